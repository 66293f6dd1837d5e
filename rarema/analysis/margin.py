"""A test against a margin, for any method: the level at which its interval just reaches the margin."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from rarema import catalog
from rarema.analysis.recommendation import primary_estimate, primary_method
from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.measures import MEASURES, RATIOS, no_effect, possible_range, to_analysis_scale
from rarema.core.method import Method
from rarema.core.notes import Notes
from rarema.core.results import Estimate, TestResult
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.numerics.arrays import Array, Seed, Value, quiet

# The normal quantiles at which an interval may be asked for. The usual levels are among them, so that
# there the test and the interval agree exactly, even for the bootstrap, whose limits move in jumps.
_USUAL = -special.ndtri([0.1, 0.05, 0.025, 0.01, 0.005, 0.0025, 0.001, 0.0005])
_STEPS = np.sort(np.concatenate([np.arange(1 / 64, 7.2, 1 / 32), _USUAL]))
_QUANTILES = np.concatenate([-_STEPS[::-1], _STEPS])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MarginResult(TestResult):
    """A `TestResult` with the `margin` and the method's `estimate`.

    `statistic` is the normal deviate that has the one-sided p-value. It is negative below the margin.
    """

    margin: Value
    estimate: Value


def check_margin(margin: float, measure: str) -> None:
    """Refuse a margin that the measure cannot take."""
    check_choice("measure", measure, MEASURES)
    lowest, highest = possible_range(measure)
    if isinstance(margin, bool) or not isinstance(margin, Real) or not lowest < margin < highest:
        allowed = {0.0: "a number above 0, such as 1.3", -1.0: "a number between −1 and 1, such as 0.01"}
        raise InputError(
            f"A margin for the {MEASURES[measure]} must be {allowed.get(lowest, 'a finite number')}, "
            f"not {margin!r}."
        )


def side_to_test(margin: float, measure: str) -> str:
    """The alternative that rules the margin out: that the effect lies on the side of no effect."""
    null = no_effect(measure)
    return "two-sided" if margin == null else "less" if margin > null else "greater"


@quiet
def margin_test(
    studies: Studies,
    measure: str,
    margin: float,
    method: str | Method | Callable[..., Any] | None = None,
    alternative: str | None = None,
    *,
    rng: Seed = 0,
) -> MarginResult:
    r"""Test whether an effect as large as the margin can be ruled out.

    With :math:`U(\alpha)` the method's upper confidence bound at the level :math:`1 - \alpha`, the p-value
    against an effect of the margin :math:`\Delta` or more solves

    .. math:: U(p) = \Delta .

    So :math:`p < 0.025` when the method's two-sided 95 % interval lies below the margin. For a Wald interval
    it is :math:`\Phi((\hat\theta - \Delta) / \mathrm{se})` on the analysis scale, and for a score interval
    it is the score test.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    margin : float
        On the natural scale: 1.3 for a ratio, or 0.01 for a difference of one patient in a hundred.
    method : str, optional
        A catalog name. By default, that of :func:`primary_method`.
    alternative : {"less", "greater", "two-sided"}, optional
        "less" tests against an effect of the margin or more, and "greater" against the margin or less.
        By default it is the side of the margin on which no effect lies.
    rng : int or numpy.random.Generator
        For the bootstrap.

    Returns
    -------
    MarginResult

    Notes
    -----
    Do not choose the margin after seeing the interval, and do not read a large p-value as evidence of harm:
    with few events, little can be ruled out.

    References
    ----------
    Miettinen and Nurminen (1985), for the score test at a margin.

    Examples
    --------
    >>> import rarema as rm
    >>> trials = rm.Studies([1, 3, 0], [100, 120, 80], [4, 3, 2], [100, 118, 85])
    >>> round(rm.margin_test(trials, "RD", 0.01, "mantel-haenszel-miettinen-nurminen", "less").pvalue, 4)
    0.0175
    """
    prepare(studies, measure)
    check_margin(margin, measure)
    level = Level(alternative=side_to_test(margin, measure) if alternative is None else alternative)
    if method is None:
        method = primary_estimate if studies.batch_shape else primary_method(studies, measure).method
    entry = catalog.get(method)
    # Every interval must come from the same resamples.
    seed = rng if isinstance(rng, int) else int(np.random.default_rng(rng).integers(2**63))
    fit = partial(entry, measure=measure, rng=seed)
    result = fit(studies)
    if not isinstance(result, Estimate):
        raise InputError(f"{entry.label} gives no interval to test a margin by. Choose an estimator.")
    notes = Notes(earlier=result._notes)
    if "null" in inspect.signature(entry.function).parameters:
        less, greater = (fit(studies, null=margin, alternative=side).pvalue for side in ("less", "greater"))
        statistic = np.where(less < greater, special.ndtri(less), -special.ndtri(greater))
    else:
        statistic = _deviate(fit, studies, to_analysis_scale(margin, measure), measure)
        less, greater = special.ndtr(statistic), special.ndtr(-statistic)
    undefined = np.isnan(result.ci_low) & np.isnan(result.ci_high)
    notes.add(undefined, "The method has no interval here, so the test is undefined.")
    against = {"less": " or more", "greater": " or less", "two-sided": ""}[level.alternative]
    return MarginResult(
        method=f"{result.method}: test against the {MEASURES[measure]} {margin:g}{against}",
        statistic=np.where(undefined, np.nan, statistic),
        df=np.nan,
        pvalue=np.where(undefined, np.nan, level.pvalue_from_tails(less, greater)),
        n_used=result.n_used,
        margin=float(margin),
        estimate=result.estimate,
        _notes=notes,
    )


def _deviate(fit: Callable[..., Estimate], studies: Studies, margin: float, measure: str) -> Array:
    """Minus the quantile at which a limit meets the margin. A negative quantile stands for a lower limit.

    A method takes one level for a whole batch. So the search halves a fixed list of levels, and fits
    together the members that have come to the same one.
    """
    shape = studies.batch_shape
    size = int(np.prod(shape))

    def gap(places: Array, members: Array) -> Array:
        found = np.empty(members.size)
        for place in np.unique(places):
            z, group = _QUANTILES[place], places == place
            part = studies.member(np.unravel_index(members[group], shape)) if shape else studies
            result = fit(part, confidence_level=float(special.erf(abs(z) / 2**0.5)))
            limit = result.ci_high if z > 0 else result.ci_low
            limit = to_analysis_scale(np.maximum(limit, 0) if measure in RATIOS else limit, measure)
            found[group] = np.where(np.isnan(limit), z * np.inf, limit - margin)
        return found

    # Rows 0 and 1 are the nearest places below and above the margin, and row 2 the one given up last.
    places = np.repeat([[-1], [_QUANTILES.size], [-1]], size, axis=1)
    gaps = np.full((3, size), np.nan)
    while (members := np.flatnonzero(places[1] - places[0] > 1)).size:
        middle = (places[0, members] + places[1, members]) // 2
        found = gap(middle, members)
        # A limit that equals the margin does not exclude it.
        end = np.where(_QUANTILES[middle] > 0, found >= 0, found > 0).astype(int)
        for known, new in ((places, middle), (gaps, found)):
            known[2, members], known[end, members] = known[end, members], new
    return -_interpolate(_QUANTILES.take(places, mode="clip"), gaps).reshape(shape)


def _interpolate(z: Array, gap: Array) -> Array:
    """Where the gap is 0: by a parabola, else by a line, and in a jump the end that claims less."""

    def line(i: Array | int, j: Array | int) -> Array:
        z_i, z_j, gap_i, gap_j = (np.choose(k, x) for x in (z, gap) for k in (i, j))
        return z_i - gap_i * (z_j - z_i) / (gap_j - gap_i)

    root = np.where(z[0] > 0, z[0] + 1e-9, z[1] - 1e-9)
    parabola = (gap[2] * line(0, 1) - gap[1] * line(0, 2)) / (gap[2] - gap[1])
    for better in (line(0, 1), parabola):
        root = np.where(np.isfinite(gap[:2]).all(axis=0) & (z[0] <= better) & (better <= z[1]), better, root)
    # Past the last level, where p is below 1e-12, a line goes on: exactly so for a Wald interval.
    last = np.isnan(gap[0]).astype(int)
    onward = line(last, 2)
    edge = np.choose(last, z)
    beyond = np.where(np.isfinite(onward) & (onward / edge > 1), onward, edge)
    return np.where(np.isnan(gap[:2]).any(axis=0), beyond, root)
