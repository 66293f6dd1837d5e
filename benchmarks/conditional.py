"""The Bayesian model beside JAGS, and the exact method beside R's. Times are for each meta-analysis."""

from functools import cache

import numpy as np

import rarema as rm
from benchmarks.design import batch
from benchmarks.measure import Row, seconds
from benchmarks.peers import run_in_r
from rarema.numerics.arrays import Array

_BATCH = 2000
_SAMPLED, _SHARED = slice(3), slice(40)  # JAGS and R fit the first few of them.
_JAGS = "JAGS, to 10,000 effective draws"
_JAGS_ERROR = 0.06  # Four Monte Carlo standard errors of a limit, if the posterior's own is 0.5.


@cache
def _jags() -> tuple[float, Array]:
    return run_in_r("jags", batch(_BATCH).member(_SAMPLED))


def _logs(result: rm.Estimate) -> Array:
    return np.log([result.estimate, result.ci_low, result.ci_high]).T


def bayes_batched() -> Row:
    """Arm sizes differ from one member to the next, so hardly any table recurs."""
    studies, (theirs, answers) = batch(_BATCH), _jags()
    ours, gap = (
        seconds(lambda: rm.bayes(studies)) / _BATCH,
        np.abs(_logs(rm.bayes(studies))[_SAMPLED] - answers),
    )
    work = "Bayesian model, batched"
    return Row(work, _JAGS, ours, theirs, "at least", 2000, difference=gap.max(), tolerance=_JAGS_ERROR)


def bayes_once() -> Row:
    each, (theirs, answers) = [batch(_BATCH).member(i) for i in range(_SAMPLED.stop)], _jags()
    ours = seconds(lambda: [rm.bayes(studies) for studies in each]) / len(each)
    gap = np.abs([_logs(rm.bayes(studies)) for studies in each] - answers).max()
    work = "Bayesian model, one call"
    return Row(work, _JAGS, ours, theirs, "at least", 50, difference=gap, tolerance=_JAGS_ERROR)


def exact_mid_p() -> Row:
    """R has no mid-p, so the answers are compared without it. R's root finder stops within 0.00012."""
    real = rm.load_dataset("rosiglitazone_mi")
    sizes = np.array([real.n_treated, real.n_control], dtype=int)
    risks = (real.events_treated + real.events_control) / sizes.sum(axis=0)
    a, c = np.random.default_rng(1).binomial(sizes[:, None], risks, (2, _BATCH, len(real)))
    studies = rm.Studies(a, sizes[0], c, sizes[1])
    theirs, answers = run_in_r("exact", studies.member(_SHARED))
    ours = seconds(lambda: rm.exact_conditional(studies, mid_p=True)) / _BATCH
    gap = np.abs(_logs(rm.exact_conditional(studies.member(_SHARED))) - answers).max()
    work, against = "Exact mid-p on the rosiglitazone design, batched", "R's mantelhaen.test, exact"
    return Row(work, against, ours, theirs, "at least", 10, difference=gap, tolerance=3e-4)


ALL = [("rjags", bayes_batched), ("rjags", bayes_once), ("stats", exact_mid_p)]
