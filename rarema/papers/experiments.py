"""The simulation studies of the book, by name: running them, and reading their stored results."""

from __future__ import annotations

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rarema.core.errors import check_choice, check_count
from rarema.core.resources import DATA
from rarema.output.writing import writing
from rarema.simulation.engine import simulate
from rarema.simulation.experiment import Experiment

if TYPE_CHECKING:
    import pandas as pd

EXPERIMENTS = (
    "homogeneous-effect",
    "risk-difference",
    "mh-intervals",
    "heterogeneity-tests",
    "beyond",
    "scoreboard",
    "false-alarms",
)


def get_experiment(name: str) -> Experiment:
    check_choice("study", name, EXPERIMENTS)
    return import_module(f"{__package__}.{name.replace('-', '_')}.simulation").EXPERIMENT


def run_experiment(
    name: str,
    *,
    n_replications: int | None = None,
    rng: int | None = None,
    probe: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Run a study, by default at its full size and with the stored seed. `options` go to `simulate`."""
    experiment = get_experiment(name)
    size = experiment.n_replications if n_replications is None else n_replications
    seed = experiment.seed if rng is None else rng
    check_count("The number of replications", size)
    check_count("The seed", seed, minimum=0)
    scenarios = experiment.scenarios(size, seed)
    only = (
        {index for index, scenario in enumerate(scenarios) if experiment.probe(scenario)} if probe else None
    )
    table = simulate(scenarios, n_replications=size, rng=seed, only=only, **options)
    summary = experiment.summarise(table)
    summary.attrs.update(table.attrs)
    return summary


def write_results(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Six significant digits are far more than any Monte Carlo error leaves."""
    with writing(path) as draft:
        table.to_csv(draft, index=False, float_format="%.6g", lineterminator="\n")


def stored_results(name: str) -> pd.DataFrame:
    """The full-size results that `make reproduce` wrote."""
    import pandas as pd

    check_choice("study", name, EXPERIMENTS)
    return pd.read_csv(DATA / "simulations" / f"{name}.csv")
