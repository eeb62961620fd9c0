"""One level of the undecimated Haar wavelet frame, on (channels, rows, columns) arrays.

The filters are (1, ±1)/2 with their taps `gap` apart, and they wrap. `gain` scales the three
detail bands. Synthesis sends each row to itself and to the row `gap` below; the two parts go to
`near` and `far`, so that no two threads write one row, and the level's result is their sum.
"""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.pointwise import modulus, sweep_l1_row

_QUARTER = np.float32(0.25)


@helper
def _mean_span(p: Array, q: Array, p_next: Array, q_next: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = _QUARTER * (p[j] + q[j] + p_next[j] + q_next[j])


@helper
def _detail_span(
    p: Array, q: Array, p_next: Array, q_next: Array, scale: Any, d0: Array, d1: Array, d2: Array
) -> None:
    for j in range(d0.size):
        left, right = p[j] - q[j], p_next[j] - q_next[j]
        d0[j] = scale * (p[j] + q[j] - p_next[j] - q_next[j])
        d1[j] = scale * (left + right)
        d2[j] = scale * (left - right)


@helper
def _details(p: Array, q: Array, gap: int, gain: Any, d0: Array, d1: Array, d2: Array) -> None:
    shift = gap % p.size
    n, scale = p.size - shift, _QUARTER * gain
    _detail_span(p, q, p[shift:], q[shift:], scale, d0[:n], d1, d2)
    _detail_span(p[n:], q[n:], p, q, scale, d0[n:], d1[n:], d2[n:])


@helper
def _merge_span(p: Array, q: Array, p_left: Array, q_left: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = (p[j] + q[j]) + (p_left[j] - q_left[j])


@helper
def _spread(
    coarse: Array,
    coarse_far: Array,
    d0: Array,
    d1: Array,
    d2: Array,
    gap: int,
    gain: Any,
    scratch: Array,
    near: Array,
    far: Array,
) -> None:
    even, odd, shift = scratch[0], scratch[1], gap % near.size
    n, scale = near.size - shift, _QUARTER * gain
    for out, vertical in ((near, scale), (far, -scale)):
        for j in range(out.size):
            even[j] = _QUARTER * (coarse[j] + coarse_far[j]) + vertical * d1[j]
        for j in range(out.size):
            odd[j] = scale * d0[j] + vertical * d2[j]
        _merge_span(even[shift:], odd[shift:], even, odd, out[shift:])
        _merge_span(even, odd, even[n:], odd[n:], out[:shift])


@loop
def approximate(x: Array, gap: int, out: Array, start: int, stop: int) -> None:
    """The next coarser approximation."""
    channels, rows, columns = x.shape
    shift = gap % columns
    n = columns - shift
    for c in range(channels):
        for i in range(start, stop):
            p, q, row = x[c, i], x[c, (i + gap) % rows], out[c, i]
            _mean_span(p, q, p[shift:], q[shift:], row[:n])
            _mean_span(p[n:], q[n:], p, q, row[n:])


@loop
def analyse(x: Array, gap: int, gain: Any, out: Array, start: int, stop: int) -> None:
    """The level's three detail bands."""
    for c in range(len(x)):
        for i in range(start, stop):
            below = x[c, (i + gap) % x.shape[1]]
            _details(x[c, i], below, gap, gain, out[0, c, i], out[1, c, i], out[2, c, i])


@loop
def detail_norm(x: Array, down: Array, across: Array, gap: int, start: int, stop: int) -> float:
    """The ℓ1 norm of the level's details, over the rows and columns marked 1."""
    details = np.empty((3, x.shape[2]), x.dtype)
    d0, d1, d2 = details[0], details[1], details[2]
    total = 0.0
    for c in range(len(x)):
        for i in range(start, stop):
            _details(x[c, i], x[c, (i + gap) % x.shape[1]], gap, down[i], d0, d1, d2)
            row = down[i] - down[i]
            for j in range(across.size):
                row += across[j] * (modulus(d0[j]) + modulus(d1[j]) + modulus(d2[j]))
            total += row
    return total


@loop
def synthesise(
    coarse: Array, bands: Array, gap: int, gain: Any, out: Array, start: int, stop: int
) -> None:
    """The level's adjoint. `coarse` and `out` are (near, far) pairs."""
    _, channels, rows, columns = out.shape
    scratch = np.empty((2, columns), out.dtype)
    for c in range(channels):
        for i in range(start, stop):
            d0, d1, d2 = bands[0, c, i], bands[1, c, i], bands[2, c, i]
            near, far = out[0, c, i], out[1, c, (i + gap) % rows]
            _spread(coarse[0, c, i], coarse[1, c, i], d0, d1, d2, gap, gain, scratch, near, far)


@loop
def sweep(
    x: Array,
    coarse: Array,
    state: Array,
    down: Array,
    across: Array,
    gap: int,
    gain: Any,
    threshold: Any,
    floor: Any,
    steps: Any,
    out: Array,
    start: int,
    stop: int,
) -> float:
    """Analysis, shrinkage, multipliers and synthesis of one level; returns its ℓ1 norm.

    `down` and `across` hold 1 for each row and column of coefficients that is penalised, else 0.
    """
    channels, rows, columns = x.shape
    details, scratch = np.empty((3, columns), x.dtype), np.empty((2, columns), x.dtype)
    d0, d1, d2 = details[0], details[1], details[2]
    free = np.zeros_like(across)
    total = 0.0
    for c in range(channels):
        for i in range(start, stop):
            below = (i + gap) % rows
            _details(x[c, i], x[c, below], gap, gain, d0, d1, d2)
            counted = across if down[i] else free
            for band in range(3):
                kept = state[band, c, i]
                total += sweep_l1_row(details[band], kept, counted, threshold, floor, steps)
            near, far = out[0, c, i], out[1, c, below]
            _spread(coarse[0, c, i], coarse[1, c, i], d0, d1, d2, gap, gain, scratch, near, far)
    return total
