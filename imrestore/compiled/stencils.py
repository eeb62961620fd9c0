"""Finite differences that wrap, on arrays of shape (channels, planes, rows, columns).

A stencil is a table of taps. Each adds a three-point filter of one nearby row to one component:
`places` holds the component and the offsets in planes and rows, and `filters` the three weights.
A band is a span of rows in every plane. It adds to the rows next to it too, so neighbouring bands
must not run at once.

`lines` holds, for each axis, 1 for each component and index that is penalised, else 0. `weights`
has a row for each row of the grid, or a single one.
"""

import math
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop, routine
from imrestore.compiled.pointwise import prox_point, relink, removed, square


@helper
def _add_filtered(row: Array, left: Any, middle: Any, right: Any, out: Array) -> None:
    last = row.size - 1
    if left == 0 and right == 0:
        for j in range(row.size):
            out[j] += middle * row[j]
        return
    out[0] += left * row[last] + middle * row[0] + right * row[min(1, last)]
    for j in range(last - 1):
        out[j + 1] += left * row[j] + middle * row[j + 1] + right * row[j + 2]
    if last:
        out[last] += left * row[last - 1] + middle * row[last] + right * row[0]


@routine
def _differences(x: Array, z: int, i: int, places: Array, filters: Array, out: Array) -> None:
    """One row of every component and channel."""
    out.fill(0)
    for c in range(len(x)):
        for t in range(len(places)):
            row = x[c, (z + places[t, 1]) % x.shape[1], (i + places[t, 2]) % x.shape[2]]
            _add_filtered(row, filters[t, 0], filters[t, 1], filters[t, 2], out[places[t, 0], c])


@routine
def _scatter(y: Array, z: int, i: int, places: Array, filters: Array, out: Array) -> None:
    """The adjoint of `_differences`, added to `out`."""
    for c in range(len(out)):
        for t in range(len(places)):
            row = out[c, (z + places[t, 1]) % out.shape[1], (i + places[t, 2]) % out.shape[2]]
            _add_filtered(y[places[t, 0], c], filters[t, 2], filters[t, 1], filters[t, 0], row)


@loop
def sweep(x: Array, stencil: Any, link: Any, start: int, stop: int) -> float:
    """Differences, shrinkage, multipliers and adjoint in one pass. Returns Σ weights · |Lx|.

    Components and channels are coupled. With `link` None, numba compiles only the sum.
    """
    places, filters, lines, weights = stencil
    if link is not None:
        state, pull, step, floor, steps = link
    channels, planes, rows, columns = x.shape
    a = np.empty((len(lines[0]), channels, columns), x.dtype)
    size, cut = np.empty_like(weights[0]), np.empty_like(weights[0])
    total = 0.0
    for z in range(planes):
        for i in range(start, stop):
            _differences(x, z, i, places, filters, a)
            size.fill(0)
            cut.fill(0)
            for k in range(len(a)):
                counted, across = lines[0][k, z] * lines[1][k, i], lines[2][k]
                for c in range(channels):
                    own = a[k, c]
                    kept = own if link is None else state[k, c, z, i]
                    for j in range(columns):
                        size[j] += counted * across[j] * square(own[j])
                        if link is not None:
                            v = prox_point(own[j], kept[j], steps)
                            cut[j] += counted * across[j] * square(v)
            weight, row = weights[(z * rows + i) % len(weights)], size[0] - size[0]
            for j in range(columns):
                row += weight[j] * math.sqrt(size[j])
                if link is not None:
                    cut[j] = removed(math.sqrt(cut[j]), step * weight[j], floor)
            total += row
            if link is not None:
                for k in range(len(a)):
                    counted, across = lines[0][k, z] * lines[1][k, i], lines[2][k]
                    for c in range(channels):
                        own, kept = a[k, c], state[k, c, z, i]
                        for j in range(columns):
                            v = prox_point(own[j], kept[j], steps)
                            taken = v * (counted * across[j] * cut[j])
                            kept[j], own[j] = relink(own[j], v, taken, steps)
                _scatter(a, z, i, places, filters, pull)
    return total
