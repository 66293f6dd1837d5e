"""Meta-regression on the conditional likelihoods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.results import TestResult, format_number
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.likelihood.cautions import ENOUGH, adjusted_pvalue, rarer_outcome, warn_of_false_alarms
from rarema.methods.likelihood.conditional_likelihood import (
    ConditionalLikelihood,
    count_informative,
    fit_in_slices,
)
from rarema.methods.likelihood.covariates import Covariates, Design, design_of
from rarema.methods.likelihood.glmm_notes import explain_common_events
from rarema.methods.likelihood.mixed_model import NOT_CONVERGED
from rarema.methods.likelihood.regression import Regression
from rarema.numerics.arrays import Array, Value, quiet

if TYPE_CHECKING:
    import pandas as pd

_MODELS = {"hypergeometric-normal": ("OR",), "binomial-normal": RATIOS}
_COLUMNS = ("estimate", "se", "ci_low", "ci_high", "pvalue")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MetaRegression(TestResult):
    """The likelihood ratio test of all covariates together, with the fitted model."""

    measure: str
    confidence_level: float
    alternative: str
    labels: dict[str, str]
    pvalue_adjusted: Value
    tau2: Value
    log_likelihood: Value
    converged: Value
    _table: Array
    covariance: Array

    _SETTINGS: ClassVar[tuple[str, ...]] = (*TestResult._SETTINGS, "labels", "_table", "covariance")

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each term. For a batch, the member's position comes first in the index."""
        import pandas as pd

        batch = [range(length) for length in np.shape(self.pvalue)]
        index = pd.Index(list(self.labels), name="term")
        if batch:
            index = pd.MultiIndex.from_product([*batch, index], names=[*[None] * len(batch), "term"])
        return pd.DataFrame(self._table.reshape(-1, len(_COLUMNS)), index, list(_COLUMNS), copy=True)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"coefficients": self.coefficients}

    def _rows(self) -> list[tuple[str, str]]:
        estimates = [
            (label, "{} ({} to {}), p = {}".format(*map(format_number, row[[0, 2, 3, 4]])))
            for label, row in zip(self.labels.values(), self._table, strict=True)
        ]
        test = "{} on {} df, p = {}".format(*map(format_number, (self.statistic, self.df, self.pvalue)))
        return [
            (f"log {MEASURES[self.measure]}", f"estimate ({100 * self.confidence_level:g}% interval)"),
            *estimates,
            *([] if np.isnan(self.tau2) else [("residual τ²", format_number(self.tau2))]),
            ("likelihood ratio", test),
            ("studies used", str(self.n_used)),
        ]


@quiet
def meta_regression(
    studies: Studies,
    measure: str,
    covariates: Covariates,
    random: bool = True,
    *,
    model: str | None = None,
    interval: str = "wald",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> MetaRegression:
    r"""How the effect changes with the studies' covariates, fitted to the counts themselves.

    The likelihood is that of :func:`glmm`, given each study's total of events, with the log ratio

    .. math:: \theta_i = \beta_0 + \beta_1 x_{1i} + \dots + \beta_p x_{pi} + u_i, \qquad
              u_i \sim N(0, \tau^2).

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "IRR"}
    covariates : str, list of str, dict or DataFrame
        Names among ``studies.covariates``, or "subgroup"; or the values themselves, by name. Text is taken
        as categories, against the first in the alphabet or in a pandas `Categorical`. A covariate with two
        categories keeps its name as a term; with more, the terms are called ``name=category``.
    random : bool
        False fixes τ² at 0.
    model : {"hypergeometric-normal", "binomial-normal"}, optional
        By default the first for the odds ratio. The other ratios need the second.
    interval : {"wald", "profile"}
        For each coefficient and its p-value. One that is not finite gets the profile interval regardless.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}
        For the coefficients.

    Returns
    -------
    TestResult
        `statistic`, `df` and `pvalue` are the likelihood ratio test of all covariates together. With
        random effects, `pvalue_adjusted` allows for the error in τ², as in :func:`subgroup_test`.
        `coefficients` is a DataFrame indexed by "intercept" and the terms, with `estimate`, `se`, `ci_low`,
        `ci_high` and `pvalue` on the log scale. `labels` gives each term's meaning in words, and `covariance`
        is the estimates' covariance matrix. There are also `tau2`, `log_likelihood` and `converged`.

    Notes
    -----
    Do not read a slope as a cause, nor as holding for patients: covariates are not randomised, and they
    describe whole studies. Do not use the control arm's observed risk as a covariate, because its chance
    error is part of the effect's. With ``random=False``, any unexplained variation makes the test too ready
    to find a slope.

    If the covariates separate the studies that have all their events in one arm from the rest, a
    coefficient is infinite. Its profile limit on the other side still says what the data rule out.

    References
    ----------
    Stijnen, Hamza and Özdemir (2010), Statistics in Medicine 29, 3046-3067, as given by Knapp, Rücker and
    Schwarzer (2016).

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.meta_regression(rm.load_dataset("catheters"), "OR", "year")
    >>> slope = result.coefficients.loc["year"]
    >>> print(f"{slope.estimate:.3f} ({slope.ci_low:.3f}, {slope.ci_high:.3f}), tau2 {result.tau2:.2f}")
    0.158 (-0.033, 0.348), tau2 0.46
    """
    level = Level(confidence_level, alternative)
    check_choice("value of random", random, (True, False))
    check_choice("interval", interval, ("wald", "profile"))
    tables = prepare(studies, measure)
    if measure not in RATIOS:
        raise InputError(
            f"Meta-regression on the counts is for ratios, not for the {MEASURES[measure]}. "
            "Use OR, RR or IRR; or, for categories, the subgroup test."
        )
    model = model or ("hypergeometric-normal" if measure == "OR" else "binomial-normal")
    check_choice("model", model, _MODELS)
    if measure not in _MODELS[model]:
        raise InputError(f"The {model} model is for odds ratios. Use model='binomial-normal'.")
    design, exact = design_of(studies, covariates), model == "hypergeometric-normal"

    fit = partial(_fit, design.matrix, exact, random, interval == "profile", level)
    columns, _ = fit_in_slices(tables, exact, fit, work=len(design.labels) ** 2)
    table, covariance, separated, statistic, df, tau2, value, converged = columns
    k = count_informative(tables, exact)
    if not exact:
        explain_common_events(tables)
    _explain(tables, design, table[..., 0], separated, df, k)
    pvalue, events = special.chdtrc(df, statistic), tables.total(rarer_outcome(tables))
    adjusted = adjusted_pvalue(statistic, df, k, likelihood_ratio=True) + (0 if random else np.nan)
    need = ENOUGH * (len(design.labels) - 1)
    for count, things in ((k, "informative studies"), (events, "events")):
        text = f"Too few {things} for the covariates: {{count:.0f}}, where the usual rule asks for {need}."
        tables.notes.add((k > 0) & (count < need), text + " Take the result as a hint at most.", count=count)
    warn_of_false_alarms(tables.notes, pvalue, adjusted, random, events < 2 * ENOUGH * (df + 1))
    if random:
        _explain_tau2(tables, tau2, k)
    tables.notes.add(~converged, NOT_CONVERGED)
    return MetaRegression(
        method=f"Meta-regression, {model} model{'' if random else ' without random effects'}",
        measure=measure,
        confidence_level=confidence_level,
        alternative=alternative,
        labels=design.labels,
        statistic=statistic,
        df=df,
        pvalue=pvalue,
        pvalue_adjusted=adjusted,
        tau2=tau2,
        log_likelihood=value,
        converged=converged,
        n_used=k,
        covariance=covariance,
        _table=table,
        _notes=tables.notes,
    )


def _fit(design: Array, exact: bool, random: bool, profile: bool, level: Level, t: Tables) -> list[Array]:
    likelihood = ConditionalLikelihood.of(t, exact, None)
    regression, z, some = Regression(likelihood, design, random), level.critical(), likelihood.k > 0
    statistic, df, converged = regression.likelihood_ratio()
    beta, covariance = regression.coefficients
    se = np.sqrt(np.einsum("mpp->mp", covariance))
    low, high, root = beta - z * se, beta + z * se, beta / se
    for j, wanted in enumerate(((profile | ~np.isfinite(beta)) & some[:, None]).T):
        if (members := np.flatnonzero(wanted)).size:
            low[members, j], high[members, j], root[members, j], solved = regression.profile(j, z, members)
            converged[members] &= solved
    if level.alternative == "less":
        low = np.where(np.isnan(low), np.nan, -np.inf)
    elif level.alternative == "greater":
        high = np.where(np.isnan(high), np.nan, np.inf)
    table = np.stack([beta, se, low, high, level.pvalue(root)], axis=-1)
    value = np.where(some, regression.peak.value + likelihood.constant, np.nan)
    separated = np.asarray(regression.separated)
    return [table, covariance, separated, statistic, df, regression.peak.tau2, value, converged]


def _explain(tables: Tables, design: Design, beta: Array, separated: Array, df: Array, k: Array) -> None:
    notes = tables.notes
    notes.add(k == 0, "No study can tell the arms apart, so the regression is undefined.")
    text = "The covariates do not vary among the informative studies, so the test is undefined."
    notes.add((k > 0) & np.isnan(df), text)
    notes.add_studies(
        separated,
        "The covariates set apart studies that lean wholly towards one arm, and the fit is best with a ratio "
        "of 0 or infinity in them: {studies}.",
    )
    for (term, label), estimate in zip(design.labels.items(), np.moveaxis(beta, -1, 0), strict=True):
        notes.add(label.startswith(f"{term}: "), f"The coefficient “{term}” is for {label[len(term) + 2 :]}.")
        notes.add(
            np.isinf(estimate),
            f"The coefficient “{term}” is infinite, so it has no standard error. Its limit and p-value come "
            "from the profile likelihood.",
        )
        text = f"The data do not determine the coefficient “{term}”, so it is undefined."
        notes.add((k > 0) & np.isnan(estimate), text)


def _explain_tau2(tables: Tables, tau2: Array, k: Array) -> None:
    notes = tables.notes
    notes.add(tau2 == 0, "τ² is estimated at its boundary, 0, so the fit is the one without random effects.")
    notes.add(
        (k > 0) & np.isnan(tau2), "The coefficients leave no study to spare for τ², so it is undefined."
    )
    notes.add(
        tau2 == np.inf,
        "Every study leans as far towards one arm as its total of events allows, and the likelihood is "
        "highest as τ² and the coefficients grow without bound. Use random=False.",
    )
