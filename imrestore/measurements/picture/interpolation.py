"""A first guess at missing pixels."""

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled import holes

_RELAXATION_PASSES = 6
"""At each scale a hole's pixels are set to their neighbours' mean this many times. By trial."""


def interpolate(values: Array, known: Array) -> Array:
    """Fill the holes of each plane smoothly, from a pyramid of ever coarser averages.

    `values` is (channels, *grid), and `known` has one channel. A volume's plane in which nothing is
    known is copied from the nearest. If all or nothing is known, `values` itself is returned.
    """
    if known.all() or not known.any():
        return values
    if values.ndim > 3:
        measured = np.flatnonzero(known[0].any(axis=(1, 2)))
        nearest = (measured[abs(measured - z).argmin()] for z in range(values.shape[1]))
        return np.stack([interpolate(values[:, z], known[:, z]) for z in nearest], axis=1)
    seen = np.array(known[0], order="C")
    filled = values.copy()
    counts = np.zeros([(n + 1) // 2 for n in seen.shape], np.uint8)
    sums = np.zeros((len(values), *counts.shape), values.dtype)
    holes.halve(filled, seen, sums, counts)
    coarse = interpolate(sums / np.maximum(counts, 1), counts[None] > 0)
    holes.refine(filled, seen, coarse, _RELAXATION_PASSES)
    return filled
