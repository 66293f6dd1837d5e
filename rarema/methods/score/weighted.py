"""Score intervals for the Mantel-Haenszel risk difference: Klingenberg (2014), equations 5 and 6."""

from functools import partial
from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.mh_terms import terms as mh_terms
from rarema.methods.score.limits import score_fields, standardise
from rarema.methods.score.restricted import Restricted
from rarema.methods.score.restricted_sums import sum_over_studies
from rarema.numerics.arrays import Array, Value, quiet, total


def score_terms(fit: Restricted, *, bias_correction: bool) -> tuple[Array, Array]:
    """A study's weighted distance from the supposed difference, and the variance of that."""
    t = fit.tables
    weight = t.n1 * t.n0 / t.n
    return weight * fit.distance, weight**2 * (t.n / (t.n - 1) if bias_correction else 1) * fit.variance


@quiet
def score_statistic(tables: Tables, delta: Value, *, bias_correction: bool) -> Array:
    """The signed statistic for a common risk difference `delta`, positive when the estimate exceeds it.

    `bias_correction` multiplies each study's variance by n/(n − 1), as Miettinen and Nurminen do.
    """
    sums = sum_over_studies(partial(score_terms, bias_correction=bias_correction), tables, delta)
    return np.where(tables.count() > 0, standardise(*sums), np.nan)


@quiet
def score_interval(tables: Tables, level: Level, *, bias_correction: bool) -> dict[str, Any]:
    """The fields of an `Estimate`: the differences around the estimate that the score test does not reject.

    The standard error is the one that the test uses at the estimate itself.
    """
    flat = tables.flat()

    def statistic(delta: Value, members: Array | slice) -> Array:
        return score_statistic(flat.rows(members), delta, bias_correction=bias_correction)

    excess, weight = map(total, mh_terms(flat))
    estimate = np.clip(excess / weight, -1, 1)
    _, variance = sum_over_studies(partial(score_terms, bias_correction=bias_correction), flat, estimate)
    se = np.sqrt(variance) / weight
    at_zero = statistic(0.0, slice(None))
    return score_fields(tables, level, statistic, estimate, se, 0.0, at_zero)
