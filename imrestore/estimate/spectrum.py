"""What a picture's spectrum says of its noise and of the kernel that the user states.

In units of the white noise's variance, the power at each frequency f is modelled as

    (|K(width·f)|² + ε² + φ·⟨|K|²⟩)·S(f) + N(f).

K is the stated kernel and S the sharp image's spectrum. ε² is a leak that follows the image but
not the kernel, as compression and sharpening do. φ fills the kernel's nulls towards its mean round
each ring, as a slightly wrong kernel does. `fit_spectrum` goes in three steps:

1. Take the periodogram of the crop with most detail.
2. Measure the noise's spectrum N, of any colour, in the flattest tiles of the whole picture.
3. Fit S, ε² and φ (`whittle.py`) under each of several hypotheses: the kernel at each of `WIDTHS`
   with that N; the stated kernel with white noise; and the null hypothesis, which is the stated
   kernel with white noise and no leaks.

`error.py` draws the conclusions. The constants were chosen by trial, and checked on the half "fit"
of benchmarks/camera.py. After changing one, run benchmarks/fit_error.py.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imrestore.arrays import Array, in_units
from imrestore.estimate import whittle
from imrestore.estimate.crops import crops_by_detail
from imrestore.estimate.periodogram import SINGLE, Periodogram, power, tukey_window
from imrestore.measurements.picture.pixels import Pixels

WIDTHS, STATED = np.array([0.0, 0.2, 0.35, 0.5, 0.62, 0.74, 0.87, 1.0, 1.15]), 7
"""The multiples of the kernel's width that are tried, and the index of its own."""
_WHITE, _NULL = len(WIDTHS), len(WIDTHS) + 1
"""The indices of the two hypotheses that follow those."""
_HANN, _HANN_POWER = 0.5, (3 / 8) ** 2
"""The taper that makes a Hann window, and that window's mean square."""
_FADES, _LEAST_FADE = 20, 5
"""Round highlights the window fades over its side / the first. They lie among the strongest edges,
which a faster fade leaks into the kernel's nulls, so that a right kernel seems wrong."""
_CROP, _CROP_IN_KERNELS, _SMALLEST_CROP, _LEAST_WINDOW = 256, 4, 32, 0.02
"""The crop's side, its least in kernel sides and in pixels, and the least mean of its window."""
_LOWEST, _DENSE, _NOISE_ONLY = 0.125, 24, 2.5
"""For `Periodogram.sample`: lower frequencies say more of the lighting than of the detail. Above
the last, a blurred image is taken to hold only noise."""
_TILE, _MOST_TILES, _TILE_OVERLAP, _FEWEST_TILES = 32, 400, 3, 8
"""Tiles are drawn at random until they cover the picture `_TILE_OVERLAP` times."""
_FLAT_SHARE, _MOST_CLIPPED = 0.12, 0.1
"""The share of tiles that count as flat. Clipping removes noise, so a tile may have little."""
_RINGS, _RANKING_RINGS, _DETAIL_RINGS = np.arange(1, 23), slice(1, 8), slice(1, 6)
"""In cycles a tile: all rings, and the low ones in which detail outweighs noise."""
_LEAKS, _LARGEST_LEAKS, _RINGS_PER_E = np.array([1e-4, 1e-3]), np.array([0.04, 0.2]), 4
"""ε² and φ: typical, and at most, as more would hide that there is no blur at all. ⟨|K|²⟩ is taken
over rings of which this many span a factor of e in frequency."""
_MOST_LEAKED, _SCORING_STEPS = 0.02, 9
"""A leak of more than this share of S is a spectrum that is no power law, such as that of stripes.
The second number is the steps of each fit."""
_SLOPE, _PRECISION = -2.3, np.array([1e-6, 4.0, 1.0, 1.0, 1.0, 1.0, 0.15, 0.15])
"""Sharp photographs fall as about this power of the frequency. The prior's precisions are for the
level, that slope, four terms of direction, log ε² and log φ."""
_STEEPEST, _STEEP_COST = -3.0, 60
"""A spectrum that falls faster than this is more likely blurred than sharp, and pays for it."""
_PER, _TEXTURE_MARGIN = 1000, 8
"""Costs are for this many frequencies. If the null hypothesis beats the measured N by the margin,
the flat tiles showed texture and not noise."""


class Spectrum(NamedTuple):
    """Fits at a sample of frequencies, which lie along the last axis of each spectrum."""

    area: Array
    """How many frequencies each stands for."""
    flat_power: Array
    flat_detail: Array
    """The power of the flattest tiles, and the most of it that could be detail."""
    transfer: Array
    sharp: Array
    """|K|² and S, with a row for each of `WIDTHS`."""
    leaked: Array
    """ε²·S and φ·⟨|K|²⟩·S, fitted at the stated width as if the noise were white."""
    cost: Array
    """The negative log posterior of each width."""
    evidence: float
    """By how much the best hypothesis beats the worse of the null and the stated width."""


def fit_spectrum(page: Pixels, sigma: float, uneven: bool = False) -> Spectrum | None:
    """In units of the white noise `sigma`. None if too little of the picture is measured.

    `uneven` noise, which follows the brightness, is taken to be white at the crop's own level.
    """
    kernel = np.ones((1, 1)) if page.kernel is None else page.kernel.mean(axis=0)
    if not (crop := _busiest_crop(page, sigma, max(_CROP, _CROP_IN_KERNELS * max(kernel.shape)))):
        return None
    kept, area = crop.sample(_LOWEST, _DENSE)
    observed, radius = (crop.power.mean(axis=0) / crop.white)[kept], crop.radius[kept]
    transfer, basis = (
        _transfer(kernel, crop, kept),
        whittle.power_law_basis(radius, crop.angle[kept]),
    )
    flat, detail = np.ones_like(radius), np.zeros_like(radius)
    if uneven:
        observed = observed / max(observed[radius > _NOISE_ONLY].mean(), 1)
    elif profiles := [_flat_profile(tiles) for tiles in _tiles(page, sigma)]:
        cycles = radius * (_TILE / (2 * np.pi))
        flat, detail = (np.interp(cycles, _RINGS, each) for each in np.mean(profiles, axis=0))
    sharp, leaked, cost = _fit(observed, transfer, np.maximum(flat - detail, 1), basis)
    if cost[_NULL] < cost[STATED] - _TEXTURE_MARGIN:
        sharp, leaked, cost = _fit(observed, transfer, flat := np.ones_like(flat), basis)
    # Less of the crop is less evidence, and the edges of what is left leak into the nulls.
    coverage = np.mean(crop.window**2) / _HANN_POWER
    evidence = coverage**3 * (max(cost[_NULL], cost[STATED]) - cost.min())
    leaked, cost = np.minimum(leaked[_WHITE], _MOST_LEAKED * sharp[_WHITE]), coverage * cost
    return Spectrum(area, flat, detail, transfer, sharp[:_WHITE], leaked, cost[:_WHITE], evidence)


def _busiest_crop(page: Pixels, sigma: float, side: int) -> Periodogram | None:
    """Of the crop with most detail, among those with enough that is measured and unclipped."""
    for crop in reversed(crops_by_detail(page, side)):
        clipped: Array = np.any(crop.data >= crop.extremes[1], axis=0)
        unusable = clipped if crop.known is None else clipped | ~crop.known[0]
        fade = max(min(*unusable.shape, _CROP) // _FADES | 1, _LEAST_FADE)
        window = tukey_window(unusable, _HANN, fade)
        if min(window.shape) >= _SMALLEST_CROP and window.mean() > _LEAST_WINDOW:
            return Periodogram(in_units(crop.data[:3], sigma, SINGLE), window)
    return None


def _transfer(kernel: Array, crop: Periodogram, kept: tuple[Array, ...]) -> Array:
    """|K(width·f)|² for each width, as the window smears it.

    That is the transform of the product of two autocorrelations: the kernel's, with its lags
    multiplied by the width, and the window's.
    """
    lags, shape = [np.arange(1 - n, n) for n in kernel.shape], crop.fourier.shape
    sides = [lag.size for lag in lags]
    of_kernel = np.fft.fftshift(np.fft.irfft2(power(np.fft.rfft2(kernel, sides)), sides))
    of_window = np.fft.irfft2(power(np.fft.rfft2(crop.window, shape)), shape)
    found = []
    for width in WIDTHS:
        nearest = (np.rint(width * lag).astype(int) % n for lag, n in zip(lags, shape, strict=True))
        product = of_kernel * of_window[np.ix_(*nearest)] / of_window[0, 0]
        axes = zip(crop.fourier.angles, lags, strict=True)
        down, across = (np.exp(-1j * width * np.outer(f, lag)) for f, lag in axes)
        found.append((down @ product @ across.T).real[kept])
    return np.maximum(found, 0, dtype=SINGLE)


def _tiles(page: Pixels, sigma: float) -> list[Array]:
    """Random tiles without holes or much clipping, for each channel that has enough of them."""
    side, (low, high), rng = _TILE + 1, page.extremes, np.random.default_rng(0)
    if min(page.shape[1:]) < 2 * side:
        return []
    count = min(_MOST_TILES, _TILE_OVERLAP * page.data[0].size // _TILE**2)
    i, j = (rng.integers(0, n - _TILE, count) for n in page.shape[1:])
    tiles = sliding_window_view(page.data[:3], (side, side), axis=(1, 2))[:, i, j]
    usable = ((tiles <= low) | (tiles >= high)).mean(axis=(2, 3)) < _MOST_CLIPPED
    if page.known is not None:
        usable &= sliding_window_view(page.known[0], (side, side))[i, j].all(axis=(1, 2))
    channels = zip(tiles, usable, strict=True)
    return [in_units(own[ok], sigma, SINGLE) for own, ok in channels if ok.sum() >= _FEWEST_TILES]


def _flat_profile(tiles: Array) -> tuple[Array, Array]:
    """In each ring, the power of the flattest tiles, and the most of it that could be detail.

    The other tiles' excess over them is all detail. What detail the flat ones hold is taken to be
    a multiple of that, the largest that still leaves room for the white noise in every low ring.
    """
    found = Periodogram(tiles, tukey_window(np.zeros(tiles.shape[1:], bool), _HANN))
    inside = np.rint(found.radius * (_TILE / (2 * np.pi))).reshape(-1, 1) == _RINGS
    profiles = (found.power / found.white).reshape(len(tiles), -1) @ (inside / inside.sum(axis=0))
    order = np.argsort((profiles * _RINGS**2)[:, _RANKING_RINGS].sum(axis=1))
    flat = profiles[order[: max(round(_FLAT_SHARE * len(order)), 2)]].mean(axis=0)
    excess = np.maximum(profiles.mean(axis=0) - flat, 1e-9)
    return flat, excess * (np.maximum(flat - 1, 0) / excess)[_DETAIL_RINGS].min()


def _fit(observed: Array, transfer: Array, noise: Array, basis: Array) -> tuple[Array, ...]:
    """S, the power of the two leaks, and the cost, with a row for each hypothesis."""
    transfer = np.vstack([transfer, transfer[[STATED, STATED]]])
    noise = np.array([noise] * len(WIDTHS) + [np.ones_like(noise)] * 2, SINGLE)
    ring = (_RINGS_PER_E * (basis[1] - basis[1].min())).astype(int)
    ring_means = [(np.bincount(ring, row) / np.bincount(ring).clip(1))[ring] for row in transfer]
    leaks = (_LEAKS[:, None] * np.stack([np.ones_like(transfer), ring_means], 1)).astype(SINGLE)
    leaks[_NULL] = 0
    model = whittle.SpectrumModel(transfer, leaks, noise, basis, noise_basis=basis[:0])
    upper = np.r_[np.full(len(basis), np.inf), np.log(_LARGEST_LEAKS / _LEAKS)]
    prior = whittle.ParameterPrior(np.array([0, _SLOPE, 0, 0, 0, 0, 0, 0]), _PRECISION, upper)
    cost, theta = whittle.fit(observed, model, prior, np.ones_like(observed), _SCORING_STEPS)
    steep = _STEEP_COST * np.maximum(_STEEPEST - theta[:, 1], 0) ** 2
    return *model.parts(theta)[:2], cost * (_PER / observed.size) + steep
