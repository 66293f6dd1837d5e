"""Firth's penalised logistic regression, with an intercept for each study and one log odds ratio."""

import numpy as np
from scipy import special

from rarema.core.inference import Level, explain_extreme_ratio
from rarema.core.measures import check_served
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.exact.hypergeometric import fitted_table
from rarema.numerics.arrays import Array, quiet, total
from rarema.numerics.maximise import Derivatives, maximise
from rarema.numerics.roots import find_root_from
from rarema.numerics.slices import in_slices

_NEWTON_STEPS = 100


@quiet
def firth(
    studies: Studies, measure: str = "OR", *, confidence_level: float = 0.95, alternative: str = "two-sided"
) -> Estimate:
    r"""Firth's odds ratio, which is finite even when one arm has no event in any study.

    The model is :math:`\operatorname{logit} p_{0i} = \gamma_i` and
    :math:`\operatorname{logit} p_{1i} = \gamma_i + \theta`. To its log-likelihood is added half the log
    determinant of the information. With :math:`u_{ji} = n_{ji} p_{ji} (1 - p_{ji})` that gives

    .. math:: \ell^* = \ell + \tfrac12 \sum_i \log (u_{1i} + u_{0i})
                            + \tfrac12 \log \sum_i \frac{u_{1i} u_{0i}}{u_{1i} + u_{0i}}.

    The interval holds every :math:`\theta` at which the profile of :math:`\ell^*` is within
    :math:`z^2 / 2` of its maximum. The p-value is that of the same likelihood ratio, and the standard
    error comes from the curvature of the profile.

    Parameters
    ----------
    studies : Studies
    measure : {"OR"}
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate

    Notes
    -----
    Do not use it when the effect varies between studies, or when the studies are as small as matched
    pairs: an intercept for every few patients then biases the estimate away from 1, penalty or not.
    In tiny studies that are wholly separated, the intercepts can have several maxima at the far limit,
    which is then approximate.

    References
    ----------
    Firth (1993), as cited by Piaget-Rossel and Taffé (2019).

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.firth(rm.load_dataset("perinatal"))
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.159 (0.017, 0.687)
    """
    level = Level(confidence_level, alternative)
    check_served("firth", measure, ("OR",))
    tables = prepare(studies, measure)
    flat = tables.flat()
    fit = in_slices(lambda rows: _fit(flat.rows(rows), level.critical()), len(flat.a), 2 * len(studies))
    theta, low, high, se, statistic, converged = (x.reshape(tables.batch_shape) for x in fit)
    explain_extreme_ratio(tables, theta)
    notes = tables.notes
    separated = (tables.total(tables.a, tables.d) == 0) | (tables.total(tables.b, tables.c) == 0)
    notes.add(
        separated & np.isfinite(theta),
        "The ordinary estimate is on its boundary, 0 or infinity. Only the penalty makes this one finite.",
    )
    notes.add_studies(
        tables.double_zero & np.isfinite(theta)[..., None],
        "The same outcome in every patient, so hardly any weight in this method: {studies}.",
    )
    notes.add(~converged, "The fit did not converge.")
    return Estimate(
        method="Firth's penalised logistic regression",
        se=se,
        pvalue=level.pvalue(statistic),
        n_used=tables.count(),
        converged=converged,
        **level.fields(tables, np.exp(theta), np.exp(low), np.exp(high)),
    )


def _fit(t: Tables, z: float) -> tuple[Array, ...]:
    """The log odds ratio, its limits and standard error, the signed root at no effect, and convergence."""

    def profile(x: Array, members: Array) -> Derivatives:
        value, slope, curvature = _profile(t.rows(members), x[:, 0])
        return value, slope[:, None], curvature[:, None, None]

    def signed_root(theta: Array, members: Array) -> Array:
        drop = top.value[members] - _profile(t.rows(members), theta)[0]
        return np.sign(estimate[members] - theta) * np.sqrt(2 * np.maximum(drop, 0))

    informative = (t.used & ~t.double_zero).any(axis=-1)
    start = np.log((t.total(t.a, t.d / t.n) + 0.25) / (t.total(t.c, t.b / t.n) + 0.25))
    top = maximise(profile, np.where(informative, start, np.nan)[:, None], noise=1e-11)
    estimate, se = top.x[:, 0], (-top.hessian[:, 0, 0]) ** -0.5

    def limit(side: int) -> Array:
        def excess(theta: Array, members: Array) -> Array:
            return -side * signed_root(theta, members) - z

        stride = side * 1.1 * z * np.minimum(se, 3)
        return find_root_from(excess, estimate, stride, f_start=np.full(se.shape, -z), tolerance=1e-9)

    low, high = limit(-1), limit(1)
    statistic = signed_root(np.where(informative, 0.0, np.nan), np.arange(estimate.size))
    converged = top.converged & np.isfinite(low + high + statistic)
    return estimate, low, high, se, statistic, converged | ~informative


def _profile(t: Tables, theta: Array) -> Array:
    """The penalised log-likelihood at its best intercepts, and its first two derivatives in theta."""
    found = np.full((3, theta.size), np.nan)
    members, theta = np.arange(theta.size), theta[:, None]
    intercepts = _starting_intercepts(t, theta)
    for iteration in range(_NEWTON_STEPS):
        step, gain, profile = _newton_step(t, intercepts, theta)
        going = gain > 1e-9
        found[:, members[~going]] = profile[:, ~going]
        if not going.any():
            break
        # The bound on a step shrinks, so that two points cannot send the search to each other for ever.
        reach = 0.95**iteration
        intercepts = intercepts + np.clip(step, -reach, reach)
        if not going.all():
            t, members, intercepts, theta = t.rows(going), members[going], intercepts[going], theta[going]
    return found


def _starting_intercepts(t: Tables, theta: Array) -> Array:
    """Those that fit each study's events and half a one more of its rarer outcome, as the penalty does."""
    events = t.events + np.where(2 * t.events <= t.n, 0.5, -0.5)
    _, _, c, d = fitted_table(t.n1, t.n0, events, np.exp(theta))
    return np.log(c / d)


def _newton_step(t: Tables, intercepts: Array, theta: Array) -> tuple[Array, Array, Array]:
    """The step in the intercepts, its gain, and the profile with its derivatives as foreseen after it.

    The intercepts meet only in the last term of the penalty, the logarithm of a sum. So their Hessian is
    a diagonal plus a matrix of rank one, and the Sherman-Morrison formula inverts it in linear time.
    """
    odds1, odds0 = np.exp(intercepts + theta), np.exp(intercepts)
    q1, q0 = 1 / (1 + odds1), 1 / (1 + odds0)
    p1, p0 = odds1 * q1, odds0 * q0
    v1, v0, skew1, skew0 = p1 * q1, p0 * q0, q1 - p1, q0 - p0
    u1, u0 = t.n1 * v1, t.n0 * v0
    u = u1 + u0
    share1, share0 = u1 / u, u0 / u
    information = t.total(u1, share0)
    weight = t.used * u1 * share0 / information[:, None]
    fitted = t.events * intercepts + t.a * theta - t.n1 * special.log1p(odds1) - t.n0 * special.log1p(odds0)
    value = t.total(fitted + np.log(u) / 2) + np.log(information) / 2

    # Derivatives of log u and of log h = log(u1 u0 / u): g is for an intercept and t for theta.
    u_t, h_t = share1 * skew1, share0 * skew1
    u_g, h_g = u_t + share0 * skew0, h_t + share1 * skew0
    gap, bend1 = skew1 - skew0, 2 * share1 * v1
    u_gg = share1 * share0 * gap**2 - bend1 - 2 * share0 * v0
    u_gt, u_tt = u_t * share0 * gap - bend1, u_t * h_t - bend1
    rank_g, rank_t = weight * h_g, total(weight, h_t)
    residual = t.a * q1 - t.b * p1
    score_g = t.used * (residual + t.c * q0 - t.d * p0 + (u_g + rank_g) / 2)
    score_t = t.total(residual + u_t / 2) + rank_t / 2
    # Minus the Hessian, by blocks. The diagonal lacks its part of rank one, rank_g × rank_g / 2.
    diagonal = u - (u_gg + weight * (h_g**2 - u_gg - 2 * (v1 + v0))) / 2
    edge = u1 - (u_gt + weight * (h_g * h_t - u_gt - 2 * v1) - rank_g * rank_t[:, None]) / 2
    corner = t.total(u1 - (u_tt + weight * (h_t**2 - u_tt - 2 * v1)) / 2) + rank_t**2 / 2
    inverse = t.used / np.copysign(np.maximum(np.abs(diagonal), 1e-9), diagonal)
    # The part of rank one can make up for one negative element. Otherwise dropping signs leads uphill.
    concave = (np.count_nonzero(inverse < 0, axis=-1) == 1) & (total(inverse, rank_g, rank_g) < -2)
    inverse = np.where(concave[:, None], inverse, np.abs(inverse))
    scaled = inverse * rank_g
    damping = 2 + total(scaled, rank_g)

    def solve(right: Array) -> Array:
        return inverse * right - scaled * (total(scaled, right) / damping)[:, None]

    step = solve(score_g)
    gain = total(step, score_g) / 2
    return (
        step,
        gain,
        np.stack([value + gain, score_t - total(edge, step), total(edge, solve(edge)) - corner]),
    )
