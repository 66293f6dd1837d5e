"""Whatever happens to a file, reading it gives studies or our own error."""

import contextlib
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rarema as rm
from tests.readers.files import (
    COUNTS,
    DATA_ROWS,
    EXPORT,
    HEADER,
    PACKAGE,
    RM5,
    ROWS,
    as_csv,
    as_workbook,
    as_zip,
    counts,
    members_of,
)

_STATA = io.BytesIO()
pd.DataFrame(ROWS, columns=HEADER).to_stata(_STATA, version=118, time_stamp=pd.Timestamp(2020, 1, 1))
TABLES = {
    "wide": [["Title"], HEADER, ["Adults"], *ROWS[:2], ["Children"], *ROWS[2:], ["Total", 1, 2, 3, 4]],
    "two rows": [["Study", "Drug", "", "Sham", ""], ["", *["n", "N"] * 2], *ROWS],
    "fractions": [["Study", "A", "Placebo", "Outcome"], ["S", "1/9", "2/9", "x"], ["T", "0/8", "3/7", "x"]],
    "long": [["Study", "Arm", "Events", "N"], *([s, arm, 1, 9] for s in "ST" for arm in ("A", "Placebo"))],
    "export": [line.split(",") for line in EXPORT.splitlines()[:9]],
    "data rows": [line.split(",") for line in DATA_ROWS.splitlines()[:5]],
}
FILES = {name: as_csv(rows).encode() for name, rows in TABLES.items()}
FILES |= {"workbook": as_workbook(TABLES["wide"]), "rm5": RM5, "package": PACKAGE, "stata": _STATA.getvalue()}

PIECES = st.binary(max_size=4) | st.sampled_from([b",", b'"', b"\n", b"/", b"9" * 400, b"-", b"<", b"."])
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30) | st.just(10**6), PIECES), min_size=1, max_size=3
)
WORDS = [
    "",
    "Total",
    "NR",
    "3/50",
    "1,000",
    "1.000",
    "1e999",
    "-",
    "Events",
    "Arm",
    "Outcome",
    "Placebo",
    "²",
    ".",
]
CELLS = st.sampled_from(WORDS + HEADER) | st.text(max_size=5) | st.integers(-1, 99) | st.floats() | st.none()
OPTIONS = st.sampled_from(
    [
        {},
        {},
        {"treated": "A"},
        {"treated": "A + vs"},
        {"analysis": "x"},
        {"columns": "study=none"},
        {"columns": "arm=#2"},
        {"columns": "events_treated=#2,n_treated=#2"},
        {"columns": "n_treated=none"},
    ]
)


def damaged(content, edits):
    for place, length, piece in edits:
        i = int(place * len(content))
        content = content[:i] + piece + content[i + length :]
    return content


def assert_studies_or_our_error(read, content, **options):
    with contextlib.suppress(rm.InputError):
        assert len(read(content, **options)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60)
@given(EDITS)
def test_damaged_bytes(read, name, edits):
    analysis = "1.1" if name in ("rm5", "package") else None
    assert_studies_or_our_error(read, damaged(FILES[name], edits), analysis=analysis)


@pytest.mark.parametrize("member", ["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"])
@given(EDITS)
def test_damage_inside_a_workbook(read, member, edits):
    members = members_of(FILES["workbook"])
    assert_studies_or_our_error(read, as_zip(members | {member: damaged(members[member], edits)}))


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20), CELLS), max_size=4), OPTIONS)
def test_overwritten_cells(read, name, changes, options):
    rows = [list(row) for row in TABLES[name]]
    for i, j, cell in changes:
        row = rows[i % len(rows)]
        row[j % len(row)] = cell
    assert_studies_or_our_error(read, rows, **options)
    assert_studies_or_our_error(rm.read, pd.DataFrame([dict(enumerate(row)) for row in rows]), **options)


@settings(max_examples=100)
@given(st.integers(0, 3), st.integers(0, 4), st.sampled_from(["", ",", ",,", '"', "\n", "x", " "]))
def test_a_slip_of_the_hand_never_loses_a_study_or_moves_a_number(read, row, column, slip):
    rows = [list(row) for row in ROWS]
    rows[row][column] = f"{slip}{rows[row][column]}" if slip else ""
    with contextlib.suppress(rm.InputError):
        assert counts(read([HEADER, *rows])) == COUNTS
