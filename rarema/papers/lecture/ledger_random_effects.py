"""The lecture's random-effects analyses of the lymphoma trials: the classical model and both mixed models."""

from rarema.core.datasets import load_dataset
from rarema.ledger.values import Computed
from rarema.methods.inverse_variance.estimator import inverse_variance
from rarema.methods.likelihood.glmm import glmm
from rarema.papers.lecture.shared import printout

_PREDICTION = ("prediction_low", "prediction_high")
_SPREAD = (
    "tau2",
    "i2",
    "h2",
    "wald_statistic",
    "wald_pvalue",
    "likelihood_ratio_statistic",
    "likelihood_ratio_pvalue",
)


def compute() -> dict[str, Computed]:
    trials = load_dataset("lymphoma")
    classical = inverse_variance(trials, "OR", tau2="ml")
    exact, approximate = glmm(trials), glmm(trials, model="binomial-normal")
    values: dict[str, Computed] = {
        "dl-tau2": inverse_variance(trials, "OR", tau2="dl").tau2,
        **printout("ml", classical, "estimate low high"),
        **{f"ml-{field}": getattr(classical, field) for field in _PREDICTION},
        "exact-tau2_se": exact.tau2_se,
    }
    for name, result in {"exact": exact, "approximate": approximate}.items():
        values |= printout(name, result, "estimate low high log log-low log-high se z p k")
        values |= {f"{name}-{field}": getattr(result, field) for field in (*_SPREAD, *_PREDICTION)}
        values[f"{name}-tau"] = result.tau2**0.5
        values[f"{name}-wald_df"] = values[f"{name}-likelihood_ratio_df"] = result.saturated_df
    return values
