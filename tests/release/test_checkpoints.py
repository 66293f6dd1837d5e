"""Simulations that were interrupted under the release resume, with the results that they had stored."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from click.testing import CliRunner

from rarema.cli import main
from rarema.simulation.checkpoints import Checkpoints
from tests.release import interface

METHODS = interface.released("interface")["methods"]


def restore(name, folder):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / "checkpoints.sqlite")) as db:
        db.executescript((interface.HERE / "checkpoints" / f"{name}.sql").read_text())
        return {index: json.loads(rows) for index, rows in db.execute("SELECT * FROM scenarios")}


@pytest.mark.parametrize("measure", METHODS)
def test_a_users_simulation_of_every_method_resumes(measure, tmp_path):
    stored = restore(measure, tmp_path)
    resumed = interface.own_simulation(measure, METHODS[measure], tmp_path)
    first = pd.DataFrame(stored[0])
    pd.testing.assert_frame_equal(resumed[resumed["scenario"] == 0][first.columns], first, check_exact=True)
    afresh = interface.own_simulation(measure, METHODS[measure])
    pd.testing.assert_frame_equal(resumed, afresh, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("study", interface.BOOK_STUDIES)
def test_a_study_of_the_book_goes_on_where_it_stopped(study, tmp_path, monkeypatch):
    stored, saved = restore(study, tmp_path / "out.csv.checkpoints"), []

    def stop(store, index, rows):
        saved.append(index)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save_scenario", stop)
    arguments = ["simulate", study, "--replications", "4", "--workers", "1", "-o", str(tmp_path / "out.csv")]
    outcome = CliRunner().invoke(main, arguments)
    assert saved == [max(stored) + 1], outcome.output
