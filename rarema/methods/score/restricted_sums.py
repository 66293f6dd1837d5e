"""Sums over studies of terms that depend on the restricted risks, without solving the same table twice."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from rarema.core.tables import Tables
from rarema.methods.score.restricted import Restricted
from rarema.numerics.arrays import Array, Value
from rarema.numerics.slices import in_slices

StudyTerms: TypeAlias = Callable[[Restricted], Sequence[Array]]

_WORKING_ARRAYS = 4  # How much longer than a slice's counts its arrays are, as far as the cache can tell.
_FEWEST_TO_TABULATE = 256
_LARGEST_TABLE = 2**20


def sum_over_studies(terms: StudyTerms, tables: Tables, delta: Value) -> list[Array]:
    """Each of the terms, summed over the studies in use. `delta` is one number, or one for each member."""
    flat = tables.flat()
    members, k = flat.a.shape
    shared = np.ndim(delta) == 0 and tables.n1.ndim == tables.n0.ndim == tables.used.ndim == 1
    sums = _tabulated(terms, flat, delta) if shared and members >= _FEWEST_TO_TABULATE else None
    if sums is None:
        deltas = np.broadcast_to(delta, tables.batch_shape).reshape(-1, 1)

        def add_up(rows: slice) -> list[Array]:
            part = flat.rows(rows)
            return [part.total(x) for x in terms(Restricted(part, deltas[rows] if np.ndim(delta) else delta))]

        sums = in_slices(add_up, members, _WORKING_ARRAYS * k)
    return [x.reshape(tables.batch_shape) for x in sums]


def _tabulated(terms: StudyTerms, flat: Tables, delta: float) -> list[Array] | None:
    """In a simulation a study's counts take few values. Work each pair out once, and look the rest up."""
    from scipy.sparse import csr_array

    members, k = flat.a.shape
    (a_least, a_span), (c_least, c_span) = _spread(flat.a), _spread(flat.c)
    if (a_span * c_span).sum() > min(members * k / 2, _LARGEST_TABLE):
        return None
    sizes = (a_span * c_span).astype(np.intp)
    starts, study = np.cumsum(sizes) - sizes, np.repeat(np.arange(k), sizes)
    a, c = np.divmod(np.arange(study.size) - starts[study], c_span.astype(np.intp)[study])
    n1, n0, used = (x[0][study] for x in (flat.n1, flat.n0, flat.used))
    grid = replace(flat, a=a + a_least[study], n1=n1, c=c + c_least[study], n0=n0, used=used)
    columns = in_slices(lambda rows: terms(Restricted(grid.rows(rows), delta)), study.size, _WORKING_ARRAYS)
    table = np.stack(columns, axis=-1)
    table[~used] = 0.0
    origin = starts - a_least * c_span - c_least + 0.5  # The half guards the rounding of corrected counts.

    def look_up(rows: slice) -> list[Array]:
        places = (flat.a[rows] * c_span + flat.c[rows] + origin).astype(np.int32).ravel()
        ends = np.arange(0, places.size + 1, k, dtype=np.int32)
        chosen = csr_array((np.ones(places.size), places, ends), shape=(ends.size - 1, study.size))
        return list((chosen @ table).T)

    return in_slices(look_up, members, max(k // 2, 1))


def _spread(counts: Array) -> tuple[Array, Array]:
    """Each study's least count in the batch, and the number of values from there to its greatest."""
    by_study = np.ascontiguousarray(counts.T) if counts.shape[1] < 32 else counts.T  # Short rows are slow.
    least = by_study.min(axis=1)
    return least, np.rint(by_study.max(axis=1) - least) + 1
