"""From a test statistic for a difference to the limits of the values that it does not reject."""

from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.measures import RATES
from rarema.core.tables import Tables
from rarema.numerics.arrays import Array, Value
from rarema.numerics.roots import BatchFunction, find_root, find_root_from
from rarema.numerics.slices import in_slices

# The same at every level, so that a higher level cannot stop before a bump that a lower one stepped over.
_FIRST_STEP = 2.2
NO_SPREAD = "The standard error at the estimate is 0. This interval does not rest on it, and keeps a width."


def standardise(distance: Array, variance: Array) -> Array:
    """A distance over its standard deviation. Data that lie exactly where they must give 0, not 0/0."""
    return np.where(distance == 0, 0.0, distance / np.sqrt(variance))


def score_fields(
    tables: Tables,
    level: Level,
    statistic: BatchFunction,
    estimate: Array,
    se: Array,
    peak: Value,
    at_peak: Array,
    *,
    jagged: bool = False,
) -> dict[str, Any]:
    """The fields of an `Estimate` of a difference, with the limits of `score_limits`."""
    shape = tables.batch_shape
    one_patient = 1 / np.broadcast_to(tables.total(tables.n), shape).ravel()
    low, high = score_limits(
        tables, level, statistic, estimate, se + one_patient, peak, at_peak, jagged=jagged
    )
    estimate, se, at_peak = (x.reshape(shape) for x in (estimate, se, at_peak))
    tables.notes.add(se == 0, NO_SPREAD)
    return level.fields(tables, estimate, low, high) | {"se": se, "pvalue": level.pvalue(at_peak)}


def score_limits(
    tables: Tables,
    level: Level,
    statistic: BatchFunction,
    estimate: Array,
    scale: Array,
    peak: Value,
    at_peak: Array,
    *,
    jagged: bool = False,
) -> list[Array]:
    """Where `statistic` first rejects on each side of the estimate, or else −1 and 1. Rates have no bound.

    The arrays belong to the flat batch. `peak` is the point from 0 to the estimate at which the statistic,
    `at_peak`, gives the p-value. The interval excludes zero exactly when that point is rejected, even if the
    statistic is not monotone. A `jagged` statistic may cross a level many times in a short stretch. It is
    searched by halving, which is slower but never gives a higher level the nearer crossing.
    """
    everyone, bound = np.arange(estimate.size), np.inf if tables.measure in RATES else 1.0
    given = (estimate, scale, np.broadcast_to(peak, estimate.shape), at_peak)

    def solve(rows: slice) -> list[Array]:
        members, side = np.tile(everyone[rows], 2), np.repeat([-1.0, 1.0], everyone[rows].size)
        chosen = (x[members] for x in given)
        return np.split(_limit(statistic, members, side, level.critical(), bound, jagged, *chosen), 2)

    limits = in_slices(solve, estimate.size, max(tables.a.shape[-1] // 4, 2))
    return [x.reshape(tables.batch_shape) for x in limits]


def _limit(
    statistic: BatchFunction,
    members: Array,
    side: Array,
    critical: float,
    bound: float,
    jagged: bool,
    estimate: Array,
    scale: Array,
    peak: Array,
    at_peak: Array,
) -> Array:
    """One limit for each entry. The search runs in units of `scale`, so tiny limits keep their digits."""
    faces_zero = side * estimate < 0
    stops_short = faces_zero & (np.abs(at_peak) > critical)
    start = np.where(faces_zero & ~stops_short, 0.0, estimate)

    def place(steps: Array, which: Array | slice) -> Array:
        return np.clip(start[which] + side[which] * scale[which] * steps, -bound, bound)

    def excess(steps: Array, which: Array) -> Array:
        over = -side[which] * statistic(place(steps, which), members[which]) - critical
        return np.sign(over) if jagged else over  # Given signs alone, the root finder halves.

    steps = np.where(np.isnan(estimate), np.nan, 0.0)
    at_start = excess(steps, np.arange(steps.size))
    accepted = (at_start < 0) & (side * start < bound)
    inside, beyond = np.flatnonzero(accepted & stops_short), np.flatnonzero(accepted & ~stops_short)
    if inside.size:
        steps[inside] = find_root(
            lambda x, which: excess(x, inside[which]),
            steps[inside],
            (np.abs(peak - estimate) / scale)[inside],
            f_a=at_start[inside],
            f_b=np.ones(inside.size) if jagged else np.abs(at_peak[inside]) - critical,
        )
    if beyond.size:
        steps[beyond] = find_root_from(
            lambda x, which: excess(x, beyond[which]),
            steps[beyond],
            _FIRST_STEP,
            f_start=at_start[beyond],
            doublings=64,
        )
    return place(steps, slice(None))
