"""One arm's pooled risk or rate, from Python and from the command line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import rarema as rm

CATHETERS, CRBSI = rm.load_dataset("catheters"), rm.load_dataset("crbsi")


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("events", "exposure", "printed"),
    [
        (CATHETERS.events_control, {"n": CATHETERS.n_control}, (-3.4964, 0.2570, 0.8124)),
        (CATHETERS.events_treated, {"n": CATHETERS.n_treated}, (-4.8121, 0.3555, 0.8265)),
        (CRBSI.events_control, {"time": CRBSI.time_control / 1000}, (1.4007, 0.2310, 0.3165)),
    ],
)
def test_stijnens_examples_come_out_as_metafor_prints_them(events, exposure, printed):
    link = special.logit if "n" in exposure else np.log
    for points, tolerance in ((7, 5e-5), (None, 1.5e-3)):  # metafor has seven nodes.
        fit = rm.incidence(events, **exposure, quadrature_points=points)
        assert (link(fit.estimate), fit.se, fit.tau2) == pytest.approx(printed, abs=tolerance)


def test_the_limits_are_on_the_natural_scale():
    fit = rm.incidence(CRBSI.events_control, time=CRBSI.time_control / 1000)
    assert (fit.estimate, fit.ci_low, fit.ci_high) == pytest.approx((4.058, 2.580, 6.382), abs=5e-4)
    assert fit.measure == "rate" and "2.58 to 6.382" in repr(fit) and "p-value" not in repr(fit)


def test_without_events_the_limit_is_the_exact_one():
    risk, rate = rm.incidence([0, 0], [40, 60]), rm.incidence([0, 0], time=[40, 60], alternative="less")
    assert (risk.estimate, risk.ci_low, risk.ci_high) == pytest.approx(
        (0, *stats.binomtest(0, 100).proportion_ci())
    )
    assert rate.ci_high == pytest.approx(stats.chi2.ppf(0.95, 2) / 200) and said(
        rate, "No patient had an event"
    )
    every = rm.incidence([40, 60], [40, 60])
    assert (every.estimate, every.ci_low, every.ci_high) == pytest.approx((1, 1 - risk.ci_high, 1))
    assert said(rm.incidence([0, 9, 0], 9), "τ² is infinite")


def test_a_common_rate_is_all_events_over_all_time_with_its_profile_limit():
    fit = rm.incidence([3, 0, 0, 4], time=[10, 0, 5, 20], random=False, interval="profile", labels=[*"ABCD"])
    limit = optimize.brentq(lambda m: 2 * (m - 7 - 7 * np.log(m / 7)) - stats.chi2.ppf(0.95, 1), 7, 30)
    assert (fit.estimate, fit.ci_high, fit.n_used) == pytest.approx((0.2, limit / 35, 3)) and said(fit, "(B)")
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf([3, 0, 4], [2, 1, 4]).sum())


@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_a_batch_equals_a_loop_over_the_non_events_and_the_unit_of_time_is_free(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 60, 5)
    events = rng.binomial(n, special.expit(rng.normal(-3, 1.5, (3, 5))))
    risks, rates = rm.incidence(events, n), rm.incidence(events, time=n)
    for i in range(3):
        assert 1 - rm.incidence(n - events[i], n).ci_low == pytest.approx(
            risks.ci_high[i], rel=1e-4, nan_ok=True
        )
        assert rm.incidence(events[i], time=n * 1e6).ci_high * 1e6 == pytest.approx(
            rates.ci_high[i], rel=1e-4
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": [1]}, "Give either n"),
        ({"events": [1], "n": [5], "time": [5]}, "Give either n"),
        ({"events": [1, 7], "n": [5, 5]}, r"^events, study 2 \(Study 2\): 7 events in an arm of 5"),
        ({"events": [1, 2], "n": [5, 5, 5]}, r"shapes are events \(2,\), n \(3,\)\.$"),
        ({"events": [1], "time": [0]}, "^time, study 1 .* in no person-time"),
    ],
)
def test_bad_counts_get_one_clear_message(arguments, message):
    with pytest.raises(rm.InputError, match=message):
        rm.incidence(**arguments)
