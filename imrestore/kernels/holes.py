"""Loops that fill holes, on arrays of shape (channels, rows, columns)."""

from imrestore.arrays import Array
from imrestore.kernels.compiler import kernel


@kernel
def halve(values: Array, known: Array, means: Array, counts: Array) -> None:
    """Fill zeroed arrays with the mean and the number of the known values in each 2×2 block."""
    for i in range(known.shape[0]):
        for j in range(known.shape[1]):
            counts[i // 2, j // 2] += known[i, j]
    for c in range(len(values)):
        for i in range(known.shape[0]):
            row, seen, out, count = values[c, i], known[i], means[c, i // 2], counts[i // 2]
            for j in range(seen.size):
                if seen[j]:
                    out[j >> 1] += row[j] / count[j >> 1]


@kernel
def refine(values: Array, rows: Array, columns: Array, coarse: Array, passes: int) -> None:
    """Start the listed holes from `coarse`, then relax each to the mean of its neighbours."""
    bottom, right = values.shape[1] - 1, values.shape[2] - 1
    for c in range(len(values)):
        plane = values[c]
        for n in range(rows.size):
            plane[rows[n], columns[n]] = coarse[c, rows[n] // 2, columns[n] // 2]
        for _ in range(passes):
            for n in range(rows.size):
                i, j = rows[n], columns[n]
                vertical = plane[max(i - 1, 0), j] + plane[min(i + 1, bottom), j]
                plane[i, j] = (vertical + plane[i, max(j - 1, 0)] + plane[i, min(j + 1, right)]) / 4
