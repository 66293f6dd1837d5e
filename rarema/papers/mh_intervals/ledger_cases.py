"""The two case studies: the bootstrap and the risk difference in Table 6, and the formulas behind them."""

import numpy as np

import rarema as rm
from rarema.core.inference import Level
from rarema.core.tables import prepare
from rarema.ledger import Claim, Computed, MonteCarlo
from rarema.methods.bootstrap.intervals import bootstrap_intervals
from rarema.methods.bootstrap.resamples import resampled_estimates

_RESAMPLES, _SOURCE_RESAMPLES, _REPEATS = 99_999, 1000, 60


def compute() -> dict[str, Computed]:
    values: dict[str, Computed] = {}
    for name in ("caesarean", "mers"):
        studies = rm.load_dataset(name)
        values[f"{name}-difference"] = rm.mantel_haenszel(studies, "RD").estimate
        for interval in ("greenland-robins", "sato"):
            result = rm.mantel_haenszel(studies, "RD", interval=interval)
            parts = {"variance": result.se**2, "low": result.ci_low, "high": result.ci_high}
            values |= {f"{name}-difference-{interval}-{part}": x for part, x in parts.items()}
        for word, measure in (("ratio", "IRR"), ("difference", "RD")):
            values |= {f"{name}-{word}-{part}": x for part, x in _bootstrap(studies, measure).items()}
    return values | _misprinted_formulas(rm.load_dataset("caesarean"))


def _bootstrap(studies: rm.Studies, measure: str) -> dict[str, Computed]:
    """One long run gives our value. Repeats of a run of the manuscript's size give its standard error."""

    def run(n_resamples: int, seed: int) -> dict[str, float]:
        results = bootstrap_intervals(
            studies, measure, ("percentile", "variance", "bca"), n_resamples, seed, Level()
        )
        numbers = {
            "bootstrap-mean": results["variance"].bootstrap_mean,
            "bootstrap-variance": results["variance"].se ** 2,
        }
        for name, result in results.items():
            numbers |= {f"{name}-low": result.ci_low, f"{name}-high": result.ci_high}
        return numbers

    repeats = [run(_SOURCE_RESAMPLES, seed) for seed in range(1, _REPEATS + 1)]
    values: dict[str, Computed] = {}
    for name, value in run(_RESAMPLES, 0).items():
        source_se = float(np.std([repeat[name] for repeat in repeats], ddof=1))
        values[name] = MonteCarlo(value, source_se * (_SOURCE_RESAMPLES / _RESAMPLES) ** 0.5, source_se)
    return values


def _misprinted_formulas(studies: rm.Studies) -> dict[str, Computed]:
    t = prepare(studies, "RD")
    sato = rm.mantel_haenszel(studies, "RD", interval="sato")
    weight = (t.n1 * t.n0 / t.n).sum()
    s = (t.c**2 * t.n1**2 - t.a * t.n0**2 + t.n1 * t.n0 * (t.n0 - t.n1) / 2) / t.n**2
    printed = (sato.estimate * s.sum() + ((t.a * t.d + t.c * t.b) / (2 * t.n1 * t.n0)).sum()) / weight**2
    _, estimates = next(resampled_estimates(prepare(studies, "IRR").flat(), _SOURCE_RESAMPLES, rng=0))
    unsquared = abs(np.mean(estimates - estimates.mean()))
    # With the same risk in both arms, the expectation of the estimate must be 0.
    expectation = 0.1 * ((t.n0 * t.n0 - t.n0 * t.n1) / t.n).sum() / weight
    return {
        "equation-25": Claim(
            bool(np.isclose(printed, sato.se**2, atol=0)),
            f"On the caesarean data it gives {printed:.6f}, and equation 24 gives {sato.se**2:.6f}",
        ),
        "bootstrap-variance-formula": Claim(
            bool(np.isclose(unsquared, estimates.var())), f"On the caesarean data it gives {unsquared:.4f}"
        ),
        "expectation": Claim(
            bool(np.isclose(expectation, 0)),
            f"With the caesarean arm sizes and a risk of 0.1 in both arms it gives {expectation:.4f}, not 0",
        ),
    }
