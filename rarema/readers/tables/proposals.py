"""Readings that the numbers allow where the headings settle none. They are offered, and never assumed."""

import re
from collections.abc import Iterator
from itertools import combinations, islice, pairwise, permutations, product

from rarema.readers.grid import Cell, cell_text
from rarema.readers.options import ARMS, Options
from rarema.readers.questions import Offer
from rarema.readers.tables.headings import Column, Header
from rarema.readers.tables.vocabulary import (
    arm_words,
    is_identifier,
    is_measurement,
    negates,
    squashed,
    tell_arms,
    words,
)

_MOST_COLUMNS = 60
_MOST_READINGS = 8
_AS_EVENTS = {"events": 2, "": 0, "n": -1, "nonevents": -3, "time": -9}
_AS_SIZE = {"n": 2, "nonevents": 2, "time": 1, "": 0, "events": -2}
_LIKE_A_SIZE = re.compile(r"(?i)tot|size|pop|(?<![a-z])n(?![aeiou][a-z]{2}|[or])")
_EXPOSURE = frozenset({"e", "exposure"})
_Pair = tuple[Column, Column]
_Reading = tuple[int, dict[str, Column]]


def propose(header: Header, options: Options) -> list[Offer]:
    """The likeliest values of the option `columns`."""
    counts = [column for column in header.columns if column.may_be_counts][:_MOST_COLUMNS]
    kinds = [_one_arm(counts)] if options.single_arm else [_by_arm(header, counts), _by_study(counts)]
    given = {role: header.find(address) for role, address in options.columns.items()}
    offers: list[Offer] = []
    for readings in kinds:
        allowed = [r for r in readings if all(c in given.get(role, [c]) for role, c in r[1].items())]
        allowed.sort(key=lambda reading: -reading[0])
        for score, roles in allowed[:_MOST_READINGS]:
            offer = Offer({"columns": {role: column.address for role, column in roles.items()}})
            offers += [offer] * (score >= max(allowed[0][0] - 1, 0) and offer not in offers)
    return offers


def propose_for_places(columns: list[Column], missing: list[str]) -> list[Offer]:
    """For the roles that the arms of a network's file lack, the columns that each arm has one of.

    A column that was taken for the size may hold the events, as "n" does beside a total.
    """
    families: dict[tuple[str, ...], dict[str, Column]] = {}
    for column in columns:
        if not column.holds_text and not is_identifier(column.heading):
            found = words(column.heading)
            families.setdefault(tuple(w for w in found if w != column.place), {})[column.place] = column
    kinds = list(dict.fromkeys(role.partition("_")[0] for role in missing))
    places = {role.partition("_")[2] for role in missing}
    likely = [
        family for name, family in families.items() if family.keys() >= places and not is_measurement(name)
    ]
    readings = [
        dict(zip(kinds, chosen, strict=True))
        for chosen in islice(permutations(likely, len(kinds)), _MOST_READINGS)
    ]
    if kinds == ["n"]:
        timed = [
            {"time": r["n"]}
            for r in readings
            if all(_EXPOSURE.intersection(words(c.heading)) for c in r["n"].values())
        ]
        readings = timed + readings
    if kinds == ["events"]:
        sizes = [family for family in likely if all(c.kind == "n" for c in family.values())]
        readings = [r for r in readings if r["events"] not in sizes]
        readings += [{"events": n, "n": other} for n in sizes[:1] for other in likely[:4] if other is not n]
    return [
        Offer(
            {
                "columns": {
                    f"{kind}_{p}": family[p].address for p in sorted(places) for kind, family in r.items()
                }
            }
        )
        for r in readings
    ]


def study_of_arms(columns: list[Column], arm: Column) -> Column | None:
    """The column that gathers the rows into studies, within each of which `arm` varies."""
    named = [c for c in columns if c.describes("study")]
    others = [c for c in columns if not c.kind and (c.holds_text or is_identifier(c.heading))]
    if not (arm.describes("arm") or tells_arms(arm)):
        # Almost any two columns of text pass for studies and arms. But arms recur, and studies come first.
        if len(set(arm.sample)) > max(6, 0.8 * len(arm.sample)):
            return None
        first = next((c for c in others if c is not arm), None)
        others = [c for c in others if c is first or is_identifier(c.heading)]
    for column in sorted(named, key=lambda c: not c.holds_text) + others:
        groups = gathered(column, arm)
        # Under any other heading, a column must prove itself: each arm stands but once or twice in a study.
        named_so = column.describes("study") or is_identifier(column.heading) or tells_arms(arm)
        varied = sum(len(g) for g in groups if len(set(g)) > 1 and (named_so or len(g) <= 2 * len(set(g))))
        if column is not arm and varied > len(arm.cells) / 2:
            return column
    return None


def gathered(study: Column, column: Column) -> list[list[Cell | None]]:
    """The cells of a column, study by study. A name that is typed once holds for the rows below it."""
    groups: dict[Cell | None, list[Cell | None]] = {}
    name = None
    for label, cell in zip(study.cells, column.cells, strict=True):
        name = name if label is None else label
        groups.setdefault(name, []).append(cell)
    return list(groups.values())


def tells_arms(column: Column) -> bool:
    """Whether the cells are names of arms, with a control among them."""
    return column.holds_text and bool(tell_arms(list({arm_words(cell_text(x)) for x in column.sample})))


def _merit(events: Column, size: Column) -> int:
    if negates(size.heading, events.heading):
        return 5 + (events.kind == "events")
    unlikely = sum(not c.kind and is_measurement(words(c.heading)) for c in (events, size))
    unlikely += 2 * (size.is_serial or (size.kind != "nonevents" and 0 in size.numbers[:2]))
    hinted = (
        not size.kind and bool(_LIKE_A_SIZE.search(size.heading)) and not _LIKE_A_SIZE.search(events.heading)
    )
    return _AS_EVENTS[events.kind] + _AS_SIZE[size.kind] + 2 * hinted - 2 * unlikely


def _size_kinds(pairs: list[_Pair]) -> list[str]:
    """What the second column of each pair may hold beside the events in the first, the likelier first."""
    kinds = {size.kind for _, size in pairs}
    if any(len(size.numbers) > 2 and set(size.numbers) <= {0, 1} for _, size in pairs):
        return []  # Yes or no, of each study.
    if all(negates(size.heading, events.heading) for events, size in pairs) or kinds == {"nonevents"}:
        return ["nonevents"]
    if kinds == {"time"}:
        return ["time"]
    if not all(events.fits_in(size) for events, size in pairs):
        return [] if "n" in kinds or _LIKE_A_SIZE.search(pairs[0][1].heading) else ["nonevents"]
    if "n" in kinds or all(_LIKE_A_SIZE.search(size.heading) for _, size in pairs):
        return ["n"]
    # Arms tend to be of equal size, and their non-events less so.
    sums = [(sum(events.numbers), sum(size.numbers)) for events, size in pairs]
    as_totals, as_cells = abs(sums[0][1] - sums[-1][1]), abs(sum(sums[0]) - sum(sums[-1]))
    return ["nonevents", "n"] if as_cells < as_totals / 4 else ["n", "nonevents"]


def _one_arm(counts: list[Column]) -> Iterator[_Reading]:
    for events, size in product(counts, repeat=2):
        if events is size and events.has_fractions:
            yield 4, {"events": events}
        elif events is not size and not size.has_fractions:
            for rank, kind in enumerate(_size_kinds([(events, size)])):
                unfit = kind == "nonevents" and not size.kind and not negates(size.heading, events.heading)
                yield _merit(events, size) - rank - 2 * unfit, {"events": events, kind: size}


def _by_arm(header: Header, counts: list[Column]) -> Iterator[_Reading]:
    arms = []
    for arm in header.columns[:_MOST_COLUMNS]:
        coded = arm.is_whole and len(set(arm.numbers)) <= 3
        other = arm.kind or arm.describes("study") or arm.describes("outcome")
        if not other and (arm.holds_text or coded or arm.describes("arm")):
            study = study_of_arms(header.columns[:_MOST_COLUMNS], arm)
            # The names of arms recur from study to study, and those of studies do not.
            if study and (tells_arms(arm) or not tells_arms(study)):
                arms.append((4 * tells_arms(arm) + 2 * arm.describes("arm") + 2 * arm.holds_text, arm, study))
    for merit, arm, study in sorted(arms, key=lambda found: -found[0])[:3]:
        named = {} if study.describes("study") else {"study": study}
        for score, roles in _one_arm([c for c in counts if c is not arm and c is not study]):
            yield 2 * score + merit, named | {"arm": arm} | roles


def _by_study(counts: list[Column]) -> Iterator[_Reading]:
    twins: dict[tuple[str, str], list[_Pair]] = {}
    for pair in combinations(counts, 2):
        if difference := _difference(*pair):
            ordered = sorted(zip(difference, pair, strict=True), key=lambda side: side[0])
            twins.setdefault((ordered[0][0], ordered[1][0]), []).append((ordered[0][1], ordered[1][1]))
    found: dict[tuple[int, ...], tuple[int, _Pair, _Pair]] = {}

    def consider(bonus: int, events: _Pair, sizes: _Pair) -> None:
        first, second = sorted(zip(events, sizes, strict=True), key=lambda arm: arm[0].position)
        key = tuple(column.position for column in first + second)
        if len(set(key)) == 4:
            found[key] = (bonus + found.get(key, (0,))[0], first, second)

    for pairs in twins.values():
        for events, sizes in product(pairs, repeat=2):
            consider(6, events, sizes)
    for a, b, c, d in zip(counts, counts[1:], counts[2:], counts[3:], strict=False):
        for events, sizes in (((a, c), (b, d)), ((a, b), (c, d))):
            consider(1, events, sizes)
            consider(1, sizes, events)
    for bonus, first, second in found.values():
        score = bonus + _merit(*first) + _merit(*second)
        for rank, kind in enumerate(_size_kinds([first, second])):
            fits = all(events.fits_in(size) for events, size in (first, second))
            unfit = kind == "nonevents" and not fits and _merit(*first) < 2
            for arms in _orders(first, second):
                roles: dict[str, Column] = {}
                for side, arm in zip(ARMS, arms, strict=True):
                    roles |= {f"events_{side}": arm[0], f"{kind}_{side}": arm[1]}
                yield score - rank - 4 * unfit, roles
    for left, right in pairwise(c for c in counts if c.has_fractions):
        for arms in _orders((left, left), (right, right)):
            yield 14, {f"events_{side}": arm[0] for side, arm in zip(ARMS, arms, strict=True)}


def _difference(first: Column, second: Column) -> tuple[str, str] | None:
    """What is left of two headings without their common beginning and end, if they have any."""
    a, b = squashed(first.heading), squashed(second.heading)
    start = _alike(a, b)
    end = _alike(a[start:][::-1], b[start:][::-1])
    return (a[start : len(a) - end], b[start : len(b) - end]) if start + end and a != b else None


def _alike(a: str, b: str) -> int:
    """The length of their common beginning."""
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))


def _orders(first: _Pair, second: _Pair) -> list[tuple[_Pair, _Pair]]:
    """The treated arm first if the headings tell it, and otherwise both ways round."""
    both = [(first, second), (second, first)]
    own, other = (words(events.heading) for events, _ in (first, second))
    names = [tuple(w for w in own if w not in other), tuple(w for w in other if w not in own)]
    told = tell_arms(names) if all(names) else {}
    told = told or tell_arms([(letter,) for letter in _difference(first[0], second[0]) or ()])
    if told:
        return [both[next(iter(told.values())) == "control"]]
    return [arms for arms in both if negates(arms[1][0].heading, arms[0][0].heading)] or both
