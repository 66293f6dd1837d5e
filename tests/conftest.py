import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import rarema as rm

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside files (`samples/`, `cochrane/`) that may not be part of the project."""
    folder = os.environ.get("RAREMA_REFERENCE_DATA")
    if not folder:
        pytest.skip("RAREMA_REFERENCE_DATA is not set, so the outside reference files are not at hand")
    assert Path(folder).is_dir(), f"RAREMA_REFERENCE_DATA names no folder: {folder}"
    return Path(folder)


@pytest.fixture(scope="session")
def cochrane(reference_data):
    """Real sparse meta-analyses from Cochrane reviews, by name."""
    rows = pd.read_csv(reference_data / "cochrane" / "analyses.csv")
    analyses = {
        name: rm.Studies(**group.drop(columns="analysis")) for name, group in rows.groupby("analysis")
    }
    assert len(analyses) == 1553
    return analyses


def pytest_collection_modifyitems(items):
    """The tests of the release are never edited, so the slow ones among them are marked here."""
    for item in items:
        if item.path.parent.name == "release" and item.path.stem in ("test_notebooks", "test_checkpoints"):
            item.add_marker(pytest.mark.slow)
