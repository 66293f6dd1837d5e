"""The Mantel-Haenszel estimate, and the choice among its intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import check_choice
from rarema.core.inference import NO_STUDY, NO_WALD_INTERVAL, Level, explain_extreme_ratio
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.mantel_haenszel import mh_difference, mh_ratio
from rarema.methods.mantel_haenszel.jackknife import jackknife
from rarema.methods.score import ratio_and_rate
from rarema.methods.score.weighted import score_interval, score_statistic
from rarema.numerics.arrays import Array, Value, quiet

# The first interval of each measure is its default.
_INTERVALS: dict[str, dict[str, Callable[[Tables, Level], dict[str, Any]]]] = {
    "OR": {"robins-breslow-greenland": mh_ratio.robins_breslow_greenland, "jackknife": jackknife},
    "RR": {
        "greenland-robins": mh_ratio.greenland_robins,
        "miettinen-nurminen": ratio_and_rate.risk_ratio_interval,
        "jackknife": jackknife,
    },
    "IRR": {
        "greenland-robins": mh_ratio.greenland_robins,
        "delta": mh_ratio.delta,
        "fieller": mh_ratio.fieller,
        "pivot": mh_ratio.pivot,
        "profile-information": mh_ratio.profile_information,
        "mover": mh_ratio.mover,
        "jackknife": jackknife,
    },
    "RD": {
        "klingenberg": mh_difference.klingenberg,
        "sato": mh_difference.sato,
        "greenland-robins": mh_difference.greenland_robins,
        "greenland-robins-unbiased": mh_difference.greenland_robins_unbiased,
        "score": partial(score_interval, bias_correction=False),
        "miettinen-nurminen": partial(score_interval, bias_correction=True),
        "jackknife": jackknife,
    },
    "IRD": {
        "greenland-robins": mh_difference.greenland_robins,
        "miettinen-nurminen": ratio_and_rate.rate_difference_interval,
        "jackknife": jackknife,
    },
}
_IN_WORDS = {
    "greenland-robins-unbiased": "unbiased Greenland-Robins",
    "profile-information": "profile information",
    "mover": "MOVER",
} | {name: name for name in ("delta", "pivot", "score", "jackknife")}
_NO_RISK_RATIO_INTERVAL = (
    "An estimate of 0 or infinity has no standard error, so this interval and its p-value are undefined. "
    "The Miettinen-Nurminen interval gives a limit."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class KlingenbergEstimate(Estimate):
    """An `Estimate` with the `midpoint` of Klingenberg's interval, which is not the estimate."""

    midpoint: Value


@quiet
def mantel_haenszel(
    studies: Studies,
    measure: str = "OR",
    *,
    interval: str | None = None,
    correction: CorrectionLike = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Estimate:
    r"""The Mantel-Haenszel estimate: a ratio of sums, so no study needs an effect of its own.

    .. math:: \hat\psi = \frac{\sum a_i d_i / n_i}{\sum b_i c_i / n_i}, \qquad
              \hat\phi = \frac{\sum a_i n_{0i} / n_i}{\sum c_i n_{1i} / n_i}, \qquad
              \hat\delta = \frac{\sum (a_i n_{0i} - c_i n_{1i}) / n_i}{\sum n_{1i} n_{0i} / n_i}.

    For rates, person-time takes the place of the arm sizes. The Miettinen-Nurminen interval for the risk
    ratio holds the :math:`\phi` with :math:`|Z(\phi)| \le z`, where

    .. math:: Z(\phi) = \frac{\sum w_i (a_i / n_{1i} - \phi c_i / n_{0i})}
              {\sqrt{\sum w_i^2 \frac{n_i}{n_i - 1}
              (\tilde p_{1i} \tilde q_{1i} / n_{1i} + \phi^2 \tilde p_{0i} \tilde q_{0i} / n_{0i})}},

    :math:`w_i = n_{1i} n_{0i} / n_i`, and the :math:`\tilde p = 1 - \tilde q` are the most likely risks whose
    ratio is :math:`\phi`. Those for a difference are built in the same way.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    interval : str, optional
        The default comes first. "jackknife" serves every measure.

        - OR: "robins-breslow-greenland"
        - RR and IRD: "greenland-robins", "miettinen-nurminen"
        - IRR: "greenland-robins", "delta", "fieller", "pivot", "profile-information", "mover"
        - RD: "klingenberg", "sato", "greenland-robins", "greenland-robins-unbiased", "score",
          "miettinen-nurminen"
    correction : Correction, float or str, optional
        None is needed, and one biases the estimate.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        Klingenberg's interval adds its `midpoint`, and has Sato's standard error.

    Notes
    -----
    Do not use these intervals, apart from the jackknife, when the effect varies between studies: they
    assume that it does not, and are then too narrow. The jackknife in turn needs several studies of
    like size with events. When one arm has no events at all, a ratio is 0 or infinite, and only the
    Miettinen-Nurminen interval exists; for the odds or rate ratio use :func:`exact_conditional`.

    References
    ----------
    Knapp, Rücker and Schwarzer (2016) for the odds and risk ratio, Klingenberg (2014) for the risk
    difference, the 2021 manuscript on Mantel-Haenszel intervals for the rate ratio, and Miettinen and
    Nurminen (1985) for their intervals.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.mantel_haenszel(rm.load_dataset("myeloma"), "RD")
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.057 (-0.102, 0.211)
    >>> result = rm.mantel_haenszel(rm.Studies([0], [10], [6], [20]), "RR", interval="miettinen-nurminen")
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.000 (0.000, 1.052)
    """
    level = Level(confidence_level, alternative)
    tables = prepare(studies, measure, correction=correction)
    if interval is None:
        interval = next(iter(_INTERVALS[measure]))
    check_choice(f"interval for the {MEASURES[measure]}", interval, _INTERVALS[measure])
    n_used = tables.count_informative() if measure in RATIOS else tables.count()
    kind = KlingenbergEstimate if interval == "klingenberg" else Estimate
    method = f"Mantel-Haenszel, {_IN_WORDS.get(interval, interval.title())} interval"
    return kind(method=method, n_used=n_used, **interval_fields(tables, interval, level))


@quiet
def miettinen_nurminen_statistic(studies: Studies, value: Value, measure: str = "RD") -> Array:
    """The signed normal statistic at a supposed RR, RD or IRD, positive when the estimate exceeds it."""
    tables = prepare(studies, measure, ("RR", "RD", "IRD"))
    if measure == "RD":
        return score_statistic(tables, value, bias_correction=True)
    if measure == "RR":
        return ratio_and_rate.risk_ratio_statistic(tables, value)
    return ratio_and_rate.rate_difference_statistic(tables, value)


def interval_fields(tables: Tables, interval: str, level: Level) -> dict[str, Any]:
    """The fields of the estimate under one of its intervals, with the reason for whatever is degenerate."""
    choices = _INTERVALS[tables.measure]
    fields = choices[interval](tables, level)
    if tables.measure in RATIOS:
        theta = np.log(fields["estimate"])
        explain_extreme_ratio(tables, theta)
        if interval == "miettinen-nurminen":
            text = "An estimate of 0 or infinity has no standard error. This interval does not need one."
        else:
            text = _NO_RISK_RATIO_INTERVAL if tables.measure == "RR" else NO_WALD_INTERVAL
        tables.notes.add(abs(theta) == np.inf, text)
    else:
        tables.notes.add(tables.count() == 0, NO_STUDY)
    if interval not in ("score", "miettinen-nurminen"):
        way_out = " Use the Miettinen-Nurminen interval." if "miettinen-nurminen" in choices else ""
        shape = "to a point or to one side of the estimate" if interval == "klingenberg" else "to a point"
        text = f"The estimated variance is zero, so the interval shrinks {shape} and cannot be trusted."
        tables.notes.add(fields["se"] == 0, text + way_out)
    return fields
