"""Camera roll: a shake that also turns the picture, so that its kernel differs from place to place.

Over a short exposure the angle is nearly a linear function a·d of the shift d. So at the place p,
counted from where the kernel was found, its point d moves to

    d + (a·d)·p⊥.

The two numbers of a are sought to give tiles across the picture the most `Evidence.gain`. A turn
that is unrelated to the shift is not modelled.
"""

import math
from functools import cache

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.parts import as_grey
from imrestore.estimate.blind.shapes import odd
from imrestore.estimate.crops import spread_tiles
from imrestore.measurements.base import Window
from imrestore.measurements.picture.moments import moments
from imrestore.measurements.picture.pixels import Pixels

_STEPS = 0.25, 0.25, 0.12, 0.06
"""Of the compass search for a, with p in half diagonals."""
_PROMISING, _LEAST_GAIN, _LEAST_SHARE = 0.001, 0.01, 0.08
"""What the tiles must gain over one kernel: to go on searching; and to be used, also as a share of
that kernel's gain. Uniform blurs reach about half of these, as two free numbers fit some noise."""
_SPACING, _MOST_NODES = 2.0, 7
"""Neighbouring nodes' kernels differ by at most so many pixels, as far as so many nodes allow."""


def rolled(page: Pixels, kernel: Array, found_in: Window) -> Array | None:
    """The kernels of a `KernelGrid` over the page; None unless its tiles prefer them."""
    shape = np.array(page.shape[1:])
    if not (windows := spread_tiles(page, max(kernel.shape))):
        return None
    origin = _centre(found_in)
    radius = math.hypot(*shape) / 2
    tiles = [(Evidence(as_grey(page.crop(window))), _centre(window)) for window in windows]
    points, masses = np.argwhere(kernel) - np.array(kernel.shape) // 2, kernel[kernel != 0]
    shifts = points - moments(kernel)[0]

    def moved(a: Array, place: Array) -> Array:
        down, across = (place - origin) / radius
        return points + np.outer(shifts @ a, [across, -down])

    @cache
    def gain(*a: float) -> float:
        each = (tile.gain(_drawn(moved(np.array(a), place), masses)) for tile, place in tiles)
        return sum(each) / len(tiles)

    a = np.zeros(2)
    for step in _STEPS:
        for move in step * np.eye(2):
            a = max(a, a + move, a - move, key=lambda tried: gain(*tried))
        if gain(*a) < gain(0, 0) + _PROMISING:
            return None
    # Any turn also smooths the kernel, which may gain; a real one beats the opposite turn too.
    if gain(*a) < max(gain(0, 0), gain(*-a)) + max(_LEAST_GAIN, _LEAST_SHARE * gain(0, 0)):
        return None
    spreads = abs(shifts @ a).max() * shape / radius
    counts = (min(max(odd(spread / _SPACING + 1), 3), _MOST_NODES) for spread in spreads)
    rows, columns = map(np.linspace, (0, 0), shape - 1, counts)
    paths = np.array([[moved(a, np.array([i, j])) for j in columns] for i in rows])
    return np.array(
        [[_drawn(path, masses, abs(paths).max())[None] for path in row] for row in paths]
    )


def _centre(window: Window) -> Array:
    return np.array([span.start + span.stop for span in window]) / 2


def _drawn(points: Array, masses: Array, reach: float = 0.0) -> Array:
    """A kernel of these masses, each shared between its four nearest pixels."""
    half = math.ceil(max(reach, abs(points).max()))
    pixels = np.arange(-half, half + 1)[:, None]
    down, across = (np.maximum(1 - abs(pixels - each), 0) for each in points.T)
    return ((down * masses) @ across.T).astype(np.float32)
