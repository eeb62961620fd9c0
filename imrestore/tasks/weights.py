"""Set what the user left to `auto`: the weights, and the patch prior's schedule.

The constants for pictures were chosen on those that scikit-image ships, and the ones for real
scans on the scans of docs/mri.md.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imrestore import specs
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.models import Model, PatchLevels
from imrestore.tasks.noise import some_pages
from imrestore.tasks.observations import Observation, Pixels
from imrestore.tasks.pilot import best_weights, rough_weight

# Noise-free data still needs some weight: this share of the contrast stands in for its noise.
_LEAST_NOISE = 5e-4
# How the best weight changes with an option.
_BOTH, _ANISOTROPIC, _ORTHOGONAL, _FLAT = 0.55, 0.85, 2.6, 0.8
# Much less than this lets noise through the patch prior, at a cost of several decibels.
_PATCH_STIFFNESS = 0.65
# A real scan's texture and noise are hard to tell apart, so this share of what the patch prior
# took out of the measured samples is put back, unless the user has stated the noise.
_SCAN_REFIT = 0.75
# Several coils leave less to the prior.
_COIL_STIFFNESS = 0.45


class _Equivalent(NamedTuple):
    """A Gaussian problem that behaves like the real one."""

    sigma: float
    curvature: float
    """What the real data term is, as a multiple of ½‖Ax − b‖²."""
    weights: dict[str, float]
    """The best for each prior alone, against ½‖Ax − b‖²."""


def with_weights(model: Model, pages: Sequence[Observation], sigma: float) -> Model:
    """The model with a number for each of its weights. `sigma` is the Gaussian noise."""
    settings, pages = model.settings, some_pages(pages)
    given = {"tv": settings.tv_weight, "wavelet": settings.wavelet_weight}
    best = dict.fromkeys(given, 1.0)
    if model.automatic:
        contrast = float(np.mean([page.contrast for page in pages])) or pages[0].magnitude or 1.0
        like = None if pages[0].fit == "exact" else _equivalent(model, pages, sigma, contrast)
        if model.name == "patch":
            return replace(model, patch=_patch_levels(model, pages[0], like, contrast))
        if like:
            scale = like.curvature * settings.strength
            best = {
                part: scale * w * _option_factor(model, part) for part, w in like.weights.items()
            }
    tv, wavelet = (
        (best[part] if isinstance(weight, str) else weight) if model.uses(part) else None
        for part, weight in given.items()
    )
    return replace(model, tv_weight=tv, wavelet_weight=wavelet)


def _equivalent(
    model: Model, pages: Sequence[Observation], sigma: float, contrast: float
) -> _Equivalent:
    noise, floor = specs.parse_noise(model.settings.noise), _LEAST_NOISE * contrast
    pictures = [page for page in pages if isinstance(page, Pixels)]
    if isinstance(scan := pages[0], KSpace):
        sigma = max(sigma / scan.gain, floor)
        # Coils amplify noise where they unfold aliasing, so they cannot do with as little.
        gentle = 0.05 if scan.maps is None else 0.35
        factor = gentle if _keeps_texture(model, scan) else 0.8
        weight = factor * sigma * math.sqrt(sigma / contrast)
        return _Equivalent(sigma, scan.gain**2, {"tv": weight, "wavelet": weight})
    page, curvature = pictures[len(pictures) // 2], 1.0
    if noise.name == "impulse":
        # The weight must just stop x from fitting outliers, which a blur makes costly already.
        fraction, sigma = noise.arguments["fraction"], 0.04 * contrast
        wanted = (0.55 + 1.4 * fraction) * page.sharpness ** max(2.6 - 3.8 * fraction, 0.4)
        weight = rough_weight(page, sigma, contrast)
        weights = {"tv": weight * len(page.data) ** 0.4, "wavelet": 1.2 * weight}
        return _Equivalent(sigma, wanted / weight, weights)
    if noise.name == "poisson":
        mean, lit = np.maximum(np.mean([each.brightness for each in pictures], axis=0), floor)
        # A few bright points on a dark ground want less smoothing than their noise suggests.
        sigma, curvature = math.sqrt(noise.arguments["gain"] * lit), 1.4 * (mean / lit) ** 0.5 / lit
    sigma = max(sigma, floor)
    return _Equivalent(sigma, float(curvature), best_weights(pictures, sigma))


def _keeps_texture(model: Model, page: Observation) -> bool:
    measured = isinstance(page, KSpace) and not page.real
    return measured and model.settings.noise == "auto" and not model.flat


def _option_factor(model: Model, part: str) -> float:
    settings = model.settings
    factor = _BOTH if model.name == "both" else 1.0
    if part == "tv":
        return factor * (_ANISOTROPIC if settings.tv == "anisotropic" else 1)
    factor *= _ORTHOGONAL if settings.frame == "orthogonal" else 1
    return factor * (_FLAT if settings.band_weights == "flat" else 1)


def _patch_levels(
    model: Model, page: Observation, like: _Equivalent | None, contrast: float
) -> PatchLevels:
    """Holes need a level that falls from far above the detail; a blur is refined from TV."""
    first = 0.75 * contrast
    if like is None:
        return PatchLevels(first, 0.07 * contrast, steps=24, refined=6, stiffness=1.0)
    stiffness = _PATCH_STIFFNESS * model.settings.strength * like.curvature * like.sigma**2
    # A step far longer than this would be lost in single-precision round-off.
    stiffness = max(stiffness, like.curvature * first**2 / 3e4)
    # σ² / weight is the scale of the detail that TV leaves uncertain.
    last = max(0.19 * like.sigma**2 / like.weights["wavelet"], 0.5 * like.sigma)
    if isinstance(page, Pixels) and (page.known is None or page.kernel is not None):
        tv_weight = like.weights["tv"] * like.curvature * model.settings.strength
        return PatchLevels(2.2 * last, last, 12, 12, stiffness, tv_weight)
    finest = max(0.1 * contrast, 0.7 * like.sigma)
    last = min(last, finest) if isinstance(page, Pixels) else finest
    refit = _SCAN_REFIT if _keeps_texture(model, page) else 0.0
    if refit and isinstance(page, KSpace) and page.maps is not None:
        stiffness *= _COIL_STIFFNESS
    return PatchLevels(max(first, 3.5 * last), last, 24, 12, stiffness, refit=refit)
