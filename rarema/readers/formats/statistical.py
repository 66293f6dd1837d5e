"""The data files of Stata, SPSS, SAS and R."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rarema.core.errors import InputError
from rarema.readers.cells import is_unreported
from rarema.readers.formats.frames import frame_grid
from rarema.readers.grid import Grid, quoted
from rarema.readers.limits import BYTE_LIMIT, ROW_LIMIT, check_extent, check_size, damage_reported

if TYPE_CHECKING:
    import pandas as pd

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
# How each kind of file begins, and the function of pyreadstat that reads it.
READSTAT = {
    re.compile(rb"\$FL[23]"): ("an SPSS file", "read_sav"),
    re.compile(rb"(?s).{0,500}SPSS PORT FILE"): ("an SPSS portable file", "read_por"),
    re.compile(re.escape(_SAS)): ("a SAS data set", "read_sas7bdat"),
    re.compile(rb"HEADER RECORD\*{7}LIB"): ("a SAS transport file", "read_xport"),
}
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
R_DATA = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}")
_NUMBER_WORDS = ("none|zero|nil|no (?:events?|deaths?|cases?)", "one", "two", "three", "four", "five")


def stata_grid(name: str, content: bytes) -> Grid:
    """The observations of a .dta file."""
    import pandas as pd

    with (
        damage_reported(name, "Stata file"),
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader,
    ):
        frame = reader.read(ROW_LIMIT + 1)
        # Several variables may share one set of labels, and only this attribute says which has which.
        sets = zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True)
        known = reader.value_labels()
        labels = {column: known[own] for column, own in sets if own in known}
    return frame_grid(_labelled(frame, labels), name, "observation")


def readstat_grid(name: str, content: bytes, kind: str, function: str) -> Grid:
    """The cases of a file from SPSS or SAS. Values that it declares missing are so."""
    read = getattr(_library("pyreadstat", name, kind), function)
    with damage_reported(name, kind.partition(" ")[2]), warnings.catch_warnings(action="ignore"):
        if function == "read_xport" and len(content) % 80:  # It does not say how many rows it has.
            raise ValueError("it ends within a record of 80 bytes")
        _, about = read(io.BytesIO(content), metadataonly=True)
        check_extent(name, about.number_rows or 0, about.number_columns)
        width = sum(max(8, size) for size in about.variable_storage_width.values()) or 8
        check_size(f"{name}, once unpacked,", (about.number_rows or 0) * width)
        # The file need not say how many cases it has.
        frame, about = read(io.BytesIO(content), row_limit=min(BYTE_LIMIT // width, ROW_LIMIT) + 1)
        check_size(f"{name}, once unpacked,", len(frame) * width)
    return frame_grid(
        _labelled(frame, about.variable_value_labels), name, "case" if "SPSS" in kind else "observation"
    )


class RData:
    """The data frames of an .rda file, which are chosen as sheets are, or the one of an .rds file."""

    def __init__(self, name: str, content: bytes) -> None:
        import pandas as pd

        rdata = _library("rdata", name, "a data file of R")
        expanded = 0

        def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
            def expand_within_limit(state: Any) -> Any:
                nonlocal expanded
                expanded += 8 * int(state.value[0])  # R stores 1:1e9 as three numbers.
                check_extent(name, int(state.value[0]), 0)
                check_size(f"{name}, once unpacked,", expanded)
                return expand(state)

            return expand_within_limit

        expanders = {
            kind: bounded(expand) if kind.startswith(b"compact") else expand
            for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
        }
        with damage_reported(name, "data file of R"), warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=expanders)
            found = rdata.conversion.convert(parsed, default_encoding="utf-8")
        objects = found if isinstance(found, Mapping) else {"": found}
        self._name = name
        self._frames = {str(title): x for title, x in objects.items() if isinstance(x, pd.DataFrame)}
        if not self._frames:
            raise InputError(f"{name} holds no data frame. In R, save the table of counts as one.")
        self.sheets = dict.fromkeys(self._frames, True)

    def grid(self, sheet: str) -> Grid:
        frame = self._frames[sheet]
        if all(str(name).isdecimal() for name in frame.index):  # R's row names, unless they name studies.
            frame = frame.reset_index(drop=True)
        else:
            frame = frame.set_axis(frame.index.astype(object))
        return frame_grid(frame, f"{self._name}, data frame {quoted(sheet)}" if sheet else self._name)


def _library(module: str, name: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{name} is {kind}, and reading it takes the package {module}. "
            'Install it with: pip install "rarema[formats]"'
        ) from None


def _labelled(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """Value labels in place of their codes, unless they only put a count in words, as "none" does 0."""
    for column, names in labels.items():
        codes = frame[column].dropna().unique()
        meant = {code: names[code] for code in codes if code in names and not is_unreported(names[code])}
        spelt = {code for code, label in meant.items() if _spells(code, label)}
        counts = len(spelt) == len(meant) or not set(codes) <= names.keys()
        shown = {code: label for code, label in names.items() if not (counts and code in spelt)}
        frame[column] = frame[column].astype(object).map(lambda code, shown=shown: shown.get(code, code))
    return frame


def _spells(code: Any, label: str) -> bool:
    return code in range(len(_NUMBER_WORDS)) and bool(
        re.fullmatch(_NUMBER_WORDS[int(code)], label.strip().lower())
    )
