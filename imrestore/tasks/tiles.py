"""Cut a picture into overlapping pieces that can be solved apart."""

import math
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions.fits import Fit
from imrestore.limits import available_memory
from imrestore.solvers.problem import Problem
from imrestore.tasks.models import Model
from imrestore.tasks.observations import Pixels

Window = tuple[slice, slice]

_HOLE_TILE, _HOLE_MARGIN = 128, 20
# Tiles of about this many values stay in the processor's cache, and overlap little.
_TILE_VALUES = 800_000
# How far beyond the kernel's reach a tile's edge is felt.
_FADE = 24


class Tile(NamedTuple):
    """`window` is solved, and `core`, inside it, is kept. Both are in the picture's coordinates."""

    window: Window
    core: Window

    @property
    def kept(self) -> Window:
        """The core in the window's coordinates."""
        rows, columns = (
            slice(core.start - window.start, core.stop - window.start)
            for core, window in zip(self.core, self.window, strict=True)
        )
        return rows, columns


def _around(
    core: Window, margin: int, shape: tuple[int, ...], block: int = 1, wrap: bool = False
) -> Tile:
    spans = []
    for span, size in zip(core, shape, strict=True):
        start, stop = (span.start - margin) // block * block, span.stop + margin
        spans.append(slice(start, stop) if wrap else slice(max(start, 0), min(stop, size)))
    return Tile((spans[0], spans[1]), core)


def _cores(shape: tuple[int, ...], side: int) -> list[Window]:
    """Cells of equal size, none longer than `side`."""
    spans = []
    for size in shape:
        count = -(-size // side)
        spans.append([slice(size * i // count, size * (i + 1) // count) for i in range(count)])
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]


def overlap(model: Model, kernel_side: int) -> int:
    return _FADE + 2 * kernel_side + model.reach


def tile_side(
    model: Model, shape: tuple[int, ...], margin: int, untiled_bytes: float
) -> int | None:
    """The side of the cores for (channels, rows, columns); None to solve the picture whole."""
    settings = model.settings
    if not isinstance(settings.tile, str):
        if settings.certify:
            raise InputError("--certify needs the whole picture at once: drop it or --tile")
        return settings.tile if settings.tile < max(shape[1:]) else None
    side = max(int(math.sqrt(_TILE_VALUES / min(shape[0], 2))), 12 * margin)
    if settings.tile == "off" or settings.certify or math.prod(shape[1:]) < 3 * side**2:
        return None
    # A periodic problem is promised at its exact size, so it is cut only if it must be.
    return side if settings.boundary == "unknown" or untiled_bytes > available_memory() else None


def grid_tiles(page: Pixels, model: Model, untiled_bytes: float) -> list[Tile] | None:
    """Tiles that cover the picture; None if it is better solved whole."""
    margin = overlap(model, 0 if page.kernel is None else max(page.kernel.shape[1:]))
    side, shape = tile_side(model, page.data.shape, margin, untiled_bytes), page.data.shape[1:]
    if side is None:
        return None
    return [
        _around(core, margin, shape, model.block, page.periodic) for core in _cores(shape, side)
    ]


def hole_tiles(page: Pixels) -> list[Tile] | None:
    """Tiles that cover just the holes; None if the whole picture would be no more work."""
    assert page.known is not None
    shape, tiles = page.known.shape[1:], []
    for cell in _cores(shape, _HOLE_TILE):
        holes = ~page.known[0][cell]
        if holes.any():
            hit = holes.any(axis=1).nonzero()[0], holes.any(axis=0).nonzero()[0]
            rows, columns = (
                slice(span.start + int(at[0]), span.start + int(at[-1]) + 1)
                for span, at in zip(cell, hit, strict=True)
            )
            tiles.append(_around((rows, columns), _HOLE_MARGIN, shape))
    tiles = tiles or [_around((slice(0, 1), slice(0, 1)), _HOLE_MARGIN, shape)]
    area = sum(page.known[0][tile.window].size for tile in tiles)
    return tiles if area < 0.8 * page.known.size else None


def core_parts(
    problem: Problem, x: Array, tile: Tile, padding: list[tuple[int, int]], spatial: bool
) -> tuple[float, float]:
    """The data term and the penalty over the core, with any canvas that lies beyond it alone.

    Unless the coefficients are `spatial`, laid out like the canvas, they count by area.
    """
    lines = []
    for kept, window, pad in zip(tile.kept, tile.window, padding[1:], strict=True):
        line = np.zeros(window.stop - window.start, bool)
        line[kept] = True
        lines.append(np.pad(line, pad, "edge"))
    mine, values = np.outer(*lines), []
    for term in problem.terms:
        a = term.operator(x)
        if isinstance(term.function, Fit):
            values.append(term.function(np.where(mine, a, term.function.b)))
        elif spatial or a.ndim > 3:
            values.append(term.function(a * mine))
        else:
            values.append(term.function(a) * mine.mean())
    return problem.parts(values)
