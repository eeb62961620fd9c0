"""The Fourier transform of a grid, real or complex."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import scipy  # Its parts load on first use; scipy.fft takes as long as solving a small picture.

from imrestore.arrays import Array
from imrestore.compiled import fft
from imrestore.compiled.threads import in_bands, threads_for

_LARGE = 500_000
"""Pixels; several channels of so many overflow a processor's last cache."""


@dataclass(frozen=True)
class Fourier:
    """The unnormalised transform over the last axes; half the spectrum for real arrays."""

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

    @property
    def _axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    @cached_property
    def _plans(self) -> list[Any] | None:
        """For our own loops, one for each axis; None where scipy must do the work."""
        *others, columns = self.shape
        if self.real_dtype != np.float32 or (self.real and columns % 2):
            return None
        if math.prod(others) < fft.WIDTH:  # Too few rows for one strip.
            return None
        plans = [fft.plan(n) for n in (*others, columns // 2 if self.real else columns)]
        return plans if all(plans) else None

    def _along(self, axis: int, source: Array, target: Array, inverse: bool) -> Array:
        """Our own transform along one axis, which is counted from the end."""
        assert self._plans is not None
        down = axis < -1
        height = math.prod(source.shape[: axis + 1 if down else -1])
        floats = [a.view(np.float32).reshape(height, -1) for a in (source, target)]
        plan, width = self._plans[axis], floats[0].shape[1]
        length = plan.places.size
        strips = height // length * -(-width // fft.SLOT) if down else -(-height // fft.WIDTH)
        factors = np.array([-1, 1 / length] if inverse else [1, 1], np.float32)
        in_bands(fft.strips, strips, height * width, *floats, *plan, down, *factors)
        return target

    def _in_turn(self, *arrays: Array) -> Iterable[tuple[Array, ...]]:
        """Large channels go one by one, so that each is still in the cache for its next axis."""
        if math.prod(self.shape) < _LARGE:
            return [arrays]
        return zip(*(a.reshape(-1, *a.shape[-len(self.shape) :]) for a in arrays), strict=True)

    def forward(self, x: Array) -> Array:
        if self._plans is None:
            transform = scipy.fft.rfftn if self.real else scipy.fft.fftn
            return transform(x, axes=self._axes, workers=threads_for(x.size))
        spectrum = np.empty((*x.shape[:-1], self.angles[-1].size), np.complex64)
        for values, own in self._in_turn(np.ascontiguousarray(x, self.dtype), spectrum):
            self._along(-1, values, own, False)
            for axis in self._axes[:-1]:
                self._along(axis, own, own, False)
        return spectrum

    def inverse(self, spectrum: Array) -> Array:
        """The inverse of `forward`. It uses `spectrum` as its workspace."""
        if self._plans is not None:
            half = np.ascontiguousarray(spectrum, np.complex64)
            x = np.empty((*half.shape[:-1], self.shape[-1]), self.dtype)
            for own, values in self._in_turn(half, x):
                for axis in self._axes[:-1]:
                    self._along(axis, own, own, True)
                self._along(-1, own, values, True)
            return x
        workers = threads_for(spectrum.size * (2 if self.real else 1))
        if not self.real:
            return scipy.fft.ifftn(spectrum, axes=self._axes, overwrite_x=True, workers=workers)
        # irfftn would copy the spectrum first.
        half = scipy.fft.ifftn(spectrum, axes=self._axes[:-1], overwrite_x=True, workers=workers)
        return scipy.fft.irfft(half, self.shape[-1], workers=workers)

    def convolved(self, x: Array, symbol: Array) -> Array:
        """A smaller picture, padded with zeros, filtered by `symbol` and cropped again."""
        channels, rows, columns = x.shape
        if self._plans is None:
            padded = np.zeros((channels, *self.shape), self.dtype)
            padded[..., :rows, :columns] = x
            return self.inverse(self.forward(padded) * symbol)[..., :rows, :columns]
        # Rows of zeros need no transform, but the loops take no fewer than a strip of rows.
        height = max(rows, fft.WIDTH)
        lines = np.zeros((channels, height, self.shape[1]), self.dtype)
        lines[..., :rows, :columns] = x
        spectrum = np.zeros((channels, *symbol.shape), np.complex64)
        for own, whole in zip(lines, spectrum, strict=True):
            self._along(-1, own, whole[:height], False)
            self._along(-2, whole, whole, False)
            whole *= symbol
            self._along(-2, whole, whole, True)
            self._along(-1, whole[:height], own, True)
        return lines[..., :rows, :columns]

    @cached_property
    def angles(self) -> tuple[Array, ...]:
        """Each axis's frequencies in radians, shaped to broadcast against a spectrum."""
        *others, columns = self.shape
        across = (np.fft.rfftfreq if self.real else np.fft.fftfreq)(columns)
        lines = np.ix_(*(2 * np.pi * np.fft.fftfreq(n) for n in others), across)
        return *lines[:-1], 2 * np.pi * across

    @cached_property
    def counts(self) -> Array:
        """Weights for the spectrum's columns such that ‖x‖² = Σ counts · |X|²."""
        counts = np.ones(self.angles[-1].size)
        if self.real:
            counts[1 : (self.shape[-1] + 1) // 2] = 2
        return (counts / math.prod(self.shape)).astype(self.real_dtype)


def fast_length(least: int, block: int = 1) -> int:
    """A multiple of `block`, from `least` up, that is quick to transform."""
    # Every number with no factors but 2, 3 and 5 divides a high power of 30.
    lengths = (n * block for n in count(max(-(-least // block), 1)) if pow(30, 64, n) == 0)
    return next(n for n in lengths if n % 2 == 0 or n <= 32)  # Real transforms like even ones.


def centred_fft(x: Array) -> Array:
    """The unitary transform with both origins at index n // 2."""
    spectrum = np.fft.fft2(np.fft.ifftshift(x, (-2, -1)), norm="ortho")
    return np.fft.fftshift(spectrum, (-2, -1))


def centred_ifft(spectrum: Array) -> Array:
    """The inverse of `centred_fft`."""
    return centred_fft(spectrum.conj()).conj()


def centred_ifft_along(spectrum: Array, axis: int) -> Array:
    """`centred_ifft` along one axis alone."""
    shifted = np.fft.ifftshift(spectrum, axis)
    return np.fft.fftshift(np.fft.ifft(shifted, axis=axis, norm="ortho"), axis)
