"""Piaget-Rossel and Taffé (2019): Tables 2, 4 and 5, section 3, and the formulas that can be checked."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from rarema.core.datasets import load_dataset
from rarema.core.measures import no_effect
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.ledger.values import Claim, Computed
from rarema.methods.inverse_variance.median_unbiased import median_unbiased_risk
from rarema.methods.likelihood.binomial_regression import binomial_regression
from rarema.methods.mantel_haenszel.collapsed import collapsed
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.papers.homogeneous_effect.simulation import EXPERIMENT, table_3_methods

_TABLE_2_RISKS = (0.16, 0.33, 0.03, 0.17, 0.07)


def compute() -> dict[str, Computed]:
    studies = load_dataset("perinatal")
    t, table_5 = prepare(studies, "OR"), dict(_table_5(studies))
    measures = [scenario.measure for scenario in EXPERIMENT.scenarios(1, 0)]
    arms, allocation = np.concatenate([t.n1, t.n0]), t.n1 / t.n0
    moderate = np.count_nonzero((arms >= 50) & (arms <= 150))
    lower = [
        value < no_effect(name[:2])
        for name, value in table_5.items()
        if name.endswith("estimate") and np.isfinite(value)
    ]
    # Table 4 gives the heading "routine induction" to the columns of the control arm.
    routine, selective = t.c.sum(), t.a.sum()
    return {
        **table_5,
        **_formulas(t),
        **{f"table-2-{row}": (risk + 0.1) / risk for row, risk in enumerate(_TABLE_2_RISKS, start=1)},
        **{f"scenarios-{measure}": measures.count(measure) for measure in set(measures)},
        "trials": len(studies),
        "double-zero": int(t.double_zero.sum()),
        "all-zero": Claim(bool(t.zero_cell.all()), f"{t.zero_cell.sum()} of {len(studies)}"),
        "arm-sizes": Claim(bool(2 * moderate > arms.size), f"{moderate} of {arms.size} arms"),
        "imbalance": allocation[np.abs(np.log(allocation)).argmax()],
        "all-favour": Claim(all(lower), f"{sum(lower)} of {len(lower)} estimates"),
        "headings": Claim(
            routine < selective, f"{routine:.0f} deaths there, {selective:.0f} in the other arm"
        ),
    }


def _table_5(studies: Studies) -> Iterator[tuple[str, float]]:
    results = {
        f"{measure}-{method.name}": method(studies, measure)
        for measure in ("OR", "RR", "RD")
        for method in table_3_methods(measure)
    }
    results |= {f"OR-binomial-{x}": binomial_regression(studies, baseline=x) for x in ("common", "random")}
    for name, result in results.items():
        yield f"{name}-estimate", result.estimate
        if np.isfinite(result.estimate):
            yield from ((f"{name}-low", result.ci_low), (f"{name}-high", result.ci_high))


def _formulas(t: Tables) -> dict[str, Computed]:
    weight = t.n1 * t.n0 / t.n
    treated, control = t.a * t.b / (t.n1**2 * (t.n1 - 1)), t.c * t.d / (t.n0**2 * (t.n0 - 1))
    as_printed = (weight**2 * (treated - control)).sum() / weight.sum() ** 2
    # The appendix: the upper of the two risks makes 3 events or fewer in 20 patients an even chance.
    lower = stats.beta.median(3, 18)
    upper = 2 * float(median_unbiased_risk(np.array([3]), np.array([20]))[0]) - lower
    chance, without_coefficients = (
        stats.binom.cdf(3, 20, upper),
        sum(upper**i * (1 - upper) ** (20 - i) for i in range(4)),
    )
    proportional = Studies(t.a, t.n1, t.c, 2 * t.n1)
    gap = {
        x: mantel_haenszel(proportional, x).estimate / collapsed(proportional, x).estimate - 1
        for x in ("RR", "RD")
    }
    return {
        "equation-19": Claim(as_printed > 0, f"it gives {as_printed:.2e} for the perinatal trials"),
        "equation-20": Claim(max(map(abs, gap.values())) < 1e-12, "equal to twelve digits on a 1:2 example"),
        "equation-a1": Claim(
            abs(without_coefficients - 0.5) < 1e-9,
            f"for 3 events in 20 the printed sum is {without_coefficients:.4f}",
        ),
        "equation-a4": Claim(abs(chance - 0.5) < 1e-9, f"for 3 events in 20 the probability is {chance:.6f}"),
    }
