"""Figures and tables for the chapter on the methods that the sources do not study."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy import stats

from rarema import plots
from rarema.core.studies import Studies
from rarema.methods.exact.conditional import exact_conditional
from rarema.numerics.arrays import Array
from rarema.plots import PALETTE

_LABELS = {
    "k": "Studies",
    "events": "Expected events in all",
    "dominance": "Largest study's share of the person-time",
    "risk": "Median control risk",
    "allocation": "Allocation",
    "effect": "log OR",
    "ratio": "Odds ratio",
    "undefined": "No interval",
}


@plots.styled()
def total_under_no_effect(probabilities: Array, observed: int) -> Figure:
    """The distribution of the total of treated events, with the tail that the observed total cuts off."""
    totals = np.arange(probabilities.size)
    in_tail = totals <= observed if observed <= totals @ probabilities else totals >= observed
    shown = probabilities >= min(1e-4 * probabilities.max(), probabilities[observed])
    figure, ax = plots.subplots(height=2.8)
    for part, hue, label in (
        (in_tail, "vermilion", "The observed total and beyond"),
        (~in_tail, "grey", "Other totals"),
    ):
        x = totals[part & shown]
        ax.vlines(x, 0, probabilities[x], color=PALETTE[hue])
        ax.plot(x, probabilities[x], "o", color=PALETTE[hue], label=label, clip_on=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Total of treated events, A", ylabel="Probability under no effect", ylim=(0, None))
    plots.legend_below(figure)
    return figure


@plots.styled()
def exact_coverage(events: int, confidence_level: float) -> Figure:
    """The coverage of the exact and mid-p intervals, summed over every split of events between equal arms."""
    treated, ratios = np.arange(events + 1)[:, None], np.geomspace(0.05, 20, 1500)
    splits = Studies(treated, None, events - treated, time_treated=1, time_control=1)
    chances = stats.binom.pmf(treated, events, ratios / (1 + ratios))
    figure, axes = plots.subplots(1, 2, height=2.8, sharey=True)
    for ax, name, mid_p in zip(
        axes, ("exact-conditional", "exact-conditional-mid-p"), (False, True), strict=True
    ):
        result = exact_conditional(splits, "IRR", mid_p=mid_p, confidence_level=confidence_level)
        covers = (result.ci_low[:, None] <= ratios) & (ratios <= result.ci_high[:, None])
        ax.plot(ratios, (chances * covers).sum(axis=0), color=plots.colour(name))
        plots.reference_line(ax, confidence_level)
        plots.log_axis(ax, "x")
        ax.set(title=plots.method_label(name), xlabel="True rate ratio")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[0].set_ylabel("Coverage")
    return figure


def share_by(rows: pd.DataFrame, x: str, y: str = "coverage", **options: object) -> Figure:
    """Stored coverage, or another share, against a setting. `options` are those of `plots.lines`."""
    nominal = 0.95 if y == "coverage" else None
    return plots.lines(rows, x, y, nominal=nominal, percent=True, labels=_LABELS, **options)  # type: ignore[arg-type]


def manuscript_rows(stored: pd.DataFrame) -> pd.DataFrame:
    """The heterogeneous scenarios of the manuscript's Tables 3, 4 and 5, named in the column `setting`."""
    rows = stored.query("(design == 'normal' and tau2 > 0 and baseline == 0.05) or case > 0 or share < 1")
    names = [
        f"Table 3, μ = {row.mu:g}".replace("-", "−")
        if row.design == "normal"
        else (
            f"Table 4, case {row.case:g}"
            if row.design == "mixture"
            else f"Table 5, RD {row.truth:g}".replace("-", "−")
        )
        for row in rows.itertuples()
    ]
    return rows.assign(setting=names)


def by_studies(rows: pd.DataFrame, method: str, column: str = "coverage") -> pd.DataFrame:
    """One method's figures, with a row for each `setting` and a column for each number of studies."""
    wide = rows[rows["method"] == method].pivot(index="setting", columns="k", values=column)
    return (
        wide.loc[rows["setting"].unique()]
        .rename(columns="k = {:g}".format)
        .rename_axis(index=None, columns=None)
    )


def ranges(rows: pd.DataFrame) -> pd.DataFrame:
    """Each method's extremes over some scenarios, and its median width against that of Mantel-Haenszel."""
    usual = rows[rows["method"] == "mantel-haenszel"].set_index("scenario")["median_width"]
    rows = rows.assign(
        relative=rows["median_width"] / rows["scenario"].map(usual), bias=rows["median_bias"].abs()
    )
    summary = rows.groupby("method", sort=False).agg(
        **{
            "Lowest coverage": ("coverage", "min"),
            "Highest coverage": ("coverage", "max"),
            "Most undefined": ("undefined", "max"),
            "Largest bias": ("bias", "max"),
            "Relative width": ("relative", "median"),
        }
    )
    return summary.rename(index=plots.method_label).rename_axis(index=None)
