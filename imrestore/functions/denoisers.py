"""A denoiser in the place of a prox: plug-and-play (Venkatakrishnan, Bouman and Wohlberg, 2013)."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.base import Function

Denoise = Callable[[Array, float], Array]
"""From real (planes, rows, columns), and their noise's deviation, to cleaner ones."""
_PHASE_BLUR = 3.0
"""The σ, in pixels, of the smooth phase that is taken out of a complex image; by trial."""
_CAUTIOUS_ALPHA = 0.4
"""Non-local means loses up to a decibel at the usual α, and the network little at this one."""


def smooth_phase(image: Array) -> Array:
    from scipy import ndimage

    return np.exp(1j * np.angle(ndimage.gaussian_filter(image, (0, _PHASE_BLUR, _PHASE_BLUR))))


def flipped(denoise: Denoise, turn: int) -> Denoise:
    """On each turn it sees the picture flipped another way, so that its own bias averages out."""
    axes = ((), (1, 2), (1,), (2,))[turn % 4]
    return lambda planes, level: np.flip(denoise(np.flip(planes, axes), level), axes)


class Denoiser(Function):
    """Its prox removes noise of level √(stiffness · step). It is not convex, and has no value.

    `levels` are the noise levels that successive steps should assume.
    """

    def __init__(self, levels: Sequence[float], stiffness: float) -> None:
        self.schedule = [level**2 / stiffness for level in levels]
        self._stiffness, self.calls = stiffness, 0

    def __call__(self, y: Array) -> float:
        return 0.0

    def prox(self, v: Array, step: float) -> Array:
        cleaner = self.denoised(v, math.sqrt(self._stiffness * step))
        self.calls += 1
        return cleaner

    @abstractmethod
    def denoised(self, v: Array, level: float) -> Array:
        """For (channels, rows, columns), real or complex."""


class Plain(Denoiser):
    """Any function of a picture and a level, with its result kept between `low` and `high`.

    Unless it has been `tried` with SC-PRSM, that takes shorter steps.
    """

    def __init__(
        self,
        denoise: Denoise,
        levels: Sequence[float],
        stiffness: float,
        bounds: tuple[float | Array, float] | None = None,
        tried: bool = False,
    ) -> None:
        super().__init__(levels, stiffness)
        self._denoise, self._bounds = denoise, bounds
        self.alpha = self.alpha if tried else _CAUTIOUS_ALPHA

    def denoised(self, v: Array, level: float) -> Array:
        denoise = flipped(self._denoise, self.calls)
        if np.iscomplexobj(v):
            turned = v / (phase := smooth_phase(v))
            real, imaginary = (denoise(part, level) for part in (turned.real, turned.imag))
            return ((real + 1j * imaginary) * phase).astype(v.dtype)
        result = denoise(v, level)
        return np.ascontiguousarray(result.clip(*self._bounds) if self._bounds else result, v.dtype)
