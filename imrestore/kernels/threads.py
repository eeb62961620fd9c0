"""Run kernels on ordinary threads, which stay well behaved on a busy machine and under Dask."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import pairwise
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Below this many array elements a thread costs more to wake than it saves.
_WORK_PER_THREAD = 100_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_pool = ThreadPoolExecutor(max_workers=os.cpu_count(), thread_name_prefix="imrestore")


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_limit(count: int | None) -> Iterator[None]:
    """Use at most `count` threads inside the block; None keeps the present limit."""
    token = _limit.set(count or _limit.get() or available_cores())
    try:
        yield
    finally:
        _limit.reset(token)


def threads_for(work: int) -> int:
    """How many threads are worth using on `work` array elements."""
    return max(1, min(work // _WORK_PER_THREAD, _limit.get() or available_cores()))


def thread_map(function: Callable[[T], R], items: Sequence[T], work: int) -> list[R]:
    """`map` on as many threads as `work` elements in all deserve, this thread among them."""
    count = min(threads_for(work), len(items))
    if count <= 1:
        return [function(item) for item in items]

    def run(share: tuple[int, int]) -> list[R]:
        with thread_limit(1):
            return [function(item) for item in items[share[0] : share[1]]]

    first, *others = _shares(len(items), count)
    futures = [_pool.submit(copy_context().run, run, share) for share in others]
    return run(first) + [result for future in futures for result in future.result()]


def in_bands(kernel: Callable[..., R], rows: int, work: int, *arguments: Any) -> list[R]:
    """Call `kernel(*arguments, start, stop)` on bands that together cover `rows`."""
    count = min(threads_for(work), rows)
    if count <= 1:
        return [kernel(*arguments, 0, rows)]
    return thread_map(lambda band: kernel(*arguments, *band), _shares(rows, count), work)


def _shares(length: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(length * i // count for i in range(count + 1)))
