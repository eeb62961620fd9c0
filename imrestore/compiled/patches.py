"""Group similar 8×8 patches, and shrink each group in a 3-D transform.

The transform is a DCT over each patch and a Haar transform across the group, after Dabov, Foi,
Katkovnik and Egiazarian. Groups are processed in batches, stored coefficient by coefficient, so
that every transform is a long run of vector arithmetic at strides known to the compiler.
"""

import math
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop, routine

SIDE, GROUP = 8, 16

_BATCH = 32
_LANES = GROUP * _BATCH
_STRIDE = _LANES + 16  # Off a power of two, or a transform's 8 rows would share a cache set.
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (
    np.float32(math.cos(k * math.pi / 16) / 2) for k in range(1, 8)
)
_ROOT_HALF = np.float32(math.sqrt(0.5))
_TAPER = np.outer(np.kaiser(SIDE, 2), np.kaiser(SIDE, 2)).astype(np.float32)


@loop
def match(guide: Array, corners: Array, radius: int, groups: Array, start: int, stop: int) -> None:
    """For each patch, the flat indices of its GROUP nearest within `radius`, itself first.

    `corners` are flat indices in increasing order. Neighbours in a row share their sums.
    """
    rows, columns = guide.shape
    distances = np.full((stop - start, GROUP), np.float32(1e30))
    sums = np.empty(columns, np.float32)
    first = start
    while first < stop:
        i, last = corners[first] // columns, first
        while last + 1 < stop and corners[last + 1] <= corners[last] + SIDE - 1:
            last += 1
        left, right = corners[first] - i * columns, corners[last] - i * columns + SIDE
        for n in range(first, last + 1):
            groups[n].fill(corners[n])
            distances[n - start, 0] = -1
        for dy in range(max(-radius, -i), min(radius, rows - SIDE - i) + 1):
            for dx in range(-radius, radius + 1):
                low, high = max(left, -dx), min(right, columns - dx)
                if high - low < SIDE or (dy == 0 and dx == 0):
                    continue
                _column_distances(guide, i, low, dy, dx, sums[: high - low])
                for n in range(first, last + 1):
                    j = corners[n] - i * columns - low
                    if 0 <= j <= high - low - SIDE:
                        distance = np.float32(0)
                        for k in range(SIDE):
                            distance += sums[np.uint64(j + k)]
                        if distance < distances[n - start, GROUP - 1]:
                            found = corners[n] + dy * columns + dx
                            _insert(distances[n - start], groups[n], distance, found)
        first = last + 1


@helper
def _column_distances(guide: Array, i: int, j: int, dy: int, dx: int, out: Array) -> None:
    flat, columns = guide.reshape(-1), np.uint64(guide.shape[1])
    here = np.uint64(i * guide.shape[1] + j)
    there = np.uint64((i + dy) * guide.shape[1] + j + dx)
    for k in range(out.size):
        total = np.float32(0)
        for r in range(SIDE):
            offset = np.uint64(r) * columns + np.uint64(k)
            difference = flat[here + offset] - flat[there + offset]
            total += difference * difference
        out[k] = total


@helper
def _insert(distances: Array, members: Array, distance: Any, member: int) -> None:
    k = GROUP - 1
    while distances[k - 1] > distance:
        distances[k], members[k] = distances[k - 1], members[k - 1]
        k -= 1
    distances[k], members[k] = distance, member


@helper
def _dct(b: Array, s: int) -> None:
    for n in range(_LANES):
        x0, x1, x2, x3 = b[n], b[n + s], b[n + 2 * s], b[n + 3 * s]
        x4, x5, x6, x7 = b[n + 4 * s], b[n + 5 * s], b[n + 6 * s], b[n + 7 * s]
        e0, e1, e2, e3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
        o0, o1, o2, o3 = x0 - x7, x1 - x6, x2 - x5, x3 - x4
        b[n], b[n + 4 * s] = _C4 * (e0 + e3 + e1 + e2), _C4 * (e0 + e3 - e1 - e2)
        b[n + 2 * s] = _C2 * (e0 - e3) + _C6 * (e1 - e2)
        b[n + 6 * s] = _C6 * (e0 - e3) - _C2 * (e1 - e2)
        b[n + s], b[n + 3 * s], b[n + 5 * s], b[n + 7 * s] = _odd_part(o0, o1, o2, o3)


@helper
def _inverse_dct(b: Array, s: int) -> None:
    for n in range(_LANES):
        x0, x2, x4, x6 = b[n], b[n + 2 * s], b[n + 4 * s], b[n + 6 * s]
        o0, o1, o2, o3 = _odd_part(b[n + s], b[n + 3 * s], b[n + 5 * s], b[n + 7 * s])
        p, q = _C4 * (x0 + x4), _C4 * (x0 - x4)
        u, v = _C2 * x2 + _C6 * x6, _C6 * x2 - _C2 * x6
        b[n], b[n + 7 * s] = p + u + o0, p + u - o0
        b[n + s], b[n + 6 * s] = q + v + o1, q + v - o1
        b[n + 2 * s], b[n + 5 * s] = q - v + o2, q - v - o2
        b[n + 3 * s], b[n + 4 * s] = p - u + o3, p - u - o3


@helper
def _odd_part(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """The DCT's odd frequencies, a symmetric matrix that serves the inverse too."""
    return (
        _C1 * a + _C3 * b + _C5 * c + _C7 * d,
        _C3 * a - _C7 * b - _C1 * c - _C5 * d,
        _C5 * a - _C1 * b + _C7 * c + _C3 * d,
        _C7 * a - _C5 * b + _C3 * c - _C1 * d,
    )


@helper
def _haar_level(b: Array, gap: int) -> None:
    """One level across the group, which is its own inverse."""
    for member in range(0, GROUP, 2 * gap):
        for n in range(_BATCH):
            here = np.uint64(member * _BATCH + n)
            there = here + np.uint64(gap * _BATCH)
            b[here], b[there] = _ROOT_HALF * (b[here] + b[there]), _ROOT_HALF * (b[here] - b[there])


@routine
def _analyse(plane: Array, groups: Array, b: Array) -> None:
    flat, columns = plane.reshape(-1), plane.shape[1]
    for r in range(SIDE):
        row = b[r * SIDE * _STRIDE :]
        for member in range(GROUP):
            for n in range(len(groups)):
                source, lane = groups[n, member] + r * columns, member * _BATCH + n
                for k in range(SIDE):
                    row[np.uint64(k * _STRIDE + lane)] = flat[np.uint64(source + k)]
        _dct(row, _STRIDE)
    for k in range(SIDE):
        _dct(b[k * _STRIDE :], SIDE * _STRIDE)
    for k in range(SIDE * SIDE):
        lanes = b[k * _STRIDE :]
        _haar_level(lanes, 1)
        _haar_level(lanes, 2)
        _haar_level(lanes, 4)
        _haar_level(lanes, 8)


@routine
def _synthesise(b: Array, groups: Array, weights: Array, sums: Array, counts: Array) -> None:
    flat, columns = sums.reshape(-1), sums.shape[1]
    for k in range(SIDE * SIDE):
        lanes = b[k * _STRIDE :]
        _haar_level(lanes, 8)
        _haar_level(lanes, 4)
        _haar_level(lanes, 2)
        _haar_level(lanes, 1)
    for k in range(SIDE):
        _inverse_dct(b[k * _STRIDE :], SIDE * _STRIDE)
    for r in range(SIDE):
        row = b[r * SIDE * _STRIDE :]
        _inverse_dct(row, _STRIDE)
        for member in range(GROUP):
            for n in range(len(groups)):
                target, lane = groups[n, member] + r * columns, member * _BATCH + n
                for k in range(SIDE):
                    value = row[np.uint64(k * _STRIDE + lane)]
                    flat[np.uint64(target + k)] += weights[n] * _TAPER[r, k] * value
    for n in range(len(groups)):
        for member in range(GROUP):
            counts[groups[n, member]] += weights[n]


@loop
def shrink_groups(plane: Array, sketch: Array, wiener: bool, groups: Array, level: Any) -> Array:
    """Filter each group, and return the weighted sum of the patches and the sum of the weights.

    A coefficient c is scaled by c⁸ / (c⁸ + level⁸), a threshold with no jump for round-off to
    fall across; or with `wiener` by p² / (p² + level²), where p is the sketch's. The mean of a
    group is kept. A sparser group gets more weight.
    """
    out = np.zeros((2, *plane.shape), np.float32)
    corner_weights = np.zeros(plane.size, np.float32)
    b, p = np.zeros(SIDE * SIDE * _STRIDE, np.float32), np.zeros(SIDE * SIDE * _STRIDE, np.float32)
    kept, weights = np.empty(_LANES, np.float32), np.empty(_BATCH, np.float32)
    means, power = np.empty(_BATCH, np.float32), level * level
    for first in range(0, len(groups), _BATCH):
        batch = groups[first : first + _BATCH]
        _analyse(plane, batch, b)
        if wiener:
            _analyse(sketch, batch, p)
        for n in range(_BATCH):
            means[n] = b[n]
        kept.fill(0)
        for k in range(SIDE * SIDE):
            own, guide = b[k * _STRIDE :], (p if wiener else b)[k * _STRIDE :]
            for n in range(_LANES):
                size = guide[n] * guide[n]
                ratio = min(size / power, np.float32(1e4))
                ratio = ratio if wiener else (ratio * ratio) * (ratio * ratio)
                gain = ratio / (ratio + np.float32(1))
                own[n] *= gain
                kept[n] += gain * gain
        for n in range(_BATCH):
            b[n] = means[n]
            total = np.float32(0)
            for member in range(GROUP):
                total += kept[member * _BATCH + n]
            weights[n] = 1 / np.maximum(total, 1)
        _synthesise(b, batch, weights, out[0], corner_weights)
    _spread_weights(corner_weights, plane.shape[1], out[1].reshape(-1))
    return out


@helper
def _spread_weights(corner_weights: Array, columns: int, out: Array) -> None:
    for r in range(SIDE):
        for k in range(SIDE):
            shifted = out[r * columns + k :]
            for n in range(shifted.size):
                shifted[n] += _TAPER[r, k] * corner_weights[n]
