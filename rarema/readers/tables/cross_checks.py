"""Checking what the headings suggest against the numbers below them."""

from rarema.readers.cells import figures, is_fraction, rough_value
from rarema.readers.options import Options
from rarema.readers.questions import Offer
from rarema.readers.tables.headings import Column
from rarema.readers.tables.layout import Layout, role_in_words
from rarema.readers.tables.proposals import gathered
from rarema.readers.tables.vocabulary import is_arm_name, is_measurement, is_quantity, is_vague, words

Doubt = tuple[str, list[Offer]]


def plausible(role: str, found: list[Column], roles: dict[str, Column]) -> list[Column]:
    """Those of the columns, all headed as if they had the role, that may really have it."""
    kind, _, place = role.partition("_")
    events = roles.get(f"events_{place}" if place else "events")
    if kind == "n" and events:  # "Total dose" is no size, unless the arm is called "low dose".
        found = [c for c in found if not is_quantity(set(c.rest) - set(events.rest))]
        found = [c for c in found if not _is_other_size(c, events)]
    if kind == "time" and not place and roles.keys() & {"n", "nonevents"}:
        found = [c for c in found if not (is_vague(c.heading) and c.rest)]  # "Operating time"
    if len(found) < 2 or kind == "time":
        return found
    possible = [c for c in found if c.is_whole or not c.numbers]
    if kind == "n" and events:
        possible = [c for c in possible if events.fits_in(c)]
    return possible or found


def _is_other_size(size: Column, events: Column) -> bool:
    """Whether the events show that a column is not their arm's size: they exceed it, or bring their own."""
    if events.has_fractions:
        own = [rough_value(figures(cell)[1]) if cell and is_fraction(cell) else None for cell in events.cells]
        agree = [n == x for n, x in zip(own, size.values, strict=True) if n]
        return len(agree) > 1 and not any(agree)
    return is_vague(size.heading) and not is_arm_name(size.rest) and not events.fits_in(size)


def is_duration(roles: dict[str, Column]) -> bool:
    """Whether a column called "Time" is the length of each study, and not its arms' person-time."""
    time, size = roles["time"], roles.get("n")
    if not (size and "study" in roles and "arm" in roles and is_vague(time.heading)):
        return False
    return time.fits_in(size) and all(
        len(set(cells) - {None}) < 2 for cells in gathered(roles["study"], time)
    )


def doubt_about(layout: Layout, options: Options) -> Doubt | None:
    """A second reading that the numbers allow, of a column that only its heading chose."""
    others = [
        c
        for c in layout.unused
        if not c.kind and c.may_be_counts and not c.has_fractions and not is_measurement(words(c.heading))
    ]
    others.sort(key=lambda column: words(column.heading))
    for check in (_rival_size, _rival_events, _unequal_sums):
        causes, changes = [], []
        for place, columns in layout.places.items():
            suffix = place and f"_{place}"
            rivals = [c for c in others if not place or set(c.rest) & set(columns["events"].rest)]
            cause, readings = check(layout, columns, rivals) or ("", [])
            readings = [{kind + suffix: x for kind, x in reading.items()} for reading in readings]
            if readings and not any(role in options.columns for reading in readings for role in reading):
                causes.append(cause)
                changes.append(readings)
        if causes and not (layout.names and not layout.is_paired):
            # What holds for one arm holds for the others.
            together = (
                {k: x for reading in alike for k, x in reading.items()}
                for alike in zip(*changes, strict=False)
            )
            return causes[0], [Offer({"columns": change}) for change in together]
    return None


_Readings = tuple[str, list[dict[str, str]]]


def _rival_size(layout: Layout, columns: dict[str, Column], rivals: list[Column]) -> _Readings | None:
    events = columns["events"]
    kinds = [kind for kind in ("n", "time") if kind in columns]
    if not kinds or "nonevents" in columns or events.has_fractions:
        return None
    kind, size = kinds[0], columns[kinds[0]]
    rivals = [c for c in rivals if events.fits_in(c) and not c.is_serial and 0 not in c.numbers]
    own_words = set(size.rest) - set(events.rest)
    sure = not is_vague(size.heading) and (
        kind == "time" or not own_words or (len(own_words) == 1 and is_arm_name(size.rest))
    )
    if sure and events.fits_in(size):
        rivals = [c for c in rivals if layout.by_arm and _adds_up_to(layout, c, size)]
    if not rivals or (sure and kind == "time"):
        return None
    cause = (
        f"column {size.name} may hold the {role_in_words(kind)}, but {rivals[0].name} may be the arm's size."
    )
    instead = {} if kind == "n" else {kind: "none"}
    return cause, [*({"n": c.address} | instead for c in rivals[:3]), {kind: size.address}]


def _adds_up_to(layout: Layout, parts: Column, whole: Column) -> bool:
    """Whether `whole` repeats on each row of a study the sum of its `parts`."""
    study = layout.roles["study"]
    groups = zip(*(gathered(study, c.as_numbers()) for c in (parts, whole)), strict=True)
    return all(set(sums) - {None} == {sum(filter(None, cells))} for cells, sums in groups)


def _rival_events(layout: Layout, columns: dict[str, Column], rivals: list[Column]) -> _Readings | None:
    events, size = columns["events"], columns.get("n")
    beside = size or columns.get("nonevents")
    for rival in rivals if beside else ():
        rows = _rows(events, rival, beside or events)
        shares = all(n and abs(x - 100 * count / (n if size else n + count)) <= 0.5 for x, count, n in rows)
        if shares and any(x != count for x, count, _ in rows) and any(x for x, _, _ in rows):
            cause = f"column {events.name} may be the percentage of the count in {rival.name}."
            return cause, [{"events": rival.address}, {"events": events.address}]
    if is_vague(events.heading) and (found := [c for c in rivals if not size or c.fits_in(size)]):
        cause = f"column {events.name} may hold the events, but so may {found[0].name}."
        return cause, [{"events": c.address} for c in (*found[:3], events)]
    return None


def _unequal_sums(layout: Layout, columns: dict[str, Column], rivals: list[Column]) -> _Readings | None:
    """One row that does not add up is a slip, and is reported as such. If none does, a column is mistaken."""
    if not columns.keys() >= {"n", "nonevents"}:
        return None
    events, others, size = (columns[kind] for kind in ("events", "nonevents", "n"))
    rows = _rows(events, others, size)
    if len(rows) < 2 or any(x + y == n for x, y, n in rows):
        return None
    cause = f"the columns {events.name} and {others.name} do not add up to {size.name}."
    return cause, [{"nonevents": "none"}, {"n": "none"}]


def _rows(*columns: Column) -> list[list[float]]:
    """The rows in which each of the columns has a number."""
    rows = ([x for x in row if x is not None] for row in zip(*(c.values for c in columns), strict=True))
    return [row for row in rows if len(row) == len(columns)]
