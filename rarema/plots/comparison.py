"""Several pooled results, one above the other."""

import math
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from rarema.analysis.discoveries import SIGNAL
from rarema.core.errors import InputError
from rarema.core.measures import RATIOS
from rarema.output import formatting
from rarema.plots.palette import PALETTE, method_style
from rarema.plots.sheet import Row, Sheet, draw

_POINT = {"color": PALETTE["blue"], "marker": "o"}
_HOLLOW = _POINT | {"markerfacecolor": "white"}

ESTIMAND_HEADINGS = {
    "common": "One effect common to all studies",
    "weighted": "Weighted average of effects that may vary",
    "mean": "Mean of effects that vary (random effects)",
    "marginal": "Contrast of the arms pooled over studies",
}


def methods(
    table: pd.DataFrame,
    *,
    primary: str | None = None,
    limits: tuple[float, float] | None = None,
    per: float = 1,
    title: str | None = None,
) -> Figure:
    """Every method's estimate and interval, grouped by what it estimates.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`rarema.compare`, or some of its rows.
    primary : str, optional
        The catalog name of the method to set off.
    limits : tuple of float, optional
        The ends of the axis. An interval that passes one ends in an arrow.
    per : float
        Show a difference per this many patients or units of time. It leaves a ratio alone.
    title : str, optional

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> table = rm.compare(rm.load_dataset("perinatal"), "OR", methods=["mantel-haenszel", "peto"])
    >>> figure = plots.methods(table, primary="mantel-haenszel")
    """
    measure, heading = _describe(table, per, "label", "estimand")
    rows = []
    order = dict.fromkeys([*ESTIMAND_HEADINGS, *table["estimand"]])
    for estimand in order:
        group = table[table["estimand"] == estimand]
        if 0 < len(group) < len(table):
            rows.append(Row(ESTIMAND_HEADINGS.get(estimand, estimand), "heading", bold=True))
        for name, result in group.iterrows():
            style = method_style(str(name)) | {"markersize": 5.5}
            rows.append(_row(result["label"], result, per, style=style, shaded=name == primary))
    guide = table.loc[primary, "estimate"] if primary in table.index else math.nan
    notes = ["The shaded row is the primary method."] if primary in table.index else []
    return draw(Sheet(rows, ("Method", heading), measure, per, 0, limits, guide, notes, title))[0]


def intervals(
    table: pd.DataFrame,
    *,
    reference: float = math.nan,
    limits: tuple[float, float] | None = None,
    per: float = 1,
    title: str | None = None,
) -> Figure:
    """An interval for each row of a table, such as that of `leave_one_out` or `by_subgroup`.

    The index gives the labels, and its name their heading. The columns are `estimate`, `ci_low`, `ci_high`,
    `measure` and `confidence_level`. A dotted line marks `reference`. The rest is as in :func:`methods`.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> figure = plots.intervals(rm.leave_one_out(rm.load_dataset("lymphoma")), reference=1.35)
    """
    measure, heading = _describe(table, per)
    rows = [_row(str(label), result, per, style=_POINT) for label, result in table.iterrows()]
    headings = (str(table.index.name or "").capitalize(), heading)
    return draw(Sheet(rows, headings, measure, per, 0, limits, reference, (), title))[0]


def cumulative(
    table: pd.DataFrame,
    *,
    limits: tuple[float, float] | None = None,
    per: float = 1,
    title: str | None = None,
) -> Figure:
    """The result after each study, from a table of :func:`rarema.cumulative`.

    A dotted line marks the last estimate, which is that of all studies. The rest is as in :func:`methods`.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> figure = plots.cumulative(rm.cumulative(rm.load_dataset("magnesium"), "OR", order="year"))
    """
    measure, heading = _describe(table, per, "n_studies", source="cumulative")
    rows: list[Row] = []
    for label, result in table.iterrows():
        row = _row(
            f"+ {label}" if rows else str(label),
            result,
            per,
            style=_POINT,
            shaded=len(rows) + 1 == len(table),
        )
        rows.append(replace(row, cells=[str(result["n_studies"]), *row.cells]))
    note = "Each row pools its own study with all those above it."
    last = table["estimate"].iloc[-1]
    return draw(
        Sheet(rows, ("Study added", "Studies", heading), measure, per, 1, limits, last, [note], title)
    )[0]


def outcomes(
    table: pd.DataFrame,
    *,
    reference: float = math.nan,
    limits: tuple[float, float] | None = None,
    per: float = 1,
    title: str | None = None,
) -> Figure:
    """Each outcome's interval and q-value, from a table of :func:`rarema.by_outcome`.

    A dotted line marks `reference`, such as a margin. For more than about 40 outcomes, see :func:`volcano`.
    The rest is as in :func:`methods`.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> both = {name: rm.load_dataset(f"rosiglitazone_{name}") for name in ("mi", "cv_death")}
    >>> figure = plots.outcomes(rm.by_outcome(both, "OR"), reference=1.3)
    """
    return draw(replace(outcome_sheet(table, reference, per), limits=limits, title=title))[0]


def outcome_sheet(table: pd.DataFrame, reference: float, per: float) -> Sheet:
    """The rows of `outcomes`, for drawing on one page or several."""
    measure, heading = _describe(table, per, "qvalue", source="by_outcome")
    rows = []
    for label, result in table.iterrows():
        q = result["qvalue"]
        row = _row(str(label), result, per, style=_POINT if q <= SIGNAL else _HOLLOW)
        rows.append(replace(row, cells=[*row.cells, "–" if math.isnan(q) else formatting.pvalue(q)]))
    note = f"A filled point has a q-value of at most {SIGNAL}."
    return Sheet(rows, ("Outcome", heading, "q"), measure, per, guide=reference, footnotes=[note])


def _describe(table: pd.DataFrame, per: float, *more: str, source: str = "compare") -> tuple[str, str]:
    needed = ("estimate", "ci_low", "ci_high", "measure", "confidence_level", *more)
    if missing := [name for name in needed if name not in table.columns]:
        raise InputError(f"The table lacks the columns {', '.join(missing)}. Use one from rarema.{source}.")
    if table["measure"].nunique() != 1 or table["confidence_level"].nunique() != 1:
        raise InputError("The rows of one plot must share one measure and one confidence level.")
    measure, level = table["measure"].iloc[0], table["confidence_level"].iloc[0]
    unit = "" if measure in RATIOS or per == 1 else f" per {formatting.exact(per)}"
    one_sided = "alternative" in table and (table["alternative"] != "two-sided").all()
    return measure, f"{measure}{unit} ({'one-sided ' * bool(one_sided)}{formatting.percent(level)} CI)"


def _row(label: str, result: pd.Series, per: float, *, style: dict, shaded: bool = False) -> Row:
    values = result["estimate"], result["ci_low"], result["ci_high"]
    text = formatting.with_limits(*values, result["measure"], per)
    return Row(label, "point", [text], values, style, shaded, shaded)
