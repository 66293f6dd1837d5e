"""The beta-binomial model against glmmTMB, and against a search over its likelihood written as products."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import rarema as rm
from rarema.numerics.rising import RisingProducts
from tests import FROM_OUTSIDE

FROM_R = pd.read_csv(FROM_OUTSIDE / "exact_and_beta_binomial.csv")
FROM_R = FROM_R[FROM_R.method == "beta-binomial"].set_index(["dataset", "field"]).value


def best_on_a_grid(studies, correlations):
    """The highest log-likelihood among the correlations. For a given one, each arm's mean is fitted alone."""
    values = np.zeros(len(correlations))
    for y, n in ((studies.events_treated, studies.n_treated), (studies.events_control, studies.n_control)):
        events, others, everyone = (np.concatenate([np.arange(x) for x in row]) for row in (y, n - y, n))
        constant = (special.gammaln(n + 1) - special.gammaln(y + 1) - special.gammaln(n - y + 1)).sum()
        for i, g in enumerate(correlations / (1 - correlations)):

            def loss(p, g=g, events=events, others=others):
                return -np.log(p + events * g).sum() - np.log(1 - p + others * g).sum()

            fit = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-9})
            values[i] += constant - fit.fun - np.log1p(everyone * g).sum()
    return values.max()


def check_against_the_grid(studies):
    result = rm.beta_binomial(studies)
    at_ours = best_on_a_grid(studies, np.array([result.correlation]))
    assert result.log_likelihood == pytest.approx(at_ours, abs=1e-6)
    assert result.log_likelihood > best_on_a_grid(studies, np.r_[0, np.geomspace(1e-5, 0.9, 20)]) - 1e-6


@pytest.mark.parametrize("dataset", FROM_R.index.unique("dataset"))
def test_it_agrees_with_glmmtmb(dataset):
    result, theirs = rm.beta_binomial(rm.load_dataset(dataset)), FROM_R[dataset]
    assert np.log(result.estimate) == pytest.approx(theirs["log_estimate"], abs=1e-4)
    assert result.se == pytest.approx(theirs["se"], rel=1e-4)
    assert result.correlation == pytest.approx(theirs["correlation"], rel=1e-3)
    assert result.log_likelihood == pytest.approx(theirs["log_likelihood"], abs=1e-6)


@given(st.lists(st.integers(0, 3000), min_size=1, max_size=5), st.just(0.0) | st.floats(-25, 8).map(np.exp))
def test_rising_products_equal_their_factors_multiplied_out(counts, u):
    r = np.concatenate([np.arange(count) for count in counts])
    expected = [np.log1p(r * u).sum(), (r / (1 + r * u)).sum(), -((r / (1 + r * u)) ** 2).sum()]
    found = RisingProducts(np.array([counts], dtype=float))(np.array([u]), np.array([0]))
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(
    "counts",
    [
        ([2216, 1, 9], [29011, 40, 135], [2103, 2, 23], [29039, 36, 135]),
        ([200, 9, 0], [5000, 12, 15], [210, 10, 0], [5000, 12, 15]),
        ([0, 0, 2], [20, 20, 20], [0, 2, 4], [20, 20, 20]),
        ([5, 0, 1], [5, 9, 7], [0, 8, 0], [6, 8, 7]),
    ],
)
def test_no_correlation_has_a_higher_likelihood(counts):
    check_against_the_grid(rm.Studies(*counts))


@pytest.mark.slow
def test_cochrane_analyses_reach_the_highest_likelihood(cochrane):
    for studies in list(cochrane.values())[::25]:
        if rm.beta_binomial(studies).correlation < 1:
            check_against_the_grid(studies)


def test_without_overdispersion_it_is_the_collapsed_table():
    result = rm.beta_binomial(rm.Studies([5, 5, 6], 100, [10, 10, 11], 100))
    assert result.correlation == 0
    assert result.estimate == pytest.approx(16 * 269 / (284 * 31))
    assert result.se == pytest.approx(np.sqrt(1 / 16 + 1 / 284 + 1 / 31 + 1 / 269))
    assert any("boundary, 0" in note for note in result.notes)


def test_arms_that_are_all_or_nothing_count_as_one_patient_each():
    result = rm.beta_binomial(rm.Studies([4, 7, 0], [4, 7, 5], [0, 3, 0], [9, 3, 2]))
    assert result.correlation == 1
    assert (result.estimate, result.se**2) == pytest.approx((4, 3))
    assert result.log_likelihood == pytest.approx(2 * np.log(4 / 27))


def test_a_double_zero_study_moves_the_estimate():
    without = rm.beta_binomial(rm.Studies([3, 1], [90, 40], [6, 4], [90, 40]))
    added = rm.beta_binomial(rm.Studies([3, 1, 0], [90, 40, 200], [6, 4, 0], [90, 40, 20]))
    assert added.n_used == 3
    assert added.estimate < 0.9 * without.estimate


def test_an_arm_without_events_is_reported_as_the_boundary():
    result = rm.beta_binomial(rm.Studies([0, 0, 0], [40, 60, 50], [2, 1, 3], [40, 60, 50]))
    assert result.estimate == 0
    assert np.isnan(result.ci_high)
    assert result.converged
    assert "No treated patient had an event, so the estimate is 0." in result.notes
