import numpy as np
import pytest
from scipy import stats

import rarema as rm
from rarema.catalog import METHODS
from tests.analysis.sparse import IN_R, SPARSE, padded

TRIALS = rm.Studies([1, 3, 0, 6, 2], [100, 120, 80, 200, 90], [4, 3, 2, 9, 1], [100, 118, 85, 190, 95])


def test_the_wald_test_gives_what_metafor_gives_alone_and_in_a_batch():
    batch = rm.margin_test(padded(SPARSE), "RR", 1.3, "mantel-haenszel", "less").pvalue
    np.testing.assert_allclose(batch, IN_R["margin"], rtol=1e-5)
    assert rm.margin_test(SPARSE[7], "RR", 1.3, "mantel-haenszel").pvalue == pytest.approx(batch[7], rel=1e-9)


def test_the_score_test_gives_the_reference_value():
    result = rm.margin_test(TRIALS.select(slice(3)), "RD", 0.01, "mantel-haenszel-miettinen-nurminen", "less")
    assert result.pvalue == pytest.approx(0.0175, abs=5e-5)


@pytest.mark.parametrize("events", [0, 2, 7])
def test_the_exact_test_is_a_tail_of_the_noncentral_hypergeometric(events):
    law = stats.nchypergeom_fisher(150, events + 3, 70, 1.3)
    for side, tail in (("less", law.cdf(events)), ("greater", law.sf(events - 1))):
        result = rm.margin_test(rm.Studies([events], 70, [3], 80), "OR", 1.3, "exact-conditional", side)
        assert result.pvalue == pytest.approx(tail)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_every_method_s_test_changes_its_mind_at_the_limits(name):
    measure = METHODS[name].measures[-1]
    fit = METHODS[name](TRIALS, measure, rng=0)
    step = 1e-3 * (fit.ci_high - fit.ci_low)
    inside, outside = (
        rm.margin_test(TRIALS, measure, fit.ci_high + x, name, "less").pvalue for x in (-step, step)
    )
    assert outside < 0.025 < inside
    # 87 % is no level at which the search asks for an interval. Only the bootstrap's limits move in jumps.
    low = METHODS[name](TRIALS, measure, confidence_level=0.87, rng=0).ci_low
    p = rm.margin_test(TRIALS, measure, low, name, "two-sided").pvalue
    assert p == pytest.approx(0.13, abs=0.02 if METHODS[name].is_random else 1e-4)


def test_a_far_margin_keeps_the_wald_p_value():
    fit = rm.peto(TRIALS)
    expected = stats.norm.cdf(np.log(fit.estimate / 50) / fit.se)
    assert rm.margin_test(TRIALS, "OR", 50, "peto").pvalue == pytest.approx(expected, rel=1e-2, abs=0)


def test_by_default_an_arm_without_events_can_rule_a_margin_out():
    trials = rm.Studies([0, 0], 100, [6, 5], 100)
    assert rm.margin_test(trials, "OR", 1.3).pvalue < 0.001
    assert rm.margin_test(trials.swap_arms(), "OR", 1 / 1.3).pvalue < 0.001
    both = rm.margin_test(padded([trials, SPARSE[0]]), "OR", 1.3)
    assert both.pvalue[0] == pytest.approx(rm.margin_test(trials, "OR", 1.3).pvalue, rel=1e-3)
    undefined = rm.margin_test(trials, "OR", 1.3, "mantel-haenszel")
    assert np.isnan(undefined.pvalue)
    assert "test is undefined" in undefined.notes[-1]


@pytest.mark.parametrize(
    ("measure", "margin"),
    [("OR", 0), ("RR", -1), ("RD", 1.3), ("OR", np.nan), ("IRD", np.inf), ("OR", "1.3")],
)
def test_an_impossible_margin_is_refused(measure, margin):
    with pytest.raises(rm.InputError, match="A margin for the"):
        rm.margin_test(TRIALS, measure, margin)


def test_a_test_is_no_method_for_a_margin():
    with pytest.raises(rm.InputError, match="Choose an estimator"):
        rm.margin_test(TRIALS, "OR", 1.3, "cochran-mantel-haenszel")
