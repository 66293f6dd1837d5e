"""The same table as people save and decorate it, and the faults that they leave in it."""

import datetime
import io
import re

import pandas as pd
import pytest
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

import rarema as rm
from tests.readers.files import (
    COUNTS,
    HEADER,
    LABELS,
    ROWS,
    TOTALS,
    as_csv,
    as_workbook,
    as_zip,
    counts,
    members_of,
    pasted,
    refusal,
    with_sheet_xml,
)

CLEAN = [HEADER, *ROWS]
TIMED = ["study", "events_treated", "time_treated", "events_control", "time_control"]


def with_cell(value, column=1):
    rows = [list(row) for row in CLEAN]
    rows[2][column] = value
    return rows


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), (" | ", "\n")])
def test_encoding_separator_and_line_end_change_nothing(read, encoding, separator, end):
    rows = [*CLEAN[:2], ["Zürich 2004", *COUNTS[1]], *CLEAN[3:]]
    studies = read(as_csv(rows, separator).replace("\n", end).encode(encoding))
    assert counts(studies) == COUNTS and studies.labels[1::2] == ("Zürich 2004", "Díli 2012")


@pytest.mark.parametrize(
    ("label", "encoding"), [("Москва и Новгород", "cp1251"), ("おおさか と きょうと", "cp932")]
)
def test_a_guessed_encoding_is_reported(read, label, encoding):
    studies = read(as_csv([HEADER, [label, 1, 9, 2, 9]]).encode(encoding))
    assert studies.labels == (label,) and any(encoding in note for note in studies.notes)


def test_r_s_write_table_and_markdown_tables_are_read(read):
    numbered = [[f'"{i}"', f'"{label}"', *rest] for i, (label, *rest) in enumerate(ROWS, 1)]
    markdown = [["", *row, ""] for row in [HEADER, ["---"] * 5, *ROWS]]
    for text in (as_csv([HEADER, *numbered], " "), as_csv(markdown, "|"), "sep=;\n" + as_csv(CLEAN, ";")):
        studies = read(text)
        assert counts(studies) == COUNTS and studies.labels == LABELS


@pytest.mark.parametrize(
    "cell",
    ["1,197", "1.197", "1 197", "1\xa0197", "1'197", "1197,0", "1.197e3", "１１９７", "1197*", "1197²"],
)
def test_ways_to_write_a_count(read, cell):
    rows = [*CLEAN[:3], [LABELS[2], 14, cell, 16, 1300 if cell != "1.197" else "1.300"], CLEAN[4]]
    assert counts(read(as_csv(rows, ";"))) == counts(read(as_workbook(rows))) == COUNTS


@pytest.mark.parametrize(
    ("cells", "separator", "times"),
    [
        (("1,344", "20,5"), ";", [1.344, 20.5]),
        (("1.344", "20,5"), ";", [1344, 20.5]),
        (("1,344", "2,000.5"), "\t", [1344, 2000.5]),
        (('"1,344"', "988"), ",", [1344, 988]),
        (("1.344", "20.125"), ",", [1.344, 20.125]),
    ],
)
def test_the_rest_of_the_table_settles_a_separator(read, cells, separator, times):
    studies = read(as_csv([TIMED, *(["S", 1, cell, 2, cell] for cell in cells)], separator))
    assert list(studies.time_treated) == times and any("1344" in n.replace(".", "") for n in studies.notes)


@pytest.mark.parametrize(
    ("header", "cell", "separator"), [(TIMED, "1,344", ";"), (TIMED, "1.344", ","), (HEADER, "12.000", ";")]
)
def test_a_separator_that_nothing_settles_is_refused(read, header, cell, separator):
    message = refusal(read, as_csv([header, ["A", 1, cell, 2, 988]], separator))
    assert f'row 2 (A), column "{header[2]}": "{cell}" is ambiguous' in message


@pytest.mark.parametrize("write", [as_csv, as_workbook])
def test_titles_units_totals_and_footnotes_are_skipped_and_named(read, write):
    rows = [
        ["Table 2. Deaths"],
        ["Exported", "2024-03-01"],
        [],
        HEADER,
        [None, "-", "-", "-", "-"],
        *ROWS[:2],
    ]
    rows += [[], *ROWS[2:], ["Total (95% CI)", *TOTALS], ["Source: Trial", 2003], ["NR", "not reported here"]]
    studies = read(write(rows))
    assert counts(studies) == COUNTS and studies.subgroups is None
    notes = " ".join(studies.notes)
    assert all(f" {number} (" in notes for number in (1, 2, 5, 11, 12, 13))


@pytest.mark.parametrize(
    "name", ["Total", "TOTAL", "Overall", "All studies", "Gesamt", "Total of the RCTs", None]
)
def test_a_total_is_not_a_study(read, name):
    assert counts(read([*CLEAN, [name, *TOTALS]])) == COUNTS


def test_a_row_that_may_be_a_total_or_a_study_is_asked_about(read):
    assert "row 6 (Yhteensä): this row is the sum" in refusal(read, [*CLEAN, ["Yhteensä", *TOTALS]])
    assert "row 2: this row is the sum" in refusal(read, [HEADER, [None, *TOTALS], *ROWS])
    for name in ("TOTAL", "Total in adults"):
        assert "named like a total" in refusal(read, with_cell(name, 0))
    for name in ("TOTAL 2015", "ALLHAT", "Sumner", "SOURCE"):
        assert counts(read(with_cell(name, 0))) == COUNTS


def test_headings_between_the_rows_become_subgroups(read):
    rows = [HEADER, ["1.1.1 Adults"], *ROWS[:2], ["Subtotal (95% CI)", None, 430, None, 430]]
    rows += [["Total events", 2, None, 7], ["Heterogeneity: Chi² = 0.4"], ["1.1.2 Children"], *ROWS[2:]]
    studies = read([*rows, [None, 15, 1292, 16, 1397], ["Total", *TOTALS]])
    assert counts(studies) == COUNTS
    assert studies.subgroups == ("1.1.1 Adults",) * 2 + ("1.1.2 Children",) * 2


@pytest.mark.parametrize(
    ("name", "place"),
    [("Ely 2015", 1), ("Ely 2015", 3), ("Ely 2015", 5), ("Eng", 1), ("Eng", 3), ("Eng et al.", 5)],
)
@pytest.mark.parametrize("cell", [None, "NR", "-", "few"])
def test_a_study_without_counts_is_not_skipped(read, name, place, cell):
    message = refusal(read, [*CLEAN[:place], [name, *[cell] * 4], *CLEAN[place:]])
    assert f"row {place + 1} ({name})" in message and "not a zero" in message


def test_plain_counts_in_the_same_column_settle_round_thousands(read):
    rows = [HEADER, ["A", 1, "1.000", 3, "2.000"], ["B", 1, 500, 3, 500]]
    assert counts(read(as_csv(rows, ";")))[0] == [1, 1000, 3, 2000]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "empty, and a missing number is not a zero"),
        ("NR", "not a zero"),
        ("#N/A", "not a zero"),
        (-2, "negative"),
        (2.5, "not a whole number"),
        (381, 'Are the columns "events_treated" and "n_treated" swapped?'),
        ("<5", "not a number"),
        ("1_0", "not a number"),
        (True, "not a number"),
        ("2%", "percentage"),
        (10**9, "limit of 1,000,000,000"),
    ],
)
def test_a_bad_cell_is_named_with_its_cause(read, value, cause):
    rows = [["Title"], [], *with_cell(value)]
    for content, place in ((rows, "trials.dat"), (as_workbook(rows), 'trials.dat, sheet "Data"')):
        message = refusal(read, content)
        assert f'{place}, row 5 (Bern 2004), column "events_treated": ' in message and cause in message


@pytest.mark.parametrize(
    "cell", [datetime.datetime(1950, 3, 1), "Mar-50", "01/03/1950", "03-May", 18323, 0.06]
)
def test_counts_that_excel_turned_into_a_date_are_refused(read, cell):
    message = refusal(
        read, as_workbook([["Study", "Aspirin", "Placebo"], ["A", "0/9", "40/90"], ["B", cell, "0/9"]])
    )
    assert 'row 3 (B), column "Aspirin"' in message and "date" in message


def test_two_sizes_for_one_arm_are_refused(read):
    assert "both 38 and 380 patients" in refusal(read, with_cell("2/38"))


@pytest.mark.parametrize("line", ["Eng;1;200;3;900", "Eng\t1\t200\t3\t900", '"Eng,1,200,3,900'])
def test_a_last_line_that_did_not_split_is_no_footnote(read, line):
    assert "row 6" in refusal(read, as_csv(CLEAN) + line)


def test_a_table_of_nothing_but_dates_is_refused_as_such(read):
    assert "is a date" in refusal(read, [["Study", "Aspirin", "Placebo"], ["A", "Mar-50", "Apr-48"]])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Eng,1,1,200,3,900,2015,", "8 cells under 7 headings"),
        ("Eng,1,1,200,3,900,2015,note", "8 cells under 7 headings"),
        ("Eng,1,200,3,2015", "5 cells under 7 headings"),
        ('"Eng,1,200,3,900,2015,', "quotation mark is not closed"),
    ],
)
def test_a_ragged_line_is_refused(read, line, cause):
    lines = as_csv([[*HEADER, "year", "notes"], *([*row, 2000, ""] for row in ROWS)]).splitlines()
    message = refusal(read, "\n".join([*lines[:2], line, *lines[2:]]))
    assert "row 3" in message and cause in message


def test_rows_are_numbered_by_line_when_a_cell_has_several(read):
    assert "row 4 (B)" in refusal(read, [HEADER, ['"A\nand more"', 1, 9, 2, 9], ["B", 1, 9, 2]])


def test_labels_stay_as_they_are(read):
    labels = ("=1+1", "<b>$x_1$</b>", "007", "NA", "#3", "* starred", "試験")
    assert read([HEADER, *([label, 1, 9 + i, 2, 9] for i, label in enumerate(labels))]).labels == labels


def test_the_one_sheet_with_counts_is_found_and_several_are_listed(read):
    studies = read(as_workbook({"Read me": [["Extracted twice", "by us"]], "Data": CLEAN, "Empty": []}))
    assert counts(studies) == COUNTS and any('sheet "Data"' in note for note in studies.notes)
    book = as_workbook({"Major bleeds": CLEAN[:2], "Death": CLEAN})
    assert len(read(book, **pasted(refusal(read, book), "sheet"))) == 1
    assert len(read(book, sheet=2)) == len(read(book, sheet="death")) == 4
    assert "no sheet" in refusal(read, book, sheet=0)


def test_hidden_rows_are_read_and_reported(read):
    studies = read(as_workbook(CLEAN, lambda book: book["Data"].row_dimensions.group(3, hidden=True)))
    assert counts(studies) == COUNTS and any("Hidden" in n and "3 (Bern 2004)" in n for n in studies.notes)


def test_a_name_merged_downwards_is_shared_but_a_count_is_not(read):
    rows = [[*row, name] for row, name in zip(CLEAN, ["Subgroup", "A", None, "B", "A"], strict=True)]
    assert read(as_workbook(rows, lambda book: book["Data"].merge_cells("F2:F3"))).subgroups == tuple("AABA")
    assert "row 3" in refusal(read, as_workbook(CLEAN, lambda book: book["Data"].merge_cells("E2:E3")))


def test_a_formula_needs_its_stored_result(read):
    book = as_workbook(with_cell("=1+1"))
    # How an empty element is written depends on whether lxml is installed.
    empty = re.search(rb"<v ?/>|<v></v>", members_of(book)["xl/worksheets/sheet1.xml"])[0]
    book = with_sheet_xml(book, empty, b"<v/>")
    assert counts(read(with_sheet_xml(book, b"<v/>", b"<v>2</v>"))) == COUNTS
    for content in (book, with_sheet_xml(book, b"<v/>", b"<v>0</v>")):
        assert "never calculated" in refusal(read, content)
    assert counts(read(as_workbook([*CLEAN, ["Total", *["=SUM(B2:B5)"] * 4]]))) == COUNTS


def test_a_raised_footnote_mark_is_not_a_digit(read):
    """As Excel stores it, among the shared strings."""
    inline = b't="inlineStr"><is><t>21</t></is>'
    members = members_of(with_sheet_xml(as_workbook(with_cell("21")), inline, b't="s"><v>0</v>'))
    members["xl/sharedStrings.xml"] = (
        f'<sst xmlns="{SHEET_MAIN_NS}"><si><r><t>2</t></r>'
        '<r><rPr><vertAlign val="superscript"/></rPr><t>1</t></r></si></sst>'
    )
    part = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
    members["[Content_Types].xml"] = members["[Content_Types].xml"].replace(b"</Types>", part.encode())
    assert counts(read(as_zip(members))) == COUNTS


def test_a_sheet_that_understates_its_extent_loses_no_row(read):
    assert counts(read(with_sheet_xml(as_workbook(CLEAN), b'ref="A1:E5"', b'ref="A1:E2"'))) == COUNTS


@pytest.mark.parametrize("version", [114, 118])
def test_stata_files_are_read_with_their_value_labels(read, version):
    frame = pd.DataFrame({"trial": [1, 1], "arm": [0, 1], "events": [3, 1], "n": [20, 30]})
    content = io.BytesIO()
    frame.to_stata(
        content, write_index=False, version=version, value_labels={"arm": {0: "Placebo", 1: "Drug"}}
    )
    assert counts(read(content.getvalue())) == [[1, 30, 3, 20]]
    assert "damaged or cut short" in refusal(read, content.getvalue()[:300])


def test_a_missing_value_in_a_frame_is_not_a_zero():
    frame = pd.DataFrame(with_cell(None)[1:], columns=HEADER)
    for source in (frame, frame.convert_dtypes()):
        with pytest.raises(rm.InputError, match=r"DataFrame, row 2 \(Bern 2004\).*not a zero"):
            rm.read(source)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n,,\n", "empty"),
        (as_csv([HEADER]), "no studies"),
        ("Study,Arm,Events,Total", "no studies"),
        ("Dear reviewer", "no table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old Excel workbook"),
        (b"%PDF-1.7", "PDF"),
        (b"<html><table>", "web page"),
        (bytes(range(256)), "not a table"),
        (as_zip({"content.xml": ""}), "OpenDocument"),
        (as_zip({"trials.csv": ""}), "Unpack it"),
        (as_workbook(CLEAN)[:2000], "cut short"),
        (as_workbook([]), "empty"),
    ],
    ids=range(13),
)
def test_what_is_not_a_table_of_counts_is_called_what_it_is(read, content, cause):
    message = refusal(read, content)
    assert "trials.dat" in message and cause in message


def test_a_source_that_is_no_file_is_refused(tmp_path):
    for source, cause in (
        (tmp_path, "folder"),
        (tmp_path / "x.csv", "no such file"),
        (3, "path or a DataFrame"),
    ):
        assert cause in refusal(rm.read, source)
    for name in ("a\0b", "x" * 5000, "~no-such-user/x.csv"):
        assert name[:1] in refusal(rm.read, name)[:2]
