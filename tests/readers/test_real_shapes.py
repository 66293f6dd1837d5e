"""Invented files with the shapes of real extraction sheets. A test has one from `sheets/`, and another."""

from pathlib import Path

import pytest

import rarema as rm
from rarema.readers import read_single_arm
from tests.readers.files import (
    DATA_ROWS,
    PACKAGE,
    as_workbook,
    as_zip,
    counts,
    readings,
    refusal,
    suggestions,
)

SHEETS = Path(__file__).with_name("sheets")
USUAL = [[1, 100, 3, 100], [0, 200, 2, 200]]
NETWORK = [[1, 100, 9, 100], [2, 200, 12, 200], [2, 150, 8, 150]]


def sheet(name):
    return (SHEETS / name).read_bytes()


def table(*lines):
    return "\n".join(lines) + "\n"


AT_ONCE = {
    "wide-treatments.csv": NETWORK,
    "total-no.csv": [[10, 50, 20, 50], [2, 40, 3, 50]],
    "serial-number.csv": USUAL,
    "first-row-as-heading.csv": USUAL,
    "registry-export.csv": [[5, 100, 3, 100], [2, 200, 1, 200]],
    "four-cells.csv": [[10, 50, 20, 50], [5, 60, 9, 60]],
    "mixed-suffixes.csv": [[1, 100, 3, 90], [0, 200, 2, 190]],
    "spare-count.csv": USUAL,
    "with-codebook.xlsx": USUAL,
    "excel-97.xls": USUAL,
    "nested-package.zip": USUAL,
}


@pytest.mark.parametrize("name", AT_ONCE)
def test_a_sheet_that_needs_no_option(name):
    assert counts(rm.read(SHEETS / name)) == AT_ONCE[name]


KINSMEN = {
    **{
        f"serial number {heading}": table(
            f"{heading},Trial,Drug events,Drug total,Placebo events,Placebo total",
            "17,A,1,100,3,100",
            "4,B,0,200,2,200",
        )
        for heading in ("S.No", "Ref no", "Trial No.", "No.", "#")
    },
    "serial number by arm": table(
        "No.,Study,Arm,Events,Total", "1,A,Drug,1,100", "2,A,Sham,3,100", "3,B,Drug,0,200", "4,B,Sham,2,200"
    ),
    "total no": table(
        "Study,Events active,Patients no active,Events sham,Patients no sham",
        "A,1,100,3,100",
        "B,0,200,2,200",
    ),
    "yes and no": table("Study,Drug yes,Drug no,Sham yes,Sham no", "A,1,99,3,97", "B,0,200,2,198"),
    "a drug's name in the first row": table(
        "Study,T,R,N", "A,Alphamab,1,100", "A,Placebo,3,100", "B,Alphamab,0,200", "B,Placebo,2,200"
    ),
    "registry": table(
        "nctId,groupTitle,deathsNumAffected,deathsNumAtRisk",
        *("N1,Usual care,3,100", "N1,Stent,1,100", "N2,Stent,0,200", "N2,Usual care,2,200"),
    ),
    "four cells": table(
        "id,Sham without rash,Sham rash,Active without rash,Active rash", "A,97,3,99,1", "B,198,2,200,0"
    ),
    "mixed suffixes": table("study,events_t,events_c,n1,n0", "A,1,3,100,100", "B,0,2,200,200"),
    "spare count": table("study,ai,n1i,ci,n2i,Number of centres", "A,1,100,3,100,12", "B,0,200,2,200,30"),
    "codebook first": as_workbook(
        {
            "Key": [["Events treated", "N treated"], ["who died", "who were randomised"]],
            "Blank form": [["Study", "ai", "n1i", "ci", "n2i"]],
            "Trials": [["Study", "ai", "n1i", "ci", "n2i"], ["A", *USUAL[0]], ["B", *USUAL[1]]],
        }
    ),
    "sizes for each outcome": table(
        "Study,Deaths events drug,Deaths total drug,Deaths events sham,Deaths total sham",
        *("A,1,100,3,100", "B,0,200,2,200"),
    ),
}


@pytest.mark.parametrize("name", KINSMEN)
def test_a_kinsman_that_needs_no_option(read, name):
    assert counts(read(KINSMEN[name])) == USUAL


def test_a_package_is_found_among_other_zip_files(read):
    download = as_zip({"figures.zip": as_zip({"a.svg": ""}), "files/data.zip": PACKAGE, "review.pdf": "%PDF"})
    assert counts(read(download, analysis="Stroke")) == [[5, 50, 6, 52]]
    assert "Unpack it" in refusal(read, as_zip({"a.zip": PACKAGE, "b.zip": PACKAGE}))


@pytest.mark.parametrize(
    "content",
    [
        sheet("arm-number.csv"),
        table(
            "Trial,Number,Group,Deaths,Exposed set",
            *("A,14,Drug,1,100", "A,15,Sham,3,100", "B,31,Drug,0,200", "B,32,Sham,2,200"),
        ),
        table(
            "Trial,Total,Group,Deaths,Exposed set",
            *("A,200,Drug,1,100", "A,200,Sham,3,100", "B,400,Drug,0,200", "B,400,Sham,2,200"),
        ),
        table(
            "Trial,Group,Mortality,Fatal,N",
            *("A,Drug,1,1,100", "A,Sham,3,3,100", "B,Drug,0,0,200", "B,Sham,1,2,200"),
        ),
    ],
    ids=["arm number", "record number", "size of the study", "percentage"],
)
def test_a_column_that_only_its_heading_makes_a_count_is_asked_about(read, content):
    assert readings(read, content)[0] == USUAL


def test_cells_that_may_be_totals_or_non_events_are_offered_as_both(read):
    content = table("Study,Drug deaths,Drug no,Sham deaths,Sham no", "A,10,40,20,30", "B,5,55,9,51")
    assert readings(read, content) == [[[10, 50, 20, 50], [5, 60, 9, 60]], [[10, 40, 20, 30], [5, 55, 9, 51]]]


def test_a_case_control_table_gets_a_suggestion_that_adds_up_its_cells(read):
    assert readings(read, sheet("case-control.csv"))[0] == [[5, 55, 20, 80], [2, 42, 9, 39]]
    kinsman = table("id,smoker cases,smoker controls,non smoker cases,non smoker controls", "A,5,50,20,60")
    assert readings(read, kinsman)[0] == [[5, 55, 20, 80]]


def test_sizes_whose_order_defies_their_numbers_are_asked_about(read):
    content = table("study,event.e,n2,event.c,n1", "A,1,100,3,90")
    assert [[1, 100, 3, 90]] in readings(read, content)
    assert counts(read(sheet("mixed-suffixes.csv"), treated="e"))[0] == [1, 100, 3, 90]


@pytest.mark.parametrize(
    "heading", ["t{0},r{0},n{0}", "treat{0},event{0},n{0}", "Arm {0},Events {0},Total {0}"]
)
def test_the_arms_of_a_network_file_are_chosen_by_name(read, heading):
    content = table(
        "study," + ",".join(heading.format(i) for i in range(1, 5)),
        "A,Placebo,9,100,Drug,1,100,,,,,,",
        "B,Drug,2,200,Other,5,50,Third,6,60,Placebo,12,200",
        "C,Other,7,70,Placebo,8,150,Drug,2,150,NA,NA,NA",
    )
    assert readings(read, content)[0] == counts(read(content, treated="Drug vs Placebo")) == NETWORK
    assert counts(read(content, merge_arms=True))[1:] == [[13, 310, 12, 200], [9, 220, 8, 150]]
    for network in (content, sheet("wide-treatments.csv")):
        assert "by name" in refusal(read, network, treated="2")
    assert rm.mantel_haenszel(read(sheet("wide-treatments.csv"))).estimate == pytest.approx(0.1633, abs=5e-5)


def test_a_place_may_name_the_arm_if_it_always_holds_one_treatment(read):
    content = table("study,t1,r1,n1,t2,r2,n2", "A,Old,3,100,New,1,100", "B,Old,2,200,New,0,200")
    assert counts(read(content, treated="2")) == USUAL


def test_numbered_treatments_are_not_taken_for_places(read):
    content = table(
        "t[,1] r[,1] n[,1] t[,2] r[,2] n[,2]", "1 3 100 2 1 100", "2 0 200 1 2 200", "1 4 50 3 4 50"
    )
    assert "by name" in refusal(read, content, treated="2")
    assert counts(read(content, treated="2 vs 1")) == USUAL


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (sheet("first-row-lost.csv"), [11, 200, 3, 100]),
        (
            table("Trial,Arm,r,n", "A,Treated,NR,50", "A,Sham,3,100", "B,Treated,4,90", "B,Sham,2,200"),
            [4, 90, 2, 200],
        ),
    ],
    ids=["three arms", "not reported"],
)
def test_a_row_of_counts_is_never_a_heading(read, content, first):
    assert first in [reading[0] for reading in readings(read, content)]
    assert "row 2 (" in refusal(read, content)


@pytest.mark.parametrize(
    "content",
    [
        sheet("trial-called-total.csv"),
        table("study,ai,n1i,ci,n2i", "NORTH,4,535,3,536", "SOUTH,19,3621,18,3623", "TOTAL,33,5033,16,5030"),
        table("study,ai,n1i,ci,n2i", "Overall,33,5033,16,5030", "NORTH,4,535,3,536", "SOUTH,19,3621,18,3623"),
    ],
    ids=["by arm", "last", "first"],
)
def test_a_total_that_does_not_add_up_may_be_a_trial(read, content):
    as_study, as_total = readings(read, content)
    assert [33, 5033, 16, 5030] in as_study and len(as_study) == 3
    assert as_total == [[4, 535, 3, 536], [19, 3621, 18, 3623]]


@pytest.mark.parametrize(
    "content",
    [
        table("study,ai,n1i,ci,n2i", "Total,1,300,5,300", "A,1,100,3,100", "B,0,200,2,200"),
        table("study,Drug,Sham", "A,1/100,3/100", "B,0/200,2/200", "TOTAL,1/300,5/300"),
        table("study,ai,n1i,ci,n2i", "A,1,100,3,100", "C,NR,7,NR,7", "B,0,200,2,200", "Total,1,307,5,307"),
        table(
            "study,arm,events,n",
            *("A,Drug,1,100", "A,Sham,3,100", "A,Both,4,200", "B,Drug,0,200", "B,Sham,2,200", "B,Both,2,400"),
        ),
    ],
    ids=["on top", "fractions", "around a gap", "of each study"],
)
def test_a_total_that_adds_up_is_left_out_and_named(read, content):
    studies = read(content, missing="omit")
    assert counts(studies) == USUAL and "Skipped as a total" in studies.overview()[1]


def test_an_arm_called_combined_is_no_total(read):
    content = table(
        "study,arm,events,n", "A,Combined,1,100", "A,Sham,3,100", "B,Combined,0,200", "B,Sham,2,200"
    )
    assert readings(read, content) == [USUAL]


def test_a_review_s_own_numbers_name_its_subgroups(read):
    content = sheet("subgroup-numbers.csv")
    assert counts(read(content, analysis="1.1.2")) == [[1, 50, 3, 50], [0, 80, 2, 78]]
    assert read(content, analysis="1.1.3").origin.outcome == "Adverse events: Readmission"
    numbers = "Analysis group,Analysis number,Subgroup,Subgroup number\n"
    numbers += "1,1,Infants,1\n1,1,Adults,2\n1,1,Children,3\n"
    package = as_zip({"1-data-rows.csv": DATA_ROWS, "1-subgroup-estimates.csv": numbers})
    assert read(package, analysis="1.1.2").origin.outcome == "Death: Adults"
    assert "no analysis" in refusal(read, package, analysis="1.1.1")


def test_a_shared_control_arm_is_warned_of_or_counted_once(read):
    studies = read(sheet("shared-control.csv"))
    assert len(studies) == 4 and "count 3 times" in studies.notes[0]
    assert studies.overview()[0] == studies.notes[0] == studies.origin.warnings[0]
    merged = read(sheet("shared-control.csv"), merge_arms=True)
    result = rm.mantel_haenszel(merged)
    assert [result.estimate, result.ci_low, result.ci_high] == pytest.approx([2.789, 0.916, 8.498], abs=5e-4)
    assert merged.labels == ("Trial X", "Trial Y") and not merged.origin.warnings


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("Acre 2001a", "Acre 2001b", "Acre 2001"),
        ("Acre 2001", "Acre 2001", "Acre 2001"),
        ("DELTA (10 mg)", "DELTA (20 mg)", "DELTA"),
        ("DELTA low dose", "DELTA high dose", "DELTA"),
        ("Trial A", "Trial B", None),
        ("Study 1", "Study 2", None),
        ("Acre 2001", "Acre 2004", None),
        ("New York", "New Delhi", None),
        ("DELTA 1", "DELTA 2", None),
        ("Acre", "Bern", None),
    ],
)
def test_equal_control_arms_are_shared_only_within_one_trial(read, first, second, name):
    content = table("study,ai,n1i,ci,n2i", f"{first},1,50,0,50", "Zug,0,9,1,9", f"{second},2,60,0,50")
    assert bool(read(content).origin.warnings) == bool(name)
    merged = read(content, merge_arms=True)
    assert (merged.labels[0], counts(merged)[0]) == (
        (name, [3, 110, 0, 50]) if name else (first, [1, 50, 0, 50])
    )


@pytest.mark.parametrize(
    "content",
    [
        sheet("two-doses.csv"),
        table(
            "Trial,Arm,Events,N",
            *("A,Drug,1,100", "A,Sham,1,100", "A,Drug,3,100", "A,Sham,1,100", "B,Sham,0,80", "B,Drug,2,80"),
        ),
        table("study,ai,n1i,ci,n2i", "Acre low,1,100,1,100", "Acre high,3,100,,", "B,2,80,0,80"),
        table("Study,Low dose,High dose,Placebo", "A,1/100,3/100,1/100", "B,2/80,,0/80"),
    ],
    ids=["by arm", "control typed twice", "control typed once", "in columns"],
)
def test_two_doses_are_added_up_on_request(read, content):
    assert {"merge_arms": True} in [added for added, _ in suggestions(refusal(read, content))]
    assert counts(read(content, merge_arms=True)) == [[4, 200, 1, 100], [2, 80, 0, 80]]


def test_two_times_of_one_trial_are_not_added_up_as_arms(read):
    content = table(
        "Trial,Week,Arm,Events,N", "A,4,Drug,1,100", "A,4,Sham,3,100", "A,8,Drug,2,100", "A,8,Sham,5,100"
    )
    assert readings(read, content, merge_arms=True)[:2] == [[[1, 100, 3, 100]], [[2, 100, 5, 100]]]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (sheet("not-reported.csv"), {"analysis": "deaths"}),
        (
            table(
                "Study,Arm,Events,N",
                *("Trial A,Drug,1,100", "Trial A,Sham,3,100", "Trial B,Drug,,200", "Trial B,Sham,1,200"),
                *("Trial C,Drug,0,150", "Trial C,Sham,2,150", "Trial D,Drug,4,80"),
            ),
            {},
        ),
        (
            table(
                "study,ai,n1i,ci,n2i",
                "Trial A,1,100,3,100",
                "Trial B,,,,",
                "Trial C,0,150,2,150",
                "Trial D,1,?,2,9",
            ),
            {},
        ),
    ],
    ids=["side by side", "by arm", "blank row"],
)
def test_studies_that_did_not_report_are_all_listed_and_left_out_on_request(read, content, options):
    first_line = refusal(read, content, **options).splitlines()[0]
    assert "(Trial B)" in first_line and "(Trial D)" in first_line
    studies = read(content, missing="omit", **options)
    assert counts(studies) == [[1, 100, 3, 100], [0, 150, 2, 150]]
    assert studies.origin.not_reported == ("Trial B", "Trial D") and "(Trial D)" in studies.overview()[-1]


@pytest.mark.parametrize("cell", ["none", "#REF!", "<5"])
def test_a_cell_that_may_be_a_count_is_no_ground_for_leaving_a_study_out(read, cell):
    content = table("study,ai,n1i,ci,n2i", "A,1,100,3,100", f"B,{cell},200,2,200")
    assert "row 3 (B)" in refusal(read, content, missing="omit")


@pytest.mark.parametrize(
    ("content", "n", "time"),
    [
        (sheet("single-arm.csv"), [40, 55, 80], None),
        (table("author,xi,ti", "A,0,4.5", "B,2,55", "C,1,80"), None, [4.5, 55, 80]),
        (table("Study,Treatment,n/N", "A,Stent,0/40", "B,Graft,2/55", "C,Stent,1/80"), [40, 55, 80], None),
    ],
    ids=["risk", "rate", "with a column of treatments"],
)
def test_studies_with_one_arm_are_sent_to_incidence(read, content, n, time):
    message = refusal(read, content)
    assert "one arm" in message and "rarema incidence" in message
    arm = read(content, reader=read_single_arm)
    assert (list(arm.events), arm.labels) == ([0, 2, 1], ("A", "B", "C"))
    assert [None if x is None else list(x) for x in (arm.n, arm.time)] == [n, time]


@pytest.mark.parametrize("name", ["serial-number.csv", "first-row-as-heading.csv"])
def test_one_of_two_arms_is_chosen_by_name(read, name):
    assert "--treated Drug" in refusal(read, sheet(name), reader=read_single_arm)
    assert list(read(sheet(name), reader=read_single_arm, treated="Placebo").events) == [3, 2]


@pytest.mark.parametrize("heading", ["trt{0},n{0},t{0}", "Drug {0},N {0},Denom {0}"])
def test_a_network_file_whose_n_holds_the_events_is_offered_that_reading_alone(read, heading):
    content = table(
        "study," + ",".join(heading.format(i) for i in (1, 2)),
        *("A,Alphamab,1,100,Placebo,3,100", "B,Placebo,2,200,Alphamab,0,200"),
    )
    assert readings(read, content) == [USUAL]


@pytest.mark.parametrize("years", [(90.5, 88.1, 410, 395.2), (90, 88, 410, 395)])
def test_the_exposure_of_a_bugs_table_is_no_outcome(read, years):
    head, rows = "t1,t2,E1,E2,r1,r2", ["Diet,Control,{},{},1,3", "Diet,Control,{},{},0,2"]
    sized = table(f"{head},n1,n2", f"{rows[0]},100,100", f"{rows[1]},200,200").format(*years)
    assert counts(read(sized)) == USUAL
    timed = table(head, *rows).format(*years)
    studies = read(timed, **suggestions(refusal(read, timed))[0][0])
    assert (list(studies.events_control), tuple(studies.time_control)) == ([3, 2], years[1::2])


@pytest.mark.parametrize("heading", ["n.{0}.rec,n.{0}.non", "{0} relapsed,{0} non"])
def test_cells_called_non_are_offered_as_non_events(read, heading):
    content = table(
        f"study,{heading.format('ctrl')},{heading.format('cbt')}", "A,30,20,10,40", "B,9,51,35,25"
    )
    assert readings(read, content)[0] == [[10, 50, 30, 50], [35, 60, 9, 60]]


def test_sizes_that_the_four_cells_contradict_are_asked_about(read):
    content = table("study,ai,bi,ci,di,n1i,n2i", "A,1,99,3,97,100,100", "B,0,200,2,198,230,210")
    assert readings(read, content) == [USUAL, [USUAL[0], [0, 230, 2, 210]]]


def test_outcomes_under_an_unknown_heading_are_noticed_despite_namesakes(read):
    names = [*"ABCDEFGHIJ", "A"]
    rows = (f"{number},{name},{i},{50 + i},{number},60" for number in (4, 7) for i, name in enumerate(names))
    first, second, *_ = readings(read, table("table,trial,ai,n1i,ci,n2i", *rows))
    assert [[row[2] for row in reading] for reading in (first, second)] == [[4] * 11, [7] * 11]


@pytest.mark.parametrize("heading", ["n1i,m1i,sd1i,n2i,m2i,sd2i", "N A,Mean A,SD A,N B,Mean B,SD B"])
def test_means_that_are_whole_numbers_are_not_offered_as_counts(read, heading):
    assert readings(read, table(f"study,{heading}", "A,80,55,47,82,75,64", "B,31,27,7,32,29,4")) == []


def test_two_columns_of_text_do_not_make_arms_of_single_arm_studies(read):
    rows = (f"Centre {i},{i},40,{'Chile' if i % 2 else 'Peru'},{'abcd'[i // 2]}" for i in range(8))
    message = refusal(read, table("place,xi,ni,country,assay", *rows))
    assert "rarema incidence" in message and not suggestions(message)


def test_no_suggestion_has_an_option_that_changes_nothing(read):
    gap = table("study,ai,n1i,ci,n2i", "A,1,100,3,100", "B,2,200,NR,200")
    assert [added for added, _ in suggestions(refusal(read, gap))] == [{"missing": "omit"}]
    by_arm = table(
        "study,arm,outcome,events,n",
        *(f"A,{arm},{outcome},{len(outcome)},9" for outcome in ("Rash", "Fever") for arm in ("Drug", "Sham")),
    )
    offered = [added for added, _ in suggestions(refusal(read, by_arm))]
    assert offered == [{"analysis": "Rash"}, {"analysis": "Fever"}]


@pytest.mark.parametrize(
    "content",
    [
        table("study,blind,itt,funded,preregistered", "A,0,1,0,1", "B,1,1,0,1", "C,0,1,1,1"),
        table(
            "study,outcome,size,coached,yi",
            "A,verbal,90,1,0.2",
            "A,math,90,1,0.1",
            "B,verbal,40,0,0.3",
            "B,math,40,0,0.4",
        ),
    ],
    ids=["yes or no", "outcomes for arms"],
)
def test_a_table_without_counts_gets_no_suggestion(read, content):
    assert readings(read, content) == []


def test_numbered_groups_are_offered_in_pairs(read):
    rows = (f"{study},{group},{group},{10 * group}" for study in "AB" for group in (1, 2, 3, 4))
    assert [[2, 20, 1, 10]] * 2 in readings(read, table("study,grp,cases,total", *rows))


def test_the_single_arm_that_is_sent_to_incidence_is_pooled_there():
    """Without variation the risk is 3 in 175, with Wald limits on the logit scale."""
    arm = read_single_arm(SHEETS / "single-arm.csv")
    result = rm.incidence(arm.events, arm.n)
    limits = [result.estimate, result.ci_low, result.ci_high]
    assert limits == pytest.approx([0.01714, 0.00554, 0.05179], abs=5e-6)
