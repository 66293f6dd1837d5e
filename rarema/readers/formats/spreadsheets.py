"""The sheets of .xls, .xlsb and .ods files, by way of python-calamine."""

import json
import subprocess
import sys
from pathlib import Path

from rarema.core.errors import InputError
from rarema.readers.grid import Grid, Row, Unformatted, make_row, quoted
from rarema.readers.limits import BYTE_LIMIT, CELL_LIMIT, check_extent

# The library lays out every cell of a sheet's extent before it can be asked how large that is, and ends the
# process if memory runs out. So it gets a process of its own.
_UNPACKER = Path(__file__).with_name("_unpack_sheets.py")


class Spreadsheet:
    """`sheets` maps each name to whether the sheet is visible."""

    def __init__(self, name: str, content: bytes, kind: str) -> None:
        command = [sys.executable, "-P", str(_UNPACKER), str(BYTE_LIMIT), str(CELL_LIMIT)]
        run = subprocess.run(command, input=content, capture_output=True, check=False)
        complaint = run.stderr.decode(errors="replace").strip()
        if run.returncode and ("memory" in complaint.lower() or "limit" in complaint or not complaint):
            raise InputError(
                f"{name}, once unpacked, is larger than the limit of 100 MB, or spans too many cells. "
                "Save the counts in a file of their own."
            )
        if run.returncode:
            raise InputError(
                f"{name} cannot be read as {kind}: it is damaged or cut short, has a password, or spans too "
                f"many cells ({complaint.splitlines()[-1][-120:]}). Save the table again, as .xlsx or CSV."
            )
        self._name = name
        self._sheets = {sheet["name"]: sheet for sheet in json.loads(run.stdout)}
        self.sheets = {title: sheet["visible"] for title, sheet in self._sheets.items()}

    def grid(self, sheet: str) -> Grid:
        place, found = f"{self._name}, sheet {quoted(sheet)}", self._sheets[sheet]
        rows: dict[int, Row] = {}
        for number, columns, values in found["rows"]:
            check_extent(place, number, 0)
            cells = make_row(number, (float(x) if isinstance(x, int) else x for x in values)).cells
            rows[number] = Row(number, {columns[i]: _marked(cell) for i, cell in cells.items()})
        # A name merged downwards belongs to each of its rows. A count would be counted twice.
        for (first, column), (last, _) in found["merged"]:
            cell = rows[first + 1].cells.get(column) if first + 1 in rows else None
            if isinstance(cell, str) and not cell[0].isdigit():
                for number in rows.keys() & range(first + 2, last + 2):
                    rows[number].cells[column] = cell
        return Grid(place, rows.values)


def _marked(cell: str | float) -> str | float:
    return Unformatted(cell) if isinstance(cell, str) and cell.isdecimal() and len(cell) > 1 else cell
