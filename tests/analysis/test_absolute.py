import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rarema as rm
from tests.analysis.sparse import IN_R, SPARSE, padded


def row(measure, estimate, low, high):
    return pd.Series({"measure": measure, "estimate": estimate, "ci_low": low, "ci_high": high})


@pytest.mark.parametrize(("measure", "ratio", "fewer", "nnt"), [("RR", 0.92, 24, 42), ("OR", 0.73, 62, 17)])
def test_the_cochrane_handbook_s_examples(measure, ratio, fewer, nnt):
    effect = rm.absolute_effect(row(measure, ratio, 0.5, 0.99), 0.3)
    assert (round(-1000 * effect.estimate), effect.nnt) == (fewer, nnt)


def test_a_batch_gives_what_r_gives():
    effect = rm.absolute_effect(rm.mantel_haenszel(padded(SPARSE), "OR"), 0.02)
    np.testing.assert_allclose(effect.ci_high, IN_R["absolute"], rtol=1e-7)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((0.8, 0.5, 0.9), "50 for one event fewer (20 to 100)"),
        ((1.2, 1.1, 1.5), "50 for one event more (20 to 100)"),
        ((0.8, 0.5, 1.1), "50 for one event fewer (from 20, through ∞, to 100 for one event more)"),
        ((1.2, 0.9, 1.5), "50 for one event more (from 20, through ∞, to 100 for one event fewer)"),
        ((1, 0.5, 1.1), "∞ (from 20 for one event fewer, through ∞, to 100 for one event more)"),
        ((0.8, 0.5, 1), "50 for one event fewer (20 to ∞)"),
        ((0, np.nan, np.nan), "10 for one event fewer"),
        ((np.nan, np.nan, np.nan), "undefined"),
    ],
)
def test_the_number_needed_to_treat_in_words(values, words):
    effect = rm.absolute_effect(row("RR", *values), 0.1)
    assert effect.nnt_in_words() == words
    assert words in repr(effect)


@given(st.floats(0.001, 0.999), st.floats(0.001, 0.999))
def test_each_measure_of_two_risks_gives_their_difference_back(p1, p0):
    measures = {
        "RD": p1 - p0,
        "RR": p1 / p0,
        "OR": p1 / (1 - p1) / (p0 / (1 - p0)),
        "IRR": np.log1p(-p1) / np.log1p(-p0),
    }
    for measure, value in measures.items():
        assert rm.absolute_effect(row(measure, value, value, value), p0).estimate == pytest.approx(
            p1 - p0, abs=1e-9
        )


def test_a_risk_above_one_is_cut_off_with_a_note():
    effect = rm.absolute_effect(row("RR", 1.5, 1, 4), 0.5)
    assert effect.ci_high == 0.5
    assert "cut off" in effect.notes[0]


@pytest.mark.parametrize("risk", [0, 1, 2, -0.1, np.nan, "0.1", True, None, []])
def test_an_impossible_baseline_risk_is_refused(risk):
    with pytest.raises(rm.InputError, match="between 0 and 1"):
        rm.absolute_effect(row("RR", 1, 1, 1), risk)


@pytest.mark.parametrize("result", [row("IRD", 0, 0, 0), SPARSE[0], 0.9])
def test_what_is_no_pooled_risk_or_ratio_is_refused(result):
    with pytest.raises(rm.InputError):
        rm.absolute_effect(result, 0.1)
