"""The probabilities of the totals below, at and above the observed one, under any effect.

The studies are convolved once, at the estimate. Changing the log effect by δ multiplies the probability of
a total that is x above the observed one by exp(δx), and by the likelihood ratio. So no search for a limit
needs another convolution.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rarema.core.tables import Tables
from rarema.methods.exact.treated_total import TreatedTotal, grouped_by_size, support
from rarema.numerics.arrays import Array, total
from rarema.numerics.maximise import Derivatives, maximise
from rarema.numerics.roots import find_root_from

_TIE = 1e-7  # Probabilities as close as this count as equal, as they do in R.
_FAR_TAIL = np.log(1e-5)


class Split(NamedTuple):
    """P(A < s), P(A = s) and P(A > s), for the total A of treated events and its observed value s."""

    below: Array
    equal: Array
    above: Array


class Tails:
    """For flat tables in which the total could have been different.

    `edge` is −1 or 1 where the total is the least or the greatest possible, and otherwise 0. `centre` is the
    estimate of the log effect, or at an edge the effect under which the mean total is half an event inside.
    `solve` may look up to `reach` standard errors from there.
    """

    def __init__(self, t: Tables, reach: float) -> None:
        fewest, most = support(t)
        self.edge = 1.0 * (t.a == most).all(axis=-1) - (t.a == fewest).all(axis=-1)
        self._groups = grouped_by_size(t)
        self.centre, self.converged = self._effect_with_mean(t, -self.edge / 2)
        self._fitted = TreatedTotal(self._groups, self.centre, shift=reach)
        self.se = self._fitted.variance**-0.5
        self._totals, self._probabilities = self._fitted.convolve()
        self._observed = total(self._probabilities, self._totals == 0)

    def solve(self, score: Callable[[Split], Array], side: int) -> Array:
        """The log effect at which a normal score is 0. It must fall towards `side`, which is −1 or 1."""

        def at(theta: Array, members: Array) -> Array:
            return score(self._split(theta, self._fitted.log_likelihood_ratio(theta, members), members))

        at_centre = score(self._split(self.centre, np.zeros_like(self.centre)))
        start = np.where(self.edge == side, np.nan, self.centre)
        stride = side * 1.1 * at_centre * np.minimum(self.se, 3)
        root = find_root_from(at, start, stride, f_start=at_centre, tolerance=1e-10)
        return np.where(self.edge == side, side * np.inf, root)

    def under(self, theta: float, tie_share: float) -> tuple[Split, Array]:
        """The split under a log effect however far off, and the probability of totals no likelier than s.

        Totals that are just as likely, s among them, count with `tie_share`.
        """
        null = TreatedTotal(self._groups, np.full(self.centre.shape, theta))
        log_ratio = null.log_likelihood - self._fitted.log_likelihood
        split, side = self._split(null.theta, log_ratio), np.where(null.mean < 0, 1, -1)
        own = np.where(side > 0, split.above, split.below) + tie_share * split.equal
        opposite = self._opposite_tail(null, side, np.log(self._observed) + log_ratio, tie_share)
        return split, np.minimum(own + opposite, 1)

    def _split(self, theta: Array, log_ratio: Array, members: Array | slice = slice(None)) -> Split:
        change, x, ratio = theta - self.centre[members], self._totals[members], np.exp(log_ratio)
        # Only the tail that the change of effect makes smaller is summed; the other is what remains.
        up = change > 0
        shrinking = np.where(up, -1, 1)[:, None] * x > 0
        small = ratio * total(self._probabilities[members], shrinking, np.exp(-np.abs(change[:, None] * x)))
        equal = ratio * self._observed[members]
        large = np.maximum(1 - small - equal, 0)
        return Split(np.where(up, small, large), equal, np.where(up, large, small))

    def _total(self, theta: Array, members: Array) -> TreatedTotal:
        return TreatedTotal([t.rows(members) for t in self._groups], theta)

    def _effect_with_mean(self, t: Tables, mean: Array) -> tuple[Array, Array]:
        """The log ratio under which the total exceeds the observed one by `mean` on average; convergence."""

        def objective(x: Array, members: Array) -> Derivatives:
            at, wanted = self._total(x[:, 0], members), mean[members]
            value = at.log_likelihood + wanted * at.theta
            return value, (wanted - at.mean)[:, None], -at.variance[:, None, None]

        b, d = (t.n1, t.n0) if t.measure == "IRR" else (t.b, t.d)
        extra = np.abs(mean) / 2
        start = np.log((total(t.a, d / t.n) + extra) / (total(t.c, b / t.n) + extra))
        # The value is a sum of log factorials, and has their rounding error.
        noise = 1e-13 * total(t.events if t.measure == "IRR" else t.n)
        top = maximise(objective, start[:, None], noise=noise)
        return top.x[:, 0], top.converged

    def _opposite_tail(self, null: TreatedTotal, side: Array, log_observed: Array, tie_share: float) -> Array:
        """Under `null`, the probability of totals on the other side and no likelier than the observed."""

        def surplus(theta: Array, members: Array) -> Array:
            """Roughly the log of the observed total's probability over that of the mean under `theta`."""
            at = self._total(theta, members)
            log_ratio = at.log_likelihood - null.log_likelihood[members]
            return log_observed[members] + 2 + (theta - null.theta[members]) * at.mean + log_ratio

        # In the far tail those totals are lost in the rounding, unless the distribution is moved to them.
        start = np.where((log_observed < _FAR_TAIL) & (log_observed > -745), null.theta, np.nan)
        mirror = null
        if not np.isnan(start).all():
            step = -side * np.minimum(np.sqrt(-2 * log_observed / null.variance), 2)
            theta = find_root_from(
                surplus, start, step, f_start=log_observed + 2, doublings=5, tolerance=1e-5
            )
            mirror = TreatedTotal(self._groups, np.where(np.isfinite(theta), theta, null.theta))
        totals, probabilities = mirror.convolve()
        log_ratio = null.log_likelihood - mirror.log_likelihood
        logs = np.log(probabilities) + log_ratio[:, None] + (null.theta - mirror.theta)[:, None] * totals
        gap = logs - log_observed[:, None]
        share = np.where(gap < -_TIE, 1.0, tie_share)
        return total(np.where((gap < _TIE) & (side[:, None] * totals < 0), share * np.exp(logs), 0.0))
