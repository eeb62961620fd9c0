"""Which samples of centred k-space are measured."""

import math
from collections.abc import Callable

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Labelled, Layout, unlabelled
from imrestore.measurements.mri.arrangement import in_corner
from imrestore.measurements.picture.masks import as_pages, fitted
from imrestore.options import specs

Shape = tuple[int, int]
CENTRE = 24


def _radial(shape: Shape, rng: np.random.Generator, lines: int) -> Array:
    """Lines through DC at equal angles, on the Cartesian grid."""
    measured = np.zeros(shape, bool)
    reach = (max(shape) - 1) // 2
    t = np.arange(-reach, reach + 1)
    for line in range(lines):
        angle = line * math.pi / lines
        if 4 * line <= lines or 4 * line > 3 * lines:
            rows, columns = np.rint(t * math.tan(angle)).astype(int), t
        else:
            rows, columns = t, np.rint(t / math.tan(angle)).astype(int)
        rows, columns = rows + shape[0] // 2, columns + shape[1] // 2
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        measured[rows[inside], columns[inside]] = True
    return measured


def _central(size: int, count: int) -> Array:
    offsets = np.arange(size) - size // 2
    return np.asarray((offsets >= -(count // 2)) & (offsets < count - count // 2))


def _draw(always: Array, density: Array, count: int, rng: np.random.Generator) -> Array:
    """`always`, and enough others, drawn in proportion to `density`, to make `count`."""
    if always.sum() > count:
        warn(
            f"the fully sampled centre alone is {always.mean():.0%} of k-space, more than "
            "--sampling asks for: lower it with centre=N"
        )
    order = np.where(always, -1, rng.exponential(size=always.shape) / density)
    chosen = always.copy()
    chosen.flat[np.argsort(order, axis=None)[: max(count, 1)]] = True
    return chosen


def _cartesian(
    shape: Shape, rng: np.random.Generator, acceleration: float, centre: int = CENTRE
) -> Array:
    count = round(shape[1] / acceleration)
    return np.tile(_draw(_central(shape[1], centre), np.ones(1), count, rng), (shape[0], 1))


def _random(shape: Shape, rng: np.random.Generator, kept: float, centre: int = CENTRE) -> Array:
    down, across = (2 * (np.arange(n) - n // 2) / n for n in shape)
    density = 1 / (1 + (np.hypot(down[:, None], across) / 0.25) ** 2)
    always = np.outer(_central(shape[0], centre), _central(shape[1], centre))
    return _draw(always, density, round(kept * always.size), rng)


_MAKERS: dict[str, Callable[..., Array]] = {
    "radial": _radial,
    "cartesian": _cartesian,
    "random": _random,
}


def measured_samples(
    source: specs.Spec | Array | Labelled,
    layout: Layout,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    notes: list[str],
) -> Array:
    """True where measured, with shape (pages, 1, rows, columns) for data of `shape`."""
    if isinstance(source, specs.Spec):
        measured = _MAKERS[source.name](shape[2:], rng, **source.arguments)
    else:
        plane = unlabelled(source)
        measured = _from_array(
            plane if plane.ndim < 3 else as_pages(source, layout, shape[0]), shape, notes
        )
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
    if min(shape[2:]) >= 32 and in_corner(measured[0, 0], 2):
        notes.append("the sampling is densest in the corners, so its DC is taken to be there")
        measured = np.fft.fftshift(measured, axes=(2, 3))
    return measured
