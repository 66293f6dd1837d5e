"""What to simulate: a design with its parameters, and the truth to judge the methods by."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from rarema import catalog
from rarema.core.errors import InputError, check_choice, check_count
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.method import Method
from rarema.core.studies import Studies

MethodLike: TypeAlias = str | Method | Callable[..., Any]
Methods: TypeAlias = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]


@dataclass(frozen=True, eq=False)
class Scenario:
    """One setting of a simulation study.

    Parameters
    ----------
    design : callable
        ``design(rng, n, **parameters)`` returns a batch of `n` meta-analyses as :class:`Studies`.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    truth : float or mapping, optional
        The true effect on the natural scale. Where methods estimate different things, a mapping from a
        method's name, or else from its estimand, to the value. Tests need none.
    parameters : mapping
        Arguments of the design. Each that is a number or a string becomes a column of the result.
    labels : mapping
        Further columns, which the design does not see.
    methods, n_replications : optional
        For this scenario, in place of those given to :func:`simulate`.
    chunk_size : int
        How many meta-analyses are drawn at once. It bounds the memory, and the random numbers depend on it.
    limits : bool
        With False, only coverage and its tails are found, and a method that inverts a test is asked for
        its statistic at the truth instead of its limits, which is much quicker.
    extras : mapping
        Further columns, each the mean of ``function(result)``, a number or truth value for each
        meta-analysis. A function that returns None adds nothing for that method.
    quantiles : sequence of float
        Probabilities at which to report the distribution, in columns such as ``q0.975``: of the estimate's
        error on the analysis scale, of a test's statistic, or of the numbers that a method returns.

    Examples
    --------
    >>> import rarema as rm
    >>> def trials(rng, n, risk):
    ...     treated, control = rng.binomial(100, 2 * risk, (n, 10)), rng.binomial(100, risk, (n, 10))
    ...     return rm.Studies(treated, 100, control, 100)
    >>> rm.Scenario(trials, "RR", truth=2, parameters={"risk": 0.01}).columns()
    {'risk': 0.01, 'measure': 'RR'}
    """

    design: Callable[..., Studies]
    measure: str
    truth: float | Mapping[str, float] | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    labels: Mapping[str, Any] = field(default_factory=dict)
    methods: Methods | None = None
    n_replications: int | None = None
    chunk_size: int = 2000
    limits: bool = True
    extras: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    quantiles: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not callable(self.design):
            raise InputError("A design is a function: design(rng, n, **parameters) returns Studies.")
        check_choice("measure", self.measure, MEASURES)
        check_count("chunk_size", self.chunk_size)
        if self.n_replications is not None:
            check_count("n_replications", self.n_replications)
        truths = self.truth.values() if isinstance(self.truth, Mapping) else [self.truth]
        if self.measure in RATIOS and any(x is not None and x <= 0 for x in truths):
            raise InputError(
                f"A true {MEASURES[self.measure]} is positive: give the ratio, not its logarithm."
            )
        if not all(0 < p < 1 for p in self.quantiles):
            raise InputError("Each of the quantiles must lie between 0 and 1.")

    def columns(self) -> dict[str, Any]:
        """What names this scenario in the result."""
        scalars = {name: x for name, x in self.parameters.items() if np.isscalar(x)}
        return {**self.labels, **scalars, **self.labels, "measure": self.measure}

    def truth_for(self, method: Method) -> float:
        """The value that the method is judged by; nan if there is none."""
        if not isinstance(self.truth, Mapping):
            return np.nan if self.truth is None else float(self.truth)
        for key in (method.name, method.estimand):
            if key in self.truth:
                return float(self.truth[key])
        raise InputError(f"The truth names neither {method.name!r} nor its estimand, {method.estimand!r}.")


def resolve(methods: Methods) -> tuple[Method, ...]:
    """Catalog names, methods and plain functions, alone, listed or named, as methods with distinct names."""
    if isinstance(methods, Mapping):
        found = tuple(catalog.get(method).variant(name) for name, method in methods.items())
    else:
        found = tuple(
            map(catalog.get, [methods] if isinstance(methods, str) or callable(methods) else methods)
        )
    if not found or len({method.name for method in found}) < len(found):
        raise InputError(
            "Give at least one method, and no name twice. A dict gives each a name of your choice."
        )
    return found
