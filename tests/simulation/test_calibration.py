"""Calibration: blind, true to the user's data, in step with a plain loop, and plain about failures."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import rarema as rm
from rarema import plots
from rarema.core.measures import MEASURES, RATES, RATIOS
from rarema.core.resources import DATA
from rarema.core.tables import prepare
from rarema.simulation.calibration import verdict
from rarema.simulation.calibration.budget import plan_replications, share_out
from rarema.simulation.calibration.design import OwnTrials, shrunk_risks

QUICK = ["mantel-haenszel", "mantel-haenszel-jackknife", "inverse-variance"]
UNEVEN = rm.Studies([0, 9, 30, 2], [40, 300, 90, 700], [0, 3, 41, 9], [160, 100, 80, 650])


def calibrate(studies, measure="OR", **options):
    return rm.calibrate(studies, measure, **({"rng": 1, "workers": 1, "methods": QUICK} | options))


def row(table, method, effect, tau2):
    return table.set_index(["method", "effect", "tau2"]).loc[method, effect, tau2]


@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=3)
@given(st.integers(0, 2**32))
def test_moving_events_between_the_arms_changes_nothing(measure, seed):
    events = UNEVEN.events_treated + UNEVEN.events_control
    treated = np.random.default_rng(seed).integers(events + 1)
    moved = rm.Studies(treated, UNEVEN.n_treated, events - treated, UNEVEN.n_control)
    before, after = (calibrate(studies, measure, n_replications=50) for studies in (UNEVEN, moved))
    pd.testing.assert_frame_equal(before, after, check_exact=True)
    assert before.attrs == after.attrs


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["OR", "RD", "IRR"])
def test_every_method_that_applies_has_a_row_in_every_scenario(measure):
    table = calibrate(UNEVEN, measure, methods=None, n_replications=4, budget=math.inf)
    assert list(table["method"]) == 6 * list(rm.catalog.methods_for(UNEVEN, measure))
    columns = "method effect tau2 coverage coverage_se bias width rejection_rate undefined"
    assert list(table.columns[:9]) == columns.split()


@pytest.mark.parametrize("tau2", [0, 0.5])
def test_its_figures_agree_with_a_plain_loop(tau2):
    # Studies of one risk, so that the loop needs no shrinking. The control rate then follows in closed form.
    t1, t0 = np.array([100, 300, 200, 400, 100.0]), np.array([300, 100, 200, 200, 400.0])
    studies = rm.Studies((t1 + t0) / 20, None, np.zeros(5), time_treated=t1, time_control=t0)
    mean_ratio, n = 4 * math.exp(tau2 / 2), 4000
    control = 115.5 / 2300 * (t1 + t0) / (t1 * mean_ratio + t0)
    rng, covered, rejected, errors, widths = np.random.default_rng(7), [], [], [], []
    for _ in range(n):
        a = rng.poisson(t1 * control * 4 * np.exp(rng.normal(0, math.sqrt(tau2), 5)))
        c = rng.poisson(t0 * control)
        r, s = sum(a * t0 / (t1 + t0)), sum(c * t1 / (t1 + t0))
        margin = 1.959964 * math.sqrt(sum((a + c) * t1 * t0 / (t1 + t0) ** 2) / (r * s))
        errors.append(math.log(r / s / mean_ratio))
        covered.append(abs(errors[-1]) < margin)
        rejected.append(abs(math.log(r / s)) > margin)
        widths.append(2 * margin)
    table = calibrate(studies, "IRR", n_replications=n, effects=[4], tau2=[tau2])
    ours = row(table, "mantel-haenszel", 4, tau2)
    assert ours["truth"] == pytest.approx(mean_ratio)
    for name, values in {
        "coverage": covered,
        "rejection_rate": rejected,
        "bias": errors,
        "width": widths,
    }.items():
        assert ours[name] == pytest.approx(np.mean(values), abs=4 * math.sqrt(2 / n) * np.std(values) + 1 / n)


def test_its_coverage_agrees_with_a_sum_over_every_table():
    table = calibrate(rm.Studies([3], [30], [3], [30]), n_replications=20_000, effects=[1], tau2=[0])
    a, c = np.meshgrid(np.arange(1, 30), np.arange(1, 30))
    chance = stats.binom.pmf(a, 30, 6.5 / 61) * stats.binom.pmf(c, 30, 6.5 / 61)
    z = np.log(a * (30 - c) / (c * (30 - a))) / np.sqrt(1 / a + 1 / (30 - a) + 1 / c + 1 / (30 - c))
    ours = row(table, "mantel-haenszel", 1, 0)
    assert ours["coverage"] == pytest.approx(
        chance[abs(z) < 1.96].sum() / chance.sum(), abs=4 * ours["coverage_se"]
    )
    assert ours["undefined"] == pytest.approx(1 - chance.sum(), abs=0.008)
    assert ours["no_events"] == pytest.approx((1 - 6.5 / 61) ** 60)


def test_it_shows_that_inverse_variance_fails_with_rare_events_and_a_large_effect():
    table = calibrate(rm.load_dataset("perinatal"))
    assert row(table, "inverse-variance", 1, 0)["verdict"] == "holds"
    assert row(table, "inverse-variance", 4, 0)["coverage"] < 0.5
    assert "Inverse variance" not in " ".join(table.attrs["verdict"])


def test_an_interval_that_is_narrow_through_bias_comes_with_a_warning():
    six_events = rm.Studies([2, 1, 3], [40, 60, 50], [0, 0, 0], [40, 60, 50])
    (words,) = calibrate(six_events, methods=["inverse-variance", "firth"], tau2=[0]).attrs["verdict"]
    assert "The narrowest is Inverse variance. But the estimate of Inverse variance is biased" in words


def test_it_shows_that_peto_fails_with_unbalanced_arms_and_a_large_effect():
    table = calibrate(
        rm.Studies(np.full(20, 1), 100, np.full(20, 4), 400), methods=["peto", "mantel-haenszel"]
    )
    assert row(table, "peto", 1, 0)["verdict"] == "holds"
    assert row(table, "peto", 4, 0)["coverage"] < 0.8
    assert table.attrs["verdict"][0].endswith("one method holds its level here: Mantel-Haenszel.")


def test_it_shows_that_common_effect_intervals_fail_under_heterogeneity():
    table = calibrate(rm.Studies(np.full(20, 8), 200, np.full(20, 8), 200), methods=QUICK[:2])
    assert (table.query("method == 'mantel-haenszel' and tau2 > 0")["verdict"] == "too low").all()
    one, varying = table.attrs["verdict"]
    assert "The narrowest is Mantel-Haenszel" in one
    assert varying.endswith("one method holds its level here: Mantel-Haenszel (jackknife).")


@pytest.mark.parametrize("measure", MEASURES)
def test_each_estimand_is_where_its_method_ends_up_on_endless_data(measure):
    tables = prepare(UNEVEN, measure)
    design = OwnTrials.like(tables, *((4, 0.5) if measure in RATIOS else (0.05, 0.001)))
    truths, copies = design.truths(), 25_000
    grown = OwnTrials(
        measure, design.n1 * 5000, design.n0 * 5000, design.control, design.margin, design.centre, design.tau2
    )
    batch = grown(np.random.default_rng(2), copies)
    n1, n0 = np.tile(grown.n1, copies), np.tile(grown.n0, copies)
    sizes = (
        {"n_treated": n1, "n_control": n0} if batch.has_sizes else {"time_treated": n1, "time_control": n0}
    )
    endless = rm.Studies(batch.events_treated.ravel(), events_control=batch.events_control.ravel(), **sizes)
    for name, estimand in {
        "mantel-haenszel": "weighted average",
        "inverse-variance": "precision-weighted mean",
        "inverse-variance-dl": "mean effect",
        "collapsed": "pooled risks",
    }.items():
        assert rm.catalog.get(name)(endless, measure).estimate == pytest.approx(
            truths[estimand], rel=0.015
        ), name
    if measure == "OR":
        risks = (endless.events_treated / n1).mean(), (endless.events_control / n0).mean()
        assert np.log(truths["mean risks"]) == pytest.approx(-np.diff(special.logit(risks))[0], abs=0.01)


@pytest.mark.parametrize("measure", MEASURES)
def test_no_study_has_a_risk_of_zero_and_the_total_of_events_is_kept(measure):
    tables = prepare(UNEVEN, measure)
    risks = shrunk_risks(tables)
    assert 0 < risks[0] < risks[3] < risks[1] < risks[2]
    design = OwnTrials.like(tables, *((0.25, 0.5) if measure in RATIOS else (0.002, 1e-6)))
    drawn = design(np.random.default_rng(3), 20_000)
    events = (drawn.events_treated + drawn.events_control).mean(axis=0)
    np.testing.assert_allclose(events, risks * tables.n, rtol=0.03)
    assert events.sum() == pytest.approx(94.5, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    "counts",
    [
        ([0, 0], [50, 80], [0, 0], [50, 40]),
        ([5, 8], [5, 8], [6, 3], [6, 3]),
        ([1], [1], [0], [1]),
        ([2, 3, 2], [3, 5, 5], [0, 1, 1], [0, 2, 2]),
        ([2216, 1, 0], [29011, 40, 135], [2103, 2, 0], [29039, 36, 135]),
    ],
)
def test_hard_cases_get_a_verdict(counts, measure):
    table = calibrate(rm.Studies(*counts), measure, n_replications=50)
    assert np.isfinite(table["truth"]).all()
    assert (table["coverage"].notna() | (table["verdict"] == "often undefined")).all()
    assert len(table.attrs["verdict"]) == 2


def test_effects_that_vary_in_both_arms_keep_the_weighted_average_at_the_median():
    # E exp(μ + u/2) / E exp(−u/2) is exp(μ), where E exp(μ + u) is exp(μ + τ²/2).
    grid = {"effects": [4], "tau2": [0.5], "methods": "mantel-haenszel", "n_replications": 2000}
    many = rm.Studies(np.full(100, 20), 5000, np.full(100, 20), 5000)
    for measure in RATIOS:
        (both,) = calibrate(many, measure, varies_in="both", **grid).itertuples()
        assert (both.truth, both.bias) == pytest.approx((4, 0), abs=0.03)


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing():
    alone, shared = (calibrate(UNEVEN, n_replications=600, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)


def test_it_shows_a_progress_bar_on_request(capsys):
    calibrate(UNEVEN, n_replications=10, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("coverage", "undefined", "no_events", "n", "expected"),
    [
        (0.94, 0.0, 0.0, 2000, "holds"),
        (0.93, 0.0, 0.0, 2000, "too low"),
        (0.93, 0.0, 0.0, 200, "unclear"),
        (0.96, 0.0, 0.0, 100, "unclear"),
        (0.99, 0.2, 0.0, 2000, "often undefined"),
        (0.99, 0.2, 0.18, 2000, "holds"),
        (np.nan, 1.0, 0.99, 2000, "often undefined"),
    ],
)
def test_the_rule_allows_for_chance_and_for_undefined_results(coverage, undefined, no_events, n, expected):
    figures = {"coverage": coverage, "undefined": undefined, "no_events": no_events, "n_replications": n}
    assert verdict.grade(pd.DataFrame([figures | {"measure": "OR", "confidence_level": 0.95}])) == [expected]


def test_the_budget_thins_dear_methods_and_skips_the_dearest():
    plan = share_out({"dear": 0.02, "cheap": 0.001, "dearest": 1.0}, 2000, budget=13)
    assert plan == {"dear": 500, "cheap": 2000, "dearest": 0}


def test_the_methods_to_avoid_give_way_to_the_sound_ones():
    methods = {name: rm.catalog.get(name) for name in ("peto", "firth", "collapsed")}
    costs = {"peto": 0.001, "firth": 0.004, "collapsed": 0.01}
    assert plan_replications(methods, costs, 2000, 9, []) == {"peto": 1000, "firth": 2000, "collapsed": 0}
    assert plan_replications(methods, costs, 2000, 0.3, []) == dict.fromkeys(methods, 0)
    assert plan_replications(methods, costs, 2000, 9, ["collapsed"])["collapsed"] == 2000


@pytest.mark.parametrize("dataset", [path.stem for path in sorted((DATA / "trials").glob("*.csv"))])
def test_the_recommended_methods_get_every_replication_whatever_the_budget(dataset, monkeypatch):
    def stop(scenarios, **options):
        raise StopIteration({name: x.n_replications for x in scenarios for name in x.methods})

    monkeypatch.setattr("rarema.simulation.calibration.run.simulate", stop)
    studies = rm.load_dataset(dataset)
    for measure in MEASURES if studies.has_sizes else RATES:
        with pytest.raises(StopIteration) as planned:
            rm.calibrate(studies, measure, budget=1e-9)
        for effects in ("common", "vary"):
            assert planned.value.value[rm.primary_method(studies, measure, effects=effects).method] == 2000


def test_a_method_is_judged_by_its_worst_scenario():
    table = pd.DataFrame(
        {
            "effect": [1, 4, 1, 4],
            "tau2": [0, 0, 0.5, 0.5],
            "coverage": [0.96, 0.93, 0.8, 0.95],
            "undefined": [0.0, 0.01, 0.03, 0.0],
            "median_bias": [0.0, -0.2, 0.3, 0.1],
            "verdict": ["holds", "unclear", "too low", "holds"],
        }
    ).assign(method="peto", label="Peto", median_width=1.0, estimand="common effect")
    worst = [
        x.loc["peto", ["verdict", "coverage", "undefined", "bias"]] for x in verdict.by_method(table).values()
    ]
    assert [list(x) for x in worst] == [["unclear", 0.93, 0.01, 0.2], ["too low", 0.8, 0.03, 0.3]]
    assert all("to hold its level here (1 method simulated)." in words for words in verdict.in_words(table))


def test_big_data_are_thinned_or_skipped_with_a_note():
    big = rm.Studies(np.full(600, 20), 1000, np.full(600, 25), 1000)
    methods = ["peto", "binomial-regression-fixed", "hypergeometric-normal-profile"]
    table = calibrate(big, methods=methods, n_replications=400, effects=[1], tau2=[0], budget=0.15)
    assert dict(zip(table["method"], table["n_replications"], strict=True)).keys() == set(methods[:2])
    assert table["n_replications"].iloc[0] == 400 > table["n_replications"].iloc[1]
    assert "fewer replications" in table.attrs["notes"][-2]
    assert table.attrs["notes"][-1].startswith("Skipped")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effects": [-0.5]}, "not as its logarithm"),
        ({"effects": ["big"]}, "finite numbers"),
        ({"effects": [5], "measure": "RD"}, "as a fraction"),
        ({"tau2": [-1]}, "variance"),
        ({"methods": ["petto"]}, "Did you mean 'peto'"),
        ({"first": ["petto"]}, "Did you mean 'peto'"),
        ({"varies_in": "both", "measure": "RD"}, "varies_in for the risk difference"),
        ({"methods": []}, "at least one"),
        ({"n_replications": 0}, "n_replications"),
        ({"budget": 0}, "positive"),
        ({"budget": 1e-9}, "Raise the budget"),
        ({"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(rm.InputError, match=message):
        calibrate(UNEVEN, **options)


def test_a_batch_and_empty_studies_are_refused():
    with pytest.raises(rm.InputError, match="not a batch"):
        calibrate(rm.Studies([[1, 2]], 9, [[1, 2]], 9))
    with pytest.raises(rm.InputError, match="empty arm"):
        calibrate(rm.Studies([1], [5], [0], [0]))


def test_the_plot_shows_each_coverage_and_each_verdict():
    table = calibrate(rm.Studies(np.full(20, 8), 200, np.full(20, 8), 200), methods=QUICK[:2])
    for ax, tau2 in zip(plots.calibration(table).axes, (0, 0.5), strict=True):
        marks = [line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 1]
        assert sorted(marks) == sorted(table["coverage"][table["tau2"] == tau2].clip(lower=ax.get_xlim()[0]))
    assert [text.get_text() for text in ax.texts] == ["too low", "holds, 1.00"]
