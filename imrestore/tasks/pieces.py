"""Divide a scene into pages and tiles, and solve them on this machine."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from dataclasses import replace

import numpy as np

from imrestore.kernels.threads import thread_count, thread_limit
from imrestore.tasks.masks import interpolate
from imrestore.tasks.memory import working_bytes
from imrestore.tasks.models import Model
from imrestore.tasks.observations import Pixels
from imrestore.tasks.posing import Units, working_precision
from imrestore.tasks.quality import scored
from imrestore.tasks.scene import Scene
from imrestore.tasks.solving import Piece, Progress, Unfinished, Work, solve
from imrestore.tasks.tiles import grid_tiles, hole_tiles

Solver = Callable[[Sequence[Work], Progress | None], Iterator[tuple[int, Piece]]]
"""Yields each work's index and piece, in any order. Ctrl-C yields those under way too."""


def divide(scene: Scene, model: Model, units: Units) -> Iterator[Work]:
    for number, page in enumerate(scene.pages):
        truth = None if scene.truth is None else scored(scene.truth[number])
        whole = Work(page, model, units, None, truth, number)
        if not isinstance(page, Pixels):
            yield whole
            continue
        settings, tiles = model.settings, None
        if page.fit == "exact" and model.patch and not settings.bounds and settings.tile != "off":
            tiles = hole_tiles(page)
        tiles = tiles or grid_tiles(page, model, working_bytes(model, page.data.shape))
        if not tiles:
            yield whole
            continue
        if page.known is not None:  # A hole can be larger than a tile.
            values = page.data.astype(np.result_type(page.data, working_precision(settings)))
            page = replace(page, filled=interpolate(values, page.known))
        for tile in tiles:
            part = None if truth is None else truth[:, tile.core[0], tile.core[1]]
            yield replace(whole, observation=page.crop(*tile.window), truth=part, tile=tile)


def at_once(works: Sequence[Work]) -> int:
    """How many pieces to solve together. Whole pieces on threads scale better than one on many."""
    return min(len(works), works[0].model.settings.jobs or thread_count())


def solve_here(works: Sequence[Work], progress: Progress | None) -> Iterator[tuple[int, Piece]]:
    """The `Solver` that needs no cluster."""
    jobs, stopping = at_once(works), threading.Event()
    threads = max(thread_count() // jobs, 1)
    unfinished: list[tuple[int, Piece]] = []

    def attempt(index: int) -> tuple[int, Piece]:
        def report(iteration: int, change: float, done: float) -> None:
            if stopping.is_set():
                raise KeyboardInterrupt
            if progress:
                progress(iteration, change, index / len(works))

        try:
            with thread_limit(threads):
                return index, solve(works[index], report)
        except Unfinished as stop:
            unfinished.append((index, stop.piece))
            raise

    with ThreadPoolExecutor(jobs) as pool:
        # No list of the futures is kept, so that each piece is freed once it has been pasted.
        futures = (pool.submit(copy_context().run, attempt, i) for i in range(len(works)))
        try:
            if jobs == 1:
                yield from map(attempt, range(len(works)))
            else:
                yield from (future.result() for future in as_completed(futures))
            return
        except KeyboardInterrupt:
            pass
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)
    yield from unfinished
    raise KeyboardInterrupt
