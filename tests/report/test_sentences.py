"""What the opening of the report says: each sentence, in each way that it can come out."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rarema as rm
from rarema import plots
from rarema.core.origin import Origin
from rarema.report import (
    answer,
    checks,
    differences,
    doubts,
    evidence,
    manuscript,
    meaning,
    programs,
    robustness,
    summary,
)
from rarema.report.blocks import Card
from tests.report.helpers import case_of, said

NONE = [(0, 50, 0, 50), (0, 80, 0, 40), (0, 120, 0, 118)]
ONE_ARM = [(0, 40, 2, 40), (0, 60, 1, 60), (0, 50, 3, 50)]
ALL_IN_ONE_ARM = [(9, 100, 0, 100), (8, 100, 0, 100), (8, 100, 0, 100)]
FEWER = [(100, 1000, 200, 1000)]
MORE = [(200, 1000, 100, 1000)]
LEVEL = [(30, 300, 30, 300), (20, 200, 20, 200)]
APART = [(5, 100, 40, 100), (5, 100, 5, 100), (6, 100, 6, 100)]
STEADY = [(10, 200, 40, 200), (11, 200, 41, 200), (9, 200, 42, 200), (10, 200, 39, 200)] * 2


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


def words(function, case, effects=None):
    found = function(case, case.answers[effects] if effects else case.primary)
    return plain(found if isinstance(found, str) else " ".join(found))


def swapped(rows):
    return [row[2:] + row[:2] for row in rows]


@pytest.fixture(scope="module")
def rosiglitazone():
    return case_of("rosiglitazone_mi")


def test_the_report_opens_with_what_was_read_and_two_answers(rosiglitazone):
    section = answer.answer(rosiglitazone)
    assert said(section).startswith("The answer 56 studies. Treated: 159 events in 19,509 patients")
    assert "15 had no event in either arm and 26 had events in one arm only" in said(section)
    common, vary = (said(part) for part in section.parts if isinstance(part, Card))
    assert common.startswith("If the studies share one effect Odds ratio 1.28 (95% CI 1.01 to 1.62)")
    # exp(0.275), exp(−0.010) and exp(0.606), from a plain grid.
    assert vary.startswith(
        "If the effect may vary between studies Odds ratio 1.32 (95% credible interval 0.99 to 1.83)"
    )
    assert ("Primary analysis" in common, "Second analysis" in vary) == (True, True)


@pytest.mark.parametrize(
    ("options", "effects", "method"),
    [
        ({}, "common", "mantel-haenszel"),
        ({"effects": "vary"}, "vary", "bayes"),
        ({"method": "peto"}, "common", "peto"),
        ({"method": "inverse-variance-dl"}, "vary", "inverse-variance-dl"),
        ({"method": "beta-binomial", "effects": "vary"}, "vary", "beta-binomial"),
    ],
)
def test_the_primary_answer_stands_first(options, effects, method):
    first, second = case_of(LEVEL, **options).answers.values()
    assert (first.effects, first.method.name, first.named) == (effects, method, "method" in options)
    assert (second.method.name, second.named) == (
        "bayes" if effects == "common" else "mantel-haenszel",
        False,
    )


def test_the_opening_has_the_arms_the_warnings_and_what_was_left_out():
    origin = Origin("Death", "Alphamab", "Placebo", "", ("D",), ("Left out: D.",), ("Counted twice.",))
    case = case_of(LEVEL, origin=origin)
    assert said(answer.answer(case)).startswith(
        'The answer Counted twice. 2 studies of the outcome "Death". '
        'Treated ("Alphamab"): 50 events in 500 patients. Control ("Placebo"): 50 events in 500 patients. '
        "All of the studies had events in both arms. Left out: D."
    )
    assert "We left out 1 study that did not report the outcome" in said(manuscript.manuscript(case))


def test_the_caveat_of_a_dataset_comes_first():
    assert said(answer.answer(case_of("mers", "RR"))).startswith(
        "The answer The MERS counts are model-recalled"
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (FEWER, "With one study, nothing is pooled."),
        (ONE_ARM, "Of the studies, all had events in one arm only."),
        (
            [*LEVEL, (0, 9, 0, 9), (0, 0, 1, 9)],
            "An empty arm leaves out 1 study. Of the rest, 1 had no event in either arm.",
        ),
        (NONE, ""),
    ],
)
def test_sparseness_is_counted(rows, expected):
    assert answer._sparseness(case_of(rows)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (FEWER, {}, "Events were less frequent with treatment than with control. The interval excludes 1"),
        (MORE, {}, "Events were more frequent with treatment than with control. The interval excludes 1"),
        (MORE, {"measure": "RD"}, "more frequent with treatment than with control. The interval excludes 0"),
        (STEADY, {"effects": "vary"}, "Events were, on average, less frequent"),
        (LEVEL, {}, "the interval includes 1, the value for no effect (p = 1.0). That is not proof"),
        (ONE_ARM, {"method": "mantel-haenszel"}, "Without an interval, this method does not show"),
        (NONE, {}, "No event occurred in either arm, so the data cannot show"),
        ([(5, 5, 7, 7)], {}, "Every patient had the event"),
        ([(5, 5, 7, 7), (0, 5, 0, 5)], {}, "Within each study every patient had the same outcome"),
        ([(1, 5, 0, 0)], {}, "Every study has an empty arm"),
    ],
)
def test_the_direction(rows, options, expected):
    assert expected in words(meaning.direction, case_of(rows, **options))


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (ONE_ARM, {"method": "exact-conditional"}, "Odds ratio 0 (95% CI 0 to 0.84)"),  # R's mantelhaen.test
        (ALL_IN_ONE_ARM, {}, "Odds ratio ∞ (95% CI 8.41 to ∞)"),
        (ALL_IN_ONE_ARM, {"measure": "RR"}, "Risk ratio ∞ (95% CI 6.55 to ∞)"),
        (ALL_IN_ONE_ARM, {"method": "mantel-haenszel"}, "Odds ratio ∞, with no usable confidence interval."),
        (FEWER, {"measure": "RD"}, "Risk difference −100 per 1,000 patients (95% CI −131 to"),
        (NONE, {"effects": "vary"}, "The odds ratio cannot be estimated from these data."),
        (NONE, {"method": "inverse-variance"}, "The odds ratio cannot be estimated from these data."),
        ([(1, 5, 0, 0)], {"measure": "RD"}, "The risk difference cannot be estimated by this method."),
    ],
)
def test_the_headline(rows, options, expected):
    assert words(meaning.headline, case_of(rows, **options)).startswith(expected)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        # Woolf's limits for the odds ratio are 0.3433 and 0.5754: at odds of 1 to 4, risks of 79.0 and 125.8.
        (
            FEWER,
            {},
            "risk of 200 events per 1,000 patients, the estimate means 100 fewer with treatment; the "
            "interval runs from 121 fewer to 74 fewer.",
        ),
        # Katz's limits are 0.3997 and 0.6254, and their inverses 1.599 and 2.502.
        (FEWER, {"measure": "RR"}, "100 fewer with treatment; the interval runs from 120 fewer to 75 fewer."),
        (MORE, {"measure": "RR"}, "100 more with treatment; the interval runs from 60 more to 150 more."),
        (
            LEVEL,
            {"measure": "RR"},
            "means no change with treatment; the interval runs from 31 fewer to 45 more.",
        ),
        (FEWER, {"measure": "IRR"}, "rate of 200 events per 1,000 patients, the estimate means 100 fewer"),
        ("crbsi", {"measure": "IRR"}, "events per 1,000 units of person-time, the estimate means"),
        (ONE_ARM, {}, "40 events per 1,000 patients, the interval runs from 40 fewer to"),
        (
            FEWER,
            {"measure": "RR", "baseline_risk": 0.02},
            "At a baseline risk of 20 events per 1,000 patients, the estimate means 10 fewer with "
            "treatment; the interval runs from 12 fewer to 7.5 fewer. "
            "The number needed to treat is 100 for one event fewer (84 to 134).",
        ),
        (MORE, {"measure": "RR", "baseline_risk": 0.02}, "treat is 50 for one event more"),
        (
            MORE,
            {"measure": "RR", "baseline_risk": 0.45},
            "to 550 more. The number needed to treat is 3 for one event more (2 to 4). At this baseline risk",
        ),
    ],
)
def test_the_effect_for_a_thousand_patients(rows, options, expected):
    case = case_of(rows, **options)
    assert expected in words(meaning.in_absolute_terms, case)
    assert meaning.as_a_difference(case) == ""


def test_an_unbounded_change_has_its_direction():
    assert meaning._range(-np.inf, np.inf) == "from any number fewer to any number more"


@pytest.mark.parametrize(
    ("measure", "method"), [("OR", None), ("OR", "inverse-variance"), ("RD", "mantel-haenszel"), ("RD", None)]
)
def test_no_events_never_give_a_direction(measure, method):
    text = said(answer.answer(case_of(NONE, measure, method=method)))
    assert "anything from 19 fewer to 16 more events per 1,000" in text  # −0.018514 to 0.015671
    assert not re.search("Events were|excludes|conclusion|Both answers", text)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # The log risk ratio is ln 0.5 with a standard error of √0.013: one-sided limits of 0.4145 and 0.6031.
        (
            {"margin": 1.3},
            "The data rule out a risk ratio of 1.3 or more: the 95% interval's upper limit is 0.63",
        ),
        (
            {"margin": 0.45},
            "do not rule out a risk ratio of 0.45 or less: the 95% interval's lower limit is 0.40 "
            "(one-sided p = 0.18)",
        ),
        ({"margin": 0.7}, "(one-sided p = 1.0). Indeed, the whole interval lies beyond that margin."),
        ({"margin": 0.3}, "The data rule out a risk ratio of 0.3 or less"),
        (
            {"margin": 0.61, "alternative": "less"},
            "The data rule out a risk ratio of 0.61 or more: the one-sided 95% upper limit is 0.60 "
            "(one-sided p = 0.041)",
        ),
        ({"margin": 0.59, "alternative": "less"}, "The data do not rule out a risk ratio of 0.59 or more"),
        (
            {"alternative": "greater"},
            "do not rule out a risk ratio of 1 or less: the one-sided 95% lower limit is 0.41",
        ),
        ({"margin": 1}, "The data rule out a risk ratio of 1 or more"),
        ({"margin": 0.01, "measure": "RD"}, "rule out a risk difference of 10 per 1,000 or more"),
    ],
)
def test_a_margin_is_ruled_out_or_not(options, expected):
    text = words(meaning.on_margin, case_of(FEWER, **{"measure": "RR"} | options))
    assert (expected in text, "Indeed" in text) == (
        True,
        options in ({"margin": 0.7}, {"alternative": "greater"}),
    )


@pytest.mark.parametrize("measure", ["OR", "RR", "IRR"])
def test_a_bayesian_margin_has_a_probability_and_no_p_value(measure):
    case = case_of(LEVEL, measure, effects="vary", margin=1.3, alternative="less")
    chance = case.primary.method(case.studies, measure).probability_above(1.3)
    assert words(meaning.on_margin, case).endswith(
        f"(posterior probability of such an effect = {chance:.2f})."
    )
    assert "one-sided p" in words(meaning.on_margin, case, "common")


def test_no_margin_is_ruled_out_unasked_or_by_a_prior():
    assert words(meaning.on_margin, case_of(FEWER)) == ""
    text = words(meaning.on_margin, case_of(NONE, effects="vary", margin=1000))
    assert text == "There is no interval from the data by which to rule out an odds ratio of 1,000."


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (ONE_ARM, {}, "The estimate is 0 because no treated patient had an event"),
        (ALL_IN_ONE_ARM, {}, "The estimate is infinite because no control patient had an event"),
        ([(9, 9, 3, 9)], {}, "The estimate is infinite because of zero cells"),
        (
            ALL_IN_ONE_ARM,
            {"effects": "vary"},
            "Because no control patient had an event, the data set no upper limit",
        ),
        (
            ONE_ARM,
            {"effects": "vary"},
            "Because no treated patient had an event, the data set no lower limit",
        ),
        (FEWER, {"effects": "vary"}, "One study cannot show how much the effect varies"),
        (APART, {}, "this interval may be too narrow"),
        (
            ONE_ARM,
            {"method": "inverse-variance"},
            "it replaces their zero counts with something else. The method",
        ),
        (
            LEVEL,
            {"method": "collapsed"},
            "for data like these. The method that it recommends (Mantel-Haenszel)",
        ),
        (
            "rosiglitazone_mi",
            {"method": "mantel-haenszel-jackknife"},
            "narrower than the one that assumes one",
        ),
    ],
)
def test_a_warning_stands_beside_the_number(rows, options, expected):
    case = case_of(rows, **options)
    card = next(part for part in answer.answer(case).parts if isinstance(part, Card))
    assert (card.parts[1].kind, expected in said(card.parts[1])) == ("caveat", True)


def test_sound_answers_get_no_warning(rosiglitazone):
    case = case_of(STEADY)
    assert [doubts.about_answer(case, each) for each in case.answers.values()] == [[], []]
    assert words(doubts.about_answer, rosiglitazone, "common") == ""
    assert words(doubts.about_answer, rosiglitazone, "vary").startswith("With so many studies")


def test_the_book_s_own_doubt_and_a_failed_fit_are_passed_on(monkeypatch):
    case = case_of(STEADY)
    monkeypatch.setattr(doubts, "caveat", lambda *_, effects: f"None holds if {effects}.")
    case.comparison["converged"] = False
    assert (
        words(doubts.about_answer, case, "vary")
        == "The fit did not converge, so these numbers may be wrong. None holds if vary."
    )
    assert doubts.about_method(case, "peto").startswith("did not converge")


def test_peto_far_off_is_marked_wherever_it_stands():
    case = case_of([(8, 50, 10, 1000), (6, 40, 9, 900)], method="peto")
    assert "7,327" in words(meaning.headline, case)
    assert "far from the conditional estimate, 18.05" in said(answer.answer(case))
    assert "The estimate above lies outside that interval" in words(doubts.about_answer, case)
    assert "outside the recommended interval" in doubts.about_method(case, "peto")
    assert doubts.about_method(case_of("magnesium"), "bootstrap") == ""
    assert "outside" not in words(doubts.about_answer, case_of(LEVEL, method="collapsed"))


def test_each_method_has_its_own_caution(rosiglitazone):
    assert doubts.about_method(rosiglitazone, "mantel-haenszel") == ""
    assert doubts.about_method(rosiglitazone, "inverse-variance") == "replaces zeros"
    assert doubts.about_method(rosiglitazone, "mantel-haenszel-jackknife") == "narrower than with one effect"
    assert doubts.about_method(case_of(ONE_ARM), "mantel-haenszel") == "edge of the scale"
    assert doubts.about_method(case_of(ONE_ARM), "firth") == "finite only by assumption"
    assert doubts.about_method(case_of(NONE), "bayes") == "not from the data"


def test_methods_that_the_book_rejects_have_no_vote(rosiglitazone):
    assert rosiglitazone.sides(rosiglitazone.comparison)[["collapsed", "inverse-variance"]].tolist() == [0, 0]
    text = checks.on_methods(rosiglitazone)
    assert "the conclusion does not depend on the method" in text
    assert text.endswith("show more events with treatment.")
    assert checks.on_methods(case_of(STEADY)).endswith("show fewer events with treatment.")
    assert checks.on_methods(case_of(LEVEL)).endswith("show no clear difference.")


def test_accepted_methods_that_disagree_are_counted(monkeypatch):
    accepted = ["exact-conditional-mid-p", "exact-conditional", "peto"]
    monkeypatch.setattr("rarema.report.case.accepted_methods", lambda *_, **__: accepted)
    # Fisher's two tails for 1 of 50 against 7 of 50 are 0.059, and 0.033 with mid-p.
    assert checks.on_methods(case_of([(1, 50, 7, 50)])).endswith(
        "the conclusion depends on the method. Of the 3 methods that the book accepts on these data, "
        "2 show fewer events with treatment and 1 shows no clear difference."
    )
    del accepted[1:]
    assert checks.on_methods(case_of(FEWER)) == ""


def test_the_two_answers_are_compared(rosiglitazone):
    assert checks.on_the_two_answers(rosiglitazone).startswith(
        "The two answers differ: one shared effect gives more events with treatment, and an effect that "
        "varies "
        "gives no clear difference."
    )
    assert checks.on_the_two_answers(case_of(STEADY)) == "Both answers show fewer events with treatment."


@pytest.mark.parametrize(
    ("rows", "measure", "expected"),
    [
        (APART, "RR", "The studies may not share one effect: 4 of 4 tests found"),
        (APART, "RD", "The studies may not share one effect: the one test that applies found"),
        (LEVEL, "OR", "None of 4 tests finds"),
        ([(3, 300, 3, 300), (2, 200, 2, 200)], "OR", "None of 3 tests finds"),
        # Odds ratios of 1/6 and 1: Q is 11.9 on 1 degree of freedom, which the Poisson tests overlook.
        ([(60, 100, 90, 100), (75, 100, 75, 100)], "OR", "The studies may not share one effect: 1 of 4"),
        (LEVEL, "RD", "The one test that applies does not find"),
        ([*FEWER, *NONE], "OR", "Whether the studies agree cannot be tested"),
    ],
)
def test_whether_the_studies_agree(rows, measure, expected):
    assert checks.on_homogeneity(case_of(rows, measure)).startswith(expected)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (APART, "lies between 0.22 and 1.00. The conclusion changes without S0: the interval shows no clear"),
        (FEWER * 2, "is still 0.50, and the conclusion stays the same."),
        ([(6, 100, 14, 100)] * 2, "without any one of 2 studies (S0; S1): the interval shows no clear"),
        (
            [*FEWER, NONE[0]],
            "is still 0.50 or is undefined. The conclusion changes without S0: there is no interval",
        ),
    ],
)
def test_whether_one_study_carries_the_result(rows, expected):
    assert expected in checks.on_single_studies(case_of(rows, "RR"))


def test_leaving_studies_out_in_a_batch_gives_the_library_s_table():
    case = case_of([*APART, *ONE_ARM[:1], NONE[0]])
    for name, table in case.left_out.items():
        expected = rm.leave_one_out(case.studies, "OR", name)
        assert table["notes"].tolist() == expected["notes"].tolist()
        columns = ["estimate", "ci_low", "ci_high", "n_used"]
        np.testing.assert_allclose(table[columns], expected[columns], rtol=1e-3)


def simulated(case, **coverages):
    """A calibration in which each method has these coverages, without and with variation."""
    rows = [
        {"method": name, "label": name, "tau2": tau2, "coverage": x, "undefined": undefined, "verdict": grade}
        for name, cases in coverages.items()
        for tau2, (x, undefined, grade) in zip((0, 0.5), cases, strict=True)
    ]
    case.calibration = pd.DataFrame(rows).assign(
        effect=4.0, median_width=1.0, median_bias=0.0, estimand="mean"
    )
    return case


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ((0.945, 0, "holds"), "the interval holds its level (coverage 94.5% at worst)."),
        ((0.83, 0, "too low"), "the interval's coverage falls short (83.0% at worst)."),
        (
            (0.93, 0, "unclear"),
            "more replications are needed to judge the interval (coverage 93.0% at worst).",
        ),
        ((0.97, 0.3, "often undefined"), "there is often no interval (30% of the time at worst)."),
    ],
)
def test_each_answer_is_judged_by_its_own_worst_scenario(row, expected):
    good, bad = (0.96, 0, "holds"), (0.5, 0, "too low")
    case = simulated(case_of(STEADY), **{"mantel-haenszel": (good, bad), "bayes": (good, row)})
    assert checks.on_calibration(case).endswith(
        "If the studies share one effect, the interval holds its level (coverage 96.0% at worst). "
        f"If the effect may vary between studies, {expected}"
    )
    assert doubts.about_answer(case, case.primary) == []
    assert (
        "83.0% of the time: when the odds ratio was 4.00 and varied"
        in words(doubts.about_answer, case, "vary")
    ) == (row[2] == "too low")
    assert doubts.about_method(case, "bayes") == "covers 83%" * (row[2] == "too low")


def test_low_coverage_with_one_effect_is_said_so():
    case = simulated(case_of(STEADY), **{"mantel-haenszel": [(0.9, 0, "too low"), (0.5, 0, "too low")]})
    assert words(doubts.about_answer, case).endswith(
        "90.0% of the time: when the odds ratio was 4.00 in every study."
    )


def test_a_method_that_was_not_simulated_is_not_judged():
    case = simulated(case_of(STEADY), bayes=[(0.96, 0, "holds")] * 2)
    assert "share one effect, the method was too slow" in checks.on_calibration(case)


ARM = st.integers(0, 6).flatmap(lambda n: st.tuples(st.sampled_from([0, n, n // 2]), st.just(n)))


@pytest.mark.slow
@given(
    st.lists(st.tuples(ARM, ARM, st.sampled_from(["a", "b", None])), min_size=1, max_size=3),
    st.sampled_from(["OR", "RR", "RD", "IRR", "IRD"]),
    st.sampled_from([{}, {"effects": "vary"}, {"margin": 0.5, "alternative": "less"}]),
)
def test_tiny_tables_give_whole_sentences(studies, measure, options):
    rows = [(*treated, *control) for treated, control, _ in studies]
    case = case_of(rows, measure, subgroups=[group for *_, group in studies], **options)
    writers = (
        answer.answer,
        evidence.methods,
        robustness.homogeneity,
        robustness.left_out,
        differences.subgroups,
        programs.programs,
        manuscript.manuscript,
    )
    with pytest.MonkeyPatch.context() as patch:
        for name in ("methods", "intervals"):
            patch.setattr(plots, name, lambda *_, **__: None)
        texts = [said(section) for section in (write(case) for write in writers) if section]
    assert not re.search(
        r"\b(nan|inf|None\.)\b|undefined (more|fewer|per|and)|\b1 (studies|patients)",
        " ".join(texts + summary.findings(case)),
    )
    assert texts[0].count("Events were") == sum(abs(each.side) == 1 for each in case.answers.values())
