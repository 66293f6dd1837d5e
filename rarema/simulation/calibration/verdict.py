"""From the table of a calibration to a verdict on each method, and to plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rarema.core.measures import RATIOS
from rarema.numerics.arrays import Array, Value, quiet
from rarema.output.formatting import counted, percent, plain

if TYPE_CHECKING:
    import pandas as pd

# From the best to the worst.
HOLDS, UNCLEAR, OFTEN_UNDEFINED, TOO_LOW = GRADES = ("holds", "unclear", "often undefined", "too low")

_MOST_MISSES = 1.5  # Times the nominal share of misses.
MOST_UNDEFINED = 0.05
_STANDARD_ERRORS = 2
_ABOUT_AS_NARROW = 1.02
_NOTABLE_BIAS = 1 / 8  # Of the width, which for a 95% interval is about half a standard error.


def pass_mark(confidence_level: float, n_intervals: Value = np.inf) -> Value:
    """The coverage that a method must show to hold its level. With few intervals, luck could give more."""
    lowest = max(1 - _MOST_MISSES * (1 - confidence_level), confidence_level / 2)
    return lowest + _margin(lowest, n_intervals)


def _margin(coverage: float, n_intervals: Value) -> Value:
    return _STANDARD_ERRORS * np.sqrt(coverage * (1 - coverage) / n_intervals)


@quiet
def grade(table: pd.DataFrame) -> Array:
    """One of `GRADES` for each row, by the rule that `rule` puts into words."""
    coverage, undefined = table["coverage"].to_numpy(), table["undefined"].to_numpy()
    level, n_intervals = (
        table["confidence_level"].iloc[0],
        table["n_replications"].to_numpy() * (1 - undefined),
    )
    enough = coverage >= pass_mark(level, n_intervals)
    short = ~enough & (coverage < level - _margin(level, n_intervals))
    excused = table["no_events"].to_numpy() * table["measure"].isin(RATIOS).to_numpy()
    silent = (undefined - excused > MOST_UNDEFINED) | (undefined == 1)
    return np.select([short, silent, enough], [TOO_LOW, OFTEN_UNDEFINED, HOLDS], UNCLEAR)


def by_method(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each question that a calibration answers, a row for each method.

    It has the worst `verdict`, `coverage` and share `undefined` of the scenarios that bear on the question,
    the `estimand` at the greatest τ², as `width` the mean of the median widths, and as `bias` the size of
    the largest median bias.
    """
    common = table["tau2"] == 0
    questions = {"If the studies share one effect": table[common]} if common.any() else {}
    if not common.all():
        questions["If the effect may vary between studies"] = table
    return {question: _worst(rows) for question, rows in questions.items()}


def _worst(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby("method", sort=False).agg(
        label=("label", "first"),
        verdict=("verdict", lambda verdicts: max(verdicts, key=GRADES.index)),
        coverage=("coverage", "min"),
        undefined=("undefined", "max"),
        width=("median_width", lambda widths: np.mean(widths.to_numpy())),
        bias=("median_bias", lambda biases: biases.abs().max()),
        estimand=("estimand", "last"),
    )


def in_words(table: pd.DataFrame) -> tuple[str, ...]:
    """A paragraph for each question: which methods hold their level, and which of those is narrowest."""
    return tuple(_answer(question, summary) for question, summary in by_method(table).items())


def rule(confidence_level: float, n_replications: int) -> str:
    """The rule behind `grade` and `in_words`."""
    lowest, mark = percent(round(pass_mark(confidence_level), 9)), pass_mark(confidence_level, n_replications)
    needed = f"at least {percent(round(mark, 3))}" if mark <= 1 else "out of reach"
    return (
        "A method holds its level if in every scenario its coverage is two Monte Carlo standard errors above "
        f"{lowest} (with {n_replications:,} replications, {needed}), and it fails to give an interval in at "
        f"most {percent(MOST_UNDEFINED)} of the replications (for a ratio, beyond those without any event). "
        "Its coverage is too low if it misses that mark and is also two standard errors short of "
        f"{percent(confidence_level)}; in between it is unclear. "
        "The narrowest has the least median width on the analysis scale, averaged over the scenarios."
    )


def _answer(question: str, summary: pd.DataFrame) -> str:
    holding = summary[summary["verdict"] == HOLDS].sort_values("width", kind="stable")
    if holding.empty:
        tried = counted(len(summary), "method")
        sentences = [f"{question}, no method is shown to hold its level here ({tried} simulated)."]
    elif len(holding) == 1:
        sentences = [f"{question}, one method holds its level here: {_names(holding)}."]
    else:
        count = f"{len(holding)} of {len(summary)} methods"
        sentences = [f"{question}, {count} hold their level here: {_names(holding)}."]
        sentences.append(_narrowest(holding))
    if not holding.empty and _NOTABLE_BIAS * holding["width"].iloc[0] < holding["bias"].iloc[0] < np.inf:
        sentences.append(
            f"But the estimate of {_names(holding[:1])} is biased, by up to "
            f"{plain(holding['bias'].iloc[0], 2)} on the analysis scale, so it may fail at larger effects."
        )
    if holding["estimand"].nunique() > 1:
        best = holding["estimand"].iloc[0]
        sentences.append(f"They do not all estimate the same thing: the first is judged by the {best}.")
    unclear = summary[summary["verdict"] == UNCLEAR]
    if not unclear.empty:
        sentences.append(f"More replications are needed to judge: {_names(unclear)}.")
    return " ".join(sentences)


def _narrowest(holding: pd.DataFrame) -> str:
    least = holding["width"].iloc[0]
    if not np.isfinite(least):
        return "None is narrowest: events are so few that each is mostly unbounded in some scenario."
    close = np.count_nonzero(holding["width"] <= _ABOUT_AS_NARROW * least) - 1
    rivals = "the next is" if close == 1 else f"the next {close} are"
    return f"The narrowest is {_names(holding[:1])}" + (f", and {rivals} within 2% of it." if close else ".")


def _names(summary: pd.DataFrame) -> str:
    """A label may hold a comma, so its second part goes into brackets."""
    parts = (label.partition(", ") for label in summary["label"])
    return ", ".join(f"{family} ({variant})" if variant else family for family, _, variant in parts)
