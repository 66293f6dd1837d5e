"""From the rows of one outcome to `Studies`, with every fault traced back to its cell."""

from collections import Counter

from rarema.core.errors import CountError, InputError
from rarema.core.studies import Studies
from rarema.readers.arms import Pair
from rarema.readers.body import Body
from rarema.readers.cells import CellError
from rarema.readers.grid import Grid, Row, listed, quoted, shorten
from rarema.readers.headings import Column
from rarema.readers.layout import Layout, role_in_words
from rarema.readers.limits import check_studies
from rarema.readers.options import ARMS, KINDS
from rarema.readers.vocabulary import squashed


def assemble(grid: Grid, layout: Layout, body: Body, pairs: list[Pair]) -> Studies:
    """`pairs` holds each study's treated rows and control rows, which in most layouts are the same row."""
    check_studies(grid.place, len(pairs))
    arms = [_Arm(grid, layout, body, side) for side in ARMS]
    columns: dict[str, list[float]] = {}
    for pair in pairs:
        for arm, rows in zip(arms, pair, strict=True):
            for kind, value in arm.read(rows).items():
                columns.setdefault(f"{kind}_{arm.side}", []).append(value)
    firsts = [treated[0] for treated, _ in pairs]
    labels = _labels(grid, layout, firsts)
    subgroups = [row.text(layout.position("subgroup")) or body.sections.get(row.number, "") for row in firsts]
    try:
        return Studies(
            **columns,
            labels=labels,
            subgroups=subgroups,
            notes=[_describe(layout, arms[0].needs_fraction), *grid.notes, *body.numbers.notes()],
        )
    except CountError as error:
        kind, _, side = error.field.partition("_")
        i = ARMS.index(side)
        cause = " ".join([error.cause, *body.numbers.notes()])
        raise arms[i].error(cause, pairs[error.study][i][0], kind) from None


def _describe(layout: Layout, in_one_cell: bool) -> str:
    """How each column was understood."""
    parts = []
    for role, column in sorted(layout.roles.items(), key=lambda item: item[1].position):
        meaning = role_in_words(role)
        if in_one_cell:
            meaning = meaning.replace("events", "events/patients")
        parts.append(f"{column.name} as {meaning}")
    unused = listed((column.name for column in layout.unused if column.heading), 30)
    return f"Columns read: {'; '.join(parts)}." + (f" Not used: {unused}." if unused else "")


class _Arm:
    """Reads one side of every study."""

    def __init__(self, grid: Grid, layout: Layout, body: Body, side: str) -> None:
        self.grid, self.numbers, self.side = grid, body.numbers, side
        self.label = layout.position("study")
        suffix = "" if layout.by_arm else f"_{side}"
        self.columns: dict[str, Column] = {
            k: layout.roles[k + suffix] for k in KINDS if k + suffix in layout.roles
        }
        if self.columns.get("n") is self.columns["events"]:
            del self.columns["n"]
        self.has_sizes = bool(self.columns.keys() & {"n", "nonevents"})
        self.needs_fraction = not self.has_sizes and (
            "time" not in self.columns or any("/" in str(cell) for cell in self.columns["events"].sample)
        )

    def read(self, rows: list[Row]) -> dict[str, float]:
        if len(rows) == 1:
            return self._read_row(rows[0])
        parts = [self._read_row(row) for row in rows]
        for row, part in zip(rows, parts, strict=True):  # A sum could hide an impossible part.
            try:
                Studies(**{f"{kind}_{side}": x for kind, x in part.items() for side in ARMS})  # type: ignore[arg-type]
            except CountError as error:
                raise self.error(error.cause, row, error.field.partition("_")[0]) from None
        return {kind: sum(part[kind] for part in parts) for kind in parts[0]}

    def error(self, cause: str, row: Row, kind: str) -> InputError:
        column = self.columns.get(kind) or self.columns.get("nonevents") or self.columns["events"]
        if "n" in self.columns:
            names = f"the columns {self.columns['events'].name} and {self.columns['n'].name}"
            cause = cause.replace("the events and the arm sizes", names)
        return self.grid.error(cause, row, row.text(self.label), column.name)

    def _read_row(self, row: Row) -> dict[str, float]:
        values: dict[str, float] = {}
        sizes: list[float] = []
        for kind, column in self.columns.items():
            try:
                values[kind], *size = self.numbers.read(row.cells.get(column.position))
            except CellError as error:
                raise self.error(str(error), row, kind) from None
            if size and (kind != "events" or not (self.needs_fraction or self.has_sizes)):
                raise self.error(f"{quoted(row.text(column.position))} is not one number.", row, kind)
            sizes += size
        if self.needs_fraction and not sizes:
            cell = quoted(row.text(self.columns["events"].position))
            raise self.error(
                f'{cell} is not of the form "3/50". Excel may have turned it into a date or a quotient: '
                "format the column as text and type it again.",
                row,
                "events",
            )
        if "nonevents" in values:
            others = values.pop("nonevents")
            if others < 0 or not others.is_integer():
                raise self.error(f"{others:.12g} is negative or not a whole number.", row, "nonevents")
            sizes.append(values["events"] + others)
        sizes += [values["n"]] if "n" in values else []
        if len(set(sizes)) > 1:
            cause = (
                f"the row gives this arm both {min(sizes):.12g} and {max(sizes):.12g} patients. Correct one."
            )
            raise self.error(cause, row, "n")
        return values | ({"n": sizes[0]} if sizes else {})


def _labels(grid: Grid, layout: Layout, rows: list[Row]) -> list[str] | None:
    if "study" not in layout.roles:
        grid.notes.append("No column names the studies, so they are numbered.")
        return None
    column = layout.roles["study"]
    labels = [row.text(column.position) for row in rows]
    if "author" in squashed(column.leaf) or len(set(labels)) < len(labels):
        years = (row.text(layout.position("year")) for row in rows)
        labels = [
            name if year in name or not year.isdigit() else f"{name} {year}".strip()
            for name, year in zip(labels, years, strict=True)
        ]
    labels = [
        name or f"{grid.row_word.capitalize()} {row.number}" for name, row in zip(labels, rows, strict=True)
    ]
    if repeated := [shorten(name) for name, count in Counter(labels).items() if count > 1]:
        grid.notes.append(
            f"Named more than once, and read as separate studies: {listed(repeated, between='; ')}. "
            "Check that no patient is counted twice."
        )
    return labels
