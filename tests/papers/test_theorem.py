"""Theorem 2.1 of the 2021 manuscript, and the other identities among its six intervals for the rate ratio."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import rarema as rm

Z = stats.norm.ppf(0.975)
WALD = ("delta", "greenland-robins", "profile-information")

time = st.floats(0.01, 1e6)
trials = (
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30), time, time), min_size=1, max_size=12)
    .filter(lambda rows: any(row[0] for row in rows) and any(row[1] for row in rows))
    .map(lambda rows: np.array(rows).T)
)


def fit(a, c, t1, t0, interval):
    studies = rm.Studies(events_treated=a, events_control=c, time_treated=t1, time_control=t0)
    return rm.mantel_haenszel(studies, "IRR", interval=interval)


@pytest.mark.parametrize("interval", WALD)
@given(trials)
def test_in_balanced_studies_the_variance_is_the_sum_of_two_reciprocals(interval, trials):
    a, c, t, _ = trials
    result = fit(a, c, t, t, interval)
    assert result.se**2 == pytest.approx(1 / a.sum() + 1 / c.sum())
    assert result.estimate == pytest.approx(a.sum() / c.sum())


@pytest.mark.parametrize("interval", WALD)
@given(trials, st.floats(0.05, 20))
def test_one_allocation_ratio_for_all_studies_is_enough(interval, trials, allocation):
    a, c, t, _ = trials
    assert fit(a, c, allocation * t, t, interval).se ** 2 == pytest.approx(1 / a.sum() + 1 / c.sum())


def test_the_three_variances_part_when_the_allocation_varies():
    variances = [rm.mantel_haenszel(rm.load_dataset("mers"), "IRR", interval=name).se ** 2 for name in WALD]
    assert variances == pytest.approx([0.2586, 0.1419, 0.1896], abs=5e-5)  # The manuscript's Table 6.


@given(trials)
def test_profile_information_is_the_curvature_of_the_profile_likelihood(trials):
    a, c, t1, t0 = trials
    t1 = t0 * (0.2 + t1 % 3)

    def profile(theta):
        baseline = (a + c) / (t0 + t1 * np.exp(theta))
        return (
            stats.poisson.logpmf(a, baseline * t1 * np.exp(theta)) + stats.poisson.logpmf(c, baseline * t0)
        ).sum()

    result = fit(a, c, t1, t0, "profile-information")
    theta, h = np.log(result.estimate), 0.01
    curvature = (2 * profile(theta) - profile(theta - h) - profile(theta + h)) / h**2
    assert result.se**-2 == pytest.approx(curvature, rel=1e-4)


def sums(a, c, t1, t0):
    share = t1 / (t1 + t0)
    return a @ (1 - share), c @ share, a @ (1 - share) ** 2, c @ share**2


@given(trials)
def test_mover_recovers_the_limits_from_those_of_the_two_sums(trials):
    r, s, var_r, var_s = sums(*trials)
    margin = np.hypot(Z * np.sqrt(var_r) / r, Z * np.sqrt(var_s) / s)
    result = fit(*trials, "mover")
    assert (result.ci_low, result.ci_high) == pytest.approx((r / s * np.exp(-margin), r / s * np.exp(margin)))


@given(trials)
def test_fieller_is_equation_9_cut_off_at_zero(trials):
    r, s, var_r, var_s = sums(*trials)
    margin = Z * np.sqrt(var_r + (r / s) ** 2 * var_s) / s
    result = fit(*trials, "fieller")
    assert (result.ci_low, result.ci_high) == pytest.approx((max(r / s - margin, 0), r / s + margin))


@given(trials)
def test_the_pivot_interval_holds_the_ratios_that_equation_7_accepts(trials):
    r, s, var_r, var_s = sums(*trials)

    def excess(theta):
        return abs(r - np.exp(theta) * s) / np.sqrt(var_r + np.exp(2 * theta) * var_s) - Z

    def limit(far):
        return np.exp(optimize.brentq(excess, np.log(r / s), far) if excess(far) > 0 else far * np.inf)

    result = fit(*trials, "pivot")
    assert (result.ci_low, result.ci_high) == pytest.approx((limit(-100), limit(100)), rel=1e-6)
