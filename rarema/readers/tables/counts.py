"""The numbers of each arm, with every fault traced back to its cell."""

from rarema.core.errors import CountError, InputError
from rarema.core.studies import Studies
from rarema.readers.cells import CellError, Numbers, is_unreported
from rarema.readers.grid import Grid, Row, Unformatted, quoted
from rarema.readers.options import ARMS, KINDS, Options
from rarema.readers.questions import NoStudiesError, Offer, Question
from rarema.readers.tables.arms import Arm
from rarema.readers.tables.headings import Column
from rarema.readers.tables.layout import Layout

_MOST_NAMED = 500


class Counts:
    """Reads the arms of one table."""

    def __init__(self, grid: Grid, layout: Layout, numbers: Numbers) -> None:
        self.grid, self.layout, self.numbers = grid, layout, numbers
        self.label = layout.position("study")

    def reported(self, studies: list[list[Arm]], options: Options, complete: list[bool]) -> list[bool]:
        """Whether each study gives all its numbers. Those that do not are listed, and refused or left out."""
        gaps = [
            self._gap(arms) if whole else (arms[0], "") for arms, whole in zip(studies, complete, strict=True)
        ]
        found = [gap for gap in gaps if gap]
        if not found:
            return [True] * len(studies)
        rows = [arm.row for arm, _ in found]
        if len(found) == len(studies):
            raise NoStudiesError(f"{self._explain(*found[0])} No study reports the outcome.")
        if options.omit_missing:
            self.grid.leave_out("Left out for not reporting the outcome", rows, self.label)
            return [not gap for gap in gaps]
        cause = str(self._explain(*found[0]))
        if len(found) > 1:
            every = self.grid.name_rows(rows, self.label, _MOST_NAMED)
            cause += f" In all, {len(rows):,} studies lack a number: {every}."
        offers = [Offer({"missing": "omit"}, f"Less {len(rows):,} that did not report")]
        if any(arm.columns is self.layout.places.get("control") for arm, _ in found):
            offers.append(Offer({"merge_arms": True}, "If a trial's control arm is typed once"))
        roles = {role for role in self.layout.roles if role.startswith("time")}
        if all(kind == "time" for _, kind in found) and roles <= {"time", "time_treated", "time_control"}:
            offers.append(Offer({"columns": dict.fromkeys(sorted(roles), "none")}, "Without person-time"))
        raise Question(f"{cause} Fill in what is known, or leave out what was not reported.", offers)

    def read(self, arms: list[Arm]) -> dict[str, float]:
        """The events, and the size or the person-time or both, of one arm or of several added up."""
        parts = [self._read(arm) for arm in arms]
        if len(arms) == 1:
            return parts[0]
        for arm, part in zip(arms, parts, strict=True):  # A sum could hide an impossible part.
            self.check(arm, part)
        return {kind: sum(part[kind] for part in parts) for kind in parts[0]}

    def check(self, arm: Arm, values: dict[str, float]) -> None:
        """Refuse impossible counts."""
        try:
            Studies(**{f"{kind}_{side}": x for kind, x in values.items() for side in ARMS})  # type: ignore[arg-type]
        except CountError as error:
            raise self.error(error.cause, arm, error.field.partition("_")[0]) from None

    def warn_of_marks(self, arms: list[Arm]) -> None:
        """Digits typed as text, among numbers, may end in a raised mark that this format does not show."""
        cells = [(arm.row, cell) for arm in arms for cell in arm.counts()]
        rows: dict[int, Row] = {row.number: row for row, cell in cells if isinstance(cell, Unformatted)}
        if rows and 2 * sum(isinstance(cell, str) for _, cell in cells) < len(cells):
            self.grid.warnings.append(
                f"Check {self.grid.name_rows(list(rows.values()), self.label)}: a count is stored as text, "
                "and in this format a footnote's raised digit reads as one more digit. Save it as .xlsx."
            )

    def error(self, cause: str, arm: Arm, kind: str) -> InputError:
        columns = arm.columns
        column = columns.get(kind) or columns.get("nonevents") or columns["events"]
        if "n" in columns:
            cause = cause.replace(
                "the events and the arm sizes",
                f"the columns {columns['events'].name} and {columns['n'].name}",
            )
        return self.grid.error(cause, arm.row, arm.row.text(self.label), column.name)

    def _gap(self, arms: list[Arm]) -> tuple[Arm, str] | None:
        for arm in arms:
            for kind, column in _needed(arm.columns):
                if is_unreported(arm.row.cells.get(column.position)):
                    return arm, kind
        return None

    def _explain(self, arm: Arm, kind: str) -> InputError:
        if not kind:
            cause = (
                f"the study has {quoted(arm.name)}, but no other arm. Is its name spelt alike in both rows?"
            )
            return self.grid.error(cause, arm.row, arm.row.text(self.label))
        cell = arm.row.text(arm.columns[kind].position)
        cause = (
            f"{quoted(cell)} marks a missing number, which"
            if cell
            else "the cell is empty, and a missing number"
        )
        return self.error(f"{cause} is not a zero.", arm, kind)

    def _read(self, arm: Arm) -> dict[str, float]:
        row, columns = arm.row, dict(_needed(arm.columns))
        values: dict[str, float] = {}
        sizes: list[float] = []
        in_one_cell = needs_fraction(arm.columns)
        for kind, column in columns.items():
            try:
                values[kind], *size = self.numbers.read(row.cells.get(column.position))
            except CellError as error:
                raise self.error(str(error), arm, kind) from None
            if size and (kind != "events" or not (in_one_cell or columns.keys() & {"n", "nonevents"})):
                raise self.error(f"{quoted(row.text(column.position))} is not one number.", arm, kind)
            sizes += size
        if in_one_cell and not sizes:
            raise self.error(
                f'{quoted(row.text(columns["events"].position))} is not of the form "3/50". Excel may have '
                "turned it into a date or a quotient: format the column as text and type it again.",
                arm,
                "events",
            )
        if "nonevents" in values:
            others = values.pop("nonevents")
            if others < 0 or not others.is_integer():
                raise self.error(f"{others:.12g} is negative or not a whole number.", arm, "nonevents")
            sizes.append(values["events"] + others)
        sizes += [values["n"]] if "n" in values else []
        if len(set(sizes)) > 1:
            cause = (
                f"the row gives this arm both {min(sizes):.12g} and {max(sizes):.12g} patients. Correct one."
            )
            raise Question(self.error(cause, arm, "n"), self._with_one_size())
        return values | ({"n": sizes[0]} if sizes else {})

    def _with_one_size(self) -> list[Offer]:
        """Where arms have both a size and non-events, the size may be that of another outcome."""
        roles = {
            kind: [role for role in self.layout.roles if role.partition("_")[0] == kind]
            for kind in ("n", "nonevents")
        }
        meanings = {"n": "If the non-events are right", "nonevents": "If the sizes are right"}
        offers = [Offer({"columns": dict.fromkeys(roles[kind], "none")}, meanings[kind]) for kind in roles]
        return offers if all(roles.values()) else []


def needs_fraction(columns: dict[str, Column]) -> bool:
    """Whether the cells of the events must hold the arm's size too."""
    if "nonevents" in columns or columns.get("n", columns["events"]) is not columns["events"]:
        return False
    return "time" not in columns or columns["events"].has_fractions


def _needed(columns: dict[str, Column]) -> list[tuple[str, Column]]:
    return [
        (k, columns[k])
        for k in KINDS
        if k in columns and (k == "events" or columns[k] is not columns["events"])
    ]
