"""The picture of a Bayesian model's priors and posteriors."""

import numpy as np
import pytest
from scipy import integrate, stats

import rarema as rm
from rarema.plots.posterior_plot import posterior


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_shaded_areas_are_the_level_and_the_dashed_curves_the_priors(alternative):
    result = rm.bayes(rm.load_dataset("catheters"), confidence_level=0.8, alternative=alternative)
    effect, tau = posterior(result).axes
    for ax, scale, prior in ((effect, np.log, stats.norm(0, 2.82)), (tau, np.array, stats.halfnorm())):
        x, y = ax.lines[0].get_data()
        assert y == pytest.approx(prior.pdf(scale(x)), abs=0.001)
        x, y = ax.collections[0].get_paths()[0].vertices.T
        assert abs(integrate.trapezoid(y, scale(x))) == pytest.approx(0.8, abs=0.003)


def test_what_has_no_posterior_is_refused():
    with pytest.raises(rm.InputError, match=r"rarema\.bayes"):
        posterior(rm.peto(rm.load_dataset("catheters")))
    with pytest.raises(rm.InputError, match="Skipped"):
        posterior(rm.bayes(rm.Studies([10**8], 9 * 10**8, [10**8], 9 * 10**8)))
