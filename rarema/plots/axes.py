"""Parts that most figures share: a logarithmic axis with plain ticks, the nominal level, a legend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from rarema.numerics.arrays import Array
from rarema.output.formatting import exact
from rarema.plots.lettering import text_width
from rarema.plots.palette import INK
from rarema.plots.style import FONT_SIZE, styled


class _RoundTicks(Locator):
    """The densest set of round numbers whose labels do not touch."""

    def __init__(self, log: bool) -> None:
        self._log = log

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        across = axis.axis_name == "x"
        inches = (axis.axes.bbox.width if across else axis.axes.bbox.height) / axis.axes.figure.dpi
        scale = math.log if self._log else float
        ticks: list[float] = []
        for candidates in self._candidates(low, high):
            slack = 1e-9 * (scale(high) - scale(low))
            ticks = [x for x in candidates if scale(low) - slack <= scale(x) <= scale(high) + slack]
            places = [scale(x) / (scale(high) - scale(low)) * inches for x in ticks]
            sizes = [text_width(exact(x), FONT_SIZE) + 0.1 if across else 0.24 for x in ticks]
            if all(places[i + 1] - places[i] >= (sizes[i] + sizes[i + 1]) / 2 for i in range(len(ticks) - 1)):
                break
        return ticks

    def _candidates(self, low: float, high: float) -> list[list[float]]:
        sets = []
        if not self._log or high / low < 5:
            locators = (MaxNLocator(n, steps=[1, 2, 5, 10]) for n in (8, 6, 5, 4, 3, 2, 1))
            sets = [[float(x) for x in locator.tick_values(low, high)] for locator in locators]
        if not self._log:
            return sets
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        sets = [[x for x in ticks if x > 0] for ticks in sets]
        sets += [[m * 10.0**p for p in powers for m in multiples] for multiples in ((1, 2, 5), (1, 3))]
        return sets + [[10.0**p for p in powers if p % step == 0] for step in (1, 2, 3, 5, 10, 50)]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not self._log:
            return super().nonsingular(v0, v1)
        low, high = sorted((v0, v1))
        if not 0 < high < math.inf:
            return 0.1, 10.0
        return (low, high) if 0 < low < high else (high / 10, high * (10 if low == high else 1))


def round_ticks(ax: Axes, which: str = "x") -> None:
    """Label an axis with as many round numbers as fit, written out in full."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(_RoundTicks(log=axis.get_scale() == "log"))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))


def log_axis(ax: Axes, which: str = "x") -> None:
    """Make the "x" or "y" axis logarithmic, with ticks such as 0.1, 0.5 and 2 in place of powers of ten."""
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    round_ticks(ax, which)


def reference_line(ax: Axes, value: float, which: str = "y") -> None:
    """Draw in the nominal level, the true value or no effect, at `value` on the "x" or "y" axis."""
    (ax.axvline if which == "x" else ax.axhline)(value, color=INK, linewidth=0.8, dashes=(4, 3), zorder=1.5)


@styled()
def legend_below(figure: Figure, title: str | None = None) -> None:
    """One legend under all the panels, with each label once, in as many columns as fit."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return
    widest = max(text_width(label, FONT_SIZE) for label in entries) + 0.65
    rows = math.ceil(len(entries) / max(1, int(figure.get_figwidth() / widest)))
    figure.set_figheight(figure.get_figheight() + 0.19 * (rows + bool(title)))
    columns = math.ceil(len(entries) / rows)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, title=title, columnspacing=1.4
    )


def jitter(n: int) -> Array:
    """Shifts between −½ and ½ for a row of dots. The golden ratio spreads them evenly, and always alike."""
    return 0.618 * np.arange(n) % 1 - 0.5
