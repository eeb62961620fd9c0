"""Sums of a picture's gradient along the lines that cross a hole."""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.vectors import Memory, constant, span, traced

LANES = 8
"""A pixel's terms are added so many at once, so their number is a multiple of this."""


@helper
def _place(rows: int, columns: int, y: float, x: float) -> np.uint32:
    """The nearest pixel's flat index; outside the picture, that after the last."""
    inside = (y > -0.5) & (y < rows - 0.5) & (x > -0.5) & (x < columns - 0.5)
    place = np.int32(y + 0.5) * np.int32(columns) + np.int32(x + 0.5)
    return np.uint32(place if inside else rows * columns)


@traced
def _add_up(terms: Any, width: Any, places: Any, start: Any, stop: Any, out: Any) -> None:
    """out = terms[places[start:stop]].sum(axis=0)."""
    total = Memory.local(LANES)
    for lane in span(width, LANES):
        total[0] = constant(np.zeros(LANES))
        for n in span(stop, start=start):
            row = terms + places[n].widened() * width
            total[0] = total.load(0, LANES) + row.load(lane, LANES)
        out[lane] = total.load(0, LANES)


@loop
def beside_hole(
    terms: Array, hole: Array, rows: int, columns: int, normals: Array, points: Array, reach: int,
    length: int, ends: Array, sums: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """For each line through `points`, where it first and last meets the hole, and sums beyond.

    `hole` and `terms` are flat, and end with a pixel of zeros. A known pixel's terms are 1,
    |gradient|², and each channel's gradient down and across; any other's are 0. Over `length`
    pixels on each side, `sums[side, part, :, line]` gets the sums of the first two and of each
    channel's normal·gradient, for each of some equal parts of that length.
    """
    places = np.empty(max(2 * reach + 1, length), np.uint32)
    total, part = np.empty_like(terms[0]), length // sums.shape[1]
    for n in range(start, stop):
        y, x, down, across = points[n, 0], points[n, 1], normals[n, 0], normals[n, 1]
        for k in range(2 * reach + 1):
            t = np.int32(k - reach)
            places[k] = _place(rows, columns, y - t * across, x + t * down)
        first, last = reach, -reach
        for k in range(2 * reach + 1):
            if hole[places[k]]:
                first, last = min(first, k - reach), k - reach
        ends[n, 0], ends[n, 1] = first, last
        for side in range(2 if first < last else 0):
            for k in range(length):
                t = np.int32(last + 1 + k if side else first - 1 - k)
                places[k] = _place(rows, columns, y - t * across, x + t * down)
            for p in range(sums.shape[1]):
                _add_up(terms, total.size, places, p * part, (p + 1) * part, total)
                sums[side, p, 0, n], sums[side, p, 1, n] = total[0], total[1]
                for c in range(sums.shape[2] - 2):
                    sums[side, p, 2 + c, n] = total[2 + 2 * c] * down + total[3 + 2 * c] * across
