import pandas as pd
import pytest

import rarema as rm
from rarema.core.resources import DATA
from rarema.readers import load
from tests.readers.files import COUNTS, HEADER, LABELS, ROWS, SWAPPED, as_workbook, counts, pasted, refusal

FOUR_CELLS = [[label, a, n1 - a, c, n0 - c] for label, a, n1, c, n0 in ROWS]
FRACTIONS = [[label, f"{a}/{n1}", f"{c} / {n0}"] for label, a, n1, c, n0 in ROWS]
LONG_HEADER = ["Study", "Arm", "Events", "Total"]


def by_arm(treated="Aspirin", control="Placebo"):
    return [row for s, a, n1, c, n0 in ROWS for row in ([s, treated, a, n1], [s, control, c, n0])]


@pytest.mark.parametrize("name", rm.list_datasets())
def test_the_book_s_datasets_read_as_files_and_as_frames(name):
    expected = rm.load_dataset(name).to_frame()
    for source in (DATA / "trials" / f"{name}.csv", expected, expected.set_index("study")):
        pd.testing.assert_frame_equal(rm.read(source).to_frame(), expected)


@pytest.mark.parametrize(
    "header",
    [
        "slab,ai,n1i,ci,n2i",
        "studlab,event.e,n.e,event.c,n.c",
        "trial,Ee,Ne,Ec,Nc",
        "Study,Experimental cases,Experimental N,Control cases,Control N",
        " STUDY , EVENTS TREATED ,N TREATED,Events Control,n control",
        "Author,Deaths (treatment),Patients (treatment),Deaths (control),Patients (control)",
        "Trial,No. of events aspirin,No. randomised aspirin,No. of events placebo,No. randomised placebo",
        "id,trtEvents,trtTotal,ctrlEvents,ctrlTotal",
        "study,events_t,n_t,events_c,n_c",
        "study,r_trt,n_trt,r_ctl,n_ctl",
        "study,Intervention n,Intervention N,Usual care n,Usual care N",
        "study,Events aspirin,Total aspirin,Events no aspirin,Total no aspirin",
        "study,Treatment events,Treatment total,No treatment events,No treatment total",
        "study,Patients with event (drug),At risk (drug),Patients with event (sham),At risk (sham)",
        "study,Fatal MI statin,N statin,Fatal MI placebo,N placebo",
        "study,Tight control events,Tight control total,Usual care events,Usual care total",
    ],
)
def test_headings_that_tell_the_arms_apart_need_no_option(read, header):
    studies = read([header.split(","), *ROWS])
    assert counts(studies) == COUNTS and studies.labels == LABELS
    assert counts(read([row[::-1] for row in [header.split(","), *ROWS]])) == COUNTS
    assert all(f'"{name.strip()}" as' in studies.notes[0] for name in header.split(","))


@pytest.mark.parametrize(
    "header",
    [
        "study,ai,bi,ci,di",
        "study,tpos,tneg,cpos,cneg",
        "trialnam,tdeath,tnodeath,cdeath,cnodeath",
        "study,Treated events,Treated non-events,Control events,Control non-events",
        "study,Vaccine died,Vaccine survived,Placebo died,Placebo survived",
        "study,Treatment event,Treatment no event,Control event,Control no event",
    ],
)
def test_four_cells_are_added_up_to_arm_sizes(read, header):
    assert counts(read([header.split(","), *FOUR_CELLS])) == COUNTS


@pytest.mark.parametrize(
    "header",
    [
        "study,x1i,t1i,x2i,t2i",
        "studlab,event.e,time.e,event.c,time.c",
        "study,Cases exposed,Person-years exposed,Cases unexposed,Person-years unexposed",
    ],
)
def test_person_time_is_not_taken_for_arm_sizes(read, header):
    studies = read([header.split(","), ["A", 7, 3.5, 2, 10], ["B", 0, 20, 1, 12.25]])
    assert not studies.has_sizes and list(studies.time_treated) == [3.5, 20]


@pytest.mark.parametrize(
    "extra", ["Events {} (%)", "% {}", "Mean age {}", "Follow-up months {}", "N women {}"]
)
def test_other_numbers_beside_the_counts_are_left_alone(read, extra):
    header = ["study", extra.format("treated"), extra.format("control"), *HEADER[1:]]
    studies = read([header, *([label, 1, 2, *rest] for label, *rest in ROWS)])
    assert counts(studies) == COUNTS and not studies.has_times
    assert f'Not used: "{header[1]}"' in studies.notes[0]


@pytest.mark.parametrize("header", ["Trial,Aspirin,Placebo", "Study,Treatment n/N,Control n/N (%)"])
def test_events_and_size_may_share_a_cell(read, header):
    assert counts(read([header.split(","), *FRACTIONS])) == COUNTS
    assert counts(read([header.split(","), ["A", "3/50 (6%)", "4 of 40 (10.0)"]])) == [[3, 50, 4, 40]]


@pytest.mark.parametrize(
    "header",
    [
        [["Study", "Aspirin", None, "Placebo", None], [None, "Events", "Total", "Events", "Total"]],
        [[None, "Treatment", None, "Control", None], ["Study or Subgroup", "n", "N", "n", "N"]],
        [[None, "Events", None, "Total", None], ["Study", "Aspirin", "Placebo", "Aspirin", "Placebo"]],
        [["Table 2"], ["Trial", "Deaths"], [None, "Drug", None, "Sham"], [None, *["Events", "Total"] * 2]],
    ],
)
def test_a_heading_may_take_several_rows(read, header):
    rows = [[s, a, c, n1, n0] for s, a, n1, c, n0 in ROWS] if header[0][1:2] == ["Events"] else ROWS
    padded = [row + [None] * (5 - len(row)) for row in header]
    for content in (padded + rows, as_workbook(header + rows)):
        studies = read(content)
        assert counts(studies) == COUNTS and studies.labels == LABELS


def test_a_frame_may_have_two_levels_of_headings():
    columns = pd.MultiIndex.from_product([["Aspirin", "Placebo"], ["Events", "Total"]])
    studies = rm.read(pd.DataFrame(COUNTS, index=LABELS, columns=columns))
    assert counts(studies) == COUNTS and studies.labels == LABELS


@pytest.mark.parametrize(
    "header",
    [
        "study,events_a,n_a,events_b,n_b",
        "study,e1,n1,e2,n2",
        "study,Events 1,Total 1,Events 2,Total 2",
        "study,Events B,Total B,Events C,Total C",
        "study,Heparin events,Heparin total,Warfarin events,Warfarin total",
        "study,Treatment A events,Treatment A total,Treatment B events,Treatment B total",
        "study,Surgery deaths,Surgery N,Medical treatment deaths,Medical treatment N",
        "study,Tight control events,Tight control N,Standard treatment events,Standard treatment N",
        "study,Non-invasive events,Non-invasive N,Invasive events,Invasive N",
        "study,Events,Total,Events,Total",
        "study,Events,Total,Events.1,Total.1",
    ],
)
def test_the_treated_arm_is_never_guessed_and_both_pasted_options_work(read, header):
    rows = [header.split(","), *ROWS]
    message = refusal(read, rows)
    name = "treated" if "--treated" in message else "columns"
    assert "which arm is the treated one" in message
    assert counts(read(rows, **pasted(message, name))) == COUNTS
    assert counts(read(rows, **pasted(message, name, 1))) == SWAPPED


def test_the_user_s_word_overrules_the_headings(read):
    assert counts(read([HEADER, *ROWS], treated="control")) == SWAPPED
    assert counts(read([HEADER, *ROWS], columns={"events_treated": "events_control"})) == SWAPPED
    assert "not one of the arms" in refusal(read, [HEADER, *ROWS], treated="aspirin")


@pytest.mark.parametrize(
    "columns",
    [
        "events_treated=w, x,n_treated=#3,events_control=Y,n_control=z",
        {"events_treated": "w, x", "n_treated": "v", "events_control": "y", "n_control": "z"},
        {"w, x": "events_treated", "v": "n_treated", "y": "events_control", "z": "n_control"},
    ],
)
def test_columns_are_named_by_heading_or_position(read, columns):
    studies = read([["Title"], ["what", '"w, x"', "v", "y", "z"], *ROWS], columns=columns)
    assert counts(studies) == COUNTS and studies.labels == LABELS


def test_a_table_without_headings_is_read_by_position_and_loses_no_row(read):
    assert "no headings" in refusal(read, ROWS)
    columns = "events_treated=#2,n_treated=#3,events_control=#4,n_control=#5"
    assert (
        counts(read(ROWS, columns=columns)) == counts(rm.read(pd.DataFrame(ROWS), columns=columns)) == COUNTS
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": "n_treatd=x"}, "Did you mean 'n_treated'"),
        ({"columns": "events"}, "ROLE=HEADING"),
        ({"columns": "n_treated=Size"}, 'no column "Size"'),
        ({"columns": "n_treated=#3,n_control=#3"}, "cannot be both"),
        ({"columns": ["a"]}, "must map roles"),
        ({"sheet": "Data"}, "not a workbook"),
        ({"analysis": "Death"}, "no column names outcomes"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(read, options, words):
    assert words in refusal(read, [HEADER, *ROWS], **options)


@pytest.mark.parametrize(
    ("header", "rows"), [("Study,Rash drug,N drug,Rash sham,N sham", ROWS), ("Study,a,b,c,d", FOUR_CELLS)]
)
def test_a_likely_reading_is_offered_but_not_assumed(read, header, rows):
    table = [header.split(","), *rows]
    assert counts(read(table, **pasted(refusal(read, table), "columns"))) == COUNTS


def test_a_missing_column_is_named(read):
    message = refusal(read, [row[:4] for row in [HEADER, *ROWS]])
    assert "row 1: no column was found for the patients in the control arm" in message
    assert "n_control=HEADING" in message


def test_one_row_for_each_arm_in_any_order(read):
    rows = by_arm()
    assert counts(read([LONG_HEADER, *rows[1::2], *rows[::2]])) == COUNTS
    typed_once = [[None, *row[1:]] if i % 2 else row for i, row in enumerate(rows)]
    totals = [["Total", "Aspirin", 17, 1722], [None, "Placebo", 23, 1827]]
    assert counts(read([LONG_HEADER, *typed_once, *totals])) == COUNTS
    fractions = [[s, arm, f"{a}/{n}"] for s, arm, a, n in rows]
    assert counts(read([["Trial", "Treatment", "n/N"], *fractions])) == COUNTS


@pytest.mark.parametrize("arms", [("A", "B"), (1, 0), (1, 2), ("Heparin + aspirin", "Heparin")])
def test_arm_names_that_do_not_tell_are_asked_about(read, arms):
    rows = [LONG_HEADER, *by_arm(*arms)]
    message = refusal(read, rows)
    assert counts(read(rows, **pasted(message, "treated"))) == COUNTS
    assert counts(read(rows, **pasted(message, "treated", 1))) == SWAPPED


def test_a_third_arm_is_left_out_or_added_only_on_request(read):
    rows = [LONG_HEADER, *by_arm(), [LABELS[0], "High dose", 5, 49]]
    message = refusal(read, rows)
    assert "(Acre 2001): the study has more than two arms" in message
    two = read(rows, **pasted(message, "treated"))
    assert counts(two) == COUNTS and any("no part of this comparison: row 10" in note for note in two.notes)
    assert counts(read(rows, **pasted(message, "treated", 1))) == [[5, 99, 3, 52], *COUNTS[1:]]
    rows[-1][2] = 50
    assert "row 10" in refusal(read, rows, treated="Aspirin + High dose")


def test_a_third_arm_in_columns_is_asked_about(read):
    rows = [["Study", "Low dose", "High dose", "Placebo"], ["A", "1/10", "2/20", "3/30"]]
    assert counts(read(rows, **pasted(refusal(read, rows), "treated"))) == [[1, 10, 3, 30]]
    assert counts(read(rows, treated="high dose")) == [[2, 20, 3, 30]]
    assert counts(read(rows, treated="High dose vs Low dose")) == [[2, 20, 1, 10]]


def test_an_arm_that_is_missing_or_stands_twice_is_refused(read):
    assert "row 8 (Díli 2012): the study has" in refusal(read, [LONG_HEADER, *by_arm()[:-1]])
    assert "already stands in row 2" in refusal(read, [LONG_HEADER, *by_arm(), by_arm()[0]])


@pytest.mark.parametrize("heading", ["Outcome", "Endpoint"])
def test_the_outcomes_in_a_column_are_never_pooled(read, heading):
    rows = [[*HEADER, heading], *([*row, "Death"] for row in ROWS), ["Ely 2015", 1, 9, 2, 9, "Major bleed"]]
    message = refusal(read, rows)
    assert counts(read(rows, **pasted(message, "analysis"))) == COUNTS
    assert counts(read(rows, **pasted(message, "analysis", 1))) == [[1, 9, 2, 9]]
    assert len(read(rows, **pasted(message, "columns"))) == 5


def test_outcomes_under_an_unknown_heading_are_noticed(read):
    rows = [[*HEADER, "Visit"], *([*row, visit] for visit in ("Week 4", "Week 8") for row in ROWS)]
    options = pasted(refusal(read, rows), "columns")
    assert counts(read(rows, analysis="week 8", **options)) == COUNTS


def test_outcomes_side_by_side_or_under_headings_are_never_pooled(read):
    beside = [[*HEADER, "Strokes treated", "Strokes control"], *([*row, 1, 1] for row in ROWS)]
    message = refusal(read, beside)
    assert counts(read(beside, **pasted(message, "analysis"))) == COUNTS
    assert list(read(beside, **pasted(message, "analysis", 1)).events_control) == [1] * 4
    below = [HEADER, ["Death"], *ROWS, ["Stroke"], ROWS[0]]
    assert counts(read(below, **pasted(refusal(read, below), "analysis"))) == COUNTS
    assert "row 8: the headings stand here again" in refusal(
        read, [HEADER, *ROWS, [], ["Stroke"], HEADER, *ROWS]
    )


def test_outcomes_above_the_arms_are_chosen_by_name(read):
    header = [
        [None, "Death", None, None, None, "Nausea", None, None, None],
        [None, *["Aspirin", None, "Placebo", None] * 2],
        ["Study", *["Events", "Total"] * 4],
    ]
    rows = header + [[*row, 1, 9, 2, 8] for row in ROWS]
    assert "never pooled" in refusal(read, rows)
    assert counts(read(rows, analysis="Death")) == COUNTS
    assert counts(read(rows, analysis="Nausea")) == [[1, 9, 2, 8]] * 4


def test_load_takes_a_name_or_a_path():
    assert len(load("perinatal", sheet=None)) == len(load(str(DATA / "trials" / "perinatal.csv"))) == 19
    with pytest.raises(rm.InputError, match="Did you mean perinatal"):
        load("perinatl")
    with pytest.raises(rm.InputError, match="--treated does not apply"):
        load("perinatal", treated="control")
