"""Tables of results on parts of the data, with a column for each method."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rarema import catalog
from rarema.core.measures import to_analysis_scale
from rarema.output import formatting
from rarema.report.blocks import Block, Listing, Table
from rarema.report.case import Case

_NAMES_STUDIES = re.compile(r"\d stud(y|ies) \(")  # Such a note would differ in every row.


def stacked(results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of several methods, one under the other. A row by another method keeps that one's name."""
    table = pd.concat(own.assign(method=own.get("method", name)) for name, own in results.items())
    return table[["method", *table.columns.drop("method")]]


def side_by_side(
    case: Case, name: str, caption: str, first: dict[str, Any], results: Mapping[str, pd.DataFrame]
) -> list[Block]:
    """With the notes of each result that is undefined, on a boundary, or by another method."""
    rows = {method: list(own.itertuples()) for method, own in results.items()}
    columns = first | {catalog.get(method).label: map(case.text, own) for method, own in rows.items()}
    notes, marks = formatting.number_notes(
        {note: None for pair in zip(rows, row, strict=True) for note in _reasons(case, *pair)}
        for row in zip(*rows.values(), strict=True)
    )
    if notes:
        columns["Notes"] = marks
    caption += f" {case.heading}. The CSV file has every note."
    return [Table(name, caption, columns, stacked(results)), Listing(notes, numbered=True)]


def _reasons(case: Case, method: str, result: Any) -> list[str]:
    values = to_analysis_scale(np.array([result.estimate, result.ci_low, result.ci_high]), case.measure)
    if np.isfinite(values).all() and result.converged and getattr(result, "method", method) == method:
        return []
    return [note for note in result.notes if not _NAMES_STUDIES.search(note)]
