"""The Bayesian conditional model, and the questions that its result can answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.results import Estimate, format_number
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.bayes.posterior import Model, Posterior, Priors
from rarema.methods.exact.conditional import checked_log_ratio
from rarema.methods.exact.treated_total import support
from rarema.numerics.arrays import Array, Value, quiet

if TYPE_CHECKING:
    import pandas as pd

_MOST_TABLES = 5_000_000  # That the margins of one study allow.
_SCALES = (0.001, 1000)
_PREDICTION = ("prediction_low", "prediction_high")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BayesEstimate(Estimate):
    """An `Estimate` that can be asked more of its posterior.

    Attributes
    ----------
    tau, tau_low, tau_high : float
        The posterior median of τ, and its equal-tailed interval.
    prediction_low, prediction_high : float
        The equal-tailed interval for the true ratio in a new study. It is computed when first read.
    rests_on_prior : bool
        Whether the data alone would give no estimate, or one of 0 or infinity. `notes` says which.
    tau_scale, effect_sd, null : float
        As given to `bayes`.
    """

    tau: Value
    tau_low: Value
    tau_high: Value
    rests_on_prior: Value
    tau_scale: float
    effect_sd: float
    null: float
    _studies: Studies

    _SETTINGS: ClassVar[tuple[str, ...]] = (*Estimate._SETTINGS, *Priors._fields, "null", "_studies")

    @property
    def prediction_low(self) -> Value:
        return self._prediction[0]

    @property
    def prediction_high(self) -> Value:
        return self._prediction[1]

    def probability_above(self, ratio: ArrayLike, *, new_study: bool = False) -> Value:
        """The posterior probability that the mean ratio, or the true one in a new study, exceeds `ratio`.

        It is the p-value against a margin: below α just when the upper bound at level 1 − α is below `ratio`.
        """
        return self._tail(ratio, 1, new_study)

    def probability_below(self, ratio: ArrayLike, *, new_study: bool = False) -> Value:
        """One less `probability_above`, with all its digits where it is small."""
        return self._tail(ratio, -1, new_study)

    @quiet
    def density(self, parameter: str = "effect") -> "pd.DataFrame":
        """The `prior` and `posterior` density, indexed by the mean log ratio ("effect") or by τ ("tau")."""
        import pandas as pd

        check_choice("parameter", parameter, ("effect", "tau"))
        self._refuse_a_batch("density")
        _, posterior, *_ = next(self._model.posteriors())
        (x,), (y,) = (posterior.mu if parameter == "effect" else posterior.tau).density()
        scale, sides = (self.effect_sd, 1) if parameter == "effect" else (self.tau_scale, 2)
        prior = sides * np.exp(-((x / scale) ** 2) / 2) / (scale * np.sqrt(2 * np.pi))
        return pd.DataFrame({"prior": prior, "posterior": y + 0 * self.pvalue}, pd.Index(x, name=parameter))

    def other_priors(self, priors: Sequence[tuple[float, float]] | None = None) -> "pd.DataFrame":
        """The result under each pair (`tau_scale`, `effect_sd`), a row for each.

        By default the rows are this result's own priors, and then each scale halved and doubled in turn.
        """
        import pandas as pd

        self._refuse_a_batch("other_priors")
        if priors is None:
            changes = [(1, 1), (0.5, 1), (2, 1), (1, 0.5), (1, 2)]
            priors = np.clip(np.multiply(changes, (self.tau_scale, self.effect_sd)), *_SCALES).tolist()
        if not all(np.shape(pair) == (2,) for pair in priors):
            raise InputError(
                "Give the priors as pairs (tau_scale, effect_sd), such as [(0.5, 2.82), (1, 1)]."
            )
        level, studies = Level(self.confidence_level, self.alternative), self._studies
        names = ["tau_scale", "effect_sd", "estimate", "ci_low", "ci_high", "pvalue", "tau", *_PREDICTION]
        results = (
            _fit(studies, prepare(studies, self.measure), _priors(*pair), self.null, level) for pair in priors
        )
        return pd.DataFrame([[getattr(result, name) for name in names] for result in results], columns=names)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | dict(zip(_PREDICTION, self._prediction, strict=True))

    def _further_rows(self, base: type) -> list[tuple[str, str]]:
        tau, low, high, *prediction = map(
            format_number, (self.tau, self.tau_low, self.tau_high, *self._prediction)
        )
        priors = f"log ratio normal(0, {self.effect_sd:g}²), τ half-normal({self.tau_scale:g})"
        return [("τ", f"{tau} ({low} to {high})"), ("new study", " to ".join(prediction)), ("priors", priors)]

    @cached_property
    def _model(self) -> Model:
        return _model(prepare(self._studies, self.measure), Priors(self.tau_scale, self.effect_sd))[0]

    @cached_property
    @quiet
    def _prediction(self) -> list[Value]:
        tail = Level(self.confidence_level).tail
        *limits, _ = self._model.summarise(lambda p, _: [p.prediction_limit(tail, side) for side in (-1, 1)])
        return [self._shaped(np.exp(limit)) for limit in limits]

    @quiet
    def _tail(self, ratio: ArrayLike, side: int, new_study: bool) -> Value:
        try:
            x = np.log(np.broadcast_to(np.asarray(ratio, dtype=float), np.shape(self.pvalue))).ravel()
        except (TypeError, ValueError):
            x = np.array([np.nan])
        if not np.isfinite(x).all():
            raise InputError(
                f"The ratio must be one positive number, such as 1.5, or one for each member of a batch, "
                f"not {ratio!r}."
            )

        def tail(p: Posterior, members: Array) -> list[Array]:
            return [p.new_study_tail(x[members], side) if new_study else p.mu.tails(x[members])[side > 0]]

        return self._shaped(self._model.summarise(tail)[0])

    def _shaped(self, flat: Array) -> Value:
        values = np.where(np.isnan(self.pvalue), np.nan, flat.reshape(np.shape(self.pvalue)))
        return values if values.ndim else float(values)

    def _refuse_a_batch(self, name: str) -> None:
        if np.ndim(self.pvalue):
            raise InputError(f"{name} is for one meta-analysis, not a batch. Choose one with member().")


def bayes(
    studies: Studies,
    measure: str = "OR",
    tau_scale: float = 1.0,
    effect_sd: float = 2.82,
    *,
    null: float = 1.0,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> BayesEstimate:
    r"""A Bayesian random-effects model for the counts, given each study's total of events.

    .. math:: p(\mu, \tau \mid \text{data}) \propto p(\mu) \, p(\tau)
        \prod_i \int P(a_i \mid m_i; \theta) \, N(\theta; \mu, \tau^2) \, d\theta .

    :math:`P` is that of `glmm`: hypergeometric for the odds ratio, and binomial for the rate ratio. The
    interval averages over all the values of τ that the data allow, so it exists for any counts and does not
    shrink when a few studies happen to agree. It is found on grids, and has no random error.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "IRR"}
    tau_scale : float
        The scale of the half-normal prior of τ. With 1, τ is below 2 with probability 95%.
    effect_sd : float
        The standard deviation of the normal prior of the mean log ratio μ, which is centred on no effect.
        With 2.82, the ratio is between 1/250 and 250 with probability 95%.
    null : float
        The ratio that `pvalue` is about, such as a margin. It moves neither the priors nor the limits.
    confidence_level : float
        The posterior probability of the interval.
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    BayesEstimate
        The posterior median of the ratio with its equal-tailed interval. `se` is the posterior standard
        deviation of μ, and `tau2` the median of τ². `pvalue` is the posterior probability on the other side
        of `null`, doubled if two-sided, so it agrees with the interval. The intervals for τ and for a new
        study are always two-sided.

    Notes
    -----
    If the studies share one effect the interval is wider than it need be. With few events, or all in one
    arm, the priors shape the answer: `other_priors` shows by how much. With no events it is only the prior.

    An odds ratio is skipped, with a note, if one study's margins allow more than five million tables.

    References
    ----------
    Stijnen, Hamza and Özdemir (2010), for the likelihood, as given by Knapp, Rücker and Schwarzer (2016).
    Günhan, Röver and Friede (2020), for the prior of μ, as cited in the manual of R's MetaStan.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.bayes(rm.load_dataset("rosiglitazone_mi"))
    >>> print(f"{result.estimate:.2f} ({result.ci_low:.2f}, {result.ci_high:.2f}), tau {result.tau:.2f}")
    1.32 (0.99, 1.83), tau 0.15
    >>> round(result.probability_above(1.0), 2)
    0.97
    """
    level, priors = Level(confidence_level, alternative), _priors(tau_scale, effect_sd)
    return _fit(studies, prepare(studies, measure, ("OR", "IRR")), priors, null, level)


def bayes_risk_ratio(
    studies: Studies,
    measure: str = "RR",
    tau_scale: float = 1.0,
    effect_sd: float = 2.82,
    *,
    null: float = 1.0,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> BayesEstimate:
    r"""The binomial model of `bayes` for the risk ratio, with the arm sizes in place of person-time.

    At any risk, a study's treated arm expects the share :math:`n_1 RR / (n_1 RR + n_0)` of the expected
    events, so the estimate is consistent. The model gives the counts the variance of rare events, so the
    interval is wider than it need be when they are common. Parameters and result are those of `bayes`.

    Examples
    --------
    >>> import rarema as rm
    >>> result = bayes_risk_ratio(rm.load_dataset("rosiglitazone_mi"))
    >>> print(f"{result.estimate:.2f} ({result.ci_low:.2f}, {result.ci_high:.2f})")
    1.31 (0.99, 1.82)
    """
    level, priors = Level(confidence_level, alternative), _priors(tau_scale, effect_sd)
    return _fit(studies, prepare(studies, measure, ("RR",)), priors, null, level)


@quiet
def _fit(studies: Studies, tables: Tables, priors: Priors, null: float, level: Level) -> BayesEstimate:
    log_null, tau_tail = checked_log_ratio("null", null), Level(level.confidence_level).tail
    model, skipped = _model(tables, priors)

    def summary(p: Posterior, members: Array) -> list[Array]:
        ratios = (np.exp(p.mu.quantile(q)) for q in (0.5, level.tail, 1 - level.tail))
        taus = (p.tau.quantile(q) for q in (0.5, tau_tail, 1 - tau_tail))
        return [*ratios, *taus, p.mu.standard_deviation(), *p.mu.tails(np.full(members.size, log_null))]

    *numbers, converged = (x.reshape(tables.batch_shape) for x in model.summarise(summary))
    ratio, low, high, tau, tau_low, tau_high, sd, below, above = np.where(skipped, np.nan, numbers)
    k = tables.count_informative()
    rests_on_prior = _explain(tables, k, skipped, converged)
    return BayesEstimate(
        method=f"Bayesian {'hypergeometric' if tables.measure == 'OR' else 'binomial'}-normal model",
        se=sd,
        pvalue=level.pvalue_from_tails(less=above, greater=below),
        tau2=tau**2,
        n_used=k,
        converged=converged,
        tau=tau,
        tau_low=tau_low,
        tau_high=tau_high,
        rests_on_prior=rests_on_prior,
        null=null,
        _studies=studies,
        **priors._asdict(),
        **level.fields(tables, ratio, low, high),
    )


def _priors(tau_scale: float, effect_sd: float) -> Priors:
    lowest, highest = _SCALES
    for name, scale in (("tau_scale", tau_scale), ("effect_sd", effect_sd)):
        if isinstance(scale, bool) or not isinstance(scale, Real) or not lowest <= float(scale) <= highest:
            raise InputError(
                f"{name} must be a number from {lowest} to {highest}, not {scale!r}. "
                "It is a standard deviation on the scale of the log ratio."
            )
    return Priors(float(tau_scale), float(effect_sd))


def _conditional(tables: Tables) -> Tables:
    """The tables as the likelihood sees them: it takes a risk ratio for a ratio of rates."""
    return replace(tables, measure="IRR") if tables.measure == "RR" else tables


def _model(tables: Tables, priors: Priors) -> tuple[Model, Array]:
    """The model, in which a member that is skipped has no events; and the mask of those."""
    tables = _conditional(tables)
    fewest, most = support(tables)
    skipped = np.asarray((most - fewest > _MOST_TABLES).any(axis=-1) & (tables.measure == "OR"))
    kept = ~skipped[..., None]
    return Model(replace(tables, a=tables.a * kept, c=tables.c * kept).flat(), priors), skipped


def _explain(tables: Tables, k: Array, skipped: Array, converged: Array) -> Array:
    """Write the notes, and return where the answer rests on the prior."""
    notes = tables.notes
    lowest, highest = ((tables.a == end).all(axis=-1) & ~skipped for end in support(_conditional(tables)))
    notes.add(
        skipped,
        f"Skipped: one study's margins allow more than {_MOST_TABLES:,} tables, too many for the exact "
        "likelihood. With so many events, the inverse-variance methods are accurate.",
    )
    notes.add(k == 0, "No study can tell the arms apart, so this answer is only the prior, not a finding.")
    notes.add(
        (k == 1) & ~skipped, "One informative study says next to nothing of τ, which follows its prior."
    )
    for extreme, word, limit in ((lowest, "small", "lower"), (highest, "large", "upper")):
        notes.add(
            extreme & (k > 0),
            f"Every study leans as far as it can towards one arm, so the data do not say how {word} the "
            f"ratio may be. The estimate and the {limit} limit depend heavily on the prior.",
        )
    notes.add(~converged, "The grid did not resolve the posterior, so the result may be inaccurate.")
    return lowest | highest
