"""The Fourier transform of a grid, real or complex."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from imrestore.arrays import Array
from imrestore.compiled import fft
from imrestore.compiled.lanes import WIDTH
from imrestore.compiled.threads import in_bands, threads_for


@dataclass(frozen=True)
class Fourier:
    """The unnormalised transform over the last two axes; half the spectrum for real arrays."""

    shape: tuple[int, ...]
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

    @cached_property
    def _plans(self) -> tuple[fft.Plan, fft.Plan] | None:
        """For our own loops, down and across; None where scipy must do the work."""
        rows, columns = self.shape
        if self.real_dtype != np.float32 or (self.real and columns % 2):
            return None
        down, across = fft.plan(rows), fft.plan(columns // 2 if self.real else columns)
        return (down, across) if down and across else None

    def _rows(self, source: Array, target: Array, plan: fft.Plan, inverse: bool) -> Array:
        floats = [a.view(np.float32).reshape(math.prod(a.shape[:-1]), -1) for a in (source, target)]
        strips = -(-len(floats[0]) // WIDTH)
        in_bands(fft.rows, strips, floats[0].size, *floats, *plan, inverse)
        return target

    def _columns(self, spectrum: Array, plan: fft.Plan, inverse: bool) -> Array:
        planes = spectrum.reshape(-1, *spectrum.shape[-2:]).view(np.float32)
        strips = len(planes) * -(-spectrum.shape[-1] // WIDTH)
        in_bands(fft.columns, strips, planes.size, planes, *plan, inverse)
        return spectrum

    def forward(self, x: Array) -> Array:
        if self._plans is None:
            return (scipy.fft.rfft2 if self.real else scipy.fft.fft2)(
                x, workers=threads_for(x.size)
            )
        spectrum = np.empty((*x.shape[:-1], self.angles[1].size), np.complex64)
        self._rows(np.ascontiguousarray(x, self.dtype), spectrum, self._plans[1], False)
        return self._columns(spectrum, self._plans[0], False)

    def inverse(self, spectrum: Array) -> Array:
        """The inverse of `forward`. It uses `spectrum` as its workspace."""
        if self._plans is not None:
            half = self._columns(np.ascontiguousarray(spectrum, np.complex64), self._plans[0], True)
            x = np.empty((*half.shape[:-1], self.shape[1]), self.dtype)
            return self._rows(half, x, self._plans[1], True)
        workers = threads_for(spectrum.size * (2 if self.real else 1))
        if not self.real:
            return scipy.fft.ifft2(spectrum, overwrite_x=True, workers=workers)
        # irfft2 would copy the spectrum first.
        half = scipy.fft.ifft(spectrum, axis=-2, overwrite_x=True, workers=workers)
        return scipy.fft.irfft(half, self.shape[1], workers=workers)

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


def fast_length(least: int, block: int = 1) -> int:
    """A multiple of `block`, from `least` up, that is quick to transform."""
    blocks = -(-least // block)
    length: int = scipy.fft.next_fast_len(blocks, real=True) * block
    if length % 2 and length > 32:  # Real transforms are quickest at even lengths.
        length = 2 * scipy.fft.next_fast_len(-(-blocks // 2), real=True)
    return length


def centred_fft(x: Array) -> Array:
    """The unitary transform with both origins at index n // 2."""
    shifted = scipy.fft.ifftshift(x, axes=(-2, -1))
    spectrum = scipy.fft.fft2(shifted, norm="ortho", workers=threads_for(x.size))
    return np.asarray(scipy.fft.fftshift(spectrum, axes=(-2, -1)))


def centred_ifft(spectrum: Array) -> Array:
    """The inverse of `centred_fft`."""
    return centred_fft(spectrum.conj()).conj()


def centred_ifft_along(spectrum: Array, axis: int) -> Array:
    """`centred_ifft` along one axis alone."""
    shifted = np.fft.ifftshift(spectrum, axis)
    return np.fft.fftshift(np.fft.ifft(shifted, axis=axis, norm="ortho"), axis)
