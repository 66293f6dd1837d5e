"""The noncentral hypergeometric distribution: the treated events of a table whose margins are given."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from rarema.methods.exact.fitted_cell import fitted_cell
from rarema.numerics.arrays import Array

# No sum has more terms than this. A wider distribution is read in a window around its mean, at every
# (sd / 2)-th value, which for so smooth a sum is exact to rounding.
_WINDOW = 64
_NUMBERS_IN_A_BLOCK = 2**15


def fitted_table(n1: Array, n0: Array, events: Array, psi: Array) -> tuple[Array, Array, Array, Array]:
    """The cells a, b, c and d with these margins and odds ratio, each to full relative precision."""
    others = n1 + n0 - events
    return (
        fitted_cell(n1, n0, events, psi),
        fitted_cell(n1, n0, others, 1 / psi),
        fitted_cell(n0, n1, events, 1 / psi),
        fitted_cell(n0, n1, others, psi),
    )


class Hypergeometric(NamedTuple):
    """The log probability of tables, given their margins, as a function of the log odds ratio u.

    The treated events can fall by `below` and rise by `above`. `log_ways[seen + j]` is the logarithm of
    the number of ways to have j more than were seen, relative to the number of ways to have just those.
    """

    log_ways: Array
    seen: Array
    below: Array
    above: Array
    cells: Array

    @classmethod
    def of(cls, a: Array, b: Array, c: Array, d: Array) -> Self:
        """From the cells of tables along one axis. It holds one number for each possible table."""
        below, above = np.minimum(a, d).astype(int), np.minimum(b, c).astype(int)
        sizes = below + above + 1
        starts = np.cumsum(sizes) - sizes
        log_ways = np.empty(sizes.sum())
        for i, width in _by_width(sizes, 1):
            rank = np.arange(width)[:, None]
            j, inside = rank - below[i], rank < sizes[i]
            # Ratios of neighbours keep their digits in arms of any size; differences of log-gammas do not.
            ratios = (b[i] - j + 1) * (c[i] - j + 1) / ((a[i] + j) * (d[i] + j))
            running = np.cumsum(np.log(np.where(inside & (rank > 0), ratios, 1.0)), axis=0)
            log_ways[(starts[i] + rank)[inside]] = (running - running[below[i], np.arange(i.size)])[inside]
        return cls(log_ways, starts + below, below, above, np.array([a, b, c, d]))

    def take(self, positions: Array) -> "Hypergeometric":
        return Hypergeometric(self.log_ways, *(x.take(positions, axis=-1) for x in self[1:]))

    def derivatives(self, u: Array, order: int) -> list[Array]:
        """The log probability and its derivatives in u, which are minus the cumulants of the count."""
        nodes = np.atleast_2d(u)
        blocks, terms = [], []
        sizes = np.minimum(self.below + self.above + 1, _WINDOW)
        for i, width in _by_width(sizes, len(nodes)):
            blocks.append(i)
            terms.append(self.take(i)._cumulants(nodes.take(i, axis=-1), width, order))
        place = np.empty(sizes.size, dtype=int)
        place[np.concatenate(blocks)] = np.arange(sizes.size)
        joined = (np.concatenate(parts, axis=-1) for parts in zip(*terms, strict=True))
        return [-cumulant.take(place, axis=-1).reshape(u.shape) for cumulant in joined]

    def rough_fit(self) -> tuple[Array, Array]:
        """The log odds ratio and its information, once a half is added to each cell."""
        a, b, c, d = self.cells + 0.5
        return np.log(a * d / (b * c)), 1 / (1 / a + 1 / b + 1 / c + 1 / d)

    def _window(self, u: Array) -> tuple[Array, Array]:
        """The first j and the stride of the terms that matter at each u."""
        wide = self.below + self.above >= _WINDOW
        if not wide.any():
            return -self.below[None], np.ones((1, 1), dtype=int)
        a, b, c, d = self.cells
        mean = fitted_cell(a + b, c + d, a + c, np.exp(np.clip(u, -100, 100))) - a
        sd = np.abs(1 / (a + mean) + 1 / (b - mean) + 1 / (c - mean) + 1 / (d + mean)) ** -0.5
        stride = np.where(wide, np.fmax(np.floor(sd / 2), 1), 1).astype(int)
        first = np.rint(mean).astype(int) - _WINDOW // 2 * stride
        return np.maximum(np.minimum(first, self.above - (_WINDOW - 1) * stride), -self.below), stride

    def _cumulants(self, u: Array, width: int, order: int) -> list[Array]:
        """The logarithm of Σ ways(j) exp(ju), and the cumulants of j. The terms lie on the first axis."""

        def mean_of(weighted: Array, x: Array) -> Array:
            return np.einsum("j...,j...->...", weighted, x) / mass

        first, stride = self._window(u)
        j = first + stride * np.arange(width)[:, None, None]
        log_ways = np.where(j <= self.above, self.log_ways.take(self.seen + j, mode="clip"), -np.inf)
        excess = j.astype(float)
        weights = excess * u
        weights += log_ways
        top = weights.max(axis=0)
        weights -= top
        np.exp(weights, out=weights)
        mass = weights.sum(axis=0)
        cumulants = [top + np.log(mass * stride), mean_of(weights, excess)]
        centred = excess - cumulants[1]
        for _ in range(order - 1):
            weights *= centred
            cumulants.append(mean_of(weights, centred))
        if order == 4:
            cumulants[4] -= 3 * cumulants[2] ** 2
        return cumulants


def _by_width(sizes: Array, repeats: int) -> Iterator[tuple[Array, int]]:
    """Blocks of positions whose sizes are alike, so that little padding is needed, each with its width."""
    widest = int(sizes.max(initial=1))
    if widest * sizes.size * repeats <= _NUMBERS_IN_A_BLOCK:
        yield np.arange(sizes.size), widest
        return
    classes = np.ceil(np.log2(sizes) * 2).astype(int)
    for kind in np.flatnonzero(np.bincount(classes)):
        positions = np.flatnonzero(classes == kind)
        width = int(sizes[positions].max())
        length = max(_NUMBERS_IN_A_BLOCK // (width * repeats), 1)
        for start in range(0, positions.size, length):
            yield positions[start : start + length], width
