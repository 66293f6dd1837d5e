"""The mixed models for the counts: two conditional on each study's total of events, and two not."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.spread import PREDICTIONS, given_rows, prediction_quantile
from rarema.methods.likelihood import random_baselines
from rarema.methods.likelihood.conditional_likelihood import (
    ConditionalLikelihood,
    Peak,
    count_informative,
    fit_in_slices,
)
from rarema.methods.likelihood.conditional_profile import Profile
from rarema.methods.likelihood.fixed_baselines import fixed_baselines
from rarema.methods.likelihood.glmm_notes import explain_common_events, explain_effect, explain_heterogeneity
from rarema.methods.likelihood.mixed_model import check_points
from rarema.numerics.arrays import Array, Value, quiet, total

_MEASURES = {
    "hypergeometric-normal": ("OR",),
    "binomial-normal": ("OR", "IRR"),
    "fixed-baselines": ("OR",),
    "random-baselines": ("OR",),
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MixedModelEstimate(Estimate):
    """An `Estimate` with the measures of heterogeneity and the two tests against the saturated model."""

    tau2_se: Value
    i2: Value
    h2: Value
    prediction_low: Value
    prediction_high: Value
    saturated_df: Value
    wald_statistic: Value
    wald_pvalue: Value
    likelihood_ratio_statistic: Value
    likelihood_ratio_pvalue: Value
    log_likelihood: Value
    tau2_low: Value = np.nan
    tau2_high: Value = np.nan
    baseline_variance: Value = np.nan

    def _further_rows(self, base: type) -> list[tuple[str, str]]:
        return given_rows(self, super()._further_rows(base), "tau2_low", "tau2_high", "baseline_variance")


@quiet
def glmm(
    studies: Studies,
    measure: str = "OR",
    *,
    model: str = "hypergeometric-normal",
    random: bool = True,
    interval: str = "wald",
    quadrature_points: int | None = None,
    tau2_interval: bool = False,
    prediction: str = "normal",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> MixedModelEstimate:
    r"""A random-effects model for the counts themselves. No continuity correction is needed.

    The two conditional models take each study's total of events as given:

    .. math:: L(\mu, \tau^2) = \prod_i \int P(a_i \mid m_i; \theta) \, N(\theta; \mu, \tau^2) \, d\theta .

    In the hypergeometric-normal model :math:`P` is exact, and proportional to
    :math:`\binom{n_{1i}}{a_i} \binom{n_{0i}}{m_i - a_i} e^{a_i \theta}`. In the binomial-normal model it
    is binomial, with :math:`\operatorname{logit} q_i = \theta + \log(n_{1i} / n_{0i})`; for a rate ratio
    the offset is that of the person-time.

    The two unconditional models are logistic regressions of both arms, with :math:`x = 1` under treatment:

    .. math:: \operatorname{logit} p_{xi} = \alpha_i + \mu x + u_i (x - \tfrac12), \qquad
              u_i \sim N(0, \tau^2).

    The baselines :math:`\alpha_i` are fixed, each a parameter of its own, or normal and independent of
    :math:`u_i`. These are models 4 and 5 of Jackson et al., and "UM.FS" (the default) and "UM.RS" in
    metafor's ``rma.glmm``. To get its "UM.RS", leave out the double-zero studies and take one node.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "IRR"}
        The rate ratio needs the binomial-normal model.
    model : {"hypergeometric-normal", "binomial-normal", "fixed-baselines", "random-baselines"}
    random : bool
        False fixes τ² at 0, which gives the maximum likelihood estimate of a common effect.
    interval : {"wald", "profile"}
        The profile interval, and its p-value, come from the likelihood ratio with τ² estimated afresh at
        each μ. It is wider when τ² is uncertain, and it exists when the estimate is 0 or infinite.
        Random baselines have the Wald interval alone.
    quadrature_points : int, optional
        The number of adaptive Gauss-Hermite nodes; 1 is the Laplace approximation, as in lme4. By default
        each study gets enough nodes for about six decimals of its log likelihood. Random baselines take no
        number but 1.
    tau2_interval : bool
        Whether to find `tau2_low` and `tau2_high`, the two-sided profile likelihood interval for τ². It takes
        several times as long as the fit.
    prediction : {"normal", "t"}
        The quantile of the prediction interval. Student's t, on two degrees of freedom fewer than there are
        informative studies, allows for the error in τ².
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        With `tau2_se`; `i2` and `h2`, which set τ² against a typical inverse-variance variance;
        `prediction_low` and `prediction_high`, always two-sided;
        `wald_statistic`, `likelihood_ratio_statistic`, their `wald_pvalue` and `likelihood_ratio_pvalue`
        on `saturated_df`, which test a common effect against one for each study; and `log_likelihood`,
        with all its constants. Random baselines add `baseline_variance`. Standard errors come from the
        observed information.

    Notes
    -----
    Do not use the binomial-normal model for an odds ratio unless events are rare: it then estimates
    something close to the risk ratio. With few studies or few events τ² is often estimated at 0, and the
    Wald interval is then too short if effects do vary.

    τ² is infinite when the data are best explained by studies that each put all their events in one arm.
    A study without events has no weight, except with random baselines. The exact model is skipped if the
    studies' margins allow more than five million tables in all.

    Fixed baselines pull τ² towards 0 when events are few. Random baselines borrow across studies, which
    misleads if the allocation ratio is tied to the risk.

    References
    ----------
    Stijnen, Hamza and Özdemir (2010), Statistics in Medicine 29, 3046-3067, as given by Knapp, Rücker and
    Schwarzer (2016), and by Böhning et al. (2021), equation 6.

    Jackson, Law, Stijnen, Viechtbauer and White (2018), Statistics in Medicine 37, 1059-1085, as cited
    in the manual of metafor.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.glmm(rm.load_dataset("lymphoma"))
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f}), tau2 {result.tau2:.4f}")
    1.393 (1.085, 1.788), tau2 0.0792
    >>> rates = rm.glmm(rm.load_dataset("crbsi"), "IRR", model="binomial-normal", quadrature_points=1)
    >>> print(f"{rates.estimate:.4f}, tau2 {rates.tau2:.4f}")
    0.6218, tau2 0.1183
    >>> fixed = rm.glmm(rm.load_dataset("catheters"), model="fixed-baselines", tau2_interval=True)
    >>> print(f"{fixed.estimate:.3f}, tau2 {fixed.tau2:.2f} ({fixed.tau2_low:.2f}, {fixed.tau2_high:.2f})")
    0.290, tau2 0.32 (0.00, 1.68)
    """
    level = Level(confidence_level, alternative)
    check_choice("model", model, _MEASURES)
    check_choice("value of random", random, (True, False))
    check_choice("interval", interval, ("wald", "profile"))
    check_choice("value of tau2_interval", tau2_interval, (True, False))
    check_choice("prediction", prediction, PREDICTIONS)
    check_points(quadrature_points)
    if measure == "IRR" and measure not in _MEASURES[model]:
        raise InputError(f"The {model} model is for odds ratios. Use model='binomial-normal'.")
    if model == "random-baselines" and (interval != "wald" or quadrature_points not in (None, 1)):
        raise InputError("Random baselines take interval='wald', and quadrature_points=1 or none.")
    if tau2_interval and not random:
        raise InputError("A common effect has no τ², and so no interval for it. Use random=True.")
    tables = prepare(studies, measure, _MEASURES[model])

    both_sides = Level(confidence_level)
    z = level.critical() if interval == "profile" else None
    settings = _Settings(
        model, random, quadrature_points, z, both_sides.critical() if tau2_interval else None
    )
    work = 16 if model == "random-baselines" else 1
    columns, skipped = fit_in_slices(tables, model == "hypergeometric-normal", partial(_fit, settings), work)
    peak, (k, sigma2, tau2_low, tau2_high, compared, flat, typical, wald, ratio, *limits) = (
        Peak(*columns[:6]),
        columns[6:],
    )

    fields = level.wald(tables, peak.mu, peak.se)
    if limits:
        low, high, statistic = limits
        fields |= level.fields(tables, np.exp(peak.mu), np.exp(low), np.exp(high))
        fields["pvalue"] = level.pvalue(statistic)
    if model == "random-baselines":
        random_baselines.explain(tables, random, peak, sigma2, compared)
    else:
        count_informative(tables, model != "binomial-normal")
        if model == "binomial-normal":
            explain_common_events(tables)
        explain_effect(tables, peak, k, skipped, fields, bool(limits))
    explain_heterogeneity(tables, random and model != "random-baselines", peak, compared, flat, wald)
    quantile = prediction_quantile(both_sides, prediction, compared, tables.notes)
    effects = "" if random else ", common effect"
    return MixedModelEstimate(
        method=f"{model.capitalize()} model{effects}{', profile interval' if limits else ''}",
        n_used=k,
        converged=peak.converged,
        log_likelihood=peak.value,
        **fields,
        **_heterogeneity(peak, random, typical, quantile),
        tau2_low=tau2_low,
        tau2_high=tau2_high,
        baseline_variance=sigma2,
        saturated_df=np.where(compared > 1, compared - 1, np.nan),
        wald_statistic=wald,
        wald_pvalue=special.chdtrc(compared - 1, wald),
        likelihood_ratio_statistic=ratio,
        likelihood_ratio_pvalue=special.chdtrc(compared - 1, ratio),
    )


class _Settings(NamedTuple):
    """`z` and `tau2_z` are the quantiles of the two profile intervals; None where one is not wanted."""

    model: str
    random: bool
    points: int | None
    z: float | None
    tau2_z: float | None


def _fit(settings: _Settings, t: Tables) -> list[Array]:
    model, random, points, z, tau2_z = settings
    if model in ("fixed-baselines", "random-baselines"):
        likelihood = fixed_baselines(t, points)
    else:
        likelihood = ConditionalLikelihood.of(t, model == "hypergeometric-normal", points)
    limits, (sigma2, *tau2_limits) = [], np.full((3, len(t.a)), np.nan)
    if model == "random-baselines":
        peak, sigma2, *tau2_limits = random_baselines.fit(t, random, points, tau2_z)
    else:
        peak = likelihood.random if random else likelihood.common
        peak = peak._replace(value=peak.value + likelihood.constant)
        if tau2_z is not None:
            tau2_limits = list(likelihood.tau2_limits(tau2_z))
    if z is not None:
        profile = Profile(likelihood, random)
        limits = [profile.limit(-1, z), profile.limit(1, z), profile.statistic]
        peak = peak._replace(converged=peak.converged & profile.converged)
    return [
        *peak,
        t.count() if model == "random-baselines" else likelihood.k,
        sigma2,
        *tau2_limits,
        likelihood.k,
        likelihood.flat,
        _typical_variance(t, likelihood.model.layout.kept),
        *likelihood.saturated_tests(),
        *limits,
    ]


def _typical_variance(t: Tables, kept: Array) -> Array:
    """Higgins and Thompson's, with a half added where a cell is zero. It serves I² and H² alone."""
    cells = (t.a, t.c) if t.measure == "IRR" else (t.a, t.b, t.c, t.d)
    w = np.where(kept, 1 / sum(1 / (cell + t.zero_cell / 2) for cell in cells), 0.0)
    return (np.count_nonzero(kept, axis=-1) - 1) / (total(w) - total(w, w) / total(w))


def _heterogeneity(peak: Peak, random: bool, typical: Array, quantile: Value) -> dict[str, Any]:
    h2 = 1 + peak.tau2 / typical
    reach = quantile * np.sqrt(peak.se**2 + (peak.tau2 if random else 0))
    endless = peak.tau2 == np.inf
    return {
        "tau2": peak.tau2,
        "tau2_se": peak.tau2_se,
        "i2": 1 - 1 / h2,
        "h2": h2,
        "prediction_low": np.where(endless, 0.0, np.exp(peak.mu - reach)),
        "prediction_high": np.where(endless, np.inf, np.exp(peak.mu + reach)),
    }
