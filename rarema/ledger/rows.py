"""The ledger's files: which parts there are, and the rows of each."""

import csv
import re
from dataclasses import dataclass, fields
from pathlib import Path

from rarema import papers
from rarema.core.errors import InputError
from rarema.core.resources import DATA
from rarema.papers import SOURCES

VERDICTS = ("matches", "last-digits", "erratum", "differs", "no-data")

_PUBLISHED = DATA / "published"
_COMPUTATIONS = Path(papers.__file__).parent


@dataclass(frozen=True)
class Row:
    """One printed number or claim, with the verdict on record."""

    id: str
    location: str = ""
    quantity: str = ""
    printed: str = ""
    verdict: str = ""
    pinned: str = ""
    reason: str = ""
    chapter: str = ""
    condition: str = ""
    """For a claim, whose `printed` is our paraphrase: what must be true of our results for it to match."""

    @property
    def recalled(self) -> bool:
        """Whether our value rests on the MERS counts, which are model-recalled."""
        words = re.findall("[a-z]+", f"{self.id} {self.location} {self.quantity}".lower())
        return "mers" in words


@dataclass(frozen=True)
class Part:
    """A file of rows and the module that computes them. Either may be missing."""

    source: str
    name: str

    @property
    def path(self) -> Path:
        return _PUBLISHED / self.source / f"{self.name}.csv"

    @property
    def module(self) -> str:
        """Its name within `rarema.papers`."""
        return f"{self.source}.ledger_{self.name}".replace("-", "_")

    @property
    def has_module(self) -> bool:
        return (_COMPUTATIONS / f"{self.module.replace('.', '/')}.py").is_file()

    def rows(self) -> list[Row]:
        if not self.path.is_file():
            return []
        with self.path.open(encoding="utf-8", newline="") as file:
            heading, *lines = list(csv.reader(file)) or [[]]
        columns = [field.name for field in fields(Row)]
        if heading != columns:
            raise InputError(f"{self.path}, row 1: the columns must be {','.join(columns)}.")
        for number, cells in enumerate(lines, start=2):
            if cells and len(cells) != len(columns):
                raise InputError(f"{self.path}, row {number}: {len(cells)} cells for {len(columns)} columns.")
        return [Row(*(cell.strip() for cell in cells)) for cells in lines if cells]


def find_parts() -> list[Part]:
    """Every part that has rows or a computation, in the order of the book's sources."""
    for folder in _PUBLISHED.glob("*/"):
        if folder.name not in SOURCES:
            raise InputError(f"{folder} is none of the ledger's sources: {', '.join(SOURCES)}.")
    parts = []
    for source in SOURCES:
        listed = [Part(source, path.stem) for path in sorted((_PUBLISHED / source).glob("*.csv"))]
        modules = sorted((_COMPUTATIONS / source.replace("-", "_")).glob("ledger_*.py"))
        computed = (Part(source, path.stem.removeprefix("ledger_")) for path in modules)
        parts += listed + [part for part in computed if part.module not in {p.module for p in listed}]
    return parts
