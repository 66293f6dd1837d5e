"""Whether the effect differs between subgroups, tested on the counts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.measures import RATIOS
from rarema.core.results import TestResult, format_number
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.homogeneity.subgroup_scores import score_test
from rarema.methods.likelihood.cautions import ENOUGH, adjusted_pvalue, rarer_outcome, warn_of_false_alarms
from rarema.methods.likelihood.conditional_likelihood import ConditionalLikelihood, fit_in_slices, room
from rarema.methods.likelihood.mixed_model import NOT_CONVERGED
from rarema.methods.likelihood.regression import Regression
from rarema.numerics.arrays import Array, Value, quiet, total

UNASSIGNED = "Left out for want of a subgroup: {studies}."
_MOST_SUBGROUPS = 50


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SubgroupTest(TestResult):
    """A `TestResult` with the variance of the effect within subgroups."""

    pvalue_adjusted: Value
    tau2: Value
    converged: Value

    def _further_rows(self, base: type) -> list[tuple[str, str]]:
        return [] if np.isnan(self.tau2) else [("τ² within subgroups", format_number(self.tau2))]


def subgroup_masks(studies: Studies) -> dict[str, Array]:
    """Each subgroup's studies, in the order in which the subgroups first appear."""
    if studies.subgroups is None:
        raise InputError("These studies have no subgroups. Give `subgroups`, or a column of that name.")
    names = np.array(studies.subgroups, dtype=object)
    return {name: names == name for name in dict.fromkeys(studies.subgroups) if name is not None}


@quiet
def subgroup_test(studies: Studies, measure: str = "OR", random: bool = False) -> SubgroupTest:
    r"""Test whether the effect differs between subgroups. No subgroup needs a standard error.

    For the odds ratio and the rate ratio it compares the conditional likelihood of :func:`glmm` with an
    effect for each subgroup and with one for all:

    .. math:: G^2 = 2 \{\ell(\hat\theta_1, \dots, \hat\theta_G) - \ell(\hat\theta)\} .

    For the other measures it is a score test. :math:`U_g` is subgroup :math:`g`'s Miettinen-Nurminen
    score at the Mantel-Haenszel estimate of all studies, :math:`V_g` its variance and :math:`S_g` its slope:

    .. math:: X^2 = \sum_g \frac{U_g^2}{V_g} - \frac{(\sum_g U_g S_g / V_g)^2}{\sum_g S_g^2 / V_g} .

    Either is referred to χ² on :math:`G - 1` degrees of freedom.

    Parameters
    ----------
    studies : Studies
        With `subgroups`. Studies that are in none are left out, and named in the notes.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    random : bool
        True lets the effect vary within subgroups, with one τ² for all of them: by maximum likelihood in
        the likelihood ratio test, and by the method of moments in the score test.

    Returns
    -------
    TestResult
        With `tau2`, the variance within subgroups, and `converged`. For a ratio, a subgroup without any
        event does not count towards the degrees of freedom. With random effects, `pvalue_adjusted` refers
        the statistic to the F distribution, which allows for the error in τ². It raises far fewer false
        alarms than `pvalue`, and with fewer than ten studies it is conservative.

    Notes
    -----
    Do not use ``random=False`` if effects may vary within subgroups: it takes any such variation for a
    difference between them. Subgroups are not randomised, so a difference need not have the cause that
    their names suggest.

    References
    ----------
    Stijnen, Hamza and Özdemir (2010), Statistics in Medicine 29, 3046-3067, for the likelihood, as given by
    Knapp, Rücker and Schwarzer (2016).

    Miettinen and Nurminen (1985), Statistics in Medicine 4, 213-226, for the scores, as cited by
    Klingenberg (2014).

    Examples
    --------
    >>> import rarema as rm
    >>> ages = ["adults", "adults", "children", "children"]
    >>> result = rm.subgroup_test(rm.Studies([5, 4, 9, 8], 200, [6, 4, 0, 0], 200, subgroups=ages))
    >>> print(f"{result.statistic:.2f} on {result.df:.0f} df, p = {result.pvalue:.5f}")
    16.43 on 1 df, p = 0.00005
    """
    check_choice("value of random", random, (True, False))
    tables = prepare(studies, measure)
    groups = subgroup_masks(studies)
    by_likelihood, exact = measure in ("OR", "IRR"), measure == "OR"
    if random and by_likelihood and len(groups) > _MOST_SUBGROUPS:
        raise InputError(
            f"There are {len(groups):,} subgroups, and the test with random effects takes {_MOST_SUBGROUPS}. "
            "Join some, or use meta_regression if they stand for a number."
        )
    membership = np.stack(list(groups.values()), axis=-1).astype(float)
    tables = tables.without(membership.sum(axis=-1) == 0, UNASSIGNED)

    n_used = tables.count_informative() if measure in RATIOS else tables.count()
    informative = np.add(*room(tables, exact)) > 0 if measure in RATIOS else tables.used
    sizes = informative @ membership
    if by_likelihood:
        fit = partial(_with_random_effects if random else _with_common_effects, membership, exact)
        (statistic, tau2, converged), skipped = fit_in_slices(tables, exact, fit, 1 + random * len(groups))
        statistic = np.where(skipped, np.nan, statistic)
    else:
        (statistic, tau2), converged = score_test(tables, membership, random), np.array(True)
    compared = np.count_nonzero(sizes, axis=-1)
    df = np.where((compared > 1) & (total(tables.events) > 0), compared - 1, np.nan)
    statistic = statistic + 0 * df

    notes = tables.notes
    for position, name in enumerate(groups):
        notes.add(
            sizes[..., position] == 0,
            f"The subgroup “{name}” has no informative study, so it is not compared.",
        )
    notes.add(compared < 2, "Fewer than two subgroups have an informative study, so the test is undefined.")
    notes.add((compared > 1) & np.isnan(df), "No study has an event, so the test is undefined.")
    notes.add(~converged, NOT_CONVERGED)
    if random:
        defined = np.isfinite(statistic)
        notes.add(defined & (tau2 == 0), "τ² within subgroups is estimated at its boundary, 0.")
        notes.add(
            defined & np.isnan(tau2), "The subgroups have no studies to spare for τ², so it is undefined."
        )
        notes.add(
            tau2 == np.inf,
            "Within subgroups the studies lean wholly one way or the other, so τ² is infinite.",
        )
    pvalue = special.chdtrc(df, statistic)
    adjusted = adjusted_pvalue(statistic, df, n_used, by_likelihood) + (0 if random else np.nan)
    sparse = ((sizes > 0) & (rarer_outcome(tables) @ membership < ENOUGH)).any(axis=-1)
    warn_of_false_alarms(notes, pvalue, adjusted, random, sparse)
    kind = "Conditional likelihood ratio" if by_likelihood else "Score"
    return SubgroupTest(
        method=f"{kind} test for subgroups, {'random effects' if random else 'common effects'}",
        statistic=statistic,
        df=df,
        pvalue=pvalue,
        pvalue_adjusted=adjusted,
        n_used=n_used,
        tau2=tau2,
        converged=converged,
        _notes=notes,
    )


def _with_common_effects(membership: Array, exact: bool, t: Tables) -> list[Array]:
    """The likelihood falls into a factor for each subgroup."""

    def peak(chosen: Array) -> tuple[Array, Array]:
        part = replace(t, **{name: getattr(t, name)[:, chosen] for name in ("a", "n1", "c", "n0", "used")})
        found = ConditionalLikelihood.of(part, exact, None).common
        return np.nan_to_num(found.value), found.converged

    values, converged = zip(*map(peak, [membership.sum(axis=-1) > 0, *(membership.T > 0)]), strict=True)
    statistic = np.maximum(2 * (sum(values[1:]) - values[0]), 0)
    return [statistic, np.full(statistic.shape, np.nan), np.all(converged, axis=0)]


def _with_random_effects(membership: Array, exact: bool, t: Tables) -> list[Array]:
    regression = Regression(ConditionalLikelihood.of(t, exact, None), membership, random=True)
    statistic, _, converged = regression.likelihood_ratio()
    return [statistic, regression.peak.tau2, converged]
