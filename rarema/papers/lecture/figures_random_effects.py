"""Figures for the chapter on random effects."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from rarema import plots
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.exact.hypergeometric import Hypergeometric
from rarema.methods.inverse_variance.study_effects import effects
from rarema.methods.likelihood.conditional_likelihood import ConditionalLikelihood
from rarema.numerics.arrays import Array, quiet
from rarema.numerics.normal_mixture import Integrand, slope_at_mode
from rarema.numerics.quadrature import gauss_hermite
from rarema.plots import PALETTE

_EXACT = plots.colour("hypergeometric-normal")
_NORMAL = plots.colour("inverse-variance")


def _kernel(trials: Studies) -> Hypergeometric:
    t = prepare(trials, "OR")
    return Hypergeometric.of(t.a, t.b, t.c, t.d)


@plots.styled()
def weights_follow_results(y: Array, w: Array, chance: Array, truth: float) -> Figure:
    """Every likely outcome of one trial: its estimate, its weight and, as an area, its probability."""
    figure, ax = plots.subplots(height=3.4)
    likely, mean = chance > 2e-4, np.average(y, weights=w * chance)
    ax.scatter(np.exp(y[likely]), w[likely], s=4000 * chance[likely], color=_NORMAL, alpha=0.6, linewidth=0)
    for value, label, style in ((truth, "True odds ratio", "--"), (np.exp(mean), "Weighted mean", "-")):
        ax.axvline(value, color=PALETTE["black"], linestyle=style, linewidth=1, label=label)
    plots.log_axis(ax, "x")
    ax.set(xlabel="The trial's estimate of the odds ratio", ylabel="The trial's weight, 1/v", ylim=(0, None))
    plots.legend_below(figure)
    return figure


@plots.styled()
@quiet
def likelihood_shapes(trials: Studies) -> Figure:
    """For each trial, the exact conditional likelihood and the normal curve that stands in for it."""
    figure, axes = plots.subplots(1, len(trials), height=2.9, sharey=True)
    theta = np.linspace(-6, 3, 400)[:, None] + np.zeros(len(trials))
    exact = np.exp(_kernel(trials).derivatives(theta, 2)[0])
    y, v = effects(prepare(trials, "OR", correction=0.5))
    normal = np.exp(-((theta - y) ** 2) / (2 * v))
    for i, ax in enumerate(axes):
        ax.plot(np.exp(theta[:, i]), exact[:, i] / exact[:, i].max(), color=_EXACT, label="Exact")
        ax.plot(
            np.exp(theta[:, i]), normal[:, i], color=_NORMAL, linestyle="--", label="Normal approximation"
        )
        plots.log_axis(ax, "x")
        ax.set(title=trials.labels[i], xlabel="Odds ratio", xlim=np.exp([-6, 3]))
    axes[0].set_ylabel("Likelihood, relative to its highest")
    plots.legend_below(figure)
    return figure


@plots.styled()
@quiet
def quadrature_nodes(trials: Studies, mu: float, tau: float, points: int) -> Figure:
    """For each trial, the function to be integrated, with plain and adaptive Gauss-Hermite nodes."""
    figure, axes = plots.subplots(1, len(trials), height=3.1, sharey=True)
    kernel, ones = _kernel(trials), np.ones(len(trials))
    mode = mu + tau**2 * slope_at_mode(Integrand((kernel,), *kernel.rough_fit()), mu * ones, tau**2 * ones)
    spread = (1 / tau**2 - kernel.derivatives(mode, 2)[2]) ** -0.5
    x, _ = gauss_hermite(points)
    theta = mu + tau * np.linspace(-4, 4, 600)[:, None] * ones
    product = np.exp(kernel.derivatives(theta, 2)[0]) * stats.norm.pdf(theta, mu, tau)
    for i, ax in enumerate(axes):
        ax.plot(theta[:, i], product[:, i] / product[:, i].max(), color=_EXACT, label="Integrand")
        laplace = np.exp(-(((theta[:, i] - mode[i]) / spread[i]) ** 2) / 2)
        ax.plot(theta[:, i], laplace, color=PALETTE["grey"], linestyle="--", label="Laplace's curve")
        for nodes, height, label, marker, hue in (
            (mode[i] + spread[i] * x, -0.07, "Adaptive nodes", "^", "blue"),
            (mu + tau * x, -0.16, "Plain nodes", "o", "orange"),
        ):
            ax.plot(nodes, height + 0 * x, marker, color=PALETTE[hue], markersize=5, label=label)
        ax.set(title=trials.labels[i], xlabel="The trial's log odds ratio, θ")
    axes[0].set(ylabel="Height, relative to the top", yticks=[0, 0.5, 1])
    plots.legend_below(figure)
    return figure


@quiet
def _profile_of_tau(studies: Studies, taus: Array) -> Array:
    """The log likelihood of the exact model at each τ, with μ at its best, less the highest value."""
    likelihood = ConditionalLikelihood.of(prepare(studies, "OR").flat(), exact=True, points=None)
    t = np.log1p(taus**2 / likelihood.model.floor)
    start = np.stack([likelihood.common.mu + 0 * taus, taus**2], axis=-1)
    fit = likelihood.model.climb(start, np.zeros(taus.size, dtype=int), span=(t, t))
    return fit.value - likelihood.random.value


@plots.styled()
def profiles_of_tau(examples: Mapping[str, Studies], largest: Sequence[float]) -> Figure:
    """For each meta-analysis, how well each τ up to its `largest` fits."""
    figure, axes = plots.subplots(1, len(examples), height=2.8, sharey=True)
    for ax, (name, studies), end in zip(axes, examples.items(), largest, strict=True):
        taus = np.linspace(0, end, 60)
        ax.plot(taus, _profile_of_tau(studies, taus), color=_EXACT)
        plots.reference_line(ax, 0)
        ax.set(title=name, xlabel="τ", xlim=(0, end), ylim=(-2.5, 0.2))
    axes[0].set_ylabel("Log likelihood, less its highest")
    return figure
