"""Piaget-Rossel and Taffé (2019): what the text says of figures that are not in our copy.

Its words are read as follows. Bias is the median bias on the analysis scale. A method is "best", "better" or
"worse" by its mean absolute bias, or its mean distance from 95 % coverage, over the scenarios in question.
For a log ratio, "unbiased" and "similar" mean within 0.05 and 0.1; for a risk difference, within 0.001.
Two coverages are "similar" within 2 points. "Many" is a quarter or more, and "almost all" nine in ten.
Section 4.2 speaks of the scenarios that its figures show; the abstract and the discussion of all of them.
"""

import pandas as pd

from rarema.ledger.values import Claim, Computed
from rarema.ledger.verdicts import STANDARD_ERRORS
from rarema.papers.experiments import stored_results

_IV, _IV_CC, _MUE = _WEIGHTED = ["inverse-variance-uncorrected", "inverse-variance", "median-unbiased"]
_MH, _MH_CC, _PETO, _PETO_CC = "mantel-haenszel", "mantel-haenszel-corrected", "peto", "peto-corrected"
_REGRESSION, _POOLED = "binomial-regression", "collapsed"
_NAMES = {
    _IV: "IV", _IV_CC: "IV+cc", _MUE: "MUE", _MH: "MH", _MH_CC: "MH+cc", _PETO: "Peto", _PETO_CC: "Peto+cc",
    _REGRESSION: "regression",
}  # fmt: skip
_SHOWN = "baseline_variance > 0 and allocation >= 1 and (effect <= 0 or measure == 'RD')"


def compute() -> dict[str, Computed]:
    table = stored_results("homogeneous-effect")
    table["miss"] = (table["coverage"] - 0.95).abs()
    table["error"] = table["median_bias"].abs()
    shown = table.query(_SHOWN)
    odds, risks, differences = (shown[shown["measure"] == x] for x in ("OR", "RR", "RD"))
    return {
        **_ratio(odds, "or", [_MH, _REGRESSION]),
        **_ratio(risks, "rr", [_MH]),
        **_peto(odds),
        **_difference(differences, odds),
        **_overall(table),
        **_pooling(table),
        **_hksj(table),
    }


def _wide(table: pd.DataFrame, column: str, where: str = "scenario >= 0") -> pd.DataFrame:
    """A row for each scenario and a column for each method."""
    return table.query(where).pivot(index="scenario", columns="method", values=column)


def _ranking(table: pd.DataFrame, column: str) -> pd.Series:
    means = table[table["method"].isin(_NAMES)].groupby("method")[column].mean()
    return means.sort_values()


def _listed(means: pd.Series) -> str:
    return ", ".join(f"{_NAMES[str(name)]} {value:.2g}" for name, value in means.items())


def _best(table: pd.DataFrame, column: str, methods: list[str]) -> Claim:
    ranking = _ranking(table, column)
    return Claim(set(ranking.index[: len(methods)]) == set(methods), _listed(ranking))


def _better(table: pd.DataFrame, column: str, *pairs: tuple[str, str]) -> Claim:
    ranking = _ranking(table, column)
    evidence = "; ".join(_listed(ranking[list(pair)]) for pair in pairs)
    return Claim(all(ranking[x] < ranking[y] for x, y in pairs), evidence)


def _share(met: pd.Series | pd.DataFrame, at_least: float) -> Claim:
    cases = met.to_numpy()
    return Claim(bool(cases.mean() >= at_least), f"true in {cases.sum()} of {cases.size} cases")


def _worst(table: pd.DataFrame) -> Claim:
    """A method within Monte Carlo error of the worst shares that place."""
    table = table[table["method"].isin(_NAMES)]
    error, se = _wide(table, "error"), _wide(table, "median_bias_se")
    return _share(error[_IV] + STANDARD_ERRORS * se[_IV] >= error.max(axis=1), 0.9)


def _mue_like_corrected(table: pd.DataFrame) -> Claim:
    bias = _wide(table, "median_bias")
    gap = (bias[_MUE] - bias[_IV_CC]).abs()
    return Claim(
        gap.mean() < 0.1, f"the biases differ by {gap.mean():.3f} on average and {gap.max():.3f} at most"
    )


def _ratio(table: pd.DataFrame, prefix: str, best: list[str]) -> dict[str, Claim]:
    coverage = _wide(table, "coverage")
    rarest = _wide(table, "coverage", "risk == 0.005")[best]
    leaders = coverage[_WEIGHTED].sub(0.95).abs().idxmin(axis=1).value_counts()
    low = (coverage[_WEIGHTED] < 0.9).mean()
    claims = {
        "best-bias": _best(table, "error", best),
        "iv-worst": _worst(table),
        "cc-helps-iv": _better(table, "error", (_IV_CC, _IV)),
        "cc-harms-mh": _better(table, "error", (_MH, _MH_CC)),
        "mue": _mue_like_corrected(table),
        "best-coverage": _best(table, "miss", best),
        "conservative": Claim(
            bool(rarest.mean().between(0.95, 0.98).all()),
            f"mean coverage: {_listed(100 * rarest.mean())}",
        ),
        "below-90": Claim(low.min() >= 0.25, f"per cent of scenarios: {_listed(100 * low)}"),
        "ranking-varies": Claim(len(leaders) > 1, f"scenarios in which each is closest: {_listed(leaders)}"),
    }
    return {f"{prefix}-{name}": claim for name, claim in claims.items()}


def _peto(table: pd.DataFrame) -> dict[str, Claim]:
    bias, coverage = (
        _wide(table, x, "effect >= -0.5 and allocation == 1") for x in ("median_bias", "coverage")
    )
    large = table.query("effect == -1.5 and method == 'peto'").set_index(["risk", "allocation"])
    null = _wide(table, "error", "effect == 0 and allocation == 1").max()[list(_NAMES)]
    common = large.loc[0.1, "error"]
    by_allocation = large["error"].groupby("allocation").mean()
    return {
        "cc-harms-peto": _better(table, "error", (_PETO, _PETO_CC)),
        "peto-like-mh": _share(
            ((bias[_PETO] - bias[_MH]).abs() < 0.1) & ((coverage[_PETO] - coverage[_MH]).abs() < 0.02), 1
        ),
        "peto-large-effect": Claim(common.min() > 0.1, f"a bias of {common.min():.2f} to {common.max():.2f}"),
        "peto-unbalanced": Claim(
            by_allocation[4] > by_allocation[1],
            f"mean bias {by_allocation[1]:.2f} at 1:1, {by_allocation[4]:.2f} at 1:4",
        ),
        "null-unbiased": Claim(null.drop(_MH_CC).max() < 0.05, f"at most {null.drop(_MH_CC).max():.3f}"),
        "null-mh-cc": Claim(null[_MH_CC] > 0.05, f"at most {null[_MH_CC]:.3f}"),
    }


def _difference(table: pd.DataFrame, odds: pd.DataFrame) -> dict[str, Claim]:
    error = _wide(table, "error")[_WEIGHTED]
    leaders, last = error.idxmin(axis=1).value_counts(), error.idxmax(axis=1).value_counts()
    rarest = _wide(table, "coverage", "risk == 0.005")[_MH].mean()
    commonest = _wide(table, "coverage", "risk == 0.1")[_WEIGHTED].min()
    scale = (_ranking(table, "error") / _ranking(odds, "error")).max()
    return {
        "rd-best-bias": _best(table, "error", [_MH]),
        "rd-no-dominance": Claim(
            max(leaders.max(), last.max()) < len(error),
            f"least biased: {_listed(leaders)}; most: {_listed(last)}",
        ),
        "rd-smaller": Claim(scale < 0.2, f"at most {scale:.1%} of the bias of the log odds ratio"),
        "rd-best-coverage": _best(table, "miss", [_MH]),
        "rd-slightly-low": Claim(0.92 < rarest < 0.95, f"a mean coverage of {rarest:.1%}"),
        "rd-no-convergence": Claim(commonest.max() < 0.93, f"lowest coverage: {_listed(100 * commonest)}"),
        "rd-mue-worst": Claim(last.get(_MUE, 0) > 0, f"most biased: {_listed(last)}"),
    }


def _overall(table: pd.DataFrame) -> dict[str, Claim]:
    groups = table.groupby(["measure", "baseline_variance"])
    best = [
        _best(group, column, [_MH, _REGRESSION] if measure == "OR" else [_MH]).holds
        for (measure, _), group in groups
        for column in ("error", "miss")
    ]
    ratios, differences = table.query("measure != 'RD'"), table.query("measure == 'RD'")
    varied, equal = (table.query(f"baseline_variance {x} 0 and method in @_NAMES") for x in (">", "=="))
    gap = abs(varied["coverage"].to_numpy() - equal["coverage"].to_numpy())
    commonest = _wide(table, "coverage", "risk == 0.1")[_IV]
    corrected = table[table["method"] == _IV_CC].groupby("measure")["coverage"].mean()
    mh_bias = _wide(ratios, "median_bias")[_MH]
    with_and_without = _ranking(differences, "error")[[_IV_CC, _IV]]
    return {
        "best-everywhere": _share(pd.Series(best), 1),
        "baselines-alike": Claim(
            pd.Series(gap).median() < 0.02,
            f"the median gap in coverage is {100 * pd.Series(gap).median():.1f} points",
        ),
        "mh-unbiased": _share(mh_bias.abs() < 0.05, 0.9),
        "iv-worst": _worst(table.query("risk <= 0.05")),
        "iv-common-events": _share(commonest < 0.93, 0.25),
        "rd-cc-no-help": Claim(with_and_without.diff().iloc[1] < 0.001, _listed(with_and_without)),
        "cc-coverage": Claim(
            corrected.max() < 0.93,
            "mean coverage: " + ", ".join(f"{x} {p:.1%}" for x, p in corrected.items()),
        ),
    }


def _pooling(table: pd.DataFrame) -> dict[str, Claim]:
    equal = _wide(table, "median_bias", "baseline_variance == 0 and measure != 'RD'")
    varied = table.query("baseline_variance > 0 and method == 'collapsed'")
    odds = varied.query("measure == 'OR' and effect != 0 and risk == 0.1")
    # Towards no effect, and beyond Monte Carlo error.
    shrunk = (
        -odds["median_bias"] * odds["effect"] / odds["effect"].abs()
        > STANDARD_ERRORS * odds["median_bias_se"]
    )
    others = varied.query("measure != 'OR'")
    under = others["coverage"] + STANDARD_ERRORS * others["coverage_se"] < 0.95
    return {
        "pooling-like-mh": _share((equal[_POOLED] - equal[_MH]).abs() < 0.05, 0.9),
        "pooling-or": _share(shrunk, 0.9),
        "pooling-collapsible": _share(
            others["error"] < others["measure"].map({"RR": 0.05, "RD": 0.001}), 0.9
        ),
        "pooling-coverage": Claim(
            under.mean() >= 0.25,
            f"true beyond Monte Carlo error in {under.sum()} of {under.size} cases; "
            f"on average {others['coverage'].mean():.1%}",
        ),
    }


def _hksj(table: pd.DataFrame) -> dict[str, Claim]:
    coverage, width = _wide(table, "coverage"), _wide(table, "median_width")
    plain = pd.concat([coverage[_IV], coverage[_IV_CC]], ignore_index=True)
    hksj, wider = (
        pd.concat([x[f"{_IV}-hksj"], x[f"{_IV_CC}-hksj"]], ignore_index=True)
        for x in (coverage, width.gt(width[_MH], axis=0))
    )
    low, valid = plain < 0.94, plain.between(0.94, 0.96)
    return {
        "hksj-improves": _share(hksj[low] > plain[low], 0.9),
        "hksj-still-low": _share(hksj[low] < 0.95, 0.5),
        "hksj-wider": _share(wider[hksj.between(0.94, 0.96)], 0.5),
        "hksj-conservative": _share(hksj[valid] > 0.96, 0.5),
    }
