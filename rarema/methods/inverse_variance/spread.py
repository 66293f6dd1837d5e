"""What all random-effects models share in telling how widely the effect varies."""

import numpy as np

from rarema.core.inference import Level
from rarema.core.notes import Notes
from rarema.numerics.arrays import Array, Value

PREDICTIONS = ("normal", "t")


def prediction_quantile(level: Level, kind: str, k: Array, notes: Notes) -> Value:
    """Normal, or Student's t on k − 2 degrees of freedom (Riley, Higgins and Deeks 2011)."""
    if kind == "normal":
        return level.critical()
    notes.add(k < 3, "With fewer than three studies, a prediction interval from Student's t is undefined.")
    return level.critical(np.where(k > 2, k - 2, np.nan))


def given_rows(result: object, rows: list[tuple[str, str]], *optional: str) -> list[tuple[str, str]]:
    """The rows of a printed result, without the `optional` fields that were not asked for."""
    return [
        (name, text) for name, text in rows if name not in optional or not np.isnan(getattr(result, name))
    ]
