"""The command that pools one arm."""

import math
from pathlib import Path
from typing import Any

import click

import rarema
from rarema.cli.options import _check_level, format_option, reading_options
from rarema.cli.printing import paragraph, print_data, say
from rarema.core.errors import InputError
from rarema.core.resources import DATA
from rarema.methods.likelihood.incidence import Incidence
from rarema.output.formatting import counted, percent, plain
from rarema.readers import read_single_arm


@click.command(
    epilog="FILE has events, and patients or person-time. If it has two arms, choose with --treated."
)
@click.argument("file")
@click.option(
    "--measure",
    type=click.Choice(["risk", "rate"], case_sensitive=False),
    help="Events for each patient, or for each unit of person-time.  [default: risk, if there are patients]",
)
@click.option(
    "--per", default=1.0, metavar="N", help="Give it for N patients or units of time, such as 1000."
)
@click.option(
    "--confidence-level", default=0.95, show_default=True, callback=_check_level, help="Of intervals."
)
@reading_options
@format_option
def incidence(
    file: str, measure: str | None, per: float, confidence_level: float, form: str, **reading: Any
) -> None:
    """Pool one arm's risk or rate over the studies."""
    import pandas as pd

    if not 0 < per < math.inf:
        raise InputError(f"--per must be a positive number, such as 1000, not {per:g}.")
    if reading["subgroup"]:
        raise InputError(
            f"incidence pools one group at a time. Choose it with --where {reading['subgroup']}=VALUE."
        )
    is_dataset = file in rarema.list_datasets() and not Path(file).is_file()
    arm = read_single_arm(DATA / "trials" / f"{file}.csv" if is_dataset else file, **reading)
    notes = [*(rarema.load_dataset(file).notes if is_dataset else ()), *arm.notes]
    if measure is None and arm.n is not None and arm.time is not None:
        notes.append("The file has person-time too. For a rate, add --measure rate.")
    measure = measure or ("rate" if arm.n is None else "risk")
    argument, exposure, lacking = (
        ("n", arm.n, "patients") if measure == "risk" else ("time", arm.time, "person-time")
    )
    if exposure is None:
        raise InputError(
            f"{file}: a {measure} needs a column of {lacking}, and there is none. Leave out --measure."
        )

    settings: dict[str, Any] = {
        argument: exposure,
        "labels": arm.labels,
        "confidence_level": confidence_level,
    }
    random = rarema.incidence(arm.events, tau2_interval=True, **settings)
    common = rarema.incidence(arm.events, random=False, **settings)
    say(notes)
    if form == "table":
        unit = "patient" if measure == "risk" else "unit"
        of_time = "" if measure == "risk" else " of person-time"
        click.echo(
            f"{counted(len(arm.labels), 'study', 'studies')}: {counted(arm.events.sum(), 'event')} in "
            f"{counted(exposure.sum(), unit)}{of_time}."
        )
        scale = (
            "" if per == 1 and measure == "risk" else f" per {counted(per, unit).removeprefix('1 ')}{of_time}"
        )
        click.echo(f"{measure.capitalize()}{scale}, with {percent(confidence_level)} limits\n")
        for line in _lines(random, common, per):
            click.echo(paragraph(line, "    "))
    else:
        table = pd.DataFrame([random.to_dict(), common.to_dict()]).drop(columns="pvalue").set_index("method")
        table[["estimate", "ci_low", "ci_high", "prediction_low", "prediction_high"]] *= per
        print_data(table.assign(per=per), form)
    say(random.notes)


def _lines(random: Incidence, common: Incidence, per: float) -> list[str]:
    def span(low: float, high: float, factor: float = per) -> str:
        return "no interval" if math.isnan(low + high) else f"{plain(factor * low)} to {plain(factor * high)}"

    def pooled(result: Incidence) -> str:
        return f"{plain(per * result.estimate)} ({span(result.ci_low, result.ci_high)})"

    added_up = f"All studies added up, as if they shared one {common.measure}: {pooled(common)}"
    if math.isnan(random.tau2):
        return [added_up]
    scale = "logit" if random.measure == "risk" else "log"
    return [
        f"The median study, by the {random.method}: {pooled(random)}",
        f"Where a new study's {random.measure} may lie: "
        f"{span(random.prediction_low, random.prediction_high)}",
        f"τ², on the {scale} scale: {plain(random.tau2)} ({span(random.tau2_low, random.tau2_high, 1)})",
        added_up,
    ]
