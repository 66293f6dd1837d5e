"""Running the ledger: every row against its computation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from rarema.core.errors import check_choice
from rarema.ledger.rows import SOURCES, Part, Row, find_parts
from rarema.ledger.values import Computed
from rarema.ledger.verdicts import Finding, judge

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = [
    *("source", "location", "quantity", "printed", "computed", "verdict", "holds", "problem", "recorded"),
    *("ours", "margin", "evidence", "reason", "recalled", "chapter", "part", "id", "condition", "weak"),
]


def verify(source: str | None = None, part: str | None = None, *, chapter: str | None = None) -> pd.DataFrame:
    """Recompute the numbers that the sources print, and check each against its verdict on record.

    Parameters
    ----------
    source : str, optional
        "lecture", "homogeneous-effect", "risk-difference", "mh-intervals" or "heterogeneity-tests".
    part : str, optional
        The stem of one file in ``data/published/<source>/``.
    chapter : str, optional
        The stem of a chapter, such as "pooling", for the rows that it shows.

    Returns
    -------
    DataFrame
        A row for each number or claim, with its ``source``, ``location``, ``quantity`` and ``printed``
        digits. ``computed`` is our value in the printed unit, or the truth of a claim, and ``ours`` is the
        same as text. ``verdict`` is what the row comes to now, and ``recorded`` what is on record.
        ``holds`` is False if the verdict or a pinned value has changed, and ``problem`` then says how.
        ``margin`` is four combined Monte Carlo standard errors, and ``weak`` marks a match whose margin is
        more than half of the printed number. For a claim, ``printed`` is our paraphrase, ``condition`` what
        it is judged by and ``evidence`` the figures that decide it.
        ``reason`` says why a row does not match, and ``recalled`` marks the model-recalled MERS counts.

    Examples
    --------
    >>> from rarema.ledger import verify
    >>> rows = verify("lecture", "tables").set_index("id")
    >>> rows.loc["milpied-OR", ["printed", "ours", "verdict"]].tolist()
    ['2.37', '2.368', 'matches']
    """
    import pandas as pd

    if source is not None:
        check_choice("source", source, SOURCES)
    parts = [p for p in find_parts() if source in (None, p.source)]
    if part is not None:
        check_choice("part of the ledger", part, dict.fromkeys(p.name for p in parts))
    rows = {p: p.rows() for p in parts if part in (None, p.name)}
    if chapter is not None:
        check_choice("chapter", chapter, dict.fromkeys(row.chapter for p in rows for row in rows[p]))
    records = [
        {**vars(row), **vars(finding), "source": p.source, "part": p.name}
        | {"recorded": row.verdict, "holds": not finding.problem, "recalled": row.recalled}
        for p in rows
        if chapter is None or any(row.chapter == chapter for row in rows[p])
        for row, finding in _check(p, rows[p])
        if chapter in (None, row.chapter)
    ]
    return pd.DataFrame(records, columns=_COLUMNS)


def _check(part: Part, rows: list[Row]) -> Iterator[tuple[Row, Finding]]:
    values: dict[str, Computed] = {}
    try:
        if part.has_module:
            values = import_module(f"rarema.papers.{part.module}").compute()
    except Exception as error:  # Whatever went wrong, these numbers no longer come out; the others may.
        failure = Finding("no-data", f"{part.module}.compute() failed with {type(error).__name__}: {error}")
        yield from ((row, failure) for row in rows or [Row(part.module)])
        return
    uses = Counter(row.id for row in rows)
    for row in rows:
        twice = Finding(row.verdict, f"The id {row.id!r} stands on more than one row.")
        yield row, twice if uses[row.id] > 1 else judge(row, values.get(row.id))
    for name in values:
        if name not in uses:
            yield Row(name, quantity=name), Finding("no-data", f"{part.path.name} has no row for this value.")
