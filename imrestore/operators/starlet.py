"""The starlet transform: the isotropic undecimated wavelet transform of the B3 spline.

With c₀ = x and cⱼ₊₁ = Hⱼcⱼ, where Hⱼ has its taps 2ʲ apart, band j is cⱼ − cⱼ₊₁. Starck, Fadili and
Murtagh, "The undecimated wavelet decomposition and its reconstruction" (2007).
"""

from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled import starlet
from imrestore.compiled.threads import in_bands
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier

BANDS = 4
"""The last has a scale of about 16 pixels, which is wider than any PSF that is worth undoing."""


def band_symbols(fourier: Fourier) -> Array:
    """The transfer function of each band, over the last two axes. They sum to 1 but near DC."""
    gaps = 2 ** np.arange(BANDS)[:, None]
    down, across = (
        np.cumprod(np.cos(gaps * np.ravel(angles) / 2) ** 4, axis=0).astype(fourier.real_dtype)
        for angles in fourier.angles[-2:]
    )
    coarse = down[:, :, None] * across[:, None]
    return -np.diff(coarse, axis=0, prepend=fourier.real_dtype.type(1))


class StarletBands(Operator):
    """The detail bands, along a new first axis. What is coarser than them is left out."""

    fourier: Fourier

    def __init__(self, fourier: Fourier) -> None:
        self.fourier = fourier

    def __call__(self, x: Array) -> Array:
        bands = np.empty((BANDS, *x.shape), x.dtype)
        fine = np.ascontiguousarray(x)
        for level, detail in enumerate(bands):
            coarse = np.empty_like(fine)
            in_bands(starlet.analyse, x.shape[1], x.size, fine, 2**level, coarse, detail)
            fine = coarse
        return bands

    def adjoint(self, y: Array) -> Array:
        """y₀ + H₀(y₁ − y₀ + H₁(y₂ − y₁ + … + H₃(−y₃)))."""
        y = np.ascontiguousarray(y)
        carried = -y[-1]
        for level in reversed(range(BANDS)):
            finer = y[level - 1] if level else np.zeros_like(carried)
            out = np.empty_like(carried)
            arguments = carried, y[level], finer, 2**level, out
            in_bands(starlet.synthesise, out.shape[1], out.size, *arguments)
            carried = out
        return carried

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return (BANDS, *x.shape)

    @cached_property
    def gram(self) -> Array:
        return np.asarray(np.sum(band_symbols(self.fourier) ** 2, axis=0))
