"""The stored simulations of the 2021 manuscript beside its printed tables, as figures and as tables."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarema import plots
from rarema.ledger.rows import Part
from rarema.papers.experiments import stored_results
from rarema.papers.mh_intervals.shared import DIFFERENCE_COLUMNS, RATIO_COLUMNS, cells
from rarema.papers.mh_intervals.simulation import N_STUDIES, QUANTILES
from rarema.plots import PALETTE

_HEADINGS = {
    "mean": "Mean",
    "delta": "Delta",
    "pivot": "Pivot",
    "sato": "Sato",
    "greenland-robins": "GR",
    "profile": "Profile",
    "bootstrap-mean": "Boot. mean",
    "percentile": "Perc.",
    "variance": "Var.",
    "bca": "BCa",
}


def _setting(row: pd.Series) -> str:
    if row["measure"] == "RD":
        return {0.25: "Mostly −0.04", 0.75: "Mostly 0.04", 1: "Always 0.04"}[row["share"]]
    if pd.notna(row["case"]):
        return f"Mixture {row['case']:g}"
    return f"μ = {row['mu']:g}, τ² = {row['tau2']:g}".replace("-", "−")


@cache
def _compared() -> pd.DataFrame:
    """Each cell with the printed number, which is nan where the scan is damaged."""
    rows, table = Part("mh-intervals", "tables").rows(), cells()
    printed = {row.id: row.printed for row in rows if row.verdict != "no-data" or row.location != "Table A1"}
    table = table.assign(printed=pd.Series(printed, dtype=float), setting=table.apply(_setting, axis=1))
    return table.loc[[row.id for row in rows]]


def beside_printed(name: str) -> pd.DataFrame:
    """One of the manuscript's tables, with a row of ours above each printed row."""
    rows = _compared().query("table == @name")
    lines = []
    for (setting, k), part in rows.groupby(["setting", "k"], sort=False):
        figures = part.set_index("column").rename(_HEADINGS)
        label = f"{setting}, k = {k}".replace(" = ", "=")  # So that a line never breaks at the sign.
        lines += [figures["value"].rename(label), figures["printed"].rename("as printed")]
    return pd.DataFrame(lines).rename_axis(columns=None)


def span(family: str, where: str) -> str:
    """In words, the range of the stored coverage of the "formula", "bootstrap" or "jackknife" intervals."""
    rows = stored_results("mh-intervals").query(where)
    families = rows["method"].str.extract("(bootstrap|jackknife)", expand=False).fillna("formula")
    found = rows["coverage"][families == family]
    return f"{found.min():.1%} to {found.max():.1%}"


@plots.styled()
def coverage(*names: str, where: str = "k > 0", lowest: float = 0.0) -> Figure:
    """Stored coverage against the number of studies as lines, and the printed figures as hollow markers."""
    stored = stored_results("mh-intervals").query("table in @names").query(where)
    stored = stored.assign(setting=stored.apply(_setting, axis=1))
    columns = DIFFERENCE_COLUMNS if stored["measure"].iloc[0] == "RD" else RATIO_COLUMNS
    methods = [columns["greenland-robins"][0], "bootstrap", "mantel-haenszel-jackknife"]
    settings = stored["setting"].unique()
    figure, axes = plots.subplots(1, len(settings), height=3.0, sharey=True)
    printed = _compared().query("table in @names and column != 'mean'")
    for ax, setting in zip(axes, settings, strict=True):
        for method in methods:
            ours, theirs = (x[(x["setting"] == setting) & (x["method"] == method)] for x in (stored, printed))
            style = plots.method_style(method)
            ax.plot(ours["k"], ours["coverage"], label=plots.method_label(method), markersize=3.5, **style)
            ax.plot(theirs["k"], theirs["printed"], "o", color=style["color"], fillstyle="none", markersize=8)
        plots.log_axis(ax, "x")
        plots.reference_line(ax, 0.95)
        ax.set_xticks([k for k in N_STUDIES if k != 30 or len(settings) < 4])
        ax.set(title=setting, xlabel="Studies", ylim=(lowest, 1), xlim=(8.5, 118))
    axes[0].plot([], [], "o", color=PALETTE["grey"], fillstyle="none", markersize=8, label="As printed")
    axes[0].set_ylabel("Coverage")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    plots.legend_below(figure)
    return figure


def estimate_quantiles() -> pd.DataFrame:
    """The numbers behind Figure 2: how the log estimates of 100 heterogeneous studies are spread."""
    names = {"mantel-haenszel": "Mantel-Haenszel estimate", "bootstrap-mean": "Mean of the resamples"}
    rows = stored_results("mh-intervals").query("table == '1' and tau2 > 0 and k == 100")
    rows = rows[rows["method"].isin(names)].replace({"method": names})
    columns = {"method": "Estimate", "mu": "μ", "mean": "Mean"} | {
        f"q{p:g}": f"{100 * p:g}%" for p in QUANTILES
    }
    return rows.sort_values(["method", "mu"])[list(columns)].rename(columns=columns).reset_index(drop=True)


@plots.styled()
def estimates(table: pd.DataFrame, tau2: float) -> Figure:
    """Boxes from `estimate_quantiles`, against μ and against μ + τ²/2."""
    figure, axes = plots.subplots(1, 2, height=3.2, sharey=True)
    hues = map(plots.colour, ("mantel-haenszel", "bootstrap"))
    for ax, (title, rows), hue in zip(axes, table.groupby("Estimate"), hues, strict=True):
        five = rows.iloc[:, -len(QUANTILES) :].to_numpy()
        boxes = [dict(zip(("whislo", "q1", "med", "q3", "whishi"), row, strict=True)) for row in five]
        look = {"boxprops": {"facecolor": hue, "alpha": 0.45}, "medianprops": {"color": PALETTE["black"]}}
        ax.bxp(boxes, rows["μ"], widths=0.12, showfliers=False, patch_artist=True, manage_ticks=False, **look)
        line = np.array([-0.7, 0.7])
        ax.plot(line, line + tau2 / 2, color=PALETTE["black"], linewidth=0.9, label="μ + τ²/2")
        ax.plot(line, line, "--", color=PALETTE["vermilion"], label="μ")
        ax.set(title=title, xlabel="Mean of the true log ratios, μ", xticks=rows["μ"], xlim=line)
    axes[0].set_ylabel("Estimated log rate ratio")
    plots.legend_below(figure)
    return figure
