"""Trajectories by name or from an array, and the unit of their positions.

A position's last axis has its two components, down and across.
"""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError

GOLDEN = -180 * 2 / (1 + math.sqrt(5))
"""The golden angle of radial MRI, 180° over the golden ratio, as a clockwise step in degrees."""

_PER_PIXEL = {
    "pixel": (1.0, "cycles per pixel"),
    "nyquist": (2.0, "shares of the Nyquist limit"),
    "radian": (2 * math.pi, "radians per pixel"),
}
"""What a cycle per pixel is in each unit that is tied to the pixel, and how a note names it."""
_PAST = 1.1
"""Gradient delays, and a spiral's ramp down, take a trajectory past its limit. A free margin."""


def spokes(count: int, samples: int, degrees: float) -> Array:
    """In cycles per pixel. The first runs along a row, and DC lies between two samples."""
    angles = np.radians(degrees) * np.arange(count)
    along = (np.arange(samples) - (samples - 1) / 2) / samples
    return along[:, None] * np.stack([np.sin(angles), np.cos(angles)], axis=1)[:, None]


def positions(array: Array) -> Array:
    """From pairs along any axis, BART's triples or complex numbers."""
    values = array.squeeze()
    if values.dtype.kind in "uifc" and values.ndim and values.size:
        if not np.isfinite(values).all():
            raise InputError("the trajectory holds NaN or infinity: give every sample a position")
        if np.iscomplexobj(values) and values.imag.any():
            return np.stack([values.real, values.imag], axis=-1).astype(float)
        for axis in (-1, *range(values.ndim - 1)) if values.ndim > 1 else ():
            turned = np.moveaxis(values.real, axis, -1).astype(float)
            if turned.shape[-1] in (2, 3) and not turned[..., 2:].any() and turned.any():
                return turned[..., :2]
        if 3 in values.shape and values.any():
            raise InputError(
                f"the trajectory {array.shape} leaves the plane, and only 2-D ones are supported: "
                "transform a stack of stars along its third axis first"
            )
    raise InputError(
        f"the trajectory has shape {array.shape}: give positions, not all 0, "
        "as (shots, samples, 2), as complex numbers or as BART writes them"
    )


def per_pixel(places: Array, unit: str, notes: list[str]) -> tuple[Array, str]:
    """In cycles per pixel, unless their unit, which is returned too, is `fov`."""
    if unit == "auto":
        reach = abs(places).max()
        unit = next((u for u, (cycle, _) in _PER_PIXEL.items() if reach < _PAST * cycle / 2), "fov")
        words = _PER_PIXEL[unit][1] if unit in _PER_PIXEL else "cycles per field of view"
        notes.append(f"the trajectory is taken to be in {words} (--trajectory-unit {unit})")
    return places if unit == "fov" else places / _PER_PIXEL[unit][0], unit


def readout_step(places: Array) -> float:
    """The median distance between successive samples of (..., samples, 2)."""
    steps = np.linalg.norm(np.diff(places, axis=-2), axis=-1)
    return float(np.median(steps[steps > 0])) if steps.any() else math.inf
