"""The blocks as one web page. Every text is escaped here, and every file travels inside its link."""

import hashlib
import math
from base64 import b64encode
from collections.abc import Iterable, Sequence
from functools import singledispatch
from itertools import groupby
from pathlib import Path

import jinja2
from markupsafe import Markup

from rarema.report.blocks import (
    Block,
    Card,
    Downloads,
    Facts,
    Fold,
    Listing,
    Paragraph,
    Picture,
    Section,
    Subheading,
    Table,
)

_HERE = Path(__file__).parent
_ROWS_IN_VIEW = 100  # A longer table scrolls within a box.
_MEDIA = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
    "svg": "image/svg+xml",
    "png": "image/png",
}


def to_page(title: str, sections: Sequence[Section], *, opening: int = 1, wide: bool = False) -> bytes:
    """The whole page. Its contents stand after the first `opening` sections."""
    blocks = [block for section in sections for block in section.walk()]
    sorting = any(isinstance(block, Table) and block.keys is not None for block in blocks)
    script = (_HERE / "tables.js").read_text(encoding="utf-8") if sorting else ""
    template = jinja2.Template((_HERE / "page.html").read_text(encoding="utf-8"), autoescape=True)
    page = template.render(
        title=title,
        opening=[as_html(section) for section in sections[:opening]],
        contents=[section for section in sections[opening:] if section.listed],
        rest=[as_html(section) for section in sections[opening:]],
        wide=wide,
        script=Markup(script),
        digest=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode(errors="replace")


@singledispatch
def as_html(block: Block) -> Markup:
    raise TypeError(f"A page cannot show {block!r}.")


def _each(frame: str, rows: Iterable[tuple[object, ...]]) -> Markup:
    return Markup("").join(Markup(frame).format(*row) for row in rows)


def _inside(parts: Sequence[Block]) -> Markup:
    pieces = []
    for cards, run in groupby(parts, lambda part: isinstance(part, Card)):
        html = Markup("\n").join(map(as_html, run))
        pieces.append(Markup('<div class="cards">{}</div>').format(html) if cards else html)
    return Markup("\n").join(pieces)


@as_html.register
def _section(block: Section) -> Markup:
    # The classes keep Jupyter from typesetting a label that holds a dollar sign.
    frame = Markup('<section id="{}" class="tex2jax_ignore mathjax_ignore">\n<h2>{}</h2>\n{}\n</section>')
    return frame.format(block.name, block.heading, _inside(block.parts))


@as_html.register
def _fold(block: Fold) -> Markup:
    return Markup("<details><summary>{}</summary>\n{}\n</details>").format(
        block.heading, _inside(block.parts)
    )


@as_html.register
def _card(block: Card) -> Markup:
    return Markup('<div class="card"><h3>{}</h3>\n{}\n</div>').format(block.heading, _inside(block.parts))


@as_html.register
def _paragraph(block: Paragraph) -> Markup:
    return Markup('<p class="{1}">{0}</p>' if block.kind else "<p>{0}</p>").format(block.text, block.kind)


@as_html.register
def _subheading(block: Subheading) -> Markup:
    return Markup("<h3>{}</h3>").format(block.text)


@as_html.register
def _listing(block: Listing) -> Markup:
    items = _each("<li>{}</li>", zip(block.items))
    return Markup('<{0} class="{1}">{2}</{0}>').format("ol" if block.numbered else "ul", block.kind, items)


@as_html.register
def _facts(block: Facts) -> Markup:
    return Markup("<dl>{}</dl>").format(_each("<dt>{}</dt><dd>{}</dd>", block.entries.items()))


def _address(kind: str, content: bytes) -> str:
    return f"data:{_MEDIA[kind]};base64,{b64encode(content).decode()}"


@as_html.register(Downloads)
def _links(block: Block) -> Markup:
    files = [(name, _address(name.rpartition(".")[2], data)) for name, data in block.files(False).items()]
    links = _each(' <a download="{0}" href="{1}">{0}</a>', files)
    return links and Markup('<p class="downloads">Save:{}</p>').format(links)


@as_html.register
def _table(block: Table) -> Markup:
    kinds = ["words" if left else "number" for left in block.on_left]
    keys = [list((block.keys or {}).get(heading, ())) for heading in block.columns]
    links, marked = list(block.links), set(block.marked)
    lines = []
    for i, row in enumerate(block.rows):
        first = Markup('<a href="#{}">{}</a>').format(links[i], row[0]) if links and links[i] else row[0]
        order = [_key(own[i]) if own else "" for own in keys]
        cells = _each('<td class="{}"{}>{}</td>', zip(kinds, order, [first, *row[1:]], strict=True))
        lines.append(Markup('<tr class="marked">{}</tr>' if i in marked else "<tr>{}</tr>").format(cells))
    return Markup(
        '{}<div class="rows{}{}" tabindex="0"><table><thead><tr>{}</tr></thead><tbody>\n{}\n</tbody></table>'
        "</div>{}"
    ).format(
        block.caption and Markup('<p class="caption above">{}</p>').format(block.caption),
        " long" if len(lines) > _ROWS_IN_VIEW else "",
        "" if block.keys is None else " sortable",
        _each('<th scope="col" class="{}">{}</th>', zip(kinds, block.columns, strict=True)),
        Markup("\n").join(lines),
        _links(block),
    )


def _key(value: float) -> Markup:
    text = "" if math.isnan(value) else repr(float(value)).replace("inf", "Infinity")
    return Markup(' data-key="{}"').format(text)


@as_html.register
def _picture(block: Picture) -> Markup:
    images = _each(
        '<div class="page"><img src="{}" alt="{}" style="max-width: {}px"></div>',
        (
            (_address("svg", block.image(i, "svg")), block.described(i), round(104 * page.get_figwidth()))
            for i, page in enumerate(block.pages)
        ),
    )
    frame = Markup('<figure>{}<figcaption class="caption">{}</figcaption></figure>{}')
    return frame.format(images, block.caption, _links(block))
