"""What the lecture's parts share: the numbers that R prints for an estimate."""

from rarema.core.measures import no_effect, to_analysis_scale
from rarema.core.results import Estimate
from rarema.ledger.values import Computed


def printout(name: str, result: Estimate, fields: str) -> dict[str, Computed]:
    """Some of a result's numbers, under the ids `name` (the estimate) and `name-field`."""
    estimate, low, high, null = (
        to_analysis_scale(x, result.measure)
        for x in (result.estimate, result.ci_low, result.ci_high, no_effect(result.measure))
    )
    numbers = {
        "estimate": result.estimate,
        "low": result.ci_low,
        "high": result.ci_high,
        "log": estimate,
        "log-low": low,
        "log-high": high,
        "se": result.se,
        "z": (estimate - null) / result.se,
        "p": result.pvalue,
        "k": result.n_used,
    }
    return {f"{name}-{field}".removesuffix("-estimate"): numbers[field] for field in fields.split()}
