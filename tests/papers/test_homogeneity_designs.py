"""The designs of Piaget-Rossel and Taffé and of Böhning et al. draw what those sources describe."""

import numpy as np
import pytest
from scipy import special, stats

import rarema as rm
from rarema.papers.heterogeneity_tests import simulation as heterogeneity_tests
from rarema.papers.homogeneous_effect import simulation as homogeneous_effect


def draw(source, **parameters):
    return source.trials(np.random.default_rng(1), 5000, **parameters)


@pytest.mark.parametrize("allocation", [0.25, 4])
def test_arm_sizes_follow_the_source(allocation):
    trials = draw(homogeneous_effect, measure="OR", effect=0, risk=0.01, allocation=allocation)
    n1, n0 = trials.n_treated, trials.n_control
    assert (n1.min(), n1.max(), len(trials)) == (50, 150, 20)
    assert (np.abs(n0 - allocation * n1) <= 0.1 * n1 + 0.5).all()
    assert (n0 / n1).std() == pytest.approx(0.2 / np.sqrt(12), rel=0.02)


def test_baseline_risks_are_logit_normal_with_a_variance_of_one_half():
    trials = draw(homogeneous_effect, measure="OR", effect=0, risk=0.01)
    mean = stats.norm(special.logit(0.01), np.sqrt(0.5)).expect(special.expit)
    assert trials.events_control.sum() / trials.n_control.sum() == pytest.approx(mean, rel=0.015)


@pytest.mark.parametrize("variance", [0, 0.5])
@pytest.mark.parametrize(("measure", "effect"), [("OR", -1.5), ("OR", 1.5), ("RR", 1.5), ("RD", 0.1)])
def test_all_trials_share_the_effect_even_where_a_risk_could_pass_one(measure, effect, variance):
    scenario = homogeneous_effect.scenario(measure, effect, 0.1, baseline_variance=variance)
    batch = draw(homogeneous_effect, **scenario.parameters)
    counts = (batch.events_treated, batch.n_treated, batch.events_control, batch.n_control)
    estimate = rm.mantel_haenszel(rm.Studies(*map(np.ravel, counts)), measure).estimate
    assert estimate == pytest.approx(effect if measure == "RD" else np.exp(effect), rel=0.01)
    assert estimate == pytest.approx(scenario.truth, rel=0.01)


@pytest.mark.parametrize(
    ("variation", "spread", "mean_factor"),
    [("none", 0, 1), ("uniform", 10, 5.5), ("normal", 0.25, np.exp(1 / 8))],
)
def test_the_alternatives_change_the_treated_rate_alone(variation, spread, mean_factor):
    trials = draw(
        heterogeneity_tests, **heterogeneity_tests.scenario("rare", 2, 30, variation, spread).parameters
    )
    assert trials.events_control.mean() == pytest.approx(1, rel=0.01)
    assert trials.events_treated.mean() == pytest.approx(2 * mean_factor, rel=0.01)
    assert (trials.time_treated.mean(), trials.time_treated.var()) == pytest.approx((100, 101), rel=0.015)


def test_the_stored_rates_of_rejection_count_a_pvalue_on_the_level_and_skip_undefined_ones():
    def fixed(studies):
        pvalue = np.array([0.01, 0.05, 0.5, np.nan])
        return rm.TestResult(method="", statistic=pvalue, df=1, pvalue=pvalue, n_used=1)

    table = rm.simulate(heterogeneity_tests.scenario("rare", 1, 20, methods=fixed), n_replications=4, rng=1)
    found = table.loc[0, ["rejected_0.01", "rejected_0.05", "undefined"]]
    assert list(found) == pytest.approx([1 / 3, 2 / 3, 1 / 4])
