"""Small parts of a picture that can stand for the whole."""

from itertools import product

import numpy as np

from imrestore.arrays import evenly_spread
from imrestore.measurements.picture.pixels import Pixels


def crops_by_detail(page: Pixels, side: int) -> list[Pixels]:
    """Crops of about `side` pixels, up to 12 along each axis, from calm to busy."""
    spans = []
    for size in page.data.shape[1:]:
        length = size if size < 1.5 * side else side
        starts = np.linspace(0, size - length, min(round(size / length), 12)).astype(int)
        spans.append([slice(start, start + length) for start in starts])
    return sorted(map(page.crop, product(*spans)), key=_detail)


def _detail(crop: Pixels) -> float:
    coarse = crop.data[..., ::4, ::4].astype(np.float64)
    return float(abs(np.diff(coarse, axis=-2)).sum() + abs(np.diff(coarse, axis=-1)).sum())


def representative_crops(page: Pixels, side: int, count: int) -> list[Pixels]:
    """Crops at even quantiles of detail, among those that have something measured."""
    crops = [c for c in crops_by_detail(page, side) if c.known is None or c.known.any()] or [page]
    return evenly_spread(crops, count)
