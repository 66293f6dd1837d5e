"""Every outcome of a review in one table, fitted in batches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from rarema import catalog
from rarema.analysis.discoveries import exact_tests, qvalues
from rarema.analysis.recommendation import EFFECTS, primary_names
from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.measures import MEASURES, check_served
from rarema.core.method import Method
from rarema.core.results import Estimate
from rarema.core.studies import COLUMNS, Studies
from rarema.core.tables import prepare
from rarema.numerics.arrays import Array, Seed

if TYPE_CHECKING:
    import pandas as pd

_UNDEFINED = dict.fromkeys(("estimate", "ci_low", "ci_high", "se", "pvalue", "tau2"), np.nan)
_FIELDS = _UNDEFINED | {"n_used": 0, "converged": True}


def by_outcome(
    outcomes: Mapping[Any, Studies],
    measure: str = "OR",
    method: str | Method | Callable[..., Any] | None = None,
    *,
    effects: str = "common",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    rng: Seed = 0,
) -> pd.DataFrame:
    r"""The result for each outcome, with q-values that allow for looking at so many.

    The q-values start from the exact conditional test of no effect in any study. With few events such a
    test can give only a few p-values, and none that is small. So where Benjamini and Hochberg expect
    :math:`m p` of :math:`m` outcomes to reach :math:`p` by chance, Heyse adds up each outcome's own chance
    :math:`F_i(p) \le p` of doing so:

    .. math:: q_{(k)} = \min_{j \ge k} \frac{\sum_i F_i(p_{(j)})}{j} .

    Of the outcomes with :math:`q \le 0.05`, at most about 5 % are expected to be false alarms.

    Parameters
    ----------
    outcomes : mapping
        From each outcome's name to its `Studies`, as :func:`read_outcomes` gives them.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    method : str, optional
        A catalog name, for all outcomes. By default each gets the one that :func:`primary_method` gives it.
    effects : {"common", "vary"}
        For that rule.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}
        "greater" looks only for more events with treatment.
    rng : int or numpy.random.Generator
        For the bootstrap.

    Returns
    -------
    pandas.DataFrame
        Indexed by outcome, with the catalog name of its `method`, `n_studies`, the fields that every
        :class:`Estimate` has, `pvalue_exact` and `qvalue`. An outcome that cannot be analysed has nan,
        and the reason in its `notes`.

    Notes
    -----
    Do not read a large q-value as evidence of safety: it mostly means few events. Look at the interval.

    A q-value is never below its row's `pvalue`. For a method that lets the effect vary, the larger of
    `pvalue` and `pvalue_exact` is the one adjusted, since the exact test takes no account of that spread.
    Heyse's rule has no general proof; the book's chapter on a whole review checks it by simulation.

    References
    ----------
    Benjamini and Hochberg (1995); Heyse (2011).

    Examples
    --------
    >>> import rarema as rm
    >>> outcomes = {name: rm.load_dataset(f"rosiglitazone_{name}") for name in ("mi", "cv_death")}
    >>> rm.by_outcome(outcomes, "OR")[["estimate", "pvalue", "qvalue"]].round(3).values.tolist()
    [[1.284, 0.037, 0.08], [1.026, 0.856, 0.887]]
    """
    import pandas as pd

    Level(confidence_level, alternative)
    check_choice("measure", measure, MEASURES)
    check_choice("assumption about the effects", effects, EFFECTS)
    named = None if method is None else catalog.get(method)
    if named:
        check_served(named.name, measure, named.measures)
    if not isinstance(outcomes, Mapping) or not outcomes:
        raise InputError("Expected a dict from each outcome's name to its Studies. Use rarema.read_outcomes.")
    every, size = list(outcomes.values()), len(outcomes)
    settings: dict[str, Any] = {"confidence_level": confidence_level, "alternative": alternative}
    table = {"method": np.full(size, "", dtype=object), "n_studies": np.zeros(size, dtype=int)}
    table |= {name: np.full(size, blank) for name, blank in _FIELDS.items()}
    notes, exact, tests = np.empty(size, dtype=object), np.full(size, np.nan), []
    varying = np.zeros(size, dtype=bool)
    for rows, batch in _batches(outcomes):
        table["n_studies"][rows] = len(batch)
        try:
            prepare(batch, measure)
        except InputError as error:
            notes[rows] = np.fromiter([(str(error),)], dtype=object)
            continue
        tests.append(exact_tests(batch, measure, alternative))
        exact[rows] = tests[-1].pvalue
        for entry, chosen in _methods(batch, measure, named, effects):
            at = rows[chosen]
            result = entry(batch if chosen.all() else batch.member(chosen), measure, rng=rng, **settings)
            if not isinstance(result, Estimate):
                raise InputError(f"{entry.label} gives no estimate. Choose an estimator.")
            table["method"][at], varying[at] = entry.name, entry.estimand != "common"
            for name in _FIELDS:
                table[name][at] = getattr(result, name)
            notes[at] = result._notes.render(at.shape, [every[i].labels for i in at.tolist()])
    own = table["pvalue"]
    adjusted = qvalues(np.where(varying & ~np.isnan(exact), np.fmax(exact, own), exact), tests)
    table |= {"pvalue_exact": exact, "qvalue": np.where(own > adjusted, own, adjusted)}
    index = pd.Index(list(outcomes), name="outcome", tupleize_cols=False)
    return pd.DataFrame(table | {"measure": measure, **settings, "notes": notes}, index=index, copy=False)


def _batches(outcomes: Mapping[Any, Studies]) -> Iterator[tuple[Array, Studies]]:
    """The outcomes with the same number of studies and the same columns, stacked, with their positions."""
    groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for position, (name, s) in enumerate(outcomes.items()):
        if not isinstance(s, Studies) or s.events_treated.ndim != 1:
            raise InputError(f"The outcome {name!r} must be the Studies of one meta-analysis.")
        groups[len(s.labels), s.n_treated is None, s.time_treated is None].append(position)
    every = list(outcomes.values())
    for rows in groups.values():
        yield np.array(rows), _stack([every[i] for i in rows])


def _stack(group: Sequence[Studies]) -> Studies:
    present = [name for name in COLUMNS if getattr(group[0], name) is not None]
    columns: dict[str, Any] = {
        name: np.concatenate(list(map(attrgetter(name), group))).reshape(len(group), -1) for name in present
    }
    return Studies(**columns)


def _methods(batch: Studies, measure: str, named: Method | None, effects: str) -> list[tuple[Method, Array]]:
    """Each method to run, with a mask of its members."""
    if named:
        return [(named, np.ones(batch.batch_shape, dtype=bool))]
    names = primary_names(batch, measure, effects=effects)
    return [(catalog.get(name), names == name) for name in sorted(set(names))]
