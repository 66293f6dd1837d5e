"""Figures for the chapter on intervals for the risk difference."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rarema import plots
from rarema.core.inference import Level
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.mh_difference import sato_sums
from rarema.methods.score.gart_nam import gart_nam_statistic
from rarema.methods.score.restricted import Restricted, restricted_risks
from rarema.methods.score.weighted import score_statistic
from rarema.numerics.arrays import Array, quiet
from rarema.papers.risk_difference import simulation as study
from rarema.papers.risk_difference.shared import FIGURE_2_RISKS, FLU_CENTRES, root_mean_squared_errors
from rarema.plots import PALETTE

NAMES = {
    study.GR: "Greenland-Robins",
    study.SATO: "Sato",
    study.NEW: "Klingenberg",
    study.SCORE: "Score",
    study.MN: "Miettinen-Nurminen",
    study.GART_NAM: "Gart-Nam",
    study.SKEWNESS: "Gart-Nam, skewness corrected",
    study.TREATED_ARM: "Equation 4 as printed",
    study.COLLAPSED: "Collapsed table",
    study.TANGO: "Tango",
    study.JACKKNIFE: "Jackknife",
}
_AXIS = "Supposed risk difference δ (percentage points)"


def flu_centres() -> pd.DataFrame:
    """The centres of the source's Table 1, with their differences and unstandardised weights."""
    t = prepare(FLU_CENTRES, "RD")
    return FLU_CENTRES.to_frame().assign(difference=Restricted(t, 0.0).distance, weight=t.n1 * t.n0 / t.n)


def _around_interval(studies: Studies, confidence_level: float) -> Array:
    result = mantel_haenszel(studies, "RD", interval="miettinen-nurminen", confidence_level=confidence_level)
    room = 0.25 * (result.ci_high - result.ci_low)
    return np.clip(np.linspace(result.ci_low - room, result.ci_high + room, 401), -1, 1)


@plots.styled()
@quiet
def quadratic(studies: Studies, confidence_level: float = 0.95) -> Figure:
    """The squared distance from the estimate, against the two bounds that Sato and Klingenberg set it."""
    estimate, p, q = sato_sums(prepare(studies, "RD"))
    delta, z = _around_interval(studies, confidence_level), Level(confidence_level).critical()
    figure, ax = plots.subplots(height=3.3)
    ax.plot(100 * delta, (100 * (estimate - delta)) ** 2, color=PALETTE["black"], label="Squared distance")
    for name, interval, at in ((study.SATO, "sato", estimate + 0 * delta), (study.NEW, "klingenberg", delta)):
        style = plots.method_style(name)
        bound = 1e4 * z**2 * (at * p + q)
        ax.plot(100 * delta, bound, label=f"z² × variance, {NAMES[name]}", **style | {"marker": ""})
        result = mantel_haenszel(studies, "RD", interval=interval, confidence_level=confidence_level)
        limits = 100 * np.array([result.ci_low, result.ci_high])
        heights = (100 * estimate - limits) ** 2
        ax.plot(limits, heights, **style | {"linestyle": "none"})
        ax.vlines(limits, 0, heights, color=style["color"], linewidth=0.8, linestyle=":")
    ax.set(xlabel=_AXIS, ylabel="Squared percentage points", ylim=(0, None))
    plots.legend_below(figure)
    return figure


@plots.styled()
def restricted_estimates(*tables: tuple[int, int, int, int]) -> Figure:
    """Both restricted risks as δ runs from −1 to 1, in a panel for each table `(a, n1, c, n0)`."""
    figure, axes = plots.subplots(1, len(tables), height=3.0, sharey=True)
    delta = np.linspace(-1, 1, 401)
    for ax, (a, n1, c, n0) in zip(axes, tables, strict=True):
        p1, p0, *_ = restricted_risks(a, n1, c, n0, delta)
        for risk, seen, arm, hue, dash in (
            (p1, a / n1, "Treated", "vermilion", "-"),
            (p0, c / n0, "Control", "blue", "--"),
        ):
            ax.plot(delta, risk, dash, color=PALETTE[hue], label=arm)
            ax.plot(a / n1 - c / n0, seen, "o", color=PALETTE[hue])
        ax.set(title=f"{a}/{n1} treated, {c}/{n0} controls", xlabel="Supposed risk difference δ")
        ax.set_xticks([-1, -0.5, 0, 0.5, 1])
    axes[0].set_ylabel("Restricted risk")
    plots.legend_below(figure)
    return figure


@plots.styled()
def score_statistics(studies: Studies, confidence_level: float = 0.95) -> Figure:
    """The Miettinen-Nurminen and the Gart-Nam statistic as functions of the supposed difference."""
    delta, z = _around_interval(studies, confidence_level), Level(confidence_level).critical()
    delta = np.union1d(delta, [0.0] if delta[0] < 0 < delta[-1] else [])
    t = prepare(studies, "RD")
    curves = {
        study.MN: [score_statistic(t, x, bias_correction=True) for x in delta],
        study.GART_NAM: [gart_nam_statistic(t, x, skewness=False) for x in delta],
    }
    figure, ax = plots.subplots(height=3.3)
    for name, curve in curves.items():
        ax.plot(100 * delta, curve, label=NAMES[name], **plots.method_style(name) | {"marker": ""})
    ax.axhspan(-z, z, color=PALETTE["grey"], alpha=0.12, linewidth=0, label="Not rejected")
    ax.set(xlabel=_AXIS, ylabel="Statistic")
    plots.legend_below(figure)
    return figure


@plots.styled()
def midpoint_errors() -> Figure:
    """The source's Figure 2: the root mean squared error of the estimate and of the midpoint."""
    figure, axes = plots.subplots(1, 3, height=2.8, sharey=True)
    for ax, risks in zip(axes, FIGURE_2_RISKS, strict=True):
        delta = np.linspace(-min(risks), 1 - max(risks), 200)
        estimate, midpoint = root_mean_squared_errors(np.array(risks), delta, 25)
        ax.plot(delta, estimate, "--", color=PALETTE["black"], label="Mantel-Haenszel estimate")
        ax.plot(delta, midpoint, color=plots.colour(study.NEW), label="Midpoint of Klingenberg's interval")
        ax.set(title=f"Control risks\n{', '.join(map(str, risks))}", xlabel="True δ")
    axes[0].set_ylabel("Root mean squared error")
    plots.legend_below(figure)
    return figure
