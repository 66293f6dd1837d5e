"""Miettinen and Nurminen's intervals for the risk ratio and the rate difference."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import rarema as rm

MN = rm.catalog.get("mantel-haenszel-miettinen-nurminen")


@pytest.mark.parametrize(
    ("studies", "limits"),
    [  # From a direct search by another program.
        (rm.load_dataset("perinatal"), (0.0182, 0.6798)),
        (rm.load_dataset("rosiglitazone_mi"), (1.0151, 1.6095)),
        (rm.Studies([36], [40], [16], [80]), (2.9346, 7.1663)),
        (rm.Studies([0], [10], [6], [20]), (0, 1.0519)),
        (rm.Studies([9, 8, 8], 100, [0, 0, 0], 100), (6.5485, np.inf)),
    ],
)
def test_the_risk_ratio_has_the_limits_of_a_direct_search(studies, limits):
    result = MN(studies, "RR")
    assert (result.ci_low, result.ci_high) == pytest.approx(limits, abs=6e-5)
    assert result.estimate == pytest.approx(rm.mantel_haenszel(studies, "RR").estimate)
    assert not any("undefined" in note for note in result.notes)


def by_brute_force(rows, measure, value):
    """The statistic, with each study's restricted likelihood maximised numerically."""
    distance = variance = 0
    for a, n1, c, n0 in rows:
        if measure == "RR":
            bounds, pair = (0, min(1, 1 / value)), lambda p: np.array([value * p, p])
        else:
            bounds, pair = (max(0, -value), 5 + abs(value)), lambda p: np.array([value + p, p])
        x, n = np.array([a, c]), np.array([n1, n0])

        def deviance(p, x=x, n=n, pair=pair):
            rest = special.xlog1py(n - x, -pair(p)) if measure == "RR" else -n * pair(p)
            return -(special.xlogy(x, pair(p)) + rest).sum()

        p1, p0 = pair(optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-12}).x)
        w = n1 * n0 / (n1 + n0)
        if measure == "RR":
            distance += w * (a / n1 - value * c / n0)
            spread = p1 * (1 - p1) / n1 + value**2 * p0 * (1 - p0) / n0
            variance += w**2 * spread * (n1 + n0) / (n1 + n0 - 1)
        else:
            distance += w * (a / n1 - c / n0 - value)
            variance += w**2 * (p1 / n1 + p0 / n0)
    return distance / np.sqrt(variance)


@pytest.mark.parametrize("measure", ["RR", "IRD"])
@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_the_limits_are_where_a_brute_force_statistic_rejects(measure, seed):
    rng = np.random.default_rng(seed)
    n1, n0 = rng.integers(2, rng.choice([6, 300]), (2, 3))
    a, c = rng.binomial([n1, n0], rng.choice([0.01, 0.3, 0.9]))
    a[0] = c[1] = 1
    studies, rows = rm.Studies(a, n1, c, n0), list(zip(a, n1, c, n0, strict=True))
    result = MN(studies, measure)
    for limit, z in ((result.ci_low, 1.959964), (result.ci_high, -1.959964)):
        assert by_brute_force(rows, measure, limit) == pytest.approx(z, abs=1e-4)
        assert MN.statistic_at(studies, measure, limit) == pytest.approx(z)


def test_the_test_of_a_risk_ratio_of_one_is_that_of_cochran_mantel_and_haenszel():
    studies = rm.load_dataset("caesarean")
    assert MN(studies, "RR").pvalue == pytest.approx(
        rm.cochran_mantel_haenszel(studies, yates=False).pvalue, rel=1e-9, abs=0
    )


def test_no_events_bound_a_rate_difference_as_they_bound_one_poisson_rate():
    result = MN(rm.Studies([0], None, [0], time_treated=[200], time_control=[50]), "IRD")
    square = stats.norm.ppf(0.975) ** 2
    assert (result.ci_low, result.ci_high) == pytest.approx((-square / 50, square / 200))


def test_a_rate_difference_follows_the_unit_of_time():
    years, seconds = (
        MN(rm.Studies([40, 0], None, [9, 2], time_treated=unit, time_control=2 * unit), "IRD")
        for unit in (1.0, 3e7)
    )
    assert (years.ci_low, years.ci_high) == pytest.approx((3e7 * seconds.ci_low, 3e7 * seconds.ci_high))


def test_without_an_event_a_risk_ratio_is_undefined():
    none = rm.Studies([0, 0], 50, [0, 0], 60)
    result = MN(none, "RR")
    assert np.isnan([result.ci_low, result.ci_high, result.pvalue, MN.statistic_at(none, "RR", 2)]).all()
    assert "No study has an event, so a ratio is undefined." in result.notes
