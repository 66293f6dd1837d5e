"""The blocks as a Word document, with its own styles, real tables and lists, and figures as images."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import singledispatchmethod
from io import BytesIO
from typing import Any

import docx
import numpy as np
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from rarema.numerics.arrays import Array
from rarema.plots.lettering import text_width
from rarema.report.blocks import (
    Block,
    Downloads,
    Facts,
    Group,
    Listing,
    Paragraph,
    Picture,
    Section,
    Subheading,
    Table,
)

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_PAPER, _MARGIN = (210, 297), 18  # A4, in millimetres.
_TINT, _AMBER, _MUTED = "EEF5FA", "FDF3EA", "555555"
_DPI = 220  # What Word itself keeps of a picture.
_TABLE_SIZE = 8.5
_LONGEST_LINE, _LONGEST_WORD, _CELL_PADDING = 3.2, 1.6, 0.18  # In inches.
_CROWDED = 1.25  # What a table would like, as a multiple of the page's width.


def to_word(title: str, sections: Sequence[Section], *, wide: bool = False) -> bytes:
    """The whole document. A `wide` one lies on its side up to the end of the first section with a table."""
    writer = _Writer(title, wide)
    for section in sections:
        writer.add(section)
        if wide and section is not sections[-1] and any(isinstance(x, Table) for x in section.walk()):
            wide = False
            writer.lay_out(writer.document.add_section(), wide)
    file = BytesIO()
    writer.document.save(file)
    return file.getvalue()


def _element(tag: str, *children: Any, **attributes: str) -> Any:
    element = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
    element.extend(children)
    return element


def _shading(colour: str) -> Any:
    return _element("shd", val="clear", color="auto", fill=colour)


def _clean(text: str) -> str:
    return _NOT_XML.sub(" ", text)


class _Writer:
    def __init__(self, title: str, wide: bool) -> None:
        self.document: Any = docx.Document()
        about, sheet = self.document.core_properties, self.document.sections[0]
        about.title, about.author, about.comments = _clean(title)[:255], "", ""
        about.created = about.modified = datetime.now(UTC)
        self.lay_out(sheet, wide)
        footer = sheet.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        footer._p.append(_element("fldSimple", _element("r", _element("t")), instr="PAGE"))
        self.depth = 0
        self._define_styles()
        self._write(title, "Title")

    def lay_out(self, sheet: Any, wide: bool) -> None:
        width, height = _PAPER[::-1] if wide else _PAPER
        sheet.orientation = WD_ORIENT.LANDSCAPE if wide else WD_ORIENT.PORTRAIT
        sheet.page_width, sheet.page_height = Mm(width), Mm(height)
        sheet.left_margin = sheet.right_margin = sheet.top_margin = sheet.bottom_margin = Mm(_MARGIN)
        sheet.footer_distance = Mm(_MARGIN / 2)
        self.width, self.height = (width - 2 * _MARGIN) / 25.4, (height - 2 * _MARGIN) / 25.4

    def _define_styles(self) -> None:
        styles = self.document.styles
        styles["Normal"].font.name, styles["Normal"].font.size = "Arial", Pt(10)
        styles["Normal"].paragraph_format.space_after = Pt(6)
        styles["Normal"].paragraph_format.line_spacing = 1.05
        styles["Title"].font.size = Pt(20)
        styles["Caption"].font.bold, styles["Caption"].font.color.rgb = False, RGBColor.from_string(_MUTED)
        for name, size, fill in (
            ("Headline", 12, _TINT),
            ("Caveat", 10, _AMBER),
            ("Table Text", _TABLE_SIZE, None),
            ("Table Number", _TABLE_SIZE, None),
        ):
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size, style.font.bold = (
                styles["Normal"],
                Pt(size),
                name == "Headline",
            )
            if fill:
                style.element.get_or_add_pPr().append(_shading(fill))
            else:
                style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
        styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        self.ids = {style.name: style.style_id for style in styles}

    def _write(self, text: str, style: str = "Normal") -> Any:
        paragraph = self.document.add_paragraph(_clean(text))
        paragraph._p.style = self.ids[style]  # By its name, python-docx would search the styles each time.
        return paragraph

    @singledispatchmethod
    def add(self, block: Block) -> None:
        raise TypeError(f"A Word document cannot show {block!r}.")

    @add.register
    def _downloads(self, block: Downloads) -> None:
        """They are for the page."""

    @add.register
    def _group(self, block: Group) -> None:
        self.depth += 1
        self._write(block.heading, f"Heading {self.depth}")
        for part in block.parts:
            self.add(part)
        self.depth -= 1

    @add.register
    def _subheading(self, block: Subheading) -> None:
        self._write(block.text, f"Heading {self.depth + 1}")

    @add.register
    def _paragraph(self, block: Paragraph) -> None:
        self._write(block.text, "Normal" if block.kind in ("", "manuscript") else block.kind.capitalize())

    @add.register
    def _listing(self, block: Listing) -> None:
        style = "Caveat" if block.kind == "caveat" else "List Number" if block.numbered else "List Bullet"
        numbering = self._count_from_one() if block.numbered else None
        for item in block.items:
            paragraph = self._write(item, style)
            if block.kind == "notes":
                paragraph.runs[0].font.size = Pt(9)
            if numbering:
                own = paragraph._p.get_or_add_pPr().get_or_add_numPr()
                own.get_or_add_ilvl().val, own.get_or_add_numId().val = 0, numbering

    def _count_from_one(self) -> int:
        """A new numbering. Otherwise Word counts on from the list before, and the marks in a table lie."""
        lists = self.document.part.numbering_part.element
        usual = self.document.styles["List Number"].element.pPr.numPr.numId.val
        new = lists.add_num(lists.num_having_numId(usual).abstractNumId.val)
        new.add_lvlOverride(ilvl=0).add_startOverride(1)
        return new.numId

    @add.register
    def _facts(self, block: Facts) -> None:
        for name, value in block.entries.items():
            paragraph = self._write(f"{name}: ")
            paragraph.runs[0].bold = True
            paragraph.add_run(_clean(value))
            paragraph.paragraph_format.space_after = Pt(2)

    @add.register
    def _table(self, block: Table) -> None:
        if block.caption:
            self._write(block.caption, "Caption").paragraph_format.keep_with_next = True
        rows = [[_clean(text) for text in row] for row in block.rows]
        if self._wanted(block, rows).sum() > _CROWDED * self.width:  # Then limits go under their estimate.
            rows = [
                [x if left else x.replace(" (", "\n(") for x, left in zip(row, block.on_left, strict=True)]
                for row in rows
            ]
        widths = [Inches(width) for width in self._widths(block, rows)]
        table = self.document.add_table(0, len(widths))
        table.autofit = False
        rules = (
            _element(side, val="single", sz=size, color=colour)
            for side, size, colour in (
                ("top", "6", _MUTED),
                ("bottom", "6", _MUTED),
                ("insideH", "2", "D5D9DD"),
            )
        )
        table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(_element("tblBorders", *rules))
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        marked = set(block.marked)
        for i, texts in enumerate([list(map(_clean, block.columns)), *rows], -1):
            row = table.add_row()
            row._tr.get_or_add_trPr().extend(_element(tag) for tag in ["cantSplit"] + ["tblHeader"] * (i < 0))
            for cell, text, left in zip(row.cells, texts, block.on_left, strict=True):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = self.ids["Table Text" if left else "Table Number"]
                run = paragraph.add_run(text)
                if i < 0:
                    run.bold = paragraph.paragraph_format.keep_with_next = True
                elif i in marked:
                    run.bold = True
                    cell._tc.get_or_add_tcPr().append(_shading(_TINT))
        self._write("", "Table Text")

    def _wanted(self, block: Table, rows: list[list[str]], broken_at: str = "\n") -> Array:
        """The width of each column in inches, if its headings break at spaces and its cells `broken_at`."""
        bold = set(block.marked)
        texts = [
            {(word, True) for word in heading.split(" ")}
            | {(piece, j in bold) for j, row in enumerate(rows) for piece in row[i].split(broken_at)}
            for i, heading in enumerate(block.columns)
        ]
        # Measured in a broad font, so that a number is not broken whichever font the reader has.
        inches = [
            max(text_width(text[:200], _TABLE_SIZE, heavy) for text, heavy in column) for column in texts
        ]
        return np.minimum(inches, _LONGEST_LINE) + _CELL_PADDING

    def _widths(self, block: Table, rows: list[list[str]]) -> list[float]:
        """In inches. Numbers and single words get the room that they need, and long texts share the rest."""
        wanted = self._wanted(block, rows)
        least = np.where(block.on_left, np.minimum(self._wanted(block, rows, " "), _LONGEST_WORD), wanted)
        if least.sum() < self.width < wanted.sum():
            wanted = least + (wanted - least) * (self.width - least.sum()) / (wanted - least).sum()
        elif self.width <= least.sum():
            wanted = least
        return list(wanted * self.width / wanted.sum())

    @add.register
    def _picture(self, block: Picture) -> None:
        for number, page in enumerate(block.pages):
            width, height = page.get_size_inches()
            scale = min(1, self.width / width, (self.height - 1.3) / height)  # Room for heading and caption.
            paragraph = self._write("")
            paragraph.paragraph_format.keep_with_next = number == len(block.pages) - 1
            image = BytesIO(block.image(number, "png", _DPI))
            shape = paragraph.add_run().add_picture(image, Inches(scale * width), Inches(scale * height))
            shape._inline.docPr.set("descr", _clean(block.described(number)))
        self._write(block.caption, "Caption")
