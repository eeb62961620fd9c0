"""Run files or tiles on Dask distributed. Workers call the very functions that a local run does."""

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from imrestore import __version__
from imrestore.batch.job import Outcome, attempt_job, failure
from imrestore.batch.plan import Job
from imrestore.errors import DivergenceError, InputError, collect_warnings, warn
from imrestore.files.formats import missing_extra
from imrestore.kernels.threads import serial_blas, thread_limit
from imrestore.settings import Settings
from imrestore.tasks.solving import Piece, Progress, Work, solve

try:
    import dask
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

_CONNECT_SECONDS, _WORKER_SECONDS = 3, 20


def _solve_piece(work: Work) -> tuple[Piece, list[str]]:
    # A worker runs a task on each of its threads already.
    with (
        collect_warnings() as warnings,
        thread_limit(work.model.settings.threads or 1),
        serial_blas,
    ):
        return solve(work), warnings


class Cluster:
    """A connection to a scheduler. If a worker dies, the scheduler gives its tasks to another."""

    def __init__(self, address: str) -> None:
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

    def _each(self, function: Any, calls: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
        """Each call's index and future, as it ends. Only a few wait at a time, to save memory."""
        waiting, running = iter(enumerate(calls)), distributed.as_completed(loop=self._client.loop)
        indices = {}

        def submit() -> None:
            for index, arguments in islice(waiting, 1):
                future = self._client.submit(partial(function, *arguments), pure=False)
                indices[future.key] = index
                running.add(future)

        for _ in range(2 * sum(self._client.nthreads().values()) + 2):
            submit()
        for future in running:
            submit()
            yield indices.pop(future.key), future

    def solve(
        self, works: Sequence[Work], progress: Progress | None
    ) -> Iterator[tuple[int, Piece]]:
        """A `Solver`. Pixels travel over the network, so no storage need be shared."""
        # A piece has its own kernel and mask, and the whole picture's would be sent with each.
        bare = replace(
            works[0].model.settings, kernel=None, mask=None, sampling=None, coil_maps=None
        )
        calls = [(replace(work, model=replace(work.model, settings=bare)),) for work in works]
        for done, (index, future) in enumerate(self._each(_solve_piece, calls), 1):
            try:
                piece, warnings = future.result()
            except (InputError, DivergenceError):
                raise
            except Exception as error:
                raise InputError(_lost(error)) from None
            for warning in warnings:
                warn(warning)
            if progress:
                progress(len(piece.sums) - 1, 0.0, done / len(works))
            yield index, piece

    def run_jobs(
        self, task: str, jobs: Sequence[Job], requested: Settings, loaded: Settings
    ) -> Generator[Outcome, None, None]:
        """Workers read and write the files themselves."""
        loaded = replace(loaded, threads=loaded.threads or 1, jobs=None)
        calls = [(task, job, requested, loaded) for job in jobs]
        for index, future in self._each(attempt_job, calls):
            try:
                yield future.result()
            except Exception as error:
                yield failure(jobs[index], _lost(error), 1)


def _lost(error: Exception) -> str:
    return f"the cluster lost the work ({type(error).__name__}): see its logs, then run again"
