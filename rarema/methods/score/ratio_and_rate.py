"""Miettinen and Nurminen's (1985) stratified score intervals for the risk ratio and the rate difference.

Both have the Mantel-Haenszel weights, so each statistic is zero at the Mantel-Haenszel estimate.
"""

from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.methods.score.limits import NO_SPREAD, score_fields, score_limits, standardise
from rarema.numerics.arrays import Array, Value, quiet, total


def ratio_sums(t: Tables, u: Value, v: Value) -> tuple[Array, Array]:
    """Σ w (v p̂₁ − u p̂₀) and its variance, if the risk ratio is u / v. Either of u and v may be 0."""
    u, v = np.expand_dims(u, -1), np.expand_dims(v, -1)
    # The most likely risks are u s and v s, where s is the smaller root of a quadratic.
    x, y = u * (t.n1 + t.c), v * (t.n0 + t.a)
    s = 2 * t.events / (x + y + np.sqrt((x - y) ** 2 + 4 * u * v * t.b * t.d))
    q1, q0 = np.maximum(1 - u * s, 0), np.maximum(1 - v * s, 0)
    spread = u * v * s * (v * q1 * t.n0 + u * q0 * t.n1)
    return total((v * t.a * t.n0 - u * t.c * t.n1) / t.n), total(spread, t.n1 * t.n0 / (t.n * (t.n - 1)))


@quiet
def risk_ratio_statistic(tables: Tables, ratio: Value) -> Array:
    """The signed statistic for a common risk ratio, positive when the estimate exceeds it."""
    u, v = np.minimum(ratio, 1.0), np.minimum(np.divide(1.0, ratio), 1.0)
    return np.where(total(tables.events) > 0, standardise(*ratio_sums(tables, u, v)), np.nan)


@quiet
def risk_ratio_interval(tables: Tables, level: Level) -> dict[str, Any]:
    """The fields of an `Estimate`: the ratios around the estimate that the score test does not reject.

    The search runs on (R − 1) / (R + 1), which like a risk difference lies from −1 to 1 and is 0 under no
    effect. So an estimate of 0 or infinity is an ordinary point to start from.
    """
    flat = tables.flat()

    def statistic(x: Value, members: Array | slice) -> Array:
        return standardise(*ratio_sums(flat.rows(members), 1 + x, 1 - x))

    r, s = map(total, terms(flat))
    centre = (r - s) / (r + s)
    sd = np.sqrt(ratio_sums(flat, 1 + centre, 1 - centre)[1])
    scale = (sd + 0.1) / (r + s)
    at_one = statistic(0.0, slice(None)) + 0 * centre
    low, high = (
        (1 + x) / (1 - x) for x in score_limits(tables, level, statistic, centre, scale, 0.0, at_one)
    )
    estimate, se, at_one = (x.reshape(tables.batch_shape) for x in (r / s, sd * (1 / r + 1 / s) / 2, at_one))
    tables.notes.add(se == 0, NO_SPREAD)
    return level.fields(tables, estimate, low, high) | {"se": se, "pvalue": level.pvalue(at_one)}


def rate_sums(t: Tables, delta: Value) -> tuple[Array, Array]:
    """Σ w (λ̂₁ − λ̂₀ − δ) and its variance, if the rate difference is δ."""
    excess, weight = terms(t)
    shift = t.n * np.expand_dims(delta, -1)
    # The most likely rates are (middle ± shift) / 2n.
    middle = t.events + np.sqrt((shift + t.c - t.a) ** 2 + 4 * t.a * t.c)
    spread = np.maximum(middle + shift, 0) * t.n0 + np.maximum(middle - shift, 0) * t.n1
    return total(excess) - delta * total(weight), total(spread, weight / (2 * t.n**2))


@quiet
def rate_difference_statistic(tables: Tables, delta: Value) -> Array:
    """The signed statistic for a common rate difference, positive when the estimate exceeds it."""
    return np.where(tables.count() > 0, standardise(*rate_sums(tables, delta)), np.nan)


@quiet
def rate_difference_interval(tables: Tables, level: Level) -> dict[str, Any]:
    """The fields of an `Estimate`: the differences around the estimate that the score test accepts."""
    flat = tables.flat()

    def statistic(delta: Value, members: Array | slice) -> Array:
        return rate_difference_statistic(flat.rows(members), delta)

    excess, weight = map(total, terms(flat))
    estimate = excess / weight
    se = np.sqrt(rate_sums(flat, estimate)[1]) / weight
    return score_fields(tables, level, statistic, estimate, se, 0.0, statistic(0.0, slice(None)))
