"""Tables as CSV, JSON and Excel, in which a label stays text and a number stays a number."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import IO, TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# What a spreadsheet would run as a formula. A negative number that is held as text is none.
_FORMULA = re.compile(r"\s*[=+@]|\s*-(?!(\d+\.?\d*|\.\d+)(e[-+]?\d+)?%?\Z|inf\Z)|[\t\r]", re.IGNORECASE)


def _value(value: Any) -> Any:
    """None for what is undefined, and "inf" or "-inf" for what is unbounded."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """The headings, then each row. An index is a column if it has a name."""
    flat = table.reset_index(drop=table.index.name is None)
    yield list(flat.columns)
    for row in flat.itertuples(index=False):
        yield [_value(value) for value in row]


def _cells(table: pd.DataFrame) -> Iterator[list[Any]]:
    for row in _rows(table):
        yield [" ".join(value) if isinstance(value, tuple | list) else value for value in row]


def to_json(table: pd.DataFrame) -> str:
    """A list of objects, strictly valid."""
    names, *rows = _rows(table)
    return json.dumps([dict(zip(names, row, strict=True)) for row in rows], indent=2, allow_nan=False) + "\n"


def to_csv(table: pd.DataFrame) -> str:
    """Numbers in full. An apostrophe goes before a text that a spreadsheet would take for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in _cells(table):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row
        )
    return text.getvalue()


def write_workbook(tables: Mapping[str, pd.DataFrame], file: IO[bytes]) -> None:
    """A sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        rows = list(_cells(table))
        for position, column in enumerate(zip(*rows[:200], strict=True), 1):
            longest = max(len(cell) for cell in column if isinstance(cell, str))
            sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 2, 11), 60)
        for row in rows:
            cells = list(row)
            for position, value in enumerate(row):
                if isinstance(value, str):
                    cell = cells[position] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
                    cell.data_type = "s"
                    if _FORMULA.match(value):
                        cell.quotePrefix = True  # It stays text even after someone edits the cell.
                    if row is rows[0]:
                        cell.font = Font(bold=True)
            sheet.append(cells)
    book.save(file)
