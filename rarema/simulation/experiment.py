"""A named simulation study: its grid of scenarios, and how its results are stored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rarema.simulation.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Experiment:
    """Each `simulation.py` in `rarema.papers` defines one of these as `EXPERIMENT`.

    Attributes
    ----------
    seed, n_replications : int
        Those of the stored results.
    scenarios : callable
        `scenarios(n_replications, seed)` gives the grid, each scenario with its methods. The seed is for
        grids that are themselves drawn at random.
    summarise : callable
        Turns the engine's table, for all scenarios or for the probe's alone, into the rows that are stored.
    probe : callable
        Picks a few cheap scenarios that between them use every design and method. A test reruns them, and
        fails if the stored results no longer belong to the code.
    """

    seed: int
    n_replications: int
    scenarios: Callable[[int, int], list[Scenario]]
    summarise: Callable[[pd.DataFrame], pd.DataFrame]
    probe: Callable[[Scenario], bool]
