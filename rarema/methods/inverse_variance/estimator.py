"""The weighted mean of the studies' own effects, with a common effect or random effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import check_choice
from rarema.core.inference import NO_STUDY, Level
from rarema.core.measures import RATIOS, to_natural_scale
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.inverse_variance.tau2 import estimate_tau2, inconsistency, weighted_fit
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


@quiet
def inverse_variance(
    studies: Studies,
    measure: str = "OR",
    *,
    tau2: str | None = None,
    interval: str = "wald",
    correction: CorrectionLike = 0.5,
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
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        With `q`, `q_df`, `q_pvalue`; `h` and `i2`, which come from Q whatever the estimator of τ², each
        with `_low` and `_high`; and `prediction_low` and `prediction_high`, which use the quantile of the
        confidence interval. These further intervals are always two-sided.

    Notes
    -----
    Do not use it when events are rare. A study's weight then depends on its result, and the correction
    invents events; both pull a ratio towards 1.

    Sources: Knapp, Rücker and Schwarzer (2016), equation 3; Piaget-Rossel and Taffé (2019),
    sections 2.1 and 5.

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
    tables = prepare(studies, measure, correction=correction)
    tables.notes.add(
        (tables.total(studies.events_treated + studies.events_control) == 0)
        & (tables.total(tables.events) > 0),
        "No study has an event, so this result comes from the correction alone and is no evidence.",
    )
    method = f"Inverse variance, {_MODELS[tau2]}{_INTERVALS[interval]}"
    return InverseVarianceEstimate(method=method, **_pool(tables, level, tau2, interval))


def usable_effects(tables: Tables) -> tuple[Array, Array, Array]:
    """Effects, variances and their number. A study without a usable pair has y = 0, v = ∞ and a note."""
    y, v = effects(tables)
    usable = tables.used & np.isfinite(v) & (v > 0)
    cause = "no finite ratio or no variance" if tables.measure in RATIOS else "a variance of zero"
    tables.notes.add_studies(tables.used & ~usable, f"Left out because zero cells give {cause}: {{studies}}.")
    k = np.count_nonzero(usable, axis=-1)
    tables.notes.add(k == 0, NO_STUDY)
    return np.where(usable, y, 0.0), np.where(usable, v, np.inf), k


def _pool(tables: Tables, level: Level, estimator: str | None, interval: str) -> dict[str, Any]:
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
    reach = both_sides.critical(df) * np.sqrt(variance + (between if estimator is None else tau2))
    return {
        "n_used": k,
        "tau2": tau2,
        **level.wald(tables, mean, np.sqrt(variance), df),
        **inconsistency(q, k, both_sides.critical()),
        "prediction_low": to_natural_scale(mean - reach, tables.measure),
        "prediction_high": to_natural_scale(mean + reach, tables.measure),
    }
