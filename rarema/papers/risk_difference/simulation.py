"""Klingenberg (2014): coverage, power and length of intervals for a common risk difference.

Each box of Figures 3, 4 and 6 to 8 has 500 sets of sizes and risks, with `n_replications` datasets from each.
An interval covers exactly when its test accepts the truth, so these runs need the statistics alone. Lengths
need the limits, and come from half of `n_replications` datasets for each box, each with a set of its own.
Figure 1 has a million datasets for each scenario at the full size.

What the source leaves open, and what is assumed here:

- Uneven sizes are drawn anew for each set, and a study that gets no patients is dropped.
- Figure 6c: 1,300 is not a multiple of 3, so 433 controls are shared out, each with three treated patients.
- Figure 7a follows the text, with control risks up to 0.005 and δ of 0, 0.002, 0.004 and 0.006. Its caption
  has ranges ten times smaller. Figure 7b follows its caption, with control risks up to 1 − δ.
- Figure 8: the random effects belong to the set, not to the dataset. Only then can the boxes widen with σ.
- Figure 1: sizes and risks are drawn anew for every 2,000 datasets. Scenario 9 is Figure 8a at σ = 0.04.
- An interval of one point covers if that point is the truth. A negative variance counts as a miss.
- The Gart-Nam statistic is not monotone, so its test can accept a value that lies apart from its interval.
  The boxes show the test. The runs for lengths give the coverage of the interval itself.
- "gart-nam-treated-arm" is the source's equation 4 as it stands, at its limit where it is 0/0. It differs
  from Gart-Nam only where a restricted treated risk is 0 or 1.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from rarema import catalog
from rarema.core.inference import Level
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.mantel_haenszel.collapsed import collapse
from rarema.methods.mantel_haenszel.mh_difference import sato_terms
from rarema.methods.score.gart_nam import efficient_statistic, efficient_terms
from rarema.methods.score.limits import standardise
from rarema.methods.score.matched_pairs import matched_pairs, tango_statistic
from rarema.methods.score.restricted import Restricted
from rarema.methods.score.restricted_sums import sum_over_studies
from rarema.methods.score.weighted import score_statistic, score_terms
from rarema.numerics.arrays import Array, quiet, total
from rarema.papers.risk_difference.designs import BOXES, NULL_SCENARIOS, Setting, fresh_sets, one_set
from rarema.simulation.experiment import Experiment
from rarema.simulation.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

N_SETS = 500
N_DATASETS = 7600

GR, SATO, NEW = "mantel-haenszel-greenland-robins", "mantel-haenszel-sato", "mantel-haenszel"
SCORE, MN = "mantel-haenszel-score", "mantel-haenszel-miettinen-nurminen"
GART_NAM, SKEWNESS, TREATED_ARM = "gart-nam", "gart-nam-skewness", "gart-nam-treated-arm"
COLLAPSED, TANGO, JACKKNIFE = "collapsed", "tango", "mantel-haenszel-jackknife"

NORMAL_QUANTILES = np.arange(-14, 15) / 4
_PROBABILITIES = tuple(special.ndtr(NORMAL_QUANTILES).tolist())
_BOX_QUANTILES = {
    "lowest": 0,
    "q05": 0.05,
    "q25": 0.25,
    "median": 0.5,
    "q75": 0.75,
    "q95": 0.95,
    "highest": 1,
}
_PLACE = ["figure", "k", "delta", "sigma"]
_IN_BOXES = (GR, SATO, NEW, SCORE, MN, GART_NAM, SKEWNESS, TREATED_ARM, COLLAPSED, TANGO)


def _terms(fit: Restricted) -> tuple[Array, ...]:
    t, (p1, _, q1, _) = fit.tables, fit.risks
    distance, score = score_terms(fit, bias_correction=False)
    _, corrected = score_terms(fit, bias_correction=True)
    plug_in = (t.n1 * t.n0 / t.n) ** 2 * effects(t)[1]
    treated_arm = np.where(t.a > 0, t.a / p1, 0.0) - np.where(t.b > 0, t.b / q1, 0.0)
    return distance, plug_in, *sato_terms(t), score, corrected, treated_arm, *efficient_terms(fit)


@quiet
def statistics(tables: Tables, delta: float, setting: Setting) -> dict[str, Array]:
    """Each method's signed statistic at `delta`, from one pass over the counts."""
    distance, plug_in, big_p, big_q, score, corrected, treated_arm, *efficient = sum_over_studies(
        _terms, tables, delta
    )
    distance = np.where(np.abs(distance) < 1e-10, 0.0, distance)  # What rounding leaves of a tie.
    estimate = delta + distance / tables.total(tables.n1 * tables.n0 / tables.n)
    variances = {
        GR: plug_in,
        SATO: np.maximum(estimate * big_p + big_q, 0.0),
        NEW: np.maximum(delta * big_p + big_q, 0.0),
        SCORE: score,
        MN: corrected,
    }
    found = {name: standardise(distance, variance) for name, variance in variances.items()}
    found[GART_NAM] = efficient_statistic(*efficient, skewness=False)
    found[SKEWNESS] = efficient_statistic(*efficient, skewness=True)
    found[TREATED_ARM] = treated_arm / np.sqrt(efficient[1])
    if setting.rare or setting.paired:
        found[COLLAPSED] = score_statistic(collapse(tables), delta, bias_correction=True)
    if setting.paired:
        _, treated_only, control_only, _ = _count_pairs(tables)
        found[TANGO] = tango_statistic(treated_only, control_only, setting.k, delta)
    return found


def _count_pairs(t: Tables) -> tuple[Array, Array, Array, Array]:
    both, treated, control = total(t.a, t.c), total(t.a), total(t.c)
    return both, treated - both, control - both, t.a.shape[-1] - treated - control + both


def _tango(studies: Studies, confidence_level: float) -> Estimate:
    pairs = _count_pairs(prepare(studies, "RD"))
    return matched_pairs(*pairs, interval="tango", confidence_level=confidence_level)


class _Tests(NamedTuple):
    """Klingenberg's test, with the statistics of all the methods at each supposed difference.

    As one result they give one row for each set. A row for each method would take ten times the memory.
    """

    statistic: Array
    pvalue: Array
    every: dict[float, dict[str, Array]]


def _box_tests(studies: Studies, setting: Setting) -> _Tests:
    tables = prepare(studies, "RD")
    every = {delta: statistics(tables, delta, setting) for delta in (setting.delta, *setting.margins)}
    return _Tests(every[setting.delta][NEW], Level().pvalue(every[setting.delta][NEW]), every)


def _beyond(tests: _Tests, name: str, delta: float, critical: float) -> Array | None:
    z = tests.every[delta].get(name)
    return None if z is None else np.sign(critical) * z > abs(critical)


def _three_statistics(studies: Studies, setting: Setting, delta: float) -> dict[str, Array]:
    found = statistics(prepare(studies, "RD"), delta, setting)
    return {name: found[name] for name in (SATO, NEW, MN)}


def _labels(setting: Setting, kind: str) -> dict[str, Any]:
    return {"kind": kind} | {name: getattr(setting, name) for name in _PLACE}


def box_scenarios(
    setting: Setting, n_sets: int, key: tuple[int, ...], confidence_level: float = 0.95
) -> list[Scenario]:
    """A scenario for each set of sizes and risks in one box. `key` seeds the sets."""
    z = Level(confidence_level).critical()
    tails = {"too_high": (setting.delta, z), "too_low": (setting.delta, -z)}
    tails |= {f"power {margin}": (margin, z) for margin in setting.margins}
    shared: dict[str, Any] = {
        "labels": _labels(setting, "box"),
        "methods": catalog.get(partial(_box_tests, setting=setting)),
        "extras": {
            f"{name} {tail}": partial(_beyond, name=name, delta=delta, critical=critical)
            for name, (tail, (delta, critical)) in product(_IN_BOXES, tails.items())
        },
        "chunk_size": N_DATASETS,
    }
    sets = ({"setting": setting, "key": (*key, number)} for number in range(n_sets))
    return [Scenario(one_set, "RD", setting.delta, parameters, **shared) for parameters in sets]


def _length_scenario(setting: Setting, n: int) -> Scenario:
    methods: dict[str, Any] = {name: name for name in (GR, SATO, NEW, SCORE, MN, COLLAPSED, JACKKNIFE)}
    methods |= {TANGO: _tango} if setting.paired else {GART_NAM: GART_NAM, SKEWNESS: SKEWNESS}
    options: dict[str, Any] = {"labels": _labels(setting, "limits"), "methods": methods, "n_replications": n}
    return Scenario(fresh_sets, "RD", setting.delta, {"setting": setting}, **options)


def _quantile_scenario(setting: Setting, delta: float, n: int) -> Scenario:
    return Scenario(
        one_set,
        "RD",
        setting.delta,
        {"setting": setting},
        labels=_labels(setting, "null quantile" if delta == setting.delta else "quantile at zero"),
        methods=partial(_three_statistics, setting=setting, delta=delta),
        n_replications=n,
        quantiles=_PROBABILITIES,
    )


def scenarios(n_replications: int, seed: int) -> list[Scenario]:
    """Every set of every box, then the runs for lengths, then the distributions of the statistics."""
    grid = [x for number, box in enumerate(BOXES) for x in box_scenarios(box, N_SETS, (seed, number))]
    grid += [_length_scenario(box, max(n_replications // 2, 1)) for box in BOXES]
    many = n_replications * 10**6 // N_DATASETS
    grid += [_quantile_scenario(setting, setting.delta, many) for setting in NULL_SCENARIOS]
    # Section 1.1 also looks at the statistics for δ = 0 when the truth is 0.2.
    moved = [replace(NULL_SCENARIOS[number], delta=0.2) for number in (1, 3, 4, 5)]
    return grid + [_quantile_scenario(setting, 0.0, many // 5) for setting in moved]


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting, method and quantity. `at` is a power's margin, or a normal quantile."""
    import pandas as pd

    parts = {"box": _boxes, "limits": _lengths, "null quantile": _quantiles, "quantile at zero": _quantiles}
    rows = pd.concat([parts[str(kind)](part) for kind, part in table.groupby("kind", sort=False)])
    columns = [
        *_PLACE,
        "method",
        "quantity",
        "at",
        "n_sets",
        "n_datasets",
        "value",
        "se",
        "sd",
        *_BOX_QUANTILES,
    ]
    return rows.reindex(columns=columns).astype({"n_sets": float}).reset_index(drop=True)


def _boxes(table: pd.DataFrame) -> pd.DataFrame:
    """`value` is the mean over the sets, and its error includes the luck of drawing them."""
    import pandas as pd

    rows = []
    for place, sets in table.groupby(_PLACE, sort=False):
        box = dict(zip(_PLACE, place, strict=True)) | {"n_datasets": sets["n_replications"].sum()}
        sets = sets.dropna(axis="columns")
        names = [name for name in _IN_BOXES if f"{name} too_high" in sets]
        for name in names:
            high, low = sets[f"{name} too_high"].to_numpy(), sets[f"{name} too_low"].to_numpy()
            for quantity, x in {"coverage": 1 - high - low, "too_high": high, "too_low": low}.items():
                rows.append(box | {"method": name, "quantity": quantity} | _over_sets(x))
        margins = sorted(column.split()[-1] for column in sets.filter(regex=rf"^{NEW} power [\d.]+$").columns)
        for margin, name in product(margins, names):
            power = _over_sets(sets[f"{name} power {margin}"].to_numpy())
            rows.append(box | {"method": name, "quantity": "power", "at": float(margin)} | power)
    return pd.DataFrame(rows)


def _over_sets(x: Array) -> dict[str, float]:
    sd = x.std(ddof=1) if x.size > 1 else np.nan
    quantiles = dict(zip(_BOX_QUANTILES, np.quantile(x, list(_BOX_QUANTILES.values())), strict=True))
    return {"n_sets": x.size, "value": x.mean(), "se": sd / x.size**0.5, "sd": sd} | quantiles


def _lengths(table: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    known = table[[*_PLACE, "method"]].assign(n_datasets=table["n_replications"])
    names = {"width": "length", "coverage": "interval coverage"}
    return pd.concat(
        [known.assign(quantity=name, value=table[x], se=table[f"{x}_se"]) for x, name in names.items()]
    )


def _quantiles(table: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    known = table[[*_PLACE, "method"]].assign(n_datasets=table["n_replications"], quantity=table["kind"])
    points = zip(NORMAL_QUANTILES, _PROBABILITIES, strict=True)
    return pd.concat([known.assign(at=z, value=table[f"q{p:g}"]) for z, p in points]).sort_index(
        kind="stable"
    )


def _probe(scenario: Scenario) -> bool:
    kind, *place = scenario.labels.values()
    return (kind, *place) in {
        ("box", "3", 3, 0.1, 0.0),
        ("limits", "6a", 20, 0.1, 0.0),
        ("limits", "7a", 17, 0.004, 0.0),
        ("limits", "7b", 25, 0.1, 0.0),
        ("limits", "8a", 10, 0.1, 0.04),
        ("quantile at zero", "1.5", 21, 0.2, 0.0),
    }


EXPERIMENT = Experiment(
    seed=2014, n_replications=N_DATASETS, scenarios=scenarios, summarise=summarise, probe=_probe
)
