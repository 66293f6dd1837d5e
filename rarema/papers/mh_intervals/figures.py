"""What the chapters on the Mantel-Haenszel intervals show of real data: figures, and Table 6."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarema import plots
from rarema.book.words import number
from rarema.core.inference import Level
from rarema.core.measures import MEASURES, RATIOS, no_effect, to_analysis_scale, to_natural_scale
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.bootstrap.intervals import bootstrap_intervals
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.mh_ratio import poisson_sums
from rarema.numerics.arrays import Array, quiet
from rarema.plots import PALETTE

_FORMULAS = {
    "IRR": ("delta", "greenland-robins", "profile-information", "pivot"),
    "RD": ("greenland-robins", "sato"),
    "IRD": ("greenland-robins",),
}


def case_study(
    studies: Studies, confidence_level: float, n_resamples: int, seed: int
) -> tuple[pd.DataFrame, list[Estimate]]:
    """Every interval of Table 6 for the ratio and for the difference: the table, and the results in it."""
    level, rows = Level(confidence_level), []
    results: list[Estimate] = []
    for measure in ("IRR", "RD" if studies.has_sizes else "IRD"):
        found: dict[str, Estimate] = {
            name: mantel_haenszel(studies, measure, interval=name, confidence_level=confidence_level)
            for name in _FORMULAS[measure]
        }
        found |= bootstrap_intervals(
            studies, measure, ("percentile", "variance", "bca"), n_resamples, seed, level
        )
        results += found.values()
        for name, x in found.items():
            words = x.method.removeprefix("Mantel-Haenszel, ").removesuffix(" interval")
            limits = (number(y, ".3g" if measure == "IRD" else 4) for y in (x.estimate, x.ci_low, x.ci_high))
            variance = "–" if name in ("pivot", "percentile", "bca") else number(x.se**2, "#.3g")
            rows.append([MEASURES[measure].capitalize(), words, *limits, variance])
    columns = ["Measure", "Interval", "Estimate", "Lower limit", "Upper limit", "Variance"]
    return pd.DataFrame(rows, columns=columns), results


def _say_instead(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


@plots.styled()
@quiet
def pivot_curves(examples: Mapping[str, Studies], confidence_level: float) -> Figure:
    """The pivot as a function of the supposed ratio, with the stretch that lies within ± z."""
    figure, axes = plots.subplots(1, len(examples), height=2.9, sharey=True)
    z, ratios = Level(confidence_level).critical(), np.geomspace(0.003, 300, 1500)
    for ax, (title, studies) in zip(axes, examples.items(), strict=True):
        r, s, var_r, var_s = poisson_sums(prepare(studies, "IRR"))
        pivot = (r - ratios * s) / np.sqrt(var_r + ratios**2 * var_s)
        ax.axhspan(-z, z, color=PALETTE["grey"], alpha=0.15, linewidth=0)
        ax.plot(ratios, pivot, color=PALETTE["grey"])
        inside = np.where(np.abs(pivot) <= z, pivot, np.nan)
        ax.plot(ratios, inside, color=plots.colour("mantel-haenszel-pivot"), linewidth=3)
        plots.log_axis(ax, "x")
        ax.set(title=title, xlabel="Supposed rate ratio φ", xlim=ratios[[0, -1]])
    axes[0].set(ylabel="Pivot Z(φ)", ylim=(-2.5 * z, 2.5 * z))
    return figure


@plots.styled()
@quiet
def profile_likelihood(studies: Studies) -> Figure:
    """The profile log-likelihood, and the parabola that the profile information puts in its place."""
    figure, ax = plots.subplots(width=6, height=3.2)
    t, result = prepare(studies, "IRR"), mantel_haenszel(studies, "IRR", interval="profile-information")
    if np.isnan(result.se):
        _say_instead(ax, "An arm has no events, so the likelihood has no peak.")
        return figure
    steps = np.linspace(-3, 3, 301)
    ratios = result.estimate * np.exp(steps * result.se)
    profile = t.a.sum() * np.log(ratios) - np.log1p(np.outer(ratios, t.n1 / t.n0)) @ t.events
    ax.plot(ratios, profile - profile.max(), color=PALETTE["black"], label="Profile log-likelihood")
    hue = plots.colour("mantel-haenszel-profile-information")
    ax.plot(ratios, -(steps**2) / 2, "--", color=hue, label="Parabola at the Mantel-Haenszel estimate")
    plots.log_axis(ax, "x")
    ax.set(xlabel="Rate ratio φ", ylabel="Log-likelihood below its peak", ylim=(-4.5, 0.3))
    plots.legend_below(figure)
    return figure


@plots.styled()
@quiet
def resamples(estimates: Array, results: Mapping[str, Estimate]) -> Figure:
    """A histogram of resampled estimates on the analysis scale, above the intervals of catalog methods."""
    figure, (top, bottom) = plots.subplots(2, 1, height=3.9, sharex=True, height_ratios=(2, 1))
    first, finite = next(iter(results.values())), estimates[np.isfinite(estimates)]
    measure = first.measure
    if not finite.size or np.ptp(finite) < 1e-12:
        _say_instead(top, "The resamples do not vary, or none of them is finite.")
        bottom.set_axis_off()
        return figure
    ends = to_analysis_scale(np.array([(x.ci_low, x.ci_high) for x in results.values()]), measure)
    shown = np.append(np.quantile(finite, [0.0005, 0.9995]), ends[np.isfinite(ends)])
    left, right = np.array([shown.min(), shown.max()]) + np.array([-0.04, 0.04]) * np.ptp(finite)
    counts, edges = np.histogram(finite, 60, (left, right))
    top.stairs(counts / estimates.size, to_natural_scale(edges, measure), fill=True, color=PALETTE["sky"])
    for value, words, x, side in (
        (-np.inf, "◀ {:.1%} are 0", 0.01, "left"),
        (np.inf, "{:.1%} are ∞ ▶", 0.99, "right"),
    ):
        if (share := np.mean(estimates == value)) >= 0.0005:
            top.text(x, 0.98, words.format(share), ha=side, va="top", transform=top.transAxes)
    top.set(ylabel="Share of resamples", ylim=(0, 1.15 * counts.max() / estimates.size))
    top.yaxis.set_major_formatter(PercentFormatter(1))
    for row, (name, limits) in enumerate(zip(results, ends, strict=True)):
        points, hue = to_natural_scale(np.clip(limits, left, right), measure), plots.colour(name)
        bottom.plot(points, [row, row], color=hue, linewidth=2.5)
        for limit, point, arrow in zip(limits, points, "<>", strict=True):
            bottom.plot(
                point, row, marker=arrow if np.isinf(limit) else "|", color=hue, markersize=7, clip_on=False
            )
        if np.isnan(limits).any():
            bottom.text(0.02, row, "undefined", va="center", transform=bottom.get_yaxis_transform())
    bottom.set_yticks(range(len(results)), map(plots.method_label, results))
    if measure in RATIOS:
        plots.log_axis(bottom, "x")
    for ax in (top, bottom):
        ax.axvline(first.estimate, color=PALETTE["black"], linewidth=1)
        plots.reference_line(ax, no_effect(measure), "x")
    bottom.set(
        xlim=to_natural_scale(np.array([left, right]), measure),
        ylim=(len(results) - 0.4, -0.6),
        xlabel=MEASURES[measure].capitalize(),
    )
    return figure


@plots.styled()
def jensen(low: float, high: float) -> Figure:
    """The logarithm and its chord between two equally likely ratios."""
    figure, ax = plots.subplots(width=6, height=3.3)
    ratios, pair, mean = np.linspace(0.7 * low, 1.15 * high, 200), np.array([low, high]), (low + high) / 2
    ax.plot(ratios, np.log(ratios), color=PALETTE["black"])
    ax.plot(pair, np.log(pair), "o--", color=PALETTE["grey"])
    ax.vlines(mean, np.log(pair).mean(), np.log(mean), color=PALETTE["grey"], linewidth=0.8)
    for height, words, hue, offset, side in (
        (np.log(mean), "Logarithm of the mean ratio", plots.colour("mantel-haenszel"), (-8, 5), "right"),
        (np.log(pair).mean(), "Mean of the log ratios, μ", PALETTE["vermilion"], (8, -12), "left"),
    ):
        ax.plot(mean, height, "o", color=hue, markersize=7)
        ax.annotate(words, (mean, height), offset, textcoords="offset points", ha=side)
    ax.set(xlabel="Rate ratio φ", ylabel="log φ")
    return figure
