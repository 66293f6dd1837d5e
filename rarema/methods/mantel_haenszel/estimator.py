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
from rarema.methods.score.weighted import score_interval
from rarema.numerics.arrays import Value, quiet

# The first interval of each measure is its default.
_INTERVALS: dict[str, dict[str, Callable[[Tables, Level], dict[str, Any]]]] = {
    "OR": {"robins-breslow-greenland": mh_ratio.robins_breslow_greenland, "jackknife": jackknife},
    "RR": {"greenland-robins": mh_ratio.greenland_robins, "jackknife": jackknife},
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
    "IRD": {"greenland-robins": mh_difference.greenland_robins, "jackknife": jackknife},
}
_IN_WORDS = {
    "greenland-robins-unbiased": "unbiased Greenland-Robins",
    "profile-information": "profile information",
    "mover": "MOVER",
} | {name: name for name in ("delta", "pivot", "score", "jackknife")}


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

    For rates, person-time takes the place of the arm sizes.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    interval : str, optional
        The default comes first. "jackknife" serves every measure.

        - OR: "robins-breslow-greenland"
        - RR and IRD: "greenland-robins"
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
    assume that it does not, and are then too narrow. The jackknife in turn needs several studies with
    events. When one arm has no events at all, a ratio is 0 or infinite and has none of these intervals;
    use :func:`exact_conditional`.

    Sources: Knapp, Rücker and Schwarzer (2016) for the odds and risk ratio, Klingenberg (2014) for the risk
    difference, and the 2021 manuscript on Mantel-Haenszel intervals for the rate ratio.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.mantel_haenszel(rm.load_dataset("myeloma"), "RD")
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    0.057 (-0.102, 0.211)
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


def interval_fields(tables: Tables, interval: str, level: Level) -> dict[str, Any]:
    """The fields of the estimate under one of its intervals, with the reason for whatever is degenerate."""
    fields = _INTERVALS[tables.measure][interval](tables, level)
    if tables.measure in RATIOS:
        theta = np.log(fields["estimate"])
        explain_extreme_ratio(tables, theta)
        tables.notes.add(abs(theta) == np.inf, NO_WALD_INTERVAL)
    else:
        tables.notes.add(tables.count() == 0, NO_STUDY)
    if interval not in ("score", "miettinen-nurminen"):
        way_out = " Use the Miettinen-Nurminen interval." if tables.measure == "RD" else ""
        shape = "to a point or to one side of the estimate" if interval == "klingenberg" else "to a point"
        text = f"The estimated variance is zero, so the interval shrinks {shape} and cannot be trusted."
        tables.notes.add(fields["se"] == 0, text + way_out)
    return fields
