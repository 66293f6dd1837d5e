"""Methods say when their own number should not be believed."""

import pickle

import numpy as np
import pytest

import rarema as rm

FAR_OFF = rm.Studies([8, 6], [50, 40], [10, 9], [1000, 900])


def says(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("studies", "words"),
    [
        (FAR_OFF, "conditional estimate, 18.05,"),
        (FAR_OFF.swap_arms(), "conditional estimate, 0.055"),
        (rm.Studies([9, 8, 8], 100, [0, 0, 0], 100), "conditional estimate, ∞,"),
    ],
)
def test_peto_says_when_it_is_far_from_the_conditional_estimate(studies, words):
    assert says(rm.peto(studies), words)


@pytest.mark.parametrize("name", ["lymphoma", "rosiglitazone_mi", "myeloma"])
def test_peto_is_silent_when_it_is_near(name):
    assert not says(rm.peto(rm.load_dataset(name)), "far from")


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("measure", ["OR", "RR", "RD", "IRR", "IRD"])
@pytest.mark.parametrize("name", ["mantel-haenszel-jackknife", "bootstrap"])
def test_an_interval_for_varying_effects_says_when_it_is_the_narrower(name, measure, alternative):
    alike, unlike = [[20, 21, 20, 19, 20, 21], [10] * 6], [[40, 2, 35, 3, 38, 3], [5, 15, 5, 15, 5, 15]]
    batch = rm.Studies([alike[0], unlike[0]], 200, [alike[1], unlike[1]], 200)
    result = rm.catalog.get(name)(batch, measure, alternative=alternative, rng=1)
    assert [any("is narrower" in note for note in notes) for notes in result.notes] == [True, False]


def test_the_jackknife_on_rosiglitazone_is_narrower_and_says_so():
    result = rm.mantel_haenszel(rm.load_dataset("rosiglitazone_mi"), interval="jackknife")
    assert np.round([result.ci_low, result.ci_high], 2).tolist() == [1.06, 1.56]
    assert says(result, "is narrower")


def test_a_note_that_is_not_yet_read_survives_pickling():
    jackknife = rm.mantel_haenszel(rm.load_dataset("rosiglitazone_mi"), interval="jackknife")
    for result, words in ((rm.peto(FAR_OFF), "far from"), (jackknife, "is narrower")):
        assert says(pickle.loads(pickle.dumps(result)), words)
