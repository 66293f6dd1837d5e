"""From the arms of one outcome to `Studies`, with an account of what was read."""

from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from rarema.core.errors import CountError
from rarema.core.origin import Origin
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array
from rarema.readers.grid import Grid, listed, shorten
from rarema.readers.limits import check_studies
from rarema.readers.options import ARMS, Options
from rarema.readers.tables.arms import Arm, Pair
from rarema.readers.tables.body import Body
from rarema.readers.tables.counts import Counts, needs_fraction
from rarema.readers.tables.covariates import covariates_of, labels_of, subgroups_of
from rarema.readers.tables.layout import Layout, role_in_words
from rarema.readers.tables.shared_arms import common_name, shared_arms
from rarema.readers.tables.vocabulary import squashed

_MOST_WARNINGS = 5
_REGISTRY_NUMBERS = ("nctid", "nctnumber", "trialid", "studyid", "trial", "trialname", "acronym")


class SingleArm(NamedTuple):
    """The counts of studies with one arm. `n` or `time` is None if the file has none."""

    events: Array
    n: Array | None
    time: Array | None
    labels: tuple[str, ...]
    notes: tuple[str, ...]


def assemble(
    grid: Grid, layout: Layout, body: Body, pairs: list[Pair], options: Options, origin: Origin
) -> Studies:
    """`pairs` holds each study's treated arms and control arms. `origin` names the outcome."""
    check_studies(grid.place, len(pairs))
    counts = Counts(grid, layout, body.numbers)
    labels = labels_of(grid, layout, [(treated or control)[0].row for treated, control in pairs])
    if layout.is_paired and options.merge_arms:
        pairs = _with_control_above(layout, pairs, labels)
    reported = counts.reported(
        [treated + control for treated, control in pairs], options, list(map(all, pairs))
    )
    silent = tuple(label for label, given in zip(labels, reported, strict=True) if not given)
    pairs, labels = list(compress(pairs, reported)), list(compress(labels, reported))
    values = [[counts.read(arms) for arms in pair] for pair in pairs]
    if not layout.by_arm:
        pairs, labels, values = _mind_shared_arms(counts, pairs, labels, values, options.merge_arms)
    counts.warn_of_marks([arm for pair in pairs for side in pair for arm in side])
    subgroups = subgroups_of(grid, layout, body, pairs, options.subgroup)
    covariates = covariates_of(grid, layout, body, pairs)
    treated, control = (listed(dict.fromkeys(a.name for p in pairs for a in p[i]), 6, " or ") for i in (0, 1))
    columns = {
        f"{kind}_{side}": [v[i][kind] for v in values] for i, side in enumerate(ARMS) for kind in values[0][i]
    }
    try:
        return Studies(
            **columns,
            labels=labels,
            subgroups=subgroups,
            covariates=covariates,
            notes=_notes(grid, layout, body, labels),
            origin=replace(
                origin,
                treated=treated,
                control=control,
                not_reported=silent,
                left_out=tuple(grid.left_out),
                warnings=tuple(grid.warnings),
            ),
        )
    except CountError as error:
        kind, _, side = error.field.partition("_")
        cause = " ".join([error.cause, *body.numbers.notes()])
        raise counts.error(cause, pairs[error.study][ARMS.index(side)][0], kind) from None


def assemble_single(grid: Grid, layout: Layout, body: Body, arms: list[Arm], options: Options) -> SingleArm:
    """One arm for each study."""
    counts = Counts(grid, layout, body.numbers)
    reported = counts.reported([[arm] for arm in arms], options, [True] * len(arms))
    labels = list(compress(labels_of(grid, layout, [arm.row for arm in arms]), reported))
    arms = list(compress(arms, reported))
    values = [counts.read([arm]) for arm in arms]
    columns = {kind: np.array([value[kind] for value in values]) for kind in values[0]}
    try:
        Studies(**{f"{kind}_{side}": x for kind, x in columns.items() for side in ARMS})  # type: ignore[arg-type]
    except CountError as error:
        raise counts.error(error.cause, arms[error.study], error.field.partition("_")[0]) from None
    counts.warn_of_marks(arms)
    notes = tuple(_notes(grid, layout, body, labels))
    return SingleArm(columns["events"], columns.get("n"), columns.get("time"), tuple(labels), notes)


def _notes(grid: Grid, layout: Layout, body: Body, labels: list[str]) -> list[str]:
    if "study" not in layout.roles:
        grid.notes.append("No column names the studies, so they are numbered.")
    if repeated := [shorten(name) for name, count in Counter(labels).items() if count > 1]:
        grid.notes.append(
            f"Named more than once, and read as separate studies: {listed(repeated, between='; ')}. "
            "Check that no patient is counted twice."
        )
    return [*grid.warnings, _describe(layout), *grid.notes, *body.numbers.notes()]


def _describe(layout: Layout) -> str:
    """How each column was understood."""
    in_one_cell = needs_fraction(next(iter(layout.places.values())))
    parts = []
    for role, column in sorted(layout.roles.items(), key=lambda item: item[1].position):
        meaning = role_in_words(role)
        if in_one_cell:
            meaning = meaning.replace("events", "events/patients")
        parts.append(f"{column.name} as {meaning}")
    unused = listed((column.name for column in layout.unused if column.heading), 30)
    return f"Columns read: {'; '.join(parts)}." + (f" Not used: {unused}." if unused else "")


def _with_control_above(layout: Layout, pairs: list[Pair], labels: list[str]) -> list[Pair]:
    """A control arm that is typed once, beside the first of a trial's doses, is that of the others too."""
    filled = pairs[:1]
    for i, (treated, control) in enumerate(pairs[1:], 1):
        if not treated[0].row.text(layout.position("study")) and "study" in layout.roles:
            labels[i] = labels[i - 1] if not any(control[0].counts()) else labels[i]
        blank = all(cell is None for cell in control[0].counts())
        if blank and shared_arms(labels[i - 1 : i + 1], [(0, 1)] * 2, ["", ""]):
            control = filled[-1][1]
        filled.append((treated, control))
    return filled


_Values = list[list[dict[str, float]]]


def _mind_shared_arms(
    counts: Counts, pairs: list[Pair], labels: list[str], values: _Values, merge: bool
) -> tuple[list[Pair], list[str], _Values]:
    """Warn of an arm that several rows share or, if asked, make one study of those rows."""
    grid, layout = counts.grid, counts.layout
    if "study" not in layout.roles:
        return pairs, labels, values
    known = [c.position for c in layout.unused if squashed(c.leaf) in _REGISTRY_NUMBERS and c.holds_text]
    numbers = [pair[0][0].row.text(known[0]) if known else "" for pair in pairs]
    numbers = [number if any(map(str.isdigit, number)) else "" for number in numbers]
    taken: set[int] = set()
    gone: set[int] = set()
    for side in (1, 0):
        for members in shared_arms(labels, [tuple(value[side].values()) for value in values], numbers):
            same_name = len({labels[i] for i in members}) == 1
            if taken & set(members) or (side == 0 and not same_name and not values[members[0]][0]["events"]):
                continue
            taken |= set(members)
            rows = grid.name_rows([pairs[i][1 - side][0].row for i in members], counts.label)
            if not merge:
                grid.warnings.append(_warning(rows, ARMS[side], values[members[0]][side], len(members)))
                continue
            first, others = members[0], [arm for i in members for arm in pairs[i][1 - side]]
            pairs[first] = (others, pairs[first][1]) if side else (pairs[first][0], others)
            values[first][1 - side] = counts.read(others)
            labels[first] = common_name([labels[i] for i in members])
            gone |= set(members[1:])
            grid.notes.append(f"Made one study, as asked, with the {ARMS[side]} arm counted once: {rows}.")
    grid.warnings[_MOST_WARNINGS:] = [
        f"The same holds for {len(grid.warnings) - _MOST_WARNINGS:,} more trials."
    ] * (len(grid.warnings) > _MOST_WARNINGS)
    kept = [i not in gone for i in range(len(pairs))]
    return list(compress(pairs, kept)), list(compress(labels, kept)), list(compress(values, kept))


def _warning(rows: str, side: str, arm: dict[str, float], times: int) -> str:
    size = f"/{arm['n']:.0f}" if "n" in arm else f" in {arm['time']:g}"
    return (
        f"Warning: {rows} have the same {side} arm, {arm['events']:.0f}{size}. If they are one trial, its "
        f"patients count {'twice' if times == 2 else f'{times} times'} and every interval is too narrow. "
        "Unless that arm was divided among the rows, count it once with --merge-arms"
        " (merge_arms=True in Python)."
    )
