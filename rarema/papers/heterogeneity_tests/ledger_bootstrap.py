"""Böhning et al. (2021): the bootstrap columns of Table 2, and what section 5 says of them."""

import math
from typing import Any

from rarema.core.datasets import load_dataset
from rarema.ledger.values import Claim, Computed, MonteCarlo
from rarema.ledger.verdicts import STANDARD_ERRORS
from rarema.methods.homogeneity.testing import homogeneity_test
from rarema.papers.heterogeneity_tests.ledger_examples import DATASETS

_RESAMPLES = 50_000
_SEED = 2021


def compute() -> dict[str, Computed]:
    values: dict[str, Computed] = {}
    tests: dict[tuple[str, int], Any] = {}
    plain = {}
    for key, name in DATASETS.items():
        studies = load_dataset(name)
        plain[key] = homogeneity_test(studies).pvalue
        for algorithm in (2,) if key == "perinatal" else (1, 2):
            tests[key, algorithm] = homogeneity_test(
                studies, "bootstrap", algorithm=algorithm, n_resamples=_RESAMPLES, rng=_SEED
            )
    for (key, algorithm), test in tests.items():
        se = test.resampled_sd / math.sqrt(_RESAMPLES)
        values[f"{key}-{algorithm}-mean"] = MonteCarlo(test.resampled_mean, se, se)
        values[f"{key}-{algorithm}-p"] = MonteCarlo(test.pvalue, test.pvalue_se, test.pvalue_se)
    excess = {place: test.resampled_mean - test.df for place, test in tests.items()}
    first, second = ([x for (_, used), x in excess.items() if used == algorithm] for algorithm in (1, 2))
    alike = [
        f"{key}, algorithm {algorithm}: {test.pvalue:.4f} against {plain[key]:.4f}"
        for (key, algorithm), test in tests.items()
        if abs(test.pvalue - plain[key]) < STANDARD_ERRORS * test.pvalue_se
    ]
    gap = max(abs(tests[key, 1].pvalue - tests[key, 2].pvalue) for key, used in tests if used == 1)
    perinatal = homogeneity_test(load_dataset("perinatal"), "bootstrap", rng=_SEED)
    lost = [note for note in perinatal.notes if "resamples" in note]
    return values | {
        "mean-1": Claim(
            max(first) < 0.5 and min(first) > -0.5, f"k − 1 plus {min(first):.2f} to {max(first):.2f}"
        ),
        "mean-2": Claim(min(second) > 0.5, f"k − 1 plus {min(second):.2f} to {max(second):.2f}"),
        "always-different": Claim(not alike, "; ".join(alike)),
        "algorithms-alike": Claim(gap < 0.1, f"they differ by at most {gap:.3f}"),
        "perinatal-fails": Claim(bool(lost), " ".join(lost)),
    }
