"""The commands that reproduce the book: its printed numbers, its simulations and its chapters."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from rarema import ledger
from rarema.cli.options import format_option, output_option, reading_options, workers_option
from rarema.cli.printing import paragraph, print_columns, print_data, say
from rarema.core.errors import InputError
from rarema.output.formatting import counted
from rarema.output.writing import check_destination
from rarema.papers.experiments import EXPERIMENTS, run_experiment, write_results
from rarema.simulation.checkpoints import FILE_NAME


@click.command()
@click.option("--source", metavar="NAME", help=f"One source only: {', '.join(ledger.SOURCES)}.")
@format_option
def verify(source: str | None, form: str) -> None:
    """Recompute every number that the sources print.

    The table gives the totals, then each row that has changed. The exit status is 1 if there is one.
    """
    rows = ledger.verify(source)
    if rows.empty:
        raise click.ClickException("The ledger has no rows, so nothing was checked.")
    changed = rows[~rows["holds"]]
    if form == "table":
        counts = rows.groupby("source", sort=False)["verdict"].value_counts().unstack(fill_value=0)
        counts = counts.reindex(columns=list(ledger.VERDICTS), fill_value=0)
        counts.loc["all"] = counts.sum()
        print_columns(counts.assign(total=counts.sum(axis=1)).reset_index())
        for row in changed.itertuples():
            place = f"{row.source}, {row.location}, {row.quantity}"
            click.echo(
                "\n" + paragraph(f"{place}: printed {row.printed}, now {row.ours}. {row.problem}", "    ")
            )
    else:
        print_data(rows, form)
    if len(changed):
        say([f"Changed from the record: {len(changed):,} of {counted(len(rows), 'row')}."])
        raise SystemExit(1)
    say([f"All {len(rows):,} rows come out as recorded."])


@click.command(epilog=f"STUDY is one of {', '.join(EXPERIMENTS)}.")
@click.argument("study")
@output_option("FILE.csv", required=True, help="Where the summary goes.")
@click.option("--replications", type=int, metavar="N", help="For each scenario.  [default: as in the source]")
@click.option("--seed", type=int, metavar="N", help="[default: that of the stored results]")
@workers_option
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, in place of local processes.")
def simulate(
    study: str, output: Path, replications: int | None, seed: int | None, workers: int, scheduler: str | None
) -> None:
    """Run one of the book's simulation studies.

    Finished work is kept in FILE.csv.checkpoints until the summary is written. If the run is interrupted,
    the same command resumes it.
    """
    check_destination(output)
    folder = output.with_name(f"{output.name}.checkpoints")
    if (folder / FILE_NAME).exists():
        say([f"Resuming from {folder}."])
    table = run_experiment(
        study, n_replications=replications, rng=seed, workers=workers, scheduler=scheduler, checkpoints=folder
    )
    write_results(table, output)
    for store in folder.glob(f"{FILE_NAME}*"):
        store.unlink()
    with suppress(OSError):  # Whatever else the folder holds is not ours to remove.
        folder.rmdir()
    say([*table.attrs.get("notes", ()), f"Wrote {counted(len(table), 'row')} to {output}."])


@click.command()
@click.argument("chapter")
@output_option("FILE", required=True, help="The executed chapter: a notebook (.ipynb) or a page (.html).")
@click.option(
    "-p",
    "--parameter",
    "pairs",
    nargs=2,
    multiple=True,
    metavar="NAME VALUE",
    help="Such as: -p dataset trials.csv. It may be repeated.",
)
@reading_options
def rerun(chapter: str, output: Path, pairs: tuple[tuple[str, str], ...], **reading: Any) -> None:
    """Run a chapter of the book on other data or settings."""
    from rarema import book

    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The parameter {twice[0]} is given more than once. Keep one.")
    book.rerun(chapter, output, dict(pairs), progress=sys.stderr.isatty(), **reading)
    say([f"Wrote {output}."])
