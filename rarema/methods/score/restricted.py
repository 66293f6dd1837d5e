"""The most likely pair of risks with a given difference, and what it implies for each study."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarema.core.tables import Tables
from rarema.numerics.arrays import Array, Value, quiet


@dataclass(frozen=True)
class Restricted:
    """Each study's observed risk difference, seen from the hypothesis that the true one is `delta`."""

    tables: Tables
    delta: Value

    @cached_property
    def risks(self) -> tuple[Array, ...]:
        t = self.tables
        return restricted_risks(t.a, t.n1, t.c, t.n0, self.delta)

    @cached_property
    def distance(self) -> Array:
        t = self.tables
        return (t.a * t.n0 - t.c * t.n1) / (t.n1 * t.n0) - self.delta

    @cached_property
    def variance(self) -> Array:
        p1, p0, q1, q0 = self.risks
        return p1 * q1 / self.tables.n1 + p0 * q0 / self.tables.n0

    @cached_property
    def third_moment(self) -> Array:
        p1, p0, q1, q0 = self.risks
        return p1 * q1 * (q1 - p1) / self.tables.n1**2 - p0 * q0 * (q0 - p0) / self.tables.n0**2


@quiet
def restricted_risks(a: Value, n1: Value, c: Value, n0: Value, delta: Value) -> tuple[Array, ...]:
    """The p1 and p0 that maximise the binomial likelihood under p1 − p0 = delta, then 1 − p1 and 1 − p0.

    The likelihood equation is a cubic with three real roots, and the middle one is the estimate (Miettinen
    and Nurminen 1985, as cited by Klingenberg 2014). The usual trigonometric formula loses half the digits
    when two roots are close, as they are for rare events. So it gives only the root that stands apart, and
    the quadratic that is left gives the estimate. All four numbers keep their precision when they are small.
    """
    n, gap = n1 + n0, np.abs(delta)
    # Name the arms by their risk, so that the lower risk x lies between 0 and 1 − gap.
    ascending = np.asarray(delta) >= 0
    low: Value = np.where(ascending, c, a)
    n_low: Value = np.where(ascending, n0, n1)
    high: Value = np.where(ascending, a, c)
    # Count non-events instead, which also exchanges the arms, if that makes the largest root the lone one.
    _, third_moment = _moments(*_cubic(low, n_low, high, n, gap))
    mirrored = third_moment < 0
    low, n_low, high = (
        np.where(mirrored, n - n_low - high, low),
        np.where(mirrored, n - n_low, n_low),
        np.where(mirrored, n_low - low, high),
    )
    x = _middle_root(*_cubic(low, n_low, high, n, gap))
    x = np.fmin(np.fmax(x, 0.0), 1 - gap)
    rest = (1 - gap) - x
    lower, above_higher = np.where(mirrored, rest, x), np.where(mirrored, x, rest)
    up, down = np.maximum(delta, 0.0), np.maximum(-delta, 0.0)
    return lower + up, lower + down, above_higher + down, above_higher + up


def _cubic(low: Array, n_low: Array, high: Array, n: Array, gap: Array) -> tuple[Array, Array, Array]:
    """The sum of the roots, the sum of their products in pairs, and their product."""
    events = low + high
    return (
        ((n - (n + n_low) * gap) + events) / n,
        ((n_low * gap - n) * gap + events - 2 * gap * low) / n,
        low * (gap * (gap - 1) / n),
    )


def _moments(single: Array, pairs: Array, product: Array) -> tuple[Array, Array]:
    """Half the second and half the third moment of the three roots about their mean."""
    mean = single / 3
    square = mean * mean
    return square - pairs / 3, mean * (square - pairs / 2) + product / 2


def _middle_root(single: Array, pairs: Array, product: Array) -> Array:
    second, third = _moments(single, pairs, product)
    radius = np.sqrt(np.maximum(second, 0.0))
    angle = np.arccos(np.fmax(np.fmin(third / (second * radius), 1.0), -1.0))
    largest = single / 3 + 2 * radius * np.cos(angle / 3)
    # The other two roots have this product, which is never positive, and twice this mean.
    product = product / largest
    mean = (pairs - product) / (2 * largest)
    farther = np.abs(mean) + np.sqrt(mean * mean - product)
    return np.where(mean >= 0, farther, -product / farther)
