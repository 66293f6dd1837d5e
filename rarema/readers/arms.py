"""From a row for each arm to a treated and a control arm for each study."""

from rarema.core.errors import InputError
from rarema.readers.grid import Grid, Row, listed, quoted
from rarema.readers.layout import Layout
from rarema.readers.limits import check_studies
from rarema.readers.options import Options, columns_option, named, option
from rarema.readers.vocabulary import arm_words, tell_arms

Pair = tuple[list[Row], list[Row]]

_MOST_ARMS = 1000


def pair_arms(
    grid: Grid, layout: Layout, rows: list[Row], options: Options, sections: dict[int, str]
) -> list[Pair]:
    """Each study's treated rows and control rows. Arms are added up only if the user joined them with "+"."""
    label, arm = layout.position("study"), layout.position("arm")
    spellings = {row.text(arm).casefold(): row.text(arm) for row in reversed(rows)}
    studies = _group(grid, layout, rows, spellings, sections)
    names = list(dict.fromkeys(name for study in studies for name in study))
    treated, control = _choose_arms(grid, names, options)
    pairs, left_out = [], []
    for study in studies:
        first = next(iter(study.values()))
        pair = [[row for name, row in study.items() if name in side] for side in (treated, control)]
        if len(study) == 1 or not (all(pair) or options.treated):
            raise grid.error(
                f"the study has {listed(map(quoted, study))}, "
                f"but no {'control' if pair[0] else 'treated'} arm. "
                "Add the row, check the spelling of the study's name, or delete the study.",
                first,
                first.text(label),
            )
        for side, asked in zip(pair, (options.treated, options.control), strict=True):
            if len(side) > 1 and not asked:
                raise _ask_about_third_arm(grid, first, first.text(label), pair, arm)
        if all(pair):
            pairs.append((pair[0], pair[1]))
        left_out += [row for name, row in study.items() if not all(pair) or name not in treated + control]
    if not pairs:
        raise grid.error(
            f"no study has both {listed(map(quoted, treated))} and {listed(map(quoted, control))}."
        )
    grid.notes.append(
        f"Each row is an arm. Treated: {listed(map(quoted, treated))}. "
        f"Control: {listed(map(quoted, control))}."
    )
    joined = [row for pair in pairs for side in pair if len(side) > 1 for row in side]
    grid.note_rows("Added up within their study, as asked", joined, label)
    grid.note_rows("Skipped as no part of this comparison", left_out, label)
    return pairs


def _group(
    grid: Grid, layout: Layout, rows: list[Row], spellings: dict[str, str], sections: dict[int, str]
) -> list[dict[str, Row]]:
    """The rows of each study, by arm. A study is known by its name, number, year and subgroup together."""
    label, arm = layout.roles["study"].position, layout.roles["arm"]
    keys = [
        label,
        *(c.position for c in layout.unused if c.describes("study") and _repeats(c.position, rows)),
    ]
    keys += [layout.roles[role].position for role in ("year", "subgroup") if role in layout.roles]
    studies: dict[tuple[str, ...], dict[str, Row]] = {}
    above = Row(0, {})
    for row in rows:
        if row.text(label) in ("", above.text(label)):  # What both arms share is often typed once.
            row.cells.update({i: above.cells[i] for i in keys if i in above.cells and i not in row.cells})
        for column in (layout.roles["study"], arm):
            if column.position not in row.cells:
                raise grid.error("the cell is empty. Fill it in.", row, row.text(label), column.name)
        name = spellings[row.text(arm.position).casefold()]
        key = (sections.get(row.number, ""), *(row.text(i).casefold() for i in keys))
        study = studies.setdefault(key, {})
        if name in study:
            raise grid.error(
                f"the arm {quoted(name)} of this study already stands in {grid.row_word} "
                f"{study[name].number}. If they are two studies, give them two names. If they are two "
                f"outcomes, name the column that says so with {columns_option({'outcome': 'HEADING'})}.",
                row,
                row.text(label),
                arm.name,
            )
        study[name], above = row, row
    check_studies(grid.place, len(studies))
    return list(studies.values())


def _repeats(position: int, rows: list[Row]) -> bool:
    """Whether a column could name studies, rather than number the rows."""
    return len({row.cells.get(position) for row in rows}) < len(rows)


def _choose_arms(grid: Grid, names: list[str], options: Options) -> tuple[list[str], list[str]]:
    if len(names) > _MOST_ARMS:
        raise grid.error(f"the arms have more than {_MOST_ARMS:,} names. Call them treated and control.")
    told = tell_arms(list(dict.fromkeys(map(arm_words, names))))
    controls = [name for name in names if told.get(arm_words(name)) == "control"]
    treated = _named_arms(grid, options.treated, names) or [
        n for n in names if controls and n not in controls
    ]
    others = [name for name in names if name not in treated]
    control = _named_arms(grid, options.control, others) or [name for name in others if name in controls]
    if treated and (control or len(others) < 2):
        return treated, control or others
    if len(names) <= 2:
        choices = " or ".join(option("treated", name) for name in names)
    else:
        example = option("treated", f"{options.treated or names[0]} vs {others[-1]}")
        choices = f"two of {listed(map(quoted, names))}, the treated one first, as in {example}"
    wanted = "control" if treated else "treated"
    raise grid.error(f"the names of the arms do not say which is the {wanted} one. Say which with {choices}.")


def _named_arms(grid: Grid, wanted: str, names: list[str]) -> list[str]:
    """The arms that the option names. A "+" joins arms, unless it is part of a name."""
    parts = wanted.split(" + ") if wanted else []
    found: list[str] = []
    while parts:
        for end in range(len(parts), 0, -1):
            if match := named(" + ".join(parts[:end]), names):
                break
        else:
            raise grid.error(f"there is no arm {quoted(parts[0])}. Choose from {listed(map(quoted, names))}.")
        parts, found = parts[end:], found + match
    return found


def _ask_about_third_arm(
    grid: Grid, row: Row, label: str, pair: list[list[Row]], arm: int | None
) -> InputError:
    treated, control = ([row.text(arm) for row in side] for side in pair)
    one = option("treated", f"{treated[0]} vs {control[0]}") if control and treated else "--treated"
    every = option("treated", f"{' + '.join(treated)} vs {' + '.join(control)}")
    cause = f"the study has more than two arms. Compare two with {one}, or add arms up with {every}."
    return grid.error(cause, row, label)
