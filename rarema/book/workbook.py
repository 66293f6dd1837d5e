"""The untidy workbook of the chapter on spreadsheets, made from the rosiglitazone counts."""

import contextlib
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook

from rarema.core.datasets import load_dataset
from rarema.core.errors import InputError
from rarema.output.writing import writing

_SHEETS = {"Infarction": "rosiglitazone_mi", "Cardiovascular death": "rosiglitazone_cv_death"}
_LARGE = 2000
_COUNTS = ["events_treated", "n_treated", "events_control", "n_control"]


def write_workbook(path: str | Path, *, draft: bool = False) -> None:
    """Save the workbook. In the `draft`, one count has not been looked up yet."""
    book = Workbook()
    book.active.title = "Read me"
    book.active.append(["Counts from Nissen and Wolski (2010), laid out untidily for teaching."])
    for title in _SHEETS:
        sheet = book.create_sheet(title)
        for row in _rows(title):
            sheet.append(row)
        for cells in ("A3:A4", "B3:D3", "E3:G3"):
            sheet.merge_cells(cells)
        if draft:
            sheet["E8"] = "NR"
    with writing(path) as file:
        book.save(file)


@contextlib.contextmanager
def example_files() -> Iterator[None]:
    """Work in a temporary folder with draft.xlsx and trials.xlsx, and print a refusal as a user sees it."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_workbook("draft.xlsx", draft=True)
        write_workbook("trials.xlsx")
        try:
            yield
        except InputError as error:
            for line in str(error).splitlines():
                indent = " " * (len(line) - len(line.lstrip()))
                print(textwrap.fill(line, 76, subsequent_indent=indent, break_on_hyphens=False))


def first_sheet() -> pd.DataFrame:
    """The top and the bottom of the first sheet of counts, with Excel's row numbers and column letters."""
    rows = _rows(next(iter(_SHEETS)))
    cells = {str(i): [*map(str, row), *[""] * (7 - len(row))] for i, row in enumerate(rows, 1)}
    shown = [*list(cells.items())[:8], ("⋮", [""] * 7), *list(cells.items())[-10:]]
    return pd.DataFrame(dict(shown), index=list("ABCDEFG")).T


def _rows(title: str) -> list[list[Any]]:
    trials = load_dataset(_SHEETS[title]).to_frame().set_index("study")[_COUNTS]
    large = trials["n_treated"] + trials["n_control"] > _LARGE
    rows: list[list[Any]] = [
        [f"Table 2. {title}"],
        [],
        ["Trial", "Rosiglitazone", "", "", "Other therapy", "", ""],
        ["", *["Events", "Patients", "%"] * 2],
    ]
    for heading, part in (("Smaller trials", trials[~large]), ("Large trials", trials[large])):
        rows += [[heading], *(_row(str(name), *counts) for name, counts in part.iterrows())]
        rows.append(_row("Subtotal", *part.sum()))
    return [*rows, _row("Total", *trials.sum()), [], [f"Large: over {_LARGE:,} patients."]]


def _row(name: str, a: int, n1: int, c: int, n0: int) -> list[Any]:
    """Sizes from 1,000 up are text with a comma, as they are when pasted from a paper."""
    arms = (
        [events, f"{n:,}" if n >= 1000 else n, round(100 * events / n, 1)] for events, n in ((a, n1), (c, n0))
    )
    return [name, *(cell for arm in arms for cell in arm)]
