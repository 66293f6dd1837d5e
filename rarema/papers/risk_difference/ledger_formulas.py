"""Klingenberg (2014): the identities that the text states, each put to a case where it could fail."""

from itertools import product

import numpy as np
from scipy import optimize, stats

from rarema.core.datasets import load_dataset
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.ledger import Claim, Computed
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.mh_difference import sato_terms
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.methods.mantel_haenszel.peto import cochran_mantel_haenszel
from rarema.methods.score.gart_nam import efficient_terms, gart_nam
from rarema.methods.score.restricted import Restricted
from rarema.methods.score.weighted import score_statistic
from rarema.numerics.arrays import Array, Value
from rarema.papers.risk_difference.shared import FIGURE_2_RISKS, root_mean_squared_errors


def _equal(left: Value, right: Value) -> Claim:
    return Claim(bool(np.isclose(left, right, rtol=1e-6, atol=0)), f"{left:.6g} against {right:.6g}")


def _every_outcome(n1: int, p1: float, n0: int, p0: float) -> tuple[Studies, Array]:
    """Each table that one study can give, and its probability."""
    a, c = np.transpose(list(product(range(n1 + 1), range(n0 + 1))))
    chance = stats.binom.pmf(a, n1, p1) * stats.binom.pmf(c, n0, p0)
    return Studies(a[:, np.newaxis], n1, c[:, np.newaxis], n0), chance


def _expectations() -> dict[str, Computed]:
    studies, chance = _every_outcome(7, 0.5, 3, 0.2)
    t = prepare(studies, "RD")
    (r, _), (big_p, big_q) = terms(t), sato_terms(t)
    r = r.ravel()
    found: dict[str, Computed] = {
        "sato-unbiased": _equal(chance @ (0.3 * big_p + big_q).ravel(), chance @ r**2 - (chance @ r) ** 2)
    }
    studies, chance = _every_outcome(7, 0.2, 3, 0.2)
    variance = Restricted(prepare(studies, "RD"), 0.0).variance.ravel()
    found["null-variance-bias"] = _equal(chance @ variance, 9 / 10 * 0.16 * (1 / 7 + 1 / 3))
    studies, chance = _every_outcome(25, 0.5, 25, 0.2)
    result = mantel_haenszel(studies, "RD")
    _, formula = root_mean_squared_errors(np.array([0.2]), np.array([0.3]), 25)
    found["midpoint-error"] = _equal(
        formula[0] ** 2, chance @ ((result.ci_low + result.ci_high) / 2 - 0.3) ** 2
    )
    errors = [
        root_mean_squared_errors(np.array(risks), np.linspace(0, 0.5, 51), 25) for risks in FIGURE_2_RISKS
    ]
    ratios = np.array([midpoint / estimate for estimate, midpoint in errors])
    evidence = f"for δ from 0 to 0.5 the ratio is {ratios.min():.3f} to {ratios.max():.3f}"
    found["midpoint-better"] = Claim(bool(ratios.max() < 1), evidence)
    return found


def _special_cases() -> dict[str, Computed]:
    myeloma = load_dataset("myeloma")
    t = prepare(myeloma, "RD")
    (r, w), risk = terms(t), t.events / t.n
    squares = [float(score_statistic(t, 0.0, bias_correction=x)) ** 2 for x in (False, True)]
    both, u, v, neither = 5, 9, 2, 11
    pairs = Studies(
        np.repeat([1, 1, 0, 0], (both, u, v, neither)), 1, np.repeat([1, 0, 1, 0], (both, u, v, neither)), 1
    )
    big_p, big_q = sato_terms(prepare(pairs, "RD"))
    wald = (u + v - (u - v) ** 2 / len(pairs)) / len(pairs) ** 2
    empty = Studies([0, 0, 0], [50, 80, 120], [0, 0, 0], [50, 40, 118])
    none = {
        x: mantel_haenszel(empty, "RD", interval=x) for x in ("sato", "klingenberg", "miettinen-nurminen")
    }
    spans = {name: f"{x.ci_low:.4g} to {x.ci_high:.4g}" for name, x in none.items()}
    return {
        "score-is-cochran": _equal(squares[0], r.sum() ** 2 / (w * risk * (1 - risk)).sum()),
        "mn-is-mantel-haenszel": _equal(squares[1], cochran_mantel_haenszel(myeloma, yates=False).statistic),
        "pairs-p": _equal(big_p.sum(), (v - u) / 4),
        "pairs-q": _equal(big_q.sum(), (u + v) / 4),
        "pairs-wald": _equal(mantel_haenszel(pairs, "RD", interval="sato").se ** 2, wald),
        "no-events-sato": Claim(none["sato"].ci_low == none["sato"].ci_high == 0, spans["sato"]),
        "no-events-new": Claim(
            none["klingenberg"].ci_low == none["klingenberg"].ci_high == 0, spans["klingenberg"]
        ),
        "no-events-mn": Claim(
            none["miettinen-nurminen"].ci_low < 0 < none["miettinen-nurminen"].ci_high,
            spans["miettinen-nurminen"],
        ),
    }


def _likelihood() -> dict[str, Computed]:
    # With 20/20 against 19/20 and δ = 0.2 the restricted treated risk is 1, which leaves a/p1 in equation 4.
    fit = Restricted(prepare(Studies([20], 20, [19], 20), "RD"), 0.2)
    lymphoma = load_dataset("lymphoma")
    t = prepare(lymphoma, "RD")

    def treated_score(delta: float) -> float:
        risk = Restricted(t, delta).risks[0]
        return float((t.a / risk - t.b / (1 - risk)).sum())

    printed = optimize.brentq(treated_score, 0, 0.2)
    return {
        "equation-4-edge": _equal(20 / fit.risks[0].item(), efficient_terms(fit)[0].item()),
        "appendix-mle": _equal(printed, gart_nam(lymphoma).estimate),
    }


def compute() -> dict[str, Computed]:
    return _expectations() | _special_cases() | _likelihood()
