"""Figures and tables for the chapters on Böhning et al. (2021)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from rarema import plots
from rarema.numerics.arrays import Array
from rarema.papers.heterogeneity_tests.simulation import PROBABILITIES, rejection_column
from rarema.plots import PALETTE

NAMES = {
    "homogeneity-cochran": "Cochran's Q",
    "homogeneity-corrected": "Conditional χ², corrected",
    "homogeneity": "Conditional χ²",
    "homogeneity-likelihood-ratio-laplace": "Likelihood ratio, Laplace",
    "homogeneity-likelihood-ratio": "Likelihood ratio",
    "homogeneity-bootstrap": "Bootstrap 1",
    "homogeneity-bootstrap-2": "Bootstrap 2",
}

_RATIO = "homogeneity-likelihood-ratio-laplace"
_COSTLY = ["homogeneity-likelihood-ratio", "homogeneity-bootstrap", "homogeneity-bootstrap-2"]
_EVENTS = {name: f"{name.capitalize()} events" for name in ("common", "rare", "very rare")}


@plots.styled()
def residuals(events: Array, z: Array) -> Figure:
    """Each study's standardised distance from the common ratio, against its number of events."""
    figure, ax = plots.subplots(height=3.2)
    drawn = np.isfinite(z)
    ax.axhspan(-2, 2, color=PALETTE["grey"], alpha=0.15, linewidth=0)
    ax.plot(events[drawn], z[drawn], "s", color=plots.colour("homogeneity"), alpha=0.7, markersize=6)
    if not drawn.any():
        _undefined(ax)
    plots.reference_line(ax, 0)
    plots.log_axis(ax)
    reach = max(3.0, 1.1 * np.abs(z[drawn]).max(initial=0))
    ax.set(xlim=(0.8, 1.3 * events.max(initial=10)), ylim=(-reach, reach))
    ax.set(xlabel="Events in the study", ylabel="Treated events minus expected,\nin standard deviations")
    return figure


@plots.styled()
def boundary() -> Figure:
    """A sketch of the log-likelihood of a variance, with its peak on either side of zero."""
    figure, axes = plots.subplots(1, 2, height=2.9, sharey=True)
    hue, tau2 = plots.colour(_RATIO), np.linspace(-2.5, 2.5, 201)
    titles = {-1.3: "Peak below zero: the statistic is 0", 1.3: "Peak above zero: it is twice the gain"}
    for ax, (peak, title) in zip(axes, titles.items(), strict=True):
        height = (peak**2 - (tau2 - peak) ** 2) / 2
        best = max(peak, 0)
        ax.axvspan(-2.5, 0, color=PALETTE["grey"], alpha=0.15, linewidth=0, label="Impossible values")
        ax.plot(tau2[tau2 <= 0], height[tau2 <= 0], ":", color=hue)
        ax.plot(tau2[tau2 >= 0], height[tau2 >= 0], color=hue)
        ax.plot(best, best**2 / 2, "o", color=hue, markersize=7, label="The estimate")
        plots.reference_line(ax, 0)
        ax.set(title=title, xlabel="τ²", xticks=[0], yticks=[0], xlim=(-2.5, 2.5), ylim=(-2, 1.3))
    axes[0].set_ylabel("Gain in log-likelihood over τ² = 0")
    plots.legend_below(figure)
    return figure


def _figure_setting(table: pd.DataFrame) -> pd.DataFrame:
    return table.query("variation == 'none' and k == 30 and ratio == 0.5").set_index(["events", "method"])


@plots.styled()
def null_distributions(table: pd.DataFrame) -> Figure:
    """The source's Figure 1: the distribution function of each statistic beside its reference."""
    rows = _figure_setting(table)
    panels = (["homogeneity-cochran"], ["homogeneity-corrected", "homogeneity"], [_RATIO])
    figure, axes = plots.subplots(2, 3, height=4.8, sharey=True, sharex="col")
    for line, events in zip(axes, ("common", "rare"), strict=True):
        for ax, methods in zip(line, panels, strict=True):
            for method in methods:
                row = rows.loc[events, method]
                quantiles = row[[f"q{p:g}" for p in PROBABILITIES]].to_numpy(dtype=float)
                ax.plot(
                    quantiles, PROBABILITIES, markevery=6, label=NAMES[method], **plots.method_style(method)
                )
            x = np.linspace(0, 5 if method == _RATIO else 55, 200)
            reference = stats.chi2.cdf(x, row["df"])
            reference = (1 + reference) / 2 if method == _RATIO else reference
            ax.plot(x, reference, color=PALETTE["black"], linewidth=0.9, label="Reference distribution")
            ax.set_title(_EVENTS[events])
            ax.set_xlabel(NAMES[method])
    figure.supylabel("Probability of this value or less")
    plots.legend_below(figure)
    return figure


def pvalue_distributions(table: pd.DataFrame) -> Figure:
    """The source's Figure 2, on the scale of p-values: how often a true null is rejected at each level."""
    columns = {rejection_column(p): p for p in PROBABILITIES}
    rows = _figure_setting(table)[list(columns)].rename(columns=columns)
    long = rows.melt(var_name="level", value_name="rejected", ignore_index=False).reset_index()
    long = long.astype({"level": float})
    long = long[~long["method"].isin(_COSTLY) | (long["method"] == "homogeneity-bootstrap")]
    long = long[(long["method"] != _RATIO) | (long["level"] <= 0.5)]
    words = {"level": "Level of the test", "rejected": "Share of p-values at or below it"}
    figure = plots.lines(long, "level", "rejected", col="events", labels=NAMES | _EVENTS | words)
    for ax in figure.axes:
        ax.axline((0, 0), slope=1, color=PALETTE["black"], linewidth=0.8, dashes=(4, 3))
    return figure


def sizes(table: pd.DataFrame, level: float) -> Figure:
    """The size of each test against the number of studies, by frequency of events and rate ratio."""
    null, column = table[table["variation"] == "none"], rejection_column(level)
    words = {"k": "Number of studies", "ratio": "Rate ratio", column: "True null hypotheses rejected"}
    return plots.lines(
        null.astype({"k": str}),
        "k",
        column,
        row="events",
        col="ratio",
        nominal=level,
        ylim=(-level / 15, 2 * level),
        percent=True,
        labels=NAMES | _EVENTS | words,
    )


def _alternatives(table: pd.DataFrame) -> pd.DataFrame:
    table = table[table["variation"] != "none"].copy()
    # Without spaces, each formula stays whole in a narrow column.
    names = [
        f"Ratio × U(1,{spread:g})" if variation == "uniform" else f"Normal, τ²={spread:g}"
        for variation, spread in zip(table["variation"], table["spread"], strict=True)
    ]
    return table.assign(alternative=names)


def powers(table: pd.DataFrame, events: str, level: float) -> Figure:
    """Power against the number of studies under each alternative, for the tests that every scenario has."""
    shown, column = _alternatives(table[table["events"] == events]), rejection_column(level)
    shown = shown[~shown["method"].isin(_COSTLY)].astype({"k": str})
    words = {"k": "Number of studies", "ratio": "Rate ratio", column: "Power"}
    return plots.lines(
        shown, "k", column, row="ratio", col="alternative", percent=True, ylim=(0, 1.04), labels=NAMES | words
    )


def size_ranges(table: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """The lowest and highest size of each test, in per cent, over the ratios and numbers of studies."""
    groups = table[table["variation"] == "none"].groupby(["events", "method"], sort=False)
    ranges = {
        f"Level {level:.0%}": groups[rejection_column(level)].agg(
            lambda x: f"{100 * x.min():.1f} to {100 * x.max():.1f}"
        )
        for level in levels
    }
    return pd.DataFrame(ranges).rename(index=NAMES | _EVENTS).rename_axis([None, None])


def mean_powers(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each test's power for each alternative, averaged over the rest of the table."""
    wide = _alternatives(table).pivot_table(
        index=["events", "alternative"], columns="method", values=rejection_column(level), sort=False
    )
    return wide.rename(index=_EVENTS, columns=NAMES).rename_axis(index=[None, None], columns=None)


@plots.styled()
def resamples(statistics: Array, observed: float, df: float) -> Figure:
    """The bootstrap's statistics beside the χ² density, with the observed value."""
    figure, ax = plots.subplots(height=3.0)
    if statistics.size:
        x = np.linspace(stats.chi2.ppf(0.0005, df), stats.chi2.isf(0.0005, df), 201)
        heights = np.histogram(statistics, x[::5])[0] / (statistics.size * (x[5] - x[0]))
        hue = plots.colour("homogeneity-bootstrap")
        ax.stairs(heights, x[::5], fill=True, color=hue, alpha=0.6, label="Resamples")
        ax.plot(x[1:], stats.chi2.pdf(x[1:], df), color=PALETTE["black"], label=f"χ² on {df:.0f} df")
        ax.axvline(observed, color=plots.colour("homogeneity"), dashes=(4, 2), label="Observed")
        ax.legend()
    else:
        _undefined(ax)
    ax.set(xlabel="Conditional χ²", ylabel="Density")
    return figure


def _undefined(ax: Axes) -> None:
    ax.text(0.5, 0.75, "Undefined for these data", transform=ax.transAxes, ha="center")
