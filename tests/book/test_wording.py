"""No sentence of the project is a source's."""

import re

import nbformat
import pytest

from rarema.book.pages import notebooks
from rarema.core.resources import CHAPTERS

ROOT = CHAPTERS.parent
RUN = 8


def runs(text):
    """Every run of eight words. Mathematics is not wording, and neither is a row of numbers."""
    text = re.sub(r"\$\$.*?\$\$|\$[^$\n]*\$|</?[a-z][^<>]*>", " ", text.lower(), flags=re.DOTALL)
    words = re.findall(r"[^\W_]+", text)
    candidates = zip(*(words[i:] for i in range(RUN)), strict=False)
    return {run for run in candidates if sum(len(word) > 1 and word.isalpha() for word in run) > RUN / 2}


def our_texts():
    for path in notebooks().values():
        cells = nbformat.read(path, as_version=4).cells
        shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
        prose = [data.get(kind, "") for data in shown for kind in ("text/markdown", "text/html")]
        yield path, "\n".join([cell.source for cell in cells] + prose)
    for pattern in ("*.md", "chapters/**/*.md", "rarema/**/*.py", "rarema/**/*.ipynb", "data/published/*/*"):
        for path in ROOT.glob(pattern):
            yield path, path.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def their_runs(reference_data):
    papers = sorted((reference_data / "papers").glob("*.txt"))
    assert len(papers) == 5
    titles = re.findall(r"title = (.*)", (CHAPTERS / "references.bib").read_text(encoding="utf-8"))
    theirs = set().union(*(runs(paper.read_text(encoding="utf-8")) for paper in papers))
    return theirs.difference(*map(runs, titles))


def test_a_run_is_found_across_case_punctuation_and_line_ends():
    sentence = "Eight plain words make up this short sentence"
    assert runs("Truly: eight PLAIN words,\nmake up *this* short sentence.") & runs(sentence)
    assert not runs(sentence.replace("up", "for")) & runs(sentence)


@pytest.mark.slow
def test_no_run_of_eight_words_is_shared_with_a_source(their_runs):
    shared = [
        f"{path.relative_to(ROOT)}: {' '.join(run)}"
        for path, text in our_texts()
        for run in sorted(runs(text) & their_runs)
    ]
    assert not shared, "\n".join(shared)
