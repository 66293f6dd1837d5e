"""The user's choices: parsed from the command line's strings, and written back ready to paste."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from rarema.core.errors import InputError, check_choice
from rarema.readers.grid import cell_text

ARMS = ("treated", "control")
KINDS = ("events", "n", "nonevents", "time")
ARM_ROLES = tuple(f"{kind}_{arm}" for arm in ARMS for kind in KINDS)
ROLES = ("study", "subgroup", "outcome", *ARM_ROLES, "arm", *KINDS)


@dataclass(frozen=True)
class Options:
    """`columns` maps a role to a heading, to "#3" for a position, or to "none". Empty means not given."""

    columns: dict[str, str] = field(default_factory=dict)
    treated: str = ""
    control: str = ""
    sheet: str = ""
    analysis: str = ""


def parse_options(columns: object, treated: object, sheet: object, analysis: object) -> Options:
    """Check the arguments of `read`."""
    arms, sheet, analysis = ("" if x is None else cell_text(str(x)) for x in (treated, sheet, analysis))
    first, *second = re.split(r" (?:vs\.?|versus) ", arms, maxsplit=1, flags=re.IGNORECASE)
    return Options(_parse_columns(columns), first, "".join(second), sheet, analysis)


def option(name: str, value: str) -> str:
    """An option as a shell needs it."""
    if re.fullmatch(r"\w[\w.]*", value):
        return f"--{name} {value}"
    return f"--{name} " + (shlex.quote(value) if re.search(r'["$`\\!]', value) else f'"{value}"')


def columns_option(columns: Mapping[str, str]) -> str:
    return option("columns", ",".join(f"{role}={heading}" for role, heading in columns.items()))


def named(wanted: str, names: Collection[str]) -> list[str]:
    """The names that equal `wanted`: exactly or, failing that, in another letter case."""
    return [name for name in names if name == wanted] or [
        name for name in names if cell_text(name).casefold() == wanted.casefold()
    ]


def _parse_columns(columns: object) -> dict[str, str]:
    if isinstance(columns, str):
        # A heading may hold a comma, so only a comma before the next "role=" parts two entries.
        entries = [
            entry.partition("=") for entry in re.split(r"[,;](?=\s*[\w-]+\s*=)", columns) if entry.strip()
        ]
        if not all(equals for _, equals, _ in entries):
            example = columns_option({"events_treated": "Deaths A", "n_treated": "#3"})
            raise InputError(
                f"Cannot understand the columns {columns!r}. Write ROLE=HEADING, as in {example}."
            )
        pairs = [(role.strip().lower().replace("-", "_"), heading) for role, _, heading in entries]
    elif isinstance(columns, Mapping):
        pairs = [(str(role), str(heading)) for role, heading in columns.items()]
    elif columns is None:
        pairs = []
    else:
        raise InputError(
            f"columns must map roles to headings, as {{'n_treated': 'N'}} does, not {columns!r}."
        )
    if any(role not in ROLES for role, _ in pairs) and all(heading in ROLES for _, heading in pairs):
        pairs = [(role, heading) for heading, role in pairs]  # The direction of pandas' `rename`.
    chosen: dict[str, str] = {}
    for role, heading in pairs:
        check_choice("role of a column", role, ROLES)
        if role in chosen:
            raise InputError(f"The columns name {role} twice. Give each role one column.")
        chosen[role] = cell_text(heading)
    return chosen
