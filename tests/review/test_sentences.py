"""Each way in which the review's sentences can come out."""

from types import SimpleNamespace

import pytest

import rarema as rm
from rarema.core.origin import Origin
from rarema.review import details, summary
from rarema.review.findings import Asked, Review
from rarema.review.writer import manuscript
from tests.report.helpers import said

FEWER = rm.Studies([10, 5], 500, [30, 15], 500)
MORE = FEWER.swap_arms()
ALIKE = rm.Studies([3, 2], 500, [2, 3], 500)
WEAK = rm.Studies([14], 500, [26], 500)
NONE = rm.Studies([0, 0], 500, [0, 0], 500)
ALL = rm.Studies([5], 5, [5], 5)
ONE_ARM = rm.Studies([6, 5], 500, [0, 0], 500)
MIXED = rm.Studies([30, 3], 500, [5, 30], 500, subgroups=["adults", "children"])
PETO_FAR_OFF = rm.Studies([8, 6], [50, 40], [10, 9], [1000, 900])
RATES = rm.load_dataset("crbsi")


def review_of(*outcomes, refused=None, **asked):
    return Review({chr(65 + i): studies for i, studies in enumerate(outcomes)}, Asked(**asked), refused)


def like(studies, **more):
    return rm.Studies(
        studies.events_treated, studies.n_treated, studies.events_control, studies.n_control, **more
    )


def text(block):
    return said(block).replace("\N{NO-BREAK SPACE}", " ")


@pytest.fixture(autouse=True)
def without_forest_plots(monkeypatch):
    monkeypatch.setattr(details, "_forest", lambda finding: None)


@pytest.mark.parametrize(
    ("outcomes", "asked", "expected"),
    [
        ([FEWER], {}, "One outcome: fewer events with treatment."),
        ([NONE], {"effects": "vary"}, "One outcome: no comparison possible."),
        ([MORE], {"alternative": "less"}, "One outcome: no clear decrease."),
        ([FEWER], {"alternative": "greater"}, "One outcome: no clear increase."),
        (
            [FEWER, MORE, ALIKE, NONE],
            {},
            "4 outcomes: fewer events with treatment for 1, more events with treatment for 1, no clear "
            "difference for 1 and no comparison possible for 1.",
        ),
        ([FEWER, ALIKE], {}, "Allowing for 2 tests, 1 outcome stands out (q at most 0.05): A."),
        ([FEWER] * 4, {}, "4 outcomes stand out (q at most 0.05). "),
        ([ALIKE, ALIKE], {}, "no outcome stands out"),
        (
            [rm.Studies([13], 500, [27], 500), *[rm.Studies([90], 500, [90], 500)] * 5],
            {},
            "may be chance: A.",
        ),
        (
            [FEWER, MORE, ALIKE],
            {"margin": 1.3},
            "below it for 1 outcome, lies above it for 1 outcome and includes",
        ),
        ([NONE], {"margin": 1.3}, "No outcome has an interval to hold against it."),
        (
            [NONE],
            {"margin": 0.01, "measure": "RD"},
            "10 per 1,000. The 95% interval lies below it for 1 outcome.",
        ),
        ([MIXED], {}, "For 1 outcome, marked †, the studies differ"),
        ([MIXED] * 20, {}, "Chance alone would mark about 1."),
        ([FEWER, WEAK], {}, "For 1 outcome, the file has no counts from some of its studies."),
        ([FEWER, RATES], {}, "1 further outcome could not be analysed"),
        ([like(FEWER, origin=Origin(treated="Drug", control="Placebo"))], {}, "Treated is “Drug”"),
        ([like(FEWER, origin=Origin(treated="Drug", control="Placebo")), MORE], {}, "names differ"),
        ([like(FEWER, origin=Origin(warnings=tuple("abcdefg")))], {}, "2 more warnings"),
    ],
)
def test_the_opening(outcomes, asked, expected):
    assert expected in text(summary.brief(review_of(*outcomes, **asked))) + " "


@pytest.mark.parametrize(
    ("studies", "asked", "expected"),
    [
        (
            FEWER,
            {"measure": "RR"},
            "At a risk with control of 45 per 1,000 patients, treatment means 30 fewer",
        ),
        (FEWER, {"measure": "RR"}, "The number needed to treat is 34 for one event fewer"),
        (
            FEWER,
            {"measure": "RR", "baseline_risk": 0.3},
            "of 300 per 1,000 patients, treatment means 200 fewer",
        ),
        (
            FEWER,
            {"measure": "RD", "baseline_risk": 0.3},
            "of 300 per 1,000 patients, treatment means 200 fewer",
        ),
        (FEWER, {"measure": "IRR"}, "treatment means 30 fewer"),
        (MORE, {"measure": "RD"}, "by the pooled risk difference, treatment means 30 more"),
        (FEWER, {}, "): fewer events with treatment. "),
        (MORE, {}, "): more events with treatment. "),
        (MORE, {"alternative": "less", "measure": "IRR"}, "(from 15 fewer to"),
        (RATES, {"alternative": "greater", "measure": "IRR"}, "to any number more)"),
        (RATES, {"alternative": "less", "measure": "IRD"}, "(from any number fewer to"),
        (ALIKE, {}, "the interval includes 1, the value for no effect"),
        (ALIKE, {}, "treatment means no change"),
        (NONE, {}, "No patient had the event"),
        (NONE, {"effects": "vary"}, "by the pooled risk difference, the data allow anything from"),
        (ALL, {}, "Every patient had the event"),
        (ONE_ARM, {}, "by the pooled risk difference, treatment means 11 more"),
        (ONE_ARM, {"baseline_risk": 0.01}, "of 10 per 1,000 patients, the data allow anything from"),
        (ONE_ARM, {"method": "mantel-haenszel"}, "Odds ratio ∞, with no usable interval."),
        (RATES, {"measure": "IRR"}, "At a rate with control of"),
        (RATES, {"measure": "IRD"}, "by the pooled rate difference"),
        (RATES, {"measure": "IRD", "baseline_risk": 0.1}, "At a risk with control of 100 per 1,000 patients"),
        (
            FEWER,
            {"margin": 1.3},
            "An effect of 1.3 or more is ruled out by the 95% interval (one-sided p < 0.0001)",
        ),
        (MORE, {"margin": 1.3}, "An effect of 1.3 or less is ruled out"),
        (ALIKE, {"margin": 1.3}, "An effect of 1.3 or more is not ruled out"),
        (ALIKE, {"margin": 0.8}, "An effect of 0.8 or less is not ruled out"),
        (
            MORE,
            {"margin": 1.3, "alternative": "less"},
            "or more is not ruled out by the one-sided 95% interval",
        ),
        (NONE, {"margin": 1.3}, "Without an interval, the margin of 1.3 cannot be ruled out."),
        (FEWER, {}, "The studies do not clearly differ from each other (Conditional χ²"),
        (rm.load_dataset("lymphoma"), {}, "Cochran's Q"),
        (MIXED, {}, "takes no account of that, and is too narrow"),
        (MIXED, {"effects": "vary"}, "The method allows for that."),
        (MIXED, {}, "The subgroups differ (p < 0.0001). The test assumes"),
        (
            rm.Studies([100, 100, 140, 140], 1000, [200] * 4, 1000, subgroups=list("aabb")),
            {"effects": "vary"},
            "with the error in τ² allowed for).",
        ),
        (FEWER, {"effects": "vary"}, "(95% credible interval"),
        (ALIKE, {"effects": "vary", "margin": 1.3}, "(posterior probability of such an effect = 0."),
        (like(FEWER, subgroups=["a", "b"]), {}, "The subgroups do not clearly differ"),
        (like(NONE, subgroups=["a", "b"]), {}, "The subgroups cannot be compared"),
        (like(FEWER, labels=["Oslo", "Oslo"]), {}, "1 study, in 2 rows, had 15 events in 1,000 patients"),
        (like(FEWER, origin=Origin(not_reported=("Oslo",))), {}, "Not reported by 1 study: Oslo."),
        (rm.load_dataset("catheters"), {}, "Small and large studies do not clearly differ"),
        (rm.load_dataset("magnesium"), {}, "The smaller studies give lower estimates"),
        (rm.load_dataset("magnesium").swap_arms(), {}, "The smaller studies give higher estimates"),
    ],
)
def test_an_outcome_s_section(studies, asked, expected):
    assert expected in text(details.outcome(review_of(studies, **asked).findings[0]))


@pytest.mark.parametrize(
    ("studies", "asked", "expected"),
    [
        (FEWER, {}, ""),
        (NONE, {"effects": "vary"}, ""),
        (ONE_ARM, {"measure": "RD"}, ""),
        (ONE_ARM, {}, "edge of the scale"),
        (ONE_ARM.swap_arms(), {}, "edge of the scale"),
        (ONE_ARM, {"method": "bayes", "effects": "vary"}, "come from the method's prior"),
        (PETO_FAR_OFF, {"method": "peto"}, "(Mantel-Haenszel), which gives 18.24 (8.81 to 37.76)."),
    ],
)
def test_a_warning_stands_above_a_number_that_should_not_be_believed(studies, asked, expected):
    first = details.outcome(review_of(studies, **asked).findings[0]).parts[0]
    assert (first.kind == "caveat", expected in text(first)) == (bool(expected), True)


@pytest.mark.parametrize(
    ("pvalue", "expected"), [(0.04, "give lower estimates"), (0.07, "do not clearly differ")]
)
def test_small_studies_are_judged_at_the_report_s_level(pvalue, expected, monkeypatch):
    found = SimpleNamespace(pvalue=pvalue, coefficient=-1)
    monkeypatch.setattr(details, "small_study_test", lambda *_, **__: found)
    monkeypatch.setattr(details, "funnel", lambda *_, **__: None)
    assert expected in details._small_studies(review_of(rm.load_dataset("catheters")).findings[0])[0]


def test_an_interval_that_excludes_no_effect_may_be_chance_among_many():
    review = review_of(rm.Studies([13], 500, [27], 500), FEWER, *[rm.Studies([90], 500, [90], 500)] * 5)
    weak, strong = (text(details.outcome(finding)) for finding in review.findings[:2])
    assert "fewer events with treatment, though among so many outcomes it may be chance." in weak
    assert "may be chance" not in strong


@pytest.mark.parametrize(
    ("outcomes", "alternative", "expected"),
    [
        (
            [FEWER, MORE],
            "less",
            "more events with treatment. Without --alternative it shows that for 1 outcome: B.",
        ),
        (
            [FEWER, MORE],
            "greater",
            "fewer events with treatment. Without --alternative it shows that for 1 outcome: A.",
        ),
        ([FEWER, ALIKE], "less", ""),
        ([FEWER, MORE], "two-sided", ""),
    ],
)
def test_a_one_sided_review_hides_no_effect_on_the_other_side(outcomes, alternative, expected):
    words = text(summary.brief(review_of(*outcomes, alternative=alternative, margin=1.3)))
    assert (expected in words, "review is one-sided" in words) == (True, bool(expected))


def test_the_opening_doubts_a_named_method_only_if_the_book_does():
    assert (
        "(Peto) when events are rare. For 1 outcome its estimate lies outside the interval of the "
        "recommended method: B." in text(summary.brief(review_of(ALIKE, PETO_FAR_OFF, method="peto")))
    )
    assert "are rare. One outcome" in text(summary.brief(review_of(ALIKE, method="peto")))
    assert "would not rely" not in text(summary.brief(review_of(ALIKE, method="firth")))


def test_a_ratio_of_zero_gives_no_estimate_of_the_difference():
    review = review_of(ONE_ARM.swap_arms())
    assert "the data allow anything from 11 fewer to" in text(details.outcome(review.findings[0]))
    row = summary.summary_of_findings(review).parts[0].rows[0]
    assert (row[6][:7], row[7]) == ("(−11 to", "–")


def test_the_table_has_the_hand_computed_row_and_marks_a_pooled_difference():
    section = summary.summary_of_findings(review_of(FEWER, NONE, measure="RR", margin=1.3))
    first, second = section.parts[0].rows
    assert first[:4] + first[5:6] + first[7:8] + first[9:] == [
        "A",
        "2",
        "2,000",
        "60",
        "45",
        "34",
        "below",
        "–",
        "",
    ]
    assert (first[4][:4], first[6][:3]) == ("0.33", "−30")
    assert (second[4], second[6][-1]) == ("no events", "*")
    assert "* The ratio cannot be applied" in text(section)
    assert "cannot be applied" not in text(summary.summary_of_findings(review_of(FEWER)))


def test_a_study_is_missed_only_within_its_comparison_and_only_if_labels_recur():
    def numbered(number, *labels):
        return like(FEWER, labels=labels, origin=Origin(analysis=number))

    review = review_of(
        numbered("1.1", "Oslo", "Rome"), numbered("1.2", "Oslo", "Bern"), numbered("2.1", "Riga", "Lima")
    )
    assert [(f.name, f.not_reported) for f in review.findings] == [
        ("1.1 A", ["Bern"]),
        ("1.2 B", ["Rome"]),
        ("2.1 C", []),
    ]
    section = text(details.outcome(review.findings[0]))
    assert "The file has 1 study only under other outcomes: Bern." in section
    assert "Not reported" not in section
    rows = review_of(numbered("", "Row 1", "Row 2"), numbered("", "Row 3", "Row 4"))
    assert [f.not_reported for f in rows.findings] == [[], []]


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        (
            [FEWER, MORE, FEWER],
            "1 outcome has the same totals as an earlier one, and may be no new evidence: 1.3.",
        ),
        (
            [FEWER] * 3,
            "2 outcomes have the same totals as an earlier one, and may be no new evidence: 1.2; 1.3.",
        ),
        ([ALIKE, ALIKE], ""),
    ],
)
def test_an_analysis_that_repeats_another_is_pointed_out(outcomes, expected):
    numbered = (like(x, origin=Origin(analysis=f"1.{i}")) for i, x in enumerate(outcomes, 1))
    assert summary._repeats(review_of(*numbered)) == expected
    assert summary._repeats(review_of(*outcomes)) == ""


def test_a_note_on_all_outcomes_stands_once():
    review = review_of(like(FEWER, notes=["Both.", "First."]), like(MORE, notes=["Both."]))
    guide, first = text(details.guide(review)), text(details.outcome(review.findings[0]))
    assert [note in words for words in (guide, first) for note in ("Both.", "First.")] == [
        True,
        False,
        False,
        True,
    ]
    assert "Both." in text(details.outcome(review_of(like(MORE, notes=["Both."])).findings[0]))


@pytest.mark.parametrize(("n_signals", "n_plotted"), [(0, 10), (15, 15), (40, 30)])
def test_of_many_outcomes_only_the_strongest_get_a_section(n_signals, n_plotted):
    review = review_of(*[ALIKE] * (70 - n_signals), *[MORE] * n_signals)
    assert [f.is_signal for f in review.plotted] == [n_signals > 0] * n_plotted
    assert f"Only the {n_plotted} outcomes" in text(details.guide(review))
    assert len(details.others(review).parts[0].parts[0].rows) == 70 - n_plotted
    assert "70 outcomes, allowing for their number" in text(summary.brief(review))


def test_the_methods_paragraph_says_only_what_was_done():
    plain = text(manuscript(review_of(ALIKE)))
    full = text(
        manuscript(
            review_of(
                MIXED,
                WEAK,
                rm.load_dataset("magnesium"),
                method="inverse-variance",
                margin=1.3,
                baseline_risk=0.02,
            )
        )
    )
    for words in (
        "q-values",
        "homogeneity with",
        "Subgroups",
        "Harbord's",
        "margin of 1.3",
        "risk of 0.02",
        "added 0.5",
        "left out",
    ):
        assert words in full
        assert words not in plain
    assert "replaces each zero count" in text(manuscript(review_of(ONE_ARM, method="median-unbiased")))
    assert "replaces" not in plain + full
    assert "fixed rule" in plain
    assert "fixed rule" not in full
