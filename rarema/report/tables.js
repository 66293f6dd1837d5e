// Searching and sorting for the tables that ask for it. Without scripts they stay as they were written.
for (const box of document.querySelectorAll(".sortable")) {
  const body = box.querySelector("tbody"), rows = [...body.rows], headings = [...box.querySelectorAll("th")];
  const bar = document.createElement("p"), search = document.createElement("input"), count = document.createElement("output");
  search.type = "search";
  search.placeholder = search.ariaLabel = "Search this table";
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every(word => text.includes(word));
    }
    count.value = search.value ? `${rows.filter(row => !row.hidden).length} of ${rows.length} rows` : "";
  });
  bar.className = "search";
  bar.append(search, count);
  box.before(bar);

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      body.append(...[...rows].sort((one, two) => {
        const a = one.cells[column], b = two.cells[column];
        if (!("key" in a.dataset)) return sign * a.textContent.localeCompare(b.textContent, undefined, {numeric: true});
        const x = a.dataset.key, y = b.dataset.key;
        // What is undefined goes last, in either direction.
        return !x || !y ? !x - !y : sign * ((+x > +y) - (+x < +y));
      }));
    });
  });
}
