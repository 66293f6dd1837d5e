"""The funnel plot, drawn from each study's score, which exists also when a cell is zero."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from rarema.core.errors import InputError
from rarema.core.measures import RATES, RATIOS, to_natural_scale
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.numerics.arrays import Array, quiet
from rarema.output.formatting import counted, measure_name
from rarema.plots.axes import legend_below, log_axis, reference_line, round_ticks
from rarema.plots.palette import INK, MUTED, PALETTE
from rarema.plots.style import FONT_SIZE, styled, subplots

_CONTOURS = {
    "p from 0.05 to 0.10": (0.10, "#C9C9C9"),
    "p from 0.01 to 0.05": (0.05, "#DEDEDE"),
    "p below 0.01": (0.01, "#F1F1F1"),
}


@styled()
def funnel(studies: Studies, measure: str = "OR", *, per: float = 1, title: str | None = None) -> Figure:
    """Each study's effect against its standard error, over contours of its own two-sided p-value.

    No count is corrected. A ratio is drawn at its one-step estimate, which for the odds ratio is Peto's,
    and every standard error is the one under no effect. So the contours are exactly those of the score test,
    and a study's height does not depend on the arm in which its events fell. A study whose own ratio is 0
    or infinite is a triangle that points that way. One without events has no place, and the legend counts it.

    Parameters
    ----------
    studies : Studies
        One meta-analysis, not a batch.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    per : float
        Show a difference per this many patients or units of time. It leaves a ratio alone.
    title : str, optional

    References
    ----------
    Peters et al. (2008), for the contours; Harbord, Egger and Sterne (2006), for the axes.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> figure = plots.funnel(rm.load_dataset("magnesium"))
    """
    t = prepare(studies, measure)
    if studies.batch_shape:
        raise InputError("A plot shows one meta-analysis, not a batch. Choose one with member().")
    ratio, drawn = measure in RATIOS, t.used & ~t.double_zero
    effect, se = (x[drawn] * (1 if ratio else per) for x in _scores(t))
    figure, ax = subplots(height=4.2)
    depth = 1.1 * se.max() if drawn.any() else 1.0
    reach = 1.1 * max(np.abs(effect).max(initial=0), 1.5 * depth)
    reach = min(reach, 600) if ratio else reach  # Beyond, the ratio overflows.
    (log_axis if ratio else round_ticks)(ax)
    round_ticks(ax, "y")
    ax.set(xlim=to_natural_scale(np.array([-reach, reach]), measure), ylim=(depth, -0.02 * depth))
    x = to_natural_scale(np.clip(effect, -reach, reach), measure)
    _points(ax, t, drawn, x, se)
    if drawn.any():
        pooled = to_natural_scale(np.average(effect, weights=se**-2), measure)
        ax.axvline(pooled, color=PALETTE["blue"], linestyle=":", label="Weighted mean of the points")
    for count, words in (
        (np.count_nonzero(t.used & (t.events == 0)), "without events"),
        (np.count_nonzero(t.double_zero & (t.events > 0)), "with only events"),
        (np.count_nonzero(~t.used), "with an empty arm"),
    ):
        if count:
            ax.plot([], [], " ", label=f"Not drawn: {counted(int(count), 'study', 'studies')} {words}")
    for label, (p, shade) in _CONTOURS.items():
        edge = -special.ndtri(p / 2)
        corners = to_natural_scale(np.array([-reach, -reach, 0, reach, reach]), measure)
        heights = [0, reach / edge, 0, reach / edge, 0]
        ax.fill(corners, heights, color=shade, linewidth=0, zorder=0.5, label=label)
    reference_line(ax, to_natural_scale(0.0, measure), "x")
    name = measure_name(measure, per)
    ax.set(
        xlabel=f"{name}, one-step estimate (log scale)" if ratio else name,
        ylabel="Standard error under no effect",
        title=title or "",
    )
    legend_below(figure)
    return figure


@quiet
def _scores(t: Tables) -> tuple[Array, Array]:
    """Each study's first Newton step from no effect, and its standard error there."""
    pooled = t.events / t.n
    variance = pooled if t.measure in RATES else pooled * (1 - pooled) * t.n / (t.n - 1)
    # How fast the difference between the arms grows with the effect on the analysis scale.
    slope = {"OR": variance, "RR": pooled, "IRR": pooled}.get(t.measure, 1)
    return (t.a / t.n1 - t.c / t.n0) / slope, np.sqrt(variance * (1 / t.n1 + 1 / t.n0)) / slope


def _points(ax: Axes, t: Tables, drawn: Array, x: Array, se: Array) -> None:
    low, high = (t.a == 0)[drawn], (t.c == 0)[drawn]
    if t.measure == "OR":
        low, high = low | (t.d == 0)[drawn], high | (t.b == 0)[drawn]
    ratio = t.measure in RATIOS
    hollow: dict[str, Any] = {"markerfacecolor": "white", "markersize": 6.5}
    for chosen, marker, label, look in (
        (~low & ~high, "o", "Study", {}),
        (low, "<", "Zero cell: its own ratio is 0" if ratio else "No treated patient had an event", hollow),
        (high, ">", "Zero cell: its own ratio is ∞" if ratio else "No control patient had an event", hollow),
    ):
        if chosen.any():
            ax.plot(x[chosen], se[chosen], marker, color=INK, label=label, clip_on=False, zorder=3, **look)
    # Small studies with the same counts lie on top of each other.
    places = np.column_stack([x, se])
    cells = [tuple(cell) for cell in np.rint(ax.transData.transform(places) / 10)]
    for cell, count in Counter(cells).items():
        if count > 2:
            look = {"size": FONT_SIZE - 2, "color": MUTED, "textcoords": "offset points"}
            ax.annotate(f"×{count}", tuple(places[cells.index(cell)]), (5, 3), **look)
