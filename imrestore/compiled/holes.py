"""Loops that fill holes, on arrays of shape (channels, rows, columns)."""

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import loop


@loop
def halve(values: Array, known: Array, sums: Array, counts: Array) -> None:
    """Add the known values in each 2×2 block, and their number, to zeroed arrays."""
    for i in range(len(known)):
        seen, count = known[i], counts[i // 2]
        for j in range(seen.size):
            count[j >> 1] += seen[j]
        for c in range(len(values)):
            row, out = values[c, i], sums[c, i // 2]
            for j in range(seen.size):
                out[j >> 1] += row[j] * seen[j]


@loop
def refine(values: Array, known: Array, coarse: Array, passes: int) -> None:
    """Start the holes from `coarse`, then relax each to the mean of its neighbours."""
    rows, columns = known.shape
    damaged = [i for i in range(rows) if not known[i].all()]
    padded = np.empty(columns + 2, values.dtype)
    for c in range(len(values)):
        plane = values[c]
        for i in damaged:
            row, seen, guess = plane[i], known[i], coarse[c, i // 2]
            for j in range(columns):
                row[j] = row[j] * seen[j] + guess[j >> 1] * (not seen[j])
        for _ in range(passes):
            for i in damaged:
                row, seen = plane[i], known[i]
                above, below = plane[max(i - 1, 0)], plane[min(i + 1, rows - 1)]
                padded[0], padded[-1] = row[0], row[-1]
                for j in range(columns):
                    padded[j + 1] = row[j]
                for j in range(columns):
                    mean = (above[j] + below[j] + padded[j] + padded[j + 2]) * np.float32(0.25)
                    row[j] = padded[j + 1] if seen[j] else mean
