"""The two conditional mixed models: hypergeometric-normal and binomial-normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level, explain_extreme_ratio
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.likelihood.conditional_likelihood import (
    ConditionalLikelihood,
    Peak,
    count_informative,
    fit_in_slices,
)
from rarema.methods.likelihood.conditional_profile import Profile
from rarema.methods.likelihood.mixed_model import NOT_CONVERGED, check_points
from rarema.numerics.arrays import Array, Value, quiet, total

_MEASURES = {"hypergeometric-normal": ("OR",), "binomial-normal": ("OR", "IRR")}
_NOT_RARE = 0.1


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


@quiet
def glmm(
    studies: Studies,
    measure: str = "OR",
    *,
    model: str = "hypergeometric-normal",
    random: bool = True,
    interval: str = "wald",
    quadrature_points: int | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> MixedModelEstimate:
    r"""A random-effects model for the counts themselves, given each study's total of events.

    .. math:: L(\mu, \tau^2) = \prod_i \int P(a_i \mid m_i; \theta) \, N(\theta; \mu, \tau^2) \, d\theta .

    In the hypergeometric-normal model :math:`P` is exact, and proportional to
    :math:`\binom{n_{1i}}{a_i} \binom{n_{0i}}{m_i - a_i} e^{a_i \theta}`. In the binomial-normal model it
    is binomial, with :math:`\operatorname{logit} q_i = \theta + \log(n_{1i} / n_{0i})`; for a rate ratio
    the offset is that of the person-time. Neither needs a continuity correction.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "IRR"}
        The rate ratio needs the binomial-normal model.
    model : {"hypergeometric-normal", "binomial-normal"}
    random : bool
        False fixes τ² at 0, which gives the conditional maximum likelihood estimate of a common effect.
    interval : {"wald", "profile"}
        The profile interval, and its p-value, come from the likelihood ratio with τ² estimated afresh at
        each μ. It is wider when τ² is uncertain, and it exists when the estimate is 0 or infinite.
    quadrature_points : int, optional
        The number of adaptive Gauss-Hermite nodes; 1 is the Laplace approximation, as in lme4. By default
        each study gets enough nodes for about six decimals of its log likelihood.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        With `tau2_se`; `i2` and `h2`, which set τ² against a typical inverse-variance variance;
        `prediction_low` and `prediction_high`, always two-sided, with the normal quantile;
        `wald_statistic`, `likelihood_ratio_statistic`, their `wald_pvalue` and `likelihood_ratio_pvalue`
        on `saturated_df`, which test a common effect against one for each study; and `log_likelihood`,
        with all its constants. Standard errors come from the observed information.

    Notes
    -----
    Do not use the binomial-normal model for an odds ratio unless events are rare: it then estimates
    something close to the risk ratio. With few studies or few events τ² is often estimated at 0, and the
    Wald interval is then too short if effects do vary.

    τ² is infinite when the data are best explained by studies that each put all their events in one arm.
    A study without events has no weight. The exact model is skipped if the studies' margins allow more
    than five million tables in all.

    Sources: Stijnen, Hamza and Özdemir (2010), as given by Knapp, Rücker and Schwarzer (2016);
    Böhning et al. (2021), equation 6.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.glmm(rm.load_dataset("lymphoma"))
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f}), tau2 {result.tau2:.4f}")
    1.393 (1.085, 1.788), tau2 0.0792
    >>> rates = rm.glmm(rm.load_dataset("crbsi"), "IRR", model="binomial-normal", quadrature_points=1)
    >>> print(f"{rates.estimate:.4f}, tau2 {rates.tau2:.4f}")
    0.6218, tau2 0.1183
    """
    level = Level(confidence_level, alternative)
    check_choice("model", model, _MEASURES)
    check_choice("value of random", random, (True, False))
    check_choice("interval", interval, ("wald", "profile"))
    check_points(quadrature_points)
    exact = model == "hypergeometric-normal"
    if exact and measure == "IRR":
        raise InputError("The hypergeometric-normal model is for odds ratios. Use model='binomial-normal'.")
    tables = prepare(studies, measure, _MEASURES[model])

    z = level.critical() if interval == "profile" else None
    columns, skipped = fit_in_slices(tables, exact, lambda t: _fit(t, exact, random, quadrature_points, z))
    peak, (k, flat_ridge, typical, wald, ratio, *limits) = Peak(*columns[:6]), columns[6:]

    fields = level.wald(tables, peak.mu, peak.se)
    if limits:
        low, high, statistic = limits
        fields |= level.fields(tables, np.exp(peak.mu), np.exp(low), np.exp(high))
        fields["pvalue"] = level.pvalue(statistic)
    _explain_effect(tables, exact, peak, k, skipped, fields, bool(limits))
    _explain_heterogeneity(tables, random, peak, k, flat_ridge, wald)
    effects = "" if random else ", common effect"
    return MixedModelEstimate(
        method=f"{model.capitalize()} model{effects}{', profile interval' if limits else ''}",
        n_used=k,
        converged=peak.converged,
        log_likelihood=peak.value,
        **fields,
        **_heterogeneity(peak, random, typical, Level(confidence_level).critical()),
        saturated_df=np.where(k > 1, k - 1, np.nan),
        wald_statistic=wald,
        wald_pvalue=special.chdtrc(k - 1, wald),
        likelihood_ratio_statistic=ratio,
        likelihood_ratio_pvalue=special.chdtrc(k - 1, ratio),
    )


def _fit(t: Tables, exact: bool, random: bool, points: int | None, z: float | None) -> list[Array]:
    likelihood = ConditionalLikelihood.of(t, exact, points)
    peak = likelihood.random if random else likelihood.common
    limits, converged = [], peak.converged
    if z is not None:
        profile = Profile(likelihood, random)
        limits = [profile.limit(-1, z), profile.limit(1, z), profile.statistic]
        converged = converged & profile.converged
    return [
        *peak._replace(value=peak.value + likelihood.constant, converged=converged),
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


def _heterogeneity(peak: Peak, random: bool, typical: Array, z: float) -> dict[str, Any]:
    h2 = 1 + peak.tau2 / typical
    reach = z * np.sqrt(peak.se**2 + (peak.tau2 if random else 0))
    endless = peak.tau2 == np.inf
    return {
        "tau2": peak.tau2,
        "tau2_se": peak.tau2_se,
        "i2": 1 - 1 / h2,
        "h2": h2,
        "prediction_low": np.where(endless, 0.0, np.exp(peak.mu - reach)),
        "prediction_high": np.where(endless, np.inf, np.exp(peak.mu + reach)),
    }


def _explain_effect(
    tables: Tables, exact: bool, peak: Peak, k: Array, skipped: Array, fields: dict[str, Any], profile: bool
) -> None:
    notes, endless = tables.notes, peak.tau2 == np.inf
    count_informative(tables, exact)
    if not exact and tables.measure == "OR":
        risk = tables.total(tables.events) / tables.total(tables.n)
        text = (
            "{risk:.0%} of the patients had an event. This model takes events to be rare; when they are "
            "not, its estimate is close to the risk ratio and not to the odds ratio."
        )
        notes.add(risk > _NOT_RARE, text, risk=risk)
    explain_extreme_ratio(tables, np.where(endless | skipped, 0.0, peak.mu))
    notes.add(
        endless,
        "Every study leans as far towards one arm as its total of events allows, but not all towards the "
        "same arm, and the likelihood is highest as τ² grows without bound. Use a common-effect method.",
    )
    for mask, text in (
        (peak.mu == -np.inf, "More studies have their events in the control arm, so the estimate is 0."),
        (
            peak.mu == np.inf,
            "More studies have their events in the treated arm, so the estimate is infinite.",
        ),
        (np.isnan(peak.mu), "As many studies lean each way, so the estimate is undefined."),
    ):
        notes.add(endless & mask, text)
    no_wald = (k > 0) & ~np.isfinite(peak.mu)
    if profile:
        notes.add(no_wald, "An estimate that is not finite has no standard error.")
        notes.add(
            (fields["ci_low"] == 0) & (fields["ci_high"] == np.inf),
            "A very large τ² fits these data nearly as well as the best fit, whatever the mean effect, so "
            "the profile interval has no limits.",
        )
    else:
        text = (
            "An estimate that is not finite has no standard error, so the Wald interval and its p-value are "
            "undefined. The profile interval does not need one."
        )
        notes.add(no_wald, text)
    notes.add(~peak.converged, NOT_CONVERGED)


def _explain_heterogeneity(
    tables: Tables, random: bool, peak: Peak, k: Array, flat: Array, wald: Array
) -> None:
    notes = tables.notes
    notes.add(k == 1, "With one informative study, the tests of homogeneity are undefined.")
    notes.add(
        (k > 1) & np.isnan(wald),
        "A study with a zero cell has no finite effect of its own, so the Wald test of homogeneity is "
        "undefined. The likelihood ratio test does not need one.",
    )
    if not random:
        return
    notes.add(k == 1, "With one informative study τ² is undefined, so the estimate is that study's own.")
    notes.add((k > 1) & np.isnan(peak.tau2), "With an estimate of 0 or infinity, τ² is undefined.")
    notes.add(
        (peak.tau2 == 0) & ~flat,
        "τ² is estimated at its boundary, 0, where it has no standard error. The estimate is the "
        "common-effect one.",
    )
    notes.add(
        (peak.tau2 == 0) & flat,
        "Each study shows only which arm one event fell in, with the same odds, so every τ² fits equally "
        "well. It is set to 0.",
    )
