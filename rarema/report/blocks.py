"""What a report is made of. The same blocks are written as a page (`page.py`) and for Word (`word.py`).

Every string is plain text, and stays text in both.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from io import BytesIO
from typing import Any, Literal

import pandas as pd
from matplotlib.figure import Figure

from rarema.output.export import to_csv
from rarema.plots.style import styled

MOST_ROWS = 1000


class Block:
    """A piece of a section. One that is false, such as a list without items, is left out."""

    def files(self, every_format: bool) -> dict[str, bytes]:
        """What a reader can save of it, by the file's name."""
        return {}


@dataclass
class Paragraph(Block):
    text: str
    kind: Literal["", "headline", "caveat", "caption", "manuscript"] = ""

    def __bool__(self) -> bool:
        return bool(self.text)


@dataclass
class Subheading(Block):
    text: str


@dataclass
class Listing(Block):
    """`kind` is "notes" for small print, "points" for the size of the text, or "caveat" for warnings."""

    items: Iterable[str]
    _: KW_ONLY
    numbered: bool = False
    kind: Literal["notes", "points", "caveat"] = "notes"

    def __post_init__(self) -> None:
        self.items = [item for item in self.items if item]

    def __bool__(self) -> bool:
        return bool(self.items)


@dataclass
class Facts(Block):
    """Names and their values, one pair to a line."""

    entries: Mapping[str, str]


@dataclass
class Downloads(Block):
    """Files that travel inside the page, each in a link. A Word file leaves them out."""

    contents: Mapping[str, bytes]

    def files(self, every_format: bool) -> dict[str, bytes]:
        return dict(self.contents)


def csv_file(name: str, source: pd.DataFrame) -> dict[str, bytes]:
    # Excel needs the byte-order mark to know the encoding.
    return {f"{name}.csv": to_csv(source).encode("utf-8-sig", errors="replace")}


@dataclass
class Table(Block):
    """The `columns` as text, by heading. Their `source`, with all its digits, can be saved as NAME.csv.

    The first column and those named in `words` stand on the left. The rows at `marked` are set off. On the
    page, `links` has for each row the name of a section for its first cell to lead to, or "". With `keys`
    the reader can search and sort: by the numbers that it gives for a heading, and otherwise by the text.
    """

    name: str
    caption: str
    columns: Mapping[str, Iterable[str]]
    source: pd.DataFrame | None = None
    _: KW_ONLY
    words: Sequence[str] = ()
    marked: Sequence[int] = ()
    links: Sequence[str] = ()
    keys: Mapping[str, Sequence[float]] | None = None
    most_rows: int = MOST_ROWS

    def __post_init__(self) -> None:
        rows = [[str(cell) for cell in row] for row in zip(*self.columns.values(), strict=True)]
        if len(rows) > self.most_rows:
            self.caption += f" These are the first {self.most_rows:,} of {len(rows):,} rows"
            self.caption += "." if self.source is None else f"; {self.name}.csv has them all."
        self.rows = rows[: self.most_rows]
        self.on_left = [i == 0 or heading in self.words for i, heading in enumerate(self.columns)]

    def files(self, every_format: bool) -> dict[str, bytes]:
        return {} if self.source is None else csv_file(self.name, self.source)


@dataclass
class Picture(Block):
    """A figure of one or more pages. Each format is drawn only when it is first needed.

    The page shows it as SVG and has a link for each of `formats`. An export has PDF, SVG and PNG.
    """

    name: str
    pages: Sequence[Figure]
    caption: str
    alt: str
    formats: Sequence[str] = ("svg",)
    _drawn: dict[Any, bytes] = field(default_factory=dict, init=False, repr=False)

    def image(self, number: int, kind: str, dpi: int = 300) -> bytes:
        """The page at this position, as "svg" or "png"."""
        if (key := (number, kind, dpi)) not in self._drawn:
            file = BytesIO()
            undated: dict[str, Any] = {"Date": None} if kind == "svg" else {}
            self.pages[number].savefig(file, format=kind, dpi=dpi, metadata=undated)
            self._drawn[key] = file.getvalue()
        return self._drawn[key]

    def described(self, number: int) -> str:
        return f"Page {number + 1}. {self.alt}" if len(self.pages) > 1 else self.alt

    def _pdf(self) -> bytes:
        from matplotlib.backends.backend_pdf import PdfPages

        if "pdf" not in self._drawn:
            file = BytesIO()
            with styled(), PdfPages(file, metadata={"CreationDate": None}) as document:
                for page in self.pages:
                    document.savefig(page)
            self._drawn["pdf"] = file.getvalue()
        return self._drawn["pdf"]

    def files(self, every_format: bool) -> dict[str, bytes]:
        kinds = ("pdf", "svg", "png") if every_format else self.formats
        files = {f"{self.name}.pdf": self._pdf()} if "pdf" in kinds else {}
        for number in range(len(self.pages)):
            stem = f"{self.name}-{number + 1}" if len(self.pages) > 1 else self.name
            files |= {f"{stem}.{kind}": self.image(number, kind) for kind in kinds if kind != "pdf"}
        return files


class Group(Block):
    """Blocks under a heading. A string becomes a paragraph, and None or an empty block is dropped."""

    def __init__(self, heading: str, *parts: Block | str | None) -> None:
        self.heading = heading
        self.parts = [Paragraph(part) if isinstance(part, str) else part for part in parts if part]

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __repr__(self) -> str:
        return self.heading

    def walk(self) -> Iterator[Block]:
        """Every block within, at any depth."""
        for part in self.parts:
            yield from part.walk() if isinstance(part, Group) else [part]


class Fold(Group):
    """What most readers can skip. On the page it opens at a click; in Word it stands under its heading."""


class Card(Group):
    """A result that is set off in a box. On a wide page, cards that follow each other stand side by side."""


class Section(Group):
    """A part of the report, with a `name` for links to it. It shows itself in a notebook.

    One that is not `listed` stays out of the page's contents.
    """

    def __init__(self, name: str, heading: str, *parts: Block | str | None, listed: bool = True) -> None:
        super().__init__(heading, *parts)
        self.name, self.listed = name, listed

    def _repr_html_(self) -> str:
        from rarema.report.page import as_html

        return str(as_html(self))
