"""Klingenberg (2014): the three examples of section 4, Table 1 and the appendix."""

import numpy as np

from rarema.core.datasets import load_dataset
from rarema.core.inference import Level
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.ledger import Claim, Computed
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.methods.score.restricted import Restricted
from rarema.papers.risk_difference.shared import FLU_CENTRES

_INTERVALS = {"new": "klingenberg", "sato": "sato", "gr": "greenland-robins", "mn": "miettinen-nurminen"}
_FIRST_ROWS = {
    "myeloma": [(3, 4, 1, 3), (3, 4, 8, 11), (2, 2, 2, 3), (2, 2, 2, 2), (2, 2, 0, 3), (1, 3, 2, 3)],
    "adverse": [
        (0, 432, 0, 142),
        (1, 375, 0, 125),
        (0, 80, 0, 40),
        (0, 248, 1, 84),
        (0, 50, 0, 24),
        (2, 251, 0, 85),
    ],
}


def _example(name: str, studies: Studies) -> dict[str, Computed]:
    t = prepare(studies, "RD")
    results = {short: mantel_haenszel(studies, "RD", interval=full) for short, full in _INTERVALS.items()}
    new = results["new"]
    rows = [tuple(row) for row in np.transpose([t.a, t.n1, t.c, t.n0])[:6].tolist()]
    found: dict[str, Computed] = {
        "k": len(studies),
        "estimate": new.estimate,
        "midpoint": (new.ci_low + new.ci_high) / 2,
        "margin": (new.ci_high - new.ci_low) / 2,
        "first-rows": Claim(rows == _FIRST_ROWS[name], "compared cell by cell"),
    }
    for short, result in results.items():
        found |= {f"{short}-low": result.ci_low, f"{short}-high": result.ci_high}
    if name == "myeloma":
        found |= {"sato-se": results["sato"].se, "sato-margin": results["sato"].ci_high - new.estimate}
        found |= {
            f"r-{key}": x
            for key, x in found.items()
            if key not in ("k", "margin", "first-rows", "sato-margin")
        }
        found["r-pseudo-se"] = (new.ci_high - new.ci_low) / 2 / Level().critical() ** 2
        found |= {f"r-gr-{end}": found.pop(f"gr-{end}") for end in ("low", "high")}
        found |= {"r-gr-se": results["gr"].se, "patients": t.n.mean()}
    else:
        found |= {"r-estimate": new.estimate, "double-zeros": t.double_zero.sum()}
        found |= {"allocation": t.n1.sum() / t.n0.sum(), "figure-1-patients": t.n1.sum()}
        for arm, events, size in (("treated", t.a.sum(), t.n1.sum()), ("control", t.c.sum(), t.n0.sum())):
            found |= {f"{arm}-events": events, f"{arm}-patients": size, f"{arm}-risk": events / size}
    return {f"{name}-{key}": x for key, x in found.items()}


def _flu() -> dict[str, Computed]:
    t = prepare(FLU_CENTRES, "RD")
    differences, (_, w) = Restricted(t, 0.0).distance, terms(t)
    found: dict[str, Computed] = {
        f"flu-difference-{label.split()[-1]}": x
        for label, x in zip(FLU_CENTRES.labels, differences, strict=True)
    }
    # The weights of all 56 centres add up to at most this, and to nearly this if each allocates about 3:1.
    most = 1346 * 460 / (1346 + 460)
    shares = np.round(w / most, 2).tolist()
    found["flu-weights"] = Claim(
        shares == [0.04, 0.02, 0.02, 0.02, 0.01, 0.01, 0.01, 0.01], f"shares {shares}"
    )
    rises = np.flatnonzero(np.diff(w) > 0)
    found["flu-order"] = Claim(
        rises.size == 0,
        "; ".join(
            f"{FLU_CENTRES.labels[i + 1]} has the weight {w[i + 1]:.2f}, after {w[i]:.2f}" for i in rises
        ),
    )
    found["flu-treated-range"] = Claim(
        t.n1.min() >= 17 and t.n1.max() <= 65, f"the least is {t.n1.min():.0f}"
    )
    found["flu-control-range"] = Claim(t.n0.min() >= 6 and t.n0.max() <= 21, f"the least is {t.n0.min():.0f}")
    return found


def compute() -> dict[str, Computed]:
    myeloma, adverse = load_dataset("myeloma"), load_dataset("adverse_events")
    return _example("myeloma", myeloma) | _example("adverse", adverse) | _flu()
