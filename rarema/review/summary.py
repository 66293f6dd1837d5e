"""The opening of a review: what it found, the summary of findings, and one picture of all outcomes."""

import math
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from rarema.analysis.discoveries import SIGNAL
from rarema.core.measures import MEASURES, no_effect
from rarema.output import formatting
from rarema.output.formatting import counted, exact, joined, plain
from rarema.plots.comparison import outcome_sheet
from rarema.plots.sheet import draw
from rarema.plots.volcano_plot import volcano
from rarema.report.blocks import Listing, Paragraph, Picture, Section, Table
from rarema.review.findings import Finding, Review

PAGE_HEIGHT = 8.3
_MOST_NAMED, _MOST_WARNINGS, _MOST_ROWS = 3, 5, 5000
_AGAINST_MARGIN = {-1.0: "below", 0.0: "includes", 1.0: "above"}


def brief(review: Review, caveats: Sequence[str] = ()) -> Section:
    """The count of outcomes on each side, and whatever a reader must know before the table."""
    warnings = list(dict.fromkeys(x for s in review.outcomes.values() for x in s.origin.warnings))
    if len(warnings) > _MOST_WARNINGS:
        more = counted(len(warnings) - _MOST_WARNINGS, "more warning")
        warnings[_MOST_WARNINGS:] = [f"The notes on the outcomes have {more} about the counts."]
    points = [
        _arms(review),
        _signals(review),
        _repeats(review),
        _margin(review),
        _disagreement(review),
        _gaps(review),
    ]
    return Section(
        "brief",
        "In brief",
        Listing([*caveats, *warnings, _named_method(review), _other_side(review)], kind="caveat"),
        Paragraph(_headline(review), "headline"),
        Listing(points, kind="points"),
    )


def _named_method(review: Review) -> str:
    method = review.findings[0].method
    if review.asked.method is None or method.sound:
        return ""
    text = f"The book would not rely on the method that you named ({method.label}) when events are rare."
    if far := [f for f in review.findings if f.is_far_off]:
        text += (
            f" For {counted(len(far), 'outcome')} its estimate lies outside the interval of the recommended "
            f"method{_some(far)}."
        )
    return text


def _other_side(review: Review) -> str:
    if not (found := review.overlooked):
        return ""
    way = "more" if review.asked.alternative == "less" else "fewer"
    return (
        f"This review is one-sided, so it cannot show {way} events with treatment. Without --alternative it "
        f"shows that for {counted(len(found), 'outcome')}{_some(found)}."
    )


def _headline(review: Review) -> str:
    sides = Counter(f.side for f in review.findings if not math.isnan(f.side))
    rest = len(review.findings) - sides.total()
    if review.many:  # Among so many, some intervals exclude no effect by chance alone.
        sides = Counter(f.side for f in review.findings if f.is_signal and abs(f.side) == 1)
        sides[0] = len(review.findings) - rest - sides.total()
    alternative = review.asked.alternative
    unclear = {"less": "no clear decrease", "greater": "no clear increase"}.get(
        alternative, "no clear difference"
    )
    parts = [
        f"{words} for {exact(n)}"
        for words, n in (
            ("fewer events with treatment", sides[-1]),
            ("more events with treatment", sides[1]),
            (unclear, sides[0]),
            ("no comparison possible", rest),
        )
        if n
    ]
    if len(review.findings) == 1:
        return f"One outcome: {parts[0].removesuffix(' for 1')}."
    allowing = ", allowing for their number" if review.many else ""
    return f"{counted(len(review.findings), 'outcome')}{allowing}: {joined(parts)}."


def arm_names(finding: Finding) -> str:
    origin = finding.studies.origin
    if origin.treated.casefold() in ("", "treated") or not origin.control:
        return ""
    return f"Treated is “{origin.treated}”, and control is “{origin.control}”."


def _arms(review: Review) -> str:
    names = {arm_names(f).casefold() for f in review.findings}
    which = (
        arm_names(review.findings[0])
        if len(names) == 1
        else "The arms' names differ between outcomes: see each."
    )
    return (
        f"{which} Each {MEASURES[review.measure]} below {exact(no_effect(review.measure))} means "
        "fewer events "
        "with treatment, which is a benefit only if the event is a harm."
    ).strip()


def _some(findings: list[Finding]) -> str:
    """A colon and the names, if they are few."""
    return f": {'; '.join(f.name for f in findings)}" if len(findings) <= _MOST_NAMED else ""


def _signals(review: Review) -> str:
    if review.n_tested < 2:
        return ""
    signals = [f for f in review.ranked if f.is_signal]
    alone = [f for f in review.ranked if abs(f.side) == 1 and not f.is_signal]
    start = f"Allowing for {counted(review.n_tested, 'test')},"
    if signals:
        verb = "stands" if len(signals) == 1 else "stand"
        text = f"{start} {counted(len(signals), 'outcome')} {verb} out (q at most {SIGNAL}){_some(signals)}."
    else:
        text = f"{start} no outcome stands out (q at most {SIGNAL}). That is no proof of no effect."
    if alone:
        text += (
            f" For {counted(len(alone), 'other outcome' if signals else 'outcome')} the interval excludes "
            f"{exact(no_effect(review.measure))}, but among so many that may be chance{_some(alone)}."
        )
    return text


def _repeats(review: Review) -> str:
    if not (found := review.repeats):
        return ""
    subject = "1 outcome has" if len(found) == 1 else f"{exact(len(found))} outcomes have"
    numbers = "; ".join(f.studies.origin.analysis for f in found)
    return f"{subject} the same totals as an earlier one, and may be no new evidence: {numbers}."


def margin_in_words(review: Review) -> str:
    margin = review.asked.margin or 0
    if review.is_ratio:
        return exact(margin)
    return f"{exact(margin * review.per)} per {exact(review.per)}"


def _margin(review: Review) -> str:
    if (margin := review.asked.margin) is None:
        return ""
    sides = Counter(f.side_of(margin) for f in review.findings)
    parts = [
        f"{words} for {counted(n, 'outcome')}"
        for words, n in (("lies below it", sides[-1]), ("lies above it", sides[1]), ("includes it", sides[0]))
        if n
    ]
    start = f"The margin is {margin_in_words(review)}."
    if not parts:
        return f"{start} No outcome has an interval to hold against it."
    caution = " An effect of that size is not ruled out where the interval includes it." if sides[0] else ""
    return f"{start} The {review.level} interval {joined(parts)}.{caution}"


def _disagreement(review: Review) -> str:
    if not (found := [f for f in review.findings if f.disagrees]):
        return ""
    tested = sum(f.homogeneity is not None for f in review.findings)
    chance = f" Chance alone would mark about {exact(round(tested / 20))}." if tested >= 20 else ""
    return (
        f"For {counted(len(found), 'outcome')}, marked †, the studies differ by more than chance (p "
        f"< 0.05).{chance} "
        "An interval that assumes one common effect is then too narrow; --effects vary allows for the spread."
    )


def _gaps(review: Review) -> str:
    sentences = []
    if n := sum(bool(f.not_reported) for f in review.findings):
        sentences.append(
            f"For {counted(n, 'outcome')}, the file has no counts from some of its studies. They are left "
            "out, never taken for zeros; if they are missing because of their result, the estimate is biased."
        )
    if review.refused:
        sentences.append(
            f"{counted(len(review.refused), 'further outcome')} could not be analysed: see the reasons below."
        )
    return " ".join(sentences)


def relative_text(finding: Finding) -> str:
    row = finding.ratio
    return finding.uniform or formatting.with_limits(
        row["estimate"], row["ci_low"], row["ci_high"], row["measure"]
    )


def _absolute_text(finding: Finding) -> str:
    review, (estimate, low, high) = finding.review, finding.absolute
    if math.isnan(low) and math.isnan(high):
        return "–"
    centre, *limits = (_signed(x * review.absolute_per) for x in (estimate, low, high))
    mark = " *" if _falls_back(finding) else ""
    return f"{'' if math.isnan(estimate) else centre + ' '}({' to '.join(limits)}){mark}"


def _falls_back(finding: Finding) -> bool:
    review = finding.review
    return not finding.from_ratio and (review.is_ratio or review.asked.baseline_risk is not None)


def _signed(value: float) -> str:
    return "0" if abs(value) < 1e-9 else "+" * int(value > 0) + plain(value, 2)


def _absent_text(finding: Finding) -> str:
    names = finding.not_reported
    return "; ".join(names) or "–" if len(names) < _MOST_NAMED else counted(len(names), "study", "studies")


def _nnt(finding: Finding) -> float:
    _, low, high = finding.absolute
    return finding.needed.nnt if finding.needed and (low > 0 or high < 0) else math.nan


def findings_frame(review: Review) -> pd.DataFrame:
    """The summary of findings with all its digits."""
    rows = [
        {
            "patients": f.patients,
            "events_treated": f.events[0],
            "events_control": f.events[1],
            "baseline": f.baseline,
            **dict(zip(("difference", "difference_low", "difference_high"), f.absolute, strict=True)),
            "difference_from_ratio": f.from_ratio,
            "nnt": f.needed.nnt if f.needed else math.nan,
            "pvalue_homogeneity": f.homogeneity.pvalue if f.homogeneity else math.nan,
            "not_reported": "; ".join(f.not_reported),
        }
        for f in review.findings
    ]
    return review.table.join(pd.DataFrame(rows, index=review.table.index))


def _columns(review: Review, rows: list[Finding]) -> dict[str, list[tuple[str, float]]]:
    """Each heading, with each row's text and the number by which it is sorted."""

    def figure(value: float, text: str) -> tuple[str, float]:
        return "–" if math.isnan(value) else text, value

    per, margin = review.absolute_per, review.asked.margin
    interval = f"({review.level}\N{NO-BREAK SPACE}CI)"
    unit = f"per {exact(per)}" + " time units" * review.in_time
    columns: dict[str, list[tuple[str, float]]] = {
        "Outcome": [(f.name + " †" * f.disagrees, i) for i, f in enumerate(rows)],
        "Studies": [(exact(f.n_studies), f.n_studies) for f in rows],
        "Patients": [figure(f.patients, exact(f.patients)) for f in rows],
        "Events": [(exact(sum(f.events)), sum(f.events)) for f in rows],
        f"{formatting.measure_name(review.ratio)} {interval}": [
            (relative_text(f), math.nan if f.uniform else f.ratio["estimate"]) for f in rows
        ],
        f"{'Rate' if review.in_time else 'Risk'} with control, {unit}": [
            (plain(f.baseline * per, 2), f.baseline) for f in rows
        ],
        f"Difference {unit} {interval}": [(_absolute_text(f), f.absolute[0]) for f in rows],
    }
    if not review.in_time:
        columns["NNT"] = [figure(_nnt(f), exact(_nnt(f))) for f in rows]
    name, field = ("q", "qvalue") if review.n_tested > 1 else ("p", "pvalue")
    columns[name] = [figure(f.result[field], formatting.pvalue(f.result[field])) for f in rows]
    if margin is not None:
        sides = [f.side_of(margin) for f in rows]
        columns[f"Against {margin_in_words(review)}"] = [(_AGAINST_MARGIN.get(x, "–"), x) for x in sides]
    columns["Did not report"] = [(_absent_text(f), len(f.not_reported)) for f in rows]
    if all(math.isnan(f.patients) for f in rows):
        del columns["Patients"]
    return columns


def summary_of_findings(review: Review) -> Section:
    rows = review.ranked if review.many else review.findings
    columns, plotted = _columns(review, rows), set(review.plotted)
    texts = {heading: [text for text, _ in cells] for heading, cells in columns.items()}
    table = Table(
        "findings",
        "From the strongest evidence of an effect to the weakest." if review.many else "",
        texts | {"Certainty": [""] * len(rows)},
        findings_frame(review),
        words=["Did not report", "Certainty"],
        marked=[i for i, f in enumerate(rows) if f.is_signal and review.many],
        links=[f.anchor if f in plotted else "" for f in rows],
        keys={heading: [key for _, key in cells] for heading, cells in columns.items()},
        most_rows=_MOST_ROWS,
    )
    return Section("findings", "Summary of findings", table, Listing(_table_notes(review)))


def _table_notes(review: Review) -> list[str]:
    kind, risk = "rate" if review.in_time else "risk", review.asked.baseline_risk
    if risk is not None:
        difference = f"The difference is the ratio applied to the baseline risk that you gave, {exact(risk)}."
    elif review.is_ratio:
        difference = (
            f"The difference is the ratio applied to the {kind} of the outcome's control arms together."
        )
    else:
        difference = (
            f"The difference is the pooled {MEASURES[review.measure]}. The ratio was pooled separately."
        )
    falls_back = any(_falls_back(f) and not math.isnan(f.absolute[1]) for f in review.findings)
    return [
        f"{difference} A minus sign means fewer events with treatment.",
        f"* The ratio cannot be applied here, so this is the pooled {kind} difference of the studies."
        * falls_back,
        "NNT is the number of patients to treat for one event fewer, or one more. It is given where the "
        "interval lies on one side of 0." * (not review.in_time),
        (
            f"q is a p-value that allows for the {exact(review.n_tested)} outcomes tested. Of those "
            "with q at most "
            f"{SIGNAL}, no more than about 1 in 20 is expected to be a false alarm. An outcome with "
            "too few events "
            "ever to reach a small p-value does not count against the others. A large q does not show that "
            "treatment is safe. The intervals, and any margin, are for each outcome alone."
        )
        * (review.n_tested > 1),
        "† The studies differ by more than chance." * any(f.disagrees for f in review.findings),
        "“Did not report” has the studies that the file marks so, and those that it has only under other "
        "outcomes of the same comparison. You may have left some of those out on purpose.",
        "Certainty is left for you to judge. It needs the risk of bias, which counts cannot show.",
    ]


def overview(review: Review) -> Section | None:
    """One picture of all outcomes, if there are several."""
    if len(review.findings) < 2:
        return None
    table, name, margin = review.table.copy(), MEASURES[review.measure], review.asked.margin
    if review.is_ratio:  # What a prior or a correction makes of no events is no finding.
        table.loc[[bool(f.uniform) for f in review.findings], ["estimate", "ci_low", "ci_high"]] = math.nan
    if review.many:
        pages = [volcano(table, per=review.per)]
        caption = (
            f"Each outcome's {name} against the exact p-value. Higher up, chance is a less likely "
            "explanation."
        )
    else:
        pages = draw(outcome_sheet(table, math.nan if margin is None else margin, review.per), PAGE_HEIGHT)
        caption = f"Each outcome's {name} with its {review.level} interval."
        caption += "" if margin is None else " The dotted line is the margin."
    alt = f"The {name} of {counted(len(table), 'outcome')}. The summary of findings has the numbers."
    return Section("overview", "All outcomes", Picture("outcomes", pages, caption, alt))
