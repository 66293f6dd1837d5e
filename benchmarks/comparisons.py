"""rarema beside metafor, lme4, boot and statsmodels. Times are for each meta-analysis, interval included."""

from collections.abc import Callable
from functools import partial

import numpy as np

import rarema as rm
from benchmarks.design import batch
from benchmarks.measure import Row, seconds
from benchmarks.peers import run_in_r
from rarema.core.inference import Level
from rarema.methods.bootstrap.intervals import bootstrap_intervals
from rarema.numerics.arrays import Array, quiet

_BATCH = 2000  # As many as the simulation engine draws at a time.
_SHARED = slice(40)  # R fits the first few of them.
_LME4_ERROR = 5e-3  # Its standard errors come from a numerical Hessian, and can be off in the third decimal.


def _gap(result: rm.Estimate, theirs: Array) -> float:
    """The largest difference in the log odds ratio or its standard error, where the peer has an answer."""
    ours = np.atleast_2d(np.transpose([np.log(result.estimate), result.se]))
    return np.abs(ours - theirs)[~np.isnan(theirs)].max()


def _batched(
    work: str,
    against: str,
    task: str,
    method: Callable[..., rm.Estimate],
    target: float,
    tolerance: float,
    **as_peer: int,
) -> Row:
    """rarema is timed with its defaults. `as_peer` holds the settings that give the peer's approximation."""
    studies = batch(_BATCH)
    theirs, answers = run_in_r(task, studies.member(_SHARED))
    ours = seconds(lambda: method(studies)) / _BATCH
    gap = _gap(method(studies.member(_SHARED), **as_peer), answers)
    return Row(work, against, ours, theirs, "at least", target, difference=gap, tolerance=tolerance)


def mantel_haenszel_batched() -> Row:
    return _batched("Mantel-Haenszel, batched", "metafor's rma.mh", "mh", rm.mantel_haenszel, 1000, 1e-9)


def mantel_haenszel_once() -> Row:
    from statsmodels.stats.contingency_tables import StratifiedTable

    a, n1, c, n0 = (
        getattr(batch(1), name)[0] for name in ("events_treated", "n_treated", "events_control", "n_control")
    )
    studies, cells = rm.Studies(a, n1, c, n0), np.array([[a, n1 - a], [c, n0 - c]])

    def peer() -> tuple[float, ...]:
        table = StratifiedTable(cells)
        return table.oddsratio_pooled, *table.oddsratio_pooled_confint()

    result = rm.mantel_haenszel(studies)
    gap = np.abs(np.log([result.estimate, result.ci_low, result.ci_high]) - np.log(peer())).max()
    times = seconds(lambda: rm.mantel_haenszel(studies)), seconds(peer)
    against = "statsmodels' StratifiedTable"
    return Row("Mantel-Haenszel, one call", against, *times, "at least", 1, difference=gap, tolerance=1e-9)


def reml() -> Row:
    return _batched(
        "REML, batched", "metafor's rma", "reml", partial(rm.inverse_variance, tau2="reml"), 200, 1e-4
    )


def binomial_normal() -> Row:
    method = partial(rm.glmm, model="binomial-normal")
    return _batched(
        "Binomial-normal, batched",
        "lme4's glmer, Laplace",
        "binomial",
        method,
        200,
        _LME4_ERROR,
        quadrature_points=1,
    )


def binomial_regression() -> Row:
    work, against = "Random-baseline binomial regression, batched", "lme4's glmer, 7 points"
    return _batched(
        work, against, "regression", rm.binomial_regression, 100, _LME4_ERROR, quadrature_points=7
    )


@quiet
def bootstrap() -> Row:
    studies = batch(_BATCH)

    def three_intervals() -> dict[str, rm.Estimate]:
        return dict(bootstrap_intervals(studies, "OR", ["percentile", "bca", "variance"], 1000, 1, Level()))

    theirs, answers = run_in_r("bootstrap", studies.member(_SHARED))
    percentile, bca, variance = (np.log([r.ci_low, r.ci_high]) for r in three_intervals().values())
    # The two sides draw different resamples, and boot drops infinite ones. So we compare each limit, and
    # the width of the variance interval, by its median difference over the meta-analyses.
    ours = np.transpose([*percentile, *bca, variance[1] - variance[0]])[_SHARED]
    gap = np.abs(np.nanmedian(ours - answers, axis=0)).max()
    work, time = "Three bootstrap intervals of 1,000 resamples, batched", seconds(three_intervals) / _BATCH
    return Row(work, "boot and boot.ci", time, theirs, "at least", 50, difference=gap, tolerance=0.05)


def hypergeometric_normal() -> Row:
    lymphoma = rm.load_dataset("lymphoma")
    theirs, answers = run_in_r("hypergeometric", lymphoma)
    work, against = "Hypergeometric-normal on lymphoma, one call", "metafor's rma.glmm"
    ours, gap = seconds(lambda: rm.glmm(lymphoma)), _gap(rm.glmm(lymphoma), answers)
    return Row(work, against, ours, theirs, "at least", 300, difference=gap, tolerance=1e-3)


ALL = [
    ("metafor", mantel_haenszel_batched),
    ("statsmodels", mantel_haenszel_once),
    ("metafor", reml),
    ("lme4", binomial_normal),
    ("lme4", binomial_regression),
    ("boot", bootstrap),
    ("metafor", hypergeometric_normal),
]
