"""The methods that the sources do not study, put through the sources' designs and then through harder ones.

The column `design` names the part:

- "normal", "mixture" and "difference" are the designs of the 2021 manuscript's Tables 1 and 3, 4, and 5, with
  its 5,000 replications, and with 5 studies as well as its 10 to 100. "normal" has the lower baseline of
  Table A1 too. The truth is always the Mantel-Haenszel estimand. The exact methods run with up to 20 studies.
- "common-effect" holds all 520 scenarios of Piaget-Rossel and Taffé, with their 10,000 replications. The
  jackknife runs in each. The iterative methods run in 24 of the 36 for the odds ratio that the source
  discusses: baseline risks that vary, allocations of 1 and 4, and log odds ratios of 0, −0.5 and −1.5.
- "few-events", "dominant" and "wide" are ours, with 10,000 replications. They look for the point of failure:
  ten trials with 3 to 80 expected events in all; one trial with up to 90% of the person-time; τ² of 1 and 2.

The sources' designs keep the assumptions of their own modules. A replication without an interval is left
out of that method's coverage, and is counted in `undefined`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from rarema import catalog
from rarema.core.measures import to_natural_scale
from rarema.core.studies import Studies
from rarema.papers.homogeneous_effect import simulation as common
from rarema.papers.mh_intervals import simulation as manuscript
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import MethodLike, Scenario

if TYPE_CHECKING:
    import pandas as pd

N_STUDIES = (5, *manuscript.N_STUDIES)
EVENTS = (3, 5, 10, 20, 40, 80)
DOMINANCE = (0.1, 0.3, 0.5, 0.7, 0.9)

_MH: list[MethodLike] = ["mantel-haenszel", "mantel-haenszel-jackknife"]
_EXACT: list[MethodLike] = ["exact-conditional", "exact-conditional-mid-p"]
_ITERATIVE = [*_EXACT, "firth", "beta-binomial"]
_BOOTSTRAP = catalog.get("bootstrap-variance").variant(
    "bootstrap-variance", n_resamples=manuscript.N_RESAMPLES
)


def dominant_trial(rng: np.random.Generator, n: int, dominance: float, tau2: float, k: int = 10) -> Studies:
    """Like the manuscript's normal design, but the first trial has `dominance` of the person-time."""
    time = 75 * k * np.r_[dominance, np.full(k - 1, (1 - dominance) / (k - 1))]
    ratios = np.exp(rng.normal(0, np.sqrt(tau2), (n, k)))
    treated, control = rng.poisson(0.05 * time * ratios), rng.poisson(0.05 * time, (n, k))
    return Studies(treated, None, control, time_treated=time, time_control=time)


def _manuscript_scenarios(size: int) -> Iterator[Scenario]:
    def row(
        name: str, design: Callable[..., Studies], truth: float, methods: list, **settings: Any
    ) -> Scenario:
        measure = "RD" if name == "difference" else "IRR"
        labels = {"design": name}
        # A chunk shares its resamples, so the chunks are small.
        options: dict[str, Any] = {"methods": [*_MH, *methods], "n_replications": size, "chunk_size": 250}
        return Scenario(design, measure, truth, settings, labels=labels, **options)

    for baseline, tau2, mu, k in product((0.05, 0.01), (0.5, 0.0), manuscript.MEANS, N_STUDIES):
        methods = [_BOOTSTRAP, *(_EXACT if k <= 20 else [])]
        settings = {"k": k, "mu": mu, "tau2": tau2, "baseline": baseline}
        yield row("normal", manuscript.normal_effects, np.exp(mu + tau2 / 2), methods, **settings)
    for (case, ratios), k in product(manuscript.MIXTURES.items(), N_STUDIES):
        methods = [_BOOTSTRAP, *(_EXACT if k <= 20 else [])]
        yield row("mixture", manuscript.mixed_effects, sum(ratios) / 2, methods, k=k, case=case)
    for share, k in product((0.25, 0.75, 1.0), N_STUDIES):
        truth = 0.04 * (2 * share - 1)
        yield row("difference", manuscript.mixed_differences, truth, [_BOOTSTRAP], k=k, share=share)


def _common_effect(measure: str, methods: list, labels: dict[str, Any], **settings: float) -> Scenario:
    truth = float(to_natural_scale(settings["effect"], measure))
    parameters = {"measure": measure, **settings}
    return Scenario(common.trials, measure, truth, parameters, labels=labels, methods=[*_MH, *methods])


def _common_effect_scenarios() -> Iterator[Scenario]:
    for measure, effects in common.EFFECTS.items():
        grid = product(common.BASELINE_VARIANCES, common.ALLOCATIONS, effects, common.RISKS)
        for variance, allocation, effect, risk in grid:
            discussed = measure == "OR" and variance > 0 and allocation in (1, 4) and effect <= 0
            settings = {
                "baseline_variance": variance,
                "allocation": allocation,
                "effect": effect,
                "risk": risk,
            }
            labels = {"design": "common-effect", "k": 20}
            yield _common_effect(measure, _ITERATIVE if discussed else [], labels, **settings)


def _hard_scenarios() -> Iterator[Scenario]:
    for measure, allocation, ratio, events in product(("OR", "RD"), (1.0, 4.0), (1, 4), EVENTS):
        risk = events / (10 * 100 * (ratio + allocation))  # Ten treated arms of 100 patients on average.
        effect = float(np.log(ratio)) if measure == "OR" else (ratio - 1) * risk
        methods = _ITERATIVE if measure == "OR" else ["mantel-haenszel-miettinen-nurminen"]
        settings = {
            "baseline_variance": 0.0,
            "allocation": allocation,
            "effect": effect,
            "risk": risk,
            "k": 10,
        }
        labels = {"design": "few-events", "ratio": ratio, "events": events}
        yield _common_effect(measure, methods, labels, **settings)
    for tau2, dominance in product((0.0, 0.5), DOMINANCE):
        parameters = {"k": 10, "dominance": dominance, "tau2": tau2}
        labels = {"design": "dominant", "mu": 0.0}
        yield Scenario(dominant_trial, "IRR", np.exp(tau2 / 2), parameters, labels=labels, methods=_MH)
    for tau2, k in product((1.0, 2.0), N_STUDIES):
        parameters, labels = {"k": k, "mu": 0.0, "tau2": tau2}, {"design": "wide"}
        yield Scenario(
            manuscript.normal_effects, "IRR", np.exp(tau2 / 2), parameters, labels=labels, methods=_MH
        )


def _scenarios(n_replications: int, seed: int) -> list[Scenario]:
    """The manuscript uses half as many replications as Piaget-Rossel and Taffé."""
    return [
        *_manuscript_scenarios(max(n_replications // 2, 1)),
        *_common_effect_scenarios(),
        *_hard_scenarios(),
    ]


def _summarise(table: pd.DataFrame) -> pd.DataFrame:
    setting = ["scenario", "design", "measure", "k", "baseline", "mu", "tau2", "case", "share", "dominance"]
    setting += ["baseline_variance", "allocation", "effect", "risk", "ratio", "events", "truth"]
    figures = ["coverage", "coverage_se", "too_high", "too_low", "undefined", "unbounded", "not_converged"]
    figures += ["median_bias", "median_width", "rejection_rate"]
    return table.reindex(columns=[*setting, "method", "n_replications", *figures])


def _probe(scenario: Scenario) -> bool:
    row = scenario.columns()
    if row["design"] == "few-events":
        return (row["events"], row["allocation"], row["ratio"]) == (3, 1, 4)
    return (row["k"] == 5 and row.get("mu", 0) == 0 and row.get("baseline") != 0.05) or row.get(
        "dominance"
    ) == 0.5


EXPERIMENT = Experiment(19930101, 10_000, _scenarios, _summarise, _probe)
