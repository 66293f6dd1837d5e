"""The mixed model with a random baseline and a random effect: model 5 of Jackson et al. (2018).

The parameters are (τ, σ², α, θ). The two arms' logits are jointly normal around α and α + θ, each with the
variance σ² + τ²/4, and with the covariance σ² − τ²/4. The likelihood is even in τ.
"""

from dataclasses import dataclass

import numpy as np

from rarema.core.inference import NO_WALD_INTERVAL, explain_extreme_ratio
from rarema.core.tables import Tables
from rarema.methods.likelihood.binomial import Binomial, log_coefficient
from rarema.methods.likelihood.binomial_regression import random_baseline, two_arms
from rarema.methods.likelihood.conditional_likelihood import Peak
from rarema.methods.likelihood.mixed_model import NOT_CONVERGED, Layout, MixedModel, limits_from_zero
from rarema.numerics import quadrature
from rarema.numerics.arrays import Array, total
from rarema.numerics.maximise import Derivatives, variances
from rarema.numerics.normal_mixture import log_integral

_SIDES = np.array([[-0.5], [0.5]])  # The share of the random effect in the control and the treated arm.
# The rule for the outer integral is chosen as for this spread at least: the Hessian needs the extra nodes.
_LEAST_SPREAD = 0.2


@dataclass(frozen=True)
class _RandomBaselines(MixedModel):
    """`arms` has a row for the control and a row for the treated arm. One point means Laplace's method."""

    arms: Binomial

    def log_likelihood(self, x: Array, members: Array) -> Derivatives:
        return self.layout.add_up(self._nested if self.points is None else self._laplace, x, members)

    def _mode(self, studies: Array, x: Array) -> tuple[Array, list[Array]]:
        """The r that solves r = ℓ′(mean + Σ r), and the arms' ℓ with three derivatives there."""
        arms = Binomial(*(part[:, studies] for part in self.arms))
        mean = np.array([x[2], x[2] + x[3]])
        centre, w = arms.rough_fit()
        r = _relax(x, w, w * (centre - mean))
        for _ in range(200):
            _, slope, bend = arms.derivatives(mean + _covary(x, r), 2)
            change = _relax(x, -bend, slope - r)
            move = np.abs(_covary(x, change)).max(axis=0)
            # The bound on the third derivative ensures that the shorter step never overshoots.
            r += change * np.where(move > 0.1, np.log1p(move) / move, 1.0)
            if not (move > 1e-7).any():
                break
        at_mode = arms.derivatives(mean + _covary(x, r), 3)
        return r, at_mode

    def _nested(self, studies: Array, x: Array) -> Derivatives:
        """The integral over the baseline, at each node z of the integral over the effect u = τ z."""
        tau, sigma2, alpha, theta = x
        r, (_, _, bend, _) = self._mode(studies, x)
        w0, w1 = -bend
        mode = tau * (r[1] - r[0]) / 2
        spread = (1 + tau**2 * ((w0 + w1) / 4 + sigma2 * w0 * w1) / (1 + sigma2 * (w0 + w1))) ** -0.5
        # The effects at which either arm's logit meets its own rough estimate.
        turns = (self.arms.rough_fit()[0][:, studies] - [alpha, alpha + theta]) / _SIDES * np.sign(tau)
        sigma = np.abs(tau)
        blocks = quadrature.rules(
            np.maximum(sigma * spread, _LEAST_SPREAD),
            np.maximum(sigma, _LEAST_SPREAD),
            turns.mean(axis=0) - sigma * mode,
            np.ptp(turns, axis=0) / 2,
            None,
        )
        parts = [[part.T.ravel() for part in np.broadcast_arrays(*block)] for block in blocks]
        owner, nodes, log_weight = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.argsort(owner, kind="stable")
        owner, nodes, log_weight = owner[order], nodes[order], log_weight[order]
        starts = np.searchsorted(owner, np.arange(studies.size))

        z = mode[owner] + spread[owner] * nodes
        y = np.array([alpha[owner] - tau[owner] * z / 2, sigma2[owner], theta[owner] + tau[owner] * z])
        inner, slope, bend = log_integral(self.integrand(studies[owner], y), y[0], y[1])
        inner += log_weight + (nodes**2 - z**2) / 2
        top = np.maximum.reduceat(inner, starts)
        share = np.exp(inner - top[owner])
        mass = np.add.reduceat(share, starts)
        share /= mass[owner]

        def carry(of: Array) -> Array:
            """From derivatives in (μ, v, δ), on the first axis, to those in (τ, σ², α, θ)."""
            return np.array([z * (of[2] - of[0] / 2), of[1], of[0], of[2]])

        slope = carry(slope)
        gradient = np.add.reduceat(share * slope, starts, axis=-1)
        slope -= gradient[:, owner]
        bend = carry(carry(bend).swapaxes(0, 1)) + slope * slope[:, None]
        return top + np.log(mass * spread), gradient, np.add.reduceat(share * bend, starts, axis=-1)

    def _laplace(self, studies: Array, x: Array) -> Derivatives:
        """The gradient is analytic, and the Hessian is its forward difference."""
        steps = 1e-6 * np.array(
            [1 + 0 * x[0], x[1] + 1 / self.information[studies].clip(1, 1e4), 1 + 0 * x[0], 1 + 0 * x[0]]
        )
        moved = x[:, None] + np.eye(4, 5, 1)[..., None] * steps[:, None]
        value, gradient = self._laplace_slope(np.tile(studies, 5), moved.reshape(4, -1))
        gradient = gradient.reshape(moved.shape)
        hessian = (gradient[:, 1:] - gradient[:, :1]) / steps
        return value[: studies.size], gradient[:, 0], (hessian + hessian.swapaxes(0, 1)) / 2

    def _laplace_slope(self, studies: Array, x: Array) -> tuple[Array, Array]:
        """ℓ − r′Σr / 2 − log det(I + ΣW) / 2 at the mode, where W = −ℓ″; and its gradient."""
        tau, sigma2 = x[:2]
        r, (value, _, bend, third) = self._mode(studies, x)
        w, own, cross = -bend, sigma2 + tau**2 / 4, sigma2 * tau**2
        determinant = 1 + own * w.sum(axis=0) + cross * w.prod(axis=0)
        # The determinant moves with the mode, which follows a push on the mean by (I + ΣW)⁻¹.
        pull = r + _relax(x, w, (own + cross * w[::-1]) * third / (2 * determinant))
        both = (pull - r / 2) * r.sum(axis=0), (pull - r / 2) * _SIDES * (_SIDES * r).sum(axis=0)
        by_sigma2 = both[0].sum(axis=0) - (w.sum(axis=0) + tau**2 * w.prod(axis=0)) / (2 * determinant)
        by_tau2 = both[1].sum(axis=0) - (w.sum(axis=0) / 4 + sigma2 * w.prod(axis=0)) / (2 * determinant)
        value = (value - r * _covary(x, r) / 2).sum(axis=0) - np.log(determinant) / 2
        return value, np.array([2 * tau * by_tau2, by_sigma2, pull.sum(axis=0), pull[1]])


def _covary(x: Array, r: Array) -> Array:
    """Σ r."""
    return x[1] * r.sum(axis=0) + x[0] ** 2 * _SIDES * (_SIDES * r).sum(axis=0)


def _relax(x: Array, w: Array, right: Array) -> Array:
    """(I + WΣ)⁻¹ right, for a diagonal W."""
    own, shared = x[1] + x[0] ** 2 / 4, x[1] - x[0] ** 2 / 4
    determinant = 1 + own * w.sum(axis=0) + x[1] * x[0] ** 2 * w.prod(axis=0)
    return ((1 + own * w[::-1]) * right - shared * w * right[::-1]) / determinant


def _all_or_none(t: Tables) -> Array:
    """Unless this holds, some arm has both outcomes and keeps the two variances finite."""
    return ~(t.used & (t.a * t.b + t.c * t.d > 0)).any(axis=-1)


def fit(t: Tables, random: bool, points: int | None, z: float | None) -> tuple[Peak, Array, Array, Array]:
    """For flat tables: the maximum, σ² there, and with `z` the two profile limits of τ²."""
    base = random_baseline(t, points)
    tau2, tau2_se, low, high = np.full((4, len(t.a)), np.nan)
    peak, sigma2 = Peak(base.theta, base.se, tau2, tau2_se, base.value, base.converged), base.sigma2
    wanted = random & np.isfinite(sigma2)
    for field in (peak.mu, peak.se, peak.value, sigma2):
        field[wanted & _all_or_none(t)] = np.nan
    members = np.flatnonzero(wanted & ~_all_or_none(t))
    if members.size:
        model = _model(t, points)
        x = np.stack([np.zeros(len(t.a)), sigma2, base.gamma, base.theta], axis=-1)[members]
        # Arms that vary can be put down to either variance, so one search starts with σ² at 0.
        starts = np.tile(x, (2, 1))
        scatter = (
            model.layout.total((model.centre - base.theta[model.layout.owner]) ** 2) / model.layout.counts
        )
        starts[:, 0] = np.tile(np.sqrt(scatter + model.floor / 2)[members], 2)
        starts[members.size :, 1] = 0
        found = model.climb(starts, np.tile(members, 2))
        rows = np.nan_to_num(found.value, nan=-np.inf).reshape(2, -1).argmax(axis=0) * members.size
        rows += np.arange(members.size)
        moved = found.value[rows] > peak.value[members] + quadrature.ERROR * model.layout.counts[members]
        moved &= found.x[rows, 0] ** 2 > 1e-4 * model.floor[members]
        x[moved], inner = found.x[rows[moved]], members[moved]
        x[:, 0] = np.abs(x[:, 0])
        tau2[members], sigma2[members], peak.mu[members] = x[:, 0] ** 2, x[:, 1], x[:, 3]
        if inner.size:
            peak.value[inner], _, hessian = model.log_likelihood(x[moved], inner)
            errors = np.sqrt(variances(hessian, (np.arange(4) != 1) | (x[moved, 1:2] > 0)))
            peak.se[inner], tau2_se[inner] = errors[:, 3], 2 * x[moved, 0] * errors[:, 0]
            peak.converged[inner] = found.converged[rows[moved]]
        if z is not None:

            def height(tau: Array, some: Array) -> Array:
                return model.climb(np.column_stack([tau, x[some, 1:]]), members[some], hold_mean=True).value

            closed = np.zeros(members.size, dtype=bool)
            low[members], high[members] = (
                limits_from_zero(height, x[:, 0], peak.value[members], z, closed) ** 2
            )
    constant = t.total(log_coefficient(t.a, t.b) + log_coefficient(t.c, t.d))
    return peak._replace(value=np.where(t.count() > 0, peak.value + constant, np.nan)), sigma2, low, high


def _model(t: Tables, points: int | None) -> _RandomBaselines:
    a, b, c, d = (x[t.used] for x in (t.a, t.b, t.c, t.d))
    arms = Binomial(np.array([c, a]), np.array([d, b]), np.zeros((2, a.size)))
    logits, information = arms.rough_fit()
    layout = Layout(t.used)
    rounding = 1e-14 * total(t.events) + 10 * quadrature.ERROR * layout.counts
    limit = np.full(len(t.a), -np.inf)
    return _RandomBaselines(
        layout,
        two_arms(a, b, c, d),
        logits[1] - logits[0],
        information.sum(axis=0),
        rounding,
        limit,
        points,
        arms,
    )


def explain(tables: Tables, random: bool, peak: Peak, sigma2: Array, informative: Array) -> None:
    """Give the reason for each boundary, and for whatever is undefined."""
    notes, k = tables.notes, tables.count()
    endless = (sigma2 == np.inf) | (random & (k > 1) & _all_or_none(tables) & np.isnan(peak.mu))
    explain_extreme_ratio(tables, np.where(endless & (informative > 0), 0.0, peak.mu))
    notes.add(
        endless & (informative > 0),
        "In every arm either no patient or every patient had an event. Nothing then bounds the variances, "
        "and the odds ratio is infinite, 0 or undefined. Use a conditional model.",
    )
    notes.add(np.isinf(peak.mu), NO_WALD_INTERVAL)
    notes.add(k == 1, "With one study the variances are undefined, so the estimate is that study's own.")
    notes.add((k > 1) & np.isnan(sigma2), "Without a finite odds ratio, the variances are undefined.")
    notes.add(peak.tau2 == 0, "τ² is estimated at its boundary, 0, where it has no standard error.")
    notes.add(sigma2 == 0, "The baseline variance is estimated at its boundary, 0.")
    notes.add(~peak.converged, NOT_CONVERGED)
