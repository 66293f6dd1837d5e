"""Notes in words, collected for a whole batch and spelled out only when someone reads them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rarema.numerics.arrays import Array, Value

_NAMES_SHOWN = 6


class Notes:
    """What a method has to say, each remark with a mask of the members that it concerns."""

    def __init__(self, labels: Sequence[str] = ()) -> None:
        self._labels = labels
        self._entries: list[tuple[Value, bool, str, dict[str, Value]]] = []

    def add(self, where: Value, text: str, **values: Value) -> None:
        """Say `text` of the members where the mask holds. `values` fill its fields, member by member."""
        self._entries.append((where, False, text, values))

    def add_studies(self, which: Array, text: str) -> None:
        """Say `text` of the members with a study in the mask. `{studies}` becomes their number and names."""
        self._entries.append((which, True, text, {}))

    def render(self, batch_shape: tuple[int, ...]) -> Any:
        """A tuple of sentences for one meta-analysis; an array of such tuples for a batch."""
        texts = np.empty(batch_shape, dtype=object)
        texts.fill(())
        for mask, by_study, text, values in self._entries:
            mask = np.broadcast_to(mask, (*batch_shape, len(self._labels)) if by_study else batch_shape)
            for place in map(tuple, np.argwhere(mask.any(axis=-1) if by_study else mask)):
                fields = {name: np.broadcast_to(x, batch_shape)[place] for name, x in values.items()}
                if by_study:
                    fields["studies"] = self._name(np.flatnonzero(mask[place]))
                sentence = text.format(**fields) if fields else text
                if sentence not in texts[place]:
                    texts[place] = (*texts[place], sentence)
        return texts[()]

    def _name(self, positions: Array) -> str:
        names = "; ".join(self._labels[i] for i in positions[:_NAMES_SHOWN])
        more = f"; and {positions.size - _NAMES_SHOWN} more" if positions.size > _NAMES_SHOWN else ""
        return f"{positions.size} {'study' if positions.size == 1 else 'studies'} ({names}{more})"
