"""Resampling whole studies, and the Mantel-Haenszel estimate of each resample.

A resample is a row of counts: how often each study was drawn. Its two Mantel-Haenszel sums are then a
matrix product. All members of a batch with the same number of studies use the same rows, so each gets
exactly what it would get alone.
"""

from collections.abc import Iterator

import numpy as np

from rarema.core.measures import RATIOS, to_analysis_scale
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.numerics.arrays import Array, Seed

_COUNTS_AT_ONCE = 2**20
_ESTIMATES_AT_ONCE = 2**17


def resampled_estimates(tables: Tables, n_resamples: int, rng: Seed) -> Iterator[tuple[Array, Array]]:
    """For flat tables, a few members at a time: their positions, and a row of estimates for each.

    The estimates are on the analysis scale and sorted, with those that are 0/0 last, as nan.
    """
    seed = int(np.random.default_rng(rng).integers(2**63))
    sizes, step = tables.count(), max(_ESTIMATES_AT_ONCE // n_resamples, 1)
    for k in map(int, np.unique(sizes)):
        group = np.flatnonzero(sizes == k)
        kept = list(_counts(seed, k, n_resamples)) if k * n_resamples <= _COUNTS_AT_ONCE else None
        for start in range(0, group.size, step):
            members = group[start : start + step]
            r, s, own_mirror = _terms_in_order(tables.rows(members))
            blocks = kept or _counts(seed, k, n_resamples)
            with np.errstate(all="ignore"):
                ratios = np.hstack([(r[:, :k] @ counts) / (s[:, :k] @ counts) for counts in blocks])
            estimates = to_analysis_scale(ratios, tables.measure)
            if own_mirror.any():
                estimates[own_mirror] = _mirrored(estimates[own_mirror])
            estimates.sort(axis=-1)
            yield members, estimates


def _counts(seed: int, k: int, n_resamples: int) -> Iterator[Array]:
    """Blocks of shape (k, resamples) that say how often each study is drawn."""
    rng, step = np.random.default_rng(seed), max(_COUNTS_AT_ONCE // k, 1)
    for start in range(0, n_resamples, step):
        size = min(step, n_resamples - start)
        drawn = rng.integers(k, size=(size, k)) + k * np.arange(size)[:, np.newaxis]
        yield np.bincount(drawn.ravel(), minlength=size * k).reshape(size, k).T.astype(float)


def _terms_in_order(t: Tables) -> tuple[Array, Array, Array]:
    """R and S in an order that depends neither on the order given nor on which arm is called treated.

    Studies left out come last. Two studies that are mirror images tie on every key that ignores the arms.
    Which of them comes first is settled by the direction in which the remaining studies lean. The third
    array marks the members that lean neither way, because exchanging the arms gives the same studies.
    """
    r, s = terms(t)
    if t.measure in RATIOS:
        keys, side = (np.minimum(r, s), np.maximum(r, s), t.n, ~t.used), np.sign(r - s)
    else:
        keys, side = (np.abs(r), s, t.n, ~t.used), np.sign(r)
    rows = np.arange(len(r))[:, np.newaxis]
    upward, downward = np.lexsort((side, *keys)), np.lexsort((-side, *keys))
    leanings = side[rows, upward] + side[rows, downward]
    leaning = leanings[rows, np.argmax(leanings != 0, axis=-1, keepdims=True)]
    order = np.where(leaning > 0, upward, downward)
    return r[rows, order], s[rows, order], leaning[:, 0] == 0


def _mirrored(estimates: Array) -> Array:
    """Half of the resamples with their mirror images, which are as likely; an odd one out is the data."""
    half, odd = divmod(estimates.shape[-1], 2)
    return np.hstack([estimates[:, :half], -estimates[:, :half], np.zeros((len(estimates), odd))])
