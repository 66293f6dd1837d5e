"""From an estimate and its spread to limits and a p-value that agree with each other."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.measures import RATIOS, possible_range
from rarema.core.tables import Tables
from rarema.numerics.arrays import Value

NO_STUDY = "No study is left to analyse, so the result is undefined."
NO_WALD_INTERVAL = (
    "An estimate of 0 or infinity has no standard error, so this interval and its p-value are undefined. "
    "The exact conditional method gives a limit for the odds ratio or the rate ratio."
)


@dataclass(frozen=True)
class Level:
    """A confidence level with its sides, checked. "less" asks for an upper bound, "greater" for a lower."""

    confidence_level: float = 0.95
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ("two-sided", "less", "greater"))
        if not isinstance(self.confidence_level, Real) or not 0 < self.confidence_level < 1:
            raise InputError(
                f"confidence_level must lie between 0 and 1, such as 0.95, not {self.confidence_level!r}."
            )
        if self.tail >= 0.5:
            raise InputError("A one-sided bound needs a confidence_level above 0.5.")

    @property
    def tail(self) -> float:
        """The probability beyond each limit."""
        return (1 - self.confidence_level) / (2 if self.alternative == "two-sided" else 1)

    def critical(self, df: Value = None) -> Value:
        """The positive quantile that cuts off `tail`: normal, or Student's t with `df`."""
        return -special.ndtri(self.tail) if df is None else -special.stdtrit(df, self.tail)

    def pvalue(self, statistic: Value, df: Value = None) -> Value:
        """For a signed normal or t statistic that is positive when the treated arm has more events."""
        if self.alternative == "two-sided":
            x, sides = -abs(statistic), 2
        else:
            x, sides = (statistic if self.alternative == "less" else -statistic), 1
        return sides * (special.ndtr(x) if df is None else special.stdtr(df, x))

    def pvalue_from_tails(self, less: Value, greater: Value) -> Value:
        """From the two one-sided p-values. Doubling the smaller agrees with an equal-tailed interval."""
        if self.alternative == "two-sided":
            return np.minimum(2 * np.minimum(less, greater), 1.0)
        return less if self.alternative == "less" else greater

    def fields(self, tables: Tables, estimate: Value, low: Value, high: Value) -> dict[str, Any]:
        """The fields of an `Estimate` that follow from an estimate and both limits on the natural scale."""
        lowest, highest = possible_range(tables.measure)
        if self.alternative == "less":
            low = np.where(np.isnan(high), np.nan, lowest)
        elif self.alternative == "greater":
            high = np.where(np.isnan(low), np.nan, highest)
        if tables.measure == "RD":
            text = (
                "A limit lies beyond what a risk difference can be, −1 to 1: the approximation is poor here."
            )
            tables.notes.add((low < -1) | (high > 1), text)
        return {
            "measure": tables.measure,
            "estimate": estimate,
            "ci_low": low,
            "ci_high": high,
            "confidence_level": self.confidence_level,
            "alternative": self.alternative,
            "_notes": tables.notes,
        }

    def wald(self, tables: Tables, theta: Value, se: Value, df: Value = None) -> dict[str, Any]:
        """Those fields, `se` and `pvalue` for theta ± quantile × se on the analysis scale.

        Where theta is not finite there is no such interval; the caller gives the reason.
        """
        se = se + 0 * theta  # Zero times infinity is nan.
        margin = self.critical(df) * se
        points = (theta, theta - margin, theta + margin)
        if tables.measure in RATIOS:
            points = (np.exp(points[0]), np.exp(points[1]), np.exp(points[2]))
        # An interval that is the single point of no effect does not exclude it.
        statistic = theta / (se + (theta == 0))
        return self.fields(tables, *points) | {"se": se, "pvalue": self.pvalue(statistic, df)}


def explain_extreme_ratio(tables: Tables, theta: Value) -> None:
    """Give the reason wherever a log ratio is nan or infinite because of where the events lie."""
    if np.count_nonzero(np.isfinite(theta)) == np.size(theta):
        return
    notes, undefined = tables.notes, np.isnan(theta)
    treated, control, empty = tables.total(tables.a), tables.total(tables.c), tables.count() == 0
    notes.add(undefined & empty, NO_STUDY)
    notes.add(
        undefined & ~empty & (treated + control == 0), "No study has an event, so a ratio is undefined."
    )
    if tables.measure == "OR":
        alike = (treated + control > 0) & (tables.double_zero | ~tables.used).all(axis=-1)
        notes.add(
            undefined & alike, "In each study all patients had the same outcome, so the ratio is undefined."
        )
    for extreme, word, arm, other, events in (
        (theta == -np.inf, "0", "treated", "control", treated),
        (theta == np.inf, "infinite", "control", "treated", control),
    ):
        notes.add(extreme & (events == 0), f"No {arm} patient had an event, so the estimate is {word}.")
        notes.add(
            extreme & (events > 0),
            f"In each study either no {arm} patient or every {other} patient had an event, "
            f"so the estimate is {word}.",
        )
