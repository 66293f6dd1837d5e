"""A section for each outcome that matters, and a line for each of the others."""

import math

from rarema import catalog
from rarema.analysis.margin import margin_test, side_to_test
from rarema.analysis.recommendation import caveat
from rarema.core.measures import MEASURES, no_effect
from rarema.methods.homogeneity.subgroups import subgroup_test
from rarema.methods.small_studies import FEWEST_STUDIES, small_study_test
from rarema.output import formatting
from rarema.output.formatting import counted, exact, p_equals, plain
from rarema.plots.forest_plot import MOST_STUDIES, forest_pages
from rarema.plots.funnel_plot import funnel
from rarema.report.blocks import Block, Fold, Listing, Paragraph, Picture, Section, Table
from rarema.report.checks import SIZE, judged
from rarema.report.meaning import tail_in_words
from rarema.report.request import is_bayesian
from rarema.review.findings import Finding, Review
from rarema.review.summary import arm_names, margin_in_words

RESAMPLES = 1999


def tests_small_studies(finding: Finding) -> bool:
    t = finding.tables
    informative = int((t.used & ~t.double_zero).sum())
    return (
        finding.studies.has_sizes and informative >= FEWEST_STUDIES and len(finding.studies) <= MOST_STUDIES
    )


def outcome(finding: Finding) -> Section:
    """The result in words, the forest plot, and the checks."""
    small, picture = _small_studies(finding)
    subgroups, on_subgroups = _subgroups(finding)
    points = [_absolute(finding), _margin(finding), _homogeneity(finding), subgroups, small, _absent(finding)]
    said = {*finding.studies.origin.warnings, *finding.review.shared_notes}
    notes = [
        f"Method: {finding.method.label}.",
        *finding.result["notes"],
        *on_subgroups,
        *(note for note in finding.studies.notes if note not in said),
    ]
    return Section(
        finding.anchor,
        finding.name,
        Listing(_cautions(finding), kind="caveat"),
        f"{_result(finding)} {_counts(finding)}",
        Listing(points, kind="points"),
        _forest(finding),
        picture,
        Fold("Notes", Listing(dict.fromkeys(notes))),
        listed=False,
    )


def _cautions(finding: Finding) -> list[str]:
    asked = finding.review.asked
    rule = (
        ""
        if asked.method or finding.uniform
        else caveat(finding.studies, asked.measure, effects=asked.effects)
    )
    found = (*finding.studies.origin.warnings, _one_sided(finding), _far_off(finding), rule)
    return [text for text in found if text]


def _one_sided(finding: Finding) -> str:
    estimate = finding.result["estimate"]
    if not finding.review.is_ratio or finding.uniform or math.isnan(estimate):
        return ""
    if estimate in (0, math.inf):
        return "A ratio of 0 or ∞ is the edge of the scale, not a believable size of effect."
    return (
        "All events fell in one arm, so the estimate and one limit come from the method's prior or its way "
        "with zeros."
    ) * (0 in finding.events)


def _far_off(finding: Finding) -> str:
    if not finding.is_far_off:
        return ""
    review, row = finding.review, finding.recommended
    text = formatting.with_limits(row["estimate"], row["ci_low"], row["ci_high"], review.measure, review.per)
    return (
        "The estimate lies outside the interval of the method that the book recommends "
        f"({catalog.get(row['method']).label}), which gives {text}."
    )


def _result(finding: Finding) -> str:
    review, row = finding.review, finding.result
    if finding.uniform:
        who = "Every patient had" if sum(finding.events) else "No patient had"
        return f"{who} the event, so the data cannot show whether treatment makes it more or less frequent."
    name = formatting.measure_name(review.measure, review.per)
    if math.isnan(row["estimate"]):
        return (
            f"The {MEASURES[review.measure]} cannot be estimated by this method. The notes give the reason."
        )
    estimate = formatting.effect(row["estimate"], review.measure, review.per)
    if math.isnan(finding.side):
        return f"{name} {estimate}, with no usable interval."
    limits = formatting.limits(row["ci_low"], row["ci_high"], review.measure, review.per)
    bayesian = is_bayesian(finding.method)
    tests = "" if bayesian or math.isnan(row["pvalue"]) else f"; {p_equals(row['pvalue'])}"
    if review.n_tested > 1 and not math.isnan(row["qvalue"]):
        tests += "; q" + p_equals(row["qvalue"]).removeprefix("p")
    if finding.side:
        meaning = f"{'fewer' if finding.side < 0 else 'more'} events with treatment"
        meaning += (
            ""
            if finding.is_signal or review.n_tested < 2
            else ", though among so many outcomes it may be chance"
        )
    else:
        meaning = f"the interval includes {exact(no_effect(review.measure))}, the value for no effect"
    return f"{name} {estimate} ({review.level} {'credible ' * bayesian}interval {limits}{tests}): {meaning}."


def _exposure(amount: float, timed: bool) -> str:
    amount = float(f"{amount:.10g}")
    return (
        counted(amount, "unit of person-time", "units of person-time")
        if timed
        else counted(amount, "patient")
    )


def _counts(finding: Finding) -> str:
    treated, control = (
        f"{counted(events, 'event')} in {_exposure(size, finding.timed)}"
        for events, size in zip(finding.events, finding.sizes, strict=True)
    )
    rows = int(finding.tables.count())
    studies = counted(finding.n_studies, "study", "studies") + f", in {exact(rows)} rows," * (
        rows > finding.n_studies
    )
    differ = any(
        arm_names(other).casefold() != arm_names(finding).casefold() for other in finding.review.findings
    )
    arms = f" {arm_names(finding)}".rstrip() if differ else ""
    return f"{studies} had {treated} with treatment, and {control} with control.{arms}"


def _change(value: float) -> str:
    if math.isinf(value):
        return f"any number {'more' if value > 0 else 'fewer'}"
    return "no change" if abs(value) < 1e-9 else f"{plain(abs(value), 2)} {'fewer' if value < 0 else 'more'}"


def _absolute(finding: Finding) -> str:
    review = finding.review
    estimate, low, high = (x * review.absolute_per for x in finding.absolute)
    if not low < high:
        return ""
    group, kind = _exposure(review.absolute_per, review.in_time), "rate" if review.in_time else "risk"
    if finding.from_ratio:
        start = f"At a {kind} with control of {plain(finding.baseline * review.absolute_per, 2)} per {group}"
    else:
        start = f"Per {group}, by the pooled {kind} difference"
    limits = f"from {_change(low)} to {_change(high)}"
    if math.isnan(estimate) or finding.uniform:
        return f"{start}, the data allow anything {limits}."
    needed = f" The number needed to treat is {finding.needed.nnt_in_words()}." if finding.needed else ""
    return f"{start}, treatment means {_change(estimate)} ({limits}).{needed}"


def _margin(finding: Finding) -> str:
    review = finding.review
    asked = review.asked
    if asked.margin is None:
        return ""
    side, margin = finding.side_of(asked.margin), margin_in_words(review)
    if math.isnan(side):
        return f"Without an interval, the margin of {margin} cannot be ruled out."
    if side:
        against = "less" if side < 0 else "greater"
    else:
        against = (
            side_to_test(asked.margin, asked.measure)
            if asked.alternative == "two-sided"
            else asked.alternative
        )
    test = margin_test(finding.studies, asked.measure, asked.margin, finding.method, against, rng=asked.seed)
    effect = margin + {"less": " or more", "greater": " or less", "two-sided": ""}[against]
    p = p_equals(test.pvalue) if against == "two-sided" else tail_in_words(finding.method, test.pvalue)
    return (
        f"An effect of {effect} is {'ruled out' if side else 'not ruled out'} by the {review.level} "
        f"interval ({p})."
    )


def _homogeneity(finding: Finding) -> str:
    if (test := finding.homogeneity) is None:
        return ""
    found = f"({finding.homogeneity_test.label}, {p_equals(test.pvalue)})"
    if test.pvalue >= SIZE:
        return f"The studies do not clearly differ from each other {found}."
    effect = (
        "The interval takes no account of that, and is too narrow."
        if finding.disagrees
        else "The method allows for that."
    )
    return f"The studies differ by more than chance {found}. {effect}"


def _subgroups(finding: Finding) -> tuple[str, tuple[str, ...]]:
    """The sentence, and the test's notes."""
    if len(set(finding.studies.subgroups or ()) - {None}) < 2:
        return "", ()
    test = subgroup_test(
        finding.studies, finding.review.measure, random=finding.method.estimand in ("mean", "weighted")
    )
    if math.isnan(test.pvalue):
        return "The subgroups cannot be compared: the notes say why.", test.notes
    differs, p = judged(test)
    if not differs:
        return f"The subgroups do not clearly differ ({p}).", test.notes
    doubt = " The test assumes that the studies within each subgroup agree." * finding.disagrees
    return f"The subgroups differ ({p}).{doubt}", test.notes


def _small_studies(finding: Finding) -> tuple[str, Picture | None]:
    if not tests_small_studies(finding):
        return "", None
    review = finding.review
    test = small_study_test(finding.studies, n_resamples=RESAMPLES, rng=review.asked.seed)
    if math.isnan(test.pvalue):
        return "", None
    found = f"(Harbord's test, {p_equals(test.pvalue)})"
    if test.pvalue >= SIZE:
        return f"Small and large studies do not clearly differ {found}.", None
    picture = Picture(
        f"funnel-{finding.position + 1}",
        [funnel(finding.studies, review.measure, per=review.per)],
        "The larger studies stand higher. Unpublished studies would most likely be missing from "
        "the white area.",
        f"Funnel plot of {finding.name}.",
    )
    way = "lower" if test.coefficient < 0 else "higher"
    return (
        f"The smaller studies give {way} estimates than the larger {found}. Publication bias is one "
        "possible cause.",
        picture,
    )


def _absent(finding: Finding) -> str:
    marked = finding.studies.origin.not_reported
    groups = {
        "Not reported by {}": marked,
        "The file has {} only under other outcomes": [x for x in finding.not_reported if x not in marked],
    }
    return " ".join(
        f"{start.format(counted(len(names), 'study', 'studies'))}: {'; '.join(names)}."
        for start, names in groups.items()
        if names
    )


def _forest(finding: Finding) -> Block:
    review, studies = finding.review, finding.studies
    if len(studies) > MOST_STUDIES:
        return Paragraph(f"With more than {MOST_STUDIES:,} studies there is no forest plot.", "caption")
    asked = review.asked
    pages = forest_pages(
        studies,
        asked.measure,
        finding.method,
        confidence_level=asked.confidence_level,
        rng=asked.seed,
        per=review.per,
    )
    caption = "" if asked.alternative == "two-sided" else "The intervals in this plot are two-sided."
    alt = f"Forest plot of {finding.name}. {_result(finding)}"
    return Picture(f"forest-{finding.position + 1}", pages, caption, alt)


def guide(review: Review) -> Section | None:
    """What stands before the outcomes' sections."""
    if len(review.findings) < 2 or not review.plotted:
        return None
    which = "Every outcome follows, in the order of the file."
    if review.many:
        which = (
            f"Only the {counted(len(review.plotted), 'outcome')} with the strongest evidence of an effect "
            "are shown. For any other, run rarema report with --analysis and its name."
        )
    untested = any(not tests_small_studies(f) for f in review.plotted)
    why = (
        f" Small-study effects are tested only where {FEWEST_STUDIES} or more studies have events "
        "and arm sizes: "
        "with fewer, the test can hardly tell them from chance."
    )
    return Section("each", "Outcome by outcome", which + why * untested, Listing(review.shared_notes))


def others(review: Review) -> Section | None:
    """The method, the silent studies and any warning for the outcomes without a section."""
    plotted = set(review.plotted)
    if not (rest := [f for f in review.findings if f not in plotted]):
        return None
    remarks, marks = formatting.number_notes(
        [*_cautions(f), *(f.result["notes"] if math.isnan(f.side) and not f.uniform else ())] for f in rest
    )
    columns = {
        "Outcome": [f.name for f in rest],
        "Method": [f.method.label for f in rest],
        "Did not report": ["; ".join(f.not_reported) or "–" for f in rest],
    } | ({"Notes": marks} if remarks else {})
    table = Table("others", "", columns, words=list(columns), keys={}, most_rows=len(rest))
    fold = Fold("The method for each, and who did not report it", table, Listing(remarks, numbered=True))
    return Section("others", "The other outcomes", fold)


def refused(review: Review) -> Section | None:
    if not review.refused:
        return None
    reasons = (f"{name}: {reason}" for name, reason in review.refused.items())
    return Section("refused", "Outcomes that could not be analysed", Listing(reasons, kind="points"))
