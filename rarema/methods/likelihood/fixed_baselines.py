"""The mixed model with a fixed baseline for each study: model 4 of Jackson et al. (2018).

Each baseline α is maximised out within its study. What is left is a likelihood of (θ, τ²) like the
conditional ones, and it is searched in the same way. It is measured from that of the saturated model.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from rarema.core.tables import Tables
from rarema.methods.exact.hypergeometric import fitted_table
from rarema.methods.likelihood.binomial import log_coefficient
from rarema.methods.likelihood.binomial_regression import two_arms
from rarema.methods.likelihood.conditional_likelihood import ConditionalLikelihood, room
from rarema.methods.likelihood.mixed_model import MixedModel, saturated_multinomial
from rarema.numerics.arrays import Array, total
from rarema.numerics.maximise import Derivatives
from rarema.numerics.normal_mixture import Integrand, log_integral

# With m = u / 2 − α, the control arm's non-events have the logit m and the treated events m + θ + 2α.
# So the integral's (μ, v, δ) are this matrix times (θ, τ², α).
_TO_INTEGRAL = np.array([[0, 0, -1], [0, 0.25, 0], [1, 0, 2]])


class _BestBaseline(NamedTuple):
    """A table's log likelihood as a function of its log odds ratio u. `cells` holds a, b, c and d."""

    cells: Array

    def take(self, positions: Array) -> "_BestBaseline":
        return _BestBaseline(self.cells[:, positions])

    def fitted(self, u: Array) -> Array:
        a, b, c, d = self.cells
        return np.array(fitted_table(a + b, c + d, a + c, np.exp(np.clip(u, -200, 200))))

    def derivatives(self, u: Array, order: int) -> list[Array]:
        """Up to the third. No quadrature is done on this kernel, so it needs no fourth."""
        fitted = self.fitted(u)
        information = 1 / (1 / fitted).sum(axis=0)
        signs = np.array([1, -1, -1, 1])[:, None]
        smallest = fitted.argmin(axis=0)[None]  # The residual is the same in all cells, and sharpest there.
        return [
            -special.rel_entr(self.cells, fitted).sum(axis=0),
            np.take_along_axis(signs * (self.cells - fitted), smallest, axis=0)[0],
            -information,
            -information * (signs * (information / fitted) ** 2).sum(axis=0),
        ][: order + 1]


@dataclass(frozen=True)
class _FixedBaselines(MixedModel):
    kernel: _BestBaseline
    saturated: Array

    def log_likelihood(self, x: Array, members: Array) -> Derivatives:
        return self.layout.add_up(self._profile, x, members)

    def _rough_baselines(self, studies: Array, theta: Array, tau2: Array) -> Array:
        """Each α from the joint mode in (α, u), moved as Laplace's determinant asks."""
        kernel, share = self.kernel.take(studies), tau2 * self.information[studies]
        u = (self.centre[studies] - theta) * share / (1 + share)
        for _ in range(2):
            _, slope, bend = kernel.derivatives(theta + u, 2)
            u += np.clip((tau2 * slope - u) / (1 - tau2 * bend), -1, 1)
        events, others = kernel.fitted(theta + u).reshape(2, 2, -1).swapaxes(0, 1)  # A row for each arm.
        w, skew = events * others / (events + others), (others - events) / (events + others)
        follows = w * (1 + tau2 / 2 * w[::-1])
        shift = -tau2 / 2 * (follows * skew).sum(axis=0) / ((4 + tau2 * w.sum(axis=0)) * follows.sum(axis=0))
        return np.log(events[1] / others[1]) + u / 2 + np.clip(shift, -1, 1)

    def _profile(self, studies: Array, parameters: Array) -> Derivatives:
        """Newton's method in each α, whose last step is taken on the parabola alone."""
        theta, tau2 = parameters
        x = np.array([theta, tau2, self._rough_baselines(studies, theta, tau2)])
        value, gradient, hessian = np.empty(theta.size), np.empty(x.shape), np.empty((3, *x.shape))
        going = np.arange(theta.size)
        for _ in range(100):
            y = _TO_INTEGRAL @ x[:, going]
            value[going], slope, bend = log_integral(
                self.integrand(studies[going], y), y[0], y[1], self.points
            )
            gradient[:, going] = slope = _TO_INTEGRAL.T @ slope
            hessian[..., going] = bend = _TO_INTEGRAL.T @ np.tensordot(_TO_INTEGRAL.T, bend, 1)
            step = slope[2] / np.maximum(np.abs(bend[2, 2]), 1e-100)
            reach = 1 + np.sqrt(y[1])
            x[2, going] += np.clip(step, -reach, reach)
            going = going[step * slope[2] > 1e-7]
            if going.size == 0:
                break
        follow = hessian[2] / np.maximum(np.abs(hessian[2, 2]), 1e-100)
        value += gradient[2] ** 2 / (2 * np.maximum(np.abs(hessian[2, 2]), 1e-100))
        return (
            value - self.saturated[studies],
            (gradient + follow * gradient[2])[:2],
            (hessian + follow * hessian[2][:, None])[:2, :2],
        )


def fixed_baselines(t: Tables, points: int | None) -> ConditionalLikelihood:
    """For flat tables. A study whose patients all had the same outcome is fitted perfectly, and drops out."""
    below, above = room(t, exact=True)
    kept = below + above > 0
    a, b, c, d = cells = np.array([x[kept] for x in (t.a, t.b, t.c, t.d)])
    kernel, padded = _BestBaseline(cells), cells + 0.5
    centre, information = (
        np.log(padded[0] * padded[3] / (padded[1] * padded[2])),
        1 / (1 / padded).sum(axis=0),
    )
    saturated = saturated_multinomial(a, b) + saturated_multinomial(c, d)
    constant = saturated + log_coefficient(a, b) + log_coefficient(c, d)
    never_flat = np.zeros(len(kept), dtype=bool)
    plain = ConditionalLikelihood.of_kernels(
        Integrand((kernel,), centre, information), constant, below, above, points, never_flat
    )
    # An arm with both outcomes becomes impossible as τ² grows, since the arm's own logit spreads out.
    mixed = (t.a * t.b + t.c * t.d > 0).any(axis=-1)
    limit = np.where(mixed, -np.inf, plain.model.limit)
    layout, rounding = plain.model.layout, 1e-14 * total(t.n)
    model = _FixedBaselines(
        layout, two_arms(a, b, d, c), centre, information, rounding, limit, points, kernel, saturated
    )
    return replace(plain, model=model)
