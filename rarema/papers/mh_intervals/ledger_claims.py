"""What the text says of its simulations, and the numbers that it derives from their designs.

The manuscript does not say what coverage is good enough. We take 94 to 96% for "close to nominal" and at
least 93% for "acceptable".
"""

import numpy as np
import pandas as pd

from rarema.ledger import Claim, Computed, MonteCarlo
from rarema.ledger.rows import Part
from rarema.papers.mh_intervals.shared import cells
from rarema.papers.mh_intervals.simulation import MIXTURES

_FORMULAS = ["delta", "pivot", "greenland-robins", "profile", "sato"]
_BOOTSTRAPS = ["percentile", "variance", "bca"]
_MEANS = ["mean", "bootstrap-mean"]


def compute() -> dict[str, Computed]:
    table = cells()
    table["varies"] = (table["tau2"] != 0) & (table["share"] != 1)
    return _designs(table) | _ratio_claims(table) | _difference_claims(table)


def _pick(table: pd.DataFrame, tables: str, columns: list[str], where: str = "varies") -> pd.DataFrame:
    return table[table["table"].isin(tables.split()) & table["column"].isin(columns)].query(where)


def _covers(rows: pd.DataFrame, low: float = 0, high: float = 1) -> Claim:
    least, most = rows["value"].min(), rows["value"].max()
    return Claim(bool(low <= least and most <= high), f"Coverage runs from {least:.1%} to {most:.1%}")


def _bootstrap_covers_more(table: pd.DataFrame, tables: str) -> Claim:
    """The worst bootstrap against the best formula. A shortfall within two standard errors is a tie."""
    worst, best = (
        _pick(table, tables, names).groupby(["table", "truth", "case", "k"], dropna=False)[["value", "se"]]
        for names in (_BOOTSTRAPS, _FORMULAS)
    )
    lead = worst.min()["value"] - best.max()["value"]
    least, most = 100 * lead.min(), 100 * lead.max()
    evidence = f"The worst bootstrap leads the best formula by {least:.1f} to {most:.1f} points"
    return Claim(bool((lead > -2 * best.max()["se"]).all()), evidence)


def _designs(table: pd.DataFrame) -> dict[str, Computed]:
    def truth(name: str, where: str) -> float:
        return float(table[table["table"] == name].query(where)["truth"].iloc[0])

    values: dict[str, Computed] = {
        "case-1-mean-ratio": truth("4", "case == 1"),
        "case-1-estimand": np.log(truth("4", "case == 1")),
        "case-1-mean-log": np.log(truth("2", "case == 1")),
        "case-2-mean-ratio": truth("4", "case == 2"),
        "case-2-mean-log": np.log(truth("2", "case == 2")),
        "table-2-margin": np.log(truth("2", "case == 2")),
        "table-4-margin": np.log(truth("4", "case == 1")),
        "table-4-heading": Claim(round(np.log(MIXTURES[1][0]), 2) == 0.12, "It gives −0.5"),
        "half-and-double": float(np.mean([0.5, 2])),
        **{f"table-3-margin mu={mu:g}": np.log(truth("3", f"mu == {mu}")) for mu in (-0.5, 0, 0.5)},
        **{f"table-5-margin share={w:g}": truth("5", f"share == {w}") for w in (0.25, 0.75)},
    }
    for row in _pick(table, "1", _MEANS, "varies and k == 100 and mu <= 0").itertuples():
        values[f"figure-2 mu={row.mu:g} {row.column}"] = MonteCarlo.scaled(
            row.value, row.se, row.n_replications, 5000
        )
    return values


def _ratio_claims(table: pd.DataFrame) -> dict[str, Computed]:
    means = _pick(table, "1", _MEANS)
    excess = means["value"] - means["mu"]
    many = _pick(table, "3 4", _MEANS, "k > 30")
    distance = (many["value"] - np.log(many["truth"])).abs().max()
    alike = _pick(table, "1", ["mean"], "not varies")
    bias = (alike["value"] - alike["mu"]).abs().max()
    of_mean, of_estimand = (_pick(table, names, _FORMULAS + _BOOTSTRAPS)["value"] for names in ("1 2", "3 4"))
    gain = of_estimand.to_numpy() - of_mean.to_numpy()
    average = _pick(table, "3 4", _BOOTSTRAPS).groupby("column")["value"].mean()
    return {
        "overestimates": Claim(bool(excess.min() > 0), f"By {excess.min():.2f} to {excess.max():.2f}"),
        "all-too-low": _covers(_pick(table, "1", _FORMULAS + _BOOTSTRAPS), high=0.95),
        "bootstrap-better-for-mu": _bootstrap_covers_more(table, "1"),
        "unbiased-when-common": Claim(bool(bias < 0.02), f"The mean is never more than {bias:.3f} away"),
        "formulas-good-when-common": _covers(_pick(table, "1", _FORMULAS, "not varies"), 0.94, 0.96),
        "bootstrap-good-when-common": _covers(_pick(table, "1", _BOOTSTRAPS, "not varies and k > 30"), 0.93),
        "near-estimand": Claim(bool(distance < 0.02), f"The mean is never more than {distance:.3f} away"),
        "estimand-covered-more": Claim(
            bool(gain.min() > 0), f"By {100 * gain.min():.1f} to {100 * gain.max():.1f} points"
        ),
        "bootstrap-better-for-estimand": _bootstrap_covers_more(table, "3 4"),
        "variance-best": Claim(
            average.idxmax() == "variance",
            "On average {variance:.1%}, against {percentile:.1%} and, for BCa, {bca:.1%}".format(**average),
        ),
        "bootstrap-better-when-rarer": _bootstrap_covers_more(table, "A1"),
    }


def _difference_claims(table: pd.DataFrame) -> dict[str, Computed]:
    means = _pick(table, "5", _MEANS, "k > 0")
    distance = ((means["value"] - means["truth"]) / means["se"]).abs().max()
    printed = {row.id: row.printed for row in Part("mh-intervals", "tables").rows()}
    repeats = [
        printed[name] == printed[name.replace("A2", "5")] for name in _pick(table, "A2", ["percentile"]).index
    ]
    lowest_risk = _pick(table, "A2", ["mean"])["baseline"].min() - 0.04
    return {
        "difference-unbiased": Claim(bool(distance < 4), f"Always within {distance:.1f} standard errors"),
        "difference-formulas-too-low": _covers(_pick(table, "5", _FORMULAS), high=0.95),
        "difference-bootstrap-better": _bootstrap_covers_more(table, "5"),
        "difference-bootstrap-good": _covers(_pick(table, "5", _BOOTSTRAPS, "varies and k > 30"), 0.93),
        "difference-formulas-good": _covers(_pick(table, "5", _FORMULAS, "not varies"), 0.94, 0.96),
        "table-a2-possible": Claim(bool(lowest_risk >= 0), f"One treated risk would be {lowest_risk:.2f}"),
        "table-a2-own-run": Claim(
            not all(repeats), f"{sum(repeats)} of {len(repeats)} equal those of Table 5"
        ),
    }
