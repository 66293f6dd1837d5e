"""`by_outcome` on a table of adverse events: beside a loop of statsmodels, and at ten times the size."""

from functools import partial

import numpy as np

import rarema as rm
from benchmarks.design import batch
from benchmarks.measure import Row, megabytes, seconds
from rarema.numerics.arrays import Array, quiet

_OUTCOMES = 2000


def _outcomes(n: int) -> dict[int, rm.Studies]:
    studies = batch(n)
    return {i: studies.member(i) for i in range(n)}


def _cells(s: rm.Studies) -> Array:
    a, c = s.events_treated, s.events_control
    return np.array([[a, s.n_treated - a], [c, s.n_control - c]])  # type: ignore[operator]


def beside_a_loop() -> Row:
    """The peer gives the estimate, interval, test and Benjamini-Hochberg q-value, and no exact test."""
    from statsmodels.stats.contingency_tables import StratifiedTable
    from statsmodels.stats.multitest import multipletests

    outcomes = _outcomes(_OUTCOMES)

    @quiet
    def peer() -> Array:
        tables = (StratifiedTable(_cells(s)) for s in outcomes.values())
        rows = np.array(
            [(t.oddsratio_pooled, *t.oddsratio_pooled_confint(), t.test_null_odds().pvalue) for t in tables]
        )
        return np.column_stack([rows, multipletests(rows[:, 3], method="fdr_bh")[1]])

    table = rm.by_outcome(outcomes, "OR", "mantel-haenszel")
    gap = np.nanmax(np.abs(table[["estimate", "ci_low", "ci_high"]].to_numpy() - peer()[:, :3]))
    times = seconds(partial(rm.by_outcome, outcomes, "OR")), seconds(peer)
    work, against = "by_outcome, 2,000 outcomes of 20 trials", "a loop of statsmodels' StratifiedTable"
    return Row(work, against, *times, "at least", 20, difference=gap, tolerance=1e-9)


def more_outcomes() -> Row:
    many, few = (seconds(partial(rm.by_outcome, _outcomes(n), "OR")) for n in (10 * _OUTCOMES, _OUTCOMES))
    return Row("Time for 20,000 outcomes", "2,000", many, few, "at most", 12)


def memory_of_more_outcomes() -> Row:
    many, few = (megabytes(partial(rm.by_outcome, _outcomes(n), "OR")) for n in (10 * _OUTCOMES, _OUTCOMES))
    return Row("Memory for 20,000 outcomes", "2,000", many, few, "at most", 12, unit="MB")
