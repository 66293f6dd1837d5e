"""The score test for subgroups, for the measures that have no conditional likelihood."""

from dataclasses import replace

import numpy as np

from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.methods.score.ratio_and_rate import rate_sums, ratio_sums
from rarema.methods.score.restricted import Restricted
from rarema.methods.score.weighted import score_terms
from rarema.numerics.arrays import Array, total


def score_test(t: Tables, membership: Array, random: bool) -> tuple[Array, Array]:
    """The statistic and τ². `membership` has a column of zeros and ones for each subgroup."""

    def by_group(x: Array) -> Array:
        return np.einsum("...k,kg->...g", x, membership)

    score, variance, slope = _study_scores(t)
    scores, slopes = by_group(score), by_group(slope)
    tau2 = np.full(t.batch_shape, np.nan)
    if random:
        # The method of moments: score / slope is a study's effect less the pooled one, and slope its weight.
        leverage = np.where(slope > 0, 1 - slope / (slopes @ membership.T), 0.0)
        scatter = np.nansum(score**2 / slope, axis=-1) - np.nansum(scores**2 / slopes, axis=-1)
        by_chance = np.nansum(leverage * variance / slope, axis=-1)
        spare = np.count_nonzero(slope, axis=-1) > np.count_nonzero(slopes, axis=-1)
        tau2 = np.where(spare, np.maximum(scatter - by_chance, 0) / total(leverage, slope), np.nan)
        variance = variance + np.nan_to_num(tau2)[..., None] * slope**2
    variances = by_group(variance)
    weight = np.where(variances > 0, 1 / variances, 0.0)
    # As in Tarone's adjustment, the scores are centred afresh, since the pooled estimate is not the best one.
    shift = np.nan_to_num(total(weight, scores, slopes) / total(weight, slopes, slopes))
    shift = np.where(((variances == 0) & (slopes > 0)).any(axis=-1), 0.0, shift)
    return total(weight, (scores - shift[..., None] * slopes) ** 2), tau2


def _study_scores(t: Tables) -> tuple[Array, Array, Array]:
    """Each study's Miettinen-Nurminen score at the Mantel-Haenszel estimate, with its variance, and the
    slope of its mean in the true effect on the analysis scale."""
    r, s = terms(t)
    big_r, big_s = total(r)[..., None], total(s)[..., None]
    alone = replace(t, a=t.a[..., None], n1=t.n1[..., None], c=t.c[..., None], n0=t.n0[..., None])
    alone = replace(alone, used=t.used[..., None])
    if t.measure == "RR":
        u, v = big_r / (big_r + big_s), big_s / (big_r + big_s)
        score, variance = ratio_sums(alone, u, v)
        slope = u * v * t.events * t.n1 * t.n0 / (t.n * (u * t.n1 + v * t.n0))
    elif t.measure == "RD":
        (score, variance), slope = score_terms(Restricted(t, big_r / big_s), bias_correction=True), s
    else:
        (score, variance), slope = rate_sums(alone, big_r / big_s), s
    score, variance, slope = (
        np.where(t.used, np.nan_to_num(x), 0.0) for x in np.broadcast_arrays(score, variance, slope)
    )
    return score, variance, slope
