"""Run loops on ordinary threads, which stay well behaved on a busy machine and under Dask."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ContextDecorator, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, cached_property
from itertools import pairwise
from queue import SimpleQueue
from typing import Any, TypeVar

from imrestore.machine import available_cores

T = TypeVar("T")
R = TypeVar("R")

# Below this many array elements a thread costs more to wake than it saves.
_WORK_PER_THREAD = 100_000
_MOST_BANDS = 16
"""Work is cut the same way for any number of threads, so this is the most that one loop uses."""

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def at_fork(**hooks: Callable[[], object]) -> None:
    """A forked process inherits no threads, but it does inherit the locks that they held."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


def _unlock_properties() -> None:
    """Before Python 3.12, a `cached_property` has one lock for all instances."""
    ours = (each for name, each in list(sys.modules.items()) if name.startswith("imrestore."))
    kinds = {each for module in ours for each in vars(module).values() if isinstance(each, type)}
    for member in (each for kind in kinds for each in vars(kind).values()):
        if isinstance(member, cached_property):
            vars(member)["lock"] = threading.RLock()


if sys.version_info < (3, 12):
    at_fork(after_in_child=_unlock_properties)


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


class _Offer:
    """Work that a helper thread may take, unless its owner withdraws it first."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work, self._context = work, copy_context()
        self._taken, self._error = threading.Lock(), SimpleQueue[BaseException | None]()

    def take(self) -> None:
        if self._taken.acquire(blocking=False):
            try:
                self._context.run(self._work)
            except BaseException as error:
                self._error.put(error)
            else:
                self._error.put(None)

    def withdraw_or_wait(self) -> None:
        if not self._taken.acquire(blocking=False) and (error := self._error.get()):
            raise error


@cache
def _offers() -> SimpleQueue[_Offer]:
    """The queue at which helper threads wait. Futures would add a tenth to a small iteration."""
    offers = SimpleQueue[_Offer]()

    def serve() -> None:
        while True:
            offers.get().take()

    for _ in range(max(available_cores() - 1, 1)):
        threading.Thread(target=serve, name="imrestore", daemon=True).start()
    return offers


at_fork(after_in_child=_offers.cache_clear)


def thread_map(function: Callable[[T], R], items: Sequence[T], work: int) -> list[R]:
    """`map` on as many threads as `work` elements in all deserve, this thread among them."""
    count = min(threads_for(work), len(items))
    if count <= 1:
        return [function(item) for item in items]
    results: dict[int, R] = {}
    remaining = iter(range(len(items)))

    def work_through() -> None:
        _limit.set(1)
        for index in remaining:
            results[index] = function(items[index])

    # A helper that wakes late, as on a busy machine, finds the work gone and is not waited for.
    offers = [_Offer(work_through) for _ in range(count - 1)]
    for offer in offers:
        _offers().put(offer)
    try:
        copy_context().run(work_through)
    finally:
        for offer in offers:
            offer.withdraw_or_wait()
    return [results[index] for index in range(len(items))]


def bands(rows: int, work: int) -> list[tuple[int, int]]:
    """Spans that cover `rows`. They ignore the thread count, so that results do too."""
    count = min(2 ** (work // _WORK_PER_THREAD or 1).bit_length() // 2, _MOST_BANDS, rows or 1)
    return _shares(rows, count)


def in_bands(loop: Callable[..., R], rows: int, work: int, *arguments: Any) -> list[R]:
    """Call `loop(*arguments, start, stop)` on bands that together cover `rows`."""
    if work < 2 * _WORK_PER_THREAD:
        return [loop(*arguments, 0, rows)]
    return thread_map(lambda band: loop(*arguments, *band), bands(rows, work), work)


def in_alternate_bands(loop: Callable[..., R], rows: int, work: int, *arguments: Any) -> list[R]:
    """`in_bands` for a loop that also writes the rows next to its band, even across the ends."""
    pairs = min(len(bands(rows, work)), rows // 4)
    if pairs < 2:
        return [loop(*arguments, 0, rows)]
    spans = _shares(rows, 2 * pairs)
    turns = (thread_map(lambda band: loop(*arguments, *band), spans[n::2], work) for n in (0, 1))
    return [result for turn in turns for result in turn]


def _shares(length: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(length * i // count for i in range(count + 1)))


class Shared(ContextDecorator):
    """A change to the whole process, made when one thread enters and undone when all have left.

    `change` makes it, yields, and undoes it, all under `lock`.
    """

    def __init__(self, change: Callable[[], Iterator[None]]) -> None:
        self._change, self.lock = change, threading.Lock()
        self._users: list[int] = []
        """A thread's identity for each time that it has entered."""
        lock = self.lock
        at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=self._forked)

    def __enter__(self) -> None:
        with self.lock:
            if not self._users:
                self._undo = self._change()
                next(self._undo)
            self._users.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self._leave(threading.get_ident())

    def _leave(self, thread: int) -> None:
        self._users.remove(thread)
        if not self._users:
            next(self._undo, None)

    def _forked(self) -> None:
        """The other threads are gone, and would never leave."""
        self.lock.release()
        for thread in [each for each in self._users if each != threading.get_ident()]:
            self._leave(thread)


@cache
def _thread_pools() -> Any:
    """threadpoolctl is imported late, because its import sets an environment variable."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@Shared
def serial_blas() -> Iterator[None]:
    """Keeps BLAS to one thread while any restoration runs.

    Its matrices here are small, and after each call its idle threads would spin on our cores.
    """
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
