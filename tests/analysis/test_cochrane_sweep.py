"""Every method on 1,553 real sparse meta-analyses. A NumPy warning is an error throughout the tests."""

import re

import numpy as np
import pytest

import rarema as rm

REASON = re.compile(
    r"undefined|no (Wald )?interval|no standard error|infinite|infinity|boundary", re.IGNORECASE
)


@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
def test_compare_converges_and_explains_whatever_is_undefined(cochrane, measure):
    for analysis, studies in cochrane.items():
        table = rm.compare(studies, measure)
        assert table.converged.all(), (analysis, table.index[~table.converged])
        undefined = table[["estimate", "ci_low", "ci_high", "se", "pvalue"]].isna().any(axis=1)
        undefined |= (table.estimand == "mean") & table.tau2.isna()
        for name, notes in table.notes[undefined].items():
            assert any(REASON.search(note) for note in notes), (analysis, name, notes)
        assert_the_reasons_are_true(studies, {note for notes in table.notes for note in notes})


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
