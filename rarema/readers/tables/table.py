"""A plain table as a whole: its outcomes, and the studies of each."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from rarema.core.errors import InputError
from rarema.core.origin import Origin
from rarema.core.studies import Studies
from rarema.readers.grid import Grid, Row, listed, quoted
from rarema.readers.options import Options, named
from rarema.readers.questions import Choice, Effort, Offer, Question
from rarema.readers.tables.arms import Arm, gather_arms, pair_arms, paired_rows, with_what_is_typed_once
from rarema.readers.tables.assemble import SingleArm, assemble, assemble_single
from rarema.readers.tables.body import Body, read_body
from rarema.readers.tables.conditions import Condition
from rarema.readers.tables.headings import Header, candidate_headers
from rarema.readers.tables.layout import Layout
from rarema.readers.tables.matching import LayoutError, Matching, find_layout
from rarema.readers.tables.outcomes import refuse_unnamed_outcomes, rows_by_outcome
from rarema.readers.tables.selection import Selection
from rarema.readers.tables.totals import refuse_doubtful

_T = TypeVar("_T")
_OVERHEAD = 20  # What an attempt costs beside its rows, in rows.
_REMEMBERED = 4


@dataclass
class _Sorted:
    """The rows under one layout. `grid` has the notes so far."""

    grid: Grid
    layout: Layout
    body: Body
    outcomes: dict[str, list[Row]]
    selection: Selection


class Table:
    """Reads one grid as often as it is asked to, and remembers the steps that its outcomes share."""

    def __init__(self, grid: Grid, effort: Effort) -> None:
        self.grid, self._effort = grid, effort
        self._headers: list[Header] = []
        self._more_headers = candidate_headers(grid)
        self._matchings: dict[Hashable, Any] = {}
        self._sortings: dict[Hashable, Any] = {}

    def has_counts(self, options: Options) -> bool:
        """Whether some headings, with numbers below them, speak of counts."""
        try:
            return any(column.sample for column in self._match(options).layout.count_columns)
        except LayoutError as failure:
            return failure.merit[0] > 1

    def outcomes(self, options: Options) -> dict[str, str]:
        """For the name of each outcome, the value of `analysis` that chooses it."""
        if options.analysis:
            return {self.read(options).origin.outcome or options.analysis: options.analysis}
        try:
            matching = self._match(options)
        except LayoutError as failure:
            if not failure.outcomes:
                raise
            return {name: name for name in failure.outcomes}
        below = self._sort(matching.layout, options)
        kept = [name for name, rows in below.outcomes.items() if any(map(below.selection.keeps, rows))]
        names = (
            kept or list(below.outcomes) or (list(matching.outcomes) if len(matching.outcomes) > 1 else [])
        )
        return {name: name for name in names} or {matching.layout.outcome or "Events": ""}

    def read(self, options: Options) -> Studies:
        """The studies of the only outcome, or of the one that the options choose."""
        grid, layout, body, rows, origin, cut = self._rows(options)
        if layout.is_paired:
            pairs = paired_rows(layout, rows)
        else:
            pairs = pair_arms(grid, layout, gather_arms(grid, layout, rows, body.sections), options, cut)
        return assemble(grid, layout, body, pairs, options, origin)

    def read_single(self, options: Options) -> SingleArm | None:
        """The one arm of each study; None if the options choose one of two that the columns pair."""
        try:
            paired = self._match(options).layout.is_paired
        except LayoutError:
            paired = False
        if paired:
            return None
        grid, layout, body, rows, _, _ = self._rows(options)
        if list(layout.places) == [""] and not layout.by_arm:
            return assemble_single(grid, layout, body, [Arm(row, layout.places[""]) for row in rows], options)
        studies = gather_arms(grid, layout, rows, body.sections)
        arms = [arm for study in studies for arm in study]
        names = list(dict.fromkeys(arm.name for arm in arms))
        chosen = named(options.treated, names) if options.treated else names
        if not chosen or (len(chosen) > 1 and len(arms) > len(studies)):
            cause = (
                f"there is no arm {quoted(options.treated)}"
                if options.treated
                else "the studies have several arms"
            )
            raise Choice(grid.error(f"{cause}."), [Offer({"treated": name}) for name in names[:20]])
        grid.leave_out(
            "Skipped as another arm", [a.row for a in arms if a.name not in chosen], layout.position("study")
        )
        return assemble_single(grid, layout, body, [arm for arm in arms if arm.name in chosen], options)

    def _rows(self, options: Options) -> tuple[Grid, Layout, Body, list[Row], Origin, bool]:
        """The rows of one outcome that meet the conditions, and whether any did not."""
        matching = self._match(options)
        whole = self._sort(matching.layout, options)
        grid, layout, body = whole.grid.copy(), whole.layout, whole.body
        outcome, rows = self._choose(grid, whole, options) if whole.outcomes else (layout.outcome, body.rows)
        chosen = bool(whole.outcomes) or (bool(options.analysis) and bool(layout.outcome))
        if options.analysis and not chosen:
            raise Question(
                grid.error(
                    f"there is no outcome {quoted(options.analysis)}, since no column names outcomes."
                ),
                guesses=lambda: [
                    Offer({"columns": {"outcome": c.address}}) for c in layout.unused[:20] if c.holds_text
                ],
                advice="Leave out the option --analysis.",
            )
        others = [quoted(name) for name in matching.outcomes if name != layout.outcome]
        if layout.outcome and others and not options.analysis:
            grid.notes.append(
                f"The outcome is {quoted(layout.outcome)}. Other outcomes may be {listed(others)}."
            )
        self._effort.rows += len(rows) + _OVERHEAD
        kept = whole.selection.apply(grid, rows)
        refuse_doubtful(grid, layout, kept, body.doubts)
        if not whole.outcomes:
            refuse_unnamed_outcomes(grid, layout, kept, options)
        return (
            grid,
            layout,
            body,
            kept,
            Origin(outcome, analysis=outcome if chosen else ""),
            len(kept) < len(rows),
        )

    def _choose(self, grid: Grid, whole: _Sorted, options: Options) -> tuple[str, list[Row]]:
        outcomes, column = whole.outcomes, whole.layout.roles.get("outcome")
        wanted = "" if whole.layout.aside else options.analysis
        if wanted:
            chosen = [wanted] if wanted in outcomes else named(wanted, outcomes)
        else:
            chosen = [name for name, rows in outcomes.items() if any(map(whole.selection.keeps, rows))]
            chosen = chosen or list(outcomes)[:1]
        if len(chosen) != 1:
            found = f"column {column.name} names" if column else "the headings between the rows may be"
            cause = f"{found} {len(chosen):,} outcomes, and different outcomes are never pooled."
            offers = [Offer({"analysis": name}, quoted(name)) for name in chosen or outcomes]
            if whole.layout.aside and column:  # `analysis` has chosen among the columns already.
                offers = [Offer({"where": f"{column.address}={name}"}, quoted(name)) for name in chosen]
            alike = "If they are all one outcome" if column else "If they are subgroups"
            offers.insert(min(len(offers), 50), Offer({"columns": {"outcome": "none"}}, alike))
            raise Choice(grid.error(f"there is no outcome {quoted(wanted)}." if wanted else cause), offers)
        rows = outcomes[chosen[0]]
        others = [quoted(name) for name in list(outcomes)[:13] if name != chosen[0]][:12]
        more = f", and {len(outcomes) - 1 - len(others):,} more" if len(outcomes) - 1 > len(others) else ""
        skipped = f" Skipped: the {len(whole.body.rows) - len(rows):,} rows of {', '.join(others)}{more}."
        grid.notes.append(f"The outcome is {quoted(chosen[0])}.{skipped if others else ''}")
        return chosen[0], rows

    def _match(self, options: Options) -> Matching:
        """Where a column names the outcomes, one layout serves them all."""
        if options.analysis:
            try:
                common = self._match(replace(options, analysis=""))
                if "outcome" in common.layout.roles:
                    return common
            except LayoutError:
                pass
        key = repr(replace(options, where=(), omit_missing=False))
        return _remembered(self._matchings, key, lambda: find_layout(self.grid, self._each_header(), options))

    def _each_header(self) -> Any:
        self._effort.rows += _OVERHEAD
        yield from self._headers
        for header in self._more_headers:
            self._headers.append(header)
            yield header

    def _sort(self, layout: Layout, options: Options) -> _Sorted:
        def sort() -> _Sorted:
            grid = self.grid.copy()
            needed = [Condition(grid, layout, text).column.position for text in options.where]
            needed += [column.position for column in [layout.column(options.subgroup)] if column]
            body = read_body(grid, layout, options, needed)
            self._effort.rows += len(body.rows)
            body.rows = with_what_is_typed_once(layout, body.rows) if layout.by_arm else body.rows
            outcomes = rows_by_outcome(grid, layout, body, options)
            return _Sorted(grid, layout, body, outcomes, Selection(grid, layout, body.rows, options))

        by_sections = bool(options.analysis) and "outcome" not in layout.roles
        settings = replace(options, analysis=layout.outcome, omit_missing=False)
        return _remembered(self._sortings, (repr(settings), by_sections), sort)


def _remembered(memory: dict[Hashable, Any], key: Hashable, work: Callable[[], _T]) -> _T:
    """The result of `work`, or its complaint, from among the last few."""
    if key in memory:
        result = memory.pop(key)
    else:
        try:
            result = work()
        except InputError as error:
            result = error
    memory[key] = result
    if len(memory) > _REMEMBERED:
        del memory[next(iter(memory))]
    if isinstance(result, InputError):
        raise result.with_traceback(None)
    return result
