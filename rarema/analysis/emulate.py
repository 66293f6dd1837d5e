"""What other programs give on the same counts, and why."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from rarema.analysis.conventions import PROGRAMS, Rules, programs_for, steps
from rarema.core.corrections import Correction
from rarema.core.errors import InputError
from rarema.core.inference import NO_STUDY, Level
from rarema.core.measures import to_analysis_scale
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.inverse_variance.estimator import usable_effects
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.inverse_variance.tau2 import dersimonian_laird, estimate_tau2, weighted_fit
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.mh_terms import terms
from rarema.numerics.arrays import Array, Value, quiet, total

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class EmulatedEstimate(Estimate):
    """An `Estimate` with the program's Q, its degrees of freedom and p-value, and I² (a fraction)."""

    q: Value
    q_df: Value
    q_pvalue: Value
    i2: Value


@quiet
def emulate(
    studies: Studies,
    measure: str,
    program: str,
    random: bool = False,
    *,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> EmulatedEstimate:
    r"""The result that RevMan 5, metafor or Stata's metan gives with its default settings.

    RevMan and metan add 0.5 to each cell of a study with a zero cell, even for a Mantel-Haenszel ratio, and
    leave double-zero studies out of ratios, though RevMan keeps in a risk ratio those with an event in every
    patient. They measure

    .. math:: Q = \sum_i (y_i - \hat\theta_{MH})^2 / v_i

    from that corrected estimate, and their random-effects model takes the DerSimonian-Laird τ² from this Q.
    metafor's ``rma.mh`` pools the raw counts, and has no estimate if a sum is 0; its ``rma`` corrects, keeps
    double-zero studies and uses REML.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
        Only metafor pools rates.
    program : {"revman", "metafor", "metan"}
        "revman" is RevMan 5. Since January 2025 RevMan on the web also offers REML, HKSJ and prediction
        intervals: for those see :func:`inverse_variance`.
        "metan" is version 3. From version 4 it no longer corrects a Mantel-Haenszel estimate by default.
    random : bool
        False for Mantel-Haenszel, True for the program's random-effects model.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate
        With `q`, `q_df`, `q_pvalue` and `i2`. The notes say whether the rules were checked against the
        program's own output. For one study, Q, I² and τ² are 0, as the programs report them.

    Notes
    -----
    Do not use it for your own analysis of rare events: the correction biases a ratio. Use it to
    reproduce a published figure, and :func:`explain_programs` to see where a difference comes from.

    References
    ----------
    The output of metafor 3.8-1 and of RevMan 5.2, Figure 1 of the 2021 manuscript on
    Mantel-Haenszel intervals, and the programs' documentation.

    Examples
    --------
    >>> import rarema as rm
    >>> result = rm.emulate(rm.load_dataset("caesarean"), "RR", "metan")
    >>> print(f"{result.estimate:.2f} ({result.ci_low:.2f}, {result.ci_high:.2f}), I2 {result.i2:.1%}")
    0.40 (0.33, 0.47), I2 7.1%
    """
    last = steps(measure, program, random)[-1]
    name = f"As {PROGRAMS[program]}, {'random effects' if random else 'Mantel-Haenszel'}"
    result = _fit(studies, measure, last.rules, Level(confidence_level, alternative), name)
    result._notes.add(True, f"{last.evidence}.")
    return result


@quiet
def explain_programs(
    studies: Studies, measure: str, random: bool = False, *, confidence_level: float = 0.95
) -> pd.DataFrame:
    """Walk from our Mantel-Haenszel result to each program's, adopting one convention at a time.

    Parameters
    ----------
    studies : Studies
        One meta-analysis, not a batch.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    random : bool
        Whether to walk on to the programs' random-effects results.
    confidence_level : float

    Returns
    -------
    pandas.DataFrame
        A row for each `program` and `step`. Step 0 is our own result, and a program's last step is what
        :func:`emulate` gives. `convention` is the change in words, and `changed` says whether it moved the
        estimate or a limit on these data. `checked` is true if the program's own output confirms the rule,
        and `evidence` says how. The other columns are the fields of the result after that step.

    Notes
    -----
    Do not read a step's size as that convention's share of the difference: it depends on the order of the
    steps. Formulas and sources are those of :func:`emulate`.

    Examples
    --------
    >>> import rarema as rm
    >>> table = rm.explain_programs(rm.load_dataset("perinatal"), "OR")
    >>> table[table.program == "RevMan 5"].estimate.round(2).tolist()
    [0.11, 0.11, 0.38]
    """
    import pandas as pd

    level = Level(confidence_level)
    start = _fit(studies, measure, Rules(), level, "")
    if studies.batch_shape:
        raise InputError("explain_programs shows one meta-analysis, not a batch. Choose one with member().")
    rows = []
    for program in programs_for(measure):
        path = [("Mantel-Haenszel on the raw counts, as rarema computes it", start, True, "")]
        for step in steps(measure, program, random):
            path.append((step.convention, _fit(studies, measure, step.rules, level, ""), *step[2:]))
        for i, (convention, result, checked, evidence) in enumerate(path):
            before, after = ([r.estimate, r.ci_low, r.ci_high] for r in (path[max(i - 1, 0)][1], result))
            changed = not np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True)
            words = {"program": PROGRAMS[program], "step": i, "convention": convention, "changed": changed}
            rows.append(words | result.to_dict() | {"checked": checked, "evidence": evidence})
    return pd.DataFrame(rows).drop(columns=["method", "converged", "alternative"])


def _fit(studies: Studies, measure: str, rules: Rules, level: Level, name: str) -> EmulatedEstimate:
    pooling = Correction(
        0.5 * rules.correct_sums, leave_out=None if rules.pool_double_zeros else rules.double_zeros
    )
    common = mantel_haenszel(studies, measure, interval=rules.interval, correction=pooling, **vars(level))
    if not rules.extreme_ratios:
        extreme = (common.estimate == 0) | np.isinf(common.estimate)
        common._notes.add(extreme, "The program gives NA for such a ratio, so here it is undefined.")
        common = replace(common, estimate=np.where(extreme, np.nan, common.estimate))
    raw = prepare(studies, measure)
    weighing = Correction(0.5, leave_out=None if rules.weigh_double_zeros else rules.double_zeros)
    corrected = prepare(studies, measure, correction=weighing)
    y, v, k = usable_effects(corrected)
    if not rules.correct_differences:
        y = np.where(np.isfinite(v), effects(raw)[0], 0.0)
    theta = np.asarray(to_analysis_scale(common.estimate, measure))
    centre = theta if rules.q_about_mantel_haenszel else weighted_fit(y, 1 / v)[1]
    q = np.where(np.isfinite(centre) & (k > 0), total((y - centre[..., np.newaxis]) ** 2, 1 / v), np.nan)
    spread = _heterogeneity(y, v, k, q, rules.tau2)
    fields: dict[str, Any]
    if rules.inverse_variance:
        weight, mean, _ = weighted_fit(y, 1 / (v + np.nan_to_num(spread["tau2"])[..., np.newaxis]))
        fields = level.wald(corrected, mean, weight**-0.5) | {"n_used": k}
        corrected.notes.add(spread["tau2"] == 0, "τ² is 0, so the weights are the common-effect ones.")
    elif rules.correct_variances:
        se = _corrected_standard_error(raw, corrected, v, rules)
        fields = level.wald(raw, theta, se) | {"n_used": k}
        raw.notes.add_studies(
            raw.zero_cell, "0.5 was added to each cell, for the variance alone, in {studies}."
        )
        raw.notes.add(k == 0, NO_STUDY)
    else:
        fields = {key: vars(common)[key] for key in Estimate.__dataclass_fields__ if key in vars(common)}
    fields.update(spread, method=name)
    result = EmulatedEstimate(**fields)
    result._notes.add(
        (total(raw.events) == 0) & (k > 0),
        "No study has an event, so this interval comes from the correction alone and is no evidence.",
    )
    result._notes.add(np.isnan(q) & (raw.count() > 0), "Without finite effects to compare, Q is undefined.")
    return result


def _corrected_standard_error(raw: Tables, corrected: Tables, v: Array, rules: Rules) -> Array:
    """The Greenland-Robins standard error of a difference, from the corrected tables' variances."""
    weights = terms(raw)[1]
    inner = terms(corrected)[1] if rules.correct_variance_weights else weights
    return np.sqrt(raw.total(inner**2, v)) / total(weights)


def _heterogeneity(y: Array, v: Array, k: Array, q: Array, estimator: str | None) -> dict[str, Any]:
    df, w = np.maximum(k - 1, 0), 1 / v
    alone = (k == 1) & np.isfinite(q)
    i2, tau2 = np.maximum(1 - df / q, 0), np.full(q.shape, np.nan)
    if estimator == "dl":
        tau2 = np.where(alone, 0.0, dersimonian_laird(w, q, k))
    elif estimator is not None:
        tau2 = np.where(alone, 0.0, estimate_tau2(y, v, k, estimator))
        # metafor sets τ² against the "typical" variance within a study, whatever the estimator.
        i2 = tau2 / (tau2 + df / (total(w) - total(w, w) / total(w)))
    return {
        "q": np.where(alone, 0.0, q),
        "q_df": df,
        "q_pvalue": np.where(alone, 1.0, special.chdtrc(df, q)),
        "i2": np.where(alone, 0.0, i2),
        "tau2": tau2,
    }
