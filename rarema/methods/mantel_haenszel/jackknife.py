"""The jackknife interval for the Mantel-Haenszel estimate of any measure."""

from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.measures import to_analysis_scale
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.mh_terms import leave_one_out, pooled
from rarema.methods.mantel_haenszel.narrower import note_if_narrower
from rarema.numerics.arrays import total


def jackknife(tables: Tables, level: Level) -> dict[str, Any]:
    """The estimate ± Student's t × the spread of the estimates that leave out one study each."""
    theta = to_analysis_scale(pooled(tables), tables.measure)
    others, counts = leave_one_out(tables)
    k = np.count_nonzero(counts, axis=-1)
    others = np.where(counts, others, 0.0)
    deviations = np.where(counts, others - (total(others) / k)[..., np.newaxis], 0.0)
    se = np.sqrt((k - 1) / k * total(deviations, deviations))
    # Studies that agree exactly leave only rounding error.
    se = np.where(se <= 1e-12 * np.abs(others).max(axis=-1), 0.0, se)
    finite = np.isfinite(theta)
    tables.notes.add(
        finite & (k < 2), "The jackknife needs two studies that count, so its interval is undefined."
    )
    tables.notes.add_studies(
        ~np.isfinite(others) & (finite & (k >= 2))[..., np.newaxis],
        "The jackknife interval is undefined, because the estimate becomes 0 or infinite without {studies}.",
    )
    fields = level.wald(tables, theta, np.where(k < 2, np.nan, se), df=k - 1)
    note_if_narrower(tables, level, fields)
    return fields
