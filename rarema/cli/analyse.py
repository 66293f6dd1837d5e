"""The commands that analyse a user's counts."""

import math
import sys
from pathlib import Path
from typing import Any

import click

import rarema
from rarema.cli.options import (
    READING,
    data_options,
    format_option,
    load_studies,
    output_option,
    workers_option,
)
from rarema.cli.printing import paragraph, print_columns, print_data, say
from rarema.core.errors import check_choice
from rarema.core.measures import RATIOS
from rarema.core.results import format_number
from rarema.output import formatting
from rarema.output.writing import check_destination, writing
from rarema.simulation.calibration import verdict

_PICTURES = (".pdf", ".svg", ".png")
_FILE = "FILE is a path (CSV, Excel, Stata, RevMan, Cochrane) or a dataset's name, such as perinatal."


@click.command(epilog=_FILE)
@data_options
@format_option
def compare(
    file: str, measure: str | None, confidence_level: float, seed: int, form: str, **reading: Any
) -> None:
    """Print every method that applies, side by side."""
    studies, measure = load_studies(file, measure, reading)
    table = rarema.compare(studies, measure, confidence_level=confidence_level, rng=seed)
    notes, marks = formatting.number_notes(table["notes"])
    say(studies.notes)
    if form == "table":
        size = formatting.counted(len(studies), "study", "studies")
        contrast = "over" if measure in RATIOS else "minus"
        click.echo(
            f"{formatting.measure_name(measure)}, treated {contrast} control, with "
            f"{formatting.percent(confidence_level)} limits; {size}\n"
        )
        tau2 = table["tau2"].map(format_number).where(table["tau2"].notna(), "")
        shown = table[["estimate", "ci_low", "ci_high", "pvalue"]].assign(tau2=tau2, n_used=table["n_used"])
        print_columns(shown.assign(notes=[mark and f"[{mark}]" for mark in marks]).reset_index())
        say(["", *(f"[{number}] {note}" for number, note in enumerate(notes, 1))] if notes else [])
    else:
        print_data(table, form)
        say(f"{', '.join(table.index[[note in own for own in table['notes']]])}: {note}" for note in notes)


@click.command(epilog=_FILE)
@output_option(
    "FILE", required=True, help="A page (.html) or a Word file (.docx). The executed notebook goes beside it."
)
@data_options
@click.option(
    "--method", metavar="NAME", help="The primary method, as compare names it.  [default: by the book's rule]"
)
@click.option("--title", help="The page's heading.")
@click.option(
    "--export",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Also write the tables as CSV and Excel, and the figures as PDF, SVG and PNG.",
)
@click.option(
    "--replications",
    type=click.IntRange(min=0),
    metavar="N",
    default=2000,
    show_default=True,
    help="For each scenario of the calibration; 0 skips it.",
)
@workers_option
def report(
    file: str, output: Path, measure: str | None, title: str | None, export: Path | None, **parameters: Any
) -> None:
    """Write a report as one self-contained page."""
    from rarema.report.case import choose_method
    from rarema.report.writer import write_report

    # Bad input is refused here, before a kernel is started for it.
    studies, measure = load_studies(file, measure, {name: parameters[name] for name in READING})
    choose_method(studies, measure, parameters["method"])
    say(studies.notes)
    parameters["measure"] = measure
    page, notebook, *exports = write_report(
        file, output, parameters, title=title, export=export, progress=sys.stderr.isatty()
    )
    say([f"Wrote {page} and {notebook}" + (f", and {len(exports)} files in {export}." if exports else ".")])


@click.command(epilog=_FILE)
@data_options
@click.option(
    "--replications",
    type=click.IntRange(min=1),
    metavar="N",
    default=2000,
    show_default=True,
    help="For each scenario.",
)
@click.option(
    "--method", "methods", metavar="NAME", multiple=True, help="Only this method. It may be repeated."
)
@click.option(
    "--budget",
    type=float,
    metavar="SECONDS",
    help="Processor time. To keep within it, slow methods get fewer replications.  [default: N / 10]",
)
@workers_option
@format_option
@click.option(
    "--plot", type=click.Path(path_type=Path), metavar="FILE", help="Also draw it, as .pdf, .svg or .png."
)
def calibrate(
    file: str,
    measure: str | None,
    confidence_level: float,
    seed: int,
    replications: int,
    methods: tuple[str, ...],
    budget: float | None,
    workers: int,
    form: str,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Find which methods hold their level on trials like yours.

    It simulates your arm sizes and overall risks, and never looks at the arm in which the events fell.
    """
    studies, measure = load_studies(file, measure, reading)
    inputs = [Path(file).expanduser()]
    if plot:
        check_choice("ending of the plot's name", check_destination(plot, inputs).suffix.lower(), _PICTURES)
    table = rarema.calibrate(
        studies,
        measure,
        n_replications=replications,
        rng=seed,
        workers=workers,
        confidence_level=confidence_level,
        methods=methods or None,
        budget=budget,
    )
    if plot:
        from rarema import plots

        with writing(plot, inputs) as draft:
            plots.calibration(table).savefig(draft)
    say([*studies.notes, *table.attrs["notes"]])
    if form != "table":
        print_data(table, form)
        say(table.attrs["verdict"])
        return
    for (question, summary), answer in zip(
        verdict.by_method(table).items(), table.attrs["verdict"], strict=True
    ):
        click.echo(f"\n{question}\n")
        shown = {
            "lowest coverage": [_share(x) for x in summary["coverage"]],
            "most undefined": [_share(x) for x in summary["undefined"]],
            "median width": summary["width"],
        }
        print_columns(summary[["verdict"]].assign(**shown, estimand=summary["estimand"]).reset_index())
        click.echo("\n" + paragraph(answer))


def _share(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.1%}"
