"""The trial counts that the book analyses."""

import csv
from typing import Any

from rarema.core.errors import check_choice
from rarema.core.resources import DATA
from rarema.core.studies import COLUMNS, Studies

_CAVEATS = {
    "mers": (
        "The MERS counts are model-recalled, not transcribed: the source's table is illegible. They "
        "reproduce its printed results, which pins the four studies with events well, the four double-zero "
        "studies only weakly, and the labels not at all. Use them for teaching, not as evidence.",
    ),
}


def list_datasets() -> list[str]:
    """The names that :func:`load_dataset` accepts.

    Examples
    --------
    >>> import rarema as rm
    >>> rm.list_datasets()[:3]
    ['adverse_events', 'caesarean', 'catheters']
    """
    return sorted(path.stem for path in (DATA / "trials").glob("*.csv"))


def load_dataset(name: str) -> Studies:
    """One of the book's datasets. A caveat, where there is one, is in the result's `notes`.

    `catheters` and `magnesium` have the covariate `year`, and `hydroxychloroquine` has
    `high_dose` and `published`.

    Examples
    --------
    >>> import rarema as rm
    >>> len(rm.load_dataset("perinatal"))
    19
    """
    check_choice("dataset", name, list_datasets())
    with (DATA / "trials" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        columns = {head: values for head, *values in zip(*csv.reader(file), strict=True)}
    labels = columns.pop("study")
    counts: dict[str, Any] = {head: columns.pop(head) for head in COLUMNS if head in columns}
    covariates = {head: _typed(values) for head, values in columns.items()}
    return Studies(labels=labels, covariates=covariates, notes=_CAVEATS.get(name, ()), **counts)


def _typed(values: list[str]) -> list[Any]:
    return list(map(int, values)) if all(map(str.isdecimal, values)) else values
