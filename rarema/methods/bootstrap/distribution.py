"""What is read off the sorted resamples: their spread, their quantiles, and p-values to match."""

import numpy as np
from scipy import special

from rarema.core.inference import Level
from rarema.numerics.arrays import Array, Value, total

SPREAD = ("mean", "se", "zero", "infinite", "undefined")
BY_RANK = ("low", "high", "less", "greater", "extreme", "unreached")


def snap(x: Array, target: Value, tie: Array) -> Array:
    """`x`, or `target` where only rounding tells the two apart."""
    return np.where(np.abs(x - target) <= tie, target, x)


class Resamples:
    """Sorted rows of resampled estimates, with each row's own estimate and the distance that is a tie."""

    def __init__(self, estimates: Array, theta: Array, tie: Array) -> None:
        self._estimates, self._theta, self._tie = estimates, theta, tie
        self._size = estimates.shape[-1]
        largest = np.finfo(float).max
        under_null, under_theta = np.nextafter([-tie, theta - tie], -np.inf)  # Also when the tie is 0.
        levels = np.broadcast_arrays(-np.inf, largest, np.inf, under_null, tie, under_theta, theta + tie)
        counts = self._count_up_to(np.stack(levels))
        self._zero, self._bounded, self._valid = counts[:3]
        self._up_to_null, self._from_null = counts[4], self._valid - counts[3]
        self._below_estimate = (counts[5] + counts[6]) / 2

    def _count_up_to(self, levels: Array) -> Array:
        """How many estimates of each row are at most each level, by bisection in all rows at once."""
        rows, count = np.arange(len(self._estimates)), np.zeros(levels.shape, dtype=np.intp)
        for power in reversed(range(self._size.bit_length())):
            trial = np.minimum(count + 2**power, self._size)
            count = np.where(self._estimates[rows, trial - 1] <= levels, trial, count)
        return count

    def _tidy(self, x: Array) -> Array:
        return snap(snap(x, self._theta, self._tie), 0.0, self._tie)

    def spread(self) -> list[Array]:
        """`SPREAD`: mean and standard deviation of the finite estimates, and the shares of the others."""
        n = self._bounded - self._zero
        deviations = self._estimates - self._theta[:, np.newaxis]
        if (n < self._size).any():
            deviations[~np.isfinite(deviations)] = 0.0
        shift = total(deviations) / n
        se = np.sqrt(np.maximum(total(deviations, deviations) / n - shift**2, 0))
        others = (self._zero, self._valid - self._bounded, self._size - self._valid)
        return [self._tidy(self._theta + shift), snap(se, 0.0, self._tie), *(x / self._size for x in others)]

    def by_rank(self, level: Level, acceleration: Array | None) -> list[Array]:
        """`BY_RANK` for the BCa interval, or for the percentile interval if there is no acceleration.

        These are the limits, the two one-sided p-values, whether a limit is the outermost resample, and
        whether all resamples lie on one side of no effect.
        """
        valid, z0, a = self._valid, np.zeros(1), np.zeros(1)
        if acceleration is not None:
            z0, a = special.ndtri(np.clip(self._below_estimate, 0.5, valid - 0.5) / valid), acceleration
        from_below, greater = _one_side(level.tail, z0, a, self._up_to_null, valid)
        from_above, less = _one_side(level.tail, -z0, -a, self._from_null, valid)
        defined = (valid > 0) & ~np.isnan(from_below)
        places = np.where(defined, [from_below - 1, valid - from_above], 0).astype(np.intp)
        low, high = self._tidy(self._estimates[np.arange(len(valid)), places])
        extreme = (from_below == 1) & np.isfinite(low) & (level.alternative != "less")
        extreme |= (from_above == 1) & np.isfinite(high) & (level.alternative != "greater")
        unreached = np.minimum(self._up_to_null, self._from_null) == 0
        return list(np.where(defined, [low, high, less, greater, extreme, unreached], np.nan))


def _one_side(tail: float, z0: Value, a: Value, reaching: Array, valid: Array) -> tuple[Array, Array]:
    """The rank of the lower limit, and the tail at which that limit would reach no effect.

    `reaching` resamples lie at or below no effect. The limit lies above it exactly when its rank exceeds
    `reaching`, so undoing the adjustment at that rank gives a p-value that agrees with the interval.
    """
    w = z0 + special.ndtri(tail)
    share = special.ndtr(z0 + w / np.maximum(1 - a * w, 0))
    rank = np.clip(np.ceil((valid + 1) * share - 0.5), 1, valid)
    w = special.ndtri((reaching + 0.5) / (valid + 1)) - z0
    pvalue = special.ndtr(w / np.maximum(1 + a * w, 0) - z0)
    return rank, np.select([reaching == 0, reaching == valid], [0.0, 1.0], pvalue)
