"""Notes in words, collected for a whole batch and spelled out only when someone reads them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from rarema.numerics.arrays import Array, Value

_NAMES_SHOWN = 6

Remark: TypeAlias = tuple[Value, str, dict[str, Value]]
"""The members that it concerns, its text, and the values of its fields."""


class Notes:
    """What a method has to say, each remark with a mask of the members that it concerns.

    They go on from the `earlier` notes of another result for the same batch, which stay as they are.
    """

    _earlier: Notes | None = None

    def __init__(self, labels: Sequence[str] = (), earlier: Notes | None = None) -> None:
        self._labels, self._earlier = labels, earlier
        self._entries: list[tuple[Value, bool, str, dict[str, Value]] | Callable[[], Remark]] = []

    def add(self, where: Value, text: str, **values: Value) -> None:
        """Say `text` of the members where the mask holds. `values` fill its fields, member by member."""
        self._entries.append((where, False, text, values))

    def add_studies(self, which: Array, text: str) -> None:
        """Say `text` of the members with a study in the mask. `{studies}` becomes their number and names."""
        self._entries.append((which, True, text, {}))

    def add_when_read(self, work: Callable[[], Remark]) -> None:
        """For a remark that costs more than the result: a simulation never reads it. `work` must pickle."""
        self._entries.append(work)

    def render(self, batch_shape: tuple[int, ...], labels: Sequence[Sequence[str]] | None = None) -> Any:
        """A tuple of sentences for one meta-analysis; an array of such tuples for a batch.

        `labels` gives each member of the flat batch its own names for its studies.
        """
        size = math.prod(batch_shape)
        texts: list[tuple[str, ...]] = [()] * size
        if self._earlier is not None:
            texts = (
                list(self._earlier.render(batch_shape).flat) if batch_shape else [self._earlier.render(())]
            )
        for entry in self._entries:
            if callable(entry):
                (mask, text, values), by_study = entry(), False
            else:
                mask, by_study, text, values = entry
            if not np.count_nonzero(mask):
                continue
            if by_study:
                mask = np.broadcast_to(mask, (*batch_shape, len(self._labels))).reshape(size, -1)
                members = np.flatnonzero(mask.any(axis=-1)).tolist()
                sentences = [text.format(studies=x) for x in _names(mask, labels or [self._labels] * size)]
            else:
                members = np.flatnonzero(np.broadcast_to(mask, batch_shape)).tolist()
                fields = {name: np.broadcast_to(x, batch_shape).ravel() for name, x in values.items()}
                sentences = [
                    text.format(**{n: x[i] for n, x in fields.items()}) if fields else text for i in members
                ]
            for i, sentence in zip(members, sentences, strict=True):
                if sentence not in texts[i]:
                    texts[i] += (sentence,)
        return np.fromiter(texts, dtype=object, count=size).reshape(batch_shape)[()]


def _names(mask: Array, labels: Sequence[Sequence[str]]) -> Iterator[str]:
    """For each member with a study in the mask, the number of those studies and the first few by name."""
    members, studies = np.nonzero(mask)
    names = [labels[i][j] for i, j in zip(members.tolist(), studies.tolist(), strict=True)]
    start = 0
    for n in filter(None, np.bincount(members).tolist()):
        if n <= _NAMES_SHOWN:
            shown = "; ".join(names[start : start + n])
        else:
            shown = f"{'; '.join(names[start : start + _NAMES_SHOWN])}; and {n - _NAMES_SHOWN} more"
        yield f"{n} {'study' if n == 1 else 'studies'} ({shown})"
        start += n
