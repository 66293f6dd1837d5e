"""Agreement with metafor: on our own datasets, and on the Cochrane analyses where they are at hand."""

import numpy as np
import pandas as pd
import pytest

import rarema as rm
from rarema.core.measures import to_analysis_scale
from tests import FROM_OUTSIDE

REFERENCE = pd.read_csv(FROM_OUTSIDE / "metafor.csv")
ON_NATURAL_SCALE = ("estimate", "ci_low", "ci_high", "prediction_low", "prediction_high")


@pytest.mark.parametrize("dataset", rm.list_datasets())
def test_our_datasets_give_what_metafor_gives(dataset):
    studies = rm.load_dataset(dataset)
    expected = REFERENCE[REFERENCE.dataset == dataset]
    assert len(expected) > 100
    for (measure, method), rows in expected.groupby(["measure", "method"]):
        result = rm.catalog.get(method)(studies, measure)
        for field, value in zip(rows.field, rows.value, strict=True):
            ours = getattr(result, field)
            ours = to_analysis_scale(ours, measure) if field in ON_NATURAL_SCALE else ours
            floor = 1e-8 * result.se**2
            assert ours == pytest.approx(value, rel=1e-6, abs=floor), (measure, method, field)


def restricted_likelihood(studies, tau2):
    rows = rm.study_effects(studies, "OR", correction=0.5)
    y, w = np.log(rows.estimate), 1 / (rows.se**2 + tau2)
    return (np.log(w).sum() - np.log(w.sum()) - (w * (y - np.average(y, weights=w)) ** 2).sum()) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "method", "tolerance"),
    [
        ("mh_OR", "mantel-haenszel", 1e-6),
        ("mh_RR", "mantel-haenszel", 1e-6),
        ("mh_RD", "mantel-haenszel-sato", 1e-6),
        ("peto_OR", "peto", 1e-6),
        ("iv_OR", "inverse-variance", 1e-6),
        ("dl_OR", "inverse-variance-dl", 1e-6),
        ("reml_OR", "inverse-variance-reml", 1e-4),
    ],
)
def test_cochrane_analyses_give_what_metafor_gives(cochrane, reference_data, column, method, tolerance):
    expected = pd.read_csv(reference_data / "cochrane" / "metafor.csv").query("method == @column")
    assert len(expected) == len(cochrane)
    measure = column[-2:]
    for row in expected.itertuples():
        studies = cochrane[row.analysis]
        result = rm.catalog.get(method)(studies, measure)
        estimate = to_analysis_scale(result.estimate, measure)
        if np.isnan(row.estimate):
            assert not np.isfinite(estimate) and result.notes, row.analysis
            continue
        ours, theirs = [estimate, result.se], [row.estimate, row.se]
        if column in ("dl_OR", "reml_OR"):
            ours, theirs = [*ours, result.tau2], [*theirs, row.tau2]
        if ours != pytest.approx(theirs, abs=tolerance, nan_ok=True):
            assert column == "reml_OR", (row.analysis, ours, theirs)
            assert restricted_likelihood(studies, result.tau2) > restricted_likelihood(studies, row.tau2), (
                row.analysis
            )
