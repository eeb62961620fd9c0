"""Recognise a scan of a piecewise-constant object, such as a phantom.

Its sharp edges fill the outer k-space, which then overstates the noise, and TV recovers it almost
exactly, which no other prior does.
"""

import math
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.settings import Settings
from imrestore.solvers.driver import minimise
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.models import Model
from imrestore.tasks.posing import Units, pose

_ITERATIONS, _ROUNDS = 50, 5
# The median gradient inside the object, as a share of the mean, below which it counts as flat.
_FLAT = 0.08


def _fit(scan: KSpace, sigma: float, start: Array | None) -> tuple[Array, float]:
    """TV's solution at a weight to suit `sigma`, and the deviation of its residual."""
    units = Units.of(scan.magnitude, quadratic=True)
    weight = sigma * scan.gain * math.sqrt(scan.measured.mean() * len(scan.data))
    problem = pose(scan, Model("tv", Settings(), tv_weight=weight), units)
    problem = problem if start is None else replace(problem, start=start)
    solution = minimise(problem, iterations=_ITERATIONS, tol=0)
    misfit = solution.history[-1].data_term * units.objective
    return solution.x, math.sqrt(misfit / (scan.measured.sum() * len(scan.data)))


def noise_if_flat(scan: KSpace, outer_sigma: float) -> float | None:
    """The noise, if the object is piecewise constant; otherwise None."""
    if not (outer_sigma and scan.magnitude) or min(scan.data.shape[1:]) < 16:
        return None
    x, sigma = _fit(scan, outer_sigma / 2, None)
    size = np.linalg.norm(x, axis=0)
    steps = np.hypot(np.diff(size, axis=0)[:, :-1], np.diff(size, axis=1)[:-1])
    inside = steps[size[:-1, :-1] > 0.05 * size.max()]
    if not inside.size or np.median(inside) > _FLAT * inside.mean():
        return None
    for _ in range(_ROUNDS):
        previous, (x, sigma) = sigma, _fit(scan, 1.2 * sigma, x)
        if not 0 < sigma < 0.7 * previous:
            break
    return min(sigma, outer_sigma)
