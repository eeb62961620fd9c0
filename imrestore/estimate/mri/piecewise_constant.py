"""Tell a piecewise-constant object, such as a phantom, and measure its noise.

Its sharp edges fill the outer k-space, which then overstates the noise. But TV recovers it almost
exactly, so the residual of a TV pilot is the noise.

The constants were chosen on the Cartesian scans of docs/mri.md and the simulated ones of
benchmarks/radial.py.
"""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.pilot import run_pilot
from imrestore.measurements.mri.scan import Scan
from imrestore.priors.tv import TV
from imrestore.priors.units import Units

_SMALLEST_SIDE = 16
_FIRST_LOOK = 10
"""Iterations that rule out most real scans."""
_ITERATIONS = 50
"""Of a full pilot."""
_MOST_PILOTS = 5
_OBJECT = 0.05
"""The share of the peak that outlines the object."""
_FLAT = 0.08
"""The object is piecewise constant if its median gradient is under this share of the mean."""
_TEXTURED = 0.28
"""If that share is above this at the first look, it will never get there."""
_WEIGHT_MARGIN = 1.2
"""Each pilot is weighted for this much more noise than the last one's residual."""
_FALLING = 0.7
"""Pilots go on while each residual is under this share of the last."""


def noise_if_piecewise_constant(scan: Scan, outer_sigma: float) -> float | None:
    """The noise, or None for any other object. `outer_sigma` is what the outer k-space shows."""
    if not (outer_sigma and scan.magnitude) or min(scan.shape[1:]) < _SMALLEST_SIDE:
        return None
    x, _ = _pilot(scan, outer_sigma / 2, _FIRST_LOOK)
    if _texture(x) > _TEXTURED:
        return None
    x, sigma = _pilot(scan, outer_sigma / 2, _ITERATIONS)
    if _texture(x) > _FLAT:
        return None
    for _ in range(_MOST_PILOTS):
        previous = sigma
        x, sigma = _pilot(scan, _WEIGHT_MARGIN * previous, _ITERATIONS, x)
        if not 0 < sigma < _FALLING * previous:
            break
    return min(sigma, outer_sigma)


def _pilot(
    scan: Scan, sigma: float, iterations: int, start: Array | None = None
) -> tuple[Array, float]:
    """TV's solution at a weight to suit `sigma`, and the deviation of its residual."""
    units = Units.of(scan.magnitude, quadratic=True)
    samples = scan.count * len(scan.data)
    weight = sigma * scan.gain * math.sqrt(samples / math.prod(scan.shape[1:]))
    _, solution = run_pilot(scan, TV(weight), units, iterations, start)
    return solution.x, math.sqrt(solution.history[-1].data_term * units.objective / samples)


def _texture(x: Array) -> float:
    """The median gradient in the object, as a share of the mean."""
    size = np.linalg.norm(x, axis=0)
    steps = np.hypot(np.diff(size, axis=0)[:, :-1], np.diff(size, axis=1)[:-1])
    inside = steps[size[:-1, :-1] > _OBJECT * size.max()]
    return float(np.median(inside) / (inside.mean() or 1)) if inside.size else math.inf
