"""The same posterior by brute force: one fine, even grid, and nothing of rarema's arithmetic.

Averaging a likelihood over a normal distribution of effects is diffusion, which a cosine transform does at
once for every μ. Its rounding is about 1e-15 of the likelihood's peak.
"""

import numpy as np
from scipy import fft, special, stats


def _likelihood(a, n1, c, n0, theta, rates):
    m = a + c
    if rates:
        return stats.binom.pmf(a, m, special.expit(theta + np.log(n1 / n0)))
    x = np.arange(max(0, m - n0), min(m, n1) + 1)
    ways = -sum(special.gammaln(cell + 1) for cell in (x, n1 - x, m - x, n0 - m + x))
    return special.softmax(ways + theta[:, None] * x, axis=1)[:, int(a - x[0])]


def _diffused(values, step, tau):
    frequency = np.pi * np.arange(values.shape[-1]) / (values.shape[-1] * step)
    return fft.idct(fft.dct(values) * np.exp(-((tau[:, None] * frequency) ** 2) / 2))


def _quantiles(edges, masses):
    return np.interp([0.025, 0.5, 0.975], np.r_[0, np.cumsum(masses)] / masses.sum(), edges)


def slow_grid(studies, measure="OR", tau_scale=1.0, effect_sd=2.82, *, reach=24, size=2048, top=6, taus=80):
    """The 2.5%, 50% and 97.5% points of μ, of τ and of a new study's effect: three rows."""
    edges, tau_edges = np.linspace(-reach, reach, size + 1), top * np.linspace(0, 1, taus + 1) ** 2
    mu, tau, step = (edges[1:] + edges[:-1]) / 2, (tau_edges[1:] + tau_edges[:-1]) / 2, 2 * reach / size
    logs = stats.norm.logpdf(mu, 0, effect_sd) + stats.norm.logpdf(tau, 0, tau_scale)[:, None]
    kind = "time" if measure == "IRR" and studies.has_times else "n"
    n1, n0 = getattr(studies, f"{kind}_treated"), getattr(studies, f"{kind}_control")
    for table in zip(studies.events_treated, n1, studies.events_control, n0, strict=True):
        if table[0] + table[2] > 0 and table[1] * table[3] > 0:
            averaged = _diffused(_likelihood(*table, mu, measure == "IRR"), step, tau)
            logs += np.log(np.maximum(averaged, 1e-300))
    p = np.exp(logs - logs.max()) * np.diff(tau_edges)[:, None]
    new = np.maximum(_diffused(p, step, tau).sum(axis=0), 0)
    return np.array(
        [_quantiles(edges, p.sum(axis=0)), _quantiles(tau_edges, p.sum(axis=1)), _quantiles(edges, new)]
    )
