"""The linear solve of an iteration, frequency by frequency."""

from typing import Any

from imrestore.arrays import Array
from imrestore.compiled.compiler import loop
from imrestore.compiled.pointwise import square


@loop
def solve_fitted(
    pull: Array, symbol: Array, b: Array, inverse: Array, counts: Array, start: int, stop: int
) -> float:
    """Replace `pull` by X = (pull + K*·B) · inverse, and return Σ counts · |K·X − B|².

    Arrays are rows of spectra; `symbol` (K) and `inverse` repeat if they have fewer.
    """
    total = 0.0
    for i in range(start, stop):
        row, data = pull[i], b[i]
        k, scale = symbol[i % len(symbol)], inverse[i % len(inverse)]
        misfit: Any = counts[0] - counts[0]
        for j in range(row.size):
            x = (row[j] + k[j].conjugate() * data[j]) * scale[j]
            misfit += counts[j] * square(k[j] * x - data[j])
            row[j] = x
        total += misfit
    return total


@loop
def solve_linked(
    pull: Array, symbol: Array, filtered: Array, inverse: Array, start: int, stop: int
) -> None:
    """Replace `pull` by X = (pull + K*·filtered) · inverse, and `filtered` by K·X."""
    for i in range(start, stop):
        row, other = pull[i], filtered[i]
        k, scale = symbol[i % len(symbol)], inverse[i % len(inverse)]
        for j in range(row.size):
            x = (row[j] + k[j].conjugate() * other[j]) * scale[j]
            row[j] = x
            other[j] = k[j] * x


@loop
def divide(pull: Array, inverse: Array, start: int, stop: int) -> None:
    """Replace `pull` by pull · inverse."""
    for i in range(start, stop):
        row, scale = pull[i], inverse[i % len(inverse)]
        for j in range(row.size):
            row[j] *= scale[j]
