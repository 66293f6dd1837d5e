"""Size and power of the tests of homogeneity in the design of Böhning et al. (2021), section 4.

What the source leaves open, and what is assumed here:

- Person-times are drawn anew for every meta-analysis; the two arms of a study share their Poisson mean.
- The variance of the normal alternative is not given. Both 0.25 and 1 are run.
- "homogeneity-cochran" and "homogeneity-corrected" are the source's two chi-square tests: double-zero
  studies are left out, 0.5 is added to both arms of a single-zero study, and the Mantel-Haenszel ratio comes
  from the raw counts. That is the rule which reproduces its Table 1.
- "homogeneity-likelihood-ratio-laplace" is the source's third test: its call of `glmer` fits the mixed
  model with the Laplace approximation.
- A test rejects if its p-value is at most the level. Meta-analyses in which it is undefined are left out.

What is added to the source:

- "homogeneity": the conditional chi-square without a correction, as equation 5 defines it.
- "very rare" events, at a tenth of the rare rates. Most studies are then double-zero, as in the perinatal
  trials.
- The likelihood ratio test with accurate quadrature, and the two bootstrap tests with 199 resamples each.
  With that number the levels 0.01, 0.05 and 0.1 can be met exactly; more would add a little power. These
  three are costly. They are run under the null hypothesis if events are rare or k is 20, and under the
  alternatives if both hold.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from rarema import catalog
from rarema.core.method import Method
from rarema.core.results import TestResult
from rarema.core.studies import Studies
from rarema.methods.homogeneity.testing import SINGLE_ZERO_RULE
from rarema.numerics.arrays import Array
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import Methods, Scenario

if TYPE_CHECKING:
    import pandas as pd

CONTROL_RATES = {
    "common": {0.5: 0.2, 1.0: 0.4, 2.0: 0.3},
    "rare": {0.5: 0.02, 1.0: 0.02, 2.0: 0.01},
    "very rare": {0.5: 0.002, 1.0: 0.002, 2.0: 0.001},
}
"""By how frequent events are, and by the rate ratio."""
VARIATIONS = {
    "common": (("none", 0.0), ("uniform", 2.0), ("uniform", 3.0), ("normal", 0.25), ("normal", 1.0)),
    "rare": (("none", 0.0), ("uniform", 10.0), ("uniform", 20.0), ("normal", 0.25), ("normal", 1.0)),
    "very rare": (("none", 0.0), ("normal", 1.0)),
}
STUDY_COUNTS = (20, 30, 60)
LEVELS = (0.01, 0.05, 0.1)
PROBABILITIES = tuple(i / 50 for i in range(1, 50))
"""Where the distributions of the source's Figures 1 and 2 are read off."""


def trials(
    rng: np.random.Generator,
    n: int,
    *,
    k: int,
    control_rate: float,
    ratio: float,
    variation: str = "none",
    spread: float = 0.0,
) -> Studies:
    """`n` meta-analyses of `k` trials with Poisson counts and about 100 units of person-time in each arm.

    With "uniform" variation each trial's `ratio` is multiplied by a number between 1 and `spread`. With
    "normal" variation its logarithm has the variance `spread`.
    """
    t1, t0 = rng.poisson(rng.normal(100, 1, (n, k)), (2, n, k))
    if variation == "uniform":
        factor = rng.uniform(1, spread, (n, k))
    else:
        factor = np.exp(rng.normal(0, np.sqrt(spread), (n, k)))
    a, c = rng.poisson(control_rate * ratio * factor * t1), rng.poisson(control_rate * t0)
    return Studies(a, events_control=c, time_treated=t1, time_control=t0)


def source_methods(costly: bool) -> list[Method]:
    """The source's three tests and the uncorrected chi-square; on request, the three costly ones too."""
    conditional, cochran, ratio, *bootstraps = (
        catalog.get(f"homogeneity{suffix}")
        for suffix in ("", "-cochran", "-likelihood-ratio", "-bootstrap", "-bootstrap-2")
    )
    methods = [
        cochran,
        conditional.variant("homogeneity-corrected", correction=SINGLE_ZERO_RULE),
        conditional,
        ratio.variant(f"{ratio.name}-laplace", quadrature_points=1),
    ]
    resampling = [method.variant(method.name, n_resamples=199) for method in bootstraps]
    return [*methods, ratio, *resampling] if costly else methods


def rejection_column(level: float) -> str:
    """The column that holds the share of p-values at or below `level`."""
    return f"rejected_{level:g}"


def _rejects(level: float, test: TestResult) -> Array:
    return np.where(np.isnan(test.pvalue), np.nan, test.pvalue <= level)


def scenario(
    events: str,
    ratio: float,
    k: int,
    variation: str = "none",
    spread: float = 0.0,
    methods: Methods | None = None,
) -> Scenario:
    """One setting of `trials`, with "common", "rare" or "very rare" `events`."""
    null, sparse, small = variation == "none", events != "common", k == STUDY_COUNTS[0]
    if methods is None:
        methods = source_methods(costly=(sparse or small) if null else (sparse and small))
    probabilities: Sequence[float] = PROBABILITIES if null and (k, ratio) == (30, 0.5) else ()
    extras: dict[str, Callable[[TestResult], Array]] = {"df": attrgetter("df")}
    extras |= {rejection_column(level): partial(_rejects, level) for level in (*LEVELS, *probabilities)}
    parameters = {
        "ratio": ratio,
        "control_rate": CONTROL_RATES[events][ratio],
        "k": k,
        "variation": variation,
        "spread": spread,
    }
    return Scenario(
        trials,
        "IRR",
        parameters=parameters,
        labels={"events": events},
        methods=methods,
        extras=extras,
        quantiles=probabilities,
    )


def _scenarios(n_replications: int, seed: int) -> list[Scenario]:
    return [
        scenario(events, ratio, k, *variation)
        for events, rates in CONTROL_RATES.items()
        for variation, ratio, k in product(VARIATIONS[events], rates, STUDY_COUNTS)
    ]


def _summarise(table: pd.DataFrame) -> pd.DataFrame:
    setting = ["scenario", "events", "ratio", "control_rate", "k", "variation", "spread", "method"]
    rates = [f"{rejection_column(level)}{se}" for level in LEVELS for se in ("", "_se")]
    curves = [rejection_column(p) for p in PROBABILITIES if p not in LEVELS] + [
        f"q{p:g}" for p in PROBABILITIES
    ]
    return table.reindex(
        columns=[*setting, "n_replications", "undefined", "mean", "mean_se", "df", *rates, *curves]
    )


def _probe(scenario: Scenario) -> bool:
    setting = tuple(scenario.columns()[name] for name in ("events", "ratio", "k", "spread"))
    return setting in (("very rare", 1, 20, 1), ("common", 0.5, 20, 2))


EXPERIMENT = Experiment(
    seed=2021, n_replications=10_000, scenarios=_scenarios, summarise=_summarise, probe=_probe
)
