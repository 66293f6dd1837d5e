"""Closed-form intervals for the Mantel-Haenszel risk and rate difference."""

from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.tables import Tables
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.numerics.arrays import Array, total


def sato_terms(t: Tables) -> tuple[Array, Array]:
    """Each study's P and Q: δP + Q is unbiased for the variance of its term in the estimate's numerator."""
    share1, share0 = t.n1 / t.n, t.n0 / t.n
    big_p = t.c * share1**2 - t.a * share0**2 + t.n1 * share0 * (share0 - share1) / 2
    return big_p, (t.a * t.d + t.c * t.b) * (0.5 / t.n)


def sato_sums(t: Tables) -> tuple[Array, Array, Array]:
    """The estimate δ, and p = P / W² and q = Q / W² of its variance δp + q (Klingenberg 2014, equation 3)."""
    r, w = map(total, terms(t))
    big_p, big_q = map(total, sato_terms(t))
    return r / w, big_p / w**2, big_q / w**2


def _sato_se(t: Tables, estimate: Array, p: Array, q: Array) -> Array:
    variance = estimate * p + q
    variance = np.where(np.abs(variance) <= 1e-12 * q, 0.0, variance)  # What is left when the two cancel.
    t.notes.add(
        variance < 0,
        "Sato's variance is negative on these data, so the interval is undefined. "
        "Use the Miettinen-Nurminen interval.",
    )
    return np.sqrt(variance)


def sato_interval(t: Tables, level: Level, estimate: Array, p: Array, q: Array) -> dict[str, Any]:
    return level.wald(t, estimate, _sato_se(t, estimate, p, q))


def klingenberg_interval(t: Tables, level: Level, estimate: Array, p: Array, q: Array) -> dict[str, Any]:
    """The δ with (estimate − δ)² ≤ z² (δp + q): Klingenberg (2014), section 1.2."""
    se, z = _sato_se(t, estimate, p, q), level.critical()
    shift = z**2 * p / 2
    margin = np.hypot(z * se, shift)
    statistic = np.where(np.isnan(se), np.nan, np.where(q == 0, 0.0, estimate / np.sqrt(q)))
    fields = level.fields(t, estimate, estimate + (shift - margin), estimate + (shift + margin))
    return fields | {"se": se, "pvalue": level.pvalue(statistic), "midpoint": estimate + shift}


def sato(t: Tables, level: Level) -> dict[str, Any]:
    return sato_interval(t, level, *sato_sums(t))


def klingenberg(t: Tables, level: Level) -> dict[str, Any]:
    return klingenberg_interval(t, level, *sato_sums(t))


def greenland_robins(t: Tables, level: Level) -> dict[str, Any]:
    return _weighted_mean(t, level, effects(t)[1])


def greenland_robins_unbiased(t: Tables, level: Level) -> dict[str, Any]:
    """Piaget-Rossel and Taffé (2019), equation 19, whose minus sign is a misprint."""
    t.notes.add_studies(
        t.used & ((t.n1 == 1) | (t.n0 == 1)),
        "An arm of one patient has no unbiased variance, so the interval is undefined: {studies}.",
    )
    return _weighted_mean(t, level, t.a * t.b / (t.n1**2 * (t.n1 - 1)) + t.c * t.d / (t.n0**2 * (t.n0 - 1)))


def _weighted_mean(t: Tables, level: Level, variances: Array) -> dict[str, Any]:
    r, w = terms(t)
    return level.wald(t, total(r) / total(w), np.sqrt(t.total(w**2, variances)) / total(w))
