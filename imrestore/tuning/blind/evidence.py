"""How well a kernel explains a picture, in nats for each frequency.

The spectrum judges |K|, by Whittle's likelihood for a sharp picture that follows a power law.
The sparseness of the restored gradients judges its phase.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.operators.filters import convolution
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.gradient import Gradient
from imrestore.tuning.blind.level import SINGLE, Grey, power
from imrestore.tuning.blind.shapes import widened

# In radians a pixel. Slower waves say more of the lighting than of the blur.
_LOWEST = 0.08
# Frequencies are thinned beyond this many steps from DC, so that each octave counts alike.
_DENSE = 32
# A share of the kernel's mean power fills its nulls, by compression or by its own errors.
_FILLED = 0.002
# What is usual, and how firmly: the gradients' level, slope and four of direction, the logarithm
# of that share, and the noise's level and slope.
_USUAL = np.array([0, -0.4, 0, 0, 0, 0, 0, 0, 0])
_FIRMNESS = 0.003 * np.array([1e-4, 1, 2, 2, 2, 2, 0.2, 0.3, 1])
# Gradients whose power falls faster than this are more likely blurred than sharp.
_STEEPEST, _STEEP_COST = -1.4, 0.05
# A hand's path covers up to this many pixels for each along the picture's side.
_PATH, _SPRAWL = 0.3, 0.25
_PHASE, _TAPER = 0.15, 0.08


class Fits(NamedTuple):
    misfit: Array
    parameters: Array


def _parts(theta: Array, passed: Array, filled: Any, noise: Array, basis: Array) -> list[Array]:
    """The power of the blurred picture, of what fills the nulls, and of the noise."""
    theta = theta.astype(SINGLE)
    sharp, coloured = np.exp(theta[:, :6] @ basis), np.exp(theta[:, 7:] @ [basis[0], basis[1] - 1])
    return [passed * sharp, filled * np.exp(theta[:, 6:7]) * sharp, noise * coloured]


def _whittle(
    seen: Array, weights: Array, passed: Array, filled: Any, noise: Array, basis: Array
) -> Fits:
    """Fit the `_parts` to the power `seen`, for each row of `passed`, by Fisher scoring.

    The likelihood has heavy tails, so that the peaks of a regular texture do not sway it.
    """
    theta, slow = np.tile(_USUAL, (len(passed), 1)), basis[1] <= np.quantile(basis[1], 0.08)
    theta[:, 0] = np.log(np.median(seen[slow] / (passed[:, slow] + 0.01), axis=1) + 1e-20) - 0.5
    for remaining in reversed(range(8)):
        parts = _parts(theta, passed, filled, noise, basis)
        expected = sum(parts)
        ratio = seen / expected
        if remaining:
            _, stray, floor = ((part / expected)[:, None] for part in parts)
            slopes = np.concatenate([(1 - floor) * basis, stray, floor, floor * (basis[1] - 1)], 1)
            information = 0.6 * (slopes * weights) @ slopes.mT + np.diag(_FIRMNESS + 1e-3)
            score = slopes @ (weights * (5 * ratio / (4 + ratio) - 0.87))[..., None]
            score = score - (_FIRMNESS * (theta - _USUAL))[..., None]
            theta += np.linalg.solve(information, score)[..., 0].clip(-1.5, 1.5)
    misfit = (0.87 * np.log(expected) + 5 * np.log1p(ratio / 4)) @ weights
    steep = _STEEP_COST * np.maximum(_STEEPEST - theta[:, 1], 0) ** 2
    return Fits(misfit + steep + (theta - _USUAL) ** 2 @ _FIRMNESS / 2, theta)


def _basis(radius: Array, angle: Array) -> Array:
    waves = (wave(n * angle) for n in (2, 4) for wave in (np.cos, np.sin))
    return np.array([np.ones_like(radius), np.log(np.maximum(radius, 0.05) / 0.5), *waves], SINGLE)


def _taper(size: int) -> Array:
    rise = np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)) / max(_TAPER * size, 4)
    return np.sin(np.pi / 2 * np.minimum(rise, 1), dtype=SINGLE) ** 2


class Evidence:
    def __init__(self, grey: Grey) -> None:
        y, self._shape = grey.values, grey.values.shape
        self._fourier = fourier = Fourier(tuple(map(fast_length, y.shape)), SINGLE)
        window = np.outer(*(_taper(n - 1) for n in y.shape))
        if grey.clipped.any():  # Clipping makes sharp edges of its own.
            window *= widened(widened(widened(grey.clipped, 9) < 1e-5, 5), 5)[:-1, :-1]
        steps = np.zeros((2, *fourier.shape), SINGLE)
        for step, ahead in zip(steps, (y[1:, :-1], y[:-1, 1:]), strict=True):
            step[: len(window), : window.shape[1]] = (ahead - y[:-1, :-1]) * window
        self._spectra = fourier.forward(steps) / (energy(window) + 1) ** 0.5
        self._noise = (Gradient(fourier).gram + 30 / window.size) * grey.sigma**2
        down, across = (angle.astype(SINGLE) for angle in fourier.angles)
        self._radius, self._angle = np.sqrt(down**2 + across**2), np.arctan2(down, across)
        area = np.maximum(self._radius * (min(y.shape) / (2 * np.pi * _DENSE)), 1) ** 2
        thinned = np.random.default_rng(0).random(area.shape, SINGLE) * area < 1
        self._kept = kept = np.nonzero(thinned & (self._radius > _LOWEST))
        self._misfits: dict[object, float] = {}
        self._seen = power(self._spectra[:, *kept]).sum(axis=0)
        self._basis = _basis(self._radius[kept], self._angle[kept])

    def _symbol(self, kernel: Array) -> Array:
        return convolution(kernel[None], self._fourier).symbol[0]

    def _fit(self, kernel: Array, symbol: Array) -> Fits:
        passed, filled = power(symbol[self._kept])[None], _FILLED * energy(kernel)
        weights = np.full(passed.size, 1 / passed.size, SINGLE)
        return _whittle(self._seen, weights, passed, filled, self._noise[self._kept], self._basis)

    def _misfit(self, kernel: Array) -> float:
        key = kernel.shape, kernel.tobytes()
        if key not in self._misfits:
            self._misfits[key] = float(self._fit(kernel, self._symbol(kernel)).misfit[0])
        return self._misfits[key]

    def gain(self, kernel: Array) -> float:
        """How much better than no blur it explains the spectrum."""
        return self._misfit(np.ones((1, 1), SINGLE)) - self._misfit(kernel)

    def ring_misfits(self, passed: Callable[[Array], Array]) -> Array:
        """For many round kernels at once, given their |K|² at each of some radii."""
        step = 2 * np.pi / min(*self._shape, 512)
        rings = np.rint(self._radius / step).astype(np.intp).ravel()
        used = np.arange(int(_LOWEST / 2 / step) + 2, int(np.pi / step))
        seen, noise = (
            (np.bincount(rings, values.ravel()) / np.bincount(rings).clip(1))[used].astype(SINGLE)
            for values in (power(self._spectra).sum(axis=0), self._noise)
        )
        radius, weights = step * used, np.minimum(used / _DENSE, _DENSE / used).astype(SINGLE)
        basis = _basis(radius, 0 * radius) * (np.arange(6) < 2)[:, None]
        gains = passed(radius).astype(SINGLE)
        filled = _FILLED * np.average(gains, 1, radius, keepdims=True).astype(SINGLE)
        return _whittle(seen, weights / weights.sum(), gains, filled, noise, basis).misfit

    @cached_property
    def _full_basis(self) -> Array:
        return _basis(self._radius, self._angle).reshape(6, -1)

    def cost(self, kernel: Array) -> float:
        """By the spectrum and the phase; less is better."""
        symbol = self._symbol(kernel)
        misfit, theta = self._fit(kernel, symbol)
        everywhere = np.ones(1, SINGLE), _FILLED * energy(kernel), self._noise.ravel()
        parts = _parts(theta, *everywhere, self._full_basis)
        sharp, stray, noise = (part.reshape(symbol.shape) for part in parts)
        # This undoes the blur, and makes the spectrum flat wherever it is above the noise.
        undoing = symbol.conj() * (np.sqrt(sharp) / (sharp * power(symbol) + stray + noise))
        inside = (slice(n // 16, n - n // 16) for n in self._shape)
        strength = (self._fourier.inverse(self._spectra * undoing)[:, *inside] ** 2).sum(0) + 1e-20
        sparseness = np.log(np.sqrt(np.sqrt(strength)).mean() ** 4 / strength.mean())
        return float(misfit[0] + _PHASE * sparseness) + self.sprawl(kernel)

    def sprawl(self, kernel: Array) -> float:
        """What a free kernel pays for covering more than a path would. It may be picture."""
        return _SPRAWL * max(1 / (energy(kernel) * min(self._shape)) - _PATH, 0)
