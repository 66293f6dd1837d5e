"""The three closed-form statistics for homogeneity, each a sum of squared distances from a common effect."""

import numpy as np

from rarema.core.measures import to_analysis_scale
from rarema.core.tables import Tables
from rarema.methods.exact.hypergeometric import fitted_table
from rarema.methods.inverse_variance.study_effects import effects
from rarema.numerics.arrays import Array, total


def conditional_chi_square(a: Array, c: Array, odds: Array) -> Array:
    """Equation 5 of Böhning et al. (2021); `odds` are those of an event being a treated one.

    With q = odds / (1 + odds), the term (a − mq)² / (mq(1 − q)) is (a − c odds)² / (m odds), which
    loses no digits when q is close to 0 or 1. A study without events adds nothing.
    """
    events, distance = a + c, a - c * odds
    return total(distance, distance / (np.where(events > 0, events, 1.0) * odds))


def cochran_q(tables: Tables, common: Array) -> Array:
    """Equation 2 of Böhning et al. (2021), for any measure; `common` is on the natural scale."""
    y, v = effects(tables)
    return tables.total((y - to_analysis_scale(common, tables.measure)[..., None]) ** 2 / v)


def breslow_day(tables: Tables, common: Array, tarone: bool) -> Array:
    """Each table against the one that has its margins and the common odds ratio."""
    a, b, c, d = fitted_table(tables.n1, tables.n0, tables.events, common[..., None])
    excess, variance = tables.a - a, 1 / (1 / a + 1 / b + 1 / c + 1 / d)
    statistic = tables.total(excess**2 / variance)
    if tarone:
        # By the Cauchy-Schwarz inequality only rounding can take the difference below zero.
        statistic = np.maximum(statistic - tables.total(excess) ** 2 / tables.total(variance), 0)
    return statistic
