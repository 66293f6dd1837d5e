"""The likelihood of the treated events given each study's total, with its maxima."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rarema.core.tables import Tables
from rarema.methods.exact.hypergeometric import Hypergeometric
from rarema.methods.likelihood.binomial import Binomial, log_coefficient
from rarema.methods.likelihood.mixed_model import Layout, MixedModel, saturated_multinomial
from rarema.numerics.arrays import Array, total
from rarema.numerics.maximise import Derivatives, maximise, variances
from rarema.numerics.normal_mixture import Integrand, slope_at_mode
from rarema.numerics.slices import in_slices

_MOST_TABLES = 5_000_000


def room(t: Tables, exact: bool) -> tuple[Array, Array]:
    """By how many each study's treated events could fall, and rise, with the totals unchanged."""
    return (np.minimum(t.a, t.d), np.minimum(t.c, t.b)) if exact else (t.a, t.c)


def fit_in_slices(
    tables: Tables, exact: bool, fit: Callable[[Tables], Sequence[Array]], work: int = 1
) -> tuple[list[Array], Array]:
    """What `fit` gives for flat slices, in the batch's shape; and the members too large to be `exact`.

    Those reach `fit` without their events. `work` is its need for memory, as a multiple of the usual.
    """
    possible_tables = total(np.add(*room(tables, exact))) * exact
    skipped = possible_tables > _MOST_TABLES
    text = (
        f"Skipped: these margins allow more than {_MOST_TABLES:,} tables, too many for the exact likelihood."
    )
    tables.notes.add(skipped, text)
    flat = replace(tables, **{x: getattr(tables, x) * ~skipped[..., None] for x in "ac"}).flat()
    members, k = flat.a.shape
    numbers = work * k + int(np.max(possible_tables * ~skipped)) // 200
    columns = in_slices(lambda rows: fit(flat.rows(rows)), members, numbers)
    return [x.reshape(tables.batch_shape + x.shape[1:]) for x in columns], skipped


def count_informative(tables: Tables, exact: bool) -> Array:
    """The binomial kernel sees events alone, as a rate does: events in every patient inform it."""
    return (tables if exact else replace(tables, measure="IRR")).count_informative()


class Peak(NamedTuple):
    """A maximum for each member. The log likelihood lacks the constant, and may be a limit."""

    mu: Array
    se: Array
    tau2: Array
    tau2_se: Array
    value: Array
    converged: Array


@dataclass(frozen=True)
class ConditionalLikelihood:
    """For flat tables.

    `can_fall` and `can_rise` mark the studies whose treated events could be fewer, and more. Where `flat`
    holds, the maximum is the same for every τ².
    """

    model: MixedModel
    kernels: Integrand
    constant: Array
    can_fall: Array
    can_rise: Array
    flat: Array

    @classmethod
    def of(cls, t: Tables, exact: bool, points: int | None) -> Self:
        """With the hypergeometric kernel if `exact`, and otherwise with the binomial one."""
        below, above = room(t, exact)
        kept = below + above > 0
        a, c, n1, n0 = (x[kept] for x in (t.a, t.c, t.n1, t.n0))
        kernel: Binomial | Hypergeometric
        if exact:
            kernel, constant = Hypergeometric.of(a, n1 - a, c, n0 - c), np.zeros(a.size)
        else:
            kernel = Binomial(a, c, np.log(n1) - np.log(n0))
            constant = log_coefficient(a, c)

        # If each study is one toss of the same coin, the data give one proportion and no more.
        # The odds of the coin are the ratio of the numbers of ways to get the higher and the lower count.
        lowest = t.a - below
        odds = (
            (t.n1 - lowest) * (t.events - lowest) / ((lowest + 1) * (t.d - below + 1))
            if exact
            else t.n1 / t.n0
        )
        smallest = np.where(kept, odds, np.inf).min(axis=-1, keepdims=True)
        alike = (below + above == 1) & (odds <= smallest * (1 + 1e-12))
        kernels = Integrand((kernel,), *kernel.rough_fit())
        return cls.of_kernels(kernels, constant, below, above, points, (alike | ~kept).all(axis=-1))

    @classmethod
    def of_kernels(
        cls, kernels: Integrand, constant: Array, below: Array, above: Array, points: int | None, flat: Array
    ) -> Self:
        """`kernels` and `constant` belong to the studies that have any room, `below` or `above`."""
        layout = Layout(below + above > 0)
        rounding = 1e-14 * total(below + above)
        falls, rises = (np.count_nonzero(x, axis=-1) for x in (below, above))
        # As τ² grows, a study at an end of its range becomes the toss of a coin, and any other impossible.
        limit = np.where(falls + rises == layout.counts, saturated_multinomial(falls, rises), -np.inf)
        model = MixedModel(
            layout,
            lambda studies, _: kernels.take(studies),
            kernels.centre,
            kernels.information,
            rounding,
            limit,
            points,
        )
        return cls(
            model, kernels, layout.total(constant), below[layout.kept] > 0, above[layout.kept] > 0, flat
        )

    @property
    def k(self) -> Array:
        return self.model.layout.counts

    @cached_property
    def falls(self) -> Array:
        return self.model.layout.total(self.can_fall)

    @cached_property
    def rises(self) -> Array:
        return self.model.layout.total(self.can_rise)

    def common_log_likelihood(self, x: Array, members: Array) -> Derivatives:
        def terms(studies: Array, theta: Array) -> Derivatives:
            value, slope, curvature = self.kernels.take(studies).derivatives(theta[0], 2)[0]
            return value, slope[None], curvature[None, None]

        return self.model.layout.add_up(terms, x, members)

    @cached_property
    def common(self) -> Peak:
        """The maximum with τ² = 0. If no study could rise, or none fall, it is at an infinite μ."""
        layout, f = self.model.layout, self.kernels
        finite = (self.falls > 0) & (self.rises > 0)
        start = layout.total(f.centre * f.information) / layout.total(f.information)
        found = maximise(
            self.common_log_likelihood,
            np.where(finite, start, np.nan)[:, None],
            tolerance=1e-18,
            noise=self.model.rounding,
        )
        mu = np.where(finite, found.x[:, 0], (self.falls - self.rises) * np.inf)
        value = np.where(finite, found.value, np.where(self.k > 0, 0.0, np.nan))
        nothing = np.full(mu.shape, np.nan)
        return Peak(
            mu, variances(found.hessian)[:, 0] ** 0.5, nothing, nothing, value, found.converged | ~finite
        )

    @cached_property
    def random(self) -> Peak:
        """The maximum over τ² from 0 to ∞, both ends included."""
        common, model = self.common, self.model
        peak = Peak(*(x.copy() for x in common))
        possible = np.isfinite(common.mu) & (self.k > 1)
        peak.tau2[possible] = 0
        members = np.flatnonzero(possible & ~self.flat)
        start = np.stack([common.mu, peak.tau2], axis=-1)[members]
        fit, errors = model.maximum(start, common.value[members], members)
        fit.x[:, 0] = np.where(
            fit.x[:, 1] == np.inf, (self.falls - self.rises)[members] * np.inf, fit.x[:, 0]
        )
        peak.converged[members] &= fit.converged
        moved = fit.x[:, 1] > 0
        members = members[moved]
        peak.mu[members], peak.tau2[members] = fit.x[moved].T
        peak.se[members], peak.tau2_se[members] = errors[moved].T
        peak.value[members] = fit.value[moved]
        return peak

    def tau2_limits(self, z: float) -> Array:
        """The profile likelihood limits of τ², as two rows; nan where τ² is undefined."""
        peak, limits = self.random, np.full((2, self.k.size), np.nan)
        members = np.flatnonzero(~np.isnan(peak.tau2))
        start = np.stack([self.common.mu[members], np.zeros(members.size)], axis=-1)
        limits[:, members] = self.model.variance_limits(
            start, peak.tau2[members], peak.value[members], members, z
        )
        return limits

    def saturated_tests(self) -> tuple[Array, Array]:
        """The Wald and likelihood ratio statistics for a common effect against one for each study."""
        layout, finite = self.model.layout, np.flatnonzero(self.can_fall & self.can_rise)
        f, wide = self.kernels.take(finite), np.full(finite.size, 1e12)
        own, value, weight = np.full((3, layout.owner.size), np.nan)
        own[finite] = f.centre + wide * slope_at_mode(f, f.centre, wide)
        value[finite], _, weight[finite] = f.derivatives(own[finite], 2)[0]
        mean = layout.total(weight * own) / layout.total(weight)
        wald = -layout.total(weight * (own - mean[layout.owner]) ** 2)
        ratio = np.maximum(2 * (layout.total(np.nan_to_num(value)) - self.common.value), 0)
        return np.where(self.k > 1, wald, np.nan), np.where(self.k > 1, ratio, np.nan)
