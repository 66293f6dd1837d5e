"""Inverse variance pooling of effects built from median unbiased estimates of the risks."""

from dataclasses import replace

import numpy as np
from scipy import special

from rarema.core.inference import Level
from rarema.core.results import Estimate
from rarema.core.studies import COUNT_LIMIT, Studies
from rarema.core.tables import prepare
from rarema.methods.inverse_variance.estimator import usable_effects
from rarema.methods.inverse_variance.tau2 import weighted_fit
from rarema.numerics.arrays import Array, quiet


def median_unbiased_risk(events: Array, size: Array) -> Array:
    """The mean of the two risks at which the count is a median (the source's equation 23)."""
    # A beta quantile is costly, and a batch repeats the same few pairs.
    codes = np.asarray(size, dtype=np.int64) * COUNT_LIMIT + np.asarray(events, dtype=np.int64)
    pairs, position = np.unique(codes, return_inverse=True)
    n, x = np.divmod(pairs, COUNT_LIMIT)
    lower = np.where(x == 0, 0.0, special.betaincinv(np.maximum(x, 1), n - x + 1, 0.5))
    upper = np.where(x == n, 1.0, special.betaincinv(x + 1, np.maximum(n - x, 1), 0.5))
    return ((lower + upper) / 2)[position]


@quiet
def median_unbiased(
    studies: Studies, measure: str = "OR", *, confidence_level: float = 0.95, alternative: str = "two-sided"
) -> Estimate:
    r"""Pool by inverse variance, after replacing each observed risk by one that is never 0 or 1.

    For :math:`x` events in :math:`n` patients the risk is the mean of two medians,

    .. math:: \tilde p = \tfrac12 \left[\operatorname{med} \operatorname{Beta}(x, n - x + 1)
              + \operatorname{med} \operatorname{Beta}(x + 1, n - x)\right],

    with 0 for the first when :math:`x = 0` and 1 for the second when :math:`x = n`.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD"}
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate

    Notes
    -----
    Do not take the name to describe the pooled estimate. It behaves like inverse variance with a
    continuity correction, and shares its pull towards no effect when events are rare.

    References
    ----------
    Piaget-Rossel and Taffé (2019), section 2.5.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.median_unbiased(rm.load_dataset("perinatal"), "OR")
    >>> print(f"{result.estimate:.2f} ({result.ci_low:.2f}, {result.ci_high:.2f})")
    0.52 (0.20, 1.38)
    """
    level = Level(confidence_level, alternative)
    t = prepare(studies, measure, ("OR", "RR", "RD"))
    t.notes.add_studies(t.zero_cell, "A zero cell counts as about a third of a patient in {studies}.")
    t.notes.add(
        (t.total(t.events) == 0) & (t.count() > 0),
        "No study has an event, so this result comes from the arm sizes alone and is no evidence.",
    )
    t = replace(t, a=t.n1 * median_unbiased_risk(t.a, t.n1), c=t.n0 * median_unbiased_risk(t.c, t.n0))
    y, v, k = usable_effects(t)
    weight, mean, _ = weighted_fit(y, 1 / v)
    return Estimate(method="Median unbiased risks", n_used=k, **level.wald(t, mean, weight**-0.5))
