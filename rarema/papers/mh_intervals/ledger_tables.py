"""The 1,035 cells of Tables 1 to 5, A1 and A2."""

from rarema.ledger import Computed, MonteCarlo
from rarema.papers.mh_intervals.shared import cells


def compute() -> dict[str, Computed]:
    return {
        row.Index: MonteCarlo.scaled(row.value, row.se, row.n_replications, 5000)
        for row in cells().itertuples()
    }
