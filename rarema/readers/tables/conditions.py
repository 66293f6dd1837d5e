"""The option `where`: conditions on columns, which are parsed and never evaluated as code."""

import math
import operator
import re
from difflib import get_close_matches

from rarema.core.errors import InputError
from rarema.readers.cells import as_numbers
from rarema.readers.grid import Grid, Row, listed, quoted
from rarema.readers.tables.headings import Column
from rarema.readers.tables.layout import Layout

_SIGN = re.compile(r"==|!=|<=|>=|[=<>≤≥≠]")
_SPELLINGS = {"==": "=", "≠": "!=", "≤": "<=", "≥": ">="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition:
    """One COLUMN=VALUE. Numbers are compared as numbers, and texts whatever their letter case."""

    def __init__(self, grid: Grid, layout: Layout, text: str) -> None:
        self.grid, self.text, self.label = grid, text, layout.position("study")
        signs = list(_SIGN.finditer(text))
        if not signs or not signs[-1].start():
            raise InputError(
                f"Cannot understand the condition {text!r}. Write a heading, one of = != < <= > >=, and a "
                "value, as in drug=Aspirin or dose>=10."
            )
        # A heading may hold such a sign too, so take the first that leaves a heading before it.
        for sign in signs:
            if column := layout.column(_unquoted(text[: sign.start()])):
                break
        else:
            raise grid.error(layout.header.no_single(_unquoted(text[: signs[0].start()])))
        self.column: Column = column
        self.sign, self.value = _SPELLINGS.get(sign[0], sign[0]), _unquoted(text[sign.end() :])
        self.number = (as_numbers([self.value], "") or [math.nan])[0] if self.value else math.nan
        if self.sign in _ORDERS and math.isnan(self.number):
            raise InputError(f"The condition {text!r} needs a plain number after {self.sign}.")

    def meets(self, rows: list[Row]) -> list[bool]:
        """For each row, whether it meets the condition. An empty cell is neither less nor more."""
        cells = [row.cells.get(self.column.position) for row in rows]
        if self.sign in _ORDERS:
            numbers = as_numbers(cells, self.grid.separator)
            if numbers is None:
                raise self._not_numbers(rows)
            return [_ORDERS[self.sign](number, self.number) for number in numbers]
        texts = [row.text(self.column.position) for row in rows]
        equal = [text.casefold() == self.value.casefold() for text in texts]
        if not math.isnan(self.number):
            numbers = as_numbers(cells, self.grid.separator) or [
                (as_numbers([cell], self.grid.separator) or [math.nan])[0] for cell in cells
            ]
            equal = [same or number == self.number for same, number in zip(equal, numbers, strict=True)]
        if not any(equal):
            self._no_such_value(list(dict.fromkeys(filter(None, texts))))
        return equal if self.sign == "=" else [not same for same in equal]

    def _no_such_value(self, values: list[str]) -> None:
        nearest = "".join(
            f" Did you mean {quoted(x)}?" for x in get_close_matches(self.value, values[:2000], 1)
        )
        cause = f"no row has {quoted(self.value)} in column {self.column.name}"
        if self.sign == "=":
            raise self.grid.error(f"{cause}. It holds {listed(map(quoted, values)) or 'nothing'}.{nearest}")
        self.grid.warnings.append(f"The condition {self.text} leaves nothing out: {cause}.{nearest}")

    def _not_numbers(self, rows: list[Row]) -> InputError:
        position, separator = self.column.position, self.grid.separator
        row = next((row for row in rows if not as_numbers([row.cells.get(position)], separator)), rows[0])
        return self.grid.error(
            f"{quoted(row.text(position))} is not a plain number, so the condition {self.text} cannot be "
            "decided. Leave only the number in the cell, or first leave the row out with another condition.",
            row,
            row.text(self.label),
            self.column.name,
        )


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
