"""The normal mixture and its kernels against brute force and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from rarema.methods.exact.hypergeometric import Hypergeometric
from rarema.methods.likelihood.binomial import Binomial
from rarema.numerics.arrays import quiet
from rarema.numerics.normal_mixture import Integrand, log_integral
from rarema.numerics.quadrature import ERROR, gauss_hermite
from tests.methods.likelihood.mixed_oracle import log_choose

integral = quiet(log_integral)


def counts(rng, n):
    return np.floor(np.exp(rng.uniform(-1.5, 5, n)))


def test_five_points_give_the_normal_moments_up_to_the_eighth():
    nodes, log_weights = gauss_hermite(5)
    assert (np.exp(log_weights) * nodes ** np.arange(0, 9, 2)).sum(axis=0) == pytest.approx(
        [1, 1, 3, 15, 105]
    )


def test_the_default_rule_meets_its_bound_for_variances_from_tiny_to_thousands():
    rng = np.random.default_rng(0)
    a, c, v = counts(rng, 1500), counts(rng, 1500) + 1, np.exp(rng.uniform(-18, 8, 1500))
    kernel = Binomial(a, c, np.zeros_like(a))
    centre, information = kernel.rough_fit()
    mu = centre + rng.normal(size=a.size) * np.sqrt(v + 1 / information)
    expected = []
    for events, others, mean, sd in zip(a, c, mu, np.sqrt(v), strict=True):
        step = min(0.3, 0.05 / sd)
        z = np.arange(-12, 12, step)
        terms = events * (mean + sd * z) - (events + others) * np.logaddexp(0, mean + sd * z) - z**2 / 2
        expected.append(np.logaddexp.reduce(terms) + np.log(step / np.sqrt(2 * np.pi)))
    value, _, _ = integral(Integrand((kernel,), centre, information), mu, v)
    np.testing.assert_allclose(value, expected, atol=ERROR, rtol=0)


@pytest.mark.parametrize("points", [1, 2, 7, None])
@pytest.mark.parametrize("kind", ["binomial", "hypergeometric", "two arms"])
def test_the_derivatives_are_those_of_the_value_as_computed(kind, points):
    rng = np.random.default_rng(1)
    a, b, c, d = counts(rng, 60), counts(rng, 60) + 1, counts(rng, 60) + 1, counts(rng, 60)

    @quiet
    def f(x):
        first = Hypergeometric.of(a, b, c, d) if kind == "hypergeometric" else Binomial(c, d, 0 * c)
        parts = (first, Binomial(a, b, x[2])) if kind == "two arms" else (first,)
        return integral(Integrand(parts, *first.rough_fit()), x[0], x[1], points)

    x = np.array([rng.normal(size=60), np.exp(rng.uniform(-4, 2, 60)), rng.normal(size=60)])
    _, gradient, hessian = f(x)
    for i in range(len(gradient)):
        above, below = (f(x + sign * 1e-5 * np.eye(3)[:, [i]]) for sign in (1, -1))
        np.testing.assert_allclose((above[0] - below[0]) / 2e-5, gradient[i], rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose((above[1] - below[1]) / 2e-5, hessian[i], rtol=1e-4, atol=1e-4)


def test_at_a_variance_of_zero_the_slope_is_the_score_for_heterogeneity():
    kernel = Binomial(np.array([3.0]), np.array([7.0]), np.zeros(1))
    value, gradient, _ = integral(Integrand((kernel,), *kernel.rough_fit()), np.zeros(1), np.zeros(1))
    assert value[0] == pytest.approx(-10 * np.log(2))
    assert gradient[:, 0] == pytest.approx([-2, (2**2 - 10 / 4) / 2])


@given(st.tuples(*[st.one_of(st.integers(0, 40), st.integers(0, 20_000))] * 4), st.floats(-12, 12))
def test_the_window_gives_the_cumulants_of_the_whole_distribution(cells, u):
    a, b, c, d = cells
    j = np.arange(-min(a, d), min(b, c) + 1)
    log_p = special.log_softmax(log_choose(a + b, a + j) + log_choose(c + d, c - j) + j * u)
    mean = np.exp(log_p) @ j
    second, third, fourth = (np.exp(log_p) @ (j - mean) ** power for power in (2, 3, 4))
    kernel = quiet(Hypergeometric.of)(*np.array(cells, dtype=float)[:, None])
    found = np.concatenate(quiet(kernel.derivatives)(np.array([u]), 4))
    assert found[:3] == pytest.approx([log_p[min(a, d)], -mean, -second], rel=1e-8, abs=1e-8)
    assert found[3:] == pytest.approx([-third, 3 * second**2 - fourth], abs=1e-8 * (1 + second**2))
