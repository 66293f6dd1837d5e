"""The scoreboard's designs resemble real ones, and the book's advice follows from it and holds on those."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rarema as rm
from rarema.analysis.recommendation import EFFECTS, HANDFUL, RARE, caveat, recommended_methods
from rarema.core.measures import MEASURES
from rarema.papers.experiments import stored_results
from rarema.papers.scoreboard import designs, figures
from rarema.papers.scoreboard.simulation import RULE, Situation, scenario


@pytest.fixture(scope="module")
def rare(cochrane):
    return [studies for studies in cochrane.values() if designs.features(studies)["risk"] < RARE]


@pytest.mark.slow
def test_the_invented_reviews_resemble_the_real_ones(rare):
    real = pd.DataFrame(map(designs.features, rare))
    ours = pd.DataFrame(map(designs.features, islice(designs.reviews(np.random.default_rng(5)), 1500)))
    assert len(real) == 1044
    for name in real:
        assert list(real[name].quantile(list(designs.QUANTILES))) == pytest.approx(
            designs.REAL[name], rel=5e-3
        )
        assert stats.ks_2samp(real[name], ours[name]).statistic < 0.1, name
    assert (real.corr("spearman") - ours.corr("spearman")).abs().max(axis=None) < 0.25


@pytest.mark.parametrize("measure", ["RR", "RD", "IRD"])
def test_the_truth_is_where_the_estimate_ends_up_on_endless_data(measure):
    studies = rm.Studies(*np.tile([[900, 40], [9000, 3000], [700, 10], [20000, 1000]], 10_000))
    made = scenario(studies.select([0, 1]), measure, Situation("vary", 2, 0.7), ["mantel-haenszel"])
    drawn = made.design(np.random.default_rng(1), 10_000)
    endless = rm.Studies(
        drawn.events_treated.ravel(), studies.n_treated, drawn.events_control.ravel(), studies.n_control
    )
    assert rm.mantel_haenszel(endless, measure).estimate == pytest.approx(made.truth["weighted"], rel=0.03)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_rule_for_one_effect_holds_on_the_scoreboard_wherever_it_has_no_caveat(measure):
    rows = figures.by_design(measure, "common").query("method == 'rule'")
    assert not rows["undefined"].any()
    assert rows["holds"][(rows["events"] >= HANDFUL) | (measure != "RR")].mean() >= 0.95


@pytest.mark.parametrize("measure", MEASURES)
def test_the_method_recommended_for_effects_that_vary_is_the_best_on_the_scoreboard(measure):
    table = figures.summary(measure, "vary")
    share, name = table["holds"] / table["designs"], recommended_methods(measure)[-1]
    assert share.idxmax() == table["lowest"].idxmax() == name
    assert share[name] >= 0.95 or caveat(rm.load_dataset("perinatal"), measure, effects="vary")


def test_every_sound_method_is_on_the_scoreboard_and_seldom_falls_far_short():
    for name, method in rm.catalog.METHODS.items():
        for measure in method.measures if method.sound else ():
            rows = figures.by_design(measure, "common" if method.estimand == "common" else "vary")
            coverage = rows["coverage"][(rows["method"] == name) & (rows["events"] >= HANDFUL)]
            assert coverage.quantile(0.05) > 0.9, (name, measure)


def test_a_design_is_judged_by_its_worst_situation():
    rows = stored_results("scoreboard").query("measure == 'OR' and method == 'bayes' and design == 0")
    (judged,) = figures.by_design("OR", "vary").query("method == 'bayes' and design == 0").itertuples()
    assert judged.coverage == min(rows["coverage"][:6]) < max(rows["coverage"][:6])


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
def test_the_advice_holds_on_a_sample_of_the_real_designs(rare, measure):
    """Each design gets one situation for each assumption, so that the sample can be larger."""
    rng = np.random.default_rng(list(MEASURES).index(measure))
    situations = {
        "common": [Situation("common", ratio) for ratio in (1, 2, 0.25)],
        "vary": [Situation("vary", 0.5, 0.5), Situation("vary", 2, 0.7)],
    }
    for effects in EFFECTS:
        sample = [rare[i] for i in rng.choice(len(rare), 16, replace=False)]
        method = replace(
            RULE, estimand="common" if effects == "common" else "weighted" if measure == "RD" else "mean"
        ).variant("rule", effects=effects)
        scenarios = [
            scenario(studies, measure, situations[effects][i % len(situations[effects])], [method])
            for i, studies in enumerate(sample)
            if effects == "vary" or not caveat(studies, measure)
        ]
        table = rm.simulate(scenarios, n_replications=250, rng=1)
        assert not table["undefined"].any()
        # Three standard errors below the mark for one design, and the nominal level for all together.
        assert table["coverage"].min() > 0.925 - 3 * np.sqrt(0.925 * 0.075 / 250)
        assert table["coverage"].mean() > 0.945
