"""The maximum likelihood estimate of a common risk difference, with Gart and Nam's score interval."""

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import check_choice
from rarema.core.inference import NO_STUDY, Level
from rarema.core.measures import check_served
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.score.limits import score_fields
from rarema.methods.score.restricted import Restricted
from rarema.methods.score.restricted_sums import sum_over_studies
from rarema.numerics.arrays import Array, Value, quiet
from rarema.numerics.roots import BatchFunction, find_root

_EDGE = 1 - 1e-13  # At ±1 every variance is 0, so the statistic is taken at its limit.
_BESIDE_ZERO = 1e-30
# Where to look for the largest statistic, as shares of the way from 0 to the estimate.
_SHARES = np.array([0, 1e-12, 1e-4, 0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1])


def efficient_terms(fit: Restricted) -> tuple[Array, Array, Array]:
    """A study's slope of the profile log-likelihood, and the second and third moment of that slope.

    Klingenberg's equation 4 writes the slope with the treated arm alone, which is 0/0 where that arm's
    restricted risk is 0 or 1. This form is the same elsewhere, and right there too.
    """
    information = 1 / fit.variance
    finite = np.where(fit.variance > 0, information, 0.0)
    return fit.distance * finite, information, fit.third_moment * finite * finite * finite


def efficient_statistic(slope: Array, information: Array, third: Array, *, skewness: bool) -> Array:
    """The signed statistic from the sums of `efficient_terms`."""
    z = slope / np.sqrt(information)
    if not skewness:
        return z
    # The t with t + g (t² − 1) = z. Past the vertex of that parabola there is none, and t goes on as a line.
    g = third / (6 * information * np.sqrt(information))
    return 2 * (z + g) / (1 + np.sqrt(np.maximum(1 + 4 * g * (z + g), 0.0)))


@quiet
def gart_nam_statistic(tables: Tables, delta: Value, *, skewness: bool) -> Array:
    """The signed statistic for a common risk difference `delta`, positive when the data point above it.

    It is not monotone. A double-zero study has infinite information at 0, which makes it 0 there.
    """
    return efficient_statistic(*_sums(tables, delta), skewness=skewness)


@quiet
def gart_nam(
    studies: Studies,
    measure: str = "RD",
    *,
    skewness: bool = False,
    correction: CorrectionLike = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Estimate:
    r"""The maximum likelihood estimate of a common risk difference, with Gart and Nam's score interval.

    .. math:: Z(\delta) = \frac{\sum_i (\hat\delta_i - \delta) / V_i}{\sqrt{\sum_i 1 / V_i}}, \qquad
              V_i = \frac{\tilde p_{1i} (1 - \tilde p_{1i})}{n_{1i}}
                  + \frac{\tilde p_{0i} (1 - \tilde p_{0i})}{n_{0i}},

    where the :math:`\tilde p` are the most likely risks with difference :math:`\delta`. The estimate makes
    the numerator change sign. The limits are found by walking out from it until :math:`Z = \pm z`.

    Parameters
    ----------
    studies : Studies
    measure : {"RD"}
    skewness : bool
        Whether the limits solve :math:`Z - g (z^2 - 1) / 6 = \pm z` instead, with :math:`g` the skewness
        of :math:`Z`. The interval always holds the estimate, which widens it only at levels below 69%.
    correction : Correction, float or str, optional
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        The p-value is the smallest :math:`\alpha` at which the interval excludes 0. It comes from the largest
        statistic between 0 and the estimate, which is usually the one at 0.

    Notes
    -----
    Do not use it when events are rare or the studies are tiny. It weights each study by a variance from that
    study's own few events, so double-zero studies pull the estimate to 0. The test of no effect then loses
    its power, and on matched pairs the interval mostly misses. The Miettinen-Nurminen interval of
    :func:`mantel_haenszel` has fixed weights, and is the safer choice.

    References
    ----------
    Gart and Nam (1990), as given by Klingenberg (2014), equation 4.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.gart_nam(rm.Studies([7], [25], [2], [25]), skewness=True)
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.200 (-0.014, 0.414)
    """
    level = Level(confidence_level, alternative)
    check_choice("value of skewness", skewness, (True, False))
    check_served("gart_nam", measure, ("RD",))
    tables = prepare(studies, measure, correction=correction)
    flat = tables.flat()

    def statistic(delta: Array, members: Array) -> Array:
        return gart_nam_statistic(flat.rows(members), delta, skewness=skewness)

    estimate = _maximum_likelihood(flat)
    se = np.where(np.abs(estimate) < 1, _sums(flat, estimate)[1] ** -0.5, 0 * np.abs(estimate))
    peak, at_peak, at_zero = _largest_statistic(statistic, estimate)
    fields = score_fields(tables, level, statistic, estimate, se, peak, at_peak, jagged=skewness)
    strongest, at_zero = (np.abs(x).reshape(tables.batch_shape) for x in (at_peak, at_zero))
    tables.notes.add(tables.count() == 0, NO_STUDY)
    tables.notes.add(
        strongest > at_zero + 1e-3,
        "The statistic turns back before it reaches a difference of 0, where studies with few or no events "
        "take the weight. The p-value comes from its turning point, so that it agrees with the interval.",
    )
    tables.notes.add(
        (strongest > level.critical()) & (at_zero <= level.critical()),
        "The test also fails to reject some differences at and near 0, which lie apart from the interval.",
    )
    tables.notes.add_studies(
        tables.double_zero & (fields["estimate"] == 0)[..., np.newaxis],
        "The estimate is exactly 0, where double-zero studies give the likelihood a corner: {studies}.",
    )
    tables.notes.add(np.abs(fields["estimate"]) == 1, "The estimate is as large as a risk difference can be.")
    name = "Gart-Nam" + (" with the skewness correction" if skewness else "")
    return Estimate(method=name, n_used=tables.count(), **fields)


def _sums(tables: Tables, delta: Value) -> list[Array]:
    return sum_over_studies(efficient_terms, tables, np.clip(delta, -_EDGE, _EDGE))


def _maximum_likelihood(flat: Tables) -> Array:
    """The profile log-likelihood is concave, and smooth except for a corner at 0 from double-zero studies."""
    right, left = (_sums(flat, side * _BESIDE_ZERO)[0] for side in (1, -1))
    rounding = 1e-13 * flat.total(flat.n)
    side = np.where(right > rounding, 1.0, np.where(left < -rounding, -1.0, 0.0))
    estimate = np.where(flat.count() > 0, 0.0, np.nan)
    away = np.flatnonzero(side)
    if away.size == 0:
        return estimate
    part, side, at_zero = flat.rows(away), side[away], np.where(side > 0, right, left)[away]
    # No study's likelihood still rises beyond the most extreme of their own differences.
    own = side[:, np.newaxis] * Restricted(part, 0.0).distance
    farthest = side * own.max(axis=-1)

    def slope(share: Array, members: Array) -> Array:
        return _sums(part.rows(members), share * farthest[members])[0]

    zero, one = np.zeros(away.size), np.ones(away.size)
    at_farthest = slope(one, np.arange(away.size))
    at_farthest = np.where(side * at_farthest < 0, at_farthest, 0.0)
    estimate[away] = farthest * find_root(slope, zero, one, f_a=at_zero, f_b=at_farthest, tolerance=1e-14)
    return estimate


def _largest_statistic(statistic: BatchFunction, estimate: Array) -> tuple[Array, Array, Array]:
    """Where from 0 to the estimate the evidence against 0 is strongest; the statistic there, and at 0."""
    from scipy.optimize.elementwise import find_minimum

    side, everyone = np.sign(estimate), np.arange(estimate.size)

    def depth(share: Array, members: Array) -> Array:
        members = members.astype(np.intp)
        return -side[members] * statistic(share * estimate[members], members)

    depths = np.stack([depth(np.full(everyone.size, share), everyone) for share in _SHARES])
    best = np.argmin(depths, axis=0)
    share, deepest = _SHARES[best], depths[best, everyone]
    inner = np.flatnonzero((best > 1) & (best < _SHARES.size - 1))
    if inner.size:
        bracket = tuple(_SHARES[best[inner] + offset] for offset in (-1, 0, 1))
        found = find_minimum(depth, bracket, args=(inner,), tolerances={"xrtol": 1e-6})
        share[inner], deepest[inner] = found.x, found.f_x
    return share * estimate, side * np.maximum(-deepest, 0.0), -side * depths[0]
