"""The profile likelihood of the mean effect in a conditional mixed model, and the limits that it gives."""

from functools import cached_property

import numpy as np

from rarema.methods.likelihood.conditional_likelihood import ConditionalLikelihood
from rarema.methods.likelihood.mixed_model import Fit
from rarema.numerics.arrays import Array
from rarema.numerics.roots import find_root_from


class Profile:
    """The profile of μ, measured by the root of twice its drop from the peak, which is nearly straight."""

    def __init__(self, likelihood: ConditionalLikelihood, random: bool) -> None:
        self._likelihood = likelihood
        self._peak = likelihood.random if random else likelihood.common
        self._random = random & (likelihood.k > 1)
        # As τ² grows with μ fixed, a study at an end of its range becomes a toss of a fair coin.
        one_sided = self._random & np.isfinite(likelihood.model.limit)
        self._plateau = np.where(one_sided, -np.log(2) * likelihood.k, -np.inf)
        self.converged = np.ones(likelihood.k.size, dtype=bool)

    @cached_property
    def statistic(self) -> Array:
        """The signed root at no effect."""
        members = np.flatnonzero(self._likelihood.k > 0)
        root = np.full(self.converged.shape, np.nan)
        root[members] = self._root_of_drop(np.zeros(members.size), members)
        return np.nan_to_num(np.sign(self._peak.mu)) * root

    def limit(self, side: int, z: float) -> Array:
        """The limit below (−1) or above (1) the estimate, where the root of the drop reaches z."""
        peak, finite = self._peak, np.isfinite(self._peak.mu)
        unbounded = (2 * (peak.value - self._plateau) <= z * z) | (peak.mu == side * np.inf)
        limit = np.where(unbounded, side * np.inf, np.nan)
        # There is no walking away from an infinite estimate, so that search starts at no effect.
        start = np.where(finite, peak.mu, 0.0)
        excess = np.where(finite, 0.0, np.abs(self.statistic)) - z
        stride = side * np.where(finite, 1.1 * z * np.fmin(peak.se, 2), -np.sign(excess))

        members = np.flatnonzero(~unbounded & self._random)
        limit[members] = self._follow_contour((start + stride * finite)[members], members, side, z)
        members = np.flatnonzero(np.isnan(limit) & (self._likelihood.k > 0))
        limit[members] = find_root_from(
            lambda mu, rows: self._root_of_drop(mu, members[rows]) - z,
            start[members],
            stride[members],
            f_start=excess[members],
            tolerance=1e-8,
        )
        return limit

    def _root_of_drop(self, mu: Array, members: Array) -> Array:
        likelihood, value = self._likelihood, np.empty(mu.size)
        random = self._random[members]
        if not random.all():
            value[~random] = likelihood.common_log_likelihood(mu[~random, None], members[~random])[0]
        if random.any():
            some = members[random]
            fit = likelihood.model.best(np.stack([mu[random], np.zeros(some.size)], -1), some, hold_mean=True)
            value[random] = np.maximum(fit.value, self._plateau[some])
            self.converged[some] &= fit.converged | (self._plateau[some] > fit.value)
        return np.sqrt(2 * np.maximum(self._peak.value[members] - value, 0))

    def _follow_contour(self, mu: Array, members: Array, side: int, z: float) -> Array:
        """Newton's method for the outermost point of the contour, in μ and τ² at once.

        It needs a tenth of the work of maximising afresh at each trial μ, but it may lose its way or settle
        on the lower of two maxima in τ². The result is then nan, and the sure way has to be taken.
        """
        model, peak = self._likelihood.model, self._peak
        floor, top = model.floor[members], peak.value[members]
        x = np.stack([mu, np.where(np.isfinite(peak.tau2), peak.tau2, 1.0)[members]], axis=-1)
        rows, solved = np.arange(members.size), np.zeros(members.size, dtype=bool)
        for _ in range(20):
            if rows.size == 0:
                break
            value, gradient, hessian = model.log_likelihood(x[rows], members[rows])
            scale = x[rows, 1] + floor[rows]  # Derivatives are taken in t = log(τ² + floor).
            slope, cross = gradient[:, 1] * scale, hessian[:, 0, 1] * scale
            bend = np.abs(hessian[:, 1, 1] * scale**2 + slope)
            lowest = np.maximum(np.log(floor[rows] / scale), -1)
            dt = np.clip(slope / bend, lowest, 1)
            root = np.sqrt(2 * np.maximum(top[rows] - value - dt * (slope - bend * dt / 2), 1e-4))
            outward = -side * (gradient[:, 0] + cross * dt)
            reach = np.sqrt(1 + x[rows, 1])
            step = np.clip(np.where(outward > 0, (z - root) * root / outward, np.inf), -reach, reach)
            dt = np.clip((slope + cross * side * step) / bend, lowest, 1)
            x[rows, 0] += side * step
            x[rows, 1] = np.maximum(scale * np.exp(dt) - floor[rows], 0)
            done = (outward > 0) & (np.abs(z - root) < 3e-4) & (np.abs(dt) * np.sqrt(bend) < 1e-3)
            solved[rows[done]] = True
            rows = rows[~done & (x[rows, 1] < 1e6)]

        rows = np.flatnonzero(solved & ~(side * (x[:, 0] - peak.mu[members]) < 0))
        target = top[rows] - z * z / 2
        fit = Fit(x[rows], target.copy(), solved[rows])
        for from_above in (True, False):
            model.challenge(fit, x[rows], members[rows], hold_mean=True, from_above=from_above)
        limit = np.full(members.size, np.nan)
        limit[rows] = np.where(fit.value < target + 1e-5, x[rows, 0], np.nan)
        return limit
