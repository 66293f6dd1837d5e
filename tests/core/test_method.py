"""Whatever runs a method gets the measure, the level and the side that it asked for, or an error."""

import pandas as pd
import pytest

import rarema as rm
from tests.simulation.test_engine import trials

STUDIES = rm.load_dataset("lymphoma")


def simulate(method, measure="RD", **options):
    scenario = rm.Scenario(trials, measure, 0.02 if measure == "RD" else 2.0)
    return rm.simulate(scenario, {"it": method}, n_replications=50, rng=1, **options)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (rm.peto, {}, "does not serve the risk difference"),
        (lambda s: rm.peto(s), {}, "measure='RD', and its result has measure='OR'"),
        (lambda s: {"inner": rm.peto(s)}, {}, "measure='OR'"),
        (lambda s, **more: rm.mantel_haenszel(s, "RR", **more), {}, "measure='RR'"),
        (lambda s: rm.gart_nam(s), {"confidence_level": 0.8}, "confidence_level=0.95"),
        (lambda s, **more: rm.gart_nam(s), {"alternative": "less"}, "alternative='two-sided'"),
    ],
)
def test_a_result_that_was_not_asked_for_is_refused(method, options, message):
    with pytest.raises(rm.InputError, match=message):
        simulate(method, **options)
    with pytest.raises(rm.InputError, match=message):
        rm.leave_one_out(STUDIES, "RD", method, **options)


def test_a_wrapper_of_any_keywords_gets_the_measure_and_the_level():
    def wrapper(studies, **keywords):
        return rm.mantel_haenszel(studies, **keywords)

    options = {"confidence_level": 0.8, "alternative": "less"}
    pd.testing.assert_frame_equal(simulate(wrapper, **options), simulate("mantel-haenszel", **options))


def test_a_wrapper_of_a_test_is_offered_no_keyword_that_it_would_refuse():
    table = simulate(lambda s, **keywords: rm.homogeneity_test(s, **keywords), "RR", confidence_level=0.9)
    assert table["rejection_rate"].notna().all()


@pytest.mark.parametrize("method", rm.catalog.METHODS.values(), ids=rm.catalog.METHODS)
def test_every_estimator_takes_the_measure_in_second_place(method):
    few, measure = STUDIES.select([0, 1, 2]), method.measures[0]
    assert method.function(few, measure, **method.options).measure == measure
    with pytest.raises(rm.InputError):
        method.function(few, "hazard ratio", **method.options)
