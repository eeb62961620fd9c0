"""Forward differences that wrap, on arrays of shape (channels, rows, columns).

`down` and `across` hold 1 for each row and column whose difference is penalised, else 0.
"""

import math
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.pointwise import prox_point, relink, removed, square


@helper
def differences(x: Array, c: int, i: int, vertical: Array, horizontal: Array) -> None:
    row, below = x[c, i], x[c, (i + 1) % x.shape[1]]
    last = row.size - 1
    for j in range(row.size):
        vertical[j] = below[j] - row[j]
    for j in range(last):
        horizontal[j] = row[j + 1] - row[j]
    horizontal[last] = row[0] - row[last]


@helper
def add_divergence(above: Array, vertical: Array, horizontal: Array, out: Array) -> None:
    last = out.size - 1
    out[0] += above[0] - vertical[0] + horizontal[last] - horizontal[0]
    for j in range(last):
        out[j + 1] += above[j + 1] - vertical[j + 1] + horizontal[j] - horizontal[j + 1]


@loop
def forward(x: Array, out: Array, start: int, stop: int) -> None:
    """out[0] and out[1] become the vertical and horizontal differences."""
    for c in range(len(x)):
        for i in range(start, stop):
            differences(x, c, i, out[0, c, i], out[1, c, i])


@loop
def add_adjoint(y: Array, out: Array, start: int, stop: int) -> None:
    """Add the adjoint of `forward` to `out`."""
    for c in range(len(out)):
        for i in range(start, stop):
            add_divergence(y[0, c, i - 1], y[0, c, i], y[1, c, i], out[c, i])


@loop
def isotropic_norm(
    x: Array, down: Array, across: Array, rows: Array, columns: Array, start: int, stop: int
) -> float:
    """Σ rows · columns · |∇x|, with the channels coupled."""
    vertical, horizontal = np.empty_like(x[0, 0]), np.empty_like(x[0, 0])
    size = np.zeros_like(across)
    total = 0.0
    for i in range(start, stop):
        for c in range(len(x)):
            differences(x, c, i, vertical, horizontal)
            for j in range(size.size):
                size[j] += down[i] * square(vertical[j]) + across[j] * square(horizontal[j])
        row = down[i] - down[i]
        for j in range(size.size):
            row += columns[j] * math.sqrt(size[j])
            size[j] = 0
        total += rows[i] * row
    return total


@loop
def sweep_isotropic(
    x: Array,
    state: Array,
    pull: Array,
    down: Array,
    across: Array,
    threshold: Any,
    floor: Any,
    hard: bool,
    steps: Any,
    start: int,
    stop: int,
) -> tuple[float, int, Array]:
    """Gradient, shrinkage, multipliers and divergence in one pass over the rows.

    Returns Σ |∇x|, and the row after the band with what the caller must still add to its pull:
    that row belongs to another thread. `hard` shrinkage leaves a long gradient whole.
    """
    channels, _, columns = x.shape
    a = np.zeros((3, channels, columns), x.dtype)
    size, cut = np.empty_like(across), np.empty_like(across)
    total = 0.0
    for i in range(start, stop):
        # Rows take turns in a[0] and a[1], so that the one above is still there.
        counted, turn = down[i], i % 2
        for c in range(channels):
            a0, a1, s0, s1 = a[turn, c], a[2, c], state[0, c, i], state[1, c, i]
            differences(x, c, i, a0, a1)
            for j in range(columns):
                v0, v1 = prox_point(a0[j], s0[j], steps), prox_point(a1[j], s1[j], steps)
                length = counted * square(a0[j]) + across[j] * square(a1[j])
                reach = counted * square(v0) + across[j] * square(v1)
                size[j], cut[j] = (size[j] + length, cut[j] + reach) if c else (length, reach)
        row = counted - counted
        for j in range(columns):
            row += math.sqrt(size[j])
            share = removed(math.sqrt(cut[j]), threshold, floor)
            cut[j] = share - share if hard & (cut[j] > square(threshold)) else share
        total += row
        for c in range(channels):
            a0, a1, s0, s1 = a[turn, c], a[2, c], state[0, c, i], state[1, c, i]
            for j in range(columns):
                v = prox_point(a0[j], s0[j], steps)
                s0[j], a0[j] = relink(a0[j], v, v * (counted * cut[j]), steps)
            for j in range(columns):
                v = prox_point(a1[j], s1[j], steps)
                s1[j], a1[j] = relink(a1[j], v, v * (across[j] * cut[j]), steps)
            add_divergence(a[1 - turn, c], a0, a1, pull[c, i])
    return total, stop % x.shape[1], a[(stop - 1) % 2]
