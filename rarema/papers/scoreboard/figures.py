"""The stored scoreboard, summed up design by design."""

from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rarema import plots
from rarema.analysis.recommendation import FEW_EVENTS, recommended_methods
from rarema.core.measures import MEASURES
from rarema.papers.experiments import stored_results
from rarema.papers.scoreboard import designs
from rarema.papers.scoreboard.simulation import EXPERIMENT, N_DESIGNS, RULE
from rarema.plots.axes import jitter
from rarema.simulation.calibration.verdict import MOST_UNDEFINED, pass_mark

MARK = round(pass_mark(0.95), 9)
KINDS = {
    "All": "k > 0",
    "2–4 studies": "k < 5",
    "5–9 studies": "5 <= k < 10",
    "10+ studies": "k >= 10",
    f"1–{FEW_EVENTS - 1} events": f"events < {FEW_EVENTS}",
    f"{FEW_EVENTS}–99 events": f"{FEW_EVENTS} <= events < 100",
    "100+ events": "events >= 100",
    "Top study >½": "dominance > 0.5",
    "Top study ≤½": "dominance <= 0.5",
}
_SHORT = {
    "Inverse variance, ": "",
    "Hypergeometric-normal, common effect": "Conditional, Wald",
    "Hypergeometric-normal": "Mixed model",
    "Exact conditional": "Exact",
    "Mantel-Haenszel, j": "J",
}
_FEATURES = {
    "k": ("Studies", ".0f"),
    "patients": ("Patients", ",.0f"),
    "events": ("Events", ".0f"),
    "risk": ("Overall risk", ".1%"),
    "largest": ("Largest share of the patients", ".0%"),
    "dominance": ("Largest share of the events", ".0%"),
    "double_zero": ("Studies without events", ".0%"),
    "unbalanced": ("Studies with arms beyond 3 to 2", ".0%"),
}


@cache
def _stored() -> pd.DataFrame:
    return stored_results("scoreboard")


def label(name: str) -> str:
    words = RULE.label if name == RULE.name else plots.method_label(name)
    for long, short in _SHORT.items():
        words = words.replace(long, short)
    return words


def by_design(measure: str, question: str) -> pd.DataFrame:
    """A row for each method and design, with its worst figures and whether it `holds`.

    A method for effects that may vary must also hold when they do not. `width` is the median width in the
    question's situations, relative to that of the rule for one effect.
    """
    rows = _stored().query("measure == @measure")
    setting = ["design", "question", "ratio", "tau"]
    rule = rows[rows["method"] == RULE.name].set_index(setting)["median_width"].rename("rule")
    rows = rows.join(rule, on=setting)
    asked = rows["question"] == question
    rows = rows.assign(width=(rows["median_width"] / rows["rule"]).where(asked & np.isfinite(rows["rule"])))
    also = (rows["question"] == "common") & (question == "vary") & rows["method"].isin(rows["method"][asked])
    worst = (
        pd.concat([rows[asked], rows[also]])
        .groupby(["method", "design", "k", "events", "dominance"], sort=False)
        .agg(coverage=("coverage", "min"), undefined=("undefined", "max"), width=("width", "median"))
    )
    return worst.assign(
        holds=(worst["coverage"] >= MARK) & (worst["undefined"] <= MOST_UNDEFINED)
    ).reset_index()


def board(measure: str, question: str) -> pd.DataFrame:
    """For each method, the share of the designs of each of `KINDS` on which it holds."""
    rows = by_design(measure, question)
    shares = {
        kind: rows.query(which).groupby("method", sort=False)["holds"].mean() for kind, which in KINDS.items()
    }
    table = pd.DataFrame(shares).sort_values("All", ascending=False, kind="stable")
    return table.rename(index=label).rename_axis(index=None)


@cache
def summary(measure: str, question: str) -> pd.DataFrame:
    """For each method by its name: the designs that it ran on, how it fared, and its relative width."""
    return (
        by_design(measure, question)
        .groupby("method", sort=False)
        .agg(
            designs=("holds", "size"),
            holds=("holds", "sum"),
            lowest=("coverage", "min"),
            typical=("coverage", "median"),
            width=("width", "median"),
        )
    )


def by_measure() -> pd.DataFrame:
    """For each measure, how the rule fared, and two other candidates for effects that vary."""

    def cell(measure: str, question: str, method: str) -> str:
        row = summary(measure, question).loc[method]
        return f"{row.holds:.0f} of {row.designs:.0f} ({row.lowest:.0%})"

    rows = {
        words.capitalize(): {
            "The rule, one effect": cell(measure, "common", RULE.name),
            "The rule, may vary": cell(measure, "vary", recommended_methods(measure)[-1]),
            "Jackknife": cell(measure, "vary", "mantel-haenszel-jackknife"),
            "REML, modified HKSJ": cell(measure, "vary", "inverse-variance-reml-hksj-modified"),
        }
        for measure, words in MEASURES.items()
    }
    return pd.DataFrame(rows).T


def resemblance() -> pd.DataFrame:
    """The real reviews beside the scoreboard's: the median, and the range of the middle 80%."""
    drawn = islice(designs.reviews(np.random.default_rng(EXPERIMENT.seed)), N_DESIGNS)
    ours = pd.DataFrame(map(designs.features, drawn)).quantile(list(designs.QUANTILES))
    rows = {
        words: [
            f"{mid:{form}} ({low:{form}} to {high:{form}})" for low, mid, high in (designs.REAL[x], ours[x])
        ]
        for x, (words, form) in _FEATURES.items()
    }
    return pd.DataFrame(rows, index=["Cochrane reviews", "Our designs"]).T


@plots.styled()
def lowest_coverage(measure: str = "OR") -> Figure:
    """A dot for each design's lowest coverage, hollow where the method too often has no interval."""
    panels = {"One common effect": "common", "The effect may vary": "vary"}
    tables = [by_design(measure, question) for question in panels.values()]
    sizes = [rows["method"].nunique() for rows in tables]
    figure, axes = plots.subplots(
        2, 1, height=1.4 + 0.27 * sum(sizes), sharex=True, sharey=False, height_ratios=sizes
    )
    left = 70
    for ax, title, rows in zip(axes.flat, panels, tables, strict=True):
        order = (
            rows.groupby("method", sort=False)["holds"]
            .mean()
            .sort_values(ascending=False, kind="stable")
            .index
        )
        for place, name in enumerate(order):
            own = rows[rows["method"] == name].dropna(subset="coverage")
            hue = "black" if name == RULE.name else plots.colour(name)
            y = place + jitter(len(own)) * 0.6
            fill = np.where(own["undefined"] > MOST_UNDEFINED, "white", hue)
            ax.scatter(np.maximum(100 * own["coverage"], left), y, s=9, c=fill, edgecolors=hue, lw=0.5)
        ax.axvspan(left - 1, 100 * MARK, color="0.93", zorder=0, lw=0)
        ax.set_yticks(range(len(order)), [label(name) for name in order])
        ax.set(title=title, xlim=(left - 1, 101), ylim=(len(order) - 0.5, -0.5))
        plots.reference_line(ax, 95, "x")
    ax.set_xticks([70, 80, 90, 100], ["≤ 70", "80", "90", "100"])
    ax.set_xlabel("Lowest coverage of the 95% interval (%)")
    return figure
