"""The lecture's common-effect analyses of the lymphoma trials, and its two misprinted variances."""

import numpy as np
from scipy import special

from rarema.core.datasets import load_dataset
from rarema.core.tables import Tables, prepare
from rarema.ledger.values import Claim, Computed
from rarema.methods.inverse_variance.estimator import inverse_variance
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.peto import cochran_mantel_haenszel, excess_and_variance, peto
from rarema.papers.lecture.shared import printout

_LIMITS = "estimate low high"
_EVERYTHING = f"{_LIMITS} log log-low log-high se z p k"


def compute() -> dict[str, Computed]:
    trials = load_dataset("lymphoma")
    t = prepare(trials, "OR")
    iv, mh = inverse_variance(trials, "OR"), mantel_haenszel(trials, "OR")
    test = cochran_mantel_haenszel(trials)
    y, v = effects(t)
    q_about_mh = np.sum((y - np.log(mh.estimate)) ** 2 / v)
    spread = ("q", "q_df", "q_pvalue", "h", "h_low", "h_high", "i2", "i2_low", "i2_high")
    return {
        **printout("iv-OR", iv, _EVERYTHING),
        **{f"iv-{name}": getattr(iv, name) for name in spread},
        "iv-q-long": iv.q,
        **printout("mh-OR", mh, _EVERYTHING),
        "mh-q": q_about_mh,
        "mh-q-p": special.chdtrc(iv.q_df, q_about_mh),
        "cmh": test.statistic,
        "cmh-df": test.df,
        "cmh-p": test.pvalue,
        **printout("iv-RR", inverse_variance(trials, "RR"), _LIMITS),
        **printout("mh-RR", mantel_haenszel(trials, "RR"), _LIMITS),
        **printout("peto", peto(trials), _LIMITS),
        **printout("iv-RD", inverse_variance(trials, "RD"), _LIMITS),
        **printout("mh-RD", mantel_haenszel(trials, "RD", interval="greenland-robins"), _LIMITS),
        "mh-RD-formula": _difference_variance_as_printed(t),
        "peto-formula": _peto_variance_as_printed(t),
    }


def _difference_variance_as_printed(t: Tables) -> Claim:
    numerator = ((t.a * t.b * t.n0) ** 3 + (t.c * t.d * t.n1) ** 3) / (t.n1 * t.n0 * t.n) ** 2
    return _explains(np.sqrt(numerator.sum()) / np.sum(t.n1 * t.n0 / t.n), 0.1051 - 0.0261)


def _peto_variance_as_printed(t: Tables) -> Claim:
    own_variances = 1 / excess_and_variance(t)[1]
    return _explains(np.sqrt(1 / (1 / own_variances.sum())), np.log(1.6134 / 1.1233))


def _explains(se: float, printed_width: float) -> Claim:
    """Whether a standard error is the one behind a printed 95% interval, to its three significant digits."""
    needed = printed_width / (2 * special.ndtri(0.975))
    return Claim(
        f"{se:.3g}" == f"{needed:.3g}",
        f"As printed it gives a standard error of {se:.3g}; the printed interval needs {needed:.3g}",
    )
