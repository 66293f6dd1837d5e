"""Running catalog methods side by side, and on parts of the data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from rarema import catalog
from rarema.analysis.recommendation import primary_method
from rarema.core.errors import InputError
from rarema.core.method import Method
from rarema.core.notes import Notes
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.homogeneity.subgroups import UNASSIGNED, subgroup_masks
from rarema.numerics.arrays import Seed

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("estimate", "ci_low", "ci_high", "se", "pvalue", "tau2", "n_used", "converged")
_LEAVE_ONE_OUT_LIMIT = 2000


def compare(
    studies: Studies,
    measure: str = "OR",
    *,
    methods: Iterable[str | Method] | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    rng: Seed = 0,
) -> pd.DataFrame:
    """Every method of the catalog that applies, side by side.

    Parameters
    ----------
    studies : Studies
        One meta-analysis, not a batch.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    methods : iterable of str, optional
        Catalog names, to run fewer.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}
    rng : int or numpy.random.Generator
        For the bootstrap. It is a fixed seed by default, so that the table is the same every time.

    Returns
    -------
    pandas.DataFrame
        Indexed by catalog name, with the method's `label` and `estimand`, the fields that every
        :class:`Estimate` has, and `notes`.

    Notes
    -----
    Do not pick your result from this table. Choose a method first, and use the table to see whether the
    conclusion depends on that choice.

    Examples
    --------
    >>> import rarema as rm
    >>> table = rm.compare(rm.load_dataset("perinatal"), "OR")
    >>> table.loc[["mantel-haenszel", "peto", "inverse-variance"], "estimate"].round(2).tolist()
    [0.11, 0.2, 0.56]
    """
    _check(studies, measure)
    names = [methods] if isinstance(methods, str) else methods
    chosen = list(
        catalog.methods_for(studies, measure).values() if names is None else map(catalog.get, names)
    )
    settings: dict[str, Any] = {"confidence_level": confidence_level, "alternative": alternative, "rng": rng}
    table = _table(
        [method(studies, measure, **settings) for method in chosen], [m.name for m in chosen], "method"
    )
    table.insert(0, "label", [method.label for method in chosen])
    table.insert(len(table.columns) - 1, "estimand", [method.estimand for method in chosen])
    return table


def leave_one_out(
    studies: Studies,
    measure: str = "OR",
    method: str | Method | Callable[..., Any] = "mantel-haenszel",
    **options: Any,
) -> pd.DataFrame:
    """The result without each study in turn.

    Parameters
    ----------
    studies : Studies
        Between 2 and 2,000 studies: the work grows with the square of their number.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    method : str
        A catalog name.
    **options
        Passed to the method, such as `confidence_level` or `rng`.

    Returns
    -------
    pandas.DataFrame
        Indexed by the study left out, with the fields that every :class:`Estimate` has.

    Notes
    -----
    Do not use it to choose studies to drop. It shows how much the result leans on any one of them.

    Examples
    --------
    >>> import rarema as rm
    >>> table = rm.leave_one_out(rm.load_dataset("perinatal"), "OR")
    >>> float(table.loc["Katz 1983", "estimate"])
    0.0
    """
    _check(studies, measure)
    k = len(studies)
    if not 2 <= k <= _LEAVE_ONE_OUT_LIMIT:
        raise InputError(
            f"Leaving one study out takes 2 to {_LEAVE_ONE_OUT_LIMIT:,} studies, and there are {k:,}."
        )
    fit = catalog.get(method)
    # One fit at a time, because the notes of each must name its own studies.
    results = [fit(studies.select(np.arange(k) != i), measure, **options) for i in range(k)]
    return _table(results, studies.labels, "without")


def by_subgroup(
    studies: Studies,
    measure: str = "OR",
    method: str | Method | Callable[..., Any] = "mantel-haenszel",
    **options: Any,
) -> pd.DataFrame:
    """The result in each subgroup, in the order in which the subgroups first appear.

    Parameters
    ----------
    studies : Studies
        With `subgroups`. Studies that are in none are left out.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    method : str
        A catalog name. A model with random effects gets its own τ² in each subgroup. Where it has
        no interval, as when one arm has no events, the subgroup's :func:`primary_method` steps in.
    **options
        Passed to the method, such as `confidence_level` or `rng`.

    Returns
    -------
    pandas.DataFrame
        Indexed by subgroup, with `n_studies`, the fields that every :class:`Estimate` has, and the catalog
        name of each row's `method`. The notes name the studies in no subgroup, and ``attrs["unassigned"]``
        lists them.

    Notes
    -----
    Do not conclude that subgroups differ because one shows a clear effect and another does not.
    :func:`subgroup_test` compares them.

    Examples
    --------
    >>> import rarema as rm
    >>> trials = rm.Studies([1, 2, 4], 50, [2, 4, 2], 50, subgroups=["adults", "adults", "children"])
    >>> rm.by_subgroup(trials, "RR")["estimate"].round(2).to_dict()
    {'adults': 0.5, 'children': 2.0}
    """
    _check(studies, measure)
    groups, fit = subgroup_masks(studies), catalog.get(method)
    level = {name: options[name] for name in ("confidence_level", "alternative") if name in options}
    results, used, remarks = [], [], []
    for rows in groups.values():
        part = studies.select(rows)
        result, chosen = fit(part, measure, **options), fit
        remark: tuple[str, ...] = ()
        if isinstance(result, Estimate) and not result.ci_low < result.ci_high:
            other = catalog.get(primary_method(part, measure).method)
            instead = other(part, measure, **level)
            if instead.ci_low < instead.ci_high and not np.isnan(instead.estimate):
                remark = (f"{fit.label} gives no interval here, so this row is by “{other.label}”.",)
                result, chosen = instead, other
        results.append(result)
        used.append(chosen.name)
        remarks.append(remark)
    table = _table(results, groups, "subgroup")
    table["notes"] = [first + rest for first, rest in zip(remarks, table["notes"], strict=True)]
    table.insert(0, "n_studies", [np.count_nonzero(rows) for rows in groups.values()])
    table["method"] = used
    unassigned, notes = ~np.any(list(groups.values()), axis=0), Notes(studies.labels)
    notes.add_studies(unassigned, UNASSIGNED)
    table["notes"] = [own + notes.render(()) for own in table["notes"]]
    table.attrs["unassigned"] = tuple(studies.labels[i] for i in np.flatnonzero(unassigned))
    return table


def _check(studies: Studies, measure: str) -> None:
    if prepare(studies, measure).batch_shape:
        raise InputError("A table shows one meta-analysis, not a batch. Choose one with member().")


def _table(results: list[Any], names: Iterable[str], title: str) -> pd.DataFrame:
    import pandas as pd

    for result in results:
        if not isinstance(result, Estimate):
            raise InputError(
                f"{getattr(result, 'method', 'This method')} gives no estimate. Choose an estimator."
            )
    fields = (*_COLUMNS, "measure", "confidence_level", "alternative", "notes")
    columns = {name: [getattr(result, name) for result in results] for name in fields}
    return pd.DataFrame(columns, index=pd.Index(list(names), name=title))
