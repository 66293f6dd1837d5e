"""What must hold for every method in the catalog, and so for any method that joins it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rarema as rm
from rarema.catalog import METHODS, TESTS
from rarema.core.measures import RATIOS, no_effect, possible_range, to_analysis_scale

ESTIMATORS = [(name, measure) for name, method in METHODS.items() for measure in method.measures]
ALL_TESTS = [(name, method.measures[0]) for name, method in TESTS.items()]
BATCH = 12

# A percentile interval is about the resamples, and the skewness correction moves the centre.
MAY_MISS_THE_ESTIMATE = {"bootstrap", "bootstrap-variance", "bootstrap-bca", "gart-nam-skewness"}
# The manuscript's Fieller interval is symmetric about the ratio, which an inverted one is not.
LIMITS_DO_NOT_INVERT = {"mantel-haenszel-fieller"}


@st.composite
def batches(draw):
    """Small meta-analyses, from nearly no events to nearly nothing else, now and then with an empty arm."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (BATCH, draw(st.integers(1, 7)))
    largest = rng.choice([4, 40, 400], (BATCH, 1))
    n1, n0 = (rng.integers(1, largest, shape) * (rng.random(shape) > 0.02) for _ in range(2))
    baseline = rng.choice([-5, -3.5, -2, 0, 3], (BATCH, 1)) + rng.normal(0, 0.6, shape)
    effect = rng.normal(0, 1, (BATCH, 1)) + rng.choice([0, 1.2], (BATCH, 1)) * rng.normal(size=shape)
    a, c = (
        rng.binomial(n1, 1 / (1 + np.exp(-baseline - effect))),
        rng.binomial(n0, 1 / (1 + np.exp(-baseline))),
    )
    follow_up = rng.uniform(0.5, 2, (2, *shape))
    return rm.Studies(a, n1, c, n0, time_treated=n1 * follow_up[0], time_control=n0 * follow_up[1])


def for_each(cases):
    return lambda test: pytest.mark.parametrize(("name", "measure"), cases)(
        settings(max_examples=6)(given(studies=batches())(test))
    )


def fit(name, studies, measure, **options):
    return rm.catalog.get(name)(studies, measure, rng=0, **options)


def numbers(result):
    if isinstance(result, rm.TestResult):
        return np.array([result.statistic, result.df, result.pvalue, result.n_used])
    points = [to_analysis_scale(x, result.measure) for x in (result.estimate, result.ci_low, result.ci_high)]
    return np.array([*points, result.se, result.pvalue, result.tau2, result.n_used])


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.slow
@for_each(ESTIMATORS + ALL_TESTS)
def test_a_batch_equals_a_loop(name, measure, studies):
    together = fit(name, studies.member(np.arange(6).reshape(2, 3)), measure)
    free_of_chance = [0] if rm.catalog.get(name).is_random else slice(None)
    for i, place in enumerate(np.ndindex(2, 3)):
        alone = fit(name, studies.member(i), measure)
        assert_same(numbers(together)[:, *place][free_of_chance], numbers(alone)[free_of_chance])
        assert rm.catalog.get(name).is_random or together.notes[place] == alone.notes


@pytest.mark.slow
@for_each(ESTIMATORS + ALL_TESTS)
def test_the_order_of_studies_does_not_matter(name, measure, studies):
    shuffled = studies.select(np.roll(np.arange(len(studies))[::-1], 2))
    assert_same(numbers(fit(name, shuffled, measure)), numbers(fit(name, studies, measure)))


@pytest.mark.slow
@for_each(ESTIMATORS)
def test_swapping_the_arms_inverts_a_ratio_and_negates_a_difference(name, measure, studies):
    estimate, low, high, *rest = numbers(fit(name, studies, measure))
    kept = [0, 3] if name in LIMITS_DO_NOT_INVERT else slice(None)
    swapped = numbers(fit(name, studies.swap_arms(), measure))
    assert_same(swapped[kept], np.array([-estimate, -high, -low, *rest])[kept])


@for_each(ALL_TESTS)
def test_swapping_the_arms_leaves_a_test_as_it_was(name, measure, studies):
    kept = [0] if rm.catalog.get(name).is_random else slice(None)
    assert_same(
        numbers(fit(name, studies.swap_arms(), measure))[kept], numbers(fit(name, studies, measure))[kept]
    )


@pytest.mark.slow
@for_each(ESTIMATORS)
def test_intervals_hold_the_estimate_and_widen_with_the_level(name, measure, studies):
    inner = fit(name, studies, measure).estimate
    inner_low = inner_high = np.full(BATCH, np.nan) if name in MAY_MISS_THE_ESTIMATE else inner
    for level in (0.5, 0.9, 0.99):
        result = fit(name, studies, measure, confidence_level=level)
        assert not (result.ci_low > inner_low + 1e-9).any() and not (result.ci_high < inner_high - 1e-9).any()
        inner_low, inner_high = result.ci_low, result.ci_high


@pytest.mark.slow
@for_each(ESTIMATORS)
def test_the_pvalue_crosses_alpha_where_the_interval_crosses_no_effect(name, measure, studies):
    null = no_effect(measure)
    for alternative, alpha in (("two-sided", 0.05), ("two-sided", 0.4), ("less", 0.2), ("greater", 0.2)):
        r = fit(name, studies, measure, confidence_level=1 - alpha, alternative=alternative)
        assert (np.isnan(r.pvalue) == (np.isnan(r.ci_low) | np.isnan(r.ci_high))).all()
        excludes = (r.ci_low > null + 1e-9) | (r.ci_high < null - 1e-9)
        includes = (r.ci_low < null - 1e-9) & (r.ci_high > null + 1e-9)
        assert (r.pvalue[excludes] <= alpha + 1e-9).all() and (r.pvalue[includes] >= alpha - 1e-9).all()


@pytest.mark.slow
@for_each(ESTIMATORS)
def test_a_one_sided_bound_is_a_limit_of_the_interval_with_both_tails(name, measure, studies):
    both = fit(name, studies, measure, confidence_level=0.9)
    less, greater = (fit(name, studies, measure, alternative=side) for side in ("less", "greater"))
    assert_same(less.ci_high, both.ci_high)
    assert_same(greater.ci_low, both.ci_low)
    lowest, highest = possible_range(measure)
    assert (less.ci_low[~np.isnan(less.ci_high)] == lowest).all()
    assert (greater.ci_high[~np.isnan(greater.ci_low)] == highest).all()


@pytest.mark.slow
@for_each(ESTIMATORS)
def test_a_fit_converges_and_a_boundary_is_never_a_large_finite_number(name, measure, studies):
    result = fit(name, studies, measure)
    assert result.converged.all()
    estimate = numbers(result)[0]
    assert (np.abs(estimate[np.isfinite(estimate)]) < (15 if measure in RATIOS else 3)).all()
    for i in np.flatnonzero(np.isnan(numbers(result)[:5]).any(axis=0)):
        assert result.notes[i]
