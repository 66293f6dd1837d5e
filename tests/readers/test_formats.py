"""The same counts in each format other than text."""

import bz2
import gzip
import io
import lzma
import sys

import pandas as pd
import pyreadstat
import pytest

import rarema as rm
from tests.readers.files import (
    COUNTS,
    FORMATS,
    HEADER,
    LABELS,
    ROWS,
    as_csv,
    as_workbook,
    as_zip,
    counts,
    members_of,
    readings,
    refusal,
)

STORED = [
    *(f"trials.{ending}" for ending in ("xls", "xlsb", "ods", "rds", "rda")),
    "row-names.rds",
    "arms.rds",
]
WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path, **more: pyreadstat.write_sav(frame, path, compress=True, **more),
    "por": pyreadstat.write_por,
    "xpt 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt 8": pyreadstat.write_xport,
    "sas7bdat": getattr(pyreadstat, "write_sas7bdat", None),
    "dta": pyreadstat.write_dta,
}
WIDE = pd.DataFrame(
    [[f"T{i}", *row] for i, row in enumerate(COUNTS)], columns=["study", "ai", "n1i", "ci", "n2i"]
)


@pytest.fixture
def written(tmp_path):
    def write(kind, frame, **more):
        if not WRITERS[kind]:
            pytest.skip(f"this version of pyreadstat does not write {kind}")
        WRITERS[kind](frame, tmp_path / "written", **more)
        return (tmp_path / "written").read_bytes()

    return write


@pytest.mark.parametrize("name", STORED)
def test_a_file_from_another_program_is_read_whole_or_not_at_all(read, name):
    content = (FORMATS / name).read_bytes()
    studies = read(content)
    assert (counts(studies), studies.labels) == (COUNTS, LABELS)
    assert "cut short" in refusal(read, content[: len(content) // 2])


@pytest.mark.parametrize("kind", WRITERS)
def test_files_of_spss_sas_and_stata_are_read_and_a_gap_is_no_zero(read, written, kind):
    assert counts(read(written(kind, WIDE))) == COUNTS
    gap = written(kind, WIDE.assign(ai=[0, None, 14, 1]))
    assert readings(read, gap) == [[COUNTS[0], *COUNTS[2:]]]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_of_spss_sas_or_stata_that_is_cut_short_loses_no_study_unseen(read, written, kind):
    content = written(kind, pd.concat([WIDE] * 100))
    assert "cut short" in refusal(read, content[: len(content) * 2 // 3 | 1])


def test_a_code_that_spss_declares_missing_is_no_count(read, written):
    content = written("sav", WIDE.assign(ai=[0, 99, 14, 1]), missing_ranges={"ai": [99]})
    assert readings(read, content) == [[COUNTS[0], *COUNTS[2:]]]


def test_the_data_frames_of_r_are_chosen_as_sheets_are(read):
    assert readings(read, (FORMATS / "two-frames.rda").read_bytes()) == [COUNTS, [COUNTS[0], *COUNTS[2:]]]
    assert "holds no data frame" in refusal(rm.read, FORMATS / "no-frame.rds")


@pytest.mark.parametrize("start", ["", "trials <-\n"])
def test_r_code_is_not_run(read, start):
    assert "saveRDS" in refusal(read, start + 'structure(list(ai = c(1L, 2L)), class = "data.frame")')


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_file_is_read(read, packer):
    assert counts(read(packer.compress(as_csv([HEADER, *ROWS]).encode()))) == COUNTS


def test_a_missing_library_is_named_with_the_extra_that_has_it(read, written, monkeypatch):
    files = [
        ("pyreadstat", written("sav", WIDE)),
        ("pyreadstat", written("xpt 8", WIDE)),
        ("rdata", (FORMATS / "trials.rda").read_bytes()),
    ]
    stata = written("dta", WIDE)
    for module, content in files:
        monkeypatch.setitem(sys.modules, module, None)
        message = refusal(read, content)
        assert f"the package {module}" in message and 'pip install "rarema[formats]"' in message
    assert counts(read(stata)) == counts(rm.read(FORMATS / "trials.ods")) == COUNTS


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(
    "labels",
    [
        {"blinding": {1: "unclear", 2: "unclear", 3: "double"}},
        {"arm": {0: "Placebo", 1: "Drug", 2: "Drug"}},
        {"events": {0: "none"}},
        {"events": {0: "No events", 1: "One", 99: "not reported"}},
    ],
    ids=["repeated and unused", "repeated", "none", "in words"],
)
def test_value_labels_may_repeat_or_put_a_count_in_words(read, written, kind, labels):
    frame = pd.DataFrame(
        {
            "trial": [1, 1, 2, 2],
            "arm": [0, 1, 0, 2 if "arm" in labels else 1],
            "events": [3, 0, 1, 2],
            "n": [20, 30, 40, 50],
            "blinding": [1, 1, 2, 2],
        }
    )
    content = written(kind, frame, variable_value_labels={"arm": {0: "Placebo", 1: "Drug"}} | labels)
    assert counts(read(content)) == [[0, 30, 3, 20], [2, 50, 1, 40]]


def strict(content):
    """A workbook under the names that ISO 29500 Strict gives to its vocabularies."""
    members = members_of(content)
    for name, member in members.items():
        for usual, iso in (
            (b"spreadsheetml/2006/main", b"spreadsheetml/main"),
            (b"officeDocument/2006/relationships", b"officeDocument/relationships"),
            (b"drawingml/2006/main", b"drawingml/main"),
        ):
            member = member.replace(b"schemas.openxmlformats.org/" + usual, b"purl.oclc.org/ooxml/" + iso)
        members[name] = member.replace(b"<workbook ", b'<workbook conformance="strict" ')
    assert b"purl.oclc.org" in members["xl/workbook.xml"]
    return as_zip(members)


def test_a_workbook_in_strict_open_xml_is_read(read):
    assert counts(read(strict(as_workbook([HEADER, *ROWS])))) == COUNTS
    two = strict(as_workbook({"Deaths": [HEADER, *ROWS[:2]], "Strokes": [HEADER, *ROWS[2:]]}))
    assert readings(read, two) == [COUNTS[:2], COUNTS[2:]]


@pytest.mark.parametrize(
    ("name", "members", "program"),
    [
        ("trials.omv", ["meta", "metadata.json", "xdata.json", "data.bin"], "jamovi"),
        ("trials.jasp", ["manifest.json", "analyses.json", "internal.sqlite"], "JASP"),
        ("renamed.zip", ["metadata.json", "xdata.json"], "jamovi"),
        ("later.jasp", ["manifest.json"], "JASP"),
    ],
)
def test_owners_of_jamovi_and_jasp_files_are_told_to_export(tmp_path, name, members, program):
    (tmp_path / name).write_bytes(as_zip(dict.fromkeys(members, "{}")))
    message = refusal(rm.read, tmp_path / name)
    assert program in message and "Export the data" in message and "CSV" in message
    assert "Unpack" not in message


@pytest.mark.parametrize("blank", [None, float("nan"), pd.NA])
@pytest.mark.parametrize("options", [{}, {"subgroup": "subgroup"}])
def test_a_blank_subgroup_is_none(read, blank, options):
    frame = WIDE.assign(subgroup=["Adults", blank, "Adults", "Children"])
    as_r_writes = io.StringIO()
    frame.to_csv(as_r_writes, index=False, na_rep="NA")
    for studies in (rm.read(frame, **options), read(as_r_writes.getvalue(), **options)):
        assert studies.subgroups == ("Adults", None, "Adults", "Children")
