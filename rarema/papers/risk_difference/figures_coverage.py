"""Figures and tables for the chapter on the coverage of intervals for the risk difference."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarema import plots
from rarema.papers.risk_difference import simulation as study
from rarema.papers.risk_difference.designs import Setting
from rarema.papers.risk_difference.figures import NAMES
from rarema.papers.risk_difference.shared import stored
from rarema.plots import PALETTE

FIVE = (study.GR, study.SATO, study.NEW, study.SCORE, study.MN)
DESIGNS = {
    "3": "Equal arms",
    "4": "Three to one",
    "6a": "Sparse",
    "6b": "Uneven, 1:1",
    "6c": "Uneven, 3:1",
    "7a": "Rare events",
    "7b": "Matched pairs",
    "8a": "10 equal studies",
    "8b": "30 uneven studies",
}
_SCENARIOS = (
    "Equal arms, δ = 0",
    "Equal arms, δ = 0.2",
    "Three to one, δ = 0",
    "Three to one, δ = 0.2",
    "Sparse",
    "Uneven",
    "Rare events",
    "Matched pairs",
    "Effects vary",
)
_STATISTICS = {study.SATO: "T, Sato", study.NEW: "T₀, Klingenberg", study.MN: "Z, Miettinen-Nurminen"}


def of(table: pd.DataFrame, *figures: str) -> pd.DataFrame:
    """The rows that belong to some of the source's figures."""
    return table[table["figure"].isin(figures)]


def mean_quartile(method: str) -> float:
    """The lower quartile of the stored coverage, averaged over the boxes of Figures 3 and 4."""
    boxes = stored("coverage", "3", "4")
    return boxes.loc[boxes["method"] == method, "q25"].mean()


def _only(table: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """The rows of these methods, in their order."""
    return pd.concat([table[table["method"] == name] for name in methods])


def coverage_boxes(
    table: pd.DataFrame,
    methods: Sequence[str] = FIVE,
    *,
    x: str = "delta",
    nominal: float = 0.95,
    ylim: tuple[float, float] | None = None,
) -> Figure:
    """Boxes from rows of the study's summary, with a panel for each design and number of studies."""
    rows = table[table["quantity"] == "coverage"]
    panel = [
        f"{DESIGNS.get(figure, figure)}, k = {k}" for figure, k in zip(rows["figure"], rows["k"], strict=True)
    ]
    rows = rows.assign(panel=pd.Categorical(panel, list(dict.fromkeys(panel))))
    if x == "sigma":
        rows = rows.assign(panel=rows["figure"].map(DESIGNS))
    return plots.boxes(
        _only(rows, methods),
        "coverage",
        x=x,
        col="panel",
        summary=["q05", "q25", "median", "q75", "q95"],
        nominal=nominal,
        labels=NAMES | {"delta": "True δ", "sigma": "Standard deviation τ of the differences"},
        ylim=ylim,
        percent=True,
    )


def by_method(
    table: pd.DataFrame, quantity: str, rows: Sequence[str], methods: Sequence[str] = FIVE
) -> pd.DataFrame:
    """The mean of one quantity, with a row for each value of `rows` and a column for each method."""
    wide = table[table["quantity"] == quantity].pivot(index=list(rows), columns="method", values="value")
    wide = wide[list(methods)]
    wide = wide.rename(columns=NAMES).rename_axis(columns=None).reset_index()
    if "figure" in rows:
        wide["figure"] = wide["figure"].map(DESIGNS)
    for name in {"k", "delta", "sigma", "at"} & set(rows):
        wide[name] = wide[name].map("{:g}".format)
    return wide.rename(columns={"figure": "Design", "delta": "δ", "sigma": "τ", "at": "Margin"})


@plots.styled()
def null_quantiles() -> Figure:
    """The source's Figure 1, with the normal quantile subtracted so that small departures show."""
    figure, axes = plots.subplots(3, 3, height=6.2, sharex=True, sharey=True)
    scenarios = stored("null quantile").query("abs(at) <= 3").groupby("figure")
    for number, (ax, (_, rows)) in enumerate(zip(axes.flat, scenarios, strict=True)):
        for name, label in _STATISTICS.items():
            own = rows[rows["method"] == name]
            style = plots.method_style(name) | {"markevery": 4, "markersize": 3.5}
            ax.plot(own["at"], own["value"] - own["at"], label=label, **style)
        plots.reference_line(ax, 0)
        ax.set(title=f"{number + 1}. {_SCENARIOS[number]}", ylim=(-0.7, 0.7), xticks=[-2, 0, 2])
    axes[2, 1].set_xlabel("Normal quantile")
    figure.supylabel("Quantile of the statistic minus the normal quantile")
    plots.legend_below(figure)
    return figure


@plots.styled()
def study_sizes(seed: int) -> Figure:
    """The source's Figure 5: the arm sizes that uneven recruitment gives."""
    rng = np.random.default_rng(seed)
    figure, axes = plots.subplots(1, 3, height=2.5)
    for ax, (k, patients, width) in zip(axes, ((20, 150, 2), (30, 1000, 8), (60, 1000, 4)), strict=True):
        sizes = Setting("5", k, 0.0, patients, scattered=True).sizes(rng, (study.N_SETS,))[0].ravel()
        shares = np.full(sizes.size, 1 / sizes.size)
        ax.hist(sizes, width * np.arange(22), weights=shares, color=PALETTE["blue"], edgecolor="white")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.set(title=f"{patients:,} patients, k = {k}", xlabel="Patients in an arm")
    axes[0].set_ylabel("Share of studies")
    return figure
