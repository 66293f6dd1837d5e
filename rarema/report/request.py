"""What an analyst may ask for beyond the usual analysis, and whether it makes sense for the data."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rarema import catalog
from rarema.analysis.absolute import check_baseline_risk
from rarema.analysis.margin import check_margin
from rarema.analysis.recommendation import EFFECTS
from rarema.core.errors import InputError, check_choice
from rarema.core.inference import Level
from rarema.core.measures import MEASURES
from rarema.core.method import ESTIMANDS, Method
from rarema.core.studies import Studies
from rarema.methods.bayes.estimator import BayesEstimate
from rarema.methods.likelihood.meta_regression import meta_regression

_ASSUMED = {"common": "common", "mean": "vary", "weighted": "vary"}


def effects_of(method: Method) -> str:
    """The assumption about the effects under which a method is read."""
    return _ASSUMED.get(method.estimand, "common")


def check_together(method: Method, effects: str | None) -> None:
    """Refuse a method that does not go with the assumption about the effects."""
    if effects and _ASSUMED.get(method.estimand, effects) != effects:
        raise InputError(
            f"--method {method.name} estimates {ESTIMANDS[method.estimand]}, which does not go with "
            f"--effects {effects}. Leave out one of the two."
        )


def is_bayesian(method: Method) -> bool:
    """Whether its limits are credible limits, and its p-value a posterior probability."""
    return inspect.signature(method.function).return_annotation is BayesEstimate


@dataclass(frozen=True)
class Request:
    """The fields are the options of `rarema report` with those names."""

    method: str | None = None
    effects: str | None = None
    covariates: Sequence[str] = ()
    baseline_risk: float | None = None
    margin: float | None = None
    alternative: str | None = None

    def check(self, studies: Studies, measure: str) -> None:
        """Refuse what cannot be done. The covariates are checked when the `regression` is fitted."""
        if self.effects is not None:
            check_choice("assumption about the effects", self.effects, EFFECTS)
        if self.method is not None:
            serving = catalog.methods_for(studies, measure)
            check_choice(f"method for the {MEASURES[measure]}", self.method, serving)
            check_together(serving[self.method], self.effects)
        if self.baseline_risk is not None:
            check_baseline_risk(self.baseline_risk)
            if measure == "IRD":
                raise InputError("A baseline risk does not apply to a rate difference. Try --measure IRR.")
        if self.margin is not None:
            check_margin(self.margin, measure)
        Level(alternative=self.alternative or "two-sided")

    def regression(self, studies: Studies, measure: str, confidence_level: float) -> Any:
        """The meta-regression on the covariates, if there are any."""
        names = list(self.covariates)
        return meta_regression(studies, measure, names, confidence_level=confidence_level) if names else None
