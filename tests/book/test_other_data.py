"""Every chapter reruns on data that its author did not have in mind, and then speaks of those data alone."""

import re

import nbformat
import pytest

from rarema.book import rerun
from rarema.book.pages import notebooks
from rarema.report import execute
from tests.book.running import execute_here
from tests.book.test_notebooks import complaints

DEFAULTS = {name: execute.default_parameters(path) for name, path in notebooks().items()}
WITH_DATA = [name for name, defaults in DEFAULTS.items() if "dataset" in defaults]
WITHOUT_DATA = [name for name, defaults in DEFAULTS.items() if defaults and "dataset" not in defaults]

HEADINGS = "study,events_treated,n_treated,events_control,n_control\n"
ALL_ZERO_ARM = f"""{HEADINGS}"Cost $1 or $2 *bold* <blink>",0,40,2,40
Łódź | 2020,0,60,1,60
Third,0,50,3,50
Double zero,0,30,0,31
"""
FILES = {
    "rare": ALL_ZERO_ARM,
    "common": f"{HEADINGS}A,31,60,18,60\nB,52,90,49,95\nC,12,40,21,38\nD,70,110,33,55\nE,25,25,17,26\n",
    "two": f"{HEADINGS}A,1,120,4,118\nB,3,75,0,40\n",
}
# What is said of a source's results, and of how ours stand to them.
OF_THE_SOURCE = re.compile(
    r"book-ledger|printed (?:number|value|result|interval|figure)|\breproduces?\b|\berrat(?:um|a)\b(?! page)"
    r"|\b(?:source|lecture|paper|manuscript|authors?) (?:finds?|found|concludes?|gets?|obtains?)\b",
    re.IGNORECASE,
)

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_kernel(monkeypatch, tmp_path):
    monkeypatch.setattr(execute, "execute", execute_here)
    monkeypatch.chdir(tmp_path)


def rerun_text(name, parameters, **reading):
    """The prose that the author wrote, and all that the cells put out."""
    if "replications" in DEFAULTS[name]:
        parameters = parameters | {"replications": 20}
    rerun(name, "rerun.ipynb", parameters, **reading)
    cells = nbformat.read("rerun.ipynb", as_version=4).cells
    shown = [output for cell in cells for output in cell.get("outputs", ())]
    assert complaints(shown) == []
    written = [cell.source for cell in cells if cell.cell_type == "markdown"]
    computed = [
        output.get("data", {}).get(kind, "") for output in shown for kind in ("text/markdown", "text/html")
    ]
    return "\n".join(written).partition("## References")[0], "\n".join(computed)


def found(pattern, text):
    """Each match with the words around it."""
    return [text[max(match.start() - 60, 0) : match.end() + 60] for match in re.finditer(pattern, text)]


def check_rerun(name, **parameters):
    written, computed = rerun_text(name, parameters)
    assert "This is a rerun" in computed
    faults = found(OF_THE_SOURCE, written + computed)
    # A remark that steps aside has a computed one in its place, or goes without a word.
    faults += found(r"<blink>|\bnan\b|A remark on the book's own run|\{(cite|doc|eq)\b", computed)
    assert not faults, "\n\n".join(faults)


@pytest.mark.parametrize("events", FILES)
@pytest.mark.parametrize("name", WITH_DATA)
def test_a_chapter_reruns(name, events, tmp_path):
    (tmp_path / "mine.csv").write_text(FILES[events], encoding="utf-8")
    check_rerun(name, dataset="mine.csv")


@pytest.mark.parametrize("name", WITHOUT_DATA)
def test_a_chapter_without_data_reruns(name):
    other = {"seed": 2718, "confidence_level": 0.9}
    check_rerun(name, **{key: value for key, value in other.items() if key in DEFAULTS[name]})


@pytest.mark.parametrize("name", ["index", "own-data/spreadsheet"])
def test_the_options_for_reading_reach_the_file(name, tmp_path):
    (tmp_path / "mine.csv").write_text(
        "study,drug,region,events_treated,n_treated,events_control,n_control\n"
        "A,Alpha,north,1,50,4,60\nA,Alpha,north,2,55,4,60\nB,Alpha,south,3,70,5,70\n"
        "C,Alpha,south,NR,20,NR,20\nD,Beta,south,9,10,9,10\n"
    )
    reading = {"where": ["drug=Alpha"], "missing": "omit", "merge_arms": True, "subgroup": "region"}
    _, computed = rerun_text(name, {"dataset": "mine.csv"}, **reading)
    assert "6 events in 175 patients" in computed and "9 events in 130 patients" in computed
