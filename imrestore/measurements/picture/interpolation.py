"""A first guess at missing pixels."""

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled import holes


def interpolate(values: Array, known: Array) -> Array:
    """Fill the holes of each plane smoothly, from ever coarser averages.

    A volume's plane in which nothing is known is copied from the nearest.
    """
    if known.all() or not known.any():
        return values
    if values.ndim > 3:
        some = np.flatnonzero(known[0].any(axis=(1, 2)))
        nearest = (some[abs(some - z).argmin()] for z in range(values.shape[1]))
        return np.stack([interpolate(values[:, z], known[:, z]) for z in nearest], axis=1)
    seen, filled = np.array(known[0], order="C"), values.copy()
    counts = np.zeros([(n + 1) // 2 for n in seen.shape], np.uint8)
    sums = np.zeros((len(values), *counts.shape), values.dtype)
    holes.halve(filled, seen, sums, counts)
    holes.refine(filled, seen, interpolate(sums / np.maximum(counts, 1), counts[None] > 0), 6)
    return filled
