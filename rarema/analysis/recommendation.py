"""The book's rule for choosing a primary method, and what the book can say for it.

The evidence is the study "scoreboard". `tests/papers/test_scoreboard.py` holds the rule to it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rarema import catalog
from rarema.core.errors import InputError, check_choice
from rarema.core.measures import RATIOS
from rarema.core.notes import Notes
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.numerics.arrays import Array

EFFECTS = ("common", "vary")
# From here on, Mantel-Haenszel had an interval in 98% or more of the simulated meta-analyses, and
# Klingenberg's interval kept its level: see the "few-events" part of the study "beyond".
FEW_EVENTS = 20
HANDFUL, MANY_STUDIES = 5, 15
RARE = 0.1
"""The overall risk up to which the scoreboard goes."""
_COUNTLESS = 1_000_000  # Below this many events times studies, no method that enumerates tables gives up.

_MH, _MID_P, _MN = "mantel-haenszel", "exact-conditional-mid-p", "mantel-haenszel-miettinen-nurminen"
_BAYES, _RISK_RATIO, _DIFFERENCE = "bayes", "bayes-risk-ratio", "bayes-difference"
_LARGE_SAMPLE = "inverse-variance-reml-hksj-modified"
_FOR_FEW = {"OR": _MID_P, "IRR": _MID_P, "RR": _MN, "RD": _MN, "IRD": _MN}
_FOR_VARYING = {"OR": _BAYES, "IRR": _BAYES, "RR": _RISK_RATIO, "RD": _DIFFERENCE, "IRD": _DIFFERENCE}
_IN_WORDS = {
    _MID_P: "the exact conditional method with mid-p",
    _MN: "the Miettinen-Nurminen interval",
    _BAYES: "the Bayesian random-effects model",
    _RISK_RATIO: "the Bayesian random-effects model",
    _DIFFERENCE: "the Miettinen-Nurminen interval, widened by the Bayesian random-effects model,",
    _LARGE_SAMPLE: "an inverse-variance random-effects model",
}


class Choice(NamedTuple):
    method: str
    """A catalog name."""
    reason: str
    """The rule as it applies to these data, and what it looked at."""


def primary_method(studies: Studies, measure: str = "OR", *, effects: str = "common") -> Choice:
    """Choose a method by the book's rule. With at least one event, that method has an interval.

    If the studies share one effect it is Mantel-Haenszel, unless there are fewer than 20 events or its usual
    interval does not exist, as when they all fall in one arm. Then it is the exact conditional method with
    mid-p for the odds or rate ratio, and the Miettinen-Nurminen interval for the other measures. Whether that
    interval exists is all that the rule sees of the arms: exchanging them changes nothing.

    If the effect may vary it is the Bayesian model for a ratio, and for a difference the Miettinen-Nurminen
    interval as widened by that model.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    effects : {"common", "vary"}
        What you assume of the studies' true effects.

    Returns
    -------
    Choice
        A pair: `method`, a catalog name, and `reason`, in words.

    Notes
    -----
    Decide on `effects` on clinical grounds, and before you see a result. With rare events a test of
    homogeneity has too little power to decide for you.

    References
    ----------
    The chapter "Which method to use" has the simulations by which the whole rule was judged.

    Examples
    --------
    >>> import rarema as rm
    >>> rm.primary_method(rm.load_dataset("perinatal"), "OR").method
    'exact-conditional-mid-p'
    >>> rm.primary_method(rm.load_dataset("perinatal"), "OR", effects="vary").method
    'bayes'
    """
    tables = _one(studies, measure)
    name = primary_names(studies, measure, effects=effects).item()
    blind = "The rule did not look at the arm in which the events fell."
    if name == _MH:
        return Choice(
            name,
            f"With {FEW_EVENTS} events or more the Mantel-Haenszel method is used, which needs no continuity "
            "correction. Of the result, the rule saw only that there is an interval.",
        )
    used = f"{_IN_WORDS[name]} is used"
    if name != (_FOR_FEW if effects == "common" else _FOR_VARYING)[measure]:
        return Choice(name, f"The book's usual methods have no interval on these data, so {used}.")
    if effects == "vary":
        return Choice(name, f"As the effect may vary between studies, {used}. {blind}")
    if tables.total(tables.events) < FEW_EVENTS:
        return Choice(name, f"With fewer than {FEW_EVENTS} events in all, {used}. {blind}")
    return Choice(
        name,
        f"The usual Mantel-Haenszel interval has no limits or no width on these data, so {used}. "
        "The rule falls back in this way whichever arm is favoured.",
    )


def primary_names(studies: Studies, measure: str = "OR", *, effects: str = "common") -> Array:
    """The catalog name that `primary_method` chooses for each member of a batch."""
    check_choice("assumption about the effects", effects, EFFECTS)
    t = prepare(studies, measure)
    events = t.total(t.events)
    sure = (_FOR_FEW if effects == "common" else _FOR_VARYING)[measure]
    names = np.full(studies.batch_shape, sure, dtype=object)
    if effects == "common":
        names[(events >= FEW_EVENTS) & _has_interval(_MH, studies, measure)] = _MH
    # Two freaks are left: counts in the millions, and studies in each of which all patients fare alike.
    doubtful = (names != _MH) & (
        (events * t.count() > _COUNTLESS) | ((events > 0) & (t.double_zero | ~t.used).all(axis=-1))
    )
    for member in map(tuple, np.argwhere(doubtful)):
        line = (sure, _FOR_VARYING[measure], _LARGE_SAMPLE)
        names[member] = next((x for x in line if _has_interval(x, studies.member(member), measure)), sure)
    return names


def _has_interval(name: str, studies: Studies, measure: str) -> Array:
    fit = catalog.get(name)(studies, measure)
    # With a variance of zero, Klingenberg's interval has a width on one side of the estimate only.
    return np.less(fit.ci_low, fit.ci_high) & ((name != _MH) | np.greater(fit.se, 0))


def primary_estimate(
    studies: Studies,
    measure: str = "OR",
    *,
    effects: str = "common",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Estimate:
    """The rule as a method: each member of a batch, analysed by the method that the rule gives it."""
    names = primary_names(studies, measure, effects=effects)
    level: dict[str, Any] = {"confidence_level": confidence_level, "alternative": alternative}
    if len(chosen := sorted(set(names.flat))) == 1:
        return catalog.get(chosen[0])(studies, measure, **level)
    parts = [(names == x, catalog.get(x)(studies.member(names == x), measure, **level)) for x in chosen]
    fields: dict[str, Any] = {}
    for field in ("estimate", "ci_low", "ci_high", "se", "pvalue", "tau2", "n_used", "converged"):
        fields[field] = np.empty(names.shape, dtype=getattr(parts[0][1], field).dtype)
        for members, fit in parts:
            fields[field][members] = getattr(fit, field)
    return Estimate(method="The book's rule", measure=measure, _notes=_Gathered(parts), **fields, **level)


class _Gathered(Notes):
    """The notes of results that each cover some members of a batch."""

    def __init__(self, parts: list[tuple[Array, Estimate]]) -> None:
        self._parts = parts

    def render(self, batch_shape: tuple[int, ...], labels: Sequence[Sequence[str]] | None = None) -> Any:
        texts = np.empty(batch_shape, dtype=object)
        for members, fit in self._parts:
            own = labels and [labels[i] for i in np.flatnonzero(members).tolist()]
            texts[members] = fit._notes.render(np.shape(fit.pvalue), own)
        return texts


def caveat(studies: Studies, measure: str = "OR", *, effects: str = "common") -> str:
    """Why the recommended method is not shown to hold its level on such data; empty where it is."""
    check_choice("assumption about the effects", effects, EFFECTS)
    t = _one(studies, measure)
    events = t.total(t.events)
    if effects == "common" and measure == "RR" and 0 < events < HANDFUL:
        return (
            f"With fewer than {HANDFUL} events, the interval for the risk ratio misses a strong effect too "
            "often. Prefer the odds ratio, which has an exact method and nearly the same value."
        )
    if effects == "vary" and events and measure not in RATIOS:
        return (
            "No interval for a difference is shown to hold its level throughout when the effect varies. This "
            "one came closest in the book's simulations. Draw the conclusion from the ratio."
        )
    if effects == "vary" and np.count_nonzero(t.events) >= MANY_STUDIES:
        return (
            "With so many studies the interval can lie too high, if the effect varies widely and does so "
            "through the treated risks alone."
        )
    return ""


def accepted_methods(studies: Studies, measure: str = "OR", *, effects: str = "common") -> list[str]:
    """The catalog names that the book would accept on these data, with the one that it recommends first.

    They are the sound ones for that assumption, without Mantel-Haenszel's usual interval if the rule passed
    it over.
    """
    first = primary_method(studies, measure, effects=effects).method
    serving = catalog.methods_for(studies, measure).values()
    others = [m.name for m in serving if m.sound and (m.estimand == "common") == (effects == "common")]
    return list(dict.fromkeys([first, *(name for name in others if name != _MH)]))


def recommended_methods(measure: str) -> list[str]:
    """The catalog names that the rule gives for this measure, on all but freak data."""
    return [_MH, _FOR_FEW[measure], _FOR_VARYING[measure]]


def _one(studies: Studies, measure: str) -> Tables:
    tables = prepare(studies, measure)
    if studies.batch_shape:
        raise InputError("The rule is for one meta-analysis, not a batch. Choose one with member().")
    return tables
