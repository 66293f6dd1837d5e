"""Figures and tables for the chapter on calibration."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rarema import plots
from rarema.analysis.recommendation import EFFECTS, primary_method
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.output.formatting import exact
from rarema.plots import PALETTE
from rarema.simulation.calibration import verdict
from rarema.simulation.calibration.design import overall_risk, shrunk_risks


@plots.styled()
def shrinkage(studies: Studies) -> Figure:
    """Each study's risk as observed and as shrunk, against its size."""
    tables = prepare(studies, "OR")
    size, shrunk = tables.n[tables.used], 1000 * shrunk_risks(tables)
    observed = 1000 * tables.events[tables.used] / size
    figure, ax = plots.subplots(height=3.2)
    ax.vlines(size, observed, shrunk, color=PALETTE["grey"], linewidth=0.7)
    ax.plot(size, observed, "o", color=PALETTE["grey"], mfc="white", label="Observed")
    ax.plot(size, shrunk, "o", color=PALETTE["blue"], label="Shrunk")
    plots.reference_line(ax, 1000 * overall_risk(tables))
    plots.log_axis(ax, "x")
    ax.set(xlabel="Patients in the study", ylabel="Events for every 1,000 patients")
    plots.legend_below(figure)
    return figure


def by_scenario(table: pd.DataFrame, column: str = "coverage") -> pd.DataFrame:
    """One column of a calibration, with a row for each method and a column for each scenario."""
    names = [
        f"{measure} {exact(effect)}" + (", varying" if tau2 else "")
        for measure, effect, tau2 in zip(table["measure"], table["effect"], table["tau2"], strict=True)
    ]
    wide = table.assign(scenario=names).pivot(index="label", columns="scenario", values=column)
    return wide.loc[table["label"].unique(), list(dict.fromkeys(names))].rename_axis(index=None, columns=None)


def verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """Each method's worst figures and its verdict, if the studies share one effect."""
    summary = next(iter(verdict.by_method(table).values())).set_index("label").rename_axis(index=None)
    names = {
        "coverage": "Lowest coverage",
        "undefined": "Most undefined",
        "width": "Width",
        "verdict": "Verdict",
    }
    return summary[list(names)].rename(columns=names)


def estimands(table: pd.DataFrame) -> pd.DataFrame:
    """What each method is judged against at the greatest τ², and its value for each median effect."""
    rows = table[np.isclose(table["tau2"], table["tau2"].max())]
    named = rows.groupby("label", sort=False)["estimand"].first().rename("Judged against")
    return by_scenario(rows, "truth").join(named).iloc[:, np.r_[-1, : rows["effect"].nunique()]]


def on_the_rule(studies: Studies, table: pd.DataFrame) -> str:
    """The verdict on the method that the book recommends for the odds ratio, under each assumption."""
    sentences = []
    for effects, (question, summary) in zip(EFFECTS, verdict.by_method(table).items(), strict=True):
        if (name := primary_method(studies, effects=effects).method) in summary.index:
            row = summary.loc[name]
            sentences.append(
                f"{question}, the book's rule gives *{row.label}*. Its verdict here: {row.verdict}."
            )
    return " ".join(sentences)
