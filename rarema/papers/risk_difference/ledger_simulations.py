"""Klingenberg (2014): the figures and claims of sections 1.1 and 3, against the stored full-size results."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rarema.core.inference import Level
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.ledger import Claim, Computed, MonteCarlo
from rarema.methods.mantel_haenszel.mh_difference import sato_sums
from rarema.papers.risk_difference.designs import BOXES
from rarema.papers.risk_difference.shared import stored
from rarema.papers.risk_difference.simulation import (
    COLLAPSED,
    GART_NAM,
    GR,
    MN,
    N_DATASETS,
    N_SETS,
    NEW,
    SATO,
    SCORE,
    SKEWNESS,
    TANGO,
)

_CLOSE = 0.005  # The margin of error that the source gives for one coverage.
_NOISE = 0.02  # Below this, a mean shift of a statistic's tail quantiles is not counted as one.
_QUARTILE_ERROR = 1.36  # The standard error of a quartile over that of a mean, in a normal sample.
_MEDIAN_ERROR = 1.25


def _wide(quantity: str, *figures: str, column: str = "value") -> pd.DataFrame:
    rows = stored(quantity, *figures).fillna({"at": 0})
    return rows.pivot(index=["figure", "k", "delta", "sigma", "at"], columns="method", values=column)


def _all(values: pd.Series | pd.DataFrame, holds: Callable, what: str, style: str = ".1%") -> Claim:
    x = values.to_numpy()
    span = " to ".join(dict.fromkeys(format(end, style).replace("-", "−") for end in (x.min(), x.max())))
    return Claim(bool(holds(x).all()), f"{what}: {span}")


def _nominal(x: pd.Series) -> pd.Series:
    return abs(x - 0.95) < _CLOSE


def _row(quantity: str, figure: str, method: str, **where: float) -> pd.Series:
    rows = stored(quantity, figure).set_index("method").loc[[method]]
    (_, row), = rows[(rows[list(where)] == pd.Series(where)).all(axis=1)].iterrows()  # fmt: skip
    return row


def _mean(quantity: str, figure: str, method: str, **where: float) -> MonteCarlo:
    row = _row(quantity, figure, method, **where)
    return MonteCarlo.scaled(row["value"], row["se"], row["n_datasets"], N_SETS * N_DATASETS)


def _distributions() -> dict[str, Computed]:
    quantiles = _wide("null quantile").droplevel(["k", "delta", "sigma"])
    at = quantiles.index.get_level_values("at").to_numpy()
    shift = quantiles.sub(at, axis=0)
    worst = shift[abs(at) <= 2.5].abs().groupby("figure").max()
    upper = shift[(at >= 2) & (at <= 3)].groupby("figure").mean()
    tails = shift.mul(np.sign(at), axis=0)[(abs(at) >= 2) & (abs(at) <= 3)].groupby("figure").mean()
    medians = _wide("quantile at zero").xs(0, level="at").droplevel(["k", "delta", "sigma"])
    gain = medians[NEW] - medians[SATO]
    far, up, out = "Largest departure", "Shift of the upper tail", "Outward shift of the tails"
    first_six = [f"1.{number}" for number in range(1, 7)]
    return {
        "null-close": _all(
            worst.loc[["1.1", "1.2", "1.5", "1.6"], [SATO, NEW]], lambda x: x < 0.1, far, ".2f"
        ),
        "null-wald": _all(upper.loc[["1.3", "1.4", "1.7", "1.8"], SATO], lambda x: x > _NOISE, up, ".2f"),
        "null-new": _all(upper.loc[["1.3", "1.4", "1.7", "1.8"], NEW], lambda x: x < -_NOISE, up, ".2f"),
        "null-mn-close": _all(worst.loc[first_six, MN], lambda x: x < 0.1, far, ".2f"),
        "null-mn-conservative": _all(tails.loc[["1.7", "1.8"], MN], lambda x: x < -_NOISE, out, ".2f"),
        "null-mn-liberal": _all(tails.loc[["1.9"], MN], lambda x: x > _NOISE, out, ".2f"),
        "alternative-small": _all(
            gain[["1.2", "1.4"]], lambda x: x > 0, "Median of T₀ less that of T", ".2f"
        ),
        "alternative-large": _all(
            gain[["1.5", "1.6"]], lambda x: abs(x) < 0.1, "Median of T₀ less that of T", ".2f"
        ),
    }


def _equal_studies() -> dict[str, Computed]:
    median, third = (_wide("coverage", "3", "4", column=column) for column in ("median", "q75"))
    tails = pd.concat([_wide(side, "3", "4") for side in ("too_high", "too_low")])
    length = _wide("length", "3", "4")
    below = (third[[GR, SATO]] < 0.95).to_numpy()
    found: dict[str, Computed] = {
        "margin-of-error": Level().critical() * np.sqrt(0.95 * 0.05 / N_DATASETS),
        "equal-nominal": _all(median[[NEW, MN]], _nominal, "Medians"),
        "equal-wald": Claim(bool(below.mean() > 0.8), f"{below.sum()} of {below.size} upper quartiles are"),
        "equal-score": _all(
            (median[SCORE] - 0.95).abs() - (median[MN] - 0.95).abs(),
            lambda x: x > 0,
            "Further from 95% by",
            ".2%",
        ),
        "equal-length": _all(
            length[NEW] / length[MN], lambda x: abs(x - 1) < 0.05, "Ratio of lengths", ".3f"
        ),
        "tails-all": _all(tails[[GR, SATO, NEW, SCORE, MN]], lambda x: abs(x - 0.025) < 0.01, "Tails"),
        "tails-mn": _all(tails[MN], lambda x: abs(x - 0.025) < 0.0015, "Tails", ".2%"),
        "tails-new-high": _mean("too_high", "3", NEW, k=5, delta=0.2),
        "tails-new-low": _mean("too_low", "3", NEW, k=5, delta=0.2),
        "gart-nam-poor": _all(
            median[[GART_NAM, SKEWNESS]], lambda x: x < 0.95 - _CLOSE, "Medians in Figures 3 and 4"
        ),
    }
    boxes = stored("coverage", "3", "4")
    for name in (GART_NAM, SKEWNESS):
        own = boxes[boxes["method"] == name]
        se = _QUARTILE_ERROR * np.sqrt((own["se"] ** 2).sum()) / len(own)
        found[f"{name}-quartile"] = MonteCarlo(own["q25"].mean(), se, se)
    for short, name in (("new", NEW), ("mn", MN)):
        for k in (3, 5, 10):
            found[f"power-{short}-{k}"] = _mean("power", "3", name, k=k, delta=0.1)
        for margin in (0.05, 0.1):
            found[f"power-{short}-above-{margin}"] = _mean("power", "3", name, k=10, delta=0.2, at=margin)
    for k in (3, 5, 10):
        row = _row("power", "3", NEW, k=k, delta=0.1)
        found[f"power-sd-{k}"] = MonteCarlo(row["sd"], row["se"] / 2**0.5, row["se"] / 2**0.5)
    return found


def _uneven_studies() -> dict[str, Computed]:
    median = _wide("coverage", "6a", "6b", "6c", column="median")
    larger = median.loc["6b"].loc[30]
    flu = _row("coverage", "6c", GR, k=60, delta=0)
    sparse = next(box for box in BOXES if box.figure == "6a")
    size = sparse.sizes(np.random.default_rng(0))[0].mean()
    return {
        "sparse-size": Claim(bool(7 < size < 8), f"{size:g} in each arm"),
        "uneven-nominal": _all(median[[NEW, MN]], _nominal, "Medians"),
        "uneven-others": _all(
            median.loc["6a", [GR, SATO, SCORE]], lambda x: x < 0.949, "Medians in Figure 6a"
        ),
        "larger-sato": _all(
            larger[SATO] - median.loc["6a"].loc[20][SATO], lambda x: x > 0, "Gain from Figure 6a to 6b", ".2%"
        ),
        "larger-gr": _all(larger[GR], lambda x: x < 0.949, "Medians in Figure 6b with 30 studies"),
        "flu-gr": MonteCarlo(flu["median"], _MEDIAN_ERROR * flu["se"], _MEDIAN_ERROR * flu["se"]),
    }


def _power_as_captioned() -> Claim:
    """Klingenberg's power at the largest difference in Figure 7's caption, from a small run of its own."""
    rng = np.random.default_rng(7)
    n1, n0 = next(box for box in BOXES if box.rare).sizes(rng)
    p0 = rng.uniform(0, 0.0005, (2000, n0.size))
    studies = Studies(rng.binomial(n1, p0 + 0.0006), n1, rng.binomial(n0, p0), n0)
    estimate, _, q = sato_sums(prepare(studies, "RD"))
    power = np.mean(estimate > Level().critical() * np.sqrt(q))
    return Claim(bool(abs(power - 0.89) < 0.05), f"With them the highest power is {power:.0%}, not 89%")


def _rare_events() -> dict[str, Computed]:
    median = _wide("coverage", "7a", column="median")
    found: dict[str, Computed] = {
        "rare-score": _all(
            median[SCORE] - median[MN], lambda x: abs(x) < 0.001, "Difference of medians", ".2%"
        ),
        "rare-new": _all(median[NEW], _nominal, "Medians"),
        "rare-wald": _all(median[[GR, SATO]].min(), lambda x: x < 0.94, "Lowest medians"),
        "rare-mn": _all(median[MN], lambda x: (x > 0.95) & (x < 0.97), "Medians"),
        "rare-collapsed": _all(median[COLLAPSED], _nominal, "Medians"),
        "rare-caption": _power_as_captioned(),
    }
    for short, name in (("collapsed", COLLAPSED), ("new", NEW), ("mn", MN)):
        found |= {f"rare-power-{short}-{x}": _mean("power", "7a", name, delta=x) for x in (0.004, 0.006)}
    return found


def _pairs() -> dict[str, Computed]:
    median, length = _wide("coverage", "7b", column="median").loc["7b"], _wide("length", "7b")
    few = (median.loc[25] - 0.95).abs().droplevel(["sigma", "at"])
    edge = few[TANGO] - few[NEW]
    found: dict[str, Computed] = {
        "pairs-wald": _all(median[SATO], lambda x: x < 0.949, "Medians"),
        "pairs-new": _all(median[NEW] - median[TANGO], lambda x: abs(x) < 0.01, "Difference of medians"),
        "pairs-few": Claim(
            bool(edge[0.05] > 0 > edge[0.2]),
            f"Distance from 95%: {few[NEW][0.05]:.2%} against Tango's {few[TANGO][0.05]:.2%} at δ = 0.05, "
            f"{few[NEW][0.2]:.2%} against {few[TANGO][0.2]:.2%} at δ = 0.2",
        ),
        "pairs-mn": _all(median[MN].drop(0.0, level="delta"), lambda x: x > 0.96, "Medians for δ above 0"),
        "pairs-collapsed": _all(
            length[COLLAPSED] / length[NEW], lambda x: x > 1.05, "Ratio of lengths", ".2f"
        ),
        "pairs-unfit": _all(median[[GR, SCORE]], lambda x: x < 0.94, "Medians"),
    }
    for short, name in (("new", NEW), ("tango", TANGO), ("mn", MN)):
        found |= {
            f"pairs-{x}-{short}": _mean(x, "7b", name, k=100, delta=0.2) for x in ("coverage", "length")
        }
        found |= {f"pairs-power-{short}-{x:g}": _mean("power", "7b", name, at=x) for x in (0, 0.05)}
    return found


def _heterogeneity() -> dict[str, Computed]:
    mean, spread = (_wide("coverage", "8a", "8b", column=column)[[NEW, MN]] for column in ("value", "sd"))
    widening = spread.xs(0.04, level="sigma") / spread.xs(0.01, level="sigma")
    return {
        **{f"varying-range-{sigma}": Level().critical() * sigma for sigma in (0.01, 0.04)},
        "varying-little": _all(mean.xs(0.01, level="sigma"), _nominal, "Mean coverage"),
        "varying-much": _all(mean.xs(0.04, level="sigma"), lambda x: x < 0.95 - _CLOSE, "Mean coverage"),
        "varying-spread": _all(widening, lambda x: x > 1.5, "Factor on the standard deviation", ".1f"),
    }


def compute() -> dict[str, Computed]:
    return (
        _distributions() | _equal_studies() | _uneven_studies() | _rare_events() | _pairs() | _heterogeneity()
    )
