"""Single-precision FFTs of 16 rows or columns at a time, for lengths with factors 2, 3 and 5.

The FFT is most of an iteration, and scipy's wheels use only the narrowest vector instructions.
Each strip is copied into a buffer of `lanes`, transformed there by decimation in frequency, and
copied out in order. An inverse is the same transform between two conjugations.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop, routine
from imrestore.compiled.lanes import WIDTH, load, scaled, store, transpose, unzipped, zipped

_SLOT = 2 * WIDTH  # Floats in one entry of a buffer.
_SIN_3 = math.sin(2 * math.pi / 3)
_COS_5, _COS_10 = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)
_SIN_5, _SIN_10 = math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)


class Plan(NamedTuple):
    radices: Array
    roots: Array
    """exp(−πik/n) for k below 2n."""
    places: Array
    """Where in the buffer the transform leaves each frequency."""


@lru_cache(maxsize=64)
def plan(length: int) -> Plan | None:
    """None for a length that these loops cannot do."""
    radices, rest = [], length
    digits, places = np.arange(length), np.zeros(length, np.intp)
    for radix in (4, 2, 3, 5):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
            places += digits % radix * rest * _SLOT
            digits //= radix
    roots = np.exp(-1j * np.pi * np.arange(2 * length) / length).astype(np.complex64)
    return Plan(np.array(radices), roots, places) if rest == 1 and length >= WIDTH else None


@helper
def _buffer(entries: int) -> Array:
    """Zeros that start on a cache line."""
    space = np.zeros(entries * _SLOT + WIDTH, np.float32)
    return space[(64 - np.intp(space.ctypes.data) % 64) // 4 :]


@helper
def _turned(z: Any) -> Any:
    return z * np.complex64(-1j)


@routine
def _transform(z: Array, radices: Array, roots: Array) -> None:
    size, block = roots.size // 2 * _SLOT, roots.size // 2
    for radix in radices:
        part, turn = block // radix, roots.size // block
        s = part * _SLOT
        for first in range(0, size, block * _SLOT):
            for j in range(part):
                i, k = first + j * _SLOT, np.uint64(j * turn)
                a, b = load(z, i), load(z, i + s)
                if radix == 4:
                    c, d = load(z, i + 2 * s), load(z, i + 3 * s)
                    odd = _turned(b - d)
                    store(z, i, (a + c) + (b + d))
                    store(z, i + s, (a - c + odd) * roots[k])
                    store(z, i + 2 * s, ((a + c) - (b + d)) * roots[k + k])
                    store(z, i + 3 * s, (a - c - odd) * roots[k + k + k])
                elif radix == 2:
                    store(z, i, a + b)
                    store(z, i + s, (a - b) * roots[k])
                elif radix == 3:
                    c = load(z, i + 2 * s)
                    even, odd = a - (b + c) * 0.5, _turned(b - c) * _SIN_3
                    store(z, i, a + (b + c))
                    store(z, i + s, (even + odd) * roots[k])
                    store(z, i + 2 * s, (even - odd) * roots[k + k])
                else:
                    c, d, e = load(z, i + 2 * s), load(z, i + 3 * s), load(z, i + 4 * s)
                    outer, inner, p, q = b + e, c + d, _turned(b - e), _turned(c - d)
                    store(z, i, a + outer + inner)
                    even, odd = a + outer * _COS_5 + inner * _COS_10, p * _SIN_5 + q * _SIN_10
                    store(z, i + s, (even + odd) * roots[k])
                    store(z, i + 4 * s, (even - odd) * roots[k + k + k + k])
                    even, odd = a + outer * _COS_10 + inner * _COS_5, p * _SIN_10 - q * _SIN_5
                    store(z, i + 2 * s, (even + odd) * roots[k + k])
                    store(z, i + 3 * s, (even - odd) * roots[k + k + k])
        block = part


@helper
def _untangled(z: Any, mirror: Any, root: Any) -> Any:
    """Between a real row's spectrum and that of its even and odd samples as one complex row."""
    conjugate = scaled(mirror, 1, -1)
    return (z + conjugate) + _turned(z - conjugate) * root


@loop
def rows(
    source: Array,
    target: Array,
    radices: Array,
    roots: Array,
    places: Array,
    inverse: bool,
    start: int,
    stop: int,
) -> None:
    """Transform strips of rows, seen as floats. A real row is 2 floats shorter than its spectrum.

    A strip or block that would run past the end overlaps the one before instead.
    """
    n, (height, width), out_width = places.size, source.shape, target.shape[1]
    first, second = _buffer(n + 1), _buffer(n + 1)
    sign, scale = (-1, 1 / n) if inverse else (1, 1.0)
    for strip in range(start, stop):
        top = min(strip * WIDTH, height - WIDTH)
        for j in range(0, width, WIDTH):
            j = min(j, width - WIDTH)
            transpose(source, top * width + j, width, first, j * WIDTH, WIDTH)
        if inverse:
            for k in range(n):
                z = scaled(load(first, k * _SLOT), 1, -1)
                if width > out_width:
                    z = _untangled(z, scaled(load(first, (n - k) * _SLOT), 1, -1), roots[k]) * 0.5
                store(second, k * _SLOT, z)
            first, second = second, first
        _transform(first, radices, roots)
        for k in range(out_width // 2):
            z = load(first, places[k if k < n else 0])
            if out_width > width:
                z = _untangled(z, load(first, places[n - k if k else 0]), roots[k]) * 0.5
            store(second, k * _SLOT, scaled(z, scale, sign * scale))
        for j in range(0, out_width, WIDTH):
            j = min(j, out_width - WIDTH)
            transpose(second, j * WIDTH, WIDTH, target, top * out_width + j, out_width)


@loop
def columns(
    planes: Array, radices: Array, roots: Array, places: Array, inverse: bool, start: int, stop: int
) -> None:
    """Transform strips of complex columns in place; `planes` is (planes, rows, floats)."""
    _, n, width = planes.shape
    strips, flat = -(-width // _SLOT), planes.reshape(-1)
    z, edge = _buffer(n), _buffer(1)
    sign, scale = (-1, 1 / n) if inverse else (1, 1.0)
    for strip in range(start, stop):
        left = strip % strips * _SLOT
        corner, count = strip // strips * n * width + left, min(width - left, _SLOT)
        for i in range(n):
            at = corner + i * width
            if count < _SLOT:  # The last strip is narrow, and goes through `edge`.
                for j in range(count):
                    edge[j] = flat[at + j]
            store(
                z,
                i * _SLOT,
                scaled(unzipped(load(edge, 0) if count < _SLOT else load(flat, at)), 1, sign),
            )
        _transform(z, radices, roots)
        for i in range(n):
            at, value = corner + i * width, zipped(scaled(load(z, places[i]), scale, sign * scale))
            if count < _SLOT:
                store(edge, 0, value)
                for j in range(count):
                    flat[at + j] = edge[j]
            else:
                store(flat, at, value)
        edge.fill(0)
