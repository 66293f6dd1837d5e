"""The 520 scenarios of Piaget-Rossel and Taffé (2019), section 4.1: twenty trials that share one effect.

What the source leaves open, and what is assumed here:

- Treated arm sizes are whole numbers, each of 50 to 150 equally likely. Control arm sizes are rounded to
  the nearest whole number. Sizes, allocation ratios and baseline risks are drawn anew for every trial.
- A baseline risk that the effect would push above 1 cannot occur: the logit-normal is cut off there. That
  keeps the effect common. It matters only for a log risk ratio of 1.5, which no figure of the source shows.
- The Mantel-Haenszel risk difference has the variance of equation 19, with a plus for the printed minus.
- Binomial regression has one intercept where the baseline risks are equal, and a random one where they vary.
- The modified HKSJ interval keeps the common-effect weights. It is tried with and without the correction.
- Simple pooling has the Wald interval.
- A meta-analysis in which a method gives no interval is left out of that method's coverage, and is counted
  in `undefined`. Estimates of 0 and infinity count in the median bias.
"""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from rarema import catalog
from rarema.core.corrections import Correction
from rarema.core.measures import to_natural_scale
from rarema.core.method import Method
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import Methods, Scenario

if TYPE_CHECKING:
    import pandas as pd

RISKS = (0.005, 0.01, 0.05, 0.1)
BASELINE_VARIANCES = (0.0, 0.5)
ALLOCATIONS = (0.25, 0.5, 1.0, 2.0, 4.0)
EFFECTS = {"OR": (-1.5, -0.5, 0.0, 0.5, 1.5), "RR": (-1.5, -0.5, 0.0, 0.5, 1.5), "RD": (0.0, 0.05, 0.1)}


def trials(
    rng: np.random.Generator,
    n: int,
    *,
    measure: str,
    effect: float,
    risk: float,
    allocation: float = 1.0,
    baseline_variance: float = 0.5,
    k: int = 20,
) -> Studies:
    """`n` meta-analyses of `k` trials with one `effect`, which is on the analysis scale of `measure`.

    `risk` is the median control risk, `baseline_variance` the variance of its logit, and `allocation` the
    mean number of control patients for each treated one.
    """
    n1 = rng.integers(50, 150, (n, k), endpoint=True)
    n0 = np.rint(n1 * rng.uniform(allocation - 0.1, allocation + 0.1, (n, k))).astype(np.int64)
    p0 = _control_risks(rng, (n, k), risk, baseline_variance, _highest_control_risk(measure, effect))
    if measure == "OR":
        p1 = special.expit(special.logit(p0) + effect)
    else:
        p1 = p0 * np.exp(effect) if measure == "RR" else p0 + effect
    return Studies(rng.binomial(n1, np.minimum(p1, 1.0)), n1, rng.binomial(n0, p0), n0)


def _highest_control_risk(measure: str, effect: float) -> float:
    return min({"OR": 1.0, "RR": np.exp(-effect), "RD": 1 - effect}[measure], 1.0)


def _control_risks(
    rng: np.random.Generator, shape: tuple[int, int], median: float, variance: float, highest: float
) -> Array:
    if variance == 0:
        return np.asarray(median)
    centre, spread = special.logit(median), np.sqrt(variance)
    possible = special.ndtr((special.logit(highest) - centre) / spread)
    return special.expit(centre + spread * special.ndtri(rng.uniform(0, possible, shape)))


def table_3_methods(measure: str) -> list[Method]:
    """The methods of the source that need no iteration, with its Table 3's rules for studies with zeros."""
    double_zeros = Correction(0.5, studies="double-zero")
    rule = double_zeros if measure == "RD" else Correction(0.5)
    iv, mh, peto = map(catalog.get, ("inverse-variance", "mantel-haenszel", "peto"))
    methods = [
        iv.variant("inverse-variance-uncorrected", correction=None),
        iv.variant("inverse-variance", correction=rule),
    ]
    if measure == "RD":
        methods += [mh.variant("mantel-haenszel", interval="greenland-robins-unbiased")]
    else:
        methods += [mh, mh.variant("mantel-haenszel-corrected", correction=double_zeros)]
    if measure == "OR":
        methods += [peto, peto.variant("peto-corrected", correction=double_zeros)]
    return [*methods, catalog.get("median-unbiased")]


def source_methods(measure: str, baseline_variance: float) -> list[Method]:
    """Those of Figures 1 to 6, and the two that the discussion adds: simple pooling and modified HKSJ."""
    methods = table_3_methods(measure)
    hksj = [method.variant(f"{method.name}-hksj", interval="hksj-modified") for method in methods[:2]]
    if measure == "OR":
        baseline = "random" if baseline_variance else "common"
        methods.append(catalog.get("binomial-regression").variant("binomial-regression", baseline=baseline))
    return [*methods, *hksj, catalog.get("collapsed").variant("collapsed", interval="wald")]


def scenario(
    measure: str,
    effect: float,
    risk: float,
    allocation: float = 1.0,
    baseline_variance: float = 0.5,
    methods: Methods | None = None,
) -> Scenario:
    """One setting of `trials`, by default with the source's methods."""
    parameters = {
        "measure": measure,
        "baseline_variance": baseline_variance,
        "allocation": allocation,
        "effect": effect,
        "risk": risk,
    }
    chosen = source_methods(measure, baseline_variance) if methods is None else methods
    return Scenario(trials, measure, float(to_natural_scale(effect, measure)), parameters, methods=chosen)


def _scenarios(n_replications: int, seed: int) -> list[Scenario]:
    return [
        scenario(measure, effect, risk, allocation, variance)
        for measure, effects in EFFECTS.items()
        for variance, allocation, effect, risk in product(BASELINE_VARIANCES, ALLOCATIONS, effects, RISKS)
    ]


def _summarise(table: pd.DataFrame) -> pd.DataFrame:
    setting = ["scenario", "measure", "baseline_variance", "allocation", "effect", "risk", "method"]
    figures = [f"{name}{se}" for name in ("median_bias", "coverage", "median_width") for se in ("", "_se")]
    shares = ["too_high", "too_low", "rejection_rate", "undefined", "not_converged"]
    return table[[*setting, "n_replications", *figures, "bias", "bias_se", *shares]]


def _probe(scenario: Scenario) -> bool:
    given = scenario.parameters
    return (given["allocation"], given["risk"]) == (2, 0.01) and given["effect"] in (-0.5, 0.05)


EXPERIMENT = Experiment(
    seed=2019, n_replications=10_000, scenarios=_scenarios, summarise=_summarise, probe=_probe
)
