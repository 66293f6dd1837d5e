"""Running a function over many inputs, here, in local processes or on a Dask cluster, results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

import numpy as np

from rarema.core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_IN_FLIGHT_PER_THREAD = 8


def map_in_order(
    function: Callable[[T], R], inputs: Iterable[T], workers: int, scheduler: str | None
) -> Generator[R, None, None]:
    """Inputs are handed out a few at a time, so that memory does not grow with their number."""
    if scheduler is not None:
        yield from _on_cluster(function, inputs, scheduler)
    elif workers == 1:
        yield from map(function, inputs)
    else:
        from joblib import Parallel, delayed

        settings = {"max_nbytes": None, "pre_dispatch": "4 * n_jobs", "initializer": _keep_freed_memory}
        pool = Parallel(n_jobs=workers, return_as="generator", **settings)
        yield from pool(delayed(function)(item) for item in inputs)


def _keep_freed_memory() -> None:
    """Make batches a quarter faster. It lasts as long as the process, so it is for our own workers alone.

    glibc hands freed memory back to the system until it has once freed a larger block, so that every
    temporary array of a batch would be paged in anew.
    """
    np.empty(31 << 20, dtype=np.uint8)


def _on_cluster(function: Callable[[T], R], inputs: Iterable[T], scheduler: str) -> Generator[R, None, None]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Install rarema with its `cluster` extra.") from error
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        window = _IN_FLIGHT_PER_THREAD * max(sum(client.nthreads().values()), 2)
        running: deque[Any] = deque()
        for item in inputs:
            running.append(client.submit(function, item, pure=False))
            if len(running) >= window:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
