"""The choices for a picture."""

import math
from dataclasses import replace

import numpy as np

from imrestore.errors import warn
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import EXACT, GAUSSIAN, Impulse, Poisson
from imrestore.measurements.picture.blurs import narrowed
from imrestore.measurements.picture.hot_pixels import without_hot_pixels
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.model import Model
from imrestore.tuning import plain
from imrestore.tuning.error import credible_width, equivalent_noise, errors_of
from imrestore.tuning.spectrum import fit_spectrum
from imrestore.tuning.weight_rule import best_weights

# White noise alone can seem to exceed itself by this factor.
_CHANCE = 1.08


def assess(data: Dataset[Pixels], model: Model) -> tuple[Dataset[Pixels], tuple[str, ...]]:
    data, _ = plain.assess(data, model)
    if data.middle.noise != GAUSSIAN or data.ideal:
        return data, ()
    return _allowing_for_errors(_without_hot_pixels(data)), ()


def _without_hot_pixels(data: Dataset[Pixels]) -> Dataset[Pixels]:
    pages, hot = list(data.pages), 0
    for i, page in enumerate(pages):
        if page.kernel is not None:
            least = max(8 * (data.sigma or 0), page.contrast / 2)
            mended, count = without_hot_pixels(page.data, page.kernel, page.known, least)
            pages[i], hot = replace(page, data=mended, floored=bool(page.tone)), hot + count
    note = f"{hot} hot or dead pixel{'s' * (hot > 1)} took the neighbours' median"
    return replace(data, pages=pages, notes=[*data.notes, *[note] * bool(hot)])


def _allowing_for_errors(data: Dataset[Pixels]) -> Dataset[Pixels]:
    white, kernel, facts = data.sigma or 0.0, data.middle.kernel, dict(data.facts)
    spectrum = fit_spectrum(data.middle, white) if white else None
    if spectrum and kernel is not None and (width := credible_width(spectrum, kernel)) < 1:
        warn(
            f"the picture is sharper than this kernel allows, so {width:.0%} of its width is "
            "used: check its size and pixel scale, or give --noise to have it obeyed"
        )
        data = replace(data, pages=[replace(p, kernel=narrowed(kernel, width)) for p in data.pages])
        facts["kernel"] += f", narrowed to {width:.0%}"
        spectrum = fit_spectrum(data.middle, white) if width else None
    factor = float(equivalent_noise(errors_of(spectrum, data.middle.lossy))) if spectrum else 1.0
    factor = factor if factor > _CHANCE else 1.0
    note = (
        f"compression, grain or an inexact kernel count as noise of {factor * white:.3g}; "
        f"white noise alone is {white:.3g}"
    )
    notes = [*data.notes, *[note] * (factor > 1.25)]
    return replace(data, sigma=factor * white, notes=notes, facts=facts | {"white_noise": white})


def difficulty(data: Dataset[Pixels]) -> Difficulty:
    """The constants were chosen by sweeps on the pictures that scikit-image ships."""
    pages, contrast = data.some_pages, data.contrast
    page, least = pages[len(pages) // 2], plain.LEAST_NOISE * contrast
    gaps = "holes" if page.known is not None and page.kernel is None else None
    sigma, curvature = data.sigma or 0.0, 1.0
    if page.noise == EXACT:
        return Difficulty(0.0, contrast)
    if isinstance(page.noise, Impulse):
        # The weight must just stop x from fitting outliers, which a blur makes costly already.
        fraction, sigma = page.noise.fraction, 0.04 * contrast
        wanted = (0.55 + 1.4 * fraction) * page.sharpness ** max(2.6 - 3.8 * fraction, 0.4)
        weight = page.rough_weight(sigma, contrast)
        weights = 1.2 * weight, weight * len(page.data) ** 0.4
        return Difficulty(sigma, contrast, *weights, curvature=wanted / weight, gaps=gaps)
    if isinstance(page.noise, Poisson):
        mean, lit = np.maximum(np.mean([each.brightness for each in pages], axis=0), least)
        # A few bright points on a dark ground want less smoothing than their noise suggests.
        sigma, curvature = math.sqrt(page.noise.gain * lit), float(1.4 * (mean / lit) ** 0.5 / lit)
    sigma = max(sigma, least)
    return Difficulty(sigma, contrast, *best_weights(pages, sigma), curvature=curvature, gaps=gaps)
