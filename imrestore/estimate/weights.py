"""Predict the best weight from a short pilot restoration of a few crops.

log(weight / σ) is linear in the features below. `benchmarks/fit_weights.py` fits the coefficients.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.compiled.threads import thread_map
from imrestore.estimate.crops import representative_crops
from imrestore.estimate.pilot import run_pilot
from imrestore.measurements.noise import GAUSSIAN
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.tv import TV
from imrestore.priors.units import Units

_CROP_SIDE, _CROPS, _ITERATIONS = 128, 6, 12
"""The pilot with which the coefficients were fitted."""
_CALMEST, _SPARSEST, _MISFITS, _NULL = 0.1, 6, (0.2, 1.3), 1e-4
"""These keep the features within the range of that fit: the mean gradient against σ, the gradients'
sparsity, the residual against σ, and the kernel's power."""

COEFFICIENTS = {
    "tv": (0.323, 0.262, 0.287, 0.05, -1.392, 0.393, 0.109, 0.218, 0.371, -0.015),
    "wavelet": (0.503, 0.164, 0.289, 0.1, -1.367, 0.379, 0.122, 0.205, 0.054, -0.022),
}


def _sums(crop: Pixels, weight: float, magnitude: float) -> Array:
    """Over unsaturated pixels: their number, Σ|∇x|, Σ|∇x|², the number measured and the misfit."""
    units = Units.of(magnitude, quadratic=True)
    problem, solution = run_pilot(crop, TV(weight), units, _ITERATIONS)
    x = solution.x
    fit, field = problem.terms[0], problem.output(x)
    misfit = energy(fit.function.gradient(fit.operator(x)))
    counted: Any = np.ones(field.shape[1:], bool)
    if crop.ceiling is not None:
        counted = (crop.data < crop.ceiling).any(axis=0)
    corner = field[:, :-1, :-1]
    squares = ((field[:, 1:, :-1] - corner) ** 2 + (field[:, :-1, 1:] - corner) ** 2).mean(axis=0)
    squares = squares[counted[:-1, :-1]]
    measured = counted.sum() if crop.known is None else (counted & crop.known).sum()
    sums = [squares.size, np.sqrt(squares).sum(), squares.sum(), measured, misfit / len(field)]
    return np.array(sums) * [1, units.value, units.value**2, 1, units.value**2]


def features(pages: Sequence[Pixels], sigma: float) -> Array:
    """What the best weight depends on, none of it changing with the data's scale."""
    first = pages[0]
    kernel = np.ones((1, 1, 1)) if first.kernel is None else first.kernel
    side = max(_CROP_SIDE, 3 * max(kernel.shape))
    count = -(-_CROPS // len(pages))
    crops = [
        replace(crop, noise=GAUSSIAN, floor="none", kernel_grid=None)
        for page in pages
        for crop in representative_crops(page, side, count)
    ]
    contrast = max(float(np.mean([page.contrast for page in pages])), sigma)
    weight = first.rough_weight(sigma, contrast) * math.sqrt(len(first.data))
    magnitude = max(page.magnitude for page in pages)
    work = sum(crop.data.size for crop in crops) * _ITERATIONS
    sums = np.sum(thread_map(lambda crop: _sums(crop, weight, magnitude), crops, work), axis=0)
    pixels, lengths, squares, measured, misfit = sums
    mean = max(lengths / max(pixels, 1), _CALMEST * sigma)
    noisiness = math.log(sigma / mean)
    sparsity = math.log(min(max(math.sqrt(squares / max(pixels, 1)) / mean, 1), _SPARSEST))
    known = np.mean([1 if crop.known is None else crop.known.mean() for crop in crops])
    # How much of the spectrum the kernel passes.
    passed = np.log(abs(np.fft.rfft2(kernel[0], (max(64, side // 3),) * 2)) ** 2 + _NULL).mean()
    residual = np.clip(math.sqrt(misfit / max(measured, 1)) / sigma, *_MISFITS)
    of_picture = noisiness, sparsity, math.log(sigma / contrast), residual
    of_damage = math.log(first.sharpness), passed, math.log(known)
    colours = math.log(min(len(first.data), 4))
    return np.array([1, *of_picture, *of_damage, colours, noisiness * passed])


def best_weights(pages: Sequence[Pixels], sigma: float) -> tuple[float, float]:
    """For wavelets and for TV, each alone and with its default options."""
    found = features(pages, sigma)
    wavelet, tv = (sigma * math.exp(found @ COEFFICIENTS[name]) for name in ("wavelet", "tv"))
    return wavelet, tv
