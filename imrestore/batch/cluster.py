"""Run files or tiles on Dask distributed. Workers call the very functions that a local run does."""

import logging
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import islice

from imrestore import __version__
from imrestore.compiled.threads import serial_blas, thread_limit
from imrestore.errors import ClusterError, DivergenceError, InputError, collect_warnings, warn
from imrestore.files.formats import missing_extra
from imrestore.pipeline.executor import Progress, R, T

try:
    import dask
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

_CONNECT_SECONDS, _WORKER_SECONDS = 3, 20


def _work(function: Callable[[T, Progress], R], item: T, threads: int) -> tuple[R, list[str]]:
    with collect_warnings() as warnings, thread_limit(threads), serial_blas:
        return function(item, lambda status: None), warnings


class Cluster:
    """An `Executor`. If a worker dies, the scheduler gives its tasks to another."""

    def __init__(self, address: str, threads: int) -> None:
        self._threads = threads
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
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
            self._check_workers(address)
        except BaseException:
            self.close()
            raise

    def _check_workers(self, address: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the scheduler has no workers: run `dask worker {address}`") from None
        versions = self._client.run(lambda: __import__("imrestore").__version__, on_error="return")
        for worker, version in versions.items():
            if version != __version__:
                raise InputError(
                    f"the worker {worker} lacks imrestore {__version__}: install it there"
                )

    def close(self) -> None:
        self._client.close()

    def at_once(self, count: int) -> int:
        return min(count, int(sum(self._client.nthreads().values()))) or 1

    def map(
        self, function: Callable[[T, Progress], R], items: Sequence[T], progress: Progress
    ) -> Generator[tuple[int, R], None, None]:
        """Items travel over the network. Only a few wait at a time, to save memory."""
        waiting, running = iter(enumerate(items)), distributed.as_completed(loop=self._client.loop)
        indices, lost = {}, None

        def submit() -> None:
            for index, item in islice(waiting, 1):
                work = partial(_work, function, item, self._threads)
                future = self._client.submit(work, pure=False)
                indices[future.key] = index
                running.add(future)

        for _ in range(2 * self.at_once(len(items)) + 2):
            submit()
        for done, future in enumerate(running, 1):
            submit()
            try:
                outcome, warnings = future.result()
            except (InputError, DivergenceError):
                raise
            except Exception as error:
                lost = type(error).__name__
                continue
            for warning in warnings:
                warn(warning)
            progress(f"{done} of {len(items)} parts")
            yield indices.pop(future.key), outcome
        if lost:
            raise ClusterError(f"the cluster lost work ({lost}): see its logs, then run again")
