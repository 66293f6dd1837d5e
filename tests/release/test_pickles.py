"""Data and results that a user pickled under the release open whole."""

import pickle

import pytest

import rarema as rm
from tests.release import interface


def test_pickled_studies_and_results_open_and_work():
    studies, results, others = pickle.loads((interface.HERE / "results.pickle").read_bytes())
    fresh_studies, fresh = interface.results_to_store()
    assert studies.labels == fresh_studies.labels
    assert rm.peto(studies.select([0, 1, 2])).estimate == rm.peto(fresh_studies.select([0, 1, 2])).estimate
    assert repr(studies) and studies.to_frame().equals(fresh_studies.to_frame())
    for name, result in results.items():
        assert type(result) is type(fresh[name])
        assert result.to_dict()["pvalue"] == pytest.approx(fresh[name].pvalue, rel=1e-4, nan_ok=True)
        assert result.method in repr(result)
    assert others[0].method in rm.catalog.METHODS and others[1] == rm.Correction()
