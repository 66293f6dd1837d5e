"""The column of each role, once that is settled."""

from dataclasses import dataclass, field
from functools import cached_property

from rarema.readers.options import ARMS, KINDS
from rarema.readers.tables.headings import Column, Header

_KIND_NAMES = {"events": "events", "n": "patients", "nonevents": "non-events", "time": "person-time"}


@dataclass(frozen=True)
class Layout:
    """A role is a kind of count, or "arm", and the place of its arm in a row.

    The places are "treated" and "control"; or "" where a row is one arm; or 1, 2, 3 and so on where a row
    has several arms of which none is the treated one by its place. `names` holds those names of arms that
    stand in the headings. `outcome` is the name that the headings give it, and `aside` are the positions of
    the columns of other outcomes.
    """

    header: Header
    roles: dict[str, Column]
    names: dict[str, str] = field(default_factory=dict)
    outcome: str = ""
    aside: frozenset[int] = frozenset()

    @property
    def by_arm(self) -> bool:
        """Whether each arm has a row of its own."""
        return "arm" in self.roles

    @cached_property
    def places(self) -> dict[str, dict[str, Column]]:
        """For each arm of a row, its columns by kind."""
        places: dict[str, dict[str, Column]] = {}
        for role, column in self.roles.items():
            kind, _, place = role.partition("_")
            if kind in (*KINDS, "arm"):
                places.setdefault(place, {})[kind] = column
        return places

    @property
    def is_paired(self) -> bool:
        """Whether the columns say which arm is treated and which is control."""
        return ARMS[0] in self.places

    @cached_property
    def count_columns(self) -> list[Column]:
        found = {c.position: c for role, c in self.roles.items() if role.partition("_")[0] in KINDS}
        return [found[position] for position in sorted(found)]

    @cached_property
    def count_positions(self) -> list[int]:
        return [column.position for column in self.count_columns]

    @cached_property
    def unused(self) -> list[Column]:
        used = self.aside | {column.position for column in self.roles.values()}
        return [column for column in self.header.columns if column.position not in used]

    def position(self, role: str) -> int | None:
        return self.roles[role].position if role in self.roles else None

    def column(self, address: str) -> Column | None:
        """The one column with this heading, position or role."""
        found = self.header.find(address) if address else []
        return found[0] if len(found) == 1 else None if found else self.roles.get(address.casefold())


def role_in_words(role: str) -> str:
    kind, _, place = role.partition("_")
    if kind == "arm" and place:
        return f"the name of arm {place}"
    within = f" in the {place} arm" if place in ARMS else f" in arm {place}" if place else ""
    return _KIND_NAMES.get(kind, kind) + within
