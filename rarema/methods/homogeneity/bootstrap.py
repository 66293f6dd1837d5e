"""The null distribution of the conditional chi-square, by the two bootstraps of Böhning et al. (2021)."""

from collections.abc import Iterator

import numpy as np

from rarema.core.tables import Tables
from rarema.methods.homogeneity.statistics import conditional_chi_square
from rarema.numerics.arrays import Array, total

_DRAWS_AT_ONCE = 2**15
"""Small enough for the working arrays to stay in the processor's cache."""


def resampled_statistics(
    tables: Tables, common: Array, algorithm: int, n_resamples: int, rng: np.random.Generator
) -> Iterator[tuple[slice, Array]]:
    """Blocks of Q*, of shape (members, resamples), each with the members of the flat tables it belongs to.

    Every member needs a study with events, and a `common` rate ratio that is positive and finite. Under
    algorithm 1, Q* is nan where all of a resample's events fall in one arm.
    """
    # Studies with events come first, and in an order that does not depend on that of the input.
    exposure = tables.n1 / tables.n0
    order = np.lexsort((exposure, -tables.events), axis=-1)
    sizes = np.count_nonzero(tables.events, axis=-1)
    width = int(sizes.max(initial=1))
    events, exposure = (np.take_along_axis(x, order[:, :width], -1) for x in (tables.events, exposure))
    resamples_at_once = min(n_resamples, max(_DRAWS_AT_ONCE // width, 1))
    members_at_once = max(_DRAWS_AT_ONCE // (width * resamples_at_once), 1)
    for first in range(0, len(sizes), members_at_once):
        members = slice(first, first + members_at_once)
        block = events[members], exposure[members], sizes[members], common[members]
        for done in range(0, n_resamples, resamples_at_once):
            yield members, _draw(*block, algorithm, min(resamples_at_once, n_resamples - done), rng)


def _draw(
    events: Array,
    exposure: Array,
    sizes: Array,
    common: Array,
    algorithm: int,
    n_resamples: int,
    rng: np.random.Generator,
) -> Array:
    members, width = events.shape
    k, places = sizes[:, None, None], np.arange(sizes.max())
    chosen = (rng.random((members, n_resamples, places.size)) * k).astype(np.intp)
    chosen += width * np.arange(members)[:, None, None]
    # A member with fewer studies than its neighbours fills its spare places with studies without events.
    m, ratio = events.take(chosen) * (places < k), exposure.take(chosen)
    odds = common[:, None, None] * ratio
    a = rng.binomial(m.astype(np.int64), odds / (1 + odds)).astype(float)
    c = m - a
    if algorithm == 1:
        control_share = 1 / (1 + ratio)
        odds = (total(a, control_share) / total(c, ratio, control_share))[..., None] * ratio
    return conditional_chi_square(a, c, odds)
