"""The conditional mixed models and binomial regression: lme4's values, boundaries, sizes and bad input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import rarema as rm
from tests import FROM_OUTSIDE
from tests.methods.likelihood import mixed_oracle as oracle

REFERENCE = pd.read_csv(FROM_OUTSIDE / "mixed_models.csv")
MODELS = ("hypergeometric-normal", "binomial-normal")
BASELINES = ("random", "common", "fixed")
ONE_ARM = rm.Studies([0, 0, 0], [40, 60, 50], [2, 1, 3], [40, 60, 50])


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    "row", list(REFERENCE.itertuples()), ids=lambda r: f"{r.dataset}-{r.model}-{r.points}"
)
def test_results_agree_with_lme4_and_glm(row):
    studies = rm.load_dataset(row.dataset)
    # A hundred points are what the default has to match.
    for points in {1: [1], 3: [3], 7: [7], 100: [100, None]}.get(row.points, [None]):
        if row.model.startswith("conditional"):
            random = row.model == "conditional"
            result = rm.glmm(studies, "IRR", model="binomial-normal", random=random, quadrature_points=points)
            variance = result.tau2
        else:
            result = rm.binomial_regression(studies, baseline=row.model, quadrature_points=points)
            variance = result.baseline_variance
        assert np.log(result.estimate) == pytest.approx(row.theta, abs=5e-5)
        assert result.se == pytest.approx(row.se, rel=2e-4)
        assert variance == pytest.approx(row.variance, rel=2e-4, abs=1e-5, nan_ok=True)
        if not np.isnan(row.log_likelihood):
            assert result.log_likelihood == pytest.approx(row.log_likelihood, abs=1e-5)


@given(st.tuples(*[st.integers(1, 300)] * 4))
def test_one_study_gets_its_conditional_odds_ratio_and_no_tau2(cells):
    a, b, c, d = cells
    result = rm.glmm(rm.Studies([a], [a + b], [c], [c + d]))
    assert result.estimate == pytest.approx(
        stats.contingency.odds_ratio([[a, b], [c, d]]).statistic, rel=1e-7
    )
    assert np.isnan(result.tau2) and said(result, "τ² is undefined")
    assert np.isnan(result.likelihood_ratio_pvalue) and said(result, "tests of homogeneity are undefined")


def test_a_variance_of_zero_gives_the_common_effect_fit():
    studies = rm.Studies([5, 5, 6], 100, [10, 10, 11], 100)
    for model in MODELS:
        result, common = rm.glmm(studies, model=model), rm.glmm(studies, model=model, random=False)
        assert (result.tau2, result.i2, result.h2) == (0, 0, 1) and said(result, "boundary")
        assert (result.estimate, result.se) == (common.estimate, common.se)
        assert (result.prediction_low, result.prediction_high) == (result.ci_low, result.ci_high)
    regression = rm.binomial_regression(studies)
    assert regression.baseline_variance == 0 and said(regression, "boundary")
    assert regression.estimate == pytest.approx(16 * 269 / (31 * 284))


def test_a_slope_of_exactly_zero_gives_a_variance_of_exactly_zero():
    # With q = 0.8 the squared residuals, 0.16 + 0.64 + 0.16 + 0.64, add up to their variances, 10 × 0.16.
    studies = rm.Studies([2, 4, 2, 0], 100, [1, 0, 0, 1], 100)
    for same in (studies, studies.select([3, 1, 0, 2]).swap_arms()):
        result = rm.glmm(same, model="binomial-normal")
        assert result.tau2 == 0 and result.se == pytest.approx(1.6**-0.5)


@pytest.mark.parametrize("model", MODELS)
def test_events_in_one_arm_give_a_ratio_of_zero_and_a_profile_limit(model):
    wald = rm.glmm(ONE_ARM, model=model)
    assert wald.estimate == 0 and wald.converged and np.isnan(wald.ci_high)
    assert wald.log_likelihood == pytest.approx(0, abs=1e-12)
    assert said(wald, "No treated patient had an event")
    profile = rm.glmm(ONE_ARM, model=model, interval="profile")
    assert profile.ci_low == 0
    assert -2 * oracle.profile(ONE_ARM, model, np.log(profile.ci_high)) == pytest.approx(3.841459, abs=1e-4)
    mirrored = rm.glmm(ONE_ARM.swap_arms(), model=model, interval="profile")
    assert (mirrored.estimate, mirrored.ci_low) == (np.inf, pytest.approx(1 / profile.ci_high))


def test_the_common_profile_limit_for_six_events_in_one_arm_has_a_closed_form():
    result = rm.glmm(ONE_ARM, model="binomial-normal", random=False, interval="profile")
    assert result.ci_high == pytest.approx(np.expm1(stats.chi2.ppf(0.95, 1) / 12))


@pytest.mark.parametrize("baseline", BASELINES)
def test_regression_reports_events_in_one_arm_as_a_ratio_of_zero(baseline):
    result = rm.binomial_regression(ONE_ARM, baseline=baseline)
    assert result.estimate == 0 and result.converged and np.isnan(result.se)
    assert said(result, "No treated patient had an event")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("treated", "control", "estimate", "limit"),
    [
        ([3, 0, 0], [0, 4, 2], 0, np.log(4 / 27)),
        ([3, 2, 0], [0, 0, 2], np.inf, np.log(4 / 27)),
        ([3, 0], [0, 4], np.nan, np.log(1 / 4)),
    ],
)
def test_studies_at_opposite_extremes_give_an_infinite_variance(model, treated, control, estimate, limit):
    studies = rm.Studies(treated, 50, control, 50)
    result = rm.glmm(studies, model=model, interval="profile")
    assert result.tau2 == np.inf and result.converged and said(result, "without bound")
    np.testing.assert_equal((result.estimate, result.ci_low, result.ci_high), (estimate, 0, np.inf))
    assert result.log_likelihood == pytest.approx(limit)
    assert oracle.fit(studies, model).log_likelihood < limit


@pytest.mark.parametrize("model", MODELS)
def test_single_events_in_equal_arms_say_nothing_about_the_variance(model):
    result = rm.glmm(rm.Studies([1, 0, 0, 0], [20, 30, 40, 50], [0, 1, 1, 1], [20, 30, 40, 50]), model=model)
    assert result.estimate == pytest.approx(1 / 3) and result.tau2 == 0 and said(result, "fits equally well")


def test_arms_that_are_all_or_nothing_give_an_infinite_baseline_variance():
    result = rm.binomial_regression(rm.Studies([0, 5, 4, 0], [5, 5, 4, 6], [0, 5, 0, 0], [5, 5, 4, 6]))
    assert result.baseline_variance == result.estimate == np.inf and said(result, "without bound")
    assert result.converged and result.log_likelihood == pytest.approx(np.log(1 / 64))


def test_a_level_top_between_two_cliffs_is_integrated_accurately():
    studies = rm.Studies([0, 0, 8, 0, 1, 0], 8, [8, 0, 8, 8, 8, 0], 8)
    result = rm.binomial_regression(studies)
    x = [np.log(result.estimate), np.sqrt(result.baseline_variance), special.logit(result.baseline_risk)]
    assert result.converged and x[0] < -10
    assert result.log_likelihood == pytest.approx(oracle.log_likelihood(studies, "regression")(x), abs=1e-5)
    endless = rm.binomial_regression(rm.Studies([0, 0, 1, 0], [1, 1, 1, 3], [3, 0, 1, 1], [3, 1, 1, 1]))
    assert (endless.estimate, endless.baseline_variance, endless.converged) == (0, np.inf, True)


def test_without_events_or_studies_every_model_is_undefined_with_the_reason():
    for studies, reason in (
        (rm.Studies([0, 0], 50, [0, 0], 40), "No study has an event"),
        (rm.Studies([2], [5], [0], [0]), "No study is left"),
    ):
        results = [rm.glmm(studies, model=m, interval=i) for m in MODELS for i in ("wald", "profile")]
        for result in results + [rm.binomial_regression(studies, baseline=b) for b in BASELINES]:
            assert np.isnan([result.estimate, result.ci_low, result.ci_high, result.pvalue]).all()
            assert result.converged and said(result, reason)


def test_a_trial_of_58000_agrees_with_the_sum_over_every_table():
    studies = rm.Studies([2216, 1, 9], [29011, 40, 135], [2103, 2, 23], [29039, 36, 135])
    result = rm.glmm(studies)
    f = oracle.log_likelihood(studies, "hypergeometric-normal")
    x = np.array([np.log(result.estimate), np.sqrt(result.tau2)])
    assert result.log_likelihood == pytest.approx(f(x), abs=1e-5)
    assert all(f(x + move) < f(x) for move in 0.002 * np.r_[np.eye(2), -np.eye(2)])


def test_with_huge_counts_the_models_become_the_normal_one():
    studies = rm.Studies(np.array([2, 3, 9]) * 10**7, 9 * 10**8, np.array([3, 1, 5]) * 10**7, 9 * 10**8)
    own = np.log([2 / 3, 3, 9 / 5])
    for interval in ("wald", "profile"):
        result = rm.glmm(studies, "IRR", model="binomial-normal", interval=interval)
        assert result.converged
        assert (np.log(result.estimate), result.tau2) == pytest.approx((own.mean(), own.var()), rel=1e-4)
    assert np.log(result.ci_high) == pytest.approx(
        own.mean() + own.std() * np.sqrt(np.expm1(3.841459 / 3)), rel=1e-4
    )
    random, fixed = (rm.binomial_regression(studies, baseline=baseline) for baseline in ("random", "fixed"))
    assert random.converged and fixed.converged
    assert (random.estimate, random.se) == pytest.approx((fixed.estimate, fixed.se), rel=1e-5)
    exact = rm.glmm(studies)
    assert (
        np.isnan(exact.estimate) and exact.notes == (exact.notes[0],) and exact.notes[0].startswith("Skipped")
    )


def test_with_rare_events_in_huge_arms_the_exact_model_becomes_the_binomial_one():
    studies = rm.Studies([1, 30, 0, 200], [9e8, 5e8, 1e8, 7e8], [9, 12, 2, 90], [8e8, 5e8, 3e8, 2e8])
    exact, approximate = (rm.glmm(studies, model=model) for model in MODELS)
    for name in ("estimate", "se", "tau2", "log_likelihood", "likelihood_ratio_statistic"):
        assert getattr(exact, name) == pytest.approx(getattr(approximate, name), rel=1e-5)


def test_the_saturated_tests_follow_from_each_studys_own_fit():
    a, c, n1, n0 = np.array([[3, 8, 1, 20], [5, 2, 6, 11], [40, 50, 60, 90], [45, 50, 30, 100]])
    result = rm.glmm(rm.Studies(a, n1, c, n0), model="binomial-normal")
    y, w = np.log(a * n0 / (c * n1)), a * c / (a + c)
    assert result.wald_statistic == pytest.approx(w @ (y - np.average(y, weights=w)) ** 2)
    common = optimize.minimize_scalar(
        lambda x: -stats.binom.logpmf(a, a + c, 1 / (1 + n0 / n1 * np.exp(-x))).sum()
    )
    deviance = 2 * (stats.binom.logpmf(a, a + c, a / (a + c)).sum() + common.fun)
    assert result.likelihood_ratio_pvalue == pytest.approx(stats.chi2.sf(deviance, 3))


def test_the_binomial_model_warns_when_events_are_common():
    assert said(rm.glmm(rm.load_dataset("lymphoma"), model="binomial-normal"), "close to the risk ratio")
    assert not said(rm.glmm(rm.load_dataset("rosiglitazone_mi"), model="binomial-normal"), "risk ratio")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "binomial"}, "Unknown model"),
        ({"measure": "IRR"}, "model='binomial-normal'"),
        ({"measure": "RD"}, "does not estimate"),
        ({"interval": "score"}, "Unknown interval"),
        ({"random": "no"}, "Unknown value of random"),
        ({"quadrature_points": 0}, "at least 1"),
        ({"quadrature_points": 2.5}, "whole number"),
        ({"quadrature_points": 10**6}, "at most"),
    ],
)
def test_a_bad_option_is_refused(options, words):
    with pytest.raises(rm.InputError, match=words):
        rm.glmm(ONE_ARM, **options)
