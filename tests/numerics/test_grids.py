"""Interpolation and distributions on graded grids, against functions known in closed form."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats

from rarema.numerics.distinct import distinct_rows
from rarema.numerics.grids import Distribution, Grid, Quintics, interpolation, subdivision

QUINTIC = Polynomial([3, -1, 0.5, 0.2, -0.04, 0.001])


def distribution(law, size):
    grid = Grid.between(-30, 30, 0.3, 2.0, size)
    weights = law.pdf(grid.nodes) * grid.spacing(grid.nodes)
    return Distribution(grid, weights[None] / weights.sum())


def test_interpolation_is_exact_for_a_quintic_up_to_the_ends():
    positions = np.array([[0, 0.3, 4.5], [7.2, 8.9, 9]])
    assert interpolation(positions, 10) @ QUINTIC(np.arange(10)) == pytest.approx(QUINTIC(positions))
    assert subdivision(10, 4, True) @ np.arange(10) ** 4 == pytest.approx((np.arange(37) / 4) ** 4)


def test_quintics_recover_a_quintic_with_its_derivatives():
    grid, x = Grid.between(-4, 9, 0.0, 1.0, 7), np.array([-5, -0.1, 2.5, 9])
    curves = Quintics.through(grid, *(QUINTIC.deriv(n)(grid.nodes)[None] for n in range(3)))
    assert np.allclose(curves.derivatives(x, 4), [QUINTIC.deriv(n)(x) for n in range(5)])
    assert curves.on_divided_grid(3)[:, 0] == pytest.approx(QUINTIC(grid.divided(3).nodes))


def test_a_skewed_distribution_keeps_its_quantiles_and_its_far_tails():
    law = stats.loggamma(3)
    ours = distribution(law, 81)
    assert ours.resolved()
    for q in (1e-9, 0.025, 0.5, 0.975):
        assert ours.quantile(q) == pytest.approx(law.ppf(q), abs=0.001)
    assert ours.tails(np.array([-20.0]))[0] == pytest.approx(law.cdf(-20), rel=0.01, abs=0)
    assert ours.standard_deviation() == pytest.approx(law.std())


def test_a_distribution_knows_when_its_grid_is_too_coarse():
    assert not distribution(stats.norm(0, 0.1), 81).resolved()


def test_distinct_rows_are_those_that_sorting_finds():
    rows = np.random.default_rng(0).integers(0, 4, (300, 3)) / 2
    examples, kinds = distinct_rows(*rows.T)
    assert (rows[examples][kinds] == rows).all() and len(examples) == len(np.unique(rows, axis=0))
