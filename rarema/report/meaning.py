"""One answer in plain words: its direction, its size for patients, and what it rules out."""

import math

import numpy as np

from rarema.analysis.absolute import absolute_effect
from rarema.analysis.margin import margin_test, side_to_test
from rarema.analysis.recommendation import primary_estimate
from rarema.core.measures import RATES, no_effect
from rarema.core.method import Method
from rarema.output import formatting
from rarema.output.formatting import counted, exact, p_equals, plain
from rarema.report.case import Answer, Case
from rarema.report.request import is_bayesian

_QUESTION = "whether treatment makes the event more or less frequent"
_PATIENTS = 1000


def headline(case: Case, answer: Answer) -> str:
    result = answer.result
    if case.is_blank:
        return f"The {case.name} cannot be estimated from these data."
    if math.isnan(result.estimate):
        return f"The {case.name} cannot be estimated by this method."
    start = f"{case.name.capitalize()} {case.effect(result.estimate)}"
    start += "" if case.is_ratio else f" per {_exposure(case, case.per)}"
    if math.isnan(answer.side):
        return f"{start}, with no usable confidence interval."
    limits = formatting.limits(result.ci_low, result.ci_high, case.measure, case.per)
    kind = "credible interval" if is_bayesian(answer.method) else "CI"
    return f"{start} ({case.level}\N{NO-BREAK SPACE}{kind} {limits})"


def direction(case: Case, answer: Answer) -> str:
    """Whether events were more or less frequent with treatment."""
    result, null = answer.result, exact(no_effect(case.measure))
    if not case.n_used:
        return "Every study has an empty arm, so there is nothing to compare."
    if case.one_outcome:
        fact = "Every patient had the event" if case.events else "No event occurred in either arm"
        return f"{fact}, so the data cannot show {_QUESTION}."
    if case.is_blank:
        return f"Within each study every patient had the same outcome, so the data cannot show {_QUESTION}."
    if math.isnan(result.estimate):
        return "The notes on the method give the reason."
    if math.isnan(answer.side):
        return f"Without an interval, this method does not show {_QUESTION}."
    # Where effects vary, the method may be Bayesian, and its tail probability is no p-value.
    p = "" if math.isnan(result.pvalue) or answer.effects == "vary" else f" ({p_equals(result.pvalue)})"
    average = ", on average," if answer.effects == "vary" else ""
    if not answer.side:
        return (
            f"The data do not show {_QUESTION}: the interval includes {null}, the value for no effect{p}. "
            "That is not proof of no effect."
        )
    return (
        f"Events were{average} {'less' if answer.side < 0 else 'more'} frequent with treatment than with "
        f"control. The interval excludes {null}, the value for no effect{p}."
    )


def _exposure(case: Case, amount: float) -> str:
    if case.timed:
        return counted(amount, "unit of person-time", "units of person-time")
    return counted(amount, "patient")


def _change(scaled: float) -> str:
    if math.isinf(scaled):
        return "any number more" if scaled > 0 else "any number fewer"
    return f"{plain(abs(scaled), 2)} {'fewer' if scaled < 0 else 'more'}" if abs(scaled) > 1e-9 else "0 more"


def _range(low: float, high: float) -> str:
    return f"from {_change(low)} to {_change(high)}"


def _is_usable(case: Case, answer: Answer) -> bool:
    return not (
        case.one_outcome or case.is_blank or math.isnan(answer.side) or math.isnan(answer.result.estimate)
    )


def _can_be_scaled(case: Case) -> bool:
    """Whether there is a baseline to apply a ratio to."""
    base, highest = case.control_events / case.control_size, 1 if case.measure == "OR" else math.inf
    return not case.is_ratio or case.asked.baseline_risk is not None or 0 < base < highest


def in_absolute_terms(case: Case, answer: Answer) -> str:
    """The effect for 1,000 patients, at the analyst's baseline risk or that of all control arms together."""
    if not _is_usable(case, answer) or not _can_be_scaled(case):
        return ""
    result, chosen = answer.result, case.asked.baseline_risk
    base, needed = chosen or case.control_events / case.control_size, ""
    per, group = (
        (_PATIENTS, counted(_PATIENTS, "patient")) if chosen else (case.per, _exposure(case, case.per))
    )
    values = np.array([result.estimate, result.ci_low, result.ci_high])
    if chosen or (case.measure in ("OR", "RR") and base < 1):
        effect = absolute_effect(result, base)
        values = np.array([effect.estimate, effect.ci_low, effect.ci_high])
        if chosen and result.estimate not in (0, math.inf):
            needed = f" The number needed to treat is {effect.nnt_in_words()}."
        if chosen and (case.measure == "RD" or len(effect.notes)):
            needed = " ".join([needed, *effect.notes])
    elif case.is_ratio:
        values = base * (np.clip(values, 0, None if case.measure in RATES else 1) - 1)
    centre, low, high = values * per
    whose = (
        "a baseline risk" if chosen else f"the control arms' {'rate' if case.measure in RATES else 'risk'}"
    )
    start = f"At {whose} of {exact(base * per) if chosen else plain(base * per, 2)} events per {group}"
    if case.is_ratio and result.estimate in (0, math.inf):
        return f"{start}, the interval runs {_range(low, high)} with treatment.{needed}"
    meaning = "no change" if abs(centre) < 1e-9 else _change(centre)
    interval = f"the interval runs {_range(low, high)}"
    return f"{start}, the estimate means {meaning} with treatment; {interval}.{needed}"


def as_a_difference(case: Case) -> str:
    """Where the primary answer says nothing in absolute terms, the interval for the difference does."""
    if not case.n_used or in_absolute_terms(case, case.primary):
        return ""
    measure = "IRD" if case.timed else "RD"
    fit = primary_estimate(case.studies, measure, confidence_level=case.confidence_level)
    if not fit.ci_low < fit.ci_high:
        return ""
    return (
        f"In absolute terms, the data allow anything {_range(fit.ci_low * case.per, fit.ci_high * case.per)} "
        f"events per {_exposure(case, case.per)} with treatment ({case.level} interval for the "
        f"{'rate' if case.timed else 'risk'} difference, if the studies share one)."
    )


def tail_in_words(method: Method, pvalue: float) -> str:
    """The one-sided p-value against a margin. A Bayesian one is the probability that the effect passes it."""
    if is_bayesian(method):
        return "posterior probability of such an effect" + p_equals(pvalue).removeprefix("p")
    return f"one-sided {p_equals(pvalue)}"


def on_margin(case: Case, answer: Answer) -> str:
    """Whether the margin is ruled out. A one-sided alternative without a margin tests against no effect."""
    null, alternative = no_effect(case.measure), case.asked.alternative or "two-sided"
    if case.asked.margin is None and alternative == "two-sided":
        return ""
    margin = null if case.asked.margin is None else case.asked.margin
    shown = exact(margin if case.is_ratio else margin * case.per)
    size = f"{'an' if case.name[0] == 'o' else 'a'} {case.name} of {shown}"
    if math.isnan(answer.side) or case.is_blank:
        return f"There is no interval from the data by which to rule out {size}{case.unit}."
    if alternative == "two-sided":
        # The interval above decides, at the end that faces the margin.
        side, result, bound = side_to_test(margin, case.measure), answer.result, f"{case.level} interval's"
        if side == "two-sided":
            side = "less" if result.estimate < margin else "greater"
    else:
        side, bound = alternative, f"one-sided {case.level}"
        result = answer.method(case.studies, case.measure, alternative=side, **case.settings)
    pvalue = margin_test(case.studies, case.measure, margin, answer.method, side, rng=case.seed).pvalue
    end, limit, beyond = (
        ("upper", result.ci_high, "more") if side == "less" else ("lower", result.ci_low, "less")
    )
    passed = answer.result.ci_low > margin if side == "less" else answer.result.ci_high < margin
    ruled_out = limit < margin if side == "less" else limit > margin
    return (
        f"The data {'rule out' if ruled_out else 'do not rule out'} {size}{case.unit} or {beyond}: the "
        f"{bound} {end} limit is {case.effect(limit)}{case.unit} ({tail_in_words(answer.method, pvalue)})."
        + " Indeed, the whole interval lies beyond that margin."
        * bool(passed)
    )
