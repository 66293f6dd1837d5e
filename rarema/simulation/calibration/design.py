"""Meta-analyses like a user's own, made from each study's sizes and total events and from nothing else."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rarema.core.errors import InputError
from rarema.core.measures import RATES, RATIOS, to_analysis_scale, to_natural_scale
from rarema.core.method import Method
from rarema.core.studies import COUNT_LIMIT, Studies
from rarema.core.tables import Tables
from rarema.numerics.arrays import Array, quiet
from rarema.numerics.roots import find_root
from rarema.numerics.slices import in_slices

TARGETS = {
    "common effect": "the effect that all studies share",
    "weighted average": "the Mantel-Haenszel weighted average of the studies' effects",
    "mean effect": "the mean of the studies' effects on the analysis scale",
    "precision-weighted mean": "the mean of the studies' effects, each weighted by its precision",
    "pooled risks": "the contrast of the risks or rates of all patients together",
    "mean risks": "the contrast of the mean risks or rates, with each study counted once",
}
_BY_KIND = {
    "common": "weighted average",
    "weighted": "weighted average",
    "mean": "mean effect",
    "marginal": "pooled risks",
}

# Evenly spaced, because a risk that meets its bound has a kink, which Gauss-Hermite nodes would miss.
_NODES = np.linspace(-7, 7, 141)[:, None]
_WEIGHTS = special.softmax(-(_NODES[:, 0] ** 2) / 2)


def target(method: Method, tau2: float) -> str:
    """The key in `TARGETS` of what the method is judged against."""
    return "common effect" if tau2 == 0 else method.target or _BY_KIND[method.estimand]


def overall_risk(tables: Tables) -> float:
    """The risk or rate of all arms together. Half an event is added, so that it is never 0 or 1."""
    is_risk = tables.measure not in RATES
    return float((tables.total(tables.events) + 0.5) / (tables.total(tables.n) + is_risk))


def shrunk_risks(tables: Tables) -> Array:
    """Each study's risk or rate, drawn towards the overall one by about one event's worth of patients.

    They are then moved together to keep the overall risk, since the total of events decides most.
    """
    overall, is_rate = overall_risk(tables), tables.measure in RATES
    n, added = tables.n[tables.used], 1 / (overall if is_rate else overall * (1 - overall))
    risks = (tables.events[tables.used] + added * overall) / (n + added)
    if is_rate:
        return risks * overall / np.average(risks, weights=n)
    from scipy import optimize  # Slow to import.

    logits = special.logit(risks)
    shift = optimize.brentq(lambda x: np.average(special.expit(logits + x), weights=n) - overall, -30, 30)
    return special.expit(logits + shift)


@dataclass(frozen=True)
class OwnTrials:
    """A design for `simulate`: fixed arms and control risks, and a normal effect for each study.

    `centre` and `tau2` are the mean and variance of the effects on the analysis scale. No risk comes closer
    than `margin` to 0 or 1 through a difference or a risk ratio: where the treated risk would, the control
    risk gives way, so that the study still has its effect.

    For a ratio, `on_control` is the share of a study's departure from `centre` that moves its control arm.
    At 0 the effects vary through the treated risk alone, and at ½ through both arms alike.
    """

    measure: str
    n1: Array
    n0: Array
    control: Array
    margin: Array
    centre: float
    tau2: float
    on_control: float = 0.0

    @classmethod
    @quiet
    def like(cls, tables: Tables, effect: float, tau2: float, on_control: float = 0.0) -> OwnTrials:
        """With the control risks that let each study expect as many events as its shrunk risk does."""
        n1, n0, risks = tables.n1[tables.used], tables.n0[tables.used], shrunk_risks(tables)
        is_rate = tables.measure in RATES
        margin = (risks if is_rate else np.minimum(risks, 1 - risks)) / 10
        centre = float(to_analysis_scale(effect, tables.measure))
        design = cls(tables.measure, n1, n0, risks, margin, centre, tau2, on_control)

        def solve(rows: slice) -> list[Array]:
            positions = np.arange(risks.size)[rows]

            def surplus(control: Array, members: Array) -> Array:
                i = positions[members]
                p1, p0 = replace(design, control=control, margin=margin[i])._risks(design._effects(_NODES))
                return _WEIGHTS @ (n1[i] * p1 + n0[i] * p0) / ((n1[i] + n0[i]) * risks[i]) - 1

            lowest = np.zeros(positions.size)
            highest = (risks * (1 + n1 / n0))[rows] * 1.001 if is_rate else lowest + 1
            root = find_root(surplus, lowest, highest, tolerance=0)
            too_many = surplus(lowest, np.arange(positions.size)) > 0
            return [np.where(np.isnan(root), np.where(too_many, lowest, highest), root)]

        return replace(design, control=in_slices(solve, risks.size, _NODES.size)[0])

    def __call__(self, rng: np.random.Generator, n: int) -> Studies:
        p1, p0 = self._risks(self._effects(rng.standard_normal((n, self.n1.size))))
        if self.measure not in RATES:
            n1, n0 = self.n1.astype(np.int64), self.n0.astype(np.int64)
            return Studies(rng.binomial(n1, p1), n1, rng.binomial(n0, p0), n0)
        if max((self.n1 * p1).max(), (self.n0 * p0).max()) > 0.99 * COUNT_LIMIT:
            raise InputError(
                "These studies have so many events that a simulated count would pass 1,000,000,000."
            )
        treated, control = rng.poisson(self.n1 * p1), rng.poisson(self.n0 * p0)
        return Studies(treated, None, control, time_treated=self.n1, time_control=self.n0)

    def _effects(self, deviates: Array) -> Array:
        theta = self.centre + np.sqrt(self.tau2) * deviates
        return np.clip(theta, -0.9, 0.9) if self.measure == "RD" else theta

    def _risks(self, theta: Array) -> tuple[Array, Array]:
        """The treated and the control risk or rate of studies whose own effects are `theta`."""
        shift = self.on_control * (self.centre - theta)
        if self.measure == "OR":
            logit = special.logit(self.control) + shift
            return special.expit(logit + theta), special.expit(logit)
        top = np.inf if self.measure in RATES else 1 - self.margin
        if self.measure in RATIOS:
            p0 = np.minimum(self.control * np.exp(shift), top / np.maximum(np.exp(theta), 1))
            return p0 * np.exp(theta), p0
        p0 = np.clip(self.control, self.margin - np.minimum(theta, 0), top - np.maximum(theta, 0))
        return p0 + theta, p0

    @quiet
    def truths(self) -> dict[str, float]:
        """The value of each of `TARGETS` on the natural scale, by integration over the effects."""

        def terms(p1: Array, p0: Array, n1: Array, n0: Array) -> list[Array]:
            precision = 1 / (self._variance(p1) / n1 + self._variance(p0) / n0)
            return [p1, p0, p1 * p0, precision, precision * theta]

        theta, n1, n0 = self._effects(_NODES), self.n1, self.n0
        p1, p0, both, precision, weighted_effect = self._expect(terms)
        w = n1 * n0 / (n1 + n0)
        if self.measure == "OR":
            average = (w @ (p1 - both)) / (w @ (p0 - both))
        else:
            average = self._contrast(w @ p1 / w.sum(), w @ p0 / w.sum())
        values = {
            "common effect": to_natural_scale(self.centre, self.measure),
            "weighted average": average,
            "mean effect": to_natural_scale(_WEIGHTS @ theta[:, 0], self.measure),
            "precision-weighted mean": to_natural_scale(
                weighted_effect.sum() / precision.sum(), self.measure
            ),
            "pooled risks": self._contrast(n1 @ p1 / n1.sum(), n0 @ p0 / n0.sum()),
            "mean risks": self._contrast(p1.mean(), p0.mean()),
        }
        return {name: float(value) for name, value in values.items()}

    def differences(self) -> Array:
        """Each study's expected risk or rate difference, on whatever scale the effects are drawn."""
        return self._expect(lambda p1, p0, n1, n0: [p1 - p0])[0]

    def _variance(self, p: Array) -> Array:
        """What one patient, or one unit of time, at this risk adds to the variance of a study's effect."""
        spread = p if self.measure in RATES else p * (1 - p)
        if self.measure == "OR":
            return 1 / spread
        return spread / p**2 if self.measure in RATIOS else spread

    def _contrast(self, p1: float, p0: float) -> float:
        if self.measure == "OR":
            return p1 * (1 - p0) / (p0 * (1 - p1))
        return p1 / p0 if self.measure in RATIOS else p1 - p0

    @quiet
    def chance_of_no_events(self) -> float:
        """That no study has an event, when no method can say anything about a ratio."""

        def chance(p1: Array, p0: Array, n1: Array, n0: Array) -> list[Array]:
            log1, log0 = (-p1, -p0) if self.measure in RATES else (np.log1p(-p1), np.log1p(-p0))
            return [np.exp(n1 * log1 + n0 * log0)]

        return float(self._expect(chance)[0].prod())

    def _expect(self, terms: Callable[[Array, Array, Array, Array], list[Array]]) -> list[Array]:
        """For each study, the mean over its effect of each of `terms(p1, p0, n1, n0)`."""

        def means(rows: slice) -> list[Array]:
            some = replace(self, control=self.control[rows], margin=self.margin[rows])
            return [
                _WEIGHTS @ x for x in terms(*some._risks(self._effects(_NODES)), self.n1[rows], self.n0[rows])
            ]

        return in_slices(means, self.n1.size, _NODES.size)
