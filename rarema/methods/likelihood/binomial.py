"""The binomial log likelihood of many counts as a function of the logit, with its derivatives."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rarema.numerics.arrays import Array


def log_coefficient(events: Array, others: Array) -> Array:
    """The constant that turns the log likelihood into a log probability."""
    return -np.log1p(events + others) - special.betaln(events + 1, others + 1)


class Binomial(NamedTuple):
    """`events` against `others`, with the logit u + `offset`. The binomial coefficient is left out."""

    events: Array
    others: Array
    offset: Array

    def take(self, positions: Array) -> "Binomial":
        return Binomial(*(x[positions] for x in self))

    def derivatives(self, u: Array, order: int) -> list[Array]:
        """The log likelihood and its derivatives in u, up to `order`, which is 2, 3 or 4."""
        logit = u + self.offset
        size = self.events + self.others
        odds = np.exp(np.minimum(logit, 700.0))
        q = 1 / (1 + odds)
        p = odds * q
        expected_others = size * q
        second = expected_others * -p
        terms = [
            self.events * logit - size * np.maximum(np.log1p(odds), logit),
            self.events * q - self.others * p,
            second,
        ]
        if order > 2:
            terms.append(second * (q - p))
        if order > 3:
            terms.append(second * (1 - 6 * p * q))
        return terms

    def rough_fit(self) -> tuple[Array, Array]:
        """The best u and its information, once a half is added to each count."""
        events, others = self.events + 0.5, self.others + 0.5
        return np.log(events / others) - self.offset, events * others / (events + others)
