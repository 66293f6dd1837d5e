"""Whole reports, made by the command and looked at in Chromium."""

import csv
import hashlib
import re
from functools import cache

import nbformat
import numpy as np
import openpyxl
import pytest

from tests.browser import DESKTOP, PHONE, chromium, open_page, sideways_overflow  # noqa: F401
from tests.report.helpers import AWKWARD, HEADER, layout_faults, run, words_of

# ruff: noqa: F811

pytestmark = pytest.mark.slow

_RNG = np.random.default_rng(1)
FILES = {
    "single": HEADER + "Only 2020,3,50,7,50\n",
    "no events": HEADER + "A,0,50,0,50\nB,0,80,0,40\nC,0,120,0,118\n",
    "awkward": HEADER.replace("\n", ",subgroup\n")
    + "".join(f'"{label}",{i},50,{7 - i},50,<b>{i % 2}\n' for i, label in enumerate(AWKWARD)),
    "long": HEADER
    + "".join(f"Trial {i},{_RNG.poisson(1)},150,{_RNG.poisson(1.3)},150\n" for i in range(110)),
}
OPTIONS = {
    "magnesium": ["--covariate", "year", "--margin", 1.3, "--baseline-risk", 0.02, "--effects", "vary"],
    "crbsi": ["--replications", 100],
    "awkward": ["--measure", "RD", "--title", AWKWARD[1]],
    "long": ["--measure", "IRR"],
}
EXPECTED = {
    "magnesium": "Does the effect change with a covariate?",
    "crbsi": "Rate ratio 0.66",
    "single": "With one study, nothing is pooled",
    "no events": "The odds ratio cannot be estimated",
    "awkward": "Do the subgroups differ?",
    "long": "only 20 of the 110 studies were left out",
}
OPEN_FOLDS = "document.querySelectorAll('details').forEach(fold => fold.open = true)"
TEXT_BOXES = """() => [...document.querySelectorAll("text")].map(text => {
    const box = text.getBoundingClientRect();
    return [text.textContent, box.left, box.top, box.right, box.bottom];
})"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    @cache
    def make(name):
        folder = tmp_path_factory.mktemp("report")
        source = folder / "my {trials} 2020.csv" if name in FILES else name
        if name in FILES:
            source.write_text(FILES[name], encoding="utf-8")
        export = ["--export", folder / "files"] if name == "awkward" else []
        options = ["--replications", 0, "--workers", 1, *OPTIONS.get(name, ()), *export]
        result = run("report", source, "-o", folder / "report.html", *options)
        assert (result.exit_code, result.stdout) == (0, ""), result.stderr
        return folder / "report.html"

    return make


@pytest.mark.parametrize("name", EXPECTED)
def test_the_page_has_its_answer_and_the_notebook_ran_cleanly(report, name):
    page = report(name).read_text(encoding="utf-8")
    assert EXPECTED[name] in words_of(page)
    assert not re.search(r"\b(nan|inf)\b", words_of(page))
    assert all(address.startswith(("data:", "#")) for address in re.findall(r'(?:src|href)="(.*?)"', page))
    cells = [c for c in nbformat.read(report(name).with_suffix(".ipynb"), 4).cells if c.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert {output.output_type for cell in cells for output in cell.outputs} == {"execute_result"}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_page_fits_desktop_and_phone_without_a_network(open_page, report, name):
    page = open_page(report(name), DESKTOP)
    page.evaluate(OPEN_FOLDS)
    assert page.evaluate("[...document.querySelectorAll('.rows')].every(e => e.scrollWidth <= e.clientWidth)")
    assert page.evaluate(
        "document.images.length > 1 && [...document.images].every(i => i.naturalWidth && i.alt)"
    )
    assert page.evaluate("[...document.querySelectorAll('nav a')].every(a => document.querySelector(a.hash))")
    assert sideways_overflow(page) == 0
    page.set_viewport_size({"width": PHONE, "height": 800})
    assert sideways_overflow(page) == 0
    assert page.problems == []
    for address in page.evaluate("[...document.images].map(image => image.src)")[-6:]:
        page.goto(address)
        frame = page.evaluate("document.documentElement.getBoundingClientRect().toJSON()")
        assert layout_faults(page.evaluate(TEXT_BOXES), frame["width"], frame["height"]) == []


def test_print_shows_every_row_within_the_paper(open_page, report):
    page = open_page(report("long"), 680)  # A4 between its margins.
    page.emulate_media(media="print")
    hidden = "e => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1"
    assert not page.evaluate(f"[...document.querySelectorAll('.rows')].some({hidden})")
    assert not page.locator(".downloads").first.is_visible()
    assert page.evaluate("[...document.querySelectorAll('details td')].every(cell => cell.checkVisibility())")


def test_labels_stay_text_and_a_link_saves_its_file(open_page, report):
    page = open_page(report("awkward"))
    assert not page.locator("#data table").is_visible()
    page.get_by_text("The counts", exact=True).click()
    assert page.locator("#data td:first-child").all_inner_texts() == AWKWARD
    assert (page.title(), page.locator("script, b").count()) == (AWKWARD[1], 0)
    with page.expect_download() as download:
        page.get_by_role("link", name="data.csv").click()
    assert (
        download.value.path().read_bytes() == (report("awkward").parent / "files" / "data.csv").read_bytes()
    )


def test_tables_and_figures_are_exported(report):
    folder = report("awkward").parent / "files"
    for stem in ("forest", "methods", "leave-one-out", "subgroups"):
        for kind, start in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")):
            assert (folder / f"{stem}.{kind}").read_bytes().startswith(start)
    with (folder / "leave-one-out.csv").open(encoding="utf-8-sig", newline="") as file:
        row = next(row for row in csv.DictReader(file) if row["without"] == "'-2+3")
    assert float(row["estimate"]) == pytest.approx((25 - 24) / 350)
    sheet = openpyxl.load_workbook(folder / "tables.xlsx")["data"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(label, "s") for label in AWKWARD]


def test_the_record_has_the_checksum_and_no_path(report):
    page = report("single").read_text(encoding="utf-8")
    source = report("single").with_name("my {trials} 2020.csv")
    assert hashlib.sha256(source.read_bytes()).hexdigest() in page
    assert "rarema report 'my {trials} 2020.csv' --measure OR" in words_of(page)
    assert str(source.parent) not in page


def test_the_calibration_is_included_or_said_to_be_left_out(report):
    assert "was tried on simulated trials" in report("crbsi").read_text(encoding="utf-8")
    assert "simulation was switched off" in report("single").read_text(encoding="utf-8")


def test_a_report_replaces_an_earlier_one(report):
    page = report("single")
    page.write_text("earlier")
    options = ["--replications", 0, "-o", page]
    assert run("report", page.with_name("my {trials} 2020.csv"), *options).exit_code == 0
    assert EXPECTED["single"] in page.read_text(encoding="utf-8")
