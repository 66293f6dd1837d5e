"""Whether stored work belongs to this run, judged by doing some of it again.

A digest of the settings cannot see all that a design or a method reads, such as the state behind a bound
method or an attribute of a module. What they do can be seen.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from rarema.simulation.checkpoints import Checkpoints
from rarema.simulation.chunk import Chunk, fingerprint, run_chunk
from rarema.simulation.tally import Tally, add_up

Figures: TypeAlias = Mapping[str, Mapping[str, float]]


def check_stored_work(store: Checkpoints, chunks: Callable[[int], Iterator[Chunk]]) -> None:
    """Draw every stored scenario's first chunk again, and analyse it again once for each set of methods."""
    witnesses, tried = store.witnesses(), set()
    for index, (counts, figures) in witnesses.items():
        first = next(chunks(index))
        if fingerprint(first.draw()) != counts:
            store.refuse(f"the design of scenario {index} now draws other data")
        kind = (first.scenario.measure, *(method.name for method in first.methods))
        if kind not in tried:
            tried.add(kind)
            _compare(store, index, figures, run_chunk(first).tallies)
    # The first release kept no witnesses. Its smallest finished scenario and one chunk stand in for them.
    finished = {index: rows for index, rows in store.finished_scenarios().items() if index not in witnesses}
    if finished:
        index = min(finished, key=lambda i: finished[i][0]["n_replications"])
        again = add_up(run_chunk(chunk).tallies for chunk in chunks(index))
        _compare(store, index, {row["method"]: row for row in finished[index]}, again)
    for index, number in store.finished_chunks():
        if index not in witnesses and number == 0:
            figures = {name: tally.means() for name, tally in store.load_chunk((index, 0)).items()}
            _compare(store, index, figures, run_chunk(next(chunks(index))).tallies)


def _compare(store: Checkpoints, index: int, stored: Figures, now: Mapping[str, Tally]) -> None:
    """The tolerance lets through what another version of a solver may change, and little else."""
    if stored.keys() != now.keys():
        store.refuse(f"scenario {index} now has other methods")
    for name, tally in now.items():
        for figure, value in tally.means().items():
            before = stored[name].get(figure, math.nan)
            neither = math.isnan(before) and math.isnan(value)
            if not neither and not math.isclose(before, value, rel_tol=1e-5, abs_tol=1e-7):
                store.refuse(f"{name} now gives other results in scenario {index}")
