"""The exact distribution of the total of treated events, given the events of each study.

A study's treated events are noncentral hypergeometric for the odds ratio and binomial for the rate ratio.
Their total is found by a Fourier transform, whose error is relative to the largest probability. So it is
always found at an effect under which the totals of interest are likely. The distribution under any other
effect is a reweighting of that one, which keeps a tail probability of 1e-300 as accurate as one of 0.05.
"""

from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import fft, special

from rarema.core.tables import Tables
from rarema.methods.exact.fitted_cell import fitted_cell
from rarema.numerics.arrays import Array

_DEVIATIONS = 8.5  # A normal distribution has less than 1e-16 beyond.
_FOURIER_NOISE = 1e-15
_NEGLIGIBLE, _OVERFLOW = 42, 600  # As exponents.
_PADDING_ALLOWED = 2**13  # Fewer idle numbers than this cost less than another group would.
_NEARLY_WHOLE = 0.6  # A window this large is better made whole, and then never computed again.
_SHORT = 32  # Up to this length, a Fourier transform is quicker as a product of matrices.


def support(t: Tables) -> tuple[Array, Array]:
    """The fewest and the most treated events that each study's margins allow."""
    if t.measure == "IRR":
        return np.zeros_like(t.a), t.events
    return np.maximum(t.events - t.n0, 0), np.minimum(t.events, t.n1)


def window_length(span: Array, shift: float = 0.0) -> Array:
    """How many values hold all the probability of a count whose support has this `span`.

    It is enough also after the distribution has moved by `shift` standard deviations. These counts are
    sums of `span` independent trials, so Hoeffding's inequality gives the bound.
    """
    return np.minimum(span, np.ceil((_DEVIATIONS + shift) * np.sqrt(span) + 2 * shift**2) + 4) + 1


class TreatedTotal:
    """The distribution under one log effect `theta` for each member. Totals count from the observed one."""

    def __init__(self, groups: list["_Windows"], theta: Array) -> None:
        self.theta, self._groups = theta, groups
        sums = np.sum([group.sums for group in groups], axis=0)
        self.mean, self.variance, self.log_likelihood, self._first, self._fewest, self._most = sums

    @classmethod
    def of(cls, t: Tables, theta: Array) -> Self:
        """For flat tables."""
        return cls([_Windows(group, theta, 0.0) for group in _grouped_by_size(t)], theta)

    def moved(self, theta: Array, members: Array, shift: float = 0.0) -> "TreatedTotal":
        """The distribution of some members under another effect, however far off.

        `shift` is how far, in standard deviations, `log_likelihood_ratio` may be asked to move from there.
        """
        return TreatedTotal([group.moved(theta, members, shift) for group in self._groups], theta)

    def log_likelihood_ratio(self, theta: Array, members: Array) -> Array:
        """The conditional log-likelihood at a nearby `theta`, less that at this distribution's own."""
        change = theta - self.theta[members]
        return -change * self._first[members] - sum(g.log_growth(change, members) for g in self._groups)

    def convolve(self) -> tuple[Array, Array]:
        """The likely totals, less the observed one, and their probabilities; a row for each member."""
        needed = max(int(window_length(self._most - self._fewest).max()), len(self._groups[0].steps))
        length = fft.next_fast_len(needed, real=True)
        # The total is a sum of independent trials, so its transform is below exp(−variance (1 − cos ω)).
        decay = self.variance.min() * (1 - np.cos(2 * np.pi * fft.rfftfreq(length)))
        frequencies = max(int(np.count_nonzero(~(decay > _NEGLIGIBLE))), 1)
        spectra = (group.spectrum(length, frequencies) for group in self._groups)
        wrapped = fft.irfft(reduce(np.multiply, spectra), length)
        start = np.fmax(np.fmin(np.rint(self.mean) - length // 2, self._most - length + 1), self._fewest)
        totals = start[:, None] + np.arange(length)
        places = (totals - self._first[:, None]).astype(np.int64) % length
        probabilities = np.take_along_axis(wrapped, places, axis=-1)
        real = (probabilities > _FOURIER_NOISE) & (totals <= self._most[:, None])
        return totals, np.where(real, probabilities, 0.0)


def _grouped_by_size(t: Tables) -> list[Tables]:
    """Studies of like support together, so that the small are not padded to the large.

    The arrays of a group have the axes (study, member), which makes sums over short windows quick.
    """
    fewest, most = support(t)
    places = np.argsort(fewest - most, axis=-1).T + t.a.shape[-1] * np.arange(len(t.a))
    lengths = window_length((most - fewest).take(places).max(axis=-1))
    lengths, groups, columns = lengths[lengths > 1], [], [x.take(places) for x in (t.a, t.n1, t.c, t.n0)]
    while lengths.size:
        idle = np.cumsum(lengths[0] - lengths) * len(t.a)
        size = np.count_nonzero((idle <= _PADDING_ALLOWED) | (lengths > 0.75 * lengths[0]))
        a, n1, c, n0 = (x[:size] for x in columns)
        groups.append(replace(t, a=a, n1=n1, c=c, n0=n0))
        lengths, columns = lengths[size:], [x[size:] for x in columns]
    return groups


def _of_members(x: Array, members: Array) -> Array:
    """They lie on the last axis, and `members` is in order."""
    return x if members.size == x.shape[-1] else x.take(members, axis=-1)


class _Windows:
    """The probabilities of each study's likely counts, with the axes (count, study, member).

    If the windows hold every possible count, they serve for any effect, and pass on their `log_ways`.
    """

    def __init__(self, t: Tables, theta: Array, shift: float, log_ways: Array | None = None) -> None:
        fewest, most = support(t)
        widest = (most - fewest).max()
        length, first = int(window_length(widest, shift)) if log_ways is None else len(log_ways), fewest
        if length > _NEARLY_WHOLE * widest:
            length = max(length, int(widest) + 1)
        self._t, self._theta, self._whole = t, theta, length > widest
        if not self._whole:
            centre = _typical_count(t, np.exp(theta))
            first = np.fmax(np.fmin(np.rint(centre) - length // 2, most - length + 1), fewest)
        self.steps = np.arange(length, dtype=float)
        self._log_ways = _log_ways(t, first, self.steps) if log_ways is None else log_ways
        self._weights, top = self._tilted(self._log_ways, theta)
        self._mass = self._weights.sum(axis=0)
        self._log_mass = top + np.log(self._mass)

        means = np.einsum("j,jsm->sm", self.steps, self._weights) / self._mass
        deviations = self.steps[:, None, None] - means
        variances = np.einsum("jsm,jsm,jsm->sm", self._weights, deviations, deviations) / self._mass
        seen = t.a - first
        if self._whole:
            ways = self._log_ways.take(
                seen.astype(int) * seen.size + np.arange(seen.size).reshape(seen.shape)
            )
        else:
            ways = _log_ways_ratio(t, first)
        observed = ways + seen * theta - self._log_mass
        self.sums = [
            x.sum(axis=0) for x in (means - seen, variances, observed, -seen, fewest - t.a, most - t.a)
        ]

    def _tilted(self, log_ways: Array, theta: Array) -> tuple[Array, Array]:
        """The weights under `theta` as shares of the greatest, and the logarithm of that."""
        logs = log_ways + np.outer(self.steps, theta)[:, None]
        top = logs.max(axis=0)
        logs -= top
        return np.exp(logs, out=logs), top

    def moved(self, theta: Array, members: Array, shift: float) -> "_Windows":
        t = self._t
        if members.size < self._theta.size:
            a, n1, c, n0 = (_of_members(x, members) for x in (t.a, t.n1, t.c, t.n0))
            t = replace(t, a=a, n1=n1, c=c, n0=n0)
        return _Windows(t, theta, shift, _of_members(self._log_ways, members) if self._whole else None)

    def log_growth(self, change: Array, members: Array) -> Array:
        """log E exp(change × steps), summed over the studies."""
        if np.abs(change).max(initial=0) * len(self.steps) < _OVERFLOW:
            factors = np.exp(np.outer(self.steps, change))
            sums = np.einsum("jsm,jm->sm", _of_members(self._weights, members), factors)
            return np.log(sums / _of_members(self._mass, members)).sum(axis=0)
        weights, top = self._tilted(_of_members(self._log_ways, members), self._theta[members] + change)
        return (top + np.log(weights.sum(axis=0)) - _of_members(self._log_mass, members)).sum(axis=0)

    def spectrum(self, length: int, frequencies: int) -> Array:
        """The start of the Fourier transform of the distribution of the group's total."""
        each = np.moveaxis(self._weights / self._mass, 0, -1)
        if len(self.steps) > _SHORT:
            return fft.rfft(each, length)[..., :frequencies].prod(axis=0)
        waves = fft.rfft(np.eye(len(self.steps)), length)[:, :frequencies].copy().view(float)
        product = (each[0] @ waves).view(complex)
        for study in each[1:]:
            product *= (study @ waves).view(complex)
        return product


def _typical_count(t: Tables, psi: Array) -> Array:
    if t.measure == "IRR":
        return t.events * special.expit(np.log(psi * t.n1 / t.n0))
    return fitted_cell(t.n1, t.n0, t.events, psi)


def _log_ways(t: Tables, first: Array, steps: Array) -> Array:
    """Under no effect, the log probability of `first` + `steps` treated events, less that of `first`."""
    x = first + steps[:-1, None, None]
    ratios = np.maximum(t.events - x, 0) / (x + 1)
    ratios *= t.n1 / t.n0 if t.measure == "IRR" else np.maximum(t.n1 - x, 0) / (t.n0 - t.events + 1 + x)
    logs = np.zeros((len(steps), *first.shape))
    np.cumsum(np.log(ratios, out=ratios), axis=0, out=logs[1:])
    return logs


def _log_ways_ratio(t: Tables, x: Array) -> Array:
    """The same for the observed events against `x` of them, where a window may not hold both."""
    gap, cells = t.a - x, [(t.a, -1), (t.c, 1)] + [(t.b, 1), (t.d, -1)] * (t.measure == "OR")
    factorials = sum(special.gammaln(n + 1 + sign * gap) - special.gammaln(n + 1) for n, sign in cells)
    return np.add(factorials, gap * np.log(t.n1 / t.n0) if t.measure == "IRR" else 0)
