"""Corrections, the jackknife, the pivot, subgroups and the primary method, against direct calculation."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import rarema as rm
from rarema.core.measures import MEASURES, to_analysis_scale
from rarema.methods.inverse_variance.median_unbiased import median_unbiased_risk

Z = stats.norm.ppf(0.975)
SPARSE = rm.Studies(
    [0, 0, 3], [10, 30, 20], [0, 2, 1], [30, 10, 20], time_treated=[5, 9, 4], time_control=[20, 3, 4]
)


@pytest.mark.parametrize(
    ("rule", "to_treated", "to_control", "kept"),
    [
        (0.5, [0.5, 0.5, 0], [0.5, 0.5, 0], [0, 1, 2]),
        (rm.Correction(0.1, "double-zero"), [0.1, 0, 0], [0.1, 0, 0], [0, 1, 2]),
        (rm.Correction(1, "all"), [1, 1, 1], [1, 1, 1], [0, 1, 2]),
        ("arm-size", [0.25, 0.75, 0], [0.75, 0.25, 0], [0, 1, 2]),
        ("person-time", [0.2, 0.75, 0], [0.8, 0.25, 0], [0, 1, 2]),
        (rm.Correction(0.5, leave_out="double-zero"), [0, 0.5, 0], [0, 0.5, 0], [1, 2]),
        (rm.Correction(0.5, leave_out="zero-cell"), [0, 0, 0], [0, 0, 0], [2]),
    ],
)
def test_a_correction_adds_what_it_says_where_it_says(rule, to_treated, to_control, kept):
    a, b = np.array([[0, 0, 3], [10, 30, 17]]) + np.array(to_treated)
    c, d = np.array([[0, 2, 1], [30, 8, 19]]) + np.array(to_control)
    n = a + b + c + d
    result = rm.mantel_haenszel(SPARSE, "OR", correction=rule)
    assert result.estimate == approx((a * d / n)[kept].sum() / (b * c / n)[kept].sum())
    assert any("Study 1" in note for note in result.notes)


def test_the_correction_by_person_time_gives_a_double_zero_study_a_rate_ratio_of_one():
    assert rm.study_effects(SPARSE, "IRR", correction="person-time").estimate.iloc[0] == approx(1)


def test_a_study_with_a_zero_cell_shows_its_boundary_and_the_reason():
    table = rm.study_effects(SPARSE, "RR")
    assert table.estimate.tolist() == approx([np.nan, 0, 3], nan_ok=True)
    assert table.ci_low.isna().tolist() == table.notes.astype(bool).tolist() == [True, True, False]


@pytest.mark.parametrize("measure", MEASURES)
def test_the_jackknife_equals_refitting_without_each_study(measure):
    studies = rm.load_dataset("rosiglitazone_mi")
    counting = (
        studies
        if measure in ("RD", "IRD")
        else studies.select(studies.events_treated + studies.events_control > 0)
    )
    k = len(counting)
    refits = to_analysis_scale(rm.leave_one_out(counting, measure).estimate, measure)
    result = rm.mantel_haenszel(studies, measure, interval="jackknife")
    limits = stats.t.interval(
        0.95, k - 1, to_analysis_scale(result.estimate, measure), np.sqrt((k - 1) * np.var(refits))
    )
    assert to_analysis_scale(np.array([result.ci_low, result.ci_high]), measure) == approx(limits)


def test_the_jackknife_names_the_study_that_it_cannot_do_without():
    result = rm.mantel_haenszel(rm.load_dataset("perinatal"), "OR", interval="jackknife")
    assert np.isnan(result.ci_low) and any("without 1 study (Katz 1983)" in note for note in result.notes)


def test_the_pivot_limits_solve_their_equation():
    s = rm.load_dataset("crbsi")
    share = s.time_treated / (s.time_treated + s.time_control)

    def pivot(ratio):
        contrast = s.events_treated @ (1 - share) - ratio * s.events_control @ share
        return contrast / np.sqrt(
            s.events_treated @ (1 - share) ** 2 + ratio**2 * s.events_control @ share**2
        )

    result = rm.mantel_haenszel(s, "IRR", interval="pivot")
    assert (pivot(result.ci_low), pivot(result.ci_high)) == approx((Z, -Z))


def test_a_pivot_interval_on_few_events_reaches_zero_or_infinity():
    perinatal = rm.load_dataset("perinatal")
    assert rm.mantel_haenszel(perinatal, "IRR", interval="pivot").ci_low == 0
    assert rm.mantel_haenszel(perinatal.swap_arms(), "IRR", interval="pivot").ci_high == np.inf


@pytest.mark.parametrize(("x", "n"), [(0, 50), (1, 12), (7, 30), (5, 5)])
def test_the_median_unbiased_risk_is_the_mean_of_two_binomial_medians(x, n):
    lower = optimize.brentq(lambda p: stats.binom.sf(x - 1, n, p) - 0.5, 0, 1) if x else 0
    upper = optimize.brentq(lambda p: stats.binom.cdf(x, n, p) - 0.5, 0, 1) if x < n else 1
    assert median_unbiased_risk(np.array([x]), np.array([n])) == approx([(lower + upper) / 2])


def test_each_subgroup_gets_its_own_fit():
    counts = rm.load_dataset("lymphoma").to_frame().drop(columns="study")
    table = rm.by_subgroup(rm.Studies(**counts, subgroups=["b", "a"] * 7), "OR", "inverse-variance-dl")
    assert table.index.tolist() == ["b", "a"]
    alone = rm.inverse_variance(rm.Studies(**counts[1::2]), "OR", tau2="dl")
    assert table.loc["a", ["estimate", "tau2", "n_studies"]].tolist() == approx(
        [alone.estimate, alone.tau2, 7]
    )
