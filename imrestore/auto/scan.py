"""The recipe for an MRI scan. The constants were chosen on the Cartesian scans of docs/mri.md,
and on the simulated ones of benchmarks/radial.py.

A piecewise-constant object, such as a phantom, is told apart. Its sharp edges fill the outer
k-space, which then overstates the noise, and TV recovers it almost exactly, as no other prior does.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from imrestore.arrays import Array
from imrestore.auto.request import LEAST_NOISE, Choice, Request, with_stop
from imrestore.estimate.mri.noise import estimate_noise
from imrestore.estimate.pilot import run_pilot
from imrestore.measurements.base import Assumptions
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.mri.scan import Scan
from imrestore.priors.base import Difficulty
from imrestore.priors.tv import TV
from imrestore.priors.units import Units
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings

_GLANCE, _ITERATIONS, _ROUNDS = 10, 50, 5
"""The iterations of a first look and of a full pilot, and the most pilots that settle the noise."""
_FLAT, _TEXTURED, _INSIDE = 0.08, 0.28, 0.05
"""The median gradient in the object, as a share of the mean, below which it counts as flat; above
the second after a glance it will never get there. The last, of the peak, outlines the object."""
_MARGIN, _FALLING = 1.2, 0.7
"""Each pilot is weighted for this much more than the last residual, while that falls so fast."""
_TEXTURE = 0.75
"""A real scan's texture and noise are hard to tell apart, so this share of both is kept."""
_HEAVY, _TRACE = (0.2, 0.4), 0.3
"""Across these shares of the contrast the outer samples turn to plain noise, and where they overlap
the share falls to this."""
_DENOISING, _ONE_COIL, _COILS, _OVERLAPPING = 0.8, 0.05, 0.35, 0.6
"""The best weight over σ·√(σ / contrast): where noise is removed, and else by the kind of scan.
Coils amplify noise where they unfold aliasing, and samples that overlap pin some patterns only
weakly, so neither can do with as little weight."""
_UNMAPPED = 0.5
"""Scales the prior of a non-Cartesian scan with one coil."""
_LEAST = 0.03
"""Samples that overlap are slow to settle, so their noise is at least this much contrast."""


def choose(data: Dataset[Scan], settings: Settings, progress: Callable[[str], None]) -> Recipe:
    request, asked = Request(data, settings), settings.model()
    outer, pinned = (
        cache(lambda: float(np.median(list(map(estimate_noise, data.some_pages))))),
        asked.convex and not asked.automatic,
    )
    quieter = cache(lambda: None if pinned else _noise_if_flat(data.middle, outer()))
    texture = request.settle(
        "keep_texture",
        lambda: Choice(0.0 if pinned or quieter() is not None else _kept(data, outer())),
    )
    noise = request.settle("noise", lambda: Choice(outer() if (q := quieter()) is None else q))
    sigma = 0.0 if isinstance(noise, str) else noise  # Samples that are exact have none.
    left_to_auto = settings.common_problem or not (asked.convex or request.stated("model"))
    flat = left_to_auto and quieter() is not None
    model = request.model(lambda: _difficulty(data, sigma, texture > 0), *["tv"] * flat)
    request.warn_if_overruled()
    group = Group(Assumptions(sigma, keep_texture=texture), model)
    return Recipe(
        (group,), with_stop(settings.solving, model, data), reasons=tuple(request.reasons)
    )


def _kept(data: Dataset[Scan], sigma: float) -> float:
    scan = data.middle
    if not scan.overlaps:
        return _TEXTURE
    return round(float(np.interp(sigma / scan.gain / data.contrast, _HEAVY, (_TEXTURE, _TRACE))), 3)


def _difficulty(data: Dataset[Scan], sigma: float, textured: bool) -> Difficulty:
    scan, contrast = data.some_pages[0], data.contrast
    sigma = max(sigma / scan.gain, (_LEAST if scan.overlaps else LEAST_NOISE) * contrast)
    factor = _OVERLAPPING if scan.overlaps else _ONE_COIL if scan.maps is None else _COILS
    weight = (factor if textured else _DENOISING) * sigma * math.sqrt(sigma / contrast)
    gaps = "streaks" if scan.overlaps else "aliasing"
    # With no maps to be wrong, the samples deserve more trust.
    trust = _UNMAPPED if scan.overlaps and scan.maps is None and textured else 1.0
    return Difficulty(sigma, contrast, weight, weight, trust * scan.gain**2, gaps)


def _fit(
    scan: Scan, sigma: float, start: Array | None, iterations: int = _ITERATIONS
) -> tuple[Array, float]:
    """TV's solution at a weight to suit `sigma`, and the deviation of its residual."""
    units, count = Units.of(scan.magnitude, quadratic=True), scan.count * len(scan.data)
    weight = sigma * scan.gain * math.sqrt(count / math.prod(scan.shape[1:]))
    _, solution = run_pilot(scan, TV(weight), units, iterations, start)
    return solution.x, math.sqrt(solution.history[-1].data_term * units.objective / count)


def _texture(x: Array) -> float:
    size = np.linalg.norm(x, axis=0)
    steps = np.hypot(np.diff(size, axis=0)[:, :-1], np.diff(size, axis=1)[:-1])
    inside = steps[size[:-1, :-1] > _INSIDE * size.max()]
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
        previous, (x, sigma) = sigma, _fit(scan, _MARGIN * sigma, x)
        if not 0 < sigma < _FALLING * previous:
            break
    return min(sigma, outer_sigma)
