"""The size of the tests for subgroups, covariates and small studies, on reviews that resemble real ones.

Each design is an invented review of `scoreboard.designs` with at least ten events; a third of them have 4 to
9 studies, a third 10 to 19 and a third 20 to 40. It keeps its arm sizes, two subgroups and a covariate,
which are drawn once and have nothing to do with the effect. So every rejection is a false alarm.

The mean ratio is ½, and the log ratios have a standard deviation `tau` of 0 or 0.5, which moves both arms
alike. The risk difference is half the overall risk, and varies by `tau` times that. The small-study tests
run on the designs with ten studies or more. An undefined test is left out of `rejection_rate`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np

from rarema.core.results import TestResult
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.homogeneity.subgroups import subgroup_test
from rarema.methods.likelihood.meta_regression import meta_regression
from rarema.methods.small_studies import FEWEST_STUDIES, small_study_test
from rarema.numerics.arrays import Array
from rarema.papers.scoreboard.designs import features, reviews
from rarema.simulation.calibration.design import OwnTrials, overall_risk
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

SIZES = (range(4, 10), range(10, 20), range(20, 41))
DESIGNS_OF_EACH_SIZE = 12
SMALL_STUDY_TESTS = ("harbord", "peters", "arcsine")
# With two tails of 40 equally likely ranks, the calibrated test is still one at the 5% level.
_RESAMPLES = 39


def _designs(seed: int) -> Iterator[tuple[Studies, list[str], Array]]:
    rng = np.random.default_rng(seed)
    for sizes in SIZES:
        fitting = (s for s in reviews(rng) if len(s) in sizes and features(s)["events"] >= 10)
        for studies in islice(fitting, DESIGNS_OF_EACH_SIZE):
            k = len(studies)
            first = rng.permutation(k) < rng.integers(2, k - 1)
            yield studies, ["A" if x else "B" for x in first], rng.standard_normal(k)


def _draw(rng: np.random.Generator, n: int, trials: OwnTrials, subgroups: list[str], x: Array) -> Studies:
    s = trials(rng, n)
    counts = (s.events_treated, s.n_treated, s.events_control, s.n_control)
    return Studies(*counts, subgroups=subgroups, covariates={"x": x})


def _calibrated(studies: Studies, rng: np.random.Generator) -> TestResult:
    return small_study_test(studies, "harbord", n_resamples=_RESAMPLES, rng=rng)


def _methods(measure: str, k: int) -> dict[str, Any]:
    methods: dict[str, Any] = {}
    for name, random in (("common", False), ("random", True)):
        methods[f"subgroups-{name}"] = partial(subgroup_test, random=random)
        if measure == "OR":
            methods[f"regression-{name}"] = partial(meta_regression, covariates="x", random=random)
    if measure == "OR" and k >= FEWEST_STUDIES:
        methods |= {name: partial(small_study_test, method=name) for name in SMALL_STUDY_TESTS}
        methods["harbord-calibrated"] = _calibrated
    return methods


def _adjusted(result: Any) -> Array | None:
    """The alarms of the p-value that allows for the error in τ²."""
    return result.pvalue_adjusted < 0.05 if hasattr(result, "pvalue_adjusted") else None


def _wald(result: Any) -> Array | None:
    """The alarms of the slope's own p-value."""
    return result.coefficients["pvalue"].to_numpy()[1::2] < 0.05 if hasattr(result, "coefficients") else None


def _scenarios(n_replications: int, seed: int) -> list[Scenario]:
    scenarios = []
    for number, (studies, subgroups, x) in enumerate(_designs(seed), 1):
        for measure, tau in product(("OR", "RR", "RD"), (0.0, 0.5)):
            tables = prepare(studies, measure)
            effect, unit = (overall_risk(tables) / 2,) * 2 if measure == "RD" else (0.5, 1.0)
            trials = OwnTrials.like(tables, effect, (tau * unit) ** 2, on_control=0.5)
            facts = features(studies)
            scenario = Scenario(
                _draw,
                measure,
                parameters={"trials": trials, "subgroups": subgroups, "x": x},
                labels={"design": number, "tau": tau} | {name: facts[name] for name in ("k", "events")},
                methods=_methods(measure, len(studies)),
                extras={"adjusted": _adjusted, "wald": _wald},
            )
            scenarios.append(scenario)
    return scenarios


def _summarise(table: pd.DataFrame) -> pd.DataFrame:
    setting = ["design", "k", "events", "measure", "tau", "method", "n_replications"]
    table["adjusted"] = table["adjusted"].where(table["method"].str.endswith("random"))
    return table[[*setting, "rejection_rate", "rejection_rate_se", "adjusted", "wald", "undefined"]]


def _probe(scenario: Scenario) -> bool:
    return scenario.labels["design"] == DESIGNS_OF_EACH_SIZE + 1 and scenario.labels["tau"] > 0


EXPERIMENT = Experiment(20_020_615, 1000, _scenarios, _summarise, _probe)
