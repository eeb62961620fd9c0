"""The Fourier transform of a grid, real or complex."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled import fft
from imrestore.compiled.threads import in_bands, threads_for


def _scipy() -> Any:
    """Its import takes as long as solving a small picture, and few runs need it."""
    import scipy.fft

    return scipy.fft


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

    def _along(self, axis: int, source: Array, target: Array, inverse: bool) -> Array:
        """Our own transform down (0) or across (1)."""
        assert self._plans is not None
        floats = [a.view(np.float32).reshape(math.prod(a.shape[:-1]), -1) for a in (source, target)]
        plan, (height, width) = self._plans[axis], floats[0].shape
        length = plan.places.size
        strips = -(-height // fft.WIDTH) if axis else height // length * -(-width // fft.SLOT)
        factors = np.array([-1, 1 / length] if inverse else [1, 1], np.float32)
        in_bands(fft.strips, strips, height * width, *floats, *plan, axis == 0, *factors)
        return target

    def forward(self, x: Array) -> Array:
        if self._plans is None:
            transform = _scipy().rfft2 if self.real else _scipy().fft2
            return transform(x, workers=threads_for(x.size))
        spectrum = np.empty((*x.shape[:-1], self.angles[1].size), np.complex64)
        self._along(1, np.ascontiguousarray(x, self.dtype), spectrum, False)
        return self._along(0, spectrum, spectrum, False)

    def inverse(self, spectrum: Array) -> Array:
        """The inverse of `forward`. It uses `spectrum` as its workspace."""
        if self._plans is not None:
            half = np.ascontiguousarray(spectrum, np.complex64)
            x = np.empty((*half.shape[:-1], self.shape[1]), self.dtype)
            return self._along(1, self._along(0, half, half, True), x, True)
        workers = threads_for(spectrum.size * (2 if self.real else 1))
        if not self.real:
            return _scipy().ifft2(spectrum, overwrite_x=True, workers=workers)
        # irfft2 would copy the spectrum first.
        half = _scipy().ifft(spectrum, axis=-2, overwrite_x=True, workers=workers)
        return _scipy().irfft(half, self.shape[1], workers=workers)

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
    # Every number with no factors but 2, 3 and 5 divides a high power of 30.
    lengths = (n * block for n in count(max(-(-least // block), 1)) if pow(30, 64, n) == 0)
    return next(n for n in lengths if n % 2 == 0 or n <= 32)  # Real transforms like even ones.


def centred_fft(x: Array) -> Array:
    """The unitary transform with both origins at index n // 2."""
    shifted = np.fft.ifftshift(x, axes=(-2, -1))
    spectrum = np.fft.fft2(shifted, norm="ortho")
    return np.fft.fftshift(spectrum, axes=(-2, -1))


def centred_ifft(spectrum: Array) -> Array:
    """The inverse of `centred_fft`."""
    return centred_fft(spectrum.conj()).conj()


def centred_ifft_along(spectrum: Array, axis: int) -> Array:
    """`centred_ifft` along one axis alone."""
    shifted = np.fft.ifftshift(spectrum, axis)
    return np.fft.fftshift(np.fft.ifft(shifted, axis=axis, norm="ortho"), axis)
