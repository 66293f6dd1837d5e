"""Running summaries that can be added up chunk by chunk, in memory that does not grow with the draws."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rarema.numerics.arrays import Array, total

_DROPPED_BITS = 12  # Of a float32's 23, which leaves a relative error of at most 1 in 4,096.
_PENDING_LIMIT = 1 << 13


class Distribution:
    """A histogram of values rounded to about four significant digits, from which quantiles are read."""

    def __init__(self, values: Array) -> None:
        bits = values[~np.isnan(values)].astype("<f4").view("<u4")
        self.pending = ((bits + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS).view("<f4")
        self._values: Array = np.empty(0, "<f4")
        self._counts: Array = np.empty(0)

    def add(self, chunk: Distribution) -> None:
        self.pending = np.concatenate([self.pending, chunk.pending])
        if self.pending.size > _PENDING_LIMIT:
            self._compact()

    def _compact(self) -> None:
        counts: Array
        values, counts = np.unique(self.pending, return_counts=True)
        if self._values.size:
            values, position = np.unique(np.concatenate([self._values, values]), return_inverse=True)
            counts = np.bincount(position, np.concatenate([self._counts, counts]))
        self._values, self._counts, self.pending = values, counts, self.pending[:0]

    def quantile(self, probability: float) -> tuple[float, float]:
        """The quantile, and half the distance between the order statistics one standard error either side."""
        if self.pending.size:
            self._compact()
        if not self._values.size:
            return np.nan, np.nan
        cumulative = np.cumsum(self._counts)
        n = cumulative[-1]
        ranks = n * probability + np.sqrt(n * probability * (1 - probability)) * np.array([-1, 0, 1])
        low, value, high = map(float, self._values[np.searchsorted(cumulative, np.minimum(ranks, n))])
        return value + 0.0, (high - low) / 2 if high > low else 0.0


@dataclass
class Tally:
    """For one method in one scenario: count, sum and sum of squares of each quantity, and distributions."""

    truth: float = np.nan
    moments: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    distributions: dict[str, Distribution] = field(default_factory=dict)

    def share(self, name: str, hits: Array, out_of: int) -> None:
        count = int(np.count_nonzero(hits))
        self.moments[name] = (out_of, count, count)

    def mean(self, name: str, values: Array) -> None:
        """Only finite values enter a mean."""
        finite = values[np.isfinite(values)].astype(float)
        self.moments[name] = (finite.size, float(total(finite)), float(total(finite, finite)))

    def add(self, chunk: Tally) -> None:
        for name, (n, first, second) in chunk.moments.items():
            so_far = self.moments[name]
            self.moments[name] = (so_far[0] + n, so_far[1] + first, so_far[2] + second)
        for name, distribution in chunk.distributions.items():
            self.distributions[name].add(distribution)

    def means(self) -> dict[str, float]:
        """Each quantity's mean, and its Monte Carlo standard error under the name with `_se`."""
        row = {}
        for name, (n, first, second) in self.moments.items():
            row[name] = mean = first / n if n else np.nan
            row[f"{name}_se"] = (max(second / n - mean**2, 0) / n) ** 0.5 if n > 1 else np.nan
        return row

    def to_json(self) -> dict[str, Any]:
        """A single chunk's tally as plain data."""
        draws = {
            name: base64.b64encode(x.pending.tobytes()).decode() for name, x in self.distributions.items()
        }
        return {"truth": self.truth, "moments": self.moments, "distributions": draws}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Tally:
        draws = {
            name: np.frombuffer(base64.b64decode(text), "<f4") for name, text in data["distributions"].items()
        }
        return cls(data["truth"], data["moments"], {name: Distribution(x) for name, x in draws.items()})


def add_up(chunks: Iterable[Mapping[str, Tally]]) -> dict[str, Tally]:
    """Each method's tally over the chunks, in their order. Those of the first chunk are added to."""
    totals: dict[str, Tally] = {}
    for tallies in chunks:
        for name, tally in tallies.items():
            if totals.setdefault(name, tally) is not tally:
                totals[name].add(tally)
    return totals
