"""Cut an image that need not fit in memory into blocks: tiles that are read one by one.

All blocks have one shape, so that a computed PSF is the same in each. That shape does not depend on
the machine, so neither does the result.
"""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from imrestore.measurements.base import Measurement
from imrestore.pipeline.memory import working_bytes
from imrestore.pipeline.tiles import Tile, overlap
from imrestore.settings import Settings

BLOCK_BYTES = 0.75 * 2**30
"""The solver's share of a job of 2 GiB. Python, its libraries and the block take the rest."""
_SHRINK = 0.97
"""A block's longest side shrinks by this factor until it fits."""
_SHORTEST = 32
"""But not below so many values."""
_MOST_OVERLAP = 1 / 6
"""At most this share of a block is overlap on each side."""


def block_shape(grid: tuple[int, ...], probe: Measurement, settings: Settings) -> tuple[int, ...]:
    """`probe` is any part of the image, and tells how much margin the blur needs."""
    model, side = settings.model("hessian"), settings.execution.tile
    if not isinstance(side, str):
        return tuple(min(n, side + 2 * overlap(model.footprint, probe.reach or 0)) for n in grid)
    margins, shape = np.subtract(probe.extent, probe.shape)[1:], np.array(grid)
    while shape.max() > _SHORTEST and (
        working_bytes(model, settings.solving, (1, *(shape + margins).tolist()), False)
        > BLOCK_BYTES
    ):
        shape[shape.argmax()] *= _SHRINK
    return tuple(shape.tolist())


def blocks(grid: tuple[int, ...], shape: tuple[int, ...], margin: int) -> Iterator[Tile]:
    """Evenly spread windows, whose cores meet in the middles of their overlaps."""
    lines = []
    for size, side in zip(grid, shape, strict=True):
        stride = side - 2 * min(margin, int(_MOST_OVERLAP * side))
        starts = (
            np.linspace(0, size - side, 1 - (side - size) // stride).round().astype(int).tolist()
        )
        cuts = 0, *((a + side + b) // 2 for a, b in pairwise(starts)), size
        spans = zip(starts, pairwise(cuts), strict=True)
        lines.append([(slice(start, start + side), slice(*core)) for start, core in spans])
    for each in product(*lines):
        windows, cores = zip(*each, strict=True)
        yield Tile(windows, cores)
