"""Run kernels on ordinary threads, which stay well behaved on a busy machine and under Dask."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import pairwise
from typing import Any, TypeVar

import numpy  # noqa: F401  The controller sees only libraries that are loaded.
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

# Below this many array elements a thread costs more to wake than it saves.
_WORK_PER_THREAD = 100_000
_MOST_BANDS = 16

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_pool: ThreadPoolExecutor


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_limit(count: int | None) -> Iterator[None]:
    """Use at most `count` threads inside the block; None keeps the present limit."""
    token = _limit.set(count or thread_count())
    try:
        yield
    finally:
        _limit.reset(token)


def thread_count() -> int:
    """The threads that the present task may use."""
    return _limit.get() or available_cores()


def threads_for(work: int) -> int:
    """How many threads are worth using on `work` array elements."""
    return max(1, min(work // _WORK_PER_THREAD, thread_count()))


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


def bands(rows: int, work: int) -> list[tuple[int, int]]:
    """Spans that cover `rows`. They ignore the thread count, so that results do too."""
    count = min(2 ** (work // _WORK_PER_THREAD or 1).bit_length() // 2, _MOST_BANDS, rows or 1)
    return _shares(rows, count)


def in_bands(kernel: Callable[..., R], rows: int, work: int, *arguments: Any) -> list[R]:
    """Call `kernel(*arguments, start, stop)` on bands that together cover `rows`."""
    if work < 2 * _WORK_PER_THREAD:
        return [kernel(*arguments, 0, rows)]
    return thread_map(lambda band: kernel(*arguments, *band), bands(rows, work), work)


def _shares(length: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(length * i // count for i in range(count + 1)))


class _SerialBlas:
    """Keeps BLAS to one thread while any restoration runs.

    Its matrices here are small, and after each call its idle threads would spin on our cores.
    """

    def __init__(self) -> None:
        self._controller = ThreadpoolController()
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limit = self._controller.limit(limits=1, user_api="blas")

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def _new_pool() -> None:
    """A forked process inherits the pool, but not its threads."""
    global _pool
    _pool = ThreadPoolExecutor(max_workers=os.cpu_count(), thread_name_prefix="imrestore")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)
