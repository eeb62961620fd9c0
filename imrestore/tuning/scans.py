"""The choices for an MRI scan. The constants were chosen on the Cartesian scans of docs/mri.md,
and on the simulated ones of benchmarks/radial.py.

A piecewise-constant object, such as a phantom, is told apart. Its sharp edges fill the outer
k-space, which then overstates the noise, and TV recovers it almost exactly, as no other prior does.
"""

import math
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.mri.scan import Scan
from imrestore.priors.base import Difficulty
from imrestore.priors.model import Model
from imrestore.priors.tv import TV
from imrestore.priors.units import Units
from imrestore.tuning import plain
from imrestore.tuning.pilot import run_pilot

_GLANCE, _ITERATIONS, _ROUNDS = 10, 50, 5
# The median gradient inside the object, as a share of the mean, below which it counts as flat.
_FLAT = 0.08
# Above this after a glance, it will never get there.
_TEXTURED = 0.28
# A real scan's texture and noise are hard to tell apart, so this share of what a denoiser took out
# of the measured samples is put back, unless the user has stated the noise.
_TEXTURE = 0.75
# Several coils leave less to a denoiser.
_COIL_RELIANCE = 0.45
# Samples that overlap pin some patterns only weakly, and a light weight would let noise grow there.
_OVERLAPPING = 0.6
# They are also slow to settle, so the noise is taken as at least this share of the contrast.
_LEAST = 0.03


def assess(data: Dataset[Scan], model: Model) -> list[Dataset[Scan]]:
    undecided = model.open and not model.convex
    if undecided or (data.sigma is None and data.middle.maps is None and model.automatic):
        quieter = _noise_if_flat(data.middle, data.noise_level())
        if quieter is not None:
            sigma = quieter if data.sigma is None else data.sigma
            return [replace(data, sigma=sigma, ideal=True, suggested=("tv",) * undecided)]
    return plain.assess(data, model)


def difficulty(data: Dataset[Scan]) -> Difficulty:
    scan = data.some_pages[0]
    gaps = "streaks" if scan.overlaps else "aliasing"
    if scan.overlaps:
        data = replace(data, sigma=max(data.sigma or 0, _LEAST * data.contrast * scan.gain))
    if data.ideal:
        return plain.difficulty(data, gain=scan.gain)._replace(gaps=gaps)
    # Coils amplify noise where they unfold aliasing, so they cannot do with as little weight.
    factor, reliance = (0.05, 1.0) if scan.maps is None else (0.35, _COIL_RELIANCE)
    factor, reliance = (_OVERLAPPING, 1.0) if scan.overlaps else (factor, reliance)
    found = plain.difficulty(data, factor, scan.gain)
    return found._replace(gaps=gaps, texture=_TEXTURE, reliance=reliance)


def _fit(
    scan: Scan, sigma: float, start: Array | None, iterations: int = _ITERATIONS
) -> tuple[Array, float]:
    """TV's solution at a weight to suit `sigma`, and the deviation of its residual."""
    units = Units.of(scan.magnitude, quadratic=True)
    weight = sigma * scan.gain * math.sqrt(scan.count * len(scan.data) / math.prod(scan.shape[1:]))
    _, solution = run_pilot(scan, TV(weight), units, iterations, start)
    misfit = solution.history[-1].data_term * units.objective
    return solution.x, math.sqrt(misfit / (scan.count * len(scan.data)))


def _texture(x: Array) -> float:
    size = np.linalg.norm(x, axis=0)
    steps = np.hypot(np.diff(size, axis=0)[:, :-1], np.diff(size, axis=1)[:-1])
    inside = steps[size[:-1, :-1] > 0.05 * size.max()]
    return float(np.median(inside) / (inside.mean() or 1)) if inside.size else math.inf


def _noise_if_flat(scan: Scan, outer_sigma: float) -> float | None:
    """The noise, if the object is piecewise constant; otherwise None."""
    if not (outer_sigma and scan.magnitude) or min(scan.shape[1:]) < 16:
        return None
    if _texture(_fit(scan, outer_sigma / 2, None, _GLANCE)[0]) > _TEXTURED:
        return None
    x, sigma = _fit(scan, outer_sigma / 2, None)
    if _texture(x) > _FLAT:
        return None
    for _ in range(_ROUNDS):
        previous, (x, sigma) = sigma, _fit(scan, 1.2 * sigma, x)
        if not 0 < sigma < 0.7 * previous:
            break
    return min(sigma, outer_sigma)
