"""Tests of homogeneity against the paper, other programs, enumeration and symmetries."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats
from statsmodels.stats.contingency_tables import StratifiedTable

import rarema as rm
from tests import FROM_OUTSIDE

METAFOR = pd.read_csv(FROM_OUTSIDE / "homogeneity.csv")
EXACT = [
    ("conditional", None),
    ("breslow-day", None),
    ("likelihood-ratio", "IRR"),
    ("likelihood-ratio", "OR"),
    *(("cochran", measure) for measure in ("OR", "RR", "RD", "IRR", "IRD")),
]
EVERY = [*EXACT, ("bootstrap", None)]


def run(studies, method, measure=None, **options):
    return rm.homogeneity_test(studies, method, measure=measure, **({"n_resamples": 200, "rng": 1} | options))


@st.composite
def sparse_studies(draw):
    k = draw(st.integers(1, 6))
    n1, n0 = (draw(st.lists(st.integers(0, 40), min_size=k, max_size=k)) for _ in range(2))
    a, c = ([draw(st.integers(0, min(size, 5))) for size in sizes] for sizes in (n1, n0))
    return rm.Studies(a, n1, c, n0)


@pytest.mark.parametrize(
    ("dataset", "statistic", "df", "pvalue"),
    [
        ("crbsi", 10.7747, 8, 0.2148),
        ("rosiglitazone_mi", 31.9584, 40, 0.8137),
        ("rosiglitazone_cv_death", 17.5972, 26, 0.8899),
        ("perinatal", 9.9822, 7, 0.1896),
    ],
)
def test_the_conditional_test_gives_table_2_of_the_paper(dataset, statistic, df, pvalue):
    test = rm.homogeneity_test(rm.load_dataset(dataset))
    assert (test.statistic, test.df, test.pvalue) == pytest.approx((statistic, df, pvalue), abs=5e-5)
    assert test.i2 == pytest.approx(max(1 - df / statistic, 0), abs=1e-5)


def test_table_1_of_the_paper_corrects_single_zero_studies_but_not_the_common_ratio():
    studies = rm.load_dataset("rosiglitazone_mi")
    corrected = rm.homogeneity_test(studies, correction=rm.Correction(0.5, leave_out="double-zero"))
    cochran = rm.homogeneity_test(studies, "cochran")
    assert (cochran.statistic, corrected.statistic) == pytest.approx((16.5896, 20.2701), abs=5e-5)
    assert corrected.estimate == pytest.approx(1.2782, abs=5e-5)
    assert any("continuity correction" in note and "26 studies" in note for note in cochran.notes)


def test_the_likelihood_ratio_has_half_the_tail_that_the_paper_prints():
    test = rm.homogeneity_test(rm.load_dataset("crbsi"), "likelihood-ratio", quadrature_points=1)
    found = (test.statistic, 2 * test.pvalue, -2 * test.null_log_likelihood, -2 * test.log_likelihood)
    assert found == pytest.approx((0.7056, 0.4009, 36.1388, 35.4332), abs=1e-4)


def test_a_likelihood_ratio_on_the_boundary_is_zero_with_a_pvalue_of_one():
    test = rm.homogeneity_test(rm.load_dataset("rosiglitazone_mi"), "likelihood-ratio")
    assert (test.statistic, test.pvalue, test.tau2) == (0, 1, 0)
    assert any("τ² is 0" in note for note in test.notes)


def test_the_likelihood_ratio_agrees_with_dense_integration():
    a, c, t1, t0 = np.array(
        [[0, 6, 1, 9, 2], [5, 1, 4, 2, 0], [90, 100, 80, 200, 50], [100, 100, 160, 150, 50]]
    )
    z = np.linspace(-9, 9, 3001)[:, None]

    def deviance(mean, spread):
        binomial = stats.binom.pmf(a, a + c, special.expit(mean + spread * z + np.log(t1 / t0)))
        return -2 * np.log(np.trapezoid(binomial * stats.norm.pdf(z), z, axis=0)).sum()

    null = optimize.minimize_scalar(deviance, args=(0,)).fun
    full = optimize.minimize(lambda x: deviance(*x), [0, 1]).fun
    test = run(rm.Studies(a, events_control=c, time_treated=t1, time_control=t0), "likelihood-ratio")
    assert test.statistic == pytest.approx(null - full, abs=1e-3)


def test_a_variance_without_bound_gives_the_limit_of_the_likelihood_ratio():
    # As τ² grows, each study sends all its events to one arm with probability 1/2.
    test = run(rm.Studies([3, 0], [50, 50], [0, 3], [50, 50]), "likelihood-ratio")
    assert test.statistic == pytest.approx(2 * np.log(0.5**2 / 0.5**6), abs=1e-3)


@pytest.mark.parametrize(
    "row", list(METAFOR.itertuples()), ids=lambda r: f"{r.dataset}-{r.method}-{r.measure}"
)
def test_cochran_and_breslow_day_agree_with_metafor(row):
    test = run(rm.load_dataset(row.dataset), row.method, row.measure, tarone=row.tarone)
    assert (test.statistic, test.pvalue) == pytest.approx((row.statistic, row.pvalue), rel=1e-8)


@pytest.mark.parametrize("tarone", [True, False])
@pytest.mark.parametrize("risks", [(0.1, 0.3), (0.95, 0.6), (0.5, 0.97)])
def test_breslow_day_agrees_with_statsmodels(risks, tarone):
    rng = np.random.default_rng(1)
    n1, n0 = rng.integers(20, 90, (2, 7))
    a, c = rng.binomial(n1, risks[0]), rng.binomial(n0, risks[1])
    other = StratifiedTable(np.array([[a, n1 - a], [c, n0 - c]], float)).test_equal_odds(adjust=tarone)
    test = run(rm.Studies(a, n1, c, n0), "breslow-day", tarone=tarone)
    assert (test.statistic, test.pvalue) == pytest.approx((other.statistic, other.pvalue))


def test_breslow_day_at_an_odds_ratio_of_one_is_the_sum_of_pearson_statistics():
    test = run(rm.Studies([2, 7], [30, 30], [7, 2], [30, 30]), "breslow-day")
    pearson = stats.chi2_contingency([[2, 28], [7, 23]], correction=False).statistic
    assert test.statistic == pytest.approx(2 * pearson)


def test_tarone_leaves_out_a_double_zero_study_and_its_degree_of_freedom():
    test = run(rm.Studies([0, 0, 2], 20, [0, 2, 4], 20), "breslow-day")
    assert (test.statistic, test.df) == pytest.approx((0.8547, 1), abs=5e-5)
    assert any("Study 1" in note for note in test.notes)


def test_with_equal_person_time_the_conditional_statistic_is_pearsons():
    a, c = [0, 3, 5, 1], [2, 1, 9, 0]
    test = rm.homogeneity_test(rm.Studies(a, 100, c, 100))
    assert test.statistic == pytest.approx(stats.chi2_contingency([a, c]).statistic)


def test_the_person_time_correction_keeps_a_double_zero_study_at_a_ratio_of_one():
    studies = rm.Studies([4, 1, 0], None, [1, 4, 0], time_treated=[9, 9, 30], time_control=[9, 9, 10])
    test = run(studies, "cochran", correction="person-time")
    assert (test.statistic, test.df) == pytest.approx((2 * np.log(4) ** 2 / 1.25, 2))


def test_cochran_without_a_correction_leaves_out_studies_with_a_zero_and_says_so():
    test = run(rm.Studies([4, 1, 0], 50, [1, 4, 2], 50), "cochran", correction=None)
    assert test.df == 1
    assert any("no standard error" in note and "Study 3" in note for note in test.notes)


def enumerated_bootstrap(a, c, ratio, algorithm):
    """Every resample with its probability. Returns the p-value, the mean and the share undefined."""

    def statistic(x, m, r, phi):
        q = r * phi / (1 + r * phi)
        return ((x - m * q) ** 2 / (m * q * (1 - q))).sum()

    def estimate(x, m, r):
        return (x / (1 + r)).sum() / ((m - x) * r / (1 + r)).sum()

    m, k = a + c, len(a)
    phi = estimate(a, m, ratio)
    draws = [(i, x) for i in range(k) for x in range(m[i] + 1)]
    chance = {(i, x): stats.binom.pmf(x, m[i], 1 / (1 + 1 / (ratio[i] * phi))) / k for i, x in draws}
    values, weights = [], []
    for resample in product(draws, repeat=k):
        i, x = np.array(resample).T
        if algorithm == 2 or 0 < x.sum() < m[i].sum():
            values.append(
                statistic(x, m[i], ratio[i], phi if algorithm == 2 else estimate(x, m[i], ratio[i]))
            )
            weights.append(np.prod([chance[draw] for draw in resample]))
    extreme = np.round(values, 8) >= np.round(statistic(a, m, ratio, phi), 8)
    return np.average(extreme, weights=weights), np.average(values, weights=weights), 1 - sum(weights)


@pytest.mark.parametrize("algorithm", [1, 2])
@pytest.mark.parametrize("ratio", [[0.3, 0.3, 0.3], [0.5, 1.0, 3.0]], ids=["many ties", "few ties"])
def test_the_bootstrap_agrees_with_full_enumeration(algorithm, ratio):
    a, c, ratio = np.array([1, 0, 1]), np.array([0, 2, 1]), np.array(ratio)
    pvalue, mean, lost = enumerated_bootstrap(a, c, ratio, algorithm)
    studies = rm.Studies([0, *a], None, [0, *c], time_treated=[5, *ratio], time_control=1)
    test = run(studies, "bootstrap", algorithm=algorithm, n_resamples=100_000)
    assert test.pvalue == pytest.approx(pvalue, abs=4 * test.pvalue_se)
    assert test.pvalue_se == pytest.approx(np.sqrt(pvalue * (1 - pvalue) / (1e5 * (1 - lost))), rel=0.02)
    assert test.resampled_mean == pytest.approx(mean, rel=0.02)
    counted = [int(note.split()[1].replace(",", "")) for note in test.notes if "resamples" in note]
    assert sum(counted) / 1e5 == pytest.approx(lost, abs=0.005)


def test_each_member_of_a_batch_is_resampled_from_its_own_studies():
    a, c = [[1, 0, 1, 0], [0, 0, 0, 0], [5, 0, 2, 7]], [[0, 2, 1, 0], [1, 2, 0, 0], [0, 4, 2, 3]]
    batch = rm.Studies(np.tile(a, (100, 1, 1)), 50, np.tile(c, (100, 1, 1)), 50)
    together = run(batch, "bootstrap", algorithm=2, n_resamples=300)
    assert np.isnan(together.pvalue[:, 1]).all()
    # Under algorithm 2 each term has a mean of exactly 1.
    assert together.resampled_mean.mean(axis=0)[[0, 2]] == pytest.approx([3, 4], rel=0.02)
    alone = run(batch.member((0, 0)), "bootstrap", algorithm=2, n_resamples=30_000)
    assert together.pvalue[:, 0].mean() == pytest.approx(alone.pvalue, abs=0.02)


def test_the_bootstrap_depends_on_the_seed_and_not_on_the_order_of_studies():
    studies = rm.load_dataset("crbsi")
    first = run(studies, "bootstrap").resampled_mean
    assert run(studies.select(slice(None, None, -1)), "bootstrap").resampled_mean == pytest.approx(first)
    assert run(studies, "bootstrap", rng=2).resampled_mean != pytest.approx(first)


def test_the_bootstrap_pvalue_is_never_zero():
    assert run(rm.Studies([90, 10], 500, [10, 90], 500), "bootstrap").pvalue == 1 / 201


def test_the_bootstrap_needs_little_memory_for_many_resamples():
    tracemalloc.start()
    run(rm.load_dataset("caesarean"), "bootstrap", n_resamples=30_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # One array of all the draws would take 14 MB.


def test_a_bootstrap_that_would_take_too_long_is_skipped():
    test = run(rm.load_dataset("crbsi"), "bootstrap", n_resamples=10**9)
    assert np.isnan(test.pvalue) and test.notes[-1].startswith("Skipped")


@pytest.mark.parametrize(("method", "measure"), EVERY)
@pytest.mark.parametrize(
    "counts", [([3], [50], [7], [50]), ([0, 0, 0], [50, 80, 120], [0, 0, 0], [50, 40, 118])]
)
def test_one_study_or_no_events_leave_nothing_to_test(method, measure, counts):
    test = run(rm.Studies(*counts), method, measure)
    assert np.isnan([test.statistic, test.pvalue]).all()
    assert any("needs two studies" in note for note in test.notes)


@pytest.mark.parametrize(("method", "measure"), [x for x in EVERY if x[1] not in ("RD", "IRD")])
def test_events_in_one_arm_only_leave_no_spread_of_ratios_to_test(method, measure):
    studies = rm.Studies([0, 0, 0], [40, 60, 50], [2, 1, 3], [40, 60, 50])
    for data, word in ((studies, "is 0"), (studies.swap_arms(), "is infinite")):
        test = run(data, method, measure)
        assert np.isnan(test.pvalue) and any(word in note for note in test.notes)


@pytest.mark.parametrize(("method", "measure"), EVERY)
def test_a_study_with_an_empty_arm_is_left_out_and_named(method, measure):
    studies = rm.Studies([2, 3, 2], [3, 5, 5], [0, 1, 1], [0, 2, 2])
    test = run(studies, method, measure)
    assert test.pvalue == pytest.approx(run(studies.select([1, 2]), method, measure).pvalue)
    assert test.n_used == 2 and any("Study 1" in note for note in test.notes)


@pytest.mark.parametrize("method", ["conditional", "cochran", "breslow-day", "bootstrap"])
def test_i2_is_zero_when_the_statistic_is_below_its_degrees_of_freedom(method):
    assert run(rm.Studies([5, 5, 6], 100, [10, 10, 11], 100), method).i2 == 0
    assert run(rm.Studies([5, 5], 100, [10, 10], 100), method).i2 == 0


@pytest.mark.parametrize(("method", "measure"), EVERY)
def test_one_huge_trial_beside_small_ones_gives_a_pvalue(method, measure):
    studies = rm.Studies([2216, 1, 9], [29011, 40, 135], [2103, 2, 23], [29039, 36, 135])
    assert 0 < run(studies, method, measure).pvalue <= 1


@pytest.mark.parametrize("method", ["conditional", "breslow-day"])
def test_the_statistic_grows_in_proportion_to_the_counts_up_to_the_limit(method):
    counts = np.array([[3, 40], [90, 90], [20, 11], [70, 80]])
    small, large = (run(rm.Studies(*(counts * scale)), method).statistic for scale in (1, 10**7))
    assert large == pytest.approx(1e7 * small)


@pytest.mark.parametrize(("method", "measure"), EXACT)
@given(studies=sparse_studies())
def test_the_arms_and_the_order_of_studies_do_not_matter(method, measure, studies):
    test = run(studies, method, measure)
    other = run(studies.swap_arms().select(slice(None, None, -1)), method, measure)
    assert other.statistic == pytest.approx(test.statistic, abs=1e-6, nan_ok=True)
    assert 0 <= test.pvalue <= 1 or any("undefined" in note for note in test.notes)


@given(studies=sparse_studies())
def test_breslow_day_treats_events_and_non_events_alike(studies):
    n1, n0 = studies.n_treated, studies.n_control
    mirrored = rm.Studies(n1 - studies.events_treated, n1, n0 - studies.events_control, n0)
    expected = run(studies, "breslow-day").statistic
    assert run(mirrored, "breslow-day").statistic == pytest.approx(expected, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(("method", "measure"), EXACT)
def test_a_batch_equals_a_loop(method, measure):
    a, c = np.random.default_rng(3).poisson(0.7, (2, 3, 5, 3))
    batch = rm.Studies(a, [20, 30, 40], c, [25, 30, 9])
    together = run(batch, method, measure)
    for place in np.ndindex(3, 5):
        alone = run(batch.member(place), method, measure)
        assert together.pvalue[place] == pytest.approx(alone.pvalue, nan_ok=True)
        assert together.notes[place] == alone.notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cochrane"}, "Did you mean 'cochran'"),
        ({"measure": "RD"}, "For RD, use 'cochran'"),
        ({"method": "bootstrap", "algorithm": 3}, "Unknown algorithm"),
        ({"method": "bootstrap", "n_resamples": 0}, "n_resamples"),
        ({"method": "bootstrap", "correction": 0.5}, "no correction"),
        ({"method": "likelihood-ratio", "correction": 0.5}, "no correction"),
        ({"method": "likelihood-ratio", "quadrature_points": 0}, "quadrature_points"),
        ({"method": "breslow-day"}, "needs arm sizes"),
    ],
)
def test_bad_arguments_are_refused_with_the_way_out(options, message):
    with pytest.raises(rm.InputError, match=message):
        rm.homogeneity_test(rm.load_dataset("crbsi"), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "measure"), EVERY)
def test_real_sparse_reviews_give_a_pvalue_or_a_true_reason(cochrane, method, measure):
    for name, studies in cochrane.items():
        test = run(studies, method, measure)
        assert not any("converge" in note for note in test.notes), name
        if np.isnan(test.pvalue):
            common = rm.mantel_haenszel(
                studies, measure or ("OR" if method == "breslow-day" else "IRR")
            ).estimate
            extreme = measure not in ("RD", "IRD") and common in (0, np.inf)
            assert test.n_used < 2 or extreme, name
            assert any("undefined" in note for note in test.notes), name
        else:
            assert test.statistic >= 0 and 0 <= test.pvalue <= 1, name
