"""The book's rule for choosing a primary method before seeing any result."""

from typing import NamedTuple

from rarema.core.errors import InputError
from rarema.core.studies import Studies
from rarema.core.tables import prepare

# From here on, Mantel-Haenszel had an interval in 98% or more of the simulated meta-analyses, and
# Klingenberg's interval kept its level: see the "few-events" part of the study "beyond".
FEW_EVENTS = 20


class Choice(NamedTuple):
    method: str
    """A catalog name."""
    reason: str
    """The rule as it applies to these data, in a sentence."""


def primary_method(studies: Studies, measure: str = "OR") -> Choice:
    """Choose a method from the measure and the total of events, never from the arms in which they fell.

    It is Mantel-Haenszel, unless there are fewer than 20 events. Then it is the exact conditional method
    with mid-p for the odds or rate ratio, and the Miettinen-Nurminen interval for the risk difference.

    Returns
    -------
    Choice
        A pair: `method`, a catalog name, and `reason`, a sentence.

    Notes
    -----
    Do not follow it where you expect the effect to vary between studies: all its choices assume one effect.

    Examples
    --------
    >>> import rarema as rm
    >>> rm.primary_method(rm.load_dataset("perinatal"), "OR").method
    'exact-conditional-mid-p'
    """
    tables = prepare(studies, measure)
    if studies.batch_shape:
        raise InputError("The rule is for one meta-analysis, not a batch. Choose one with member().")
    few = tables.total(tables.events) < FEW_EVENTS
    count = f"With fewer than {FEW_EVENTS} events in all"
    if few and measure in ("OR", "IRR"):
        reason = "Mantel-Haenszel often has no interval, so the exact conditional method with mid-p is used."
        return Choice("exact-conditional-mid-p", f"{count}, {reason}")
    if few and measure == "RD":
        reason = "the Miettinen-Nurminen interval is used, since it holds up best when events are fewest."
        return Choice("mantel-haenszel-miettinen-nurminen", f"{count}, {reason}")
    return Choice(
        "mantel-haenszel", "The Mantel-Haenszel method is used, which needs no continuity correction."
    )
