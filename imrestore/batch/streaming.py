"""Restore a large OME-Zarr into another, with only a few blocks in memory at a time."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.batch.plan import Job
from imrestore.compiled.compiler import clock
from imrestore.compiled.threads import thread_count, thread_limit
from imrestore.errors import collect_warnings, warn
from imrestore.files.capture import as_input
from imrestore.files.codecs.ome_zarr import Lazy, created
from imrestore.files.picture import Picture
from imrestore.files.reading import decoding
from imrestore.files.writing import quantised
from imrestore.intake.picture.measure import measure
from imrestore.machine import available_memory
from imrestore.measurements.dataset import Input, Loaded
from imrestore.pipeline.blocks import BLOCK_BYTES, block_shape, blocks, solve_block
from imrestore.pipeline.executor import Hooks, Threads
from imrestore.pipeline.parts import Outcome, Solved
from imrestore.pipeline.restore import prepare, written_up
from imrestore.pipeline.result import Result
from imrestore.pipeline.tiles import Tile, overlap
from imrestore.settings import Settings

_PROBE, _PLACES = {"z": 64, "y": 256, "x": 256}, 3
"""The part that is measured first. The recipe is from the busiest of so many places each way."""
_PER_JOB = 2
"""With the block itself and its temporaries, a job takes this many times its solver's memory."""


@dataclass(frozen=True)
class _Blocks(Sequence[tuple[Input, Tile]]):
    """Each is read when it is asked for."""

    read: Callable[[dict[str, slice]], Input]
    grid: str
    places: list[tuple[dict[str, slice], Tile]]
    """The page and the tile."""

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        page, tile = self.places[index]
        return self.read(page | dict(zip(self.grid, tile.window, strict=True))), tile


def restore_in_blocks(
    job: Job,
    values: Lazy,
    picture: Picture,
    settings: Settings,
    loaded: Loaded,
    hooks: Hooks,
    folder: Path,
) -> Result:
    """Into `folder`. The result has the log and the summary, but no picture."""
    sizes, whole = (
        dict(zip(values.axes, values.shape, strict=True)),
        as_input(picture, loaded, None),
    )

    def window(spans: dict[str, slice]) -> tuple[slice, ...]:
        return tuple(spans.get(a, slice(None)) for a in values.axes)

    def read(spans: dict[str, slice], kept: str) -> Input:
        with decoding(job.source):
            array = values[window(spans)]
        axes = "".join(a for a in values.axes if a in kept)
        return replace(
            whole, array=array[*(slice(None) if a in kept else 0 for a in values.axes)], axes=axes
        )

    def central(sides: dict[str, int]) -> dict[str, slice]:
        lengths = {a: min(sides.get(a, 1), n) for a, n in sizes.items() if a != "c"}
        return {a: slice((sizes[a] - n) // 2, (sizes[a] + n) // 2) for a, n in lengths.items()}

    with collect_warnings():  # The recipe's block will give them again.
        probe = measure(read(central(_PROBE), "czyx"), settings.degradation)
    grid = probe.layout.grid
    full = tuple(sizes[a] for a in grid)
    shape, read_block = block_shape(full, probe.middle, settings), partial(read, kept="c" + grid)
    del probe
    sides = dict(zip(grid, shape, strict=True))
    starts = (np.unique(np.linspace(0, sizes[a] - sides[a], _PLACES, dtype=int)) for a in "yx")
    tried = (
        central(sides) | {a: slice(n, n + sides[a]) for a, n in zip("yx", corner, strict=True)}
        for corner in product(*starts)
    )
    busiest = max(
        map(read_block, tried), key=lambda each: np.nan_to_num(np.nanstd(each.array[..., ::4, ::4]))
    )
    prepared = prepare(busiest, settings, hooks)
    data, recipe = prepared.data, prepared.recipe
    data = data.each(lambda page: page.formed(recipe.formation))
    tiles = list(
        blocks(full, shape, overlap(recipe.groups[0].model.footprint, data.middle.reach or 0))
    )
    counted = [a for a in values.axes if a not in "c" + grid]
    pages = (
        {a: slice(n, n + 1) for a, n in zip(counted, place, strict=True)}
        for place in np.ndindex(*(sizes[a] for a in counted))
    )
    items = _Blocks(read_block, grid, list(product(pages, tiles)))
    if limit := recipe.solving.time_limit:
        recipe = recipe._replace(solving=replace(recipe.solving, time_limit=limit / len(items)))

    output, solved, peak, began = created(folder, picture), list[Solved](), -math.inf, clock()
    fitting = max(int(min(available_memory() / _PER_JOB / BLOCK_BYTES, thread_count())), 1)
    executor = hooks.executor or Threads(settings.execution.jobs or fitting)
    with collect_warnings() as warnings, thread_limit(settings.execution.threads):
        outcomes = executor.map(partial(solve_block, settings, recipe), items, hooks.progress)
        with closing(outcomes):
            for index, ended in outcomes:
                if isinstance(ended, Solved):  # Ctrl-C has left it unfinished.
                    continue
                (page, tile), (core, records) = items.places[index], ended
                spans = page | dict(zip(grid, tile.core, strict=True))
                output[window(spans)] = _stored(core, values, page)
                solved, peak = solved + records, max(peak, float(np.nan_to_num(core).max()))
        if values.dtype.kind in "ui" and peak > (top := np.iinfo(values.dtype).max):
            warn(f"the peaks reach {peak:.0f} and are clipped to {top}: give the input as floats")
    note = f"it is solved in {len(items)} blocks, under the choices for the busiest that was tried"
    data = replace(data, notes=[*data.notes, note])
    empty = np.zeros((1, data.shape[1], *[1] * len(grid)))
    outcome = Outcome(empty, solved, 0.0, clock() - began, len(items), False)
    return written_up(prepared, settings, data, outcome, warnings)


def _stored(core: Array, values: Lazy, page: dict[str, slice]) -> Array:
    """From (channels, *grid) to the file's depth and axes."""
    with collect_warnings():  # One warning speaks for all the blocks.
        core = quantised(core, values.dtype, None, Path())
    core = core if "c" in values.axes else core[0]
    return core[*(None if a in page else slice(None) for a in values.axes)]
