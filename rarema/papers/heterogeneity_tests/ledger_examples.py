"""Böhning et al. (2021): section 3, Table 1, the last columns of Table 2, and the closing remark."""

import numpy as np

from rarema.core.datasets import load_dataset
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.ledger.values import Claim, Computed
from rarema.methods.homogeneity.testing import SINGLE_ZERO_RULE, homogeneity_test
from rarema.methods.inverse_variance.study_effects import study_effects
from rarema.methods.likelihood.glmm import glmm
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel

DATASETS = {
    "crbsi": "crbsi",
    "mi": "rosiglitazone_mi",
    "cv": "rosiglitazone_cv_death",
    "perinatal": "perinatal",
}


def compute() -> dict[str, Computed]:
    data = {key: load_dataset(name) for key, name in DATASETS.items()}
    values: dict[str, Computed] = {}
    for key, studies in data.items():
        found = _table_2(studies) | ({} if key == "perinatal" else _table_1(studies))
        values |= {f"{key}-{name}": value for name, value in found.items()}
    for key in ("crbsi", "mi"):
        values |= {f"{key}-{name}": value for name, value in _section_3(data[key]).items()}
    infarctions, pooled = prepare(data["mi"], "IRR"), mantel_haenszel(data["mi"], "IRR")
    tests = ("conditional", "cochran", "likelihood-ratio")
    p = [homogeneity_test(data["crbsi"], test, quadrature_points=1).pvalue for test in tests]
    double_zero = infarctions.double_zero
    ratios = study_effects(data["mi"], "IRR", correction="person-time")["estimate"][double_zero]
    return values | {
        "crbsi-zeros": Claim(not prepare(data["crbsi"], "IRR").zero_cell.any()),
        "crbsi-order": Claim(
            p[0] < p[1] < 2 * p[2],
            f"{p[0]:.4f}, {p[1]:.4f} and {2 * p[2]:.4f}; halved as in equation 8, the last is the smallest",
        ),
        "mi-single-zero": np.mean(infarctions.zero_cell & ~double_zero),
        "mi-double-zero": np.mean(double_zero),
        "mi-low": pooled.ci_low,
        "mi-high": pooled.ci_high,
        "person-time-correction": Claim(
            bool(np.allclose(ratios, 1)), f"{ratios.min():.6f} to {ratios.max():.6f} in {len(ratios)} trials"
        ),
    }


def _table_1(studies: Studies) -> dict[str, float]:
    cochran = homogeneity_test(studies, "cochran")
    conditional = homogeneity_test(studies, correction=SINGLE_ZERO_RULE)
    ratio = homogeneity_test(studies, "likelihood-ratio", quadrature_points=1).to_dict()
    return {
        "cochran": cochran.statistic,
        "cochran-p": cochran.pvalue,
        "corrected": conditional.statistic,
        "corrected-p": conditional.pvalue,
        "lr": ratio["statistic"],
        "lr-p": min(2 * ratio["pvalue"], 1),  # The paper prints the whole tail, to be set against 2α.
        "deviance-0": -2 * ratio["null_log_likelihood"],
        "deviance-1": -2 * ratio["log_likelihood"],
    }


def _table_2(studies: Studies) -> dict[str, float]:
    test = homogeneity_test(studies)
    return {"informative": test.n_used, "conditional": test.statistic, "conditional-p": test.pvalue}


def _section_3(studies: Studies) -> dict[str, float]:
    random = glmm(studies, "IRR", model="binomial-normal", quadrature_points=1)
    return {
        "trials": len(studies),
        "mh": mantel_haenszel(studies, "IRR").estimate,
        "fixed": glmm(studies, "IRR", model="binomial-normal", random=False).estimate,
        "random": random.estimate,
        "tau2": random.tau2,
        "i2": homogeneity_test(studies, "cochran").to_dict()["i2"],
    }
