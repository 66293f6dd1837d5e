"""Effects, intervals and counts as a journal prints them, for figures, tables and sentences alike."""

import math
from collections.abc import Iterable

import numpy as np

from rarema.core.measures import MEASURES, RATES, RATIOS

_ROUNDING_ERROR = 1e-14


def plain(value: float, digits: int = 3) -> str:
    """`digits` significant digits, with a true minus sign, and no exponent unless the number is extreme.

    >>> [plain(x) for x in (0.00012345, -2.5, 12345.6, 0, float("inf"))]
    ['0.000123', '−2.50', '12,346', '0', '∞']
    """
    if math.isnan(value):
        return "undefined"
    size = abs(value)
    if size in (0, math.inf):
        text = "∞" if size else "0"
    elif not 1e-7 <= size < 1e10:
        text = f"{size:.{digits - 1}e}"
    else:
        exponent = math.floor(math.log10(float(f"{size:.{digits}g}")))
        text = f"{size:,.{max(0, digits - 1 - exponent)}f}"
    return "−" + text if value < 0 else text


def exact(value: float) -> str:
    """A count, a person-time or a tick: all its digits, and no trailing zero.

    >>> [exact(x) for x in (12000.0, 0.1 + 0.2, -0.005)]
    ['12,000', '0.3', '−0.005']
    """
    text = plain(value, 10)
    number, _, exponent = text.partition("e")
    if "." in number:
        number = number.rstrip("0").rstrip(".")
    return number + (exponent and f"e{exponent}")


def effect(value: float, measure: str, per: float = 1) -> str:
    """A ratio to two decimals, or a difference, times `per`, to three digits.

    A ratio gets more digits where two would hide on which side of 1 it lies.

    >>> effect(0.1111, "OR"), effect(1.0004, "RR"), effect(-0.0027, "RD", per=1000)
    ('0.11', '1.0004', '−2.70')
    """
    if measure not in RATIOS:
        return plain(0 if abs(value) < _ROUNDING_ERROR else value * per)
    if not 0.0995 <= value < 99.5:
        return plain(value, 2)
    texts = (f"{value:.{decimals}f}" for decimals in range(2, 7))
    return next((text for text in texts if float(text) != 1), "1.00")


def limits(low: float, high: float, measure: str, per: float = 1) -> str:
    """Two confidence limits, or the words for their absence."""
    if math.isnan(low) and math.isnan(high):
        return "no interval"
    return f"{effect(low, measure, per)} to {effect(high, measure, per)}"


def with_limits(estimate: float, low: float, high: float, measure: str, per: float = 1) -> str:
    """An estimate with its limits in brackets.

    >>> with_limits(0.0, 0.0, 0.836, "OR")
    '0 (0 to 0.84)'
    >>> with_limits(2e-18, -0.035, 0.035, "RD", per=1000)
    '0 (−35.0 to 35.0)'
    """
    if np.isnan([estimate, low, high]).all():
        return "undefined"
    if measure not in RATIOS and abs(estimate) < 1e-8 * (high - low) < math.inf:
        estimate = 0  # What is left of a solver's tolerance.
    return f"{effect(estimate, measure, per)} ({limits(low, high, measure, per)})"


def pvalue(value: float) -> str:
    """Two significant digits, or three where two would round to 0.05.

    >>> pvalue(0.0213), pvalue(0.0496), pvalue(2e-7)
    ('0.021', '0.0496', '< 0.0001')
    """
    if value < 0.0001:
        return "< 0.0001"
    return plain(value, 3 if plain(value, 2) == "0.050" else 2)


def p_equals(value: float) -> str:
    """A p-value as it stands in a sentence: "p = 0.021" or "p < 0.0001"."""
    text = pvalue(value)
    return (f"p {text}" if text.startswith("<") else f"p = {text}").replace(" ", "\N{NO-BREAK SPACE}")


def joined(items: Iterable[str]) -> str:
    """A list as it stands in a sentence.

    >>> joined(["a", "b", "c"])
    'a, b and c'
    """
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def percent(level: float) -> str:
    """A confidence level, such as 95%."""
    return f"{exact(100 * level)}%"


def counted(number: float, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "study", "studies"), counted(1200, "event")
    ('1 study', '1,200 events')
    """
    return f"{exact(number)} {one if number == 1 else many or one + 's'}"


def measure_name(measure: str, per: float = 1) -> str:
    """The heading of an axis or a column of effects.

    >>> measure_name("RD", per=1000)
    'Risk difference per 1,000'
    """
    name = MEASURES[measure].capitalize()
    if measure in RATIOS or per == 1:
        return name
    return f"{name} per {exact(per)}" + (" time units" if measure in RATES else "")


def number_notes(rows: Iterable[Iterable[str]]) -> tuple[list[str], list[str]]:
    """Each different note once, and for each row the numbers of its notes.

    >>> number_notes([("a", "b"), (), ("b",)])
    (['a', 'b'], ['1, 2', '', '2'])
    """
    numbers: dict[str, int] = {}
    own = [sorted(numbers.setdefault(note, len(numbers) + 1) for note in notes) for notes in rows]
    return list(numbers), [", ".join(map(str, row)) for row in own]
