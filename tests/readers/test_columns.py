"""The other columns: covariates, conditions and subgroups."""

import numpy as np
import pytest

import rarema as rm
from rarema.readers import command_words, load
from tests.readers.files import COUNTS, DATA_ROWS, EXPORT, RM5, counts, refusal
from tests.readers.test_real_shapes import sheet, table

WIDE = table(
    "study;ai;n1i;ci;n2i;Dose;Age>65;Risk of bias;Year",
    "A;1;10;2;10;2,5;yes;low;2001",
    "B;2;20;2;20;10;no;unclear;2004",
    "C;3;30;2;30;NR;yes;;2010",
    "D;4;40;2;40;100,0;no;Low;2012",
)
BY_ARM = table(
    "Study,Drug,Dose,Events,Total,Country,Week",
    *("A,Alphamab,25,1,100,Peru,4", ",Alphamab,50,3,100,,4", ",Placebo,0,1,100,,4"),
    *("B,Betanib,50,2,80,Chad,8", "B,Placebo,0,0,80,,8"),
)


def test_one_drug_among_several_is_chosen_and_the_other_columns_are_covariates(read):
    studies = read(sheet("several-drugs.csv"), where="drug=Alphamab", subgroup="risk_of_bias")
    assert studies.labels == ("Trial A", "Trial B") and studies.subgroups == ("low", "high")
    assert studies.covariates.to_dict("list") == {"drug": ["Alphamab"] * 2, "risk_of_bias": ["low", "high"]}
    assert "drug=Alphamab: rows 4 (Trial C), 5 (Trial D)" in studies.overview()[1]


def test_numbers_become_numbers_and_an_unknown_one_nan(read):
    covariates = read(WIDE).covariates
    np.testing.assert_array_equal(covariates["Dose"], [2.5, 10, np.nan, 100])
    assert covariates["Year"].dtype == np.int64 and covariates["Risk of bias"][1] == "unclear"
    assert read(WIDE, subgroup="risk of bias").subgroups == ("low", "unclear", None, "Low")


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("dose>=10", "BD"),
        ("Dose < 10", "A"),
        ("dose=100", "D"),
        ("dose!=10", "ACD"),
        ("dose==2.5", "A"),
        ("Age>65=yes", "AC"),
        ("risk of bias='low'", "AD"),
        ("Risk of bias=", "C"),
        (["year>2001", "year<=2010"], "BC"),
        ("study!=B", "ACD"),
        ("n_treated>25", "CD"),
        ("#7=no", "BD"),
    ],
)
def test_a_condition_keeps_the_rows_that_meet_it(read, where, kept):
    assert "".join(read(WIDE, where=where).labels) == kept


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("dose", "Cannot understand"),
        ("drug=A", 'no column "drug"'),
        ("dose>high", "needs a plain number"),
        ("dose>1+1", "needs a plain number"),
        ("study=A or True", "no row has"),
        ("Risk of bias=lwo", 'Did you mean "low"'),
        ("Risk of bias>1", 'row 2 (A), column "Risk of bias"'),
        (["study=A", "study=B"], "no row meets"),
        ({"dose": 1}, "must be a text"),
    ],
)
def test_a_condition_that_cannot_be_decided_is_refused(read, where, cause):
    assert cause in refusal(read, WIDE, where=where)


def test_a_condition_that_leaves_nothing_out_may_be_a_slip(read):
    assert "leaves nothing out" in read(WIDE, where="study!=E").overview()[0]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("drug=Betanib", [[2, 80, 0, 80]]),
        ("dose=25", [[1, 100, 1, 100]]),
        ("dose>25", [[3, 100, 1, 100], [2, 80, 0, 80]]),
        ("country=Peru", [[4, 200, 1, 100]]),
        ("country!=Peru", [[2, 80, 0, 80]]),
        ("study=A", [[4, 200, 1, 100]]),
        ("week=8", [[2, 80, 0, 80]]),
    ],
)
def test_a_condition_on_the_treated_arm_keeps_its_control(read, where, expected):
    assert counts(read(BY_ARM, where=where, merge_arms=True)) == expected


def test_a_control_arm_from_another_time_is_never_kept(read):
    content = table("Study,Arm,Week,Events,N", "A,Drug,4,1,9", "A,Sham,8,2,9", "B,Drug,4,3,9", "B,Sham,4,4,9")
    assert counts(read(content, where="week=4")) == [[3, 9, 4, 9]]


def test_a_study_s_covariate_is_that_of_its_treated_arms_if_they_agree(read):
    studies = read(BY_ARM, merge_arms=True, subgroup="Drug")
    np.testing.assert_array_equal(studies.covariates["Dose"], [np.nan, 50])
    assert list(studies.covariates["Country"]) == ["Peru", "Chad"]
    assert studies.subgroups == ("Alphamab", "Betanib")


def test_a_row_that_a_condition_leaves_out_need_not_be_readable(read):
    assert len(read(WIDE + "E;few;9;2;9;1;no;low;2020\n", where="year<2020")) == 4


@pytest.mark.parametrize("review", [RM5, EXPORT, DATA_ROWS], ids=["rm5", "export", "data rows"])
def test_conditions_apply_to_a_review(read, review):
    assert counts(read(review, analysis="1.1", where="subgroup=children")) == COUNTS[2:]
    assert counts(read(review, analysis="1.1", where="study!=Acre 2001")) == COUNTS[1:]
    assert read(review, analysis="1.1").covariates is None


def test_a_review_gives_the_year_as_a_covariate(read):
    review = RM5.replace(b'NAME="Acre 2001"', b'NAME="Acre 2001" YEAR="2001"')
    assert read(review, analysis="1.3").covariates.to_dict("list") == {"Year": [2001]}


def test_conditions_apply_to_the_book_s_datasets():
    mers = load("mers", where="n_treated>0")
    assert "model-recalled" in mers.notes[0]
    assert (
        len(load("perinatal", where="events_control>0"))
        == (rm.load_dataset("perinatal").events_control > 0).sum()
    )


def test_options_are_written_back_as_a_command():
    options = {"columns": {"n": "N"}, "sheet": 2, "missing": "refuse", "where": "a=b", "merge_arms": False}
    assert command_words(options) == ["--columns", "n=N", "--sheet", "2", "--where", "a=b"]
