"""The book's bibliography, for the texts that cite it outside Sphinx: the report, and a chapter's rerun."""

import re
from functools import cache
from typing import Any

from pybtex.database import parse_file

from rarema.core.resources import CHAPTERS

_CITATION = re.compile(r"\[@([\w, ]+)\]")


@cache
def _entries() -> Any:
    return parse_file(str(CHAPTERS / "references.bib"), encoding="utf-8").entries


def _plain(latex: str) -> str:
    return re.sub("[{}]", "", latex).replace("--", "–")


def _authors(key: str) -> list[tuple[str, str]]:
    """The family name and the initials of each."""
    return [
        (
            _plain(" ".join(person.prelast_names + person.last_names)).replace("others", "et al"),
            re.sub("[.-]", "", "".join(person.first_names + person.middle_names)),
        )
        for person in _entries()[key].persons["author"]
    ]


def author_and_year(key: str) -> tuple[str, str]:
    """A work as a sentence names it. A key that the bibliography lacks stands for itself.

    >>> author_and_year("mantel1959"), author_and_year("bohning2021")
    (('Mantel and Haenszel', '1959'), ('Böhning et al.', '2021'))
    """
    if key not in _entries():
        return key, ""
    names = [family for family, _ in _authors(key)]
    few = len(names) < 3 and "et al" not in names
    return " and ".join(names) if few else f"{names[0]} et al.", _entries()[key].fields["year"]


def reference(key: str) -> str:
    """A work as a list of references has it. A key that the bibliography lacks stands for itself."""
    if key not in _entries():
        return key
    entry = {name: _plain(value) for name, value in _entries()[key].fields.items()}
    authors = ", ".join(" ".join(name).strip() for name in _authors(key))
    place = entry.get("journal") or entry.get("publisher") or entry.get("howpublished")
    pages = f";{entry['volume']}:{entry['pages']}" if "volume" in entry and "pages" in entry else ""
    parts = [authors, entry["title"], f"{place}, {entry['year']}{pages}"]
    if entry.get("note", "").startswith("As cited"):
        parts.append(entry["note"])
    return " ".join(part if part.endswith(("?", ".")) else f"{part}." for part in parts)


def citations(text: str) -> str:
    """All that a text cites, as one citation.

    >>> citations("A [@mantel1959], with B [@sato1989].")
    '[@mantel1959, sato1989]'
    """
    keys = ", ".join(_CITATION.findall(text))
    return keys and f"[@{keys}]"


def cite(text: str) -> tuple[str, list[str]]:
    """The text with each "[@key, key]" turned into numbers, and the references in their order.

    >>> cite("Pooled [@mantel1959].")[0]
    'Pooled [1].'
    """
    numbers: dict[str, int] = {}

    def numbered(match: re.Match[str]) -> str:
        own = sorted(numbers.setdefault(key, len(numbers) + 1) for key in match[1].split(", "))
        return f"[{', '.join(map(str, own))}]"

    return _CITATION.sub(numbered, text), [reference(key) for key in numbers]
