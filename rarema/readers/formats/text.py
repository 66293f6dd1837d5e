"""Delimited text in any common encoding, with any separator and line end."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

from rarema.core.errors import InputError
from rarema.readers.cells import is_number
from rarema.readers.grid import Grid, Row, make_row
from rarema.readers.limits import check_extent

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "mac_roman", "cp1250")
_OTHER_PAGES = ("cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1255", "cp1256", "cp874")
_SAMPLE = 100_000
_LONGEST_LINE = 1_000_000
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def text_grid(name: str, content: bytes) -> Grid:
    """The rows of a text file, numbered by the line on which they begin."""
    text, notes = _decode(name, content)
    text = text.removeprefix("\ufeff")
    declared = re.match(r'"?sep=([^\r\n"])', text, re.IGNORECASE)
    separator = declared[1] if declared else _find_separator(text[:_SAMPLE])
    return Grid(name, lambda: _rows(name, text, separator), separator, notes=notes)


def _decode(name: str, content: bytes) -> tuple[str, list[str]]:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    start = content[:200]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, notes = content.decode(encoding or "utf-8"), []
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name} is damaged or cut short: it is not whole {encoding} text.") from None
        text, guess = _decode_unmarked(content)
        notes = [
            f"The file does not say how its letters are encoded, and was read as {guess}. "
            "If a name looks wrong, save it as UTF-8."
        ]
    sample = text[:2000].rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample)) > max(3, len(sample) / 50):
        raise InputError(f"{name} is not a table in a format that can be read. Save it as CSV or .xlsx.")
    return text, notes


def _decode_unmarked(content: bytes) -> tuple[str, str]:
    """Text that is not valid UTF-8, and the name of the likeliest encoding. Digits are alike in all."""
    words = b" ".join(word for word in re.split(rb'[\t-\r ,;"]', content[:_SAMPLE]) if not word.isascii())
    lenient = words.decode("utf-8", "replace")
    if 0 < 2 * lenient.count("\ufffd") <= len(re.findall("[^\0-\x7f\ufffd]", lenient)):
        text = content.decode("utf-8", "surrogateescape")
        stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return text.translate(stray), "UTF-8 with stray bytes of cp1252"
    encoding = max(_LATIN_PAGES, key=lambda page: _plausible_letters(words.decode(page, "replace")))
    # Accents stand alone among plain letters; other scripts come in runs.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words))) > len(re.findall(rb"[\x80-\xff]", words)):
        from charset_normalizer import from_bytes

        match = from_bytes(words, cp_isolation=list(_OTHER_PAGES)).best()
        encoding = match.encoding if match else encoding
    return content.decode(encoding, "replace"), encoding


def _plausible_letters(text: str) -> int:
    capitals = re.findall(r"\b[À-Þ](?=[a-z])", text)
    return len(capitals) + sum(letter.islower() or letter in "‘’“”–—†‡°±\xa0" for letter in text)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _find_separator(sample: str) -> str:
    """The separator that sets the most numbers free. Spaces are the last resort."""

    def merit(separator: str) -> tuple[int, int]:
        lines = (line[:10_000] for line in islice(filter(str.strip, _lines(sample)), 200))
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        cells = [cell.strip() for row in rows if len(row) > 2 for cell in row]
        return sum(map(is_number, cells)), len(cells)

    best = max(",;\t|", key=merit)
    (numbers, cells), spaced = merit(best), merit(" ")[0]
    return " " if not numbers and spaced > 2 * cells else best


def _rows(name: str, text: str, separator: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        for number, line in enumerate(_lines(text), 1):
            check_extent(name, number, 0)
            if len(line) > _LONGEST_LINE:
                raise InputError(f"{name}, row {number}: over the limit of {_LONGEST_LINE:,} characters.")
            yield line.lstrip(" ") if separator == " " else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    counts = re.compile(rf'\d"?{re.escape(separator)}[ "]*\d')
    number = 1
    try:
        for fields in reader:
            if reader.line_num > number and any(_holds_rows(field, counts) for field in fields):
                raise csv.Error
            yield make_row(number, fields, len(fields))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell runs on and on, as it does when a quotation mark is not closed. "
            "Close or remove the mark, or shorten the cell."
        ) from None


def _holds_rows(field: str, counts: re.Pattern[str]) -> bool:
    """Whether a quoted cell of several lines has swallowed rows of the table."""
    lines = field.splitlines()
    return len(lines) > 1 and any(
        len(counts.findall(line)) > 1 or len(re.findall(r"\d/\d", line)) > 1 for line in lines[:-1]
    )
