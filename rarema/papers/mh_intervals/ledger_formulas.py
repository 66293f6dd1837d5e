"""The closed-form intervals for the ratio in Table 6, and the statements of section 2.1."""

import numpy as np
from scipy import special

import rarema as rm
from rarema.ledger import Claim, Computed

_WALD = ("delta", "greenland-robins", "profile-information")


def compute() -> dict[str, Computed]:
    values: dict[str, Computed] = {}
    for name in ("caesarean", "mers"):
        studies = rm.load_dataset(name)
        values[f"{name}-studies"] = len(studies)
        values[f"{name}-ratio"] = rm.mantel_haenszel(studies, "IRR").estimate
        for interval in (*_WALD, "pivot"):
            result = rm.mantel_haenszel(studies, "IRR", interval=interval)
            values |= {f"{name}-{interval}-low": result.ci_low, f"{name}-{interval}-high": result.ci_high}
            if interval in _WALD:
                values[f"{name}-{interval}-variance"] = result.se**2
    sizes = rm.load_dataset("caesarean").to_frame()
    values |= {f"caesarean-mean-{arm}": sizes[f"n_{arm}"].mean() for arm in ("treated", "control")}
    return values | _balanced() | {"pivot-monotone": _pivot_is_monotone()}


def _balanced() -> dict[str, Computed]:
    data = rm.load_dataset("caesarean").to_frame()
    a, c, size = data["events_treated"], data["events_control"], data["n_treated"] + data["n_control"]
    studies = rm.Studies(a, size, c, size)
    results = [rm.mantel_haenszel(studies, "IRR", interval=interval) for interval in _WALD]
    expected = 1 / a.sum() + 1 / c.sum()
    ratio = results[0].estimate
    score = a.sum() - (a + c).sum() * ratio / (1 + ratio)
    setting = "With the caesarean events and equal arms"
    return {
        "theorem": Claim(
            bool(np.allclose([result.se**2 for result in results], expected)),
            f"{setting}, the sum of reciprocals is {expected:.6f}",
        ),
        "profile-maximum": Claim(bool(abs(score) < 1e-8), f"{setting}, the slope there is {abs(score):.6f}"),
    }


def _pivot_is_monotone() -> Claim:
    """L of equation 13 for one balanced study with 9 treated events and 1 control event."""
    s, var_r, var_s = 1 / 2, 9 / 4, 1 / 4
    ratios = np.array([1.0, 10.0])
    first, second = ratios - special.ndtri(0.975) * np.sqrt(var_r + ratios**2 * var_s) / s
    evidence = f"With 9 events against 1 in equal arms, L(1) = {first:.1f} and L(10) = {second:.1f}"
    return Claim(bool(second > first), evidence)
