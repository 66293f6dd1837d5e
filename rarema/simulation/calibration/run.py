"""How the methods fare on meta-analyses like the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from rarema import catalog
from rarema.analysis.recommendation import recommended_methods
from rarema.core.errors import InputError, check_choice, check_count
from rarema.core.inference import Level
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.method import Method
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.numerics.arrays import Seed
from rarema.output.formatting import exact
from rarema.simulation.calibration import verdict
from rarema.simulation.calibration.budget import plan_replications, seconds_for_one
from rarema.simulation.calibration.design import TARGETS, OwnTrials, overall_risk, target
from rarema.simulation.engine import simulate
from rarema.simulation.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

_RATIO_GRID = ((0.25, 1.0, 4.0), (0.0, 0.5))
_LARGEST_DIFFERENCE = 0.2
_ARMS = {
    "treated": (0.0, "through the treated risk alone, which is the harder test of a random-effects model"),
    "both": (0.5, "through the risks of both arms alike"),
}
_SECONDS_FOR_A_REPLICATION = 0.1
_STUDIES_IN_A_CHUNK = 200_000  # Chunks are large, since methods work out each distinct table once a chunk.
_COLUMNS = [
    *("method", "effect", "tau2", "coverage", "coverage_se", "bias", "width", "rejection_rate", "undefined"),
    *("verdict", "estimand", "truth", "median_bias", "median_width", "unbounded", "no_events"),
    *("n_replications", "measure", "confidence_level", "label"),
]


def calibrate(
    studies: Studies,
    measure: str,
    *,
    n_replications: int = 2000,
    rng: Seed = None,
    workers: int = -1,
    confidence_level: float = 0.95,
    methods: str | Sequence[str] | None = None,
    effects: Sequence[float] | None = None,
    tau2: Sequence[float] | None = None,
    varies_in: str = "treated",
    budget: float | None = None,
    first: Sequence[str] = (),
    progress: bool | None = None,
) -> pd.DataFrame:
    r"""Find out which methods hold their level on meta-analyses with these arm sizes and baseline risks.

    It is blind to the result: it reads each study's sizes and its total of events :math:`m_i`, never the
    arm in which they fell. The study's risk is shrunk towards the overall risk :math:`\bar p`,

    .. math:: \tilde p_i = \frac{m_i + \nu \bar p}{n_i + \nu}, \qquad \nu = \frac{1}{\bar p (1 - \bar p)},

    with :math:`\nu = 1 / \bar p` for rates. All are then moved together until they expect as many events
    as were seen, and half a one more. In each scenario the studies' effects are normal on the analysis
    scale, and each control risk is set so that the study expects :math:`n_i \tilde p_i` events.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    n_replications : int
        For each scenario.
    rng : int or numpy.random.Generator, optional
    workers : int
        The number of processes; by default one on each core. The result does not depend on it.
    confidence_level : float
    methods : str or list of str, optional
        Catalog names. By default every estimator that serves the measure.
    effects : sequence of float, optional
        The median effects on the natural scale. By default 0.25, 1 and 4 for a ratio. For a difference they
        are −d, 0 and d, where d is the overall rate, or the overall risk of the rarer outcome up to 0.2.
    tau2 : sequence of float, optional
        The variances of the effects on the analysis scale. By default 0 and 0.5 for a ratio, and 0 and
        (d / 2)² for a difference. Each is paired with each of the `effects`.
    varies_in : {"treated", "both"}
        Whether a study's own ratio moves its treated risk alone, or both risks by as much in opposite
        directions. The first is the harder test of a random-effects model. A difference always varies so.
    budget : float, optional
        Seconds of processor time, by an estimate from the size of the data. By default a tenth of
        `n_replications`. To keep within it methods get fewer replications, or are skipped if they cannot
        have 100: those to avoid before the sound ones, and the dearest first. The notes say so. With
        ``math.inf`` every method gets them all.
    first : list of str
        Methods that are outside the budget, as are those that :func:`primary_method` can recommend unless
        `methods` is given. They get every replication, unless 2,000 would take them over a minute.
    progress : bool, optional
        A bar on standard error. By default it is shown in a terminal.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and method. ``attrs["verdict"]`` has the verdict in plain words and
        ``attrs["notes"]`` its rule and the assumptions. :func:`rarema.plots.calibration` draws the table.

        - `effect`, `tau2`: the scenario.
        - `estimand`, `truth`: what the method is judged against, and its value on the natural scale.
        - `coverage`, `coverage_se`, `rejection_rate`: among the replications that gave an answer.
        - `undefined`, `unbounded`: the shares without an interval, and with one of infinite width.
        - `no_events`: the chance that no study has an event.
        - `bias`, `width`: means of the finite values, on the analysis scale. `median_bias` and
          `median_width` count the infinite ones too.
        - `verdict`: "holds", "too low", "often undefined" or "unclear".

    Notes
    -----
    Do not take it for a test of the data. It says how methods behave if effects are normal and unrelated to
    size and risk, and nothing about bias in the trials or about which effect is true.

    Examples
    --------
    >>> import rarema as rm
    >>> methods = ["inverse-variance", "exact-conditional-mid-p"]
    >>> table = rm.calibrate(rm.load_dataset("perinatal"), "OR", methods=methods, tau2=[0], rng=1, workers=1)
    >>> table.attrs["verdict"]
    ('If the studies share one effect, one method holds its level here: Exact conditional (mid-p).',)
    """
    Level(confidence_level)
    check_count("n_replications", n_replications)
    tables = prepare(studies, measure)
    check_choice(
        f"varies_in for the {MEASURES[measure]}", varies_in, _ARMS if measure in RATIOS else ("treated",)
    )
    if studies.batch_shape:
        raise InputError("calibrate takes one meta-analysis, not a batch. Choose one with member().")
    if not tables.count():
        raise InputError("Every study has an empty arm, so there is nothing to simulate.")
    grid = list(product(*_grid(tables, effects, tau2)[::-1]))
    chosen = _chosen(studies, measure, methods)
    assured = _chosen(studies, measure, first) if len(first) else {}
    chosen = chosen | assured
    ahead = [*assured, *(recommended_methods(measure) if methods is None else ())]
    plan = _plan(tables, chosen, n_replications, len(grid), budget, ahead)
    scenarios = []
    for variance, effect in grid:
        design = OwnTrials.like(tables, effect, variance, _ARMS[varies_in][0])
        truths = design.truths()
        truth = {name: truths[target(method, variance)] for name, method in chosen.items()}
        labels = {"effect": effect, "tau2": variance, "no_events": design.chance_of_no_events()}
        for size in sorted(set(plan.values()) - {0}, reverse=True):
            scenario = Scenario(
                design,
                measure,
                truth,
                labels=labels,
                methods=[name for name in chosen if plan[name] == size],
                n_replications=size,
                chunk_size=int(np.clip(_STUDIES_IN_A_CHUNK // tables.count(), 1, 2000)),
            )
            scenarios.append(scenario)
    table = simulate(
        scenarios, rng=rng, workers=workers, confidence_level=confidence_level, progress=progress
    )
    seed = table.attrs["seed"]
    table["estimand"] = [
        target(chosen[name], x) for name, x in zip(table["method"], table["tau2"], strict=True)
    ]
    table["label"] = [chosen[name].label for name in table["method"]]
    table["confidence_level"] = confidence_level
    table["verdict"] = verdict.grade(table)
    table["place"] = table["method"].map(list(chosen).index)
    table = table.sort_values(["tau2", "effect", "place"], ignore_index=True)[_COLUMNS]
    notes = (
        verdict.rule(confidence_level, n_replications),
        *_assumptions(tables, table, varies_in),
        *_economies(plan, chosen, n_replications),
    )
    table.attrs = {"seed": seed, "verdict": verdict.in_words(table), "notes": notes}
    return table


def _grid(
    tables: Tables, effects: Sequence[float] | None, tau2: Sequence[float] | None
) -> tuple[list[float], list[float]]:
    """The effects and their variances, checked, with the defaults filled in."""
    measure, default = tables.measure, _RATIO_GRID
    if measure not in RATIOS:
        risk = overall_risk(tables)
        d = float(f"{min(risk, 1 - risk, _LARGEST_DIFFERENCE) if measure == 'RD' else risk:.2g}")
        default = ((-d, 0.0, d), (0.0, float(f"{d * d / 4:.6g}")))
    centres = _numbers("effects", default[0] if effects is None else effects)
    variances = _numbers("tau2", default[1] if tau2 is None else tau2)
    if measure in RATIOS and not 1e-6 <= centres[0] <= centres[-1] <= 1e6:
        raise InputError("Give each effect as a ratio between 1e-6 and 1e6, not as its logarithm.")
    if measure == "RD" and max(map(abs, centres)) > 0.9:
        raise InputError("Give each risk difference as a fraction between −0.9 and 0.9, such as 0.01.")
    if variances[0] < 0 or (measure != "IRD" and variances[-1] > 5):
        raise InputError("Each tau2 is a variance, from 0 to at most 5.")
    return centres, variances


def _numbers(name: str, values: Sequence[float]) -> list[float]:
    given = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    if not given or not all(isinstance(x, Real) and np.isfinite(float(x)) for x in given):
        raise InputError(f"{name} must be a list of finite numbers, not {values!r}.")
    return sorted({float(x) for x in given})


def _chosen(studies: Studies, measure: str, names: str | Sequence[str] | None) -> dict[str, Method]:
    serving = catalog.methods_for(studies, measure)
    if names is None:
        return serving
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise InputError("Name at least one method, or leave `methods` out to have them all.")
    for name in names:
        check_choice(f"method for the {MEASURES[measure]}", name, serving)
    return {name: serving[name] for name in names}


def _plan(
    tables: Tables,
    chosen: dict[str, Method],
    wanted: int,
    n_scenarios: int,
    budget: float | None,
    first: list[str],
) -> dict[str, int]:
    """The number of replications for each method."""
    seconds = wanted * _SECONDS_FOR_A_REPLICATION if budget is None else budget
    if not isinstance(seconds, Real) or not seconds > 0:
        raise InputError(f"budget must be a positive number of seconds, not {budget!r}.")
    costs = {name: n_scenarios * seconds_for_one(method, tables) for name, method in chosen.items()}
    plan = plan_replications(chosen, costs, wanted, seconds, first)
    if not any(plan.values()):
        raise InputError(
            f"No method can be simulated on data of this size in {seconds:g} seconds. Raise the budget."
        )
    return plan


def _assumptions(tables: Tables, table: pd.DataFrame, varies_in: str) -> list[str]:
    effects, variances = (", ".join(exact(x) for x in table[name].unique()) for name in ("effect", "tau2"))
    notes = [
        f"The scenarios pair each true {MEASURES[tables.measure]} ({effects}) with each τ² ({variances}). "
        "They use the sizes and the total events of each study, never the arm in which the events fell.",
    ]
    if varying := [name for name in TARGETS if name in set(table["estimand"][table["tau2"] > 0])]:
        meanings = "; ".join(TARGETS[name] for name in varying)
        notes.append(
            f"Where the effect varies, it does so {_ARMS[varies_in][1]}. "
            f"Each method is then judged against what it estimates, which is one of these: {meanings}."
        )
    if not tables.total(tables.events):
        notes.append("No study has an event, so the risks rest on half an event in all. They are a guess.")
    return [*notes, *tables.notes.render(())]


def _economies(plan: dict[str, int], chosen: dict[str, Method], wanted: int) -> list[str]:
    notes = []
    if thinned := [f"{chosen[name].label}: {size:,}" for name, size in plan.items() if 0 < size < wanted]:
        notes.append(
            f"To keep within the budget of time, some methods had fewer replications. {'; '.join(thinned)}."
        )
    if skipped := [chosen[name].label for name, size in plan.items() if not size]:
        notes.append(f"Skipped to keep within the budget of time, and so not judged: {'; '.join(skipped)}.")
    return notes
