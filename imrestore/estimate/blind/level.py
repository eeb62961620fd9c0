"""A blurred image at one level of the pyramid, and the step that fits a kernel to it."""

from itertools import islice
from typing import NamedTuple, Self

import numpy as np
import scipy

from imrestore.arrays import Array
from imrestore.estimate.blind.shapes import downsampled
from imrestore.estimate.periodogram import SINGLE
from imrestore.functions.base import Function, Term
from imrestore.functions.constraints import Box
from imrestore.functions.problem import Problem
from imrestore.operators.filters import Filter, convolution
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.gradient import PlaneGradient
from imrestore.solvers.proximal_gradient import fista

_CLIPPED_SHARE, _SHORTEST_FFT = 0.3, 32
"""A downsampled pixel counts as clipped if this much of it is. Transforms are padded to this."""


class Grey(NamedTuple):
    """A grey image, where it is clipped, and the standard deviation of its white noise."""

    values: Array
    clipped: Array
    sigma: float

    def scaled(self, scale: float) -> Self:
        values = downsampled(self.values, scale)
        clipped = np.zeros(values.shape, bool)
        if self.clipped.any():
            clipped = downsampled(self.clipped.astype(SINGLE), scale) > _CLIPPED_SHARE
        return type(self)(values, clipped, self.sigma * scale)


class PyramidLevel:
    """The image on a canvas that wraps, with room for kernels of one `side`.

    The margin and the clipped pixels are unknown. Users of `b` fill them from their own estimate.
    """

    def __init__(self, grey: Grey, side: int) -> None:
        self.side, self.sigma, (rows, columns) = side, grey.sigma, grey.values.shape
        self.fourier = Fourier(tuple(fast_length(n + side + 2) for n in (rows, columns)), SINGLE)
        self.gradient = PlaneGradient(self.fourier)
        self.b = _bridged(_bridged(grey.values.T, self.fourier.shape[1]).T, self.fourier.shape[0])
        self.b = np.ascontiguousarray(self.b[None])
        self.known, self.interior = np.zeros((2, *self.fourier.shape), bool)
        self.known[:rows, :columns] = ~grey.clipped
        rim = side // 4 + 1
        self.interior[rim : rows - rim, rim : columns - rim] = True
        """Where the sharp image owes little to what is unknown: a quarter of a kernel from it."""
        if grey.clipped.any():
            self.interior[:rows, :columns] &= ~scipy.ndimage.maximum_filter(
                grey.clipped, side // 2 | 1
            )

    def blur(self, kernel: Array) -> Filter:
        return convolution(kernel[None], self.fourier)

    def fitted(
        self, kernel: Array, auto: Array, cross: Array, steps: int, l1: Array | float = 0.0
    ) -> Array:
        """Steps of FISTA from `kernel` towards argmin Σ ½ auto·|K|² − Re(cross·K*) over k ≥ 0.

        For the least squares ‖k ⊛ x − b‖², `auto` is the power spectrum |X|², and `cross` the cross
        spectrum X*·B. `l1` is each entry's ℓ1 weight, against a mean `auto` of 1. The result sums
        to 1. If the image has no edges, the kernel stays as it is.
        """
        auto, cross = self.fourier.inverse(np.stack([auto, cross], dtype=np.complex64))
        if not (unit := auto[0, 0]) > 0:
            return kernel
        lags, offsets = np.arange(1 - self.side, self.side), np.arange(self.side) - self.side // 2
        misfit = _Toeplitz(auto[lags][:, lags] / unit, cross[offsets][:, offsets] / unit - l1)
        solver = fista(Problem([Term(misfit), Term(Box(0.0))], kernel), 1 / misfit.lipschitz)
        found = next(islice(solver, steps - 1, None)).x
        return found / found.sum() if found.max() > 0 else kernel


def _bridged(image: Array, rows: int) -> Array:
    """With more rows, that lead from its last back to its first."""
    way = np.linspace(0, 1, rows - len(image) + 2, dtype=SINGLE)[1:-1, None]
    return np.concatenate([image, (1 - way) * image[-1] + way * image[0]])


class _Toeplitz(Function):
    """½ k·(a ⊛ k) − b·k. Only the lags within a kernel matter, so its transforms are small."""

    def __init__(self, a: Array, b: Array) -> None:
        self._b, self._fourier = b, Fourier((fast_length(max(len(a), _SHORTEST_FFT)),) * 2, SINGLE)
        self._symbol = convolution(a[None], self._fourier).symbol[0].real.copy()
        self._padded = np.zeros(self._fourier.shape, SINGLE)
        self.lipschitz = float(self._symbol.max())

    def __call__(self, y: Array) -> float:
        return float(np.sum(y * (self.gradient(y) - self._b))) / 2

    def prox(self, v: Array, step: float) -> Array:
        raise NotImplementedError("only gradient methods use this")

    def gradient(self, y: Array) -> Array:
        own = np.s_[: len(y), : len(y)]
        self._padded[own] = y
        spectrum = self._fourier.forward(self._padded)
        return self._fourier.inverse(spectrum * self._symbol)[own] - self._b
