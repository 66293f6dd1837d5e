"""Exact conditional inference for a common odds ratio or rate ratio."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level, explain_extreme_ratio
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.exact.treated_total import TreatedTotal, support, window_length
from rarema.numerics.arrays import Array, Value, quiet, total
from rarema.numerics.maximise import Derivatives, maximise
from rarema.numerics.roots import find_root_from
from rarema.numerics.slices import in_slices

_MOST_PROBABILITIES = 5_000_000  # Studies × the totals that are likely, for one meta-analysis.
_TIE = 1e-7  # Probabilities as close as this count as equal, as they do in R.
_FAR_TAIL = np.log(1e-5)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ExactEstimate(Estimate):
    """An `Estimate` with a second exact p-value.

    Attributes
    ----------
    pvalue_minlike : float
        The two-sided p-value of R's ``mantelhaen.test``: the probability of all totals that are no more
        likely than the observed one. Unlike `pvalue` it can disagree with the interval. For a one-sided
        alternative the two are the same.
    """

    pvalue_minlike: Value


@quiet
def exact_conditional(
    studies: Studies,
    measure: str = "OR",
    *,
    mid_p: bool = False,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> ExactEstimate:
    r"""The conditional maximum likelihood estimate of a common ratio, with exact or mid-p limits.

    Given the events :math:`m_i` of each study, the total :math:`A = \sum_i a_i` of treated events has a
    distribution that depends on the ratio alone: a convolution of noncentral hypergeometric distributions
    for the odds ratio, and of binomial ones for the rate ratio. With :math:`s` the observed total,

    .. math:: E_{\hat\psi}(A) = s, \qquad P_{\psi_L}(A \ge s) = P_{\psi_U}(A \le s) = \alpha / 2 .

    The two-sided p-value is twice the smaller tail under no effect, so it agrees with the interval.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "IRR"}
    mid_p : bool
        Whether to count only half of :math:`P(A = s)` in each tail. The exact interval covers at least as
        often as it claims, and with few events much more often. The mid-p interval is shorter and comes
        close to its level on average, but has no guarantee.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    ExactEstimate
        Its `se` is from the conditional information, and plays no part in the limits.

    Notes
    -----
    Do not use it when the effect varies between studies: "exact" holds only for a common ratio.

    Data are skipped, with a note, if the studies times the likely values of :math:`A` exceed five million.

    Source: Cox (1977), as cited by Piaget-Rossel and Taffé (2019).

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.exact_conditional(rm.load_dataset("perinatal"))
    >>> print(f"{result.estimate:.4f} ({result.ci_low:.4f}, {result.ci_high:.3f})")
    0.1111 (0.0025, 0.803)
    >>> round(result.pvalue, 4), round(result.pvalue_minlike, 4)
    (0.0216, 0.0213)
    """
    check_choice("value of mid_p", mid_p, (True, False))
    level = Level(confidence_level, alternative)
    tables = prepare(studies, measure, ("OR", "IRR"))
    flat = tables.flat()
    fewest, most = support(flat)
    span = total(most - fewest)
    size = len(studies) * window_length(span, level.critical())
    skipped = size > _MOST_PROBABILITIES
    chosen = np.flatnonzero((span > 0) & ~skipped)
    fit = np.full((8, span.size), np.nan)
    if chosen.size:
        fit[:, chosen] = in_slices(
            lambda rows: _fit(flat.rows(chosen[rows]), level, 0.5 if mid_p else 1.0),
            chosen.size,
            int(size[chosen].max()) // 16 + 1,
        )
    theta, low, high, se, less, greater, minlike, converged = fit.reshape(-1, *tables.batch_shape)
    explain_extreme_ratio(tables, theta)
    notes = tables.notes
    notes.add(
        skipped.reshape(tables.batch_shape),
        "Skipped: there are too many studies and events for the exact distribution. "
        "With so many, the Mantel-Haenszel interval is accurate.",
    )
    notes.add(
        np.isinf(theta), "An estimate on the boundary has no standard error, and one limit is the boundary."
    )
    notes.add(converged == 0, "The fit did not converge.")
    pvalue = level.pvalue_from_tails(less, greater)
    return ExactEstimate(
        method="Exact conditional" + (", mid-p" if mid_p else ""),
        se=se,
        pvalue=pvalue,
        pvalue_minlike=minlike if alternative == "two-sided" else pvalue,
        n_used=tables.count_informative(),
        converged=converged != 0,
        **level.fields(tables, np.exp(theta), np.exp(low), np.exp(high)),
    )


def _fit(t: Tables, level: Level, own_share: float) -> tuple[Array, ...]:
    """The log ratio, its limits and standard error, the three p-values, and convergence.

    `own_share` is how much of the observed total's probability counts in a tail.
    """
    fewest, most = support(t)
    # −1 or 1 where the total is the least or the greatest possible, and the estimate is infinite.
    edge = 1.0 * (t.a == most).all(axis=-1) - (t.a == fewest).all(axis=-1)
    centre, converged = _effect_with_mean(t, -edge / 2)
    z, everyone = level.critical(), np.arange(edge.size)
    fitted, null = TreatedTotal(t, centre, shift=z), TreatedTotal(t, np.zeros_like(centre))
    totals, probabilities = fitted.convolve()
    observed = total(probabilities, totals == 0)

    def tail(side: Array, theta: Array, log_ratio: Array, members: Array) -> Array:
        """The probability of a total as far to `side` (−1 or 1) as the observed one, under `theta`."""
        change, x = theta - centre[members], totals[members]
        # Only the tail that the change of effect makes smaller is summed; the other is its complement.
        direct = side * change <= 0
        away = np.where(direct, side, -side)[:, None] * x > 0
        beyond = total(probabilities[members], away * np.exp(-np.abs(change[:, None] * x)))
        small = np.exp(log_ratio) * (beyond + np.where(direct, own_share, 1 - own_share) * observed[members])
        return np.clip(np.where(direct, small, 1 - small), 0, 1)

    def limit(side: int) -> Array:
        def excess(theta: Array, members: Array) -> Array:
            log_ratio = fitted.log_likelihood_ratio(theta, members)
            return special.ndtri(tail(np.array(-side), theta, log_ratio, members)) + z

        at_centre = special.ndtri(tail(np.array(-side), centre, 0 * centre, everyone)) + z
        start = np.where(edge == side, np.nan, centre)
        stride = side * 1.1 * at_centre * np.minimum(fitted.variance**-0.5, 3)
        root = find_root_from(excess, start, stride, f_start=at_centre, tolerance=1e-10)
        return np.where(edge == side, side * np.inf, root)

    log_ratio = null.log_likelihood - fitted.log_likelihood
    less, greater = (tail(np.array(side), null.theta, log_ratio, everyone) for side in (-1, 1))
    side = np.where(null.mean < 0, 1, -1)
    opposite = _opposite_tail(t, null, side, np.log(observed) + log_ratio, own_share)
    minlike = np.minimum(np.where(side > 0, greater, less) + opposite, 1)
    theta = np.where(edge == 0, centre, edge * np.inf)
    se = np.where(edge == 0, fitted.variance**-0.5, np.nan)
    return theta, limit(-1), limit(1), se, less, greater, minlike, converged


def _effect_with_mean(t: Tables, mean: Array) -> tuple[Array, Array]:
    """The log ratio under which the total exceeds the observed one by `mean` on average, and convergence."""

    def objective(x: Array, members: Array) -> Derivatives:
        at, wanted = TreatedTotal(t.rows(members), x[:, 0]), mean[members]
        return at.log_likelihood + wanted * at.theta, (wanted - at.mean)[:, None], -at.variance[:, None, None]

    b, d = (t.n1, t.n0) if t.measure == "IRR" else (t.b, t.d)
    extra = np.abs(mean) / 2
    start = np.log((total(t.a, d / t.n) + extra) / (total(t.c, b / t.n) + extra))
    # The value is a sum of log factorials, and has their rounding error.
    top = maximise(objective, start[:, None], noise=1e-13 * total(t.events if t.measure == "IRR" else t.n))
    return top.x[:, 0], top.converged


def _opposite_tail(
    t: Tables, null: TreatedTotal, side: Array, log_observed: Array, tie_share: float
) -> Array:
    """Under no effect, the probability of totals on the other side and no likelier than the observed."""

    def surplus(theta: Array, members: Array) -> Array:
        """Roughly the log of the observed total's probability over that of the mean total under `theta`."""
        at = TreatedTotal(t.rows(members), theta)
        return log_observed[members] + 2 + theta * at.mean + at.log_likelihood - null.log_likelihood[members]

    # In the far tail those totals are lost in the rounding, unless the distribution is first moved to them.
    start = np.where((log_observed < _FAR_TAIL) & (log_observed > -745), 0.0, np.nan)
    mirror = null
    if not np.isnan(start).all():
        stride = -side * np.minimum(np.sqrt(-2 * log_observed / null.variance), 2)
        theta = find_root_from(surplus, start, stride, f_start=log_observed + 2, doublings=5, tolerance=1e-5)
        mirror = TreatedTotal(t, np.where(np.isfinite(theta), theta, 0.0))
    totals, probabilities = mirror.convolve()
    log_ratio = null.log_likelihood - mirror.log_likelihood
    logs = np.log(probabilities) + log_ratio[:, None] - mirror.theta[:, None] * totals
    gap = logs - log_observed[:, None]
    share = np.where(gap < -_TIE, 1.0, tie_share)
    return total(np.where((gap < _TIE) & (side[:, None] * totals < 0), share * np.exp(logs), 0.0))


def checked_log_ratio(name: str, ratio: object) -> float:
    """The logarithm of an argument that must be a ratio."""
    if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 0 < float(ratio) < np.inf:
        raise InputError(f"{name} must be a positive ratio, such as 1.3, not {ratio!r}.")
    return float(np.log(float(ratio)))
