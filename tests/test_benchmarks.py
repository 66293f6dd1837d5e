"""The benchmark's bookkeeping. No test here depends on how fast anything is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from benchmarks import __main__ as command
from benchmarks import peers
from benchmarks.measure import Row
from rarema.book.benchmark import against_itself, against_peers, stored_benchmark, verdict

FAST = Row(
    "Work", "a peer", ours=2e-6, theirs=3e-3, bound="at least", target=1000, difference=2e-7, tolerance=1e-6
)
COSTLY = Row("More work", "less", ours=13, theirs=1, bound="at most", target=12)


@pytest.fixture
def run(monkeypatch, tmp_path):
    """The command, with given rows in place of measured ones and a folder in place of `data/`."""

    def invoke(peer_row, installed):
        monkeypatch.setattr(command, "DATA", tmp_path)
        monkeypatch.setattr(peers, "installed", lambda: dict.fromkeys(installed, "1.0"))
        monkeypatch.setattr(command, "BESIDE_PEERS", [("lme4", lambda: peer_row)])
        monkeypatch.setattr(command, "AGAINST_ITSELF", [lambda: COSTLY])
        return CliRunner().invoke(command.main), tmp_path / "benchmark.csv"

    return invoke


def test_a_run_is_stored_and_shown_with_its_missed_targets(run):
    outcome, path = run(FAST, peers.HOW_TO_INSTALL)
    measured = pd.read_csv(path)
    assert outcome.exit_code == 0 and "MISSED" in outcome.output
    shown = against_peers(measured).replace("\N{NO-BREAK SPACE}", " ", regex=True)
    assert shown.loc["Work"].tolist() == ["2 µs", "a peer", "3 ms", "1,500", "≥1,000", "2×10⁻⁷"]
    assert against_itself(measured).loc["More work", "Target"].endswith("missed")
    assert "met 1 of" in verdict(measured) and "More work" in verdict(measured)


@pytest.mark.parametrize("difference", [1e-3, np.nan])
def test_nothing_is_stored_when_the_answers_differ(run, difference):
    outcome, path = run(replace(FAST, difference=difference), peers.HOW_TO_INSTALL)
    assert outcome.exit_code == 1 and not path.exists()


def test_a_missing_peer_is_named_with_the_way_to_install_it(run):
    outcome, path = run(FAST, ["metafor", "boot", "statsmodels"])
    assert outcome.exit_code == 0 and "r-cran-lme4" in outcome.output and not path.exists()


def test_the_stored_table_has_a_row_for_every_benchmark():
    assert stored_benchmark().peer.tolist() == [True] * len(command.BESIDE_PEERS) + [False] * len(
        command.AGAINST_ITSELF
    )
