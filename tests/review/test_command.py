import re

import docx
import pytest

from tests.browser import chromium, open_page  # noqa: F401
from tests.report.helpers import run, words_of

pytestmark = pytest.mark.slow

TABLE = """outcome,study,events_treated,n_treated,events_control,n_control
Death,Oslo,2,410,16,405
Death,<b>Rome</b> $x$,0,150,3,148
Bleeding,Oslo,9,410,1,405
Bleeding,<b>Rome</b> $x$,NR,150,NR,148
Broken,Oslo,500,410,1,405
"""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "trials.csv").write_text(TABLE, encoding="utf-8")
    return tmp_path / "trials.csv"


def test_the_page_names_who_did_not_report_and_what_could_not_be_read_and_sorts(table, open_page):  # noqa: F811
    output = table.with_name("review.html")
    result = run("review", table, "-o", output)
    assert result.exit_code == 0, result.output
    markup = output.read_text(encoding="utf-8")
    assert "<b>Rome" not in markup
    assert "Not reported by 1 study: <b>Rome</b> $x$." in words_of(markup)
    assert re.search("Broken: .*500 events in an arm of 410", words_of(markup))
    page = open_page(output)
    names = page.locator("#findings tbody tr:visible td:first-child")
    assert names.all_inner_texts() == ["Death", "Bleeding"]
    page.locator("#findings th", has_text="Events").click()
    assert names.all_inner_texts() == ["Bleeding", "Death"]
    page.locator("#findings input").fill("dea")
    assert names.all_inner_texts() == ["Death"]


def test_the_word_file_has_a_real_table_and_the_figures(table):
    output = table.with_name("review.docx")
    assert run("review", table, "-o", output, "--measure", "rr", "--baseline-risk", "0.02").exit_code == 0
    document = docx.Document(output)
    assert [row.cells[0].text for row in document.tables[0].rows] == ["Outcome", "Death", "Bleeding"]
    assert len(document.inline_shapes) == 3
    assert any("baseline risk of 0.02" in paragraph.text for paragraph in document.paragraphs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--baseline-risk", "2"], "between 0 and 1"),
        (["--baseline-risk", "0"], "between 0 and 1"),
        (["--margin", "-1"], "A margin for the odds ratio"),
        (["--margin", "1.3", "--measure", "RD"], "between −1 and 1"),
        (["--measure", "XY"], "Unknown measure"),
        (["--method", "peto", "--measure", "RD"], "Unknown method"),
        (["--method", "peto", "--effects", "vary"], "Leave out one of the two"),
        (["--alternative", "less", "--confidence-level", "0.4"], "above 0.5"),
        (["--subgroup", "dose"], "dose"),
        (["-o", "review.pdf"], "must end in"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(table, options, message, monkeypatch):
    monkeypatch.chdir(table.parent)
    result = run("review", table, "-o", "review.html", *options)
    assert (result.exit_code, result.output.count("Error:")) == (2, 1)
    assert message in result.output
    assert list(table.parent.iterdir()) == [table]


def test_a_dataset_keeps_its_caveat(tmp_path):
    assert run("review", "mers", "-o", tmp_path / "mers.html").exit_code == 0
    assert (
        "model-recalled" in (tmp_path / "mers.html").read_text(encoding="utf-8").partition('id="findings"')[0]
    )


def test_the_sample_review_has_all_its_dichotomous_outcomes(reference_data, tmp_path, monkeypatch):
    monkeypatch.setattr("rarema.review.details._forest", lambda finding: None)
    source = reference_data / "samples" / "revman5-review.rm5"
    assert run("review", source, "-o", tmp_path / "review.html").exit_code == 0
    sections = re.findall(
        r'<section id="outcome-\d+"', (tmp_path / "review.html").read_text(encoding="utf-8")
    )
    assert len(sections) == source.read_bytes().count(b"<DICH_OUTCOME ") == 21
