// The explorer of the stored simulations. rarema/book/explorer.py writes the designs that it shows.
// Each method has a panel of its own, on shared axes, so that no line can lie under another.
document.addEventListener("DOMContentLoaded", () => {
  const root = document.getElementById("explorer");
  if (!root) return;
  const designs = window.raremaDesigns;
  const FIRST_METHODS = 6;
  const OFTEN_UNDEFINED = 0.05;
  // Choices are kept by their words, so that they carry over to another design where they can.
  const chosen = { measure: "Odds ratio", settings: {}, methods: {} };

  function make(tag, attributes, ...children) {
    const element = ["svg", "line", "polyline", "circle", "text"].includes(tag)
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  const [questions, settings, caption, panels, numbers] = [
    make("div", { class: "explorer-controls" }),
    make("div", { class: "explorer-controls" }),
    make("p", { class: "book-caption", role: "status" }),
    make("div", { class: "explorer-panels" }),
    make("div", { class: "book-table", tabindex: 0 }),
  ];
  const about = make("p", { class: "book-caption" });
  const boxes = make("div", { class: "explorer-controls" });
  const methodsSummary = make("summary", {});
  root.replaceChildren(
    questions,
    about,
    settings,
    make("details", { class: "book-fold" }, methodsSummary, boxes),
    caption,
    panels,
    make("details", { class: "book-fold" }, make("summary", {}, "The numbers as a table"), numbers),
  );

  // Controls are made once and then refilled, so that the keyboard's focus stays where it is.
  const controls = new Map();
  function control(key, build) {
    if (!controls.has(key)) controls.set(key, build());
    return controls.get(key);
  }
  function arrange(parent, children) {
    for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
    children.forEach((child, i) => parent.children[i] === child || parent.insertBefore(child, parent.children[i]));
  }
  function menu(title, options, store, key, fallback = options[0]) {
    const label = control(`menu ${title}`, () => {
      const id = `explorer-${controls.size}`;
      const select = make("select", { id });
      select.addEventListener("change", () => {
        store[key] = select.value;
        draw();
      });
      return make("div", {}, make("label", { for: id }, title), select);
    });
    const select = label.lastChild;
    if ([...select.options].map((option) => option.value).join("|") !== options.join("|")) {
      select.replaceChildren(...options.map((option) => new Option(option, option)));
    }
    select.value = [store[key], fallback, options[0]].find((option) => options.includes(option));
    return { label, value: select.value };
  }
  function checkbox(title, checked) {
    const label = control(`box ${title}`, () => {
      const input = make("input", { type: "checkbox" });
      input.addEventListener("change", () => {
        chosen.methods[title] = input.checked;
        draw();
      });
      return make("label", { class: "explorer-method" }, input, title);
    });
    label.firstChild.checked = checked;
    return label;
  }

  const distinct = (values) => [...new Set(values)];
  const titled = (things, title) => things.find((thing) => thing.title === title);
  const titles = (things) => things.map((thing) => thing.title);

  function spell(value, outcome) {
    if (value === null) return "–";
    if (outcome.share) return `${(100 * value).toFixed(1)}%`.replace("100.0", "100");
    const size = Math.abs(value);
    const text = size === Infinity ? "∞" : size >= 0.1 ? size.toFixed(2) : `${Number(size.toPrecision(2))}`;
    return (value < 0 ? "−" : "") + text;
  }

  function draw() {
    const measure = menu("Measure", distinct(designs.map((design) => design.measure)), chosen, "measure");
    const offered = designs.filter((design) => design.measure === measure.value);
    const which = menu("Design", titles(offered), chosen, "design");
    const design = titled(offered, which.value);
    const what = menu("Show", titles(design.outcomes), chosen, "outcome");
    const against = menu("Against", titles(design.factors), chosen, "against");
    const [outcome, across] = [titled(design.outcomes, what.value), titled(design.factors, against.value)];
    arrange(questions, [measure.label, which.label, what.label, against.label]);
    about.replaceChildren(`${design.about} `, make("a", { href: `../${design.chapter}.html` }, "Read its chapter."));

    // Each setting offers only the values that were simulated together with those before it.
    let rows = design.rows;
    const levels = (factor) => distinct(rows.map((row) => row[1 + design.factors.indexOf(factor)])).sort((a, b) => a - b);
    const menus = design.factors.flatMap((factor, i) => {
      if (factor === across) return [];
      const options = levels(factor).map((level) => factor.values[level]);
      const setting = menu(factor.title, options, chosen.settings, factor.title, factor.values[factor.start]);
      rows = rows.filter((row) => factor.values[row[1 + i]] === setting.value);
      return [setting.label];
    });
    arrange(settings, menus);

    const steps = levels(across);
    const column = (name) => design.outcomes.findIndex((other) => other.name === name);
    const read = (row, name) => (row && column(name) >= 0 ? row[1 + design.factors.length + column(name)] : null);
    const all = design.methods
      .map((method, m) => {
        const own = steps.map((step) =>
          rows.find((row) => row[0] === m && row[1 + design.factors.indexOf(across)] === step),
        );
        const values = own.map((row) => read(row, outcome.name)).map((value) => (value === null ? null : +value));
        const seldom = own.map((row) => outcome.name !== "undefined" && read(row, "undefined") > OFTEN_UNDEFINED);
        return { ...method, values, seldom };
      })
      .filter((series) => series.values.some((value) => value !== null));
    const shown = all.filter((series, i) => chosen.methods[series.title] ?? i < FIRST_METHODS);
    arrange(boxes, all.map((series) => checkbox(series.title, shown.includes(series))));
    methodsSummary.textContent = `Choose the methods (${shown.length} of ${all.length} shown)`;

    const ticks = steps.map((step) => across.values[step]);
    const ideal = outcome.ideal === null ? "" : spell(outcome.ideal, outcome).replace(".0%", "%");
    caption.textContent = shown.length
      ? `${outcome.title}, on the same scale in every panel.` +
        (ideal && ` The dashed line is at ${ideal}.`) +
        (shown.some((series) => series.seldom.includes(true))
          ? ` A hollow point, with a star: the method gave no answer in over ${100 * OFTEN_UNDEFINED}% of the runs.`
          : "")
      : "No method is chosen.";
    const finite = [outcome.ideal, ...shown.flatMap((series) => series.values)].filter(Number.isFinite);
    const range = [Math.min(...finite), Math.max(...finite)];
    // Without a least span, Monte Carlo noise would fill the panel.
    const slack = Math.max(0, (outcome.share ? 0.05 : 1e-6) - (range[1] - range[0])) / 2;
    const scale = [range[0] - slack, range[1] + slack];
    for (const series of shown) {
      series.words = series.values.map((value, i) => spell(value, outcome) + (series.seldom[i] ? "*" : ""));
    }
    panels.replaceChildren(...shown.map((series) => panel(series, ticks, across.title, outcome, scale)));
    numbers.replaceChildren(table(shown, ticks, across.title));
  }

  function panel(series, ticks, axis, outcome, [low, high]) {
    const [width, top, bottom] = [300, 24, 126];
    const x = (i) => ((i + 0.5) * width) / ticks.length;
    const y = (value) => bottom - (bottom - top) * Math.min(1, Math.max(0, (value - low) / (high - low) || 0));
    const rule = (level, kind) => make("line", { x1: 0, x2: width, y1: level, y2: level, class: kind });
    const account = ticks.map((tick, i) => `${series.words[i]} at ${tick}`).join(", ");
    const picture = make("svg", { viewBox: `0 0 ${width} 182`, role: "img", "aria-label": `${axis}: ${account}` });
    picture.style.setProperty("--method", series.colour);
    picture.append(rule(bottom + 18, "axis"), make("text", { x: width / 2, y: 177, class: "tick" }, axis));
    if (outcome.ideal !== null) picture.append(rule(y(outcome.ideal), "ideal"));
    series.values.forEach((value, i) => {
      if (i && Number.isFinite(value) && Number.isFinite(series.values[i - 1])) {
        picture.append(make("polyline", { points: `${x(i - 1)},${y(series.values[i - 1])} ${x(i)},${y(value)}` }));
      }
    });
    series.values.forEach((value, i) => {
      picture.append(make("text", { x: x(i), y: 160, class: "tick" }, ticks[i]));
      if (value === null) return;
      const neighbours = [series.values[i - 1], series.values[i + 1]].filter(Number.isFinite);
      const inDip = neighbours.reduce((sum, other) => sum + y(value) - y(other), 0) > 6;
      // A number keeps clear of the dashed line, and otherwise of its own line.
      const gap = outcome.ideal === null ? Infinity : y(value) - y(outcome.ideal);
      const below = Math.abs(gap) < 22 ? gap > 2 : inDip;
      picture.append(
        make("circle", { cx: x(i), cy: y(value), r: 4, class: series.seldom[i] ? "hollow" : "" }),
        make("text", { x: x(i), y: y(value) + (below ? 16 : -9), class: "value" }, series.words[i]),
      );
    });
    return make("figure", {}, make("figcaption", {}, series.title), picture);
  }

  function table(shown, ticks, axis) {
    const heading = (text, scope) => make("th", { scope }, text);
    const row = (series) =>
      make("tr", {}, heading(series.title, "row"), ...series.words.map((word) => make("td", {}, word)));
    return make(
      "table",
      { class: "dataframe" },
      make("thead", {}, make("tr", {}, ...[axis, ...ticks].map((text) => heading(text, "col")))),
      make("tbody", {}, ...shown.map(row)),
    );
  }

  draw();
});
