"""Numbers as people type them: with separators, as "3/50", with a percentage or a footnote's mark."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real

from rarema.readers.grid import Cell, Uncalculated, cell_text, quoted

_FIGURE = r"[-+−]?(?:\d|[.,]\d)(?:[\d.,'’]| (?=\d{3}(?!\d)))*(?:[eE][-+]?\d+)?"
_MARK = r"[*†‡§¶ᵃᵇᶜᵈᵉ⁰¹²³⁴⁵⁶⁷⁸⁹]*"
_PERCENTAGE = r"(?: ?[(\[] ?<?[\d.,]+ ?%? ?[)\]])?"
_COUNTS = re.compile(
    rf"""(?:'|=")?({_FIGURE}){_MARK}(?: ?(?:[/⁄]|of|out of) ?({_FIGURE}))?{_MARK}{_PERCENTAGE}{_MARK}"?"""
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d+)?")
_DECIMAL = re.compile(r"\d*(?:([.,])\d*)?(?:[eE][-+]?\d+)?")
_MONTH = r"(?:jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?:[ T][\d:.]+)?|(?:\d\d?\.?[-/ ]?)?{_MONTH}(?:[-/ ]?\d{{1,4}})?)",
    re.IGNORECASE,
)
_MISSING = re.compile(
    r"(?:n[./ ]?[rads]\.?|nan|null|none|missing|unknown|unclear|unreported|not \w+|no data|[-–—.?]+|#.*[!?A])"
    r"[*†‡]*(?: ?/ ?(?:\d+|n[ra]))?",
    re.IGNORECASE,
)
# These may be a zero or a broken formula, so they are no ground for leaving a study out.
_NOT_SURELY_MISSING = re.compile(r"none|#(?!N/A).*|not (?:observed|seen|found)", re.IGNORECASE)


class CellError(ValueError):
    """Why one cell is not a number. Whoever catches it knows the place."""


def as_cell(value: object) -> Cell | None:
    """A value from a workbook or a DataFrame as a number or a text. True and False are not counts."""
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(str(value)) if isinstance(value, int) else float(value)
    return str(value)


def figures(cell: Cell) -> list[str]:
    """The one figure in a text, or the two of "3/50"; none if it is anything else."""
    if not isinstance(cell, str) or len(cell) > 400:
        return []
    match = _COUNTS.fullmatch(cell_text(cell).translate(_FULL_WIDTH))
    return [figure for figure in match.groups() if figure] if match else []


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.isdecimal() or bool(figures(cell))


def is_fraction(cell: Cell) -> bool:
    return len(figures(cell)) == 2


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell)) and any(map(str.isdigit, cell))


def is_missing(cell: Cell) -> bool:
    """Whether a cell says that its number is unknown."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


def is_unreported(cell: Cell | None) -> bool:
    """Whether a cell is empty, or says beyond doubt that the study did not give the number."""
    return cell is None or (is_missing(cell) and not _NOT_SURELY_MISSING.match(str(cell)))


def rough_value(cell: Cell | None) -> float | None:
    """The first number in a cell, for judging what a column holds. Counts are read by `Numbers`."""
    if not isinstance(cell, str):
        return cell
    figure = "".join(figures(cell)[:1]).replace("−", "-")
    if grouped := _GROUPED.fullmatch(figure):
        figure = figure.replace(grouped[1], "")
    try:
        return float(figure.replace(",", "."))
    except ValueError:
        return None


def as_numbers(cells: Sequence[Cell | None], separator: str) -> list[float] | None:
    """A column that is no count, with nan where it is blank; None unless all the rest are numbers."""
    known = [cell for cell in cells if cell is not None and not is_unreported(cell)]
    if all(not isinstance(cell, str) or cell.isdecimal() for cell in known):
        values = {cell: float(cell) for cell in known}
    elif all(is_number(cell) and not is_fraction(cell) and not is_date(cell) for cell in known):
        try:
            numbers = Numbers([], known, separator, point_is_decimal=True)
            values = {cell: numbers.read(cell)[0] for cell in known}
        except CellError:
            return None
    else:
        return None
    return [math.nan if cell is None else values.get(cell, math.nan) for cell in cells]


def stands_for_number(cell: Cell) -> bool:
    """Whether a cell is a number, or what is left where one should be."""
    return is_number(cell) or is_missing(cell) or is_date(cell) or isinstance(cell, Uncalculated)


class Numbers:
    """Reads the cells of one table, having learnt from all of them what "1,234" and "1.234" mean there."""

    def __init__(
        self,
        counts: Iterable[list[Cell]],
        times: Iterable[Cell],
        separator: str,
        *,
        point_is_decimal: bool = False,
    ) -> None:
        in_counts, in_times = [_all_figures(column) for column in counts], _all_figures(times)
        self._groups = {mark: _marks_thousands(mark, in_counts, in_times, separator) for mark in ".,"}
        if point_is_decimal and self._groups["."] is None and separator != ";":
            self._groups["."] = False
        self._settled: dict[str, str] = {}

    def read(self, cell: Cell | None) -> list[float]:
        """The number in a cell, or the two of "3/50"."""
        if cell is None:
            raise CellError("the cell is empty, and a missing number is not a zero.")
        if not isinstance(cell, str) or cell.isdecimal():
            return [float(cell)]
        if is_date(cell):
            raise CellError(
                f'{quoted(cell)} is a date. Excel turns an entry such as "3/50" into one. Format the column '
                "as text and type the counts again, or give events and totals a column each."
            )
        if found := figures(cell):
            return [self._value(figure) for figure in found]
        if isinstance(cell, Uncalculated):
            raise CellError(
                "the cell holds a formula that was never calculated. Open the workbook in Excel and save it."
            )
        if is_unreported(cell):
            raise CellError(f"{quoted(cell)} marks a missing number, which is not a zero.")
        if is_missing(cell):
            raise CellError(f"{quoted(cell)} is not a zero. Write the count, or NR if it was not reported.")
        if cell.endswith("%"):
            raise CellError(f"{quoted(cell)} is a percentage. Give the count itself.")
        raise CellError(f"{quoted(cell)} is not a number. Leave only the number in the cell.")

    def notes(self) -> list[str]:
        """How the figures that could be read in two ways were read."""
        return list(self._settled.values())

    def _value(self, figure: str) -> float:
        sign, digits = (-1 if figure[0] in "-−" else 1), figure.lstrip("-+−")
        if match := _EITHER_WAY.fullmatch(digits):
            mark = match[1]
            whole, decimal = float(digits.replace(mark, "")), float(digits.replace(mark, "."))
            if self._groups[mark] is None:
                raise CellError(
                    f"{quoted(figure)} is ambiguous: it may be {whole:.0f} or, with decimals, {decimal:g}. "
                    "Remove the thousands separators or, if these are decimals, give one a fourth place."
                )
            value = whole if self._groups[mark] else decimal
            meaning = "separates thousands" if self._groups[mark] else "begins the decimals"
            name = "comma" if mark == "," else "point"
            self._settled.setdefault(mark, f"A {name} {meaning}: {quoted(digits)} was read as {value:g}.")
            return sign * value
        if match := _GROUPED.fullmatch(digits):
            return sign * float(digits.replace(match[1], "").replace(",", "."))
        if _DECIMAL.fullmatch(digits):
            return sign * float(digits.replace(",", "."))
        raise CellError(f"{quoted(figure)} is not a number. Check its separators.")


def _all_figures(cells: Iterable[Cell]) -> set[str]:
    found = set()
    for cell in set(cells):
        found.update(figures(cell) if isinstance(cell, str) else [f"{cell:.0f}"])
    return found


def _marks_thousands(mark: str, columns: list[set[str]], times: set[str], separator: str) -> bool | None:
    """Whether `mark` before three digits separates thousands in this table; None if nothing tells."""
    counts, verdicts = set().union(*columns), set()
    for figure in counts | times:
        if figure.isdecimal() or _EITHER_WAY.fullmatch(figure):
            continue
        grouped, decimal = _GROUPED.fullmatch(figure), _DECIMAL.fullmatch(figure)
        if grouped and grouped[1] == mark:
            verdicts.add(True)
        elif decimal_mark := (grouped[2] if grouped else decimal and decimal[1]):
            verdicts.add(decimal_mark != mark)
    if verdicts:
        return verdicts.pop() if len(verdicts) == 1 else None
    if mark == separator:
        return True
    unclear = {figure for figure in counts if mark in figure}
    plain = {figure for figure in counts if figure.isdecimal()}
    if mark == "." and any(len(figure) > 3 for figure in plain) and unclear:
        return None
    if plain and any(not figure.endswith("000") for figure in unclear):
        return True  # A count has no decimals.
    # Three decimals are a column's format, so they would stand in every one of its cells.
    if separator != "," and any(column & plain and column & unclear for column in columns):
        return True
    if separator == "," and not unclear and all(mark in figure for figure in times):
        return False
    return None
