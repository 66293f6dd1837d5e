"""The beta-binomial model: every arm has a risk of its own, drawn around the mean of its treatment."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rarema.core.inference import NO_WALD_INTERVAL, Level, explain_extreme_ratio
from rarema.core.measures import check_served
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.numerics.arrays import Array, Value, quiet, total
from rarema.numerics.maximise import Derivatives, maximise, variances
from rarema.numerics.rising import RisingProducts
from rarema.numerics.slices import in_slices

# The likelihood can peak with no overdispersion, with a little and with much, so the search starts from each.
_STARTING_SPREADS = (0.0, 0.01, 0.5)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BetaBinomialEstimate(Estimate):
    """An `Estimate` with the rest of the beta-binomial fit.

    Attributes
    ----------
    correlation : float
        ρ, between the outcomes of two patients in one arm of one study.
    log_likelihood : float
        At the maximum, binomial coefficients included.
    """

    correlation: Value
    log_likelihood: Value


@quiet
def beta_binomial(
    studies: Studies, measure: str = "OR", *, confidence_level: float = 0.95, alternative: str = "two-sided"
) -> BetaBinomialEstimate:
    r"""The odds ratio of the two mean risks, from a model that uses double-zero studies.

    Each arm's risk is drawn from a beta distribution with mean :math:`\pi_1` (treated) or :math:`\pi_0`
    (control). Both share one correlation :math:`\rho`. With :math:`g = \rho / (1 - \rho)`, an arm with
    :math:`x` events among :math:`n` patients has the probability

    .. math:: \binom{n}{x} \frac{\prod_{r<x} (\pi + r g) \prod_{r<n-x} (1 - \pi + r g)}
                                {\prod_{r<n} (1 + r g)},
              \qquad \log \psi = \operatorname{logit} \pi_1 - \operatorname{logit} \pi_0.

    The fit is by maximum likelihood, and the Wald interval uses the observed information. At
    :math:`\rho = 0` the model is that of the collapsed table.

    Parameters
    ----------
    studies : Studies
    measure : {"OR"}
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    BetaBinomialEstimate

    Notes
    -----
    Do not use it when the allocation ratio goes with the baseline risk. The model forgets which two arms
    belong to one trial, so it gives up the protection of randomisation. For the same reason its interval
    is too wide when baseline risks differ much.

    In R this is ``glmmTMB(cbind(events, n - events) ~ treated, family = betabinomial)`` with a row for
    each arm. Its dispersion parameter is :math:`1 / g`, so that :math:`\rho` is ``1 / (1 + sigma(fit))``.

    References
    ----------
    Kuss (2015), as cited by Piaget-Rossel and Taffé (2019).

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.beta_binomial(rm.load_dataset("rosiglitazone_mi"))
    >>> print(f"{result.estimate:.3f} ({result.ci_low:.3f}, {result.ci_high:.3f})")
    1.330 (0.796, 2.220)
    """
    level = Level(confidence_level, alternative)
    check_served("beta_binomial", measure, ("OR",))
    tables = prepare(studies, measure)
    flat = tables.flat()
    fit = in_slices(lambda rows: _fit(flat.rows(rows)), len(flat.a), 4 * len(studies))
    theta, se, correlation, log_likelihood, converged = (x.reshape(tables.batch_shape) for x in fit)
    explain_extreme_ratio(tables, theta)
    notes = tables.notes
    notes.add(np.isinf(theta), NO_WALD_INTERVAL)
    notes.add(~np.isfinite(theta), "Without a finite odds ratio the model's correlation is not estimated.")
    notes.add(
        correlation == 0,
        "The correlation is estimated at its boundary, 0, so the result is that of the collapsed table.",
    )
    notes.add(
        correlation == 1,
        "In every arm all patients had the same outcome, so the correlation is at its boundary, 1, "
        "and each arm counts as one patient.",
    )
    notes.add(~converged, "The fit did not converge.")
    return BetaBinomialEstimate(
        method="Beta-binomial model",
        n_used=tables.count(),
        converged=converged,
        correlation=correlation,
        log_likelihood=log_likelihood,
        **level.wald(tables, theta, se),
    )


class _Likelihood:
    """As a function of the two mean logits and of s = log(1 + g × the largest arm size).

    That s is linear in g near the boundary and logarithmic far from it, which suits Newton's method.
    """

    def __init__(self, cells: Array) -> None:
        sizes = np.concatenate([cells[0] + cells[1], cells[2] + cells[3]], axis=-1)
        self.largest = sizes.max(axis=-1)
        self._totals = total(cells)
        self._cells = RisingProducts(cells.reshape(-1, cells.shape[-1]))
        self._sizes = RisingProducts(sizes)

    def __call__(self, x: Array, members: Array) -> Derivatives:
        largest = self.largest[members]
        g, g_s = np.expm1(x[:, 2]) / largest, np.exp(x[:, 2]) / largest
        # The first axis runs over the cells a, b, c and d; `mean` is the mean probability of each.
        mean = special.expit(np.stack([x[:, 0], -x[:, 0], x[:, 1], -x[:, 1]]))
        u, counts = g / mean, self._totals[:, members]
        rows = np.arange(4)[:, None] * self.largest.size + members
        rise, rise_u, rise_uu = self._cells(u.ravel(), rows.ravel()).reshape(3, 4, -1)
        fall, fall_g, fall_gg = self._sizes(g, members)
        value = (counts * np.log(mean) + rise).sum(axis=0) - fall
        by_g = (rise_u / mean).sum(axis=0) - fall_g
        by_gg = (rise_uu / mean**2).sum(axis=0) - fall_gg
        by_log_mean, mixed = counts - u * rise_u, rise_u + u * rise_uu
        log_mean_slope = np.stack([mean[1], -mean[0], mean[3], -mean[2]])
        gradient, hessian = np.empty((len(x), 3)), np.zeros((len(x), 3, 3))
        for arm, pair in enumerate((slice(0, 2), slice(2, 4))):
            slope, bend = log_mean_slope[pair], -mean[pair].prod(axis=0)
            gradient[:, arm] = (by_log_mean[pair] * slope).sum(axis=0)
            hessian[:, arm, arm] = (u[pair] * mixed[pair] * slope**2 + by_log_mean[pair] * bend).sum(axis=0)
            hessian[:, arm, 2] = hessian[:, 2, arm] = -(mixed[pair] / mean[pair] * slope).sum(axis=0) * g_s
        gradient[:, 2] = by_g * g_s
        hessian[:, 2, 2] = by_gg * g_s**2 + by_g * g_s
        return value, gradient, hessian


def _fit(t: Tables) -> tuple[Array, ...]:
    """The log odds ratio, its standard error, the correlation, the log-likelihood and convergence."""
    cells = np.stack([t.a, t.b, t.c, t.d]) * t.used
    # Where no arm is of mixed outcome the likelihood rises all the way to ρ = 1: an arm is one patient.
    unmixed = ~((cells[0] * cells[1] > 0) | (cells[2] * cells[3] > 0)).any(axis=-1)
    correlation = np.where(unmixed & (cells > 1).any(axis=(0, 2)), 1.0, 0.0)
    cells = np.where(unmixed[:, None], cells > 0, cells)
    a, b, c, d = counts = total(cells)
    theta = np.log(a / b) - np.log(c / d)
    finite = np.isfinite(theta)
    likelihood = _Likelihood(cells)
    fits = []
    for spread in _STARTING_SPREADS:
        # With overdispersion the arms weigh more nearly the same, whatever their size.
        weighted = total(cells / (1 + spread * np.stack([t.n1, t.n1, t.n0, t.n0])))
        logits = np.log(weighted[::2] / weighted[1::2])
        start = np.stack([*logits, np.log1p(spread * likelihood.largest)], axis=-1)
        upper = np.where(unmixed[:, None], [np.inf, np.inf, 0], np.inf)
        noise = 1e-14 * counts.sum(axis=0)
        fits.append(maximise(likelihood, start, lower=[-np.inf, -np.inf, 0], upper=upper, noise=noise))
    best = np.argmax([fit.value for fit in fits], axis=0), np.arange(theta.size)
    x, value, hessian, converged = (np.stack(field)[best] for field in zip(*fits, strict=True))
    # In terms of the log odds ratio, the control logit and s.
    change = np.array([[1.0, 1, 0], [0, 1, 0], [0, 0, 1]])
    free = (x[:, 2:] > 0) | np.array([True, True, False])
    se = np.sqrt(variances(change.T @ hessian @ change, free)[:, 0])
    g = np.expm1(x[:, 2]) / likelihood.largest
    coefficients = special.gammaln(cells[::2] + cells[1::2] + 1).sum(axis=0)
    coefficients -= special.gammaln(cells + 1).sum(axis=0)
    theta = np.where(finite, x[:, 0] - x[:, 1], theta)
    return theta, se, correlation + g / (1 + g), value + total(coefficients), converged | ~finite
