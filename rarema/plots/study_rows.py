"""What a forest plot says of each study: its own interval, and its weight in the pooled result."""

import numpy as np
import pandas as pd

from rarema.core.measures import RATES, RATIOS
from rarema.core.method import Method
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.exact.conditional import exact_conditional
from rarema.methods.inverse_variance.estimator import inverse_variance, usable_effects
from rarema.methods.inverse_variance.study_effects import study_effects
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.methods.mantel_haenszel.peto import excess_and_variance, peto
from rarema.numerics.arrays import Array, quiet

ZERO_CELL_INTERVALS = {
    "OR": "exact conditional interval",
    "RR": "exact conditional interval, with the events taken as Poisson counts",
    "IRR": "exact conditional interval",
    "RD": "Miettinen-Nurminen interval",
}


def own_intervals(studies: Studies, measure: str, confidence_level: float) -> pd.DataFrame:
    """Each study's uncorrected estimate and limits, and what stands in their place (`remark`) if it has none.

    The limits are Wald's. Where a zero cell defeats those, `zero_cell` is true and they are of the kind that
    `ZERO_CELL_INTERVALS` names.
    """
    t = prepare(studies, measure)
    table = study_effects(studies, measure, confidence_level=confidence_level)
    table = table[["estimate", "ci_low", "ci_high"]].reset_index(drop=True)
    estimate = table["estimate"].to_numpy()
    chosen = (estimate == 0) | np.isinf(estimate) if measure in RATIOS else t.zero_cell & (measure == "RD")
    if chosen.any():
        a, n1, c, n0 = (np.broadcast_to(x, chosen.shape)[chosen, np.newaxis] for x in (t.a, t.n1, t.c, t.n0))
        if measure == "RD":
            alone = Studies(a, n1, c, n0)
            fit = mantel_haenszel(
                alone, "RD", interval="miettinen-nurminen", confidence_level=confidence_level
            )
        elif measure == "OR":
            fit = exact_conditional(Studies(a, n1, c, n0), "OR", confidence_level=confidence_level)
        else:
            alone = Studies(a, None, c, time_treated=n1, time_control=n0)
            fit = exact_conditional(alone, "IRR", confidence_level=confidence_level)
        table.loc[chosen, "ci_low"], table.loc[chosen, "ci_high"] = fit.ci_low, fit.ci_high
    empty = "no person-time" if measure in RATES and studies.has_times else "an empty arm"
    remark = np.select(
        [~t.used, np.isnan(estimate) & (t.events == 0), np.isnan(estimate)],
        [empty, "no events", "only events"],
        "",
    )
    return table.assign(zero_cell=chosen, remark=remark)


@quiet
def weights(studies: Studies, measure: str, method: Method, result: Estimate) -> Array | None:
    """Each study's share of the weight, or None if the method is no weighted mean or has no weights here."""
    default = 0.5 if method.function is inverse_variance else None
    t = prepare(studies, measure, correction=method.options.get("correction", default))
    if method.function is inverse_variance:
        raw = 1 / (usable_effects(t)[1] + np.nan_to_num(result.tau2))
    elif method.function is mantel_haenszel:
        raw = terms(t)[1]
    elif method.function is peto:
        raw = excess_and_variance(t)[1]
    else:
        return None
    return raw / raw.sum() if raw.sum() > 0 else None
