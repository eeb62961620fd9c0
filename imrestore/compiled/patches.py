"""Group similar 8×8 patches, and shrink each group in a 3-D transform.

The transform is a DCT over each patch and a Haar transform across the group, after Dabov, Foi,
Katkovnik and Egiazarian. A patch is one vector of 64 values.
"""

import math
from functools import reduce
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import loop
from imrestore.compiled.vectors import (
    INT32,
    Memory,
    Value,
    constant,
    index,
    joined,
    larger,
    shuffled,
    smaller,
    span,
    traced,
    where,
)

SIDE, GROUP, RADIUS = 8, 16, 12
"""A patch's side and a group's size, both as in BM3D, and how far the search goes."""

_AREA, _REACH = SIDE * SIDE, 2 * RADIUS + 1
# Candidates are compared this many rows and columns at a time, of which the last columns are spare.
_ROWS, _COLUMNS = 5, 32
# A candidate's place in the search replaces these low bits of its distance, so one sort does both.
_PLACES = 1024
_LAST = np.full(GROUP, 2**31 - 1)

_PLACE = np.arange(_AREA).reshape(SIDE, SIDE)
_LINE = np.arange(SIDE)
_DCT = np.cos(np.outer(_LINE, _LINE + 0.5) * np.pi / SIDE) / np.where(_LINE, 2, 8**0.5)[:, None]
_TAPER = np.outer(np.kaiser(SIDE, 2), np.kaiser(SIDE, 2))


def bordered(guide: Array) -> Array:
    """The guide as `match` wants it: within a border that no patch resembles."""
    return np.pad(guide, ((RADIUS, RADIUS), (RADIUS, _COLUMNS - RADIUS)), constant_values=1e15)


@loop
def match(guide: Array, corners: Array, groups: Array, start: int, stop: int) -> None:
    """For each patch, its GROUP nearest within RADIUS, itself first.

    `guide` is `bordered`. Corners and members are flat indices of the plane without the border.
    """
    for n in range(start, stop):
        _match(guide, guide.shape[1], corners[n], groups, n)


@traced
def _match(guide: Memory, pitch: Value, corner: Value, groups: Memory, n: Value) -> None:
    columns = pitch - _COLUMNS
    window = guide + corner // columns * pitch + corner % columns
    own, sums = window + RADIUS * pitch + RADIUS, Memory.local(_ROWS * _COLUMNS)
    keys, places = Memory.local(_ROWS * _COLUMNS, INT32), Memory.local(_ROWS * _COLUMNS, INT32)
    nearest = Memory.local(_ROWS * GROUP, INT32)  # A list for each row, so that none waits.
    nearest[0] = constant(np.tile(_LAST, _ROWS), INT32)
    places[0] = constant(np.arange(_ROWS * _COLUMNS), INT32)
    for top in span(_REACH, _ROWS):
        sums[0] = constant(np.zeros(_ROWS * _COLUMNS))
        for k in span(SIDE):
            rows = [window.load((top + r) * pitch + k, _COLUMNS) for r in range(_ROWS + SIDE - 1)]
            wanted = [own[r * pitch + k] for r in range(SIDE)]
            for d in range(_ROWS):
                gaps = [rows[d + r] - wanted[r] for r in range(SIDE)]
                so_far = sums.load(d * _COLUMNS, _COLUMNS)
                sums[d * _COLUMNS] = sum((gap * gap for gap in gaps), so_far)
        place = places.load(0, _ROWS * _COLUMNS)
        key = (sums.load(0, _ROWS * _COLUMNS).bits_as(INT32) & -_PLACES) + place
        keys[0] = where(place.equals(RADIUS * _COLUMNS + RADIUS), place - _PLACES, key)
        places[0] = place + _ROWS * _COLUMNS
        for j in span(_REACH):
            for d in range(_ROWS):
                ordered = nearest.load(d * GROUP, GROUP)
                nearest[d * GROUP] = _inserted(ordered, keys[d * _COLUMNS + j])
    for j in span(_ROWS * GROUP, start=GROUP):
        nearest[0] = _inserted(nearest.load(0, GROUP), nearest[j])
    place = (nearest.load(0, GROUP) & _PLACES - 1).widened()
    groups[n * GROUP] = (place // _COLUMNS - RADIUS) * columns + place % _COLUMNS - RADIUS + corner


def _inserted(ordered: Value, key: Value) -> Value:
    before = shuffled([GROUP, *range(GROUP - 1)], ordered, constant(-_LAST, INT32))
    return smaller(ordered, larger(before, key))


def _spread(line: Array, axis: int) -> Array:
    """A factor for each row, or column, as one for each entry of a patch."""
    return np.broadcast_to(np.expand_dims(line, 1 - axis), (SIDE, SIDE))


def _folded(patch: Value, axis: int) -> Value:
    """The sums of mirrored entries, and then their differences."""
    return patch[np.flip(_PLACE, axis)] + patch * _spread(np.where(_LINE < 4, 1, -1), axis)


def _mixed(patch: Value, axis: int, matrix: Array) -> Value:
    """Multiply along an axis by a matrix that has four entries in each row."""
    used = np.argsort(matrix == 0, axis=1, kind="stable").T[:4]
    terms = (patch[_PLACE.take(k, axis)] * _spread(matrix[_LINE, k], axis) for k in used)
    return reduce(Value.__add__, terms)


# The DCT of folded values: even frequencies come from the sums, and odd ones from the differences.
_HALVES = _DCT[:, np.minimum(_LINE, _LINE[::-1])] * np.equal.outer(_LINE % 2, _LINE // 4)


def _dct(patch: Value) -> Value:
    return reduce(lambda p, axis: _mixed(_folded(p, axis), axis, _HALVES), (0, 1), patch)


def _inverse_dct(patch: Value) -> Value:
    return reduce(lambda p, axis: _folded(_mixed(p, axis, _HALVES.T), axis), (0, 1), patch)


def _haar(members: list[Value], gaps: tuple[int, ...]) -> list[Value]:
    """Levels across the group, each of which is its own inverse."""
    members = list(members)
    for gap in gaps:
        for i in range(0, GROUP, 2 * gap):
            a, b = members[i], members[i + gap]
            members[i], members[i + gap] = (a + b) * math.sqrt(0.5), (a - b) * math.sqrt(0.5)
    return members


@loop
def shrink_groups(
    plane: Array, pilot: Array, wiener: bool, groups: Array, level: Any, out: Array
) -> None:
    """Filter each group. `out` is (rows, columns, 2), and gains the weighted patches and weights.

    A coefficient c is scaled by c⁸ / (c⁸ + level⁸), a threshold with no jump for round-off to
    fall across; or with `wiener` by p² / (p² + level²), where p is the pilot's. The mean of a
    group is kept. A sparser group gets more weight.
    """
    for n in range(len(groups)):
        _shrink(plane, pilot, plane.shape[1], wiener, groups, n, level, out)


@traced
def _shrink(
    plane: Memory,
    pilot: Memory,
    columns: Value,
    wiener: Value,
    groups: Memory,
    n: Value,
    level: Value,
    out: Memory,
) -> None:
    members, own, lanes = groups + n * GROUP, Memory.local(2 * GROUP * _AREA), 16
    for m in span(where(wiener, index(2 * GROUP), GROUP)):
        corner = where(m < GROUP, plane, pilot) + members[m & GROUP - 1]
        own[m * _AREA] = _dct(joined([corner.load(r * columns, SIDE) for r in range(SIDE)]))
    guide, kept = where(wiener, own + GROUP * _AREA, own), Memory.local(lanes)
    kept[0], scale = constant(np.zeros(lanes)), constant(1) / (level * level)
    for k in span(_AREA, lanes):
        values, guides = (
            _haar([each.load(m * _AREA + k, lanes) for m in range(GROUP)], (1, 2, 4, 8))
            for each in (own, guide)
        )
        ratios = [smaller(p * p * scale, 1e4) for p in guides]
        gains = [r / (r + 1) for r in (where(wiener, r, (r * r) * (r * r)) for r in ratios)]
        kept[0] = sum((gain * gain for gain in gains), kept.load(0, lanes))
        gains[0] = where((k + np.arange(lanes)).equals(0), 1, gains[0])
        shrunk = [value * gain for value, gain in zip(values, gains, strict=True)]
        for member, value in enumerate(_haar(shrunk, (8, 4, 2, 1))):
            own[member * _AREA + k] = value
    total = reduce(Value.__add__, (kept[lane] for lane in range(lanes)))
    weights = constant(_TAPER) * (constant(1) / larger(total, 1))
    for m in span(GROUP):
        patch = _inverse_dct(own.load(m * _AREA, _AREA)) * weights
        for r, row in enumerate(_PLACE):
            place, pairs = 2 * (members[m] + r * columns), np.stack([row, row + _AREA], axis=1)
            out[place] = out.load(place, 2 * SIDE) + shuffled(pairs, patch, weights)
