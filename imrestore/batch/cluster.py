"""Run files or tiles on Dask distributed. Workers call the very functions that a local run does."""

import logging
import math
import platform
import time
from asyncio import CancelledError
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata
from itertools import islice
from typing import Any

from imrestore import __version__
from imrestore.compiled.threads import serial_blas, thread_limit
from imrestore.errors import (
    ClusterError,
    DivergenceError,
    InputError,
    collect_warnings,
    missing_extra,
    warn,
)
from imrestore.pipeline.executor import Progress, R, T

try:
    import dask
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

_CONNECT_SECONDS, _WORKER_SECONDS, _SILENCE_SECONDS = 3, 20, 30
"""How long to wait for the scheduler, a first worker, and an answer or a new worker."""
_ASKED_SECONDS, _TRIES = 2, 3
"""How often a waiting run asks after the cluster, and how often it submits one item."""
_POLL_SECONDS = 0.02
"""Short beside any tile's solve."""
_STARTING_SECONDS = 0.2
"""Short beside a worker's start."""
_GONE = "the scheduler has gone or does not answer: restart it, and add --skip-existing"


def _work(function: Callable[[T, Progress], R], item: T, threads: int) -> tuple[R, list[str]]:
    with collect_warnings() as warnings, thread_limit(threads), serial_blas:
        return function(item, lambda status: None), warnings


class Cluster:
    """An `Executor`. If a worker dies, the scheduler gives its tasks to another."""

    def __init__(self, address: str, threads: int, say: Progress = lambda text: None) -> None:
        self._threads, self._say = threads, say
        # These log their own tracebacks.
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            with dask.config.set({"distributed.comm.timeouts.connect": _CONNECT_SECONDS}):
                self._client = distributed.Client(
                    address, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except Exception:  # A bad address fails in as many ways as there are protocols.
            raise InputError(
                f"no Dask scheduler answers at {address}: start one with `dask scheduler` "
                "and give its tcp://HOST:PORT"
            ) from None
        try:
            self._check("the scheduler", *self._versions(self._client.run_on_scheduler))
            self._queued = self._has_a_queue()
            self._check_workers(address)
        except BaseException:
            self.close()
            raise

    def _has_a_queue(self) -> bool:
        """Whether a manager such as dask-jobqueue gets the workers, which can take hours."""
        manager = self._client.get_metadata(["cluster-manager-info"], {}).get("type", "")
        return bool(manager) and not manager.startswith("distributed.")

    def _check_workers(self, address: str) -> None:
        # Only the standard library's functions are sent, since ours might crash another Python.
        # An adaptive cluster starts no worker until it has a task.
        first_task = self._client.submit(platform.python_version, pure=False)
        if self._queued and not self._slots():
            self._say("waiting for the cluster to start a worker")
        deadline = time.monotonic() + (math.inf if self._queued else _WORKER_SECONDS)
        while not self._slots():
            if time.monotonic() > deadline:
                raise InputError(f"the scheduler has no workers: run `dask worker {address}`")
            time.sleep(_STARTING_SECONDS)
        pythons = self._client.run(platform.python_version)
        own = self._client.run(metadata.version, "imrestore", on_error="return")
        for name in pythons.keys() & own.keys():
            self._check(f"the worker {name}", pythons[name], own[name])
        first_task.release()

    @staticmethod
    def _check(name: str, python: str, version: str | None) -> None:
        wanted = platform.python_version().rpartition(".")[0]
        if python.rpartition(".")[0] != wanted:
            raise InputError(f"{name} runs Python {python} and this is {wanted}: make them match")
        if version != __version__:
            raise InputError(f"{name} lacks imrestore {__version__}: install it there")

    @staticmethod
    def _versions(run: Callable[..., Any]) -> tuple[str, str | None]:
        try:
            return run(platform.python_version), run(metadata.version, "imrestore")
        except metadata.PackageNotFoundError:
            return run(platform.python_version), None

    def close(self) -> None:
        with suppress(Exception, CancelledError):  # A dead scheduler cannot say goodbye.
            self._client.close(timeout=_CONNECT_SECONDS)

    def at_once(self, count: int) -> int:
        return min(count, self._slots()) or 1

    def _slots(self) -> int:
        """The workers' threads."""
        try:
            asked = self._client.scheduler.ncores
            return sum(self._client.sync(asked, callback_timeout=_SILENCE_SECONDS).values())
        except (Exception, CancelledError):
            raise ClusterError(_GONE) from None

    def _next_ended(self, futures: list[Any]) -> Any:
        """Polls, because a wait on a dead scheduler never returns."""
        asked = staffed = time.monotonic()
        while not (ended := [future for future in futures if future.done()]):
            if time.monotonic() - asked > _ASKED_SECONDS:
                staffed, asked = time.monotonic() if self._slots() else staffed, time.monotonic()
                if asked - staffed > _SILENCE_SECONDS and not self._queued:
                    raise ClusterError("every worker has gone: start one, and add --skip-existing")
            time.sleep(_POLL_SECONDS)
        return ended[0]

    def map(
        self, function: Callable[[T, Progress], R], items: Sequence[T], progress: Progress
    ) -> Generator[tuple[int, R], None, None]:
        """Items travel over the network. Only a few wait at a time, to save memory."""
        running: dict[Any, int] = {}
        waiting, done, tries = iter(range(len(items))), 0, Counter[int]()

        def submit(indices: Iterable[int]) -> None:
            for index in indices:
                task = partial(_work, function, items[index], self._threads)
                try:
                    running[self._client.submit(task, pure=False)] = index
                except Exception:
                    self._slots()  # It says so if the scheduler is the cause.
                    raise
                tries[index] += 1

        def top_up() -> None:
            """An adaptive cluster grows only while it has more tasks than workers."""
            if len(tries) < len(items):
                submit(islice(waiting, max(2 * self.at_once(len(items)) + 2 - len(running), 0)))

        top_up()
        lost = None
        while running:
            index = running.pop(future := self._next_ended(list(running)))
            try:
                outcome, warnings = future.result(timeout=_SILENCE_SECONDS)
            except (InputError, DivergenceError):
                raise
            except (Exception, CancelledError) as error:
                self._slots()
                again = tries[index] < _TRIES
                lost = lost if again else type(error).__name__
                submit([index] * again)
                top_up()
                continue
            done += 1
            for warning in warnings:
                warn(warning)
            progress(f"{done} of {len(items)} parts")
            yield index, outcome
            top_up()
        if lost:
            raise ClusterError(f"the cluster lost work ({lost}): see its logs, then run again")
