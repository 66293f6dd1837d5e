"""The five effect measures, and the scale on which each is analysed."""

import numpy as np

from rarema.core.errors import InputError, check_choice
from rarema.numerics.arrays import Value

MEASURES = {
    "OR": "odds ratio",
    "RR": "risk ratio",
    "RD": "risk difference",
    "IRR": "rate ratio",
    "IRD": "rate difference",
}
RATIOS = ("OR", "RR", "IRR")
RATES = ("IRR", "IRD")


def check_served(method: str, measure: str, served: tuple[str, ...]) -> None:
    """Refuse a measure that does not exist, or that this method cannot estimate."""
    check_choice("measure", measure, MEASURES)
    if measure not in served:
        raise InputError(f"{method} does not serve the {MEASURES[measure]}, only {', '.join(served)}.")


def no_effect(measure: str) -> float:
    """The value, on the natural scale, at which the arms do not differ."""
    return 1.0 if measure in RATIOS else 0.0


def possible_range(measure: str) -> tuple[float, float]:
    """The lowest and highest value on the natural scale."""
    if measure in RATIOS:
        return 0.0, np.inf
    return (-1.0, 1.0) if measure == "RD" else (-np.inf, np.inf)


def to_analysis_scale(value: Value, measure: str) -> Value:
    """The logarithm of a ratio; a difference as it is."""
    with np.errstate(all="ignore"):
        return np.log(value) if measure in RATIOS else value


def to_natural_scale(value: Value, measure: str) -> Value:
    """The inverse of `to_analysis_scale`."""
    with np.errstate(all="ignore"):
        return np.exp(value) if measure in RATIOS else value
