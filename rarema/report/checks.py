"""What each check on the answers found, in a sentence or two. Nothing, where it has nothing to say."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from rarema.output import formatting
from rarema.output.formatting import counted, joined, p_equals
from rarema.report.case import Answer, Case
from rarema.simulation.calibration import verdict

SIDES: dict[float, str] = {
    -1: "fewer events with treatment",
    0: "no clear difference",
    1: "more events with treatment",
}
SIZE = 0.05
_NAMES_SHOWN, _MOST_UNASSIGNED = 4, 12


def on_the_two_answers(case: Case) -> str:
    """Whether it matters that the effect may vary."""
    common, vary = case.answers["common"].side, case.answers["vary"].side
    if case.one_outcome or math.isnan(common + vary) or len(case.methods) < 2:
        return ""
    if common == vary:
        return f"Both answers show {SIDES[common]}."
    return (
        f"The two answers differ: one shared effect gives {SIDES[common]}, and an effect that varies gives "
        f"{SIDES[vary]}. Report both, and lead with the one that your protocol planned."
    )


def on_methods(case: Case) -> str:
    """Whether the primary conclusion depends on the method, among those that the book would accept."""
    sides = case.sides(case.comparison.loc[case.primary.accepted]).dropna()
    if case.one_outcome or len(sides) < 2:
        return ""
    counts, n = Counter(sides).most_common(), len(sides)
    accepted = "methods that the book accepts on these data"
    if len(counts) == 1:
        return (
            f"{case.primary.question}, the conclusion does not depend on the method: "
            f"{'both' if n == 2 else f'all {n}'} {accepted} show {SIDES[counts[0][0]]}."
        )
    tally = joined(f"{k} {'shows' if k == 1 else 'show'} {SIDES[side]}" for side, k in counts)
    return f"{case.primary.question}, the conclusion depends on the method. Of the {n} {accepted}, {tally}."


def _homogeneity_pvalues(case: Case) -> pd.Series:
    return case.homogeneity.loc[case.homogeneity["counts"], "pvalue"].dropna()


def studies_disagree(case: Case) -> bool:
    return bool((_homogeneity_pvalues(case) < SIZE).any())


def on_homogeneity(case: Case) -> str:
    """Whether the studies agree."""
    pvalues = _homogeneity_pvalues(case)
    if case.n_used < 2 or case.one_outcome:
        return ""
    if pvalues.empty:
        return "Whether the studies agree cannot be tested on these data."
    rejecting, n = int((pvalues < SIZE).sum()), len(pvalues)
    level = f"at the {formatting.percent(SIZE)} level"
    if not rejecting:
        subject = "The one test that applies does not find" if n == 1 else f"None of {n} tests finds"
        return f"{subject}, {level}, that the studies disagree. Such tests often miss real differences."
    subject = "the one test that applies" if n == 1 else f"{rejecting} of {n} tests"
    return f"The studies may not share one effect: {subject} found that they disagree, {level}."


def on_single_studies(case: Case) -> str:
    """Whether the result rests on one study."""
    if not case.left_out or math.isnan(case.primary.side):
        return ""
    table = case.left_out[case.primary.method.name]
    estimates, sides = table["estimate"].dropna(), case.sides(table)
    low, high = (case.effect(x) for x in (estimates.min(), estimates.max()))
    estimate = f"is still {low}" if low == high else f"lies between {low} and {high}"
    estimate += case.unit + (" or is undefined" if len(estimates) < len(table) else "")
    which = "study" if len(table) == len(case.studies) else f"of the {len(table)} most influential studies"
    estimate = estimate if len(estimates) else "is undefined"
    text = f"With any one {which} left out, the primary estimate {estimate}"
    changed = sides[(sides != case.primary.side).to_numpy()]
    if changed.empty:
        return f"{text}, and the conclusion stays the same."
    names = "; ".join(changed.index[:_NAMES_SHOWN]) + ("; and others" if len(changed) > _NAMES_SHOWN else "")
    subject = names if len(changed) == 1 else f"any one of {len(changed)} studies ({names})"
    outcomes = dict.fromkeys(
        "there is no interval" if math.isnan(side) else f"the interval shows {SIDES[side]}"
        for side in changed
    )
    return f"{text}. The conclusion changes without {subject}: {' or '.join(outcomes)}."


def judged(test: Any) -> tuple[bool, str]:
    """Whether a test finds a difference, and its p-value. With random effects, χ² finds one too often."""
    if test.pvalue < SIZE <= test.pvalue_adjusted:
        return (
            False,
            f"{p_equals(test.pvalue)}, but {p_equals(test.pvalue_adjusted)} with the error in τ² allowed for",
        )
    return test.pvalue < SIZE, p_equals(test.pvalue)


def on_subgroups(case: Case) -> str:
    """Whether the subgroups differ."""
    if not case.subgroups or case.one_outcome:
        return ""
    test, vary = case.subgroup_tests[case.primary.effects], case.subgroup_tests["vary"]
    if math.isnan(test.pvalue):
        text = "The subgroups cannot be compared on these data."
    else:
        which = (
            "the subgroups"
            if test.df + 1 == case.n_subgroups
            else f"the {test.df + 1:.0f} informative subgroups"
        )
        differs, p = judged(test)
        figures = f"χ² = {test.statistic:.2f} on {counted(test.df, 'degree')} of freedom, {p}"
        text = (
            f"The effect {'differs' if differs else 'does not clearly differ'} between {which} ({figures})."
        )
        if differs and not math.isnan(vary.pvalue) and not (within := judged(vary))[0]:
            text += f" That is no longer clear if it may also vary within them ({within[1]})."
    unassigned = case.subgroups[case.primary.method.name].attrs["unassigned"]
    if unassigned:
        names = "; ".join(unassigned[:_MOST_UNASSIGNED]) + "; and others" * (
            len(unassigned) > _MOST_UNASSIGNED
        )
        text += (
            f" In no subgroup, and so left out of this test: {counted(len(unassigned), 'study', 'studies')}"
        )
        text += f" ({names})."
    return text


def on_covariates(case: Case) -> str:
    """Whether the effect changes with the covariates."""
    if case.regression is None:
        return ""
    names, pvalue = joined(f"“{name}”" for name in case.asked.covariates), case.regression.pvalue
    if math.isnan(pvalue):
        return f"Whether the effect changes with {names} cannot be tested on these data."
    changes, p = judged(case.regression)
    finding = "changes" if changes else "does not clearly change"
    return f"The effect {finding} with {names} (meta-regression, {p})."


def small_studies_differ(case: Case) -> bool:
    return not isinstance(case.small_studies, str) and bool(case.small_studies["pvalue"].iloc[0] < SIZE)


def on_small_studies(case: Case) -> str:
    """Whether the smaller studies show another effect than the larger ones."""
    if isinstance(case.small_studies, str):
        return f"Small-study effects were not tested: {case.small_studies}."
    test = case.small_studies.iloc[0]
    if math.isnan(test.pvalue):
        return " ".join(["Small-study effects cannot be tested.", *test.notes[-1:]])
    figures = f"{test.method}, {p_equals(test.pvalue)}"
    if not small_studies_differ(case):
        return f"The smaller studies do not clearly show another effect than the larger ones ({figures})."
    return (
        f"The smaller studies show {SIDES[-1 if test.coefficient < 0 else 1]} than the larger ones "
        f"({figures}). "
        "Results may be missing, or the small studies may differ in design. An analysis that lets the effect "
        "vary gives them more weight."
    )


def on_time(case: Case) -> str:
    """Whether a conclusion that was once clear has been overturned."""
    if case.cumulative is None or math.isnan(final := case.primary.side):
        return ""
    sides = case.sides(case.cumulative)
    earlier = sides[(sides.abs() == 1) & (sides != final)]
    if earlier.empty:
        return ""
    return (
        f"The conclusion has changed over time. The studies up to {earlier.index[-1]} showed "
        f"{SIDES[earlier.iloc[-1]]}, and all of them together show {SIDES[final]}."
    )


def on_calibration(case: Case) -> str:
    """How each answer's interval fared in the simulation."""
    if not case.verdicts:
        return ""
    findings = " ".join(f"{each.question}, {_fared(case, each)}." for each in case.answers.values())
    return f"Each {case.level} interval was tried on simulated trials like these. {findings}"


def _fared(case: Case, answer: Answer) -> str:
    summary = case.verdicts[answer.effects]
    if answer.method.name not in summary.index:
        return "the method was too slow to be simulated on data of this size"
    row = summary.loc[answer.method.name]
    worst = f"{row.coverage:.1%} at worst"
    return {
        verdict.HOLDS: f"the interval holds its level (coverage {worst})",
        verdict.UNCLEAR: f"more replications are needed to judge the interval (coverage {worst})",
        verdict.OFTEN_UNDEFINED: f"there is often no interval ({row.undefined:.0%} of the time at worst)",
        verdict.TOO_LOW: f"the interval's coverage falls short ({worst})",
    }[row.verdict]


FINDINGS = (
    on_the_two_answers,
    on_methods,
    on_homogeneity,
    on_single_studies,
    on_subgroups,
    on_covariates,
    lambda case: on_small_studies(case) if small_studies_differ(case) else "",
    on_time,
    on_calibration,
)
