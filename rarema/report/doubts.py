"""Why a number should not be believed: in full beside an answer, and in brief in the table of methods."""

import math
from typing import Any

import numpy as np

from rarema import catalog
from rarema.analysis.recommendation import caveat
from rarema.core.measures import to_analysis_scale
from rarema.core.method import Method
from rarema.numerics.arrays import quiet
from rarema.output.formatting import plain
from rarema.report import checks
from rarema.report.case import Answer, Case
from rarema.report.request import effects_of
from rarema.simulation.calibration import verdict


def about_answer(case: Case, answer: Answer) -> list[str]:
    """The warnings that stand under an answer's number."""
    if not case.n_used or case.is_blank:
        return []
    found = [_not_accepted(case, answer)]
    if not math.isnan(answer.result.estimate):
        found += [
            "" if answer.result.converged else "The fit did not converge, so these numbers may be wrong.",
            _one_sided(case, answer),
            *(doubt(case, answer) for doubt in _OF_AN_INTERVAL if not math.isnan(answer.side)),
        ]
    return [text for text in found if text]


def _recommended(case: Case, effects: str) -> Any:
    return case.comparison.loc[case.answers[effects].accepted[0]]


def is_far_off(method: Method, estimate: float, other: Any) -> bool:
    """Whether the method's estimate lies outside the interval of another result."""
    if method.estimand == "weighted":  # It rightly differs from a mean when large studies stand apart.
        return False
    return bool(estimate < other.ci_low or estimate > other.ci_high)


def _not_accepted(case: Case, answer: Answer) -> str:
    if answer.method.name in answer.accepted:
        return ""
    instead = _recommended(case, answer.effects)
    return (
        "The book would not rely on this method for data like these"
        + (", and it replaces their zero counts with something else" * _corrects(case, answer.method.name))
        + f". The method that it recommends ({instead.label}) gives {case.quoted(instead)}."
        + " The estimate above lies outside that interval."
        * is_far_off(answer.method, answer.result.estimate, instead)
    )


def _corrects(case: Case, name: str) -> bool:
    return catalog.get(name).corrects_zeros and bool(case.tables.zero_cell.any())


def _is_on_edge(case: Case, result: Any) -> bool:
    return case.is_ratio and result.estimate in (0, math.inf)


def _one_sided(case: Case, answer: Answer) -> str:
    """When every study leans as far as it can, the data bound a ratio on one side only."""
    arm = "treated" if not case.treated_events else "control" if not case.control_events else ""
    cause = f"no {arm} patient had an event" if arm else "of zero cells"
    if _is_on_edge(case, answer.result):
        return (
            f"The estimate is {'infinite' if answer.result.estimate else '0'} because {cause}. "
            "That is the edge of the scale, not a believable size of effect."
        )
    if _is_on_edge(case, common := _recommended(case, "common")):
        end = "upper" if common.estimate else "lower"
        return (
            f"Because {cause}, the data set no {end} limit. The estimate and that limit come from "
            "the method's prior or its way with zeros."
        )
    return ""


def _unsupported(case: Case, answer: Answer) -> str:
    if answer.effects == "vary" and case.n_used == 1:
        return "One study cannot show how much the effect varies, so this interval rests on an assumption."
    recommended = answer.method.name == answer.accepted[0]
    return caveat(case.studies, case.measure, effects=answer.effects) if recommended else ""


def _disagreement(case: Case, answer: Answer) -> str:
    if answer.effects == "common" and checks.studies_disagree(case):
        return "The studies seem not to share one effect, so this interval may be too narrow."
    return ""


@quiet
def _is_too_narrow(case: Case, result: Any) -> bool:
    """Whether an interval that allows for varying effects is narrower than the one that does not."""
    common = _recommended(case, "common")
    own, other = (
        np.ptp(to_analysis_scale(np.array([x.ci_low, x.ci_high]), case.measure)) for x in (result, common)
    )
    return bool(own < other * (1 - 1e-6) < math.inf)


def _narrower(case: Case, answer: Answer) -> str:
    if answer.effects == "vary" and _is_too_narrow(case, answer.result):
        return (
            "This interval is narrower than the one that assumes one effect, although variation between "
            "studies can only add uncertainty. Do not take it for stronger evidence."
        )
    return ""


def _simulated(case: Case, name: str, effects: str) -> Any:
    """The method's worst case in the calibration, if it failed there."""
    if not case.verdicts or name not in case.verdicts[effects].index:
        return None
    row = case.verdicts[effects].loc[name]
    return row if row.verdict == verdict.TOO_LOW else None


def _low_coverage(case: Case, answer: Answer) -> str:
    if (row := _simulated(case, answer.method.name, answer.effects)) is None:
        return ""
    table: Any = case.calibration
    worst = table[(table["method"] == answer.method.name) & (table["coverage"] == row.coverage)].iloc[0]
    return (
        f"On simulated trials like these, this {case.level} interval covered the truth as seldom as "
        f"{row.coverage:.1%} of the time: when the {case.name} was {case.effect(worst.effect)}{case.unit}"
        + (
            f" and varied between studies with τ² = {plain(worst.tau2, 2)}."
            if worst.tau2
            else " in every study."
        )
    )


_OF_AN_INTERVAL = (_unsupported, _disagreement, _narrower, _low_coverage)


def about_method(case: Case, name: str) -> str:
    """The warnings beside a row of the comparison."""
    result, effects = case.comparison.loc[name], effects_of(catalog.get(name))
    if math.isnan(result.estimate):
        return ""
    if case.is_blank:
        return "not from the data"
    failed = _simulated(case, name, effects)
    doubts = {
        "did not converge": not result.converged,
        "edge of the scale": _is_on_edge(case, result),
        "finite only by assumption": _is_on_edge(case, _recommended(case, "common"))
        and not _is_on_edge(case, result),
        "outside the recommended interval": is_far_off(
            catalog.get(name), result.estimate, _recommended(case, effects)
        ),
        "replaces zeros": _corrects(case, name),
        "narrower than with one effect": effects == "vary" and _is_too_narrow(case, result),
        "" if failed is None else f"covers {failed.coverage:.0%}": failed is not None,
    }
    return "; ".join(words for words, holds in doubts.items() if holds)
