"""What every format is turned into: numbered rows of cells, which know where they came from."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeAlias

from rarema.core.errors import InputError
from rarema.readers.limits import check_extent

Cell: TypeAlias = str | float

_TOP_ROWS = 200
_CELLS_KEPT = 1_000_000  # A larger table is parsed again if it is needed again.
_UNPRINTABLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\ufeff\ud800-\udfff]"
)


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class Unformatted(str):
    """Digits stored as text, from a format whose raised footnote marks cannot be told from other digits."""


class Row(NamedTuple):
    """The cells that are not empty, by column from 0. `width` is the number of fields on a line of text."""

    number: int
    cells: dict[int, Cell]
    width: int = 0
    hidden: bool = False

    def text(self, column: int | None) -> str:
        """A cell as one clean line of text; empty if there is no such cell."""
        return "" if column is None else cell_text(self.cells.get(column, ""))

    def with_cells(self, more: dict[int, Cell]) -> "Row":
        """The row with some of its empty cells filled."""
        return self._replace(cells=more | self.cells) if more else self

    def first_text(self) -> str:
        return self.text(min(self.cells, default=None))


@dataclass
class Grid:
    """A table whose rows are parsed only as far as they are asked for. Rows are shared: never change one.

    `place` begins every message, and `separator` is that of a text file. `source` gives the rows from the
    start. The lists of sentences grow as reading goes on, so each attempt works on a `copy`.
    """

    place: str
    source: Callable[[], Iterable[Row]]
    separator: str = ""
    row_word: str = "row"
    filled_rows: int = 0  # With two cells or more, if that is known before they are read.
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.top: list[Row] = []
        for row in islice((row for row in self.source() if row.cells), _TOP_ROWS):
            check_extent(self.place, 0, len(row.cells))
            self.top.append(row)
        self._whole = self.top if len(self.top) < _TOP_ROWS else []

    def copy(self) -> "Grid":
        twin = copy(self)
        twin.notes, twin.left_out, twin.warnings = [*self.notes], [*self.left_out], [*self.warnings]
        return twin

    def rows(self, start: int) -> Iterator[Row]:
        """The rows that are not empty, from a position in `top` to the end of the table."""
        return islice(self._whole or self._parse(), start, None)

    def _parse(self) -> Iterator[Row]:
        kept, cells = [], 0
        for row in self.source():
            if row.cells:
                cells += len(row.cells)
                if cells <= _CELLS_KEPT:
                    kept.append(row)
                yield row
        if cells <= _CELLS_KEPT:
            self._whole[:] = kept

    def error(self, cause: str, row: Row | None = None, label: str = "", column: str = "") -> InputError:
        """The message for a fault, with as much of its place as is known."""
        parts = [self.place]
        if row is not None and row.number:
            parts.append(f"{self.row_word} {row.number}" + (f" ({shorten(label)})" if label else ""))
        if column:
            parts.append(f"column {column}")
        return InputError(f"{', '.join(parts)}: {cause}")

    def name_rows(self, rows: Sequence[Row], label: int | None = None, most: int = 30) -> str:
        """Some rows, each by its number and its label or first cell."""
        names = [f"{row.number} ({shorten(row.text(label) or row.first_text())})" for row in rows[:most]]
        more = f", and {len(rows) - most:,} more" if len(rows) > most else ""
        return f"{self.row_word}{'s' * (len(rows) > 1)} {', '.join(names)}{more}"

    def note_rows(self, text: str, rows: Sequence[Row], label: int | None = None) -> None:
        """Say `text` of some rows, if there are any."""
        if rows:
            self.notes.append(f"{text}: {self.name_rows(rows, label)}.")

    def leave_out(self, text: str, rows: Sequence[Row], label: int | None = None) -> None:
        """Say why some rows are no part of the counts, if there are any."""
        self.note_rows(text, rows, label)
        self.left_out += self.notes[-1:] if rows else []


def make_row(number: int, values: Iterable[Cell | None], width: int = 0, hidden: bool = False) -> Row:
    """A row without its empty cells and without the spaces around its texts."""
    cells: dict[int, Cell] = {}
    for column, value in enumerate(values):
        if type(value) is str:
            value = value.strip() if value.isprintable() else cell_text(value)
        if value is not None and value != "":
            cells[column] = value
    return Row(number, cells, width, hidden)


def cell_text(cell: Cell) -> str:
    """A cell as one line, without control characters, and with accents joined to their letters."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.isascii() and cell.isprintable() and "  " not in cell:
        return cell.strip()
    return unicodedata.normalize("NFC", " ".join(_UNPRINTABLE.sub("", cell).split()))


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def quoted(text: str) -> str:
    return f'"{shorten(text)}"'


def listed(names: Iterable[str], most: int = 12, between: str = ", ") -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    more = [f"and {len(every) - most:,} more"] if len(every) > most else []
    return between.join(every[:most] + more)
