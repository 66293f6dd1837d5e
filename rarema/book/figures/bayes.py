"""Figures and remarks for the chapter on the Bayesian model."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rarema import plots
from rarema.numerics.arrays import Array
from rarema.output.formatting import limits

_SHARES = (0.95, 0.8, 0.5)
_MUCH = 1.5  # A limit that moves by more than this factor is the prior's as much as the data's.


@plots.styled()
def joint_posterior(mu: Array, tau: Array, probabilities: Array) -> Figure:
    """The smallest regions that hold some shares of a grid of probabilities, with the axes (τ, μ)."""
    ordered = np.sort(probabilities.ravel())[::-1]
    heights = ordered[np.searchsorted(np.cumsum(ordered), _SHARES)]
    figure, ax = plots.subplots(height=3.1)
    for share, height in zip(_SHARES, heights, strict=True):
        look = {"alpha": 1.1 - share, "zorder": 1}
        ax.contourf(np.exp(mu), tau, probabilities, [height, 2], colors=plots.PALETTE["green"], **look)
        ax.fill([], [], color=plots.PALETTE["green"], linewidth=0, label=f"{share:.0%}", **look)
    rows, columns = np.nonzero(probabilities >= heights[0])
    low, high = min(mu[columns].min(), 0), max(mu[columns].max(), 0)
    plots.log_axis(ax)
    plots.reference_line(ax, 1, "x")
    ax.set(xlabel="Mean odds ratio", ylabel="τ", ylim=(tau[0], 1.15 * tau[rows].max() + tau[1]))
    ax.set_xlim(np.exp([low - (high - low) / 8 - 0.1, high + (high - low) / 8 + 0.1]))
    plots.legend_below(figure, "Probability inside")
    return figure


def under_priors(table: pd.DataFrame) -> pd.DataFrame:
    """The table of `other_priors` with headings for a reader."""
    names = {
        "tau_scale": "Scale of τ",
        "effect_sd": "SD of μ",
        "estimate": "Odds ratio",
        "ci_low": "Lower",
        "ci_high": "Upper",
        "tau": "Median τ",
    }
    return table[list(names)].rename(columns=names)


def sensitivity(table: pd.DataFrame, measure: str = "OR") -> str:
    """What the table of `other_priors` says of the conclusion, and of each limit."""
    low, high = table["ci_low"], table["ci_high"]
    sides = set(np.select([high < 1, low > 1], ["lies below 1", "lies above 1"], "holds 1"))
    if len(sides) > 1:
        text = "**The conclusion depends on the prior:** only some of these intervals exclude 1."
    else:
        text = f"Under each of these priors the interval {sides.pop()}."
    moving = [
        f"the {name} limit runs from {limits(limit.min(), limit.max(), measure)}"
        for name, limit in (("lower", low), ("upper", high))
        if limit.max() > _MUCH * limit.min()
    ]
    if moving:
        return f"{text} Its digits should not be taken literally: {', and '.join(moving)}."
    return f"{text} Neither limit moves by more than a factor of {_MUCH}."
