"""Sampling masks: which samples of centred Cartesian k-space are measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array

Shape = tuple[int, int]
_CENTRE = 24
"""The side of the fully sampled centre, as ESPIRiT's authors calibrate from."""
_HALF_DENSITY = 0.25
"""`random` is half as dense at this share of the Nyquist limit as at DC. A free choice."""


class Pattern(NamedTuple):
    """A sampling mask that was made by name."""

    measured: Array
    """(rows, columns): true where a sample is measured."""
    excess_centre: float | None = None
    """The fully sampled centre's share of k-space, if that alone is more than was asked for."""


def central(size: int, wanted: int | None) -> slice:
    """The `wanted` indices round size // 2; all of them if that is None or too many."""
    length = min(wanted or size, size)
    start = size // 2 - length // 2
    return slice(start, start + length)


def _radial(shape: Shape, rng: np.random.Generator, lines: int) -> Pattern:
    """Lines through DC at equal angles, on the Cartesian grid."""
    measured = np.zeros(shape, bool)
    reach = (max(shape) - 1) // 2
    for angle in np.arange(lines) * np.pi / lines:
        step = np.array([np.sin(angle), np.cos(angle)])
        offsets = np.outer(np.arange(-reach, reach + 1), step / abs(step).max())
        line = np.rint(offsets).astype(int) + np.array(shape) // 2
        measured[*line[((line >= 0) & (line < shape)).all(axis=1)].T] = True
    return Pattern(measured)


def _draw(density: Array, centre: int, count: int, rng: np.random.Generator) -> Pattern:
    """`count` samples: the middle `centre` along each axis, and others in proportion to `density`.

    Sorting exponential variates over the density draws without replacement.
    """
    always = np.zeros(density.shape, bool)
    always[*(central(n, centre) for n in density.shape)] = centre > 0
    order = np.where(always, -1, rng.exponential(size=always.shape) / density)
    measured = always | (order <= np.sort(order, axis=None)[max(count, 1) - 1])
    return Pattern(measured, float(always.mean()) if always.sum() > count else None)


def _cartesian(
    shape: Shape, rng: np.random.Generator, acceleration: float, centre: int = _CENTRE
) -> Pattern:
    """Whole columns (phase-encoding lines), at random outside the centre."""
    count = round(shape[1] / acceleration)
    row = _draw(np.ones(shape[1]), centre, count, rng)
    return Pattern(np.tile(row.measured, (shape[0], 1)), row.excess_centre)


def _random(shape: Shape, rng: np.random.Generator, kept: float, centre: int = _CENTRE) -> Pattern:
    """Variable-density points: 1 / (1 + (|k| / k₀)²) outside the centre."""
    down, across = (2 * (np.arange(n) - n // 2) / n for n in shape)
    density = 1 / (1 + (np.hypot(down[:, None], across) / _HALF_DENSITY) ** 2)
    return _draw(density, centre, round(kept * density.size), rng)


PATTERNS: dict[str, Callable[..., Pattern]] = {
    "radial": _radial,
    "cartesian": _cartesian,
    "random": _random,
}
"""Each takes the grid's shape, a random generator, and its own parameters by keyword."""
