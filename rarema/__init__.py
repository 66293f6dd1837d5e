"""Meta-analysis when events are rare."""

from rarema import _moved, catalog  # noqa: F401
from rarema.analysis.absolute import absolute_effect
from rarema.analysis.comparison import by_subgroup, compare, leave_one_out
from rarema.analysis.cumulative import cumulative
from rarema.analysis.emulate import emulate, explain_programs
from rarema.analysis.margin import margin_test
from rarema.analysis.outcomes import by_outcome
from rarema.analysis.recommendation import primary_method
from rarema.core.corrections import Correction
from rarema.core.datasets import list_datasets, load_dataset
from rarema.core.errors import InputError
from rarema.core.results import Estimate, TestResult
from rarema.core.studies import Studies
from rarema.methods.bayes.estimator import bayes
from rarema.methods.bootstrap.intervals import bootstrap
from rarema.methods.exact.conditional import exact_conditional
from rarema.methods.homogeneity.subgroups import subgroup_test
from rarema.methods.homogeneity.testing import homogeneity_test
from rarema.methods.inverse_variance.estimator import inverse_variance
from rarema.methods.inverse_variance.median_unbiased import median_unbiased
from rarema.methods.inverse_variance.study_effects import study_effects
from rarema.methods.likelihood.beta_binomial import beta_binomial
from rarema.methods.likelihood.binomial_regression import binomial_regression
from rarema.methods.likelihood.firth import firth
from rarema.methods.likelihood.glmm import glmm
from rarema.methods.likelihood.incidence import incidence
from rarema.methods.likelihood.meta_regression import meta_regression
from rarema.methods.mantel_haenszel.collapsed import collapsed
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.methods.mantel_haenszel.peto import cochran_mantel_haenszel, peto
from rarema.methods.score.gart_nam import gart_nam
from rarema.methods.score.matched_pairs import matched_pairs
from rarema.methods.small_studies import small_study_test
from rarema.readers import read, read_outcomes
from rarema.simulation.calibration.run import calibrate
from rarema.simulation.engine import simulate
from rarema.simulation.scenario import Scenario

__version__ = "0.2.0"

__all__ = [
    "Correction",
    "Estimate",
    "InputError",
    "Scenario",
    "Studies",
    "TestResult",
    "absolute_effect",
    "bayes",
    "beta_binomial",
    "binomial_regression",
    "bootstrap",
    "by_outcome",
    "by_subgroup",
    "calibrate",
    "catalog",
    "cochran_mantel_haenszel",
    "collapsed",
    "compare",
    "cumulative",
    "emulate",
    "exact_conditional",
    "explain_programs",
    "firth",
    "gart_nam",
    "glmm",
    "homogeneity_test",
    "incidence",
    "inverse_variance",
    "leave_one_out",
    "list_datasets",
    "load_dataset",
    "mantel_haenszel",
    "margin_test",
    "matched_pairs",
    "median_unbiased",
    "meta_regression",
    "peto",
    "primary_method",
    "read",
    "read_outcomes",
    "simulate",
    "small_study_test",
    "study_effects",
    "subgroup_test",
]
