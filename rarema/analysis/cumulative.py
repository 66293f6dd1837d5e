"""The result as it stood after each study."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rarema import catalog
from rarema.analysis.comparison import _check, _table
from rarema.core.errors import InputError, check_choice
from rarema.core.method import Method
from rarema.core.studies import Studies

if TYPE_CHECKING:
    import pandas as pd

_MOST_STUDIES = 2000


def cumulative(
    studies: Studies,
    measure: str = "OR",
    method: str | Method | Callable[..., Any] = "mantel-haenszel",
    *,
    order: str | ArrayLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The result of the first study, of the first two, and so on up to all of them.

    Parameters
    ----------
    studies : Studies
        At most 2,000 studies: the work grows with the square of their number.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    method : str
        A catalog name. The first rows often have events in one arm only, where "exact-conditional-mid-p"
        has an interval and "mantel-haenszel" has none.
    order : str or array_like, optional
        The name of a covariate, or a value for each study, by which they are sorted in rising order.
        Ties keep their order in the data, as all studies do by default.
    **options
        Passed to the method, such as `confidence_level` or `rng`.

    Returns
    -------
    pandas.DataFrame
        Indexed by the study added last, with `n_studies` and the fields that every :class:`Estimate` has.

    Notes
    -----
    Do not stop at the first interval that excludes no effect: each has its level alone, and one of many
    looks at the same growing data is far likelier to mislead.

    References
    ----------
    Lau, Schmid and Chalmers (1995).

    Examples
    --------
    >>> import rarema as rm
    >>> table = rm.cumulative(rm.load_dataset("magnesium"), "OR", "peto", order="year")
    >>> table["estimate"].iloc[[6, 14, 15]].round(2).tolist()
    [0.45, 0.55, 1.01]
    """
    _check(studies, measure)
    if len(studies) > _MOST_STUDIES:
        raise InputError(
            f"A cumulative analysis takes at most {_MOST_STUDIES:,} studies, not {len(studies):,}."
        )
    ordered, fit = (
        studies if order is None else studies.select(_positions(studies, order)),
        catalog.get(method),
    )
    sizes = range(1, len(studies) + 1)
    # One fit at a time, because the notes of each must name its own studies.
    table = _table(
        [fit(ordered.select(slice(k)), measure, **options) for k in sizes], ordered.labels, "up to"
    )
    table.insert(0, "n_studies", list(sizes))
    return table


def _positions(studies: Studies, order: str | ArrayLike) -> ArrayLike:
    import pandas as pd

    what = "value to order by"
    if isinstance(order, str):
        if studies.covariates is None:
            raise InputError(
                f"These studies have no covariates, so no {order!r}. Give a value for each study."
            )
        check_choice("covariate", order, list(studies.covariates))
        what, order = f"value of {order!r}", studies.covariates[order]
    if np.shape(order) != (len(studies),):
        raise InputError(
            f"order must name a covariate, or hold one value for each of the {len(studies)} studies."
        )
    values = np.asarray(order)
    if (missing := np.flatnonzero(pd.isna(values))).size:
        raise InputError(f"{studies.labels[missing[0]]} has no {what}. Fill it in, or leave the study out.")
    try:
        return np.argsort(values, kind="stable")
    except TypeError:
        raise InputError("The values to order by must be all numbers, all dates or all text.") from None
