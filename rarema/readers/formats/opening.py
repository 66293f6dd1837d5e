"""Telling a file's format from its content, whatever its name ends in."""

import re
import zipfile
from typing import Protocol

from rarema.core.errors import InputError
from rarema.readers.formats import statistical
from rarema.readers.formats.spreadsheets import Spreadsheet
from rarema.readers.formats.text import text_grid
from rarema.readers.formats.workbook import Workbook
from rarema.readers.grid import Grid
from rarema.readers.limits import damage_reported, open_archive, refuse_entities, unpacked, unpacked_size
from rarema.readers.questions import Effort
from rarema.readers.reviews import cochrane, revman
from rarema.readers.reviews.analyses import Review

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XML = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*<(\?xml|!doctype|html|table|cochrane_review)", re.IGNORECASE)
_R_CODE = re.compile(rb'\s*(?:[\w.`"]+\s*<-\s*)?structure\(list\(')
_SAVE = "Save the table as .xlsx or CSV."
_UNREADABLE = {b"%PDF": "a PDF file", b"{\\rtf": "a text document"}
# A member by which a zip file is known, what the file is then, and the way out.
_UNREADABLE_ARCHIVES = {
    "xdata.json": ("a file of jamovi or JASP", "Export the data from that program as CSV."),
    "analyses.json": ("a file of JASP", "Export the data from JASP as CSV."),
    "internal.sqlite": ("a file of JASP", "Export the data from JASP as CSV."),
    "word/document.xml": ("a Word document", _SAVE),
    "content.xml": ("an OpenDocument file that is no spreadsheet", _SAVE),
}
_MOST_INNER_ARCHIVES = 20


class Sheets(Protocol):
    """A file with several tables. `sheets` maps each name to whether that one is visible."""

    sheets: dict[str, bool]

    def grid(self, sheet: str) -> Grid: ...


def open_content(name: str, content: bytes, effort: Effort) -> Grid | Sheets | Review:
    """One table, several, or a review."""
    content = unpacked(name, content)
    for start, kind in _UNREADABLE.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}, which cannot be read. {_SAVE}")
    if _R_CODE.match(content[:200]):
        raise InputError(
            f"{name} is R code, as dput() and dump() write it, and code is never run. "
            "Load it in R, and save the data frame with saveRDS() or write.csv()."
        )
    if content.startswith(_ZIP):
        return _open_archive(name, content, effort)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return Spreadsheet(name, content, "an old Excel workbook")
    if statistical.R_DATA.match(content):
        return statistical.RData(name, content)
    if statistical.STATA.match(content):
        return statistical.stata_grid(name, content)
    for start_of, (kind, function) in statistical.READSTAT.items():
        if start_of.match(content):
            return statistical.readstat_grid(name, content, kind, function)
    if _XML.match(content[:1000].replace(b"\0", b"")):
        return revman.open_rm5(name, content, effort)
    return text_grid(name, content)


def _open_archive(name: str, content: bytes, effort: Effort) -> Sheets | Review:
    archive = open_archive(name, content)
    members = archive.namelist()
    if "xl/workbook.bin" in members:
        return Spreadsheet(name, content, "a binary workbook")
    with damage_reported(name, "zip file or workbook"):
        if {"mimetype", "content.xml"} <= set(members) and b"spreadsheet" in archive.read("mimetype"):
            refuse_entities(name, archive.read("content.xml"))
            return Spreadsheet(name, content, "an OpenDocument spreadsheet")
    for member, (kind, way_out) in _UNREADABLE_ARCHIVES.items():
        if member in members:
            raise InputError(f"{name} is {kind}, which cannot be read. {way_out}")
    if name.lower().endswith((".omv", ".jasp")):
        raise InputError(f"{name} is a file of jamovi or JASP, which cannot be read. Export the data as CSV.")
    if "[Content_Types].xml" in members:
        return Workbook(name, content, archive)
    return cochrane.open_package(*_with_package(name, archive), effort)


def _with_package(name: str, archive: zipfile.ZipFile) -> tuple[str, zipfile.ZipFile]:
    """The archive itself or, as in the download of a whole review, the one within it that has the data."""
    found, size = [], unpacked_size(archive)
    inner = [] if cochrane.members_named(archive) else cochrane.members_named(archive, ".zip")
    for member in inner[:_MOST_INNER_ARCHIVES]:
        with damage_reported(name, "zip file"):
            content = archive.read(member)
        place = f"{name}, {member.rpartition('/')[2]}"
        within = open_archive(place, content, beside=size)
        size += unpacked_size(within)
        found += [(place, within)] if cochrane.members_named(within) else []
    return found[0] if len(found) == 1 else (name, archive)
