"""Logistic regression of both arms' counts on treatment, with a common, fixed or random baseline."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rarema.core.errors import check_choice
from rarema.core.inference import NO_WALD_INTERVAL, Level, explain_extreme_ratio
from rarema.core.measures import check_served
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.exact.fitted_cell import fitted_cell
from rarema.methods.exact.hypergeometric import fitted_table
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.likelihood.binomial import Binomial, log_coefficient
from rarema.methods.likelihood.mixed_model import (
    NOT_CONVERGED,
    Layout,
    MixedModel,
    check_points,
    saturated_multinomial,
)
from rarema.methods.mantel_haenszel.collapsed import collapse
from rarema.methods.mantel_haenszel.mh_terms import pooled
from rarema.numerics.arrays import Array, Value, quiet, total
from rarema.numerics.maximise import Derivatives, maximise, variances
from rarema.numerics.normal_mixture import Integrand
from rarema.numerics.slices import in_slices

_BASELINES = {"random": "random baseline", "common": "common baseline", "fixed": "fixed baselines"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RegressionEstimate(Estimate):
    """An `Estimate` with the median risk under control, the variance of its logit, and the log likelihood."""

    baseline_risk: Value
    baseline_variance: Value
    log_likelihood: Value


class RegressionFit(NamedTuple):
    """The log odds ratio θ, and the mean γ and variance σ² of the baseline logit, for each member."""

    theta: Array
    se: Array
    gamma: Array
    sigma2: Array
    value: Array
    converged: Array


@quiet
def binomial_regression(
    studies: Studies,
    measure: str = "OR",
    *,
    baseline: str = "random",
    quadrature_points: int | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> RegressionEstimate:
    r"""One odds ratio for all studies, by maximum likelihood from the binomial counts of both arms.

    .. math:: \operatorname{logit} p_{0i} = \gamma_i, \qquad
              \operatorname{logit} p_{1i} = \gamma_i + \log \psi .

    Parameters
    ----------
    studies : Studies
    measure : {"OR"}
    baseline : {"random", "common", "fixed"}
        The baseline logits :math:`\gamma_i` are normal with variance :math:`\sigma^2`, all equal, or each
        a parameter of its own. Under the first two, a study without events bears on the result.
    quadrature_points : int, optional
        For the random baseline, as in :func:`glmm`.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        With a Wald interval, `baseline_risk` (the median risk under control), `baseline_variance`
        (:math:`\sigma^2`) and `log_likelihood`, with all its constants. A field that the model lacks is nan.

    Notes
    -----
    Do not use it when the effect varies between studies: only the baseline may. A common baseline gives
    the odds ratio of the collapsed table, and shares its faults. A random baseline borrows a little across
    studies, which misleads if the allocation ratio is tied to the risk. Fixed baselines overstate the
    effect when the arms hold only a handful of patients.

    References
    ----------
    Piaget-Rossel and Taffé (2019), Biometrical Journal 61, 1557-1574, equations 24 to 29.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.binomial_regression(rm.load_dataset("perinatal"))
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.102 (0.013, 0.810)
    """
    level = Level(confidence_level, alternative)
    check_choice("baseline", baseline, _BASELINES)
    check_points(quadrature_points)
    check_served("binomial_regression", measure, ("OR",))
    tables = prepare(studies, measure)
    flat = tables.flat()

    def fit_rows(rows: slice) -> RegressionFit:
        t = flat.rows(rows)
        if baseline == "random":
            fit = random_baseline(t, quadrature_points)
        else:
            fit = common_baseline(t) if baseline == "common" else _fixed_baselines(t)
        constant = log_coefficient(t.a, t.b) + log_coefficient(t.c, t.d)
        return fit._replace(value=np.where(t.count() > 0, fit.value + t.total(constant), np.nan))

    columns = in_slices(fit_rows, len(flat.a), len(studies))
    fit = RegressionFit(*(x.reshape(tables.batch_shape) for x in columns))
    _explain(tables, baseline, fit)
    return RegressionEstimate(
        method=f"Binomial regression, {_BASELINES[baseline]}",
        n_used=tables.count_informative() if baseline == "fixed" else tables.count(),
        converged=fit.converged,
        baseline_risk=special.expit(fit.gamma),
        baseline_variance=fit.sigma2,
        log_likelihood=fit.value,
        **level.wald(tables, fit.theta, fit.se),
    )


def _log_likelihood(t: Tables, fitted: tuple[Array, ...]) -> Array:
    """Without the constants, from the fitted values of a, b, c and d."""
    cells = zip((t.a, t.b, t.c, t.d), fitted, (t.n1, t.n1, t.n0, t.n0), strict=True)
    return t.total(np.sum([special.xlogy(seen, expected / size) for seen, expected, size in cells], axis=0))


def common_baseline(t: Tables) -> RegressionFit:
    one = collapse(t)
    theta, variance = (x[:, 0] for x in effects(one))
    gamma, value = np.log(one.c / one.d)[:, 0], _log_likelihood(one, (one.a, one.b, one.c, one.d))
    return RegressionFit(theta, variance**0.5, gamma, theta * np.nan, value, np.ones(theta.shape, dtype=bool))


def _fixed_baselines(t: Tables) -> RegressionFit:
    """At any odds ratio the best baselines fit each table's margins, so only one parameter is left."""

    def profile(x: Array, members: Array) -> Derivatives:
        some = t.rows(members)
        fitted = fitted_table(some.n1, some.n0, some.events, np.exp(x))
        information = total(1 / np.reciprocal(fitted).sum(axis=0))
        return _log_likelihood(some, fitted), total(some.a - fitted[0])[:, None], -information[:, None, None]

    # This is Mantel-Haenszel's estimate, which is 0, infinite or undefined exactly when ours is.
    start = np.log(pooled(t))
    found = maximise(profile, start[:, None], tolerance=1e-18, noise=1e-14 * total(t.n))
    finite, nothing = np.isfinite(start), np.full(start.shape, np.nan)
    value = np.where(finite, found.value, _log_likelihood(t, (t.a, t.b, t.c, t.d)))
    theta, se = np.where(finite, found.x[:, 0], start), variances(found.hessian)[:, 0] ** 0.5
    return RegressionFit(theta, se, nothing, nothing, value, found.converged | ~finite)


def two_arms(a: Array, b: Array, c: Array, d: Array) -> Callable[[Array, Array], Integrand]:
    """The integrand of some studies at (μ, v, δ), if c : d has the logit u and a : b has u + δ."""
    zero = np.zeros(a.size)
    control, treated = Binomial(c, d, zero), Binomial(a, b, zero)
    own_effect = treated.rough_fit()[0] - control.rough_fit()[0]
    information = Binomial(a + c, b + d, zero).rough_fit()[1]
    # Where one arm had no events and the other nothing else, a large enough effect leaves a level top.
    opposed = ((b + c == 0) * 1.0 - (a + d == 0)) / 2
    margins = np.array([c + d, a + b, a + c, b + d]) + 0.5

    def integrand(studies: Array, parameters: Array) -> Integrand:
        shift = np.clip(parameters[2], -300, 300)
        n0, n1, events, others = margins.take(studies, axis=-1)
        psi = np.exp(shift)
        centre = np.log(fitted_cell(n0, n1, events, 1 / psi) / fitted_cell(n0, n1, others, psi))
        breadth = np.maximum(opposed[studies] * (shift - own_effect[studies]), 0)
        parts = (control.take(studies), treated.take(studies)._replace(offset=parameters[2]))
        return Integrand(parts, centre, information[studies], breadth)

    return integrand


def _random_model(t: Tables, theta: Array, points: int | None) -> MixedModel:
    layout = Layout(t.used)
    integrand, zero = two_arms(*(x[t.used] for x in (t.a, t.b, t.c, t.d))), np.zeros(layout.owner.size)
    rough = integrand(np.arange(zero.size), np.array([zero, zero, theta[layout.owner]]))
    rounding = 1e-14 * total(t.events)
    return MixedModel(layout, integrand, rough.centre, rough.information, rounding, _limit(t), points)


def _limit(t: Tables) -> Array:
    """The log likelihood as σ² grows. It is finite if every arm had no events or nothing but events, and
    the studies whose arms differ all point the same way."""
    none1, all1, none0, all0 = (t.used & (cell == 0) for cell in (t.a, t.b, t.c, t.d))
    kinds = (none1 & none0, all1 & all0, all1 & none0, none1 & all0)
    neither, both, up, down = (np.count_nonzero(kind, axis=-1) for kind in kinds)
    possible = (neither + both + up + down == t.count()) & (up * down == 0)
    return np.where(possible, saturated_multinomial(neither, both, up + down), -np.inf)


def random_baseline(t: Tables, points: int | None) -> RegressionFit:
    result = RegressionFit(*(x.copy() for x in common_baseline(t)))
    members = np.flatnonzero(np.isfinite(result.theta) & (t.count() > 1))
    result.value[~np.isfinite(result.theta)] = np.nan
    result.sigma2[members] = 0
    start = np.stack([result.gamma, result.sigma2, result.theta], axis=-1)[members]
    fit, errors = _random_model(t, result.theta, points).maximum(start, result.value[members], members)
    result.converged[members] = fit.converged
    moved = fit.x[:, 1] > 0
    members = members[moved]
    result.gamma[members], result.sigma2[members], result.theta[members] = fit.x[moved].T
    result.se[members], result.value[members] = errors[moved, 2], fit.value[moved]
    # With σ² the log odds ratio runs off too, the way that the studies point.
    result.theta[:] = np.where(result.sigma2 == np.inf, np.log(pooled(t)), result.theta)
    return result


def _explain(tables: Tables, baseline: str, fit: RegressionFit) -> None:
    notes, k, endless = tables.notes, tables.count(), fit.sigma2 == np.inf
    explain_extreme_ratio(tables, np.where(endless, 0.0, fit.theta))
    notes.add(np.isinf(fit.theta), NO_WALD_INTERVAL)
    notes.add(~fit.converged, NOT_CONVERGED)
    if baseline == "common":
        notes.add(k > 1, "With one baseline for all studies, this is the odds ratio of the collapsed table.")
    if baseline != "random":
        return
    notes.add(
        k == 1, "With one study the baseline variance is undefined, so the estimate is that study's own."
    )
    notes.add(
        (k > 1) & np.isnan(fit.sigma2),
        "Without a finite odds ratio, the baseline variance and the likelihood are not computed.",
    )
    notes.add(
        fit.sigma2 == 0,
        "The baseline variance is estimated at its boundary, 0, so this is the collapsed table's result.",
    )
    notes.add(
        endless,
        "In every arm either no patient or every patient had an event, and the likelihood is highest as the "
        "baseline variance grows without bound, so the odds ratio has no finite estimate.",
    )
