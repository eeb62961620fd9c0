"""Restore a large OME-Zarr into another, with only a few blocks in memory at a time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.batch.plan import Job
from imrestore.compiled.compiler import clock
from imrestore.compiled.threads import serial_blas, thread_count, thread_limit
from imrestore.errors import collect_warnings
from imrestore.files.capture import as_input
from imrestore.files.codecs.ome_zarr import Lazy, created
from imrestore.files.degradations import load
from imrestore.files.depth import quantised, storage_like, warn_of_peaks
from imrestore.files.picture import Picture
from imrestore.files.reading import decoding, warn_of_passed_over
from imrestore.intake.picture.measure import measure
from imrestore.intake.survey import survey_picture
from imrestore.machine import available_memory
from imrestore.measurements.dataset import Input, Loaded
from imrestore.pipeline.blocks import BLOCK_BYTES, block_shape, blocks
from imrestore.pipeline.executor import Hooks, Threads, interruptible
from imrestore.pipeline.parts import Outcome, Part
from imrestore.pipeline.restore import Prepared, prepare, written_up
from imrestore.pipeline.result import Result
from imrestore.pipeline.solve import divided, shared_time, solve_parts
from imrestore.pipeline.tiles import Tile, Tiling, overlap
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings, checked_options

_PROBE_SIDES = {"z": 64, "y": 256, "x": 256}
"""Of the part that is measured first, to learn the blur's reach."""
_PLACES = 3
"""The recipe is chosen on the busiest block of so many places each way."""
_SAMPLED = 4
"""A block is judged by every so many rows and columns."""
_MEMORY_PER_JOB = 2
"""With the block itself and its temporaries, a job takes this many times its solver's memory."""

Spans = dict[str, slice]
"""By the axis's letter. An axis that is not named is taken whole."""


class _Activity(NamedTuple):
    """How much a block has to show. Of two, the greater is the busier."""

    varying: int
    """The channels that are neither constant nor lost."""
    has_data: bool
    spread: float
    """The deviation of its finite values, times their share."""

    @classmethod
    def of(cls, block: Input) -> "_Activity":
        values, axes = block.array[..., ::_SAMPLED, ::_SAMPLED], block.axes or ""
        channels = np.moveaxis(values, axes.index("c"), 0) if "c" in axes else values[None]
        finite = [each[np.isfinite(each)] for each in channels]
        if not (together := np.concatenate(finite)).size:
            return cls(0, False, 0.0)
        varying = sum(bool(each.size and each.min() < each.max()) for each in finite)
        return cls(varying, True, float(together.std(dtype=float)) * together.size / values.size)


@dataclass(frozen=True)
class _Source:
    """The file, from which blocks are read."""

    name: str
    values: Lazy
    whole: Input
    """All that the file tells, but its values."""

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.values.axes, self.values.shape, strict=True))

    def window(self, spans: Spans) -> tuple[slice, ...]:
        return tuple(spans.get(axis, slice(None)) for axis in self.values.axes)

    def read(self, spans: Spans, kept: str) -> Input:
        """With only the `kept` axes. The `spans` have one entry along each of the others."""
        with decoding(self.name):
            array = self.values[self.window(spans)]
        array = array[*(slice(None) if axis in kept else 0 for axis in self.values.axes)]
        axes = "".join(axis for axis in self.values.axes if axis in kept)
        within = (spans["y"].start, spans["x"].start), (self.sizes["y"], self.sizes["x"])
        return replace(self.whole, array=array, axes=axes, within=within)

    def central(self, sides: Mapping[str, int]) -> Spans:
        """Of these sides, and 1 along any other axis but the channels."""
        spans = {}
        for axis, size in self.sizes.items():
            if axis != "c":
                side = min(sides.get(axis, 1), size)
                spans[axis] = slice((size - side) // 2, (size + side) // 2)
        return spans

    def busiest(self, sides: Mapping[str, int]) -> Input:
        """The block of these sides whose values vary most, among a few across the middle page.

        If a channel is lost or blank there, the nearest page that has them all takes its place.
        """
        grid, middle = "".join(sides), self.central(sides)
        tops, lefts = (
            np.unique(np.linspace(0, self.sizes[axis] - sides[axis], _PLACES, dtype=int)).tolist()
            for axis in "yx"
        )
        few = [
            middle | {"y": slice(top, top + sides["y"]), "x": slice(left, left + sides["x"])}
            for top, left in product(tops, lefts)
        ]
        tiles = blocks(tuple(self.sizes[axis] for axis in grid), tuple(sides.values()), 0)
        every = [dict(zip(grid, tile.window, strict=True)) for tile in tiles]

        def judged(page: Spans, places: Iterable[Spans]) -> tuple[_Activity, Spans]:
            spans = (place | page for place in places)
            scored = ((_Activity.of(self.read(each, "c" + grid)), each) for each in spans)
            return max(scored, key=lambda pair: pair[0])

        def distance(page: Spans) -> int:
            return sum(abs(span.start - middle[axis].start) for axis, span in page.items())

        tried = []
        for page in sorted(self.pages(grid), key=distance):
            activity, spans = judged(page, few)
            if not activity.varying and every[1:]:  # A mosaic may be mostly empty.
                activity, spans = judged(page, every)
            tried.append(((activity.varying, activity.has_data), spans))
            if activity.varying == self.sizes.get("c", 1):
                break
        return self.read(max(tried, key=lambda pair: pair[0])[1], "c" + grid)

    def pages(self, grid: str) -> list[Spans]:
        counted = {axis: size for axis, size in self.sizes.items() if axis not in "c" + grid}
        return [
            {axis: slice(n, n + 1) for axis, n in zip(counted, place, strict=True)}
            for place in np.ndindex(*counted.values())
        ]


class _Place(NamedTuple):
    page: Spans
    tile: Tile
    group: Group

    def core(self, grid: str) -> Spans:
        """Where its result belongs."""
        spans = self.page | dict(zip(grid, self.tile.core, strict=True))
        if self.group.channel is not None:
            spans["c"] = slice(self.group.channel, self.group.channel + 1)
        return spans


@dataclass(frozen=True)
class _Blocks(Sequence[Part]):
    """Each is read, measured and surveyed when it is asked for."""

    source: _Source
    grid: str
    places: list[_Place]
    recipe: Recipe
    settings: Settings

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        page, tile, group = self.places[index]
        spans = page | dict(zip(self.grid, tile.window, strict=True))
        data = measure(self.source.read(spans, "c" + self.grid), self.settings.degradation)
        (own,) = survey_picture(data, self.recipe._replace(groups=(group,))).groups
        (part,) = divided(own, group, self.recipe.solving, Tiling("off", False))
        return replace(part, tile=tile)


@interruptible()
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
    source = _Source(job.source, values, as_input(picture, loaded, None))
    sides = _block_sides(source, settings)
    grid = "".join(sides)
    prepared = prepare(source.busiest(sides), settings, hooks)
    if any(sides[axis] < source.sizes[axis] for axis in "yx"):
        prepared = _without_a_found_grid(prepared)
    recipe, data = prepared.recipe, prepared.survey.whole
    sides = _block_sides(*_as_replayed(source, settings, recipe))

    margin = overlap(recipe.groups[0].model.footprint, data.middle.reach or 0)
    tiles = blocks(tuple(source.sizes[axis] for axis in grid), tuple(sides.values()), margin)
    everywhere = [_Place(*each) for each in product(source.pages(grid), tiles, recipe.groups)]
    places = [place for place in everywhere if not place.group.untouched]
    fitting = max(int(min(available_memory() / _MEMORY_PER_JOB / BLOCK_BYTES, thread_count())), 1)
    executor = hooks.executor or Threads(settings.execution.jobs or fitting)
    recipe = recipe._replace(solving=shared_time(recipe.solving, len(places), executor))
    parts = _Blocks(source, grid, places, recipe, settings)

    storage = storage_like(picture, job.output, job.depth)
    stand_in = np.broadcast_to(np.zeros((), storage.dtype), picture.pixels.shape)
    output, peaks, began = created(folder, replace(picture, pixels=stand_in)), [-math.inf], clock()
    for place in everywhere:
        if place.group.untouched:
            window = source.window(place.core(grid))
            with decoding(source.name):
                block = values[window]
            output[window] = quantised(storage.scaled(block), output.dtype)

    def store(index: int, core: Array) -> None:
        core = storage.scaled(core)
        output[source.window(places[index].core(grid))] = _stored(core, output, places[index].page)
        peaks.append(float(np.nan_to_num(core).max()))

    with collect_warnings() as warnings, thread_limit(settings.execution.threads), serial_blas:
        warn_of_passed_over(job.source, picture)
        solved = [record for _, record in solve_parts(parts, executor, hooks.progress, store)]
        peak = max(peaks)
        if output.dtype.kind in "ui" and peak > (top := np.iinfo(output.dtype).max):
            warn_of_peaks(peak, top, job.output)

    count = len(everywhere) // len(recipe.groups)
    note = f"it is solved in {count} blocks, under the choices for the busiest that was tried"
    survey = prepared.survey._replace(notes=[*prepared.survey.notes, note])
    empty = np.zeros((1, data.shape[1], *[1] * len(grid)))
    outcome = Outcome(empty, solved, together=clock() - began, tiles=count)
    result = written_up(prepared._replace(survey=survey), settings, outcome, warnings)
    result.summary["output_scale"] = storage.scale
    return result


def _without_a_found_grid(prepared: Prepared) -> Prepared:
    """A grid of kernels that was found in one block does not tell how the blur varies in others."""
    survey, recipe, _, warnings = prepared
    if recipe.formation.kernel is None or not (grid := survey.whole.middle.kernel_grid):
        return prepared
    formation = recipe.formation._replace(kernel=grid.central[0])
    whole = survey.whole.each(lambda page: replace(page, kernel_grid=None))
    warning = (
        "the blur varies across the picture, but all blocks take one kernel: give --kernel a "
        "grid, or add --tile off"
    )
    return prepared._replace(
        survey=survey._replace(whole=whole),
        recipe=recipe._replace(formation=formation, kernel_name="the middle of a grid"),
        warnings=[*warnings, warning],
    )


def _as_replayed(source: _Source, settings: Settings, recipe: Recipe) -> tuple[_Source, Settings]:
    """With the kernel and the model that were chosen, as a run under `--recipe` starts.

    Blocks are sized from these, so that they fit in memory and such a run cuts the same ones.
    """
    taken = settings.requested()
    chosen = {name: value for name, value in recipe.options().items() if name in taken}
    settings = settings.replace(**checked_options(settings.task, chosen))
    loaded = load(settings.degradation, chosen.keys() & {"kernel"})
    whole = replace(source.whole, loaded={**source.whole.loaded, **loaded})
    return replace(source, whole=whole), settings


def _block_sides(source: _Source, settings: Settings) -> dict[str, int]:
    """Along each axis of the grid."""
    with collect_warnings():  # The recipe's block will give them again.
        probe = measure(source.read(source.central(_PROBE_SIDES), "czyx"), settings.degradation)
    grid = probe.layout.grid
    shape = block_shape(tuple(source.sizes[axis] for axis in grid), probe.middle, settings)
    return dict(zip(grid, shape, strict=True))


def _stored(core: Array, values: Lazy, page: Spans) -> Array:
    """From (channels, *grid) to the file's depth and axes."""
    core = quantised(core, values.dtype)
    core = core if "c" in values.axes else core[0]
    return core[*(None if a in page else slice(None) for a in values.axes)]
