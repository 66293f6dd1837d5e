"""Peto's one-step odds ratio, and the Cochran-Mantel-Haenszel test that shares its sums."""

from functools import partial

import numpy as np
from scipy import special

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import check_choice
from rarema.core.inference import Level, explain_extreme_ratio
from rarema.core.measures import check_served
from rarema.core.notes import Remark
from rarema.core.results import Estimate, TestResult, format_number
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.exact.conditional import exact_conditional
from rarema.numerics.arrays import Array, Value, quiet

# An error is worth a note if it passes both: half a standard error, and a tenth of the ratio.
_FAR_IN_ERRORS, _FAR_AS_A_FACTOR = 0.5, 1.1
_FAR_OFF = (
    "Peto's estimate is far from the conditional estimate, {conditional}, which it approximates by one step "
    "from no effect. That step goes astray when the effect is large or the arms are unequal."
)


def excess_and_variance(t: Tables) -> tuple[Array, Array]:
    """Each study's observed minus expected treated events, and their hypergeometric variance."""
    excess = (t.a * t.n0 - t.c * t.n1) / t.n
    return excess, t.events * (t.n - t.events) * (t.n1 * t.n0 / (t.n**2 * (t.n - 1)))


@quiet
def peto(
    studies: Studies,
    measure: str = "OR",
    *,
    correction: CorrectionLike = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Estimate:
    r"""Peto's odds ratio: one Newton step from no effect on the conditional likelihood.

    .. math:: \log \hat\psi = \frac{\sum_i (a_i - E_i)}{\sum_i V_i}, \qquad
              \operatorname{Var}(\log \hat\psi) = \frac{1}{\sum_i V_i},

    where :math:`E_i` and :math:`V_i` are the hypergeometric mean and variance of the treated events.

    Parameters
    ----------
    studies : Studies
    measure : {"OR"}
    correction : Correction, float or str, optional
        None is needed, and one makes the estimate worse.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate

    Notes
    -----
    Do not use it when the arms are unbalanced or the effect is large: one step then lands far from the
    odds ratio, however many patients there are. A note says so when it does.

    References
    ----------
    Yusuf et al. (1985), as given by Knapp, Rücker and Schwarzer (2016), equations 5 to 7.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.peto(rm.load_dataset("lymphoma"))
    >>> print(f"{result.estimate:.4f} ({result.ci_low:.4f}, {result.ci_high:.4f})")
    1.3462 (1.1233, 1.6134)
    """
    level = Level(confidence_level, alternative)
    check_served("peto", measure, ("OR",))
    tables = prepare(studies, measure, correction=correction)
    excess, variance = map(tables.total, excess_and_variance(tables))
    theta = excess / variance
    explain_extreme_ratio(tables, theta)
    if correction is None:
        tables.notes.add_when_read(partial(_far_off, studies, theta, variance**-0.5))
    return Estimate(
        method="Peto", n_used=tables.count_informative(), **level.wald(tables, theta, variance**-0.5)
    )


@quiet
def _far_off(studies: Studies, theta: Value, se: Value) -> Remark:
    """Where the one step has landed far from the maximum towards which it was taken."""
    conditional = exact_conditional(studies).estimate
    gap = np.abs(np.log(conditional) - theta)
    far = np.isfinite(theta) & (gap > np.maximum(_FAR_IN_ERRORS * se, np.log(_FAR_AS_A_FACTOR)))
    return far, _FAR_OFF, {"conditional": np.vectorize(format_number, otypes=[object])(conditional)}


@quiet
def cochran_mantel_haenszel(
    studies: Studies, *, yates: bool = True, correction: CorrectionLike = None
) -> TestResult:
    r"""Test that treatment has no effect in any study.

    .. math:: \chi^2 = \frac{\left(\left|\sum_i (a_i - E_i)\right| - \tfrac12\right)^2}{\sum_i V_i}

    on one degree of freedom, with :math:`E_i` and :math:`V_i` as in :func:`peto`.

    Parameters
    ----------
    studies : Studies
    yates : bool
        Whether to subtract the half. As in R, it is not subtracted from less than a half.
    correction : Correction, float or str, optional
        A correction of the cells, which is another thing than Yates's correction of the statistic.

    Returns
    -------
    TestResult

    Notes
    -----
    Do not use it to look for effects that point in opposite directions: they cancel in the sum.

    References
    ----------
    Mantel and Haenszel (1959), as used by Knapp, Rücker and Schwarzer (2016).

    Examples
    --------
    >>> import rarema as rm
    >>> round(rm.cochran_mantel_haenszel(rm.load_dataset("lymphoma")).statistic, 4)
    10.0612
    """
    check_choice("value of yates", yates, (True, False))
    tables = prepare(studies, "OR", correction=correction)
    excess, variance = map(tables.total, excess_and_variance(tables))
    distance = np.abs(excess)
    if yates:
        # The margin keeps a sum of exactly one half from being judged by its rounding error.
        distance = np.where(distance > 0.5 - 1e-9, np.maximum(distance - 0.5, 0), distance)
    statistic = distance**2 / variance
    tables.notes.add(variance == 0, "No study has both events and non-events, so the test is undefined.")
    return TestResult(
        method="Cochran-Mantel-Haenszel test" + (" with Yates's correction" if yates else ""),
        statistic=statistic,
        df=1,
        pvalue=special.chdtrc(1, statistic),
        n_used=tables.count_informative(),
        _notes=tables.notes,
    )
