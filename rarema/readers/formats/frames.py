"""DataFrames."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rarema.readers.cells import as_cell
from rarema.readers.grid import Grid, Row, make_row
from rarema.readers.limits import check_extent

if TYPE_CHECKING:
    import pandas as pd


def frame_grid(frame: pd.DataFrame, place: str = "The DataFrame", row_word: str = "row") -> Grid:
    """The rows of a DataFrame, counted from 1. An index that holds names comes last, as more columns."""
    check_extent(place, *frame.shape)
    return Grid(place, lambda: _rows(frame), row_word=row_word)


def _rows(frame: pd.DataFrame) -> Iterator[Row]:
    import pandas as pd

    index = frame.index.to_frame(index=False)
    kept = [
        i for i, name in enumerate(frame.index.names) if name is not None or index.dtypes.iloc[i].kind == "O"
    ]
    if not isinstance(frame.columns, pd.RangeIndex):
        for level in range(frame.columns.nlevels):
            names = [*frame.columns.get_level_values(level), *(frame.index.names[i] for i in kept)]
            texts = ("" if pd.isna(name) is True else str(name) for name in names)
            yield make_row(0, (re.sub(r"^Unnamed: \d+.*", "", text) for text in texts))
    columns = [frame.iloc[:, i] for i in range(frame.shape[1])] + [index.iloc[:, i] for i in kept]
    for number, values in enumerate(zip(*columns, strict=True), 1):
        yield make_row(number, (None if pd.isna(value) is True else as_cell(value) for value in values))
