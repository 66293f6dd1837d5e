"""The rows that meet the conditions of `where`."""

from rarema.readers.grid import Grid, Row
from rarema.readers.options import Options
from rarema.readers.questions import NoStudiesError
from rarema.readers.tables.arms import with_what_is_typed_once
from rarema.readers.tables.conditions import Condition
from rarema.readers.tables.layout import Layout
from rarema.readers.tables.vocabulary import arm_words, tell_arms


class Selection:
    """Decides once for all the rows of a table, whichever outcome they belong to."""

    def __init__(self, grid: Grid, layout: Layout, rows: list[Row], options: Options) -> None:
        self._layout, self._text = layout, " and ".join(options.where)
        self._failed: set[int] = set()
        for text in options.where:
            condition = Condition(grid, layout, text)
            spared = self._controls(condition, rows, options) if layout.by_arm else set()
            asked = [row for row in rows if row.number not in spared]
            if layout.by_arm:
                asked = with_what_is_typed_once(layout, asked, [condition.column.position])
            # A condition that an earlier one has settled need not be decided.
            asked = [row for row in asked if row.number not in self._failed or condition.sign in ("=", "!=")]
            met = condition.meets(asked) if asked else []
            self._failed |= {row.number for row, kept in zip(asked, met, strict=True) if not kept}

    def keeps(self, row: Row) -> bool:
        return row.number not in self._failed

    def apply(self, grid: Grid, rows: list[Row]) -> list[Row]:
        """Those of `rows` that meet every condition. The others are named in the notes."""
        kept = list(filter(self.keeps, rows)) if self._failed else rows
        if not kept:
            raise NoStudiesError(str(grid.error(f"no row meets {self._text}. Every condition must hold.")))
        if len(kept) < len(rows):
            failed = [row for row in rows if not self.keeps(row)]
            grid.leave_out(f"Left out by the condition {self._text}", failed, self._layout.position("study"))
        return kept

    def _controls(self, condition: Condition, rows: list[Row], options: Options) -> set[int]:
        """The control rows, if the condition is about what only treated arms have, as a drug or a dose is."""
        arm, position = self._layout.position("arm"), condition.column.position
        names = {name: arm_words(name) for name in {row.text(arm) for row in rows}}
        told = {arm_words(options.control): "control"} if options.control else tell_arms([*{*names.values()}])
        controls = {row.number for row in rows if told.get(names[row.text(arm)]) == "control"}
        theirs, others = (
            {row.text(position).casefold() for row in rows if (row.number in controls) == is_control} - {""}
            for is_control in (True, False)
        )
        about_treated = others and not theirs & others and condition.value.casefold() not in theirs
        return controls if about_treated or (others and theirs == {"0"} and "0" not in others) else set()
