"""The user's choices: parsed from the command line's strings, and written back ready to paste."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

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
    where: tuple[str, ...] = ()
    missing: str = "refuse"
    merge_arms: bool = False


def parse_options(
    columns: object = None,
    treated: object = None,
    sheet: object = None,
    analysis: object = None,
    where: Any = None,
    missing: object = None,
    merge_arms: object = False,
    subgroup: object = None,
) -> Options:
    """Check the arguments of `read`."""
    check_choice("way with missing counts", missing or "refuse", ("refuse", "omit"))
    roles = _parse_columns(columns) | ({"subgroup": cell_text(str(subgroup))} if subgroup else {})
    conditions = (where,) if isinstance(where, str) else tuple(where or ())
    arms, sheet, analysis = ("" if x is None else cell_text(str(x)) for x in (treated, sheet, analysis))
    first, *second = re.split(r" (?:vs\.?|versus) ", arms, maxsplit=1, flags=re.IGNORECASE)
    return Options(
        roles, first, "".join(second), sheet, analysis, conditions, str(missing or "refuse"), bool(merge_arms)
    )


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the arguments of `read` that are not at their defaults."""
    return {
        name: value
        for name, value in options.items()
        if (value or (name == "sheet" and value == 0)) and (name, value) != ("missing", "refuse")
    }


def command_words(options: Mapping[str, Any]) -> list[str]:
    """Arguments of `read` as the words of a command, not yet quoted for a shell.

    Examples
    --------
    >>> command_words({"sheet": None, "where": ["dose>10", "drug=A"], "merge_arms": True})
    ['--where', 'dose>10', '--where', 'drug=A', '--merge-arms']
    """
    words = []
    for name, value in given_options(options).items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif isinstance(value, Mapping):
            words += [flag, ",".join(f"{role}={heading}" for role, heading in value.items())]
        else:
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [flag, str(each)]
    return words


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
