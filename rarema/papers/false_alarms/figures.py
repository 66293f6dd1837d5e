"""The stored sizes of the tests, for the chapter on why effects differ."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rarema import plots
from rarema.papers.experiments import stored_results
from rarema.plots.axes import jitter

TOO_OFTEN = 0.075
TESTS = {
    "subgroups-common": "Subgroups, no random effects",
    "subgroups-random": "Subgroups, random effects",
    "subgroups-adjusted": "Subgroups, adjusted",
    "regression-common": "Slope, no random effects",
    "regression-random": "Slope, random effects",
    "regression-adjusted": "Slope, adjusted",
    "arcsine": "Arcsine",
    "peters": "Peters",
    "harbord": "Harbord",
    "harbord-calibrated": "Harbord, calibrated",
}
_WORLDS = {0.0: "One effect", 0.5: "The effect varies"}


@cache
def sizes() -> pd.DataFrame:
    """A row for each design, measure, τ and test. An adjusted p-value counts as a test of its own."""
    rows = stored_results("false-alarms")
    adjusted = rows.dropna(subset="adjusted")
    adjusted = adjusted.assign(
        method=adjusted["method"].str.replace("random", "adjusted"), rejection_rate=adjusted["adjusted"]
    )
    return pd.concat([rows, adjusted]).rename(columns={"rejection_rate": "size"})


def size(test: str, tau: float, measure: str = "OR") -> pd.Series:
    """The test's size on each design."""
    rows = sizes()
    return rows["size"][(rows["method"] == test) & (rows["tau"] == tau) & (rows["measure"] == measure)]


@plots.styled()
def by_design() -> Figure:
    """A dot for each design's size, for the odds ratio."""
    figure, axes = plots.subplots(1, 2, height=4.2, sharex=True, sharey=True)
    for ax, (tau, words) in zip(axes, _WORLDS.items(), strict=True):
        for row, test in enumerate(TESTS):
            x = 100 * size(test, tau).to_numpy()
            y = row + jitter(x.size) / 2
            colours = np.where(x > 100 * TOO_OFTEN, plots.PALETTE["vermilion"], plots.PALETTE["blue"])
            ax.scatter(np.maximum(x, 1), y, s=10, color=colours, alpha=0.8, lw=0, clip_on=False)
        ax.set_xscale("log")
        ax.set_xticks([1, 2, 5, 10, 20, 50], ["≤1", "2", "5", "10", "20", "50"])
        ax.minorticks_off()
        ax.set(title=words, xlim=(0.9, 100), xlabel="False alarms (%, log scale)")
        plots.reference_line(ax, 5, "x")
    axes[0].set_yticks(range(len(TESTS)), list(TESTS.values()))
    axes[0].set_ylim(len(TESTS) - 0.5, -0.5)
    return figure
