"""Every outcome of a file at once."""

import sys

import pytest

import rarema as rm
from rarema.readers import read_outcomes
from tests.readers.files import (
    COUNTS,
    DATA_ROWS,
    EXPORT,
    HEADER,
    PACKAGE,
    RM5,
    ROWS,
    as_workbook,
    counts,
    refusal,
)
from tests.readers.test_real_shapes import sheet, table

EXPECTED = {"Rash": [[1, 100, 3, 90], [0, 200, 2, 190]], "Back pain": [[5, 100, 4, 90], [7, 200, 6, 190]]}
LAYOUTS = {
    "a row for each outcome": table(
        "Study,Outcome,ai,n1i,ci,n2i,Dose",
        *(
            "A,Rash,1,100,3,90,9",
            "A,Back pain,5,100,4,90,9",
            "B,rash,0,200,2,190,8",
            "B,Back pain,7,200,6,190,8",
        ),
    ),
    "a row for each outcome and arm": table(
        "Study,Preferred term,Arm,Events,N",
        *("A,Rash,Drug,1,100", "A,Rash,Sham,3,90", "A,Back pain,Drug,5,100", "A,Back pain,Sham,4,90"),
        *("B,Rash,Drug,0,200", "B,Rash,Sham,2,190", "B,Back pain,Drug,7,200", "B,Back pain,Sham,6,190"),
    ),
    "a column for each outcome": table(
        "S.No,Study,Arm,Dose,Age,Women,N,Rash,Back pain",
        *("1,A,Drug,10,60,50,100,1,5", "2,A,Sham,0,61,40,90,3,4"),
        *("3,B,Drug,20,55,99,200,0,7", "4,B,Sham,0,54,98,190,2,6"),
    ),
    "a column for each outcome and arm": table(
        "Study,N drug,N sham,Age drug,Age sham,Rash drug,Rash sham,Back pain (drug),Back pain (sham)",
        *("A,100,90,60,61,1,3,5,4", "B,200,190,55,54,0,2,7,6"),
    ),
    "fractions": table(
        "Study,Rash drug,Rash sham,Back pain drug,Back pain sham",
        "A,1/100,3/90,5/100,4/90",
        "B,0/200,2/190,7/200,6/190",
    ),
    "headings of three rows": table(
        ",Rash,,,,Back pain,,,",
        ",Drug,,Sham,,Drug,,Sham,",
        "Study" + ",Events,Total" * 4,
        *("A,1,100,3,90,5,100,4,90", "B,0,200,2,190,7,200,6,190"),
    ),
    "headings between the rows": table(
        "study,ai,n1i,ci,n2i",
        "Rash",
        "A,1,100,3,90",
        "B,0,200,2,190",
        "Back pain",
        "A,5,100,4,90",
        "B,7,200,6,190",
    ),
    "a network": table(
        "Study,t1,n1,Rash 1,Back pain 1,t2,n2,Rash 2,Back pain 2",
        *("A,Drug,100,1,5,Sham,90,3,4", "B,Sham,190,2,6,Drug,200,0,7"),
    ),
    "sheets": as_workbook(
        {name: [HEADER, ["A", *rows[0]], ["B", *rows[1]]] for name, rows in EXPECTED.items()}
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_outcome_is_read_and_none_is_pooled(read, layout):
    outcomes = read(LAYOUTS[layout], reader=read_outcomes)
    assert {name: counts(studies) for name, studies in outcomes.items()} == EXPECTED
    assert not outcomes.unreadable and "never pooled" in refusal(read, LAYOUTS[layout])
    if layout != "sheets":
        assert (
            counts(read(LAYOUTS[layout], analysis=outcomes["Back pain"].origin.analysis))
            == EXPECTED["Back pain"]
        )


@pytest.mark.parametrize("review", [RM5, EXPORT, DATA_ROWS, PACKAGE], ids=range(4))
def test_a_review_gives_its_dichotomous_outcomes(read, review):
    outcomes = read(review, reader=read_outcomes)
    assert {name: counts(x) for name, x in outcomes.items()} == {"Death": COUNTS, "Stroke": [[5, 50, 6, 52]]}


def test_outcomes_of_one_name_get_their_numbers_and_unpooled_subgroups_stand_apart(read):
    assert list(read(DATA_ROWS.replace("Stroke", "Death"), reader=read_outcomes)) == [
        "1.1 Death",
        "1.3 Death",
    ]
    apart = read(sheet("subgroup-numbers.csv"), reader=read_outcomes)
    assert list(apart) == ["Adverse events: Bleeding", "Adverse events: Readmission"]


def test_a_table_of_one_outcome_gives_that_one(read):
    assert {name: counts(x) for name, x in read([HEADER, *ROWS], reader=read_outcomes).items()} == {
        "Events": COUNTS
    }


def test_each_outcome_names_those_that_did_not_report_it(read):
    assert "--missing omit" in refusal(read, sheet("not-reported.csv"), reader=read_outcomes)
    outcomes = read(sheet("not-reported.csv"), reader=read_outcomes, missing="omit")
    silent = {name: studies.origin.not_reported for name, studies in outcomes.items()}
    assert silent == {"Deaths": ("Trial B", "Trial D"), "Bleeds": ("Trial A",)}


def test_an_unreadable_outcome_need_not_stop_the_others(read):
    content = LAYOUTS["a row for each outcome"] + "A,Fever,101,100,3,90,9\nA,Cough,NR,100,NR,90,9\n"
    assert "101 events" in refusal(read, content, reader=read_outcomes)
    outcomes = read(content, reader=read_outcomes, unreadable="omit")
    assert list(outcomes) == list(EXPECTED)
    assert "row 6" in outcomes.unreadable["Fever"] and "No study reports" in outcomes.unreadable["Cough"]


def test_the_work_grows_in_proportion_to_the_outcomes(read):
    def calls(k):
        rows = [[f"S{i}", f"Term {j}", 1, 9 + i, 2, 9] for j in range(k) for i in range(3)]
        made = []
        sys.setprofile(lambda *_: made.append(None))
        try:
            assert len(read([["Study", "Outcome", *HEADER[1:]], *rows], reader=read_outcomes)) == k
        finally:
            sys.setprofile(None)
        return len(made)

    assert calls(200) < 5 * calls(40)


@pytest.mark.slow
def test_a_real_review_is_read_as_its_analyses_are_one_by_one(reference_data):
    path = reference_data / "samples" / "revman5-review.rm5"
    outcomes = read_outcomes(path)
    assert len(outcomes) >= 21
    for studies in outcomes.values():
        assert counts(studies) == counts(rm.read(path, analysis=studies.origin.analysis))
