"""A method as an object: a function with its choices made, called in one way whatever it is."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from rarema.core.errors import InputError
from rarema.core.measures import MEASURES, check_served
from rarema.core.studies import Studies
from rarema.numerics.arrays import Seed

ESTIMANDS = {
    "common": "the effect that all studies are assumed to share",
    "mean": "the mean of the studies' effects on the analysis scale",
    "weighted": "the Mantel-Haenszel weighted average of the studies' effects",
    "marginal": "the contrast of the risks or rates pooled over all studies",
}


class Cost(NamedTuple):
    """A rough fit to timings of 3 to 200 studies on one core, in microseconds."""

    for_each_study: float = 8.0
    power: float = 0.0
    """Of the events in the largest study, by which `for_each_study` grows."""
    for_each_event: float = 0.0


@dataclass(frozen=True)
class Method:
    """One entry of the catalog: all that the rest of the package knows of a method.

    Attributes
    ----------
    name, label : str
        The name in code, and in words.
    function : callable
        Takes the studies, and whichever of `measure`, `confidence_level`, `alternative` and `rng` it names.
    measures : tuple of str
    estimand : {"common", "mean", "weighted", "marginal"}
        What it estimates: see `ESTIMANDS`.
    options : mapping
        Further arguments of the function.
    statistic : callable, optional
        For an interval that needs a root finder: `statistic(studies, value)` is the signed normal statistic
        at a supposed effect, from which a simulation can tell coverage without the limits. It may also
        name `measure`.
    wording : str or mapping
        The method in a sentence of a manuscript, citing the bibliography as ``[@key, key]``; or one for
        each measure. By default it goes by its label.
    look : tuple of str, optional
        A colour of the palette, a marker and a dash. By default they follow from the name.
    cost : Cost
        What one fit costs in a batch, from which a calibration shares out its time.
    target : str, optional
        What a calibration judges it by when effects vary, if that is not the usual one for its `estimand`.
    corrects_zeros : bool
        Whether it replaces a zero count with something else.
    sound : bool
        Whether it is fit to recommend for rare events, where its assumptions hold.
    """

    name: str
    label: str
    function: Callable[..., Any]
    measures: tuple[str, ...] = tuple(MEASURES)
    estimand: str = "common"
    options: Mapping[str, Any] = field(default_factory=dict)
    statistic: Callable[..., Any] | None = None
    _: KW_ONLY
    wording: str | Mapping[str, str] = ""
    look: tuple[str, str, str] | None = None
    cost: Cost = field(default_factory=Cost)
    target: str | None = None
    corrects_zeros: bool = False
    sound: bool = False

    @cached_property
    def _arguments(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.function).parameters)

    @property
    def _takes_any_keyword(self) -> bool:
        return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(self.function).parameters.values())

    @property
    def is_random(self) -> bool:
        """Whether the function takes random numbers."""
        return "rng" in self._arguments

    def __call__(
        self,
        studies: Studies,
        measure: str,
        *,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        rng: Seed = None,
        **options: Any,
    ) -> Any:
        check_served(self.name, measure, self.measures)
        offered = {
            "measure": measure,
            "confidence_level": confidence_level,
            "alternative": alternative,
            "rng": rng,
        }
        wanted = {name: value for name, value in offered.items() if name in self._arguments}
        given = wanted | dict(self.options) | options
        asked = offered | given | {"measure": measure}
        result = self.function(studies, **given)
        if (astray := _astray(result, asked)) and self._takes_any_keyword:
            # Such a function may hand its keywords to one that refuses ours, so it gets only those it needs.
            with suppress(TypeError):
                result = self.function(studies, **given | {name: asked[name] for name in astray})
                astray = _astray(result, asked)
        for name, value in astray.items():
            raise InputError(
                f"{self.name} was asked for {name}={asked[name]!r}, and its result has {name}={value!r}. "
                f"Ask for that, or let the function take `{name}` and use it."
            )
        return result

    def statistic_at(self, studies: Studies, measure: str, value: float) -> Any:
        """Its `statistic` at a supposed effect on the natural scale."""
        check_served(self.name, measure, self.measures)
        if self.statistic is None:
            raise InputError(f"{self.name} does not invert a statistic.")
        named = "measure" in inspect.signature(self.statistic).parameters
        return self.statistic(studies, value, **({"measure": measure} if named else {}))

    def in_words(self, measure: str) -> str:
        """Its `wording` for this measure."""
        words = self.wording if isinstance(self.wording, str) else self.wording[measure]
        return words or f"the method “{self.label}”"

    def variant(self, name: str, label: str | None = None, **options: Any) -> Method:
        """The same method under another name, with other arguments."""
        changed = {**self.options, **options}
        return replace(
            self,
            name=name,
            label=label or name,
            options=changed,
            statistic=None if options else self.statistic,
        )


def _astray(outcome: Any, asked: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in which a result, or one of a mapping of results, is not what was asked for."""
    return {
        name: value
        for result in (outcome.values() if isinstance(outcome, Mapping) else [outcome])
        for name in ("measure", "confidence_level", "alternative")
        if isinstance(value := getattr(result, name, None), str | float) and value != asked[name]
    }
