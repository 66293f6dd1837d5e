"""What the data have added to the priors of a Bayesian model."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarema.core.errors import InputError
from rarema.core.measures import MEASURES, to_analysis_scale
from rarema.methods.bayes.estimator import BayesEstimate
from rarema.numerics.arrays import Array
from rarema.plots.axes import legend_below, log_axis, reference_line
from rarema.plots.palette import PALETTE
from rarema.plots.style import styled, subplots

_FAINTEST = 0.003  # An axis ends where the posterior has fallen to this share of its peak.
_POINTS = 201
_WIDEST = 100.0  # Of the log ratio, which an axis of ratios can still label.


@styled()
def posterior(result: BayesEstimate) -> Figure:
    """The prior and the posterior of the mean ratio and of τ, from :func:`rarema.bayes`.

    The intervals are shaded. Where a posterior follows its prior, the data have said little.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> figure = plots.posterior(rm.bayes(rm.load_dataset("perinatal")))
    """
    if not isinstance(result, BayesEstimate):
        raise InputError(f"Expected the result of rarema.bayes, not {type(result).__name__}.")
    effect, tau = result.density("effect"), result.density("tau")
    if np.isnan(result.estimate):
        raise InputError(f"There is no posterior to draw. {result.notes[-1]}")
    figure, (left, right) = subplots(1, 2, height=2.9)
    label = f"{100 * result.confidence_level:g}% interval"

    low, high = _bulk(effect)
    start, end = np.clip([min(low, -high / 10), max(high, -low / 10)], -_WIDEST, _WIDEST)
    x = np.linspace(start, end, _POINTS)
    limits = [to_analysis_scale(limit, result.measure) for limit in (result.ci_low, result.ci_high)]
    _panel(left, effect, x, limits, label, log=True)
    log_axis(left)
    reference_line(left, 1, "x")
    left.set(xlabel=f"Mean {MEASURES[result.measure]}", ylabel="Density of its logarithm")

    _panel(right, tau, np.linspace(0, _bulk(tau)[1], _POINTS), [result.tau_low, result.tau_high], label)
    right.set(xlabel="τ, the standard deviation of the log ratios", ylabel="Density")
    legend_below(figure)
    return figure


def _bulk(density: pd.DataFrame) -> tuple[float, float]:
    seen = density.index[density["posterior"] > _FAINTEST * density["posterior"].max()]
    return seen[0], seen[-1]


def _panel(
    ax: Axes, density: pd.DataFrame, x: Array, limits: list[float], label: str, log: bool = False
) -> None:
    def curve(name: str, points: Array) -> tuple[Array, Array]:
        return np.exp(points) if log else points, np.interp(points, density.index, density[name])

    ax.plot(*curve("prior", x), "--", color=PALETTE["grey"], label="Prior")
    ax.plot(*curve("posterior", x), color=PALETTE["green"], label="Posterior")
    start, end = np.clip(limits, x[0], x[-1])
    inside = np.linspace(start, end, _POINTS)
    ax.fill_between(*curve("posterior", inside), color=PALETTE["green"], alpha=0.2, linewidth=0, label=label)
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
