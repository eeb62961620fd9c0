"""Do many things at once: the files of a batch, or the pages and tiles of one picture."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, NamedTuple, Protocol, TypeVar

from imrestore.compiled.threads import thread_count, thread_limit
from imrestore.measurements.dataset import Dataset

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str], None]
"""Told what a task is doing, as often as it can be. It raises KeyboardInterrupt to stop it."""


class Unfinished(KeyboardInterrupt):
    """Ctrl-C, with a task's outcome as far as it got."""

    def __init__(self, outcome: Any) -> None:
        self.outcome = outcome


@contextmanager
def interruptible() -> Iterator[None]:
    """numba wraps a Ctrl-C that lands in its dispatcher in a SystemError. This unwraps it."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


class Executor(Protocol):
    def at_once(self, count: int) -> int:
        """How many of `count` items run together."""

    def map(
        self, function: Callable[[T, Progress], R], items: Sequence[T], progress: Progress
    ) -> Generator[tuple[int, R], None, None]:
        """Yields each item's index and outcome. After Ctrl-C it yields the unfinished ones too."""


class Hooks(NamedTuple):
    """How a caller follows a restoration, and where it has the parts solved."""

    progress: Progress = lambda status: None
    approve: Callable[[Dataset[Any]], None] = lambda data: None
    """Sees the measurements before anything is solved, and may refuse them."""
    executor: Executor | None = None


class Threads:
    """`jobs` items at once, on `threads` each; by default they share the cores evenly.

    Whole items on threads scale better than one item on many, and share the compiled code.
    """

    def __init__(self, jobs: int | None, threads: int | None = None, ordered: bool = False) -> None:
        self._jobs, self._threads, self._ordered = jobs, threads, ordered

    def at_once(self, count: int) -> int:
        return max(min(count, self._jobs or thread_count() // (self._threads or 1)), 1)

    def map(
        self, function: Callable[[T, Progress], R], items: Sequence[T], progress: Progress
    ) -> Generator[tuple[int, R], None, None]:
        jobs, stopping = self.at_once(len(items)), threading.Event()
        cores, odd = thread_count(), len(items) % jobs
        unfinished: list[tuple[int, R]] = []

        def attempt(index: int) -> tuple[int, R]:
            def report(status: str) -> None:
                if stopping.is_set():
                    raise KeyboardInterrupt
                progress(
                    f"{status}, part {index + 1} of {len(items)}" if len(items) > 1 else status
                )

            # The last few, which cannot fill every job, share all the cores.
            sharing = odd if index >= len(items) - odd else jobs
            try:
                with thread_limit(self._threads or max(cores // sharing, 1)), interruptible():
                    return index, function(items[index], report)
            except Unfinished as stop:
                unfinished.append((index, stop.outcome))
                raise

        with ThreadPoolExecutor(jobs) as pool:
            # No list of the futures is kept, so that each outcome is freed once it has been used.
            futures = (pool.submit(copy_context().run, attempt, i) for i in range(len(items)))
            try:
                if jobs == 1:
                    yield from map(attempt, range(len(items)))
                else:
                    ended = list(futures) if self._ordered else as_completed(futures)
                    yield from (future.result() for future in ended)
                return
            except KeyboardInterrupt:
                if not unfinished and jobs == 1:
                    raise
            finally:
                stopping.set()
                pool.shutdown(cancel_futures=True)
        yield from unfinished
        raise KeyboardInterrupt
