import csv
import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import rarema as rm
from rarema import ledger
from rarema.cli import main, reproduce
from rarema.core.resources import CHAPTERS
from tests.report.helpers import HEADER, run, words_of

GOOD = HEADER + "A,1,50,3,50\nB,2,40,4,40\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trials.csv").write_text(GOOD)
    return tmp_path


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def by_method(result):
    assert result.exit_code == 0, result.stderr
    return {row["method"]: row for row in strict(result.stdout)}


def assert_refused(result, folder, *parts):
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("Error:") == 1
    for part in parts:
        assert part in result.stderr
    assert [path.name for path in folder.iterdir()] == ["trials.csv"]


def test_compare_prints_results_on_stdout_and_notes_on_stderr():
    result = run("compare", "perinatal")
    (line,) = (line for line in result.stdout.splitlines() if line.startswith("mantel-haenszel "))
    assert line.split()[1:4] == ["0.1113", "0.01409", "0.8796"]  # metafor's rma.mh
    assert "No events in either arm" in result.stderr
    assert "No events in either arm" not in result.stdout
    assert result.stdout.startswith(
        "19 studies. Treated: 1 event in 4,122 patients. Control: 9 events in 3,803"
    )
    assert "If the studies share one effect, read exact-conditional-mid-p." in result.stdout


def test_json_has_null_for_undefined_and_a_word_for_unbounded(folder):
    (folder / "trials.csv").write_text(HEADER + "A,2,40,0,40\nB,1,60,0,60\n")
    rows = by_method(run("compare", "trials.csv", "--format", "json"))
    assert [rows["mantel-haenszel"][name] for name in ("estimate", "ci_low")] == ["inf", None]
    assert rows["exact-conditional"]["ci_high"] == "inf"
    assert "infinite" in " ".join(rows["mantel-haenszel"]["notes"])


def test_csv_has_all_digits_and_negative_numbers_stay_numbers():
    table = pd.read_csv(
        io.StringIO(run("compare", "trials.csv", "--measure", "rd", "--format", "csv").stdout)
    )
    assert table.loc[0, ["method", "estimate"]].tolist() == ["mantel-haenszel", pytest.approx(-2 / 45)]


def test_person_time_alone_gets_the_rate_ratio():
    row = by_method(run("compare", "crbsi", "--format", "json"))["mantel-haenszel"]
    assert (row["measure"], round(row["estimate"], 4)) == ("IRR", 0.6602)


def test_level_and_seed_reach_the_methods():
    options = ("compare", "crbsi", "--measure", "IRD", "--format", "json", "--confidence-level", 0.9)
    first, again, other = (by_method(run(*options, "--seed", seed))["bootstrap"] for seed in (1, 1, 2))
    assert first == again != other
    assert first["confidence_level"] == 0.9


def test_the_readers_options_are_passed_on(folder):
    (folder / "trials.csv").write_text("Trial,Alpha,Beta\nA,1/50,4/50\n")
    assert_refused(run("compare", "trials.csv"), folder, "--treated")
    rows = by_method(run("compare", "trials.csv", "--treated", "Beta", "--measure", "RR", "--format", "json"))
    assert rows["mantel-haenszel"]["estimate"] == pytest.approx(4)


SHEET = (
    "Trial,Drug,Age,Dose,Site,Weight,events_treated,n_treated,events_control,n_control\n"
    "A,Alpha,young,1,X,70,1,100,4,100\nB,Alpha,old,2,X,,3,120,3,118\nC,Alpha,old,3,X,80,0,80,2,85\n"
    "D,Alpha,old,3,X,80,NR,80,NR,85\nE,Beta,old,3,X,80,50,80,2,85\n"
)
CHOICE = ("--where", "Drug=Alpha", "--missing", "omit")


@pytest.mark.parametrize(
    "command",
    [
        ["compare"],
        ["calibrate", "--method", "peto", "--replications", 10, "--workers", 1],
        pytest.param(["report", "-o", "r.html", "--replications", 0], marks=pytest.mark.slow),
    ],
    ids=lambda command: command[0],
)
def test_every_command_reads_as_it_is_told_and_says_what_it_read(folder, command):
    (folder / "trials.csv").write_text(SHEET)
    result = run(*command, "trials.csv", *CHOICE, "--subgroup", "Age")
    texts = [
        " ".join(result.output.split()),
        *(words_of(p.read_text("utf-8")) for p in folder.glob("r.html")),
    ]
    for text in texts:
        assert re.search(r"3 studies. Treated: 4 events in 300 patients.*not report.*\bD\b", text)
    assert ("between the subgroups" in texts[-1]) == (command[0] != "calibrate")
    assert ("--where Drug=Alpha --missing omit --subgroup Age" in texts[-1]) == (command[0] == "report")


@pytest.mark.slow
def test_compare_answers_a_margin_a_baseline_risk_and_a_covariate(folder):
    (folder / "trials.csv").write_text(SHEET)
    options = ("--measure", "RD", "--margin", 0.01, "--alternative", "less", "--format", "json")
    result = run("compare", "trials.csv", *CHOICE, *options)
    row = by_method(result)["mantel-haenszel-miettinen-nurminen"]
    assert (round(row["margin_pvalue"], 4), row["alternative"]) == (0.0175, "less")  # By direct search.
    assert "rule out a risk difference of 10 per 1,000 or more" in " ".join(result.stderr.split())
    options = ("--measure", "RR", "--baseline-risk", 0.02, "--covariate", "Dose", "--format", "json")
    result = run("compare", "trials.csv", *CHOICE, *options)
    row = by_method(result)["mantel-haenszel"]
    assert row["absolute"] == pytest.approx(0.02 * (row["estimate"] - 1))
    assert "change with “Dose”" in " ".join(result.stderr.split())


@pytest.mark.parametrize("command", [["compare"], ["report", "-o", "r.docx"]], ids=lambda c: c[0])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--covariate Dos", "Dose"),
        ("--covariate Site", "Site"),
        ("--covariate Weight", "Weight"),
        ("--covariate Dose --measure RD", "for ratios"),
        ("--subgroup Sex", "Sex"),
        ("--baseline-risk 2", "between 0 and 1"),
        ("--baseline-risk 0", "between 0 and 1"),
        ("--baseline-risk nan", "between 0 and 1"),
        ("--baseline-risk 0.1 --measure IRD", "rate difference"),
        ("--margin 0", "above 0"),
        ("--margin 1.3 --measure RD", "between −1 and 1"),
        ("--alternative lower", "'less'"),
        ("--effects random", "'vary'"),
    ],
)
def test_a_bad_question_gets_one_message_and_no_file(folder, command, options, cause):
    (folder / "trials.csv").write_text(SHEET)
    result = run(*command, "trials.csv", *CHOICE, *options.split())
    assert_refused(result, folder, cause)
    assert result.stderr.startswith("Error:")


@pytest.mark.parametrize(
    "command", [["compare"], ["calibrate"], ["report", "-o", "out.html"]], ids=lambda c: c[0]
)
@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (GOOD + "C,12,10,1,10\n", ["row 4", "events_treated", "12 events in an arm of 10"]),
        (GOOD + "C,1,10,-1,10\n", ["row 4", "events_control", "negative"]),
        (GOOD + "C,1.5,10,1,10\n", ["row 4", "events_treated", "whole number"]),
        (GOOD + "C,1,10,1,\n", ["row 4", "n_control", "empty"]),
        ("study,events_treated,n_treated,events_control\nA,1,10,1\n", ["n_control"]),
        ("", ["empty"]),
    ],
    ids=["too many events", "negative", "fraction", "missing count", "missing column", "empty file"],
)
def test_bad_counts_get_one_message_and_no_file(folder, command, content, parts):
    (folder / "trials.csv").write_text(content)
    assert_refused(run(*command, "trials.csv"), folder, "trials.csv", *parts)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("report trials.csv -o r.html --measure HR", "Unknown measure 'HR'"),
        ("report crbsi -o r.html --measure OR", "IRR or IRD"),
        ("report absent.csv -o r.html", "absent.csv"),
        ("report perinatl -o r.html", "Did you mean perinatal"),
        ("report trials.csv -o trials.csv", "is the input"),
        ("report trials.csv -o r.ipynb", "must end in .html"),
        ("report trials.csv -o nowhere/r.html", "no folder"),
        ("report trials.csv -o r.html --export trials.csv", "Cannot export"),
        ("report trials.csv -o r.html --method petto", "Did you mean 'peto'"),
        ("report trials.csv -o r.html --method peto --measure RD", "for the risk difference"),
        ("report trials.csv -o r.html --method peto --effects vary", "does not go with"),
        ("report trials.csv -o r.html --workers 0", "--workers"),
        ("report trials.csv", "--output"),
        ("compare trials.csv --confidence-level 95", "write 0.95"),
        ("compare trials.csv --confidence-level nan", "between 0 and 1"),
        ("compare trials.csv --seed -1", "--seed"),
        ("calibrate trials.csv --plot c.gif", "'.pdf'"),
        ("verify --source lectur", "Did you mean 'lecture'"),
        ("simulate nothing -o s.csv", "Unknown study"),
        ("simulate mh-intervals -o s.csv --replications 0", "at least 1"),
        ("rerun pooling -o p.ipynb -p datset perinatal", "Did you mean 'dataset'"),
        ("rerun pooling -o p.ipynb -p seed 1 -p seed 2", "more than once"),
    ],
)
def test_bad_arguments_get_one_message_and_no_file(folder, arguments, cause):
    assert_refused(run(*arguments.split()), folder, cause)
    assert (folder / "trials.csv").read_text() == GOOD


def test_a_report_does_not_replace_a_notebook_of_the_user_s_own(folder):
    (folder / "work.ipynb").write_text('{"metadata": {}}')
    result = run("report", "trials.csv", "-o", "work.html")
    assert (result.exit_code, (folder / "work.ipynb").read_text()) == (2, '{"metadata": {}}')
    assert not (folder / "work.html").exists()


def test_verify_gives_its_fields_and_fails_when_a_row_changes(monkeypatch):
    rows = ledger.verify("lecture", "tables")
    monkeypatch.setattr(ledger, "verify", lambda source: rows)
    result = run("verify", "--format", "json")
    assert result.exit_code == 0
    assert {"source", "location", "quantity", "printed", "computed", "verdict"} <= set(
        strict(result.stdout)[0]
    )
    rows.loc[0, ["holds", "problem"]] = False, "It moved."
    result = run("verify")
    assert (result.exit_code, "It moved." in " ".join(result.stdout.split())) == (1, True)


def test_calibrate_gives_the_library_s_table_and_a_verdict(folder):
    options = (
        "calibrate",
        "perinatal",
        "--method",
        "peto",
        "--replications",
        200,
        "--workers",
        1,
        "--seed",
        3,
    )
    rows = list(csv.DictReader(io.StringIO(run(*options, "--format", "csv").stdout)))
    table = rm.calibrate(
        rm.load_dataset("perinatal"), "OR", methods="peto", n_replications=200, rng=3, workers=1
    )
    assert [float(row["coverage"]) for row in rows] == table["coverage"].tolist()
    assert table.attrs["verdict"][0] in " ".join(run(*options, "--plot", "c.svg").stdout.split())
    assert "Peto" in (folder / "c.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_simulate_keeps_checkpoints_until_the_summary_is_written(folder, monkeypatch):
    real = reproduce.run_experiment
    monkeypatch.setattr(
        reproduce, "run_experiment", lambda name, **options: real(name, probe=True, **options)
    )
    arguments = ("simulate", "heterogeneity-tests", "--replications", 5, "--workers", 1, "-o", "s.csv")

    def interrupt(table, path):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(reproduce, "write_results", interrupt)
        assert run(*arguments).exit_code == 130
    assert sorted(path.name for path in folder.iterdir()) == ["s.csv.checkpoints", "trials.csv"]
    assert "Resuming" in run(*arguments).stderr
    assert sorted(path.name for path in folder.iterdir()) == ["s.csv", "trials.csv"]
    assert len(pd.read_csv("s.csv")) > 0


@pytest.mark.slow
@pytest.mark.parametrize("length", [93, 200])
def test_a_report_is_written_however_long_the_temporary_folder(folder, monkeypatch, length):
    deep = folder / ("t" * max(1, length - len(str(folder)) - 1))
    deep.mkdir()
    monkeypatch.setenv("TMPDIR", str(deep))
    monkeypatch.setattr("tempfile.tempdir", None)
    assert run("report", "crbsi", "-o", folder / "r.html", "--replications", 0).exit_code == 0
    assert "Rate ratio 0.66" in (folder / "r.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_python_m_rarema_is_the_command():
    printed = subprocess.check_output([sys.executable, "-m", "rarema", "--version"], text=True)
    assert printed.split() == ["rarema,", "version", rm.__version__]


def test_the_manual_names_every_command_and_option():
    manual = (CHAPTERS / "reference" / "command-line.md").read_text(encoding="utf-8")
    for name, command in main.commands.items():
        assert f"## {name}" in manual
        options = [option.opts[0] for option in command.params if option.opts[0].startswith("-")]
        assert [option for option in options if f"`{option}" not in manual] == []
