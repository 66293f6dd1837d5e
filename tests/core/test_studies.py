import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rarema as rm
from rarema.core.origin import Origin
from rarema.output.writing import writing

GOOD = {"events_treated": [0, 2], "n_treated": [50, 80], "events_control": [3, 4], "n_control": [50, 78]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events_treated": [0, 81]}, r"events_treated, study 2 \(Study 2\): 81 events in an arm of 80"),
        ({"events_control": [-1, 4]}, "events_control, study 1.*negative"),
        ({"n_control": [50, 77.5]}, "n_control, study 2.*not a whole number"),
        ({"events_treated": [0, np.nan]}, "study 2.*missing"),
        ({"events_treated": [None, 1]}, "study 1.*missing"),
        ({"events_treated": np.ma.array([0, 1], mask=[False, True])}, "study 2.*missing"),
        ({"n_treated": [50, np.inf]}, "infinite"),
        ({"n_treated": [50, 10**9]}, "limit of 1,000,000,000"),
        ({"events_treated": ["none", 2]}, "must hold numbers"),
        ({"events_treated": [0, 1, 2]}, "one number for each study"),
        ({"events_treated": [0]}, "one number for each study"),
        ({"n_control": [50]}, "one number for each study"),
        ({"n_control": None}, "n_control is missing"),
        ({"n_treated": None, "n_control": None}, "Give arm sizes"),
        ({"time_treated": [9, 0], "time_control": [9, 9]}, "2 events in no person-time"),
        ({"labels": ["A"]}, "1 labels for 2 studies"),
        ({name: [] for name in GOOD}, "no studies"),
        ({"events_treated": [[0, 2], [51, 2]]}, r"study 1 \(Study 1\) of batch member \[1\]"),
    ],
)
def test_impossible_counts_are_refused_with_place_and_cause(change, message):
    with pytest.raises(rm.InputError, match=message):
        rm.Studies(**GOOD | change)


def test_studies_and_results_cannot_be_changed():
    events = np.array([0.0, 2.0])
    studies = rm.Studies(**GOOD | {"events_treated": events})
    events[0] = 9
    assert studies.events_treated[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        studies.events_treated[0] = 1
    with pytest.raises(AttributeError):
        studies.labels = ("A", "B")
    with pytest.raises(dataclasses.FrozenInstanceError):
        rm.peto(studies).estimate = 1


def test_studies_and_results_survive_pickling():
    studies = pickle.loads(pickle.dumps(rm.load_dataset("perinatal")))
    result = rm.inverse_variance(studies, tau2="dl")
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_labels_stay_text_in_a_notebook():
    studies = rm.Studies([0, 1], 9, [0, 2], 9, labels=["<b>{x}</b>", "B"])
    for shown in (studies._repr_html_(), rm.peto(studies)._repr_html_()):
        assert "&lt;b&gt;{x}&lt;/b&gt;" in shown and "<b>" not in shown


def test_the_datasets_have_their_published_sizes():
    sizes = {name: len(rm.load_dataset(name)) for name in rm.list_datasets()}
    assert list(sizes.values()) == [17, 61, 18, 9, 28, 14, 16, 8, 21, 19, 56, 56]
    assert "model-recalled" in rm.load_dataset("mers").notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: rm.load_dataset("perinatl"), "Did you mean 'perinatal'"),
        (lambda s: rm.mantel_haenszel(s, "or"), "Did you mean 'OR'"),
        (lambda s: rm.mantel_haenszel(s, ["OR"]), "Unknown measure"),
        (lambda s: rm.mantel_haenszel(s, "OR", interval="sato"), "interval for the odds ratio"),
        (lambda s: rm.peto(s, confidence_level=95), "between 0 and 1"),
        (lambda s: rm.peto(s, alternative="both"), "Unknown alternative"),
        (lambda s: rm.peto(s, correction=-0.5), "at least 0"),
        (lambda s: rm.peto(s, correction="person-time"), "Use 'arm-size'"),
        (lambda s: rm.peto(s.to_frame()), "Expected Studies"),
        (lambda s: rm.median_unbiased(s, "IRR"), "only OR, RR, RD"),
        (lambda s: rm.compare(rm.load_dataset("crbsi"), "OR"), "needs arm sizes"),
        (lambda s: rm.by_subgroup(s), "no subgroups"),
        (lambda s: rm.leave_one_out(s, method="cochran-mantel-haenszel"), "no estimate"),
    ],
)
def test_a_bad_argument_is_refused_with_a_way_out(call, message):
    with pytest.raises(rm.InputError, match=message):
        call(rm.Studies(**GOOD))


@pytest.mark.slow
def test_importing_rarema_loads_neither_matplotlib_nor_jupyter():
    heavy = "{'matplotlib', 'IPython', 'nbformat', 'papermill', 'distributed'}"
    code = f"import sys, rarema; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(KeyError), writing(target) as draft:
        draft.write_text("half")
        raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_input_is_not_overwritten_under_another_name(tmp_path):
    (tmp_path / "in.csv").write_text("counts")
    (tmp_path / "link.csv").symlink_to(tmp_path / "in.csv")
    with (
        pytest.raises(rm.InputError, match="input file"),
        writing(tmp_path / "link.csv", [tmp_path / "in.csv"]),
    ):
        pass


def test_a_blank_or_missing_subgroup_is_no_subgroup():
    given = ["a", np.nan, None, " ", pd.NA, 2]
    assert rm.Studies([1] * 6, 9, [2] * 6, 9, subgroups=given).subgroups == ("a", None, None, None, None, "2")
    assert rm.Studies([1, 1], 9, [2, 2], 9, subgroups=["", np.nan]).subgroups is None


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_covariates_follow_their_studies_and_cannot_be_changed(table):
    given = table({"dose": [10, None, 30], "drug": ["a", None, "c"]})
    studies = rm.Studies([[1, 2, 3], [0, 0, 0]], 9, [2, 2, 2], 9, covariates=given)
    copy = studies.covariates
    copy.loc[0, "dose"] = 99
    part = pickle.loads(pickle.dumps(studies.member(0).swap_arms().select([2, 0])))
    assert part.covariates.to_dict("list") == {"dose": [30.0, 10.0], "drug": ["c", "a"]}
    assert list(part.to_frame())[-2:] == ["dose", "drug"]
    assert rm.Studies([1], 9, [2], 9).covariates is None


@pytest.mark.parametrize(
    ("covariates", "message"),
    [({"dose": [1]}, "1 values for 2 studies"), ({"dose": 3}, "shape"), ([1, 2], "a DataFrame or a dict")],
)
def test_covariates_need_a_value_for_each_study(covariates, message):
    with pytest.raises(rm.InputError, match=message):
        rm.Studies([1, 2], 9, [2, 2], 9, covariates=covariates)


def test_the_overview_opens_with_warnings_and_follows_the_arms():
    origin = Origin("Death", "Drug", "Control", left_out=("Left out: A.",), warnings=("Beware.",))
    studies = rm.Studies([1], 1200, [2], 9, time_treated=2.5, time_control=4, origin=origin)
    assert pickle.loads(pickle.dumps(studies.swap_arms())).overview() == [
        "Beware.",
        '1 study of the outcome "Death". '
        'Treated ("Control"): 2 events in 9 patients and 4 units of person-time. '
        'Control ("Drug"): 1 event in 1,200 patients and 2.5 units of person-time.',
        "Left out: A.",
    ]
