"""The weighted mean of the studies' own effects, with a common effect or random effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import InputError, check_choice
from rarema.core.inference import NO_STUDY, Level
from rarema.core.measures import RATIOS, to_natural_scale
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.spread import PREDICTIONS, given_rows, prediction_quantile
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.inverse_variance.tau2 import estimate_tau2, inconsistency, q_profile, weighted_fit
from rarema.numerics.arrays import Array, Value, quiet

_MODELS = {
    None: "common effect",
    "dl": "random effects (DerSimonian-Laird)",
    "ml": "random effects (maximum likelihood)",
    "reml": "random effects (REML)",
    "pm": "random effects (Paule-Mandel)",
}
_INTERVALS = {"wald": "", "hksj": ", HKSJ interval", "hksj-modified": ", modified HKSJ interval"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InverseVarianceEstimate(Estimate):
    """An `Estimate` with Cochran's Q, H and I² (a fraction), and the prediction interval."""

    q: Value
    q_df: Value
    q_pvalue: Value
    h: Value
    h_low: Value
    h_high: Value
    i2: Value
    i2_low: Value
    i2_high: Value
    prediction_low: Value
    prediction_high: Value
    tau2_low: Value = np.nan
    tau2_high: Value = np.nan

    def _further_rows(self, base: type) -> list[tuple[str, str]]:
        return given_rows(self, super()._further_rows(base), "tau2_low", "tau2_high")


@quiet
def inverse_variance(
    studies: Studies,
    measure: str = "OR",
    *,
    tau2: str | None = None,
    interval: str = "wald",
    correction: CorrectionLike = 0.5,
    tau2_interval: bool = False,
    prediction: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> InverseVarianceEstimate:
    r"""The mean of the studies' own effects, each weighted by the inverse of its variance.

    .. math:: \hat\mu = \frac{\sum w_i y_i}{\sum w_i}, \qquad w_i = \frac{1}{v_i + \hat\tau^2}, \qquad
              \operatorname{Var}(\hat\mu) = \frac{1}{\sum w_i}.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    tau2 : {None, "dl", "ml", "reml", "pm"}
        None for a common effect. For random effects, the estimator of the variance between studies:
        DerSimonian-Laird, maximum likelihood, restricted maximum likelihood or Paule-Mandel.
    interval : {"wald", "hksj", "hksj-modified"}
        Hartung, Knapp, Sidik and Jonkman multiply the variance by
        :math:`\sum w_i (y_i - \hat\mu)^2 / (k - 1)` and use Student's t. The modified form never lets
        that factor fall below 1.
    correction : Correction, float, str or None
        By default 0.5 is added to each cell of a study with a zero cell, and double-zero studies are kept.
        With None, a study that has no finite effect or no positive variance is left out.
    tau2_interval : bool
        Whether to find `tau2_low` and `tau2_high` by the Q-profile method, which is the same for every
        estimator of τ².
    prediction : {None, "normal", "t"}
        The quantile of the prediction interval: by default that of the confidence interval. Student's t has
        k − 2 degrees of freedom, and allows for the error in τ².
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        With `q`, `q_df`, `q_pvalue`; `h` and `i2`, which come from Q whatever the estimator of τ², each
        with `_low` and `_high`; and `prediction_low` and `prediction_high`. These further intervals
        are always two-sided.

    Notes
    -----
    Do not use it when events are rare. A study's weight then depends on its result, and the correction
    invents events; both pull a ratio towards 1.

    References
    ----------
    Knapp, Rücker and Schwarzer (2016), Meta-analysis with binary outcome, a lecture at DAGStat, equation 3.

    Piaget-Rossel and Taffé (2019), Biometrical Journal 61, 1557-1574, sections 2.1 and 5.

    Viechtbauer (2007), Statistics in Medicine 26, 37-52, for the interval of τ², and Riley, Higgins and
    Deeks (2011), BMJ 342, d549, for Student's t; both as cited in the manual of metafor.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.inverse_variance(rm.load_dataset("lymphoma"), "OR", tau2="dl")
    >>> print(f"tau2 {result.tau2:.4f}, Q {result.q:.2f}, I2 {result.i2:.0%}")
    tau2 0.0897, Q 22.03, I2 41%
    """
    level = Level(confidence_level, alternative)
    check_choice("estimator of tau2", tau2, _MODELS)
    check_choice("interval", interval, _INTERVALS)
    check_choice("value of tau2_interval", tau2_interval, (True, False))
    check_choice("prediction", prediction, (None, *PREDICTIONS))
    if tau2_interval and tau2 is None:
        raise InputError(
            "A common effect has no τ², and so no interval for it. Choose an estimator, such as tau2='reml'."
        )
    tables = prepare(studies, measure, correction=correction)
    tables.notes.add(
        (tables.total(studies.events_treated + studies.events_control) == 0)
        & (tables.total(tables.events) > 0),
        "No study has an event, so this result comes from the correction alone and is no evidence.",
    )
    method = f"Inverse variance, {_MODELS[tau2]}{_INTERVALS[interval]}"
    return InverseVarianceEstimate(
        method=method, **_pool(tables, level, tau2, interval, tau2_interval, prediction)
    )


def usable_effects(tables: Tables) -> tuple[Array, Array, Array]:
    """Effects, variances and their number. A study without a usable pair has y = 0, v = ∞ and a note."""
    y, v = effects(tables)
    usable = tables.used & np.isfinite(v) & (v > 0)
    cause = "no finite ratio or no variance" if tables.measure in RATIOS else "a variance of zero"
    tables.notes.add_studies(tables.used & ~usable, f"Left out because zero cells give {cause}: {{studies}}.")
    k = np.count_nonzero(usable, axis=-1)
    tables.notes.add(k == 0, NO_STUDY)
    return np.where(usable, y, 0.0), np.where(usable, v, np.inf), k


def _pool(
    tables: Tables,
    level: Level,
    estimator: str | None,
    interval: str,
    tau2_interval: bool,
    prediction: str | None,
) -> dict[str, Any]:
    y, v, k = usable_effects(tables)
    weight, mean, q = weighted_fit(y, 1 / v)
    spread, tau2, between = q, np.full(q.shape, np.nan), np.zeros(q.shape)
    if estimator is not None:
        tau2 = estimate_tau2(y, v, k, estimator)
        between = np.nan_to_num(tau2)
        weight, mean, spread = weighted_fit(y, 1 / (v + between[..., np.newaxis]))
        tables.notes.add(
            tau2 == 0, "τ² is estimated at its boundary, 0, so the weights are the common-effect ones."
        )
        tables.notes.add(k == 1, "With one study τ² is undefined, so the estimate is that study's own.")
    tables.notes.add(k == 1, "With one study, Q, H and I² are undefined.")
    tables.notes.add((k == 2) & (q <= 2), "Two studies that agree give no interval for H and I².")
    variance, df = 1 / weight, None
    if interval != "wald":
        df = np.where(k > 1, k - 1, np.nan)
        factor = np.where(spread < 1e-20, 0.0, spread) / df
        variance = variance * (np.maximum(factor, 1) if interval == "hksj-modified" else factor)
        tables.notes.add(
            k == 1, "With one study the HKSJ interval has no degrees of freedom and is undefined."
        )
        text = "The studies agree exactly, so the HKSJ interval shrinks to a point. Use the modified form."
        tables.notes.add(variance == 0, text)
    both_sides = Level(level.confidence_level)
    quantile = (
        both_sides.critical(df)
        if prediction is None
        else prediction_quantile(both_sides, prediction, k, tables.notes)
    )
    limits = {}
    if tau2_interval:
        limits["tau2_low"], limits["tau2_high"] = q_profile(y, v, k, both_sides.tail)
        text = "The studies agree more closely than chance allows at any τ², so its interval shrinks to 0."
        tables.notes.add(limits["tau2_high"] == 0, text)
    reach = quantile * np.sqrt(variance + (between if estimator is None else tau2))
    return {
        "n_used": k,
        "tau2": tau2,
        **limits,
        **level.wald(tables, mean, np.sqrt(variance), df),
        **inconsistency(q, k, both_sides.critical()),
        "prediction_low": to_natural_scale(mean - reach, tables.measure),
        "prediction_high": to_natural_scale(mean + reach, tables.measure),
    }
