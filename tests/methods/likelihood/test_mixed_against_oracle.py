"""The three mixed models against a slow oracle, and on every real sparse meta-analysis at hand."""

import numpy as np
import pytest
from scipy import special, stats

import rarema as rm
from tests.methods.likelihood import mixed_oracle as oracle

CONDITIONAL = ("hypergeometric-normal", "binomial-normal")
MODELS = (*CONDITIONAL, "regression")


def fit(studies, model, **options):
    """The result, and the variance of its random effect."""
    if model == "regression":
        result = rm.binomial_regression(studies, **options)
        return result, result.baseline_variance
    result = rm.glmm(studies, model=model, **options)
    return result, result.tau2


def agrees_with_oracle(studies, model):
    """Assert agreement, and say whether there was a finite maximum to compare."""
    result, variance = fit(studies, model)
    assert result.converged
    if np.isnan(result.log_likelihood):
        return False
    expected = oracle.fit(studies, model)
    assert result.log_likelihood > expected.log_likelihood - 1e-5
    on_ridge = any("every τ² fits equally well" in note for note in result.notes)
    if on_ridge or not variance < (oracle.LARGEST_TAU / 2) ** 2:
        return False
    assert result.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-5)
    assert np.log(result.estimate) == pytest.approx(expected.theta, abs=1e-3)
    assert result.se == pytest.approx(expected.se, rel=0.01)
    assert variance == pytest.approx(expected.variance, rel=0.01, abs=1e-3)
    if model != "regression" and variance > 0.01:
        assert result.tau2_se == pytest.approx(expected.variance_se, rel=0.01)
    return True


def sparse_studies(rng, tau2, k):
    n1, n0 = rng.integers(20, 150, (2, k))
    baseline = rng.normal(special.logit(0.02), np.sqrt(tau2 / 2), k)
    effect = rng.normal(-0.3, np.sqrt(tau2), k)
    risks = special.expit([baseline + effect, baseline])
    return rm.Studies(rng.binomial(n1, risks[0]), n1, rng.binomial(n0, risks[1]), n0)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("tau2", [0, 0.2, 1, 2.5, 5])
def test_seeded_sparse_data_agree_with_the_oracle(model, tau2):
    rng = np.random.default_rng(int(10 * tau2))
    compared = [agrees_with_oracle(sparse_studies(rng, tau2, k), model) for k in (3, 4, 6, 8, 12, 20)]
    assert sum(compared) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("model", CONDITIONAL)
@pytest.mark.parametrize("tau2", [0, 1, 5])
def test_the_oracle_drops_by_half_the_quantile_at_the_profile_limits(model, tau2):
    studies = sparse_studies(np.random.default_rng(tau2 + 100), tau2, 8)
    result, _ = fit(studies, model, interval="profile")
    drops = [
        2 * (result.log_likelihood - oracle.profile(studies, model, theta))
        for theta in np.log([result.ci_low, result.ci_high, 1])
    ]
    assert drops[:2] == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, abs=1e-4)
    assert result.pvalue == pytest.approx(stats.chi2.sf(drops[2], 1), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "counts"),
    [
        ("binomial-normal", ([8, 55], [53, 71], [7, 24], [41, 82])),
        ("binomial-normal", ([1, 1, 0, 0, 1], [383, 50, 2, 2, 4], [13, 2, 0, 0, 0], [438, 54, 1, 1, 3])),
        (
            "binomial-normal",
            ([0, 2, 979, 6, 152], [7, 10, 1059, 7, 233], [3, 2, 483, 2, 71], [7, 7, 1464, 8, 229]),
        ),
        ("regression", ([1, 0, 3, 0, 0], [539, 29, 26, 124, 5], [9, 0, 1, 2, 0], [531, 19, 40, 152, 7])),
    ],
)
def test_the_higher_of_two_maxima_is_found(model, counts):
    assert agrees_with_oracle(rm.Studies(*counts), model)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_200_cochrane_analyses_agree_with_the_oracle(cochrane, model):
    names = np.random.default_rng(0).permutation(sorted(cochrane))
    compared = 0
    for name in names:
        compared += agrees_with_oracle(cochrane[name], model)
        if compared == 200:
            break
    assert compared == 200


def as_one_batch(analyses):
    """Padded with empty studies, which every method leaves out."""
    k = max(map(len, analyses))
    names = ("events_treated", "n_treated", "events_control", "n_control")
    return rm.Studies(*([np.pad(getattr(s, name), (0, k - len(s))) for s in analyses] for name in names))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (model, options)
        for model in CONDITIONAL
        for options in ({}, {"interval": "profile"}, {"random": False})
    ]
    + [("regression", {"baseline": baseline}) for baseline in ("random", "common", "fixed")]
    + [(model, {"quadrature_points": 1}) for model in MODELS],
    ids=str,
)
def test_every_cochrane_analysis_converges_or_has_a_true_reason(cochrane, model, options):
    studies = as_one_batch(list(cochrane.values()))
    result, variance = fit(studies, model, **options)
    assert result.converged.all()
    a, c = studies.events_treated, studies.events_control
    b, d = studies.n_treated - a, studies.n_control - c
    ordinary = (result.estimate > 0) & (result.estimate < np.inf)
    assert np.isfinite(result.se + result.pvalue)[ordinary].all()
    assert ((result.ci_low < result.estimate) & (result.estimate < result.ci_high))[ordinary].all()
    assert not (np.abs(np.log(result.estimate[ordinary])) > 40).any()
    # An estimate can only be extreme if no study has all four cells filled.
    assert not (a * b * c * d)[~ordinary].any()
    for i in np.flatnonzero(~ordinary):
        assert any(
            word in " ".join(result.notes[i]) for word in ("estimate is", "ratio is", "no finite estimate")
        )
        assert variance[i] != np.inf or "without bound" in " ".join(result.notes[i])
    if options.get("interval") == "profile":
        assert not np.isnan(result.ci_low + result.ci_high + result.pvalue)[result.n_used > 0].any()
