"""The lecture's single table, from the Milpied trial, and its invented example of adding tables up."""

import numpy as np

from rarema.core.datasets import load_dataset
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.ledger.values import Computed
from rarema.methods.inverse_variance.estimator import inverse_variance, usable_effects
from rarema.methods.inverse_variance.tau2 import weighted_fit
from rarema.methods.mantel_haenszel.collapsed import collapsed
from rarema.papers.lecture.shared import printout


def compute() -> dict[str, Computed]:
    return _lymphoma() | _naive_pooling()


def _lymphoma() -> dict[str, Computed]:
    trials = load_dataset("lymphoma")
    milpied = trials.select(trials.labels.index("Milpied"))
    t = prepare(milpied, "OR")
    y, v, k = usable_effects(t)
    odds_ratio = inverse_variance(milpied, "OR")
    cells = {"b": t.b, "d": t.d, "events": t.events, "non-events": t.b + t.d, "n": t.n}
    return {
        "trials": len(trials),
        "patients": prepare(trials, "OR").n.sum(),
        **{f"milpied-{name}": cell.item() for name, cell in cells.items()},
        **printout("milpied-OR", odds_ratio, "estimate low high log log-low log-high se z p"),
        **printout("milpied-RR", inverse_variance(milpied, "RR"), "estimate"),
        **printout("milpied-RD", inverse_variance(milpied, "RD"), "estimate"),
        "milpied-OR-p-bound": odds_ratio.pvalue,
        "milpied-q": float(weighted_fit(y, 1 / v)[2]),
        "milpied-q-df": int(k) - 1,
    }


def _naive_pooling() -> dict[str, Computed]:
    trials = Studies([4, 40], [60, 180], [11, 12], [150, 50])
    # The lecture names no method. Inverse variance gives its limits; Mantel-Haenszel's upper one is 1.53.
    values = printout("naive-pooled", inverse_variance(trials, "RR"), "estimate low high")
    for name, part in {"first": trials.select(0), "second": trials.select(1), "sum": trials}.items():
        t = prepare(part, "RR")
        values[f"naive-{name}-treated"] = np.sum(t.a) / np.sum(t.n1)
        values[f"naive-{name}-control"] = np.sum(t.c) / np.sum(t.n0)
        values |= printout(f"naive-{name}", collapsed(part, "RR"), "estimate low high")
    t = prepare(trials, "RR")
    return values | {f"naive-sum-{cell}": getattr(t, cell).sum() for cell in "abcd"}
