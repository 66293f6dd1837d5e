"""The Bayesian model against JAGS, against a slow grid, and against what is known in closed form."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import rarema as rm
from rarema.methods.bayes import posterior
from rarema.methods.bayes.estimator import bayes_risk_ratio
from tests import FROM_OUTSIDE
from tests.methods.bayes.slow_grid import slow_grid

FROM_JAGS = pd.read_csv(FROM_OUTSIDE / "bayes.csv").groupby(["dataset", "measure", "tau_scale", "effect_sd"])
ALL_IN_ONE_ARM = rm.Studies([9, 8, 8], 100, [0, 0, 0], 100)
NO_EVENTS = rm.Studies([0, 0], 50, [0, 0], 60)
PERINATAL = rm.load_dataset("perinatal")


def quantiles(result):
    """As `slow_grid` gives them, but for the median of a new study."""
    mu = np.log([result.ci_low, result.estimate, result.ci_high])
    new = np.log([result.prediction_low, result.prediction_high])
    return np.concatenate([mu, [result.tau_low, result.tau, result.tau_high], new])


def gap(result, expected):
    return np.abs(quantiles(result) - np.delete(expected, 7)).max()


def padded(analyses):
    """One batch, in which empty studies make up the numbers."""
    k, names = max(map(len, analyses)), ("events_treated", "n_treated", "events_control", "n_control")
    return rm.Studies(*([np.pad(getattr(s, name), (0, k - len(s))) for s in analyses] for name in names))


@pytest.mark.parametrize("case", FROM_JAGS.groups)
def test_it_agrees_with_jags_within_four_monte_carlo_errors(case):
    dataset, *options = case
    jags = FROM_JAGS.get_group(case).set_index("parameter").loc[["mu", "tau", "new"]]
    value, se = (np.delete(jags[column].to_numpy(), 7) for column in ("value", "se"))
    assert (np.abs(quantiles(rm.bayes(rm.load_dataset(dataset), *options)) - value) < 4 * se).all()


@pytest.mark.parametrize(
    ("studies", "measure", "expected"),
    [
        (PERINATAL, "OR", [-4.826, -2.290, -0.503, 0.692]),
        (rm.load_dataset("rosiglitazone_mi"), "OR", [-0.010, 0.275, 0.606, 0.151]),
        (rm.load_dataset("lymphoma"), "OR", [0.049, 0.330, 0.642, 0.333]),
        (rm.load_dataset("crbsi"), "IRR", [-1.091, -0.482, 0.040, 0.447]),
        (ALL_IN_ONE_ARM, "OR", [2.080, 4.400, 7.933, 0.623]),
    ],
)
def test_it_agrees_with_a_grid_computed_elsewhere(studies, measure, expected):
    result = rm.bayes(studies, measure)
    ours = [*np.log([result.ci_low, result.estimate, result.ci_high]), result.tau2**0.5]
    assert ours == pytest.approx(expected, abs=0.002)


@pytest.mark.slow
def test_it_fits_every_cochrane_analysis_and_agrees_with_the_slow_grid_on_200(cochrane):
    analyses = list(cochrane.values())
    for measure in ("IRR", "OR"):
        result = rm.bayes(padded(analyses), measure)
        assert result.converged.all() and (result.tau > 0).all()
        assert np.isfinite(np.log([result.ci_low, result.ci_high, result.pvalue])).all()
    chosen = [analyses[i] for i in np.linspace(0, len(analyses) - 1, 200).astype(int)]
    expected = np.array([np.delete(slow_grid(studies), 7) for studies in chosen])
    assert np.abs(quantiles(rm.bayes(padded(chosen))).T - expected).max() < 0.005


@pytest.mark.parametrize(
    ("counts", "measure", "priors", "grid"),
    [
        pytest.param(([1], 9, [0], 900), "OR", {}, {}, id="one event"),
        pytest.param(([2216], 29011, [2103], 29039), "IRR", {}, {"size": 8192}, id="a trial of 58,000"),
        pytest.param(
            ([2216, 2200, 2230], 29011, [2103] * 3, 29039),
            "IRR",
            {},
            {"size": 8192, "reach": 16},
            id="a spike, from huge trials that agree",
        ),
        pytest.param(([300, 2], 900, [240, 14], 900), "OR", {}, {}, id="a large trial against a small"),
        pytest.param(([500], 9000, [0], 9000), "IRR", {}, {}, id="a cliff"),
        pytest.param(
            ([400, 0], 900, [0, 400], 900), "IRR", {}, {"top": 9, "reach": 32}, id="τ beyond its prior"
        ),
        pytest.param(([5, 40] * 20, 300, [20, 20] * 20, 300), "IRR", {}, {"top": 3}, id="a sharp τ"),
        pytest.param(
            ([9, 8], 100, [0, 0], 100), "OR", {"effect_sd": 20}, {"reach": 120, "size": 8192}, id="vague μ"
        ),
        pytest.param(([3, 0], 50, [6, 2], 50), "OR", {"effect_sd": 0.1}, {"size": 8192}, id="sceptical μ"),
        pytest.param(
            ([3, 0, 9], 50, [6, 2, 1], 50),
            "OR",
            {"tau_scale": 5},
            {"top": 25, "reach": 100, "size": 8192},
            id="vague τ",
        ),
        pytest.param(
            ([22, 8] * 10, 200, [8, 22] * 10, 200), "IRR", {"tau_scale": 0.05}, {"top": 0.8}, id="τ held down"
        ),
    ],
)
def test_the_grid_adapts_to(counts, measure, priors, grid):
    studies = rm.Studies(*counts)
    result = rm.bayes(studies, measure, **priors)
    assert result.converged
    assert gap(result, slow_grid(studies, measure, **priors, **grid, taus=100)) < 0.005 * max(result.se, 1)


@settings(max_examples=15)
@given(
    st.lists(st.tuples(*[st.integers(0, 12), st.integers(12, 300)] * 2), min_size=1, max_size=5),
    st.sampled_from(["OR", "IRR"]),
    st.floats(0.3, 1),
    st.floats(0.5, 3),
)
def test_it_agrees_with_the_slow_grid_under_other_priors(rows, measure, tau_scale, effect_sd):
    arguments = rm.Studies(*np.transpose(rows)), measure, tau_scale, effect_sd
    assert gap(rm.bayes(*arguments), slow_grid(*arguments)) < 0.005


@pytest.mark.parametrize("events", [10**4, 10**5, 10**6, 10**8])
def test_with_very_many_events_it_becomes_the_normal_model(events):
    a = np.random.default_rng(0).binomial(events, 0.555, 4)
    result = rm.bayes(rm.Studies(a, None, events - a, time_treated=1, time_control=1), "IRR")
    y, v, tau = np.log(a / (events - a)), np.mean(1 / a + 1 / (events - a)), np.geomspace(1e-8, 6, 4000)
    variance = v + tau**2
    weights = tau * variance**-1.5 * np.exp(-4 * y.var() / (2 * variance) - tau**2 / 2)
    below = special.ndtr((np.log(result.ci_low) - y.mean()) / np.sqrt(variance / 4))
    assert result.converged and np.average(below, weights=weights) == pytest.approx(0.025, abs=0.001)
    assert np.average(tau < result.tau, weights=weights) == pytest.approx(0.5, abs=0.01)


def test_without_heterogeneity_or_prior_the_posterior_of_a_share_is_a_beta():
    result = rm.bayes(rm.Studies([3, 4], 100, [30, 25], 100), "IRR", tau_scale=0.001, effect_sd=1000)
    shares = stats.beta.ppf([0.025, 0.5, 0.975], 7, 55)
    assert quantiles(result)[:3] == pytest.approx(special.logit(shares), abs=0.001)
    assert result.pvalue == pytest.approx(2 * stats.beta.sf(0.5, 7, 55), rel=0.01)  # It is 5e-11.
    assert result.se == pytest.approx(np.sqrt(special.polygamma(1, [7, 55]).sum()), rel=0.001)


def test_with_no_events_the_answer_is_the_prior_and_says_so():
    result = rm.bayes(NO_EVENTS, tau_scale=0.5, effect_sd=2)
    q = [0.025, 0.5, 0.975]
    assert quantiles(result)[:6] == pytest.approx(
        [*stats.norm.ppf(q, 0, 2), *stats.halfnorm.ppf(q, 0, 0.5)], abs=0.001
    )
    assert result.rests_on_prior and result.n_used == 0 and "only the prior" in result.notes[-1]
    for parameter in ("effect", "tau"):
        density = result.density(parameter)
        assert density["posterior"].to_numpy() == pytest.approx(density["prior"].to_numpy(), abs=0.002)


@pytest.mark.parametrize(
    ("studies", "words", "rests"),
    [
        (ALL_IN_ONE_ARM, "how large the ratio may be. The estimate and the upper limit", True),
        (ALL_IN_ONE_ARM.swap_arms(), "how small the ratio may be. The estimate and the lower limit", True),
        (rm.Studies([3], 50, [6], 50), "next to nothing of τ", False),
    ],
)
def test_a_note_says_what_the_prior_decides(studies, words, rests):
    result = rm.bayes(studies)
    assert len(result.notes) == 1 and words in result.notes[0] and result.rests_on_prior is rests


def test_ordinary_data_need_no_note():
    result = rm.bayes(rm.load_dataset("lymphoma"))
    assert result.notes == () and not result.rests_on_prior


def test_a_grid_that_falls_short_is_reported(monkeypatch):
    monkeypatch.setattr(posterior, "_MOST_HALVINGS", 0)
    result = rm.bayes(rm.Studies([5, 40] * 20, 300, [20, 20] * 20, 300))
    assert not result.converged and "did not resolve" in result.notes[-1]


def test_a_member_does_not_depend_on_its_neighbours():
    huge = rm.Studies([10**8], 9 * 10**8, [10**8], 9 * 10**8)
    analyses = [PERINATAL, rm.load_dataset("magnesium"), NO_EVENTS, rm.Studies([400, 0], 900, [0, 400], 900)]
    analyses += [rm.Studies([5, 40] * 20, 300, [20, 20] * 20, 300), huge, PERINATAL]
    together, alone = rm.bayes(padded(analyses)), [rm.bayes(studies) for studies in analyses]
    np.testing.assert_allclose(quantiles(together).T, [quantiles(x) for x in alone], atol=1e-8)
    np.testing.assert_allclose(together.probability_above(2), [x.probability_above(2) for x in alone])
    assert np.isnan(quantiles(alone[5])).all() and alone[5].notes[0].startswith("Skipped")


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("level", [0.8, 0.999999])
def test_the_pvalue_at_a_limit_is_alpha(alternative, level):
    options = {"confidence_level": level, "alternative": alternative}
    result = rm.bayes(PERINATAL, **options)
    for limit in {result.ci_low, result.ci_high} - {0, np.inf}:
        at_limit = rm.bayes(PERINATAL, null=limit, **options)
        assert at_limit.pvalue == pytest.approx(1 - level, rel=1e-7)
        assert (at_limit.ci_low, at_limit.ci_high) == (result.ci_low, result.ci_high)


def test_the_probabilities_agree_with_the_intervals():
    r = rm.bayes(rm.load_dataset("catheters"), confidence_level=0.9)
    assert [r.probability_below(r.ci_low), r.probability_above(r.ci_high)] == pytest.approx([0.05, 0.05])
    new = (
        r.probability_below(r.prediction_low, new_study=True),
        r.probability_above(r.prediction_high, new_study=True),
    )
    assert new == pytest.approx([0.05, 0.05])
    assert r.probability_above(1) == pytest.approx(r.pvalue / 2)
    assert (r.probability_above(1e-300), r.probability_above(1e300)) == pytest.approx((1, 0))


def test_other_priors_are_fits_under_those_priors():
    options = {"alternative": "less", "null": 0.5}
    table = rm.bayes(PERINATAL, "IRR", 0.8, **options).other_priors()
    assert table["tau_scale"].tolist() == [0.8, 0.4, 1.6, 0.8, 0.8]
    assert table["effect_sd"].tolist() == [2.82, 2.82, 2.82, 1.41, 5.64]
    fit = rm.bayes(PERINATAL, "IRR", 0.8, 1.41, **options)
    assert table.loc[3].to_dict() == {name: fit.to_dict()[name] for name in table}


def test_the_risk_ratio_takes_the_arm_sizes_and_not_the_person_time():
    counts = [30, 12], [30, 50], [10, 9], [30, 80]
    result = bayes_risk_ratio(rm.Studies(*counts, time_treated=1, time_control=9))
    assert result.measure == "RR" and result.notes == ()
    assert gap(result, slow_grid(rm.Studies(*counts), "IRR")) < 0.005
    assert result.other_priors([(1, 2.82)]).loc[0, "estimate"] == result.estimate


def test_a_result_prints_its_priors_and_survives_pickling():
    result = pickle.loads(pickle.dumps(rm.bayes(PERINATAL, tau_scale=0.5)))
    assert "half-normal(0.5)" in repr(result) and f"{result.prediction_high:.4g}" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rm.bayes(PERINATAL, "RR"), "risk ratio"),
        (lambda: rm.bayes(PERINATAL, tau_scale=0), "tau_scale must be"),
        (lambda: rm.bayes(PERINATAL, effect_sd=np.inf), "effect_sd must be"),
        (lambda: rm.bayes(PERINATAL, effect_sd="wide"), "effect_sd must be"),
        (lambda: rm.bayes(PERINATAL, null=0), "null must be"),
        (lambda: rm.bayes(PERINATAL).probability_above(-0.3), "positive number"),
        (lambda: rm.bayes(PERINATAL).density("mu"), "Unknown parameter"),
        (lambda: rm.bayes(PERINATAL).other_priors([0.5, 1]), "pairs"),
        (lambda: rm.bayes(padded([PERINATAL] * 2)).density(), "not a batch"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(rm.InputError, match=words):
        call()
