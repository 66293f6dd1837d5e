"""q-values for many exact tests, which allow for the p-values that each test cannot reach."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rarema.core.measures import RATES
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.exact.conditional import exact_conditional
from rarema.methods.mantel_haenszel.peto import excess_and_variance
from rarema.numerics.arrays import Array, quiet, total

SIGNAL = 0.05
"""The q-value up to which plots and reviews set an outcome off."""
_WIDEST = 400  # A total with more possible values than this counts as continuous.
_TIE = 1 + 1e-7  # Probabilities as close as this count as equal, as they do in R.
_MEMBERS_AT_ONCE = 700
_SAFE_PRODUCT = 15  # So many ratios can be multiplied without overflow; more go through logarithms.


class ExactTests(NamedTuple):
    """Tests of no effect in any study: their p-values, and those that they could have given."""

    pvalue: Array
    """One for each test; nan where the margins allow only one result."""
    attainable: Array
    """Every p-value that a discrete test can give, those of all tests together."""
    chance: Array
    """The probability of each of them, under no effect."""
    n_continuous: int
    """How many tests have so many possible p-values that none is listed."""


@quiet
def exact_tests(studies: Studies, measure: str, alternative: str) -> ExactTests:
    """The exact conditional test of each member of a flat batch, two-sided as in R's ``mantelhaen.test``."""
    ratio = "IRR" if measure in RATES else "OR"
    t = prepare(studies, ratio).flat()
    fewest = np.zeros_like(t.a) if ratio == "IRR" else np.maximum(t.events - t.n0, 0)
    spans = t.events if ratio == "IRR" else np.minimum(t.events, t.n1) - fewest
    span, observed = total(spans), total(t.a - fewest).astype(int)
    pvalue, attainable, chance = np.full(span.size, np.nan), [np.empty(0)], [np.empty(0)]
    for members in _alike(span):
        probabilities = _null_distribution(t, members, fewest[members], spans[members])
        own = probabilities[np.arange(members.size), observed[members]]
        if alternative == "two-sided":
            probabilities = np.sort(probabilities, axis=-1)
            place = np.count_nonzero(probabilities <= own[:, np.newaxis] * _TIE, axis=-1) - 1
        elif alternative == "less":
            place = observed[members]
        else:
            probabilities, place = probabilities[:, ::-1], probabilities.shape[-1] - 1 - observed[members]
        # From the most extreme total to the least, each p-value is the probability so far.
        levels = np.minimum(np.cumsum(probabilities, axis=-1), 1)
        pvalue[members] = levels[np.arange(members.size), place]
        if alternative == "two-sided":  # One total in each tail may be as likely as the other.
            tied = probabilities[:, 1:] <= probabilities[:, :-1] * _TIE
            levels[:, :-1] = np.where(tied, levels[:, 1:], levels[:, :-1])
        possible = probabilities > 0
        attainable.append(levels[possible])
        chance.append(probabilities[possible])
    wide = np.flatnonzero(span > _WIDEST)
    if wide.size:
        pvalue[wide] = _wide_pvalue(studies.member(wide), ratio, alternative)
    return ExactTests(pvalue, np.concatenate(attainable), np.concatenate(chance), wide.size)


def qvalues(pvalue: Array, tests: Sequence[ExactTests]) -> Array:
    r"""Heyse's (2011) form of the Benjamini-Hochberg adjustment; nan where the p-value is.

    With :math:`F_i(p)` the chance that test :math:`i` gives :math:`p` or less under no effect, the
    :math:`k`-th smallest p-value gets :math:`\min_{j \ge k} \sum_i F_i(p_{(j)}) / j`, or itself if larger.
    """
    order = np.argsort(pvalue)[: np.count_nonzero(~np.isnan(pvalue))]
    rising = pvalue[order]
    expected = sum(part.n_continuous for part in tests) * rising
    for part in tests:
        places = np.searchsorted(rising * _TIE, part.attainable)
        expected = expected + np.cumsum(np.bincount(places, part.chance, minlength=order.size + 1))[:-1]
    share = expected / np.arange(1, order.size + 1)
    q = np.full(pvalue.shape, np.nan)
    q[order] = np.clip(np.minimum.accumulate(share[::-1])[::-1], rising, 1)
    return q


def _alike(span: Array) -> Iterator[Array]:
    """The members with a discrete test, in groups of like size, so that little padding is needed."""
    listed = np.flatnonzero((span > 0) & (span <= _WIDEST))
    listed = listed[np.argsort(span[listed])]
    for start in range(0, listed.size, _MEMBERS_AT_ONCE):
        yield listed[start : start + _MEMBERS_AT_ONCE]


def _null_distribution(t: Tables, members: Array, fewest: Array, spans: Array) -> Array:
    """The probability of each total of treated events, from the fewest possible; a row for each member.

    The studies' distributions are convolved term by term, so that a far tail keeps its digits.
    """
    # With each member's studies from narrow to wide, most of the steps are short for all members.
    order = np.argsort(spans, axis=-1).T + spans.shape[-1] * np.arange(members.size)
    m, n1, n0, first, spans = (
        x.take(order) for x in (t.events[members], t.n1[members], t.n0[members], fewest, spans)
    )
    lengths = np.cumsum(spans, axis=0).max(axis=-1).astype(int) + 1
    result = np.ones((1, members.size))
    for i, width in enumerate(spans.max(axis=-1).astype(int)):
        if not width:
            continue
        x = first[i] + np.arange(width)[:, np.newaxis]
        ratios = np.maximum(m[i] - x, 0) / (x + 1)
        ratios *= n1[i] / n0[i] if t.measure == "IRR" else np.maximum(n1[i] - x, 0) / (n0[i] - m[i] + x + 1)
        grown, term = np.zeros((len(result) + width, members.size)), np.empty_like(result)
        for j, weight in enumerate(_weights(ratios)):
            grown[j : j + len(result)] += np.multiply(result, weight, out=term)
        result = grown[: lengths[i]]
    return np.ascontiguousarray((result / result.sum(axis=0)).T)


def _weights(ratios: Array) -> Array:
    """From each probability over the one before it to the probabilities, scaled to a largest of 1."""
    weights = np.ones((len(ratios) + 1, ratios.shape[-1]))
    if len(ratios) > _SAFE_PRODUCT:
        weights[1:] += np.cumsum(np.log(ratios), axis=0)
        return np.exp(weights - weights.max(axis=0))
    for j, ratio in enumerate(ratios):
        np.multiply(weights[j], ratio, out=weights[j + 1])
    return weights / weights.max(axis=0)


def _wide_pvalue(studies: Studies, ratio: str, alternative: str) -> Array:
    """The exact p-value, or the normal one where the counts are too large even for that."""
    exact = exact_conditional(studies, ratio, alternative=alternative).pvalue_minlike
    t = prepare(studies, ratio)
    excess, variance = excess_and_variance(t)
    z = total(excess) / np.sqrt(total(t.events * t.n1 * t.n0 / t.n**2 if ratio == "IRR" else variance))
    normal = {"less": special.ndtr(z), "greater": special.ndtr(-z), "two-sided": 2 * special.ndtr(-abs(z))}
    return np.where(np.isnan(exact), normal[alternative], exact)
