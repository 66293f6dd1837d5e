"""Smooth functions and distributions of one variable, known by their values on a graded grid.

A position on a grid is counted in nodes from the first, and need not be whole. A grid's numbers are
scalars if a whole batch shares it, and columns if each member has its own.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from rarema.numerics.arrays import Array, Value, total

_STENCIL = np.arange(6)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL - 2.5, increasing=True))
_PIECES = 8  # Of each cell of a distribution.


class Grid(NamedTuple):
    """The nodes centre + scale × sinh t for evenly spaced t: even near the centre, and geometric far off."""

    centre: Value
    scale: Value
    first: Value
    step: Value
    size: int

    @classmethod
    def between(cls, low: Value, high: Value, centre: Value, scale: Value, size: int) -> Self:
        first, last = np.arcsinh((low - centre) / scale), np.arcsinh((high - centre) / scale)
        return cls(centre, scale, first, (last - first) / (size - 1), size)

    def at(self, position: Value) -> Array:
        return self.centre + self.scale * np.sinh(self.first + self.step * position)

    def position(self, x: Value) -> Array:
        return (np.arcsinh((x - self.centre) / self.scale) - self.first) / self.step

    def spacing(self, x: Value) -> Array:
        """The distance between the nodes near x."""
        return self.step * np.sqrt(self.scale**2 + (x - self.centre) ** 2)

    @property
    def nodes(self) -> Array:
        return self.at(np.arange(self.size))

    def divided(self, pieces: int) -> "Grid":
        return self._replace(step=self.step / pieces, size=(self.size - 1) * pieces + 1)

    def rows(self, members: Array) -> "Grid":
        return Grid._make(x[members] if isinstance(x, np.ndarray) else x for x in self)


def _stencil(positions: Array, size: int, even: bool) -> tuple[Array, Array]:
    """The six nodes nearest to each position, and their weights in the polynomial through them."""
    start = np.clip(np.floor(positions).astype(int) - 2, -2 if even else 0, size - 6)
    x = positions - start - 2.5
    square = x * x
    powers = np.array([np.ones_like(x), x, square, square * x, square * square, square * square * x])
    return np.abs(start[:, None] + _STENCIL), powers.T @ _LAGRANGE


def interpolation(positions: Array, size: int) -> Array:
    """The matrix, or the stack of them, that takes values at `size` nodes to values at `positions`."""
    matrix = np.zeros((*positions.shape, size))
    columns, weights = _stencil(positions.ravel(), size, even=False)
    matrix.put(columns + size * np.arange(positions.size)[:, None], weights)
    return matrix


@lru_cache(maxsize=64)
def subdivision(size: int, pieces: int, even: bool) -> sparse.csr_array:
    """The matrix that takes values on a grid to its `divided` one. An `even` function mirrors at node 0."""
    columns, weights = _stencil(np.arange((size - 1) * pieces + 1) / pieces, size, even)
    starts = 6 * np.arange(len(columns) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(columns), size))


class Quintics(NamedTuple):
    """Functions with two continuous derivatives, each a polynomial of degree five between shared nodes.

    `coefficients` has the axes (power, function × cell), and `which` chooses among the functions.
    """

    grid: Grid
    coefficients: Array
    which: Array

    @classmethod
    def through(cls, grid: Grid, value: Array, slope: Array, curvature: Array) -> Self:
        """Hermite's interpolation. The arrays have the axes (function, node)."""
        h = np.diff(grid.nodes)
        c0, c1, c2 = value[:, :-1], slope[:, :-1], curvature[:, :-1] / 2
        # What the parabola from a cell's left end misses at its right end.
        x = (value[:, 1:] - c0 - h * (c1 + h * c2)) / h**3
        y = (slope[:, 1:] - c1 - 2 * h * c2) / h**2
        z = (curvature[:, 1:] / 2 - c2) / h
        higher = 10 * x - 4 * y + z, (7 * y - 15 * x - 2 * z) / h, (6 * x - 3 * y + z) / h**2
        return cls(grid, np.reshape([c0, c1, c2, *higher], (6, -1)), np.arange(len(value)))

    def take(self, positions: Array) -> "Quintics":
        return Quintics(self.grid, self.coefficients, self.which[positions])

    def on_divided_grid(self, pieces: int) -> Array:
        """The values at the nodes of `grid.divided(pieces)`, a column for each function."""
        nodes, cells = self.grid.divided(pieces).nodes, self.grid.size - 1
        offsets = (
            np.lib.stride_tricks.sliding_window_view(nodes, pieces + 1)[::pieces] - nodes[:-1:pieces, None]
        )
        coefficients = self.coefficients.reshape(6, -1, cells).take(self.which, axis=1).transpose(2, 0, 1)
        values = offsets[..., None] ** np.arange(6) @ np.ascontiguousarray(coefficients)
        return np.concatenate([values[:, :-1].reshape(cells * pieces, self.which.size), values[-1, -1:]])

    def derivatives(self, u: Array, order: int) -> list[Array]:
        """The value at u and its derivatives up to `order`. Beyond the grid the last cell carries on."""
        cells = self.grid.size - 1
        cell = np.clip(self.grid.position(u).astype(int), 0, cells - 1)
        terms, d = self.coefficients.take(self.which * cells + cell, axis=1), u - self.grid.nodes[cell]
        for done in range(order + 1):  # Each round of Horner's scheme gives one more Taylor coefficient.
            for power in range(4, done - 1, -1):
                terms[power] += d * terms[power + 1]
        return [terms[n] * (1, 1, 2, 6, 24)[n] for n in range(order + 1)]


class Distribution:
    """One for each member, from the probabilities that the trapezoidal rule gives to the nodes.

    The log density is interpolated, and taken as straight over an eighth of a cell. So a far tail keeps its
    relative precision, and `quantile` is the exact inverse of `tails`. A `folded` distribution is that
    of |x|, for a density that is symmetric about the first node.
    """

    def __init__(self, grid: Grid, probabilities: Array, folded: bool = False) -> None:
        self.grid, self.probabilities, self._fine = grid, probabilities, grid.divided(_PIECES)
        self._logs = np.log(np.maximum(probabilities, 1e-300))
        self._logs[:, 0] += np.log(2) * folded
        logs = np.ascontiguousarray((subdivision(grid.size, _PIECES, folded) @ self._logs.T).T)
        self._slopes = np.diff(logs)
        self._slopes[self._slopes == 0] = 1e-100
        self._pieces = np.exp(logs[:, :-1]) * np.expm1(self._slopes) / self._slopes
        self._mass = self._pieces.sum(axis=-1) / _PIECES
        self._pieces /= _PIECES * self._mass[:, None]
        self._cumulative = np.cumsum(self._pieces, axis=-1)

    def resolved(self) -> Array:
        """Whether the nodes are about a standard deviation apart or less, and the two integrals agree."""
        bend = np.abs(np.diff(self._logs, 2))
        bend = total(self.probabilities[:, 1:-1], bend) + self.probabilities[:, 0] * bend[:, 0]
        return (bend < 1.3) & (np.abs(self._mass - 1) < 2e-3)

    def standard_deviation(self) -> Array:
        x = self.grid.nodes
        return np.sqrt(total(self.probabilities, (x - total(self.probabilities, x)[:, None]) ** 2))

    def density(self) -> tuple[Array, Array]:
        """Closely spaced points, and the density at each."""
        x = self._fine.at(np.arange(self._fine.size - 1) + 0.5)
        return np.broadcast_to(x, self._pieces.shape), self._pieces / self._fine.spacing(x)

    def tails(self, x: Array) -> tuple[Array, Array]:
        """The probabilities below and above one x for each member."""
        last = self._fine.size - 2
        position = np.clip(self._fine.position(x[:, None])[:, 0], 0, last + 1)
        piece = np.minimum(position.astype(int), last)
        own = np.arange(piece.size), piece
        share = np.expm1(self._slopes[own] * (position - piece)) / np.expm1(self._slopes[own])
        before = np.where(piece > 0, self._cumulative[own[0], piece - 1], 0.0)
        after = total(self._pieces, np.arange(last + 1) > piece[:, None])
        below, above = before + share * self._pieces[own], after + (1 - share) * self._pieces[own]
        return np.minimum(below, 1), np.minimum(above, 1)

    def quantile(self, probability: float) -> Array:
        reached = self._cumulative >= np.minimum(probability, self._cumulative[:, -1:])
        own = np.arange(len(reached)), reached.argmax(axis=-1)
        share = np.clip(1 - (self._cumulative[own] - probability) / self._pieces[own], 0, 1)
        position = own[1] + np.log1p(share * np.expm1(self._slopes[own])) / self._slopes[own]
        return self._fine.at(position[:, None])[:, 0]
