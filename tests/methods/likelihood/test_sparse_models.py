"""Subgroups, regression, the unconditional models and incidence on many sparse meta-analyses at once."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import rarema as rm
from tests import FROM_OUTSIDE

R = pd.read_csv(FROM_OUTSIDE / "sparse_models.csv")
A, N1, C, N0 = np.array([row.split() for row in R["counts"]], float).reshape(100, 4, 8).swapaxes(0, 1)
X = [-1.5, -1, -0.6, 0, 0.2, 0.7, 1.1, 1.6]
SPARSE = rm.Studies(A, N1, C, N0, subgroups=list("abcabcab"), covariates={"x": X})


def agrees(name, *values, members=slice(None)):
    """With R's column of that name, and then with its standard error and its τ²."""
    for suffix, ours in zip(("", "_se", "_tau2"), values, strict=False):
        np.testing.assert_allclose(ours, R[name + suffix][members], rtol=1e-4, atol=1e-4)


def slopes(fit):
    return fit.coefficients.xs("x", level="term")


def test_regression_agrees_with_plain_integration_and_with_lme4():
    common = slopes(rm.meta_regression(SPARSE, "OR", "x", random=False))
    agrees("exact_common", common.estimate, common.se)
    exact, binomial = (rm.meta_regression(SPARSE, measure, "x") for measure in ("OR", "RR"))
    agrees("exact_random", slopes(exact).estimate, slopes(exact).se, exact.tau2)
    agrees("exact_random_statistic", exact.statistic)
    agrees("binomial_random", slopes(binomial).estimate, slopes(binomial).se, binomial.tau2)


@pytest.mark.slow
def test_profile_limits_agree_with_plain_integration():
    fit = rm.meta_regression(SPARSE.member(slice(20)), "OR", "x", interval="profile")
    agrees("exact_random_high", slopes(fit).ci_high, members=slice(20))
    high = rm.glmm(SPARSE, tau2_interval=True).tau2_high
    within_the_grid = R["tau2_high"] < 16  # R's search ends 4 above τ, and its grid is coarse by then.
    assert within_the_grid.sum() > 85 and (high[~within_the_grid] > 16).all()
    np.testing.assert_allclose(high[within_the_grid], R["tau2_high"][within_the_grid], rtol=5e-4)


def test_the_subgroup_tests_agree_with_plain_integration():
    agrees("subgroups_common", rm.subgroup_test(SPARSE).statistic)
    random = rm.subgroup_test(SPARSE, random=True)
    agrees("subgroups_random", random.statistic)
    agrees("subgroups_random_tau2", random.tau2)


@pytest.mark.parametrize(("name", "model", "points"), [("fixed", "fixed", 15), ("laplace", "random", 1)])
def test_the_unconditional_models_agree_with_lme4(name, model, points):
    fit = rm.glmm(SPARSE, model=f"{model}-baselines", quadrature_points=points)
    agrees(name, np.log(fit.estimate), fit.se, fit.tau2)


def test_incidence_agrees_with_lme4():
    risk, rate = rm.incidence(A, N1), rm.incidence(A, time=N1)
    agrees("risk", special.logit(risk.estimate), risk.se, risk.tau2)
    agrees("rate", np.log(rate.estimate), rate.se, rate.tau2)


def test_the_q_profile_interval_agrees_with_metafor():
    fit = rm.inverse_variance(SPARSE, tau2="dl", tau2_interval=True)
    agrees("q_low", fit.tau2_low)
    agrees("q_high", fit.tau2_high)


@pytest.fixture(scope="module")
def real_batches(cochrane):
    """The Cochrane analyses in a few batches, filled up with empty studies, with made-up covariates."""
    rng, classes = np.random.default_rng(0), {}
    for studies in cochrane.values():
        classes.setdefault(2 ** max((len(studies) - 1).bit_length(), 2), []).append(studies)
    batches = []
    for k, members in classes.items():
        names = ("events_treated", "n_treated", "events_control", "n_control")
        counts = [[np.pad(getattr(s, name), (0, k - len(s))) for s in members] for name in names]
        groups = np.resize(["a", "b", "a", "c", None, "b"], k)
        batches.append(rm.Studies(*counts, subgroups=groups, covariates={"dose": rng.lognormal(3, 1, k)}))
    return batches


def assert_sound(result, *numbers):
    assert result.converged.all()
    for notes in result.notes[np.isnan(numbers).any(axis=0)]:
        assert re.search("undefined|infinite|infinity|without bound", " ".join(notes)), notes


@pytest.mark.slow
@pytest.mark.parametrize("random", [False, True])
def test_subgroups_and_regression_converge_or_explain_on_real_analyses(real_batches, random):
    for studies in real_batches:
        for measure in ("OR", "RR", "RD", "IRR", "IRD"):
            test = rm.subgroup_test(studies, measure, random)
            assert_sound(test, test.pvalue)
        fit = rm.meta_regression(studies, "OR", "dose", random)
        slope = fit.coefficients.xs("dose", level="term")
        assert_sound(fit, fit.pvalue, *slope.to_numpy().T)
        assert not ((slope.ci_low > slope.estimate) | (slope.ci_high < slope.estimate)).any()


@pytest.mark.slow
def test_incidence_converges_or_explains_on_real_analyses(real_batches):
    for s in real_batches:
        for exposure in ("n", "time"):
            fit = rm.incidence(s.events_treated, **{exposure: s.n_treated})
            assert_sound(fit, fit.estimate, fit.se, fit.tau2)
            assert (fit.ci_low < fit.ci_high).all()
