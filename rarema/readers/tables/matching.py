"""Which column plays which part. A heading proposes, the numbers must agree, and a doubt is asked about."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

from rarema.readers.cells import is_date, is_number
from rarema.readers.grid import Grid, cell_text, listed, quoted
from rarema.readers.options import ARM_ROLES, ARMS, KINDS, NUMBERED_ROLE, Options
from rarema.readers.questions import Offer, Question
from rarema.readers.tables.arm_headings import Name, arm_names, treatment_columns, within
from rarema.readers.tables.body import NO_ROWS
from rarema.readers.tables.cross_checks import doubt_about, is_duration, plausible
from rarema.readers.tables.headings import Column, Header
from rarema.readers.tables.layout import Layout, role_in_words
from rarema.readers.tables.proposals import propose, propose_for_places, study_of_arms, tells_arms
from rarema.readers.tables.side_by_side import Outcomes, is_recognised, outcome_columns
from rarema.readers.tables.vocabulary import (
    DESCRIPTIONS,
    arm_words,
    is_arm_name,
    is_identifier,
    outcome_words,
    squashed,
    tell_arms,
    words,
)

ONE_ARM = (
    "each study has one arm, so there is nothing to compare. To pool its risk or rate, use the command "
    "`rarema incidence`."
)


class LayoutError(Question):
    """Headings that do not settle the layout. `merit` says how near they came to it."""

    merit: tuple[int, ...] = (0,)
    outcomes: tuple[str, ...] = ()


def find_layout(grid: Grid, headers: Iterable[Header], options: Options) -> "Matching":
    """The first heading that settles the layout; failing that, the complaint about the likeliest one."""
    failures = []
    for header in headers:
        try:
            return Matching(grid, header, options).settle()
        except LayoutError as failure:
            counts = [column for column in header.columns if column.kind and column.sample]
            numbered = sum(bool(column.heading and column.numbers) for column in header.columns)
            headed = sum(bool(column.heading) for column in header.columns)
            failure.merit = (len(counts), sum(column.unique for column in counts), numbered, headed)
            failures.append(failure)
    if failures and len(grid.top) == 1 and not any(map(is_number, grid.top[0].cells.values())):
        raise LayoutError(grid.error(NO_ROWS))
    if failures:
        raise max(failures, key=lambda failure: failure.merit)
    cause = "no table was found" if grid.top else "it is empty"
    raise LayoutError(
        f"{grid.place}: {cause}. It needs a row of headings, and below it a row for each study."
    )


def _name_them(roles: list[str]) -> str:
    form = ",".join(f"{role}=HEADING" for role in roles)
    return f"Add what is missing, or give the option --columns, in the form {form}."


class Matching:
    """One attempt to give roles to the columns under one heading.

    Once it is settled, `layout` is the result and `outcomes` holds all that stand side by side.
    """

    layout: Layout

    def __init__(self, grid: Grid, header: Header, options: Options) -> None:
        self.grid, self.header, self.options = grid, header, options
        self.columns = header.columns
        self.aside: set[int] = set()
        self.roles: dict[str, Column] = {}
        self.names: dict[str, str] = {}
        self.outcomes: Outcomes = {}
        self.outcome = ""
        self.treatments: dict[str, Column] = {}
        for role, address in options.columns.items():
            if address.casefold() not in ("none", ""):
                self._give(role, self._find(address))

    def settle(self) -> "Matching":
        """Give each role its column, or raise a `LayoutError`."""
        by_place = bool(self.roles.keys() & set(ARM_ROLES))
        if not by_place and not self.roles.keys() & {"arm", *KINDS}:
            named = {role[4:]: column for role, column in self.roles.items() if role.startswith("arm_")}
            counts = [
                replace(column, kind=match[1])
                for role, column in self.roles.items()
                if (match := NUMBERED_ROLE.fullmatch(role)) and match[1] in KINDS
            ]
            self.treatments = dict(sorted((treatment_columns(self._free() + counts) | named).items()))
        placed = (match[2] for role in self.roles if (match := NUMBERED_ROLE.fullmatch(role)))
        if place := next((place for place in placed if place not in self.treatments), ""):
            raise self._error(
                f"no column names the treatment of arm {place}. Give it the role arm_{place}.", guess=False
            )
        arm = self.roles.get("arm") or (None if by_place or self.treatments else self._arm_column())
        if by_place and self.roles.keys() & {"arm", *KINDS}:
            cause = (
                "the roles given are partly those of a row for each study, and partly of a row for each arm."
            )
            raise self._error(f"{cause} Keep to one kind.", guess=False)
        one_arm = bool(arm) or (self.options.single_arm and not by_place and not self._has_two_arms())
        self.roles |= {"arm": arm} if arm else {}
        self._choose_outcome(by_arm=one_arm)
        if one_arm:
            for kind in KINDS:
                self._choose(kind, self._free(kind))
        elif self.treatments:
            for place, column in self.treatments.items():
                self.roles[f"arm_{place}"] = column
                for kind in KINDS:
                    self._choose(f"{kind}_{place}", [c for c in self._free(kind) if c.place == place])
        elif not self._arms_are_given():
            self._match_arms()
        places = [""] if one_arm else list(self.treatments or self.names or ARMS)
        self._match_descriptions()
        self._drop_durations()
        self._check_complete([place and f"_{place}" for place in places])
        if arm and "study" not in self.roles:
            raise self._error(
                "each row is an arm, but no column says to which study it belongs.",
                [Offer({"columns": {"study": c.address}}) for c in self._free("")[:6] if c.sample],
                "Add such a column.",
            )
        self.layout = Layout(self.header, self.roles, self._names(), self.outcome, frozenset(self.aside))
        if doubt := doubt_about(self.layout, self.options):
            raise self._error(*doubt)
        return self

    def _find(self, address: str) -> Column:
        if len(found := self.header.find(address)) != 1:
            raise self._error(self.header.no_single(address), guess=False)
        return found[0]

    def _give(self, role: str, column: Column) -> None:
        for other, taken in self.roles.items():
            if taken is column and not (other.startswith("events") and role == other.replace("events", "n")):
                raise self._error(f"column {column.name} cannot be both {other} and {role}.", guess=False)
        self.roles[role] = column

    def _free(self, *kinds: str) -> list[Column]:
        taken = self.aside | {column.position for column in self.roles.values()}
        return [c for c in self.columns if c.position not in taken and (not kinds or c.kind in kinds)]

    def _choose_outcome(self, *, by_arm: bool) -> None:
        """Where outcomes stand side by side, keep the columns of the one that was asked for."""
        wanted = self.options.analysis
        listed_below = "outcome" in self.roles or any(
            c.describes("outcome") and c.holds_text for c in self.columns
        )
        if not any(role.startswith("events") for role in self.roles):
            self.outcomes = outcome_columns(self._free(), by_arm=by_arm)
        known = [name for name, members in self.outcomes.items() if is_recognised(members)]
        if known and (listed_below or not any(outcome_words(words(name)) for name in known)):
            # Beside plain "Events", other whole numbers are more likely to be ages or doses than outcomes.
            self.outcomes = {name: self.outcomes[name] for name in known}
        if wanted and not (listed_below and len(self.outcomes) < 2):
            self._set_others_aside(wanted)
        elif len(known) == 1:
            self.outcome = known[0] if outcome_words(words(known[0])) else ""
        several = len(known) > 1 or (len(self.outcomes) > 1 and not self._free("events"))
        if (
            several
            and not self.aside
            and not (self.options.control and known and not by_arm and not self.treatments)
        ):
            cause = (
                f"there is no outcome {quoted(wanted)}" if wanted else "several outcomes stand side by side"
            )
            raise self._ask_for_outcome(cause, list(self.outcomes))
        tops = Counter(column.top for column in self._free("events") if column.top)
        settled = self.roles.keys() & set(ARM_ROLES) or any(is_arm_name(arm_words(top)) for top in tops)
        if len(tops) > 1 and min(tops.values()) > 1 and not settled:
            raise self._ask_for_outcome("several outcomes stand side by side", list(tops))

    def _set_others_aside(self, wanted: str) -> None:
        asked, kinds = set(words(wanted)), list(KINDS)
        names = [name for name in self.outcomes if name == wanted]
        if names := names or [name for name in self.outcomes if words(name) == words(wanted)]:
            self.outcome = names[0]
            own = {column.position: column.as_events() for column in self.outcomes[self.outcome]}
            self.columns = [own.get(column.position, column) for column in self.columns]
            others = self._free("events") + [c for members in self.outcomes.values() for c in members]
            self.aside = {column.position for column in others} - own.keys()
            kinds.remove("events")
        for kind in kinds if asked else ():
            columns = {column.position: set(words(column.heading)) for column in self._free(kind)}
            matches = [found for found in columns.values() if asked <= found]
            # "Bleed" does not choose "major bleed" if there is a column for bleeds alone.
            best = [found for found in matches if not any(other < found for other in matches)]
            self.aside |= {position for position, found in columns.items() if best and found not in best}
        self.outcome = self.outcome or (wanted if self.aside else "")

    def _ask_for_outcome(self, cause: str, outcomes: list[str]) -> LayoutError:
        offers = [Offer({"analysis": name}, quoted(name)) for name in outcomes]
        error = self._error(f"{cause}. Different outcomes are never pooled.", offers)
        error.outcomes, error.lists_choices = tuple(outcomes), True
        return error

    def _arms_are_given(self) -> bool:
        given = self.roles.keys()
        return all(
            f"events_{arm}" in given and {f"n_{arm}", f"nonevents_{arm}"} & given for arm in ARMS
        ) and not self._free("time")

    def _has_two_arms(self) -> bool:
        events = self._free("events")
        paired = (
            len({c.rest for c in events if c.rest}) > 1 and len(self._free("n", "nonevents", "time")) != 1
        )
        return bool(self.treatments) or paired or any(is_arm_name(c.rest) or not c.unique for c in events)

    def _arm_column(self) -> Column | None:
        """The column that names the arm, if the table has a row for each arm."""
        events, free = self._free("events"), self._free("")
        found = [c for c in free if c.describes("arm") and not c.has_fractions]
        found.sort(key=lambda column: DESCRIPTIONS["arm"].index(squashed(column.leaf)))
        told = [
            c for c in free[:60] if tells_arms(c) and not c.has_fractions and study_of_arms(self.columns, c)
        ]
        sizes = self._free("n", "nonevents", "time")
        if self._has_two_arms() and not (told and not any(is_arm_name(c.rest) for c in events + sizes)):
            return None
        if not events and len({c.rest for c in sizes if is_arm_name(c.rest)}) > 1:
            return None
        wanted = arm_words(self.options.treated)
        for column in found:
            names = list({arm_words(cell_text(cell)) for cell in column.sample})
            if wanted in names if wanted else tell_arms(names):
                return column
        if len(told) == 1 and (not found or not wanted or told[0] in found):
            return told[0]
        found = [column for column in found if study_of_arms(self.columns, column)] or (
            found if events or "events" in self.roles else []
        )
        return found[0] if found else None

    def _match_arms(self) -> None:
        free = [column for column in self._free(*KINDS) if column.rest]
        names = arm_names(free)
        arms = {names[c.position]: c.as_written(names[c.position]) for c in free if c.kind == "events"}
        joined = " + " in f"{self.options.treated} {self.options.control}"
        if len(arms) > 2 and (self.options.merge_arms or joined) and not self.roles.keys() & set(ARM_ROLES):
            for place, (name, written) in enumerate(arms.items(), 1):
                self.names[str(place)] = written
                for kind in KINDS:
                    self._choose(
                        f"{kind}_{place}", [c for c in free if (c.kind, names[c.position]) == (kind, name)]
                    )
            return
        sides = self._sides(list(dict.fromkeys(names.values())), list(arms))
        for role in ARM_ROLES:
            kind, _, side = role.partition("_")
            found = [c for c in free if c.kind == kind and sides.get(names[c.position]) == side]
            if kind == "events" and len({names[c.position] for c in found}) > 1 and role not in self.roles:
                raise self._ask_for_arms(arms, "there are more than two arms")
            if kind != "events" and (events := self.roles.get(f"events_{side}")):
                # "N placebo" is the arm's size, and "N women placebo" or "N centres" is not.
                own = [c for c in found if names[c.position] == names.get(events.position)]
                found = own or [
                    c for c in found if kind == "n" or is_arm_name(c.rest) or c.rest == events.rest
                ]
                exact = [c for c in found if c.rest in (names[c.position], events.rest)]
                found = exact if exact or kind != "n" else found
            self._choose(role, found if kind == "events" or f"events_{side}" in self.roles else found[:0])
        if not sides and not self.roles.keys() & set(ARM_ROLES) and len(self._free("events")) > 1:
            raise self._ask_for_arms(arms, "the headings do not say which arm is the treated one")

    def _sides(self, names: list[Name], arms: list[Name]) -> dict[Name, str]:
        """Which names stand for the treated and for the control arm: the user's word, then the headings'."""
        told = tell_arms(names) or tell_arms(arms)
        sides: dict[Name, str] = {}
        for role, column in self.roles.items():
            if role in ARM_ROLES:
                sides |= dict.fromkeys(within(names, column.rest), role.partition("_")[2])
        for side, wanted in zip(ARMS, (self.options.treated, self.options.control), strict=True):
            if wanted and names:
                sides[self._named_arm(wanted, names)] = side
        if not sides:
            return told
        others = [name for name in names if name not in sides]
        for side in set(ARMS) - set(sides.values()):
            sides |= dict.fromkeys([name for name in others if told.get(name) == side] or others, side)
        return sides

    def _named_arm(self, wanted: str, names: list[Name]) -> Name:
        asked = arm_words(wanted)
        found = [n for n in names if n == asked] or [n for n in names if set(asked) <= set(n)]
        found = found or within(names, asked)[:1] * all(map(is_arm_name, zip(asked)))
        if len(found) != 1:
            arms = listed(quoted(" ".join(name)) for name in names)
            raise self._error(f"{quoted(wanted)} is not one of the arms in the headings, which are {arms}.")
        return found[0]

    def _choose(self, role: str, found: list[Column]) -> None:
        if role in self.options.columns:
            return
        found = plausible(role, found, self.roles)
        if len(found) > 1:
            shared = set.intersection(*(set(words(column.heading)) for column in found))
            outcomes = [" ".join(w for w in words(column.heading) if w not in shared) for column in found]
            cause = f"several columns may hold the {role_in_words(role)}: {listed(c.name for c in found)}"
            if role.startswith("events") and all(outcomes) and len(set(outcomes)) == len(found):
                raise self._ask_for_outcome(cause, outcomes)
            if self.names:
                raise self._error(f"{cause}. Rename or delete all but one.", guess=False)
            raise self._error(f"{cause}.", [Offer({"columns": {role: c.address}}) for c in found])
        self.roles |= dict.fromkeys([role] if found else [], *found)

    def _drop_durations(self) -> None:
        if "time" in self.roles and "time" not in self.options.columns and is_duration(self.roles):
            del self.roles["time"]

    def _check_complete(self, suffixes: list[str]) -> None:
        def has(kind: str, suffix: str) -> bool:
            events = self.roles.get("events" + suffix)
            if kind != "n":
                return kind + suffix in self.roles
            in_one_cell = events and (events.has_fractions or any(map(is_date, events.sample)))
            return bool(in_one_cell) or bool({"n" + suffix, "nonevents" + suffix} & self.roles.keys())

        needed = ["events", *(kind for kind in ("n", "time") if any(has(kind, s) for s in suffixes))]
        needed += ["n"] * (len(needed) == 1)
        missing = [kind + suffix for suffix in suffixes for kind in needed if not has(kind, suffix)]
        if not missing:
            return
        if self._is_one_arm():
            raise self._error(ONE_ARM, advice="")
        what = " or the ".join(map(role_in_words, missing)) if len(missing) < 4 else "counts"
        sizes = [c for role, c in self.roles.items() if c.kind == "n" and role not in self.options.columns]
        unsure = self._free("", "n") + sizes * all(role.startswith("events") for role in missing)
        offers = propose_for_places(unsure, missing) if self.treatments else []
        error = self._error(
            f"no column was found for the {what}. {self.header.listing()}", offers, _name_them(missing)
        )
        error.outcomes = () if self.options.analysis else tuple(self.outcomes)
        raise error

    def _is_one_arm(self) -> bool:
        """Whether the only counts are events and their sizes, and no study has two rows."""
        events = [c for c in self.columns if c.kind == "events"]
        sizes = [c.kind for c in self.columns if c.kind not in ("", "events")]
        if self.options.single_arm or len(events) != 1 or is_arm_name(events[0].rest):
            return False
        one_of_each = len(sizes) == len(set(sizes)) and (bool(sizes) or events[0].has_fractions)
        return one_of_each and not any(
            study_of_arms(self.columns, c) for c in self.columns[:60] if not c.kind
        )

    def _match_descriptions(self) -> None:
        asked = self.header.find(self.options.subgroup) if self.options.subgroup else []
        for role in ("outcome", "subgroup", "study", "year"):
            found = [column for column in self._free() if column.describes(role) and column.sample]
            found.sort(key=lambda c: (not c.holds_text, DESCRIPTIONS[role].index(squashed(c.leaf))))
            if role == "study" and not found:
                free = [column for column in self._free() if column not in asked]
                gathers = study_of_arms(free, self.roles["arm"]) if "arm" in self.roles else None
                found = [gathers] if gathers else [column for column in free if column.holds_text]
                found = found or [c for c in free if is_identifier(c.heading) and "arm" not in self.roles]
            if found and role not in self.options.columns:
                self.roles[role] = found[0]

    def _names(self) -> dict[str, str]:
        """The arms as the headings call them: by the words in which those of their events differ."""
        if not self.roles.keys() >= {"events_treated", "events_control"}:
            return self.names
        treated, control = (self.roles[f"events_{side}"] for side in ARMS)
        names = {}
        for side, own, other in ((ARMS[0], treated, control), (ARMS[1], control, treated)):
            name = tuple(word for word in own.rest if word not in other.rest)
            name = own.rest if not name or name[0] in ("no", "non", "without") else name
            names[side] = own.as_written(name) if set(name) <= set(words(own.heading)) else ""
        return names

    def _ask_for_arms(self, arms: dict[Name, str], cause: str) -> LayoutError:
        told = tell_arms(list(arms))
        ordered = [arms[name] for name in sorted(arms, key=lambda name: told.get(name) == "control")]
        if len(arms) == 2:
            return self._error(f"{cause}.", [Offer({"treated": arm}) for arm in arms.values()])
        pairs = sorted(combinations(ordered[:8], 2), key=lambda pair: pair[1] != ordered[-1])
        offers = [Offer({"treated": f"{first} vs {second}"}) for first, second in pairs[: len(arms)]]
        return self._error(
            f"{cause}.",
            offers + [Offer({"merge_arms": True})] * bool(told),
            _name_them(["events_treated", "n_treated", "events_control", "n_control"]),
        )

    def _error(
        self, cause: str, offers: Iterable[Offer] = (), advice: str = "", *, guess: bool = True
    ) -> LayoutError:
        row = self.grid.top[self.header.start - 1] if self.header.start else None

        def guesses() -> list[Offer]:
            return propose(self.header, self.options) if guess and not self.treatments else []

        return LayoutError(self.grid.error(cause, row), offers, guesses, advice)
