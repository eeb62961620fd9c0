"""The Fourier transform at places off the grid, as each receiver coil sees it."""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.errors import missing_extra
from imrestore.operators.base import Operator
from imrestore.operators.filters import Filter, sampling
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.lanczos import estimate_norm


def _transform(kind: str, places: Array, values: Array, error: float, *grid: Any) -> Array:
    """Each of `values` alone. finufft's own threads would add in a different order each time."""
    try:
        import finufft
    except ImportError:
        raise missing_extra("a scan off the grid", "mri") from None
    angles = np.ascontiguousarray(2 * np.pi * ((places.T + 0.5) % 1 - 0.5), np.float64)
    function = getattr(finufft, kind)

    def one(each: Array) -> Array:
        return function(*angles, np.ascontiguousarray(each, complex), *grid, eps=error, nthreads=1)

    return np.stack(thread_map(one, list(values), 16 * angles.size * len(values)))


def to_samples(pictures: Array, places: Array, error: float = 1e-7) -> Array:
    """`centred_fft` of (channels, rows, columns) at (samples, 2) `places`, in cycles per pixel."""
    return _transform("nufft2d2", places, pictures, error) / math.sqrt(pictures[0].size)


def to_grid(samples: Array, places: Array, grid: tuple[int, ...], error: float = 1e-7) -> Array:
    """The adjoint of `to_samples`."""
    return _transform("nufft2d1", places, samples, error, grid) / math.sqrt(math.prod(grid))


class Nufft(Operator):
    """x ↦ the unitary transform of maps[c] · x at `places`, for each coil c or else each channel.

    Between the maps LᵀL is a convolution, which an FFT on a doubled grid applies exactly. Solvers
    iterate on that Toeplitz form, and need the transform itself only to set up.
    """

    nearly: Filter

    def __init__(self, places: Array, fourier: Fourier, maps: Array | None = None) -> None:
        self._places, self._grid = places, fourier
        self._maps = None if maps is None else maps.astype(fourier.complex_dtype)
        self._error = 1e-7 if fourier.real_dtype == np.float32 else 1e-12
        wide = tuple(fast_length(2 * n) for n in fourier.shape)
        self._wide = Fourier(wide, fourier.dtype if maps is None else fourier.complex_dtype)
        spread = to_grid(np.ones((1, len(places))), places, wide, self._error)[0]
        # The convolution's kernel, with the lag 0 first.
        self._lags = np.fft.ifftshift(spread) * (math.sqrt(spread.size) / math.prod(fourier.shape))
        lags = self._lags.real if self._wide.real else self._lags
        self._symbol = self._wide.forward(lags.astype(self._wide.dtype)).real.copy()
        self._latest: tuple[Array, Array] | None = None
        self.nearly = self._circulant()

    def __call__(self, x: Array) -> Array:
        return self.exactly(x).astype(self._grid.complex_dtype, copy=False)

    def exactly(self, x: Array) -> Array:
        """Lx in double precision."""
        return to_samples(x if self._maps is None else self._maps * x, self._places, self._error)

    def adjoint(self, y: Array) -> Array:
        x = to_grid(y, self._places, self._grid.shape, self._error)
        return self._as_x(x if self._maps is None else (self._maps.conj() * x).sum(axis=0)[None])

    def _as_x(self, x: Array) -> Array:
        return np.ascontiguousarray(x.real if self._grid.real else x, self._grid.dtype)

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return len(x if self._maps is None else self._maps), len(self._places)

    def normal(self, x: Array) -> Array:
        # The log's objective and the next step both need it at the same x.
        if self._latest is None or not np.array_equal(x, self._latest[0]):
            self._latest = x.copy(), self._as_x(self._normal(x))
        return self._latest[1]

    def _normal(self, x: Array) -> Array:
        if (maps := self._maps) is None:
            return self._wide.convolved(x, self._symbol)

        def through(coil: Array) -> Array:
            return coil.conj() * self._wide.convolved(coil * x, self._symbol)

        return reduce(np.add, thread_map(through, list(maps), 8 * maps.size))

    def _circulant(self) -> Filter:
        """The diagonal of LᵀL in the Fourier basis, which is never negative.

        T. Chan, "An optimal circulant preconditioner for Toeplitz systems" (1988).
        """
        grid, wide = self._grid.shape, Fourier(self._wide.shape, self._grid.complex_dtype)
        maps = np.ones((1, *grid)) if self._maps is None else self._maps
        padding = [(0, m - n) for m, n in zip(wide.shape, grid, strict=True)]
        power = sum(abs(wide.forward(np.pad(m, padding).astype(wide.dtype))) ** 2 for m in maps)
        lags = self._lags * wide.inverse(np.asarray(power, wide.dtype)).conj() / math.prod(grid)
        for axis, n in enumerate(grid):  # Lags d and d − n meet.
            lags = lags.take(range(n), axis) + lags.take(range(-n, 0), axis)
        return sampling(np.fft.fftshift(np.fft.fft2(lags).real).clip(0), self._grid)

    @cached_property
    def norm(self) -> float:
        """Estimated, since the symbol's peak is about twice too high."""
        return estimate_norm(self.normal, np.zeros((1, *self._grid.shape), self._grid.dtype))
