"""A figure's text changes with what it plots, and with nothing else. nbval compares that text."""

import numpy as np
import pytest

import rarema as rm
from rarema import plots
from rarema.book import Chapter
from rarema.book.plotted import describe
from rarema.plots import sheet
from tests.book.running import run_cell

X = np.linspace(0.1, 2, 200)


def figure(
    y=X**2, labels=("Treated", "Control"), legend=None, ticks=("a", "b"), bars=(1, 2), width=7.5, **more
):
    with plots.styled():
        drawn, (left, right) = plots.subplots(1, 2, width=width)
        left.plot(X, y, label=labels[0])
        left.plot(X, X, label=labels[1])
        left.scatter([0.5, 1], more.get("dots", (1, 3)))
        left.fill_between(X, 0, more.get("band", 1))
        left.axhline(more.get("nominal", 0.95))
        left.text(more.get("word", 0.5), 3, "Here")
        left.set(xlim=(0, 2), ylim=more.get("ylim", (0, 4)), xlabel=more.get("xlabel", "Risk"))
        left.legend(left.lines[:2], legend or labels)
        right.bar(ticks, bars)
    return drawn


@pytest.fixture(scope="module")
def usual():
    return describe(figure())


@pytest.mark.parametrize(
    "change",
    [
        {"y": 4 - X**2},
        {"y": X[::-1] ** 2},
        {"y": X**2 + 0.02 * (np.arange(200) == 77)},
        {"y": np.where(X > 1.9, np.nan, X**2)},
        {"labels": ("Control", "Treated")},
        {"legend": ("Control", "Treated")},
        {"ticks": ("b", "a")},
        {"bars": (2, 1)},
        {"dots": (3, 1)},
        {"band": 1.1},
        {"nominal": 0.9},
        {"word": 1.5},
        {"ylim": (4, 0)},
        {"xlabel": "Rate"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_change_in_what_is_plotted_shows(usual, change):
    assert describe(figure(**change)) != usual


def test_size_layout_and_last_digits_do_not_show(usual):
    other = figure(y=X**2 * (1 + 1e-9), width=5)
    other.draw_without_rendering()
    assert describe(other) == usual


def test_swapping_the_arms_of_a_forest_plot_shows(monkeypatch):
    studies = rm.load_dataset("crbsi")
    before = describe(plots.forest(studies, "IRR"))
    assert describe(plots.forest(studies.swap_arms(), "IRR")) != before
    fewer, more = sheet._FEWER, sheet._MORE
    monkeypatch.setattr(sheet, "_FEWER", more)
    monkeypatch.setattr(sheet, "_MORE", fewer)
    assert describe(plots.forest(studies, "IRR")) != before


def test_the_text_travels_with_the_picture_where_nbval_compares_it(usual):
    source = 'Chapter("tables").figure(figure(), caption="Two curves.", alt="Two curves.")'
    picture, _ = run_cell(source, {"Chapter": Chapter, "figure": figure})
    assert picture.data["text/plain"] == usual
    assert picture.data["image/png"].startswith("iVBOR")
