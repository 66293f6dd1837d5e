"""Inputs of the kinds on which other programs have failed. Each stands for its whole kind."""

import numpy as np
import pytest
from pytest import approx

import rarema as rm
from rarema.catalog import METHODS, TESTS
from rarema.core.measures import MEASURES


def trials(treated, control):
    arms = (np.array([cell.split("/") for cell in arm.split()], dtype=int).T for arm in (treated, control))
    return rm.Studies(*(column for arm in arms for column in arm))


def mirrored(s):
    return rm.Studies(
        s.n_treated - s.events_treated, s.n_treated, s.n_control - s.events_control, s.n_control
    )


def triple(result):
    return result.estimate, result.ci_low, result.ci_high


def said(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


NO_EVENTS = trials("0/50 0/80 0/120", "0/50 0/40 0/118")
ONE_ARM = trials("0/40 0/60 0/50", "2/40 1/60 3/50")
EMPTY_ARM = trials("2/3 3/5 2/5", "0/0 1/2 1/2")
ONE_STUDY = trials("3/50", "7/50")


def test_tau2_on_the_boundary_keeps_an_ordinary_standard_error():
    studies = trials(
        "1/407 1/414 14/1197 1/989 5/139 8/136 7/304 8/214 4/111 5/231",
        "1/422 1/407 16/1300 1/494 4/80 11/157 4/152 11/227 0/37 8/234",
    )
    result = rm.glmm(studies)
    assert (np.log(result.estimate), result.se) == approx((-0.16236, 0.19554), abs=5e-6)
    assert result.tau2 == 0


def test_correcting_the_cells_and_correcting_the_test_are_separate_arguments():
    studies = trials("0/20 0/20 2/20", "0/20 2/20 4/20")
    assert triple(rm.mantel_haenszel(studies, "OR")) == approx((0.2857, 0.0518, 1.5757), abs=5e-5)
    assert rm.cochran_mantel_haenszel(studies, yates=False).statistic == approx(2.2286, abs=5e-5)
    assert rm.cochran_mantel_haenszel(studies).statistic == approx(1.2536, abs=5e-5)
    assert rm.cochran_mantel_haenszel(studies, yates=False, correction=0.5).statistic != approx(
        2.2286, abs=0.01
    )
    tarone = rm.homogeneity_test(studies, "breslow-day")
    assert (tarone.statistic, tarone.df) == approx((0.8547, 1), abs=5e-5)


def test_one_table_without_events_has_a_score_interval():
    result = rm.mantel_haenszel(trials("0/10", "0/20"), "RD", interval="miettinen-nurminen")
    assert triple(result) == approx((0, -0.16576, 0.28438), abs=5e-6)


def test_without_any_event_ratios_are_undefined_unless_a_note_says_that_the_answer_is_no_finding():
    for measure in ("OR", "RR", "IRR"):
        for name, row in rm.compare(NO_EVENTS, measure).iterrows():
            assert np.isnan(row.estimate) or said(row, "no evidence") or said(row, "only the prior"), name
            assert said(row, "event"), name


def test_without_any_event_the_risk_difference_points_to_the_interval_that_works():
    result = rm.mantel_haenszel(NO_EVENTS, "RD", interval="miettinen-nurminen")
    assert triple(result) == approx((0, -0.018514, 0.015671), abs=5e-7)
    for interval in ("klingenberg", "sato", "greenland-robins"):
        result = rm.mantel_haenszel(NO_EVENTS, "RD", interval=interval)
        assert 0 in (result.ci_low, result.ci_high) and said(result, "shrinks", "Miettinen-Nurminen")


def test_without_events_in_one_arm_the_boundary_is_reported():
    result = rm.mantel_haenszel(ONE_ARM, "OR")
    assert (
        result.estimate == 0
        and np.isnan([result.ci_low, result.ci_high]).all()
        and said(result, "No treated")
    )
    assert triple(rm.peto(ONE_ARM)) == approx((0.1315, 0.0262, 0.6589), abs=5e-5)
    exact = rm.exact_conditional(ONE_ARM)
    assert (*triple(exact), exact.pvalue) == approx((0, 0, 0.8360, 0.0299), abs=1e-4)
    table = rm.compare(ONE_ARM, "OR").filter(regex="binomial|hypergeometric", axis=0)
    assert len(table) == 10 and (table.estimate == 0).all() and table.notes.all()


@pytest.mark.parametrize("studies", [NO_EVENTS, ONE_ARM, ONE_STUDY])
def test_exchanging_events_and_non_events_inverts_the_odds_ratio_and_negates_the_difference(studies):
    for measure, undo in (("OR", lambda x: 1 / x), ("RD", lambda x: -x)):
        # The binomial-normal model approximates for rare events, and so is not symmetric in the outcome.
        names = [n for n in rm.catalog.methods_for(studies, measure) if not n.startswith("binomial-normal")]
        plain, mirror = (rm.compare(s, measure, methods=names) for s in (studies, mirrored(studies)))
        columns = ["estimate"] if len(studies) > 1 else ["estimate", "ci_low", "ci_high"]
        expected = undo(plain[["estimate", "ci_high", "ci_low"][: len(columns)]])
        np.testing.assert_allclose(mirror[columns], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_study_with_an_empty_arm_is_left_out_and_named(measure):
    for name, method in rm.catalog.methods_for(EMPTY_ARM, measure, METHODS | TESTS).items():
        result, without = method(EMPTY_ARM, measure, rng=0), method(EMPTY_ARM.select([1, 2]), measure, rng=0)
        assert said(result, "arm is empty", "Study 1"), name
        assert result.n_used == without.n_used, name
        field = "estimate" if name in METHODS else "statistic"
        assert getattr(result, field) == approx(getattr(without, field), nan_ok=True), name
        assert method.is_random or result.pvalue == approx(without.pvalue, nan_ok=True), name


@pytest.mark.parametrize("estimator", ["dl", "ml", "reml", "pm"])
def test_q_below_its_degrees_of_freedom_gives_zero_and_nothing_negative(estimator):
    studies = trials("5/100 5/100 6/100", "10/100 10/100 11/100")
    result = rm.inverse_variance(studies, "OR", tau2=estimator)
    assert result.q < result.q_df and (result.tau2, result.i2, result.i2_low) == (0, 0, 0)
    assert rm.homogeneity_test(studies, "conditional").i2 == 0


def test_one_study_gives_its_own_result():
    se = np.sqrt(1 / 3 + 1 / 47 + 1 / 7 + 1 / 43)
    own = 3 * 43 / (47 * 7) * np.exp(1.959963985 * se * np.array([0, -1, 1]))
    table = rm.compare(ONE_STUDY, "OR")
    names = [
        "mantel-haenszel",
        "inverse-variance",
        "collapsed",
        "binomial-regression-common",
        "binomial-regression-fixed",
    ]
    for name in names:
        assert triple(table.loc[name]) == approx(own), name


def test_one_study_leaves_tau2_homogeneity_and_resampling_undefined_with_the_reason():
    for name, method in rm.catalog.methods_for(ONE_STUDY, "OR", METHODS | TESTS).items():
        result = method(ONE_STUDY, "OR", rng=0)
        if method.estimand == "mean":
            assert (np.isnan(result.tau2) or said(result, "its prior")) and said(result, "stud"), name
        if method.estimand == "weighted" or name.startswith("homogeneity"):
            assert np.isnan(result.pvalue) and said(result, "stud"), name


@pytest.mark.parametrize("measure", MEASURES)
def test_one_trial_of_58000_beside_small_ones_overflows_nothing(measure):
    studies = trials("2216/29011 1/40 9/135", "2103/29039 2/36 23/135")
    narrow = rm.Studies(**{name: x.astype(np.int32) for name, x in studies.to_frame().iloc[:, 1:].items()})
    table = rm.compare(narrow, measure)
    assert np.isfinite(table[["estimate", "pvalue"]]).all(axis=None) and table.converged.all()
    large_trial = rm.study_effects(studies, measure).iloc[0]
    assert large_trial.ci_low < table.estimate["mantel-haenszel"] < large_trial.ci_high
