"""Run every benchmark, print the table, and store it for the book's page on speed."""

import sys
from dataclasses import asdict
from pathlib import Path

import click
import pandas as pd

from benchmarks import comparisons, conditional, outcomes, peers, regression, report, scaling
from benchmarks.measure import Row, hardware, software
from rarema.core.errors import InputError
from rarema.core.resources import DATA
from rarema.output.writing import check_destination, writing

BESIDE_PEERS = [
    *comparisons.ALL,
    *conditional.ALL,
    *regression.ALL,
    ("statsmodels", outcomes.beside_a_loop),
    ("release", report.report),
]
AGAINST_ITSELF = [*scaling.ALL, outcomes.more_outcomes, outcomes.memory_of_more_outcomes]


def describe(row: Row) -> str:
    verdict = "met" if row.met else "MISSED"
    answer = "" if row.agrees else f"; THE ANSWERS DIFFER by {row.difference:.2g}"
    return (
        f"{row.work}: {row.ours:.3g} {row.unit} against {row.theirs:.3g} {row.unit} for {row.against}; "
        f"ratio {row.ratio:.4g}, target {row.bound} {row.target:g}, {verdict}{answer}"
    )


@click.command()
@click.option("-o", "--output", type=click.Path(path_type=Path), help="In place of data/benchmark.csv.")
def main(output: Path | None) -> None:
    """Time rarema beside its peers. The exit status is 1 if their answers differ."""
    try:
        destination = check_destination(output or DATA / "benchmark.csv")
    except InputError as error:
        raise click.UsageError(str(error)) from error
    versions = peers.installed()
    missing = [name for name in peers.HOW_TO_INSTALL if name not in versions]
    for name in missing:
        click.echo(f"{name} is missing, so its rows are left out. {peers.HOW_TO_INSTALL[name]}", err=True)
    with_peers, rows = [run for peer, run in BESIDE_PEERS if peer in versions], []
    for benchmark in with_peers + AGAINST_ITSELF:
        rows.append(benchmark())
        click.echo(describe(rows[-1]))
    if not all(row.agrees for row in rows):
        sys.exit("Nothing was stored: a timing means nothing unless both sides give the same answer.")
    if missing and output is None:
        click.echo("The stored table is complete and was kept. Use -o FILE to save this one.", err=True)
        return
    table = pd.DataFrame([asdict(row) | {"ratio": row.ratio, "met": row.met} for row in rows])
    table["peer"] = table.index < len(with_peers)
    with writing(destination) as draft:
        table.assign(hardware=hardware(), software=software(versions)).to_csv(
            draft, index=False, float_format="%.4g"
        )


if __name__ == "__main__":
    main()
