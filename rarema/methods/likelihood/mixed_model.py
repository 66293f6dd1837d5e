"""Maximum likelihood for models in which each study has one normal random effect.

The parameters are the mean μ and the variance v of that effect and, in binomial regression, a shift δ
of the treated arm. They stand in that order in every array here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_count
from rarema.numerics import quadrature
from rarema.numerics.arrays import Array
from rarema.numerics.maximise import Derivatives, maximise, variances
from rarema.numerics.normal_mixture import Integrand, log_integral
from rarema.numerics.roots import BatchFunction, find_root, find_root_from

NOT_CONVERGED = (
    "The search for the maximum of the likelihood did not converge, so do not rely on this result."
)

_Span: TypeAlias = tuple[Array | float, Array | float]

_MOST_POINTS = 200
# A second search is given up when it comes this close, in t, to the maximum that is known.
_NEAR = 0.8
# Averaging a logistic curve over N(0, v) flattens it by about √(1 + v / 3).
_FLATTENING = 1 / 3


def check_points(points: int | None) -> None:
    """Refuse a number of quadrature points that is neither None nor a sensible whole number."""
    if points is not None:
        check_count("quadrature_points", points)
        if points > _MOST_POINTS:
            raise InputError(
                f"quadrature_points may be at most {_MOST_POINTS}. Leave it out for full accuracy."
            )


class Fit(NamedTuple):
    """Parameters (members, p) and the log likelihood there."""

    x: Array
    value: Array
    converged: Array

    def update(self, members: Array, other: "Fit") -> None:
        """Take over the rows of `other`, a fit of `members`, that are higher."""
        higher = other.value > np.nan_to_num(self.value[members], nan=-np.inf)
        for mine, theirs in zip(self, other, strict=True):
            mine[members[higher]] = theirs[higher]


@dataclass(frozen=True)
class Layout:
    """The studies that count, member after member along one axis; `kept` picks them from (members, k)."""

    kept: Array

    @cached_property
    def counts(self) -> Array:
        return np.count_nonzero(self.kept, axis=-1)

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(self.counts.size), self.counts)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    def total(self, terms: Array) -> Array:
        """For each member, the sum over its studies."""
        return np.bincount(self.owner, terms, minlength=self.counts.size).astype(float)

    def add_up(self, terms: Callable[[Array, Array], Derivatives], x: Array, members: Array) -> Derivatives:
        """Sum `terms(studies, parameters)` over the studies of some members, none of which is empty."""
        counts = self.counts[members]
        starts = np.cumsum(counts) - counts
        studies = np.arange(counts.sum()) + np.repeat(self._starts[members] - starts, counts)
        parts = terms(studies, np.repeat(x.T, counts, axis=-1))
        value, gradient, hessian = (np.add.reduceat(part, starts, axis=-1).T for part in parts)
        return value, gradient, hessian


@dataclass(frozen=True)
class MixedModel:
    """A batch of marginal likelihoods. `integrand(studies, parameters)` gives those studies' kernels.

    `centre` and `information` are each study's rough estimate of its own effect, and its precision.
    `rounding` is, for each member, the size of the rounding error in its log likelihood, and `limit`
    is the highest value that it approaches as v grows, which for most data is −∞.
    """

    layout: Layout
    integrand: Callable[[Array, Array], Integrand]
    centre: Array
    information: Array
    rounding: Array
    limit: Array
    points: int | None

    def log_likelihood(self, x: Array, members: Array) -> Derivatives:
        def terms(studies: Array, theta: Array) -> Derivatives:
            return log_integral(self.integrand(studies, theta), theta[0], theta[1], self.points)

        return self.layout.add_up(terms, x, members)

    @cached_property
    def noise(self) -> Array:
        """How far a computed log likelihood may be from the true one."""
        return self.rounding + quadrature.ERROR * self.layout.counts

    @cached_property
    def floor(self) -> Array:
        """A variance that no study could tell from 0. The search runs in t = log(1 + v / floor)."""
        most = np.full(self.layout.counts.size, 0.5)
        np.maximum.at(most, self.layout.owner, self.information)
        return 1 / most

    def maximum(self, start: Array, height: Array, members: Array) -> tuple[Fit, Array]:
        """The best fit over all v from 0 to ∞, and its standard errors.

        `start` is the best fit at v = 0, and `height` its log likelihood. Where the `limit` is highest, v is
        infinite and the other parameters are nan. Standard errors are given only for v between the ends.
        """
        fit, limit = self.best(start, members), self.limit[members]
        # With small counts the slope at v = 0 is often exactly zero, and rounding must not decide the matter.
        level = fit.value < height + 1e-9 + self.rounding[members]
        fit.x[level], fit.value[level] = start[level], height[level]
        at_ceiling = fit.x[:, 1] > 0.99 * self._ceiling(members, hold_mean=False)
        off = np.isfinite(limit) & (at_ceiling | (limit > fit.value + self.noise[members]))
        fit.converged[at_ceiling] = False
        fit.x[off], fit.value[off], fit.converged[off] = np.nan, limit[off], True
        fit.x[off, 1] = np.inf
        errors, inside = np.full(start.shape, np.nan), ~off & (fit.x[:, 1] > 0)
        if inside.any():
            fit.value[inside], _, hessian = self.log_likelihood(fit.x[inside], members[inside])
            errors[inside] = np.sqrt(variances(hessian))
        return fit, errors

    def variance_limits(self, start: Array, v: Array, top: Array, members: Array, z: float) -> Array:
        """The profile likelihood limits of v, as two rows. `start` is the best fit at v = 0."""
        floor = self.floor[members]
        highest = np.log1p(self._ceiling(members, hold_mean=False) / floor)

        def height(t: Array, rows: Array) -> Array:
            t = np.minimum(t, highest[rows])
            held = floor[rows] * np.expm1(t)
            x = start[rows] * np.sqrt(1 + _FLATTENING * held[:, None])
            x[:, 1] = held
            return self.climb(x, members[rows], span=(t, t)).value

        t = np.where(v == np.inf, highest, np.log1p(v / floor))
        open_ended = 2 * (top - self.limit[members]) <= z * z
        return floor * np.expm1(limits_from_zero(height, t, top, z, open_ended))

    def _ceiling(self, members: Array, hold_mean: bool) -> Array:
        """The largest v tried. By τ = 100 a likelihood that has a limit is on its way there."""
        return np.where(np.isfinite(self.limit[members]) & (not hold_mean), 1e4, 1e8)

    def best(self, start: Array, members: Array, hold_mean: bool = False) -> Fit:
        """The highest maximum for `members`, from the rows of `start`, whose variance is ignored.

        A few precise studies may agree while smaller ones scatter, and the likelihood then has one
        maximum for each story. So one search comes down from a large variance, and another goes up from 0.
        """
        fit = self.climb(self._high_start(start, members, hold_mean), members, hold_mean)
        self.challenge(fit, start, members, hold_mean, from_above=False)
        return fit

    def _high_start(self, start: Array, members: Array, hold_mean: bool) -> Array:
        """The variance is that of the studies' own estimates, sampling error and all."""
        mean, scatter = (x[members] for x in self._rough_moments)
        x = start.copy()
        x[:, 1] = scatter + (mean - x[:, 0]) ** 2 + self.floor[members] / 2
        x[:, 1] += 4 * np.isfinite(self.limit[members])  # Every study's own estimate is then infinite.
        if not hold_mean:
            x[:, 0] = (x[:, 0] + mean) / 2
        return x

    @cached_property
    def _rough_moments(self) -> tuple[Array, Array]:
        layout = self.layout
        mean = layout.total(self.centre) / layout.counts
        return mean, layout.total((self.centre - mean[layout.owner]) ** 2) / layout.counts

    def challenge(self, fit: Fit, start: Array, members: Array, hold_mean: bool, from_above: bool) -> None:
        """Look for a higher maximum at a larger, or a smaller, variance, and put it in `fit`.

        The search is a rough one, and is refined only if it ends nearly as high as the known maximum.
        """
        floor = self.floor[members]
        known = np.log1p(fit.x[:, 1] / floor)
        span: _Span
        if from_above:
            x, fence = self._high_start(start, members, hold_mean), known + _NEAR
            rows = np.flatnonzero(np.log1p(x[:, 1] / floor) > fence)
            span = (fence[rows], np.inf)
        else:
            x, fence = start * (np.arange(start.shape[-1]) != 1), np.maximum(known - _NEAR, 0)
            rows = np.flatnonzero(known != 0)
            span = (0.0, fence[rows])
        rival = self.climb(x[rows], members[rows], hold_mean, span, tolerance=1e-2)
        apart = np.abs(np.log1p(rival.x[:, 1] / floor[rows]) - fence[rows]) > 1e-9
        promising = ~(rival.value < fit.value[rows] - np.where(apart, 0.1, 0.0))
        rows = rows[promising]
        fit.update(rows, self.climb(rival.x[promising], members[rows], hold_mean))

    def climb(
        self,
        start: Array,
        members: Array,
        hold_mean: bool = False,
        span: _Span = (0.0, np.inf),
        tolerance: float = 1e-7,
    ) -> Fit:
        """The nearest maximum whose t lies in `span`.

        Dividing the other parameters by √(1 + v / 3) straightens the ridge along which they grow with v.
        """
        floor, p = self.floor[members], start.shape[-1]
        flattening = 0.0 if hold_mean else _FLATTENING
        others = np.arange(p) != 1

        def natural(y: Array, rows: Array | slice) -> tuple[Array, Array]:
            v = floor[rows] * np.expm1(y[:, 1])
            stretch = np.sqrt(1 + flattening * v)
            return np.where(others, y * stretch[:, None], v[:, None]), stretch

        def objective(y: Array, rows: Array) -> Derivatives:
            x, stretch = natural(y, rows)
            value, gradient, hessian = self.log_likelihood(x, members[rows])
            dv = (x[:, 1] + floor[rows])[:, None]
            growth = flattening * dv / (2 * stretch[:, None] ** 2)  # d log(stretch) / dt
            jacobian = stretch[:, None, None] * np.eye(p)
            jacobian[:, :, 1] = np.where(others, x * growth, dv)
            slope = np.einsum("mi,mia->ma", gradient, jacobian)
            curvature = np.einsum("mia,mib->mab", jacobian, np.einsum("mij,mjb->mib", hessian, jacobian))
            mixed = np.where(others, slope * growth, 0.0)
            curvature[:, 1] += mixed
            curvature[:, :, 1] += mixed
            curvature[:, 1, 1] += slope[:, 1] - np.einsum("mi,mi->m", mixed, y * growth)
            return value, slope, curvature

        y = start / np.sqrt(1 + flattening * start[:, 1:2])
        y[:, 1] = np.log1p(start[:, 1] / floor)
        lower, upper = np.full(y.shape, -np.inf), np.full(y.shape, np.inf)
        lower[:, 1] = span[0]
        upper[:, 1] = np.minimum(span[1], np.log1p(self._ceiling(members, hold_mean) / floor))
        if hold_mean:
            lower[:, 0] = upper[:, 0] = y[:, 0]
        found = maximise(
            objective,
            y,
            lower=lower,
            upper=upper,
            max_step=1.0,
            tolerance=tolerance,
            noise=self.noise[members],
        )
        return Fit(natural(found.x, slice(None))[0], found.value, found.converged)


def limits_from_zero(height: BatchFunction, peak: Array, top: Array, z: float, open_ended: Array) -> Array:
    """Where a profile on [0, ∞), which is `top` at `peak`, has dropped by z² / 2 on either side."""

    def excess(x: Array, rows: Array) -> Array:
        return np.sqrt(2 * np.maximum(top[rows] - height(x, rows), 0)) - z if rows.size else x

    inside = np.full(peak.size, -z)
    low = find_root(excess, np.zeros(peak.size), peak, f_b=inside, tolerance=1e-7)
    start = np.where(open_ended, np.nan, peak)
    high = find_root_from(excess, start, 1.0, f_start=inside, doublings=6, tolerance=1e-7)
    return np.array([np.nan_to_num(low), np.where(open_ended, np.inf, high)])


def saturated_multinomial(*counts: Array) -> Array:
    """Σ n log(n / Σ n): the log likelihood when all that is left of a study is the class it falls into."""
    classes = np.array(counts)
    return special.xlogy(classes, classes / classes.sum(axis=0)).sum(axis=0)
