"""What the report says, without the kernel and the figures."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rarema as rm
from rarema import plots
from rarema.output.bibliography import cite
from rarema.report import answer, checks, evidence, manuscript, programs, robustness
from rarema.report.case import Case
from tests.report.helpers import HEADER, words_of

NONE = [(0, 50, 0, 50), (0, 80, 0, 40), (0, 120, 0, 118)]
ONE_ARM = [(0, 40, 2, 40), (0, 60, 1, 60), (0, 50, 3, 50)]


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "trials.csv"

    def make_(rows, measure="OR", method=None, header=HEADER, replications=0):
        if not isinstance(rows, str):
            path.write_text(
                header + "".join(f"S{i},{','.join(map(str, row))}\n" for i, row in enumerate(rows))
            )
        settings = {"confidence_level": 0.95, "seed": 0, "replications": replications, "workers": 1}
        return Case(rows if isinstance(rows, str) else str(path), measure, method=method, **settings)

    return make_


def said(section, case):
    return words_of(section(case)._repr_html_())


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        # 100 of 1,000 against 200 of 1,000. Woolf's limits for the odds ratio are 0.3433 and 0.5754,
        # which at odds of 1 to 4 are risks of 79.0 and 125.8 in 1,000.
        (
            "OR",
            "100 fewer events per 1,000 patients with treatment; the interval runs from 121 fewer to 74",
        ),
        # Katz's limits are 0.3997 and 0.6254.
        (
            "RR",
            "100 fewer events per 1,000 patients with treatment; the interval runs from 120 fewer to 75",
        ),
        ("RD", "Risk difference −100 per 1,000 patients"),
    ],
)
def test_the_effect_for_a_thousand_patients(make, measure, expected):
    text = said(answer.answer, make([(100, 1000, 200, 1000)], measure, "mantel-haenszel"))
    assert "200 events per 1,000 patients" in text
    assert expected in text
    assert "Events were less frequent with treatment" in text


def test_sparseness_is_counted(make):
    text = said(answer.answer, make("perinatal", "RR"))
    assert "19 studies had 10 events: 1 in 4,122 patients with treatment, and 9 in 3,803" in text
    assert "11 had no event in either arm and 8 had events in one arm only" in text


def test_the_primary_method_does_not_depend_on_the_arms(make):
    swapped = [(c, n1, a, n0) for a, n1, c, n0 in ONE_ARM]
    mixed = [ONE_ARM[0], *swapped[1:]]
    assert len({make(rows).primary.name for rows in (ONE_ARM, swapped, mixed)}) == 1


def test_an_estimate_on_the_edge_is_explained(make):
    text = said(answer.answer, make(ONE_ARM, method="exact-conditional"))
    assert "Odds ratio 0 (95% confidence interval 0 to 0.84)" in text  # R's mantelhaen.test
    assert "The estimate is 0 because no treated patient had an event" in text
    text = said(answer.answer, make([row[2:] + row[:2] for row in ONE_ARM], method="mantel-haenszel"))
    assert "Odds ratio ∞, with no usable confidence interval" in text
    assert "Events were more frequent" not in text


@pytest.mark.parametrize(
    ("measure", "method"), [("OR", None), ("OR", "inverse-variance"), ("RD", "mantel-haenszel"), ("RD", None)]
)
def test_no_events_never_give_a_direction(make, measure, method):
    text = said(answer.answer, make(NONE, measure, method))
    assert "No event occurred in either arm" in text
    assert "anything from 19 fewer to 16 more events per 1,000" in text  # −0.018514 to 0.015671
    assert not re.search("Events were|excludes|conclusion", text)


def test_a_study_that_carries_the_result_is_named(make):
    case = make([(5, 100, 40, 100), (5, 100, 5, 100), (6, 100, 6, 100)], "RR", "mantel-haenszel")
    assert "changes without S0: the interval shows no clear difference" in checks.on_single_studies(case)
    assert "may not share one effect" in checks.on_homogeneity(case)


def test_subgroups_are_compared_by_wald_s_test(make):
    rows = [(10, 100, 20, 100, "a"), (20, 100, 10, 100, "b")]
    case = make(rows, "RR", "mantel-haenszel", HEADER.replace("\n", ",subgroup\n"))
    # The log risk ratios are ∓0.6931, each with variance 0.13: 1.3863² / 0.26.
    assert "differs between the subgroups (Wald's χ² = 7.39 on 1 degree" in checks.on_subgroups(case)


def test_the_caveat_of_a_dataset_comes_first(make):
    assert said(answer.answer, make("mers", "RR")).startswith("The answer The MERS counts are model-recalled")


def test_a_calibration_beyond_the_budget_is_skipped_with_a_note(make, monkeypatch):
    monkeypatch.setattr("rarema.report.case._SECONDS_FOR_A_REPLICATION", 1e-12)
    assert "skipped, as too costly" in said(robustness.calibration, make(ONE_ARM, replications=100))


def test_no_method_is_recommended_for_a_ratio_without_events(make):
    assert "no method can estimate a ratio" in said(robustness.calibration, make(NONE, replications=100))


def test_every_method_has_words_and_references():
    for method in rm.catalog.METHODS.values():
        for measure in method.measures:
            text, references = cite(method.in_words(measure))
            assert not re.search("[@“]", text)
            assert references or method.name == "collapsed"


def test_references_are_numbered_once_and_written_out():
    text, references = cite("A [@klingenberg2014]. B [@mantel1959, klingenberg2014].")
    assert text == "A [1]. B [1, 2]."
    assert references[0].startswith("Klingenberg B. A new and improved")
    assert references[0].endswith("Statistics in Medicine, 2014;33:2968–2983.")


def test_the_methods_paragraph_owns_up_to_a_correction(make):
    rows = [*ONE_ARM, (0, 30, 0, 30)]
    text = said(manuscript.manuscript, make(rows, method="inverse-variance"))
    assert "We added 0.5" in text
    assert "The study without any event stayed in the analysis" in text
    text = said(manuscript.manuscript, make(rows, method="peto"))
    assert "no continuity correction" in text
    assert "The study without any event carried no weight" in text


ARM = st.integers(0, 6).flatmap(lambda n: st.tuples(st.sampled_from([0, n, n // 2]), st.just(n)))


@given(
    st.lists(st.tuples(ARM, ARM, st.sampled_from("ab")), min_size=1, max_size=3),
    st.sampled_from(["OR", "RR", "RD", "IRR", "IRD"]),
)
def test_tiny_tables_give_whole_sentences(make, studies, measure):
    rows = [(*treated, *control, group) for treated, control, group in studies]
    case = make(rows, measure, header=HEADER.replace("\n", ",subgroup\n"))
    sections = (
        answer.answer,
        evidence.methods,
        robustness.homogeneity,
        robustness.left_out,
        robustness.subgroups,
        programs.programs,
        manuscript.manuscript,
    )
    with pytest.MonkeyPatch.context() as patch:
        for module, name in (
            (evidence, "Picture"),
            (robustness, "Picture"),
            (plots, "methods"),
            (plots, "intervals"),
        ):
            patch.setattr(module, name, lambda *_, **__: "")
        texts = [
            words_of(section._repr_html_()) for section in (write(case) for write in sections) if section
        ]
    assert not re.search(
        r"\b(nan|inf|None\.)\b|undefined (more|fewer|per|and)|\b1 (studies|patients)", " ".join(texts)
    )
    assert ("Events were" in texts[0]) == (abs(case.side) == 1)
