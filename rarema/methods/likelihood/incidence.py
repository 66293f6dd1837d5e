"""One arm's pooled risk or rate, by the binomial-normal and the Poisson-normal model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import NO_STUDY, Level
from rarema.core.notes import Notes
from rarema.core.results import Estimate, format_number
from rarema.core.studies import Studies
from rarema.core.tables import Tables
from rarema.methods.inverse_variance.spread import PREDICTIONS, given_rows, prediction_quantile
from rarema.methods.likelihood.conditional_likelihood import ConditionalLikelihood, Peak, fit_in_slices
from rarema.methods.likelihood.conditional_profile import Profile
from rarema.methods.likelihood.mixed_model import NOT_CONVERGED, check_points
from rarema.numerics.arrays import Array, Value, quiet
from rarema.numerics.normal_mixture import Integrand


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Incidence(Estimate):
    """An `Estimate` whose `measure` is "risk" or "rate". It tests nothing, so `pvalue` is nan."""

    prediction_low: Value
    prediction_high: Value
    tau2_low: Value
    tau2_high: Value
    log_likelihood: Value

    def _rows(self) -> list[tuple[str, str]]:
        sides = "" if self.alternative == "two-sided" else ", one-sided"
        rows = [
            (self.measure, format_number(self.estimate)),
            (
                f"{100 * self.confidence_level:g}% interval{sides}",
                f"{format_number(self.ci_low)} to {format_number(self.ci_high)}",
            ),
            ("standard error", format_number(self.se)),
            *([] if np.isnan(self.tau2) else [("τ²", format_number(self.tau2))]),
            ("studies used", str(self.n_used)),
        ]
        return rows + given_rows(self, self._further_rows(Estimate), "tau2_low", "tau2_high")


class _Poisson(NamedTuple):
    """`events` with the mean exp(u + `offset`), less the log likelihood at its best."""

    events: Array
    offset: Array

    def take(self, positions: Array) -> "_Poisson":
        return _Poisson(self.events[positions], self.offset[positions])

    def derivatives(self, u: Array, order: int) -> list[Array]:
        excess = u + self.offset - np.log(np.maximum(self.events, 1))
        mean = np.exp(np.minimum(u + self.offset, 200.0))
        return [self.events * (excess + 1) - mean, self.events - mean, *[-mean] * (order - 1)]


@quiet
def incidence(
    events: ArrayLike,
    n: ArrayLike | None = None,
    time: ArrayLike | None = None,
    *,
    random: bool = True,
    interval: str = "wald",
    quadrature_points: int | None = None,
    tau2_interval: bool = False,
    prediction: str = "normal",
    labels: Sequence[object] | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Incidence:
    r"""The risk or rate of one arm, pooled over studies. Studies without events count as they are.

    .. math:: y_i \sim \operatorname{Binomial}(n_i, \operatorname{expit} \theta_i) \quad\text{or}\quad
              y_i \sim \operatorname{Poisson}(t_i e^{\theta_i}), \qquad \theta_i \sim N(\mu, \tau^2).

    Parameters
    ----------
    events : array_like
        Studies lie on the last axis, and any leading axes are a batch.
    n, time : array_like
        The patients, for a risk; or the person-time, for a rate for each unit of it. Give one of the two.
    random : bool
        False fixes τ² at 0, so the estimate is all events over all patients or all person-time.
    interval : {"wald", "profile"}
    quadrature_points : int, optional
    tau2_interval : bool
    prediction : {"normal", "t"}
        These four are as in :func:`glmm`.
    labels : sequence of str, optional
        The studies' names, for notes and errors.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        `estimate` is the median study's risk or rate. `se` and `tau2` are on the logit or the log scale.
        `prediction_low` and `prediction_high` bound the risk or rate of a new study.

    Notes
    -----
    Do not pool two arms apart and compare the results: that loses the randomisation. Risks from studies
    of unlike length are not alike; use person-time. When τ² is large, the mean risk over studies is well
    above the median.

    Without any event the estimate is 0 and τ² cannot be estimated. The upper limit is then the exact one
    for a risk or rate that all studies share.

    References
    ----------
    Stijnen, Hamza and Özdemir (2010), Statistics in Medicine 29, 3046-3067, as given in the tests of
    metafor. Their figures come out to the last digit with ``quadrature_points=7``.

    Examples
    --------
    >>> import rarema as rm
    >>> trials = rm.load_dataset("catheters")
    >>> result = rm.incidence(trials.events_control, trials.n_control)
    >>> print(f"{result.estimate:.4f} ({result.ci_low:.4f}, {result.ci_high:.4f}), tau2 {result.tau2:.2f}")
    0.0294 (0.0180, 0.0478), tau2 0.81
    """
    level, both_sides = Level(confidence_level, alternative), Level(confidence_level)
    check_choice("value of random", random, (True, False))
    check_choice("interval", interval, ("wald", "profile"))
    check_choice("value of tau2_interval", tau2_interval, (True, False))
    check_choice("prediction", prediction, PREDICTIONS)
    check_points(quadrature_points)
    if tau2_interval and not random:
        raise InputError("A common risk or rate has no τ², and so no interval for it. Use random=True.")
    tables, is_rate = _one_arm(events, n, time, labels), time is not None
    z, tau2_z = level.critical(), both_sides.critical() if tau2_interval else None
    fit = partial(_fit, is_rate, random, quadrature_points, z if interval == "profile" else None, tau2_z)
    columns, _ = fit_in_slices(tables, False, fit)
    peak, (k, tau2_low, tau2_high, *limits) = Peak(*columns[:6]), columns[6:]

    natural = np.exp if is_rate else special.expit
    low, high = map(natural, limits or (peak.mu - z * peak.se, peak.mu + z * peak.se))
    # With no event, or nothing else, the exact limit is where that has the probability of the tail.
    endless, exposure = peak.tau2 == np.inf, tables.total(tables.n1 if is_rate else tables.events)
    none, every = ((peak.mu == side * np.inf) & ~endless for side in (-1, 1))
    reach = -np.log(level.tail) / exposure
    low = np.select([none, every], [0.0, np.exp(-reach)], low)
    high = np.select([none, every], [reach if is_rate else -np.expm1(-reach), 1.0], high)
    if alternative == "less":
        low = 0 * low
    elif alternative == "greater":
        high = np.where(np.isnan(low), np.nan, natural(np.inf))
    spread = prediction_quantile(both_sides, prediction, k, tables.notes)
    spread = spread * np.sqrt(peak.se**2 + (peak.tau2 if random else 0))
    measure = "rate" if is_rate else "risk"
    _explain(tables.notes, measure, random, peak, k, none, every)
    model = ("Poisson" if is_rate else "Binomial") + ("-normal model" if random else f" model, one {measure}")
    return Incidence(
        method=model + (", profile interval" if limits else ""),
        measure=measure,
        estimate=natural(peak.mu),
        ci_low=low,
        ci_high=high,
        se=peak.se,
        pvalue=np.full(k.shape, np.nan),
        tau2=peak.tau2,
        tau2_low=tau2_low,
        tau2_high=tau2_high,
        prediction_low=natural(np.where(endless, -np.inf, peak.mu - spread)),
        prediction_high=natural(np.where(endless, np.inf, peak.mu + spread)),
        log_likelihood=peak.value,
        n_used=k,
        converged=peak.converged,
        confidence_level=confidence_level,
        alternative=alternative,
        _notes=tables.notes,
    )


def _one_arm(
    events: ArrayLike, n: ArrayLike | None, time: ArrayLike | None, labels: Sequence[object] | None
) -> Tables:
    """Checked as any arm is. A risk stands as events `a` against non-events `c`, a rate as `a` in `n1`."""
    if (n is None) == (time is None):
        raise InputError("Give either n, the patients, for a risk, or time, the person-time, for a rate.")
    try:
        arm = Studies(events, n, events, n, time_treated=time, time_control=time, labels=labels)
    except InputError as error:
        message = re.sub(r",? \w+_control \([\d, ]*\)", "", str(error)).replace("_treated", "")
        raise InputError(message) from None
    y, ones = arm.events_treated, np.ones(len(arm))
    size = arm.time_treated if arm.n_treated is None else arm.n_treated
    assert size is not None
    exposure, others = (ones, size - y) if time is None else (size, 0 * y)
    tables = Tables(y, exposure, others, ones, ones > 0, "IRR", Notes(arm.labels))
    return tables.without(size == 0, "Left out because the arm is empty: {studies}.")


def _fit(
    is_rate: bool, random: bool, points: int | None, z: float | None, tau2_z: float | None, t: Tables
) -> list[Array]:
    if is_rate:
        y, offset = t.a[t.used], np.log(t.n1[t.used])
        kernels = Integrand((_Poisson(y, offset),), np.log(y + 0.5) - offset, y + 0.5)
        constant = special.xlogy(y, y) - y - special.gammaln(y + 1)
        never_flat = np.zeros(len(t.a), dtype=bool)
        likelihood = ConditionalLikelihood.of_kernels(
            kernels, constant, t.a, t.used * 1.0, points, never_flat
        )
    else:
        likelihood = ConditionalLikelihood.of(t, False, points)
    peak = likelihood.random if random else likelihood.common
    peak, limits = peak._replace(value=peak.value + likelihood.constant), []
    if z is not None:
        profile = Profile(likelihood, random)
        limits = [profile.limit(-1, z), profile.limit(1, z)]
        peak = peak._replace(converged=peak.converged & (profile.converged | np.isinf(likelihood.common.mu)))
    tau2_limits = np.full((2, len(t.a)), np.nan) if tau2_z is None else likelihood.tau2_limits(tau2_z)
    return [*peak, likelihood.k, *tau2_limits, *limits]


def _explain(
    notes: Notes, measure: str, random: bool, peak: Peak, k: Array, none: Array, every: Array
) -> None:
    notes.add(k == 0, NO_STUDY)
    for mask, finding in ((none, "No patient had an event"), (every, "Every patient had an event")):
        notes.add(
            mask,
            f"{finding}, so the standard error and τ² are undefined. The limit is the exact one for "
            f"a {measure} that all studies share.",
        )
    notes.add(~peak.converged, NOT_CONVERGED)
    if not random:
        return
    notes.add(k == 1, "With one study τ² is undefined, so the estimate is that study's own.")
    notes.add(
        peak.tau2 == 0,
        f"τ² is estimated at its boundary, 0, so this is the {measure} of all studies added up.",
    )
    notes.add(
        peak.tau2 == np.inf,
        "In each study either no patient or every patient had an event, so τ² is infinite and the median "
        "risk is 0, 1 or undefined.",
    )
