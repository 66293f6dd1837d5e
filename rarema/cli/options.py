"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rarema.core.errors import InputError
from rarema.core.measures import MEASURES
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.readers import load


def _check_level(ctx: click.Context, parameter: click.Parameter, level: float) -> float:
    if not 0 < level < 1:
        raise click.BadParameter(f"{level:g} is not between 0 and 1. For 95%, write 0.95.")
    return level


def _check_workers(ctx: click.Context, parameter: click.Parameter, workers: int) -> int:
    if workers < 1 and workers != -1:
        raise click.BadParameter(
            f"{workers} is no number of processes. Give 1 or more, or -1 for one on each core."
        )
    return workers


def _as_given(ctx: click.Context, parameter: click.Parameter, value: object) -> object:
    return (list(value) if isinstance(value, tuple) else value) or None


READING = {
    "columns": ("ROLE=HEADING,...", "What the columns hold, if their names do not tell."),
    "treated": ("NAME", "The treated arm, if the names do not tell."),
    "sheet": ("NAME", "The sheet of a workbook, by name or number."),
    "analysis": ("NAME", "The outcome, by name or number, if there are several."),
    "where": ("COLUMN=VALUE", "Only the rows that meet this; also !=, <, <=, >, >=. It may be repeated."),
    "missing": ("refuse|omit", "Studies that did not report the outcome: omit leaves them out by name."),
    "merge_arms": ("", "Add up a trial's treated arms, and count its control arm once."),
    "subgroup": ("COLUMN", "The column that puts the studies into subgroups."),
}
_DATA_OPTIONS = [
    click.argument("file"),
    click.option(
        "--measure",
        metavar="|".join(MEASURES),
        help="The effect measure.  [default: OR, or IRR if the data have person-time alone]",
    ),
    click.option(
        "--confidence-level", default=0.95, show_default=True, callback=_check_level, help="Of intervals."
    ),
    click.option(
        "--seed",
        type=click.IntRange(min=0),
        metavar="N",
        default=0,
        show_default=True,
        help="For resampling and simulation.",
    ),
]

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"], case_sensitive=False),
    default="table",
    show_default=True,
    help="CSV and JSON have every field, with all its digits.",
)
workers_option = click.option(
    "--workers",
    type=int,
    metavar="N",
    default=-1,
    callback=_check_workers,
    help="Local processes.  [default: one for each core]",
)


def output_option(metavar: str, **settings: Any) -> Callable[[Any], Any]:
    return click.option("-o", "--output", type=click.Path(path_type=Path), metavar=metavar, **settings)


def reading_options(command: Any) -> Any:
    """The options of `rarema.read`. One that was not given is None, and `where` is a list."""
    for name, (metavar, text) in reversed(READING.items()):
        settings: dict[str, Any] = {"metavar": metavar} if metavar else {"is_flag": True}
        settings |= {"multiple": name == "where", "callback": _as_given}
        command = click.option(f"--{name.replace('_', '-')}", help=text, **settings)(command)
    return command


def data_options(command: Any) -> Any:
    """FILE, the settings of an analysis, and the options of the readers."""
    command = reading_options(command)
    for option in reversed(_DATA_OPTIONS):
        command = option(command)
    return command


def load_studies(file: str, measure: str | None, reading: dict[str, Any]) -> tuple[Studies, str]:
    """The studies and a measure that they allow."""
    studies = load(file, **reading)
    if measure is None:
        return studies, "OR" if studies.has_sizes else "IRR"
    if measure.upper() in MEASURES:
        measure = measure.upper()
    try:
        prepare(studies, measure)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return studies, measure
