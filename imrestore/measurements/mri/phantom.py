"""The modified Shepp-Logan phantom: their ellipses (1974), in Toft's contrast (1996)."""

import numpy as np

from imrestore.arrays import Array

_ELLIPSES = [
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]
"""Brightness, the two half-axes, the centre's x and y, and the tilt in degrees."""


def phantom(size: int = 128) -> Array:
    """A size × size head with values from 0 to 1."""
    x = np.linspace(-1, 1, size)
    picture = np.zeros((size, size))
    for brightness, a, b, x0, y0, tilt in _ELLIPSES:
        turned = (x - x0 - 1j * (x[:, None] + y0)) * np.exp(-1j * np.radians(tilt))
        picture += brightness * ((turned.real / a) ** 2 + (turned.imag / b) ** 2 <= 1)
    return abs(picture.round(6))
