"""Each limit, in a process of its own that is stopped if it takes much memory or time."""

import bz2
import gzip
import lzma
import os
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import pandas as pd
import pyreadstat
import pytest

from tests.readers.files import (
    FORMATS,
    HEADER,
    PACKAGE,
    RM5,
    ROWS,
    as_csv,
    as_workbook,
    as_zip,
    members_of,
    with_sheet_xml,
)

pytest.importorskip("resource", reason="the caps on memory and time need a Unix system")

CAPPED = """
import resource, sys
import rarema as rm
resource.setrlimit(resource.RLIMIT_DATA, (700 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        print(len(rm.read(path)), "studies")
    except rm.InputError as error:
        print(str(error).splitlines()[0])
"""
ENTITIES = "<!DOCTYPE x [<!ENTITY e0 'ha'>{}]>".format(
    "".join(f"<!ENTITY e{i} '{f'&e{i - 1};' * 10}'>" for i in range(1, 11))
).encode()
BOOK = as_workbook([HEADER, *ROWS])


def table(k):
    return as_csv([HEADER, *([f"S{i}", i % 3, 50 + i % 7, i % 5, 60] for i in range(k))]).encode()


def long_sheet():
    """One study too many, then broken XML: a reader that parsed so far would report the damage instead."""
    row = b"<row>" + b"<c><v>1</v></c>" * 5 + b"</row>"
    return with_sheet_xml(BOOK, b"</sheetData>", row * 50_000 + b"<&" + row * 49_997 + b"</sheetData>")


def large_file(path):
    with path.open("wb") as file:
        file.truncate(5 * 10**9)  # Sparse: it takes no room.


def large_archive(members):
    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
            with archive.open("1-data-rows.csv", "w") as member:
                for _ in range(101):
                    member.write(bytes(10**6))

    return write


def holding(make):
    return lambda path: path.write_bytes(make())


def stored(name):
    return (FORMATS / name).read_bytes()


def packed(compress, start=b"study"):
    """Compressed streams may follow one another, so this is 101 MB without the work of packing them."""
    return holding(lambda: compress(start) + compress(bytes(10**6)) * 101)


def edited(name, member, old, new):
    def make():
        members = members_of(stored(name))
        assert old in members[member]
        return as_zip(members | {member: members[member].replace(old, new)})

    return holding(make)


def repeated_in_ods(rows, columns, text):
    cell = (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell office:value-type="string" '
        f'table:number-columns-repeated="{columns}"><text:p>{text}</text:p></table:table-cell>'
        "</table:table-row></table:table>"
    )
    return edited("trials.ods", "content.xml", b"</table:table>", cell.encode())


def far_cell_in_xlsb():
    """The records of row 1,000,001 and of a number in its column 16,001, before the end of the data."""
    far = struct.pack("<BBI13x", 0, 17, 10**6) + struct.pack("<BBIId", 5, 16, 16_000, 0, 1.0)
    return edited("trials.xlsb", "xl/worksheets/sheet2.bin", b"\x92\x01\x00", far + b"\x92\x01\x00")


def inner_archives(*megabytes):
    return holding(
        lambda: as_zip(
            {f"{i}.zip": as_zip({"figure.svg": bytes(size * 10**6)}) for i, size in enumerate(megabytes)}
            | {"data.zip": PACKAGE}
        )
    )


def padded_spss(path):
    """Every case takes the room of the longest text, which compression hides."""
    frame = pd.DataFrame({"remark": ["x" * 30_000] + [""] * 3_400})
    pyreadstat.write_sav(frame, path, compress=True)


def too_wide(write):
    return lambda path: write(pd.DataFrame({f"v{i}": [1.0] for i in range(1001)}), path)


UNPACKED = "unpacked, is larger than the limit of 100 MB"
REVIEW_WITH_ENTITIES = RM5.replace(b"<COCHRANE_REVIEW>", ENTITIES + b"<COCHRANE_REVIEW>&e10;")
CASES = {
    "file": (large_file, "limit of 100 MB"),
    "zip": (large_archive({}), UNPACKED),
    "workbook": (large_archive(members_of(BOOK)), UNPACKED),
    "zip in a zip": (inner_archives(101), UNPACKED),
    "zips that add up": (inner_archives(60, 60), UNPACKED),
    "gzip": (packed(gzip.compress), UNPACKED),
    "bzip2": (packed(bz2.compress), UNPACKED),
    "xz": (packed(lzma.compress), UNPACKED),
    "gzip twice": (holding(lambda: gzip.compress(gzip.compress(table(1)))), "packed twice over"),
    "rds": (packed(gzip.compress, gzip.decompress(stored("trials.rds"))), UNPACKED),
    "sequence in R": (holding(lambda: stored("long-sequence.rds")), "limit of 1,048,576 rows"),
    "sequences in R": (holding(lambda: stored("many-sequences.rds")), UNPACKED),
    "ods": (large_archive(members_of(stored("trials.ods"))), UNPACKED),
    "repeated cells in ods": (repeated_in_ods(10**6, 1000, "x"), "spans too many cells"),
    "repeated texts in ods": (repeated_in_ods(100, 11, "x" * 50_000), UNPACKED),
    "columns in ods": (repeated_in_ods(1, 1001, "x"), "limit of 1,000 columns"),
    "entities in ods": (
        edited(
            "trials.ods", "content.xml", b"<office:document-content", ENTITIES + b"<office:document-content"
        ),
        "declares entities",
    ),
    "xlsb": (large_archive(members_of(stored("trials.xlsb"))), UNPACKED),
    "far cell in xlsb": (far_cell_in_xlsb(), "spans too many cells"),
    "far cell in xls": (holding(lambda: stored("far-cell.xls")), "spans too many cells"),
    "compressed SPSS": (padded_spss, UNPACKED),
    "columns in SPSS": (too_wide(pyreadstat.write_sav), "limit of 1,000 columns"),
    "columns in SAS": (too_wide(pyreadstat.write_xport), "limit of 1,000 columns"),
    "studies": (holding(lambda: table(1) + b"S,1,9,2,9\n" * 5_000_000), "limit of 100,000 studies"),
    "one too many": (holding(lambda: table(100_001)), "limit of 100,000 studies"),
    "just enough": (holding(lambda: table(100_000)), "100000 studies"),
    "long sheet": (holding(long_sheet), "limit of 100,000 studies"),
    "review": (holding(lambda: RM5 + b"<DICH_DATA/>" * 100_000), "limit of 100,000 studies"),
    "count": (holding(lambda: table(1) + b"S,1,1000000000,2,9"), "limit of 1,000,000,000"),
    "entities": (holding(lambda: REVIEW_WITH_ENTITIES), "declares entities"),
    "entities in UTF-16": (
        holding(lambda: REVIEW_WITH_ENTITIES.decode("latin-1").encode("utf-16")),
        "declares entities",
    ),
    "entities in a sheet": (
        holding(lambda: with_sheet_xml(BOOK, b"<worksheet", ENTITIES + b"<worksheet")),
        "declares entities",
    ),
    "rows": (
        holding(lambda: with_sheet_xml(BOOK, b'<row r="5"', b'<row r="2000000000"')),
        "limit of 1,048,576 rows",
    ),
    "columns": (holding(lambda: b"a," * 1001), "limit of 1,000 columns"),
    "line": (holding(lambda: b"," * 50_000_000), "limit of 1,000,000 characters"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("limits") / "file" for _ in CASES]
    for path, (write, _) in zip(paths, CASES.values(), strict=True):
        write(path)
    command = [sys.executable, "-c", CAPPED, *map(str, paths)]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    for path in paths:
        path.unlink()
    assert run.returncode == 0, run.stdout + run.stderr
    return dict(zip(CASES, run.stdout.splitlines(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_limit_is_named_within_the_caps(answers, case):
    assert CASES[case][1] in answers[case]


def by_arm(k):
    return as_csv(
        [["study", "arm", "events", "n"], *([i, a, 1, 9] for a in ("drug", "sham") for i in range(k))]
    )


def in_sections(k):
    return as_csv([HEADER, *(row for i in range(k) for row in ([f"Part {i} of it"], [f"S{i}", 1, 9, 2, 9]))])


@pytest.mark.slow
@pytest.mark.parametrize("write", [table, by_arm, in_sections])
def test_work_and_memory_grow_in_proportion(read, write):
    def cost(k):
        content, calls = write(k), [0]

        def count(*_):
            calls[0] += 1

        tracemalloc.start()
        sys.setprofile(count)
        try:
            assert len(read(content)) == k
            return calls[0], tracemalloc.get_traced_memory()[1]
        finally:
            sys.setprofile(None)
            tracemalloc.stop()

    read(write(5))
    for small, large in zip(cost(60), cost(600), strict=True):
        assert large < 12 * small
