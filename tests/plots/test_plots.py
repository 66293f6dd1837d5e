import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text

import rarema as rm
from rarema import plots
from tests.report.helpers import AWKWARD, layout_faults

pytestmark = pytest.mark.filterwarnings("error")

PERINATAL = rm.load_dataset("perinatal")
ODD = rm.Studies(
    [0, 1, 2, 0, 5, 3, 2216, 0],
    [40, 50, 60, 0, 100, 3, 29011, 9],
    [0, 0, 3, 1, 9, 4, 2103, 9],
    [40, 50, 60, 10, 100, 4, 29039, 9],
    labels=AWKWARD,
    subgroups=["$a$"] * 4 + [AWKWARD[6]] * 4,
)
RESULTS = pd.DataFrame(
    {"method": method, "k": k, "risk": risk, "tau2": tau2, "coverage": 0.99 - 0.001 * k - 0.05 * tau2 * i}
    for method in ("mantel-haenszel", "peto", "peto+cc", "inverse-variance-reml-hksj-modified", "mine")
    for k in (5, 10, 50)
    for risk in (0.001, 0.01, 0.1)
    for tau2 in (0, 0.5)
    for i in [len(method) % 3]
)


def drawn_labels(figure, monkeypatch):
    """Every text that is really drawn, with its box in pixels."""
    boxes, original = {}, Text.draw

    def draw(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text() and isinstance(renderer, RendererAgg):
            boxes[id(text)] = (text.get_text(), *text.get_window_extent(renderer).extents)

    monkeypatch.setattr(Text, "draw", draw)
    figure.canvas.draw()
    return list(boxes.values())


def texts(figure):
    return [text.get_text() for text in figure.texts]


def row(figure, label):
    height = next(text for text in figure.texts if text.get_text() == label).get_position()[1]
    return [text.get_text() for text in figure.texts if text.get_position()[1] == height]


FIGURES = {
    "sparse": lambda: plots.forest(PERINATAL, "OR", ["mantel-haenszel", "inverse-variance-reml"]),
    "awkward labels": lambda: plots.forest(ODD, "RR", title=AWKWARD[6]),
    "differences": lambda: plots.forest(ODD, "RD", per=1000),
    "tiny rates": lambda: plots.forest(rm.load_dataset("rosiglitazone_mi").select(slice(9)), "IRD"),
    "no events": lambda: plots.forest(rm.Studies([0], [5], [0], [5])),
    "narrow limits": lambda: plots.forest(ODD, limits=(0.99, 1.5)),
    "methods": lambda: plots.methods(rm.compare(PERINATAL), primary="peto"),
    "subgroups": lambda: plots.intervals(rm.by_subgroup(ODD)),
    "lines": lambda: plots.lines(RESULTS, "k", "coverage", row="tau2", col="risk", log_x=True, percent=True),
    "grouped boxes": lambda: plots.boxes(RESULTS, "coverage", x="k", col="tau2", nominal=0.95),
    "boxes": lambda: plots.boxes(RESULTS, "coverage"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_no_label_is_clipped_or_overlaps_another(name, monkeypatch):
    figure = FIGURES[name]()
    assert layout_faults(drawn_labels(figure, monkeypatch), *figure.bbox.size) == []


def test_the_measure_of_overlap_sees_one(monkeypatch):
    figure, _ = plots.subplots()
    for x, word in ((0.5, "first"), (0.51, "second"), (0.98, "outside")):
        figure.text(x, 0.5, word)
    faults = layout_faults(drawn_labels(figure, monkeypatch), *figure.bbox.size)
    assert faults == ["outside", ("first", "second")]


def test_zero_event_studies_keep_their_rows_and_get_no_correction():
    figure = plots.forest(PERINATAL, "OR")
    assert row(figure, "Cole 1975") == ["Cole 1975", "0/118", "0/119", "0.0%", "no events"]
    # R: fisher.test(matrix(c(0, 2, 55, 55), 2)) has the upper limit 5.50.
    assert row(figure, "Henry 1969")[-1] == "† 0 (0 to 5.50)"
    assert row(figure, "Katz 1983")[-1] == "† ∞ (0.026 to ∞)"
    assert row(figure, "Mantel-Haenszel")[1:] == ["1/4,122", "9/3,803", "100.0%", "0.11 (0.014 to 0.88)"]


@pytest.mark.parametrize(
    ("method", "first"),
    [
        ("mantel-haenszel", 9 * 2 / 20 / (9 * 2 / 20 + 16 * 8 / 40)),
        ("inverse-variance", 1 / (1 + (1 + 1 / 9 + 1 / 2 + 1 / 8) / (1 / 4 + 1 / 16 + 1 / 8 + 1 / 12))),
        ("peto", 1 / (1 + (12 * 28 * 400 / 40**2 / 39) / (3 * 17 * 100 / 20**2 / 19))),
    ],
)
def test_weights_are_those_of_the_method(method, first):
    figure = plots.forest(rm.Studies([1, 4], [10, 20], [2, 8], [10, 20]), "OR", method)
    assert row(figure, "Study 1")[3] == f"{first:.1%}"


def test_a_limit_beyond_the_axis_ends_in_an_arrow():
    study = rm.Studies([3], [50], [7], [50])  # The interval is 0.095 to 1.61.
    for limits, expected in (((0.01, 10), set()), ((0.2, 10), {"<"}), ((0.2, 1.2), {"<", ">"})):
        (ax,) = plots.forest(study, limits=limits).axes
        assert {line.get_marker() for line in ax.lines} & {"<", ">"} == expected
        assert ax.get_xscale() == "log"


def test_only_random_effects_have_a_prediction_interval():
    lymphoma = rm.load_dataset("lymphoma")
    fit = rm.inverse_variance(lymphoma, "OR", tau2="dl")
    assert f"({fit.prediction_low:.2f} to {fit.prediction_high:.2f})" in texts(
        plots.forest(lymphoma, "OR", "inverse-variance-dl")
    )
    assert not any("Prediction" in text for text in texts(plots.forest(lymphoma, "OR", "inverse-variance")))


def test_pages_hold_every_study_once_on_one_axis():
    caesarean = rm.load_dataset("caesarean")
    pages = plots.forest_pages(caesarean, "RR")
    labels = [text for page in pages for text in texts(page) if text in caesarean.labels]
    assert labels == list(caesarean.labels)
    assert len({(page.axes[0].get_xlim(), page.get_figwidth()) for page in pages}) == 1
    assert max(page.get_figheight() for page in pages) < 10.5


@pytest.mark.slow
def test_labels_stay_text_in_every_format():
    figure = plots.forest(rm.Studies([1] * 7, 9, [2] * 7, 9, labels=[*AWKWARD[:6], "bell\a"]))
    for kind, start in (("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")):
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=40)
        assert file.getvalue().startswith(start)
    assert {*AWKWARD[:6], "bell"} <= set(ElementTree.fromstring(file.getvalue()).itertext())


@pytest.mark.parametrize("measure", ["OR", "RR", "RD", "IRR", "IRD"])
def test_methods_that_can_meet_in_a_figure_differ_in_look(measure):
    for among in (rm.catalog.METHODS, rm.catalog.TESTS):
        names = [name for name, method in among.items() if measure in method.measures]
        looks = {tuple(plots.method_style(name).values()) for name in names}
        assert len(looks) == len(names)


def test_a_method_keeps_its_colour_whatever_its_neighbours():
    for table in (RESULTS, RESULTS[RESULTS["method"] == "peto"]):
        (ax,) = plots.lines(table.query("risk == 0.1 and tau2 == 0"), "k", "coverage").axes
        (line,) = (line for line in ax.lines if line.get_label() == "Peto")
        assert line.get_color() == plots.colour("peto")
        assert line.get_ydata() == pytest.approx([0.985, 0.98, 0.94])


def test_a_box_spans_the_quartiles_and_the_nominal_level_is_drawn():
    table = pd.DataFrame({"method": "peto", "coverage": [0.90, 0.92, 0.93, 0.96, 0.99, np.nan]})
    (ax,) = plots.boxes(table, "coverage", nominal=0.95).axes
    assert sorted(set(ax.patches[0].get_xy()[:, 1])) == pytest.approx([0.92, 0.96])
    assert [0.95, 0.95] in [list(line.get_ydata()) for line in ax.lines]


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plots.lines(RESULTS, "k", "coverage"), "Several rows"),
        (lambda: plots.lines(RESULTS, "k", "coverag"), "Did you mean 'coverage'"),
        (lambda: plots.forest(PERINATAL, limits=(0, 2)), "above 0"),
        (lambda: plots.forest(PERINATAL, "OR", "homogeneity"), "no test"),
        (lambda: plots.forest(rm.Studies([1] * 1001, 9, [1] * 1001, 9)), "at most 1,000"),
        (lambda: plots.methods(RESULTS), "lacks the columns"),
    ],
)
def test_bad_input_is_named(draw, cause):
    with pytest.raises(rm.InputError, match=cause):
        draw()


def test_figures_leave_matplotlib_as_it_was():
    before = dict(dict.items(mpl.rcParams))
    plots.forest(PERINATAL.select(slice(2))).savefig(io.BytesIO(), format="svg")
    assert dict(dict.items(mpl.rcParams)) == before


@pytest.mark.slow
def test_neither_the_command_line_loads_matplotlib_nor_the_plots_pyplot():
    code = (
        "import sys, rarema.cli; print({'matplotlib', 'papermill'} & set(sys.modules));"
        "import rarema.plots; print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["set()", "False"]
