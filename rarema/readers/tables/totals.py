"""Rows that add up other rows. A row is a total only if it adds up: TOTAL is also the name of a trial."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import pairwise

from rarema.readers.cells import CellError, Numbers
from rarema.readers.grid import Cell, Grid, Row
from rarema.readers.questions import Offer, Question
from rarema.readers.tables.layout import Layout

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
_SURELY_TOTAL = re.compile(r"sub[- ]?total|grand ?total|effects? model|\d ?% ?CI", re.IGNORECASE)
_MOST_UNNAMED = 50  # Each makes the sums be taken again.

_Values = tuple[float | None, ...]
_Sum = tuple[float, ...]
_Grouping = tuple[tuple[int, str], ...]


def is_called_total(layout: Layout, row: Row) -> bool:
    """Whether the study or the arm is named as a total. "Overall" is an ordinary subgroup or outcome."""
    names = [row.text(layout.position("study")), row.text(layout.position("arm"))]
    if not any(names) and min(row.cells, default=0) not in map(layout.position, ("subgroup", "outcome")):
        names = [row.first_text()]
    return any(_TOTAL.fullmatch(name[:200]) for name in names if name)


def without_totals(
    grid: Grid, layout: Layout, counted: list[Row], numbers: Numbers
) -> tuple[list[Row], dict[int, str]]:
    """The rows that are not surely totals, and for those among them that may be, why."""
    label = layout.position("study")
    values = {row.number: _values(layout, row, numbers) for row in counted}
    called: dict[int, Row] = {}
    for row in counted:
        follows = layout.by_arm and row.number - 1 in called and not row.text(label)
        if is_called_total(layout, row) or (follows and _TOTAL.fullmatch(called[row.number - 1].text(label))):
            called[row.number] = row.with_cells(_name_only(called[row.number - 1], label)) if follows else row
    alike = {row.number for row in counted if _MENTIONS_TOTAL.search(row.text(label))} - called.keys()
    unnamed = {
        row.number
        for above, row in pairwise(counted[1:])
        if not layout.by_arm and not row.text(label) and above.text(label)
    }
    sums = _Sums([row for row in counted if row.number not in called], values)
    rows, totals, doubts = [], [], {}
    for row in counted:
        name = row.text(label)
        if row.number in called:
            is_total = sums.has(
                row, _groupings(layout, called[row.number]), least=1 + name.isupper(), below=True
            )
            is_total = is_total or _is_surely_total(row, name, values)
        else:
            is_total = (row.number in alike or row.number in unnamed) and sums.has(row, [()], least=2)
            if is_total:
                sums.drop(row)
        if is_total:
            totals.append(row)
            continue
        rows.append(row)
        if row.number in called or _BEGINS_LIKE_TOTAL.match(name):
            doubts[row.number] = "is named like a total, but is not the sum of other rows"
    if len(rows) > 3 and not layout.by_arm and values[rows[1].number][-1] != values[rows[2].number][-1]:
        whole = [
            sum(filter(None, column)) for column in zip(*(values[row.number] for row in rows), strict=False)
        ]
        for row in (rows[0], rows[-1]):
            if all(
                x is not None and math.isclose(2 * x, y)
                for x, y in zip(values[row.number], whole, strict=False)
            ):
                doubts[row.number] = "is the sum of all the others"
    grid.leave_out("Skipped as a total, which is not a study", totals, label)
    return rows, doubts


def refuse_doubtful(grid: Grid, layout: Layout, rows: list[Row], doubts: dict[int, str]) -> None:
    """Ask about the first of these rows that may be a total."""
    for row in rows if doubts else ():
        if row.number in doubts:
            named = [layout.roles[role] for role in ("study", "arm") if role in layout.roles]
            named.sort(key=lambda column: not _MENTIONS_TOTAL.search(row.text(column.position)))
            offers = [Offer({"columns": {"totals": "none"}}, "If it is a study")]
            for column in named[:1]:
                condition = f"{column.address}!={row.text(column.position)}"
                if all(
                    other.number in doubts
                    for other in rows
                    if other.text(column.position) == row.text(column.position)
                ):
                    offers.append(Offer({"where": condition}, "If it is a total"))
            cause = f"this row {doubts[row.number]}." + " If it is a total, delete it." * (len(offers) == 1)
            raise Question(grid.error(cause, row, row.text(layout.position("study"))), offers)


def _name_only(row: Row, label: int | None) -> dict[int, Cell]:
    return {i: cell for i, cell in row.cells.items() if i == label}


def _values(layout: Layout, row: Row, numbers: Numbers) -> _Values:
    """The numbers of a row, two for a cell of "3/50". A bad cell is reported if the row is a study."""
    values: list[float | None] = []
    for column in layout.count_columns:
        try:
            found = numbers.read(row.cells.get(column.position))
        except CellError:
            found = []
        values += [*found, None, None][: 1 + column.has_fractions]
    return tuple(values)


def _is_surely_total(row: Row, name: str, values: dict[int, _Values]) -> bool:
    """No trial is called "Subtotal" or "Total (95% CI)", and a formula without its result is no count."""
    return bool(_SURELY_TOTAL.search(name)) or all(x is None for x in values[row.number])


def _groupings(layout: Layout, row: Row) -> list[_Grouping]:
    """Which rows a total may add up: those of its arm, study, subgroup or outcome, as far as it names one."""
    positions = (layout.position(role) for role in ("arm", "study", "outcome", "subgroup"))
    named = [(i, row.text(i).casefold()) for i in positions if i is not None and row.text(i)]
    named = [(i, text) for i, text in named if not _TOTAL.fullmatch(text[:200])]
    return [tuple(named[:length]) for length in range(len(named), -1, -1)]


class _Sums:
    """Whether a row is the sum of a run of rows just above it or just below it, or of all of them."""

    def __init__(self, rows: list[Row], values: dict[int, _Values]) -> None:
        self._rows, self._values = {row.number: row for row in rows}, values
        self._groups: dict[tuple[int, ...], dict[tuple[str, ...], list[int]]] = {}
        self._running: dict[object, tuple[list[int], list[_Sum], dict[_Sum, list[int]]]] = {}
        self._dropped: set[int] = set()

    def drop(self, row: Row) -> None:
        """Count a row that turned out to be a total no more."""
        self._dropped.add(row.number)
        if len(self._dropped) <= _MOST_UNNAMED:
            self._running.clear()

    def has(self, row: Row, groupings: list[_Grouping], least: int, below: bool = False) -> bool:
        """`least` is the fewest rows that make a sum, and `below` allows rows below this one."""
        values = self._values[row.number]
        known = tuple(i for i, x in enumerate(values) if x is not None)
        own = [values[i] or 0.0 for i in known]
        for grouping in groupings if any(own) else ():
            numbers, running, places = self._running_sums(grouping, known)
            before, after = bisect_left(numbers, row.number), bisect_right(numbers, row.number)
            starts = places.get(_rounded(a - b for a, b in zip(running[before], own, strict=True)), [])
            ends = places.get(_rounded(a + b for a, b in zip(running[after], own, strict=True)), [])
            if any(start <= before - least for start in starts[:1]):
                return True
            if below and (any(end >= after + least for end in ends[-1:]) or running[-1] == _rounded(own)):
                return True
        return False

    def _running_sums(
        self, grouping: _Grouping, known: tuple[int, ...]
    ) -> tuple[list[int], list[_Sum], dict[_Sum, list[int]]]:
        if (grouping, known) not in self._running:
            positions = tuple(i for i, _ in grouping)
            if positions not in self._groups:
                groups = self._groups[positions] = {}
                above: dict[int, str] = {}
                for row in self._rows.values():  # A name that is typed once holds for the rows below it.
                    above |= {i: row.text(i).casefold() for i in positions if i in row.cells}
                    groups.setdefault(tuple(above.get(i, "") for i in positions), []).append(row.number)
            members = self._groups[positions].get(tuple(text for _, text in grouping), [])
            numbers = [number for number in members if number not in self._dropped]
            running = [(0.0,) * len(known)]
            for values in map(self._values.__getitem__, numbers):
                running.append(
                    _rounded(x + (values[i] or 0) for x, i in zip(running[-1], known, strict=True))
                )
            places: dict[_Sum, list[int]] = {}
            for place, total in enumerate(running):
                places.setdefault(total, []).append(place)
            self._running[grouping, known] = numbers, running, places
        return self._running[grouping, known]


def _rounded(values: Iterable[float]) -> _Sum:
    return tuple(round(x, 6) for x in values)
