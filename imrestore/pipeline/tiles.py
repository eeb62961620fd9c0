"""Cut a grid into overlapping tiles that can be solved apart."""

import math
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions.curvature import DifferenceNorm
from imrestore.functions.fits import Fit
from imrestore.functions.fused import TotalVariation
from imrestore.functions.problem import Problem
from imrestore.machine import available_memory
from imrestore.measurements.base import Footprint, Measurement, Window
from imrestore.operators.fourier import fast_length
from imrestore.settings import Settings

# The margin covers the patch prior's search window and its patch.
_HOLE_TILE, _HOLE_MARGIN = 128, 20
# Smaller tiles lose more to their overlap than they gain from the processor's cache.
_SIDE = 1100
# A volume is solved whole in up to this much, which a laptop can spare.
_VOLUME_BYTES = 3.5 * 2**30
# Two of its tiles are solved at once, and their margins count for more than the whole's.
_AT_ONCE = 2.5
# How far beyond the kernel's reach a tile's edge is felt.
_BEYOND = 24
_PLAY = 0.08
"""A cut may move by this share of the tiles beside it. More would leave a core idle."""
_MARGINS, _FEWEST_TILES, _WORTHWHILE = 14, 3, 0.8
"""Tiles pay for their overlap if a side is so many margins and there are so many of them; or round
holes, if they cover under this share of the picture."""


class Tiling(NamedTuple):
    """What the options say of tiles."""

    side: str | int
    periodic: bool

    @classmethod
    def of(cls, settings: Settings) -> "Tiling":
        if "blur" not in settings.task.topics:
            return cls("off", True)
        side = settings.execution.tile
        if settings.solving.certify and not isinstance(side, str):
            raise InputError("--certify needs the whole picture at once: drop it or --tile")
        periodic = settings.degradation.boundary == "periodic"
        return cls("off" if settings.solving.certify else side, periodic)


class Tile(NamedTuple):
    """`window` is solved, and `core`, inside it, is kept. Both are in the picture's coordinates."""

    window: Window
    core: Window
    rimmed: bool = False
    inner: bool = False
    """Whether narrow tiles line the picture's edge, and whether this one lies inside them."""

    @property
    def kept(self) -> Window:
        """The core in the window's coordinates."""
        return tuple(
            slice(core.start - window.start, core.stop - window.start)
            for core, window in zip(self.core, self.window, strict=True)
        )


def tile_around(
    core: Window, margin: int, grid: tuple[int, ...], block: int = 1, wrap: bool = False
) -> Tile:
    spans = []
    for span, size in zip(core, grid, strict=True):
        start, stop = (span.start - margin) // block * block, span.stop + margin
        spans.append(slice(start, stop) if wrap else slice(max(start, 0), min(stop, size)))
    return Tile(tuple(spans), core)


def _cells(cuts: list[list[int]]) -> list[Window]:
    return list(product(*([slice(*ends) for ends in pairwise(each)] for each in cuts)))


def _cuts(size: int, side: int, rim: int) -> list[int]:
    """The ends of equal cells, none longer than `side`, inside a `rim` of narrow ones."""
    inside = size - 2 * rim if size > 4 * rim else size
    count, first = -(-inside // side), (size - inside) // 2
    return sorted({0, size, *(first + inside * i // count for i in range(count + 1))})


def _snug(cuts: list[int], margin: int, blur: int, block: int) -> list[int]:
    """The cuts, each moved a little so that the canvases beside it are shortest.

    A canvas is rounded up to a length that is quick to transform, which can add a tenth.
    """
    size, cuts = cuts[-1], list(cuts)

    def canvas(start: int, stop: int) -> int:
        (window,) = tile_around((slice(start, stop),), margin, (size,), block).window
        return fast_length(window.stop - window.start + blur + block - 1, block)

    for i in range(1, len(cuts) - 1):
        before, here, after = cuts[i - 1 : i + 2]
        play = int(_PLAY * min(here - before, after - here))
        places = sorted(range(here - play, here + play + 1, block), key=lambda at: abs(at - here))
        cuts[i] = min(places, key=lambda at: canvas(before, at) + canvas(at, after))
    return cuts


def overlap(footprint: Footprint, reach: int) -> int:
    return _BEYOND + 3 * reach // 2 + footprint.reach


def tile_side(
    tiling: Tiling, shape: tuple[int, ...], margin: int, untiled_bytes: float
) -> int | None:
    """The side of the cores for these channels and this grid; None to solve the picture whole."""
    if not isinstance(tiling.side, str):
        return tiling.side if tiling.side < max(shape[1:]) else None
    if len(shape) > 3 and tiling.side == "auto":
        return _volume_side(shape, margin, untiled_bytes)
    side = max(_SIDE, _MARGINS * margin)
    if tiling.side == "off" or math.prod(shape[1:]) < _FEWEST_TILES * side**2:
        return None
    # A periodic problem is promised at its exact size, so it is cut only if it must be.
    return side if not tiling.periodic or untiled_bytes > available_memory() else None


def _volume_side(shape: tuple[int, ...], margin: int, untiled_bytes: float) -> int | None:
    """A volume's tiles overlap so much that it is cut only to save memory."""
    budget = min(_VOLUME_BYTES, available_memory() / 2)
    if untiled_bytes <= budget:
        return None
    voxels = budget / _AT_ONCE / untiled_bytes * math.prod(shape[1:])
    side = max(math.sqrt(voxels / shape[1]), voxels ** (1 / 3)) - 2 * margin
    return int(max(side, 2 * margin))


def grid_tiles(
    tiling: Tiling, footprint: Footprint, page: Measurement, untiled_bytes: float
) -> list[Tile] | None:
    """Tiles that cover the picture, largest first; None if it is better solved whole."""
    margin, grid = overlap(footprint, page.reach or 0), page.shape[1:]
    side = tile_side(tiling, page.shape, margin, untiled_bytes)
    if not side:
        return None
    rimmed = footprint.rimmed and page.slow_at_edges and tiling == ("auto", False)
    rim, tiles = margin * rimmed, []
    cuts = [_cuts(size, side, rim) for size in grid]
    if tiling == ("auto", False) and not page.is_volume:
        cuts = [_snug(each, margin, (page.reach or 0) // 2 * 2, footprint.block) for each in cuts]
    for core in _cells(cuts):
        inner = rimmed and all(s.start and s.stop < n for s, n in zip(core, grid, strict=True))
        tile = tile_around(core, margin, grid, footprint.block, tiling.periodic)
        tiles.append(tile._replace(rimmed=rimmed, inner=inner))
    return sorted(tiles, key=lambda tile: -math.prod(s.stop - s.start for s in tile.window))


def hole_tiles(holes: Array) -> list[Tile] | None:
    """Tiles that cover just the holes; None if the whole picture would be no more work."""
    cores = []
    for cell in _cells([_cuts(size, _HOLE_TILE, rim=0) for size in holes.shape]):
        if holes[cell].any():
            places = np.argwhere(holes[cell]) + np.array([span.start for span in cell])
            cores.append(tuple(map(slice, places.min(0).tolist(), (places.max(0) + 1).tolist())))
    cores = cores or [(slice(0, 1),) * holes.ndim]
    tiles = [tile_around(core, _HOLE_MARGIN, holes.shape) for core in cores]
    covered = sum(holes[tile.window].size for tile in tiles)
    return tiles if covered < _WORTHWHILE * holes.size else None


def core_values(
    problem: Problem, x: Array, tile: Tile, padding: tuple[tuple[int, int], ...], spatial: bool
) -> tuple[float, float]:
    """The data term and the penalty over the core, with any canvas that lies beyond it alone.

    Unless the coefficients are `spatial`, laid out like the canvas, they count by area.
    """
    lines = []
    for kept, window, pad in zip(tile.kept, tile.window, padding, strict=True):
        line = np.zeros(window.stop - window.start, bool)
        line[kept] = True
        lines.append(np.pad(line, pad, "edge"))
    mine, values = reduce(np.multiply.outer, lines), []
    for term in problem.terms:
        # Their own loops are many times as fast, and hold no array of differences.
        if isinstance(term, TotalVariation | DifferenceNorm):
            values.append(term.within(x, *lines))
            continue
        a = term.operator(x)
        if isinstance(term.function, Fit):
            values.append(term.function(np.where(mine, a, term.function.b)))
        elif spatial or a.ndim > 1 + mine.ndim:
            values.append(term.function(a * mine))
        else:
            values.append(term.function(a) * mine.mean())
    return problem.parts(values)
