"""The risk difference in matched pairs: a meta-analysis in which every study has one patient in each arm."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.notes import Notes
from rarema.core.results import Estimate
from rarema.core.studies import COUNT_LIMIT
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel.estimator import KlingenbergEstimate
from rarema.methods.mantel_haenszel.mh_difference import klingenberg_interval, sato_interval
from rarema.methods.score.limits import score_fields, standardise
from rarema.numerics.arrays import Array, Value, quiet

_KINDS = ("both", "treated_only", "control_only", "neither")


@quiet
def tango_statistic(treated_only: Array, control_only: Array, pairs: Value, delta: Value) -> Array:
    """Tango's signed score statistic for a difference `delta`, positive when the estimate exceeds it."""
    gap = np.abs(delta)
    rarer = np.where(np.asarray(delta) >= 0, control_only, treated_only)
    # The restricted probability x of the rarer kind of discordant pair solves 2 K x² + slope x = constant.
    slope = 2 * pairs * gap - (treated_only - control_only) * delta - (treated_only + control_only)
    constant = rarer * gap * (1 - gap)
    root = np.sqrt(slope**2 + 8 * pairs * constant)
    x = np.where(slope > 0, 2 * constant / (root + slope), (root - slope) / (4 * pairs))
    return standardise(treated_only - control_only - pairs * delta, pairs * (2 * x + gap * (1 - gap)))


@quiet
def matched_pairs(
    both: ArrayLike,
    treated_only: ArrayLike,
    control_only: ArrayLike,
    neither: ArrayLike,
    *,
    interval: str = "klingenberg",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Estimate:
    r"""The risk difference from :math:`k` matched pairs, of which :math:`u` and :math:`v` are discordant.

    .. math:: \hat\delta = \frac{u - v}{k}, \qquad
              (\hat\delta - \delta)^2 \le z^2 \, \frac{u + v - \delta (u - v)}{k^2}.

    Klingenberg's interval holds the :math:`\delta` that meet this inequality. The Wald interval has
    :math:`\hat\delta` for :math:`\delta` on the right. Tango's has the variance at the most likely
    probabilities with difference :math:`\delta`.

    Parameters
    ----------
    both, treated_only, control_only, neither : int or array_like
        The number of pairs in which both members, only the treated one (:math:`u`), only the control
        (:math:`v`) and neither had the event. Arrays broadcast, and each element is an analysis of its own.
    interval : {"klingenberg", "tango", "wald"}
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        `n_used` is the number of pairs, and `se` is the Wald standard error for all three intervals.
        Klingenberg's and Tango's p-value is that of McNemar's test without a continuity correction.

    Notes
    -----
    Do not use the Wald interval with fewer than several hundred pairs: it covers too seldom. With hardly any
    discordant pairs use Tango's, since the other two shrink to a point when there are none.

    References
    ----------
    Klingenberg (2014), section 3.3, and Tango (1998) as cited there.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.matched_pairs(53, 16, 8, 9, interval="tango")
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.093 (-0.020, 0.207)
    """
    level = Level(confidence_level, alternative)
    check_choice("interval", interval, ("klingenberg", "tango", "wald"))
    alike, u, v, none = _counts(both, treated_only, control_only, neither)
    pairs = alike + u + v + none
    treated, control, size = (x[..., np.newaxis] for x in (alike + u, alike + v, pairs))
    margins = Tables(treated, size, control, size, size > 0, "RD", Notes())
    estimate = (u - v) / pairs
    margins.notes.add(pairs == 0, "There are no pairs, so the result is undefined.")
    if interval == "tango":
        fields = _tango(margins, level, u.ravel(), v.ravel(), pairs.ravel())
    else:
        limits = klingenberg_interval if interval == "klingenberg" else sato_interval
        fields = limits(margins, level, estimate, -estimate / pairs, (u + v) / pairs**2)
        text = "The estimated variance is zero, so this interval cannot be trusted. Use Tango's."
        margins.notes.add(fields["se"] == 0, text)
    kind = KlingenbergEstimate if interval == "klingenberg" else Estimate
    return kind(method=f"Matched pairs, {interval.title()} interval", n_used=pairs.astype(np.int64), **fields)


def _tango(margins: Tables, level: Level, u: Array, v: Array, pairs: Array) -> dict[str, Any]:
    def statistic(delta: Array, members: Array) -> Array:
        return tango_statistic(u[members], v[members], pairs[members], delta)

    estimate = (u - v) / pairs
    se = np.sqrt(np.maximum(u + v - estimate * (u - v), 0.0)) / pairs
    at_zero = np.where(pairs > 0, tango_statistic(u, v, pairs, 0.0), np.nan)
    return score_fields(margins, level, statistic, estimate, se, 0.0, at_zero)


def _counts(*given: ArrayLike) -> tuple[Array, ...]:
    counts = []
    for name, values in zip(_KINDS, given, strict=True):
        try:
            x: Array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{name} must be a number of pairs: {error}.") from error
        wrong = ~((x >= 0) & (x < COUNT_LIMIT) & (x == np.rint(x)))
        if x.size == 0 or wrong.any():
            found = f"not {x[wrong][0]:.12g}" if x.size else "but it is empty"
            raise InputError(
                f"{name} must be a whole number of pairs, from 0 to below 1,000,000,000, {found}."
            )
        counts.append(x)
    try:
        return tuple(np.broadcast_arrays(*counts))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in zip(_KINDS, counts, strict=True))
        raise InputError(
            f"The four counts of pairs must have matching shapes, but they are {shapes}."
        ) from None
