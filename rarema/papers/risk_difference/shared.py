"""What the ledger and the chapters on Klingenberg (2014) share."""

from functools import cache

import numpy as np
import pandas as pd

from rarema.core.inference import Level
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array
from rarema.papers.experiments import stored_results

FLU_CENTRES = Studies(
    events_treated=[6, 4, 4, 1, 4, 5, 3, 2],
    n_treated=[58, 27, 25, 21, 18, 17, 16, 18],
    events_control=[2, 1, 0, 1, 0, 1, 2, 1],
    n_control=[16, 9, 9, 8, 6, 6, 7, 5],
    labels=[f"Centre {number}" for number in (1, 10, 16, 22, 38, 46, 47, 56)],
)
"""The 8 of the vaccine trial's 56 centres that Table 1 prints. They were picked, so never pool them."""

FIGURE_2_RISKS = ((0.2, 0.2, 0.2), (0.1, 0.15, 0.25), (0.4, 0.2, 0.1))


def root_mean_squared_errors(control_risks: Array, delta: Array, size: int) -> tuple[Array, Array]:
    """Of the estimate and of the 95% interval's midpoint, at each `delta`, when all arms have one size."""
    p0, patients = np.asarray(control_risks), size * len(control_risks)
    p1 = p0 + delta[:, np.newaxis]
    variance = (p1 * (1 - p1) + p0 * (1 - p0)).mean(axis=-1) / patients
    shrinkage = Level().critical() ** 2 / (2 * patients)
    return np.sqrt(variance), np.sqrt(variance * (1 - shrinkage) ** 2 + (shrinkage * delta) ** 2)


def stored(quantity: str, *figures: str) -> pd.DataFrame:
    """The full-size results for one quantity, in the named figures of the source or else in all."""
    table = _results()
    table = table[table["quantity"] == quantity]
    return table[table["figure"].isin(figures)] if figures else table


@cache
def _results() -> pd.DataFrame:
    return stored_results("risk-difference")
