"""Every method on 1,553 real sparse meta-analyses. A NumPy warning is an error throughout the tests."""

import re

import numpy as np
import pytest

import rarema as rm

REASON = re.compile(
    r"undefined|no (Wald )?interval|no standard error|infinite|infinity|boundary", re.IGNORECASE
)


FIELDS = ["estimate", "ci_low", "ci_high", "se", "pvalue"]
COUNTS = ["events_treated", "n_treated", "events_control", "n_control"]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def batches(cochrane):
    """The names and the batch of the analyses that have each number of studies."""
    names = {}
    for name, studies in cochrane.items():
        names.setdefault(len(studies), []).append(name)
    return [
        (group, rm.Studies(*(np.stack([getattr(cochrane[name], x) for name in group]) for x in COUNTS)))
        for group in names.values()
    ]


@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
def test_every_method_converges_and_explains_whatever_is_undefined(cochrane, batches, measure):
    for names, batch in batches:
        for method in rm.catalog.methods_for(batch, measure).values():
            result = method(batch, measure, rng=0)
            fields = FIELDS + ["tau2"] * (method.estimand == "mean")
            undefined = np.isnan([getattr(result, field) for field in fields]).any(axis=0)
            for i, (name, notes) in enumerate(zip(names, result.notes, strict=True)):
                assert result.converged[i], (name, method.name)
                assert not undefined[i] or any(map(REASON.search, notes)), (name, method.name, notes)
                assert_the_reasons_are_true(cochrane[name], notes)


@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
def test_compare_converges_on_one_analysis_at_a_time(cochrane, measure):
    for name in list(cochrane)[::40]:
        assert rm.compare(cochrane[name], measure).converged.all(), name


def assert_the_reasons_are_true(studies, notes):
    a, c = studies.events_treated, studies.events_control
    facts = {
        "No treated patient had an event": not a.any(),
        "No control patient had an event": not c.any(),
        "No study has an event": not (a + c).any(),
        "No events in either arm": (a + c == 0).any(),
        "An event in every patient": np.any(a + c == studies.n_treated + studies.n_control),
        "Skipped": False,
    }
    for claim, holds in facts.items():
        assert holds or not any(note.startswith(claim) for note in notes), claim
