"""Cutting a simulation study into chunks, and adding their results up in a fixed order."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

import numpy as np

from rarema.core.errors import InputError, check_choice, check_count
from rarema.core.inference import Level
from rarema.numerics.arrays import Seed
from rarema.simulation.checkpoints import Checkpoints
from rarema.simulation.chunk import Chunk, run_chunk
from rarema.simulation.resuming import check_stored_work
from rarema.simulation.scenario import Methods, Scenario, resolve
from rarema.simulation.tally import Tally, add_up
from rarema.simulation.workers import map_in_order

if TYPE_CHECKING:
    import pandas as pd

UNDEFINED = {
    "exclude": "Undefined results are left out of coverage and of the rejection rate.",
    "miss": "An undefined result counts as an interval that misses and as a test that does not reject.",
}
_MEANS = "Mean bias and width use finite values only; their medians count infinite ones too."


def simulate(
    scenarios: Scenario | Iterable[Scenario],
    methods: Methods = "mantel-haenszel",
    *,
    n_replications: int = 1000,
    rng: Seed = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    undefined: str = "exclude",
    workers: int = 1,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    only: Collection[int] | None = None,
) -> pd.DataFrame:
    r"""Draw meta-analyses whose truth is known, and see how methods fare on them.

    Each chunk is seeded from `rng` and its own position, so the result is the same to the last digit for
    any number of workers. A share :math:`p` of :math:`N` replications has the Monte Carlo standard error
    :math:`\sqrt{p (1 - p) / N}`.

    Parameters
    ----------
    scenarios : Scenario or iterable of Scenario
    methods : str, callable, or a list or dict of them
        Catalog names, or plain functions ``method(studies)`` that may also name `measure`,
        `confidence_level`, `alternative` and `rng`. A function gets a batch, and returns anything with
        `estimate`, `ci_low` and `ci_high`, anything with `statistic` and `pvalue`, an array, or a
        dict of these. A result for another measure, level or alternative is refused.
    n_replications : int
    rng : int or numpy.random.Generator, optional
    confidence_level : float
        Also sets the level of the tests.
    alternative : {"two-sided", "less", "greater"}
    undefined : {"exclude", "miss"}
        Whether an undefined result is left out of coverage and the rejection rate, or counts as a miss
        and as no rejection. The result's ``attrs["notes"]`` says which.
    workers : int
        The number of local processes; −1 for one on each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    checkpoints : path, optional
        A folder for finished chunks. A run with the same settings resumes from it; any other is refused.
        To tell, it also draws and analyses a little of the stored work again.
    progress : bool, optional
        A bar on standard error. By default it is shown in a terminal.
    only : collection of int, optional
        The positions of the scenarios to run. Each gives what it would in the whole study.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and method. Each figure has its Monte Carlo standard error in a column
        ending in ``_se``.

        - `bias`, `median_bias`, `width`, `median_width`: on the analysis scale. Medians and quantiles
          are kept to 1 part in 4,096, so that memory does not grow with the replications.
        - `coverage`, and its tails `too_high` and `too_low`: the interval is all above or below the truth.
        - `rejection_rate`: the size where there is no effect, and otherwise the power.
        - `undefined`, `unbounded`, `not_converged`: shares of all replications.
        - `mean`: of a test's statistic, or of a plain array.

    Notes
    -----
    Do not read a coverage without the share undefined beside it: a method that seldom answers can look good.

    Examples
    --------
    >>> import rarema as rm
    >>> def trials(rng, n, risk):
    ...     treated, control = rng.binomial(100, 4 * risk, (n, 20)), rng.binomial(100, risk, (n, 20))
    ...     return rm.Studies(treated, 100, control, 100)
    >>> scenario = rm.Scenario(trials, "RR", truth=4, parameters={"risk": 0.005})
    >>> table = rm.simulate(scenario, ["mantel-haenszel", "inverse-variance"], n_replications=4000, rng=1)
    >>> (table["coverage"] > 0.93).tolist()
    [True, False]
    """
    import pandas as pd
    from tqdm import tqdm

    scenarios = [scenarios] if isinstance(scenarios, Scenario) or callable(scenarios) else list(scenarios)  # type: ignore[list-item]
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise InputError("Give at least one Scenario: Scenario(design, measure, truth, parameters).")
    check_count("n_replications", n_replications)
    check_choice("way to count undefined results", undefined, UNDEFINED)
    if workers != -1:
        check_count("workers", workers)
    if checkpoints is not None and rng is None:
        raise InputError("A run can resume only if it has a seed. Give `rng` along with `checkpoints`.")
    level, seed, shared = Level(confidence_level, alternative), _seed(rng), resolve(methods)
    plans = {
        index: (scenario, shared if scenario.methods is None else resolve(scenario.methods))
        for index, scenario in enumerate(scenarios)
        if only is None or index in only
    }
    sizes = {index: scenario.n_replications or n_replications for index, (scenario, _) in plans.items()}

    def chunks(index: int) -> Iterator[Chunk]:
        scenario, chosen = plans[index]
        for number, start in enumerate(range(0, sizes[index], scenario.chunk_size)):
            size = min(scenario.chunk_size, sizes[index] - start)
            yield Chunk(scenario, chosen, seed, (index, number), size, level, undefined)

    with ExitStack() as stack:
        store = None
        if checkpoints is not None:
            settings = (plans, sizes, seed, level, undefined)
            store = stack.enter_context(closing(Checkpoints(checkpoints, settings)))
            check_stored_work(store, chunks)
        rows = store.finished_scenarios() if store else {}
        stored = store.finished_chunks() if store else set()
        left = [index for index in plans if index not in rows]
        to_run = (chunk for index in left for chunk in chunks(index) if chunk.position not in stored)
        fresh = stack.enter_context(closing(map_in_order(run_chunk, to_run, workers, scheduler)))
        hidden = None if progress is None else not progress
        done = sum(sizes[index] for index in rows)
        bar = stack.enter_context(
            tqdm(total=sum(sizes.values()), initial=done, unit=" datasets", unit_scale=True, disable=hidden)
        )

        def tallies_of(chunk: Chunk) -> dict[str, Tally]:
            if store and chunk.position in stored:
                tallies = store.load_chunk(chunk.position)
            else:
                tallies, counts = next(fresh)
                if store and counts is not None:
                    store.save_witness(chunk.position[0], counts, tallies)
                if store and chunk.size < sizes[chunk.position[0]]:
                    store.save_chunk(chunk.position, tallies)
            bar.update(chunk.size)
            return tallies

        for index in left:
            totals = add_up(map(tallies_of, chunks(index)))
            rows[index] = [_row(name, tally, plans[index][0], sizes[index]) for name, tally in totals.items()]
            if store:
                store.save_scenario(index, rows[index])
        next(fresh, None)  # Lets the pool of workers close in peace.

    named = [
        {"scenario": index, **plans[index][0].columns(), **row} for index in plans for row in rows[index]
    ]
    table = pd.DataFrame(named)
    table.attrs.update(seed=seed, notes=(UNDEFINED[undefined], _MEANS))
    return table


def _seed(rng: Seed) -> int:
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | None):
        return int(np.random.default_rng(rng).integers(2**63))
    check_count("The seed", rng, minimum=0)
    return int(rng)


def _row(name: str, tally: Tally, scenario: Scenario, size: int) -> dict[str, Any]:
    row = {"method": name, "truth": tally.truth, "n_replications": size, **tally.means()}
    for quantity, distribution in tally.distributions.items():
        row[f"median_{quantity}"], row[f"median_{quantity}_se"] = distribution.quantile(0.5)
        if quantity != "width":
            row |= {f"q{p:g}": distribution.quantile(p)[0] for p in scenario.quantiles}
    return row
