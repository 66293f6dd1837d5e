import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from rarema.numerics.maximise import maximise, variances


def rosenbrock(x, members):
    parts = (optimize.rosen, optimize.rosen_der, optimize.rosen_hess)
    return tuple(-np.array([part(row) for row in x]) for part in parts)


def quadratic(centre, precision):
    def f(x, members):
        gradient = (centre - x) @ precision
        return -((centre - x) * gradient).sum(-1) / 2, gradient, np.tile(-precision, (len(x), 1, 1))

    return f


def test_a_curved_ridge_is_climbed_from_anywhere():
    found = maximise(rosenbrock, np.random.default_rng(0).uniform(-3, 3, (40, 2)))
    assert found.converged.all()
    np.testing.assert_allclose(found.x, 1, atol=1e-8)


def test_a_member_does_not_depend_on_its_neighbours():
    starts = np.random.default_rng(1).uniform(-3, 3, (6, 2))
    alone = [maximise(rosenbrock, start[None]).x[0] for start in starts]
    np.testing.assert_array_equal(maximise(rosenbrock, starts).x, alone)


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_a_bounded_maximum_is_that_of_non_negative_least_squares(seed, p):
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(p + 2, p)), rng.normal(size=p)
    found = maximise(quadratic(centre, root.T @ root), rng.uniform(0, 3, (1, p)), lower=0)
    expected = optimize.nnls(root, root @ centre)[0]
    np.testing.assert_allclose(found.x[0], expected, atol=1e-8)
    np.testing.assert_array_equal(found.x[0] == 0, expected == 0)


def test_equal_bounds_hold_a_parameter():
    found = maximise(rosenbrock, np.zeros((1, 2)), lower=[0.5, -np.inf], upper=[0.5, np.inf])
    assert found.x[0] == pytest.approx([0.5, 0.25])


def test_a_start_that_is_not_finite_is_skipped():
    found = maximise(rosenbrock, np.array([[np.nan, 0], [0, 0]]))
    assert np.isnan(found.value[0]) and found.converged.tolist() == [False, True]


def test_a_function_without_a_maximum_does_not_converge():
    def slope(x, members):
        return x[:, 0], np.ones_like(x), np.zeros((len(x), 1, 1))

    assert not maximise(slope, np.zeros((1, 1))).converged[0]


def test_variances_invert_the_free_part_of_the_hessian():
    precision = np.array([[4.0, 1, 0.5], [1, 3, 0.2], [0.5, 0.2, 2]])
    assert variances(-precision[None])[0] == pytest.approx(np.diag(np.linalg.inv(precision)))
    partial = variances(-precision[None], np.array([True, True, False]))[0]
    assert partial[:2] == pytest.approx(np.diag(np.linalg.inv(precision[:2, :2]))) and np.isnan(partial[2])
