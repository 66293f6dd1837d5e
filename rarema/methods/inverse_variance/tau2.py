"""The variance between studies in the normal-normal model, and Cochran's Q with its relatives.

`y` and `v` are the studies' effects and variances. A study left out has y = 0 and an infinite variance.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from rarema.numerics.arrays import Array, total
from rarema.numerics.roots import find_root

_GRID = np.linspace(0, 1, 32)


def weighted_fit(y: Array, w: Array) -> tuple[Array, Array, Array]:
    """The sum of the weights, the weighted mean, and the weighted sum of squares about it."""
    weight = total(w)
    mean = total(w, y) / weight
    residual = y - mean[..., np.newaxis]
    return weight, mean, total(w * residual, residual)


def dersimonian_laird(w: Array, q: Array, k: Array) -> Array:
    """The moment estimate from common-effect weights `w`, a Q statistic and the number of studies."""
    return np.maximum((q - (k - 1)) / (total(w) - total(w, w) / total(w)), 0)


def estimate_tau2(y: Array, v: Array, k: Array, estimator: str) -> Array:
    """τ² by "dl", "ml", "reml" or "pm"; nan with fewer than two studies."""
    if estimator == "dl":
        return np.where(k > 1, dersimonian_laird(1 / v, weighted_fit(y, 1 / v)[2], k), np.nan)
    several = np.broadcast_to(k > 1, y.shape[:-1])
    tau2 = np.full(several.shape, np.nan)
    if several.any():
        y, v = y[several], v[several]
        tau2[several] = _solve_q(y, v) if estimator == "pm" else _most_likely(y, v, estimator == "reml")
    return tau2


def _span(y: Array, v: Array) -> tuple[Array, Array]:
    """The smallest variance, which sets the scale, and a τ² in that unit beyond which no solution lies."""
    used = np.isfinite(v)
    spread = np.where(used, y, -np.inf).max(axis=-1) - np.where(used, y, np.inf).min(axis=-1)
    unit = v.min(axis=-1)
    return unit, 1 + 2 * spread**2 / unit


def q_profile(y: Array, v: Array, k: Array, tail: float) -> Array:
    """The limits of τ², as two rows: where the generalised Q meets its χ² quantiles (Viechtbauer 2007)."""
    several = np.broadcast_to(k > 1, y.shape[:-1])
    limits = np.full((2, *several.shape), np.nan)
    for side, beyond in enumerate((tail, 1 - tail)):
        limits[side, ...][several] = _solve_q(
            y[several], v[several], lambda df, p=beyond: special.chdtri(df, p)
        )
    return limits


def _solve_q(y: Array, v: Array, target: Callable[..., Array] = np.asarray) -> Array:
    """The τ² at which the generalised Q equals `target(df)`. By default it is Paule and Mandel's."""
    unit, ceiling = _span(y, v)
    df = np.count_nonzero(np.isfinite(v), axis=-1) - 1
    wanted = target(df)

    def excess(x: Array, members: Array) -> Array:
        w = 1 / (v[members] + (x * unit[members])[:, np.newaxis])
        return weighted_fit(y[members], w)[2] - wanted[members]

    # There is no root exactly where Q falls short of its target at τ² = 0.
    return np.nan_to_num(find_root(excess, np.zeros_like(unit), ceiling * np.maximum(df / wanted, 1))) * unit


def _most_likely(y: Array, v: Array, restricted: bool) -> Array:
    """The highest of the likelihood's maxima, of which there can be several: each is bracketed on a grid."""

    def score(tau2: Array, members: Array | slice) -> Array:
        w = 1 / (v[members] + tau2[:, np.newaxis])
        effects, weight = y[members], total(w)
        pull = w * (effects - (total(w, effects) / weight)[:, np.newaxis])
        return total(pull, pull) - weight + (total(w, w) / weight if restricted else 0)

    def log_likelihood(tau2: Array, members: Array | slice) -> Array:
        w = 1 / (v[members] + tau2[:, np.newaxis])
        weight, _, q = weighted_fit(y[members], w)
        return (total(np.log(np.where(w > 0, w, 1.0))) - q - (np.log(weight) if restricted else 0)) / 2

    unit, ceiling = _span(y, v)
    grid = (1 + ceiling) ** _GRID[:, np.newaxis] - 1
    scores = np.array([score(x * unit, slice(None)) for x in grid])
    step, owner = np.nonzero((scores[:-1] > 0) & (scores[1:] <= 0))
    peaks = unit[owner] * find_root(
        lambda x, found: score(x * unit[owner[found]], owner[found]),
        grid[step, owner],
        grid[step + 1, owner],
        f_a=scores[step, owner],
        f_b=scores[step + 1, owner],
    )
    candidates, heights = np.zeros(grid.shape), np.full(grid.shape, -np.inf)
    heights[0] = np.where(scores[0] > 0, -np.inf, log_likelihood(candidates[0], slice(None)))
    candidates[step + 1, owner], heights[step + 1, owner] = peaks, log_likelihood(peaks, owner)
    return np.take_along_axis(candidates, heights.argmax(axis=0)[np.newaxis], axis=0)[0]


def inconsistency(q: Array, k: Array, z: float) -> dict[str, Array]:
    """Q's p-value, and H and I² with the test-based intervals of Higgins and Thompson (2002)."""
    q, df = np.where(k > 1, q, np.nan), np.maximum(k - 1, 0)
    h = np.sqrt(np.maximum(q / df, 1))
    se_large = np.log(q / df) / (2 * (np.sqrt(2 * q) - np.sqrt(2 * k - 3)))
    se_small = np.sqrt((1 - 1 / (3 * (k - 2) ** 2)) / (2 * (k - 2)))
    factor = np.exp(z * np.where(q > k, se_large, se_small))
    hs = {"": h, "_low": np.maximum(h / factor, 1), "_high": h * factor}
    return (
        {"q": q, "q_df": df, "q_pvalue": special.chdtrc(df, q)}
        | {f"h{end}": x for end, x in hs.items()}
        | {f"i2{end}": 1 - 1 / x**2 for end, x in hs.items()}
    )
