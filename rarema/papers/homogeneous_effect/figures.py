"""Figures and tables for the chapters on Piaget-Rossel and Taffé (2019)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from rarema import plots
from rarema.numerics.arrays import Array
from rarema.plots import PALETTE

NAMES = {
    "inverse-variance-uncorrected": "IV",
    "inverse-variance": "IV+cc",
    "mantel-haenszel": "MH",
    "mantel-haenszel-corrected": "MH+cc",
    "peto": "Peto",
    "peto-corrected": "Peto+cc",
    "median-unbiased": "MUE",
    "binomial-regression": "Binomial regression",
}
"""The methods of the source's figures, under its abbreviations."""

SCORECARD_DIGITS = {
    "Worst bias": ".3f",
    "Lowest coverage": ".1%",
    "Scenarios under 93%": ".0f",
    "No interval, at worst": ".1%",
}

_EFFECTS = {"OR": "log odds ratio", "RR": "log risk ratio", "RD": "risk difference"}


@plots.styled()
def scale_dependence(control_risks: Sequence[float], difference: float) -> Figure:
    """The two ratios that go with one risk difference, as the control risk varies."""
    figure, ax = plots.subplots(height=3.2)
    curve = np.linspace(0.8 * min(control_risks), 1.1 * max(control_risks), 200)
    for name, hue, marker, odds in (("Odds ratio", "vermilion", "s", 1), ("Risk ratio", "blue", "o", 0)):
        for p0, look in ((curve, {}), (np.array(control_risks), {"marker": marker, "ls": "", "label": name})):
            p1 = p0 + difference
            ax.plot(p0, p1 / p0 * ((1 - p0) / (1 - p1)) ** odds, color=PALETTE[hue], **look)
    plots.log_axis(ax, "y")
    plots.reference_line(ax, 1)
    ax.set(xlabel="Control risk", ylabel=f"Ratio, when the difference is {difference:g}")
    ax.legend()
    return figure


@plots.styled()
def weights_against_ratios(y: Array, w: Array, chance: Array, psi: float) -> Figure:
    """Every likely table of one trial: its own odds ratio and its weight, with its probability as area."""
    figure, ax = plots.subplots(height=3.4)
    likely = chance > 1e-4
    ax.scatter(np.exp(y[likely]), w[likely], 1500 * chance[likely], PALETTE["grey"], alpha=0.6, linewidths=0)
    limit = np.exp((chance * w * y).sum() / (chance * w).sum())
    ax.axvline(psi, color=PALETTE["black"], linewidth=0.8, dashes=(4, 3), label="True odds ratio")
    ax.axvline(limit, color=plots.colour("inverse-variance"), label="Weighted mean of very many trials")
    plots.log_axis(ax)
    ax.set(
        xlabel="The trial's odds ratio, corrected where a cell is zero", ylabel="Its weight", ylim=(0, None)
    )
    plots.legend_below(figure)
    return figure


@plots.styled()
def median_risks(counts: Sequence[int], n: int) -> Figure:
    """For each count of events in `n` patients, the two tail probabilities as functions of the risk."""
    figure, axes = plots.subplots(1, len(counts), height=3.0, sharey=True)
    p = np.linspace(0, (max(counts) + 3) / n, 200)
    for ax, x in zip(axes, counts, strict=True):
        lower, upper = stats.beta.median(x, n - x + 1) if x else 0.0, stats.beta.median(x + 1, n - x)
        ax.plot(p, stats.binom.sf(x - 1, n, p), color=PALETTE["blue"], label="This many events or more")
        ax.plot(p, stats.binom.cdf(x, n, p), "--", color=PALETTE["vermilion"], label="This many or fewer")
        ax.vlines([lower, upper], 0, 0.5, color=PALETTE["grey"], linewidth=0.8)
        estimate = {"color": plots.colour("median-unbiased"), "clip_on": False, "zorder": 3, "markersize": 7}
        ax.plot((lower + upper) / 2, 0, "D", label="Estimate", **estimate)
        plots.reference_line(ax, 0.5)
        ax.set(title=f"{x} events in {n} patients", xlabel="Supposed risk", ylim=(0, 1.03))
    axes[0].set_ylabel("Probability")
    plots.legend_below(figure)
    return figure


def performance(
    table: pd.DataFrame,
    measure: str,
    quantity: str,
    methods: Sequence[str] = tuple(NAMES),
    allocations: Sequence[float] = (1, 2, 4),
    lowest: float = 0.8,
) -> Figure:
    """The column `quantity` against the control risk, laid out like the source's Figures 1 to 6."""
    shown = table[
        (table["measure"] == measure)
        & (table["baseline_variance"] > 0)
        & table["allocation"].isin(allocations)
        & ((table["effect"] <= 0) | (measure == "RD"))
        & table["method"].isin(methods)
    ]
    shown = shown.sort_values("risk", kind="stable")
    shown = shown.assign(
        risk=[f"{100 * risk:g}%" for risk in shown["risk"]],
        allocation=pd.Categorical(shown["allocation"]).rename_categories(_allocation),
    )
    words = {
        "inverse-variance-hksj": "IV+cc with HKSJ",
        "risk": "Median control risk",
        "effect": measure if measure == "RD" else f"log {measure}",
        "median_bias": f"Median bias of the {_EFFECTS[measure]}",
    }
    coverage = quantity == "coverage"
    several = len(allocations) > 1
    return plots.lines(
        shown,
        "risk",
        quantity,
        row="effect" if several else None,
        col="allocation" if several else "effect",
        nominal=0.95 if coverage else 0,
        labels=NAMES | words,
        ylim=(lowest, 1 + (1 - lowest) / 50) if coverage else None,
        percent=coverage or measure == "RD",
    )


def _allocation(ratio: float) -> str:
    return f"Treated : control = {max(1 / ratio, 1):g} : {max(ratio, 1):g}"


def live_and_stored(live: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """The source's methods in one scenario that was run live, beside the same scenario at full size."""
    setting = ["measure", "baseline_variance", "allocation", "effect", "risk", "method"]
    columns = {"median_bias": "Bias", "coverage": "Coverage", "undefined": "No interval"}
    live = live[live["method"].isin(NAMES)]
    runs = {"Live": live, "Stored": live[setting].astype(stored[setting].dtypes).merge(stored)}
    both = pd.concat({name: run.set_index("method")[list(columns)] for name, run in runs.items()}, axis=1)
    return both.rename(index=NAMES, columns=columns).rename_axis(None)


def scorecard(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure and method: its bias and coverage over all the scenarios in the table."""
    table = table[table["method"].isin(NAMES)]
    table = table.assign(error=table["median_bias"].abs(), low=table["coverage"] < 0.93)
    groups = table.groupby(["measure", "method"], sort=False)
    figures = [
        groups["error"].max(),
        groups["coverage"].min(),
        groups["low"].sum(),
        groups["undefined"].max(),
    ]
    return (
        pd.concat(figures, axis=1, keys=list(SCORECARD_DIGITS)).rename(index=NAMES).rename_axis([None, None])
    )


def pooling(table: pd.DataFrame) -> pd.DataFrame:
    """The added-up table where collapsibility matters most: common events and a large effect."""
    rows = table.query("method == 'collapsed' and risk == 0.1 and allocation == 1 and effect in (1.5, 0.1)")
    columns = {"median_bias": "Bias", "coverage": "Coverage"}
    rows = rows.set_index("measure").rename(columns=columns).rename_axis(None)
    varied = rows["baseline_variance"] > 0
    kinds = {"Equal baselines": rows[~varied], "Varying baselines": rows[varied]}
    return pd.concat({name: part[list(columns.values())] for name, part in kinds.items()}, axis=1)
