"""Every method that the book might recommend, and its rule, on invented reviews that resemble real ones.

Each design keeps the arm sizes and shrunk risks of one review from `designs.reviews`, as a calibration would.
It is run in each of `SITUATIONS`. The log ratios are normal, and differences follow from the ratios. Each
method is judged against its own estimand, and a ratio only on meta-analyses with an event.

The methods that assume one effect run only where there is one, apart from the rule. Rates, which behave
like the risk ratio, and the slow profile intervals run on every third design. So do the last two
situations, except for the odds ratio.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rarema import catalog
from rarema.analysis.recommendation import primary_estimate
from rarema.core.measures import RATES, RATIOS
from rarema.core.method import Method
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.papers.scoreboard.designs import features, reviews
from rarema.simulation.calibration.design import OwnTrials
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

N_DESIGNS = 99
RULE = Method("rule", "The rule for one effect", primary_estimate, look=("black", "o", "-"))


class Situation(NamedTuple):
    """The median ratio, the standard deviation of the log ratios, and the control arm's share of it."""

    question: str
    ratio: float
    tau: float = 0.0
    on_control: float = 0.5


SITUATIONS = (
    *(Situation("common", ratio) for ratio in (1, 2, 0.25)),
    Situation("vary", 1, 0.5),
    Situation("vary", 0.5, 0.5),
    Situation("vary", 2, 0.7),
    # Not part of any verdict: these look for the point at which the recommended method fails.
    Situation("wide", 1, 1.0),
    Situation("treated arm", 2, 0.7, on_control=0.0),
)

_MH, _MN = "mantel-haenszel", "mantel-haenszel-miettinen-nurminen"
_EXACT = ("exact-conditional", "exact-conditional-mid-p")
_FOR_ONE_EFFECT = {
    "OR": (_MH, *_EXACT, "firth", "hypergeometric-normal-common", "peto", "inverse-variance"),
    "RR": (_MH, _MN, "inverse-variance"),
    "RD": (_MH, _MN, "mantel-haenszel-score", "inverse-variance"),
    "IRR": (_MH, *_EXACT, "binomial-normal-common", "inverse-variance"),
    "IRD": (_MH, _MN, "inverse-variance"),
}
_FOR_VARYING = ("mantel-haenszel-jackknife", "inverse-variance-dl", "inverse-variance-reml-hksj-modified")
_BAYES = {"OR": "bayes", "IRR": "bayes", "RR": "bayes-risk-ratio"} | dict.fromkeys(
    ("RD", "IRD"), "bayes-difference"
)
_PROFILE = {"OR": "hypergeometric-normal-profile", "IRR": "binomial-normal-profile"}


@dataclass(frozen=True)
class _WithAnEvent:
    """A design whose meta-analyses without any event are drawn again."""

    design: OwnTrials

    def __call__(self, rng: np.random.Generator, n: int) -> Studies:
        size = n
        while True:
            size *= 2
            drawn = self.design(rng, size)
            kept = np.flatnonzero((drawn.events_treated + drawn.events_control).any(axis=-1))
            if kept.size >= n:
                return drawn.member(kept[:n])


def scenario(
    studies: Studies, measure: str, situation: Situation, methods: Iterable[str | Method], **labels: Any
) -> Scenario:
    """Meta-analyses like these studies in one situation, with the truth for each estimand."""
    drawn_as = {"RD": "RR", "IRD": "IRR"}.get(measure, measure)
    design = OwnTrials.like(
        prepare(studies, drawn_as), situation.ratio, situation.tau**2, situation.on_control
    )
    if measure in RATIOS:
        average, mean = design.truths()["weighted average"], situation.ratio
    else:
        differences = design.differences()
        average = np.average(differences, weights=1 / (1 / design.n1 + 1 / design.n0))
        mean = differences.mean()
    return Scenario(
        _WithAnEvent(design) if measure in RATIOS else design,
        measure,
        {"common": average, "weighted": average, "mean": mean},
        labels=labels | features(studies) | situation._asdict(),
        methods=[catalog.get(method) for method in methods],
    )


def _methods(measure: str, question: str, thorough: bool) -> list[str | Method]:
    if question == "common":
        return [RULE, *_FOR_ONE_EFFECT[measure], *_FOR_VARYING, _BAYES[measure]]
    if question == "vary":
        profile = [_PROFILE[measure]] if thorough and measure in _PROFILE else []
        return [RULE, *_FOR_VARYING, *profile, _BAYES[measure]]
    return [_BAYES[measure]] if measure == "OR" or (thorough and measure not in RATES) else []


def _of_design(number: int, studies: Studies) -> Iterator[Scenario]:
    thorough = number % 3 == 0
    for measure in _FOR_ONE_EFFECT:
        for situation in SITUATIONS if thorough or measure not in RATES else ():
            if methods := _methods(measure, situation.question, thorough):
                yield scenario(studies, measure, situation, methods, design=number)


def _scenarios(n_replications: int, seed: int) -> list[Scenario]:
    drawn = islice(reviews(np.random.default_rng(seed)), N_DESIGNS)
    return [x for number, studies in enumerate(drawn) for x in _of_design(number, studies)]


def _summarise(table: pd.DataFrame) -> pd.DataFrame:
    setting = ["design", "k", "events", "dominance", "measure", "question", "ratio", "tau", "method"]
    return table[[*setting, "n_replications", "coverage", "undefined", "median_width"]].round(
        {"dominance": 3}
    )


def _probe(scenario: Scenario) -> bool:
    row = scenario.columns()
    return row["design"] == 0 and row["ratio"] == 2


EXPERIMENT = Experiment(20260101, 1000, _scenarios, _summarise, _probe)
