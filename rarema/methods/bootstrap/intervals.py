"""Three intervals for the Mantel-Haenszel estimate from resampling whole studies."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import check_choice, check_count
from rarema.core.inference import NO_STUDY, Level, explain_extreme_ratio
from rarema.core.measures import RATIOS, possible_range, to_analysis_scale, to_natural_scale
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.bootstrap.distribution import BY_RANK, SPREAD, Resamples, snap
from rarema.methods.bootstrap.resamples import resampled_estimates
from rarema.methods.mantel_haenszel.mh_terms import leave_one_out, pooled, terms
from rarema.methods.mantel_haenszel.narrower import note_if_narrower
from rarema.numerics.arrays import Array, Seed, Value, quiet, total

_INTERVALS = {"percentile": "percentile", "variance": "variance", "bca": "BCa"}
_FEW_STUDIES = 10
_MOST_DRAWS = 250_000_000
_MOST_RESAMPLES = 10_000_000
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BootstrapEstimate(Estimate):
    """An `Estimate` with `bootstrap_mean`: the mean of the finite resamples, geometric for a ratio."""

    bootstrap_mean: Value


def bootstrap(
    studies: Studies,
    measure: str = "OR",
    *,
    interval: str = "percentile",
    n_resamples: int = 1999,
    rng: Seed = None,
    correction: CorrectionLike = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> BootstrapEstimate:
    r"""The Mantel-Haenszel estimate, with an interval that does not assume a common effect.

    Each of :math:`B` resamples draws :math:`k` whole studies with replacement and gives an estimate
    :math:`\theta^*` on the analysis scale. The percentile interval runs between the :math:`\alpha/2` and
    :math:`1 - \alpha/2` quantiles of these. The variance interval is their mean ± :math:`z` standard
    deviations. The bias-corrected and accelerated (BCa) interval takes the quantiles at

    .. math:: \Phi\left(z_0 + \frac{z_0 \mp z}{1 - a (z_0 \mp z)}\right), \qquad
              a = \frac{\sum_i u_i^3}{6 \left(\sum_i u_i^2\right)^{3/2}},

    where :math:`\Phi(z_0)` is the share of resamples below the estimate, a tie counting as a half, and
    :math:`u_i` is the mean of the leave-one-out estimates minus the one without study :math:`i`.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    interval : {"percentile", "variance", "bca"}
    n_resamples : int
    rng : int or numpy.random.Generator, optional
        For a given seed, the order of the studies does not matter, and exchanging the arms inverts the
        result. The members of a batch share their random numbers: each gets what it would get alone.
    correction : Correction, float or str, optional
        None is needed, and one biases the estimate.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    BootstrapEstimate
        `estimate` is that of the data and `se` the standard deviation of the resamples. `bootstrap_mean`
        is the centre of the variance interval. None of the three intervals is bound to contain `estimate`.

    Notes
    -----
    Do not use it with few studies: with ten, a 95 % interval covers about 90 % of the time. For effects that
    may vary, prefer :func:`bayes`.

    Studies without events are drawn like any other. A resample with a ratio of 0 or infinity counts in the
    quantiles but not in the mean or the variance, and one with 0/0 is left out. The notes give the shares.
    A quantile is the resample whose rank is nearest to :math:`(B + 1) p`.

    References
    ----------
    The 2021 manuscript on Mantel-Haenszel intervals, section 2.2.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.bootstrap(rm.load_dataset("caesarean"), "RR", n_resamples=99_999, rng=1)
    >>> print(f"{result.estimate:.2f} ({result.ci_low:.2f}, {result.ci_high:.2f})")
    0.39 (0.29, 0.49)
    """
    check_choice("bootstrap interval", interval, _INTERVALS)
    level = Level(confidence_level, alternative)
    return bootstrap_intervals(studies, measure, [interval], n_resamples, rng, level, correction)[interval]


@quiet
def bootstrap_intervals(
    studies: Studies,
    measure: str,
    intervals: Collection[str],
    n_resamples: int,
    rng: Seed,
    level: Level,
    correction: CorrectionLike = None,
) -> dict[str, BootstrapEstimate]:
    """Several of the intervals, by name, from one set of resamples."""
    check_count("n_resamples", n_resamples, minimum=2)
    n_resamples = int(n_resamples)
    tables = prepare(studies, measure, correction=correction)
    n_used = tables.count_informative() if measure in RATIOS else tables.count()
    r, s = terms(tables)
    # Resamples that are equal on paper differ by rounding, because their sums are made in another order.
    tie = np.full(tables.batch_shape, _ROUNDING) * (1 if measure in RATIOS else total(np.abs(r)) / total(s))
    theta = snap(to_analysis_scale(pooled(tables), measure), 0.0, tie)
    wanted = _can_resample(tables, theta, n_used, n_resamples)
    acceleration = _acceleration(tables, tie) if "bca" in intervals else np.zeros_like(theta)

    ranked = [name for name in intervals if name != "variance"]
    names = [*SPREAD, *(f"{name} {part}" for name in ranked for part in BY_RANK)]
    found = np.full((len(names), theta.size), np.nan)
    positions = np.flatnonzero(wanted)
    for members, estimates in resampled_estimates(tables.flat().rows(positions), n_resamples, rng):
        at = positions[members]
        resamples = Resamples(estimates, theta.ravel()[at], tie.ravel()[at])
        rows = resamples.spread()
        for name in ranked:
            rows += resamples.by_rank(level, acceleration.ravel()[at] if name == "bca" else None)
        found[:, at] = rows
    summary = dict(zip(names, found.reshape(len(names), *theta.shape), strict=True))
    _note_shares(tables, summary)

    results = {}
    for name in intervals:
        own = replace(tables, notes=deepcopy(tables.notes))
        if name == "variance":
            fields = _variance_fields(own, level, summary)
        else:
            fields = _rank_fields(own, level, n_resamples, *(summary[f"{name} {part}"] for part in BY_RANK))
        if name == "bca":
            own.notes.add_studies(
                ~np.isfinite(leave_one_out(tables)[0]) & (wanted & np.isnan(acceleration))[..., np.newaxis],
                "The BCa interval is undefined, because its acceleration needs every leave-one-out "
                "estimate, and the ratio becomes 0 or infinite without {studies}.",
            )
        own.notes.add(
            summary["se"] == 0 if name == "variance" else summary[f"{name} low"] == summary[f"{name} high"],
            "The resamples that count hardly vary, so the interval has no margin and cannot be trusted.",
        )
        note_if_narrower(own, level, fields)
        results[name] = BootstrapEstimate(
            method=f"Mantel-Haenszel, bootstrap {_INTERVALS[name]} interval",
            n_used=n_used,
            bootstrap_mean=to_natural_scale(summary["mean"], measure),
            **fields | {"estimate": to_natural_scale(theta, measure), "se": summary["se"]},
        )
    return results


def _can_resample(tables: Tables, theta: Array, n_used: Array, n_resamples: int) -> Array:
    """The members whose resamples can say something, with the reason for each of the others."""
    notes, finite = tables.notes, np.isfinite(theta)
    if tables.measure in RATIOS:
        explain_extreme_ratio(tables, theta)
    notes.add(tables.count() == 0, NO_STUDY)
    notes.add(
        np.isinf(theta),
        "No resample can give another estimate, so the bootstrap is undefined. "
        "The exact conditional method gives a limit.",
    )
    notes.add(
        finite & (n_used < 2),
        "The bootstrap draws whole studies, and only one bears on the estimate, so it is undefined.",
    )
    possible = finite & (n_used >= 2)
    costly = (tables.count() * float(n_resamples) > _MOST_DRAWS) | (n_resamples > _MOST_RESAMPLES)
    notes.add(
        possible & costly,
        f"Skipped: the limits are {_MOST_RESAMPLES:,} resamples and {_MOST_DRAWS:,} draws of a study. "
        "Lower n_resamples.",
    )
    notes.add(
        possible & ~costly & (n_used < _FEW_STUDIES),
        "Only {k} studies bear on the estimate. With so few, a bootstrap interval is often far too narrow.",
        k=n_used,
    )
    return possible & ~costly


def _acceleration(tables: Tables, tie: Array) -> Array:
    """From the skewness of the leave-one-out estimates; nan if one of them is not finite."""
    others, _ = leave_one_out(tables)
    u = (tables.total(others) / tables.count())[..., np.newaxis] - others
    squares = tables.total(u, u)
    return np.where(np.sqrt(squares) <= tie, 0.0, tables.total(u, u, u) / (6 * squares**1.5))


def _note_shares(tables: Tables, summary: dict[str, Array]) -> None:
    for name in ("zero", "infinite"):
        tables.notes.add(
            summary[name] > 0,
            f"In {{percent:.3g}}% of the resamples the ratio is {name}. "
            "These count in the percentiles, but not in the bootstrap's mean and variance.",
            percent=100 * summary[name],
        )
    tables.notes.add(
        summary["undefined"] > 0,
        "In {percent:.3g}% of the resamples the ratio is 0/0. These are left out.",
        percent=100 * summary["undefined"],
    )
    tables.notes.add(
        np.isnan(summary["se"]) & ~np.isnan(summary["zero"]),
        "No resample has a finite estimate, so the bootstrap's variance is undefined. Raise n_resamples.",
    )


def _variance_fields(tables: Tables, level: Level, summary: dict[str, Array]) -> dict[str, Any]:
    tables.notes.add(
        summary["zero"] + summary["infinite"] > level.tail,
        "So many resamples are missing from the variance that this interval is likely to be too narrow.",
    )
    return level.wald(tables, summary["mean"], summary["se"])


def _rank_fields(tables: Tables, level: Level, n_resamples: int, *by_rank: Array) -> dict[str, Any]:
    low, high, less, greater, extreme, unreached = by_rank
    low, high = to_natural_scale(low, tables.measure), to_natural_scale(high, tables.measure)
    smallest, defined = 0.5 / (n_resamples + 1), ~np.isnan(low)
    if level.tail <= smallest:
        low, high = (np.where(defined, end, np.nan) for end in possible_range(tables.measure))
        text = "The resamples are too few to set a limit at this confidence level. Raise n_resamples."
        tables.notes.add(defined, text)
    else:
        text = "A limit is the most extreme of all the resamples, so the interval may be too narrow."
        tables.notes.add(defined & (extreme == 1), text)
    pvalue = level.pvalue_from_tails(np.maximum(less, smallest), np.maximum(greater, smallest))
    tables.notes.add(
        (unreached == 1) & (pvalue <= 2 * smallest),
        "No resample reaches the value of no effect, so the p-value is the smallest that they can show.",
    )
    return level.fields(tables, np.nan, low, high) | {"pvalue": pvalue}
