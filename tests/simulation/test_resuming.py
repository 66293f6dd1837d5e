"""Checkpoints never stand in for a run that behaves differently, whatever the digest can see."""

import sqlite3
from contextlib import closing
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import rarema as rm
from tests.simulation.test_engine import trials

settings = ModuleType("settings")


class Design:
    def __init__(self, risk):
        self.risk = risk

    def draw(self, rng, n):
        return trials(rng, n, self.risk)


def from_settings(rng, n, part):
    return trials(rng, n, settings.risks[part])


def corrected(studies):
    return rm.mantel_haenszel(studies, "RR", correction=settings.correction)


def run(folder):
    scenarios = [rm.Scenario(from_settings, "RR", 2.0, {"part": part}, chunk_size=50) for part in range(3)]
    return rm.simulate(scenarios, corrected, n_replications=120, rng=1, checkpoints=folder)


@pytest.fixture
def first(tmp_path):
    vars(settings).update(risks=[0.01, 0.02, 0.03], correction=0.5)
    return run(tmp_path)


def without_witnesses(folder):
    with closing(sqlite3.connect(folder / "checkpoints.sqlite")) as db:
        db.execute("DROP TABLE witnesses")


@pytest.mark.parametrize("as_first_released", [False, True])
def test_the_state_behind_a_bound_method_counts(tmp_path, as_first_released):
    def simulate(risk):
        scenario = rm.Scenario(Design(risk).draw, "RR", 2.0)
        return rm.simulate(scenario, n_replications=200, rng=1, checkpoints=tmp_path)

    before = simulate(0.005)
    if as_first_released:
        without_witnesses(tmp_path)
    with pytest.raises(rm.InputError, match="other settings"):
        simulate(0.2)
    pd.testing.assert_frame_equal(simulate(0.005), before)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"risks": [0.0101, 0.02, 0.03]}, "scenario 0 now draws other data"),
        ({"risks": [0.01, 0.02, 0.04]}, "scenario 2 now draws other data"),
        ({"correction": 0.25}, "corrected now gives other results"),
    ],
)
def test_a_global_that_a_design_or_a_method_reads_counts(tmp_path, first, change, cause):
    before = {name: getattr(settings, name) for name in change}
    vars(settings).update(change)
    with pytest.raises(rm.InputError, match=cause):
        run(tmp_path)
    vars(settings).update(before)
    pd.testing.assert_frame_equal(run(tmp_path), first)


def test_an_unfinished_scenario_without_a_witness_is_checked_by_its_first_chunk(tmp_path):
    class Stopping(Design):
        def draw(self, rng, n):
            if n < 50:
                raise KeyboardInterrupt
            return super().draw(rng, n)

    def simulate(design):
        scenario = rm.Scenario(design.draw, "RR", 2.0, chunk_size=50)
        return rm.simulate(scenario, n_replications=120, rng=1, checkpoints=tmp_path)

    with pytest.raises(KeyboardInterrupt):
        simulate(Stopping(0.01))
    without_witnesses(tmp_path)
    with pytest.raises(rm.InputError, match="other results"):
        simulate(Design(0.1))
    assert np.isfinite(simulate(Design(0.01))["width"]).all()
