"""The command that analyses every outcome of a file."""

from pathlib import Path
from typing import Any

import click

from rarema.cli.analyse import alternative_option, baseline_risk_option, effects_option, margin_option
from rarema.cli.options import READING, data_options, output_option
from rarema.cli.printing import say
from rarema.output.formatting import counted


@click.command(epilog="FILE is a RevMan file, a Cochrane data package, or a table with several outcomes.")
@output_option("FILE", required=True, help="A web page (.html) or a Word document (.docx).")
@data_options
@effects_option
@click.option("--method", metavar="NAME", help="One method for all outcomes.  [default: by the book's rule]")
@baseline_risk_option
@margin_option
@alternative_option
@click.option("--title", help="The heading.")
@click.option(
    "--export",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Also write the summary of findings as CSV, and the figures as PDF, SVG and PNG.",
)
def review(file: str, output: Path, title: str | None, export: Path | None, **options: Any) -> None:
    """Write a summary of findings, with plots, for every outcome of a file.

    A study that did not report an outcome is left out of it, and named.
    """
    from rarema.review.writer import write_review

    reading = {name: options.pop(name) for name in READING}
    found, (document, *exports) = write_review(file, output, options, reading, title=title, export=export)
    say(dict.fromkeys(x for studies in found.outcomes.values() for x in studies.origin.warnings))
    say(f"Not analysed: {name}: {reason}" for name, reason in found.refused.items())
    more = f", and {counted(len(exports), 'file')} in {export}" if exports else ""
    say([f"Wrote {document}, with {counted(len(found.findings), 'outcome')}{more}."])
