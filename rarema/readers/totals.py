"""Rows that add up other rows. A total is known by its name or, if it has none, by its sums."""

import re
from dataclasses import dataclass, field

from rarema.core.errors import InputError
from rarema.readers.cells import CellError, Numbers
from rarema.readers.grid import Grid, Row
from rarema.readers.layout import Layout

_WORDS = (
    r"(?:grand ?)?totals?|overall|sum|summary|pooled|combined|all|both|gesamt|insgesamt|summe|totale|totaal|"
    r"totalt|suma|razem|итого|всего|合计|总计|合計|합계"
)
_TOTAL = re.compile(
    r"\W*(?:sub[- ]?total.*|(?:fixed|common|random)[- ]effects? model.*|"
    rf"(?:{_WORDS})(?::? (?:of|for|all|\d{{1,3}}|studies|trials|events|patients|arms|estimate|effect))*)"
    r"\W*(?:[(\[](?!\d{4}\W*$).*)?",
    re.IGNORECASE,
)
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_WORDS})\b", re.IGNORECASE)
_BEGINS_LIKE_TOTAL = re.compile(r"(?:totals?|overall|pooled)\b(?!.*\d{4})", re.IGNORECASE)


def is_called_total(layout: Layout, row: Row) -> bool:
    """Whether the study or the arm is named as a total. "Overall" is an ordinary subgroup or outcome."""
    names = [row.text(layout.position("study")), row.text(layout.position("arm"))]
    if not any(names) and min(row.cells, default=0) not in map(layout.position, ("subgroup", "outcome")):
        names = [row.first_text()]
    return any(_TOTAL.fullmatch(name[:200]) for name in names if name)


def without_totals(
    grid: Grid, layout: Layout, counted: list[Row], breaks: list[Row], numbers: Numbers
) -> list[Row]:
    """The rows that are not totals. A subtotal adds up the rows since the last total or break."""
    label = layout.position("study")
    rows: list[Row] = []
    totals: list[Row] = []
    whole, part = _Sum(), _Sum()
    ahead = [row.number for row in reversed(breaks)]
    for row in counted:
        while ahead and ahead[-1] < row.number:
            part = _Sum()
            ahead.pop()
        values, name = _values(layout, row, numbers), row.text(label)
        adds_up = whole.equals(values) or part.equals(values)
        if layout.by_arm:
            follows_total = bool(totals) and totals[-1].number == row.number - 1
            is_total = is_called_total(layout, row) or (follows_total and not name)
        elif adds_up:
            unnamed = not name and len(rows) > 1 and bool(rows[-1].text(label))
            is_total = unnamed or is_called_total(layout, row) or bool(_MENTIONS_TOTAL.search(name))
        else:
            is_total = is_called_total(layout, row)
            # TOTAL is also the name of a trial.
            acronym = name.isupper() and bool(values) and row is not counted[-1]
            if acronym if is_total else _BEGINS_LIKE_TOTAL.match(name):
                raise _doubt(grid, row, name, "is named like a total, but is not the sum of the rows above")
        if is_total:
            totals.append(row)
            part = _Sum()
        else:
            rows.append(row)
            whole.add(values)
            part.add(values)
    for row in (rows[0], rows[-1]) if len(rows) > 3 and not layout.by_arm else ():
        alike = _values(layout, rows[1], numbers)[-1:] == _values(layout, rows[2], numbers)[-1:]
        if not alike and whole.equals([2 * value for value in _values(layout, row, numbers)]):
            raise _doubt(grid, row, row.text(label), "is the sum of all the others")
    grid.note_rows("Skipped as a total, which is not a study", totals, label)
    return rows


def _values(layout: Layout, row: Row, numbers: Numbers) -> list[float]:
    try:
        return [value for i in layout.count_positions for value in numbers.read(row.cells.get(i))]
    except CellError:
        return []  # It is reported later, if the row turns out to be a study.


def _doubt(grid: Grid, row: Row, name: str, cause: str) -> InputError:
    way_out = "If it is a total, delete it. If it is a study, add its year and put it between two others."
    return grid.error(f"this row {cause}. {way_out}", row, name)


@dataclass
class _Sum:
    """A running total of rows of numbers. It is empty once a row could not be read."""

    values: list[float] = field(default_factory=list)
    begun: bool = False

    def add(self, values: list[float]) -> None:
        self.values = [a + b for a, b in zip(self.values, values, strict=False)] if self.begun else values
        self.begun = True

    def equals(self, values: list[float]) -> bool:
        same = (abs(a - b) <= 1e-9 * abs(a) for a, b in zip(self.values, values, strict=True))
        return bool(values) and len(values) == len(self.values) and all(same)
