"""The exact conditional method against R, against whole-number arithmetic, and against its own promise."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import rarema as rm
from tests import FROM_OUTSIDE

FROM_R = pd.read_csv(FROM_OUTSIDE / "exact_and_beta_binomial.csv")
FROM_R = FROM_R[FROM_R.method.str.startswith("exact")].set_index(["dataset", "method", "field"]).value


def polynomial(studies, measure):
    """The weight of each total under no effect, as whole numbers."""
    weights = np.array([1], dtype=object)
    for a, n1, c, n0 in studies.to_frame().drop(columns="study").to_numpy().tolist():
        m = a + c
        if measure == "OR":
            own = [math.comb(n1, x) * math.comb(n0, m - x) for x in range(m + 1)]
        else:
            own = [math.comb(m, x) * n1**x * n0 ** (m - x) for x in range(m + 1)]
        weights = np.convolve(weights, np.array(own, dtype=object))
    return weights.tolist()


def check_against_whole_numbers(studies, measure, mid_p, confidence_level):
    result = rm.exact_conditional(studies, measure, mid_p=mid_p, confidence_level=confidence_level)
    weights, s = polynomial(studies, measure), int(studies.events_treated.sum())
    if sum(weights) == weights[s]:
        assert np.isnan(result.estimate)
        return
    own, everything = Fraction(1, 1 + mid_p), sum(weights)
    less, greater = sum(weights[:s]) + own * weights[s], sum(weights[s + 1 :]) + own * weights[s]
    rarer = sum(w * (own if w == weights[s] else 1) for w in weights if w <= weights[s])
    assert result.pvalue == pytest.approx(min(float(2 * min(less, greater) / everything), 1), rel=1e-8, abs=0)
    assert result.pvalue_minlike == pytest.approx(float(Fraction(rarer) / everything), rel=1e-8, abs=0)

    def distribution(ratio):
        logs = np.array([math.log(w) if w else -np.inf for w in weights])
        return special.softmax(logs + np.log(ratio) * np.arange(len(weights)))

    for limit, beyond, other, boundary in (
        (result.ci_low, slice(s + 1, None), slice(s), 0),
        (result.ci_high, slice(s), slice(s + 1, None), np.inf),
    ):
        if any(weights[other]):
            p = distribution(limit)
            assert p[beyond].sum() + own * p[s] == pytest.approx((1 - confidence_level) / 2, rel=1e-7, abs=0)
        else:
            assert limit == result.estimate == boundary
    if 0 < result.estimate < np.inf:
        p, x = distribution(result.estimate), np.arange(len(weights)) - s
        assert p @ x == pytest.approx(0, abs=1e-7)
        assert result.se == pytest.approx((p @ x**2) ** -0.5)


@pytest.mark.parametrize(("dataset", "method"), FROM_R.index.droplevel("field").unique())
def test_it_agrees_with_mantelhaen_test(dataset, method):
    alternative = method.removeprefix("exact ").replace(".", "-")
    result = rm.exact_conditional(rm.load_dataset(dataset), alternative=alternative)
    assert result.pvalue_minlike == pytest.approx(FROM_R[dataset, method, "pvalue"], rel=1e-7, abs=0)
    for field in ("estimate", "ci_low", "ci_high"):
        ours, theirs = getattr(result, field), FROM_R[dataset, method, field]
        # R looks for the ratio or its inverse between 0 and 1, and stops within 0.00012 of it.
        power = 1 if theirs < 1 else -1
        assert ours**power == pytest.approx(theirs**power, abs=1.3e-4)


@st.composite
def small_studies(draw):
    arm = st.integers(1, 30).flatmap(lambda n: st.tuples(st.integers(0, n) | st.just(0), st.just(n)))
    rows = draw(st.lists(st.tuples(arm, arm), min_size=1, max_size=5))
    return rm.Studies(*np.reshape(rows, (-1, 4)).T)


@pytest.mark.parametrize("measure", ["OR", "IRR"])
@given(small_studies(), st.booleans(), st.sampled_from([0.02, 0.5, 0.95, 1 - 1e-7]))
def test_it_agrees_with_whole_number_arithmetic(measure, studies, mid_p, confidence_level):
    check_against_whole_numbers(studies, measure, mid_p, confidence_level)


@pytest.mark.parametrize("measure", ["OR", "IRR"])
@pytest.mark.parametrize(
    "counts",
    [
        ([400, 3, 90], [600, 50, 200], [20, 9, 1], [700, 40, 150]),
        ([0, 0], [300, 200], [150, 120], [300, 200]),
        ([250, 2], [300, 400], [3, 330], [500, 400]),
        ([1, 0], [5000, 9000], [30, 22], [30, 40]),
    ],
)
def test_far_tails_keep_their_relative_accuracy(counts, measure):
    check_against_whole_numbers(rm.Studies(*counts), measure, False, 0.999)


@pytest.mark.parametrize("mid_p", [False, True])
@pytest.mark.parametrize("null", [Fraction(1, 50), Fraction(13, 10), Fraction(400)])
def test_the_pvalues_at_a_margin_agree_with_whole_number_arithmetic(null, mid_p):
    studies = rm.Studies([40, 3, 0], [600, 50, 20], [20, 9, 1], [700, 40, 15])
    weights, s = [w * null**x for x, w in enumerate(polynomial(studies, "OR"))], 43
    own, everything = Fraction(1, 1 + mid_p) * weights[s], sum(weights)
    less, greater, both = (
        rm.exact_conditional(studies, mid_p=mid_p, null=float(null), alternative=side)
        for side in ("less", "greater", "two-sided")
    )
    expected = [sum(weights[:s]), sum(weights[s + 1 :]), sum(w for w in weights if w < weights[s])]
    assert [less.pvalue, greater.pvalue, both.pvalue_minlike] == pytest.approx(
        [float((x + own) / everything) for x in expected], rel=1e-8, abs=0
    )


def test_a_batch_of_very_unequal_studies_equals_a_loop():
    """It is large enough for the studies to be grouped by size, which one meta-analysis is not."""
    sizes = np.array([20, 40_000, 50, 300, 3000, 80, 80])
    a, c = np.random.default_rng(0).binomial(sizes, 0.01, (2, 150, 7))
    studies, names = rm.Studies(a, sizes, c, sizes), ("estimate", "ci_low", "ci_high", "se", "pvalue_minlike")
    together = rm.exact_conditional(studies, mid_p=True)
    for i in range(0, 150, 15):
        alone = rm.exact_conditional(studies.member(i), mid_p=True)
        ours = [getattr(together, name)[i] for name in names]
        assert ours == pytest.approx([getattr(alone, name) for name in names], rel=1e-8)


def test_one_large_table_agrees_with_scipy():
    table = [[2216, 26795], [2103, 26936]]
    result = rm.exact_conditional(rm.Studies([2216], [29011], [2103], [29039]))
    theirs = stats.contingency.odds_ratio(table)
    assert (result.ci_low, result.ci_high) == pytest.approx(tuple(theirs.confidence_interval()))
    assert result.estimate == pytest.approx(theirs.statistic)
    assert result.pvalue_minlike == pytest.approx(stats.fisher_exact(table).pvalue)


def test_equal_person_time_gives_the_clopper_pearson_limits_even_for_huge_counts():
    a, c = [200_000_000, 3], [200_050_000, 0]
    result = rm.exact_conditional(rm.Studies(a, None, c, time_treated=[9, 2], time_control=[9, 2]), "IRR")
    low, high = stats.beta.ppf(0.025, sum(a), sum(c) + 1), stats.beta.ppf(0.975, sum(a) + 1, sum(c))
    assert (result.ci_low, result.ci_high) == pytest.approx((low / (1 - low), high / (1 - high)), rel=1e-8)


@pytest.mark.parametrize("odds_ratio", [0.1, 0.6, 1, 4])
def test_the_exact_interval_never_covers_less_than_it_claims(odds_ratio):
    n1, n0 = np.array([6, 4]), np.array([3, 7])
    outcomes = np.array(list(product(*(range(n + 1) for n in (*n1, *n0)))))
    a, c, logits = outcomes[:, :2], outcomes[:, 2:], np.array([-1.0, 0.3])
    chance = stats.binom.pmf(a, n1, special.expit(logits + np.log(odds_ratio)))
    chance = (chance * stats.binom.pmf(c, n0, special.expit(logits))).prod(axis=1)
    result = rm.exact_conditional(rm.Studies(a, n1, c, n0))
    assert chance @ (result.ci_low > odds_ratio) <= 0.025
    assert chance @ (result.ci_high < odds_ratio) <= 0.025


def test_absurd_sizes_are_skipped_with_a_note_and_their_neighbours_are_not():
    events = np.array([np.full(5000, 100_000), np.arange(5000) < 4])
    result = rm.exact_conditional(rm.Studies(events, 10**6, events, 10**6))
    assert np.isnan(result.estimate[0])
    assert any(note.startswith("Skipped") for note in result.notes[0])
    assert result.estimate[1] == pytest.approx(1)


def test_bad_arguments_are_refused():
    studies = rm.load_dataset("perinatal")
    with pytest.raises(rm.InputError, match="risk ratio"):
        rm.exact_conditional(studies, "RR")
    with pytest.raises(rm.InputError, match="mid_p"):
        rm.exact_conditional(studies, mid_p="yes")
    with pytest.raises(rm.InputError, match="null must be a positive ratio"):
        rm.exact_conditional(studies, null=-1)
