"""The opening of the report: the answer in plain words."""

import math

import numpy as np

from rarema.core.measures import RATES, no_effect, possible_range
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.output import formatting
from rarema.output.formatting import counted, exact, plain
from rarema.report import checks
from rarema.report.blocks import Listing, Paragraph, Section, Subheading
from rarema.report.case import Case


def answer(case: Case) -> Section:
    """The estimate, what it means for patients, how much evidence there is, and how far it can be trusted."""
    caveats = [Paragraph(note, "caveat") for note in case.studies.notes] if case.is_dataset else []
    findings = Listing((finding(case) for finding in checks.FINDINGS), kind="points")
    return Section(
        "answer",
        "The answer",
        *caveats,
        Paragraph(_headline(case), "headline"),
        _meaning(case),
        _in_absolute_terms(case),
        _sparseness(case),
        Subheading("How firm is it?") if findings else None,
        findings,
        Subheading(f"The primary method: {case.primary.label}"),
        case.choice.reason
        + (
            " The rule that chose it does not see in which arm the events fell."
            if case.named_method is None
            else ""
        ),
        Listing(case.result.notes),
    )


def _headline(case: Case) -> str:
    result = case.result
    estimate = formatting.effect(result.estimate, case.measure, case.per)
    limits = formatting.limits(result.ci_low, result.ci_high, case.measure, case.per)
    if math.isnan(result.estimate):
        return f"The {case.name} cannot be estimated" + (
            " from these data." if case.one_outcome else " by the primary method."
        )
    unit = "" if case.is_ratio else f" per {_exposure(case, case.per)}"
    start = f"{case.name.capitalize()} {estimate}{unit}"
    if math.isnan(case.side):
        return f"{start}, with no usable confidence interval."
    return f"{start} ({case.level} confidence interval {limits})"


def _meaning(case: Case) -> str:
    result, null = case.result, exact(no_effect(case.measure))
    question = "whether treatment makes the event more or less frequent"
    if not case.n_used:
        return "Every study has an empty arm, so there is nothing to compare."
    if case.one_outcome:
        fact = "Every patient had the event" if case.events else "No event occurred in either arm"
        text = f"{fact}, so the data cannot show {question}."
        if case.is_ratio and not case.events and not math.isnan(result.estimate):
            text += " The figure above comes from the method's adjustment for zeros, not from any event."
        return text
    if math.isnan(result.estimate):
        return "The notes on the primary method, below, give the reason."
    p = "" if math.isnan(result.pvalue) else f" ({formatting.p_equals(result.pvalue)})"
    if math.isnan(case.side):
        text = "Without an interval, this method cannot tell a real difference from chance."
    elif case.side:
        text = (
            f"Events were {'less' if case.side < 0 else 'more'} frequent with treatment than with control. "
            f"The interval excludes {null}, the value for no effect{p}."
        )
    else:
        text = (
            f"The data do not show {question}: the interval includes {null}, the value for no effect{p}. "
            "That is not proof of no effect."
        )
    if case.is_ratio and result.estimate in (0, math.inf):
        arm, events = (
            ("control", case.control_events) if result.estimate else ("treated", case.treated_events)
        )
        text += (
            f" The estimate is {'infinite' if result.estimate else '0'} because "
            f"{'of zero cells' if events else f'no {arm} patient had an event'}. "
            "That is the edge of the scale, not a believable size of effect."
        )
    return text


def _exposure(case: Case, amount: float) -> str:
    return (
        counted(amount, "unit of person-time", "units of person-time")
        if case.timed
        else counted(amount, "patient")
    )


def _change(value: float, case: Case) -> str:
    if math.isinf(value):
        return "any number more" if value > 0 else "any number fewer"
    scaled = abs(value) * case.per
    return f"{plain(scaled, 2)} {'fewer' if value < 0 else 'more'}" if scaled > 1e-9 else "0 more"


def _range(low: float, high: float, case: Case) -> str:
    return f"from {_change(low, case)} to {_change(high, case)}"


def _in_absolute_terms(case: Case) -> str:
    """The effect for 1,000 patients. A ratio is applied to the risk of all control arms together."""
    if not case.n_used:
        return ""
    result, base = case.result, case.control_events / case.control_size
    group = _exposure(case, case.per)
    control = f"With control there were {plain(base * case.per, 2)} events per {group}."
    if case.timed:
        control = control.removesuffix(".") + ", in the data's own unit of time."
    values = np.array([result.estimate, result.ci_low, result.ci_high])
    scalable = 0 < base < (1 if case.measure == "OR" else math.inf)
    if (
        case.one_outcome
        or math.isnan(case.side)
        or math.isnan(result.estimate)
        or (case.is_ratio and not scalable)
    ):
        return _fallback(case, control)
    if case.is_ratio:
        with np.errstate(all="ignore"):
            ratios = np.maximum(values, possible_range(case.measure)[0])
            treated = 1 / (1 + (1 - base) / (base * ratios)) if case.measure == "OR" else base * ratios
        values = (treated if case.measure in RATES else np.minimum(treated, 1)) - base
    centre, low, high = values
    given = f"At that {'rate' if case.measure in RATES else 'risk'}, the" if case.is_ratio else "The"
    limits = f"the interval runs {_range(low, high, case)}"
    if case.is_ratio and result.estimate in (0, math.inf):
        return f"{control} With treatment, {limits} events per {group}."
    if abs(centre) * case.per < 1e-9:
        return f"{control} The estimate means no change with treatment; {limits} events per {group}."
    meaning = f"{_change(centre, case)} events per {group} with treatment"
    return f"{control} {given} estimate means {meaning}; {limits}."


def _fallback(case: Case, control: str) -> str:
    """Where the primary result says nothing in absolute terms, the score interval for the difference does."""
    if case.timed or not case.studies.has_sizes:
        return control if case.events else ""
    fit = mantel_haenszel(
        case.studies, "RD", interval="miettinen-nurminen", confidence_level=case.confidence_level
    )
    return (
        "In absolute terms, the data allow anything "
        f"{_range(float(fit.ci_low), float(fit.ci_high), case)} events per {_exposure(case, case.per)} "
        f"with treatment ({case.level} Miettinen-Nurminen interval for the risk difference)."
    )


def _sparseness(case: Case) -> str:
    t, k = case.tables, case.n_used
    if not k:
        return ""
    events = counted(case.events, "event") if case.events else "no events"
    treated, control = (_exposure(case, float(f"{x:.10g}")) for x in (case.treated_size, case.control_size))
    subject = "There is one study, so nothing is pooled. It had" if k == 1 else f"The {exact(k)} studies had"
    if case.events:
        sentences = [
            f"{subject} {events}: {exact(case.treated_events)} in {treated} with treatment, and "
            f"{exact(case.control_events)} in {control} with control."
        ]
    else:
        sentences = [f"{subject} {events} in {treated} with treatment and {control} with control."]
    neither = np.count_nonzero(t.used & (t.events == 0))
    one_arm = np.count_nonzero(t.used & ((t.a == 0) != (t.c == 0)))
    if k > 1 and case.events:
        parts = [
            f"{'all' if n == k else exact(int(n))} had {what}"
            for n, what in ((neither, "no event in either arm"), (one_arm, "events in one arm only"))
            if n
        ]
        sentences.append(
            f"Of these studies, {' and '.join(parts)}." if parts else "Every study had events in both arms."
        )
    if unused := len(case.studies) - k:
        sentences.append(
            f"Left out, because an arm is empty: {counted(unused, 'more study', 'more studies')}."
        )
    return " ".join(sentences)
