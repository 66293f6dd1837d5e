"""How much a file may hold, checked before the work is done."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rarema.core.errors import InputError

BYTE_LIMIT = 100 * 10**6
STUDY_LIMIT = 100_000
ROW_LIMIT = 1_048_576  # Excel's own.
COLUMN_LIMIT = 1_000
CELL_LIMIT = 50_000_000

_PACKERS: dict[re.Pattern[bytes], Any] = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh\d1AY&SY"): bz2.open,
    re.compile(rb"\xfd7zXZ\0"): lzma.open,
}


def read_bytes(path: Path) -> bytes:
    """The content of a file that exists, is not empty and is within the limit."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the file that holds the counts.")
        check_size(str(path), path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(BYTE_LIMIT + 1)  # A pipe does not tell its size.
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    check_size(str(path), len(content))
    if not content:
        raise InputError(f"{path}: the file is empty. Save or export it again.")
    return content


def unpacked(name: str, content: bytes) -> bytes:
    """What a file packed with gzip, bzip2 or xz holds, within the limit. Others stay as they are."""
    for start, opener in _PACKERS.items():
        if start.match(content):
            with damage_reported(name, "compressed file"), opener(io.BytesIO(content)) as file:
                content = file.read(BYTE_LIMIT + 1)
            check_size(f"{name}, once unpacked,", len(content))
            if any(start.match(content) for start in _PACKERS):
                raise InputError(f"{name} is packed twice over. Unpack it first.")
            break
    return content


def open_archive(name: str, content: bytes, beside: int = 0) -> zipfile.ZipFile:
    """A zip file within the limit. `zipfile` never unpacks more than the sizes that are added up here.

    `beside` is the size of what has been unpacked from the same file already.
    """
    with damage_reported(name, "zip file or workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    check_size(f"{name}, once unpacked,", beside + unpacked_size(archive))
    # Other methods are unpacked without a bound on memory, and neither Excel nor Cochrane uses them.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.infolist()):
        raise InputError(f"{name} is packed in an unusual way. Unpack it and name the file with the counts.")
    return archive


def unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def refuse_entities(name: str, xml: bytes) -> None:
    """Refuse XML, in any encoding, that declares entities: they can expand without bound."""
    if b"<!ENTITY" in xml.replace(b"\0", b""):
        raise InputError(
            f"{name}: its XML declares entities, which are refused as unsafe. "
            "Save the file again from the program that it belongs to."
        )


def check_studies(place: str, count: int) -> None:
    """Refuse more studies than the limit."""
    if count > STUDY_LIMIT:
        raise InputError(f"{place} holds more than the limit of {STUDY_LIMIT:,} studies. Split the file.")


def check_extent(place: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, or too many columns that are not empty."""
    for count, limit, what in ((rows, ROW_LIMIT, "rows"), (columns, COLUMN_LIMIT, "columns")):
        if count > limit:
            raise InputError(f"{place} has more than the limit of {limit:,} {what}. Keep only the counts.")


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file, which may be anything, into our own error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{name} cannot be read as a {kind}: it is damaged or cut short ({detail}). "
            "Save or download it again."
        ) from error


def check_size(name: str, size: int) -> None:
    """Refuse more bytes than the limit."""
    if size > BYTE_LIMIT:
        raise InputError(
            f"{name} is larger than the limit of 100 MB. Save the counts in a file of their own."
        )
