"""A number as printed, and the values that it can stand for."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from decimal import Decimal

_NUMBER = re.compile(
    r"(?P<bound>[<>]=?)?(?P<digits>[-+]?(\d{1,3}(,\d{3})+|\d+|(?=\.\d))(\.\d+)?(e[-+]?\d+)?)(?P<percent>%)?"
)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">=", "∞": "inf"})
_WORDS = {"inf": math.inf, "-inf": -math.inf, "undefined": math.nan, "na": math.nan, "nan": math.nan}


@dataclass(frozen=True)
class Printed:
    """`number` with its last digit at `decimals`, perhaps a percentage, perhaps a bound such as "<.01"."""

    number: float
    decimals: int = 0
    percent: bool = False
    bound: str = ""

    @classmethod
    def parse(cls, text: str) -> Printed | None:
        """The number that the text spells, or None if it is a sentence."""
        text = "".join(text.split()).translate(_SPELLINGS).lower()
        if text in _WORDS:
            return cls(_WORDS[text])
        if not (match := _NUMBER.fullmatch(text)):
            return None
        digits = Decimal(match["digits"].replace(",", ""))
        decimals = -int(digits.as_tuple().exponent)
        return cls(float(digits), decimals, bool(match["percent"]), match["bound"] or "")

    @property
    def scale(self) -> int:
        """What a computed value is multiplied by to be in the printed unit."""
        return 100 if self.percent else 1

    def admits(self, value: float, margin: float = 0.0) -> bool:
        """Whether something within `margin` of `value` would be printed like this."""
        value, margin = value * self.scale, margin * self.scale
        if not math.isfinite(self.number):
            return value == self.number or (math.isnan(value) and math.isnan(self.number))
        if self.bound.endswith("=") and value == self.number:
            return True
        if self.bound:
            return value - margin < self.number if "<" in self.bound else value + margin > self.number
        # Programs round an exact half either way, and floating point must not decide which.
        half = 0.5 * 10.0**-self.decimals
        return abs(value - self.number) <= margin + half + 1e-14 * max(abs(self.number), half)

    def nearly_admits(self, value: float) -> bool:
        """Whether `value` is off by at most one unit of the last digit, or by one part in a thousand.

        A count is not rounded, so it has no last digit to be off in.
        """
        value *= self.scale
        if self.bound or not math.isfinite(self.number + value) or (not self.decimals and value.is_integer()):
            return False
        return abs(value - self.number) <= max(10.0**-self.decimals, abs(self.number) / 1000)

    def spell(self, value: float) -> str:
        """`value` in the printed unit, with one more decimal and at least two significant digits."""
        if not math.isfinite(value):
            return "undefined" if math.isnan(value) else str(value)
        value *= self.scale
        decimals = max(self.decimals + 1, 0)
        if not self.bound and self.decimals == 0 and value == round(value):
            decimals = 0
        elif abs(value) > 1e-9:
            decimals = max(decimals, 1 - math.floor(math.log10(abs(value))))
        return f"{value:z.{decimals}f}" + ("%" if self.percent else "")
