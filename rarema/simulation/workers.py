"""Running a function over many inputs, here, in local processes or on a Dask cluster, results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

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

        pool = Parallel(n_jobs=workers, return_as="generator", max_nbytes=None, pre_dispatch="4 * n_jobs")
        yield from pool(delayed(function)(item) for item in inputs)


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
