"""Figures 1 and 3, the forest plots that Stata's metan drew, and what the text quotes from them."""

import rarema as rm
from rarema.core.tables import prepare
from rarema.ledger import Computed
from rarema.methods.mantel_haenszel.mh_terms import terms

_METAN = rm.Correction(0.5, leave_out="double-zero")


def compute() -> dict[str, Computed]:
    studies = rm.load_dataset("caesarean")
    own = rm.study_effects(studies, "RR", correction=_METAN)
    _, weights = terms(prepare(studies, "RR", correction=_METAN))
    own["weight"] = 100 * weights / weights.sum()
    values: dict[str, Computed] = {
        f"study-{number}-{part}": row[part]
        for number, row in enumerate(own.to_dict("records"), start=1)
        for part in ("estimate", "ci_low", "ci_high", "weight")
        if row["weight"] > 0 or part == "weight"
    }
    overall, mers = (rm.emulate(data, "RR", "metan") for data in (studies, rm.load_dataset("mers")))
    return values | {
        "axis-low": own["ci_low"].min(),
        "axis-high": 1 / own["ci_low"].min(),
        "overall-estimate": overall.estimate,
        "overall-ci_low": overall.ci_low,
        "overall-ci_high": overall.ci_high,
        "overall-i2": overall.i2,
        "overall-p": overall.q_pvalue,
        "text-i2": overall.i2,
        "text-p": overall.q_pvalue,
        "mers-i2": mers.i2,
        "mers-p": mers.q_pvalue,
    }
