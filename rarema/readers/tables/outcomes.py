"""Keeping apart the outcomes that stand one below another."""

from collections import Counter
from collections.abc import Sequence

from rarema.readers.grid import Grid, Row
from rarema.readers.options import Options
from rarema.readers.questions import Offer, Question
from rarema.readers.tables.body import Body
from rarema.readers.tables.headings import Column
from rarema.readers.tables.layout import Layout


def rows_by_outcome(grid: Grid, layout: Layout, body: Body, options: Options) -> dict[str, list[Row]]:
    """The rows of each outcome that a column, or a heading between the rows, names. Empty if none does."""
    label = layout.position("study")
    for role in ("outcome", "subgroup"):
        body.rows = _filled_down(grid, layout, role, body.rows)
    if column := layout.roles.get("outcome"):
        for row in body.rows:
            if column.position not in row.cells:
                raise grid.error("the outcome is not named. Fill it in.", row, row.text(label), column.name)
        return _grouped(body.rows, [row.text(column.position) for row in body.rows])
    if body.sections and "outcome" not in options.columns:
        places = {(row.text(label), body.sections[row.number]) for row in body.rows if label in row.cells}
        if (options.analysis and not layout.aside) or len(places) > len({name for name, _ in places}):
            return _grouped(body.rows, [body.sections.pop(row.number) for row in body.rows])
    return {}


def _grouped(rows: list[Row], outcomes: list[str]) -> dict[str, list[Row]]:
    spellings: dict[str, str] = {}
    groups: dict[str, list[Row]] = {}
    for row, name in zip(rows, outcomes, strict=True):
        groups.setdefault(spellings.setdefault(name.casefold(), name), []).append(row)
    return groups


def _filled_down(grid: Grid, layout: Layout, role: str, rows: list[Row]) -> list[Row]:
    """Where each name is typed once, at the top of its block, give it to the rows below."""
    position = layout.position(role)
    if position is None or position not in rows[0].cells:
        return rows
    names = [row.cells[position] for row in rows if position in row.cells]
    if len(names) == len(rows) or len(set(names)) < len(names) or (role == "subgroup" and len(names) == 1):
        return rows
    filled = rows[:1]
    for row in rows[1:]:
        filled.append(row.with_cells({position: filled[-1].cells[position]}))
    grid.notes.append(f"An empty cell in column {layout.roles[role].name} was read as the one above it.")
    return filled


def refuse_unnamed_outcomes(grid: Grid, layout: Layout, rows: list[Row], options: Options) -> None:
    """The same studies in several rows, told apart by a column that we did not recognise."""
    if layout.by_arm or "study" not in layout.roles or "outcome" in layout.roles.keys() | options.columns:
        return
    same = [layout.roles[role].position for role in ("study", "year", "subgroup") if role in layout.roles]
    patients = [tuple(row.cells.get(i) for i in same) for row in rows]
    if 2 * sum(count for count in Counter(patients).values() if count > 1) <= len(rows):
        return
    control = [column.position for column in layout.places.get("control", {}).values()]
    controls = {(*study, *map(row.cells.get, control)) for study, row in zip(patients, rows, strict=True)}
    one_control = bool(control) and len(controls) == len(set(patients))
    if one_control and options.merge_arms:
        return
    # In a long table, a few different trials have the same first author.
    apart = telling_apart(layout, rows, patients) or telling_apart(layout, rows, patients, len(rows) // 10)
    for column in apart[:1]:
        offers = [Offer({"merge_arms": True}, "If they are arms of one trial")] * one_control + [
            Offer({"columns": {"outcome": column.address}}, "If it names outcomes or times"),
            Offer({"columns": {"outcome": "none"}}, "If the rows are different patients"),
        ]
        cause = f"most studies stand more than once, told apart by column {column.name}."
        raise Question(grid.error(cause), offers)


def telling_apart(
    layout: Layout, rows: list[Row], keys: Sequence[tuple[object, ...]], exceptions: int = 0
) -> list[Column]:
    """The other columns whose values recur, and differ between the rows that have the same key."""
    found = []
    for column in layout.unused[:40]:
        values = [row.cells.get(column.position) for row in rows]
        distinct = len(set(zip(keys, values, strict=True)))
        if len(set(values)) < distinct and len(rows) - distinct <= exceptions:
            found += [] if column.describes("study") else [column]
    return sorted(found, key=lambda column: not column.holds_text)
