"""The Fourier transform of a grid, real or complex."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from imrestore.arrays import Array
from imrestore.kernels.threads import threads_for


@dataclass(frozen=True)
class Fourier:
    """The unnormalised transform over the last two axes; half the spectrum for real arrays."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]

    @property
    def real(self) -> bool:
        return self.dtype.kind != "c"

    @property
    def real_dtype(self) -> np.dtype[Any]:
        return np.finfo(self.dtype).dtype

    @property
    def complex_dtype(self) -> np.dtype[Any]:
        return np.result_type(self.dtype, np.complex64)

    def forward(self, x: Array) -> Array:
        transform = scipy.fft.rfft2 if self.real else scipy.fft.fft2
        spectrum: Array = transform(x, workers=threads_for(x.size))
        return spectrum

    def inverse(self, spectrum: Array) -> Array:
        """The inverse of `forward`. It uses `spectrum` as its workspace."""
        workers = threads_for(spectrum.size * (2 if self.real else 1))
        x: Array
        if self.real:
            # irfft2 would copy the spectrum first.
            half = scipy.fft.ifft(spectrum, axis=-2, overwrite_x=True, workers=workers)
            x = scipy.fft.irfft(half, self.shape[1], workers=workers)
        else:
            x = scipy.fft.ifft2(spectrum, overwrite_x=True, workers=workers)
        return x

    @cached_property
    def angles(self) -> tuple[Array, Array]:
        """The vertical and horizontal frequencies in radians, as a column and a row."""
        across = (np.fft.rfftfreq if self.real else np.fft.fftfreq)(self.shape[1])
        return 2 * np.pi * np.fft.fftfreq(self.shape[0])[:, None], 2 * np.pi * across

    @cached_property
    def counts(self) -> Array:
        """Weights for the spectrum's columns such that ‖x‖² = Σ counts · |X|²."""
        counts = np.ones(self.angles[1].size)
        if self.real:
            counts[1 : (self.shape[1] + 1) // 2] = 2
        return (counts / (self.shape[0] * self.shape[1])).astype(self.real_dtype)


def centred_fft(x: Array) -> Array:
    """The unitary transform with both origins at index n // 2."""
    shifted = scipy.fft.ifftshift(x, axes=(-2, -1))
    spectrum = scipy.fft.fft2(shifted, norm="ortho", workers=threads_for(x.size))
    return np.asarray(scipy.fft.fftshift(spectrum, axes=(-2, -1)))


def centred_ifft(spectrum: Array) -> Array:
    """The inverse of `centred_fft`."""
    return centred_fft(spectrum.conj()).conj()
