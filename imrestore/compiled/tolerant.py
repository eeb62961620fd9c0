"""Sweeps of the two terms in `functions/tolerant.py`, whose `prox` methods define them."""

import math
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.gradient import add_divergence, differences
from imrestore.compiled.pointwise import AT_LEAST, MEASURED, prox_point, relink

_NEWTON_STEPS = 3
"""These reach single precision, since the function whose root is sought is nearly straight."""


@loop
def sweep_huber(
    a: Array, state: Array, b: Array, status: Array, scales: Array, knee: Any, step: Any,
    steps: Any, start: int, stop: int,
) -> float:  # fmt: skip
    """Arrays are rows, as for `pointwise.sweep_fit`. Returns twice the value at `a`."""
    total, zero, one = 0.0, step - step, step / step
    for i in range(start, stop):
        row, kept, wanted, known, scale = a[i], state[i], b[i], status[i % len(status)], scales[i]
        misfit = zero
        for j in range(row.size):
            value, target, s = row[j], wanted[j], scale[j]
            measured, bound = known[j] == MEASURED, known[j] == AT_LEAST
            size = s * abs(value - target) if measured | (bound & (value < target)) else zero
            misfit += min(size, knee) * (size + size - min(size, knee))
            v = prox_point(value, kept[j], steps)
            slope = min(max(s * (v - target) / (one + step * s * s), -knee), knee)
            taken = step * s * slope if measured | (bound & (v < target)) else zero
            kept[j], row[j] = relink(value, v, taken, steps)
        total += misfit
    return total


@helper
def _gather(values: Array, sums: Array, squares: Array) -> None:
    for j in range(values.size):
        sums[j] += values[j]
        squares[j] += values[j] * values[j]


@loop
def sweep_colour(
    x: Array, state: Array, pull: Array, weights: Array, stiffness: Any, step: Any,
    steps: Any, start: int, stop: int,
) -> tuple[float, int, Array]:  # fmt: skip
    """As `gradient.sweep_isotropic`, for the colour norm of ∇x. `stiffness` is κ²."""
    channels, _, columns = x.shape
    a, above = np.empty((2, channels, columns), x.dtype), np.zeros((channels, columns), x.dtype)
    total, zero, one = 0.0, step - step, step / step
    share, tiny = one / np.float32(channels), np.float32(1e-12)
    work = np.empty((9, columns), x.dtype)
    point, grey_cut, colour_cut = work[6], work[7], work[8]
    for i in range(start, stop):
        work[:6] = 0
        for c in range(channels):
            differences(x, c, i, a[0, c], a[1, c])
        for d in range(2):
            for c in range(channels):
                row, kept = a[d, c], state[d, c, i]
                for j in range(columns):
                    point[j] = prox_point(row[j], kept[j], steps)
                _gather(row, work[d], work[2])
                _gather(point, work[3 + d], work[5])
        norm, weight = zero, weights[i]
        for j in range(columns):
            grey = share * (work[0, j] * work[0, j] + work[1, j] * work[1, j])
            norm += weight[j] * math.sqrt(grey + stiffness * max(work[2, j] - grey, zero))
        for j in range(columns):
            grey = share * (work[3, j] * work[3, j] + work[4, j] * work[4, j]) + tiny * tiny
            colour, near = stiffness * max(work[5, j] - grey, zero), step * weight[j] + tiny
            far = stiffness * near
            t = max(math.sqrt(grey) - near, math.sqrt(grey + colour) - far, zero)
            for _ in range(_NEWTON_STEPS):
                u, w = one / (t + near), one / (t + far)
                p, q = grey * u * u, colour * w * w
                t = max(t + (math.sqrt(p + q) - one) * (p + q) / (p * u + q * w), zero)
            colour_cut[j] = far / (t + far)
            grey_cut[j] = share * (near / (t + near) - colour_cut[j])
        total += norm
        for d in range(2):
            for c in range(channels):
                row, kept, sums = a[d, c], state[d, c, i], work[3 + d]
                for j in range(columns):
                    v = prox_point(row[j], kept[j], steps)
                    taken = colour_cut[j] * v + grey_cut[j] * sums[j]
                    kept[j], row[j] = relink(row[j], v, taken, steps)
        for c in range(channels):
            vertical, previous = a[0, c], above[c]
            add_divergence(previous, vertical, a[1, c], pull[c, i])
            for j in range(columns):
                previous[j] = vertical[j]
    return total, stop % x.shape[1], above
