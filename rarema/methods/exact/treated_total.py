"""The exact distribution of the total of treated events, given the events of each study.

A study's treated events are noncentral hypergeometric for the odds ratio and binomial for the rate ratio.
Their total is found by a Fourier transform, whose error is relative to the largest probability. So it is
always found at an effect under which the totals of interest are likely. The distribution under any other
effect is a reweighting of that one, which keeps a tail probability of 1e-300 as accurate as one of 0.05.
"""

from dataclasses import replace

import numpy as np
from scipy import fft, special

from rarema.core.tables import Tables
from rarema.methods.exact.fitted_cell import fitted_cell
from rarema.numerics.arrays import Array, total

_DEVIATIONS = 8.5  # A normal distribution has less than 1e-16 beyond.
_FOURIER_NOISE = 1e-15
_PADDING_ALLOWED = 2**13  # Fewer idle numbers than this cost less than another group would.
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


def grouped_by_size(t: Tables) -> list[Tables]:
    """The studies of flat tables in groups of like support, so that the small are not padded to the large."""
    fewest, most = support(t)
    order = np.argsort(fewest - most, axis=-1)
    lengths = window_length(np.take_along_axis(most - fewest, order, axis=-1).max(axis=0))
    lengths, groups = lengths[lengths > 1], []
    while lengths.size:
        idle = np.cumsum(lengths[0] - lengths) * len(order)
        size = np.count_nonzero((idle <= _PADDING_ALLOWED) | (lengths > 0.75 * lengths[0]))
        chosen, order, lengths = order[:, :size], order[:, size:], lengths[size:]
        a, n1, c, n0, used = (np.take_along_axis(x, chosen, axis=-1) for x in (t.a, t.n1, t.c, t.n0, t.used))
        groups.append(replace(t, a=a, n1=n1, c=c, n0=n0, used=used))
    return groups


class TreatedTotal:
    """The distribution under one log effect `theta` for each member. Totals count from the observed one.

    `shift` is how far, in standard deviations, `log_likelihood_ratio` may be asked to move from there.
    """

    def __init__(self, groups: list[Tables], theta: Array, shift: float = 0.0) -> None:
        self.theta, self._groups = theta, [_Windows(t, theta, shift) for t in groups]
        sums = np.sum([group.sums for group in self._groups], axis=0)
        self.mean, self.variance, self.log_likelihood, self._first, self._fewest, self._most = sums

    def log_likelihood_ratio(self, theta: Array, members: Array) -> Array:
        """The conditional log-likelihood at a nearby `theta`, less that at this distribution's own."""
        change = theta - self.theta[members]
        return -change * self._first[members] - sum(g.log_growth(change, members) for g in self._groups)

    def convolve(self) -> tuple[Array, Array]:
        """The likely totals, less the observed one, and their probabilities; a row for each member."""
        needed = max(int(window_length(self._most - self._fewest).max()), len(self._groups[0].logs))
        length = fft.next_fast_len(needed, real=True)
        wrapped = fft.irfft(np.prod([group.spectrum(length) for group in self._groups], axis=0), length)
        start = np.fmax(np.fmin(np.rint(self.mean) - length // 2, self._most - length + 1), self._fewest)
        totals = start[:, None] + np.arange(length)
        places = (totals - self._first[:, None]).astype(np.int64) % length
        probabilities = np.take_along_axis(wrapped, places, axis=-1)
        real = (probabilities > _FOURIER_NOISE) & (totals <= self._most[:, None])
        return totals, np.where(real, probabilities, 0.0)


class _Windows:
    """The probabilities of each study's likely counts, with the axes (count, member, study)."""

    def __init__(self, t: Tables, theta: Array, shift: float) -> None:
        fewest, most = support(t)
        theta, widest = theta[:, None], (most - fewest).max()
        length, first = int(window_length(widest, shift)), fewest
        if length <= widest:
            centre = _typical_count(t, np.exp(theta))
            first = np.fmax(np.fmin(np.rint(centre) - length // 2, most - length + 1), fewest)
        self.steps = np.arange(length, dtype=float)
        self.logs = _log_weights(t, first, self.steps, theta)
        self.logs -= self.logs.max(axis=0)
        self.probabilities = np.exp(self.logs)
        mass = self.probabilities.sum(axis=0)
        self.probabilities /= mass
        self.logs -= np.log(mass)

        means = np.einsum("j,jms->ms", self.steps, self.probabilities)
        deviations = self.steps[:, None, None] - means
        variances = np.einsum("jms,jms,jms->ms", self.probabilities, deviations, deviations)
        if length <= widest:  # The observed count may lie outside the window.
            observed = _log_weight_ratio(t, first, theta) + self.logs[0]
        else:
            observed = np.take_along_axis(self.logs, (t.a - first).astype(int)[None], axis=0)[0]
        ends = (x - t.a for x in (first, fewest, most))
        self.sums = [total(x) for x in (first - t.a + means, variances, observed, *ends)]

    def log_growth(self, change: Array, members: Array) -> Array:
        """log E exp(change × steps), summed over the studies."""
        logs = self.logs.take(members, axis=1)
        logs += self.steps[:, None, None] * change[:, None]
        peak = logs.max(axis=0)
        logs -= peak
        return total(peak + np.log(np.exp(logs, out=logs).sum(axis=0)))

    def spectrum(self, length: int) -> Array:
        """The Fourier transform of the distribution of the group's total."""
        each = np.moveaxis(self.probabilities, (0, 1, 2), (2, 1, 0))
        if len(self.steps) > _SHORT:
            return fft.rfft(each, length).prod(axis=0)
        waves = fft.rfft(np.eye(len(self.steps)), length).view(float)
        product = (each[0] @ waves).view(complex)
        for study in each[1:]:
            product *= (study @ waves).view(complex)
        return product


def _typical_count(t: Tables, psi: Array) -> Array:
    if t.measure == "IRR":
        return t.events * special.expit(np.log(psi * t.n1 / t.n0))
    return fitted_cell(t.n1, t.n0, t.events, psi)


def _log_weights(t: Tables, first: Array, steps: Array, theta: Array) -> Array:
    """The log probability of `first` + `steps` treated events, less that of `first`."""
    x = first + steps[:-1, None, None]
    ratios = np.maximum(t.events - x, 0) / (x + 1)
    ratios *= t.n1 / t.n0 if t.measure == "IRR" else np.maximum(t.n1 - x, 0) / (t.n0 - t.events + 1 + x)
    logs = np.zeros((len(steps), *first.shape))
    np.cumsum(np.log(ratios, out=ratios) + theta, axis=0, out=logs[1:])
    return logs


def _log_weight_ratio(t: Tables, x: Array, theta: Array) -> Array:
    """For each study, the log probability of the observed treated events less that of `x` of them."""
    gap = t.a - x
    if t.measure == "IRR":
        cells, theta = [(t.a, -gap), (t.c, gap)], theta + np.log(t.n1 / t.n0)
    else:
        cells = [(t.a, -gap), (t.c, gap), (t.b, gap), (t.d, -gap)]
    return gap * theta + sum(special.gammaln(n + 1 + more) - special.gammaln(n + 1) for n, more in cells)
