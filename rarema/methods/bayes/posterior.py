"""The joint posterior of (μ, τ), on a grid that each member lays around its own.

The log likelihood is interpolated there from the lattice. A member whose posterior proves too sharp for its
grid gets a finer one, and one whose posterior reaches the edge gets a longer lattice. Each such choice
rests on the member's own counts, so its result does not depend on its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from rarema.core.tables import Tables
from rarema.methods.bayes.lattice import Lattice, fineness, likely_compact, log_likelihood
from rarema.numerics.arrays import Array, total
from rarema.numerics.distinct import distinct_rows
from rarema.numerics.grids import Distribution, Grid, interpolation, subdivision
from rarema.numerics.roots import find_root_from

_CELLS = 56  # Of the first grid of μ.
_MOST_HALVINGS, _MOST_WIDENINGS = 5, 4
_MEMBERS_IN_A_SLICE, _NODES_IN_A_BLOCK = 2048, 2**16


class Priors(NamedTuple):
    """μ is normal around no effect, and τ is half-normal."""

    tau_scale: float
    effect_sd: float

    def log_density(self, mu: Array, tau: Array) -> Array:
        return -((mu / self.effect_sd) ** 2) / 2 - (tau / self.tau_scale) ** 2 / 2


class Posterior:
    """For some members. `probabilities` has the axes (member, τ, μ); `mu` and `tau` are its margins."""

    def __init__(self, mu: Grid, tau: Grid, log_density: Array) -> None:
        widths = tau.spacing(tau.nodes)
        widths[0] /= 2
        p = np.exp(np.maximum(log_density - log_density.max(axis=(1, 2), keepdims=True), -650))
        p *= widths[:, None]
        p *= mu.spacing(mu.nodes)[:, None]
        p /= p.sum(axis=(1, 2), keepdims=True)
        self.probabilities = p
        self.mu, self.tau = Distribution(mu, p.sum(axis=1)), Distribution(tau, total(p), folded=True)

    def at_the_edge(self) -> Array:
        mu, tau = self.mu.probabilities, self.tau.probabilities
        return (mu[:, 0] + mu[:, -1] > 1e-8) | (tau[:, -1] > 1e-6)

    def new_study_tail(self, x: Array, side: int, members: Array | slice = slice(None)) -> Array:
        """The probability that a new study's effect is above x, or with `side` −1 below it."""
        mu = self.mu.grid.nodes[members, None]
        variance = self.tau.grid.nodes[:, None] ** 2
        # A τ below the spacing of μ would make a staircase. It is raised, and the excess taken off again.
        raised = np.maximum(variance, 0.5 * self.mu.grid.spacing(self.mu.grid.nodes)[members, None] ** 2)
        z = side * (mu - x[:, None, None]) / np.sqrt(raised)
        tail = special.ndtr(z) + (1 - variance / raised) * z * np.exp(-z * z / 2) / np.sqrt(8 * np.pi)
        return np.clip(total(self.probabilities[members], tail).sum(axis=-1), 0, 1)

    def prediction_limit(self, probability: float, side: int) -> Array:
        """The effect of a new study that has this probability beyond it on that side."""
        z = special.ndtri(probability)

        def excess(x: Array, members: Array) -> Array:
            return special.ndtri(self.new_study_tail(x, side, members)) - z

        spread = np.hypot(self.mu.standard_deviation(), self.tau.quantile(0.7))
        start = self.mu.quantile(0.5) - side * z * spread
        at_start = excess(start, np.arange(start.size))
        return find_root_from(excess, start, 2 * side * at_start * spread, f_start=at_start, tolerance=1e-8)


Block: TypeAlias = tuple[Array, Posterior, Array, Array]


@dataclass(frozen=True)
class Model:
    """Flat tables with their priors."""

    tables: Tables
    priors: Priors

    def summarise(self, summary: Callable[[Posterior, Array], Sequence[Array]]) -> list[Array]:
        """Each array of `summary(posterior, members)` for all members, and last whether the grid sufficed."""
        places, parts = [], []
        for members, posterior, final, converged in self.posteriors():
            places.append(members[final])
            parts.append([x[final] for x in (*summary(posterior, members), converged)])
        order = np.argsort(np.concatenate(places))
        return [np.concatenate(field)[order] for field in zip(*parts, strict=True)]

    def posteriors(self) -> Iterator[Block]:
        """Blocks of members with their posterior, a mask of those for which it is final, and convergence."""
        small_tau, pieces = fineness(self.tables, self.priors.tau_scale)
        compact = likely_compact(self.tables)
        examples, kinds = distinct_rows(small_tau, pieces, compact)
        for kind, i in enumerate(examples):
            alike, reaches = np.flatnonzero(kinds == kind), self._reaches()[0 if compact[i] else 1 :]
            lattices = [Lattice.reaching(*reach, float(small_tau[i]), int(pieces[i])) for reach in reaches]
            for members in np.split(alike, range(0, alike.size, _MEMBERS_IN_A_SLICE // pieces[i]))[1:]:
                yield from self._widen(members, lattices)

    def _reaches(self) -> list[tuple[float, float]]:
        """How far μ and τ go: on a short lattice, on one that holds the priors, and on longer ones."""
        mu, tau = max(6.5 * self.priors.effect_sd, 12), 6 * self.priors.tau_scale
        return [(7, tau), *((mu * 2**times, tau * 4**times) for times in range(_MOST_WIDENINGS + 1))]

    def _widen(self, members: Array, lattices: list[Lattice]) -> Iterator[Block]:
        for lattice in lattices:
            logs, cut_off = log_likelihood(self.tables.rows(members), lattice), []
            for rows, posterior, resolved, last in self._refine(lattice, logs):
                edge = posterior.at_the_edge()
                again = edge & (lattice is not lattices[-1])
                cut_off.append(members[rows[last & again]])
                if (last & ~again).any():
                    yield members[rows], posterior, last & ~again, resolved & ~edge
            members = np.concatenate(cut_off)
            if members.size == 0:
                return

    def _refine(self, lattice: Lattice, logs: Array) -> Iterator[Block]:
        """Rows of `logs` with their posterior, whether it is resolved, and whether it is their last."""
        reach, pending = lattice.mu.nodes[-1], np.arange(len(logs))
        prior = self.priors.log_density(lattice.mu.nodes, lattice.tau.nodes[:, None])
        centre, width, _ = _locate(lattice.mu, lattice.tau, logs + prior)
        for halvings in range(_MOST_HALVINGS + 1):
            pieces, rough = 2**halvings, []
            tau, to_tau = lattice.tau.divided(pieces), subdivision(lattice.tau.size, pieces, True).toarray()
            length = max(_NODES_IN_A_BLOCK // (tau.size * _CELLS * pieces), 1)
            for rows in np.split(pending, range(length, pending.size, length)):
                mu = Grid.between(-reach, reach, centre[rows], 2 * width[rows], _CELLS * pieces + 1)
                to_mu = interpolation(lattice.mu.position(mu.nodes), lattice.mu.size)
                density = (to_tau @ logs[rows] if halvings else logs[rows]) @ to_mu.swapaxes(1, 2)
                density += self.priors.log_density(mu.nodes[:, None], tau.nodes[:, None])
                posterior = Posterior(mu, tau, density)
                centre[rows], width[rows], bend = _locate(mu, tau, density)
                resolved = (bend < 0.6) & posterior.mu.resolved() & posterior.tau.resolved()
                last = resolved | posterior.at_the_edge() | (halvings == _MOST_HALVINGS)
                rough.append(rows[~last])
                yield rows, posterior, resolved, last
            pending = np.concatenate(rough)
            if pending.size == 0:
                return


def _locate(mu: Grid, tau: Grid, log_density: Array) -> tuple[Array, Array, Array]:
    """Where the posterior of μ is sharpest and its width there, as columns; and (spacing / width)².

    Given τ the log density is concave, so a parabola through its top finds even a spike between the nodes.
    """
    top = np.clip(log_density.argmax(axis=-1), 1, mu.size - 2)
    flat = top + mu.size * np.arange(top.size).reshape(top.shape)
    left, middle, right = (log_density.take(flat + i) for i in (-1, 0, 1))
    bend = np.maximum(2 * middle - left - right, 1e-6)
    shift = np.clip((right - left) / (2 * bend), -1, 1)
    mode = mu.at(top + shift)
    width = mu.spacing(mode) / np.sqrt(bend)
    height = middle + shift * (right - left - bend * shift) / 2
    weights = np.exp(height - height.max(axis=-1, keepdims=True)) * width * tau.spacing(tau.nodes)
    weights /= weights.sum(axis=-1, keepdims=True)
    precision = total(weights, width**-2)
    centre = total(weights, width**-2, mode) / precision
    return centre[:, None], precision[:, None] ** -0.5, total(weights, bend)
