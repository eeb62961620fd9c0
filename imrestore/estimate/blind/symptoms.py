"""Two plain looks at a picture: whether it is blurred at all, and whether a kernel would ring."""

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, box_mean
from imrestore.estimate.blind.level import Grey, PyramidLevel

_DIRECTIONS, _LAGS, _STRONGEST = ((0, 1), (1, 0), (1, 1), (1, -1)), (2, 12), 0.998
"""Steps are compared over these two distances, at this quantile."""
_SMOOTHNESS, _ROUNDS = 0.1, 3
"""The quick restoration's weight on ‖∇x‖², which leaves only broad rings, and its rounds."""
_DARKER, _VISIBLE = 0.5, 0.008
"""A ring is darker than this share of anything near, by this share of white and the noise."""


def crispness(grey: Grey) -> float:
    """How far the strongest edges rise over the short lag, in the direction where that is least."""
    values, shares = box_mean(grey.values, 3)[1:-1, 1:-1], []
    for direction in _DIRECTIONS:
        steps = (values - np.roll(values, np.multiply(direction, n), (0, 1)) for n in _LAGS)
        inside = (slice(_LAGS[1], -_LAGS[1], 2),) * 2
        short, long = (np.quantile(abs(each[inside]), _STRONGEST) for each in steps)
        shares.append(short / long if long else 1.0)
    return float(min(shares))


def ringing(brightness: Grey, kernel: Array) -> float:
    """The share of the picture that a quick restoration turns into dark rings.

    `brightness` runs from 0 to 1. A kernel that has absorbed the scene's edges leaves many.
    """
    level = PyramidLevel(brightness, len(kernel))
    blur, b, fourier = level.blur(kernel), level.b, level.fourier
    darkest = ndimage.minimum_filter(box_mean(b[0], 3), len(kernel) // 2 | 1)
    inverse = blur.symbol.conj() / (blur.gram + _SMOOTHNESS * level.gradient.gram)
    for _ in range(_ROUNDS):  # Each fills in what is unknown of b.
        x = fourier.inverse(inverse * fourier.forward(b))
        b = np.where(level.known, b, blur(x))
    rings = (box_mean(x[0], 3) < _DARKER * darkest - _VISIBLE - brightness.sigma) & level.interior
    return float(rings.sum() / max(level.interior.sum(), 1))
