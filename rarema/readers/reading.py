"""The way in: a file's format is told from its content, whatever its name ends in."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rarema.core.datasets import list_datasets, load_dataset
from rarema.core.errors import InputError
from rarema.core.studies import Studies
from rarema.readers import cochrane, revman
from rarema.readers.arms import pair_arms
from rarema.readers.assemble import assemble
from rarema.readers.body import read_body
from rarema.readers.frames import frame_grid, stata_grid
from rarema.readers.grid import Grid, listed, quoted
from rarema.readers.layout import LayoutError, find_layout
from rarema.readers.limits import open_archive, read_bytes
from rarema.readers.options import Options, command_words, named, option, parse_options
from rarema.readers.outcomes import one_outcome
from rarema.readers.text import text_grid
from rarema.readers.workbook import Workbook

if TYPE_CHECKING:
    import pandas as pd

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_XML = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*<(\?xml|!doctype|html|table|cochrane_review)", re.IGNORECASE)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"%PDF": "a PDF file",
    b"{\\rtf": "a text document",
    b"\x1f\x8b": "a compressed file, such as R's .rds",
    b"$FL2": "an SPSS file",
}
_UNREADABLE_ARCHIVES = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "word/document.xml": "a Word document",
}


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str] | str | None = None,
    treated: str | None = None,
    sheet: str | int | None = None,
    analysis: str | None = None,
    where: str | Sequence[str] | None = None,
    missing: str = "refuse",
    merge_arms: bool = False,
    subgroup: str | None = None,
) -> Studies:
    """Read the counts of one meta-analysis from a file or a DataFrame.

    It reads CSV and other delimited text, Excel (.xlsx), Stata (.dta), RevMan 5 (.rm5 and its CSV export)
    and the Cochrane data package. The options are needed only when a message asks for them.

    Parameters
    ----------
    source : path or DataFrame
    columns : dict or str, optional
        A heading, or a position such as "#3", for each role that is not recognised:
        ``{"events_treated": "Deaths A"}`` or ``"events_treated=Deaths A,n_treated=#3"``. The roles are
        `study`, `subgroup` and `outcome`; `events`, `n`, `nonevents` and `time`, each followed by
        `_treated` or `_control`; and, for a row for each arm, `arm` and those four as they stand.
        The heading "none" says that no column has the role.
    treated : str, optional
        The name of the treated arm, in the headings or in the column of arms. With more than two arms,
        "High dose vs Placebo" or, with a row for each arm, "Low dose + High dose vs Placebo".
    sheet : str or int, optional
        The name of a worksheet, or its number from 1.
    analysis : str, optional
        The name of an outcome, or its number in a review: "1.2", or "1.2.1" for a subgroup.

    Returns
    -------
    Studies
        Its `notes` say how each column was understood and which rows were skipped.

    Raises
    ------
    InputError
        With the place, the cause and the way out. The treated arm is never guessed, different outcomes are
        never pooled, and an empty cell is never read as zero.

    Examples
    --------
    >>> import pandas as pd
    >>> import rarema as rm
    >>> table = pd.DataFrame({"Trial": ["A", "B"], "Aspirin": ["0/50", "2/80"], "Placebo": ["3/50", "4/78"]})
    >>> rm.read(table).events_control
    array([3., 4.])
    """
    options = parse_options(columns, treated, sheet, analysis, where, missing, merge_arms, subgroup)
    if options.where or options.merge_arms:
        raise InputError("where and merge_arms cannot be used yet.")
    if isinstance(source, str | os.PathLike):
        if "\0" in str(source):
            raise InputError(f"{source!r} cannot be the name of a file.")
        # Unlike pathlib's, this leaves a name such as Excel's "~$trials.xlsx" as it is.
        return _read_file(Path(os.path.expanduser(source)), options)  # noqa: PTH111
    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
    _refuse_sheet("The DataFrame", options)
    return _read_grid(frame_grid(source), options)


def load(source: str | os.PathLike[str] | pd.DataFrame, **options: Any) -> Studies:
    """One of the book's datasets by its name, or else what :func:`read` makes of `source` and `options`.

    Examples
    --------
    >>> from rarema.readers import load
    >>> len(load("perinatal"))
    19
    """
    if not isinstance(source, str) or not re.fullmatch(r"[\w-]{1,100}", source) or Path(source).is_file():
        return read(source, **options)
    if source not in list_datasets():
        nearest = "".join(f" Did you mean {name}?" for name in get_close_matches(source, list_datasets(), 1))
        raise InputError(
            f"{source}: there is no such file or dataset. "
            f"The datasets are {', '.join(list_datasets())}.{nearest}"
        )
    if given := command_words(options):
        raise InputError(
            f"{source} is one of the book's datasets, so {given[0]} does not apply. Leave it out."
        )
    return load_dataset(source)


def _read_file(path: Path, options: Options) -> Studies:
    name, content = str(path), read_bytes(path)
    foreign = [kind for start, kind in _UNREADABLE.items() if content.startswith(start)]
    archive = open_archive(name, content) if content.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None
    members = archive.namelist() if archive else []
    foreign += [kind for member, kind in _UNREADABLE_ARCHIVES.items() if member in members]
    if foreign:
        raise InputError(f"{name} is {foreign[0]}, which cannot be read. Save the table as .xlsx or CSV.")
    if archive and "[Content_Types].xml" in members:
        return _read_grid(_choose_sheet(name, Workbook(name, content, archive), options), options)
    _refuse_sheet(name, options)
    if archive:
        return cochrane.read_package(name, archive, options)
    if _STATA.match(content):
        return _read_grid(stata_grid(name, content), options)
    if _XML.match(content[:1000].replace(b"\0", b"")):
        return revman.read_rm5(name, content, options)
    return _read_grid(text_grid(name, content), options)


def _read_grid(grid: Grid, options: Options) -> Studies:
    if cochrane.is_package_table(grid):
        return cochrane.read_data_rows(grid, options)
    if revman.is_export(grid):
        return revman.read_export(grid, options)
    layout = find_layout(grid, options)
    body = read_body(grid, layout)
    rows = one_outcome(grid, layout, body, options)
    if layout.by_arm:
        return assemble(grid, layout, body, pair_arms(grid, layout, rows, options, body.sections))
    return assemble(grid, layout, body, [([row], [row]) for row in rows])


def _refuse_sheet(name: str, options: Options) -> None:
    if options.sheet:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Leave --sheet out.")


def _choose_sheet(name: str, book: Workbook, options: Options) -> Grid:
    """The sheet that was asked for, or the only one with counts. A hidden sheet is the last resort."""
    titles = list(book.sheets)
    if options.sheet:
        numbered = [title for i, title in enumerate(titles, 1) if str(i) == options.sheet]
        grids = {title: book.grid(title) for title in named(options.sheet, titles) or numbered}
        cause = f"there is no sheet {quoted(options.sheet)}"
    else:
        filled = {title: grid for title in titles if (grid := book.grid(title)).top}
        if not filled:
            raise InputError(f"{name}: the workbook is empty.")
        counted = {title: grid for title, grid in filled.items() if _has_counts(grid, options)}
        grids = {title: grid for title, grid in counted.items() if book.sheets[title]} or counted or filled
        cause = (
            "several sheets hold counts, and they are never pooled"
            if counted
            else "no sheet has headings that are recognised"
        )
    if len(grids) != 1:
        choices = listed((option("sheet", title) for title in grids or titles), 100, "\n  ")
        raise InputError(f"{name}: {cause}. Choose one:\n  {choices}")
    title, grid = grids.popitem()
    if len(titles) > 1:
        others = listed(quoted(other) for other in titles if other != title)
        grid.notes.append(f"The counts are from sheet {quoted(title)}. Not read: {others}.")
    return grid


def _has_counts(grid: Grid, options: Options) -> bool:
    try:
        find_layout(grid, options)
    except LayoutError as failure:
        return failure.merit[0] > 1
    return True
