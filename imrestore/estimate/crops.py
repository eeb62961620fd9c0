"""Small parts of a picture that can stand for the whole."""

from collections.abc import Callable
from itertools import product

import numpy as np

from imrestore.arrays import evenly_spread
from imrestore.measurements.base import Window
from imrestore.measurements.picture.pixels import Pixels

_MOST_CROPS, _DETAIL_STRIDE, _EDGE_STRIDE = 12, 4, 8
"""These bound the time: crops along each axis, and the pixels that the two scores step by."""
_SIDE, _APART = 1024, 0.7
"""The side of a crop in which a kernel is sought, and the least offset of two, in sides."""
_TILES, _TILE, _TILE_IN_KERNELS, _SMALLEST_TILE, _RIM = 3, 200, 4, 120, 0.05
"""Of `spread_tiles`: how many along each axis, their side, and the border that they avoid."""
_CLIPPING_POWER = 4
"""An edge score is multiplied by this power of the unclipped share, as clipping hides blur.
No script fits these numbers."""


def _ranked(
    page: Pixels, side: int, per_side: int, score: Callable[[Pixels], float]
) -> list[Window]:
    """A grid of windows by rising score, `per_side` of them starting within each `side` pixels.

    An axis with no room for half a step is taken whole.
    """
    spans = []
    for size in page.shape[1:]:
        length = size if size < side + side / per_side / 2 else side
        count = min(round(per_side * size / length) - per_side + 1, _MOST_CROPS)
        spans.append(
            [slice(i, i + length) for i in np.linspace(0, size - length, count, dtype=int)]
        )
    return sorted(product(*spans), key=lambda window: score(page.crop(window)))


def crops_by_detail(page: Pixels, side: int) -> list[Pixels]:
    """Crops of about `side` pixels, in rising order of total variation."""
    return [page.crop(window) for window in _ranked(page, side, 1, _total_variation)]


def representative_crops(page: Pixels, side: int, count: int) -> list[Pixels]:
    """Crops at even quantiles of detail, among those that have something measured."""
    crops = [c for c in crops_by_detail(page, side) if c.known is None or c.known.any()] or [page]
    return evenly_spread(crops, count)


def informative_windows(page: Pixels, count: int, side: int | None = None) -> list[Window]:
    """Up to `count` that overlap little, the best for estimating a kernel first."""
    chosen, side = list[Window](), side or _SIDE
    for window in _ranked(page, side, 2, lambda crop: -_least_directional_variation(crop)):
        gaps = (max(abs(a.start - b.start) for a, b in zip(window, w, strict=True)) for w in chosen)
        if min(gaps, default=side) > _APART * side:
            chosen.append(window)
    return chosen[:count]


def informative_crops(page: Pixels, count: int, side: int | None = None) -> list[Pixels]:
    return [page.crop(window) for window in informative_windows(page, count, side)]


def spread_tiles(page: Pixels, reach: int) -> list[Window]:
    """A grid of them across the picture, to test a kernel of this side; none if it is too small."""
    shape = page.shape[1:]
    side = min(max(_TILE, _TILE_IN_KERNELS * reach), min(shape) // 2)
    starts = (np.linspace(_RIM * n, (1 - _RIM) * n - side, _TILES, dtype=int) for n in shape)
    windows: list[Window] = [np.s_[i : i + side, j : j + side] for i, j in product(*starts)]
    return windows if side >= max(_SMALLEST_TILE, 2 * reach) else []


def _total_variation(crop: Pixels) -> float:
    coarse = crop.data[..., ::_DETAIL_STRIDE, ::_DETAIL_STRIDE].astype(np.float64)
    return float(abs(np.diff(coarse, axis=-2)).sum() + abs(np.diff(coarse, axis=-1)).sum())


def _least_directional_variation(crop: Pixels) -> float:
    """The least over four directions, since an edge says nothing of blur along it."""
    coarse = crop.data[:, ::_EDGE_STRIDE, ::_EDGE_STRIDE]
    grey, clipped = coarse.mean(axis=0), (coarse >= crop.extremes[1]).mean(axis=0) > 0.5
    corner, usable = grey[:-1, :-1], ~(clipped[:-1, :-1] | clipped[1:, :-1] | clipped[:-1, 1:])
    down, across = grey[1:, :-1] - corner, grey[:-1, 1:] - corner
    steps = down, across, (down + across) / 2**0.5, (down - across) / 2**0.5
    return float(min(np.sum(abs(s) * usable) for s in steps) * usable.mean() ** _CLIPPING_POWER)
