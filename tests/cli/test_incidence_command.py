"""`rarema incidence`. The expected values are Stijnen, Hamza and Özdemir's, as metafor prints them."""

import json

import pytest
from click.testing import CliRunner

import rarema as rm
from rarema.cli import main


def run(*words):
    return CliRunner().invoke(main, ["incidence", *map(str, words)])


@pytest.fixture
def cohorts(tmp_path):
    table = rm.load_dataset("catheters").to_frame()[["study", "events_control", "n_control"]]
    table.set_axis(["Study", "Events", "Total"], axis=1).to_csv(tmp_path / "cohorts.csv", index=False)
    return tmp_path / "cohorts.csv"


def test_a_file_with_one_arm_gives_its_risk(cohorts):
    result = run(cohorts)
    assert (
        result.exit_code == 0 and "18 studies" in result.stdout and "0.0294 (0.0180 to 0.047" in result.stdout
    )
    random, common = json.loads(run(cohorts, "--per", 100, "--format", "json").stdout)
    assert (random["estimate"], random["tau2"]) == pytest.approx((2.94, 0.812), abs=2e-3)
    trials = rm.load_dataset("catheters")
    assert common["estimate"] == pytest.approx(100 * trials.events_control.sum() / trials.n_control.sum())


def test_one_arm_of_a_dataset_gives_its_rate():
    result = run("crbsi", "--treated", "control", "--per", 1000)
    assert "Rate per 1,000 units of person-time" in result.stdout and "4.06 (2.58 to 6.38)" in result.stdout


def test_without_events_there_is_an_upper_limit_and_no_word_of_a_median(tmp_path):
    (tmp_path / "none.csv").write_text("study,events,n,time\nA,0,40,20\nB,0,60,30\n")
    risk, rate = run(tmp_path / "none.csv"), run(tmp_path / "none.csv", "--measure", "rate")
    assert (
        "0 (0 to 0.0362)" in risk.stdout and "median" not in risk.stdout and "--measure rate" in risk.stderr
    )
    assert "0 (0 to 0.0738)" in rate.stdout and "No patient had an event" in rate.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--measure", "rate"], "needs a column of person-time"),
        (["--per", 0], "positive"),
        (["--subgroup", "x"], "--where"),
    ],
)
def test_bad_options_get_one_message(cohorts, words, message):
    result = run(cohorts, *words)
    assert (result.exit_code, result.stdout) == (2, "") and message in " ".join(result.stderr.split())
