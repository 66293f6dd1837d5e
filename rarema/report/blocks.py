"""The pieces of the page, as HTML. Every text is escaped here, and every file travels inside its link."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from typing import Any

import pandas as pd
from markupsafe import Markup
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from rarema.output.export import to_csv
from rarema.plots.style import styled

MOST_ROWS = 1000
_ROWS_IN_VIEW = 100  # A longer table scrolls within a box.
_FEW_PAGES = 2
_MEDIA = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
    "svg": "image/svg+xml",
    "png": "image/png",
}


class Section:
    """A part of the report, which shows itself in the notebook. A plain string becomes a paragraph."""

    def __init__(self, name: str, heading: str, *parts: str) -> None:
        self.name, self.heading = name, heading
        self.parts = [part if isinstance(part, Markup) else paragraph(part) for part in parts if part]

    def __repr__(self) -> str:
        return self.heading

    def _repr_html_(self) -> str:
        # The classes keep Jupyter from typesetting a label that holds a dollar sign.
        frame = Markup('<section id="{}" class="tex2jax_ignore mathjax_ignore">\n<h2>{}</h2>\n{}\n</section>')
        return str(frame.format(self.name, self.heading, Markup("\n").join(self.parts)))


def paragraph(text: str, kind: str = "") -> Markup:
    return Markup('<p class="{}">{}</p>').format(kind, text) if kind else Markup("<p>{}</p>").format(text)


def subheading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def listing(items: Iterable[str], *, numbered: bool = False, kind: str = "notes") -> Markup:
    """A list, or nothing if there are no items."""
    rows = Markup("").join(Markup("<li>{}</li>").format(item) for item in items if item)
    return rows and Markup('<{0} class="{1}">{2}</{0}>').format("ol" if numbered else "ul", kind, rows)


def facts(entries: Mapping[str, str]) -> Markup:
    """Names and their values, one pair to a line."""
    rows = Markup("").join(Markup("<dt>{}</dt><dd>{}</dd>").format(*entry) for entry in entries.items())
    return Markup("<dl>{}</dl>").format(rows)


def _address(kind: str, content: bytes) -> str:
    return f"data:{_MEDIA[kind]};base64,{b64encode(content).decode()}"


def downloads(files: Mapping[str, bytes]) -> Markup:
    """A link that saves each file. `rarema report --export` writes out exactly these."""
    link = Markup('<a download="{0}" href="{1}">{0}</a>')
    links = (link.format(name, _address(name.rpartition(".")[2], content)) for name, content in files.items())
    return Markup('<p class="downloads">Save: {}</p>').format(Markup(" ").join(links))


def downloads_table(name: str, source: pd.DataFrame) -> Markup:
    # Excel needs the byte-order mark to know the encoding.
    return downloads({f"{name}.csv": to_csv(source).encode("utf-8-sig", errors="replace")})


def table(
    name: str,
    caption: str,
    columns: Mapping[str, Iterable[str]],
    source: pd.DataFrame,
    *,
    words: Sequence[str] = (),
    marked: Sequence[int] = (),
) -> Markup:
    """The `columns` as text, and a link to their `source` with all its digits.

    The first column and those named in `words` stand on the left. The rows at `marked` are set off.
    """
    kinds = ["words" if i == 0 or heading in words else "number" for i, heading in enumerate(columns)]

    def line(cells: Iterable[str], tag: str, kind: str = "") -> Markup:
        cell = Markup('<{0} class="{1}">{2}</{0}>')
        inside = Markup("").join(cell.format(tag, *pair) for pair in zip(kinds, cells, strict=True))
        return Markup('<tr class="{}">{}</tr>').format(kind, inside)

    rows = list(zip(*columns.values(), strict=True))
    body = (line(row, "td", ("marked" if i in marked else "")) for i, row in enumerate(rows[:MOST_ROWS]))
    if len(rows) > MOST_ROWS:
        caption += f" These are the first {MOST_ROWS:,} of {len(rows):,} rows; {name}.csv has them all."
    frame = Markup(
        '{}<div class="rows {}" tabindex="0"><table><thead>{}</thead><tbody>\n{}\n</tbody></table></div>{}'
    )
    return frame.format(
        caption and paragraph(caption, "caption above"),
        "long" if len(rows) > _ROWS_IN_VIEW else "",
        line(columns, "th"),
        Markup("\n").join(body),
        downloads_table(name, source),
    )


def _saved(figure: Figure, kind: str) -> bytes:
    file = BytesIO()
    undated: dict[str, Any] = {"Date": None} if kind == "svg" else {}
    figure.savefig(file, format=kind, metadata=undated)
    return file.getvalue()


@styled()
def _one_pdf(pages: Sequence[Figure]) -> bytes:
    file = BytesIO()
    with PdfPages(file, metadata={"CreationDate": None}) as document:
        for page in pages:
            document.savefig(page)
    return file.getvalue()


def picture(
    name: str, pages: Sequence[Figure], caption: str, alt: str, *, every_format: bool = True
) -> Markup:
    """A figure of one or more pages. A long one can be saved as PDF only, unless `every_format` is set."""
    files = {f"{name}.pdf": _one_pdf(pages)}
    frame = Markup('<div class="page"><img src="{}" alt="{}" style="max-width: {}px"></div>')
    images = []
    for number, page in enumerate(pages, 1):
        drawing = _saved(page, "svg")
        stem, words = (f"{name}-{number}", f"Page {number}. {alt}") if len(pages) > 1 else (name, alt)
        images.append(frame.format(_address("svg", drawing), words, round(104 * page.get_figwidth())))
        if every_format or len(pages) <= _FEW_PAGES:
            files |= {f"{stem}.svg": drawing, f"{stem}.png": _saved(page, "png")}
    figure = Markup('<figure>{}<figcaption class="caption">{}</figcaption></figure>{}')
    return figure.format(Markup("\n").join(images), caption, downloads(files))
