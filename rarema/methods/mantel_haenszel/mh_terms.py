"""The Mantel-Haenszel estimate of every measure is a ratio of two sums. These are their terms."""

import numpy as np

from rarema.core.measures import RATIOS, to_analysis_scale
from rarema.core.tables import Tables
from rarema.numerics.arrays import Array, total


def terms(t: Tables) -> tuple[Array, Array]:
    """Each study's R and S, such that the estimate is sum(R) / sum(S). Both are 0 for a study left out.

    For a difference S is the weight n1 n0 / n, which may lack the batch's axes.
    """
    if t.measure == "OR":
        return t.a * t.d / t.n, t.b * t.c / t.n
    if t.measure in RATIOS:
        return t.a * t.n0 / t.n, t.c * t.n1 / t.n
    return (t.a * t.n0 - t.c * t.n1) / t.n, t.n1 * t.n0 / t.n * t.used


def pooled(tables: Tables) -> Array:
    """The estimate on the natural scale."""
    r, s = terms(tables)
    return total(r) / total(s)


def leave_one_out(tables: Tables) -> tuple[Array, Array]:
    """The estimate without each study in turn, on the analysis scale, and a mask of the studies that count.

    A study counts if it adds to either sum.
    """
    r, s = terms(tables)
    others = (total(r)[..., np.newaxis] - r) / (total(s)[..., np.newaxis] - s)
    return to_analysis_scale(others, tables.measure), (r != 0) | (s != 0)
