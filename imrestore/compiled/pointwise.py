"""Element-by-element loops, real and complex.

A *sweep* fuses everything that one iteration does to a link y = Lx; `Function.sweep` states it
in plain numpy. Its `steps` are the tuple that `Steps.coefficients` makes.

Throughout the loops, `t - t` is a zero of t's precision: a literal would promote a sum to double.
"""

import math
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop

MISSING, MEASURED, AT_LEAST = 0, 1, 2

# Sums run in the array's precision over blocks this long, and in double across them.
_BLOCK = 1024


@helper
def square(value: Any) -> Any:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@helper
def modulus(value: Any) -> Any:
    """|value|, in a form that vectorises: `abs` of a complex number calls hypot."""
    return math.sqrt(square(value))


@helper
def removed(size: Any, threshold: Any, floor: Any) -> Any:
    """The share of a vector of length `size` that shrinkage takes away."""
    return threshold / max(size, threshold + floor)


@helper
def prox_point(a: Any, state: Any, steps: Any) -> Any:
    """v = a − u after the first multiplier update, where the prox is taken."""
    return a + steps[0] * a - state


@helper
def relink(a: Any, v: Any, taken: Any, steps: Any) -> tuple[Any, Any]:
    """The second multiplier update, where y = v − taken: the link's new state, and its pull."""
    before, after, rescale, keep, beta = steps
    y, u = v - taken, (rescale - rescale * after) * (a - v) - (rescale * after) * taken
    return u + before * y, beta * u + (beta * keep) * y


@loop
def shrink(values: Array, weights: Array, step: Any, floor: Any, out: Array) -> None:
    """Soft-threshold by `step * weights`, with one weight for all or one each."""
    if weights.size == 1:
        threshold = step * weights[0]
        for j in range(values.size):
            v = values[j]
            out[j] = v - v * removed(modulus(v), threshold, floor)
    else:
        for j in range(values.size):
            v = values[j]
            out[j] = v - v * removed(modulus(v), step * weights[j], floor)


@helper
def sweep_l1_row(a: Array, state: Array, weights: Array, step: Any, floor: Any, steps: Any) -> Any:
    """Sweep a weighted ℓ1 norm. `a` becomes the pull; the norm of the old `a` is returned."""
    total = step - step
    for j in range(a.size):
        total += weights[j] * modulus(a[j])
        v = prox_point(a[j], state[j], steps)
        taken = v * removed(modulus(v), step * weights[j], floor)
        state[j], a[j] = relink(a[j], v, taken, steps)
    return total


@loop
def sweep_l1(
    a: Array, state: Array, weights: Array, step: Any, floor: Any, steps: Any, start: int, stop: int
) -> float:
    """`sweep_l1_row` on flat arrays, with one weight for all or one each."""
    same = np.full(_BLOCK, weights[0])
    total = 0.0
    for i in range(start, stop, _BLOCK):
        end = min(i + _BLOCK, stop)
        each = same if weights.size == 1 else weights[i:end]
        total += sweep_l1_row(a[i:end], state[i:end], each, step, floor, steps)
    return total


@loop
def sweep_fit(
    a: Array, state: Array, b: Array, status: Array, gain: Any, steps: Any, start: int, stop: int
) -> float:
    """Sweep a term whose prox moves each measured entry a share `gain` of the way to `b`.

    Arrays are rows; `status` repeats if it has fewer. Returns the squared misfit of `a`.
    """
    total = 0.0
    zero = gain - gain
    for i in range(start, stop):
        row, kept, wanted, known = a[i], state[i], b[i], status[i % len(status)]
        misfit = zero
        for j in range(row.size):
            value, target = row[j], wanted[j]
            measured, bound = known[j] == MEASURED, known[j] == AT_LEAST
            counts = measured | (bound & (value.real < target.real))
            misfit += square(value - target) if counts else zero
            v = prox_point(value, kept[j], steps)
            share = gain if measured | (bound & (v.real < target.real)) else zero
            kept[j], row[j] = relink(value, v, share * (v - target), steps)
        total += misfit
    return total


@loop
def sweep_counts(
    a: Array,
    state: Array,
    b: Array,
    status: Array,
    zero: Any,
    step: Any,
    steps: Any,
    start: int,
    stop: int,
) -> None:
    """`sweep_fit` for the likelihood of counts b − zero."""
    for i in range(start, stop):
        row, kept, wanted, known = a[i], state[i], b[i], status[i % len(status)]
        for j in range(row.size):
            v = prox_point(row[j], kept[j], steps)
            counts = (known[j] == MEASURED) | ((known[j] == AT_LEAST) & (v < wanted[j]))
            half, product = (v - zero - step) * np.float32(0.5), step * (wanted[j] - zero)
            far = abs(half) + math.sqrt(half * half + product)
            root = far if half >= 0 else product / max(far, np.float32(1e-30))
            kept[j], row[j] = relink(row[j], v, v - zero - root if counts else step - step, steps)


@loop
def sweep_box(
    x: Array, state: Array, pull: Array, low: Array, high: Any, steps: Any, start: int, stop: int
) -> None:
    """Sweep the constraint low ≤ x ≤ high, and add to the pull. `low` may be one row."""
    for i in range(start, stop):
        row, kept, out, least = x[i], state[i], pull[i], low[i % len(low)]
        for j in range(row.size):
            v = prox_point(row[j], kept[j], steps)
            kept[j], pulled = relink(row[j], v, v - min(max(v, least[j]), high), steps)
            out[j] += pulled


@loop
def distance_and_size(new: Array, old: Array) -> tuple[float, float]:
    """‖new − old‖² and ‖new‖² of flat arrays, in one pass."""
    distance = size = 0.0
    for i in range(0, new.size, _BLOCK):
        p, q = new[i : i + _BLOCK], old[i : i + _BLOCK]
        moved, length = square(p[0] - q[0]), square(p[0])
        for j in range(p.size - 1):
            moved += square(p[j + 1] - q[j + 1])
            length += square(p[j + 1])
        distance += moved
        size += length
    return distance, size
