"""Choosing one analysis among the many of a systematic review, whichever file they came from."""

import re
from collections import Counter
from dataclasses import dataclass, field

from rarema.core.origin import Origin
from rarema.core.studies import Studies
from rarema.readers.cells import is_number
from rarema.readers.grid import Grid, Row, quoted, shorten
from rarema.readers.limits import check_studies
from rarema.readers.options import ARMS, Options, named
from rarema.readers.questions import Choice, Effort, Offer
from rarema.readers.tables.arms import paired_rows
from rarema.readers.tables.assemble import assemble
from rarema.readers.tables.body import Body, learn_numbers
from rarema.readers.tables.headings import Column, Header
from rarema.readers.tables.layout import Layout
from rarema.readers.tables.selection import Selection
from rarema.readers.tables.vocabulary import squashed

_SUBGROUP = Column(-1, "Subgroup", "Subgroup")
# What the programs work out or keep for themselves says nothing of a study.
_COMPUTED = re.compile(
    r"(comparison|outcome|analysis|subgroup|data|statistical|effect|giv|ci|group|left|right|user|swap|total|"
    r"experimental|control|events|mean|sd).*|se|oe|var(iance)?|weight|p?[qz](int)?|i2.*|tau2|df|applicability|"
    r"footnotes"
)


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


class Review:
    """The analyses of a review. `roles` says where the counts stand in their rows, among all `columns`."""

    def __init__(
        self,
        grid: Grid,
        roles: dict[str, Column],
        columns: list[Column],
        analyses: list[Analysis],
        effort: Effort,
    ) -> None:
        self.grid, self._roles, self._analyses, self._effort = grid, roles, analyses, effort
        others = [
            c for c in columns if c not in roles.values() and not _COMPUTED.fullmatch(squashed(c.heading))
        ]
        self._columns = [*roles.values(), *others]
        self._usable = [a for a in analyses if a.dichotomous and (a.rows or any(p.rows for p in a.subgroups))]
        self._parents = {id(part): analysis for analysis in analyses for part in analysis.subgroups}
        self._numbered: dict[str, list[Analysis]] = {}
        for analysis in analyses + [part for whole in analyses for part in whole.subgroups]:
            self._numbered.setdefault(analysis.number, []).append(analysis)
        self._selections: dict[tuple[str, ...], tuple[Selection, list[str]]] = {}

    def outcomes(self, options: Options) -> dict[str, str]:
        """For the name of each dichotomous outcome, its number. Subgroups that are not pooled stand apart."""
        self._check(options)
        within = self._find(options.analysis) if options.analysis else self._usable
        found = [
            part for a in within for part in ([a] if a.rows else a.subgroups) if part.rows and a.dichotomous
        ]
        found = found or [self._choose(options.analysis)]
        titles = Counter(self._title(analysis).casefold() for analysis in found)
        return {
            title if title and titles[title.casefold()] == 1 else f"{a.number} {title}".strip(): a.number
            for a, title in zip(found, map(self._title, found), strict=True)
        }

    def read(self, options: Options) -> Studies:
        """The studies of the chosen analysis."""
        self._check(options)
        grid, chosen = self.grid.copy(), self._choose(options.analysis)
        self._effort.rows += len(chosen.rows)
        roles = self._roles
        arms = [name or usual for name, usual in zip(chosen.arms, ("Experimental", "Control"), strict=True)]
        if options.treated and not named(options.treated, [arms[0], "Experimental", "1"]):
            if not named(options.treated, [arms[1], "Control", "2"]):
                raise grid.error(
                    f"there is no arm {quoted(options.treated)}, only {' and '.join(map(quoted, arms))}."
                )
            other = {"treated": "control", "control": "treated"}
            roles = {
                "_".join(other.get(word, word) for word in role.split("_")): c for role, c in roles.items()
            }
            arms.reverse()
        title = self._title(chosen)
        grid.notes += [
            f"Analysis {chosen.number}: {title}. Treated: {quoted(arms[0])}. Control: {quoted(arms[1])}.",
            *self._parents.get(id(chosen), chosen).notes,
        ]
        grid.left_out += [note for note in chosen.notes if "SUBGROUP_ONLY" in note]
        if len(self._analyses) > 1 and not options.analysis:
            grid.notes.append(
                f"It is the only one of the file's {len(self._analyses)} analyses that has counts of events."
            )
        asked = any("subgroup" in text.casefold() for text in (*options.where, options.subgroup))
        header = Header(0, 1, self._columns + [_SUBGROUP] * asked, 0)
        layout = Layout(header, roles, dict(zip(ARMS, arms, strict=True)))
        rows = self._rows(chosen)
        if options.where:
            rows = self._selection(grid, layout, options).apply(grid, rows)
        body = Body(rows, learn_numbers(grid, layout, rows), chosen.sections)
        return assemble(
            grid, layout, body, paired_rows(layout, rows), options, Origin(title, analysis=chosen.number)
        )

    def read_single(self, options: Options) -> None:
        """A review has two arms."""

    def _check(self, options: Options) -> None:
        if options.columns:
            raise self.grid.error("the columns of a review's file are known. Leave --columns out.")
        if not self._usable:
            raise self.grid.error(
                "no analysis in it has counts of events. Only dichotomous outcomes can be read."
            )

    def _title(self, analysis: Analysis) -> str:
        parent = self._parents.get(id(analysis))
        return f"{parent.name}: {analysis.name}" if parent else analysis.name

    def _rows(self, analysis: Analysis) -> list[Row]:
        """Its rows, each with the name of its subgroup in a column."""
        own = analysis.name if id(analysis) in self._parents else ""
        names = (analysis.sections.get(row.number, own) for row in analysis.rows)
        return [
            row.with_cells({_SUBGROUP.position: name} if name else {})
            for row, name in zip(analysis.rows, names, strict=True)
        ]

    def _selection(self, grid: Grid, layout: Layout, options: Options) -> Selection:
        """Decided for the whole review, so that a value which one outcome lacks is not taken for a slip."""
        if options.where not in self._selections:
            every = [part for analysis in self._usable for part in (*analysis.subgroups, analysis)]
            rows = {row.number: row for analysis in every for row in self._rows(analysis)}
            scratch = self.grid.copy()
            self._selections[options.where] = (
                Selection(scratch, layout, list(rows.values()), options),
                scratch.warnings,
            )
        selection, warnings = self._selections[options.where]
        grid.warnings += warnings
        return selection

    def _find(self, wanted: str) -> list[Analysis]:
        every = (analysis for alike in self._numbered.values() for analysis in alike)
        return self._numbered.get(wanted) or [a for a in every if named(wanted, [a.name, self._title(a)])]

    def _choose(self, wanted: str) -> Analysis:
        found = self._find(wanted) if wanted else self._usable
        if not found:
            raise self._ask(f"there is no analysis {quoted(wanted)}", self._usable)
        if len(found) > 1:
            raise self._ask(
                f"there are {len(found)} outcomes to choose from, and they are never pooled", found
            )
        chosen = found[0]
        if not chosen.dichotomous:
            raise self._ask(
                f"analysis {chosen.number} is not dichotomous: it has no counts of events", self._usable
            )
        if chosen.rows:
            return chosen
        parts = [part for part in chosen.subgroups if part.rows]
        if len(parts) == 1:
            return parts[0]
        if parts:
            cause = (
                f"the review does not pool the subgroups of {chosen.number}, which may be different outcomes"
            )
            raise self._ask(cause, parts)
        raise self._ask(f"analysis {chosen.number} has no studies", self._usable)

    def _ask(self, cause: str, choices: list[Analysis]) -> Choice:
        pooled = [part for a in choices for part in ([a] if a.rows else a.subgroups) if part.rows]
        offers = [Offer({"analysis": a.number}, shorten(self._title(a), 150)) for a in pooled]
        return Choice(self.grid.error(f"{cause}."), offers)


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
    grid.leave_out("Skipped as no part of an analysis", skipped)
    return rows
