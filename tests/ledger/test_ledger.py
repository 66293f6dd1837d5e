import math
import os
import shutil
import subprocess
import sys
from decimal import ROUND_HALF_DOWN, ROUND_HALF_UP, Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rarema import InputError
from rarema.book import comparison
from rarema.book.pages import notebooks
from rarema.ledger import SOURCES, Claim, MonteCarlo, rows, verify
from rarema.ledger.printed import Printed
from rarema.ledger.rows import Row
from rarema.ledger.verdicts import judge
from rarema.papers import lecture

ROOT = Path(__file__).parents[2]
HEADING = "id,location,quantity,printed,verdict,pinned,reason,chapter,condition\n"


def row(printed, verdict="matches", pinned="", reason=None, location="Table 1", condition="It is so."):
    reason = ("" if verdict == "matches" else "A reason.") if reason is None else reason
    return Row("x", location, "A quantity", printed, verdict, pinned, reason, "tables", condition)


@pytest.mark.parametrize(
    ("printed", "admitted", "refused"),
    [
        ("0.12", [0.115, 0.1249, 0.125], [0.1149, 0.12501, math.nan, math.inf]),
        ("0.120", [0.1204], [0.1206]),
        ("2.68", [2.675], [2.6749]),
        ("−0.0041", [-0.00414], [0.0041]),
        ("0.00", [-0.004], [0.006]),
        ("37.99 %", [0.37994], [37.99, 0.38]),
        ("2,126", [2126], [2127, 2.126]),
        ("2.5e-05", [2.54e-5], [2.56e-5]),
        ("<.01", [0, 0.0099], [0.01, 0.014, math.nan]),
        ("≥ 95%", [0.95, 1], [0.949]),
        ("∞", [math.inf], [1e300, -math.inf]),
        ("undefined", [math.nan], [0, math.inf]),
    ],
)
def test_a_printed_number_admits_what_would_be_printed_so(printed, admitted, refused):
    number = Printed.parse(printed)
    assert [x for x in admitted + refused if number.admits(x)] == admitted


@given(st.decimals(-1000, 1000, places=6), st.integers(0, 5))
def test_precision_agrees_with_decimal_rounding(value, decimals):
    unit = Decimal(10) ** -decimals
    right = {value.quantize(unit, rule) for rule in (ROUND_HALF_UP, ROUND_HALF_DOWN)}
    for candidate in {min(right) - unit, *right, max(right) + unit}:
        assert Printed.parse(f"{candidate:f}").admits(float(value)) == (candidate in right)


@given(st.floats(-1e6, 1e6), st.sampled_from(["3", "0.25", "41.0%", "<.01"]))
def test_the_value_that_we_show_can_serve_as_its_pin(value, printed):
    assert Printed.parse(Printed.parse(printed).spell(value)).admits(value)


@pytest.mark.parametrize("text", ["", "%", "1.2.3", "0,5", "about 3", "3 trials"])
def test_a_sentence_is_not_a_number(text):
    assert Printed.parse(text) is None


def test_a_simulated_value_has_four_combined_standard_errors_and_the_rounding():
    # The errors 0.003 and 0.004 combine to 0.005, so the reach is 0.02 + 0.0005.
    verdicts = [judge(row("0.900"), MonteCarlo(x, 0.003, 0.004)).verdict for x in (0.9204, 0.9206, 0.8794)]
    assert verdicts == ["matches", "differs", "differs"]


@pytest.mark.parametrize(
    ("printed", "value", "verdict"),
    [
        ("0.0791", 0.07919, "last-digits"),
        ("0.0791", 0.07921, "differs"),
        ("2.5507", 2.5532, "last-digits"),
        ("2.5507", 2.5533, "differs"),
        ("37.99%", 0.3802, "last-digits"),
        ("5125", 5126, "differs"),
        ("<.01", 0.0101, "differs"),
        ("0.35", math.inf, "differs"),
        ("0.900", MonteCarlo(0.9009, 1e-5, 1e-5), "differs"),
    ],
)
def test_last_digits_are_one_unit_or_one_part_in_a_thousand(printed, value, verdict):
    assert judge(row(printed), value).verdict == verdict


def test_a_reader_sees_which_matches_are_weak_and_how_a_claim_was_judged():
    table = verify("mh-intervals", "cases").set_index("id", drop=False)
    weak, firm, claim = (
        comparison.rows_html(table.loc[[name]])
        for name in ("mers-ratio-percentile-low", "caesarean-ratio-percentile-low", "equation-25")
    )
    assert "could hardly fail" in weak and "weak" not in firm and "hardly" not in firm
    assert "In our words" in claim and "Condition: On the caesarean data" in claim and "our words" not in firm
    assert "1 match is weak" in comparison.tally(table.loc[["mers-ratio-percentile-low"]])
    assert "weak" not in comparison.tally(table.loc[["caesarean-ratio-percentile-low"]])


def test_a_simulated_share_has_its_binomial_error_and_never_none():
    half = MonteCarlo.proportion(0.5, 10_000, 2_500)
    assert (half.se, half.source_se) == pytest.approx((0.005, 0.01))
    assert not judge(row("0.9998"), MonteCarlo.proportion(1.0, 5000, 5000)).problem
    assert judge(row("0.9950"), MonteCarlo.proportion(1.0, 5000, 5000)).problem


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        (row("0.35"), 0.352),
        (row("0.35", "erratum", "0.415"), 0.4149),
        (row("0.35", "differs", "undefined"), math.nan),
        (row("0.65", "differs", "0.926"), MonteCarlo(0.93, 0.004, 0.007)),
        (row("Peto is biased"), Claim(True)),
        (row("Peto is biased", "differs", "false"), Claim(False)),
        (row("0.35", "no-data"), None),
        (row("illegible", "no-data", "0.9474"), 0.9474),
        (row("0.16", location="Table 6, MERS", reason="Rests on model-recalled counts."), 0.16),
    ],
)
def test_a_row_that_holds_keeps_its_verdict(entry, value):
    finding = judge(entry, value)
    assert (finding.verdict, finding.problem) == (entry.verdict, "")


@pytest.mark.parametrize(
    ("entry", "value", "words"),
    [
        (row("0.35"), 0.37, "makes it 'differs'"),
        (row("0.35"), 0.357, "makes it 'last-digits'"),
        (row("0.35", "erratum", "0.357"), 0.357, "makes it 'last-digits'"),
        (row("0.35", "last-digits", "0.415"), 0.415, "makes it 'differs'"),
        (row("0.35", "last-digits", "0.357"), 0.359, "pinned value is 0.357"),
        (row("Peto is biased", condition=""), Claim(True), "needs the condition"),
        (row("0.35", "erratum", "0.415"), 0.35, "makes it 'matches'"),
        (row("0.35", "differs", "0.415"), 0.35, "makes it 'matches'"),
        (row("0.35", "no-data"), 0.35, "makes it 'matches'"),
        (row("0.35", "erratum", "0.415"), 0.417, "pinned value is 0.415"),
        (row("0.35", "erratum"), 0.417, "pinned value is missing"),
        (row("0.35", "erratum", "0.4"), 0.417, "less precise"),
        (row("0.35", "erratum", ">0.360"), 0.417, "less precise"),
        (row("0.35", "erratum", "0.415", reason=""), 0.415, "needs a reason"),
        (row("0.35", pinned="0.352"), 0.352, "no pinned value"),
        (row("0.35"), None, "Nothing computes"),
        (row("0.35"), Claim(True), "needs a computed number"),
        (row("0.35"), MonteCarlo(0.5, math.inf, 0.01), "makes it 'differs'"),
        (row("Peto is biased"), 1.0, "needs a Claim"),
        (row("Peto is biased"), Claim(False), "makes it 'differs'"),
        (row("Peto is biased", "erratum", "false"), Claim(True), "makes it 'matches'"),
        (row("0.16", location="Table 6, MERS"), 0.16, "model-recalled"),
    ],
)
def test_a_row_that_no_longer_holds_says_why(entry, value, words):
    assert words in judge(entry, value).problem


@pytest.fixture
def small_ledger(tmp_path, monkeypatch):
    """`write(part, lines, code)` adds a part to a ledger of the test's own."""
    (tmp_path / "lecture").mkdir()
    monkeypatch.setattr(rows, "_PUBLISHED", tmp_path)
    monkeypatch.setattr(rows, "_COMPUTATIONS", tmp_path)
    monkeypatch.setattr(lecture, "__path__", [str(tmp_path / "lecture")])

    def write(part, lines=None, code=None):
        if lines is not None:
            (tmp_path / "lecture" / f"{part}.csv").write_text(HEADING + "\n".join(lines))
        if code is not None:
            (tmp_path / "lecture" / f"ledger_{part}.py").write_text(f"def compute():\n    return {code}\n")

    return write


def test_rows_and_computations_must_pair_off(small_ledger):
    line = "{},Slide,A number,1.0,matches,,,tables,".format
    small_ledger("mixed", map(line, ["good", "bare", "twice", "twice"]), "dict(good=1, twice=1, stray=1)")
    small_ledger("uncomputed", [line("alone")])
    small_ledger("unlisted", code="dict(orphan=1)")
    small_ledger("broken", [line("crash")], "1 / 0")
    table = verify()
    assert set(table["id"][table["holds"]]) == {"good"}
    assert set(table["id"][~table["holds"]]) == {"bare", "twice", "stray", "alone", "orphan", "crash"}
    assert "ZeroDivisionError" in verify("lecture", "broken")["problem"].item()


def test_a_damaged_file_is_refused_with_its_row(small_ledger):
    small_ledger("short", ["x,Slide,1.0,matches"])
    with pytest.raises(InputError, match=r"short\.csv, row 2: 4 cells"):
        verify()


def test_a_misspelt_source_is_refused():
    with pytest.raises(InputError, match="Did you mean 'lecture'"):
        verify("lectur")


@pytest.mark.slow
def test_every_row_of_the_ledger_holds_and_names_a_chapter():
    table = verify()
    assert table.loc[~table["holds"], ["part", "id", "problem"]].to_numpy().tolist() == []
    assert len(table) >= 1250
    assert set(table["source"]) == set(SOURCES)
    assert set(table["chapter"]) <= {path.stem for path in notebooks().values()}


@pytest.fixture
def run_in_copy(tmp_path):
    """Run Python on a copy of the project, whose files the test may change."""
    for folder in ("rarema", "data", "chapters/foundations"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.slow
def test_a_changed_count_fails_both_verify_and_nbval(run_in_copy, tmp_path):
    command = ("-c", "from rarema.cli import main; main()", "verify", "--source", "lecture")
    nbval = ("-m", "pytest", "-x", "--nbval", "--nbval-current-env", "chapters/foundations/tables.ipynb")
    assert [run_in_copy(*command).returncode, run_in_copy(*nbval).returncode] == [0, 0]
    replace_in(tmp_path / "data/trials/lymphoma.csv", "Kaiser,110,", "Kaiser,111,")
    checked, replayed = run_in_copy(*command), run_in_copy(*nbval)
    assert [checked.returncode, replayed.returncode] == [1, 1]
    assert "1.3459" in checked.stdout + checked.stderr
    assert "Cell outputs differ" in replayed.stdout
