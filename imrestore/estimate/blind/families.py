"""Parametric kernels, which have a spec: a disk (defocus), a Gaussian and linear motion."""

import math
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.shapes import principal_axes
from imrestore.estimate.periodogram import SINGLE
from imrestore.measurements.picture.blurs import from_spec
from imrestore.options.specs import parse

_SMALLEST_RADIUS, _SMALLEST_SIGMA, _LOG_STEP = 1.6, 0.3, 0.03
"""The grids of sizes that are searched."""
_RADIUS_STEP, _LENGTH_STEP, _ARC_STEP, _STEP_SCALES = 0.02, 0.06, 30, (1, 1, 0.5, 0.25)
"""The compass search's first steps, and their scale in each round. Two are shares of the size.
The third, in degrees times pixels, turns each end of a line by about a quarter of a pixel."""
_ELONGATION, _SHORTEST = 3.5, 1.2
"""A kernel is worth trying as linear motion if it is this many times as long as it is wide, and
its deviation is this many pixels. The shortest lines have no valid spec."""
_SPARE_POINTS, _TABLE_STEP = 24, 0.05
"""For `disk_transfer`, which is then within 1e-4."""
_OWN_SIGMA = 0.35
"""This much of a Gaussian is the sharp image's, and removing it would only amplify noise."""


class Candidate(NamedTuple):
    kernel: Array
    spec: str | None = None

    @property
    def shaken(self) -> bool:
        return not self.spec or self.spec.startswith("motion")

    @classmethod
    def of(cls, spec: str) -> "Candidate":
        kernel = from_spec(parse("kernel", spec))[0]
        return cls((kernel / kernel.sum()).astype(SINGLE), spec)


def _compass(evidence: Evidence, form: str, start: list[float], steps: list[float]) -> Candidate:
    """A compass search over the numbers of a spec: each in turn steps up or down, or stays."""
    best = np.array(start)
    for step in (scale * row for scale in _STEP_SCALES for row in np.diag(steps)):
        tried = best, best - step, best + step
        best = max(tried, key=lambda at: evidence.gain(Candidate.of(form.format(*at)).kernel))
    return Candidate.of(form.format(*best))


def _sizes(least: float, most: float) -> Array:
    return np.exp(np.arange(math.log(least), math.log(max(most, 2 * least)), _LOG_STEP))[:, None]


def disk_transfer(x: Array) -> Array:
    """2·J₁(x) / x, from a table of Poisson's integral, as scipy.special is slow to import.

    The midpoint rule is exact to round-off once it has a few more points than x / 2.
    """
    count, table = int(x.max() / 2) + _SPARE_POINTS, np.arange(0, x.max() + 1, _TABLE_STEP)
    angles = (np.arange(count) + 0.5) * (np.pi / count)
    values = np.cos(np.outer(table, np.cos(angles))) @ np.sin(angles) ** 2 * (2 / count)
    return np.interp(x, table, values)


def gaussian_transfer(x: Array) -> Array:
    return np.exp(-(x**2) / 2)


def best_disk(evidence: Evidence, largest: float) -> Candidate:
    """Up to `largest` across. A disk of radius r has K = `disk_transfer`(r·f)."""
    radii = _sizes(_SMALLEST_RADIUS, largest / 2)
    costs = evidence.radial_costs(lambda f: disk_transfer(radii * f) ** 2)
    radius = radii[costs.argmin(), 0]
    return _compass(evidence, "disk:{:.3g}", [radius], [_RADIUS_STEP * radius])


def best_gaussian(evidence: Evidence, largest: float) -> Candidate:
    """Up to `largest` across, from −4σ to 4σ. It has K = `gaussian_transfer`(σ·f)."""
    sigmas = _sizes(_SMALLEST_SIGMA, largest / 8)
    costs = evidence.radial_costs(lambda f: gaussian_transfer(sigmas * f) ** 2)
    sigma = sigmas[costs.argmin(), 0]
    own = _OWN_SIGMA * (sigma > 1)  # A smaller one is all but lost in it.
    return Candidate.of(f"gaussian:{math.sqrt(sigma**2 - own**2):.3g}")


def best_motion(evidence: Evidence, kernel: Array) -> Candidate | None:
    """The best linear motion near this kernel, if it is much like one.

    A line of length L adds L² / 12 to the variance along it.
    """
    along, across, angle = principal_axes(kernel)
    if along < max(_ELONGATION * across, _SHORTEST):
        return None
    length = math.sqrt(12 * (along**2 - across**2))
    steps = [_LENGTH_STEP * length, _ARC_STEP / length]
    return _compass(evidence, "motion:{:.1f},angle={:.1f}", [length, angle], steps)
