"""Meta-regression and the fixed-baselines model beside metafor's rma.glmm, on the catheter trials."""

import numpy as np

import rarema as rm
from benchmarks.measure import Row, seconds
from benchmarks.peers import run_in_r

_AGAINST = "metafor's rma.glmm"
_TOLERANCE = 1e-3  # metafor's search stops when the fourth decimal can still move.


def meta_regression() -> Row:
    trials = rm.load_dataset("catheters")
    year = {"year": trials.covariates["year"] - 2000}
    theirs, answers = run_in_r("meta-regression", trials, year["year"])

    def fit() -> np.ndarray:
        return rm.meta_regression(trials, "OR", year).coefficients[["estimate", "se"]].to_numpy().T.ravel()

    work, gap = "Hypergeometric-normal regression on catheters, one call", np.abs(fit() - answers).max()
    return Row(work, _AGAINST, seconds(fit), theirs, "at least", 300, difference=gap, tolerance=_TOLERANCE)


def fixed_baselines() -> Row:
    trials = rm.load_dataset("catheters")
    theirs, answers = run_in_r("fixed-baselines", trials)

    def fit() -> np.ndarray:
        result = rm.glmm(trials, model="fixed-baselines")
        return np.array([np.log(result.estimate), result.se])

    work, gap = "Fixed-baselines model on catheters, one call", np.abs(fit() - answers).max()
    return Row(work, _AGAINST, seconds(fit), theirs, "at least", 50, difference=gap, tolerance=_TOLERANCE)


ALL = [("metafor", meta_regression), ("metafor", fixed_baselines)]
