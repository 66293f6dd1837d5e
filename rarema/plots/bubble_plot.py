"""The bubble plot: each study's effect against a covariate, with the fitted meta-regression."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarema.core.errors import InputError
from rarema.core.inference import Level
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.likelihood.covariates import Covariates, covariate_table, levels
from rarema.methods.likelihood.meta_regression import meta_regression
from rarema.numerics.arrays import Array, quiet
from rarema.output.formatting import counted, measure_name, percent
from rarema.plots.axes import legend_below, log_axis, reference_line
from rarema.plots.palette import INK, PALETTE
from rarema.plots.style import styled, subplots

_LARGEST_AREA, _LEAST_AREA = 900, 9
_BLUE = PALETTE["blue"]


@styled()
@quiet
def bubble(
    studies: Studies,
    measure: str,
    covariate: Covariates,
    random: bool = True,
    *,
    confidence_level: float = 0.95,
    title: str | None = None,
) -> Figure:
    """Each study's own ratio against one covariate, with the fit of :func:`rarema.meta_regression`.

    A bubble's area is proportional to the study's events. No count is corrected: a study whose ratio is 0
    or infinite is a triangle at the bottom or the top. One without events has no place, and the legend
    counts it. For categories, each one's fitted ratio and interval take the place of the line.

    Parameters
    ----------
    studies : Studies
        One meta-analysis, not a batch.
    measure : {"OR", "RR", "IRR"}
    covariate : str or dict
        One name, or one name with its values.
    random : bool
    confidence_level : float
    title : str, optional

    References
    ----------
    Thompson and Higgins (2002), as cited in the manual of metafor.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> figure = plots.bubble(rm.load_dataset("catheters"), "OR", "year")
    """
    t = prepare(studies, measure)
    if studies.batch_shape:
        raise InputError("A plot shows one meta-analysis, not a batch. Choose one with member().")
    table = covariate_table(studies, covariate)
    if table.shape[1] > 1:
        raise InputError(f"A bubble plot shows one covariate, not {table.shape[1]}. Draw one for each.")
    ((name, column),) = table.items()
    categories = levels(name, column, studies.labels)
    figure, ax = subplots(height=4.0)
    own = np.where(t.used & ~t.double_zero, effects(t)[0], np.nan)
    settings: dict[str, Any] = {"random": random, "confidence_level": confidence_level}
    if categories is None:
        x = column.to_numpy(float)
        places = np.linspace(x.min(), x.max(), 60)
        fitted = _line(studies, measure, name, x, places, settings)
        if np.array_equal(x, np.rint(x)):
            ax.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    else:
        code, places = np.array([categories.index(value) for value in column]), np.arange(len(categories))
        fitted = np.transpose([_category(studies, measure, code, i, settings) for i in places.tolist()])
        x = code - 0.08 + _spread_out(code, ~np.isnan(own))
        ax.set_xticks(places + 0.05, [str(category) for category in categories])
        ax.set_xlim(-0.5, len(categories) - 0.4)

    shown = np.clip(
        np.r_[own[np.isfinite(own)], np.clip(fitted[np.isfinite(fitted)], -4, 4), -0.5, 0.5], -50, 50
    )
    margin = 0.13 * np.ptp(shown)
    bottom, top = shown.min() - margin, shown.max() + margin
    log_axis(ax, "y")
    ax.set_ylim(np.exp(bottom - margin / 2), np.exp(top + margin / 2))
    _bubbles(ax, t, x, own, np.exp(np.clip(own, bottom, top)))
    centre, low, high = np.exp(np.clip(fitted, bottom - margin, top + margin))
    label = f"Fitted, with {percent(confidence_level)} limits"
    if categories is not None:
        ax.vlines(places + 0.3, low, high, color=_BLUE)
        ax.plot(places + 0.3, centre, "D", color=_BLUE, label=label)
    elif np.isfinite(fitted).all():
        ax.fill_between(places, low, high, color=_BLUE, alpha=0.15, linewidth=0)
        ax.plot(places, centre, color=_BLUE, label=label)
    else:
        ax.plot([], [], " ", label="No line: the slope is not finite")
    if hidden := int(np.isnan(own).sum()):
        ax.plot([], [], " ", label=f"Not drawn: {counted(hidden, 'study', 'studies')} with no ratio")
    reference_line(ax, 1.0)
    ax.set(xlabel=name, ylabel=f"{measure_name(measure)} (log scale)", title=title or "")
    legend_below(figure)
    return figure


def _line(
    studies: Studies, measure: str, name: str, x: Array, places: Array, settings: dict[str, Any]
) -> Array:
    """The fitted log ratio and its two limits at the places, as three rows."""
    fit = meta_regression(studies, measure, {name: x - x.mean()}, **settings)
    rows = np.column_stack([np.ones(places.size), places - x.mean()])
    se = np.sqrt(np.einsum("ip,pq,iq->i", rows, fit.covariance, rows))
    z = Level(settings["confidence_level"]).critical()
    return rows @ fit.coefficients["estimate"].to_numpy() + np.outer([0, -z, z], se)


def _category(studies: Studies, measure: str, code: Array, i: int, settings: dict[str, Any]) -> Array:
    """As the reference, a category is the intercept, and so has a profile limit even if it is separated."""
    others = {str(j): code == j for j in range(code.max() + 1) if j != i}
    row = meta_regression(studies, measure, others, **settings).coefficients.loc["intercept"]
    return row[["estimate", "ci_low", "ci_high"]].to_numpy() + (np.nan if np.isnan(row["estimate"]) else 0)


def _spread_out(code: Array, drawn: Array) -> Array:
    """Sideways shifts, so that the studies of a category do not hide each other."""
    shifts = np.zeros(code.size)
    for i in np.unique(code):
        chosen = drawn & (code == i)
        shifts[chosen] = np.linspace(-0.3, 0.3, np.count_nonzero(chosen) + 2)[1:-1]
    return shifts


def _bubbles(ax: Axes, t: Tables, x: Array, own: Array, y: Array) -> None:
    area = np.maximum(_LARGEST_AREA * t.events / max(t.events.max(), 30), _LEAST_AREA)
    look: dict[str, Any] = {"edgecolors": INK, "facecolors": [(0.5, 0.5, 0.5, 0.2)], "linewidths": 0.7}
    for chosen, marker, label in (
        (np.isfinite(own), "o", "Study, by its number of events"),
        (own == -np.inf, "v", "Zero cell: its own ratio is 0"),
        (own == np.inf, "^", "Zero cell: its own ratio is ∞"),
    ):
        if chosen.any():
            ax.scatter(x[chosen], y[chosen], area[chosen], marker=marker, zorder=3, clip_on=False, **look)
            ax.scatter([], [], 40, marker=marker, label=label, **look)
