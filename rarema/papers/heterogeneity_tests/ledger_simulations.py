"""Böhning et al. (2021): what the text says of simulation tables that are not in our copy.

Its words are read as follows. A size is "very close" to the level if it is within a fifth of it, and "close"
within a half. Power is "low" below 0.8, "very low" below 0.5 and "very high" above 0.9. Two powers are
"similar" within 0.1, and two means within a quarter. A distribution follows its reference if no probability
is off by more than 0.1. A condition on every case fails only by more than four Monte Carlo standard errors.
The source does not give the variance of its normal alternative, so a claim must hold at both of ours.
"""

import numpy as np
import pandas as pd

from rarema.ledger.values import Claim, Computed
from rarema.ledger.verdicts import STANDARD_ERRORS
from rarema.papers.experiments import stored_results
from rarema.papers.heterogeneity_tests.simulation import LEVELS, PROBABILITIES, rejection_column

_Q, _CHI, _LR = _TESTS = [
    "homogeneity-cochran",
    "homogeneity-corrected",
    "homogeneity-likelihood-ratio-laplace",
]
_BOOTSTRAP = "homogeneity-bootstrap"
_CASE = ["events", "variation", "spread", "ratio", "k"]


def compute() -> dict[str, Computed]:
    table = stored_results("heterogeneity-tests")
    wide = table.set_index([*_CASE, "method"])
    rates = pd.concat({level: wide[rejection_column(level)] for level in LEVELS}, names=["level"])
    rates = rates.unstack("method").reorder_levels([*_CASE, "level"]).sort_index()
    n = table["n_replications"].min()
    return {**_common(rates.loc["common"], n), **_rare(rates, n), **_distributions(table)}


def _every(margin: pd.Series | pd.DataFrame, rates: pd.Series | pd.DataFrame, n: int) -> Claim:
    """Whether each margin is positive, up to the Monte Carlo error of the rates that it is made of."""
    p = rates.to_numpy().reshape(margin.size, -1)
    margins = margin.to_numpy().ravel()
    met = margins > -STANDARD_ERRORS * np.sqrt((p * (1 - p)).sum(axis=1) / n) - 1e-12
    worst = f"; the worst misses by {-margins.min():.3f}" if not met.all() else ""
    return Claim(bool(met.all()), f"true in {met.sum()} of {met.size} cases{worst}")


def _level(rates: pd.Series | pd.DataFrame) -> pd.Series:
    return pd.Series(rates.index.get_level_values("level"), index=rates.index)


def _near_level(size: pd.Series, share: float, n: int) -> Claim:
    return _every(share * _level(size) - (size - _level(size)).abs(), size, n)


def _below_level(size: pd.DataFrame, n: int) -> Claim:
    return _every(size.rsub(_level(size), axis=0), size, n)


def _beats(rates: pd.DataFrame, better: list[str], worse: list[str], n: int) -> Claim:
    pairs = pd.concat([rates[[x, y]].set_axis(["x", "y"], axis=1) for x in better for y in worse])
    return _every(pairs["x"] - pairs["y"], pairs, n)


def _similar(rates: pd.DataFrame, within: float | pd.Series, n: int) -> Claim:
    return _every(within - (rates.iloc[:, 0] - rates.iloc[:, 1]).abs(), rates, n)


def _common(rates: pd.DataFrame, n: int) -> dict[str, Claim]:
    size, power = rates.loc["none"], rates.drop(index="none", level="variation")
    normal, weak = rates.loc["normal"][_TESTS], rates.loc["uniform", 2, 0.5][_TESTS]
    return {
        "common-chi-size": _near_level(size[_CHI], 1 / 5, n),
        "common-lr-size": _near_level(size.query("k > 30")[_LR], 1 / 2, n),
        "common-normal-power": _every(normal - 0.95, normal, n),
        "common-low-power": _every(0.8 - weak, weak, n),
        "common-uniform-order": _beats(rates.loc["uniform"], [_CHI, _LR], [_Q], n),
        "common-chi-power": _every(power[_CHI] - 0.9, power[_CHI], n),
        "common-conservative": _below_level(size[[_Q, _LR]], n),
        "common-lr-like-q": _similar(power[[_Q, _LR]], 0.1, n),
    }


def _rare(both: pd.DataFrame, n: int) -> dict[str, Claim]:
    rates = both.loc["rare"]
    size, power = rates.loc["none"], rates.drop(index="none", level="variation")
    shared = pd.concat(
        {x: both.loc[x].loc[["none", "normal"], _TESTS].stack() for x in ("common", "rare")}, axis=1
    )
    greater, mean_power = (size[_LR] > size[_CHI]).mean(), power[_TESTS].mean()
    return {
        "rare-lower": _beats(shared, ["common"], ["rare"], n),
        "rare-q-size": Claim(
            size[_Q].max() < 0.001 and size[[_CHI, _LR]].min(axis=None) > 0,
            f"Q at most {size[_Q].max():.4f}, the others at least {size[[_CHI, _LR]].min(axis=None):.4f}",
        ),
        "rare-lr-size": Claim(greater > 0.5, f"true in {greater:.0%} of the cases"),
        "rare-lr-power": _beats(rates.loc["normal"], [_LR], [_CHI, _Q], n),
        "rare-chi-power": _beats(rates.loc["normal"], [_CHI], [_Q], n),
        "rare-uniform-order": _beats(rates.loc["uniform"], [_CHI, _LR], [_Q], n),
        "rare-uniform-chi": _beats(rates.loc["uniform"], [_CHI], [_LR], n),
        "rare-normal-similar": _similar(rates.loc["normal"][[_CHI, _LR]], 0.1, n),
        "rare-conservative": _below_level(size[[_CHI, _LR]], n),
        "rare-q-power": Claim(power[_Q].median() < 0.5, f"its median power is {power[_Q].median():.3f}"),
        "rare-lr-best": Claim(
            mean_power.idxmax() == _LR,
            "mean power {:.3f} for Q, {:.3f} for the chi-square, {:.3f} for the likelihood ratio".format(
                *mean_power
            ),
        ),
        "bootstrap-size": _near_level(size[_BOOTSTRAP], 1 / 5, n),
        "bootstrap-power": _beats(power.dropna(subset=_BOOTSTRAP), [_BOOTSTRAP], [_CHI], n),
    }


def _distributions(table: pd.DataFrame) -> dict[str, Claim]:
    null = table[table["variation"] == "none"]
    means = null.groupby(["events", "method"])[["mean", "df"]].mean()
    q, change = means.loc["rare", _Q], (means.loc["rare", "mean"] / means.loc["common", "mean"])[[_CHI, _LR]]
    shown = null.query("k == 30 and ratio == 0.5").set_index(["events", "method"])
    found = shown[[rejection_column(p) for p in PROBABILITIES]]
    # Half of the likelihood ratio's reference is an atom at zero, whose p-value is 1.
    ceiling = np.where(shown.index.get_level_values("method") == _LR, 0.5, 1.0)
    off = (found - np.minimum(PROBABILITIES, ceiling[:, None])).abs().max(axis=1)
    common, rare = off["common"][_TESTS], off["rare"][_TESTS]
    gaps = "off by up to {:.2f} for Q, {:.2f} for the chi-square, {:.2f} for the likelihood ratio"
    return {
        "rare-q-values": Claim(q["mean"] < 0.75 * q["df"], f"a mean of {q['mean']:.1f} on {q['df']:.1f} df"),
        "rare-other-values": Claim(
            bool((change - 1).abs().max() < 0.25),
            "the means are {:.1%} (chi-square) and {:.1%} (likelihood ratio) of those".format(*change),
        ),
        "figure-1-common": Claim(common.max() < 0.1, gaps.format(*common)),
        "figure-1-rare": Claim(rare[_Q] > max(0.1, rare[_CHI], rare[_LR]), gaps.format(*rare)),
        "figure-2-rare": Claim(rare[_LR] < 0.1, f"off by up to {rare[_LR]:.3f}"),
    }
