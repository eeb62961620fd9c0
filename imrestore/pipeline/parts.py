"""Divide a dataset into pages and tiles, and put their results together again."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.measurements.dataset import Dataset, M
from imrestore.options.groups import Solving
from imrestore.pipeline.memory import working_bytes
from imrestore.pipeline.scores import scored
from imrestore.pipeline.solving import Part, Solved
from imrestore.pipeline.tiles import Tiling, grid_tiles, hole_tiles
from imrestore.priors.model import Model


def divide(data: Dataset[M], model: Model, solving: Solving, tiling: Tiling) -> Iterator[Part]:
    units, unbounded = model.units(data.pages), model.bounds == (-math.inf, math.inf)
    for number, page in enumerate(data.pages):
        truth = None if data.truth is None else scored(data.truth[number])
        whole, tiles = Part(page, model, units, solving, (number, data.channels), truth=truth), None
        if page.reach is not None:
            if not model.convex and unbounded and tiling.side != "off" and page.holes is not None:
                tiles = hole_tiles(page.holes)
            needed = working_bytes(model, solving, page.extent, tiling.periodic)
            tiles = tiles or grid_tiles(tiling, model.footprint, page, needed)
        if not tiles:
            yield whole
            continue
        crops = page.crops([tile.window for tile in tiles], np.dtype(solving.dtype))
        for tile, crop in zip(tiles, crops, strict=True):
            crop = crop.faded(tile.margin) if tile.fades else crop
            own = None if truth is None else truth[:, *tile.core]
            yield replace(whole, measurement=crop, tile=tile, truth=own)


def gather(
    data: Dataset[M], parts: Sequence[Part], outcomes: Generator[tuple[int, Solved], None, None]
) -> tuple[Array, list[Solved]]:
    """The pages, and the parts' records in order."""
    pages, solved = None, {}
    try:
        with closing(outcomes):
            for index, outcome in outcomes:
                part = parts[index]
                if len(parts) == 1 and not part.tile:
                    return outcome.picture[None], [outcome]
                if pages is None:  # What no tile reaches stays as observed.
                    observed = [page.observed for page in data.pages]
                    pages = np.stack(observed, dtype=outcome.picture.dtype, casting="unsafe")
                pages[part.place][:, *(part.tile.core if part.tile else ())] = outcome.picture
                solved[index] = outcome._replace(picture=np.empty(0))
    except KeyboardInterrupt:
        if not solved:
            raise
        index, outcome = solved.popitem()
        solved[index] = outcome._replace(stop="interrupted")
    assert pages is not None
    records = [solved[index] for index in sorted(solved)]
    if parts[0].tile and not parts[0].model.convex:  # ‖x‖² counts what lies in no tile too.
        whole = sum(energy(plane / parts[0].units.value) for page in pages for plane in page)
        records[0].sums["size"] += max(whole - sum(each.sums["size"][-1] for each in records), 0)
    return pages, records
