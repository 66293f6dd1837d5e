"""The sheets of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from rarema.core.errors import InputError
from rarema.readers.cells import as_cell, is_number
from rarema.readers.grid import Cell, Grid, Row, Uncalculated, cell_text, make_row, quoted
from rarema.readers.limits import CELL_LIMIT, check_extent, damage_reported, refuse_entities

_RAISED = str.maketrans("0123456789abcde", "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉ")

_STRICT_MARK = b"http://purl.oclc.org/ooxml/"
_STRICT = re.compile(re.escape(_STRICT_MARK) + rb"(\w+)/")

# openpyxl streams values alone. These three facts stand in the sheet's XML beside them.
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def _plain(value: object) -> Cell | None:
    """A cell without its formatting. A footnote's raised mark stays raised, or 12 with a 1 would be 121."""
    if not isinstance(value, list):
        return as_cell(value)
    return "".join(
        str(run).translate(_RAISED)
        if not isinstance(run, str) and run.font.vertAlign == "superscript"
        else str(run)
        for run in value
    )


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A workbook in Strict Open XML under the usual names of its vocabularies, which openpyxl looks for."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as usual:
        for name in dict.fromkeys(archive.namelist()):
            member = archive.read(name).replace(b' conformance="strict"', b"")
            usual.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", member))
    return content.getvalue()


class Workbook:
    """An .xlsx file. `sheets` maps each name to whether the sheet is visible."""

    def __init__(self, name: str, content: bytes, archive: zipfile.ZipFile) -> None:
        from openpyxl.reader.excel import ExcelReader

        self._name, self._archive = name, archive
        with damage_reported(name, "workbook"), warnings.catch_warnings(action="ignore"):
            for member in archive.infolist():
                refuse_entities(name, archive.read(member))
            if any(_STRICT_MARK in archive.read(m) for m in archive.namelist() if m.endswith("workbook.xml")):
                content = _transitional(archive)
                self._archive = archive = zipfile.ZipFile(io.BytesIO(content))
            reader = ExcelReader(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False, rich_text=True
            )
            reader.read()
            self._book = reader.wb
            self._paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            # Programs that cannot calculate store 0 for a formula, and ask Excel to do so on opening.
            self._zeros_stand_in = b'fullCalcOnLoad="1"' in archive.read(reader.parser.workbook_part_name)
            self.sheets = {sheet.title: sheet.sheet_state == "visible" for sheet in self._book.worksheets}

    def grid(self, sheet: str) -> Grid:
        place = f"{self._name}, sheet {quoted(sheet)}"
        with damage_reported(place, "worksheet"):
            xml = self._archive.read(self._paths[sheet])
        check_extent(place, xml.count(b"</row>"), 0)
        values = (
            row.count(b"</v>") + row.count(b"</is>") - row.count(b"<v></v>") for row in xml.split(b"</row>")
        )
        filled = sum(count > 1 for count in values)
        return Grid(place, lambda: self._rows(place, sheet, xml), filled_rows=filled)

    def _rows(self, place: str, title: str, xml: bytes) -> Iterator[Row]:
        with damage_reported(place, "worksheet"):
            hidden, merged, uncalculated = self._marks(xml)
            spans: dict[int, tuple[int, Cell]] = {}
            for number, values in enumerate(self._values(place, title), 1):
                row = make_row(number, map(_plain, values), hidden=number in hidden)
                row.cells.update(dict.fromkeys(uncalculated.get(number, ()), Uncalculated("a formula")))
                if row.cells:
                    spans = {column: span for column, span in spans.items() if span[0] >= number}
                    row.cells.update({column: text for column, (_, text) in spans.items()})
                # A name merged downwards belongs to each of its rows. A count would be counted twice.
                for column, last in merged.get(number, ()):
                    if column in row.cells and not is_number(row.cells[column]):
                        spans[column] = last, cell_text(row.cells[column])
                yield row

    def _values(self, place: str, title: str) -> Iterator[tuple[Any, ...]]:
        sheet = self._book[title]
        sheet.reset_dimensions()  # The stated extent can be wrong, and would cut rows off unseen.
        rows, count, cells = sheet.iter_rows(values_only=True), 0, 0
        while True:
            with warnings.catch_warnings(action="ignore"):
                values = next(rows, None)
            if values is None:
                return
            count, cells = count + 1, cells + len(values)
            check_extent(place, count, 0)
            if cells > CELL_LIMIT:
                raise InputError(
                    f"{place} spans over the limit of {CELL_LIMIT:,} cells. Keep only the counts."
                )
            yield values

    def _marks(self, xml: bytes) -> tuple[set[int], dict[int, list[tuple[int, int]]], dict[int, list[int]]]:
        """Hidden rows; for each row, the merges that begin in it and its formulas without a result."""
        from openpyxl.utils.cell import coordinate_to_tuple

        merged: dict[int, list[tuple[int, int]]] = {}
        for first, last in _MERGED.findall(xml):
            row, column = coordinate_to_tuple(first.decode())
            merged.setdefault(row, []).append((column - 1, int(last)))
        uncalculated: dict[int, list[int]] = {}
        for attributes, value in _FORMULA.findall(xml):
            address = re.search(rb'\br="(\w+)"', attributes)
            absent = not value and b't="str"' not in attributes
            if address and (absent or (value == b"0" and self._zeros_stand_in)):
                row, column = coordinate_to_tuple(address[1].decode())
                uncalculated.setdefault(row, []).append(column - 1)
        return set(map(int, _HIDDEN_ROW.findall(xml))), merged, uncalculated
