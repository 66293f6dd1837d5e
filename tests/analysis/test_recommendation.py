"""The rule: it always has an interval, and it sees no more of the arms than it says."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rarema as rm
from rarema.analysis.recommendation import (
    EFFECTS,
    accepted_methods,
    caveat,
    primary_estimate,
    primary_names,
    recommended_methods,
)
from rarema.core.measures import MEASURES

MH, MID_P, MN = "mantel-haenszel", "exact-conditional-mid-p", "mantel-haenszel-miettinen-nurminen"
ONE_ARM = rm.Studies([9, 8, 8], 100, [0, 0, 0], 100)
WITH_FEW = {"OR": MID_P, "IRR": MID_P, "RR": MN, "RD": MN, "IRD": MN}


def splits(total):
    treated = np.arange(total + 1)[:, None]
    return rm.Studies(treated, 90, total - treated, 90)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_rule_sees_the_total_of_events_and_whether_an_arm_has_none(measure):
    assert set(primary_names(splits(19), measure)) == {WITH_FEW[measure]}
    at_the_ends = MH if measure.endswith("D") else WITH_FEW[measure]
    assert list(primary_names(splits(20), measure)) == [at_the_ends, *[MH] * 19, at_the_ends]
    assert len(set(primary_names(splits(20), measure, effects="vary"))) == 1


@pytest.mark.parametrize(("measure", "low"), [("OR", 8.407), ("RR", 6.549)])
def test_25_events_against_none_have_an_interval(measure, low):
    result = primary_estimate(ONE_ARM, measure)
    assert (result.ci_low, result.ci_high) == pytest.approx((low, np.inf), abs=1e-3)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_one_event_is_enough_and_exchanging_the_arms_changes_no_choice(measure, effects, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, rng.choice([3, 40], (30, 1)), (2, 30, 2))
    a, c = rng.binomial(n, rng.choice([0, 0.05, 1], (2, 30, 1)))
    a[:, 0] = np.maximum(a[:, 0], 1)
    studies = rm.Studies(a, n[0], c, n[1])
    result, names = (f(studies, measure, effects=effects) for f in (primary_estimate, primary_names))
    assert (result.ci_low < result.ci_high).all()
    assert list(names) == list(primary_names(studies.swap_arms(), measure, effects=effects))
    alone = rm.catalog.get(names[7])(studies.member(7), measure)
    assert (result.ci_high[7], result.notes[7]) == (pytest.approx(alone.ci_high), alone.notes)


def test_counts_too_large_for_the_bayesian_model_still_have_an_interval():
    huge = rm.Studies([9e6, 8e6], 1e8, [8e6, 8e6], 1e8)
    result = primary_estimate(huge, effects="vary")
    assert result.ci_low < 1.07 < result.ci_high


@pytest.mark.slow
@pytest.mark.parametrize("measure", MEASURES)
def test_every_cochrane_analysis_has_an_interval(cochrane, measure):
    for k in {len(studies) for studies in cochrane.values()}:
        alike = [
            (studies.events_treated, studies.n_treated, studies.events_control, studies.n_control)
            for studies in cochrane.values()
            if len(studies) == k
        ]
        result = primary_estimate(rm.Studies(*np.swapaxes(alike, 0, 1)), measure)
        assert (result.ci_low < result.ci_high).all()


@pytest.mark.parametrize(
    ("studies", "effects", "words"),
    [
        (splits(19).member(0), "common", "fewer than 20 events in all, the exact .* did not look at the arm"),
        (splits(20).member(5), "common", "20 events or more .* saw only that there is an interval"),
        (ONE_ARM, "common", "no limits or no width on these data, so the exact .* whichever arm"),
        (ONE_ARM, "vary", "may vary between studies, the Bayesian .* did not look at the arm"),
        (rm.Studies([30], 30, [30], 30), "common", "usual methods have no interval .* Bayesian"),
    ],
)
def test_the_reason_says_what_the_rule_saw(studies, effects, words):
    assert re.search(words, rm.primary_method(studies, effects=effects).reason)


def test_a_risk_ratio_from_a_handful_of_events_comes_with_a_caveat():
    assert "Prefer the odds ratio" in caveat(splits(4).member(1), "RR")
    assert caveat(splits(5).member(1), "RR") == caveat(splits(4).member(1), "OR") == ""


def test_effects_that_vary_bring_a_caveat_for_a_difference_and_for_many_studies():
    assert "No interval for a difference" in caveat(ONE_ARM, "IRD", effects="vary")
    many = rm.Studies([1] * 15 + [0], 90, [0] * 16, 90)
    assert "so many studies" in caveat(many, "RR", effects="vary")
    assert caveat(many.select(slice(1, None)), effects="vary") == caveat(many, "RD") == ""


@pytest.mark.parametrize("measure", MEASURES)
def test_the_accepted_methods_open_with_the_recommended_one_and_correct_no_zero(measure):
    for effects in EFFECTS:
        names = accepted_methods(ONE_ARM, measure, effects=effects)
        assert names[0] == rm.primary_method(ONE_ARM, measure, effects=effects).method
        assert names[0] in recommended_methods(measure) and "collapsed" not in names
        assert not any(rm.catalog.get(name).corrects_zeros for name in names)


def test_the_usual_interval_is_accepted_only_with_enough_events():
    assert MH in accepted_methods(splits(20).member(5), "RD")
    assert accepted_methods(splits(19).member(5), "IRD") == [MN]


def test_a_batch_and_an_unknown_assumption_are_refused():
    with pytest.raises(rm.InputError, match="not a batch"):
        rm.primary_method(splits(3))
    with pytest.raises(rm.InputError, match="Did you mean 'vary'"):
        rm.primary_method(ONE_ARM, effects="varry")
