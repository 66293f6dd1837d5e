"""Which arm each column of counts belongs to, where a row holds a whole study."""

from rarema.readers.tables.headings import Column
from rarema.readers.tables.proposals import tells_arms
from rarema.readers.tables.vocabulary import names_arms, tell_arms, words

Name = tuple[str, ...]

_HIGHEST_CODE = 99


def arm_names(columns: list[Column]) -> dict[int, Name]:
    """The words that name each column's arm: "fatal placebo" belongs to the arm of "N placebo"."""
    sizes = list(dict.fromkeys(column.rest for column in columns[:200] if column.kind != "events"))
    events = [column.rest for column in columns[:200] if column.kind == "events"]
    # The words that every heading has, such as the outcome's name above both arms, tell no arm apart.
    shared = set.intersection(*map(set, sizes + events)) if len({*sizes, *events}) > 1 else set()
    names = {}
    for column in columns:
        if column.kind == "events":
            name = (within(sizes, column.rest) or [column.rest])[0]
        elif any(set(column.rest) <= set(rest) for rest in events):
            name = column.rest
        else:
            name = (within(events, column.rest) or [column.rest])[0]
        names[column.position] = name
    if all(set(name) - shared for name in names.values()):
        names = {position: tuple(w for w in name if w not in shared) for position, name in names.items()}
    return names | _numbered_sizes(columns, names)


def _numbered_sizes(columns: list[Column], names: dict[int, Name]) -> dict[int, Name]:
    """The arms of "n1" and "n2" beside "event.e" and "event.c", if both custom and their order say so."""
    events, sizes = ([c for c in columns if c.kind == kind] for kind in ("events", "n"))
    arms, numbers = ([names[c.position] for c in found] for found in (events, sizes))
    told = tell_arms(arms) if len(arms) == 2 else {}
    customary = told and sorted(numbers) in ([("1",), ("2",)], [("0",), ("1",)])
    if customary and all((told[a] == "treated") == (n == ("1",)) for a, n in zip(arms, numbers, strict=True)):
        return {column.position: arm for column, arm in zip(sizes, arms, strict=True)}
    return {}


def within(names: list[Name], rest: Name) -> list[Name]:
    """The longest of the names whose words are all in `rest`, if there is one."""
    return sorted((name for name in names if set(name) <= set(rest)), key=len)[-1:]


def treatment_columns(columns: list[Column]) -> dict[str, Column]:
    """The column that names the treatment of each arm, in a network's file such as "t1 r1 n1 t2 r2 n2"."""
    places = list(dict.fromkeys(c.place for c in columns if c.kind in ("n", "nonevents", "time", "events")))
    families: dict[Name, dict[str, Column]] = {}
    for column in columns:
        if not column.kind and (place := column.place) and place in places:
            stem = words(column.heading)
            if place in stem:
                del stem[len(stem) - 1 - stem[::-1].index(place)]
                families.setdefault(tuple(stem), {}).setdefault(place, column)
    found = []
    for family in families.values():
        if len(family) < 2 or tell_arms([(place,) for place in family]):
            continue
        members = list(family.values())
        called_so = names_arms(word for word in members[0].rest if word != members[0].place)
        if all(c.holds_text or not c.numbers for c in members) and any(c.holds_text for c in members):
            if (has_control := tells_arms(_joined(members))) or called_so:
                found.append((2 + has_control, family))
        elif called_so and _are_codes(members) and any(c.kind == "n" or c.has_fractions for c in columns):
            found.append((1, family))
    return max(found, key=lambda item: item[0])[1] if found else {}


def _joined(columns: list[Column]) -> Column:
    return Column(0, "", "", cells=tuple(cell for column in columns for cell in column.sample))


def _are_codes(columns: list[Column]) -> bool:
    """Whether numbers stand for treatments, and not for person-time: they are small, and differ in a row."""
    rows = ([x for x in row if x is not None] for row in zip(*(c.values for c in columns), strict=True))
    every = _joined(columns)
    small = every.is_whole and max(every.numbers) <= min(_HIGHEST_CODE, 3 * len(set(every.numbers)))
    return small and all(len(set(row)) > 1 for row in rows if len(row) > 1)
