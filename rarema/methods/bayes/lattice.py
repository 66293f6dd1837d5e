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
from rarema.numerics.arrays import Array, total
from rarema.numerics.distinct import distinct_rows
from rarema.numerics.grids import Grid, Quintics
from rarema.numerics.normal_mixture import Integrand, slope_at_mode
from rarema.numerics.slices import in_slices

_EFFECT_SCALE, _EFFECT_STEP = 6.0, 0.075  # Near no effect the nodes are 0.45 apart.
_TAU_STEP = 0.3
_INFORMATION = (2e3, 1e5, 1e6)  # Up to which whole cells of μ, halves and thirds are fine enough.
_PIECES = 6  # Of each cell, for the sum over θ.
_FLOOR = -350.0  # The product of two such probabilities does not underflow.
_TABLES_IN_A_BLOCK, _TERMS_IN_A_BLOCK = 256, 2_000_000


class Lattice(NamedTuple):
    """The nodes of μ and of τ, and those of a study's own effect θ, which reach further than μ's."""

    mu: Grid
    tau: Grid
    theta: Grid

    @classmethod
    def reaching(cls, mu: float, tau: float, small_tau: float, pieces: int) -> Self:
        """As far as ±`mu` and `tau`, with the fineness that `fineness` asks for."""

        def effects(reach: float, spare: int) -> Grid:
            half = int(np.ceil(np.arcsinh(reach / _EFFECT_SCALE) / _EFFECT_STEP)) + spare
            return Grid(0.0, _EFFECT_SCALE, -half * _EFFECT_STEP, _EFFECT_STEP, 2 * half + 1)

        taus = Grid(0.0, small_tau, 0.0, _TAU_STEP, int(np.ceil(np.arcsinh(tau / small_tau) / _TAU_STEP)) + 1)
        return cls(effects(mu, 0).divided(pieces), taus, effects(mu + 2 * tau, 1))


def fineness(t: Tables, tau_scale: float) -> tuple[Array, Array]:
    """For each member, the τ at which its nodes turn from even to geometric, and the pieces of a cell of μ.

    The first comes down to the standard error of the largest study. The second rises with the information of
    all studies, by which the error of interpolation is multiplied. Both take few values, so members share.
    """
    each, largest = _information(t), min(tau_scale, 1) / 4
    quarterings = np.ceil(np.log2(np.maximum(largest * np.sqrt(each.max(axis=-1)) / 1.2, 1)) / 2)
    return largest / 4**quarterings, np.array([1, 2, 3, _PIECES])[np.searchsorted(_INFORMATION, total(each))]


def likely_compact(t: Tables) -> Array:
    """Where the studies are enough to rule out an extreme μ. A wrong guess only costs time."""
    each = _information(t) * (t.events > 0)
    against_wide_tau = total(np.log((1 + 12 * each) / (1 + each / 2))) / 2
    return (against_wide_tau > 9) & (np.minimum(total(t.a), total(t.c)) >= 5)


def _information(t: Tables) -> Array:
    """Roughly, one over the variance of each study's log ratio."""
    cells = (t.a, t.c) if t.measure == "IRR" else (t.a, t.b, t.c, t.d)
    return np.reciprocal(sum(1 / (cell + 0.5) for cell in cells))


def log_likelihood(t: Tables, lattice: Lattice) -> Array:
    """For flat tables, up to a constant for each member. The axes are (member, τ, μ)."""
    fewest, most = support(t)
    informative = most > fewest
    each = t.rows(informative)
    examples, kinds = distinct_rows(each.a, each.n1, each.c, each.n0)
    tables = each.rows(examples)
    counts = sparse.csc_array(
        (np.ones(kinds.size), (np.nonzero(informative)[0], kinds)), shape=(len(t.a), examples.size)
    )
    order = np.lexsort((tables.events, tables.n1, tables.n0))  # So that like margins meet in a block.
    terms = (most - fewest)[informative][examples[order]] * (t.measure == "OR")
    load = np.cumsum(1 / _TABLES_IN_A_BLOCK + terms / _TERMS_IN_A_BLOCK).astype(int)
    sums = np.zeros((len(t.a), lattice.tau.size * lattice.mu.size))
    for block in np.split(order, np.flatnonzero(np.diff(load, prepend=-1)))[1:]:
        logs, part = _of_tables(tables.rows(block), lattice), counts[:, block].tocsr()
        users = np.flatnonzero(np.diff(part.indptr))
        if 2 * users.size > len(sums):
            sums += part @ logs
        else:
            sums[users] += part[users] @ logs
    return sums.reshape(-1, lattice.tau.size, lattice.mu.size)


def _of_tables(t: Tables, lattice: Lattice) -> Array:
    """A row for each table, with τ and μ along it."""
    curves = _curves(t, lattice.theta)
    centre, precision = _rough_estimate(t), _information(t)
    # The sum over θ needs two nodes or more to a standard error. A narrower likelihood is nearly normal.
    narrow = (precision * (lattice.theta.spacing(centre) / _PIECES) ** 2 > 0.2) & (precision > 4)
    logs = np.empty((t.a.size, lattice.tau.size * lattice.mu.size))
    logs[~narrow] = _by_summing(curves.take(np.flatnonzero(~narrow)), lattice)
    if narrow.any():
        f = Integrand((curves,), centre, precision).take(np.flatnonzero(narrow))
        tables = np.arange(f.centre.size)
        (logs[narrow],) = in_slices(
            lambda rows: [_by_laplace(f, tables[rows], lattice)], tables.size, logs.shape[1]
        )
    return logs


def _rough_estimate(t: Tables) -> Array:
    exposures = t.n1 / t.n0 if t.measure == "IRR" else (t.b + 0.5) / (t.d + 0.5)
    return np.log((t.a + 0.5) / (t.c + 0.5) / exposures)


def _curves(t: Tables, theta: Grid) -> Quintics:
    """Each table's log likelihood of θ. Tables with the same margins differ only by a multiple of θ."""
    examples, kinds = distinct_rows(t.events, t.n1, t.n0)
    e, nodes = t.rows(examples), theta.nodes
    kernel: Binomial | Hypergeometric
    if t.measure == "IRR":
        kernel = Binomial(e.a, e.c, np.log(e.n1) - np.log(e.n0))
    else:
        kernel = Hypergeometric.of(e.a, e.b, e.c, e.d)
    value, slope, curvature = (x.T[kinds] for x in kernel.derivatives(np.outer(nodes, np.ones(e.a.size)), 2))
    more = (t.a - e.a[kinds])[:, None]
    return Quintics.through(theta, value + more * nodes, slope + more, curvature)


def _by_summing(curves: Quintics, lattice: Lattice) -> Array:
    logs = curves.on_divided_grid(_PIECES)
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
