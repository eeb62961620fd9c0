"""The layers of a convolutional network, on features that are (rows, columns, channels).

Features have a border of one pixel. The loops work in whole groups, so they also read and write up
to `ROOM` rows and columns past the last.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import loop
from imrestore.compiled.vectors import Memory, Value, constant, larger, span, traced

LANES, PIXELS = 16, 6
"""Outputs are summed for so many channels and pixels at once, in 12 of AVX2's 16 registers."""
TILE, _SEEN = 4, 6
"""Winograd's F(4×4, 3×3) gets a tile of outputs from a quarter of the products, as
Aᵀ[(G w Gᵀ) ⊙ (Bᵀ x B)]A: Lavin and Gray, "Fast algorithms for convolutional neural networks"."""
_A = [[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]
_B = [
    [4, 0, -5, 0, 1, 0], [0, -4, -4, 1, 1, 0], [0, 4, -4, -1, 1, 0],
    [0, -2, -1, 2, 1, 0], [0, 2, -1, -2, 1, 0], [0, 4, 0, -5, 0, 1],
]  # fmt: skip
_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
ROOM = TILE, TILE * PIXELS
_NARROW = 8
"""Lanes for the transforms, which keep six vectors in registers."""


def grouped(weights: Array) -> Array:
    """From (outputs, inputs, rows, columns) to (groups, rows, columns, inputs, LANES)."""
    weights = np.pad(weights, [(0, -len(weights) % LANES), *[(0, 0)] * 3])
    groups = weights.reshape(-1, LANES, *weights.shape[1:]).transpose(0, 3, 4, 2, 1)
    return np.ascontiguousarray(groups, np.float32)


def winograd(weights: Array) -> Array:
    """G w Gᵀ of 3×3 weights, as (places in a tile, groups, inputs, LANES)."""
    groups = grouped(weights)
    taps = groups.reshape(len(groups), 9, -1).swapaxes(0, 1).reshape(9, -1)
    return (np.kron(_G, _G).astype(np.float32) @ taps).reshape(_SEEN**2, len(groups), -1, LANES)


def _products(
    source: Memory, weights: Memory, outputs: Value, side: Any, taps: Value, pitch: Any,
    step: Value, store: Callable[[int, Value, Value], None],
) -> None:  # fmt: skip
    """Filter `PIXELS` pixels that are `step` apart, and `store` each (pixel, channel, sums).

    Along each of the filter's `side` rows, its `taps` and their inputs lie end to end.
    """
    sums = [Memory.local(LANES) for _ in range(PIXELS)]
    for c in span(outputs, LANES):
        for own in sums:
            own[0] = constant(np.zeros(LANES))
        for i in span(side):
            line, filters = source + i * pitch, weights + (c * side + i * LANES) * taps
            for j in span(taps):
                tap = filters.load(j * LANES, LANES)
                for p, own in enumerate(sums):
                    own[0] = own.load(0, LANES) + tap * line[j + step * p]
        for p, own in enumerate(sums):
            store(p, c, own.load(0, LANES))


@traced
def _group(
    source: Memory, weights: Memory, base: Memory, out: Memory,
    outputs: Value, side: Value, taps: Value, pitch: Value, step: Value,
) -> None:  # fmt: skip
    """out = base + weights ∗ source, for `PIXELS` pixels of a row."""

    def store(p: int, c: Value, sums: Value) -> None:
        out[c + outputs * p] = base.load(c + outputs * p, LANES) + sums

    _products(source, weights, outputs, side, taps, pitch, step, store)


@loop
def layer(
    x: Array, weights: Array, stride: int, first: int, out: Array, spread: int, phase: int,
    columns: int, start: int, stop: int,
) -> None:  # fmt: skip
    """Add weights ∗ x to every `spread`th row inside `out`'s border. Filters start `first` into x.

    Outputs beyond `out`'s channels go on into the next pixel.
    """
    side, inputs, outputs = weights.shape[1], x.shape[2], len(weights) * LANES
    for i in range(start, stop):
        for j in range(0, columns, PIXELS):
            source = x[stride * i + first, stride * j + first :]
            own = out[spread * i + phase + 1, spread * j + 1 :]
            _group(
                source, weights, own, own,
                outputs, side, side * inputs, x.shape[1] * inputs, stride * inputs,
            )  # fmt: skip


def _both_ways(
    matrix: list[list[int]], source: Memory, down: Value, across: Value,
    store: Callable[[Value, int, Value], None],
) -> None:  # fmt: skip
    """`store` each (row, column, entry) of M X Mᵀ, where X's rows are `down` apart."""

    def times(column: list[Value]) -> list[Value]:
        terms = [[v * m for m, v in zip(row, column, strict=True) if m] for row in matrix]
        return [sum(rest, first) for first, *rest in terms]

    half = Memory.local(_SEEN**2 * _NARROW)
    for j in span(_SEEN):
        column = [source.load(down * i + across * j, _NARROW) for i in range(_SEEN)]
        for i, value in enumerate(times(column)):
            half[(j + i * _SEEN) * _NARROW] = value
    for m in span(len(matrix)):
        row = [half.load((m * _SEEN + n) * _NARROW, _NARROW) for n in range(_SEEN)]
        for n, value in enumerate(times(row)):
            store(m, n, value)


@traced
def _rectified_tiles(
    x: Memory, pitch: Value, channels: Value, weights: Memory, bias: Memory, work: Memory,
    out: Memory,
) -> None:  # fmt: skip
    """out = max(weights ∗ x + bias, 0) on `PIXELS` tiles side by side."""
    plane = channels * PIXELS + LANES  # The excess keeps the planes off each other's cache sets.
    before = work.aligned()
    after = before + plane * _SEEN**2
    for tile in span(PIXELS):
        for c in span(channels, _NARROW):

            def transformed(
                i: Value, j: int, value: Value, at: Value = tile * channels + c
            ) -> None:
                before[(i * _SEEN + j) * plane + at] = value

            _both_ways(_B, x + tile * TILE * channels + c, pitch, channels, transformed)
    for place in span(_SEEN**2):

        def summed(p: int, c: Value, sums: Value, at: Value = place * plane) -> None:
            after[at + channels * p + c] = sums

        own = weights + place * channels * channels
        _products(before + place * plane, own, channels, 1, channels, 0, channels, summed)
    for tile in span(PIXELS):
        for c in span(channels, _NARROW):

            def rectified(i: Value, j: int, value: Value, tile: Value = tile, c: Value = c) -> None:
                at = ((i * PIXELS + tile) * TILE + j) * channels + c
                out[at] = larger(value + bias.load(c, _NARROW), 0)

            _both_ways(_A, after + tile * channels + c, plane * _SEEN, plane, rectified)


@loop
def residual_block(
    x: Array, first: Array, bias: Array, second: Array, out: Array, columns: int, start: int,
    stop: int,
) -> None:  # fmt: skip
    """out = x + second ∗ max(first ∗ x + bias, 0) on rows of tiles. `first` is by `winograd`."""
    n = x.shape[2]
    work = np.empty(2 * _SEEN**2 * (n * PIXELS + LANES) + LANES, np.float32)
    hidden = np.empty((TILE, TILE * PIXELS, n), np.float32)
    for top in range(TILE * start, TILE * stop, TILE):
        for left in range(0, columns, TILE * PIXELS):
            _rectified_tiles(x[top, left:], x.shape[1] * n, n, first, bias, work, hidden)
            for i in range(TILE):
                for j in range(0, TILE * PIXELS, PIXELS):
                    row, column = top + i + 1, left + j + 1
                    _group(hidden[i, j:], second, x[row, column:], out[row, column:], n, 1, n, 0, n)


@loop
def interleave(planes: Array, out: Array, start: int, stop: int) -> None:
    """Copy (planes, rows, columns) to the corner of `out`, each less one of its values.

    An offset would only cost precision.
    """
    for i in range(start, stop):
        for c in range(len(planes)):
            row, own, offset = planes[c, i], out[i], planes[c, 2, 2]
            for j in range(row.size):
                own[j, c] = row[j] - offset


@loop
def pixel_shuffle(x: Array, planes: Array, start: int, stop: int) -> None:
    """Each four channels of a pixel inside x's border become 2×2 pixels of one of the `planes`."""
    for i in range(start, stop):
        for c in range(len(planes)):
            own, upper, lower = x[i + 1], planes[c, 2 * i], planes[c, 2 * i + 1]
            for j in range(upper.size // 2):
                upper[2 * j], upper[2 * j + 1] = own[j + 1, 4 * c], own[j + 1, 4 * c + 1]
                lower[2 * j], lower[2 * j + 1] = own[j + 1, 4 * c + 2], own[j + 1, 4 * c + 3]
