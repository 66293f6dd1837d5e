"""An interval for a risk or rate difference that allows for effects that vary."""

from typing import Any

import numpy as np

from rarema.core.inference import NO_STUDY, Level
from rarema.core.measures import check_served
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.bayes.estimator import bayes
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.methods.score.ratio_and_rate import rate_difference_interval
from rarema.methods.score.weighted import score_interval
from rarema.numerics.arrays import quiet, total


@quiet
def widened_difference(
    studies: Studies, measure: str = "RD", *, confidence_level: float = 0.95, alternative: str = "two-sided"
) -> Estimate:
    r"""The Mantel-Haenszel difference, with a score interval that the Bayesian ratio may widen.

    Two risks with the sum :math:`s` and the ratio :math:`\phi` differ by

    .. math:: \delta = s \, \frac{\phi - 1}{\phi + 1}.

    With :math:`s` the Mantel-Haenszel average of the studies' :math:`\hat p_1 + \hat p_0`, this turns
    the limits of :func:`bayes` for the ratio into limits for the difference. Those allow for effects that
    vary, but take :math:`s` as known, which with few events it is not. The Miettinen-Nurminen limits do the
    reverse. On each side the outer of the two is taken. If most patients have the event, the ratio is that
    of the patients who do not.

    Parameters
    ----------
    studies : Studies
    measure : {"RD", "IRD"}
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        The p-value and the standard error are the larger of those of the two parts.

    Notes
    -----
    This interval is the book's own, and rests on its scoreboard alone. Do not rely on it if the control
    risks are much alike and the treated risks are not: the average difference is then beyond that of the
    typical ratio.

    References
    ----------
    Miettinen and Nurminen (1985) and Stijnen, Hamza and Özdemir (2010), for the two parts.

    Examples
    --------
    >>> import rarema as rm
    >>> result = widened_difference(rm.load_dataset("caesarean"))
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    -0.057 (-0.075, -0.047)
    """
    level = Level(confidence_level, alternative)
    check_served("widened_difference", measure, ("RD", "IRD"))
    t = prepare(studies, measure)
    t.notes.add(t.count() == 0, NO_STUDY)
    is_risk = measure == "RD"
    score = score_interval(t, level, bias_correction=True) if is_risk else rate_difference_interval(t, level)
    settings: dict[str, Any] = vars(level)
    a, n1, c, n0 = t.a, t.n1, t.c, t.n0
    if is_risk and (mostly := (total(t.events) > total(t.n) / 2)[..., np.newaxis]).any():
        # The patients without the event, with the arms exchanged, have the same difference.
        a, n1, c, n0 = (np.where(mostly, x, y) for x, y in ((t.d, a), (n0, n1), (t.b, c), (n1, n0)))
    ratio = bayes(Studies(a, None, c, time_treated=n1, time_control=n0), "IRR", **settings)
    both = total((a * n0 + c * n1) / t.n) / total(terms(t)[1])
    centre, low, high = (1 - 2 / (x + 1) for x in (ratio.estimate, ratio.ci_low, ratio.ci_high))
    bound = 1 if is_risk else np.inf
    low = np.clip(np.minimum(both * low, score["ci_low"]), -bound, bound)
    high = np.clip(np.maximum(both * high, score["ci_high"]), -bound, bound)
    astride = (centre * score["estimate"] < 0) & (alternative == "two-sided")
    return Estimate(
        method="Mantel-Haenszel, Miettinen-Nurminen interval widened by the Bayesian ratio",
        se=np.maximum(score["se"], both * (1 - centre**2) / 2 * ratio.se),
        pvalue=np.where(astride, 1.0, np.maximum(score["pvalue"], ratio.pvalue)),
        n_used=t.count(),
        converged=ratio.converged,
        **level.fields(t, score["estimate"], low, high),
    )
