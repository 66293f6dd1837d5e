"""The short cuts of the risk difference study give what the long way gives."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import rarema as rm
from rarema.core.tables import prepare
from rarema.papers.risk_difference import simulation as study
from rarema.papers.risk_difference.designs import BOXES, Setting, one_set
from rarema.simulation.draws import repeated_binomial

LAST_BOX_OF_EACH_FIGURE = {box.figure: box for box in BOXES}


def test_repeated_binomial_draws_follow_their_distributions():
    sizes, risks = np.array([1, 25, 1030, 400, 7, 7, 0]), np.array([0.3, 0.97, 0.002, 0.5, 0.0, 1.0, 0.5])
    draws = repeated_binomial(np.random.default_rng(1), 200_000, sizes, risks)
    assert (draws[:, 4:] == [0, 7, 0]).all()
    for x, size, risk in zip(draws.T[:4], sizes, risks, strict=False):
        expected = x.size * stats.binom.pmf(np.arange(size + 1), size, risk)
        common = expected > 5
        observed = np.bincount(x, minlength=size + 1)
        assert (
            stats.chi2.sf(((observed - expected)[common] ** 2 / expected[common]).sum(), common.sum()) > 1e-3
        )
    assert np.abs(np.corrcoef(draws.T[:4]) - np.eye(4)).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("box", LAST_BOX_OF_EACH_FIGURE.values(), ids=LAST_BOX_OF_EACH_FIGURE)
def test_a_statistic_rejects_the_truth_exactly_when_its_interval_misses(box):
    studies = one_set(np.random.default_rng(2), 300, box)
    found = study.statistics(prepare(studies, "RD"), box.delta, box)
    z = special.ndtri(0.9)
    for name in found.keys() - {study.TREATED_ARM} - ({study.GR} if box.paired else set()):
        if name == study.TANGO:
            result = study._tango(studies, 0.8)
        else:
            result = rm.catalog.get(name)(studies, "RD", confidence_level=0.8)
        assert ((found[name] > z) == (result.ci_low > box.delta)).all(), name
        assert ((found[name] < -z) == (result.ci_high < box.delta)).all(), name


def test_the_treated_arm_form_differs_only_where_that_arm_is_at_an_edge():
    studies = rm.Studies([[5, 12], [5, 20]], 20, [[3, 10], [3, 19]], 20)
    found = study.statistics(prepare(studies, "RD"), 0.2, Setting("", 2, 0.2))
    assert np.isclose(found[study.TREATED_ARM], found[study.GART_NAM]).tolist() == [True, False]


def test_a_box_agrees_with_the_exact_coverage_of_its_sets():
    box, key = Setting("", 2, 0.1, 4), (5, 0)
    every = np.array(list(product(range(5), repeat=4)))
    result = rm.mantel_haenszel(rm.Studies(every[:, :2], 4, every[:, 2:], 4), "RD")
    covered = (result.ci_low <= 0.1) & (result.ci_high >= 0.1)
    risks = [np.concatenate(box.risks(np.random.default_rng((*key, number)))) for number in range(3)]
    exact = [stats.binom.pmf(every, 4, p).prod(axis=1) @ covered for p in risks]
    table = study.summarise(rm.simulate(study.box_scenarios(box, 3, key), n_replications=40_000, rng=1))
    row = table.query("method == 'mantel-haenszel' and quantity == 'coverage'").iloc[0]
    assert [row["lowest"], row["median"], row["highest"]] == pytest.approx(sorted(exact), abs=0.005)
