"""What a picture's spectrum says of its noise and its blur.

The power at each frequency f is modelled as

    (|K(width · f)|² + ε² + φ·⟨|K|²⟩)·S(f) + N(f).

K is the stated kernel, S the sharp picture's spectrum, and N the noise of any colour. ε stands for
what follows the picture but not the kernel, as compression and sharpening do. φ fills the kernel's
nulls towards its mean round each ring, as a slightly wrong kernel does. N is measured in calm
tiles, and the rest is fitted to the busiest part of the picture by Whittle's likelihood.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imrestore.arrays import Array, in_units
from imrestore.measurements.picture.pixels import Pixels
from imrestore.tuning.crops import crops_by_detail

WIDTHS = np.array([0.0, 0.2, 0.35, 0.5, 0.62, 0.74, 0.87, 1.0, 1.15])
"""The multiples of the kernel's width that are tried."""
STATED = 7
"""The index of the kernel's own width."""

_CROP, _SMALLEST_CROP, _TILE, _TILES = 256, 32, 32, 400
_RINGS, _CALM_SHARE, _STEPS, _FADE = np.arange(1, 23), 0.12, 10, 2
# In cycles per pixel. Slower waves say more of the scene's lighting than of its detail.
_LOWEST = 0.02
# Frequencies are thinned beyond this many steps from DC, so that each octave counts alike.
_DENSE = 24
# Degrees of freedom: heavy tails keep the spectral peaks of a texture from swaying the fit.
_TAILS = 4
# What those tails make of an exponential variable of mean 1, as a periodogram is.
_MEAN_SURPRISE = 0.87
# Sharp photographs fall as about this power of the frequency.
_SLOPE = -2.3
# A spectrum that falls faster than this is more likely blurred than sharp.
_STEEPEST, _STEEP_COST = -3.0, 60
# How firmly each parameter is held to 0: the level, the slope, four of direction, log ε² and log φ.
_FIRMNESS = np.array([1e-6, 4.0, 1.0, 1.0, 1.0, 1.0, 0.15, 0.15])
_HANN_POWER = (3 / 8) ** 2
# If white noise fits better by this much, the calm tiles showed texture and not noise.
_MISLED = 8
# More stray power than this is a spectrum that is no power law, such as that of stripes.
_MOST_STRAY = 0.02
_SINGLE = np.dtype(np.float32)
# ε² and φ. Any more than the largest would hide that there is no blur at all.
_USUAL_STRAY = np.array([[1e-4], [1e-3]], np.float32)
_LARGEST_STRAY = np.array([[0.04], [0.2]], np.float32)


class Spectrum(NamedTuple):
    """Fits at a sample of frequencies. An array of two axes has a row for each of `WIDTHS`."""

    area: Array
    """How many frequencies each stands for."""
    calm: Array
    calm_detail: Array
    calm_share: float
    """These three are `_calm_tiles`'s."""
    passed: Array
    """|K|²."""
    sharp: Array
    stray: Array
    """ε²·S and φ·⟨|K|²⟩·S, fitted at the stated width as if the noise were white."""
    misfit: Array
    """Each fit's negative log-likelihood, per thousand frequencies."""
    ideal_misfit: float
    """The same for white noise and an exact kernel."""
    evidence: float
    """By how much the best fit beats that, or the stated width."""


def fit_spectrum(page: Pixels, sigma: float, uneven: bool = False) -> Spectrum | None:
    """In units of the white noise `sigma`. None if too little of the picture is measured.

    `uneven` noise, which follows the brightness, is taken to be white at the crop's own level.
    """
    kernel = np.ones((1, 1)) if page.kernel is None else page.kernel.mean(axis=0)
    for crop in reversed(crops_by_detail(page, max(_CROP, 4 * max(kernel.shape)))):
        window = _window(crop)
        if min(window.shape) >= _SMALLEST_CROP and window.sum() > 0.02 * window.size:
            break
    else:
        return None
    down, across = np.fft.fftfreq(len(window)), np.fft.rfftfreq(window.shape[1])
    radius, angle = np.hypot(down[:, None], across), np.arctan2(down[:, None], across)
    area = np.maximum(radius * min(window.shape) / _DENSE, 1) ** 2
    kept = (radius > _LOWEST) & (np.random.default_rng(0).random(area.shape) * area < 1)
    power = _power(in_units(crop.data[:3], sigma, _SINGLE), window).mean(axis=0)[kept]
    passed = _passed(kernel, window, kept)
    calm, detail, share = _calm_tiles(page, sigma, radius[kept])
    if uneven:
        power = power / max(power[radius[kept] > 0.4].mean(), 1)
        calm, detail = np.ones_like(calm), np.zeros_like(calm)
    rows, white = np.vstack([passed, passed[[STATED, STATED]]]), np.ones_like(calm)
    for coloured in (np.maximum(calm - detail / max(share, 1), 1), white):
        noise = np.array([coloured] * len(WIDTHS) + [white, white])
        sharp, stray, misfit = _fit(power, rows, noise, radius[kept], angle[kept])
        if misfit[-1] > misfit[STATED] - _MISLED:
            break
        calm = white
    # Less of the crop is less evidence, and the edges of what is left leak into the nulls.
    coverage = np.mean(window**2) / _HANN_POWER
    misfit *= coverage
    stray = np.minimum(stray[-2], _MOST_STRAY) * sharp[-2]
    evidence = coverage**2 * (max(misfit[-1], misfit[STATED]) - misfit.min())
    fits = sharp[:-2], stray, misfit[:-2], misfit[-1], evidence
    return Spectrum(area[kept], calm, detail, share, passed, *fits)


def _taper(side: int) -> Array:
    return np.hanning(side + 2)[1:-1].astype(np.float32)


def _window(crop: Pixels) -> Array:
    """A taper that also fades out towards holes and saturation, whose edges are not blurred."""
    window = np.outer(*(_taper(n - 1) for n in crop.data.shape[1:]))
    bad: Array = np.any(crop.data >= crop.extremes[1], axis=0)
    bad = bad if crop.known is None else bad | ~crop.known[0]
    if bad.any() and min(bad.shape) > 2 * _FADE:
        near = _boxed(_boxed(bad[:-1, :-1].astype(np.float32)))
        window *= _boxed(_boxed((near < 1e-3).astype(np.float32)))
    return window


def _boxed(values: Array) -> Array:
    for axis in (0, 1):
        values = np.sum([np.roll(values, shift, axis) for shift in range(-_FADE, _FADE + 1)], 0)
    return values / np.float32((2 * _FADE + 1) ** 2)


def _power(values: Array, window: Array) -> Array:
    """The periodogram. It is taken of the gradient, whose flat spectrum leaks little."""
    corner = values[..., :-1, :-1]
    total: Any = 0.0
    for step in (values[..., 1:, :-1] - corner, values[..., :-1, 1:] - corner):
        spectrum = np.fft.rfft2((step * window).astype(np.float32))
        total = total + spectrum.real**2 + spectrum.imag**2
    down, across = np.fft.fftfreq(len(window))[:, None], np.fft.rfftfreq(window.shape[1])
    # The last term is what the taper adds to the gain of the differences.
    gain = 4 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2) + 26 / window.size
    return total / (gain * np.sum(window**2)).astype(np.float32)


def _passed(kernel: Array, window: Array, kept: Array) -> Array:
    """|K(width · f)|² as the window smears it, for each width."""
    lags = [np.arange(1 - n, n) for n in kernel.shape]
    sides = [lag.size for lag in lags]
    own = np.fft.fftshift(np.fft.irfft2(abs(np.fft.rfft2(kernel, sides)) ** 2, sides))
    overlap = np.fft.irfft2(abs(np.fft.rfft2(window)) ** 2, window.shape)
    frequencies = np.fft.fftfreq(len(window)), np.fft.rfftfreq(window.shape[1])
    found = []
    for width in WIDTHS:
        nearest = (
            np.rint(width * lag).astype(int) % n for lag, n in zip(lags, window.shape, strict=True)
        )
        down, across = (
            np.exp(-2j * np.pi * width * np.outer(f, lag))
            for f, lag in zip(frequencies, lags, strict=True)
        )
        found.append(
            (down @ (own * overlap[np.ix_(*nearest)] / overlap[0, 0]) @ across.T).real[kept]
        )
    return np.maximum(found, 0)


def _calm_tiles(page: Pixels, sigma: float, radius: Array) -> tuple[Array, Array, float]:
    """At each radius, the power of the calmest tiles and the others' excess over it.

    Calm tiles still hold some detail. The number is the largest share of that excess that they
    could hold.
    """
    found, side = [], _TILE + 1
    if min(page.data.shape[1:]) >= 2 * side:
        count, rng = min(_TILES, 3 * page.data[0].size // _TILE**2), np.random.default_rng(0)
        i, j = (rng.integers(0, n - _TILE, count) for n in page.data.shape[1:])
        tiles = sliding_window_view(page.data[:3], (side, side), axis=(1, 2))[:, i, j]
        low, high = page.extremes
        usable = ((tiles <= low) | (tiles >= high)).mean(axis=(2, 3)) < 0.1
        if page.known is not None:
            usable &= sliding_window_view(page.known[0], (side, side))[i, j].all(axis=(1, 2))
        pairs = zip(tiles, usable, strict=True)
        found = [
            _calm_rings(in_units(own[ok], sigma, _SINGLE)) for own, ok in pairs if ok.sum() >= 8
        ]
    if not found:
        return np.ones(radius.size), np.zeros(radius.size), 0.0
    calm, detail, share = (np.mean(each, axis=0) for each in zip(*found, strict=True))
    return np.interp(radius * _TILE, _RINGS, calm), np.interp(radius * _TILE, _RINGS, detail), share


def _calm_rings(tiles: Array) -> tuple[Array, Array, float]:
    power = _power(tiles, np.outer(_taper(_TILE), _taper(_TILE)))
    radius = np.hypot(np.fft.fftfreq(_TILE)[:, None], np.fft.rfftfreq(_TILE))
    inside = np.rint(radius * _TILE).reshape(-1, 1) == _RINGS
    profiles = power.reshape(len(power), -1) @ (inside / inside.sum(axis=0))
    order = np.argsort(profiles[:, 1:8] @ _RINGS[1:8] ** 2)
    calm = profiles[order[: max(round(_CALM_SHARE * len(order)), 2)]].mean(axis=0)
    excess = np.maximum(profiles.mean(axis=0) - calm, 1e-9)
    share = (np.maximum(calm - 1, 0) / excess)[1:6].min()
    return calm, share * excess, share


def _fit(
    power: Array, passed: Array, noise: Array, radius: Array, angle: Array
) -> tuple[Array, Array, Array]:
    """S, the two stray parts and the misfit for each row at once, by Fisher scoring.

    The last row has no stray parts.
    """
    slope = np.log(radius / 0.08)
    waves = (wave(n * angle) for n in (2, 4) for wave in (np.cos, np.sin))
    basis = np.array([np.ones_like(slope), slope, *waves], np.float32)
    ring = (4 * (slope - slope.min())).astype(int)
    around = [(np.bincount(ring, row) / np.bincount(ring).clip(1))[ring] for row in passed]
    shapes = _USUAL_STRAY * np.stack([np.ones_like(passed), around], axis=1).astype(np.float32)
    shapes[-1] *= 0.01
    power, passed, noise = (array.astype(np.float32) for array in (power, passed, noise))
    law, slow = _SLOPE * basis[1], radius < np.quantile(radius, 0.1)
    firmness = np.tile(_FIRMNESS, (len(passed), 1))
    firmness[-1, -2:] = 1e3
    theta = np.zeros(firmness.shape, np.float32)
    theta[:, 0] = np.log(np.median(((power + noise) / np.exp(law) / (passed + 0.01))[:, slow], 1))
    theta[:-1, -2:], most = 2, np.log(_LARGEST_STRAY / _USUAL_STRAY).ravel()
    for remaining in reversed(range(_STEPS)):
        sharp, stray = np.exp(theta[:, :-2] @ basis + law), shapes * np.exp(theta[:, -2:, None])
        expected = (passed + stray.sum(axis=1)) * sharp + noise
        ratio = power / expected
        if not remaining:
            break
        signal = 1 - noise / expected
        slopes = np.concatenate([signal[:, None] * basis, stray * (sharp / expected)[:, None]], 1)
        surprise = (_TAILS + 1) * ratio / (_TAILS + ratio) - _MEAN_SURPRISE
        gradient = (slopes @ surprise[..., None])[..., 0] - firmness * theta
        damping = firmness + 0.1
        damping[:, -2:][(theta[:, -2:] >= most) & (gradient[:, -2:] > 0)] = 1e9
        information = 0.6 * slopes @ slopes.transpose(0, 2, 1)
        information = information + damping[..., None] * np.eye(len(_FIRMNESS))
        theta += np.linalg.solve(information, gradient[..., None])[..., 0].clip(-2, 2)
        theta[:, -2:] = theta[:, -2:].clip(max=most)
    misfit = _MEAN_SURPRISE * np.log(expected) + (_TAILS + 1) * np.log1p(ratio / _TAILS)
    total = misfit.sum(axis=1) + (firmness * theta**2).sum(axis=1) / 2
    steep = _STEEP_COST * np.maximum(_STEEPEST - _SLOPE - theta[:, 1], 0) ** 2
    return sharp, stray, 1000 * total / max(radius.size, 1000) + steep
