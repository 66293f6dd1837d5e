from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

import rarema as rm
from rarema.methods.score.matched_pairs import tango_statistic

each_interval = pytest.mark.parametrize("interval", ["klingenberg", "tango", "wald"])
EVERY_SMALL_TABLE = np.array([x for x in product(range(7), repeat=4) if sum(x)]).T


def limits(result):
    return result.ci_low, result.ci_high


@pytest.mark.parametrize(
    ("pairs", "level", "expected"),
    [
        ((4, 9, 3, 16), 0.95, (-0.027, 0.390)),
        ((43, 0, 1, 0), 0.90, (-0.096, 0.037)),
        ((1, 1, 7, 12), 0.95, (-0.517, -0.026)),
        ((7, 25, 2, 68), 0.95, (0.139, 0.321)),
    ],
)
def test_tango_gives_the_published_limits_that_ratesci_is_tested_on(pairs, level, expected):
    result = rm.matched_pairs(*pairs, interval="tango", confidence_level=level)
    assert limits(result) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("u", "v", "delta"), list(product((0, 2, 9), (0, 3), (-0.6, -0.01, 0.3))))
def test_tango_uses_the_variance_at_the_restricted_maximum(u, v, delta):
    def deviance(discordant):
        shares = [(discordant + delta) / 2, (discordant - delta) / 2, 1 - discordant]
        return -special.xlogy([u, v, 12 - u - v], shares).sum()

    best = optimize.minimize_scalar(deviance, bounds=(abs(delta), 1), options={"xatol": 1e-12}).x
    expected = (u - v - 12 * delta) / np.sqrt(12 * (best - delta**2))
    assert tango_statistic(np.float64(u), np.float64(v), 12, delta) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("interval", "stratified"), [("klingenberg", "klingenberg"), ("wald", "sato")])
def test_pairs_are_studies_of_one_patient_in_each_arm(interval, stratified):
    pairs = (5, 9, 2, 11)
    studies = rm.Studies(np.repeat([1, 1, 0, 0], pairs), 1, np.repeat([1, 0, 1, 0], pairs), 1)
    found, expected = (
        rm.matched_pairs(*pairs, interval=interval),
        rm.mantel_haenszel(studies, "RD", interval=stratified),
    )
    for field in ("estimate", "ci_low", "ci_high", "se", "pvalue", "n_used"):
        assert getattr(found, field) == pytest.approx(getattr(expected, field))


@pytest.mark.parametrize("interval", ["klingenberg", "tango"])
def test_the_p_value_is_mcnemars(interval):
    assert rm.matched_pairs(5, 9, 2, 11, interval=interval).pvalue == pytest.approx(stats.chi2.sf(49 / 11, 1))


@each_interval
def test_every_small_table_is_symmetric_nested_and_agrees_with_its_p_value(interval):
    both, u, v, neither = EVERY_SMALL_TABLE
    result = rm.matched_pairs(both, u, v, neither, interval=interval)
    swapped = rm.matched_pairs(neither, v, u, both, interval=interval)
    wider = rm.matched_pairs(both, u, v, neither, interval=interval, confidence_level=0.99)
    np.testing.assert_allclose(limits(swapped), (-result.ci_high, -result.ci_low), atol=1e-9)
    assert (
        np.diff([wider.ci_low, result.ci_low, result.estimate, result.ci_high, wider.ci_high], axis=0) >= 0
    ).all()
    assert ((result.pvalue < 0.05) == ((result.ci_low > 0) | (result.ci_high < 0))).all()


@each_interval
def test_a_batch_equals_a_loop_and_explains_its_empty_member(interval):
    batch = rm.matched_pairs(0, [[0], [4]], [0, 1, 7], 0, interval=interval)
    for (i, u), (j, v) in product(enumerate([0, 4]), enumerate([0, 1, 7])):
        one = rm.matched_pairs(0, u, v, 0, interval=interval)
        np.testing.assert_allclose([batch.ci_low[i, j], batch.pvalue[i, j]], [one.ci_low, one.pvalue])
        assert batch.notes[i, j] == one.notes
    assert np.isnan([batch.estimate[0, 0], batch.pvalue[0, 0]]).all() and "no pairs" in batch.notes[0, 0][0]


@each_interval
def test_one_sided_bounds(interval):
    low, high = limits(rm.matched_pairs(5, 9, 2, 11, interval=interval, confidence_level=0.9))
    for side, expected in (("less", (-1, high)), ("greater", (low, 1))):
        assert limits(rm.matched_pairs(5, 9, 2, 11, interval=interval, alternative=side)) == pytest.approx(
            expected
        )


def test_without_discordant_pairs_only_tango_has_a_width():
    z2 = special.ndtri(0.975) ** 2
    assert rm.matched_pairs(5, 0, 0, 9, interval="tango").ci_high == pytest.approx(z2 / (14 + z2))
    point = rm.matched_pairs(5, 0, 0, 9)
    assert limits(point) == (0, 0) and "Use Tango's" in point.notes[0]


@pytest.mark.parametrize(
    "wrong", [-1, 2.5, np.nan, np.inf, 10**9, "many", None, [], [1, 2, 3], [[1], [1, 2]]]
)
def test_a_bad_count_is_refused_by_name(wrong):
    with pytest.raises(rm.InputError, match="control_only"):
        rm.matched_pairs([1, 2], 3, wrong, 4)


def test_an_unknown_interval_is_refused():
    with pytest.raises(rm.InputError, match="Did you mean 'tango'"):
        rm.matched_pairs(1, 2, 3, 4, interval="Tango")
