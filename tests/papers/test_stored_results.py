import numpy as np
import pandas as pd
import pytest

from rarema.papers.experiments import EXPERIMENTS, run_experiment, stored_results, write_results


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_stored_results_belong_to_this_code(name, tmp_path):
    write_results(run_experiment(name, probe=True), tmp_path / "probe.csv")
    fresh, stored = pd.read_csv(tmp_path / "probe.csv"), stored_results(name)
    numbers = [column for column in fresh if stored[column].dtype.kind in "fi"]
    words = [column for column in fresh if column not in numbers]
    stored_numbers, stored_words = (
        stored[numbers].to_numpy(float),
        stored[words].fillna("").astype(str).to_numpy(),
    )
    assert len(fresh) > 0
    for _, row in fresh.iterrows():
        # The last stored digit may turn on another processor's rounding.
        same = np.isclose(stored_numbers, row[numbers].to_numpy(float), rtol=2e-5, atol=1e-9, equal_nan=True)
        named = stored_words == row[words].fillna("").astype(str).to_numpy()
        assert (same.all(axis=1) & named.all(axis=1)).any(), f"Run `make reproduce`. Not stored:\n{row}"
