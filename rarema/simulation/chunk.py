"""One chunk of work: draw its meta-analyses, run the methods, and score each result against the truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from rarema.core.errors import InputError
from rarema.core.inference import Level
from rarema.core.measures import to_analysis_scale
from rarema.core.method import Method
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array, quiet
from rarema.simulation.scenario import Scenario
from rarema.simulation.tally import Distribution, Tally


@dataclass(frozen=True)
class Chunk:
    """All that a worker needs. Its random numbers depend on the seed and its position alone."""

    scenario: Scenario
    methods: tuple[Method, ...]
    seed: int
    position: tuple[int, int]
    size: int
    level: Level
    undefined: str

    def generator(self, stream: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(*self.position, stream))
        return np.random.Generator(np.random.SFC64(sequence))

    def draw(self) -> Studies:
        studies = self.scenario.design(self.generator(0), self.size, **self.scenario.parameters)
        if not isinstance(studies, Studies) or studies.batch_shape != (self.size,):
            raise InputError(
                "A design must return Studies whose events have the shape (n, number of studies)."
            )
        return studies


class Finished(NamedTuple):
    tallies: dict[str, Tally]
    counts: int | None = None
    """The `fingerprint` of the draws, for the first chunk of a scenario."""


def fingerprint(studies: Studies) -> int:
    """A checksum of the counts. Person-time is rounded, since its last digits may depend on the machine."""
    checksum = 0
    for kind, arm in product(("events", "n", "time"), ("treated", "control")):
        if (values := getattr(studies, f"{kind}_{arm}")) is not None:
            checksum = crc32(np.asarray(values, "<f4").tobytes(), checksum)
    return checksum


def run_chunk(chunk: Chunk) -> Finished:
    """A tally for each method. A method that returns a mapping of results gets one for each key."""
    scenario, studies = chunk.scenario, chunk.draw()
    tallies = {}
    for method in chunk.methods:
        truth = scenario.truth_for(method)
        if not scenario.limits and method.statistic is not None:
            tallies[method.name] = _score_statistic(
                chunk, truth, method.statistic_at(studies, scenario.measure, truth)
            )
            continue
        # Each method has its own stream, so that adding one leaves the others as they were.
        rng = chunk.generator(1 + crc32(method.name.encode())) if method.is_random else None
        settings: dict[str, Any] = vars(chunk.level) | {"rng": rng}
        outcome = method(studies, scenario.measure, **settings)
        for name, result in (outcome if isinstance(outcome, Mapping) else {method.name: outcome}).items():
            tallies[name] = _score(chunk, truth, result)
    return Finished(tallies, None if chunk.position[1] else fingerprint(studies))


@quiet
def _score(chunk: Chunk, truth: float, result: Any) -> Tally:
    tally = Tally(truth)
    if hasattr(result, "ci_low"):
        _score_estimate(chunk, tally, result)
    else:
        is_test = hasattr(result, "pvalue")
        values = _numbers(chunk, result.statistic if is_test else result)
        tally.share("undefined", np.isnan(result.pvalue if is_test else values), chunk.size)
        tally.mean("mean", values)
        if chunk.scenario.quantiles:
            tally.distributions["value"] = Distribution(values)
    if hasattr(result, "pvalue") and (chunk.scenario.limits or not hasattr(result, "ci_low")):
        pvalue = _numbers(chunk, result.pvalue)
        tally.share(
            "rejection_rate", pvalue < 1 - chunk.level.confidence_level, _base(chunk, np.isnan(pvalue))
        )
    for name, function in chunk.scenario.extras.items():
        if (extra := function(result)) is not None:
            tally.mean(name, _numbers(chunk, extra))
    return tally


def _score_estimate(chunk: Chunk, tally: Tally, result: Any) -> None:
    measure = chunk.scenario.measure
    if np.isnan(tally.truth):
        raise InputError("An estimator is judged against the true effect: give the scenario its `truth`.")
    low, high = _numbers(chunk, result.ci_low), _numbers(chunk, result.ci_high)
    undefined = np.isnan(low) | np.isnan(high)
    _score_coverage(chunk, tally, low > tally.truth, high < tally.truth, undefined)
    if not chunk.scenario.limits:
        return
    error = to_analysis_scale(_numbers(chunk, result.estimate), measure) - to_analysis_scale(
        tally.truth, measure
    )
    width = to_analysis_scale(high, measure) - to_analysis_scale(low, measure)
    tally.mean("bias", error)
    tally.mean("width", width)
    tally.share("unbounded", np.isinf(width), chunk.size)
    tally.share(
        "not_converged", _numbers(chunk, getattr(result, "converged", np.ones(chunk.size))) == 0, chunk.size
    )
    tally.distributions = {"bias": Distribution(error), "width": Distribution(width)}


def _score_statistic(chunk: Chunk, truth: float, statistic: Array) -> Tally:
    tally, z, alternative = Tally(truth), chunk.level.critical(), chunk.level.alternative
    above, below = (statistic > z) & (alternative != "less"), (statistic < -z) & (alternative != "greater")
    _score_coverage(chunk, tally, above, below, np.isnan(statistic))
    return tally


def _score_coverage(chunk: Chunk, tally: Tally, above: Array, below: Array, undefined: Array) -> None:
    base = _base(chunk, undefined)
    tally.share("coverage", ~(above | below | undefined), base)
    tally.share("too_high", above & ~undefined, base)
    tally.share("too_low", below & ~undefined, base)
    tally.share("undefined", undefined, chunk.size)


def _base(chunk: Chunk, undefined: Array) -> int:
    return chunk.size - (int(np.count_nonzero(undefined)) if chunk.undefined == "exclude" else 0)


def _numbers(chunk: Chunk, values: Any) -> Array:
    if np.shape(values) != (chunk.size,):
        raise InputError(
            "A method must analyse the whole batch, and return one number for each meta-analysis."
        )
    return np.asarray(values, dtype=float)
