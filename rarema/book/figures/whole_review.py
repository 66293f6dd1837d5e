"""The figures of the chapter on a whole review."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from rarema import plots
from rarema.analysis.absolute import absolute_effect
from rarema.core.results import Estimate
from rarema.plots.palette import INK, PALETTE


@plots.styled()
def by_baseline_risk(result: Estimate) -> Figure:
    """The absolute effect of one ratio, with its limits, at baseline risks up to 10%."""
    risks = np.linspace(0.0005, 0.1, 40)
    effect = absolute_effect(result, risks)
    figure, ax = plots.subplots(height=3.2)
    band = 1000 * effect.ci_low, 1000 * effect.ci_high
    ax.fill_between(100 * risks, *band, color=PALETTE["sky"], alpha=0.3, linewidth=0, label="Interval")
    ax.plot(100 * risks, 1000 * effect.estimate, color=PALETTE["blue"], label="Estimate")
    plots.reference_line(ax, 0)
    ax.set(xlabel="Risk without treatment (%)", ylabel="Change in events per 1,000 patients", xlim=(0, 10))
    plots.legend_below(figure)
    return figure


@plots.styled()
def attainable(events: tuple[int, ...]) -> Figure:
    """How often the exact test reaches each p-value under no effect, with so many events in equal arms."""
    figure, axes = plots.subplots(1, len(events), height=2.9, sharey=True)
    for ax, m in zip(axes, events, strict=True):
        reached = np.minimum(2 * stats.binom.cdf(np.arange(m // 2 + 1), m, 0.5), 1)
        steps = np.concatenate([[0], reached])
        ax.plot([0, 0.2], [0, 0.2], color=INK, linewidth=0.8, dashes=(4, 3), label="A continuous test")
        ax.step(steps, steps, where="post", color=PALETTE["blue"], linewidth=2, label="The exact test")
        ax.set(xlim=(0, 0.2), ylim=(-0.005, 0.2), title=f"{m} events", xlabel="Threshold p")
        ax.set_xticks([0, 0.05, 0.1, 0.15])
    axes[0].set_ylabel("Chance F(p) of reaching it")
    plots.legend_below(figure)
    return figure
