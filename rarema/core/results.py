"""What the methods return: frozen, and readable in a terminal and in a notebook."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from html import escape
from typing import Any, ClassVar

import numpy as np

from rarema.core.measures import MEASURES
from rarema.core.notes import Notes
from rarema.numerics.arrays import Value


def format_number(value: float, digits: int = 4) -> str:
    """A number with `digits` significant digits, or the word for what it is instead."""
    if np.isnan(value):
        return "undefined"
    if np.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value + 0.0:.{digits}g}"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Result:
    method: str
    pvalue: Value
    n_used: Value
    _notes: Notes = field(default_factory=Notes)

    _SETTINGS: ClassVar[tuple[str, ...]] = ("method", "measure", "confidence_level", "alternative", "_notes")

    def __post_init__(self) -> None:
        shape = np.shape(self.pvalue)
        values = vars(self)
        for name in values.keys() - self._SETTINGS:
            if shape:
                values[name] = np.broadcast_to(values[name], shape)
            elif isinstance(values[name], np.floating):  # Several times quicker than `item`.
                values[name] = float(values[name])
            else:
                values[name] = np.asarray(values[name]).item()

    @cached_property
    def notes(self) -> Any:
        """Everything that was corrected, left out or undefined, and why: a tuple of sentences.

        For a batch it is an array with one such tuple for each member.
        """
        return self._notes.render(np.shape(self.pvalue))

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, the notes included."""
        public = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        return public | {"notes": self.notes}

    def _rows(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def _further_rows(self, base: type) -> list[tuple[str, str]]:
        names = [f.name for f in fields(self)][len(fields(base)) :]
        return [(name, format_number(getattr(self, name))) for name in names]

    def __repr__(self) -> str:
        if np.ndim(self.pvalue):
            return f"{self.method}: a batch of results of shape {np.shape(self.pvalue)}"
        rows = self._rows()
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}  {value}" for name, value in rows]
        return "\n".join([self.method, *lines, *(f"  Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str | None:
        if np.ndim(self.pvalue):
            return None
        rows = "".join(f"<tr><th>{escape(name)}</th><td>{value}</td></tr>" for name, value in self._rows())
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        head = f'<thead><tr><th colspan="2">{escape(self.method)}</th></tr></thead>'
        return f'<table class="dataframe">{head}<tbody>{rows}</tbody></table>' + (
            notes and f"<ul>{notes}</ul>"
        )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate(_Result):
    """A pooled effect. For a batch, each number is an array of the batch's shape.

    A value that does not exist is nan, and `notes` says why. Some methods add fields of their own.

    Attributes
    ----------
    method : str
        The method, in words.
    measure : str
        "OR", "RR", "RD", "IRR" or "IRD": treated over, or minus, control.
    estimate, ci_low, ci_high : float
        The estimate and its confidence limits, on the natural scale.
    se : float
        The standard error on the analysis scale, which is the logarithm for ratios.
    pvalue : float
        For the hypothesis of no effect. It is below 1 − `confidence_level` when the interval excludes that.
    tau2 : float
        The variance of the effect between studies, on the analysis scale; nan if the model has none.
    n_used : int
        The number of studies that bear on the result.
    converged : bool
        False only if an iterative fit stopped short of its solution.
    confidence_level : float
    alternative : str
        As given to the method.
    """

    measure: str
    estimate: Value
    ci_low: Value
    ci_high: Value
    se: Value
    tau2: Value = np.nan
    converged: Value = True
    confidence_level: float
    alternative: str

    def _rows(self) -> list[tuple[str, str]]:
        sides = "" if self.alternative == "two-sided" else ", one-sided"
        limits = f"{format_number(self.ci_low)} to {format_number(self.ci_high)}"
        return [
            (MEASURES[self.measure], format_number(self.estimate)),
            (f"{100 * self.confidence_level:g}% interval{sides}", limits),
            ("standard error", format_number(self.se)),
            ("p-value", format_number(self.pvalue)),
            *([] if np.isnan(self.tau2) else [("τ²", format_number(self.tau2))]),
            ("studies used", str(self.n_used)),
            *self._further_rows(Estimate),
        ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TestResult(_Result):
    """The outcome of a test. For a batch, each number is an array of the batch's shape.

    Attributes
    ----------
    method : str
        The test, in words.
    statistic, df, pvalue : float
        The statistic, its degrees of freedom and the p-value; nan if undefined, and `notes` says why.
    n_used : int
        The number of studies that bear on the result.
    """

    __test__ = False  # Its name would make pytest collect it.

    statistic: Value
    df: Value

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("statistic", format_number(self.statistic, 6)),
            ("degrees of freedom", format_number(self.df, 6)),
            ("p-value", format_number(self.pvalue)),
            ("studies used", str(self.n_used)),
            *self._further_rows(TestResult),
        ]
