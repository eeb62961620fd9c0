"""Sampling masks: which samples of centred Cartesian k-space are measured."""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.intake.mri.arrangement import central, in_corner
from imrestore.intake.picture.masks import as_pages, fitted
from imrestore.layout import Labelled, Layout, unlabelled
from imrestore.options import specs

Shape = tuple[int, int]
_CENTRE = 24
"""The side of the fully sampled centre, as ESPIRiT's authors calibrate from."""
_HALF_DENSITY = 0.25
"""`random` is half as dense at this share of the Nyquist limit as at DC. A free choice."""
_CORNER_RATIO, _SMALLEST_JUDGED = 2, 32
"""A mask this many times as dense in its corners as at its centre has DC there. One with a shorter
side than this has too few samples in them to judge by. Found by trial."""


def _radial(shape: Shape, rng: np.random.Generator, lines: int) -> Array:
    """Lines through DC at equal angles, on the Cartesian grid."""
    measured = np.zeros(shape, bool)
    reach = (max(shape) - 1) // 2
    for angle in np.arange(lines) * np.pi / lines:
        step = np.array([np.sin(angle), np.cos(angle)])
        offsets = np.outer(np.arange(-reach, reach + 1), step / abs(step).max())
        line = np.rint(offsets).astype(int) + np.array(shape) // 2
        measured[*line[((line >= 0) & (line < shape)).all(axis=1)].T] = True
    return measured


def _draw(density: Array, centre: int, count: int, rng: np.random.Generator) -> Array:
    """`count` samples: the middle `centre` along each axis, and others in proportion to `density`.

    Sorting exponential variates over the density draws without replacement.
    """
    always = np.zeros(density.shape, bool)
    always[*(central(n, centre) for n in density.shape)] = centre > 0
    if always.sum() > count:
        warn(
            f"the fully sampled centre alone is {always.mean():.0%} of k-space, more than "
            "--sampling asks for: lower it with centre=N"
        )
    order = np.where(always, -1, rng.exponential(size=always.shape) / density)
    return always | (order <= np.sort(order, axis=None)[max(count, 1) - 1])


def _cartesian(
    shape: Shape, rng: np.random.Generator, acceleration: float, centre: int = _CENTRE
) -> Array:
    """Whole columns (phase-encoding lines), at random outside the centre."""
    count = round(shape[1] / acceleration)
    return np.tile(_draw(np.ones(shape[1]), centre, count, rng), (shape[0], 1))


def _random(shape: Shape, rng: np.random.Generator, kept: float, centre: int = _CENTRE) -> Array:
    """Variable-density points: 1 / (1 + (|k| / k₀)²) outside the centre."""
    down, across = (2 * (np.arange(n) - n // 2) / n for n in shape)
    density = 1 / (1 + (np.hypot(down[:, None], across) / _HALF_DENSITY) ** 2)
    return _draw(density, centre, round(kept * density.size), rng)


def measured_samples(
    source: specs.Spec | Array | Labelled,
    layout: Layout,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    notes: list[str],
) -> Array:
    """True where measured, with shape (pages, 1, rows, columns) for data of `shape`."""
    if isinstance(source, specs.Spec):
        make: Any = {"radial": _radial, "cartesian": _cartesian, "random": _random}[source.name]
        measured = make(shape[2:], rng, **source.arguments)
    else:
        mask = unlabelled(source)
        mask = mask if mask.ndim < 3 else as_pages(source, layout, shape[0])
        measured = _from_array(mask, shape, notes)
    return np.broadcast_to(measured, (shape[0], 1, *shape[2:]))


def _from_array(array: Array, shape: tuple[int, ...], notes: list[str]) -> Array:
    if array.shape in ((shape[3],), (1, shape[3]), (shape[2], 1)):  # Whole columns or rows.
        array = np.broadcast_to(array, shape[2:])
    elif array.shape == (shape[1], *shape[2:]) and shape[1] > 1:  # One for each coil.
        array = abs(array).max(axis=0)
    elif array.shape[-2:] != shape[2:] and array.dtype.kind in "fc" and (array.real < 0).any():
        raise InputError("the sampling looks like positions off the grid: give it as --trajectory")
    measured = (fitted(array, shape, "sampling")[:, :3] != 0).any(axis=1, keepdims=True)
    if not measured.any():
        raise InputError("the sampling marks no sample: non-zero must mark the measured ones")
    if min(shape[2:]) >= _SMALLEST_JUDGED and in_corner(measured[0, 0], _CORNER_RATIO):
        notes.append("the sampling is densest in the corners, so its DC is taken to be there")
        measured = np.fft.fftshift(measured, axes=(2, 3))
    return measured
