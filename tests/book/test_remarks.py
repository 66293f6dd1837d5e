"""Each way that a remark on a reader's data can come out."""

import numpy as np
import pytest

import rarema as rm
from rarema.book import remarks
from rarema.output.formatting import p_equals

NAN, INF = np.nan, np.inf


def result(estimate, low, high, measure="OR", n_used=20, tau2=NAN):
    return rm.Estimate(
        method="",
        measure=measure,
        estimate=estimate,
        ci_low=low,
        ci_high=high,
        se=NAN,
        pvalue=NAN,
        tau2=tau2,
        n_used=n_used,
        confidence_level=0.95,
        alternative="two-sided",
    )


def outcome(pvalue):
    return rm.TestResult(method="", statistic=1.0, df=1, pvalue=pvalue, n_used=2)


BELOW, HOLDS, ABOVE = result(0.5, 0.3, 0.8), result(0.52, 0.2, 1.3), result(2, 1.2, 4)
NONE, ONE_ARM = result(NAN, NAN, NAN), result(0, NAN, NAN)


def check(text, expected):
    """Nothing was said if nothing is expected. Otherwise the words are there, and no raw number is."""
    assert expected in text if expected else text == ""
    assert not {"nan", "inf", "nan%", "inf%"} & set(text.replace(".", " ").split())


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (BELOW, "A puts the odds ratio at 0.50 (0.30 to 0.80). The whole interval means fewer events"),
        (ABOVE, "means more events"),
        (HOLDS, "holds 1, so it neither shows an effect nor rules one out"),
        (NONE, "A gives no odds ratio"),
        (
            result(0.002, -0.001, 0.005, "RD"),
            "2.00 (−1.00 to 5.00) for every 1,000 patients. The interval holds 0",
        ),
    ],
)
def test_a_finding(found, expected):
    check(remarks.finding(found, "A"), expected)


@pytest.mark.parametrize("found", [ONE_ARM, result(0, 0, 0, "RD")])
def test_a_missing_interval_or_a_point_is_not_interpreted(found):
    assert "The " not in remarks.finding(found, "A")


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (
            [BELOW, HOLDS, BELOW],
            "disagree about the odds ratio.** The interval "
            "lies below 1 under *A* and *C*; it holds 1 under *B*.",
        ),
        (
            [BELOW, ABOVE],
            "it lies above 1 under *B*. The estimates run from 0.50 under *A* to 2.00 under *B*.",
        ),
        ([ABOVE, ABOVE], "agree on the odds ratio this far: each interval lies above 1."),
        ([NONE, HOLDS], "the interval holds 1 under *B*. There is no usable interval under *A*."),
        ([NONE, ONE_ARM], "None of these methods gives a usable interval"),
        ([result(0, 0, 0.8), BELOW], "run from 0 under *A* to 0.50 under *B*"),
        (
            [result(0.002, 0.001, 0.004, "RD"), result(0.001, 0.0005, 0.002, "RD")],
            "above 0. The estimates run from 1.00 under *B* to 2.00 under *A*, for every 1,000 patients.",
        ),
    ],
)
def test_agreement(found, expected):
    check(remarks.agreement(dict(zip("ABC", found, strict=False))), expected)


@pytest.mark.parametrize("pair", [(BELOW, HOLDS), (result(0.01, -1, 1, "RD"), result(-0.01, -1, 1, "RD"))])
def test_estimates_that_are_close_get_no_range(pair):
    assert "run from" not in remarks.agreement(dict(zip("AB", pair, strict=True)))


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (result(1, 0.25, 4), "under *B*, is 2.0 times as long as that under *A*"),
        (result(1, 0.49, 2), "less than 10%"),
        (result(1, 0, 2), "open at one end, or at both, under *B*"),
        (NONE, ""),
    ],
)
def test_widths_are_compared_on_the_analysis_scale(other, expected):
    check(remarks.widths({"A": result(1, 0.5, 2), "B": other}), expected)


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ((1.33, 2.37), "would overstate"),
        ((0.5, 0.49), "are close"),
        ((0, 0), "zero cell"),
        ((2, INF), "zero cell"),
    ],
)
def test_two_ratios(ratios, expected):
    check(remarks.two_ratios(*ratios), expected)


@pytest.mark.parametrize(
    ("treated", "control", "expected"),
    [
        ([5, 50, 50], [50, 5, 5], "below 1 in 1 study and above it in 2 studies."),
        ([5, 0], [50, 5], "above it in no study. A zero cell leaves 1 study without an interval."),
        ([5, 6], [6, 5], "No study's interval excludes 1."),
        ([0, 0], [3, 0], "Every study has a zero cell"),
    ],
)
def test_single_studies(treated, control, expected):
    check(remarks.single_studies(rm.study_effects(rm.Studies(treated, 100, control, 100), "OR")), expected)


@pytest.mark.parametrize(
    ("treated", "control", "corrected", "expected"),
    [
        ([5, 50], [50, 5], 0, "(p\xa0<\xa00.0001). So the intervals of this chapter may be too narrow"),
        ([5, 6], [6, 5], 0, "no proof of a common effect"),
        ([0, 1], [1, 0], 2, "not to be trusted here, since 2 studies needed a correction"),
        ([5], [6], 0, "It takes two studies"),
    ],
)
def test_scatter(treated, control, corrected, expected):
    check(
        remarks.scatter(rm.inverse_variance(rm.Studies(treated, 100, control, 100), "OR"), corrected),
        expected,
    )


@pytest.mark.parametrize(
    ("tau2", "low", "high", "expected"),
    [
        (0.3, 0.8, 5, "from 0.80 to 5.00, so the effect in a new trial could go either way"),
        (0.1, 1.1, 4.5, "should point the same way"),
        (0, 1.2, 4, "only repeats"),
        (INF, 0, INF, ""),
        (NAN, NAN, NAN, ""),
    ],
)
def test_the_next_study(tau2, low, high, expected):
    check(remarks.next_study(result(2, 1.2, 4, tau2=tau2), low, high), expected)


@pytest.mark.parametrize(
    ("real", "added", "expected"),
    [(10, 11, "At least half"), (0, 2, "At least half"), (30, 10, "So 25.0% of"), (9, 0, "changes nothing")],
)
def test_invented_events(real, added, expected):
    check(remarks.invented(real, added), expected)


@pytest.mark.parametrize(
    ("estimates", "expected"),
    [([0.2, NAN, 0.6], "any odds ratio from 0.20 to 0.60"), ([1.32, 1.35], "hardly matters"), ([0, NAN], "")],
)
def test_constants(estimates, expected):
    check(remarks.constants(estimates), expected)


@pytest.mark.parametrize(
    ("treated", "control", "expected"),
    [
        ([3, 0], [1, 0], "Leaving out 1 double-zero study inflates the risk difference by 100.0%."),
        ([2, 0], [2, 0], "keeps the risk difference at 0"),
        ([3, 1], [1, 0], "no double-zero study"),
        ([0, 0], [0, 0], "Every study here is double-zero"),
    ],
)
def test_double_zeros(treated, control, expected):
    studies = rm.Studies(treated, 100, control, 100)
    kept, dropped = (rm.mantel_haenszel(s, "RD") for s in (studies, studies.select(0)))
    check(remarks.double_zeros(studies, kept, dropped), expected)


@pytest.mark.parametrize(
    ("name", "expected"), [("lymphoma", "64% of the patients"), ("perinatal", ""), ("crbsi", "")]
)
def test_only_common_events_without_person_time_strain_the_poisson_model(name, expected):
    check(remarks.poisson_fit(rm.load_dataset(name)), expected)


@pytest.mark.parametrize(
    ("bootstrap", "expected"),
    [
        (result(1, 0.25, 4), "2.00 times as long as the formula's. Either the effects vary"),
        (result(1, 0.8, 1.25), "Do not report the shorter"),
        (result(1, 0.5, 2.1), "about as much as the formula expects"),
        (result(1, 0, 2), "Too few studies have events in each arm"),
        (NONE, "Too few studies have events in each arm"),
        (result(1, 0.5, 2, n_used=2), "With 2 studies to draw from, the bootstrap is not to be trusted"),
    ],
)
def test_resampling(bootstrap, expected):
    check(remarks.resampling(bootstrap, result(1, 0.5, 2)), expected)


@pytest.mark.parametrize(
    ("pvalues", "expected"),
    [
        (
            (0.4, 0.01),
            "disagree.** At the 5% level, heterogeneity is found by B (p = 0.010), but not by A (p = 0.40).",
        ),
        ((0.02, 0.01), "is found by A (p = 0.020) and B (p = 0.010)."),
        ((0.4, NAN), "is not found by A (p = 0.40). That does not show"),
        ((0.4, 0.5), "is not found by A (p = 0.40) or B (p = 0.50)."),
        ((NAN, NAN), "nothing to test"),
    ],
)
def test_verdicts(pvalues, expected):
    text = remarks.verdicts(dict(zip("AB", map(outcome, pvalues), strict=True)))
    check(text.replace("\xa0", " "), expected)


@pytest.mark.parametrize(
    ("z", "expected"),
    [
        ([1, -3, 0], "One study, &#42;B, supplies 90%"),
        ([1, 1, -1.2], "that of C, is 42%"),
        ([1, 3], ""),
        ([0, 0, 0], ""),
        ([NAN] * 3, ""),
    ],
)
def test_the_largest_term(z, expected):
    check(remarks.largest_term(np.array(z), ["A", "*B", "C"]), expected)


@pytest.mark.parametrize(("power", "expected"), [(0.9, "seldom go unseen"), (0.3, "unseen 70% of the time")])
def test_detection(power, expected):
    check(remarks.detection(power), expected)


@pytest.mark.parametrize(
    ("tau2", "expected"),
    [
        (1, "from about 0.28 to 14.20, and the treatment would help in some settings and harm in others"),
        (0.01, "would point one way"),
        (INF, "no useful limit"),
        (NAN, ""),
    ],
)
def test_allowed_variation(tau2, expected):
    check(remarks.allowed_variation(tau2, centre=2), expected)


def test_a_small_simulation_bears_out_no_remark():
    assert remarks.simulated("Peto fails.", 500) == "Peto fails."
    assert remarks.simulated("Peto fails.", 20).startswith("20 replications cannot settle")


@pytest.mark.parametrize(
    ("treated", "expected"), [([0, 100, 5], "correction in 2 studies"), ([1, 99, 5], "")]
)
def test_zero_cells(treated, expected):
    check(remarks.zero_cells(rm.Studies(treated, 100, [3, 90, 5], 100)), expected)


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [("lymphoma", "Mantel-Haenszel", "1.35 (1.12 to 1.61)"), ("perinatal", "mid-p", "means fewer events")],
)
def test_the_recommended_analysis_is_named_with_its_result(name, method, expected):
    text = remarks.recommended(rm.load_dataset(name), "OR")
    assert method in text
    check(text, expected)


@pytest.mark.parametrize(
    ("treated", "size", "expected"),
    [([30, 5], [30, 40], "In 1 study, every patient"), ([0, 5], [30, 40], ""), ([0, 5], [0, 40], "")],
)
def test_full_arms(treated, size, expected):
    check(remarks.full_arms(rm.Studies(treated, size, [3, 4], 50)), expected)


@pytest.mark.parametrize(
    ("treated", "control", "size", "method", "expected"),
    [
        ([0, 6], [5, 2], 100, "bootstrap", "fewer than 10 events, so use the bootstrap"),
        ([40, 60], [50, 30], 100, "breslow-day", "use the Breslow-Day test"),
        ([40, 60], [50, 30], 10_000, "conditional", "conditional χ² as it stands"),
    ],
)
def test_the_recommended_test_follows_the_counts(treated, control, size, method, expected):
    studies = rm.Studies(treated, size, control, size)
    text = remarks.recommended_test(studies)
    check(text, expected)
    assert p_equals(rm.homogeneity_test(studies, method, rng=1).pvalue) in text


@pytest.mark.parametrize(("treated", "control"), [([0, 0], [2, 3]), ([0, 0], [0, 0]), ([40], [50])])
def test_no_test_is_recommended_where_there_is_nothing_to_test(treated, control):
    check(remarks.recommended_test(rm.Studies(treated, 100, control, 100)), "")
