"""RevMan's and Cochrane's files, on a small review of our own."""

import pytest

from tests.readers.files import (
    COUNTS,
    DATA_ROWS,
    EXPORT,
    LABELS,
    PACKAGE,
    RM5,
    SWAPPED,
    as_workbook,
    as_zip,
    counts,
    pasted,
    refusal,
)

REVIEWS = {
    "rm5": RM5,
    "export": EXPORT,
    "export with semicolons": EXPORT.replace(",", ";").encode("cp1252"),
    "export as a workbook": as_workbook([line.split(",") for line in EXPORT.splitlines()]),
    "data rows": DATA_ROWS,
    "data rows through R": DATA_ROWS.replace(",,", ",NA,").replace("l c", "l.c").replace("l N", "l.N"),
    "package": PACKAGE,
}


@pytest.mark.parametrize("review", REVIEWS.values(), ids=REVIEWS)
class TestEveryKindOfReview:
    def test_the_dichotomous_outcomes_are_listed(self, read, review):
        message = refusal(read, review)
        assert "Death" in message and "Stroke" in message and "Pain" not in message
        assert counts(read(review, **pasted(message, "analysis", 1))) == [[5, 50, 6, 52]]

    def test_an_outcome_is_chosen_by_number_or_name(self, read, review):
        for analysis in ("1.1", "death"):
            studies = read(review, analysis=analysis)
            assert counts(studies) == COUNTS and studies.labels == LABELS
            assert studies.subgroups == ("Adults", "Adults", "Children", "Children")
        assert counts(read(review, analysis="1.1.2")) == COUNTS[2:]

    def test_a_wrong_choice_is_refused(self, read, review):
        assert "not dichotomous" in refusal(read, review, analysis="1.2")
        assert "no analysis" in refusal(read, review, analysis="1.10")
        assert "no arm" in refusal(read, review, analysis="1.1", treated="Warfarin")

    def test_the_arms_can_be_exchanged(self, read, review):
        assert counts(read(review, analysis="1.1", treated="control")) == SWAPPED


def test_a_study_that_stands_twice_in_the_data_rows_is_counted_once(read):
    split = "".join(f"1,1,Death,{name},SUBGROUP_ONLY,Eng,0.0,1,10,2,10\n" for name in ("Adults", "Children"))
    rows = DATA_ROWS + split + "1,1,Death,,OVERALL_ONLY,Eng,0.0,2,20,4,20\n"
    overall = read(rows, analysis="1.1")
    assert counts(overall) == [*COUNTS, [2, 20, 4, 20]] and any("8, 9" in note for note in overall.notes)
    assert counts(read(rows, analysis="1.1.1")) == [*COUNTS[:2], [1, 10, 2, 10]]


SETTINGS = "Analysis group,Analysis number,Data type,Overall estimates\n1,1,Dichotomous,false\n"


@pytest.mark.parametrize(
    "review",
    [
        RM5.replace(b'TOTALS="YES"', b'TOTALS="SUB"'),
        EXPORT.replace("17,1722,23,1827", "0,0,0,0"),
        DATA_ROWS.replace("SUBGROUP_AND_OVERALL", "SUBGROUP_ONLY"),
        as_zip({"1-data-rows.csv": DATA_ROWS, "1-overall-estimates-and-settings.csv": SETTINGS}),
    ],
    ids=range(4),
)
def test_subgroups_that_the_review_keeps_apart_are_not_pooled(read, review):
    message = refusal(read, review, analysis="1.1")
    assert "does not pool" in message
    assert counts(read(review, **pasted(message, "analysis"))) == COUNTS[:2]


def test_swapped_events_and_repeated_studies_are_reported(read):
    review = RM5.replace(b'TOTALS="YES"', b'SWAP_EVENTS="YES"').replace(b'STUDY_ID="c"', b'STUDY_ID="a"')
    notes = " ".join(read(review, analysis="1.1").notes)
    assert "swapped" in notes and "separate studies: Acre 2001" in notes


@pytest.mark.parametrize(("cell", "noted"), [("Yes", True), ("TRUE", True), ("No", False), ("", False)])
def test_a_swap_is_noted_for_its_outcome_alone_in_an_export_and_in_a_package(read, cell, noted):
    head, *lines = EXPORT.splitlines()
    export = [f"{head},Swap event and non-event", *(f"{x},{cell * ('Death' in x)}" for x in lines)]
    settings = f"Analysis group,Analysis number,Swap event and non-event\n1,1,{cell}\n1,3,No\n"
    package = as_zip({"1-data-rows.csv": DATA_ROWS, "1-overall-estimates-and-settings.csv": settings})
    for review in ("\n".join(export), package):
        deaths, strokes = (read(review, analysis=name) for name in ("Death", "Stroke"))
        assert counts(deaths) == COUNTS
        assert ["swapped" in " ".join(studies.notes) for studies in (deaths, strokes)] == [noted, False]


def test_damage_to_a_review_is_named(read):
    assert "cut short" in refusal(read, RM5[:-40])
    assert "row 7" in refusal(read, DATA_ROWS[:-8], analysis="1.1")
    message = refusal(read, RM5.replace(b' EVENTS_1="2"', b""), analysis="1.1")
    assert '(Bern 2004), column "EVENTS_1"' in message and "not a zero" in message
    assert "Export it again" in refusal(read, EXPORT.replace("Outcome Number", "Other"))
