"""From the covariates that a user names to a design matrix, or to one clear error."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rarema.core.errors import InputError, check_choice
from rarema.core.notes import Notes
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

Covariates: TypeAlias = "str | Sequence[str] | Mapping[str, ArrayLike] | pd.DataFrame"

_MOST_TERMS = 30


class Design(NamedTuple):
    """`matrix` has a column for each of the `labels`, which give each term's meaning in words."""

    matrix: Array
    labels: dict[str, str]


def covariate_table(studies: Studies, covariates: Covariates) -> pd.DataFrame:
    """The chosen covariates, with no value missing. The subgroups go by the name "subgroup"."""
    import pandas as pd

    if hasattr(covariates, "items"):
        table = Studies(
            np.zeros(len(studies)), 1, np.zeros(len(studies)), 1, covariates=covariates
        ).covariates
        names = [] if table is None else list(table)
    else:
        table = pd.DataFrame() if studies.covariates is None else studies.covariates
        if studies.subgroups and "subgroup" not in table:
            table["subgroup"] = studies.subgroups
        names = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
        if names and table.empty:
            raise InputError(
                f"These studies have no covariates, so there is no {names[0]!r}. "
                "Add it to the file as a column, or give Studies(..., covariates=)."
            )
        if not all(isinstance(name, str) for name in names):
            raise InputError(
                "Give covariates by name, such as 'year', or as a dict such as {'dose': [10, 20]}."
            )
        for name in names:
            check_choice("covariate", name, list(table))
    if table is None or not names:
        raise InputError("Name at least one covariate. For the mean effect alone, use glmm.")
    table = table[list(dict.fromkeys(names))]
    for name, column in table.items():
        missing = column.isna() | np.array([str(x).strip() in ("", "inf", "-inf") for x in column])
        if missing.any():
            names_of = Notes(studies.labels)
            names_of.add_studies(missing.to_numpy(), "{studies}")
            raise InputError(
                f"The covariate {name!r} is missing for {names_of.render(())[0]}. "
                "Fill it in, or leave those studies out."
            )
        if column.nunique() < 2:
            raise InputError(
                f"The covariate {name!r} is constant: it is {column.iloc[0]} in every study, so it cannot "
                "explain a difference between them. Choose another."
            )
    return table


def levels(name: str, column: pd.Series, labels: Sequence[str]) -> list[object] | None:
    """The categories, with the reference first; None for a number. Text is taken in alphabetical order."""
    if column.dtype == "category":
        return list(column.cat.remove_unused_categories().cat.categories)
    if all(isinstance(x, Real | np.bool_) for x in column):
        return None
    numeric = np.array([_is_number(x) for x in column])
    if numeric.mean() > 0.5 and not numeric.all():
        first = np.flatnonzero(~numeric)[0]
        raise InputError(
            f"The covariate {name!r} holds numbers, but {str(column.iloc[first])!r} for {labels[first]}. "
            "Give a number there or leave the study out; or, for categories, write them all as words."
        )
    return sorted(set(column), key=lambda x: (str(x).casefold(), str(x)))


def _is_number(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True


def design_of(studies: Studies, covariates: Covariates) -> Design:
    """An intercept, each number as it is, and an indicator for each category but the first."""
    columns, labels = [np.ones(len(studies))], {"intercept": "intercept"}
    for name, column in covariate_table(studies, covariates).items():
        categories = levels(name, column, studies.labels)
        if categories is None:
            terms = [(name, f"{name}, for each unit more", column)]
        else:
            first, *others = categories
            terms = [
                (name if len(others) == 1 else f"{name}={x}", f"{name}: {x} against {first}", column == x)
                for x in others
            ]
        for term, label, values in terms:
            if term in labels:
                raise InputError(
                    f"Two terms of the regression would be called {term!r}. Rename the covariate."
                )
            labels[term] = label
            columns.append(np.asarray(values, dtype=float))
        if len(columns) > min(len(studies), _MOST_TERMS):
            raise InputError(
                f"With {name!r} the regression has {len(columns)} coefficients, and it can have at most "
                f"{min(len(studies), _MOST_TERMS)} here. Take fewer covariates, or join some categories."
            )
        scaled = np.array([x / np.abs(x).max() for x in columns])
        if np.linalg.matrix_rank(scaled, rtol=1e-9) < len(columns):
            raise InputError(
                f"The covariate {name!r} is all but constant, or follows from the covariates before it, so "
                "its effect cannot be told apart. Leave it out."
            )
    return Design(np.stack(columns, axis=-1), labels)
