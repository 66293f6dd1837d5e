"""The user's choices: parsed from the command line's strings, and written back ready to paste."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rarema.core.errors import InputError, check_choice
from rarema.readers.grid import cell_text

ARMS = ("treated", "control")
KINDS = ("events", "n", "nonevents", "time")
ARM_ROLES = tuple(f"{kind}_{arm}" for arm in ARMS for kind in KINDS)
ROLES = ("study", "subgroup", "outcome", *ARM_ROLES, "arm", *KINDS, "totals")

# In a network's file, a row has several arms, each with a number or a letter.
NUMBERED_ROLE = re.compile(rf"(arm|{'|'.join(KINDS)})_(\d+|[a-z])")


@dataclass(frozen=True)
class Options:
    """`columns` maps a role to a heading, to "#3" for a position, or to "none". Empty means not given."""

    columns: dict[str, str] = field(default_factory=dict)
    treated: str = ""
    control: str = ""
    sheet: str = ""
    analysis: str = ""
    where: tuple[str, ...] = ()
    omit_missing: bool = False
    merge_arms: bool = False
    subgroup: str = ""
    single_arm: bool = False

    def with_typed(self, typed: Mapping[str, Any]) -> "Options":
        """These options as they would be if the user added some to the command."""
        new = parse_options(**typed)
        fields = {"treated": ("treated", "control"), "missing": ("omit_missing",)}
        changed = {name: getattr(new, name) for given in typed for name in fields.get(given, (given,))}
        changed["where"] = tuple(dict.fromkeys(self.where + new.where))
        return replace(self, **changed)

    def retyped(self, typed: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """What a user would type to make `changes` beside `typed`. Roles that were given are kept."""
        both = {**typed, **changes}
        if "columns" in changes:
            roles = self.with_typed(typed).columns | changes["columns"]
            both["columns"] = command_words({"columns": roles})[1]
        if "where" in changes:
            both["where"] = list(dict.fromkeys([*typed.get("where", ()), changes["where"]]))
        return both


def parse_options(
    columns: object = None,
    treated: object = None,
    sheet: object = None,
    analysis: object = None,
    where: object = None,
    missing: object = None,
    merge_arms: object = False,
    subgroup: object = None,
) -> Options:
    """Check the arguments of `read`."""
    arms, sheet, analysis, subgroup = (
        "" if x is None else cell_text(str(x)) for x in (treated, sheet, analysis, subgroup)
    )
    first, *second = re.split(r" (?:vs\.?|versus) ", arms, maxsplit=1, flags=re.IGNORECASE)
    check_choice("way with missing counts", missing or "refuse", ("refuse", "omit"))
    if merge_arms not in (True, False, None, ""):
        raise InputError(f"merge_arms must be True or False, not {merge_arms!r}.")
    conditions = [where] if isinstance(where, str) else [] if where is None else where
    if not isinstance(conditions, list | tuple) or not all(isinstance(x, str) for x in conditions):
        raise InputError(f"where must be a text such as 'dose>=10', or a list of them, not {where!r}.")
    return Options(
        _parse_columns(columns),
        first,
        "".join(second),
        sheet,
        analysis,
        tuple(filter(None, map(cell_text, conditions))),
        missing == "omit",
        bool(merge_arms),
        subgroup,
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


def pasteable(options: Mapping[str, Any]) -> str:
    """Arguments of `read` as a shell needs them."""

    def quote(word: str) -> str:
        if re.fullmatch(r"(?:--)?\w[\w.-]*", word):
            return word
        return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'

    return " ".join(map(quote, command_words(options)))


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
            example = "'events_treated=Deaths A,n_treated=#3'"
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
        if not NUMBERED_ROLE.fullmatch(role):
            check_choice("role of a column", role, ROLES)
        if role in chosen:
            raise InputError(f"The columns name {role} twice. Give each role one column.")
        chosen[role] = cell_text(heading)
    if chosen.get("totals", "none").casefold() != "none":
        raise InputError("Totals are rows, not a column. Write totals=none if every row is a study.")
    return chosen
