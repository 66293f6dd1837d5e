"""Firth's method against a general optimiser on the penalised likelihood with its full design matrix."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import rarema as rm

CASES = {
    "one arm without events": ([0, 0, 0], [40, 60, 50], [2, 1, 3], [40, 60, 50]),
    "a double zero": ([0, 0, 2], [20, 20, 20], [0, 2, 4], [20, 20, 20]),
    "one trial of 58,000": ([2216, 1, 9], [29011, 40, 135], [2103, 2, 23], [29039, 36, 135]),
    "unbalanced": ([1, 0, 4, 0], [200, 90, 310, 15], [3, 0, 2, 1], [40, 11, 66, 90]),
    "tiny and separated": ([2, 1, 3], [2, 1, 5], [0, 0, 0], [5, 1, 2]),
    "events in nearly everyone": ([9, 20, 7], [9, 20, 8], [8, 30, 2], [10, 30, 4]),
}


def brute_force(studies, theta=None, starts=3):
    """The highest penalised log-likelihood and its log odds ratio, which may be held at `theta`."""
    k = len(studies)
    design = np.block([[np.eye(k), np.ones((k, 1))], [np.eye(k), np.zeros((k, 1))]])
    y = np.r_[studies.events_treated, studies.events_control]
    n = np.r_[studies.n_treated, studies.n_control]

    def loss(x):
        eta = design @ (x if theta is None else np.r_[x, theta])
        p = special.expit(eta)
        weights = n * p * special.expit(-eta)
        information = design.T @ (weights[:, None] * design)
        leverage = weights * np.einsum("ij,ji->i", design, np.linalg.solve(information, design.T))
        value = y @ eta - n @ np.logaddexp(0, eta) + np.linalg.slogdet(information)[1] / 2
        return -value, -(design.T @ (y - n * p + leverage * (0.5 - p)))[: len(x)]

    rng = np.random.default_rng(0)
    centre = special.logit((y[:k] + y[k:] + 0.5) / (n[:k] + n[k:] + 1))
    centre = np.r_[centre, 0] if theta is None else centre - theta / 2
    points = centre + rng.normal(size=(starts, centre.size))
    fits = [optimize.minimize(loss, x, jac=True, method="BFGS", tol=1e-9) for x in points]
    best = min(fits, key=lambda fit: fit.fun)
    return -best.fun, best.x[-1]


def check_against_brute_force(studies):
    result = rm.firth(studies)
    top, theta = brute_force(studies)
    assert np.log(result.estimate) == pytest.approx(theta, abs=1e-5)
    for limit in (result.ci_low, result.ci_high):
        assert 2 * (top - brute_force(studies, np.log(limit))[0]) == pytest.approx(3.841459, abs=1e-5)
    assert result.pvalue == pytest.approx(
        stats.chi2.sf(2 * (top - brute_force(studies, 0.0)[0]), 1), rel=1e-5
    )
    h = result.se / 100
    bend = 2 * top - brute_force(studies, theta - h)[0] - brute_force(studies, theta + h)[0]
    assert result.se == pytest.approx(h / np.sqrt(bend), rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_hard_cases_agree_with_brute_force(case):
    check_against_brute_force(rm.Studies(*CASES[case]))


@pytest.mark.parametrize("dataset", ["perinatal", "mers", "lymphoma"])
def test_real_data_agree_with_brute_force(dataset):
    check_against_brute_force(rm.load_dataset(dataset))


@pytest.mark.slow
def test_cochrane_analyses_agree_with_brute_force(cochrane):
    for studies in [studies for studies in cochrane.values() if len(studies) <= 10][::40]:
        check_against_brute_force(studies)


@pytest.mark.parametrize(("a", "n1", "c", "n0"), [(3, 50, 7, 50), (0, 10, 4, 25), (6, 6, 0, 1)])
def test_one_study_gets_half_added_to_each_cell(a, n1, c, n0):
    expected = (a + 0.5) * (n0 - c + 0.5) / ((n1 - a + 0.5) * (c + 0.5))
    assert rm.firth(rm.Studies([a], [n1], [c], [n0])).estimate == pytest.approx(expected)


def test_a_finite_estimate_that_only_the_penalty_gives_is_marked():
    assert any(
        "Only the penalty" in note for note in rm.firth(rm.Studies(*CASES["tiny and separated"])).notes
    )
    assert not any("penalty" in note for note in rm.firth(rm.load_dataset("perinatal")).notes)


def test_the_penalty_makes_no_estimate_out_of_no_events():
    result = rm.firth(rm.Studies([0, 0], [50, 80], [0, 0], [50, 40]))
    assert np.isnan([result.estimate, result.ci_low, result.pvalue]).all()
    assert "No study has an event, so a ratio is undefined." in result.notes


def test_a_hundred_thousand_copies_of_one_table_keep_its_odds_ratio():
    k = 100_000
    result = rm.firth(rm.Studies(np.full(k, 4000), 10**6, np.full(k, 2000), 10**6))
    assert result.converged
    assert result.estimate == pytest.approx(2 * 998 / 996, rel=1e-5)
