"""Hundreds of outcomes in one picture."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rarema.analysis.discoveries import SIGNAL
from rarema.core.errors import InputError
from rarema.core.measures import RATIOS, no_effect, to_analysis_scale, to_natural_scale
from rarema.output.formatting import counted, measure_name
from rarema.plots.axes import legend_below, log_axis, reference_line, round_ticks
from rarema.plots.lettering import text_width, wrap
from rarema.plots.palette import MUTED, PALETTE
from rarema.plots.style import FONT_SIZE, styled, subplots

_SMALLEST, _MOST_NAMES = 1e-7, 12


@styled()
def volcano(table: pd.DataFrame, *, per: float = 1, title: str | None = None) -> Figure:
    """Each outcome's estimate against its exact p-value, from a table of :func:`rarema.by_outcome`.

    Those with a q-value of at most 0.05 are set off, and the strongest are named where there is room.
    An estimate of 0 or infinity is a triangle at the edge. `per` is as in :func:`methods`.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> both = {name: rm.load_dataset(f"rosiglitazone_{name}") for name in ("mi", "cv_death")}
    >>> figure = plots.volcano(rm.by_outcome(both, "OR"))
    """
    if not {"estimate", "measure", "pvalue_exact", "qvalue"} <= set(table.columns) or table.empty:
        raise InputError("This plot needs a table from rarema.by_outcome.")
    measure, rows = (
        table["measure"].iloc[0],
        table.dropna(subset=["estimate", "qvalue"]).sort_values("pvalue_exact"),
    )
    ratio = measure in RATIOS
    effect = to_analysis_scale(rows["estimate"].to_numpy(), measure) * (1 if ratio else per)
    reach = 1.25 * np.abs(effect[np.isfinite(effect)]).max(initial=0) or 1.0
    x = to_natural_scale(np.clip(effect, -reach, reach), measure)
    p, signal = np.maximum(rows["pvalue_exact"].to_numpy(), _SMALLEST), (rows["qvalue"] <= SIGNAL).to_numpy()
    figure, ax = subplots(height=4.6)
    (log_axis if ratio else round_ticks)(ax)
    log_axis(ax, "y")
    ax.set(
        xlim=to_natural_scale(np.array([-reach, reach]) * 1.04, measure), ylim=(1.3, p.min(initial=0.01) / 3)
    )
    for chosen, label, look in (
        (~signal, f"q above {SIGNAL}", {"color": PALETTE["grey"], "markerfacecolor": "none"}),
        (signal, f"q at most {SIGNAL}", {"color": PALETTE["vermilion"]}),
    ):
        for marker, kind in (("o", np.isfinite(effect)), ("<", effect == -np.inf), (">", effect == np.inf)):
            words = f"{label}: {counted(chosen.sum(), 'outcome')}" if marker == "o" else ""
            ax.plot(x[chosen & kind], p[chosen & kind], marker, label=words, **look)
    if np.isinf(effect).any():
        ax.plot([], [], ">", color=MUTED, markerfacecolor="none", label="At an edge: the estimate is 0 or ∞")
    if len(rows) < len(table):
        ax.plot([], [], " ", label=f"Not drawn, for want of a result: {len(table) - len(rows):,}")
    reference_line(ax, no_effect(measure), "x")
    floor = " (smaller ones at the top)" if (p == _SMALLEST).any() else ""
    ax.set(
        xlabel=measure_name(measure, per) + " (log scale)" * ratio,
        ylabel=f"Exact p-value{floor}",
        title=title or "",
    )
    legend_below(figure)
    figure.draw_without_rendering()
    taken = [(*place, place[0]) for place in ax.transData.transform(np.column_stack([x, p])) / figure.dpi]
    for i in np.flatnonzero(signal)[:_MOST_NAMES]:
        name = wrap(str(rows.index[i]), 1.8, FONT_SIZE - 1, max_lines=1)
        at, height, _ = taken[i]
        for side in (1, -1):
            left, right = sorted((at + side * 0.07, at + side * (0.07 + text_width(name, FONT_SIZE - 1))))
            inside = ax.bbox.x0 < left * figure.dpi and right * figure.dpi < ax.bbox.x1
            if inside and not any(abs(y - height) < 0.11 and a < right and b > left for a, y, b in taken):
                text = {"ha": "left" if side > 0 else "right", "va": "center", "size": FONT_SIZE - 1}
                ax.annotate(name, (x[i], p[i]), (5 * side, 0), textcoords="offset points", **text)
                taken.append((left, height, right))
                break
    return figure
