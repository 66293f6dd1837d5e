"""Outcomes that stand side by side, each in a column of its own or in one for each arm."""

from itertools import pairwise

from rarema.readers.tables.headings import Column
from rarema.readers.tables.vocabulary import arm_words, is_measurement, outcome_words, tell_arms, words

_Name = tuple[str, ...]
Outcomes = dict[str, list[Column]]


def outcome_columns(columns: list[Column], *, by_arm: bool) -> Outcomes:
    """The columns of events of each outcome. Their headings need not speak of events: "Rash" will do."""
    sizes = [c for c in columns if c.kind in ("n", "time")]
    events = [c for c in columns if c.kind == "events" or _may_be_events(c, sizes)]
    arms = [()] if by_arm else _arms([c for c in sizes if c.rest] or [c for c in events if c.has_fractions])
    families: dict[_Name, dict[_Name, Column]] = {}
    for column in events:
        found = words(column.heading)
        arm = max((arm for arm in arms if set(arm) <= set(found)), key=len, default=None)
        if arm is None:
            continue
        key = tuple(word for word in found if word not in arm)
        if column.kind or not is_measurement(key):
            families.setdefault(key, {}).setdefault(arm, column)
    outcomes: Outcomes = {}
    for key, family in families.items():
        members = list(family.values())
        if by_arm or len(members) > 1:
            name = _name(key, members[0])
            outcomes[members[0].heading if name in outcomes else name] = members
    return outcomes


def is_recognised(members: list[Column]) -> bool:
    """Whether the headings themselves say that they stand over events."""
    return all(column.kind == "events" for column in members)


def _name(key: _Name, column: Column) -> str:
    own = outcome_words(key)
    if not own:
        return column.as_written(key) or "Events"
    start, end = key.index(own[0]), len(key) - key[::-1].index(own[-1])
    return (
        column.heading if list(key[start:end]) == words(column.heading) else column.as_written(key[start:end])
    )


def _may_be_events(column: Column, sizes: list[Column]) -> bool:
    if column.kind or not column.heading:
        return False
    if not column.numbers:
        return not column.holds_text and bool(column.sample)  # No study reported it.
    numbers = column.numbers
    counts_up = column.is_serial and len(numbers) > 2 and all(a <= b for a, b in pairwise(numbers))
    fits = column.has_fractions or any(column.fits_in(size) or size.kind == "time" for size in sizes)
    return column.may_be_counts and fits and not (counts_up and numbers[0] == 1 and numbers[-1] > 2)


def _arms(sizes: list[Column]) -> list[_Name]:
    """The arms' names. Where each outcome has its own sizes, "N rash drug", they are what recurs."""
    names = list(dict.fromkeys(c.rest if c.kind else arm_words(c.heading) for c in sizes))
    splits = []
    for other in names[1:4]:
        pair = [tuple(w for w in a if w not in b) for a, b in ((names[0], other), (other, names[0]))]
        if all(pair) and all(any(set(arm) <= set(name) for arm in pair) for name in names):
            splits.append(pair)
    return max(splits, key=lambda pair: bool(tell_arms(pair)), default=names)
