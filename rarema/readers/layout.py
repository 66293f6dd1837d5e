"""Which column plays which part. Where the headings leave a doubt, the user is asked."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from rarema.core.errors import InputError
from rarema.readers.cells import is_date, is_fraction
from rarema.readers.grid import Grid, cell_text, listed, quoted
from rarema.readers.headings import Column, Header, candidate_headers
from rarema.readers.options import ARM_ROLES, ARMS, KINDS, Options, columns_option, option
from rarema.readers.vocabulary import DESCRIPTIONS, arm_words, is_arm_name, squashed, tell_arms, words

_KIND_NAMES = {"events": "events", "n": "patients", "nonevents": "non-events", "time": "person-time"}
_Name = tuple[str, ...]


class LayoutError(InputError):
    """Headings that do not settle the layout. `merit` says how near they came to it."""

    merit: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class Layout:
    """The column of each role. `chose_outcome` says that the option `analysis` picked the columns."""

    header: Header
    roles: dict[str, Column]
    chose_outcome: bool = False

    @property
    def by_arm(self) -> bool:
        """Whether each arm has a row of its own."""
        return "arm" in self.roles

    @cached_property
    def count_positions(self) -> list[int]:
        return sorted({column.position for role, column in self.roles.items() if role in ARM_ROLES + KINDS})

    @property
    def unused(self) -> list[Column]:
        used = {column.position for column in self.roles.values()}
        return [column for column in self.header.columns if column.position not in used]

    def position(self, role: str) -> int | None:
        return self.roles[role].position if role in self.roles else None


def role_in_words(role: str) -> str:
    kind, _, arm = role.partition("_")
    return _KIND_NAMES.get(kind, kind) + (f" in the {arm} arm" if arm else "")


def find_layout(grid: Grid, options: Options) -> Layout:
    """The first heading that settles the layout; failing that, the complaint about the likeliest one."""
    failures = []
    for header in candidate_headers(grid):
        try:
            return _Matching(grid, header, options).layout()
        except LayoutError as failure:
            counts = [column for column in header.columns if column.kind]
            headed = sum(bool(column.heading) for column in header.columns)
            failure.merit = (len(counts), sum(column.unique for column in counts), headed)
            failures.append(failure)
    if failures:
        raise max(failures, key=lambda failure: failure.merit)
    cause = "no table was found" if grid.top else "it is empty"
    raise LayoutError(
        f"{grid.place}: {cause}. It needs a row of headings, and below it a row for each study."
    )


class _Matching:
    """One attempt to give roles to the columns under one heading."""

    def __init__(self, grid: Grid, header: Header, options: Options) -> None:
        self.grid, self.header, self.options = grid, header, options
        self.aside: set[int] = set()
        self.roles: dict[str, Column] = {}
        for role, address in options.columns.items():
            if address.casefold() not in ("none", ""):
                self._give(role, self._find(address))

    def layout(self) -> Layout:
        self._set_other_outcomes_aside()
        arm = self._arm_column()
        if arm:
            self.roles["arm"] = arm
            for kind in KINDS:
                self._choose(kind, self._free(kind))
        elif not self._arms_are_given():
            self._match_arms()
        self._check_complete([""] if arm else [f"_{side}" for side in ARMS])
        self._match_descriptions()
        if arm and "study" not in self.roles:
            raise self._error(
                "each row is an arm, but no column says to which study it belongs. "
                f"Name it with {self._paste({'study': 'HEADING'})}."
            )
        return Layout(self.header, self.roles, bool(self.aside))

    def _find(self, address: str) -> Column:
        columns = self.header.columns
        found = (
            [c for c in columns if c.heading == address]
            or [
                c for c in columns if address == f"#{c.position + 1}" and (c.heading or not self.header.start)
            ]
            or [c for c in columns if address.casefold() in (c.heading.casefold(), c.leaf.casefold())]
            or [c for c in columns if address == f"#{c.position + 1}" and c.holds_text]
        )
        if len(found) > 1:
            places = " or ".join(f"#{column.position + 1}" for column in found[:12])
            raise self._error(f"several columns are headed {quoted(address)}. Give its position: {places}.")
        if not found:
            raise self._error(f"there is no column {quoted(address)}. {self._headings()}")
        return found[0]

    def _give(self, role: str, column: Column) -> None:
        for other, taken in self.roles.items():
            if taken is column and not (other.startswith("events") and role == other.replace("events", "n")):
                raise self._error(f"column {column.name} cannot be both {other} and {role}.")
        self.roles[role] = column

    def _free(self, *kinds: str) -> list[Column]:
        taken = self.aside | {column.position for column in self.roles.values()}
        return [c for c in self.header.columns if c.position not in taken and (not kinds or c.kind in kinds)]

    def _set_other_outcomes_aside(self) -> None:
        """Where outcomes stand side by side, keep the columns of the one that was asked for."""
        asked = set(words(self.options.analysis))
        for kind in KINDS if asked else ():
            columns = {column.position: set(words(column.heading)) for column in self._free(kind)}
            matches = [found for found in columns.values() if asked <= found]
            # "Bleed" does not choose "major bleed" if there is a column for bleeds alone.
            best = [found for found in matches if not any(other < found for other in matches)]
            self.aside |= {position for position, found in columns.items() if best and found not in best}
        tops = Counter(column.top for column in self._free("events") if column.top)
        settled = self.roles.keys() & set(ARM_ROLES) or any(is_arm_name(arm_words(top)) for top in tops)
        if len(tops) > 1 and min(tops.values()) > 1 and not settled:
            raise self._ask_for_outcome("several outcomes stand side by side", list(tops))

    def _ask_for_outcome(self, cause: str, outcomes: list[str]) -> LayoutError:
        choices = listed((option("analysis", outcome) for outcome in outcomes), between=" or ")
        return self._error(f"{cause}. Different outcomes are never pooled. Choose one with {choices}.")

    def _arms_are_given(self) -> bool:
        given = self.roles.keys()
        return all(
            f"events_{arm}" in given and {f"n_{arm}", f"nonevents_{arm}"} & given for arm in ARMS
        ) and not self._free("time")

    def _arm_column(self) -> Column | None:
        """The column that names the arm, if the table has a row for each arm."""
        if "arm" in self.roles or self.roles.keys() & set(ARM_ROLES):
            return self.roles.get("arm")
        events = self._free("events")
        paired = (
            len({c.rest for c in events if c.rest}) > 1 and len(self._free("n", "nonevents", "time")) != 1
        )
        if paired or any(is_arm_name(c.rest) or not c.unique for c in events):
            return None
        found = [c for c in self._free("") if c.describes("arm") and not any(map(is_fraction, c.sample))]
        found.sort(key=lambda column: DESCRIPTIONS["arm"].index(squashed(column.leaf)))
        wanted = arm_words(self.options.treated)
        for column in found:
            names = list({arm_words(cell_text(cell)) for cell in column.sample})
            if wanted in names if wanted else tell_arms(names):
                return column
        return found[0] if found and (events or "events" in self.roles) else None

    def _match_arms(self) -> None:
        free = [column for column in self._free(*KINDS) if column.rest]
        names = _arm_names(free)
        sides = self._sides(list(dict.fromkeys(names.values())))
        for role in ARM_ROLES:
            kind, _, side = role.partition("_")
            found = [c for c in free if c.kind == kind and sides.get(names[c.position]) == side]
            if kind != "events":
                # "N placebo" is the arm's size, and "N women placebo" or "operating time placebo" is not.
                events = self.roles.get(f"events_{side}")
                exact = [c for c in found if c.rest in (names[c.position], events and events.rest)]
                found = exact if exact or kind != "n" else found
            if kind == "events" and len({names[c.position] for c in found}) > 1 and role not in self.roles:
                raise self._ask_for_arms(free, names, "there are more than two arms")
            self._choose(role, found)
        if not sides and not self.roles.keys() & set(ARM_ROLES) and len(self._free("events")) > 1:
            raise self._ask_for_arms(free, names, "the headings do not say which arm is the treated one")

    def _sides(self, names: list[_Name]) -> dict[_Name, str]:
        """Which names stand for the treated and for the control arm: the user's word, then the headings'."""
        told = tell_arms(names)
        sides: dict[_Name, str] = {}
        for role, column in self.roles.items():
            if role in ARM_ROLES:
                sides |= dict.fromkeys(_within(names, column.rest), role.partition("_")[2])
        for side, wanted in zip(ARMS, (self.options.treated, self.options.control), strict=True):
            if wanted and names:
                sides[self._named_arm(wanted, names)] = side
        if not sides:
            return told
        others = [name for name in names if name not in sides]
        for side in set(ARMS) - set(sides.values()):
            sides |= dict.fromkeys([name for name in others if told.get(name) == side] or others, side)
        return sides

    def _named_arm(self, wanted: str, names: list[_Name]) -> _Name:
        asked = arm_words(wanted)
        found = [n for n in names if n == asked] or [n for n in names if set(asked) <= set(n)]
        found = found or _within(names, asked)[:1] * all(map(is_arm_name, zip(asked)))
        if len(found) != 1:
            arms = listed(quoted(" ".join(name)) for name in names)
            raise self._error(f"{quoted(wanted)} is not one of the arms in the headings, which are {arms}.")
        return found[0]

    def _choose(self, role: str, found: list[Column]) -> None:
        if role in self.options.columns or not found:
            return
        if len(found) > 1:
            shared = set.intersection(*(set(words(column.heading)) for column in found))
            outcomes = [" ".join(w for w in words(column.heading) if w not in shared) for column in found]
            cause = f"several columns may hold the {role_in_words(role)}: {listed(c.name for c in found)}"
            if role.startswith("events") and all(outcomes) and len(set(outcomes)) == len(found):
                raise self._ask_for_outcome(cause, outcomes)
            raise self._error(f"{cause}. Choose with {self._paste({role: found[0].address})}.")
        self.roles[role] = found[0]

    def _check_complete(self, suffixes: list[str]) -> None:
        def has(kind: str, suffix: str) -> bool:
            events = self.roles.get("events" + suffix)
            if kind != "n":
                return kind + suffix in self.roles
            in_one_cell = events and any(is_fraction(cell) or is_date(cell) for cell in events.sample)
            return bool(in_one_cell) or bool({"n" + suffix, "nonevents" + suffix} & self.roles.keys())

        needed = ["events", *(kind for kind in ("n", "time") if any(has(kind, s) for s in suffixes))]
        needed += ["n"] * (len(needed) == 1)
        missing = [kind + suffix for suffix in suffixes for kind in needed if not has(kind, suffix)]
        if missing:
            wanted = {role: self._likeliest(role) for role in missing}
            what = " or the ".join(map(role_in_words, missing)) if len(missing) < 4 else "counts"
            known = {role: column.address for role, column in self.roles.items()}
            raise self._error(
                f"no column was found for the {what}. "
                f"{self._headings()} Add what is missing, or check and use {self._paste(known | wanted)}."
            )

    def _likeliest(self, role: str) -> str:
        """For a suggestion only: the one other column of numbers that names the same arm."""
        side = role.partition("_")[2]
        arm = [set(c.rest) for name, c in self.roles.items() if side and name.endswith(side) and c.rest]
        found = [c for c in self._free("") if not c.holds_text and arm and arm[0] <= set(c.rest)]
        return found[0].address if len(found) == 1 else "HEADING"

    def _match_descriptions(self) -> None:
        for role in ("outcome", "subgroup", "study", "year"):
            found = [column for column in self._free() if column.describes(role) and column.sample]
            found.sort(key=lambda c: (not c.holds_text, DESCRIPTIONS[role].index(squashed(c.leaf))))
            if role == "study" and not found:
                found = [column for column in self._free() if column.holds_text]
            if found and role not in self.options.columns:
                self.roles[role] = found[0]

    def _ask_for_arms(self, free: list[Column], names: dict[int, _Name], cause: str) -> LayoutError:
        arms = {names[c.position]: _as_written(names[c.position], c) for c in free if c.kind == "events"}
        if len(arms) == 2:
            choices = " or ".join(option("treated", arm) for arm in arms.values())
        elif len(arms) > 2:
            first, *_, last = arms.values()
            every = listed(map(quoted, arms.values()))
            choices = (
                f"two of {every}, the treated one first, as in {option('treated', f'{first} vs {last}')}"
            )
        else:
            pairs = {kind: found for kind in KINDS if len(found := self._free(kind)) > 1}
            choices = " if the treated arm comes first, or ".join(
                self._paste(
                    {
                        f"{kind}_{side}": found[i].address
                        for i, side in enumerate(order)
                        for kind, found in pairs.items()
                    }
                )
                for order in (ARMS, ARMS[::-1])
            )
        return self._error(f"{cause}. Say which with {choices}.")

    def _paste(self, more: dict[str, str]) -> str:
        return columns_option(self.options.columns | more)

    def _headings(self) -> str:
        if not self.header.start:
            return "The table has no headings, so give positions such as #2."
        return f"The columns are {listed((column.name for column in self.header.columns), 30)}."

    def _error(self, cause: str) -> LayoutError:
        row = self.grid.top[self.header.start - 1] if self.header.start else None
        return LayoutError(str(self.grid.error(cause, row)))


def _arm_names(columns: list[Column]) -> dict[int, _Name]:
    """The words that name each column's arm: "fatal placebo" belongs to the arm of "N placebo"."""
    sizes = list(dict.fromkeys(column.rest for column in columns[:200] if column.kind != "events"))
    events = [column.rest for column in columns[:200] if column.kind == "events"]
    # The words that every heading has, such as the outcome's name above both arms, tell no arm apart.
    shared = set.intersection(*map(set, sizes + events)) if len({*sizes, *events}) > 1 else set()
    names = {}
    for column in columns:
        if column.kind == "events":
            name = (_within(sizes, column.rest) or [column.rest])[0]
        elif any(set(column.rest) <= set(rest) for rest in events):
            name = column.rest
        else:
            name = (_within(events, column.rest) or [column.rest])[0]
        names[column.position] = name
    if all(set(name) - shared for name in names.values()):
        return {position: tuple(w for w in name if w not in shared) for position, name in names.items()}
    return names


def _within(names: list[_Name], rest: _Name) -> list[_Name]:
    """The longest of the names whose words are all in `rest`, if there is one."""
    return sorted((name for name in names if set(name) <= set(rest)), key=len)[-1:]


def _as_written(name: _Name, column: Column) -> str:
    match = re.search(r"[\W_]*".join(map(re.escape, name)), column.heading, re.IGNORECASE)
    return match[0] if match and len(match[0]) > 1 else " ".join(name)
