"""The test for subgroups, and the result in each."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import rarema as rm
from rarema.core.measures import MEASURES, RATIOS

AGES = ["adults", "adults", "elderly", "elderly", "children", "children"]
SIZES = [200, 150] * 3
ZERO_ARM = rm.Studies([5, 4, 6, 3, 9, 8], SIZES, [6, 4, 5, 4, 0, 0], SIZES, subgroups=AGES)
BLANK = rm.Studies(
    [10, 8, 12, 6, 25, 20],
    SIZES,
    [11, 8, 10, 8, 4, 3],
    SIZES,
    subgroups=[*AGES[:4], None, ""],
    labels=[*"ABCDEF"],
)


def said(result, words):
    return any(words in note for note in result.notes)


def grouped(studies, subgroups):
    counts = (studies.events_treated, studies.n_treated, studies.events_control, studies.n_control)
    return rm.Studies(*counts, subgroups=subgroups)


def test_the_subgroup_with_a_zero_arm_is_found_to_differ_on_every_measure():
    result = rm.subgroup_test(ZERO_ARM)
    assert (result.statistic, result.df, result.pvalue) == pytest.approx((19.072, 2, 0.000072), rel=4e-3)
    assert all(
        rm.subgroup_test(ZERO_ARM, m, random).pvalue < 0.002 for m in MEASURES for random in (False, True)
    )


def test_studies_in_no_subgroup_are_left_out_and_named():
    result, table = rm.subgroup_test(BLANK), rm.by_subgroup(BLANK)
    assert (result.statistic, result.df, result.n_used) == pytest.approx((0.01404, 1, 4), abs=1e-5)
    assert said(result, "(E; F)") and list(table.index) == ["adults", "elderly"]
    assert table.attrs["unassigned"] == ("E", "F") and "(E; F)" in table.notes["adults"][0]


def test_the_catheter_trials_give_metafors_likelihood_ratio():
    trials = rm.load_dataset("catheters")
    result = rm.subgroup_test(grouped(trials, trials.covariates["year"] < 2003))
    assert result.statistic == pytest.approx(2.94735, abs=1e-5)


@pytest.mark.parametrize("measure", RATIOS)
def test_a_subgroup_with_a_zero_arm_gets_an_interval_by_another_method(measure):
    table = rm.by_subgroup(ZERO_ARM, measure)
    children = table.loc["children"]
    assert 1 < children.ci_low < children.ci_high == np.inf and "gives no interval here" in children.notes[0]
    assert (table["method"] == "mantel-haenszel").tolist() == [True, True, False]


def slow_score_test(a, n1, c, n0, groups, measure, random):
    """With a general optimiser for the restricted risks, and weighted least squares for the rest."""
    w, p1, p0 = n1 * n0 / (n1 + n0), a / n1, c / n0
    ratio, delta = (w @ p1 / (w @ p0), 0) if measure == "RR" else (1, w @ (p1 - p0) / w.sum())

    def minus(p, y, n):
        risks = np.array([ratio * p + delta, p])
        others = -n * risks if measure == "IRD" else special.xlog1py(n - y, -risks)
        return -(special.xlogy(y, risks) + others).sum()

    span = (max(-delta, 0), min(1, (1 - delta) / ratio))
    cells = zip(np.transpose([a, c]), np.transpose([n1, n0]), strict=True)
    q0 = np.array([optimize.fminbound(minus, *span, args=cell, xtol=1e-12) for cell in cells])
    q1, binomial = ratio * q0 + delta, measure != "IRD"
    v = q1 * (1 - binomial * q1) / n1 + ratio**2 * q0 * (1 - binomial * q0) / n0
    v *= (n1 + n0) / (n1 + n0 - binomial)
    scale = ratio * (a + c) / (ratio * n1 + n0) if measure == "RR" else np.ones(a.size)
    kept = scale > 0
    y, v, w = (p1 - ratio * p0 - delta)[kept] / scale[kept], v[kept] / scale[kept] ** 2, (w * scale)[kept]
    z = (groups[kept, None] == np.unique(groups[kept])).astype(float)
    means = (z * w[:, None]).T / (w @ z)[:, None]
    form = np.diag(w) @ (np.eye(w.size) - z @ means)
    spare = random and w.size > len(means)
    tau2 = max((y @ form @ y - np.diag(form) @ v) / np.trace(form), 0) if spare else 0
    precision = 1 / (means**2 @ (v + tau2))
    return precision @ (means @ y - np.average(means @ y, weights=precision)) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["RR", "RD", "IRD"])
def test_the_score_tests_agree_with_a_slow_oracle_on_sparse_data(measure):
    rng, groups = np.random.default_rng(1), np.array([0, 0, 0, 1, 1, 2])
    n1, n0 = rng.integers(30, 200, (2, 100, 6))
    a, c = rng.binomial([n1, n0], rng.lognormal(-4.2, 0.7, (2, 100, 6)))
    random = np.arange(100) % 2 == 1
    batch = rm.Studies(a, n1, c, n0, subgroups=groups)
    ours = np.where(random, *(rm.subgroup_test(batch, measure, r).statistic for r in (True, False)))
    slow = [slow_score_test(a[i], n1[i], c[i], n0[i], groups, measure, random[i]) for i in range(100)]
    np.testing.assert_allclose(ours, slow, rtol=1e-5)


@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32), random=st.booleans())
def test_a_batch_equals_a_loop_in_another_order_with_the_arms_swapped(measure, seed, random):
    a, c = np.random.default_rng(seed).poisson(1, (2, 3, 6))
    a[:, 1] = 0
    batch = rm.Studies(a, [20, 0, 40, 9, 70, 50], c, 40, subgroups=["x", "y", None, "y", "x", "z"])
    together = rm.subgroup_test(batch, measure, random)
    alone = [
        rm.subgroup_test(batch.member(i).swap_arms().select(slice(None, None, -1)), measure, random)
        for i in range(3)
    ]
    np.testing.assert_allclose(together.pvalue, [result.pvalue for result in alone], atol=1e-5)


def test_a_subgroup_without_events_counts_for_a_difference_but_not_for_a_ratio():
    studies = rm.Studies([9, 2, 0], 100, [3, 4, 0], 100, subgroups=["a", "b", "{c}"])
    assert [rm.subgroup_test(studies, measure).df for measure in ("OR", "RR", "RD")] == [1, 1, 2]
    assert said(rm.subgroup_test(studies), "“{c}” has no informative study")
    alone = rm.subgroup_test(studies.select([0, 2]))
    assert np.isnan(alone.pvalue) and said(alone, "Fewer than two subgroups")
    empty = rm.subgroup_test(rm.Studies([0, 0], 9, [0, 0], 9, subgroups=["a", "b"]), "RD")
    assert np.isnan(empty.pvalue) and said(empty, "No study has an event")


def test_among_large_studies_of_one_size_the_adjusted_pvalue_is_that_of_the_t_test():
    effects = np.array([0.1, -0.3, 0.2, 0.6, 0.3, 0.9, 0.5])
    a = np.rint(1e5 * special.expit(effects))
    result = rm.subgroup_test(rm.Studies(a, 1e7, 1e5 - a, 1e7, subgroups=[*"aaabbbb"]), "IRR", random=True)
    assert result.pvalue_adjusted == pytest.approx(stats.ttest_ind(effects[:3], effects[3:]).pvalue, rel=1e-3)
    assert said(result, f"Allowing for the error in τ² gives p = {result.pvalue_adjusted:.2g}.")


def test_only_a_small_pvalue_is_warned_of():
    assert said(rm.subgroup_test(ZERO_ARM), "if the effect also varies") and not said(
        rm.subgroup_test(BLANK), "p-value"
    )
    sparse = rm.Studies([6, 1], 99, [0, 5], 99, subgroups=["a", "b"])
    assert said(rm.subgroup_test(sparse), "so few events") and not said(rm.subgroup_test(ZERO_ARM), "so few")
    assert said(rm.subgroup_test(sparse, random=True), "no study to spare for τ²")


def test_studies_without_subgroups_or_with_too_many_are_refused():
    with pytest.raises(rm.InputError, match="no subgroups"):
        rm.subgroup_test(rm.load_dataset("perinatal"))
    with pytest.raises(rm.InputError, match="61 subgroups"):
        rm.subgroup_test(grouped(rm.load_dataset("caesarean"), range(61)), random=True)
