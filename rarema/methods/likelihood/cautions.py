"""When a test of subgroups or covariates is not to be taken at its word. See the study "false-alarms"."""

import numpy as np
from scipy import special

from rarema.core.measures import RATES
from rarema.core.notes import Notes
from rarema.core.tables import Tables
from rarema.numerics.arrays import Array, Value

ENOUGH = 10
"""Studies, and events, for each coefficient or subgroup."""
_WORTH_A_WARNING = 0.1


def rarer_outcome(tables: Tables) -> Array:
    """Each study's events, or its non-events if those are fewer."""
    return tables.events if tables.measure in RATES else np.minimum(tables.events, tables.n - tables.events)


def adjusted_pvalue(statistic: Array, df: Array, k: Array, likelihood_ratio: bool) -> Array:
    """From the F distribution, which allows for the error in τ² as Student's t does for a variance.

    Among k large studies of one size, the likelihood ratio statistic is k log(1 + F df / spare), and the
    score statistic is F df, where `spare` is the number of studies less that of the coefficients.
    """
    spare = np.where(k - df > 1, k - df - 1, np.nan)
    return special.fdtrc(df, spare, (np.expm1(statistic / k) * spare if likelihood_ratio else statistic) / df)


def warn_of_false_alarms(notes: Notes, pvalue: Array, adjusted: Value, random: bool, sparse: Array) -> None:
    """Say why a small p-value may be too small. A large one raises no false alarm, and gets no warning."""
    small = pvalue < _WORTH_A_WARNING
    if random:
        notes.add(
            small & ~np.isnan(adjusted),
            "The p-value may be too small, because it takes τ² as known. Allowing for the error in τ² gives "
            "p = {p:.2g}. On some designs even that is a little too small.",
            p=adjusted,
        )
        text = "With no study to spare for τ², the p-value is too small if the effect varies otherwise."
        notes.add(small & np.isnan(adjusted), text)
    else:
        notes.add(
            small,
            "The p-value is too small if the effect also varies between studies for other reasons. "
            "The test with random effects allows for that.",
        )
    notes.add(small & sparse, "With so few events, χ² is a rough guide, and the p-value may be too small.")
