"""Array types, and the two habits that all the arithmetic shares."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Value: TypeAlias = Any
"""A plain number for one meta-analysis, an array of the batch's shape for many."""
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

P = ParamSpec("P")
R = TypeVar("R")


def quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Let 0/0 be nan and 1/0 be inf without a warning. The function owes its caller the reason."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def total(*factors: Array) -> Array:
    """Sum of the product of the factors over the last axis.

    On short rows this is several times faster than `sum`, and unlike a matrix product it adds each row
    in the same order wherever the row stands in the batch.
    """
    return np.einsum("...k," * (len(factors) - 1) + "...k->...", *factors)
