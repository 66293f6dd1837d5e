"""What the book says of the added methods, as conditions on the stored results and on a plain loop."""

import numpy as np
import pytest
from scipy import stats

from rarema.papers.beyond.simulation import EXPERIMENT, dominant_trial
from rarema.papers.experiments import stored_results

STORED = stored_results("beyond")
JACKKNIFE = STORED[STORED["method"] == "mantel-haenszel-jackknife"]


def test_every_scenario_and_method_is_stored():
    scenarios = EXPERIMENT.scenarios(EXPERIMENT.n_replications, EXPERIMENT.seed)
    assert STORED.groupby("scenario").size().tolist() == [len(scenario.methods) for scenario in scenarios]
    assert not STORED["not_converged"].any()


def test_the_jackknife_holds_its_level_in_tables_3_and_4():
    rows = JACKKNIFE.query("(design == 'normal' and tau2 > 0 and baseline == 0.05) or design == 'mixture'")
    assert len(rows) == 30
    assert rows["coverage"].between(0.935, 0.965).all()


def test_the_jackknife_fails_where_the_book_says():
    assert (JACKKNIFE.query("dominance >= 0.5 and tau2 > 0")["coverage"] < 0.925).all()
    assert (JACKKNIFE.query("design == 'wide' and tau2 == 2")["coverage"] < 0.925).all()
    assert (JACKKNIFE.query("events == 10 and measure == 'OR'")["undefined"] > 0.05).all()


def test_the_exact_interval_keeps_its_promise_wherever_the_effect_is_common():
    rows = STORED.query("method == 'exact-conditional' and not tau2 > 0 and design != 'mixture'")
    assert len(rows) == 66
    assert (rows["coverage"] + 3 * rows["coverage_se"] > 0.95).all()


@pytest.mark.parametrize("k", [5, 10])
def test_the_stored_jackknife_agrees_with_refitting_in_a_plain_loop(k):
    rng, n, covered = np.random.default_rng(k), 4000, []
    for _ in range(n):
        t1 = rng.uniform(50, 100, k)
        t0 = t1 * rng.uniform(0.9, 1, k)
        a, c = rng.poisson(0.05 * t1 * np.exp(rng.normal(0, 0.5**0.5, k))), rng.poisson(0.05 * t0)
        r, s = (a * t0 / (t1 + t0))[a + c > 0], (c * t1 / (t1 + t0))[a + c > 0]
        if min(np.count_nonzero(r), np.count_nonzero(s)) > 1:
            others = [np.log(np.delete(r, i).sum() / np.delete(s, i).sum()) for i in range(r.size)]
            distance = abs(np.log(r.sum() / s.sum()) - 0.25) / np.sqrt((r.size - 1) * np.var(others))
            covered.append((distance, r.size - 1))
    distances, df = np.transpose(covered)
    stored = JACKKNIFE.query("design == 'normal' and baseline == 0.05 and tau2 > 0 and mu == 0 and k == @k")
    margin = 4 * np.sqrt(0.05 * 0.95 * (1 / n + 1 / 5000))
    assert stored["coverage"].item() == pytest.approx(np.mean(distances < stats.t.ppf(0.975, df)), abs=margin)


def test_the_dominant_trial_has_its_share_of_the_person_time():
    studies = dominant_trial(np.random.default_rng(0), 4000, dominance=0.7, tau2=0.5)
    assert studies.time_treated[0] / studies.time_treated.sum() == pytest.approx(0.7)
    assert studies.events_treated.sum() / studies.events_control.sum() == pytest.approx(
        np.exp(0.25), rel=0.04
    )
