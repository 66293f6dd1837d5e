"""The restricted estimates, and the score, Miettinen-Nurminen and Gart-Nam intervals built on them."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import rarema as rm
from rarema.core.tables import prepare
from rarema.methods.score.gart_nam import gart_nam_statistic
from rarema.methods.score.restricted import restricted_risks
from rarema.methods.score.weighted import score_statistic

INTERVALS = {
    "score": partial(rm.mantel_haenszel, measure="RD", interval="score"),
    "miettinen-nurminen": partial(rm.mantel_haenszel, measure="RD", interval="miettinen-nurminen"),
    "gart-nam": rm.gart_nam,
    "gart-nam-skewness": partial(rm.gart_nam, skewness=True),
}
each_interval = pytest.mark.parametrize("method", INTERVALS.values(), ids=INTERVALS)

# The cisapride trials. ratesci's documentation and tests (Laud) give its results for them.
CISAPRIDE = rm.Studies(
    [15, 12, 29, 42, 14, 44, 14, 29, 10, 17, 38, 19, 21],
    [16, 16, 34, 56, 22, 54, 17, 58, 14, 26, 44, 29, 38],
    [9, 1, 18, 31, 6, 17, 7, 23, 3, 6, 12, 22, 19],
    [16, 16, 34, 56, 22, 55, 15, 58, 15, 27, 45, 30, 38],
)
SMALL_TABLES = np.array(
    [
        (a, n1, c, n0)
        for n1, n0 in product((1, 2, 3, 5), repeat=2)
        for a in range(n1 + 1)
        for c in range(n0 + 1)
    ]
)


def limits(result):
    return result.ci_low, result.ci_high


def columns(studies):
    return studies.events_treated, studies.n_treated, studies.events_control, studies.n_control


def bisected_risks(a, n1, c, n0, delta):
    """The restricted risks by halving on the slope of the log-likelihood, with no cubic."""
    up, down = max(delta, 0), max(-delta, 0)
    low, high = np.zeros(np.shape(a)), np.full(np.shape(a), 1.0 - abs(delta))
    for _ in range(75):
        x = (low + high) / 2
        rest = np.maximum(1 - abs(delta) - x, 1e-30)
        rising = a / (x + up) + c / (x + down) > (n1 - a) / (rest + down) + (n0 - c) / (rest + up)
        low, high = np.where(rising, x, low), np.where(rising, high, x)
    return x + up, x + down


def profile_log_likelihood(studies, delta):
    a, n1, c, n0 = columns(studies)
    p1, p0 = np.clip(bisected_risks(a, n1, c, n0, delta), 0, 1)
    return (stats.binom.logpmf(a, n1, p1) + stats.binom.logpmf(c, n0, p0)).sum()


def slow_gart_nam(studies, *, skewness, bias_correction=False):
    """Both limits from the equation as Gart and Nam state it, by a general root finder."""
    a, n1, c, n0 = columns(studies)
    z = special.ndtri(0.975)

    def corrected(delta, target):
        p1, p0 = bisected_risks(a, n1, c, n0, delta)
        variance = p1 * (1 - p1) / n1 + p0 * (1 - p0) / n0
        weight = (1 - bias_correction / (n1 + n0)) / variance
        third = p1 * (1 - p1) * (1 - 2 * p1) / n1**2 - p0 * (1 - p0) * (1 - 2 * p0) / n0**2
        skew = (weight**3 * third).sum() / weight.sum() ** 1.5
        statistic = (weight * (a / n1 - c / n0 - delta)).sum() / weight.sum() ** 0.5
        return statistic - skewness * skew * (z**2 - 1) / 6 - target

    return [optimize.brentq(corrected, -0.7, 0.8, args=(target,)) for target in (z, -z)]


@pytest.mark.parametrize("delta", [-0.999, -0.5, -1 / 3, -1e-7, 0.0, 1e-3, 0.2, 0.5, 0.9])
def test_restricted_risks_maximise_the_likelihood_of_every_small_table(delta):
    p1, p0, q1, q0 = restricted_risks(*SMALL_TABLES.T, delta)
    np.testing.assert_allclose([p1, p0], bisected_risks(*SMALL_TABLES.T, delta), atol=2e-8)
    np.testing.assert_allclose([p1 - p0 - delta, p1 + q1 - 1, p0 + q0 - 1], 0, atol=1e-15)


@pytest.mark.parametrize(("delta", "expected"), [(1.0, (1, 0, 0, 1)), (-1.0, (0, 1, 1, 0))])
def test_a_difference_of_one_leaves_one_pair_of_risks(delta, expected):
    assert (np.transpose(restricted_risks(*SMALL_TABLES.T, delta)) == expected).all()


@given(st.integers(0, 40), st.integers(0, 40), st.integers(6, 8), st.floats(-3e-6, 3e-6))
def test_risks_of_one_in_a_million_keep_their_digits_and_so_do_their_mirror_images(a, c, digits, delta):
    n1, n0 = 9 * 10**digits, 2 * 10**digits
    expected = bisected_risks(a, n1, c, n0, delta)
    np.testing.assert_allclose(restricted_risks(a, n1, c, n0, delta)[:2], expected, rtol=1e-9, atol=1e-20)
    mirrored = restricted_risks(n1 - a, n1, n0 - c, n0, -delta)
    np.testing.assert_allclose(mirrored[2:], expected, rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize(
    ("name", "studies", "expected", "digits"),
    [
        ("miettinen-nurminen", rm.load_dataset("myeloma"), (-0.099683, 0.206459), 6),
        ("miettinen-nurminen", rm.load_dataset("adverse_events"), (-0.0027, 0.0038), 4),
        ("miettinen-nurminen", rm.Studies([0], 10, [0], 20), (-0.16576, 0.28438), 5),
        (
            "miettinen-nurminen",
            rm.Studies([0] * 3, [50, 80, 120], [0] * 3, [50, 40, 118]),
            (-0.018514, 0.015671),
            6,
        ),
        # These are the values that ratesci's tests expect.
        ("miettinen-nurminen", CISAPRIDE, (0.245286, 0.369981), 6),
        ("miettinen-nurminen", rm.Studies([5], 56, [0], 29), (-0.0326, 0.1933), 4),
        ("score", rm.Studies([5], 56, [0], 29), (-0.0313, 0.1926), 4),
        ("gart-nam", rm.Studies([7], 25, [2], 25), (-0.014, 0.412), 3),
        ("gart-nam-skewness", rm.Studies([7], 25, [2], 25), (-0.014, 0.414), 3),
    ],
)
def test_published_limits(name, studies, expected, digits):
    assert limits(INTERVALS[name](studies)) == pytest.approx(expected, abs=0.51 * 10**-digits)


def test_the_slow_gart_nam_gives_the_stratified_result_of_ratesci():
    found = slow_gart_nam(CISAPRIDE, skewness=True, bias_correction=True)
    assert found == pytest.approx((0.2441, 0.3698), abs=5e-5)


@pytest.mark.parametrize("skewness", [False, True])
@pytest.mark.parametrize(
    "studies", [CISAPRIDE, rm.load_dataset("lymphoma"), rm.Studies([0, 9], 12, [3, 12], 12)]
)
def test_gart_nam_agrees_with_the_slow_one(studies, skewness):
    expected = slow_gart_nam(studies, skewness=skewness)
    assert limits(rm.gart_nam(studies, skewness=skewness)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["myeloma", "adverse_events", "perinatal", "lymphoma"])
def test_the_gart_nam_estimate_maximises_the_likelihood(name):
    studies = rm.load_dataset(name)
    best = optimize.minimize_scalar(
        lambda delta: -profile_log_likelihood(studies, delta), bounds=(-0.5, 0.5), options={"xatol": 1e-10}
    )
    assert rm.gart_nam(studies).estimate == pytest.approx(best.x, abs=1e-7)


def test_double_zero_studies_can_hold_the_estimate_at_zero_and_the_notes_say_so():
    result = rm.gart_nam(rm.load_dataset("adverse_events"))
    assert result.estimate == 0
    assert any("corner: 8 studies" in note for note in result.notes)


def test_a_double_zero_study_does_not_hide_a_clear_effect():
    studies = rm.load_dataset("caesarean")
    result = rm.gart_nam(studies)
    assert gart_nam_statistic(prepare(studies, "RD"), 0.0, skewness=False) == 0
    assert result.ci_high < 0 and result.pvalue < 1e-6
    assert any("apart from the interval" in note for note in result.notes)


@pytest.mark.parametrize("name", ["myeloma", "perinatal"])
def test_miettinen_nurminen_at_zero_is_the_cochran_mantel_haenszel_test(name):
    studies = rm.load_dataset(name)
    expected = rm.cochran_mantel_haenszel(studies, yates=False).pvalue
    assert INTERVALS["miettinen-nurminen"](studies).pvalue == pytest.approx(expected, rel=1e-12)


def test_on_one_table_gart_nam_is_the_score_interval():
    studies = rm.Studies(*SMALL_TABLES.T[..., np.newaxis])
    expected, found = INTERVALS["score"](studies), rm.gart_nam(studies)
    for field in ("estimate", "ci_low", "ci_high", "pvalue"):
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), atol=1e-7)


@pytest.fixture(scope="module")
def small_pairs_of_tables():
    """Every small table, beside each of a few others."""
    others = [(0, 4, 0, 9), (6, 6, 2, 2), (1, 30, 0, 10), (2, 7, 5, 6)]
    return rm.Studies(*np.transpose(list(product(SMALL_TABLES, others)), (2, 0, 1)))


@pytest.mark.slow
@each_interval
def test_swapping_the_arms_or_the_outcomes_negates_the_interval(method, small_pairs_of_tables):
    a, n1, c, n0 = columns(small_pairs_of_tables)
    result = method(small_pairs_of_tables)
    for mirrored in map(method, (rm.Studies(c, n0, a, n1), rm.Studies(n1 - a, n1, n0 - c, n0))):
        np.testing.assert_allclose(limits(mirrored), (-result.ci_high, -result.ci_low), atol=1e-7)
        np.testing.assert_allclose(mirrored.estimate, -result.estimate, atol=1e-7)
        np.testing.assert_allclose(mirrored.pvalue, result.pvalue, atol=1e-6)


def assert_coherent(method, studies):
    """Finite, around the estimate, nested as the level rises, and in agreement with the p-value."""
    inner = None
    for level in (0.5, 0.8, 0.95, 0.999):
        result = method(studies, confidence_level=level)
        low, high = inner or (result.estimate, result.estimate)
        assert np.isfinite([result.estimate, result.se, result.pvalue, *limits(result)]).all()
        assert np.all((result.ci_low >= -1) & (result.ci_low <= low + 1e-9))
        assert np.all((high - 1e-9 <= result.ci_high) & (result.ci_high <= 1))
        assert np.all((result.pvalue < 1 - level) == ((result.ci_low > 0) | (result.ci_high < 0)))
        inner = limits(result)


@pytest.mark.slow
@each_interval
def test_intervals_of_small_tables_are_coherent(method, small_pairs_of_tables):
    assert_coherent(method, small_pairs_of_tables)


def test_a_jagged_skewness_correction_still_gives_nested_intervals():
    studies = rm.Studies([8, 168, 8], [449, 319, 15], [0, 7, 1003], [5, 240, 2046])
    lows = [rm.gart_nam(studies, skewness=True, confidence_level=x).ci_low for x in (0.9, 0.95, 0.96, 0.99)]
    assert lows == sorted(lows, reverse=True)


@pytest.mark.slow
@each_interval
def test_intervals_of_the_cochrane_analyses_are_coherent(method, cochrane):
    for k in {len(studies) for studies in cochrane.values()}:
        batch = [columns(studies) for studies in cochrane.values() if len(studies) == k]
        assert_coherent(method, rm.Studies(*np.transpose(batch, (1, 0, 2))))


@each_interval
def test_a_one_sided_bound_is_a_limit_of_the_interval_with_twice_the_error(method):
    studies = rm.load_dataset("lymphoma")
    both = method(studies, confidence_level=0.9)
    less, greater = (method(studies, alternative=side) for side in ("less", "greater"))
    assert limits(less) == pytest.approx((-1, both.ci_high))
    assert limits(greater) == pytest.approx((both.ci_low, 1))
    assert (greater.pvalue, less.pvalue) == pytest.approx((both.pvalue / 2, 1 - both.pvalue / 2))


@each_interval
def test_an_empty_arm_is_left_out_and_no_study_is_undefined(method):
    with_empty = method(rm.Studies([2, 3, 2], [3, 5, 5], [0, 1, 1], [0, 2, 2]))
    assert limits(with_empty) == pytest.approx(limits(method(rm.Studies([3, 2], 5, [1, 1], 2))))
    nothing = method(rm.Studies([2], 3, [0], 0))
    assert np.isnan([nothing.estimate, nothing.se, nothing.pvalue, *limits(nothing)]).all()
    assert any("No study is left" in note for note in nothing.notes)


def test_no_events_among_a_billion_gives_the_limit_of_wilson():
    n, z2 = 9e8, special.ndtri(0.975) ** 2
    for name in ("score", "gart-nam"):
        assert INTERVALS[name](rm.Studies([0], n, [0], n)).ci_high == pytest.approx(z2 / (n + z2), rel=1e-8)


@pytest.mark.parametrize("correction", [None, rm.Correction("arm-size", studies="all")])
@pytest.mark.parametrize("delta", [-0.2, 0.0, 0.1])
@pytest.mark.parametrize(
    "statistic", [partial(score_statistic, bias_correction=True), partial(gart_nam_statistic, skewness=True)]
)
def test_looking_tables_up_gives_what_solving_each_gives(statistic, delta, correction):
    rng, n1, n0 = np.random.default_rng(1), np.array([9, 40, 5, 2]), np.array([4, 30, 0, 2])
    studies = rm.Studies(rng.binomial(n1, 0.6, (30, 20, 4)), n1, rng.binomial(n0, 0.1, (30, 20, 4)), n0)
    tables = prepare(studies, "RD", correction=correction)
    expected = statistic(tables, np.full((30, 20), delta))
    np.testing.assert_allclose(statistic(tables, delta), expected, atol=1e-10)


def test_skewness_must_be_true_or_false():
    with pytest.raises(rm.InputError, match="skewness"):
        rm.gart_nam(CISAPRIDE, skewness="yes")
