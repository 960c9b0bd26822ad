"""Threads, for work that shares its data and spends its time in kernels, which release the GIL."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from revhtk.runtime.ordering import read_ahead

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def threads(count: int) -> Iterator[Mapper]:
    """A `map` that runs on ``count`` threads, and takes only a few items ahead of its results."""
    if count <= 1:
        yield map
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(count)

    def each(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        for future in read_ahead((pool.submit(function, item) for item in items), 2 * count + 1):
            yield future.result()

    try:
        yield each
    finally:
        pool.shutdown(cancel_futures=True)
