"""The commands that analyse a user's counts."""

import math
import sys
from pathlib import Path
from typing import Any

import click

import rarema
from rarema.analysis.recommendation import EFFECTS
from rarema.cli.options import (
    READING,
    data_options,
    format_option,
    load_studies,
    output_option,
    workers_option,
)
from rarema.cli.printing import paragraph, print_columns, print_data, print_overview, say
from rarema.core.errors import check_choice
from rarema.core.results import format_number
from rarema.output import formatting
from rarema.output.writing import check_destination, writing
from rarema.simulation.calibration import verdict

_PICTURES = (".pdf", ".svg", ".png")
_FILE = "FILE is a path (CSV, a spreadsheet, RevMan and more) or a dataset's name, such as perinatal."


effects_option = click.option(
    "--effects",
    type=click.Choice(EFFECTS, case_sensitive=False),
    help="Whether the primary analysis takes one effect for all studies, or lets it vary.  [default: common]",
)
baseline_risk_option = click.option(
    "--baseline-risk",
    type=float,
    metavar="RISK",
    help="For absolute effects and the number needed to treat, such as 0.02.  [default: the control arms']",
)
margin_option = click.option(
    "--margin", type=float, metavar="EFFECT", help="An effect to rule out, such as a ratio of 1.3."
)
alternative_option = click.option(
    "--alternative",
    type=click.Choice(["two-sided", "less", "greater"], case_sensitive=False),
    help="less or greater judges by a one-sided limit.  [default: two-sided]",
)
covariate_option = click.option(
    "--covariate",
    "covariates",
    metavar="COLUMN",
    multiple=True,
    help="For a meta-regression. It may be repeated.",
)


def question_options(command: Any) -> Any:
    """What an analyst may ask of one outcome beyond the usual analysis."""
    for option in (alternative_option, margin_option, baseline_risk_option, covariate_option, effects_option):
        command = option(command)
    return command


@click.command(epilog=_FILE)
@data_options
@question_options
@format_option
def compare(file: str, measure: str | None, form: str, **parameters: Any) -> None:
    """Print every method that applies, side by side."""
    from rarema.report import summary
    from rarema.report.case import Case

    studies, measure = load_studies(file, measure, {name: parameters[name] for name in READING})
    case = Case(file, measure, studies=studies, **parameters)
    table = summary.comparison(case)
    notes, marks = formatting.number_notes(table["notes"])
    print_overview(studies, on_stdout=form == "table")
    if form != "table":
        print_data(table, form)
        say(f"{', '.join(table.index[[note in own for own in table['notes']]])}: {note}" for note in notes)
        say(summary.findings(case))
        return
    sides = "" if case.asked.alternative in (None, "two-sided") else "one-sided "
    click.echo(
        f"\n{formatting.measure_name(measure)}, treated {'over' if case.is_ratio else 'minus'} control, with "
        f"{sides}{case.level} limits; {formatting.counted(len(studies), 'study', 'studies')}\n"
    )
    tau2 = table["tau2"].map(format_number).where(table["tau2"].notna(), "")
    shown = table.filter(["estimate", "ci_low", "ci_high", "pvalue", "margin_pvalue"])
    shown = shown.assign(tau2=tau2, n_used=table["n_used"], notes=[mark and f"[{mark}]" for mark in marks])
    print_columns(shown.reset_index())
    say(["", *(f"[{number}] {note}" for number, note in enumerate(notes, 1))] if notes else [])
    for text in summary.findings(case):
        click.echo("\n" + paragraph(text, "    "))


@click.command(epilog=_FILE)
@output_option(
    "FILE", required=True, help="A page (.html) or a Word file (.docx). The executed notebook goes beside it."
)
@data_options
@click.option(
    "--method", metavar="NAME", help="The primary method, as compare names it.  [default: by the book's rule]"
)
@question_options
@click.option("--title", help="The report's heading.")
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
    """Write a report, as one self-contained page or for Word."""
    from rarema.report.case import Case
    from rarema.report.writer import write_report

    # Bad input is refused here, before the libraries for notebooks and figures are loaded.
    studies, measure = load_studies(file, measure, {name: parameters[name] for name in READING})
    Case(file, measure, studies=studies, **parameters)
    print_overview(studies)
    parameters |= {"measure": measure, "covariates": list(parameters["covariates"]) or None}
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
@click.option(
    "--varies-in",
    type=click.Choice(["treated", "both"], case_sensitive=False),
    default="treated",
    show_default=True,
    help="The arms whose risk moves when a ratio varies between studies.",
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
    varies_in: str,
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
        varies_in=varies_in,
    )
    if plot:
        from rarema import plots

        with writing(plot, inputs) as draft:
            plots.calibration(table).savefig(draft)
    print_overview(studies)
    say(table.attrs["notes"])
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
