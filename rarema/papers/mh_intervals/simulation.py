"""The simulations of the 2021 manuscript on Mantel-Haenszel intervals: Tables 1 to 5, A1, A2 and Figure 2.

Each scenario has 5,000 replications of 1,000 resamples. The jackknife interval, which the manuscript does
not study, runs on the same data.

What the manuscript leaves open, and what is assumed here:

- Person-time, the imbalance d and the effect are drawn afresh for each study of each replication.
- For the risk difference, the control arm's size d × n is rounded to the nearest whole number.
- Tables 3 and 4 are runs of their own, as their printed means differ from those of Tables 1 and 2. The
  truth is the exact logarithm, not the two decimals in the tables' margins.
- Replications without an interval are left out of its coverage, and means are over finite values. The
  column `undefined` gives the share. It matters only in Table A1, with ten or twenty studies.
- Resamples of 0, infinity and 0/0 and ties are treated as in `rarema.bootstrap`.
- Table A2's heterogeneous design cannot be run: a control risk of 0.01 and a difference of −0.04 make a
  negative risk. We run the nearest design that can, with that risk raised to 0, and judge it by its own
  mean difference, 0.0025 or 0.0275. It is not the manuscript's design, and cannot check its figures.
"""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.measures import to_analysis_scale
from rarema.core.studies import Studies
from rarema.methods.bootstrap.intervals import bootstrap_intervals
from rarema.numerics.arrays import Array, Seed
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

N_STUDIES = (10, 20, 30, 50, 100)
N_RESAMPLES = 1000
MEANS = (-0.5, 0.0, 0.5)
MIXTURES = {1: (float(np.exp(-0.5)), float(np.exp(0.5))), 2: (0.5, 1.5)}
QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)

_BOOTSTRAPS = {"percentile": "bootstrap", "variance": "bootstrap-variance", "bca": "bootstrap-bca"}
_FORMULAS = {
    "IRR": ("-delta", "-pivot", "", "-profile-information", "-jackknife"),
    "RD": ("-sato", "-greenland-robins", "-jackknife"),
}


def normal_effects(
    rng: np.random.Generator, n: int, k: int, mu: float, tau2: float, baseline: float = 0.05
) -> Studies:
    """Poisson counts whose log rate ratios are normal with mean `mu` and variance `tau2`."""
    return _poisson_trials(rng, np.exp(rng.normal(mu, np.sqrt(tau2), (n, k))), baseline)


def mixed_effects(rng: np.random.Generator, n: int, k: int, case: int, baseline: float = 0.05) -> Studies:
    """Poisson counts whose rate ratio is either of the two in `MIXTURES[case]`, by the toss of a coin."""
    return _poisson_trials(rng, rng.choice(MIXTURES[case], (n, k)), baseline)


def mixed_differences(
    rng: np.random.Generator, n: int, k: int, share: float, baseline: float = 0.05
) -> Studies:
    """Binomial counts whose risk difference is 0.04 with probability `share`, and otherwise −0.04."""
    risk = np.maximum(baseline + np.where(rng.random((n, k)) < share, 0.04, -0.04), 0)
    treated = rng.integers(50, 101, (n, k))
    control = np.rint(treated * rng.uniform(0.9, 1, (n, k))).astype(np.int64)
    return Studies(rng.binomial(treated, risk), treated, rng.binomial(control, baseline), control)


def _poisson_trials(rng: np.random.Generator, ratios: Array, baseline: float) -> Studies:
    treated = rng.uniform(50, 100, ratios.shape)
    control = treated * rng.uniform(0.9, 1, ratios.shape)
    return Studies(
        events_treated=rng.poisson(baseline * ratios * treated),
        events_control=rng.poisson(baseline * control),
        time_treated=treated,
        time_control=control,
    )


def bootstraps(
    studies: Studies, measure: str, confidence_level: float, alternative: str, rng: Seed
) -> dict[str, Any]:
    """The three intervals of one set of resamples by catalog name, and its mean on the analysis scale."""
    level = Level(confidence_level, alternative)
    results = bootstrap_intervals(studies, measure, _BOOTSTRAPS, N_RESAMPLES, rng, level)
    mean = to_analysis_scale(results["variance"].bootstrap_mean, measure)
    return {name: results[interval] for interval, name in _BOOTSTRAPS.items()} | {"bootstrap-mean": mean}


def scenario(table: str, design: Any, truth: float, **parameters: float) -> Scenario:
    """One row of a table, with all its methods. `truth` is on the natural scale."""
    measure = "RD" if design is mixed_differences else "IRR"
    return Scenario(
        design,
        measure,
        truth,
        parameters,
        labels={"table": table},
        methods=[*(f"mantel-haenszel{interval}" for interval in _FORMULAS[measure]), bootstraps],
        # A chunk shares its resamples. In small ones that adds too little error to matter.
        chunk_size=250,
        quantiles=QUANTILES,
    )


def _scenarios(n_replications: int, seed: int) -> list[Scenario]:
    grid = []
    for (table, baseline), tau2, mu, k in product((("1", 0.05), ("A1", 0.01)), (0.5, 0.0), MEANS, N_STUDIES):
        grid.append(scenario(table, normal_effects, np.exp(mu), k=k, mu=mu, tau2=tau2, baseline=baseline))
    for mu, k in product(MEANS, N_STUDIES):
        grid.append(scenario("3", normal_effects, np.exp(mu + 0.5 / 2), k=k, mu=mu, tau2=0.5, baseline=0.05))
    for table, case, k in product("24", MIXTURES, N_STUDIES):
        truth = np.exp(np.mean(np.log(MIXTURES[case]))) if table == "2" else np.mean(MIXTURES[case])
        grid.append(scenario(table, mixed_effects, float(truth), k=k, case=case, baseline=0.05))
    for (table, baseline), share, k in product((("5", 0.05), ("A2", 0.01)), (0.25, 0.75, 1.0), N_STUDIES):
        truth = share * 0.04 - (1 - share) * min(0.04, baseline)
        grid.append(scenario(table, mixed_differences, truth, k=k, share=share, baseline=baseline))
    return grid


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario and method, with the estimate's mean and quantiles on the analysis scale."""
    is_mean, is_ratio = table["method"] == "bootstrap-mean", table["measure"] == "IRR"
    # The engine gives an estimate's distance from the truth, but a plain number as it is.
    origin = table["truth"].where(~is_ratio, np.log(table["truth"].abs())).where(~is_mean, 0.0)
    quantiles = [f"q{p:g}" for p in QUANTILES]
    table = table.assign(
        mean=table["mean"].where(is_mean, table["bias"] + origin),
        mean_se=table["mean_se"].where(is_mean, table["bias_se"]),
        **{name: table[name] + origin for name in quantiles},
    )
    design = ["table", "measure", "baseline", "mu", "tau2", "case", "share", "k", "truth"]
    figures = [
        "mean",
        "mean_se",
        "coverage",
        "coverage_se",
        "too_high",
        "too_low",
        "undefined",
        "median_width",
    ]
    return table.reindex(columns=[*design, "method", "n_replications", *figures, *quantiles])


def _probe(scenario: Scenario) -> bool:
    return scenario.parameters["k"] == 10 and scenario.labels["table"] in ("3", "4", "A2")


EXPERIMENT = Experiment(20210809, 5000, _scenarios, summarise, _probe)
