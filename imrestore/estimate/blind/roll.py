"""Camera roll: a shake that also turns the picture, so that its kernel differs from place to place.

Over a short exposure the angle is nearly a linear function a·d of the shift d. So at the place p,
counted from where the kernel was found, its point d moves to

    d + (a·d)·p⊥.

The two numbers of a are sought to give tiles across the picture the most `Evidence.gain`. A turn
that is unrelated to the shift is not modelled.
"""

import math
from collections.abc import Callable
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

_STEPS = (0.25, 0.25, 0.12, 0.06)
"""The step in each round of the compass search for a, with p in half diagonals of the picture."""
_PROMISING_GAIN = 0.001
"""The search goes on only while the tiles gain so many nats over one kernel."""
_LEAST_GAIN = 0.01
"""A roll is used only if they gain so many. Uniform blurs reach about half of it, as two free
numbers fit some noise."""
_LEAST_GAIN_SHARE = 0.08
"""They must also gain this share of the one kernel's gain. Uniform blurs reach about half of it."""
_NODE_DIFFERENCE = 2.0
"""The kernels at neighbouring nodes differ by at most so many pixels, if `_MOST_NODES` allows."""
_FEWEST_NODES = 3
"""The grid has at least so many nodes along each axis."""
_MOST_NODES = 7
"""It has at most so many."""


def rolled(page: Pixels, kernel: Array, found_in: Window) -> Array | None:
    """Test whether the camera rolled, given a kernel and the window in which it was found.

    Returns the kernels of a `KernelGrid` over the picture, or None unless its tiles prefer them
    to the one kernel.
    """
    windows = spread_tiles(page, max(kernel.shape))
    if not windows:
        return None
    path = _ShakePath(kernel, _centre(found_in), np.array(page.shape[1:]))
    tiles = [(Evidence(as_grey(page.crop(window))), _centre(window)) for window in windows]

    @cache
    def mean_gain(*a: float) -> float:
        gains = (evidence.gain(path.kernel_at(place, np.array(a))) for evidence, place in tiles)
        return sum(gains) / len(tiles)

    a = _search_roll(mean_gain)
    if a is None:
        return None
    # Any turn also smooths the kernel, which may gain; a real one beats the opposite turn too.
    rival = max(mean_gain(0, 0), mean_gain(*-a))
    margin = max(_LEAST_GAIN, _LEAST_GAIN_SHARE * mean_gain(0, 0))
    if mean_gain(*a) < rival + margin:
        return None
    return path.kernel_grid(a)


def _search_roll(mean_gain: Callable[..., float]) -> Array | None:
    """The a of most `mean_gain(*a)`, by a compass search. None if it gains too little to go on."""
    a = np.zeros(2)
    for step in _STEPS:
        for move in step * np.eye(2):
            a = max(a, a + move, a - move, key=lambda tried: mean_gain(*tried))
        if mean_gain(*a) < mean_gain(0, 0) + _PROMISING_GAIN:
            return None
    return a


class _ShakePath:
    """A kernel as point masses, which a roll a moves differently at each place in the picture.

    `origin` is where the kernel was found, and `shape` the picture's. Places are in pixels.
    """

    def __init__(self, kernel: Array, origin: Array, shape: Array) -> None:
        self._origin = origin
        self._shape = shape
        self._half_diagonal = math.hypot(*shape) / 2
        self._points = np.argwhere(kernel) - np.array(kernel.shape) // 2
        self._masses = kernel[kernel != 0]
        self._shifts = self._points - moments(kernel)[0]

    def kernel_at(self, place: Array, a: Array) -> Array:
        """The kernel at one place."""
        return _rasterised(self._points_at(place, a), self._masses)

    def kernel_grid(self, a: Array) -> Array:
        """The kernels at nodes from corner to corner, with the axes of a `KernelGrid`."""
        # How far a point moves, in pixels, from one end of each axis to the other.
        spreads = abs(self._shifts @ a).max() * self._shape / self._half_diagonal
        rows, columns = map(_nodes, self._shape, spreads)
        paths = np.array([[self._points_at(np.array([i, j]), a) for j in columns] for i in rows])
        reach = abs(paths).max()
        return np.array(
            [[_rasterised(path, self._masses, reach)[None] for path in row] for row in paths]
        )

    def _points_at(self, place: Array, a: Array) -> Array:
        """d + (a·d)·p⊥ for each point d."""
        down, across = (place - self._origin) / self._half_diagonal
        return self._points + np.outer(self._shifts @ a, [across, -down])


def _nodes(size: int, spread: float) -> Array:
    """The grid's places along an axis of `size` pixels, over which a point moves by `spread`."""
    count = min(max(odd(spread / _NODE_DIFFERENCE + 1), _FEWEST_NODES), _MOST_NODES)
    return np.linspace(0, size - 1, count)


def _centre(window: Window) -> Array:
    """The row and column of a window's centre."""
    return np.array([span.start + span.stop for span in window]) / 2


def _rasterised(points: Array, masses: Array, reach: float = 0.0) -> Array:
    """A kernel of these masses, each shared between its four nearest pixels.

    It extends at least `reach` pixels from its centre.
    """
    half = math.ceil(max(reach, abs(points).max()))
    pixels = np.arange(-half, half + 1)[:, None]
    down, across = (np.maximum(1 - abs(pixels - coordinates), 0) for coordinates in points.T)
    return ((down * masses) @ across.T).astype(np.float32)
