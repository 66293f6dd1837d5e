"""Every method by name. `compare`, `simulate`, `calibrate`, the report and the command line read it.

An entry is the one place that knows a method: its label, estimand, wording, look and cost.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from rarema.core.errors import check_choice
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.method import Cost, Method
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.bayes.estimator import bayes, bayes_risk_ratio
from rarema.methods.bootstrap.intervals import bootstrap
from rarema.methods.exact.conditional import exact_conditional
from rarema.methods.homogeneity.testing import homogeneity_test
from rarema.methods.inverse_variance.estimator import inverse_variance
from rarema.methods.inverse_variance.median_unbiased import median_unbiased
from rarema.methods.likelihood.beta_binomial import beta_binomial
from rarema.methods.likelihood.binomial_regression import binomial_regression
from rarema.methods.likelihood.firth import firth
from rarema.methods.likelihood.glmm import glmm
from rarema.methods.mantel_haenszel.collapsed import collapsed
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel, miettinen_nurminen_statistic
from rarema.methods.mantel_haenszel.peto import cochran_mantel_haenszel, peto
from rarema.methods.score.gart_nam import gart_nam
from rarema.methods.score.weighted import score_statistic
from rarema.methods.score.widened import widened_difference
from rarema.numerics.arrays import Array, quiet

_ALL = tuple(MEASURES)
_OR, _RD, _IRR = ("OR",), ("RD",), ("IRR",)
_OR_IRR = ("OR", "IRR")
# These tests are about the rate ratio, which stands in for the other ratios when events are rare.
_AS_RATES: dict[str, Any] = {"measure": "IRR"}


@quiet
def _score(studies: Studies, delta: float, *, bias_correction: bool) -> Array:
    return score_statistic(prepare(studies, "RD"), delta, bias_correction=bias_correction)


# Methods that meet in one figure differ in colour where they can, and always in marker or dash.
# fmt: off
_MH_WITH = "the Mantel-Haenszel method [@mantel1959], with "
_GREENLAND_ROBINS = "Greenland-Robins variance [@greenland1985]"
_REML = "the REML estimate of τ² [@viechtbauer2005]"
_HKSJ = "Hartung-Knapp-Sidik-Jonkman interval"
_BAYESIAN = ("a Bayesian {}-normal model [@stijnen2010], with a normal prior of standard deviation 2.82 for "
             "the mean log ratio [@gunhan2020] and a half-normal prior of scale 1 for τ, giving the "
             "posterior median and an equal-tailed credible interval")
_SUMS, _ROOTS, _WEIGHTED_MEAN = Cost(0.1), Cost(2.0, 0.1), Cost(0.4, 0.1)


def _mh(interval: str, label: str, measures: tuple[str, ...], words: str, estimand: str = "common",
        cost: Cost = _SUMS, **more: Any) -> Method:
    return Method(f"mantel-haenszel-{interval}", f"Mantel-Haenszel, {label}", mantel_haenszel, measures,
                  estimand, {"interval": interval}, wording=_MH_WITH + words, cost=cost, **more)


def _bootstrap(name: str, label: str, words: str, look: tuple[str, str, str], **options: str) -> Method:
    return Method(name, f"Bootstrap, {label}", bootstrap, _ALL, "weighted", options,
                  wording=_MH_WITH + words, look=look, cost=Cost(3.5))


def _random_effects(suffix: str, label: str, words: str, look: tuple[str, str, str],
                    **options: str) -> Method:
    return Method(f"inverse-variance-{suffix}", f"Inverse variance, {label}", inverse_variance, _ALL, "mean",
                  options, wording=f"an inverse-variance random-effects model with {words}", look=look,
                  cost=_WEIGHTED_MEAN, corrects_zeros=True)


def _mixed(model: str, measures: tuple[str, ...], colour: str, marker: str,
           costs: tuple[Cost, Cost, Cost]) -> list[Method]:
    label, cited = model.capitalize(), f"the {model} model [@stijnen2010]"
    return [
        Method(model, label, glmm, measures, "mean", {"model": model},
               wording=f"{cited}, with a Wald interval", look=(colour, marker, "-"), cost=costs[0]),
        Method(f"{model}-profile", f"{label}, profile", glmm, measures, "mean",
               {"model": model, "interval": "profile"},
               wording=f"{cited}, with a profile likelihood interval", look=(colour, "D", "--"),
               cost=costs[1]),
        Method(f"{model}-common", f"{label}, common effect", glmm, measures, "common",
               {"model": model, "random": False},
               wording=f"the common-effect form of {cited}", look=(colour, "s", ":"), cost=costs[2]),
    ]


_ESTIMATORS = [
    Method("mantel-haenszel", "Mantel-Haenszel", mantel_haenszel,
           wording=dict.fromkeys(_ALL, f"{_MH_WITH}the {_GREENLAND_ROBINS}") | {
               "OR": f"{_MH_WITH}the Robins-Breslow-Greenland variance [@robins1986]",
               "RD": f"{_MH_WITH}Klingenberg's interval [@klingenberg2014]"},
           look=("blue", "o", "-"), cost=_SUMS, sound=True),
    _mh("sato", "Sato", _RD, "Sato's variance [@sato1989]", look=("orange", "v", "--")),
    _mh("greenland-robins", "Greenland-Robins", _RD, f"the {_GREENLAND_ROBINS}", look=("wine", "s", "--")),
    _mh("greenland-robins-unbiased", "unbiased Greenland-Robins", _RD, f"the unbiased {_GREENLAND_ROBINS}",
        look=("wine", "D", ":")),
    _mh("score", "score", _RD, "the weighted score interval [@klingenberg2014]",
        statistic=partial(_score, bias_correction=False), look=("sky", "<", "--"), cost=_ROOTS, sound=True),
    _mh("miettinen-nurminen", "Miettinen-Nurminen", ("RR", "RD", "IRD"),
        "the Miettinen-Nurminen interval [@miettinen1985]",
        statistic=miettinen_nurminen_statistic, look=("green", "^", "--"), cost=_ROOTS, sound=True),
    _mh("delta", "delta", _IRR, "the delta-method interval [@manuscript2021]", look=("orange", "<", "--")),
    _mh("fieller", "Fieller", _IRR, "the Fieller interval [@fieller1932, manuscript2021]",
        look=("sky", "v", "--")),
    _mh("pivot", "pivot", _IRR, "the pivot interval [@manuscript2021]", look=("wine", ">", "--")),
    _mh("profile-information", "profile information", _IRR,
        "the profile information interval [@manuscript2021]", look=("pink", "D", "--")),
    _mh("mover", "MOVER", _IRR, "the MOVER interval [@newcombe2016, manuscript2021]",
        look=("grey", "P", "--")),
    _mh("jackknife", "jackknife", _ALL, "a t interval from a jackknife of the studies [@efron1993]",
        "weighted", look=("black", "*", "-")),
    _bootstrap("bootstrap", "percentile",
               "a percentile interval from a bootstrap of the studies [@efron1993, manuscript2021]",
               ("green", "s", "-")),
    _bootstrap("bootstrap-variance", "variance",
               "the variance from a bootstrap of the studies [@efron1993, manuscript2021]",
               ("vermilion", "^", "--"), interval="variance"),
    _bootstrap("bootstrap-bca", "BCa",
               "a BCa interval from a bootstrap of the studies [@efron1987, manuscript2021]",
               ("indigo", "X", "-."), interval="bca"),
    Method("peto", "Peto", peto, _OR,
           wording="Peto's method [@yusuf1985]", look=("orange", "^", "-"), cost=_SUMS),
    Method("gart-nam", "Gart-Nam", gart_nam, _RD,
           wording="maximum likelihood, with the Gart-Nam score interval [@gart1990]",
           look=("pink", "p", "-")),
    Method("gart-nam-skewness", "Gart-Nam, skewness corrected", gart_nam, _RD, options={"skewness": True},
           wording="maximum likelihood, with the skewness-corrected Gart-Nam interval [@gart1990]",
           look=("indigo", "h", "--")),
    Method("exact-conditional", "Exact conditional", exact_conditional, _OR_IRR,
           wording="conditional maximum likelihood, with an exact interval [@cox1977]",
           look=("wine", "s", "-"), cost=Cost(3.0, 0.5), sound=True),
    Method("exact-conditional-mid-p", "Exact conditional, mid-p", exact_conditional, _OR_IRR,
           options={"mid_p": True},
           wording="conditional maximum likelihood, with an exact mid-p interval [@cox1977]",
           look=("wine", "^", "--"), cost=Cost(3.0, 0.5), sound=True),
    Method("firth", "Firth", firth, _OR,
           wording="Firth's penalised logistic regression with an intercept for each study [@firth1993]",
           look=("sky", ">", "-"), sound=True),
    Method("binomial-regression", "Binomial regression, random baseline", binomial_regression, _OR,
           wording="logistic regression with a random baseline [@piagetrossel2019]",
           look=("green", "v", "-")),
    Method("binomial-regression-common", "Binomial regression, common baseline", binomial_regression, _OR,
           "marginal", {"baseline": "common"},
           wording="logistic regression with a common baseline [@piagetrossel2019]",
           look=("green", "P", "--"), cost=Cost(0.7)),
    Method("binomial-regression-fixed", "Binomial regression, fixed baselines", binomial_regression, _OR,
           options={"baseline": "fixed"},
           wording="logistic regression with a baseline for each study [@piagetrossel2019]",
           look=("green", "X", ":"), cost=Cost(0.7)),
    *_mixed("hypergeometric-normal", _OR, "indigo", "h",
            (Cost(16.0, 0.3, 0.04), Cost(120.0, 0.25, 0.04), Cost(1.0, 0.5, 0.04))),
    *_mixed("binomial-normal", _OR_IRR, "sky", "p", (Cost(8.0), Cost(70.0), Cost(0.5))),
    Method("bayes", "Bayesian", bayes, _OR_IRR, "mean",
           wording={"OR": _BAYESIAN.format("hypergeometric"), "IRR": _BAYESIAN.format("binomial")},
           look=("green", "o", "-"), cost=Cost(6.0, 0.2), sound=True),
    Method("bayes-risk-ratio", "Bayesian, binomial", bayes_risk_ratio, ("RR",), "mean",
           wording=_BAYESIAN.format("binomial"), look=("green", "o", "-"), cost=Cost(6.0, 0.2), sound=True),
    Method("bayes-difference", "Mantel-Haenszel, Bayesian widening", widened_difference, ("RD", "IRD"),
           "weighted",
           wording=_MH_WITH + "the Miettinen-Nurminen interval [@miettinen1985], widened to take in the "
           "differences that follow from the ratio in a Bayesian binomial-normal model [@stijnen2010]",
           look=("green", "h", "--"), cost=Cost(6.0, 0.2), sound=True),
    Method("fixed-baselines", "Mixed model, fixed baselines", glmm, _OR, "mean", {"model": "fixed-baselines"},
           wording="mixed logistic regression with a random effect and a baseline for each study "
                   "[@jackson2018]",
           look=("green", "<", "-."), cost=Cost(60.0)),
    Method("random-baselines", "Mixed model, random baselines (Laplace)", glmm, _OR, "mean",
           {"model": "random-baselines", "quadrature_points": 1},
           wording="mixed logistic regression with a random effect and a random baseline [@jackson2018], "
                   "by Laplace's approximation",
           look=("green", ">", ":"), cost=Cost(150.0)),
    Method("beta-binomial", "Beta-binomial", beta_binomial, _OR, "marginal",
           wording="a beta-binomial model [@kuss2015]", look=("pink", "P", "-"), target="mean risks"),
    Method("inverse-variance", "Inverse variance", inverse_variance,
           wording="the common-effect inverse-variance method [@knapp2016]", look=("vermilion", "s", "-"),
           cost=_WEIGHTED_MEAN, target="precision-weighted mean", corrects_zeros=True),
    _random_effects("dl", "DerSimonian-Laird", "the DerSimonian-Laird estimate of τ² [@dersimonian1986]",
                    ("vermilion", "D", "--"), tau2="dl"),
    _random_effects("ml", "ML", "the maximum likelihood estimate of τ² [@hardy1996]",
                    ("vermilion", "<", ":"), tau2="ml"),
    _random_effects("reml", "REML", _REML, ("vermilion", "v", "-."), tau2="reml"),
    _random_effects("pm", "Paule-Mandel", "the Paule-Mandel estimate of τ² [@paule1982]",
                    ("vermilion", ">", ":"), tau2="pm"),
    _random_effects("reml-hksj", "REML with HKSJ", f"{_REML} and the {_HKSJ} [@hartung1999, sidik2002]",
                    ("wine", "P", "-."), tau2="reml", interval="hksj"),
    _random_effects("reml-hksj-modified", "REML with modified HKSJ",
                    f"{_REML} and the modified {_HKSJ} [@rover2015]",
                    ("wine", "X", ":"), tau2="reml", interval="hksj-modified"),
    Method("median-unbiased", "Median unbiased", median_unbiased, ("OR", "RR", "RD"),
           wording="the median unbiased method [@parzen2002, piagetrossel2019]", look=("pink", "D", "-"),
           cost=Cost(0.3, 0.2), target="precision-weighted mean", corrects_zeros=True),
    Method("collapsed", "Collapsed table", collapsed, _ALL, "marginal",
           wording="adding up the counts of all studies", look=("grey", "X", "-"), cost=Cost(0.5)),
]
_TESTS = [
    Method("cochran-mantel-haenszel", "Cochran-Mantel-Haenszel", cochran_mantel_haenszel, ("OR", "RR", "RD"),
           wording="the Cochran-Mantel-Haenszel test [@mantel1959]", look=("black", "o", "-")),
    Method("homogeneity", "Conditional χ²", homogeneity_test, RATIOS, options=_AS_RATES,
           wording="the conditional χ² test [@bohning2021]", look=("blue", "s", "-"), sound=True),
    Method("homogeneity-cochran", "Cochran's Q", homogeneity_test, options={"method": "cochran"},
           wording="Cochran's Q [@cochran1954]", look=("vermilion", "o", "-"), corrects_zeros=True),
    Method("homogeneity-likelihood-ratio", "Likelihood ratio", homogeneity_test, RATIOS,
           options=_AS_RATES | {"method": "likelihood-ratio"},
           wording="a likelihood ratio test [@bohning2021]", look=("green", "^", "-"), sound=True),
    Method("homogeneity-bootstrap", "Bootstrap, algorithm 1", homogeneity_test, RATIOS,
           options=_AS_RATES | {"method": "bootstrap"},
           wording="a bootstrap of the conditional χ² [@bohning2021]", look=("orange", "D", "--"),
           sound=True),
    Method("homogeneity-bootstrap-2", "Bootstrap, algorithm 2", homogeneity_test, RATIOS,
           options=_AS_RATES | {"method": "bootstrap", "algorithm": 2},
           wording="a second bootstrap of the conditional χ² [@bohning2021]", look=("pink", "v", "--")),
    Method("homogeneity-breslow-day", "Breslow-Day with Tarone's adjustment", homogeneity_test, _OR,
           options={"method": "breslow-day"},
           wording="the Breslow-Day test with Tarone's adjustment [@breslow1980, tarone1985]",
           look=("indigo", "P", ":")),
]
# fmt: on

METHODS = {method.name: method for method in _ESTIMATORS}
"""The estimators, in the order in which `compare` lists them."""
TESTS = {method.name: method for method in _TESTS}
"""The tests of no effect and of homogeneity."""


def get(method: str | Method | Callable[..., Any]) -> Method:
    """The estimator or test of that name. A plain function becomes a `Method`."""
    if isinstance(method, Method):
        return method
    if callable(method):
        name = getattr(method, "__name__", type(method).__name__)
        return Method(name, name, method)
    check_choice("method", method, METHODS | TESTS)
    return METHODS.get(method) or TESTS[method]


def methods_for(studies: Studies, measure: str, among: dict[str, Method] = METHODS) -> dict[str, Method]:
    """The estimators, or with `among=TESTS` the tests, that serve this measure on these data."""
    prepare(studies, measure)
    return {name: method for name, method in among.items() if measure in method.measures}
