"""Tests of whether the studies share one effect."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rarema.core.corrections import Correction, CorrectionLike
from rarema.core.errors import InputError, check_choice, check_count
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.results import TestResult
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.homogeneity.bootstrap import resampled_statistics
from rarema.methods.homogeneity.statistics import breslow_day, cochran_q, conditional_chi_square
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.likelihood.glmm import glmm
from rarema.methods.mantel_haenszel.mh_terms import pooled
from rarema.numerics.arrays import Array, Seed, Value, quiet

_MEASURES_TESTED = {
    "conditional": ("IRR",),
    "cochran": ("IRR", "OR", "RR", "RD", "IRD"),
    "likelihood-ratio": ("IRR", "OR"),
    "bootstrap": ("IRR",),
    "breslow-day": ("OR",),
}
"""The measures whose homogeneity each test can judge, the default first."""

SINGLE_ZERO_RULE = Correction(0.5, leave_out="double-zero")
"""The correction behind Table 1 and the simulations of Böhning et al. (2021), and metafor's `rma.mh`."""

_TIE = 1e-9
_MOST_DRAWS = 2 * 10**8


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ChiSquareTest(TestResult):
    """Adds `estimate`, the Mantel-Haenszel effect that the studies are held against, and `i2`, a fraction."""

    estimate: Value
    i2: Value


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BootstrapTest(ChiSquareTest):
    """Adds the p-value's Monte Carlo standard error, and the mean and spread of the resampled statistics."""

    pvalue_se: Value
    resampled_mean: Value
    resampled_sd: Value


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LikelihoodRatioTest(TestResult):
    """Adds the variance between studies, and the highest log-likelihood with it and without it."""

    tau2: Value
    log_likelihood: Value
    null_log_likelihood: Value


@quiet
def homogeneity_test(
    studies: Studies,
    method: str = "conditional",
    *,
    measure: str | None = None,
    correction: CorrectionLike = "default",
    quadrature_points: int | None = None,
    algorithm: int = 1,
    n_resamples: int = 10_000,
    rng: Seed = None,
    tarone: bool = True,
) -> TestResult:
    r"""Test that the effect is the same in every study.

    The default is the conditional chi-square, which needs no correction for an arm without events:

    .. math:: \chi^2 = \sum_i \frac{(a_i - m_i \hat q_i)^2}{m_i \hat q_i (1 - \hat q_i)}, \qquad
              \hat q_i = \frac{\hat\phi\, t_{1i}}{\hat\phi\, t_{1i} + t_{0i}},

    where :math:`m_i` counts the events in both arms and :math:`\hat\phi` is the Mantel-Haenszel rate ratio.
    It has :math:`k - 1` degrees of freedom, for :math:`k` studies with events.

    Parameters
    ----------
    studies : Studies
    method : {"conditional", "cochran", "likelihood-ratio", "bootstrap", "breslow-day"}
        "cochran" is :math:`Q = \sum_i (y_i - \hat\theta_{MH})^2 / v_i`. "likelihood-ratio" tests
        :math:`\tau^2 = 0` in the conditional model of :func:`glmm`, against the mixture
        :math:`\tfrac12\chi^2_0 + \tfrac12\chi^2_1`. "bootstrap" refers the conditional chi-square to
        resamples of the studies in which the effect is common. "breslow-day" is its counterpart for odds.
    measure : str, optional
        "IRR" by default, and "OR" for Breslow-Day. Cochran's Q takes all five measures, and the likelihood
        ratio test takes "OR" too.
    correction : Correction, float or str, optional
        By default there is none, except that Cochran's Q leaves out double-zero studies and adds 0.5 in
        other studies with a zero cell. The Mantel-Haenszel estimate always comes from the raw counts.
        The likelihood ratio and bootstrap tests take no correction.
    quadrature_points : int, optional
        For the likelihood ratio test, as in :func:`glmm`. One point is the Laplace approximation of lme4,
        which rejects far too often when most studies have a single event.
    algorithm : {1, 2}
        For the bootstrap. Algorithm 1 estimates the rate ratio again in each resample, as the observed
        statistic does. Algorithm 2 does not, which makes it conservative.
    n_resamples : int
        For the bootstrap. Its p-value counts the data as one more resample, so that it is never zero.
    rng : int or numpy.random.Generator, optional
        For the bootstrap.
    tarone : bool
        For Breslow-Day: whether to allow for the Mantel-Haenszel odds ratio not being the efficient one.

    Returns
    -------
    TestResult
        The chi-square and bootstrap tests add `estimate` and `i2`, the bootstrap also `pvalue_se`,
        `resampled_mean` and `resampled_sd`. The likelihood ratio test adds `tau2`, `log_likelihood` and
        `null_log_likelihood`.

    Notes
    -----
    Do not read a large p-value as evidence of one common effect, and do not choose the model by it: with
    few events every one of these tests has little power. Do not use Cochran's Q when many cells are zero,
    for it then almost never rejects. The tests of the rate ratio treat the counts as Poisson, so they are
    conservative when many of the patients have the event. Breslow-Day needs more than a few patients in
    each study.

    References
    ----------
    Böhning, Holling, Böhning and Sangnawakij (2021), equations 2, 5 and 7 to 11. The Breslow-Day
    test and Tarone's adjustment agree with metafor and statsmodels.

    Examples
    --------
    >>> import rarema as rm
    >>> test = rm.homogeneity_test(rm.load_dataset("crbsi"))
    >>> print(f"{test.statistic:.4f} on {test.df:.0f} df, p = {test.pvalue:.4f}")
    10.7747 on 8 df, p = 0.2148
    """
    check_choice("test", method, _MEASURES_TESTED)
    check_choice("algorithm", algorithm, (1, 2))
    check_choice("value of tarone", tarone, (True, False))
    check_count("n_resamples", n_resamples)
    measure = _checked_measure(method, measure)
    if isinstance(correction, str) and correction == "default":
        correction = SINGLE_ZERO_RULE if method == "cochran" else None
    if correction is not None and method in ("likelihood-ratio", "bootstrap"):
        raise InputError(f"The {method} test works on whole counts, so it takes no correction.")
    raw = prepare(studies, measure)
    common = pooled(raw)
    tables = raw if correction is None else prepare(studies, measure, correction=correction)
    tables = _informative(tables, method)
    testable = _testable(tables, common)
    if method == "likelihood-ratio":
        return _likelihood_ratio(studies, tables, testable, quadrature_points)
    if method == "cochran":
        name, statistic = f"Cochran's Q for the {MEASURES[measure]}", cochran_q(tables, common)
    elif method == "breslow-day":
        name = "Breslow-Day test" + (" with Tarone's adjustment" if tarone else "")
        statistic = breslow_day(tables, common, tarone)
    else:
        name = "Conditional chi-square test for the rate ratio"
        statistic = conditional_chi_square(tables.a, tables.c, common[..., None] * tables.n1 / tables.n0)
    statistic = np.where(testable, statistic, np.nan)
    fields = _shared_fields(tables, statistic, np.where(tables.count() > 1, tables.count() - 1, np.nan))
    fields |= {"estimate": common, "i2": np.maximum(1 - fields["df"] / statistic, 0)}
    if method == "bootstrap":
        fields |= _bootstrap(tables, common, statistic, algorithm, n_resamples, np.random.default_rng(rng))
        return BootstrapTest(method=f"{name}, bootstrap algorithm {algorithm}", **fields)
    return ChiSquareTest(method=name, pvalue=special.chdtrc(fields["df"], statistic), **fields)


def _checked_measure(method: str, measure: str | None) -> str:
    allowed = _MEASURES_TESTED[method]
    if measure is None:
        return allowed[0]
    check_choice("measure", measure, MEASURES)
    if measure not in allowed:
        others = " or ".join(repr(name) for name, measures in _MEASURES_TESTED.items() if measure in measures)
        raise InputError(f"The {method} test is for {' and '.join(allowed)}. For {measure}, use {others}.")
    return measure


def _informative(tables: Tables, method: str) -> Tables:
    """The tables without the studies that the test can say nothing about."""
    if method == "cochran":
        variance = effects(tables)[1]
        text = "Left out because the effect has no standard error without a correction: {studies}."
        return tables.without(tables.used & ~((variance > 0) & (variance < np.inf)), text)
    text = "Left out because neither arm has an event: {studies}."
    tables = tables.without(tables.used & (tables.events == 0), text)
    return tables.without(tables.double_zero, "Left out because every patient had the event: {studies}.")


def _testable(tables: Tables, common: Array) -> Array:
    """Where there is something to test, with the reason wherever there is not."""
    enough = tables.count() > 1
    text = "A test of homogeneity needs two studies that bear on the effect, so it is undefined."
    tables.notes.add(~enough, text)
    if tables.measure not in RATIOS:
        return enough
    for extreme, word in ((common == 0, "0"), (common == np.inf, "infinite")):
        text = f"The ratio is {word} in every study that has one, so there is no spread to test: undefined."
        tables.notes.add(enough & extreme, text)
    text = "The raw counts give no common ratio to hold the studies against, so the test is undefined."
    tables.notes.add(enough & np.isnan(common), text)
    return enough & (common > 0) & (common < np.inf)


def _shared_fields(tables: Tables, statistic: Array, df: Value) -> dict[str, Any]:
    return {"statistic": statistic, "df": df, "n_used": tables.count(), "_notes": tables.notes}


def _likelihood_ratio(studies: Studies, tables: Tables, testable: Array, points: int | None) -> TestResult:
    model = "binomial-normal" if tables.measure == "IRR" else "hypergeometric-normal"
    null = glmm(studies, tables.measure, model=model, random=False)
    full = glmm(studies, tables.measure, model=model, quadrature_points=points)
    gain = np.where(full.tau2 == 0, 0.0, np.maximum(full.log_likelihood - null.log_likelihood, 0))
    statistic = np.where(testable, 2 * gain, np.nan)
    notes = tables.notes
    notes.add(testable & (full.tau2 == 0), "The estimate of τ² is 0, so the statistic is 0 and p is 1.")
    notes.add(testable & (full.tau2 == np.inf), "The likelihood rises for ever with τ²; its limit is used.")
    notes.add(testable & np.isnan(statistic), "Skipped: the mixed model is too costly for these data.")
    notes.add(testable & ~np.asarray(full.converged), "The fit of the mixed model did not converge.")
    return LikelihoodRatioTest(
        method=f"Likelihood ratio test of τ² = 0, {model} model",
        pvalue=np.where(statistic == 0, 1.0, special.chdtrc(1, statistic) / 2),
        tau2=np.where(testable, full.tau2, np.nan),
        log_likelihood=full.log_likelihood,
        null_log_likelihood=null.log_likelihood,
        **_shared_fields(tables, statistic, 1),
    )


def _bootstrap(
    tables: Tables,
    common: Array,
    observed: Array,
    algorithm: int,
    n_resamples: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    costly = np.isfinite(observed) & (tables.count() * float(n_resamples) > _MOST_DRAWS)
    text = f"Skipped: the resamples would take more than {_MOST_DRAWS:,} draws. Lower n_resamples."
    tables.notes.add(costly, text)
    wanted = np.isfinite(observed) & ~costly
    members = np.flatnonzero(wanted)
    # Counts are small, so a resample often equals the data but for the order of its terms.
    bar = (observed - _TIE * (1 + observed)).ravel()[members, None]
    sums = np.zeros((4, observed.size))
    flat = tables.flat().rows(members)
    for rows, q in resampled_statistics(flat, common.ravel()[members], algorithm, n_resamples, rng):
        sums[:, members[rows]] += np.nansum([np.isfinite(q), q >= bar[rows], q, q**2], axis=-1)
    usable, extreme, summed, squared = sums.reshape(4, *observed.shape)
    tables.notes.add(
        wanted & (usable < n_resamples),
        f"In {{lost:,.0f}} of {n_resamples:,} resamples every event fell in one arm. "
        "The statistic is undefined there, so they were left out.",
        lost=n_resamples - usable,
    )
    tables.notes.add(wanted & (usable == 0), "No resample is left, so the p-value is undefined.")
    pvalue = np.where(usable > 0, (extreme + 1) / (usable + 1), np.nan)
    return {
        "pvalue": pvalue,
        "pvalue_se": np.sqrt(pvalue * (1 - pvalue) / usable),
        "resampled_mean": summed / usable,
        "resampled_sd": np.sqrt(np.maximum(squared / usable - (summed / usable) ** 2, 0)),
    }
