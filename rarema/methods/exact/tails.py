"""The probabilities of the totals below, at and above the observed one, under any effect.

The studies are convolved once, at the estimate. Changing the log effect by δ multiplies the probability of
a total that is x above the observed one by exp(δx), and by the likelihood ratio. So no search for a limit
needs another convolution.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rarema.core.tables import Tables
from rarema.methods.exact.treated_total import TreatedTotal, support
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
        self._everyone = np.arange(self.edge.size)
        self._fitted, self.converged = _total_with_mean(t, -self.edge / 2, reach)
        self.centre, self.se = self._fitted.theta, self._fitted.variance**-0.5
        totals, probabilities = self._fitted.convolve()
        self._observed = total(probabilities, totals == 0)
        # Row 0 holds the totals 1, 2, 3 and so on above the observed one, and row 1 those below it.
        member, place = np.nonzero(probabilities * totals)
        distance = totals[member, place].astype(int)
        self._distances = np.arange(1.0, np.abs(distance).max(initial=1) + 1)
        self._beyond = np.zeros((2, self.edge.size, self._distances.size))
        self._beyond[1 * (distance < 0), member, np.abs(distance) - 1] = probabilities[member, place]

    def solve(self, score: Callable[[Split], Array], side: int) -> Array:
        """The log effect at which a normal score is 0. It must fall towards `side`, which is −1 or 1."""

        def at(theta: Array, members: Array) -> Array:
            return score(self._split(theta, self._fitted.log_likelihood_ratio(theta, members), members))

        at_centre = score(self._split(self.centre, np.zeros_like(self.centre), self._everyone))
        start = np.where(self.edge == side, np.nan, self.centre)
        stride = side * 1.1 * at_centre * np.minimum(self.se, 3)
        root = find_root_from(at, start, stride, f_start=at_centre, tolerance=1e-10)
        return np.where(self.edge == side, side * np.inf, root)

    def under(self, theta: float, tie_share: float) -> tuple[Split, Array]:
        """The split under a log effect however far off, and the probability of totals no likelier than s.

        Totals that are just as likely, s among them, count with `tie_share`.
        """
        null = self._fitted.moved(np.full(self.centre.shape, theta), self._everyone)
        log_ratio = null.log_likelihood - self._fitted.log_likelihood
        split, side = self._split(null.theta, log_ratio, self._everyone), np.where(null.mean < 0, 1, -1)
        own = np.where(side > 0, split.above, split.below) + tie_share * split.equal
        opposite = _opposite_tail(null, side, np.log(self._observed) + log_ratio, tie_share)
        return split, np.minimum(own + opposite, 1)

    def _split(self, theta: Array, log_ratio: Array, members: Array) -> Split:
        change, ratio = theta - self.centre[members], np.exp(log_ratio)
        # Only the tail that the change of effect makes smaller is summed; the other is what remains.
        up = change > 0
        small = ratio * total(
            self._beyond[1 * up, members], np.exp(np.outer(-np.abs(change), self._distances))
        )
        equal = ratio * self._observed[members]
        large = np.maximum(1 - small - equal, 0)
        return Split(np.where(up, small, large), equal, np.where(up, large, small))


def _total_with_mean(t: Tables, mean: Array, shift: float) -> tuple[TreatedTotal, Array]:
    """The distribution whose mean exceeds the observed total by `mean`, and whether it was found."""
    b, d = (t.n1, t.n0) if t.measure == "IRR" else (t.b, t.d)
    extra = np.abs(mean) / 2
    start = TreatedTotal.of(t, np.log((total(t.a, d / t.n) + extra) / (total(t.c, b / t.n) + extra)))

    def objective(x: Array, members: Array) -> Derivatives:
        unmoved = members.size == mean.size and (x[:, 0] == start.theta).all()
        at, wanted = start if unmoved else start.moved(x[:, 0], members), mean[members]
        return at.log_likelihood + wanted * at.theta, (wanted - at.mean)[:, None], -at.variance[:, None, None]

    # The value is a sum of log factorials, and has their rounding error.
    top = maximise(
        objective, start.theta[:, None], noise=1e-13 * total(t.events if t.measure == "IRR" else t.n)
    )
    return start.moved(top.x[:, 0], np.arange(mean.size), shift), top.converged


def _opposite_tail(null: TreatedTotal, side: Array, log_observed: Array, tie_share: float) -> Array:
    """Under `null`, the probability of totals on the other side and no likelier than the observed."""

    def surplus(theta: Array, members: Array) -> Array:
        """Roughly, in whole units, the log of the observed total's probability over the mean's at `theta`."""
        at = null.moved(theta, members)
        log_ratio = at.log_likelihood - null.log_likelihood[members]
        return np.trunc(log_observed[members] + 2 + (theta - null.theta[members]) * at.mean + log_ratio)

    # In the far tail those totals are lost in the rounding, unless the distribution is first moved to them.
    start = np.where((log_observed < _FAR_TAIL) & (log_observed > -745), null.theta, np.nan)
    mirror = null
    if not np.isnan(start).all():
        step = -side * np.minimum(np.sqrt(-2 * log_observed / null.variance), 2)
        theta = find_root_from(surplus, start, step, f_start=log_observed + 2, doublings=5, tolerance=1e-5)
        mirror = null.moved(np.where(np.isfinite(theta), theta, null.theta), np.arange(theta.size))
    totals, probabilities = mirror.convolve()
    log_ratio = null.log_likelihood - mirror.log_likelihood
    logs = np.log(probabilities) + log_ratio[:, None] + (null.theta - mirror.theta)[:, None] * totals
    gap = logs - log_observed[:, None]
    share = np.where(gap < -_TIE, 1.0, tie_share)
    return total(np.where((gap < _TIE) & (side[:, None] * totals < 0), share * np.exp(logs), 0.0))
