"""The mixed models the slow way: dense integration, a general optimiser and several starts.

It shares no code with the library.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

LARGEST_TAU = 25.0


class Answer(NamedTuple):
    theta: float
    se: float
    variance: float
    variance_se: float
    log_likelihood: float


def log_choose(n, x):
    return special.gammaln(n + 1) - special.gammaln(x + 1) - special.gammaln(n - x + 1)


def log_binomial(x, n, logit):
    return log_choose(n, x) + x * logit - n * np.logaddexp(0, logit)


def log_sum_exp(x):
    top = x.max(axis=-1)
    return top + np.log(np.exp(x - top[..., None]).sum(axis=-1))


def hypergeometric_kernel(a, n1, c, n0):
    """The log probability of each table at each log odds ratio, summed over every possible table."""
    supports = [np.arange(max(0, m - y), min(m, x) + 1) for m, x, y in zip(a + c, n1, n0, strict=True)]
    sizes = [len(support) for support in supports]
    starts, y = np.cumsum(sizes) - sizes, np.concatenate(supports)
    seen, treated, events, control = (np.repeat(x, sizes) for x in (a, n1, a + c, n0))
    ways = log_choose(treated, y) + log_choose(control, events - y)
    ways -= log_choose(treated, seen) + log_choose(control, events - seen)

    def kernel(u):
        terms = ways + (y - seen) * u
        top = np.maximum.reduceat(terms, starts, axis=-1)
        return -top - np.log(np.add.reduceat(np.exp(terms - np.repeat(top, sizes, -1)), starts, axis=-1))

    return kernel


def log_likelihood(studies, model):
    """As a function of (log ratio, standard deviation of the random effect[, mean baseline logit])."""
    a, n1, c, n0 = studies.events_treated, studies.n_treated, studies.events_control, studies.n_control
    a, n1, c, n0 = (x[(n1 > 0) & (n0 > 0)] for x in (a, n1, c, n0))
    hypergeometric = hypergeometric_kernel(a, n1, c, n0)
    sharpest = np.sqrt(np.max(a + c) + 1) / (1 if model == "regression" else 2)

    def f(x):
        theta, sd = x[0], abs(x[1])
        step = min(0.5, 0.5 / (sd * sharpest + 1e-9))
        z = step * np.arange(-int(9 / step), int(9 / step) + 1)
        u = sd * z[:, None]
        if model == "regression":
            kernel = log_binomial(c, n0, x[2] + u) + log_binomial(a, n1, x[2] + theta + u)
        elif model == "binomial-normal":
            kernel = log_binomial(a, a + c, theta + u + np.log(n1 / n0))
        else:
            kernel = hypergeometric(theta + u)
        return log_sum_exp(kernel.T - z**2 / 2 + np.log(step / np.sqrt(2 * np.pi))).sum()

    return f


def hessian(f, x, step=2e-3):
    moves = step * np.eye(len(x))
    return np.array(
        [[f(x + i + j) - f(x + i - j) - f(x - i + j) + f(x - i - j) for j in moves] for i in moves]
    ) / (4 * step**2)


def fit(studies, model):
    f = log_likelihood(studies, model)
    treated, control = (
        special.logit((events.sum() + 0.5) / (size.sum() + 1))
        for events, size in (
            (studies.events_treated, studies.n_treated),
            (studies.events_control, studies.n_control),
        )
    )
    baseline = [control] if model == "regression" else []
    searches = [
        optimize.minimize(
            lambda x: -f(x),
            [treated - control, np.sqrt(span[0] * span[1]), *baseline],
            method="SLSQP",
            bounds=[(-60, 60), span, (-60, 60)][: 2 + len(baseline)],
            options={"ftol": 1e-12, "maxiter": 300},
        )
        for span in ((0, 0), (0.01, 0.05), (0.05, 0.3), (0.3, 1.5), (1.5, LARGEST_TAU))
    ]
    highest = min(search.fun for search in searches)
    best = next(search for search in searches if search.fun < highest + 1e-9)
    sd = best.x[1]
    # The likelihood is even in sd, so at 0 its Hessian falls into blocks and needs no special care.
    variances = np.abs(np.diag(np.linalg.pinv(-hessian(f, best.x))))
    return Answer(best.x[0], np.sqrt(variances[0]), sd**2, 2 * sd * np.sqrt(variances[1]), -best.fun)


def profile(studies, model, theta):
    """The highest log likelihood at one value of the mean effect."""
    f = log_likelihood(studies, model)
    edges = [0, 0.1, 0.3, 0.7, 1.5, 3, 8, 25, 100]
    searches = (
        optimize.minimize_scalar(lambda sd: -f([theta, sd]), bounds=span, options={"xatol": 1e-4})
        for span in pairwise(edges)
    )
    return -min(search.fun for search in searches)
