"""A blurred picture at one scale, and the step that fits a kernel to it."""

from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.base import Function, Term
from imrestore.functions.constraints import Box
from imrestore.functions.problem import Problem
from imrestore.operators.filters import Filter, convolution
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.gradient import Gradient
from imrestore.solvers.proximal_gradient import fista
from imrestore.tuning.blind.shapes import reduced, widened

SINGLE = np.dtype(np.float32)


class Grey(NamedTuple):
    values: Array
    clipped: Array
    sigma: float
    """Of its white noise."""

    def scaled(self, scale: float) -> Self:
        values = reduced(self.values, scale)
        clipped = np.zeros(values.shape, bool)
        if self.clipped.any():
            clipped = reduced(self.clipped.astype(SINGLE), scale) > 0.3
        return type(self)(values, clipped, self.sigma * scale)


def power(spectrum: Array) -> Array:
    return spectrum.real**2 + spectrum.imag**2


class Level:
    """The picture on a canvas that wraps, with room for kernels of one `side`.

    The margin and the clipped pixels are unknown. Users of `b` fill them from their own estimate.
    """

    def __init__(self, grey: Grey, side: int) -> None:
        self.side, self.sigma, (rows, columns) = side, grey.sigma, grey.values.shape
        self.fourier = Fourier(tuple(fast_length(n + side + 2) for n in (rows, columns)), SINGLE)
        self.gradient = Gradient(self.fourier)
        self.b = _bridged(_bridged(grey.values.T, self.fourier.shape[1]).T, self.fourier.shape[0])
        self.b = np.ascontiguousarray(self.b[None])
        self.known, self.trusted = np.zeros((2, *self.fourier.shape), bool)
        self.known[:rows, :columns] = ~grey.clipped
        rim = side // 4 + 1
        self.trusted[rim : rows - rim, rim : columns - rim] = True
        """Where the sharp picture owes little to what is unknown."""
        if grey.clipped.any():
            self.trusted[:rows, :columns] &= widened(grey.clipped, side // 2 | 1) < 1e-5

    def blur(self, kernel: Array) -> Filter:
        return convolution(kernel[None], self.fourier)

    def fitted(
        self, kernel: Array, curvature: Array, pull: Array, steps: int, cost: Array | float = 0.0
    ) -> Array:
        """From `kernel` towards argmin Σ ½ curvature·|K|² − Re(pull·K*) over k ≥ 0; sum 1.

        `cost` is each entry's ℓ1 weight, against a mean curvature of 1.
        """
        own, crossed = self.fourier.inverse(np.stack([curvature, pull], dtype=np.complex64))
        if not own[0, 0] > 0:
            return kernel
        lags, offsets = np.arange(1 - self.side, self.side), np.arange(self.side) - self.side // 2
        misfit = _Toeplitz(
            own[np.ix_(lags, lags)] / own[0, 0],
            crossed[np.ix_(offsets, offsets)] / own[0, 0] - cost,
        )
        solver = fista(Problem([Term(misfit), Term(Box(0.0))], kernel), 1 / misfit.lipschitz)
        found = next(islice(solver, steps - 1, None)).x
        return found / found.sum() if found.max() > 0 else kernel


def _bridged(picture: Array, rows: int) -> Array:
    """With more rows, that lead from its last back to its first."""
    way = np.linspace(0, 1, rows - len(picture) + 2, dtype=SINGLE)[1:-1, None]
    return np.concatenate([picture, (1 - way) * picture[-1] + way * picture[0]])


class _Toeplitz(Function):
    """½ k·(a ⊛ k) − b·k. Only the lags within a kernel matter, so its transforms are small."""

    def __init__(self, a: Array, b: Array) -> None:
        self._b, self._fourier = b, Fourier((fast_length(max(len(a), 32)),) * 2, SINGLE)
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
