"""The layers of a convolutional network, on features that are (rows, columns, channels).

Features have a border of one pixel. The loops work in whole groups, so they also read and write up
to `ROOM` rows and columns past the last.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.vectors import REGISTER, Memory, Value, constant, larger, span, traced

LANES, PIXELS = 2 * REGISTER, 6
"""Outputs are summed for so many channels and pixels at once, in 12 registers. AVX2 has 16."""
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
NARROW = 8
"""Lanes for the transforms, which keep six vectors in registers. They read channels in such
groups."""


def grouped(weights: Array) -> Array:
    """From (outputs, inputs, rows, columns) to (groups, rows, columns, inputs, LANES)."""
    weights = np.pad(weights, [(0, -len(weights) % LANES), *[(0, 0)] * 3])
    groups = weights.reshape(-1, LANES, *weights.shape[1:]).transpose(0, 3, 4, 2, 1)
    return np.ascontiguousarray(groups, np.float32)


def winograd(weights: Array) -> Array:
    """G w Gᵀ of 3×3 weights, as (places in a tile, groups, inputs, LANES).

    Inputs are added, with no weight, up to a multiple of `NARROW`.
    """
    groups = grouped(np.pad(weights, [(0, 0), (0, -weights.shape[1] % NARROW), (0, 0), (0, 0)]))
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
    x: Array, weights: Array, stride: int, out: Array, spread: int, phase: int, columns: int,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Add weights ∗ x to every `spread`th row of `out`, inside the borders of both.

    Outputs beyond `out`'s channels go on into the next pixel.
    """
    side, inputs, outputs = weights.shape[1], x.shape[2], len(weights) * LANES
    for i in range(start, stop):
        for j in range(0, columns, PIXELS):
            source = x[stride * i + 1, stride * j + 1 :]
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

    half = Memory.local(_SEEN**2 * NARROW)
    for j in span(_SEEN):
        column = [source.load(down * i + across * j, NARROW) for i in range(_SEEN)]
        for i, value in enumerate(times(column)):
            half[(j + i * _SEEN) * NARROW] = value
    for m in span(len(matrix)):
        row = [half.load((m * _SEEN + n) * NARROW, NARROW) for n in range(_SEEN)]
        for n, value in enumerate(times(row)):
            store(m, n, value)


def _winograd_tiles(
    x: Memory, pitch: Value, inputs: Value, outputs: Value, weights: Memory, work: Memory,
    store: Callable[[Value, Value, Value, Value], None],
) -> None:  # fmt: skip
    """weights ∗ x on `PIXELS` tiles side by side. `store` each (row, column, channel, sums)."""
    # The excess keeps the planes off each other's cache sets.
    plane = larger(inputs, outputs) * PIXELS + LANES
    before = work.aligned()
    after = before + plane * _SEEN**2
    for tile in span(PIXELS):
        for c in span(inputs, NARROW):

            def transformed(i: Value, j: int, value: Value, at: Value = tile * inputs + c) -> None:
                before[(i * _SEEN + j) * plane + at] = value

            _both_ways(_B, x + tile * TILE * inputs + c, pitch, inputs, transformed)
    for place in span(_SEEN**2):

        def summed(p: int, c: Value, sums: Value, at: Value = place * plane) -> None:
            after[at + outputs * p + c] = sums

        own = weights + place * inputs * outputs
        _products(before + place * plane, own, outputs, 1, inputs, 0, inputs, summed)
    for tile in span(PIXELS):
        for c in span(outputs, NARROW):

            def placed(i: Value, j: int, value: Value, tile: Value = tile, c: Value = c) -> None:
                store(i, tile * TILE + j, c, value)

            _both_ways(_A, after + tile * outputs + c, plane * _SEEN, plane, placed)


@helper
def _winograd_work(channels: int) -> Array:
    return np.empty(2 * _SEEN**2 * (channels * PIXELS + LANES) + LANES, np.float32)


@traced
def _filtered_tiles(
    x: Memory, width: Value, inputs: Value, outputs: Value, weights: Memory, work: Memory,
    out: Memory,
) -> None:  # fmt: skip
    """out = weights ∗ x, where the rows of both are `width` pixels apart."""

    def store(i: Value, j: Value, c: Value, sums: Value) -> None:
        out[(i * width + j) * outputs + c] = sums

    _winograd_tiles(x, width * inputs, inputs, outputs, weights, work, store)


@loop
def winograd_layer(
    x: Array, weights: Array, out: Array, columns: int, start: int, stop: int
) -> None:
    """out = weights ∗ x inside its border, on rows of tiles. `weights` are by `winograd`."""
    (_, width, inputs), outputs = x.shape, out.shape[2]
    work = _winograd_work(max(inputs, outputs))
    for top in range(TILE * start, TILE * stop, TILE):
        for left in range(0, columns, TILE * PIXELS):
            source, own = x[top, left:], out[top + 1, left + 1 :]
            _filtered_tiles(source, width, inputs, outputs, weights, work, own)


@traced
def _rectified_tiles(
    x: Memory, pitch: Value, channels: Value, weights: Memory, bias: Memory, work: Memory,
    out: Memory,
) -> None:  # fmt: skip
    """out = max(weights ∗ x + bias, 0), where `out` holds just those tiles."""

    def store(i: Value, j: Value, c: Value, sums: Value) -> None:
        out[(i * PIXELS * TILE + j) * channels + c] = larger(sums + bias.load(c, NARROW), 0)

    _winograd_tiles(x, pitch, channels, channels, weights, work, store)


@loop
def residual_block(
    x: Array, first: Array, bias: Array, second: Array, out: Array, columns: int, start: int,
    stop: int,
) -> None:  # fmt: skip
    """out = x + second ∗ max(first ∗ x + bias, 0) on rows of tiles. `first` is by `winograd`."""
    n = x.shape[2]
    work, hidden = _winograd_work(n), np.empty((TILE, TILE * PIXELS, n), np.float32)
    for top in range(TILE * start, TILE * stop, TILE):
        for left in range(0, columns, TILE * PIXELS):
            _rectified_tiles(x[top, left:], x.shape[1] * n, n, first, bias, work, hidden)
            for i in range(TILE):
                for j in range(0, TILE * PIXELS, PIXELS):
                    row, column = top + i + 1, left + j + 1
                    _group(hidden[i, j:], second, x[row, column:], out[row, column:], n, 1, n, 0, n)


@loop
def pixel_unshuffle(planes: Array, x: Array, start: int, stop: int) -> None:
    """Each 2×2 pixels of the `planes` become four channels of a pixel of x, from its corner on.

    One of each plane's values is subtracted from it, since an offset would only cost precision.
    """
    for i in range(start, stop):
        for c in range(len(planes)):
            own, upper, lower = x[i], planes[c, 2 * i], planes[c, 2 * i + 1]
            offset = planes[c, 2, 2]
            for j in range(upper.size // 2):
                for n in range(2):
                    own[j, 4 * c + n] = upper[2 * j + n] - offset
                    own[j, 4 * c + 2 + n] = lower[2 * j + n] - offset


@loop
def pixel_shuffle(x: Array, planes: Array, start: int, stop: int) -> None:
    """Each four channels of a pixel inside x's border become 2×2 pixels of one of the `planes`."""
    for i in range(start, stop):
        for c in range(len(planes)):
            own, upper, lower = x[i + 1], planes[c, 2 * i], planes[c, 2 * i + 1]
            for j in range(upper.size // 2):
                upper[2 * j], upper[2 * j + 1] = own[j + 1, 4 * c], own[j + 1, 4 * c + 1]
                lower[2 * j], lower[2 * j + 1] = own[j + 1, 4 * c + 2], own[j + 1, 4 * c + 3]
