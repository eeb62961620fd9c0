"""Single-precision FFTs of a strip of rows or columns at a time, for lengths with small factors.

The FFT is most of an iteration, and scipy's wheels use only the narrowest vector instructions.
Each strip is copied into a buffer of `_Lanes`, transformed there by decimation in frequency, and
copied out in order. An inverse is the same transform between two conjugations.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import loop
from imrestore.compiled.vectors import (
    INDEX,
    REGISTER,
    Memory,
    Value,
    constant,
    index,
    joined,
    shuffled,
    smaller,
    span,
    traced,
    when,
    where,
)

WIDTH = REGISTER
"""Lines in a strip. With more, a butterfly would need more registers than there are."""
SLOT = 2 * WIDTH
"""Floats in one entry of a buffer: the real parts, and then the imaginary ones."""
_CACHE_LINE = 16
"""In floats."""

# These stages are unrolled. Larger primes take a slower loop, and beyond the last scipy is faster.
_RADICES, _LARGEST = (8, 6, 4, 2, 3, 5), 47
_SHORTEST = 8
"""Rows are copied in whole registers, and so many complex numbers fill the widest."""

# Shuffles of two vectors that stay within groups of four lanes, as the quick instructions do.
_FOURS = np.arange(SLOT).reshape(2, -1, 4).swapaxes(0, 1)
_ZIPS = [_FOURS[..., half].swapaxes(1, 2).ravel() for half in (np.s_[:2], np.s_[2:])]
_UNZIPS = [_FOURS[..., parity::2].ravel() for parity in (0, 1)]


class Plan(NamedTuple):
    blocks: Array
    """The length of the transforms that are left before each stage, and then 1."""
    roots: Array
    """exp(−πik/n) for k below 2n, as floats."""
    places: Array
    """Which entry of the buffer the transform leaves each frequency in."""


@lru_cache(maxsize=64)
def plan(length: int) -> Plan | None:
    """None for a length that these loops cannot do."""
    blocks, digits, places = [length], np.arange(length), np.zeros(length, np.int64)
    for radix in (*_RADICES, *range(7, _LARGEST + 1, 2)):
        while blocks[-1] % radix == 0:
            blocks.append(blocks[-1] // radix)
            places += digits % radix * blocks[-1]
            digits //= radix
    roots = np.exp(-1j * np.pi * np.arange(2 * length) / length).astype(np.complex64)
    able = blocks[-1] == 1 and length >= _SHORTEST
    return Plan(np.array(blocks, np.int64), roots.view(np.float32), places) if able else None


@dataclass
class _Lanes:
    """Complex numbers, one from each line of the strip."""

    real: Value
    imag: Value

    @classmethod
    def load(cls, z: Memory, entry: Any) -> "_Lanes":
        return cls(z.load(entry * SLOT, WIDTH), z.load(entry * SLOT + WIDTH, WIDTH))

    def store(self, z: Memory, entry: Any) -> None:
        z[entry * SLOT], z[entry * SLOT + WIDTH] = self.real, self.imag

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.real - other.real, self.imag - other.imag)

    def __mul__(self, factor: Any) -> "_Lanes":
        return _Lanes(self.real * factor, self.imag * factor)

    def conjugate(self, sign: Any = -1) -> "_Lanes":
        return _Lanes(self.real, self.imag * sign)

    def shuffled(self, orders: list[Array]) -> "_Lanes":
        return _Lanes(*(shuffled(order, self.real, self.imag) for order in orders))

    def turned(self) -> "_Lanes":
        """Times −i."""
        return _Lanes(self.imag, self.real * -1)

    def rotated(self, turns: float) -> "_Lanes":
        """Times exp(−2πi·turns)."""
        if turns in (0, 0.25):
            return self.turned() if turns else self
        return self * math.cos(2 * math.pi * turns) + self.turned() * math.sin(2 * math.pi * turns)

    def times(self, roots: Memory, k: Value) -> "_Lanes":
        return self * roots[2 * k] - self.turned() * roots[2 * k + 1]


def _small_dft(v: list[_Lanes]) -> list[_Lanes]:
    n = len(v)
    if n == 2:
        return [v[0] + v[1], v[0] - v[1]]
    if n % 2 == 0:
        evens, odds = _small_dft(v[::2]), _small_dft(v[1::2])
        joins = [_small_dft([evens[k], odds[k].rotated(k / n)]) for k in range(n // 2)]
        return [pair[side] for side in (0, 1) for pair in joins]
    pairs = {j: _small_dft([v[j], v[n - j]]) for j in range(1, n // 2 + 1)}
    out = [sum((both for both, _ in pairs.values()), v[0])] * n
    for k in pairs:
        even = sum((pairs[j][0] * math.cos(2 * math.pi * j * k / n) for j in pairs), v[0])
        first, *rest = (pairs[j][1] * math.sin(2 * math.pi * j * k / n) for j in pairs)
        out[k], out[n - k] = _small_dft([even, sum(rest, first).turned()])
    return out


def _odd_dft(z: Memory, n: Value, part: Value, roots: Memory, twiddle: Value, turn: Value) -> None:
    """`_small_dft` of n entries that are `part` apart, in place and with the twiddle factors."""
    pairs, sums = Memory.local(_LARGEST * SLOT), Memory.local(2 * SLOT)
    angle = Memory.local(1, INDEX)
    head, half = _Lanes.load(z, 0), n // 2 + 1
    for j in span(half, start=1):
        both, gap = _small_dft([_Lanes.load(z, j * part), _Lanes.load(z, (n - j) * part)])
        both.store(pairs, j)
        gap.store(pairs, n - j)
        (_Lanes.load(z, 0) + both).store(z, 0)
    for k in span(half, start=1):
        head.store(sums, 0)
        sums[SLOT], angle[0] = constant(np.zeros(SLOT)), k
        for j in span(half, start=1):
            root = roots + 2 * angle[0] * part * turn
            (_Lanes.load(sums, 0) + _Lanes.load(pairs, j) * root[0]).store(sums, 0)
            (_Lanes.load(sums, 1) - _Lanes.load(pairs, n - j) * root[1]).store(sums, 1)
            angle[0] = where(angle[0] + k < n, angle[0] + k, angle[0] + k - n)
        outputs = _small_dft([_Lanes.load(sums, 0), _Lanes.load(sums, 1).turned()])
        for m, value in zip((k, n - k), outputs, strict=True):
            value.times(roots, twiddle * m).store(z, m * part)


@traced
def _transform(
    work: Memory,
    blocks: Memory,
    stages: Value,
    roots: Memory,
    source: Memory,
    upcoming: Value,
    target: Memory,
    own: Value,
    pitch: Value,
) -> None:
    """Each butterfly also prefetches for the copies, which would otherwise wait for memory.

    Those are of the `upcoming` strip of `source` and the `own` one of `target`: n slots each,
    `pitch` floats apart.
    """
    z, n, line = work.aligned(), blocks[0], Memory.local(1, INDEX)
    line[0] = index(0)
    for stage in span(stages):
        block, part = blocks[stage], blocks[stage + 1]
        turn = 2 * n // block
        for radix in _RADICES:
            with when(block.equals(part * radix)):
                for first in span(n, block):
                    for j in span(part):
                        for offset in range(0, SLOT, _CACHE_LINE):
                            source.prefetch(upcoming + line[0] * pitch - offset)
                            target.prefetch(own + line[0] * pitch + offset)
                        line[0] = smaller(line[0] + 1, n)
                        entries = [first + j + m * part for m in range(radix)]
                        for m, value in enumerate(_small_dft([_Lanes.load(z, e) for e in entries])):
                            (value.times(roots, j * turn * m) if m else value).store(z, entries[m])
        with when((block // part % 2).equals(1) & (block > part * _RADICES[-1])):
            for first in span(n, block):
                for j in span(part):
                    _odd_dft(z + (first + j) * SLOT, block // part, part, roots, j * turn, turn)


def _transpose(source: Memory, step: Any, target: Memory, pitch: Any) -> None:
    """Copy a square of floats, four columns at a time. Rows are `step` apart, and then `pitch`."""
    for left in range(0, WIDTH, 4):
        fours = [source.load(step * n + left, 4) for n in range(WIDTH)]
        rows = [joined(fours[n::4]) for n in range(4)]
        for _ in range(2):  # Two perfect shuffles of 2⁴ entries swap the two 2-bit indices.
            rows = [shuffled(order, *rows[n::2]) for n in range(2) for order in _ZIPS]
        for n, row in enumerate(rows):
            target[pitch * (left + n)] = row


def _untangled(z: _Lanes, mirror: _Lanes, roots: Memory, k: Value) -> _Lanes:
    """Between a real row's spectrum and that of its even and odd samples as one complex row."""
    return (z + mirror.conjugate() + (z - mirror.conjugate()).turned().times(roots, k)) * 0.5


@traced
def _take_rows(
    work: Memory, n: Value, source: Memory, top: Value, width: Value, roots: Memory, sign: Value
) -> None:
    z = work.aligned()
    taken = where(sign < 0, z + (n + 1) * SLOT, z)
    for j in span(width, WIDTH):
        j = smaller(j, width - WIDTH)
        _transpose(source + top * width + j, width, taken + j * WIDTH, WIDTH)
    with when(sign < 0):
        for k in span(n):
            value = _Lanes.load(taken, k).conjugate()
            value.store(z, k)
            with when(width > 2 * n):
                _untangled(value, _Lanes.load(taken, n - k).conjugate(), roots, k).store(z, k)


@traced
def _put_rows(
    work: Memory,
    n: Value,
    target: Memory,
    top: Value,
    width: Value,
    roots: Memory,
    places: Memory,
    sign: Value,
    scale: Value,
) -> None:
    z = work.aligned()
    ordered = z + (n + 1) * SLOT
    for k in span(width // 2):
        value = _Lanes.load(z, places[where(k < n, k, 0)])
        (value.conjugate(sign) * scale).store(ordered, k)
        with when(width > 2 * n):
            mirror = _Lanes.load(z, places[where(k > 0, n - k, 0)])
            _untangled(value, mirror, roots, k).store(ordered, k)
    for j in span(width, WIDTH):
        j = smaller(j, width - WIDTH)
        _transpose(ordered + j * WIDTH, WIDTH, target + top * width + j, width)


@traced
def _take_columns(
    work: Memory, n: Value, source: Memory, corner: Value, width: Value, sign: Value
) -> None:
    z, edge, count = work.aligned(), Memory.local(SLOT), smaller(width - corner % width, SLOT)
    edge[0] = constant(np.zeros(SLOT))
    for i in span(n):
        row = source + corner + i * width
        for j in span(count % SLOT):  # The last strip is narrow, and goes through `edge`.
            edge[j] = row[j]
        mixed = _Lanes.load(where(count < SLOT, edge, row), 0)
        mixed.shuffled(_UNZIPS).conjugate(sign).store(z, i)


@traced
def _put_columns(
    work: Memory,
    n: Value,
    target: Memory,
    corner: Value,
    width: Value,
    places: Memory,
    sign: Value,
    scale: Value,
) -> None:
    z, edge, count = work.aligned(), Memory.local(SLOT), smaller(width - corner % width, SLOT)
    for i in span(n):
        row, value = target + corner + i * width, _Lanes.load(z, places[i]).conjugate(sign) * scale
        value.shuffled(_ZIPS).store(where(count < SLOT, edge, row), 0)
        for j in span(count % SLOT):
            row[j] = edge[j]


@loop
def strips(
    source: Array,
    target: Array,
    blocks: Array,
    roots: Array,
    places: Array,
    down: bool,
    sign: Any,
    scale: Any,
    start: int,
    stop: int,
) -> None:
    """Transform strips of rows, or `down` of columns, plane after plane. `sign` is −1 to invert.

    Arrays are rows of floats. A real row is 2 floats shorter than its spectrum. A strip of rows
    that would run past the end overlaps the one before instead.
    """
    n, (height, width) = places.size, source.shape
    work, across = np.empty((2 * n + 3) * SLOT, np.float32), (width + SLOT - 1) // SLOT
    for strip in range(start, stop):
        top = strip * WIDTH if strip * WIDTH < height - WIDTH else height - WIDTH
        corner = strip // across * n * width + strip % across * SLOT
        if down:
            _take_columns(work, n, source, corner, width, sign)
            upcoming, own, pitch = corner + 2 * SLOT - 1, corner, width
        else:
            _take_rows(work, n, source, top, width, roots, sign)
            upcoming, own, pitch = (top + WIDTH) * width, top * target.shape[1], SLOT
        _transform(work, blocks, blocks.size - 1, roots, source, upcoming, target, own, pitch)
        if down:
            _put_columns(work, n, target, corner, width, places, sign, scale)
        else:
            _put_rows(work, n, target, top, target.shape[1], roots, places, sign, scale)
