"""What the later sections say, and when they stay away."""

import re
import shlex
from dataclasses import replace

import pytest

import rarema as rm
from rarema import plots
from rarema.output.bibliography import cite
from rarema.report import checks, differences, evidence, manuscript, programs, record, robustness
from rarema.report.blocks import Fold, Picture, Table
from rarema.report.case import Case
from rarema.simulation.calibration import run
from tests.report.helpers import case_of, said
from tests.report.test_sentences import APART, FEWER, LEVEL, NONE, ONE_ARM, STEADY, plain, simulated, swapped

AGES = ["adults", "adults", "elderly", "elderly"]
ZERO_ARM = [
    (5, 200, 6, 200),
    (4, 150, 4, 150),
    (6, 200, 5, 200),
    (3, 150, 4, 150),
    (9, 200, 0, 200),
    (8, 150, 0, 150),
]
BLANKS = [
    (10, 200, 11, 200),
    (8, 150, 8, 150),
    (12, 200, 10, 200),
    (6, 150, 8, 150),
    (25, 200, 4, 200),
    (20, 150, 3, 150),
]


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    for name in ("methods", "intervals", "funnel", "cumulative", "calibration"):
        monkeypatch.setattr(plots, name, lambda *_, **__: None)


@pytest.fixture(scope="module")
def magnesium():
    return case_of("magnesium")


def test_a_subgroup_with_a_zero_arm_is_tested_and_has_an_interval():
    case = case_of(ZERO_ARM, subgroups=[*AGES, "children", "children"])
    text = said(differences.subgroups(case))
    assert (
        "The effect differs between the subgroups (χ² = 19.07 on 2 degrees of freedom, p < 0.0001)." in text
    )
    assert re.search(r"children 2 ∞ \(\d\.\d\d to ∞\)", text)
    assert "Mantel-Haenszel gives no interval here" in text
    assert "by a conditional likelihood ratio test" in said(manuscript.manuscript(case))


def test_blank_cells_are_no_subgroup_and_their_studies_are_named():
    assert plain(checks.on_subgroups(case_of(BLANKS, subgroups=[*AGES, "", None]))) == (
        "The effect does not clearly differ between the subgroups (χ² = 0.01 on 1 degree of freedom, p = "
        "0.91). "
        "In no subgroup, and so left out of this test: 2 studies (S4; S5)."
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "groups", "expected"),
    [
        ([*FEWER, NONE[0]], "ab", "The subgroups cannot be compared"),
        ([*LEVEL, NONE[0]], "abc", "between the 2 informative subgroups"),
        (
            [*FEWER, *swapped(FEWER), *FEWER, *FEWER],
            "aabb",
            "no longer clear if it may also vary within them",
        ),
        (LEVEL * 21, [str(i) for i in range(42)], "at most 40 subgroups, and these data have 42"),
    ],
)
def test_the_other_findings_on_subgroups(rows, groups, expected):
    assert expected in said(differences.subgroups(case_of(rows, subgroups=list(groups))))


def test_the_subgroup_test_follows_the_primary_analysis():
    case = case_of([*FEWER, *swapped(FEWER), *FEWER, *FEWER], subgroups=AGES, effects="vary")
    assert checks.on_subgroups(case).startswith("The effect does not clearly differ")


def test_a_covariate_gets_a_table_and_a_plot():
    section = differences.covariates(case_of("catheters", covariates=["year"]))
    assert "The effect does not clearly change with “year”" in said(section)
    assert "τ² = 0.46" in said(
        section
    )  # metafor's rma.glmm, like the slope and its standard error of 0.0973.
    assert "more 0.158 (−0.0330 to 0.348) 1.17 (0.97 to 1.42)" in said(section)
    assert [block.name for block in section.walk() if isinstance(block, Picture)] == ["bubble"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([*FEWER * 2, *swapped(FEWER) * 2], "The effect changes with “dose” (meta-regression, p"),
        (
            [*FEWER * 2, *[(140, 1000, 200, 1000)] * 2],
            "with the error in τ² allowed for).",
        ),
        ([*NONE, NONE[0]], "Whether the effect changes with “dose” cannot be tested"),
    ],
)
def test_the_other_findings_on_a_covariate(rows, expected):
    case = case_of(rows, covariates={"dose": [1, 1, 2, 2]}, regress="dose")
    assert expected in said(differences.covariates(case))
    assert "We related the effect to dose" in said(manuscript.manuscript(case))


def test_small_studies_that_differ_are_shown_and_others_folded(magnesium):
    section = differences.small_studies(magnesium)
    assert "The smaller studies show fewer events with treatment than the larger ones (Harbord" in said(
        section
    )
    assert re.search("Peters's test −3.97 0.0014", said(section))  # −115.306 / 29.039
    assert not any(isinstance(part, Fold) for part in section.parts)
    mirrored = Case("magnesium", "OR", studies=magnesium.studies.swap_arms())
    assert "The smaller studies show more events" in checks.on_small_studies(mirrored)
    section = differences.small_studies(case_of("catheters"))
    assert "do not clearly show another effect" in said(section)
    assert isinstance(section.parts[-1], Fold)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "measure", "expected"),
    [
        (STEADY + NONE, "OR", "too little power unless 10 studies have events, and here 8 have."),
        (FEWER, "OR", "and here 1 has."),
        (NONE, "RD", "and here none has."),
        ("crbsi", "IRR", "these data have person-time alone."),
    ],
)
def test_the_report_says_why_it_does_not_test_for_small_study_effects(rows, measure, expected):
    case = case_of(rows, measure)
    assert differences.small_studies(case) is None
    assert expected in said(robustness.homogeneity(case))
    assert "Harbord" not in said(manuscript.manuscript(case))


def test_studies_of_one_size_cannot_be_tested():
    assert "cannot be tested. The studies do not differ in size" in checks.on_small_studies(
        case_of(FEWER * 10)
    )


def test_a_conclusion_that_was_overturned_is_shown_over_time(magnesium):
    text = said(differences.over_time(magnesium))
    assert "showed fewer events with treatment, and all of them together show no clear difference" in text
    years = {"Year": range(2001, 2009)}
    assert differences.over_time(case_of(STEADY, covariates=years)) is None
    asked = case_of(STEADY, covariates=years, regress="Year")
    assert "No clear conclusion was overturned" in said(differences.over_time(asked))
    assert case_of(STEADY, covariates={"years of follow-up": range(8)}).cumulative is None


def test_nothing_is_added_for_an_analyst_who_asked_for_nothing():
    case = case_of(STEADY, subgroups=["adults"] * 7 + [None], covariates={"dose": range(8)})
    for write in (
        differences.subgroups,
        differences.covariates,
        differences.small_studies,
        differences.over_time,
    ):
        assert write(case) is None


def test_the_methods_worth_reading_come_first_and_the_rest_are_folded():
    case = case_of(STEADY)
    section = evidence.methods(case)
    (shown,) = (part for part in section.parts if isinstance(part, Table))
    _, folded = (block for block in section.walk() if isinstance(block, Table))
    labels = [{row[0] for row in table.rows} for table in (shown, folded)]
    assert {"Mantel-Haenszel", "Bayesian"} <= labels[0]
    assert {"Collapsed table", "Inverse variance"} <= labels[1]
    assert sorted([*labels[0], *labels[1]]) == sorted(case.comparison["label"])
    assert {shown.rows[i][0] for i in shown.marked} == {"Mantel-Haenszel", "Bayesian"}


def test_the_table_of_methods_explains_only_what_it_has():
    ratio, difference = (evidence.methods(case_of(LEVEL, x, effects="vary")) for x in ("OR", "RD"))
    assert "logarithm of the odds ratio. A Bayesian row has a credible interval" in said(ratio)
    assert "may vary between studies, the book accepts only one method on these data." in said(ratio)
    shown, folded = (block.caption for block in difference.walk() if isinstance(block, Table))
    assert shown == "The same, with the two answers shaded."
    assert folded.endswith("of the risk difference, not multiplied by 1,000.")


def test_a_new_catalog_entry_shows_up_with_its_citation(monkeypatch):
    new = replace(
        rm.catalog.get("peto"), name="new", label="Novel", wording="a novel way [@sato1989, absent]"
    )
    test = replace(rm.catalog.get("homogeneity"), name="other", wording="another test [@gart1990]")
    monkeypatch.setitem(rm.catalog.METHODS, "new", new)
    monkeypatch.setitem(rm.catalog.TESTS, "other", test)
    text = said(evidence.methods(case_of(LEVEL)))
    assert re.search(r"Novel 1\.00 \(.*Novel \[\d+, \d+\].*Sato T.* absent", text)
    assert re.search(
        "by a novel way .* another test .*Sato T.*Gart",
        said(manuscript.manuscript(case_of(LEVEL, method="new"))),
    )


def test_every_method_has_words_and_references():
    for method in rm.catalog.METHODS.values():
        for measure in method.measures:
            text, references = cite(method.in_words(measure))
            assert not re.search("[@“]", text)
            assert references or method.name == "collapsed"
            assert all(reference.endswith(".") for reference in references)  # A key that is unknown does not.


def test_references_are_numbered_once_and_written_out():
    text, references = cite("A [@klingenberg2014]. B [@mantel1959, klingenberg2014].")
    assert text == "A [1]. B [1, 2]."
    assert references[0].startswith("Klingenberg B. A new and improved")
    assert references[0].endswith("Statistics in Medicine, 2014;33:2968–2983.")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (APART, {}, "Its 95% prediction interval for the odds ratio in a new study is"),
        (LEVEL, {"method": "inverse-variance-dl"}, "τ², as 0. That does not prove that it is 0."),
        ("perinatal", {"method": "hypergeometric-normal"}, "τ², grows without bound."),
        (APART + ONE_ARM, {"method": "inverse-variance-dl"}, "It replaces zero counts"),
        (ONE_ARM, {"measure": "RD"}, "That does not prove that it is 0. It replaces zero counts"),
        (STEADY, {}, "Under other priors, the Bayesian conclusion stays the same"),
        (STEADY[:2], {}, "Under other priors, the Bayesian conclusion changes"),
        (FEWER, {}, "That cannot be tested on these data."),
        (LEVEL, {}, "Events are common here, so Cochran's Q is one of them."),
        (LEVEL, {"measure": "RD"}, "Tests of one common effect. I² is"),
        (ZERO_ARM, {}, "keep their level and their power when events are rare."),
        (ZERO_ARM, {"measure": "RD"}, "Those for a ratio suit rare events better"),
    ],
)
def test_how_much_the_effect_varies(rows, options, expected):
    assert expected in said(robustness.homogeneity(case_of(rows, **options)))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (FEWER, "there is no second study"),
        (NONE, "every patient had the same outcome"),
        (LEVEL * 41, "only 20 of the 82 studies were left out"),
    ],
)
def test_why_not_every_study_is_left_out(rows, expected):
    assert expected in said(robustness.left_out(case_of(rows, "IRR")))


def test_why_there_is_no_calibration(monkeypatch):
    assert "switched off" in said(robustness.calibration(case_of(ONE_ARM)))
    assert "no method can estimate a ratio" in said(robustness.calibration(case_of(NONE, replications=100)))
    assert "nothing to simulate" in said(robustness.calibration(case_of([(1, 5, 0, 0)], replications=100)))
    monkeypatch.setattr(run, "seconds_for_one", lambda *_: 1e3)
    assert "skipped, as too costly" in said(robustness.calibration(case_of(ONE_ARM, replications=100)))


@pytest.mark.parametrize("n_skipped", [0, 3])
def test_the_calibration_says_how_many_methods_it_did_not_try(n_skipped):
    case = case_of(LEVEL, "RD")
    simulated(case, **dict.fromkeys(case.comparison.index[n_skipped:], [(0.96, 0, "holds")] * 2))
    case.calibration.attrs = {"verdict": (), "notes": ()}
    found = re.findall(r"(\d+) other methods went untried", said(robustness.calibration(case)))
    assert found == ["3"] * bool(n_skipped)


@pytest.mark.slow
@pytest.mark.parametrize("dataset", rm.list_datasets())
def test_the_recommended_methods_get_every_replication_on_the_book_s_data(dataset, monkeypatch):
    class Planned(Exception):
        pass

    def stop(scenarios, **_):
        raise Planned(scenarios)

    monkeypatch.setattr(run, "simulate", stop)
    monkeypatch.setattr(Case, "methods", [])  # To know them, every method would be fitted.
    studies = rm.load_dataset(dataset)
    for measure in ("OR", "RR", "RD", "IRR", "IRD") if studies.has_sizes else ("IRR", "IRD"):
        case = case_of(dataset, measure, replications=2000)
        wanted = {rm.primary_method(studies, measure, effects=x).method for x in ("common", "vary")}
        with pytest.raises(Planned) as caught:
            case.calibration  # noqa: B018
        full = {
            getattr(m, "name", m) for x in caught.value.args[0] if x.n_replications == 2000 for m in x.methods
        }
        assert wanted <= full


def test_an_undefined_difference_has_no_unit():
    assert "on the raw counts, is undefined. " in said(programs.programs(case_of([(0, 0, 0, 0)], "RD")))
    assert ") per 1,000. The other" in said(programs.programs(case_of(FEWER, "RD")))


def test_the_programs_section_knows_revman_on_the_web():
    text = said(programs.programs(case_of("perinatal")))
    assert "RevMan on the web has also offered REML" in text
    assert "So the choice of program changes the conclusion" in text
    assert "changes the conclusion" not in said(programs.programs(case_of(FEWER)))
    assert "on the web" not in said(programs.programs(case_of("crbsi", "IRR")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"method": "inverse-variance"},
            "We added 0.5 as a continuity correction in each study with a zero cell. The study without any "
            "event stayed in",
        ),
        (
            {"method": "peto"},
            r"no continuity correction \[2\]. The study without any event carried no weight",
        ),
        ({"method": "median-unbiased"}, "replaces each zero count"),
        (
            {},
            "^Assuming one effect .* chosen by a fixed rule.* Allowing the effect to vary between studies, "
            "we also",
        ),
        (
            {"effects": "vary"},
            "^Allowing the effect to vary .* Assuming one effect common to all studies, we also",
        ),
        ({"measure": "IRR"}, "Arm sizes stood in for person-time"),
        (
            {"margin": 1.3, "baseline_risk": 0.02},
            "baseline risk of 2%. We compared the 95% two-sided interval with a margin of 1.3",
        ),
        ({"margin": 1.3, "alternative": "less"}, "one-sided bound with a margin"),
        ({"alternative": "less"}, "one-sided bound with no effect"),
        ({"merge_arms": True}, "counted its control arm once"),
    ],
)
def test_the_methods_paragraph_says_what_was_done(options, expected):
    text = manuscript.manuscript(case_of([*ONE_ARM, NONE[0]], **options)).parts[0].text
    assert re.search(expected, text)
    assert ("fixed rule" in text) == ("method" not in options)


def test_the_recorded_command_has_every_option():
    options = {"where": ["dose>=1", "arm=A b"], "merge_arms": True, "missing": "omit", "sheet": None}
    case = case_of(STEADY, "RD", margin=0.0, effects="vary", baseline_risk=0.02, **options)
    assert shlex.split(record._command(case))[3:] == shlex.split(
        "--measure RD --where 'dose>=1' --where 'arm=A b' --merge-arms --missing omit --effects vary "
        "--baseline-risk 0.02 --margin 0.0 --confidence-level 0.95 --seed 0 --replications 0 -o report.html"
    )
