"""What each check on the primary result found, in a sentence or two. Nothing, where it has nothing to say."""

import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy import special

from rarema import catalog
from rarema.core.measures import to_analysis_scale
from rarema.output import formatting
from rarema.output.formatting import counted, joined
from rarema.report.case import Case
from rarema.simulation.calibration import verdict

_SIDES = {-1: "fewer events with treatment", 0: "no clear difference", 1: "more events with treatment"}
_SIZE = 0.05
_NAMES_SHOWN = 4


def on_methods(case: Case) -> str:
    """Whether the conclusion depends on the method."""
    sides = case.sides(case.comparison).dropna()
    if case.one_outcome or len(sides) < 2:
        return ""
    counts = Counter(sides).most_common()
    if len(counts) == 1:
        return (
            f"The conclusion does not depend on the method. All {len(sides)} methods that give an interval "
            f"show {_SIDES[counts[0][0]]}."
        )
    tally = joined(f"{n} {'shows' if n == 1 else 'show'} {_SIDES[side]}" for side, n in counts)
    text = f"The conclusion depends on the method. Of the {len(sides)} that give an interval, {tally}."
    dissent = sides.index[sides != case.side]
    correcting = all(catalog.get(name).corrects_zeros for name in dissent)
    if correcting and case.tables.zero_cell.any() and not math.isnan(case.side):
        text += " Every method that disagrees with the primary one replaces zero counts with something else."
    return text


def on_homogeneity(case: Case) -> str:
    """Whether the studies agree."""
    pvalues = case.homogeneity["pvalue"].dropna()
    if case.n_used < 2 or case.one_outcome:
        return ""
    if pvalues.empty:
        return "Whether the studies agree cannot be tested on these data."
    rejecting, n = int((pvalues < _SIZE).sum()), len(pvalues)
    level = f"at the {formatting.percent(_SIZE)} level"
    if not rejecting:
        subject = "The one test that applies does not find" if n == 1 else f"None of {n} tests finds"
        return f"{subject}, {level}, that the studies disagree. Such tests often miss real differences."
    subject = "the one test that applies" if n == 1 else f"{rejecting} of {n} tests"
    text = f"The studies may not share one effect: {subject} found that they disagree, {level}."
    if case.primary.estimand == "common":
        text += " The primary interval assumes one effect, so it may be too narrow."
    return text


def on_single_studies(case: Case) -> str:
    """Whether the result rests on one study."""
    if not case.left_out or math.isnan(case.side):
        return ""
    table = case.left_out[case.primary.name]
    estimates, sides = table["estimate"].dropna(), case.sides(table)
    low, high = (formatting.effect(x, case.measure, case.per) for x in (estimates.min(), estimates.max()))
    estimate = f"is still {low}" if low == high else f"lies between {low} and {high}"
    estimate += case.unit + (" or is undefined" if len(estimates) < len(table) else "")
    which = "study" if len(table) == len(case.studies) else f"of the {len(table)} most influential studies"
    text = f"With any one {which} left out, the estimate {estimate if len(estimates) else 'is undefined'}"
    changed = sides[(sides != case.side).to_numpy()]
    if changed.empty:
        return f"{text}, and the conclusion stays the same."
    names = "; ".join(changed.index[:_NAMES_SHOWN]) + ("; and others" if len(changed) > _NAMES_SHOWN else "")
    subject = names if len(changed) == 1 else f"any one of {len(changed)} studies ({names})"
    outcomes = dict.fromkeys(
        "there is no interval" if math.isnan(side) else f"the interval shows {_SIDES[side]}"
        for side in changed
    )
    return f"{text}. The conclusion changes without {subject}: {' or '.join(outcomes)}."


def subgroup_test(case: Case, table: pd.DataFrame) -> tuple[float, int, float]:
    """Wald's chi-square for equal effects, among the subgroups that have a standard error."""
    y, se = to_analysis_scale(table["estimate"].to_numpy(), case.measure), table["se"].to_numpy()
    usable = np.isfinite(y) & np.isfinite(se) & (se > 0)
    df = int(usable.sum()) - 1
    if df < 1:
        return math.nan, 0, math.nan
    y, w = y[usable], se[usable] ** -2.0
    statistic = float(w @ (y - np.average(y, weights=w)) ** 2)
    return statistic, df, float(special.chdtrc(df, statistic))


def on_subgroups(case: Case) -> str:
    """Whether the subgroups differ."""
    if not case.subgroups or case.one_outcome:
        return ""
    table = case.subgroups[case.primary.name]
    statistic, df, pvalue = subgroup_test(case, table)
    if not df:
        return "The subgroups cannot be compared: fewer than two have an estimate with a standard error."
    which = "the subgroups" if df + 1 == len(table) else f"the {df + 1} subgroups that have a standard error"
    finding = "differs" if pvalue < _SIZE else "does not clearly differ"
    test = f"Wald's χ² = {statistic:.2f} on {counted(df, 'degree')} of freedom"
    return f"The effect {finding} between {which} ({test}, {formatting.p_equals(pvalue)})."


def on_calibration(case: Case) -> str:
    """How the primary interval fared in the simulation."""
    if isinstance(case.calibration, str):
        return ""
    findings = []
    for question, summary in verdict.by_method(case.calibration).items():
        if case.primary.name not in summary.index:
            return "The primary method was too slow to be simulated on data of this size."
        row = summary.loc[case.primary.name]
        worst = f"{row.coverage:.1%} at worst"
        outcome = {
            verdict.HOLDS: f"it holds its level (coverage {worst})",
            verdict.UNCLEAR: f"more replications are needed to judge it (coverage {worst})",
            verdict.OFTEN_UNDEFINED: f"it often does not exist ({row.undefined:.0%} of the time at worst)",
            verdict.TOO_LOW: f"its coverage falls short ({worst})",
        }[row.verdict]
        findings.append(f"{question}, {outcome}.")
    return f"The primary {case.level} interval was tried on simulated trials like these. {' '.join(findings)}"


FINDINGS = (on_methods, on_homogeneity, on_single_studies, on_subgroups, on_calibration)
