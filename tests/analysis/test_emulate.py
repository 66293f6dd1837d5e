import csv

import numpy as np
import pandas as pd
import pytest
from defusedxml import ElementTree

import rarema as rm
from rarema.analysis.conventions import PROGRAMS
from rarema.core.measures import to_analysis_scale
from tests import FROM_OUTSIDE

METAFOR = pd.read_csv(FROM_OUTSIDE / "emulate.csv")
EDGES = pd.read_csv(FROM_OUTSIDE / "emulate_edges.csv")
SPARSE = rm.Studies([0, 0, 3, 1], [20, 30, 25, 40], [2, 0, 1, 9], [22, 15, 25, 38])


@pytest.mark.parametrize("row", list(METAFOR.itertuples()), ids=lambda r: "-".join(map(str, r[1:4])))
def test_metafor_is_reproduced(row):
    result = rm.emulate(rm.load_dataset(row.dataset), row.measure, "metafor", random=bool(row.random))
    ours = [to_analysis_scale(result.estimate, row.measure), result.se, result.q, result.q_pvalue]
    assert ours == pytest.approx([row.theta, row.se, row.q, row.q_pvalue], rel=1e-6)
    assert result.i2 == pytest.approx(row.i2, abs=1e-6)
    assert result.tau2 == pytest.approx(row.tau2, rel=1e-6, abs=1e-13, nan_ok=True)


def test_revman_s_ratios_equal_metafor_s_under_the_same_correction():
    rows = METAFOR.dropna(subset="corrected_theta")
    assert len(rows) == 16
    for row in rows.itertuples():
        # Myeloma has a study with only events, which metafor's rule drops, as metan does.
        program = "metan" if (row.dataset, row.measure) == ("myeloma", "RR") else "revman"
        result = rm.emulate(rm.load_dataset(row.dataset), row.measure, program)
        assert [np.log(result.estimate), result.se] == pytest.approx([row.corrected_theta, row.corrected_se])


@pytest.mark.parametrize("row", list(EDGES.itertuples()), ids=lambda r: f"{r.case}-{r.measure}")
def test_metafor_is_reproduced_where_a_sum_is_zero_or_everyone_has_the_event(row):
    treated, control = (np.array(x.split(), dtype=int) for x in (row.treated, row.control))
    result = rm.emulate(rm.Studies(treated, [9, 20, 30], control, [12, 20, 25]), row.measure, "metafor")
    assert [np.log(result.estimate), result.se] == pytest.approx([row.theta, row.se], nan_ok=True)
    assert any("gives NA" in note for note in result.notes) == row.case.endswith(
        ("treated event", "control event")
    )


def test_revman_keeps_a_study_with_only_events_in_a_risk_ratio_and_metan_does_not():
    studies = rm.Studies([9, 1, 0], 9, [9, 3, 0], 9)
    # The first study is 9.5/10 against 9.5/10, and the third has no weight in either program.
    variances = np.array([2 * (1 / 9.5 - 1 / 10), 1 + 1 / 3 - 2 / 9])
    revman, mean = (rm.emulate(studies, "RR", "revman", random) for random in (False, True))
    assert (revman.n_used, revman.estimate) == (2, pytest.approx((4.75 + 0.5) / (4.75 + 1.5)))
    assert revman.q == pytest.approx(np.sum((np.log([1, 1 / 3]) - np.log(0.84)) ** 2 / variances))
    assert mean.se == pytest.approx(np.sum(1 / (variances + mean.tau2)) ** -0.5)
    assert rm.emulate(studies, "RR", "metan").estimate == pytest.approx(1 / 3)
    assert rm.emulate(studies, "OR", "revman").n_used == 1


def test_revman_s_stored_results_are_reproduced_for_every_outcome_and_subgroup(reference_data):
    path = reference_data / "samples" / "revman5-review.rm5"
    stored = {}
    for comparison in ElementTree.parse(path).iter("COMPARISON"):
        for outcome in comparison.iter("DICH_OUTCOME"):
            number = f"{comparison.get('NO')}.{outcome.get('NO')}"
            stored[number] = outcome.attrib
            stored |= {f"{number}.{part.get('NO')}": part.attrib for part in outcome.iter("DICH_SUBGROUP")}
    assert len(stored) == 21 + 22
    names = {"estimate": "EFFECT_SIZE", "ci_low": "CI_START", "ci_high": "CI_END", "q": "CHI2", "q_df": "DF"}
    names |= {"tau2": "TAU2", "pvalue": "P_Z", "q_pvalue": "P_CHI2"}
    for number, theirs in stored.items():
        ours = rm.emulate(rm.read(path, analysis=number), "RR", "revman", random=True)
        if theirs["ESTIMABLE"] == "NO":
            assert np.isnan(ours.estimate) and any("double-zero" in note for note in ours.notes)
            continue
        for field, attribute in names.items():
            assert getattr(ours, field) == pytest.approx(float(theirs[attribute]), abs=1e-6), (number, field)
        assert 100 * ours.i2 == pytest.approx(float(theirs["I2"]), abs=1e-6), number


def test_revman_s_exported_odds_ratio_is_reproduced(reference_data):
    path = reference_data / "samples" / "revman5-export.csv"
    theirs = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))[1]
    ours = rm.emulate(rm.read(path, analysis="1.1"), "OR", "revman")
    expected = [float(theirs[name]) for name in ("Effect Estimate", "CI Start", "CI End", "Q")]
    assert [ours.estimate, ours.ci_low, ours.ci_high, ours.q] == pytest.approx(expected, abs=1e-6)


def test_metan_gives_figure_1_of_the_manuscript():
    r = rm.emulate(rm.load_dataset("caesarean"), "RR", "metan")
    printed = f"{r.estimate:.2f} ({r.ci_low:.2f}, {r.ci_high:.2f}) {r.i2:.1%} {r.q_pvalue:.3f}"
    assert printed == "0.40 (0.33, 0.47) 7.1% 0.321"


@pytest.mark.parametrize("program", ["revman", "metan"])
def test_a_risk_difference_has_only_its_variance_corrected(program):
    weights, differences, variances, inner = [], [], [], []
    for a, n1, c, n0 in SPARSE.to_frame().iloc[:, 1:].to_numpy(dtype=float):
        weights.append(n1 * n0 / (n1 + n0))
        differences.append(a / n1 - c / n0)
        if 0 in (a, c):
            a, n1, c, n0 = a + 0.5, n1 + 1, c + 0.5, n0 + 1
        variances.append(a * (n1 - a) / n1**3 + c * (n0 - c) / n0**3)
        inner.append(n1 * n0 / (n1 + n0) if program == "metan" else weights[-1])
    estimate = np.average(differences, weights=weights)
    result = rm.emulate(SPARSE, "RD", program)
    assert result.estimate == pytest.approx(estimate)
    assert result.se == pytest.approx(np.sqrt(np.dot(np.square(inner), variances)) / sum(weights))
    assert result.q == pytest.approx(np.sum((np.array(differences) - estimate) ** 2 / variances))
    assert any("Rests on" in note for note in result.notes)


@pytest.mark.parametrize("random", [False, True])
@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
class TestEveryProgram:
    def test_the_walk_leads_from_our_result_to_the_program_s(self, measure, random):
        table = rm.explain_programs(SPARSE, measure, random)
        for program, name in PROGRAMS.items():
            walk = table[table.program == name]
            ends = rm.mantel_haenszel(SPARSE, measure), rm.emulate(SPARSE, measure, program, random)
            for row, result in zip((walk.iloc[0], walk.iloc[-1]), ends, strict=True):
                assert (row.estimate, row.ci_low, row.ci_high) == (
                    result.estimate,
                    result.ci_low,
                    result.ci_high,
                )
            assert list(walk.changed[1:]) == list(~np.isclose(walk.ci_low.diff()[1:], 0, atol=1e-12))

    def test_a_batch_equals_a_loop_and_what_is_undefined_has_a_reason(self, measure, random):
        treated = [[0, 0, 0], [0, 0, 0], [1, 0, 0], [9, 9, 0], [1, 7, 0]]
        control = [[0, 0, 0], [2, 1, 0], [3, 0, 0], [9, 9, 5], [6, 1, 2]]
        batch = rm.Studies(treated, [9, 9, 0], control, [9, 9, 5])
        for program in PROGRAMS:
            together = rm.emulate(batch, measure, program, random)
            for i in range(5):
                alone = rm.emulate(batch.member(i), measure, program, random)
                for field in ("estimate", "ci_low", "pvalue", "q", "i2", "tau2"):
                    assert getattr(together, field)[i] == pytest.approx(getattr(alone, field), nan_ok=True)
                assert together.notes[i] == alone.notes
                if np.isnan([alone.estimate, alone.ci_low, alone.q]).any():
                    assert any("undefined" in note for note in alone.notes)


def test_only_what_was_compared_with_a_program_s_output_is_marked_as_checked():
    def checked(measure, random):
        return set(
            rm.explain_programs(SPARSE, measure, random).groupby("program").tail(1).query("checked").program
        )

    assert checked("RR", False) == set(PROGRAMS.values())
    assert checked("RR", True) == {"RevMan 5", "metafor"}
    assert checked("OR", False) == checked("RD", True) == checked("IRR", False) == {"metafor"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("OR", "RevMan"), "Did you mean 'revman'"),
        (("IRR", "revman"), "Emulate metafor"),
        (("X", "metan"), "measure"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(rm.InputError, match=message):
        rm.emulate(SPARSE, *arguments)
