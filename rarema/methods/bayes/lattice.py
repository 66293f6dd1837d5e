"""The log likelihood of (μ, τ) on a coarse lattice that all studies share.

A study's likelihood is ∫ P(a | m; θ) N(θ; μ, τ²) dθ. In a large trial it is a spike, but its logarithm is
as smooth as in a small one, only steeper. So a coarse lattice of logarithms is enough for any study, and
each distinct table of a batch is computed once.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from rarema.core.tables import Tables
from rarema.methods.exact.hypergeometric import Hypergeometric
from rarema.methods.exact.treated_total import support
from rarema.methods.likelihood.binomial import Binomial
from rarema.numerics.arrays import Array
from rarema.numerics.distinct import distinct_rows
from rarema.numerics.grids import Grid, Quintics
from rarema.numerics.normal_mixture import Integrand, slope_at_mode
from rarema.numerics.slices import in_slices

_EFFECT_SCALE, _EFFECT_STEP = 6.0, 0.075  # Near no effect the nodes are 0.45 apart.
_TAU_STEP = 0.3
_PIECES = 6  # Of each cell, for the sum over θ.
_FLOOR = -350.0  # The product of two such probabilities does not underflow.
_TABLES_IN_A_BLOCK, _TERMS_IN_A_BLOCK = 256, 2_000_000


class Lattice(NamedTuple):
    """The nodes of μ and of τ, and those of a study's own effect θ, which reach further than μ's."""

    mu: Grid
    tau: Grid
    theta: Grid

    @classmethod
    def reaching(cls, mu: float, tau: float, small_tau: float) -> Self:
        """As far as ±`mu` and `tau`. Below `small_tau` the nodes of τ are even, and above it geometric."""

        def effects(reach: float) -> Grid:
            half = int(np.ceil(np.arcsinh(reach / _EFFECT_SCALE) / _EFFECT_STEP))
            return Grid(0.0, _EFFECT_SCALE, -half * _EFFECT_STEP, _EFFECT_STEP, 2 * half + 1)

        taus = Grid(0.0, small_tau, 0.0, _TAU_STEP, int(np.ceil(np.arcsinh(tau / small_tau) / _TAU_STEP)) + 1)
        return cls(effects(mu), taus, effects(mu + 3 * tau + 2))


def information(t: Tables) -> Array:
    """Roughly, one over the variance of each study's log ratio."""
    return 1 / sum(1 / (cell + 0.5) for cell in ((t.a, t.c) if t.measure == "IRR" else (t.a, t.b, t.c, t.d)))


def log_likelihood(t: Tables, lattice: Lattice) -> Array:
    """For flat tables, up to a constant for each member. The axes are (member, τ, μ)."""
    fewest, most = support(t)
    member, study = np.nonzero(most > fewest)
    columns = [x[member, study] for x in (t.a, t.n1, t.c, t.n0)]
    examples, kinds = distinct_rows(*columns)
    counts = sparse.csc_array((np.ones(kinds.size), (member, kinds)), shape=(len(t.a), examples.size))
    terms = (most - fewest)[member, study][examples] * (t.measure == "OR")
    load = np.cumsum(1 / _TABLES_IN_A_BLOCK + terms / _TERMS_IN_A_BLOCK).astype(int)
    starts = np.flatnonzero(np.diff(load, prepend=-1))
    sums = np.zeros((len(t.a), lattice.tau.size * lattice.mu.size))
    for block in map(slice, starts, [*starts[1:], None]):
        logs = _of_tables(t.measure, lattice, *(x[examples[block]] for x in columns))
        part = counts[:, block].tocsr()
        users = np.flatnonzero(np.diff(part.indptr))
        if 2 * users.size > len(sums):
            sums += part @ logs
        else:
            sums[users] += part[users] @ logs
    return sums.reshape(-1, lattice.tau.size, lattice.mu.size)


def _of_tables(measure: str, lattice: Lattice, a: Array, n1: Array, c: Array, n0: Array) -> Array:
    """A row for each table, with τ and μ along it."""
    kernel: Binomial | Hypergeometric
    if measure == "IRR":
        kernel = Binomial(a, c, np.log(n1) - np.log(n0))
    else:
        kernel = Hypergeometric.of(a, n1 - a, c, n0 - c)
    at_nodes = kernel.derivatives(np.repeat(lattice.theta.nodes[:, None], a.size, axis=1), 2)
    curves = Quintics.through(lattice.theta, *(x.T for x in at_nodes))
    centre, precision = kernel.rough_fit()
    # The sum over θ needs two nodes or more to a standard error. A narrower likelihood is nearly normal.
    narrow = (precision * (lattice.theta.spacing(centre) / _PIECES) ** 2 > 0.2) & (precision > 4)
    logs = np.empty((a.size, lattice.tau.size * lattice.mu.size))
    logs[~narrow] = _by_summing(curves.take(np.flatnonzero(~narrow)), lattice)
    if narrow.any():
        f = Integrand((curves,), centre, precision).take(np.flatnonzero(narrow))
        tables = np.arange(f.centre.size)
        (logs[narrow],) = in_slices(
            lambda rows: [_by_laplace(f, tables[rows], lattice)], tables.size, 4 * logs.shape[1]
        )
    return logs


def _by_summing(curves: Quintics, lattice: Lattice) -> Array:
    theta = lattice.theta.divided(_PIECES).nodes
    (logs,) = curves.derivatives(theta[:, None], 0)
    likelihood = np.exp(np.maximum(logs - logs.max(axis=0), _FLOOR))
    return np.log(likelihood.T @ _normal_weights(lattice))


@lru_cache(maxsize=8)
def _normal_weights(lattice: Lattice) -> Array:
    """The weights of the nodes of θ, a column for each normal distribution (τ, μ) of the lattice."""
    grid, mu, tau = lattice.theta.divided(_PIECES), lattice.mu.nodes, lattice.tau.nodes[:, None]
    theta = grid.nodes[:, None, None]
    weights = np.exp(np.fmax(-(((theta - mu) / tau) ** 2) / 2, _FLOOR)) * grid.spacing(theta)
    # A normal density that would fall between the nodes becomes three points with its mean and variance.
    row, column = np.nonzero(tau < 2 / 3 * grid.spacing(mu))
    own, variance = np.rint(grid.position(mu[column])).astype(int), tau[row, 0] ** 2
    left, right = np.diff(grid.nodes)[[own - 1, own]]
    weights[:, row, column] = 0
    weights[own - 1, row, column] = variance / (left * (left + right))
    weights[own, row, column] = 1 - variance / (left * right)
    weights[own + 1, row, column] = variance / (right * (left + right))
    return (weights / weights.sum(axis=0)).reshape(grid.size, -1)


def _by_laplace(f: Integrand, tables: Array, lattice: Lattice) -> Array:
    """Laplace's method with its second term, whose error falls with the square of the information."""
    table, v, mu = (
        x.ravel() for x in np.meshgrid(tables, lattice.tau.nodes**2, lattice.mu.nodes, indexing="ij")
    )
    f = f.take(table)
    r = slope_at_mode(f, mu, v)
    value, _, second, third, fourth = f.derivatives(mu + v * r, 4)[0]
    stiffness = 1 - v * np.minimum(second, 0)
    s = v / stiffness
    logs = value - v * r * r / 2 - np.log(stiffness) / 2 + s * s * (fourth / 8 + 5 / 24 * s * third * third)
    return logs.reshape(tables.size, -1)
