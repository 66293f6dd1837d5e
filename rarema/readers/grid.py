"""What every format is turned into: numbered rows of cells, which know where they came from."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from rarema.core.errors import InputError
from rarema.readers.limits import check_extent

Cell: TypeAlias = str | float

_TOP_ROWS = 200
_UNPRINTABLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\ufeff\ud800-\udfff]"
)


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class Row(NamedTuple):
    """The cells that are not empty, by column from 0. `width` is the number of fields on a line of text."""

    number: int
    cells: dict[int, Cell]
    width: int = 0
    hidden: bool = False

    def text(self, column: int | None) -> str:
        """A cell as one clean line of text; empty if there is no such cell."""
        return "" if column is None else cell_text(self.cells.get(column, ""))

    def first_text(self) -> str:
        return self.text(min(self.cells, default=None))


@dataclass
class Grid:
    """A table whose rows are read only when they are asked for, and only once.

    `place` begins every message, `separator` is that of a text file, and `notes` grows as reading goes on.
    """

    place: str
    source: Iterator[Row]
    separator: str = ""
    row_word: str = "row"
    filled_rows: int = 0  # With two cells or more, if that is known before they are read.
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.source = (row for row in self.source if row.cells)
        self.top: list[Row] = []
        for row in islice(self.source, _TOP_ROWS):
            check_extent(self.place, 0, len(row.cells))
            self.top.append(row)

    def rows(self, start: int) -> Iterator[Row]:
        """The rows that are not empty, from a position in `top` to the end of the table."""
        return chain(self.top[start:], self.source)

    def error(self, cause: str, row: Row | None = None, label: str = "", column: str = "") -> InputError:
        """The message for a fault, with as much of its place as is known."""
        parts = [self.place]
        if row is not None and row.number:
            parts.append(f"{self.row_word} {row.number}" + (f" ({shorten(label)})" if label else ""))
        if column:
            parts.append(f"column {column}")
        return InputError(f"{', '.join(parts)}: {cause}")

    def note_rows(self, text: str, rows: Sequence[Row], label: int | None = None) -> None:
        """Say `text` of some rows, each named by its number and its label or first cell."""
        if rows:
            names = (f"{row.number} ({shorten(row.text(label) or row.first_text())})" for row in rows)
            self.notes.append(f"{text}: {self.row_word}{'s' * (len(rows) > 1)} {listed(names, 30)}.")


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
