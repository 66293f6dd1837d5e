"""Tests of whether small studies show another effect than large ones: three weighted regressions."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rarema.core.corrections import Correction
from rarema.core.errors import InputError, check_choice, check_count
from rarema.core.results import TestResult
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.likelihood.glmm import glmm
from rarema.methods.mantel_haenszel.peto import excess_and_variance
from rarema.numerics.arrays import Array, Seed, Value, quiet
from rarema.numerics.slices import in_slices

FEWEST_STUDIES = 10
"""Below this many studies that count, a test has too little power to be worth reporting."""
_TESTS = {"harbord": "Harbord's test", "peters": "Peters's test", "arcsine": "Arcsine test"}
_TOO_OFTEN = (
    "On sparse data this p-value is too small when the effect is large or varies between studies. "
    "To calibrate it by simulation, give n_resamples."
)
_LARGEST_EFFECT = 4.0  # A log odds ratio that stands in for an infinite one in the simulation.
_ROUNDING = 1e-20


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SmallStudyResult(TestResult):
    """A `TestResult` with the regression `coefficient` and its `se`. `statistic` is their ratio, t.

    The coefficient is negative when the smaller studies show fewer events with treatment than the larger.
    """

    coefficient: Value
    se: Value


@quiet
def small_study_test(
    studies: Studies, method: str = "harbord", *, n_resamples: int = 0, rng: Seed = None
) -> SmallStudyResult:
    r"""Test whether the smaller studies show another effect than the larger ones.

    Each test fits the line :math:`y_i = \alpha + \beta x_i` by weighted least squares, and refers
    :math:`\hat\beta` over its standard error to Student's t on :math:`k - 2` degrees of freedom.

    - Harbord: :math:`y = (a - E) / V`, :math:`x = 1 / \sqrt V` and the weight is :math:`V`, with the mean
      and variance of :func:`peto`. The slope equals the intercept of :math:`(a - E) / \sqrt V` on
      :math:`\sqrt V`.
    - Peters: :math:`y` is the log odds ratio, :math:`x = 1 / n` and the weight is :math:`m (n - m) / n`,
      for :math:`m` events in :math:`n` patients.
    - Arcsine: :math:`y = \arcsin\sqrt{a / n_1} - \arcsin\sqrt{c / n_0}`,
      :math:`x^2 = 1 / (4 n_1) + 1 / (4 n_0)` and the weight is :math:`1 / x^2`.

    Parameters
    ----------
    studies : Studies
        With arm sizes.
    method : {"harbord", "peters", "arcsine"}
        Peters's test is defined with 0.5 added to a study with a zero cell; the others correct nothing.
        Only the arcsine test keeps studies without events.
    n_resamples : int
        With 0, the p-value is the published one, from Student's t. With more, such as 1999, it is
        calibrated: t is compared with its values in meta-analyses simulated with these arm sizes and risks,
        the mean effect and τ² of :func:`glmm`, and no link between size and effect.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    SmallStudyResult

    Notes
    -----
    Do not read a small p-value as proof of publication bias, nor a large one as proof of none: small
    trials differ from large ones in many ways, and with fewer than ten studies the tests have little power.
    When the effect is large or varies, Student's t rejects too often, and the notes say so.

    References
    ----------
    Harbord, Egger and Sterne (2006); Peters et al. (2006); Rücker, Schwarzer and Carpenter (2008).

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.small_study_test(rm.load_dataset("magnesium"))
    >>> print(f"{result.coefficient:.2f}, p = {result.pvalue:.6f}")
    -1.75, p = 0.000055
    """
    check_choice("small-study test", method, _TESTS)
    check_count("n_resamples", n_resamples, 0)
    if isinstance(studies, Studies) and not studies.has_sizes:
        raise InputError("The small-study tests need arm sizes, and these data have person-time alone.")
    t, *points = _points(studies, method)
    slope, se = _weighted_slope(t, *points)
    statistic, k = slope / se, t.count()
    defined = ~np.isnan(statistic)
    t.notes.add(
        defined & (k < FEWEST_STUDIES),
        f"Only {{k}} studies count. With fewer than {FEWEST_STUDIES}, the test has very little power.",
        k=k,
    )
    if n_resamples:
        pvalue = _simulated_pvalue(studies, method, statistic, n_resamples, np.random.default_rng(rng))
    else:
        pvalue = 2 * special.stdtr(k - 2, -np.abs(statistic))
        t.notes.add(defined, _TOO_OFTEN)
    return SmallStudyResult(
        method=_TESTS[method] + (", calibrated by simulation" if n_resamples else ""),
        statistic=statistic,
        df=np.where(k > 2, k - 2, np.nan),
        pvalue=pvalue,
        n_used=k,
        coefficient=slope,
        se=se,
        _notes=t.notes,
    )


def _points(studies: Studies, method: str) -> tuple[Tables, Array, Array, Array]:
    """The tables in use, and each study's effect, how small the study is, and its weight."""
    if method == "arcsine":
        t = prepare(studies, "OR")
        variance = 1 / (4 * t.n1) + 1 / (4 * t.n0)
        return t, np.arcsin(np.sqrt(t.a / t.n1)) - np.arcsin(np.sqrt(t.c / t.n0)), variance**0.5, 1 / variance
    t = prepare(studies, "OR", correction=Correction(0, leave_out="double-zero"))
    if method == "harbord":
        # The intercept of Z/√V on √V is the slope of Z/V on 1/√V with weights V.
        excess, variance = excess_and_variance(t)
        return t, excess / variance, variance**-0.5, variance
    corrected = prepare(studies, "OR", correction=Correction(0.5, leave_out="double-zero"))
    return corrected, effects(corrected)[0], 1 / t.n, t.events * (t.n - t.events) / t.n


def _weighted_slope(t: Tables, y: Array, x: Array, w: Array) -> tuple[Array, Array]:
    """The least-squares slope and its standard error; nan, with the reason, where there is none."""
    k, size_x, size_y = t.count(), t.total(w, x, x), t.total(w, y, y)
    x, y = (v - (t.total(w, v) / t.total(w))[..., np.newaxis] for v in (x, y))
    spread = t.total(w, x, x)
    slope = t.total(w, x, y) / spread
    residual = y - slope[..., np.newaxis] * x
    scatter = t.total(w, residual, residual)
    too_few = np.broadcast_to(k < 3, slope.shape)
    alike = ~too_few & (spread <= _ROUNDING * size_x)
    on_a_line = ~too_few & ~alike & (scatter <= _ROUNDING * size_y)
    t.notes.add(too_few, "Fewer than three studies count, so the test is undefined.")
    t.notes.add(alike, "The studies do not differ in size, as this test measures it, so it is undefined.")
    t.notes.add(on_a_line, "The studies lie exactly on a line, with no scatter, so the test is undefined.")
    se = np.sqrt(scatter / (k - 2) / spread)
    return np.where(too_few | alike, np.nan, slope), np.where(too_few | alike | on_a_line, np.nan, se)


def _simulated_pvalue(
    studies: Studies, method: str, statistic: Array, n_resamples: int, rng: np.random.Generator
) -> Array:
    """Twice the smaller tail, since under a large effect the statistic is not centred on 0."""
    t, fit = prepare(studies, "OR").flat(), glmm(studies, "OR")
    mean = np.clip(np.nan_to_num(np.log(fit.estimate)), -_LARGEST_EFFECT, _LARGEST_EFFECT).reshape(-1, 1)
    tau = np.minimum(np.sqrt(np.nan_to_num(fit.tau2)), _LARGEST_EFFECT).reshape(-1, 1)
    # Half an event's worth of the overall risk lets a study without events have some in a resample.
    overall = ((t.total(t.events) + 0.5) / (t.total(t.n) + 1))[:, np.newaxis]
    prior = 0.5 / np.minimum(overall, 1 - overall)
    risk = (t.events + prior * overall) / (t.n + prior)
    share = t.n1 / t.n
    baseline = special.logit(risk) - np.log(share * np.exp(mean / 2) + (1 - share) * np.exp(-mean / 2))
    n1, n0 = ((n * t.used).astype(np.int64) for n in (t.n1, t.n0))
    observed = np.ravel(statistic)

    def compare(rows: slice) -> list[Array]:
        i = np.arange(rows.start, min(rows.stop, observed.size * n_resamples)) // n_resamples
        half = rng.normal(mean[i], tau[i], baseline[i].shape) / 2
        a, c = (rng.binomial(n[i], special.expit(baseline[i] + x)) for n, x in ((n1, half), (n0, -half)))
        slope, se = _weighted_slope(*_points(Studies(a, n1[i], c, n0[i]), method))
        return [slope / se <= observed[i] + 1e-9, slope / se >= observed[i] - 1e-9]

    below, above = (
        x.reshape(-1, n_resamples) for x in in_slices(compare, observed.size * n_resamples, len(studies))
    )
    tail = (np.minimum(below.sum(axis=-1), above.sum(axis=-1)) + 1) / ((below | above).sum(axis=-1) + 1)
    return np.where(np.isnan(observed), np.nan, np.minimum(2 * tail, 1)).reshape(np.shape(statistic))
