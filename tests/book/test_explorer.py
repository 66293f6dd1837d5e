"""The explorer shows the stored simulations. Its browser tests need the built book."""

import re

import pytest

from rarema.book import explorer
from rarema.book.pages import notebooks
from rarema.papers.experiments import EXPERIMENTS, stored_results
from tests.book.test_site import SITE, built  # noqa: F401
from tests.browser import DESKTOP, PHONE, chromium, open_page, sideways_overflow  # noqa: F401

# Goes through every design, outcome and axis with all methods ticked, and returns what is amiss.
TOUR = """() => {
  const all = (selector) => [...document.querySelectorAll(`#explorer ${selector}`)];
  const menu = (title) => all("label").find((label) => label.textContent === title).control;
  function* choices(title) {
    for (const { value } of [...menu(title).options]) {
      menu(title).value = value;
      menu(title).dispatchEvent(new Event("change"));
      yield value;
    }
  }
  const overlap = (a, b) => a.left < b.right && b.left < a.right
    && a.top + 3 < b.bottom && b.top + 3 < a.bottom;
  const faults = [];
  let seen = 0;
  for (const measure of choices("Measure")) for (const design of choices("Design")) {
    seen += 1;
    all("input:not(:checked)").forEach((box) => box.click());
    for (const title of ["Against", "Show"]) for (const choice of choices(title)) {
      const pictures = all("svg");
      const fault = (what) => faults.push([measure, design, choice, what].join(", "));
      if (!pictures.length || /NaN|null|undefined/.test(all(".explorer-panels")[0].innerHTML)) fault("empty");
      for (const picture of pictures.slice(0, 2)) {
        const words = [...picture.querySelectorAll("text")].map((text) => text.getBoundingClientRect());
        if (words.some((a, i) => words.slice(i + 1).some((b) => overlap(a, b)))) fault("words overlap");
        if (words.some((word) => word.height < 11)) fault("small print");
      }
      const boxes = pictures.map((picture) => picture.getBoundingClientRect());
      if (boxes.some((a, i) => boxes.slice(i + 1).some((b) => overlap(a, b)))) fault("panels overlap");
    }
  }
  return { faults, seen };
}"""


@pytest.fixture(scope="module")
def designs():
    return list(explorer.designs())


def test_each_choice_picks_out_one_stored_row(designs):
    for design in designs:
        assert len(design.rows) and design.chapter in notebooks(), design.title
        assert not design.rows.duplicated(["method", *design.factors]).any(), design.title
        assert design.rows[list(design.factors)].notna().all(axis=None), design.title


def test_every_stored_simulation_can_be_explored(designs):
    """Each has a chapter of its own."""
    assert len({design.chapter for design in designs}) == len(EXPERIMENTS)


@pytest.mark.slow
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_every_view_is_legible_and_no_line_lies_under_another(open_page, built, designs, width):  # noqa: F811
    page = open_page(SITE / "chapters/reference/explorer.html", width)
    assert page.evaluate(TOUR) == {"faults": [], "seen": len(designs)}
    assert sideways_overflow(page) == 0
    assert [problem for problem in page.problems if "THEBE_JS_URL" not in problem] == []


@pytest.mark.slow
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_keyboard_alone_reaches_a_stored_number(open_page, built, width):  # noqa: F811
    page = open_page(SITE / "chapters/reference/explorer.html", width)

    def tab_to(words):
        for _ in range(15):
            page.keyboard.press("Tab")
            if page.evaluate(
                "(document.activeElement.labels?.[0] ?? document.activeElement).textContent"
            ).startswith(words):
                return
        pytest.fail(f"The keyboard does not reach {words!r}.")

    page.get_by_label("Measure").focus()
    page.keyboard.type("Risk r")
    tab_to("Design")
    page.keyboard.type("Twenty")
    tab_to("Controls for each")
    page.keyboard.press("ArrowDown")
    tab_to("Choose the methods")
    page.keyboard.press("Space")
    tab_to("Collapsed table")
    assert page.locator("#explorer figure", has_text="Collapsed table").count() == 0
    page.keyboard.press("Space")
    stored = stored_results("homogeneous-effect").query(
        "measure == 'RR' and method == 'collapsed' and effect == -1.5 "
        "and allocation == 2 and baseline_variance > 0"
    )
    panel = page.locator("#explorer figure", has_text="Collapsed table")
    shown = [float(re.sub("[%*]", "", text)) for text in panel.locator(".value").all_text_contents()]
    assert shown == pytest.approx(list(100 * stored["coverage"]), abs=0.051)
    heights = panel.locator("circle").evaluate_all("dots => dots.map((dot) => -dot.cy.baseVal.value)")
    assert sorted(range(4), key=heights.__getitem__) == list(stored["coverage"].argsort())
