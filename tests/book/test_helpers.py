import math
import re
from html import unescape

import nbformat
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat.v4 import new_code_cell, new_notebook

import rarema as rm
from rarema.book import Chapter, as_text, number, outputs
from rarema.book.tables import table_html


@pytest.fixture
def shown(monkeypatch):
    """The text of each output, as it is displayed."""
    texts = []
    monkeypatch.setattr(outputs, "display", lambda bundle, **_: texts.extend(bundle.values()))
    return texts


def cells(html):
    """A table's text, row by row."""
    return [
        [unescape(re.sub("<[^>]+>", "", cell)) for cell in re.findall("<t[dh]\\b.*?>(.*?)</t[dh]>", row)]
        for row in re.findall("<tr.*?</tr>", html)
    ]


@given(st.text("ab1 .-+=#*_`$\\[]()<>{}|&~!:\n", min_size=1).filter(str.strip))
@example("1. $x$ [a](b) <script> {doc}`y`")
def test_a_label_reads_the_same_after_markdown(label):
    html = MarkdownIt().use(dollarmath_plugin).render(as_text(label))
    assert unescape(re.sub("</?(p|span)>", "", html)).strip() == " ".join(label.split())
    assert set(re.findall(r"<(\w+)", html)) <= {"p", "span"}


def test_a_number_that_rounds_to_zero_has_no_sign():
    assert [number(x) for x in (-1e-17, -0.006, -math.inf)] == ["0.00", "−0.01", "−∞"]


def test_a_table_is_rounded_and_escaped():
    frame = pd.DataFrame(
        {"n": [3, 4], "share": [0.256, math.nan], "x": [math.inf, -1.26], "<b>": [("A.", "B."), ()]},
        index=pd.Index(["<i>", "a & b"], name="Study"),
    )
    assert cells(table_html(frame, {"share": ".0%", "x": 1})) == [
        ["Study", "n", "share", "x", "<b>"],
        ["<i>", "3", "26%", "∞", "A. B."],
        ["a & b", "4", "undefined", "−1.3", ""],
    ]


def test_a_long_table_is_shown_whole():
    frame = pd.DataFrame({"n": range(500), "text": "word " * 30 + "end"})
    assert cells(table_html(frame))[1:] == [[str(n), "word " * 30 + "end"] for n in range(500)]


def test_the_book_s_own_run_speaks_freely_and_meets_its_source(shown):
    chapter = Chapter("tables", dataset=("lymphoma", "lymphoma"))
    chapter.say_of_book("It works.")
    chapter.beside_printed("Naive")
    assert shown[0] == "It works."
    assert ["Naive pooling", "Added up: risk ratio", "1.59", "1.594", "matches"] in cells(shown[-1])
    assert re.match(r'<details class="book-fold"><summary>Of \d+ printed', shown[-1])


@pytest.mark.parametrize("change", [{"dataset": ("myeloma", "lymphoma")}, {"seed": (2, 1)}])
def test_a_rerun_says_so_and_the_book_s_conclusions_step_aside(shown, change):
    chapter = Chapter("tables", **change)
    chapter.say_of_book("It works.")
    chapter.beside_printed()
    assert "This is a rerun" in shown[0]
    assert "left out" in shown[1] and "It works" not in shown[1]
    assert "steps aside" in shown[2]


def test_a_chapter_finds_its_parameters_among_the_notebook_s_names(shown):
    assert Chapter("tables", {"dataset": "lymphoma", "confidence_level": 0.95, "seed": 7}).as_published
    assert not Chapter("tables", {"dataset": "lymphoma", "confidence_level": 0.9}).as_published
    assert "rerun with confidence&#95;level = 0.9." in shown[0]


def test_editing_the_first_cell_of_the_book_s_own_notebook_makes_a_rerun(shown, tmp_path):
    first = new_code_cell('dataset = "myeloma"', metadata={"tags": ["parameters"]})
    edited = new_notebook(cells=[first], metadata={"published_parameters": {"dataset": "lymphoma"}})
    nbformat.write(edited, tmp_path / "tables.ipynb")
    assert not Chapter(str(tmp_path / "tables.ipynb"), {"dataset": "myeloma"}).as_published


@pytest.mark.parametrize(("seed", "expected"), [(1, ["Ours.", "Ours."]), (2, ["Yours."])])
def test_a_computed_remark_takes_the_place_of_the_book_s(shown, seed, expected):
    chapter = Chapter("tables", seed=(seed, 1))
    shown.clear()
    chapter.say_of_book("Ours.", otherwise=lambda: "Yours." if seed == 2 else 1 / 0)
    chapter.say_of_book(lambda: "Ours." if seed == 1 else 1 / 0, otherwise="")
    assert shown == expected


def test_a_reader_s_file_with_the_name_of_a_dataset_is_not_the_book_s(shown, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rm.load_dataset("myeloma").to_frame().to_csv("lymphoma", index=False)
    chapter = Chapter("tables", dataset=("lymphoma", "lymphoma"))
    assert (len(chapter.load()), chapter.as_published) == (21, False)


def test_person_time_alone_is_never_passed_off_as_analysed(shown):
    chapter = Chapter("tables", dataset=("crbsi", "lymphoma"))
    assert len(chapter.load(needs_sizes=True)) == 14
    chapter.say("The odds ratio is 1.35.")
    assert "needs arm sizes" in shown[1]
    assert "not yours" in shown[2]


def test_loading_mers_shows_its_caveat(shown):
    Chapter("bootstrap", dataset=("mers", "mers")).load()
    assert "model-recalled" in shown[0]


def test_a_note_names_the_results_that_it_concerns(shown):
    studies = rm.load_dataset("perinatal")
    Chapter("pooling").results({"Peto": rm.peto(studies), "IV": rm.inverse_variance(studies)}, digits=2)
    assert cells(shown[0])[1][:4] == ["Peto", "0.20", "0.06", "0.70"]
    assert "- *IV*: 0.5 was added" in shown[1]
