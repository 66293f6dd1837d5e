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
from rarema.methods.exact.tails import Split, Tails
from rarema.methods.exact.treated_total import support, window_length
from rarema.numerics.arrays import Array, Value, quiet, total
from rarema.numerics.slices import in_slices

_MOST_PROBABILITIES = 5_000_000  # Studies × the totals that are likely, for one meta-analysis.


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
    null: float = 1.0,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> ExactEstimate:
    r"""The conditional maximum likelihood estimate of a common ratio, with exact or mid-p limits.

    Given the events :math:`m_i` of each study, the total :math:`A = \sum_i a_i` of treated events has a
    distribution that depends on the ratio alone: a convolution of noncentral hypergeometric distributions
    for the odds ratio, and of binomial ones for the rate ratio. With :math:`s` the observed total,

    .. math:: E_{\hat\psi}(A) = s, \qquad P_{\psi_L}(A \ge s) = P_{\psi_U}(A \le s) = \alpha / 2 .

    The two-sided p-value is twice the smaller tail under `null`, so it agrees with the interval.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "IRR"}
    mid_p : bool
        Whether to count only half of :math:`P(A = s)` in each tail. The exact interval covers at least as
        often as it claims, and with few events much more often. The mid-p interval is shorter and comes
        close to its level on average, but has no guarantee.
    null : float
        The ratio that the p-values are about, such as a margin. It does not move the limits.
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

    References
    ----------
    Cox (1977), as cited by Piaget-Rossel and Taffé (2019).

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
    fit, skipped = _fit_where_possible(tables, level, 0.5 if mid_p else 1.0, checked_log_ratio("null", null))
    theta, low, high, se, less, greater, minlike, converged = fit
    explain_extreme_ratio(tables, theta)
    notes = tables.notes
    notes.add(
        skipped,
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


def _fit(t: Tables, level: Level, share: float, log_null: float) -> tuple[Array, ...]:
    """The log ratio, its limits and standard error, the three p-values, and convergence.

    `share` is how much of the observed total's probability counts in a tail.
    """
    z = level.critical()
    tails = Tails(t, reach=z)

    def at_most(p: Split) -> Array:
        return np.minimum(p.below + share * p.equal, 1)

    def at_least(p: Split) -> Array:
        return np.minimum(p.above + share * p.equal, 1)

    # Each limit is where a tail equals α/2. As a normal score it is nearly straight in the log ratio.
    low = tails.solve(lambda p: special.ndtri(at_least(p)) + z, side=-1)
    high = tails.solve(lambda p: special.ndtri(at_most(p)) + z, side=1)
    at_null, minlike = tails.under(log_null, share)
    theta = np.where(tails.edge == 0, tails.centre, tails.edge * np.inf)
    se = np.where(tails.edge == 0, tails.se, np.nan)
    return theta, low, high, se, at_most(at_null), at_least(at_null), minlike, tails.converged


def _fit_where_possible(tables: Tables, level: Level, share: float, log_null: float) -> tuple[Array, Array]:
    """The rows of `_fit`, with nan where the total is fixed or the data are skipped; and which are."""
    flat = tables.flat()
    fewest, most = support(flat)
    span = total(most - fewest)
    size = flat.a.shape[-1] * window_length(span, level.critical())
    skipped = size > _MOST_PROBABILITIES
    chosen = np.flatnonzero((span > 0) & ~skipped)
    fit = np.full((8, span.size), np.nan)
    if chosen.size:
        numbers = int(total(window_length(most - fewest))[chosen].max()) // 8 + 1
        fit[:, chosen] = in_slices(
            lambda rows: _fit(flat.rows(chosen[rows]), level, share, log_null), chosen.size, numbers
        )
    return fit.reshape(-1, *tables.batch_shape), skipped.reshape(tables.batch_shape)


def checked_log_ratio(name: str, ratio: object) -> float:
    """The logarithm of an argument that must be a ratio."""
    if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 0 < float(ratio) < np.inf:
        raise InputError(f"{name} must be a positive ratio, such as 1.3, not {ratio!r}.")
    return float(np.log(float(ratio)))
