"""Closed-form intervals for the Mantel-Haenszel odds, risk and rate ratio.

Equation numbers are those of the 2021 manuscript, whose V and W are our R and S.
"""

from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.numerics.arrays import Array, total


def robins_breslow_greenland(t: Tables, level: Level) -> dict[str, Any]:
    r, s = terms(t)
    big_r, big_s = total(r), total(s)
    concordant = (t.a + t.d) / t.n
    pr, ps = total(concordant, r), total(concordant, s)
    variance = (pr / big_r**2 + (ps + big_r - pr) / (big_r * big_s) + (big_s - ps) / big_s**2) / 2
    return level.wald(t, np.log(big_r / big_s), np.sqrt(variance))


def greenland_robins(t: Tables, level: Level) -> dict[str, Any]:
    r, s = map(total, terms(t))
    if t.measure == "RR":
        # n1 n0 (a + c) - a c n, arranged so that nothing cancels.
        spread = total((t.n1 * t.a * t.d + t.n0 * t.c * t.b) / t.n**2)
    else:
        spread = total(t.events, t.n1 * t.n0 / t.n**2)  # Equation 15.
    return level.wald(t, np.log(r / s), np.sqrt(spread / (r * s)))


def poisson_sums(t: Tables) -> tuple[Array, Array, Array, Array]:
    """R, S and their variances when the counts are Poisson (equation 3)."""
    r, s = terms(t)
    return total(r), total(s), total(r, t.n0 / t.n), total(s, t.n1 / t.n)


def delta(t: Tables, level: Level) -> dict[str, Any]:
    r, s, var_r, var_s = poisson_sums(t)
    return level.wald(t, np.log(r / s), np.sqrt(var_r / r**2 + var_s / s**2))  # Equation 6.


def fieller(t: Tables, level: Level) -> dict[str, Any]:
    """Equation 9: symmetric about the ratio itself, so exchanging the arms does not invert it."""
    fields = delta(t, level)
    ratio, se = fields["estimate"], fields["se"]
    margin = level.critical() * ratio * se
    if level.alternative != "less":
        t.notes.add(ratio - margin < 0, "The formula's lower limit is negative, and is reported as 0.")
    limits = level.fields(t, ratio, np.maximum(ratio - margin, 0), ratio + margin)
    return fields | limits | {"pvalue": level.pvalue((ratio - 1) / (ratio * se))}


def pivot(t: Tables, level: Level) -> dict[str, Any]:
    """Equation 14: the ratios φ ≥ 0 with (R − φS)² ≤ z² (Var R + φ² Var S)."""
    r, s, var_r, var_s = poisson_sums(t)
    se = np.sqrt(var_r / r**2 + var_s / s**2)
    z = level.critical()
    square, constant = s**2 - z**2 * var_s, r**2 - z**2 * var_r
    root = r * s + np.sqrt(np.maximum((r * s) ** 2 - square * constant, 0))
    defined = np.isfinite(se)
    low = np.where(defined, np.where(constant > 0, constant / root, 0.0), np.nan)
    high = np.where(defined, np.where(square > 0, root / square, np.inf), np.nan)
    if level.alternative != "less":
        t.notes.add(low == 0, "The treated arms have too few events for a lower limit above 0.")
    if level.alternative != "greater":
        t.notes.add(high == np.inf, "The control arms have too few events for a finite upper limit.")
    statistic = np.where(defined, (r - s) / np.sqrt(var_r + var_s), np.nan)
    return level.fields(t, r / s, low, high) | {"se": se, "pvalue": level.pvalue(statistic)}


def profile_information(t: Tables, level: Level) -> dict[str, Any]:
    r, s = map(total, terms(t))
    odds = (r / s)[..., np.newaxis] * (t.n1 / t.n0)
    information = total(t.events, odds / (1 + odds) ** 2)  # Equation 20.
    return level.wald(t, np.log(r / s), information**-0.5)


# MOVER recovers the variances of log R and log S from their limits. The manuscript gives both Wald limits,
# from which it recovers exactly the delta method's variances: one interval under two names.
mover = delta
