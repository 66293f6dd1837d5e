"""Invented reviews that resemble real ones: few studies, of very unequal size.

The distributions were set to match 1,044 meta-analyses from Cochrane reviews: those with an arm without
events and an overall risk below 10%, in the repository Pairwise70. `REAL` has the `QUANTILES` of
their `features`.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from rarema.analysis.recommendation import RARE
from rarema.core.studies import Studies

QUANTILES = (0.1, 0.5, 0.9)
REAL = {
    "k": (2.0, 5.0, 17.0),
    "events": (3.0, 28.0, 301),
    "dominance": (0.268, 0.556, 1.0),
    "patients": (202, 1289, 13269),
    "largest": (0.183, 0.453, 0.806),
    "risk": (0.00372, 0.0288, 0.0769),
    "double_zero": (0.0, 0.106, 0.6),
    "unbalanced": (0.0, 0.0, 0.4),
}
_ALLOCATIONS = {2.0: 0.6, 3.0: 0.15, 4.0: 0.05, 0.5: 0.2}


def reviews(rng: np.random.Generator) -> Iterator[Studies]:
    """Meta-analyses without end, each with rare events, at least one event and an arm without any."""
    while True:
        k = 2 + int(min(np.exp(rng.normal(0.87, 1.25)), 100))
        size, spread = rng.gamma(5, 0.47) + 2.85, rng.gamma(3, 0.33)
        n = np.exp(size + spread * rng.standard_normal(k)).clip(12, 60_000)
        unequal = rng.random(k) < rng.beta(0.45, 3)
        allocation = np.where(unequal, rng.choice(list(_ALLOCATIONS), k, p=list(_ALLOCATIONS.values())), 1)
        share = special.expit(np.log(allocation) + rng.normal(0, 0.04, k))
        n1, n0 = (np.rint(n * x).astype(np.int64) for x in (share, 1 - share))
        # Reviews of larger trials are about rarer events.
        typical = -2.4 - 0.5 * (size - 5.2) + rng.normal(0, 1.5)
        risks = special.expit(typical + rng.normal(0, 0.95, k))
        a, c = rng.binomial(n1, risks), rng.binomial(n0, risks)
        if 0 < (a + c).sum() < RARE * (n1 + n0).sum() and not (a * c).all():
            yield Studies(a, n1, c, n0)


def features(studies: Studies) -> dict[str, float]:
    """What decides how methods fare, none of which depends on the arm in which the events fell."""
    assert studies.n_treated is not None and studies.n_control is not None
    events, n = studies.events_treated + studies.events_control, studies.n_treated + studies.n_control
    return {
        "k": len(studies),
        "events": events.sum(),
        "dominance": events.max() / events.sum(),
        "patients": n.sum(),
        "largest": n.max() / n.sum(),
        "risk": events.sum() / n.sum(),
        "double_zero": np.mean(events == 0),
        "unbalanced": np.mean(np.abs(np.log(studies.n_treated / studies.n_control)) > np.log(1.5)),
    }
