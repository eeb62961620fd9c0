"""First and second differences on a grid of any number of axes, which wrap."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from imrestore.arrays import Array, sampled_rows
from imrestore.compiled.threads import thread_map
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier

# Weights of the pixels before, at and after a place.
_SAME, _FORWARD, _SECOND = (0.0, 1.0, 0.0), (0.0, -1.0, 1.0), (1.0, -2.0, 1.0)
_BAND = 2**18
"""Entries at a time, so that temporaries stay in the cache."""
_FEWEST_ROWS = 8
"""A band also needs the row on each side of it, which with fewer would be much of the work."""


class Differences(Operator):
    """Components along a new first axis. Each is a product of three-point filters, one an axis."""

    fourier: Fourier

    def __init__(self, filters: Array, fourier: Fourier) -> None:
        """`filters` is (components, axes, 3)."""
        self.filters, self.fourier = filters.astype(fourier.real_dtype), fourier

    @staticmethod
    def _filtered(x: Array, filters: Array, sign: int) -> Array:
        for axis, taps in enumerate(filters, 1):
            if tuple(taps) != _SAME:
                shifted = [w * np.roll(x, sign * (1 - t), axis) for t, w in enumerate(taps) if w]
                x = sum(shifted[1:], shifted[0])
        return x

    def __call__(self, x: Array) -> Array:
        """In bands of rows, so that the temporaries of a volume stay small."""
        out, rows = np.empty(self.range_shape(x), np.result_type(x, self.filters)), x.shape[-2]
        height = max(_BAND * rows // x.size, _FEWEST_ROWS)

        def fill(top: int) -> None:
            band = x.take(range(top - 1, min(top + height, rows) + 1), -2, mode="wrap")
            for own, filters in zip(out, self.filters, strict=True):
                own[..., top : top + height, :] = self._filtered(band, filters, 1)[..., 1:-1, :]

        thread_map(fill, range(0, rows, height), out.size)
        return out

    def adjoint(self, y: Array) -> Array:
        pairs = zip(y, self.filters, strict=True)
        return reduce(np.add, (self._filtered(part, filters, -1) for part, filters in pairs))

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return (len(self.filters), *x.shape)

    def sampled(self, x: Array) -> Array:
        rows = sampled_rows(self.range_shape(x))
        with_neighbours = x.take((rows[:, None] + [-1, 0, 1]).ravel(), -2, mode="wrap")
        return self(with_neighbours)[..., 1::3, :].copy()  # A view would keep the neighbours too.

    def inner_lines(self) -> list[Array]:
        """For each axis, whether each component at each index keeps clear of the opposite edge."""
        lines = []
        for axis, size in enumerate(self.fourier.shape):
            index, (before, _, after) = np.arange(size), self.filters[:, axis].T[..., None]
            lines.append(((index > 0) | (before == 0)) & ((index < size - 1) | (after == 0)))
        return lines

    @cached_property
    def inner(self) -> Array:
        """`inner_lines` as a mask that broadcasts against Lx."""
        each = zip(*self.inner_lines(), strict=True)
        return np.stack([reduce(np.multiply.outer, lines) for lines in each])[:, None]

    @cached_property
    def gram(self) -> Array:
        total = 0
        for filters in self.filters:
            gains = (
                abs(np.exp(1j * angle[..., None] * [-1, 0, 1]) @ taps) ** 2
                for angle, taps in zip(self.fourier.angles, filters, strict=True)
            )
            total = total + reduce(np.multiply, (g.astype(self.fourier.real_dtype) for g in gains))
        return np.asarray(total)


def _component(spacing: Sequence[float], used: dict[int, tuple[float, ...]], order: int) -> Array:
    filters = np.array([used.get(axis, _SAME) for axis in range(len(spacing))])
    filters[min(used)] /= math.prod(spacing[axis] for axis in used) ** (order / len(used))
    return filters


def first_differences(fourier: Fourier, spacing: Sequence[float]) -> Differences:
    """The gradient, for pixels that are `spacing` apart along each axis."""
    components = [_component(spacing, {axis: _FORWARD}, 1) for axis in range(len(spacing))]
    return Differences(np.array(components), fourier)


def second_differences(fourier: Fourier, spacing: Sequence[float]) -> Differences:
    """The Hessian's entries. Each mixed one stands once, times √2, for the Frobenius norm."""
    axes, both = range(len(spacing)), tuple(2**0.5 * weight for weight in _FORWARD)
    pure = [_component(spacing, {axis: _SECOND}, 2) for axis in axes]
    mixed = [_component(spacing, {a: both, b: _FORWARD}, 2) for a, b in combinations(axes, 2)]
    return Differences(np.array(pure + mixed), fourier)
