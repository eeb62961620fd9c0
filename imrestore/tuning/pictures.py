"""The choices for a picture."""

import math
from dataclasses import replace

import numpy as np

from imrestore.arrays import sample
from imrestore.errors import warn
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import EXACT, GAUSSIAN, Impulse, Poisson
from imrestore.measurements.picture.blurs import narrowed
from imrestore.measurements.picture.hot_pixels import without_hot_pixels
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.model import Model
from imrestore.tuning import frames, plain
from imrestore.tuning.error import credible_width, equivalent_noise, errors_of
from imrestore.tuning.spectrum import Spectrum, fit_spectrum
from imrestore.tuning.weight_rule import best_weights

# White noise alone can seem to exceed itself by this factor.
_CHANCE = 1.08
_BURNT = 0.005
# The errors were fitted for kernels at least this sharp. Sweeps on disks of 8 to 22 pixels show
# that under a wider one they count for less.
_WIDE = 0.11


def assess(data: Dataset[Pixels], model: Model) -> list[Dataset[Pixels]]:
    """A photograph's colours are restored together. A frame's channels are dyes, each alone."""
    channels = [data]
    if data.shape[1] > 1 and (model.automatic or data.dyes):
        channels = [_channel(data, c) for c in range(data.shape[1])]
    found = [frames.as_frame(each, model) for each in channels]
    glows = sum(map(bool, found)) > len(found) / 2 and not _night_scene(data.middle)
    if not (data.dyes or glows or _one_dye(channels, found)):
        channels, found = [data], [None]
    return [
        _mended_frame(frame) if frame else _as_photograph(each, model)
        for each, frame in zip(channels, found, strict=True)
    ]


def _channel(data: Dataset[Pixels], c: int) -> Dataset[Pixels]:
    truth = None if data.truth is None else data.truth[:, None, c]
    return replace(data, pages=[p.channel(c) for p in data.pages], truth=truth, channel=c, notes=())


def _night_scene(page: Pixels) -> bool:
    """Whether it is in 8-bit colour with lamps burnt out to white, as no frame is exposed."""
    burnt = np.mean(sample(page.data).min(axis=0) >= 0.98 * page.extremes[1])
    return len(page.data) == 3 and not page.deep and bool(burnt > _BURNT)


def _one_dye(channels: list[Dataset[Pixels]], found: list[Dataset[Pixels] | None]) -> bool:
    """Whether a frame has been saved in colour, with its other channels left empty."""
    return any(found) and any(each.middle.magnitude == 0 for each in channels)


def _mended_frame(data: Dataset[Pixels]) -> Dataset[Pixels]:
    if data.ideal or data.middle.hazy:
        return data
    data = _without_hot_pixels(data)
    sigma = data.sigma or 0.0
    return _narrowed(data, fit_spectrum(data.middle, sigma, uneven=True))[0] if sigma else data


def _as_photograph(data: Dataset[Pixels], model: Model) -> Dataset[Pixels]:
    (data,) = plain.assess(data, model)
    if data.middle.noise != GAUSSIAN or data.ideal or data.middle.hazy:
        return data
    if data.middle.tone:
        data = replace(data, pages=[replace(page, floor="light") for page in data.pages])
    return _allowing_for_errors(_without_hot_pixels(data))


def _without_hot_pixels(data: Dataset[Pixels]) -> Dataset[Pixels]:
    pages, hot = list(data.pages), 0
    for i, page in enumerate(pages):
        if page.kernel is not None:
            least = max(8 * (data.sigma or 0), page.contrast / 2)
            mended, count = without_hot_pixels(page.data, page.kernel, page.known, least)
            pages[i], hot = replace(page, data=mended), hot + count
    note = f"{hot} hot or dead pixel{'s' * (hot > 1)} took the neighbours' median"
    return replace(data, pages=pages, notes=[*data.notes, *[note] * bool(hot)])


def _narrowed(data: Dataset[Pixels], spectrum: Spectrum | None) -> tuple[Dataset[Pixels], float]:
    """With no more of the kernel's width than the picture allows, and that share."""
    kernel = data.middle.kernel
    if not spectrum or kernel is None or (width := credible_width(spectrum, kernel)) == 1:
        return data, 1.0
    warn(
        f"the picture is sharper than this kernel allows, so {width:.0%} of its width is "
        "used: check its size and pixel scale, or give --noise to have it obeyed"
    )
    pages = [replace(page, kernel=narrowed(kernel, width)) for page in data.pages]
    facts = {**data.facts, "kernel": f"{data.facts['kernel']}, narrowed to {width:.0%}"}
    return replace(data, pages=pages, facts=facts), width


def _allowing_for_errors(data: Dataset[Pixels]) -> Dataset[Pixels]:
    white = data.sigma or 0.0
    spectrum = fit_spectrum(data.middle, white) if white else None
    data, width = _narrowed(data, spectrum)
    if width < 1:
        spectrum = fit_spectrum(data.middle, white) if width else None
    factor = float(equivalent_noise(errors_of(spectrum, data.middle.lossy))) if spectrum else 1.0
    share = min(data.middle.sharpness / _WIDE, 1) ** 1.35
    factor = math.sqrt(1 + share * (factor**2 - 1))
    factor = factor if factor > _CHANCE else 1.0
    note = (
        f"compression, grain or an inexact kernel count as noise of {factor * white:.3g}; "
        f"white noise alone is {white:.3g}"
    )
    notes = [*data.notes, *[note] * (factor > 1.25)]
    return replace(
        data, sigma=factor * white, notes=notes, facts={**data.facts, "white_noise": white}
    )


def difficulty(data: Dataset[Pixels]) -> Difficulty:
    """The constants were chosen by sweeps on the pictures that scikit-image ships."""
    if data.glowing:
        return frames.difficulty(data)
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
        mean, lit = np.maximum(
            np.mean([each.brightness(page.noise.zero) for each in pages], axis=0), least
        )
        # A few bright points on a dark ground want less smoothing than their noise suggests.
        sigma, curvature = math.sqrt(page.noise.gain * lit), float(1.4 * (mean / lit) ** 0.5 / lit)
    sigma = max(sigma, least)
    return Difficulty(sigma, contrast, *best_weights(pages, sigma), curvature=curvature, gaps=gaps)
