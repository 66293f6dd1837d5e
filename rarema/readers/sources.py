"""An opened file, which can be read again and again: for each outcome, and to try each suggestion."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rarema.core.errors import InputError
from rarema.readers.cells import is_number
from rarema.readers.formats.frames import frame_grid
from rarema.readers.formats.opening import Sheets, open_content
from rarema.readers.grid import Grid, listed, quoted
from rarema.readers.limits import read_bytes
from rarema.readers.options import Options, named
from rarema.readers.questions import Choice, Effort, Offer
from rarema.readers.reviews import cochrane, revman
from rarema.readers.reviews.analyses import Review
from rarema.readers.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


class Source:
    """A file or a DataFrame. Each of its parts, a sheet for one, is a plain table or a review."""

    def __init__(self, source: str | os.PathLike[str] | pd.DataFrame) -> None:
        self.effort = Effort()
        self._book: Sheets | None = None
        self._parts: dict[str, Table | Review] = {}
        self._grids: dict[str, Grid] = {}
        if isinstance(source, str | os.PathLike):
            if "\0" in str(source):
                raise InputError(f"{source!r} cannot be the name of a file.")
            # Unlike pathlib's, this leaves a name such as Excel's "~$trials.xlsx" as it is.
            path = Path(os.path.expanduser(source))  # noqa: PTH111
            self.name = str(path)
            opened = open_content(self.name, read_bytes(path), self.effort)
        else:
            import pandas as pd

            if not isinstance(source, pd.DataFrame):
                raise InputError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
            self.name, opened = "The DataFrame", frame_grid(source)
        if isinstance(opened, Grid | Review):
            self._parts[""] = self._understood(opened) if isinstance(opened, Grid) else opened
        else:
            self._book = opened

    def part(self, options: Options) -> Table | Review:
        """The sheet that was asked for, or the only one with counts."""
        titles = self.sheets(options)
        if len(titles) > 1:
            cause = "no sheet has headings that are recognised"
            if self._has_counts(titles[0], options):
                cause = "several sheets hold counts, and they are never pooled"
            raise self._ask(cause, titles)
        return self._part(titles[0])

    def sheets(self, options: Options) -> list[str]:
        """Those that may be meant, hidden ones as the last resort; one without a name if there are none."""
        if not self._book:
            if options.sheet:
                raise InputError(f"{self.name} is not a workbook, so it has no sheets. Leave --sheet out.")
            return [""]
        visible = self._book.sheets
        if options.sheet:
            numbered = [title for i, title in enumerate(visible, 1) if str(i) == options.sheet]
            if len(found := named(options.sheet, visible) or numbered) != 1:
                raise self._ask(f"there is no sheet {quoted(options.sheet)}", list(visible))
            return found
        filled = [title for title in visible if self._grid(title).top]
        if not filled:
            raise InputError(f"{self.name}: the workbook is empty.")
        counted = [title for title in filled if self._has_counts(title, replace(options, analysis=""))]
        numbered = [title for title in filled if self._has_numbers(title)]
        return [title for title in counted if visible[title]] or counted or numbered or filled

    def _has_numbers(self, title: str) -> bool:
        return any(sum(map(is_number, row.cells.values())) > 1 for row in self._grid(title).top)

    def _has_counts(self, title: str, options: Options) -> bool:
        grid = self._grid(title)
        if cochrane.is_package_table(grid) or revman.is_export(grid):
            return True
        table = self._part(title)
        return isinstance(table, Table) and table.has_counts(options)

    def _grid(self, title: str) -> Grid:
        if title not in self._grids and self._book:
            grid = self._grids[title] = self._book.grid(title)
            if others := listed(quoted(other) for other in self._book.sheets if other != title):
                grid.notes.append(f"The counts are from sheet {quoted(title)}. Not read: {others}.")
        return self._grids[title]

    def _part(self, title: str) -> Table | Review:
        if title not in self._parts:
            self._parts[title] = self._understood(self._grid(title).copy())
        return self._parts[title]

    def _understood(self, grid: Grid) -> Table | Review:
        if cochrane.is_package_table(grid):
            return cochrane.open_data_rows(grid, self.effort)
        if revman.is_export(grid):
            return revman.open_export(grid, self.effort)
        return Table(grid, self.effort)

    def _ask(self, cause: str, titles: list[str]) -> Choice:
        return Choice(
            f"{self.name}: {cause}.", [Offer({"sheet": title}, f"Sheet {quoted(title)}") for title in titles]
        )
