"""The book's rule for choosing a primary method, and what the book can say for it."""

from typing import Any, NamedTuple

import numpy as np

from rarema import catalog
from rarema.core.errors import InputError, check_choice
from rarema.core.notes import Notes
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.numerics.arrays import Array

EFFECTS = ("common", "vary")
FEW_EVENTS = 20

_MH, _MID_P, _MN = "mantel-haenszel", "exact-conditional-mid-p", "mantel-haenszel-miettinen-nurminen"
_JACKKNIFE, _BAYES = "mantel-haenszel-jackknife", "bayes"
# The first method of each line that has an interval is taken. With few events the rule starts at the second.
_COMMON = {"OR": (_MH, _MID_P), "IRR": (_MH, _MID_P)} | dict.fromkeys(("RR", "RD", "IRD"), (_MH, _MN))
_VARY = {"OR": (_BAYES,), "IRR": (_BAYES,)} | dict.fromkeys(("RR", "RD", "IRD"), (_JACKKNIFE, _MN))
_IN_WORDS = {
    _MID_P: "the exact conditional method with mid-p",
    _MN: "the Miettinen-Nurminen interval",
    _JACKKNIFE: "the jackknife interval",
    _BAYES: "the Bayesian model",
}


class Choice(NamedTuple):
    method: str
    """A catalog name."""
    reason: str
    """The rule as it applies to these data, and what it looked at."""


def primary_method(studies: Studies, measure: str = "OR", *, effects: str = "common") -> Choice:
    """Choose a method that has an interval whenever there is an event.

    Examples
    --------
    >>> import rarema as rm
    >>> rm.primary_method(rm.load_dataset("perinatal"), "OR").method
    'exact-conditional-mid-p'
    """
    tables = _one(studies, measure)
    name = primary_names(studies, measure, effects=effects).item()
    blind = "The rule did not look at the arm in which the events fell."
    if effects == "vary":
        return Choice(name, f"The effect may vary between studies, so {_IN_WORDS[name]} is used.")
    if name == _MH:
        return Choice(name, "The Mantel-Haenszel method is used, which needs no continuity correction.")
    if tables.total(tables.events) < FEW_EVENTS:
        return Choice(name, f"With fewer than {FEW_EVENTS} events in all, {_IN_WORDS[name]} is used. {blind}")
    return Choice(name, f"The usual Mantel-Haenszel interval does not exist, so {_IN_WORDS[name]} is used.")


def primary_names(studies: Studies, measure: str = "OR", *, effects: str = "common") -> Array:
    """The catalog name that `primary_method` chooses for each member of a batch."""
    check_choice("assumption about the effects", effects, EFFECTS)
    tables = prepare(studies, measure)
    *earlier, last = (_COMMON if effects == "common" else _VARY)[measure]
    names = np.full(studies.batch_shape, last, dtype=object)
    for name in reversed(earlier):
        fit = catalog.get(name)(studies, measure)
        allowed = effects == "vary" or tables.total(tables.events) >= FEW_EVENTS
        names[allowed & (fit.ci_low < fit.ci_high) & np.greater(fit.se, 0)] = name
    return names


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
    fields = {}
    for field in ("estimate", "ci_low", "ci_high", "se", "pvalue", "tau2", "n_used", "converged"):
        fields[field] = np.empty(names.shape, dtype=getattr(parts[0][1], field).dtype)
        for members, fit in parts:
            fields[field][members] = getattr(fit, field)
    return Estimate(method="The book's rule", measure=measure, _notes=_Gathered(parts), **fields, **level)


class _Gathered(Notes):
    """The notes of results that each cover some members of a batch."""

    def __init__(self, parts: list[tuple[Array, Estimate]]) -> None:
        self._parts = parts

    def render(self, batch_shape: tuple[int, ...]) -> Any:
        texts = np.empty(batch_shape, dtype=object)
        for members, fit in self._parts:
            texts[members] = fit.notes
        return texts


def caveat(studies: Studies, measure: str = "OR", *, effects: str = "common") -> str:
    """Why the recommended method is not shown to hold its level on such data; empty where it is."""
    name = primary_method(studies, measure, effects=effects).method
    if effects == "vary" and name != _BAYES:
        return "No interval for this measure is shown to hold its level when the effect varies."
    return ""


def accepted_methods(studies: Studies, measure: str = "OR", *, effects: str = "common") -> list[str]:
    """The catalog names that the book would accept on these data, with the one that it recommends first."""
    first = primary_method(studies, measure, effects=effects).method
    serving = catalog.methods_for(studies, measure).values()
    others = [m.name for m in serving if m.sound and (m.estimand == "common") == (effects == "common")]
    return list(dict.fromkeys([first, *others]))


def recommended_methods(measure: str) -> list[str]:
    """Every catalog name that the rule can give for this measure."""
    return list(dict.fromkeys(_COMMON[measure] + _VARY[measure]))


def _one(studies: Studies, measure: str) -> Tables:
    tables = prepare(studies, measure)
    if studies.batch_shape:
        raise InputError("The rule is for one meta-analysis, not a batch. Choose one with member().")
    return tables
