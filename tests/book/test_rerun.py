import json
import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from rarema import InputError
from rarema.book import rerun
from rarema.book.pages import find_notebook
from rarema.book.portable import make_portable
from rarema.book.refresh import refresh
from rarema.book.words import details
from rarema.core.resources import CHAPTERS
from rarema.report import execute
from tests.book.running import execute_here
from tests.book.test_other_data import ALL_ZERO_ARM
from tests.browser import PHONE, chromium, open_page, sideways_overflow  # noqa: F401


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_kernel(monkeypatch):
    monkeypatch.setattr(execute, "execute", execute_here)


@pytest.mark.parametrize("name", ["pooling", "foundations/pooling", "chapters/foundations/pooling.ipynb"])
def test_a_chapter_is_found_under_any_of_its_names(name):
    assert find_notebook(name) == CHAPTERS / "foundations" / "pooling.ipynb"


@pytest.mark.parametrize(
    ("chapter", "output", "parameters", "words"),
    [
        ("foundations/poolling", "out.html", {}, "Did you mean 'foundations/pooling'"),
        ("pooling", "out.html", {"replicatons": "9"}, "Did you mean 'replications'"),
        ("pooling", "out.html", {"replications": "many"}, "a value like 4000"),
        ("pooling", "out.html", {"replications": "0"}, "at least 1"),
        ("pooling", "out.html", {"seed": "-1"}, "at least 0"),
        ("pooling", "out.html", {"confidence_level": "95"}, "between 0 and 1"),
        ("pooling", "out.pdf", {}, "must end in .ipynb or .html"),
        ("pooling", "absent/out.html", {}, "no folder"),
        pytest.param("index", "out.html", {"dataset": "absent.csv"}, "absent.csv", marks=pytest.mark.slow),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(chapter, output, parameters, words, tmp_path):
    with pytest.raises(InputError, match=words):
        rerun(chapter, output, parameters)
    assert list(tmp_path.iterdir()) == []


def test_options_for_reading_need_a_file():
    with pytest.raises(InputError, match="Add: -p dataset FILE"):
        rerun("pooling", "out.html", merge_arms=True)


@pytest.mark.parametrize(("parameters", "kept"), [({}, True), ({"seed": "1"}, True), ({"seed": "2"}, False)])
def test_a_cell_about_the_book_s_results_is_left_out_of_a_rerun(parameters, kept, tmp_path, no_kernel):
    cells = [
        new_code_cell("seed = 1", metadata={"tags": ["parameters"]}),
        new_markdown_cell("It all reproduces.", metadata={"tags": ["of-book"]}),
    ]
    nbformat.write(new_notebook(cells=cells), "mine.ipynb")
    rerun("mine.ipynb", "out.ipynb", parameters)
    assert ("It all reproduces." in (tmp_path / "out.ipynb").read_text()) is kept


def test_the_chapter_itself_is_never_overwritten():
    shutil.copy(find_notebook("index"), "copy.ipynb")
    with pytest.raises(InputError, match="will not be overwritten"):
        rerun("copy.ipynb", "copy.ipynb")


@pytest.mark.slow
def test_a_file_called_2020_is_read_with_the_reader_s_options(tmp_path):
    (tmp_path / "2020").write_text("trial,w,x,y,z\nA,3,50,7,50\n")
    columns = "events_treated=w,n_treated=x,events_control=y,n_control=z"
    rerun("index", "out.ipynb", {"dataset": "2020", "confidence_level": "0.9"}, columns=columns)
    # By hand: the odds ratio is 3 × 43 / (47 × 7), and its standard error 0.7216.
    assert "Mantel-Haenszel:  0.39 (0.12 to 1.28)" in (tmp_path / "out.ipynb").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Non-unique cell id")
def test_the_html_page_reads_offline_and_its_labels_stay_text(tmp_path, open_page):  # noqa: F811
    (tmp_path / "mine.csv").write_text(ALL_ZERO_ARM.replace(",0,40,2,", ",0,40,9,"), encoding="utf-8")
    rerun("tables", "out.html", {"dataset": "mine.csv"})
    page = open_page(tmp_path / "out.html", PHONE)
    page.evaluate("MathJax.startup.promise")
    text = page.inner_text("body")
    assert "In Cost $1 or $2 *bold* <blink>, 0.0% of treated patients" in text
    assert text.count("$") == 4  # The label, in that sentence and in the table of counts.
    assert "{cite" not in text
    solutions = page.locator("details:has(> summary:text-is('Solution'))")
    assert solutions.count() == text.count("Exercise ") > 0
    assert solutions.locator("pre").count() > 0 == solutions.locator("pre:visible").count()
    assert page.locator("mjx-container").count() > 50
    assert page.locator("img[alt^='Forest plot']").count() == 1
    assert (page.problems, sideways_overflow(page)) == ([], 0)


@pytest.mark.parametrize(
    ("myst", "markdown"),
    [
        ("{cite:t}`knapp2016`", "Knapp et al. (2016)"),
        ("{cite:p}`mantel1959,firth1993`", "(Mantel and Haenszel, 1959; Firth, 1993)"),
        ("{doc}`tables`, {doc}`there <pooling>`", "*Tables and effect measures*, there"),
        ("$$\nx\n$$ (one)\n\nSee {eq}`one`.", "$$\nx\n\\tag{1}$$\n\nSee (1)."),
        ("```{exercise}\n:label: a\n\nDo it.\n```", "> **Exercise 1**\n>\n> \n> Do it.\n"),
        ("````{tip}\n```sh\nls\n```\n````\nOn.", "> **Tip**\n>\n> ```sh\n> ls\n> ```\n\nOn."),
        ("```{admonition} Proof\n:class: dropdown\n\nSo.\n```", details("Proof", "So.") + "\n"),
    ],
)
def test_myst_becomes_plain_markdown(myst, markdown):
    notebook = new_notebook(cells=[new_markdown_cell(myst)])
    make_portable(notebook, CHAPTERS / "foundations")
    assert notebook.cells[0].source == markdown


@pytest.mark.slow
def test_refreshing_restores_stripped_outputs_and_adds_nothing(tmp_path):
    original = find_notebook("datasets")
    notebook = nbformat.read(original, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    refresh(tmp_path / "copy.ipynb")
    assert json.loads((tmp_path / "copy.ipynb").read_bytes()) == json.loads(original.read_bytes())
