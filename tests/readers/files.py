"""One small meta-analysis, and ways to write it to a file."""

import io
import shlex
import zipfile
from pathlib import Path

import click
import openpyxl
import pytest

import rarema as rm
from rarema.cli.options import reading_options
from rarema.readers import given_options

FORMATS = Path(__file__).with_name("formats")  # These hold the counts below. See make.sh there.
LABELS = ("Acre 2001", "Bern 2004", "Cork 2010", "Díli 2012")
COUNTS = [[0, 50, 3, 52], [2, 380, 4, 378], [14, 1197, 16, 1300], [1, 95, 0, 97]]
HEADER = ["study", "events_treated", "n_treated", "events_control", "n_control"]
ROWS = [[label, *counts] for label, counts in zip(LABELS, COUNTS, strict=True)]
TOTALS = [17, 1722, 23, 1827]
SWAPPED = [[c, n0, a, n1] for a, n1, c, n0 in COUNTS]


def counts(studies):
    return [list(map(int, row)) for row in zip(*(getattr(studies, name) for name in HEADER[1:]), strict=True)]


def as_csv(rows, separator=","):
    return "".join(separator.join("" if x is None else str(x) for x in row) + "\n" for row in rows)


def as_workbook(sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (sheets if isinstance(sheets, dict) else {"Data": sheets}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_zip(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def members_of(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def with_sheet_xml(content, old, new):
    members, name = members_of(content), "xl/worksheets/sheet1.xml"
    assert old in members[name]
    return as_zip(members | {name: members[name].replace(old, new)})


def refusal(read, content, **options):
    """The message. Whatever it offers must read the file, and give the first study that it shows."""
    with pytest.raises(rm.InputError) as caught:
        read(content, **options)
    message = str(caught.value)
    for added, shown in suggestions(message):
        earlier = options.get("where", [])
        where = [*([earlier] if isinstance(earlier, str) else earlier), *added.get("where", [])]
        result = read(content, **options | added | {"where": where})
        first = next(iter(result.values())) if isinstance(result, dict) else result
        assert f"{first.labels[0][:50]}" in shown and f"; {len(first.labels):,} stud" in shown
        if isinstance(first, rm.Studies) and first.has_sizes:
            assert "{}/{} against {}/{};".format(*counts(first)[0]) in shown
    return message


@click.command()
@reading_options
def _command(**options):
    return given_options(options)


def suggestions(message):
    """Each line of options in a message, as a shell and the command line take it, with the line below it."""
    lines = message.splitlines()
    return [
        (_command.main(shlex.split(line), standalone_mode=False), lines[i + 1])
        for i, line in enumerate(lines)
        if line.startswith("  --")
    ]


def readings(read, content, **options):
    """The counts that each suggestion gives."""
    offered = suggestions(refusal(read, content, **options))
    return [counts(read(content, **options | added)) for added, _ in offered]


def pasted(message, name, which=0):
    """An option from a message, as a shell would hand it to the command line."""
    lexer = shlex.shlex(message.split(f"--{name} ")[which + 1], posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    return {name: lexer.get_token().rstrip(".,")}


RM5 = """<?xml version="1.0" encoding="ISO-8859-1"?>
<COCHRANE_REVIEW><STUDIES_AND_REFERENCES>
<STUDY ID="a" NAME="Acre 2001"/><STUDY ID="b" NAME="Bern 2004"/>
<STUDY ID="c" NAME="Cork 2010"/><STUDY ID="d" NAME="Díli 2012"/>
</STUDIES_AND_REFERENCES><ANALYSES_AND_DATA><COMPARISON NO="1"><NAME>Aspirin</NAME>
<DICH_OUTCOME NO="1" TOTALS="YES"><NAME>Death</NAME>
<GROUP_LABEL_1>Aspirin</GROUP_LABEL_1><GROUP_LABEL_2>Heparin</GROUP_LABEL_2>
<DICH_SUBGROUP NO="1"><NAME>Adults</NAME>
<DICH_DATA STUDY_ID="a" EVENTS_1="0" TOTAL_1="50" EVENTS_2="3" TOTAL_2="52"/>
<DICH_DATA STUDY_ID="b" EVENTS_1="2" TOTAL_1="380" EVENTS_2="4" TOTAL_2="378"/>
</DICH_SUBGROUP><DICH_SUBGROUP NO="2"><NAME>Children</NAME>
<DICH_DATA STUDY_ID="c" EVENTS_1="14" TOTAL_1="1197" EVENTS_2="16" TOTAL_2="1300"/>
<DICH_DATA STUDY_ID="d" EVENTS_1="1" TOTAL_1="95" EVENTS_2="0" TOTAL_2="97"/>
</DICH_SUBGROUP></DICH_OUTCOME>
<CONT_OUTCOME NO="2"><NAME>Pain</NAME><CONT_DATA STUDY_ID="a" TOTAL_1="50" TOTAL_2="52"/></CONT_OUTCOME>
<DICH_OUTCOME NO="3"><NAME>Stroke</NAME>
<DICH_DATA STUDY_ID="a" EVENTS_1="5" TOTAL_1="50" EVENTS_2="6" TOTAL_2="52"/></DICH_OUTCOME>
</COMPARISON></ANALYSES_AND_DATA></COCHRANE_REVIEW>
""".encode("latin-1")

EXPORT = """\
Comparison Number,Outcome Number,Subgroup Number,Name,Data Type,Events 1,Total 1,Events 2,Total 2
1,0,0,Aspirin,,,,,
1,1,0,Death,DIC,17,1722,23,1827
1,1,1,Adults,,2,430,7,430
1,1,1,Acre 2001,,0,50,3,52
1,1,1,Bern 2004,,2,380,4,378
1,1,2,Children,,15,1292,16,1397
1,1,2,Cork 2010,,14,1197,16,1300
1,1,2,Díli 2012,,1,95,0,97
1,2,0,Pain,CON,0,50,0,52
1,2,0,Acre 2001,,0,50,0,52
1,3,0,Stroke,DIC,5,50,6,52
1,3,0,Acre 2001,,5,50,6,52
"""

DATA_ROWS = """\
Analysis group,Analysis number,Analysis name,Subgroup,Applicability,Study,Experimental mean,\
Experimental cases,Experimental N,Control cases,Control N
1,1,Death,Adults,SUBGROUP_AND_OVERALL,Acre 2001,0.0,0,50,3,52
1,1,Death,Adults,SUBGROUP_AND_OVERALL,Bern 2004,0.0,2,380,4,378
1,1,Death,Children,SUBGROUP_AND_OVERALL,Cork 2010,0.0,14,1197,16,1300
1,1,Death,Children,SUBGROUP_AND_OVERALL,Díli 2012,0.0,1,95,0,97
1,2,Pain,,SUBGROUP_AND_OVERALL,Acre 2001,4.5,0,50,0,52
1,3,Stroke,,SUBGROUP_AND_OVERALL,Acre 2001,0.0,5,50,6,52
"""
PACKAGE = as_zip({"1-analysis-data/1-data-rows.csv": DATA_ROWS})
