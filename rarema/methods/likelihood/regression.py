"""The conditional likelihood when each study's effect is a linear function of its covariates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from rarema.methods.likelihood.conditional_likelihood import ConditionalLikelihood
from rarema.methods.likelihood.mixed_model import Layout, MixedModel
from rarema.methods.likelihood.separation import can_be_positive, can_run_off, constraints
from rarema.numerics import quadrature
from rarema.numerics.arrays import Array
from rarema.numerics.maximise import Derivatives, maximise
from rarema.numerics.normal_mixture import log_integral
from rarema.numerics.roots import find_root_from


@dataclass(frozen=True)
class _LinearModel(MixedModel):
    """Each study's mean effect is `offset` + γ · `design`, which is (p, studies). v stands after γ₀."""

    design: Array
    offset: Array

    def common_log_likelihood(self, gamma: Array, members: Array) -> Derivatives:
        def terms(studies: Array, theta: Array) -> Derivatives:
            z = self.design[:, studies]
            mean = self.offset[studies] + (z * theta).sum(axis=0)
            value, slope, curvature = self.integrand(studies, theta).derivatives(mean, 2)[0]
            return value, slope * z, curvature * z * z[:, None]

        return self.layout.add_up(terms, gamma, members)

    def probit_log_likelihood(self, gamma: Array, members: Array, signs: Array) -> Derivatives:
        """The limit as v grows, with coefficients γ√v, if each study shows only the sign of its effect."""

        def terms(studies: Array, theta: Array) -> Derivatives:
            z = self.design[:, studies] * signs[studies]
            score = (z * theta).sum(axis=0)
            value = special.log_ndtr(score)
            hazard = np.exp(-(score**2) / 2 - value) / np.sqrt(2 * np.pi)
            return value, hazard * z, -hazard * (hazard + score) * z * z[:, None]

        return self.layout.add_up(terms, gamma, members)

    def log_likelihood(self, x: Array, members: Array) -> Derivatives:
        def terms(studies: Array, theta: Array) -> Derivatives:
            z = self._padded[:, studies]
            mean = self.offset[studies] + (z * theta).sum(axis=0)
            value, gradient, hessian = log_integral(
                self.integrand(studies, theta), mean, theta[1], self.points
            )
            source = (np.arange(len(z)) == 1).astype(int)  # Of each parameter: the mean, or the variance.
            z[1] = 1
            return value, gradient[source] * z, hessian[np.ix_(source, source)] * z * z[:, None]

        return self.layout.add_up(terms, x, members)

    @cached_property
    def _padded(self) -> Array:
        return np.insert(self.design, 1, 0.0, axis=0)

    def _high_start(self, start: Array, members: Array, hold_mean: bool) -> Array:
        """The variance is that of the studies' own estimates about the fitted ones."""
        layout, x = self.layout, np.zeros((self.limit.size, start.shape[-1]))
        x[members] = start
        residual = self.centre - self.offset - (self._padded * x[layout.owner].T).sum(axis=0)
        scatter = layout.total(residual**2) / layout.counts
        x[:, 1] = scatter + self.floor / 2 + 4 * np.isfinite(self.limit)
        return x[members]


class LinearFit(NamedTuple):
    """For each member, the maximum in the coordinates γ. The log likelihood may be a limit."""

    gamma: Array
    hessian: Array
    tau2: Array
    value: Array
    converged: Array


class Regression:
    """The likelihood with a `design` (studies, p) of full rank, which all members share.

    Separated studies are fitted perfectly, so they are set aside. The rest are fitted in coordinates γ
    in which each member's design is orthonormal; a direction that they cannot see is a column of zeros.
    """

    def __init__(self, likelihood: ConditionalLikelihood, design: Array, random: bool) -> None:
        self._likelihood, self._design, self._random = likelihood, design, random
        informative = likelihood.model.layout.kept
        falls, rises = np.zeros((2, *informative.shape), dtype=bool)
        falls[informative], rises[informative] = likelihood.can_fall, likelihood.can_rise
        self._to_raw = np.linalg.inv(np.linalg.qr(design, mode="r")) * np.sqrt(len(design))
        standard = design @ self._to_raw
        self._rows = constraints(standard, falls, rises)
        self.separated = can_be_positive(self._rows).reshape(len(falls), 2, -1).any(axis=1)
        self.rank = _orthonormalise(standard, informative)[1]

        layout = Layout(informative & ~self.separated)
        rotation, self._fitted_rank = _orthonormalise(standard, layout.kept)
        self._from_gamma = self._to_raw @ rotation
        self._study = np.nonzero(layout.kept)[1]
        kernels = likelihood.kernels.take(np.flatnonzero(layout.kept[informative]))
        nothing = np.full(len(falls), -np.inf)
        model = _LinearModel(
            layout,
            lambda studies, _: kernels.take(studies),
            kernels.centre,
            kernels.information,
            likelihood.model.rounding,
            nothing,
            likelihood.model.points,
            np.einsum("kp,mpq->qmk", standard, rotation)[:, layout.kept],
            np.zeros(layout.owner.size),
        )
        self._varies = random & (layout.counts > self._fitted_rank)
        one_sided = self._varies & ~(falls & rises & layout.kept).any(axis=-1)
        signs = (falls * 2.0 - 1)[layout.kept]
        self._probit = maximise(
            lambda gamma, members: model.probit_log_likelihood(gamma, members, signs),
            np.where(one_sided[:, None], np.zeros(design.shape[1]), np.nan),
        )
        # Such data may fit every τ² alike, and then the error of quadrature must not choose one.
        rounding = model.rounding + one_sided * quadrature.ERROR * layout.counts
        self._model = replace(
            model, limit=np.where(one_sided, self._probit.value, nothing), rounding=rounding
        )

    @cached_property
    def peak(self) -> LinearFit:
        return self._fit(self._model, np.arange(self.rank.size))

    def _fit(self, model: _LinearModel, members: Array) -> LinearFit:
        layout, p = model.layout, len(model.design)
        some = layout.counts[members] > 0
        rough = np.stack([layout.total(z * (model.centre - model.offset)) for z in model.design], axis=-1)
        found = maximise(
            lambda gamma, rows: model.common_log_likelihood(gamma, members[rows]),
            (rough / layout.counts[:, None])[members],
            tolerance=1e-18,
            noise=self._likelihood.model.rounding[members],
        )
        hessian = np.zeros((members.size, p + 1, p + 1))
        others = np.flatnonzero(np.arange(p + 1) != 1)
        hessian[:, others[:, None], others] = np.nan_to_num(found.hessian)
        varies = self._varies[members]
        tau2, value = np.where(varies, 0.0, np.nan), np.where(some, found.value, 0.0)
        result = LinearFit(found.x, hessian, tau2, value, found.converged | ~some)
        if varies.any():
            rows = np.flatnonzero(varies)
            fit, _ = model.maximum(np.insert(found.x[rows], 1, 0.0, axis=-1), value[rows], members[rows])
            result.gamma[rows], result.tau2[rows], result.value[rows] = (
                fit.x[:, others],
                fit.x[:, 1],
                fit.value,
            )
            result.converged[rows] &= fit.converged | (
                np.isfinite(model.limit[members[rows]]) & (fit.x[:, 1] == 0)
            )
        return result

    @cached_property
    def _unbounded(self) -> tuple[Array, Array]:
        """Whether each coefficient can go to −∞, and to +∞, because of separation or for want of data."""
        down, up = np.zeros((2, *self._from_gamma.shape[:2]), dtype=bool)
        short = np.flatnonzero(self._fitted_rank < len(self._to_raw))
        down[short], up[short] = can_run_off(self._rows[short], self._to_raw)
        return down, up

    @cached_property
    def _drift(self) -> Array:
        """The sign of each coefficient on the best way to an infinite τ²; nan if there is no such way."""
        beta = np.einsum("mpq,mq->mp", self._from_gamma, self._probit.x)
        return np.sign(beta) * (np.abs(beta) > 1e-6 * np.linalg.norm(self._from_gamma, axis=-1))

    @cached_property
    def coefficients(self) -> tuple[Array, Array]:
        """Estimates (members, p), which may be infinite or undefined, and their covariance matrices."""
        peak, (down, up) = self.peak, self._unbounded
        hessian, inside = peak.hessian.copy(), np.flatnonzero((peak.tau2 > 0) & (peak.tau2 < np.inf))
        if inside.size:
            x = np.insert(peak.gamma[inside], 1, peak.tau2[inside], axis=-1)
            hessian[inside] = np.nan_to_num(self._model.log_likelihood(x, inside)[2])
        carry = np.insert(self._from_gamma, 1, 0.0, axis=-1)
        covariance = carry @ np.linalg.pinv(-hessian, hermitian=True) @ carry.swapaxes(-1, -2)
        beta = np.einsum("mpq,mq->mp", self._from_gamma, peak.gamma)
        beta = np.where(peak.tau2[:, None] == np.inf, self._drift * np.inf, beta)
        beta = np.where(down | up, (up * 1.0 - down) * np.inf, beta)
        return beta, covariance + 0 * beta[:, None] * beta[..., None]

    def profile(self, j: int, z: float, members: Array) -> tuple[Array, Array, Array, Array]:
        """Coefficient j's limits where the root of twice the drop is z, that signed root at 0, and
        whether all fits converged."""
        rest = Regression(self._likelihood, np.delete(self._design, j, axis=-1), self._random)
        column, top = self._design[rest._study, j], self.peak.value
        converged = np.ones(top.size, dtype=bool)

        def root_of_drop(beta: Array, some: Array) -> Array:
            if some.size == 0:
                return np.empty(0)
            held = np.zeros(top.size)
            held[some] = beta
            fit = rest._fit(replace(rest._model, offset=column * held[rest._model.layout.owner]), some)
            converged[some] &= fit.converged
            return np.sqrt(2 * np.maximum(top[some] - fit.value, 0))

        beta, se = self.coefficients[0][members, j], np.sqrt(self.coefficients[1][members, j, j])
        finite, at_zero = np.isfinite(beta), root_of_drop(np.zeros(members.size), members)
        unit = np.linalg.norm(self._to_raw[j])  # A change that moves the studies' effects by about 1.
        excess, limits = np.where(finite, 0.0, at_zero) - z, []
        for side, free in zip((-1, 1), self._unbounded, strict=True):
            endless = np.where(self._drift[:, j] == side, self._model.limit, rest._model.limit)
            bounded = ~(free[:, j] | (2 * (top - endless) <= z * z))[members]
            # There is no walking away from an infinite estimate, so that search starts at 0.
            limit = find_root_from(
                lambda b, rows: root_of_drop(b, members[rows]) - z,
                np.where(bounded, np.where(finite, beta, 0.0), np.nan),
                side * np.where(finite, 1.1 * z * np.fmin(se, 2 * unit), -np.sign(excess) * unit),
                f_start=excess,
                tolerance=1e-7 * unit,
            )
            limits.append(np.where(bounded, limit, side * np.inf))
        return limits[0], limits[1], np.nan_to_num(np.sign(beta)) * at_zero, converged[members]

    def likelihood_ratio(self) -> tuple[Array, Array, Array]:
        """The statistic against one mean effect for all studies, its degrees of freedom, and convergence."""
        null = self._likelihood.random if self._random else self._likelihood.common
        df = np.where(self.rank > 1, self.rank - 1, np.nan)
        statistic = np.maximum(2 * (self.peak.value - null.value), 0) + 0 * df
        return statistic, df, self.peak.converged & null.converged


def _orthonormalise(design: Array, kept: Array) -> tuple[Array, Array]:
    """Matrices that give the kept rows uncorrelated columns of mean square 1 or 0, and their ranks."""
    _, s, vt = np.linalg.svd(design * kept[..., None], full_matrices=False)
    seen = s > 1e-9 * s[:, :1]
    scale = np.where(seen, np.sqrt(kept.sum(axis=-1, keepdims=True)) / s, 0.0)
    return vt.swapaxes(-1, -2) * scale[:, None, :], seen.sum(axis=-1)
