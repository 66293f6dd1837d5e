"""What else a table says of each study: its name, its subgroup and its covariates."""

from collections import Counter

import numpy as np

from rarema.readers.cells import as_numbers
from rarema.readers.grid import Cell, Grid, Row, cell_text, listed
from rarema.readers.tables.arms import Pair
from rarema.readers.tables.body import Body
from rarema.readers.tables.headings import Column
from rarema.readers.tables.layout import Layout
from rarema.readers.tables.vocabulary import squashed


def labels_of(grid: Grid, layout: Layout, rows: list[Row]) -> list[str]:
    """The name of each row's study, with its year where that is an author's or stands twice."""
    if "study" not in layout.roles:
        return [f"Study {i + 1}" for i in range(len(rows))]
    column = layout.roles["study"]
    labels = [row.text(column.position) for row in rows]
    if "author" in squashed(column.leaf) or len(set(labels)) < len(labels):
        years = (row.text(layout.position("year")) for row in rows)
        labels = [
            name if year in name or not year.isdigit() else f"{name} {year}".strip()
            for name, year in zip(labels, years, strict=True)
        ]
    return [
        name or f"{grid.row_word.capitalize()} {row.number}" for name, row in zip(labels, rows, strict=True)
    ]


def subgroups_of(grid: Grid, layout: Layout, body: Body, pairs: list[Pair], asked: str) -> list[str]:
    """From the column that was asked for, or one that is called so, or the headings between the rows."""
    column = layout.column(asked) if asked else layout.roles.get("subgroup")
    if asked and not column:
        raise grid.error(layout.header.no_single(asked))
    cells = _cells(pairs, column)[0] if column else [None] * len(pairs)
    names = ["" if cell is None else cell_text(cell) for cell in cells]
    names = ["" if name in ("NA", "#N/A", "NR") else name for name in names]
    if asked and column:
        if not any(names):
            cause = "the column is empty for these studies, so it makes no subgroups."
            raise grid.error(cause, column=column.name)
        return names
    sections = ({body.sections.get(arm.row.number, "") for arm in pair[0]} for pair in pairs)
    return [
        name or (found.pop() if len(found) == 1 else "") for name, found in zip(names, sections, strict=True)
    ]


def covariates_of(grid: Grid, layout: Layout, body: Body, pairs: list[Pair]) -> dict[str, np.ndarray]:
    """Every other column that has a heading: as numbers if all its cells are, and otherwise as text."""
    others = layout.unused + [layout.roles[role] for role in ("year", "subgroup") if role in layout.roles]
    others = sorted(
        (c for c in others if c.heading and c.position not in body.dropped), key=lambda c: c.position
    )
    headings = Counter(column.heading for column in others)
    covariates, by_arm = {}, []
    for column in others:
        cells, differ = _cells(pairs, column)
        if all(cell is None for cell in cells):
            continue
        name = column.heading if headings[column.heading] == 1 else f"{column.heading} #{column.position + 1}"
        numbers = as_numbers(cells, grid.separator)
        if numbers is None or np.isnan(numbers).all():
            covariates[name] = np.array([x if x is None else cell_text(x) for x in cells], dtype=object)
        else:
            whole = all(x.is_integer() and abs(x) < 2**53 for x in numbers)
            covariates[name] = np.array(numbers, dtype=np.int64 if whole else float)
        by_arm += [column.name] * differ
    if by_arm:
        grid.notes.append(f"As a covariate, the treated arm's value is taken of {listed(by_arm)}.")
    if body.dropped:
        grid.notes.append(
            f"The table is so large that {len(body.dropped):,} columns were not kept as covariates."
        )
    return covariates


def _cells(pairs: list[Pair], column: Column) -> tuple[list[Cell | None], bool]:
    """Each study's cell, and whether a control arm had another. Arms that were added up must agree."""
    cells: list[Cell | None] = []
    differ = False
    for treated, control in pairs:
        own = {arm.row.cells.get(column.position) for arm in treated} - {None}
        theirs = {arm.row.cells.get(column.position) for arm in control} - {None}
        differ = differ or bool(own and theirs - own)
        found = own or theirs
        cells.append(found.pop() if len(found) == 1 else None)
    return cells, differ
