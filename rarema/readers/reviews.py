"""Choosing one analysis among the many of a systematic review, whichever file they came from."""

import re
from dataclasses import dataclass, field

from rarema.core.errors import InputError
from rarema.core.studies import Studies
from rarema.readers.assemble import assemble
from rarema.readers.body import Body, learn_numbers
from rarema.readers.cells import is_number
from rarema.readers.grid import Grid, Row, listed, quoted, shorten
from rarema.readers.headings import Column, Header
from rarema.readers.layout import Layout
from rarema.readers.limits import check_studies
from rarema.readers.options import Options, named, option
from rarema.readers.vocabulary import squashed


@dataclass
class Analysis:
    """One outcome of a review. `rows` are its overall analysis, empty if the review pools only subgroups."""

    number: str
    name: str
    dichotomous: bool = True
    arms: tuple[str, str] = ("", "")
    rows: list[Row] = field(default_factory=list)
    subgroups: list["Analysis"] = field(default_factory=list)
    sections: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def subgroup(self, name: str, number: str = "") -> "Analysis":
        """Add a subgroup, which can be chosen as an analysis of its own."""
        number = f"{self.number}.{number or len(self.subgroups) + 1}"
        self.subgroups.append(Analysis(number, name, self.dichotomous, self.arms))
        return self.subgroups[-1]


def read_review(grid: Grid, roles: dict[str, Column], analyses: list[Analysis], options: Options) -> Studies:
    """The studies of the chosen analysis. `roles` says where the counts stand in its rows."""
    if options.columns:
        raise grid.error("the columns of a review's file are known. Leave --columns out.")
    chosen = _choose(grid, analyses, options.analysis)
    parent = next(a for a in analyses if a is chosen or any(part is chosen for part in a.subgroups))
    title = chosen.name if parent is chosen else f"{parent.name}, subgroup {chosen.name}"
    arms = [name or default for name, default in zip(chosen.arms, ("Experimental", "Control"), strict=True)]
    if options.treated and not named(options.treated, [arms[0], "Experimental", "1"]):
        if not named(options.treated, [arms[1], "Control", "2"]):
            raise grid.error(
                f"there is no arm {quoted(options.treated)}, only {' and '.join(map(quoted, arms))}."
            )
        other = {"treated": "control", "control": "treated"}
        roles = {"_".join(other.get(word, word) for word in role.split("_")): c for role, c in roles.items()}
        arms.reverse()
    grid.notes += [
        f"Analysis {chosen.number}: {title}. Treated: {quoted(arms[0])}. Control: {quoted(arms[1])}.",
        *parent.notes,
    ]
    if len(analyses) > 1 and not options.analysis:
        grid.notes.append(
            f"It is the only one of the file's {len(analyses)} analyses that has counts of events."
        )
    layout = Layout(Header(0, 0, list(roles.values()), 0), roles)
    body = Body(chosen.rows, learn_numbers(grid, layout, chosen.rows), chosen.sections)
    return assemble(grid, layout, body, [([row], [row]) for row in chosen.rows])


def _choose(grid: Grid, analyses: list[Analysis], wanted: str) -> Analysis:
    usable = [a for a in analyses if a.dichotomous and (a.rows or any(part.rows for part in a.subgroups))]
    if not usable:
        raise grid.error("no analysis in it has counts of events. Only dichotomous outcomes can be read.")
    found = usable
    if wanted:
        every = analyses + [part for analysis in analyses for part in analysis.subgroups]
        found = [a for a in every if a.number == wanted] or [a for a in every if named(wanted, [a.name])]
    if not found:
        raise _ask(grid, f"there is no analysis {quoted(wanted)}", usable)
    if len(found) > 1:
        raise _ask(grid, f"there are {len(found)} outcomes to choose from, and they are never pooled", found)
    chosen = found[0]
    if not chosen.dichotomous:
        raise _ask(grid, f"analysis {chosen.number} is not dichotomous: it has no counts of events", usable)
    if chosen.rows:
        return chosen
    parts = [part for part in chosen.subgroups if part.rows]
    if len(parts) == 1:
        return parts[0]
    if parts:
        cause = f"the review does not pool the subgroups of {chosen.number}, which may be different outcomes"
        raise _ask(grid, cause, parts)
    raise _ask(grid, f"analysis {chosen.number} has no studies", usable)


def _ask(grid: Grid, cause: str, choices: list[Analysis]) -> InputError:
    lines = (f"{option('analysis', a.number):<18} {shorten(a.name, 100)}" for a in choices)
    return grid.error(f"{cause}. Choose one:\n  " + listed(lines, 500, "\n  "))


def headed_columns(grid: Grid, *required: str) -> tuple[int, dict[str, Column]] | None:
    """If a row near the top has these headings, where the rows below it begin, and its columns by name."""
    for start, row in enumerate(grid.top[:20], 1):
        columns = {squashed(row.text(i)): Column(i, row.text(i), row.text(i)) for i in row.cells}
        if columns.keys() >= set(required):
            return start, columns
    return None


def review_rows(grid: Grid, start: int, numbering: list[int]) -> list[tuple[list[str], Row]]:
    """The rows that are numbered in the columns `numbering`, each with its numbers."""
    width = grid.top[start - 1].width
    rows, skipped = [], []
    for row in grid.rows(start):
        numbers = [row.text(i).removesuffix(".0") for i in numbering]
        if not any(map(is_number, row.cells.values())) or re.match(r"(?i)total\b", row.first_text()):
            skipped.append(row)
        elif not all(map(str.isdecimal, numbers[:2])):
            raise grid.error("the row does not say to which analysis it belongs. Delete it.", row)
        elif width and (row.width < width or max(row.cells) >= width):
            cause = f"the row has {row.width} cells under {width} headings: the file is damaged or cut short."
            raise grid.error(f"{cause} Export it again.", row)
        else:
            rows.append((numbers, row))
        check_studies(grid.place, max(len(rows), len(skipped)))
    grid.note_rows("Skipped as no part of an analysis", skipped)
    return rows
