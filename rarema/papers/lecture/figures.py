"""Figures for the chapters on tables and on pooling."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from rarema import plots
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.exact.conditional import exact_conditional
from rarema.methods.mantel_haenszel.peto import excess_and_variance
from rarema.numerics.arrays import Value
from rarema.plots import PALETTE

_HUES = [PALETTE[name] for name in ("blue", "green", "pink", "indigo")]
_SUM = PALETTE["vermilion"]


def _odds(p: Value) -> Value:
    return p / (1 - p)


def _treated_risk(control_risk: Value, psi: Value) -> Value:
    return psi * control_risk / (1 + (psi - 1) * control_risk)


@plots.styled()
def odds_against_risk_ratios() -> Figure:
    """The odds ratio that belongs to a fixed risk ratio, as the control risk grows."""
    figure, ax = plots.subplots(height=3.3)
    for phi, hue in zip((2, 1.25, 0.8, 0.5), _HUES, strict=True):
        p0 = np.geomspace(0.001, 0.999 / max(phi, 1), 400)
        ax.plot(100 * p0, _odds(phi * p0) / _odds(p0), color=hue)
        ax.annotate(f"Risk ratio {phi}", (0.1, phi), (4, 3), textcoords="offset points")
    plots.log_axis(ax, "x")
    plots.log_axis(ax, "y")
    plots.reference_line(ax, 1)
    ax.set(xlim=(0.1, 100), ylim=(0.2, 5), xlabel="Risk under control (%)", ylabel="Odds ratio")
    return figure


@plots.styled()
def adding_up(studies: Studies) -> Figure:
    """The risk in each arm of a few studies, and of their sum."""
    t = prepare(studies, "RR")
    figure, ax = plots.subplots(width=6, height=3.4)
    events, sizes = np.array([t.c, t.a]), np.array([t.n0, t.n1])
    for i, (label, hue) in enumerate(zip(studies.labels, _HUES, strict=False)):
        risks = events[:, i] / sizes[:, i]
        ax.plot([0, 1], risks, color=hue)
        ax.scatter([0, 1], risks, s=2.5 * sizes[:, i], color=hue, zorder=3)
        ax.text(1.1, risks[1], label, va="center")
    risks = events.sum(axis=1) / sizes.sum(axis=1)
    ax.plot([0, 1], risks, color=_SUM, linestyle="--", marker="X", markersize=8)
    ax.text(1.1, risks[1], "Added up", va="center")
    ax.set_xticks([0, 1], ["Control", "Treated"])
    ax.set(xlim=(-0.2, 1.35), ylim=(0, 1.15 * (events / sizes).max()), ylabel="Risk")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


@plots.styled()
def collapsibility(control_risks: Sequence[float], psi: float) -> Figure:
    """Two trials on the curve of one odds ratio, and their sum on the curve of another."""
    p0, grid = np.array(control_risks), np.linspace(0, 1, 200)
    p1 = _treated_risk(p0, psi)
    added = _odds(p1.mean()) / _odds(p0.mean())
    figure, ax = plots.subplots(width=5.2, height=4)
    ax.plot(grid, _treated_risk(grid, psi), color=_HUES[0], label=f"Odds ratio {psi:g}")
    ax.plot(grid, _treated_risk(grid, added), "--", color=_SUM, label=f"Odds ratio {added:.2f}")
    ax.plot(p0, p1, color=PALETTE["grey"], linewidth=0.9)
    ax.plot(p0, p1, "o", color=_HUES[0], markersize=8, label="The two trials")
    ax.plot(p0.mean(), p1.mean(), "X", color=_SUM, markersize=9, label="Their sum")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Risk under control", ylabel="Risk under treatment")
    ax.legend(loc="lower right")
    return figure


@plots.styled()
def newton_step(examples: Mapping[str, Studies]) -> Figure:
    """For each example, the conditional score, its tangent at no effect, and where each crosses zero."""
    figure, axes = plots.subplots(1, len(examples), height=3.3, squeeze=False)
    for ax, (title, studies) in zip(axes.flat, examples.items(), strict=True):
        t = prepare(studies, "OR")
        excess, variance = map(np.sum, excess_and_variance(t))
        step, root = excess / variance, np.log(exact_conditional(studies).estimate)
        theta = np.linspace(-0.2, 1.2, 41) * max(step, root, key=abs)
        margins = (x.astype(int) for x in (t.n, t.n1, t.events))
        expected = stats.nchypergeom_fisher.mean(*margins, np.exp(theta)[:, np.newaxis])
        score = (t.a - expected).sum(axis=1)
        exact, peto = plots.colour("exact-conditional"), plots.colour("peto")
        ax.plot(np.exp(theta), score, color=exact, label="The score")
        ax.plot(np.exp(theta), excess - variance * theta, "--", color=peto, label="Its tangent at 1")
        ax.plot(np.exp(root), 0, "s", color=exact, markersize=8, label="Maximum likelihood")
        ax.plot(np.exp(step), 0, "^", color=peto, markersize=7, label="Peto")
        ax.axhline(0, color=PALETTE["grey"], linewidth=0.8, zorder=1)
        plots.log_axis(ax)
        plots.reference_line(ax, 1, "x")
        ax.set(title=title, xlabel="Odds ratio", ylim=sorted((-0.6 * excess, 1.3 * excess)))
    axes[0, 0].set_ylabel("Observed minus expected events")
    plots.legend_below(figure)
    return figure
