import sqlite3
import tracemalloc
from contextlib import closing
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rarema as rm
from rarema.simulation.tally import Distribution


def trials(rng, n, risk=0.02, ratio=2.0, k=5, size=50):
    return rm.Studies(rng.binomial(size, ratio * risk, (n, k)), size, rng.binomial(size, risk, (n, k)), size)


def grid(design=trials):
    return [rm.Scenario(design, "RR", 2.0, {"risk": risk}, chunk_size=100) for risk in (0.005, 0.02)]


def run(design=trials, **options):
    options = {"n_replications": 450, "rng": 7} | options
    return rm.simulate(grid(design), ["mantel-haenszel", "inverse-variance-dl"], **options)


@pytest.mark.parametrize("undefined", ["exclude", "miss"])
def test_every_column_equals_a_direct_calculation_on_the_same_draws(undefined):
    drawn = []

    def recorded(rng, n):
        drawn.append(trials(rng, n, risk=0.008))
        return drawn[-1]

    scenario = rm.Scenario(recorded, "RR", 2.0, chunk_size=150, extras={"used": lambda r: r.n_used})
    row = rm.simulate(scenario, n_replications=401, rng=1, confidence_level=0.8, undefined=undefined).iloc[0]
    fits = [
        rm.mantel_haenszel(s.member(i), "RR", confidence_level=0.8)
        for s in drawn
        for i in range(*s.batch_shape)
    ]
    r = pd.DataFrame(fit.to_dict() for fit in fits)
    defined = r.dropna(subset="ci_low")
    base = len(defined) if undefined == "exclude" else 401
    with np.errstate(divide="ignore"):
        error = np.log(r.estimate / 2)
    finite = error[np.isfinite(error)]
    coverage = ((r.ci_low <= 2) & (r.ci_high >= 2)).sum() / base
    assert len(r) == 401 > len(defined)
    expected = {
        "undefined": 1 - len(defined) / 401,
        "coverage": coverage,
        "coverage_se": np.sqrt(coverage * (1 - coverage) / base),
        "too_high": (r.ci_low > 2).sum() / base,
        "too_low": (r.ci_high < 2).sum() / base,
        "rejection_rate": (r.pvalue < 0.2).sum() / base,
        "bias": finite.mean(),
        "bias_se": finite.sem(ddof=0),
        "width": np.log(defined.ci_high / defined.ci_low).mean(),
        "used": r.n_used.mean(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row.median_bias == pytest.approx(np.quantile(error.dropna(), 0.5, method="inverted_cdf"), rel=3e-4)


def test_coverage_is_near_the_exact_sum_over_all_outcomes():
    outcomes = np.array(list(product(range(13), repeat=2)))
    result = rm.mantel_haenszel(rm.Studies(outcomes[:, :1], 12, outcomes[:, 1:], 12), "RD", interval="score")
    chance = stats.binom.pmf(outcomes[:, 0], 12, 0.4) * stats.binom.pmf(outcomes[:, 1], 12, 0.2)
    exact = chance[(result.ci_low <= 0.2) & (result.ci_high >= 0.2)].sum()
    rows = [
        rm.simulate(
            rm.Scenario(trials, "RD", 0.2, {"risk": 0.2, "k": 1, "size": 12}, limits=limits),
            "mantel-haenszel-score",
            n_replications=20_000,
            rng=2,
        ).iloc[0]
        for limits in (True, False)
    ]
    assert abs(rows[0].coverage - exact) < 4 * rows[0].coverage_se
    tails = ["coverage", "too_high", "too_low"]
    assert rows[0][tails].tolist() == rows[1][tails].tolist()


@given(st.lists(st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-20), min_size=1), st.floats(0.01, 0.99))
def test_a_quantile_keeps_its_stated_precision(values, probability):
    distribution = Distribution(np.array(values[:1]))
    distribution.add(Distribution(np.array(values[1:])))
    exact = np.quantile(values, probability, method="inverted_cdf")
    assert distribution.quantile(probability)[0] == pytest.approx(exact, rel=1 / 4000)


def test_the_standard_error_of_a_median_is_that_of_theory():
    draws = Distribution(np.random.default_rng(3).normal(size=200_000))
    assert draws.quantile(0.5)[1] == pytest.approx(np.sqrt(np.pi / 2 / 200_000), rel=0.2)


def test_plain_functions_serve_as_methods_and_tests_get_their_size():
    def everything(studies):
        n = studies.batch_shape
        return SimpleNamespace(estimate=np.full(n, np.e), ci_low=np.zeros(n), ci_high=np.full(n, np.inf))

    scenario = rm.Scenario(trials, "RR", 1.0, {"ratio": 1.0, "risk": 0.3})
    test = rm.catalog.get("cochran-mantel-haenszel").variant("test", yates=False)
    table = rm.simulate(scenario, [everything, test], n_replications=4000, rng=4).set_index("method")
    assert table.loc["everything", ["coverage", "bias", "unbounded"]].tolist() == [1, 1, 1]
    assert abs(table.loc["test", "rejection_rate"] - 0.05) < 4 * table.loc["test", "rejection_rate_se"]


@pytest.mark.slow
def test_the_result_is_identical_for_any_number_of_workers():
    pd.testing.assert_frame_equal(run(), run(workers=2), check_exact=True)
    assert not run().equals(run(rng=8))


def test_a_scenario_run_alone_gives_what_it_gives_in_the_whole_study():
    pd.testing.assert_frame_equal(run(only={1}), run().query("scenario == 1").reset_index(drop=True))


class Interrupted:
    """A design that counts its calls and can stop the run. Its state is kept out of the settings' digest."""

    calls = stop_at = 0

    def __call__(self, rng, n, risk):
        Interrupted.calls += 1
        if Interrupted.calls == Interrupted.stop_at:
            raise KeyboardInterrupt
        return trials(rng, n, risk)


def test_an_interrupted_run_resumes_from_its_finished_chunks(tmp_path):
    Interrupted.calls, Interrupted.stop_at = 0, 8
    with pytest.raises(KeyboardInterrupt):
        run(Interrupted(), checkpoints=tmp_path)
    resumed = run(Interrupted(), checkpoints=tmp_path)
    # Seven of the ten chunks were finished. Two first chunks are drawn again, and one is analysed again.
    assert Interrupted.calls == 8 + 3 + 3
    pd.testing.assert_frame_equal(resumed, run(), check_exact=True)


def with_ratio(ratio):
    return lambda rng, n, risk: trials(rng, n, risk, ratio)


@pytest.mark.parametrize(
    "change", [{"rng": 8}, {"n_replications": 451}, {"confidence_level": 0.9}, {"design": with_ratio(3)}]
)
def test_checkpoints_of_other_settings_are_refused_and_kept(tmp_path, change):
    settings = {"design": with_ratio(2), "checkpoints": tmp_path}
    first = run(**settings)
    with pytest.raises(rm.InputError, match="other settings"):
        run(**settings | change)
    pd.testing.assert_frame_equal(run(**settings), first)


def test_checkpoints_of_a_later_format_or_a_foreign_file_are_refused(tmp_path):
    run(checkpoints=tmp_path)
    with closing(sqlite3.connect(tmp_path / "checkpoints.sqlite")) as db, db:
        db.execute("UPDATE about SET format = 2")
    with pytest.raises(rm.InputError, match="format 2"):
        run(checkpoints=tmp_path)
    (tmp_path / "checkpoints.sqlite").write_text("something else entirely")
    with pytest.raises(rm.InputError, match="Cannot keep checkpoints"):
        run(checkpoints=tmp_path)
    assert (tmp_path / "checkpoints.sqlite").read_text() == "something else entirely"


@pytest.mark.slow
def test_ten_times_the_replications_take_no_more_memory():
    def peak(n):
        tracemalloc.start()
        rm.simulate(rm.Scenario(trials, "RR", 2.0, {"k": 20}), n_replications=n, rng=5)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(10)
    assert peak(400_000) < 1.1 * peak(40_000)


def test_progress_goes_to_standard_error(capsys):
    run(progress=True)
    printed = capsys.readouterr()
    assert "100%" in printed.err and not printed.out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rm.simulate(trials), "at least one Scenario"),
        (lambda: run(n_replications=0), "at least 1"),
        (lambda: run(workers=0), "workers"),
        (lambda: run(rng=None, checkpoints="anywhere"), "seed"),
        (lambda: rm.Scenario(trials, "RR", -0.5), "not its logarithm"),
        (lambda: rm.simulate(rm.Scenario(trials, "RR")), "truth"),
        (lambda: rm.simulate(rm.Scenario(lambda rng, n: trials(rng, 3), "RR", 2)), "must return Studies"),
        (lambda: rm.simulate(grid(), "peto"), "does not serve"),
        (lambda: rm.simulate(grid(), lambda studies: 1.0), "whole batch"),
    ],
)
def test_a_bad_setting_is_refused(call, message):
    with pytest.raises(rm.InputError, match=message):
        call()


def test_checkpoints_of_format_1_still_resume(tmp_path):
    """The file is from `run(Interrupted())`, stopped in its eighth chunk. Never regenerate it."""
    with closing(sqlite3.connect(tmp_path / "checkpoints.sqlite")) as db:
        db.executescript(Path(__file__).with_name("checkpoints-format-1.sql").read_text())
    Interrupted.calls = Interrupted.stop_at = 0
    resumed = run(Interrupted(), checkpoints=tmp_path)
    assert Interrupted.calls == 3 + 6  # The finished scenario and one chunk are done again, as a check.
    pd.testing.assert_frame_equal(resumed, run())
