"""Each way in which the chapter on why effects differ can speak of a reader's data."""

from types import SimpleNamespace

import numpy as np
import pytest

import rarema as rm
from rarema.book.figures import why_effects_differ as why


def trials(sizes=(50, 60, 70, 80), **more):
    return rm.Studies([1, 2, 3, 4], sizes, [2, 2, 2, 2], sizes, **more)


@pytest.mark.parametrize(
    ("studies", "name", "values"),
    [
        (trials(covariates={"dose": [1, 2, 4, 8]}), "dose", [1, 2, 4, 8]),
        (trials(), "patients", [100, 120, 140, 160]),
        (trials(covariates={"dose": [1, 1, 1, 1]}), "patients", [100, 120, 140, 160]),
        (trials(covariates={"dose": [1, np.nan, 4, 8]}), "patients", [100, 120, 140, 160]),
        (trials(covariates={"dose": list("abcd")}), "patients", [100, 120, 140, 160]),
        (trials(sizes=50), "place in the file", [1, 2, 3, 4]),
    ],
)
def test_a_covariate_that_cannot_serve_is_replaced_and_that_is_said(studies, name, values):
    found, x, remark = why.covariate_of(studies, "dose")
    assert (found, list(x)) == (name, values)
    assert remark == "" if name == "dose" else f"*{name}*" in remark


@pytest.mark.parametrize(("values", "low"), [([1, 2, 3, 4], 2), ([1, 4, 4, 4], 1), ([1, 1, 1, 4], 3)])
def test_a_covariate_always_makes_two_subgroups(values, low):
    groups = why.with_subgroups(trials(), "x", np.array(values)).subgroups
    assert ["up to" in group for group in groups] == [True] * low + [False] * (4 - low)


def test_the_data_s_own_subgroups_are_kept():
    assert why.with_subgroups(trials(subgroups=list("abab")), "x", np.arange(4)).subgroups == tuple("abab")


@pytest.mark.parametrize(
    ("common", "adjusted", "words"),
    [
        (np.nan, np.nan, "no way to test for a slope"),
        (0.01, np.nan, "draw no conclusion"),
        (0.01, 0.03, "is evidence of a slope"),
        (0.01, 0.2, "The two disagree"),
        (0.3, 0.4, "no clear sign of a slope"),
    ],
)
def test_the_adjusted_p_value_has_the_last_word(common, adjusted, words):
    tests = SimpleNamespace(pvalue=common), SimpleNamespace(pvalue_adjusted=adjusted)
    assert words in why.two_tests(*tests, "a slope")


@pytest.mark.parametrize(
    ("studies", "words"),
    [
        (trials(), "4 of the studies count"),
        (rm.Studies([1] * 10, 50, [2] * 10, 50), "undefined"),
        (rm.load_dataset("catheters"), "no clear small-study effect"),
        (rm.load_dataset("magnesium"), "show lower odds ratios"),
        (rm.load_dataset("magnesium").swap_arms(), "show higher odds ratios"),
    ],
)
def test_what_is_said_of_small_studies(studies, words):
    assert words in why.small_studies(studies, 1)
