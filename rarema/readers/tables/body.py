"""Telling the rows of studies from headings between them, footnotes and damaged lines."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from rarema.core.errors import InputError
from rarema.readers.cells import Numbers, is_number, stands_for_number
from rarema.readers.grid import Grid, Row, quoted
from rarema.readers.limits import check_studies
from rarema.readers.options import Options
from rarema.readers.tables.layout import Layout
from rarema.readers.tables.totals import is_called_total, without_totals
from rarema.readers.tables.vocabulary import meaning, squashed

NO_ROWS = "there are headings, but no studies below them. Add a row for each study."

_REMARK = re.compile(
    r"[#*†‡§`]|[-:= ]{3,}$|(?:foot)?notes?\b|sources?\b|abbreviations?\b|"
    r"heterogeneity|test for|total events",
    re.IGNORECASE,
)
_ENDS_IN_YEAR = re.compile(r"(?<!\d)(19|20)\d\d[a-z]?\)?$")
_PERIOD = re.compile(r"(?i)\b(before|after|since|from|until|to|pre|post|in|on|updated|exported)\b|\d[-–/.]\d")
_RUN_OF_COUNTS = re.compile(r"(?:\b\d+[,; /|]+){3}\d+(?:[,;|]\S*)?$")
_NAME = re.compile(r"[\w'’/-]+(?: [\w'’-]+)?(?: et al\.?)?")
# Past so many cells, only the first few of the other columns are kept as covariates.
_CELLS_KEPT = 3_000_000
_OTHER_COLUMNS_KEPT = 20


@dataclass
class Body:
    """The rows of studies (or of arms), how to read their numbers, and the heading above each, if any.

    `doubts` says, by their numbers, why some of the rows may be totals. `dropped` are columns that not
    every row has kept.
    """

    rows: list[Row]
    numbers: Numbers
    sections: dict[int, str]
    doubts: dict[int, str] = field(default_factory=dict)
    dropped: Collection[int] = ()


def read_body(grid: Grid, layout: Layout, options: Options, needed: Collection[int]) -> Body:
    """Sort the rows below the headings. Each one that is not a study is named in the notes.

    The columns at the positions `needed` are kept however large the table is.
    """
    grid.leave_out("Skipped above the headings", [r for r in grid.top[: layout.header.first] if r.number])
    counted, others, dropped = _collect(grid, layout, needed)
    numbers = learn_numbers(grid, layout, counted)
    rows, doubts = without_totals(grid, layout, counted, numbers)
    if not rows:
        raise grid.error(NO_ROWS)
    _check_widths(grid, layout, rows)
    headings, blank = _headings(grid, layout, others, rows)
    rows = sorted(rows + blank, key=lambda row: row.number)
    starts = [row.number for row in headings]
    sections = {
        row.number: headings[max(bisect(starts, row.number) - 1, 0)].first_text() for row in rows if starts
    }
    hidden = [row for row in rows if row.hidden]
    grid.note_rows("Hidden in the sheet, but read like the rest", hidden, layout.position("study"))
    return Body(rows, numbers, sections, {} if "totals" in options.columns else doubts, dropped)


def learn_numbers(grid: Grid, layout: Layout, rows: list[Row]) -> Numbers:
    """How this table writes its numbers."""
    timed = {column.position for role, column in layout.roles.items() if role.startswith("time")}
    cells = {i: [row.cells[i] for row in rows if i in row.cells] for i in layout.count_positions}
    times = [cell for i in timed for cell in cells.pop(i)]
    return Numbers(cells.values(), times, grid.separator)


def _collect(grid: Grid, layout: Layout, needed: Collection[int]) -> tuple[list[Row], list[Row], set[int]]:
    """The rows with counts and those without, stopping as soon as there are too many."""
    start, label = layout.header.start, layout.position("study")
    spare = {column.position for column in layout.unused[_OTHER_COLUMNS_KEPT:-1]} - set(needed)
    cells = 0
    heading = [squashed(grid.top[start - 1].text(i)) for i in layout.count_positions] if start else None
    if not layout.by_arm:  # Parsing a sheet is slow, so do not wait for it.
        check_studies(grid.place, grid.filled_rows - start)
    counted: list[Row] = []
    others: list[Row] = []
    studies: set[object] = set()
    for row in grid.rows(start):
        if (cells := cells + len(row.cells)) > _CELLS_KEPT and spare:
            row = row._replace(cells={i: x for i, x in row.cells.items() if i not in spare})
        if _has_counts(layout, row, below_headings=not counted):
            counted.append(row)
            if not is_called_total(layout, row):
                studies.add(row.text(label) if layout.by_arm else row.number)
        elif counted and heading == [squashed(row.text(i)) for i in layout.count_positions]:
            raise grid.error(
                "the headings stand here again, so a second table begins, perhaps of another outcome. "
                "Give each table a sheet or file of its own or, if they are one table, delete this row.",
                row,
            )
        else:
            others.append(row)
        check_studies(grid.place, max(len(studies), len(others)))
    return counted, others, spare if cells > _CELLS_KEPT else set()


def _has_counts(layout: Layout, row: Row, below_headings: bool) -> bool:
    """Whether a row has numbers where the counts belong, or says that they are missing."""
    cells = [row.cells[i] for i in layout.count_positions if i in row.cells]
    found = sum(map(is_number, cells))
    if found == len(layout.count_positions):
        return True
    if _REMARK.match(row.first_text()) and not is_number(row.first_text().lstrip("#")):
        return found > 1 and not is_called_total(layout, row)
    if below_headings and not found and not row.text(layout.position("study")).strip("-–—"):
        # A row of units, with a dash where there is none.
        return any(stands_for_number(cell) and str(cell).strip("-–—") for cell in cells)
    return any(map(stands_for_number, cells))


def _check_widths(grid: Grid, layout: Layout, rows: list[Row]) -> None:
    """A separator too many or too few moves the numbers after it into the wrong columns."""
    width = layout.header.width or rows[0].width
    if not width:
        return
    spare = {c.position: c for c in layout.header.columns if c.position not in layout.count_positions}
    numeric = {position for position, column in spare.items() if not column.holds_text}
    usual = Counter(row.width for row in rows).most_common(1)[0][0]
    for row in rows:
        pushed = row.width > max(width, usual) and width - 1 in spare and width - 1 in row.cells
        pulled = row.width < usual and row.width in numeric
        if pushed or pulled or max(row.cells) >= width:
            raise grid.error(
                f"the row has {row.width} cells under {width} headings, so its numbers may stand in the "
                f"wrong columns. Look for a {quoted(grid.separator)} that is missing, or for one within a "
                "name or a number: such a cell needs quotation marks.",
                row,
                row.text(layout.position("study")),
            )


def _headings(grid: Grid, layout: Layout, others: list[Row], rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Account for the rows without counts: those that head a group of studies, and studies left blank.

    A name alone on its row may be either. It passes for a heading only if every study has one above it, and
    every heading a study below it.
    """
    first, last = rows[0].number, rows[-1].number
    stems = Counter(_stem(row.text(layout.position("study"))) for row in rows) if others else Counter()
    headings, blank = [], []
    for row in others:
        if _is_remark(layout, row):
            continue
        if _looks_like_study(layout, row, stems, first) or (first < row.number < last and len(row.cells) > 1):
            blank.append(row)
        elif row.number < last and len(row.cells) == 1:
            headings.append(row)
    top = [row for row in headings if row.number < first][-1:]
    inner = [row for row in headings if row.number > first]
    numbers = sorted(row.number for row in rows + blank)
    empty = [
        row for row, after in pairwise(inner) if bisect(numbers, row.number) == bisect(numbers, after.number)
    ]
    if empty:
        raise _without_counts(grid, layout, empty[0])
    if not top:
        blank, inner = blank + inner, []
    headings = top + inner if inner else []
    kept = {row.number for row in headings + blank}
    for row in others:  # Directly above or below the studies, a bare name is no title or footnote.
        beside = row.number == numbers[-1] + 1 or (row.number == numbers[0] - 1 and not inner)
        name = row.text(layout.position("study"))
        bare = _NAME.fullmatch(name) and not _is_remark(layout, row) and not _fills_counts(layout, row)
        if beside and bare and row.number not in kept:
            blank.append(row)
            kept.add(row.number)
    for row in blank:
        if _fills_counts(layout, row) or _RUN_OF_COUNTS.search(row.first_text()[-200:]):
            raise _without_counts(grid, layout, row)
    grid.leave_out("Skipped as text without counts", [row for row in others if row.number not in kept])
    grid.note_rows("Read as a heading for the studies below it", headings)
    return headings, blank


def _is_remark(layout: Layout, row: Row) -> bool:
    return bool(_REMARK.match(row.first_text())) or is_called_total(layout, row)


def _fills_counts(layout: Layout, row: Row) -> bool:
    return any(i in row.cells for i in layout.count_positions)


def _looks_like_study(layout: Layout, row: Row, stems: Counter[str], first: int) -> bool:
    label = layout.position("study")
    name = row.text(label)
    if all(i in row.cells for i in layout.count_positions):
        units = not name or any(meaning(row.text(i)).kind for i in layout.count_positions)
        return row.number > first or not units
    if _RUN_OF_COUNTS.search(row.first_text()[-200:]):
        return True  # A line with other separators, or one that a quotation mark holds together.
    if not name or len(name) > 40 or ":" in name:
        return False
    dated = _ENDS_IN_YEAR.search(name) and not _PERIOD.search(name)
    described = any(is_number(cell) for i, cell in row.cells.items() if i != label)
    return bool(dated) or described or is_number(name) or (bool(_stem(name)) and stems[_stem(name)] > 1)


def _stem(name: str) -> str:
    """What the names of a series share: the "Trial" of "Trial F"."""
    match = re.fullmatch(r"(.*?)[ _-]*(?:\d+|\b\w)", name[:60])
    return match[1] if match else ""


def _without_counts(grid: Grid, layout: Layout, row: Row) -> InputError:
    column = next(c for c in layout.header.columns if c.position == layout.count_positions[0])
    cause = "the row has no counts, and a missing number is not a zero. Fill them in, or delete the row."
    return grid.error(cause, row, row.text(layout.position("study")) or row.first_text(), column.name)
