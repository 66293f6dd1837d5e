"""Headings of one to three rows, each with a sample of what stands below it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from rarema.readers.cells import is_date, is_fraction, is_missing, is_number, rough_value, stands_for_number
from rarema.readers.grid import Cell, Grid, Row, listed, quoted
from rarema.readers.tables.vocabulary import (
    DESCRIPTIONS,
    arm_words,
    is_arm_name,
    is_identifier,
    is_summary,
    is_vague,
    meaning,
    squashed,
    tell_arms,
    words,
)

_SEARCHED_ROWS = 60
_SAMPLED_ROWS = 100
_CELLS = {"a": "events", "b": "nonevents", "c": "events", "d": "nonevents"}


@dataclass(frozen=True)
class Column:
    """`heading` joins the rows of the heading, from `top` to `leaf`. `kind` and `rest` are its meaning.

    `cells` are those of the first rows below it, with None for an empty one.
    """

    position: int
    heading: str
    leaf: str
    top: str = ""
    cells: tuple[Cell | None, ...] = ()
    kind: str = ""
    rest: tuple[str, ...] = ()
    unique: bool = True

    @property
    def name(self) -> str:
        """For a message."""
        if self.unique and self.heading:
            return quoted(self.heading)
        return f"#{self.position + 1} {quoted(self.heading) if self.heading else '(no heading)'}"

    @property
    def address(self) -> str:
        """For the `columns` option."""
        plain = self.unique and self.heading and "=" not in self.heading and len(self.heading) <= 60
        return self.heading if plain else f"#{self.position + 1}"

    @property
    def place(self) -> str:
        """The number or letter of the arm in a heading such as "n2" or "Drug B"; empty if it has none."""
        return next((word for word in reversed(self.rest) if word.isdigit() or len(word) == 1), "")

    @cached_property
    def sample(self) -> tuple[Cell, ...]:
        return tuple(cell for cell in self.cells if cell is not None)

    @cached_property
    def values(self) -> tuple[float | None, ...]:
        return tuple(map(rough_value, self.cells))

    @cached_property
    def numbers(self) -> list[float]:
        return [value for value in self.values if value is not None]

    @cached_property
    def has_fractions(self) -> bool:
        return any(map(is_fraction, self.sample))

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds numbers, and most of them could be counts."""
        counts = sum(x >= 0 and float(x).is_integer() for x in self.numbers)
        return not self.holds_text and counts > 0.8 * len(self.numbers)

    @cached_property
    def is_serial(self) -> bool:
        """Whether it numbers rows, studies or arms: 1, 2, 3, or 1, 1, 2, 2, or 1, 2, 1, 2, 3."""
        distinct = sorted(set(self.numbers))
        unbroken = len(distinct) > 1 and distinct[-1] - distinct[0] == len(distinct) - 1
        return self.is_whole and unbroken and (distinct[0] == 1 or (len(distinct) > 3 and distinct[0] > 0))

    @cached_property
    def may_be_counts(self) -> bool:
        """Whether neither its heading nor its numbers speak against counts."""
        if self.kind:
            return bool(self.numbers)
        described = is_identifier(self.heading) or any(self.describes(role) for role in DESCRIPTIONS)
        dated = all(1900 <= x <= 2100 for x in self.numbers) and len(set(self.numbers)) > 1
        share = "%" in self.heading and not meaning(self.heading).kind
        other = share or is_summary(self.heading)
        return self.is_whole and not other and (self.has_fractions or not (described or dated))

    def fits_in(self, sizes: "Column") -> bool:
        """Whether these could be the events in arms of those sizes, but for a slip or two."""
        rows = [(x, n) for x, n in zip(self.values, sizes.values, strict=True) if None not in (x, n)]
        return sum(x > n for x, n in rows) <= len(rows) // 5  # type: ignore[operator]

    def as_numbers(self) -> "Column":
        return replace(self, cells=self.values)

    def as_events(self) -> "Column":
        """The column as it would be understood if its heading spoke of events."""
        return self if self.kind == "events" else replace(self, kind="events", rest=arm_words(self.heading))

    @cached_property
    def holds_text(self) -> bool:
        return 2 * sum(not stands_for_number(cell) for cell in self.sample) > len(self.sample)

    def as_written(self, name: tuple[str, ...]) -> str:
        """Some words of the heading, in its own spelling."""
        match = re.search(
            r"(?<![^\W\d_])" + r"[\W_]*".join(map(re.escape, name)), self.heading, re.IGNORECASE
        )
        return match[0] if match and len(match[0]) > 1 else " ".join(name)

    def describes(self, role: str) -> bool:
        return squashed(self.leaf) in DESCRIPTIONS[role]


@dataclass(frozen=True)
class Header:
    """The heading's rows are `grid.top[first:start]`, and the table's body begins at `start`."""

    first: int
    start: int
    columns: list[Column]
    width: int

    def find(self, address: str) -> list[Column]:
        """The columns that a user may mean by a heading, or by a position such as "#3"."""
        placed = [column for column in self.columns if address == f"#{column.position + 1}"]
        folded = address.casefold()
        return (
            [c for c in self.columns if c.heading == address]
            or [c for c in placed if c.heading or not self.start]
            or [c for c in self.columns if folded in (c.heading.casefold(), c.leaf.casefold())]
            or [c for c in placed if c.holds_text]
        )

    def no_single(self, address: str) -> str:
        """Why `address` does not name one column."""
        if found := self.find(address):
            places = " or ".join(f"#{column.position + 1}" for column in found[:12])
            return f"several columns are headed {quoted(address)}. Give its position: {places}."
        return f"there is no column {quoted(address)}. {self.listing()}"

    def listing(self) -> str:
        if not self.start:
            return "The table has no headings, so give positions such as #2."
        return f"The columns are {listed((column.name for column in self.columns), 30)}."


def candidate_headers(grid: Grid) -> Iterator[Header]:
    """Every way to read the top of a table as a heading: the highest first, and one row before two."""
    top = grid.top[:_SEARCHED_ROWS]
    counted = [_holds_counts(row, below) for row, below in zip(top, [*grid.top[1:], None], strict=False)]
    numeric = [i for i, row in enumerate(grid.top) if any(map(is_number, row.cells.values()))]

    def header(first: int, start: int) -> Header:
        body = [grid.top[i] for i in numeric if i >= start] or grid.top[start : start + 3]
        return _header(grid, first, start, body[:_SAMPLED_ROWS])

    if counted[:1] == [True]:
        yield header(0, 0)
    for end, row in enumerate(top):
        if counted[end] and sum(map(is_number, row.cells.values())) > 3:
            return  # Whatever follows is a second table.
        for first in range(end, max(end - 3, -1), -1):
            if len(top[first].cells) < 2 or counted[first]:
                break
            yield header(first, end + 1)


def _holds_counts(row: Row, below: Row | None) -> bool:
    """Whether a row has the look of data. A DataFrame's column names, numbered 0, never do."""
    cells = row.cells.values()
    if not row.number or sum(map(is_number, cells)) > 2 or sum(map(is_fraction, cells)) > 1:
        return row.number > 0
    # A heading has words where the next row has numbers. A row with numbers there is one like it.
    above_numbers = [x for i, x in row.cells.items() if below and is_number(below.cells.get(i, ""))]
    if not all(map(stands_for_number, above_numbers)):
        return False
    return any(str(cell).strip("-–—") for cell in above_numbers) or (
        not below and any(map(is_fraction, cells))
    )


def _header(grid: Grid, first: int, start: int, body: list[Row]) -> Header:
    rows = grid.top[first:start]
    if rows and _begins_with_row_numbers(rows[-1], body):
        rows = [Row(row.number, {i + 1: x for i, x in row.cells.items()}, row.width + 1) for row in rows]
    above = grid.top[first - 1] if rows and first and len(grid.top[first - 1].cells) > 1 else Row(0, {})
    columns, spanning = [], [""] * len(rows)
    for position in sorted({position for row in rows + body[:20] for position in row.cells}):
        own = [row.text(position) for row in rows]
        # A merged cell has its text in its first column, and reaches as far as the next text.
        for level, text in enumerate(own):
            if text:
                spanning[level:] = [text] + [""] * (len(rows) - level - 1)
        heading = " ".join(dict.fromkeys(filter(None, spanning))) if any(own) else above.text(position)
        leaf = next(filter(None, reversed(own)), heading)
        cells = tuple(row.cells.get(position) for row in body)
        columns.append(Column(position, heading, leaf, "".join(spanning[:-1][:1]), cells))
    return Header(first, start, _understood(columns), max((row.width for row in rows), default=0))


def _begins_with_row_numbers(header: Row, body: list[Row]) -> bool:
    """R's `write.table` numbers the rows and gives that column no heading, not even an empty one."""
    return len(body) > 1 and all(
        row.width == header.width + 1 and header.width in row.cells and row.text(0) == str(i)
        for i, row in enumerate(body, 1)
    )


def _understood(columns: list[Column]) -> list[Column]:
    names = [squashed(column.heading) for column in columns]
    seen = Counter(column.heading.casefold() for column in columns)
    read = []
    for column, name in zip(columns, names, strict=True):
        kind, rest = meaning(column.heading)
        if (lowest := meaning(column.leaf)).kind and not lowest.rest:
            kind = lowest.kind  # "Total" is a size even when "Deaths" stands above it.
        if name in _CELLS and _CELLS.keys() <= set(names):
            kind, rest = _CELLS[name], ()  # Textbooks differ on which row is the treated one.
        if name == "mi" and "xi" not in names:
            kind = "events"  # Myocardial infarctions, unless metafor's other names stand beside it.
        described = any(column.describes(role) for role in ("study", "year", "subgroup"))
        if described or (name == "ci" and "ai" not in names) or _numbers_deny(column, kind, rest):
            kind = ""
        read.append(replace(column, kind=kind, rest=rest, unique=seen[column.heading.casefold()] == 1))
    read = _beside_siblings(read)
    if any(column.kind == "events" for column in read):
        return read
    return [replace(column, kind="events") if _holds_events(column, read) else column for column in read]


def _numbers_deny(column: Column, kind: str, rest: tuple[str, ...]) -> bool:
    """Whether the cells show that a column is not the count for which its heading might be taken."""
    if not kind or _is_prose(column):
        return True
    if "%" in column.heading and column.numbers and all(_is_bare(cell) for cell in column.sample):
        return True  # "Deaths (%)" may be either, unless its cells have both.
    if "year" in words(column.heading) and kind != "time":
        return bool(column.numbers) and all(1900 <= x <= 2100 for x in column.numbers)
    unsure = is_vague(column.heading) or (squashed(column.heading) == "n" and 1 in column.numbers)
    if unsure and kind == "n" and len(column.numbers) > 1 and max(column.numbers) <= 2:
        return True  # "Group number"
    return unsure and column.is_serial and not is_arm_name(rest)


def _is_bare(cell: Cell) -> bool:
    return not isinstance(cell, str) or not set(cell) & set("([/")


def _beside_siblings(columns: list[Column]) -> list[Column]:
    """What a heading means only beside another: "no" beside "yes", "Deaths total" beside "Deaths events"."""
    by_words = {frozenset(words(column.heading)): column for column in columns if not column.holds_text}

    def sibling(column: Column, old: str, *new: str) -> Column | None:
        own = frozenset(words(column.heading))
        others = (by_words.get(own - {old} | set(word.split())) for word in new if old in own)
        return next((other for other in others if other and other is not column), None)

    read = {column.position: column for column in columns}
    denied: list[tuple[Column, Column, tuple[str, ...]]] = []
    for column in (column for column in columns if not column.holds_text):
        counted = [sibling(column, size, "events", "event", "cases", "e", "r") for size in ("total", "n")]
        if (yes := sibling(column, "no", "yes")) and yes.kind == "events":
            read[column.position] = replace(column, kind="nonevents", rest=yes.rest)
        elif column.kind == "nonevents" and (negative := sibling(column, "pos", "neg")):
            # The "non" of "non.pos" and "non.neg" names an arm.
            arm = tuple(word for word in words(column.heading) if word != "pos")
            read[column.position] = replace(column, kind="events", rest=arm)
            read[negative.position] = replace(negative, rest=arm)
        elif column.kind == "events" and any(c and c.fits_in(column) for c in counted):
            read[column.position] = replace(column, kind="n")
        elif (responders := sibling(column, "e", "r")) and _is_exposure(column, responders):
            read[column.position] = replace(column, kind="")
        for word in ("no", "non", "not", "without"):
            found = words(column.heading)
            if not column.kind and (plain := sibling(column, word, "")) and word in found[:-1]:
                outcome = found[found.index(word) + 1]
                denied.append((plain, column, tuple(w for w in plain.rest if w != outcome)))
    # "Rash" and "no rash" are events and non-events if what is left of the headings names the two arms.
    if (
        len(denied) == 2
        and tell_arms([arm for *_, arm in denied])
        and not any(c.kind == "events" for c in columns)
    ):
        for plain, column, arm in denied:
            read[plain.position] = replace(plain, kind="events", rest=arm)
            read[column.position] = replace(column, kind="nonevents", rest=arm)
    return list(read.values())


def _is_exposure(column: Column, events: Column) -> bool:
    """Beside "r", the "E" of a model for BUGS is person-time. It has decimals, or dwarfs the events."""
    decimals = any(x % 1 for x in column.numbers)
    return events.fits_in(column) and (decimals or sum(column.numbers) > 5 * sum(events.numbers))


def _is_prose(column: Column) -> bool:
    return bool(column.sample) and not any(
        stands_for_number(cell) or str(cell)[0].isdigit() for cell in column.sample
    )


def _holds_events(column: Column, columns: list[Column]) -> bool:
    """Where no heading speaks of events: cells such as "3/50", or an "n" beside an "N" or a total."""
    if column.describes("study") or not column.heading:
        return False
    if column.has_fractions:
        return True
    if column.sample and all(map(is_missing, column.sample)):
        return not column.kind and is_arm_name(column.rest)
    if any(map(is_date, column.sample)):
        return is_arm_name(column.rest) or not {"date", "year", "start", "end"} & set(words(column.heading))
    if column.kind != "n" or not _has_small_n(column):
        return False
    return any(
        other.kind == "n" and other.rest == column.rest and not _has_small_n(other) for other in columns
    )


def _has_small_n(column: Column) -> bool:
    return "n" in "".join(c if c.isalpha() else " " for c in column.heading).split()
