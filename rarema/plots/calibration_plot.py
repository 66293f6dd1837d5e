"""The coverage of every method in every scenario of a calibration, with the verdicts."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rarema.core.errors import InputError
from rarema.core.measures import MEASURES
from rarema.output import formatting
from rarema.plots.axes import legend_below, reference_line
from rarema.plots.lettering import wrap
from rarema.plots.palette import FAINT, INK, MUTED, colour
from rarema.plots.style import FONT_SIZE, styled, subplots
from rarema.simulation.calibration import verdict

_MARKERS = "so^DPX"
_SMALL = FONT_SIZE - 1.5


@styled()
def calibration(table: pd.DataFrame) -> Figure:
    """Draw the table that :func:`rarema.calibrate` returns: a row for each method, a mark for each scenario.

    The left panel has the scenarios with one effect, and the right those in which it varies. A coverage in
    the grey zone misses the pass mark, and one beyond the axis leaves an arrowhead. The verdict on the right
    takes in both panels. After "holds" stands the method's width, over that of the narrowest.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> table = rm.calibrate(rm.load_dataset("perinatal"), "OR", methods="peto", rng=1, workers=1)
    >>> figure = plots.calibration(table)
    """
    if not isinstance(table, pd.DataFrame) or table.empty or "no_events" not in table:
        raise InputError("Give the table that calibrate returns.")
    summaries = verdict.by_method(table)
    labels = table.groupby("method", sort=False)["label"].first()
    level, measure = table["confidence_level"].iloc[0], table["measure"].iloc[0]
    left = max(level - max(4 * (1 - level), 0.1), 0)
    mark = min(verdict.pass_mark(level, table["n_replications"].max()), 1)
    markers = dict(zip(table["effect"].unique(), cycle(_MARKERS)))
    figure, axes = subplots(1, len(summaries), height=1.1 + 0.215 * len(labels), sharey=True, squeeze=False)
    parts = [rows for _, rows in table.groupby(table["tau2"] > 0)]
    for ax, rows, (question, summary) in zip(axes.flat, parts, summaries.items(), strict=True):
        ax.set_title(wrap(question, 1.7, FONT_SIZE), fontsize=FONT_SIZE)
        ax.axvspan(left, mark, color=FAINT, alpha=0.6, linewidth=0)
        reference_line(ax, level, "x")
        for place, name in enumerate(labels.index):
            _draw_method(ax, place, rows[rows["method"] == name], markers, left)
        _write_verdicts(ax, summary.reindex(labels.index))
        ax.set(xlim=(left, 1 + (1 - left) / 40), ylim=(len(labels) - 0.4, -0.6))
        ax.set_xlabel(f"Coverage of the\n{formatting.percent(level)} interval")
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: formatting.percent(round(x, 9))))
        ax.tick_params(axis="y", length=0, pad=6)
        ax.spines["left"].set_visible(False)
    axes[0, 0].set_yticks(range(len(labels)), labels, fontsize=_SMALL)
    for effect, marker in markers.items():
        axes[0, 0].plot([], [], marker, color=MUTED, label=formatting.exact(effect))
    legend_below(figure, f"True {MEASURES[measure]}")
    return figure


def _draw_method(ax: Axes, place: int, rows: pd.DataFrame, markers: dict[float, str], left: float) -> None:
    rows = rows.dropna(subset="coverage")
    if rows.empty:
        return
    hue, shown = colour(rows["method"].iloc[0]), rows["coverage"].clip(lower=left)
    ax.hlines(place, shown.min(), shown.max(), color=hue, linewidth=0.8)
    for effect, coverage in zip(rows["effect"], rows["coverage"], strict=True):
        if coverage < left:
            ax.plot(left, place, "<", color=hue, mfc="white", clip_on=False, zorder=3)
        else:
            ax.plot(coverage, place, markers[effect], color=hue, markersize=4.5, mec="white", mew=0.4)


def _write_verdicts(ax: Axes, summary: pd.DataFrame) -> None:
    holds = summary["verdict"] == verdict.HOLDS
    least = summary["width"][holds].min()
    for place, (word, width) in enumerate(zip(summary["verdict"].fillna(""), summary["width"], strict=True)):
        good = word == verdict.HOLDS
        ax.annotate(
            f"{word}, {width / least:.2f}" if good and np.isfinite(width) and least > 0 else word,
            (1, place),
            (3, 0),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            va="center",
            fontsize=_SMALL,
            color=INK if good else MUTED,
            fontweight="bold" if good else "normal",
        )
