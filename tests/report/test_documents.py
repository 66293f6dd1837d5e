"""The same blocks as a page and as a Word file, and what is left behind when writing fails."""

import math
from pathlib import Path

import docx
import pandas as pd
import pytest
from docx.oxml.ns import qn

import rarema as rm
from rarema import plots
from rarema.plots.lettering import text_width
from rarema.report.blocks import Card, Facts, Fold, Listing, Paragraph, Picture, Section, Subheading, Table
from rarema.report.document import Document
from tests.browser import chromium, open_page  # noqa: F401
from tests.report.helpers import AWKWARD, run, words_of

# ruff: noqa: F811

SIZES = [10, 9, math.nan, math.inf, -2, 0, 1, 3]


@pytest.fixture(scope="module")
def sections():
    figure, _ = plots.subplots(width=2, height=1)
    columns = {"Study": AWKWARD, "Size": [f"about {x}" for x in SIZES]}
    table = Table(
        "sizes", "Sizes.", columns, pd.DataFrame(columns), marked=[1], keys={"Size": SIZES}, links=["two"] * 8
    )
    return [
        Section(
            "one", "First", Card("Box", Paragraph("Big", "headline"), Listing(["Beware"], kind="caveat"))
        ),
        Section(
            "two",
            "Second",
            Subheading("Below"),
            None,
            "",
            Listing([""]),
            Fold("More", table, Listing(["a", "b"], numbered=True), Listing(["c"], numbered=True)),
            Facts({"Seed": "0"}),
            Picture("plot", [figure], "A caption.", "Empty <axes>."),
        ),
    ]


def test_word_has_the_page_s_text_with_real_tables_lists_and_figures(sections, tmp_path):
    page, word = (Document(tmp_path / name).write("A <title>", sections)[0] for name in ("r.html", "r.docx"))
    document, text = docx.Document(word), words_of(page.read_text(encoding="utf-8").partition("<script>")[0])
    paragraphs = [
        (paragraph.style.name, paragraph.text) for paragraph in document.paragraphs if paragraph.text
    ]
    assert paragraphs[:8] == [
        ("Title", "A <title>"),
        ("Heading 1", "First"),
        ("Heading 2", "Box"),
        ("Headline", "Big"),
        ("Caveat", "Beware"),
        ("Heading 1", "Second"),
        ("Heading 2", "Below"),
        ("Heading 2", "More"),
    ]
    assert [words for _, words in paragraphs if words not in text] == ["Seed: 0"]
    (table,), (picture,) = document.tables, document.inline_shapes
    assert [cell.text for cell in table.columns[0].cells] == ["Study", *AWKWARD]
    assert table.rows[0]._tr.trPr.find(qn("w:tblHeader")) is not None
    assert (picture._inline.docPr.get("descr"), picture.width.inches) == ("Empty <axes>.", 2)
    a, b, c = (p._p.pPr.numPr.numId.val for p in document.paragraphs if p.style.name == "List Number")
    assert a == b != c  # Each list counts from 1.


def test_a_wide_word_file_turns_upright_after_its_table_and_breaks_no_word(tmp_path):
    numbers = dict.fromkeys("abcdefg", ("0.43 (0.37 to 0.50)",))
    table = Table(
        "t", "", {"Outcome": ["A long name " * 9], **numbers, "Certainty": [""]}, words=["Certainty"]
    )
    sections = [
        Section("a", "Brief", "Text."),
        Section("b", "Findings", table),
        Section("c", "Plots", "Text."),
    ]
    document = docx.Document(Document(tmp_path / "r.docx").write("T", sections, wide=True)[0])
    assert [sheet.page_width > sheet.page_height for sheet in document.sections] == [True, False]
    name, *_, last = (column.width.inches for column in document.tables[0].columns)
    assert (name > 1.5, last > text_width("Certainty", 8.5, True) + 0.15) == (True, True)
    assert document.tables[0].cell(1, 1).text == "0.43\n(0.37 to 0.50)"


def test_characters_that_xml_forbids_become_spaces(tmp_path):
    odd = "a\x00b\x0bc\udc80d"
    section = Section("odd", odd, odd, Table("t", odd, {odd: [odd]}), Facts({odd: odd}))
    Document(tmp_path / "r.docx").write(odd * 100, [section], wide=True)
    assert docx.Document(tmp_path / "r.docx").tables[0].cell(1, 0).text == "a b c d"


def test_a_long_table_says_where_it_stops():
    table = Table("all", "Rows.", {"n": range(5)}, pd.DataFrame({"n": range(5)}), most_rows=3)
    assert (len(table.rows), table.caption) == (
        3,
        "Rows. These are the first 3 of 5 rows; all.csv has them all.",
    )


@pytest.mark.slow
def test_a_table_can_be_sorted_and_searched(sections, tmp_path, open_page):
    page = open_page(Document(tmp_path / "r.html").write("T", sections)[0])
    page.get_by_text("More").click()
    sizes = page.locator("tr:visible td:last-child")
    for order in (
        ["-2", "0", "1", "3", "9", "10", "inf", "nan"],
        ["inf", "10", "9", "3", "1", "0", "-2", "nan"],
    ):
        page.get_by_role("button", name="Size").click()
        assert [text.split()[1] for text in sizes.all_inner_texts()] == order
    page.get_by_role("searchbox").fill("HOME 7*7")
    assert (sizes.all_inner_texts(), page.locator("output").inner_text()) == (["about -2"], "1 of 8 rows")
    assert page.problems == []


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [True, False])
def test_a_locked_export_leaves_no_mix_of_two_reports(sections, tmp_path, monkeypatch, earlier):
    def everything():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def refuse(source, target, replace=Path.replace):
        if Path(target).name == "plot.pdf":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    document = Document(tmp_path / "r.html", export=tmp_path / "files")
    for path in document.write("Old", sections) if earlier else ():
        path.write_text("old")
    before = everything()
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(rm.InputError, match=r"plot\.pdf: Access is denied"):
        document.write("New", sections, beside={tmp_path / "r.ipynb": b"new"})
    assert everything() == before


def test_an_export_that_would_hit_the_input_writes_nothing(sections, tmp_path):
    (source := tmp_path / "sizes.csv").write_text("counts")
    with pytest.raises(rm.InputError, match="is the input"):
        Document(tmp_path / "r.html", [source], tmp_path).write("T", sections)
    assert (list(tmp_path.iterdir()), source.read_text()) == ([source], "counts")


@pytest.mark.slow
def test_the_command_writes_a_whole_report_for_word(tmp_path):
    assert run("report", "crbsi", "-o", tmp_path / "r.docx", "--replications", 0).exit_code == 0
    document = docx.Document(tmp_path / "r.docx")
    text = "\n".join(paragraph.text for paragraph in document.paragraphs)
    assert "Rate ratio 0.66" in text
    assert "we estimated the rate ratio" in text
    assert len(document.inline_shapes) == 3
    assert [cell.text for cell in document.tables[-1].columns[0].cells][1:] == list(
        rm.load_dataset("crbsi").labels
    )
