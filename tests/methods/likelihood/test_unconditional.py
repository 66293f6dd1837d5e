"""The mixed models with fixed and random baselines, and the intervals for τ² and a new study."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import rarema as rm
from tests.methods.likelihood import mixed_oracle as oracle

CATHETERS = rm.load_dataset("catheters")
WITH_EVENTS = CATHETERS.select(CATHETERS.events_treated + CATHETERS.events_control > 0)
MODELS = ("fixed-baselines", "random-baselines")
Z = np.arange(-8, 8.01, 0.1)
LOG_WEIGHT = np.log(0.1 * stats.norm.pdf(Z))


def said(result, words):
    return any(words in note for note in result.notes)


def both_arms(studies, baseline, theta, u):
    """The log probability of each study's counts, on the last axis."""
    treated = oracle.log_binomial(studies.events_treated, studies.n_treated, baseline + theta + u / 2)
    return treated + oracle.log_binomial(studies.events_control, studies.n_control, baseline - u / 2)


def fixed_height(studies, theta, tau):
    def minus(alpha, i):
        return -special.logsumexp(both_arms(studies.select(i), alpha, theta, tau * Z) + LOG_WEIGHT)

    return -sum(optimize.minimize_scalar(minus, (-4, -2), args=(i,)).fun for i in range(len(studies)))


def random_height(studies, theta, tau2, alpha, sigma2):
    grid = both_arms(studies, alpha + sigma2**0.5 * Z[:, None, None], theta, tau2**0.5 * Z[:, None])
    return special.logsumexp(grid + (LOG_WEIGHT[:, None] + LOG_WEIGHT)[..., None], axis=(0, 1)).sum()


def test_fixed_baselines_give_metafors_default():
    fit = rm.glmm(CATHETERS, model="fixed-baselines")
    ours = (np.log(fit.estimate), fit.se, fit.tau2)
    assert ours == pytest.approx((-1.23692, 0.28041, 0.31979), abs=5e-4)  # Where metafor's search stops.
    assert ours == pytest.approx((-1.2364935, 0.2803376, 0.3195130), abs=1e-5)  # lme4, told to go on.
    fit = rm.glmm(rm.load_dataset("rosiglitazone_mi"), model="fixed-baselines")
    assert (np.log(fit.estimate), fit.se, fit.tau2, fit.n_used) == pytest.approx(
        (0.25062, 0.12024, 0, 41), abs=1e-5
    )


@pytest.mark.parametrize(
    ("studies", "expected"),
    [
        (WITH_EVENTS, (-1.28122, 0.32965, 0.72585, 0.52117)),
        (CATHETERS, (-1.27840, 0.32677, 0.71331, 0.64275)),
    ],
)
def test_random_baselines_by_laplace_give_metafors_values(studies, expected):
    fit = rm.glmm(studies, model="random-baselines", quadrature_points=1)
    assert (np.log(fit.estimate), fit.se, fit.tau2, fit.baseline_variance) == pytest.approx(
        expected, abs=3e-5
    )
    assert fit.n_used == len(studies)


@pytest.mark.slow
@pytest.mark.parametrize(
    "studies", [CATHETERS.select(slice(8)), rm.Studies([0, 9, 0, 0, 1], 60, [7, 1, 0, 0, 0], 40)]
)
def test_random_baselines_are_at_the_peak_of_a_plain_double_integral(studies):
    fit = rm.glmm(studies, model="random-baselines")
    theta, tau2, sigma2 = np.log(fit.estimate), fit.tau2, fit.baseline_variance
    alpha = optimize.minimize_scalar(lambda x: -random_height(studies, theta, tau2, x, sigma2), (-4, -3)).x

    def height(x):
        return random_height(studies, x[0], x[1] ** 2, x[2], x[3] ** 2)

    peak = np.array([theta, tau2**0.5, alpha, sigma2**0.5])
    covariance = np.linalg.inv(-oracle.hessian(height, peak))
    slope = [(height(peak + step) - height(peak - step)) / 2e-3 for step in 1e-3 * np.eye(4)]
    assert fit.log_likelihood == pytest.approx(height(peak), abs=5e-5)
    assert np.abs(covariance @ slope).max() < 2e-4 and fit.se == pytest.approx(
        covariance[0, 0] ** 0.5, rel=1e-3
    )


@pytest.mark.slow
def test_the_limit_of_tau2_with_random_baselines_lies_on_the_contour():
    studies = rm.Studies([9, 1, 4], 60, [2, 8, 19], 60)
    fit = rm.glmm(studies, model="random-baselines", tau2_interval=True)
    best = optimize.minimize(
        lambda x: -random_height(studies, x[0], fit.tau2_low, x[1], x[2] ** 2), [-0.5, -2, 0.4], tol=1e-3
    )
    assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    assert 0 < fit.tau2_low < fit.tau2 < fit.tau2_high < np.inf


@pytest.mark.slow
def test_the_profile_limits_of_fixed_baselines_lie_on_the_contour():
    studies, drop = CATHETERS.select(slice(5)), stats.chi2.ppf(0.95, 1) / 2
    fit = rm.glmm(studies, model="fixed-baselines", interval="profile", tau2_interval=True)
    assert fixed_height(studies, np.log(fit.estimate), fit.tau2**0.5) == pytest.approx(fit.log_likelihood)
    for minus, span in (
        (lambda tau: -fixed_height(studies, np.log(fit.ci_high), tau), (0, 3)),
        (lambda theta: -fixed_height(studies, theta, fit.tau2_high**0.5), (-5, 1)),
    ):
        best = optimize.minimize_scalar(minus, bounds=span, options={"xatol": 1e-3})
        assert -best.fun == pytest.approx(fit.log_likelihood - drop, abs=1e-4)


@pytest.mark.parametrize(("model", "baseline"), list(zip(MODELS, ("fixed", "random"), strict=True)))
def test_without_a_random_effect_they_are_binomial_regression(model, baseline):
    ours, plain = (
        rm.glmm(CATHETERS, model=model, random=False),
        rm.binomial_regression(CATHETERS, baseline=baseline),
    )
    for field in ("estimate", "se", "log_likelihood", "n_used"):
        assert getattr(ours, field) == pytest.approx(getattr(plain, field))


def test_boundaries_are_reported_as_such():
    one_arm, opposed = rm.Studies([0, 0], 50, [2, 3], 50), rm.Studies([5, 0, 5], 5, [0, 5, 0], 5)
    for model in MODELS:
        fit = rm.glmm(one_arm, model=model)
        assert fit.estimate == 0 and np.isnan(fit.tau2) and said(fit, "No treated patient had an event")
    assert 0 < rm.glmm(one_arm, model=MODELS[0], interval="profile").ci_high < np.inf
    assert rm.glmm(opposed, model=MODELS[0]).tau2 == np.inf
    fit = rm.glmm(opposed, model=MODELS[1])
    assert np.isnan(fit.estimate) and said(fit, "Nothing then bounds the variances")


def test_the_interval_for_tau2_lies_on_the_contour_and_may_be_unbounded():
    studies = rm.Studies([14, 3, 9, 1], 200, [3, 14, 8, 9], 200)
    fit, height = (
        rm.glmm(studies, tau2_interval=True),
        oracle.log_likelihood(studies, "hypergeometric-normal"),
    )
    for limit in (fit.tau2_low, fit.tau2_high):
        best = optimize.minimize_scalar(lambda mu, tau=limit**0.5: -height([mu, tau]))
        assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    tosses = rm.glmm(rm.Studies([1, 0, 1], 50, [0, 1, 0], 50), tau2_interval=True)
    assert (tosses.tau2_low, tosses.tau2_high) == (0, np.inf)
    assert "tau2_low" in repr(fit) and "tau2_low" not in repr(rm.glmm(studies))


@pytest.mark.parametrize(
    "method", [rm.glmm, lambda studies, **options: rm.inverse_variance(studies, tau2="reml", **options)]
)
def test_students_prediction_interval_has_two_degrees_of_freedom_fewer_than_studies(method):
    fit = method(WITH_EVENTS, prediction="t")
    expected = stats.t.interval(0.95, 15, np.log(fit.estimate), np.sqrt(fit.se**2 + fit.tau2))
    assert np.log([fit.prediction_low, fit.prediction_high]) == pytest.approx(expected)
    two = method(WITH_EVENTS.select([1, 2]), prediction="t")
    assert np.isnan(two.prediction_low) and said(two, "fewer than three studies")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: rm.glmm(s, "IRR", model="fixed-baselines"), "is for odds ratios"),
        (lambda s: rm.glmm(s, model="random-baselines", interval="profile"), "Random baselines take"),
        (lambda s: rm.glmm(s, model="random-baselines", quadrature_points=7), "Random baselines take"),
        (lambda s: rm.glmm(s, random=False, tau2_interval=True), "has no τ²"),
        (lambda s: rm.inverse_variance(s, tau2_interval=True), "has no τ²"),
        (lambda s: rm.glmm(s, prediction="student"), "Unknown prediction"),
    ],
)
def test_a_choice_that_does_not_exist_is_refused(call, message):
    with pytest.raises(rm.InputError, match=message):
        call(CATHETERS)
