"""Tables on standard output, and notes on standard error."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from rarema.core.results import format_number
from rarema.output.export import to_csv, to_json

if TYPE_CHECKING:
    import pandas as pd

    from rarema.core.studies import Studies

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")  # In a label, these would steer the terminal.


def paragraph(text: str, indent: str = "") -> str:
    """The text broken to the terminal's width, with `indent` before each line but the first."""
    width = min(shutil.get_terminal_size((110, 0)).columns, 110)
    return textwrap.fill(
        _CONTROL.sub(" ", text),
        width,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def say(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(paragraph(note, "    "), err=True)


def print_overview(studies: Studies, *, on_stdout: bool = False) -> None:
    """What was read. The warnings and the reader's notes go to standard error in any case."""
    warnings, overview = studies.origin.warnings, studies.overview()
    say(warnings)
    for text in overview[len(warnings) :]:
        click.echo(paragraph(text, "    "), err=not on_stdout)
    say(note for note in studies.notes if note not in overview)


def print_data(table: pd.DataFrame, form: str) -> None:
    """The whole table for a program to read, as "csv" or "json", in UTF-8 on every system."""
    click.echo((to_csv if form == "csv" else to_json)(table).encode(errors="replace"), nl=False)


def print_columns(table: pd.DataFrame) -> None:
    """The table for a person to read: words on the left of their column, numbers on the right."""
    columns = []
    for name, values in table.items():
        cells = [str(name), *(format_number(v) if isinstance(v, float) else str(v) for v in values)]
        align = str.ljust if all(isinstance(v, str) and not v[:1].isdigit() for v in values) else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        click.echo("  ".join(row).rstrip())
