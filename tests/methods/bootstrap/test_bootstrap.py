import math
import tracemalloc
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rarema as rm
from rarema.core.inference import Level
from rarema.core.measures import MEASURES, RATIOS, no_effect, to_analysis_scale
from rarema.methods.bootstrap.intervals import bootstrap_intervals
from tests import FROM_OUTSIDE

INTERVALS = ("percentile", "variance", "bca")
FROM_R = pd.read_csv(FROM_OUTSIDE / "bootstrap.csv")


def all_three(studies, measure, n_resamples=499, rng=1, **level):
    return bootstrap_intervals(studies, measure, INTERVALS, n_resamples, rng, Level(**level))


def limits(result):
    return to_analysis_scale(np.array([result.ci_low, result.ci_high]), result.measure)


def numbers(result):
    return [result.estimate, result.ci_low, result.ci_high, result.se, result.pvalue, result.bootstrap_mean]


def said(result, words):
    return any(words in note for note in result.notes)


def from_rows(rows):
    return rm.Studies(*zip(*rows, strict=True))


# Few distinct sizes, so that ties and mirror images are common.
arm = st.tuples(st.integers(0, 3), st.sampled_from([3, 20, 20, 45]))
trials = st.lists(st.tuples(arm, arm).map(lambda arms: arms[0] + arms[1]), min_size=2, max_size=7)
measures = st.sampled_from(list(MEASURES))


def assert_within_monte_carlo_error(run, expected, their_resamples):
    """`run(n_resamples, seed)` comes within four combined standard errors, which its repeats measure."""
    repeats, size = 25, 9999
    ours = np.array([run(size, seed) for seed in range(repeats)])
    error = ours.std(axis=0, ddof=1) * np.sqrt(1 / repeats + size / their_resamples)
    np.testing.assert_array_less(np.abs(ours.mean(axis=0) - expected), 4 * error + 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("row", list(FROM_R.itertuples()), ids=lambda row: f"{row.dataset}-{row.measure}")
def test_agrees_with_r_boot(row):
    studies = rm.load_dataset(row.dataset)

    def run(n_resamples, seed):
        results = all_three(studies, row.measure, n_resamples, seed)
        estimate = to_analysis_scale(results["bca"].estimate, row.measure)
        return np.hstack([estimate, results["bca"].se, *map(limits, results.values())])

    normal = stats.norm.interval(0.95, row.mean, row.se)
    from_r = [
        row.estimate,
        row.se,
        row.percentile_low,
        row.percentile_high,
        *normal,
        row.bca_low,
        row.bca_high,
    ]
    assert_within_monte_carlo_error(run, from_r, row.resamples)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("interval", ["percentile", "bca"])
def test_agrees_with_scipy_on_skewed_data(interval, alternative):
    a, c = np.array([[1, 0, 2, 1, 3, 0, 1, 19, 2, 1, 4, 0], [2, 1, 1, 3, 2, 1, 0, 2, 2, 3, 1, 1]])
    n1, n0 = 50 + 7 * np.arange(12), 120 - 5 * np.arange(12)

    def difference(r, w, axis):
        return r.sum(axis) / w.sum(axis)

    level = {"confidence_level": 0.9, "alternative": alternative}

    def run(n_resamples, seed):
        studies = rm.Studies(a, n1, c, n0)
        return limits(
            rm.bootstrap(studies, "RD", interval=interval, n_resamples=n_resamples, rng=seed, **level)
        )

    terms = ((a * n0 - c * n1) / (n1 + n0), n1 * n0 / (n1 + n0))
    theirs = stats.bootstrap(
        terms, difference, paired=True, method=interval, n_resamples=99_999, rng=2, **level
    )
    assert_within_monte_carlo_error(run, np.clip(theirs.confidence_interval, -1, 1), 99_999)


def exact_ratio(rows):
    r = sum(Fraction(a * n0, n1 + n0) for a, n1, _, n0 in rows)
    s = sum(Fraction(c * n1, n1 + n0) for _, n1, c, n0 in rows)
    return float(r / s) if s else (math.inf if r else math.nan)


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 30, 4, 30), (3, 50, 2, 40), (2, 20, 7, 60)],
        [(0, 30, 4, 30), (3, 50, 0, 40), (0, 20, 0, 60), (1, 70, 2, 10), (2, 15, 2, 25)],
        [(1, 10, 1, 10), (1, 10, 2, 10), (2, 10, 1, 10), (1, 10, 3, 10), (0, 10, 1, 10)],
    ],
    ids=["plain", "zero, infinite and 0/0", "ties"],
)
def test_many_resamples_approach_the_complete_enumeration(rows):
    everything = np.array([exact_ratio(drawn) for drawn in product(rows, repeat=len(rows))])
    valid = np.sort(everything[~np.isnan(everything)])
    logs = np.log(valid[(valid > 0) & np.isfinite(valid)])
    estimate = exact_ratio(rows)
    z0 = stats.norm.ppf((np.mean(valid < estimate) + np.mean(valid <= estimate)) / 2)
    others = np.log([exact_ratio(rows[:i] + rows[i + 1 :]) for i in range(len(rows))])
    u = others.mean() - others
    w = z0 + stats.norm.ppf([0.1, 0.9])
    adjusted = stats.norm.cdf(z0 + w / (1 - w * (u**3).sum() / (6 * (u**2).sum() ** 1.5)))

    results = all_three(from_rows(rows), "RR", 400_000, confidence_level=0.8)
    for name, shares in (("percentile", [0.1, 0.9]), ("bca", adjusted)):
        for limit, share in zip((results[name].ci_low, results[name].ci_high), shares, strict=True):
            assert (
                np.mean(valid < limit * (1 - 1e-9)) - 0.003
                < share
                < np.mean(valid <= limit * (1 + 1e-9)) + 0.003
            )
    doubled = 2 * min(np.mean(valid <= 1), np.mean(valid >= 1))
    assert results["percentile"].pvalue == pytest.approx(min(doubled, 1), abs=0.006)
    assert results["variance"].se == pytest.approx(logs.std(), rel=0.005)
    assert np.log(results["variance"].bootstrap_mean) == pytest.approx(logs.mean(), abs=0.006)


def test_notes_give_the_shares_of_zero_and_undefined_resamples():
    # Of the eight MERS studies, three have treated events and four have any.
    result = rm.bootstrap(rm.load_dataset("mers"), "RR", n_resamples=400_000, rng=1)
    zero, undefined = (float(note.split("%")[0][3:]) / 100 for note in result.notes if note.startswith("In "))
    assert undefined == pytest.approx((4 / 8) ** 8, abs=0.0004)
    assert zero == pytest.approx((5 / 8) ** 8 - (4 / 8) ** 8, abs=0.001)


def test_one_treated_event_gives_a_limit_of_zero_and_no_bca_interval():
    results = all_three(rm.load_dataset("perinatal"), "OR")
    assert results["percentile"].ci_low == 0 and said(results["percentile"], "the ratio is zero")
    assert results["variance"].ci_low > 0 and said(results["variance"], "too narrow")
    assert np.isnan([results["bca"].ci_low, results["bca"].ci_high, results["bca"].pvalue]).all()
    assert said(results["bca"], "without 1 study (Katz 1983)")
    assert not said(results["percentile"], "BCa")


@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize(
    ("rows", "measure", "estimate", "reason"),
    [
        ([(3, 50, 7, 50)], "RR", 3 / 7, "only one bears"),
        ([(3, 50, 7, 50)], "RD", -0.08, "only one bears"),
        ([(3, 50, 7, 50), (0, 9, 0, 9)], "RR", 3 / 7, "only one bears"),
        ([(0, 50, 0, 50), (0, 80, 0, 40)], "OR", np.nan, "No study has an event"),
        ([(0, 40, 2, 40), (0, 60, 1, 60)], "OR", 0, "No resample can give another"),
        ([(2, 40, 0, 40), (1, 60, 0, 60)], "IRR", np.inf, "No resample can give another"),
        ([(2, 3, 0, 0), (0, 0, 1, 4)], "RD", np.nan, "No study is left"),
    ],
)
def test_undefined_with_the_reason(rows, measure, estimate, reason, interval):
    result = rm.bootstrap(from_rows(rows), measure, interval=interval, rng=1)
    assert result.estimate == pytest.approx(estimate, nan_ok=True)
    assert np.isnan(numbers(result)[1:]).all() and said(result, reason)


@pytest.mark.parametrize(
    ("rows", "measure", "value", "rejects"),
    [
        ([(0, 50, 0, 50), (0, 80, 0, 40)], "RD", 0, False),
        ([(1, 30, 1, 30), (1, 10, 7, 70), (3, 90, 1, 30)], "RR", 1, False),
        ([(1, 30, 3, 30), (1, 70, 3, 70), (3, 90, 1, 10)], "RR", 1 / 3, True),
    ],
)
def test_studies_that_agree_exactly_give_a_point_and_a_warning(rows, measure, value, rejects):
    for result in all_three(from_rows(rows), measure).values():
        assert result.ci_low == result.estimate == result.ci_high == pytest.approx(value)
        assert result.se == 0 and (result.pvalue < 0.05) == rejects and said(result, "cannot be trusted")


@given(trials, measures, st.randoms(use_true_random=False))
def test_the_order_of_the_studies_does_not_matter(rows, measure, random):
    shuffled = all_three(from_rows(random.sample(rows, len(rows))), measure)
    for name, result in all_three(from_rows(rows), measure).items():
        assert numbers(shuffled[name]) == pytest.approx(numbers(result), rel=1e-10, nan_ok=True)


@given(trials, measures, st.integers(0, 7))
def test_swapping_the_arms_inverts_the_result(rows, measure, mirrored):
    studies = from_rows(rows + [(c, n0, a, n1) for a, n1, c, n0 in rows[:mirrored]])
    swapped = all_three(studies.swap_arms(), measure)
    for name, result in all_three(studies, measure).items():
        assert -limits(swapped[name])[::-1] == pytest.approx(limits(result), abs=1e-10, nan_ok=True)
        assert swapped[name].pvalue == pytest.approx(result.pvalue, nan_ok=True)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_batch_equals_a_loop_even_where_arms_are_empty(measure):
    rng = np.random.default_rng(4)
    sizes = rng.choice([0, 30, 30, 40, 40, 90], (2, 3, 4, 6))
    batch = rm.Studies(rng.binomial(sizes[0], 0.03), sizes[0], rng.binomial(sizes[1], 0.04), sizes[1])
    together = all_three(batch, measure)
    for place in np.ndindex(3, 4):
        for name, alone in all_three(batch.member(place), measure).items():
            assert [x[place] for x in numbers(together[name])] == pytest.approx(numbers(alone), nan_ok=True)
            assert together[name].notes[place] == alone.notes


def test_a_study_with_an_empty_arm_is_never_drawn():
    rows = [(1, 30, 4, 30), (3, 50, 2, 40), (2, 20, 7, 60)]
    with_it = rm.bootstrap(from_rows([(2, 3, 0, 0), *rows]), "RD", interval="bca", rng=1)
    assert numbers(with_it) == pytest.approx(
        numbers(rm.bootstrap(from_rows(rows), "RD", interval="bca", rng=1))
    )


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("measure", ["OR", "RD"])
def test_pvalues_agree_with_intervals_and_higher_levels_widen_them(measure, alternative):
    rng = np.random.default_rng(5)
    batch = rm.Studies(
        rng.binomial(40, rng.uniform(0.01, 0.1, (600, 1)), (600, 8)), 40, rng.binomial(40, 0.04, (600, 8)), 40
    )
    narrower = None
    for confidence in (0.6, 0.9, 0.95, 0.99, 0.9999):
        results = all_three(batch, measure, 1000, confidence_level=confidence, alternative=alternative)
        for name, result in results.items():
            excludes = (result.ci_low > no_effect(measure)) | (result.ci_high < no_effect(measure))
            assert (excludes == (result.pvalue < 1 - confidence)).all()
            if narrower:
                assert not (result.ci_low > narrower[name].ci_low).any()
                assert not (result.ci_high < narrower[name].ci_high).any()
        narrower = results


@pytest.mark.parametrize("interval", INTERVALS)
def test_a_one_sided_bound_is_a_limit_of_the_interval_with_twice_the_tail(interval):
    def run(**level):
        return rm.bootstrap(rm.load_dataset("lymphoma"), "OR", interval=interval, rng=1, **level)

    both, less, greater = run(confidence_level=0.9), run(alternative="less"), run(alternative="greater")
    assert (less.ci_low, less.ci_high) == pytest.approx((0, both.ci_high))
    assert (greater.ci_low, greater.ci_high) == pytest.approx((both.ci_low, np.inf))


def test_few_studies_get_a_warning():
    assert said(rm.bootstrap(rm.load_dataset("mers"), "RR", rng=1), "Only 4 studies")
    assert not said(rm.bootstrap(rm.load_dataset("lymphoma"), "RR", rng=1), "too narrow")


def test_too_few_resamples_for_the_level_set_no_limit():
    result = rm.bootstrap(rm.load_dataset("caesarean"), "OR", n_resamples=15, rng=1)
    assert (result.ci_low, result.ci_high) == (0, np.inf) and result.pvalue > 0.05 and said(result, "too few")


def test_the_seed_decides_the_result():
    def low(rng):
        return rm.bootstrap(rm.load_dataset("caesarean"), rng=rng).ci_low

    generator = np.random.default_rng(7)
    assert low(7) == low(generator) != low(generator)


def test_memory_does_not_grow_with_the_draws():
    rng = np.random.default_rng(6)
    studies = rm.Studies(rng.poisson(2, 20_000), 100, rng.poisson(2, 20_000), 100)
    tracemalloc.start()
    result = rm.bootstrap(studies, "RR", n_resamples=1000, rng=1)  # 160 MB if drawn at once.
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert result.se == pytest.approx(rm.mantel_haenszel(studies, "RR").se, rel=0.1)


def test_too_many_draws_are_skipped():
    result = rm.bootstrap(rm.load_dataset("caesarean"), n_resamples=10**12)
    assert np.isfinite(result.estimate) and np.isnan(result.ci_low) and said(result, "Skipped:")


@pytest.mark.parametrize(
    "bad", [{"interval": "basic"}, {"n_resamples": 1}, {"n_resamples": 99.5}, {"measure": "HR"}]
)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(rm.InputError):
        rm.bootstrap(rm.load_dataset("mers"), **bad)


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
def test_on_cochrane_reviews_every_undefined_value_has_its_true_reason(cochrane, measure):
    for studies in cochrane.values():
        treated, control = studies.events_treated > 0, studies.events_control > 0
        if measure == "OR":
            treated, control = (
                treated & (studies.events_control < studies.n_control),
                control & (studies.events_treated < studies.n_treated),
            )
        fewest = min(treated.sum(), control.sum()) if measure in RATIOS else len(studies)
        informative = (treated | control).sum() if measure in RATIOS else len(studies)
        for name, result in all_three(studies, measure, 199).items():
            undefined = informative < 2 or fewest < (2 if name == "bca" else 1)
            assert np.isnan(numbers(result)).any() == undefined
            assert said(result, "undefined") == undefined
            if not undefined:
                assert result.ci_low <= result.ci_high and 0 <= result.pvalue <= 1
