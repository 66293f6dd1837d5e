"""Meta-regression: metafor's values, separation, the warnings, bad covariates and the bubble plot."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import rarema as rm
from rarema import plots
from rarema.methods.likelihood.separation import can_run_off, constraints

CATHETERS = rm.load_dataset("catheters")
SINCE_2000 = {"year": CATHETERS.covariates["year"] - 2000}
AGES = ["adults", "adults", "elderly", "elderly", "children", "children"]
ZERO_ARM = rm.Studies([5, 4, 6, 3, 9, 8], [200, 150] * 3, [6, 4, 5, 4, 0, 0], [200, 150] * 3, subgroups=AGES)


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("model", "random", "expected"),
    [
        ("hypergeometric-normal", False, [-1.36311, 0.24712, 0.14989, 0.07521, np.nan]),
        ("hypergeometric-normal", True, [-1.43880, 0.33469, 0.15769, 0.09729, 0.45979]),
        ("binomial-normal", False, [-1.31621, 0.24359, 0.14593, 0.07413, np.nan]),
        ("binomial-normal", True, [-1.38529, 0.32224, 0.15289, 0.09337, 0.38233]),
    ],
)
def test_the_catheter_trials_give_metafors_values(model, random, expected):
    fit = rm.meta_regression(CATHETERS, "OR", SINCE_2000, random, model=model)
    assert list(fit.coefficients.index) == ["intercept", "year"] and fit.n_used == 17
    ours = [*fit.coefficients[["estimate", "se"]].to_numpy().ravel(), fit.tau2]
    assert ours == pytest.approx(expected, abs=2e-5, nan_ok=True)


def test_the_scale_and_origin_of_a_covariate_do_not_matter():
    years = rm.meta_regression(CATHETERS, "OR", SINCE_2000)
    seconds = rm.meta_regression(CATHETERS, "OR", {"year": (SINCE_2000["year"] + 2000) * 3e7})
    assert seconds.coefficients.loc["year", "se"] * 3e7 == pytest.approx(years.coefficients.loc["year", "se"])
    assert (seconds.pvalue, seconds.tau2) == pytest.approx((years.pvalue, years.tau2))


def test_categories_give_the_subgroup_test_and_each_subgroups_own_estimate():
    trials = rm.load_dataset("hydroxychloroquine")
    fit = rm.meta_regression(trials, "OR", "high_dose", random=False)
    high = trials.covariates["high_dose"].to_numpy() == "yes"
    own = [np.log(rm.exact_conditional(trials.select(rows)).estimate) for rows in (~high, high)]
    assert fit.statistic == pytest.approx(0.20778, abs=1e-5)
    assert fit.coefficients["estimate"].tolist() == pytest.approx([own[0], own[1] - own[0]], abs=1e-7)
    assert fit.labels["high_dose"] == "high_dose: yes against no" and said(fit, "is for yes against no")
    turned = {"high_dose": pd.Categorical(trials.covariates["high_dose"], ["unused", "yes", "no"])}
    assert rm.meta_regression(trials, "OR", turned, False).coefficients.iloc[0, 0] == pytest.approx(own[1])


def test_a_separated_coefficient_is_infinite_and_has_its_profile_limit():
    def height(contrast):
        """With equal arms the binomial kernel needs only the totals: adults 9 of 19, children 17 of 17."""

        def minus(b):
            return -stats.binom.logpmf([9, 17], [19, 17], stats.logistic.cdf([b, b + contrast])).sum()

        return -optimize.minimize_scalar(minus).fun

    top = stats.binom.logpmf(9, 19, 9 / 19)
    limit = optimize.brentq(lambda x: 2 * (top - height(x)) - stats.chi2.ppf(0.95, 1), 0, 9)
    fit = rm.meta_regression(ZERO_ARM, "IRR", "subgroup", random=False)
    row = fit.coefficients.loc["subgroup=children"]
    assert (row.estimate, row.ci_low, row.ci_high) == pytest.approx((np.inf, limit, np.inf))
    assert row.pvalue == pytest.approx(stats.chi2.sf(2 * (top - height(0)), 1)) and np.isnan(row.se)
    assert fit.coefficients.loc["intercept", "se"] == pytest.approx((1 / 9 + 1 / 10) ** 0.5)
    assert said(fit, "“subgroup=children” is infinite") and said(fit, "(Study 5; Study 6)")
    swapped = rm.meta_regression(ZERO_ARM.swap_arms(), "IRR", "subgroup").coefficients.iloc[1]
    assert swapped.estimate == swapped.ci_low == -np.inf and -np.inf < swapped.ci_high < 0


def test_a_steep_slope_that_is_not_separated_stays_finite():
    studies = rm.Studies([0, 0, 1, 0, 3], 100, [3, 2, 0, 1, 0], 100)
    steep, apart = ({"x": [-50, -1, 0, gap, 50]} for gap in (0.01, -0.01))
    assert np.isfinite(rm.meta_regression(studies, "OR", steep, False).coefficients.loc["x", "estimate"])
    assert rm.meta_regression(studies, "OR", apart, False).coefficients.loc["x", "estimate"] == np.inf


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_the_directions_of_separation_are_those_of_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(7), rng.integers(0, 2, 7), rng.integers(-3, 4, 7)])
    rows = constraints(design, *(rng.random((2, 1, 7)) < 0.4))
    for side, ours in zip((-1, 1), can_run_off(rows, np.eye(3)), strict=True):
        reach = [-optimize.linprog(-side * e, -rows[0], np.zeros(14), bounds=(-1, 1)).fun for e in np.eye(3)]
        assert ours[0].tolist() == [x > 1e-7 for x in reach]


@pytest.mark.slow
@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_a_very_sparse_batch_equals_a_loop_with_the_arms_swapped(seed):
    a, c = np.random.default_rng(seed).poisson(0.7, (2, 4, 6))
    batch = rm.Studies(a, [30, 40, 50, 60, 70, 80], c, 50, covariates={"x": [1, 2, 2, 4, 7, 8]})
    together = rm.meta_regression(batch, "OR", "x")
    assert together.converged.all()
    for i in range(4):
        alone = rm.meta_regression(batch.member(i).swap_arms(), "OR", "x")
        mirrored = alone.coefficients.to_numpy()[:, [0, 1, 3, 2, 4]] * [-1, 1, -1, -1, 1]
        np.testing.assert_allclose(together.coefficients.loc[i], mirrored, rtol=1e-3, atol=1e-4)


def test_what_the_data_do_not_determine_is_undefined_with_its_reason():
    def fit(a, c):
        return rm.meta_regression(rm.Studies(a, 50, c, 50), "OR", {"x": [1, 1, 2, 3]})

    for result, reason in (
        (fit([0] * 4, [0] * 4), "No study can tell the arms apart"),
        (fit([2, 3, 0, 0], [1, 1, 0, 0]), "do not vary among the informative studies"),
    ):
        assert (
            np.isnan(result.pvalue) and result.coefficients["estimate"].isna().all() and said(result, reason)
        )
    one_arm = fit([0] * 4, [1, 2, 3, 1])
    assert one_arm.pvalue == 1 and said(one_arm, "do not determine the coefficient “x”")
    assert one_arm.coefficients.loc["x", ["ci_low", "ci_high"]].tolist() == [-np.inf, np.inf]
    both_ways = fit([4, 0, 5, 0], [0, 4, 0, 5])
    assert both_ways.tau2 == np.inf and said(both_ways, "grow without bound")


def test_it_warns_of_too_few_studies_or_events_and_of_common_events():
    assert not said(rm.meta_regression(CATHETERS, "OR", "year"), "Too few")
    two = rm.meta_regression(CATHETERS, "OR", SINCE_2000 | {"size": CATHETERS.n_treated})
    assert said(two, "Too few informative studies for the covariates: 17, where the usual rule asks for 20")
    assert not said(two, "Too few events") and two.df == 2
    few = rm.meta_regression(rm.Studies([1, 2, 1], 50, [1, 1, 2], 50), "OR", {"x": [1, 2, 4]})
    assert said(few, "Too few events for the covariates: 8")
    lymphoma, order = rm.load_dataset("lymphoma"), {"order": np.arange(14)}
    assert said(rm.meta_regression(lymphoma, "RR", order, False), "too wide")
    assert not said(rm.meta_regression(lymphoma, "OR", order, False), "too wide")


def test_a_one_sided_bound_is_a_limit_of_the_interval_with_both_tails():
    both, less = (
        rm.meta_regression(CATHETERS, "OR", "year", False, **level).coefficients.loc["year"]
        for level in ({"confidence_level": 0.9}, {"alternative": "less"})
    )
    assert (less.ci_low, less.ci_high, less.pvalue) == pytest.approx(
        (-np.inf, both.ci_high, 1 - both.pvalue / 2)
    )


def test_a_result_prints_and_pickles():
    fit = pickle.loads(pickle.dumps(rm.meta_regression(CATHETERS, "OR", {"<b>": SINCE_2000["year"]})))
    assert "0.1577 (-0.03299 to 0.3484)" in repr(fit) and "<b>" not in fit._repr_html_()
    assert fit.to_dict()["coefficients"].shape == (2, 5)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("yaer", "Unknown covariate 'yaer'.*Did you mean 'year'"),
        ([], "at least one covariate"),
        ([1990] * 18, "by name"),
        ({"x": [1, 2]}, "2 values for 18 studies"),
        ({"x": [5] * 18}, "'x' is constant"),
        ({"x": [np.nan, *range(17)]}, r"'x' is missing for 1 study \(Bach 1996\)"),
        ({"x": [np.inf, *range(17)]}, "'x' is missing"),
        ({"x": [None, " ", *"ab" * 8]}, "'x' is missing for 2 studies"),
        ({"x": ["n/a", *map(str, range(17))]}, "holds numbers, but 'n/a' for Bach 1996"),
        ({"x": range(18), "y": range(2, 38, 2)}, "'y' .* follows from the covariates before it"),
        ({"x": range(18), "name": CATHETERS.labels}, "19 coefficients"),
        ({"intercept": range(18)}, "Rename"),
    ],
)
def test_a_bad_covariate_gets_one_clear_message(covariates, message):
    with pytest.raises(rm.InputError, match=message):
        rm.meta_regression(CATHETERS, "OR", covariates)


def test_other_bad_arguments_are_refused():
    with pytest.raises(rm.InputError, match="have no covariates"):
        rm.meta_regression(rm.Studies([1, 2], 9, [1, 2], 9), "OR", "year")
    with pytest.raises(rm.InputError, match="is for ratios"):
        rm.meta_regression(CATHETERS, "RD", "year")
    with pytest.raises(rm.InputError, match="is for odds ratios"):
        rm.meta_regression(CATHETERS, "RR", "year", model="hypergeometric-normal")


def test_the_bubble_plot_draws_the_fitted_line_and_accounts_for_every_study():
    (ax,) = plots.bubble(CATHETERS, "OR", "year").axes
    years, ratios = ax.lines[0].get_data()
    np.testing.assert_allclose(np.log(ratios), -1.43880 + 0.15769 * (years - 2000), atol=1e-4)
    drawn = [len(c.get_offsets()) for c in ax.collections if c.get_zorder() == 3]
    assert drawn == [12, 5] and "Not drawn: 1 study with no ratio" in ax.get_legend_handles_labels()[1]


def test_the_bubble_plot_shows_categories_and_separation():
    (ax,) = plots.bubble(ZERO_ARM, "IRR", "subgroup", random=False).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["adults", "children", "elderly"]
    assert ax.lines[0].get_ydata()[[0, 2]] == pytest.approx([0.9, 1])
    (ax,) = plots.bubble(ZERO_ARM, "OR", {"x": [0, 0, 0, 0, 1, 2]}, random=False).axes
    assert "No line: the slope is not finite" in ax.get_legend_handles_labels()[1]
    with pytest.raises(rm.InputError, match="one covariate, not 2"):
        plots.bubble(CATHETERS, "OR", SINCE_2000 | {"size": CATHETERS.n_treated})
