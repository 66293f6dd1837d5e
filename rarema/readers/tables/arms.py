"""From arms that are known by their names to a treated and a control side for each study."""

from collections import Counter
from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

from rarema.readers.cells import is_unreported
from rarema.readers.grid import Grid, Row, listed, quoted
from rarema.readers.limits import check_studies
from rarema.readers.options import ARMS, Options, named
from rarema.readers.questions import NoStudiesError, Offer, Question
from rarema.readers.tables.headings import Column
from rarema.readers.tables.layout import Layout
from rarema.readers.tables.matching import ONE_ARM
from rarema.readers.tables.outcomes import telling_apart
from rarema.readers.tables.vocabulary import arm_words, tell_arms

_MOST_ARMS = 1000
_MOST_COMPARISONS = 8


class Arm(NamedTuple):
    """Where the counts of one arm stand."""

    row: Row
    columns: dict[str, Column]
    name: str = ""

    def counts(self) -> tuple[object, ...]:
        """Its cells as they are written."""
        return tuple(self.row.cells.get(c.position) for kind, c in self.columns.items() if kind != "arm")


Pair = tuple[list[Arm], list[Arm]]


def paired_rows(layout: Layout, rows: list[Row]) -> list[Pair]:
    """The two arms of each row, where the columns say which is which."""
    treated, control = (layout.places[side] for side in ARMS)
    names = [layout.names.get(side, "") for side in ARMS]
    return [([Arm(row, treated, names[0])], [Arm(row, control, names[1])]) for row in rows]


def gather_arms(grid: Grid, layout: Layout, rows: list[Row], sections: dict[int, str]) -> list[list[Arm]]:
    """The arms of each study, with each name in one spelling."""
    studies = (
        _by_study(grid, layout, rows, sections) if layout.by_arm else [_of_row(grid, layout, r) for r in rows]
    )
    check_studies(grid.place, len(studies))
    spellings: dict[str, str] = {}
    return [
        [arm._replace(name=spellings.setdefault(arm.name.casefold(), arm.name)) for arm in s] for s in studies
    ]


def pair_arms(
    grid: Grid, layout: Layout, studies: list[list[Arm]], options: Options, cut: bool
) -> list[Pair]:
    """Each study's treated arms and control arms. More than one on a side are added up, if the user asked.

    A side is empty where a study's other row is missing. `cut` says that a condition took rows away.
    """
    label = layout.position("study")
    if all(len(study) == 1 for study in studies) and not options.treated and "outcome" not in layout.roles:
        if cut:
            raise NoStudiesError(str(grid.error("no study has two arms that meet the conditions.")))
        if len(studies) > 1:
            raise grid.error(ONE_ARM)
    treated, control = _choose_arms(grid, layout, studies, options)
    pairs, left_out = [], []
    for study in studies:
        first = study[0].row
        pair = ([arm for arm in study if arm.name in treated], [arm for arm in study if arm.name in control])
        alone = len(study) == 1 and any(pair) and not cut and layout.by_arm
        if not (all(pair) or alone or options.treated or (cut and len(study) == 1)):
            cause = f"the study has {_names(study)}, but no {'control' if pair[0] else 'treated'} arm."
            raise Question(
                grid.error(cause, first, first.text(label)), _comparisons(studies, treated, control)
            )
        if all(pair):
            pair = _without_repeats(grid, layout, studies, pair, options)
            for side, asked in zip(pair, (options.treated, options.control), strict=True):
                if len(side) > 1 and not asked and not options.merge_arms:
                    cause = f"the study has more than two arms: {_names(study)}."
                    offers = _comparisons(studies, treated, control)
                    if all(any(arm.name in control for arm in other) for other in studies):
                        offers.insert(1, Offer({"merge_arms": True}, "Arms added up within each study"))
                    raise Question(grid.error(cause, first, first.text(label)), offers)
        if all(pair) or alone:
            pairs.append(pair)
        unused = [arm for arm in study if arm.name not in treated + control] if all(pair) or alone else study
        left_out += unused
    if not any(map(all, pairs)):
        cause = f"no study has both {listed(map(quoted, treated))} and {listed(map(quoted, control))}."
        raise NoStudiesError(str(grid.error(cause)))
    how = "Each row is an arm." if layout.by_arm else "Arms are chosen by their names."
    grid.notes.append(
        f"{how} Treated: {listed(map(quoted, treated))}. Control: {listed(map(quoted, control))}."
    )
    joined = {arm.row.number: arm.row for pair in pairs for side in pair if len(side) > 1 for arm in side}
    grid.note_rows("Added up within their study, as asked", list(joined.values()), label)
    shown = [
        arm.row._replace(cells={0: f"{arm.row.text(label)}, {arm.name}".lstrip(", ")}) for arm in left_out
    ]
    grid.leave_out("Skipped as no part of this comparison", shown)
    return pairs


def _names(arms: list[Arm]) -> str:
    return listed(map(quoted, dict.fromkeys(arm.name for arm in arms)))


def _of_row(grid: Grid, layout: Layout, row: Row) -> list[Arm]:
    """The arms that a row fills in. One with a name and no counts did not report the outcome."""
    arms = []
    for place, columns in layout.places.items():
        name = row.text(columns["arm"].position) if "arm" in columns else layout.names[place]
        arm = Arm(row, columns, name)
        unnamed = "arm" not in columns or is_unreported(name or None)
        if not unnamed or not all(cell == "0" or not cell or is_unreported(cell) for cell in arm.counts()):  # type: ignore[arg-type]
            if not name:
                label = row.text(layout.position("study"))
                raise grid.error("the cell is empty. Fill it in.", row, label, columns["arm"].name)
            arms.append(arm)
    if len(arms) < 2:  # Whichever arm is lacking, its counts are missing.
        lacking = (Arm(row, c, layout.names[p]) for p, c in layout.places.items() if p in layout.names)
        arms += [arm for arm in lacking if arm not in arms]
    if not arms:
        raise grid.error(
            "the row names no arm. Fill it in, or delete it.", row, row.text(layout.position("study"))
        )
    return arms


def with_what_is_typed_once(layout: Layout, rows: list[Row], positions: Collection[int] = ()) -> list[Row]:
    """What the arms of a study share is often typed once: its name, and what stands at `positions`."""
    label = layout.roles["study"].position
    shared = [label, *positions, *(column.position for column in layout.unused if column.describes("study"))]
    shared += [layout.roles[role].position for role in ("year", "subgroup") if role in layout.roles]
    filled = rows[:1]
    for row in rows[1:]:
        above = filled[-1].cells if row.text(label) in ("", filled[-1].text(label)) else {}
        filled.append(row.with_cells({i: above[i] for i in shared if i in above and i not in row.cells}))
    return filled


def _by_study(grid: Grid, layout: Layout, rows: list[Row], sections: dict[int, str]) -> list[list[Arm]]:
    """A study is known by its name, number, year and subgroup together."""
    label, columns = layout.roles["study"].position, layout.places[""]
    keys = [
        label,
        *(c.position for c in layout.unused if c.describes("study") and _repeats(c.position, rows)),
    ]
    keys += [layout.roles[role].position for role in ("year", "subgroup") if role in layout.roles]
    studies: dict[tuple[str, ...], list[Arm]] = {}
    for row in rows:
        for column in (layout.roles["study"], columns["arm"]):
            if column.position not in row.cells:
                raise grid.error("the cell is empty. Fill it in.", row, row.text(label), column.name)
        key = (sections.get(row.number, ""), *(row.text(i).casefold() for i in keys))
        studies.setdefault(key, []).append(Arm(row, columns, row.text(columns["arm"].position)))
    return list(studies.values())


def _repeats(position: int, rows: list[Row]) -> bool:
    """Whether a column could name studies, rather than number the rows."""
    return len({row.cells.get(position) for row in rows}) < len(rows)


def _without_repeats(
    grid: Grid, layout: Layout, studies: list[list[Arm]], pair: Pair, options: Options
) -> Pair:
    """Arms of one name in one study: doses of a drug, a control typed beside each, or different outcomes."""
    arms = pair[0] + pair[1]
    if len({arm.name for arm in arms}) == len(arms):
        return pair
    controls = list({(arm.name, arm.counts()): arm for arm in reversed(pair[1])}.values())[::-1]
    typed_twice = layout.by_arm and len({tuple(sorted(a.row.cells.items())) for a in pair[0]}) < len(pair[0])
    own_controls = len({arm.name for arm in controls}) < len(controls) and len(pair[0]) > 1
    can_merge = not typed_twice and not (own_controls and layout.by_arm)
    if can_merge and options.merge_arms:
        if layout.by_arm:
            repeated = [arm.row for arm in pair[1] if arm not in controls]
            grid.leave_out("Skipped as a repeat of the control arm", repeated, layout.position("study"))
        return pair[0], controls if layout.by_arm else pair[1]
    first, again = next((a, b) for a, b in combinations(arms, 2) if a.name == b.name)
    offers = [Offer({"merge_arms": True}, "If they are doses, or other arms of one trial")] * can_merge
    every = [(i, arm) for i, study in enumerate(studies) for arm in study] if layout.by_arm else []
    apart = telling_apart(layout, [arm.row for _, arm in every], [(i, arm.name) for i, arm in every])
    for column in apart[:1] if len(pair[0]) == len(pair[1]) else ():
        offers += [
            Offer({"columns": {role: column.address}}, f"If {column.name} names {meaning}")
            for role, meaning in (("outcome", "outcomes or times"), ("subgroup", "different patients"))
            if role not in layout.roles
        ]
    cause = (
        f"the arm {quoted(again.name)} of this study already stands in {grid.row_word} {first.row.number}."
    )
    label, column = again.row.text(layout.position("study")), again.columns["arm"]
    advice = "If they are two studies, give them two names. If it was typed twice, delete one."
    raise Question(grid.error(cause, again.row, label, column.name), offers, advice=advice)


def _choose_arms(
    grid: Grid, layout: Layout, studies: list[list[Arm]], options: Options
) -> tuple[list[str], list[str]]:
    names = list(dict.fromkeys(arm.name for study in studies for arm in study))
    if len(names) > _MOST_ARMS:
        raise grid.error(f"the arms have more than {_MOST_ARMS:,} names. Call them treated and control.")
    told = tell_arms(list(dict.fromkeys(map(arm_words, names))))
    controls = [name for name in names if told.get(arm_words(name)) == "control"]
    usual = [name for name in names if controls and name not in controls]

    def chosen(wanted: str, among: list[str]) -> list[str]:
        if wanted not in layout.places or not wanted:
            return _named_arms(grid, wanted, among)
        there = [arm for study in studies for arm in study if arm.columns is layout.places[wanted]]
        held = list(dict.fromkeys(arm.name for arm in there))
        if wanted in among and (options.control or held == [wanted]):
            return [wanted]  # Treatments are numbered too.
        if len(held) == 1 and wanted not in among:
            return held
        cause = f"arm {wanted} of a row holds {_names(there) or 'nothing'}, so choose the arms by name."
        raise Question(grid.error(cause), _comparisons(studies, usual, controls, every=True))

    treated = chosen(options.treated, names) or usual
    others = [name for name in names if name not in treated]
    control = chosen(options.control, others) or [name for name in others if name in controls]
    if treated and (control or len(others) < 2):
        return treated, control or others
    offers = _comparisons(studies, treated, [])
    if len(names) <= 2 and not layout.places.keys() & set(names):
        offers = [Offer({"treated": name}) for name in names]
    cause = f"the names of the arms do not say which is the {'control' if treated else 'treated'} one"
    raise Question(grid.error(f"{cause}. They are {listed(map(quoted, names), 30)}."), offers)


def _comparisons(
    studies: list[list[Arm]], treated: list[str], control: list[str], every: bool = False
) -> list[Offer]:
    """The pairs of arms that most studies have, and all the treated arms against a known control."""
    found: Counter[tuple[str, str]] = Counter()
    for study in studies:
        for a, b in combinations(list(dict.fromkeys(arm.name for arm in study))[:20], 2):
            for first, second in ((a, b), (b, a)):
                if (not treated or first in treated) and (not control or second in control):
                    found[first, second] += 1
    offers = [Offer({"treated": f"{a} vs {b}"}) for (a, b), _ in found.most_common(_MOST_COMPARISONS)]
    if control and 1 < len(treated) <= _MOST_COMPARISONS:
        joined = Offer({"treated": f"{' + '.join(treated)} vs {' + '.join(control)}"})
        offers.insert(0 if every else 1, joined)
    return offers


def _named_arms(grid: Grid, wanted: str, names: list[str]) -> list[str]:
    """The arms that the option names. A "+" joins arms, unless it is part of a name."""
    parts = wanted.split(" + ") if wanted else []
    found: list[str] = []
    while parts:
        for end in range(len(parts), 0, -1):
            if match := named(" + ".join(parts[:end]), names):
                break
        else:
            cause = f"there is no arm {quoted(parts[0])}. Choose from {listed(map(quoted, names), 30)}."
            raise NoStudiesError(str(grid.error(cause)))
        parts, found = parts[end:], found + match
    return found
