"""The exact distribution of the total of treated events, given the events of each study.

A study's treated events are noncentral hypergeometric for the odds ratio and binomial for the rate ratio.
Their total is found by a Fourier transform, whose error is relative to the largest probability. So it is
always found at an effect under which the totals of interest are likely. The distribution under any other
effect is a reweighting of that one, which keeps a tail probability of 1e-300 as accurate as one of 0.05.
"""

import numpy as np
from scipy import fft, special

from rarema.core.tables import Tables
from rarema.methods.exact.fitted_cell import fitted_cell
from rarema.numerics.arrays import Array, total

_DEVIATIONS = 8.5  # A normal distribution has less than 1e-16 beyond.
_FOURIER_NOISE = 1e-15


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
    """The distribution for flat tables under one log effect `theta` for each member.

    `shift` is how far, in standard deviations, `log_likelihood_ratio` may be asked to move from there.
    """

    def __init__(self, t: Tables, theta: Array, shift: float = 0.0) -> None:
        self.theta = theta
        fewest, most = support(t)
        psi = np.exp(theta)[:, None]
        length = int(window_length(most - fewest, shift).max())
        if t.measure == "IRR":
            centre = t.events * special.expit(np.log(psi * t.n1 / t.n0))
        else:
            centre = fitted_cell(t.n1, t.n0, t.events, psi)
        first = np.fmax(np.fmin(np.rint(centre) - length // 2, most - length + 1), fewest)
        # The window is the first axis, so that sums over it run along whole rows.
        self._steps = np.arange(length, dtype=float)[:, None, None]
        x = first + self._steps[:-1]
        ratios = np.maximum(t.events - x, 0) / (x + 1) * psi
        ratios *= t.n1 / t.n0 if t.measure == "IRR" else np.maximum(t.n1 - x, 0) / (t.n0 - t.events + x + 1)
        self._logs = np.zeros((length, *first.shape))
        np.cumsum(np.log(ratios), axis=0, out=self._logs[1:])
        self._logs -= self._logs.max(axis=0)
        self._probabilities = np.exp(self._logs)
        sums = self._probabilities.sum(axis=0)
        self._probabilities /= sums
        self._logs -= np.log(sums)
        # Totals are counted from the observed one.
        self._first, self._fewest, self._most = (total(x - t.a) for x in (first, fewest, most))
        means = (self._probabilities * self._steps).sum(axis=0)
        self.mean = self._first + total(means)
        self.variance = total((self._probabilities * (self._steps - means) ** 2).sum(axis=0))
        self.log_likelihood = total(_log_weight_ratio(t, first, theta[:, None]) + self._logs[0])

    def log_likelihood_ratio(self, theta: Array, members: Array) -> Array:
        """The conditional log-likelihood at a nearby `theta`, less that at this distribution's own."""
        change = theta - self.theta[members]
        logs = self._logs[:, members] + self._steps * change[:, None]
        peak = logs.max(axis=0)
        return -total(peak + np.log(np.exp(logs - peak).sum(axis=0))) - change * self._first[members]

    def convolve(self) -> tuple[Array, Array]:
        """The likely totals, less the observed one, and their probabilities; a row for each member."""
        needed = max(int(window_length(self._most - self._fewest).max()), len(self._steps))
        length = fft.next_fast_len(needed, real=True)
        spectra = fft.rfft(np.moveaxis(self._probabilities, 0, -1), length)
        wrapped = fft.irfft(spectra.prod(axis=1), length)
        start = np.fmax(np.fmin(np.rint(self.mean) - length // 2, self._most - length + 1), self._fewest)
        totals = start[:, None] + np.arange(length)
        places = (totals - self._first[:, None]).astype(np.int64) % length
        probabilities = np.take_along_axis(wrapped, places, axis=-1)
        real = (probabilities > _FOURIER_NOISE) & (totals <= self._most[:, None])
        return totals, np.where(real, probabilities, 0.0)


def _log_weight_ratio(t: Tables, x: Array, theta: Array) -> Array:
    """For each study, the log probability of the observed treated events less that of `x` of them."""
    gap = t.a - x
    if t.measure == "IRR":
        cells, theta = [(t.a, -gap), (t.c, gap)], theta + np.log(t.n1 / t.n0)
    else:
        cells = [(t.a, -gap), (t.c, gap), (t.b, gap), (t.d, -gap)]
    return gap * theta + sum(special.gammaln(n + 1 + more) - special.gammaln(n + 1) for n, more in cells)
