"""The ℓ1 norm, sums of Euclidean lengths, and the nuclear norm."""

import copy
import math
from typing import Any, Self

import numpy as np

from imrestore.arrays import Array, scalars
from imrestore.compiled import pointwise
from imrestore.compiled.threads import in_bands
from imrestore.functions.base import Function, Steps


class Norm(Function):
    """Σ weight · |y|, where |·| is an entry's modulus, or the Euclidean length over `axes`.

    Parameters
    ----------
    weight : float or ndarray
        An array broadcasts against y.
    axes : int or tuple, optional
        Those along which entries are grouped, as for the group LASSO.
    where : ndarray, optional
        Entries at which it is false are free.

    Examples
    --------
    >>> Norm()(np.array([3.0, 4.0])), Norm(axes=0)(np.array([3.0, 4.0]))
    (7.0, 5.0)
    """

    def __init__(
        self,
        weight: float | Array = 1.0,
        axes: int | tuple[int, ...] | None = None,
        where: Array | None = None,
    ) -> None:
        self.weight, self.axes, self.where = weight, axes, where
        self.sigma = 0.0
        self._cached_weights: Array | None = None

    @property
    def largest_weight(self) -> float:
        return float(np.max(self.weight))

    def smoothed(self, sigma: float) -> Self:
        """Nesterov's smoothing: quadratic where |y| < sigma."""
        smooth = copy.copy(self)
        smooth.sigma, smooth.lipschitz = sigma, self.largest_weight / sigma
        return smooth

    def penalised(self, y: Array) -> Array:
        """y with its free entries set to 0."""
        return y if self.where is None else y * self.where

    def lengths(self, y: Array) -> Array:
        """Each |y|."""
        size = np.abs(self.penalised(y))
        return size if self.axes is None else np.sqrt((size * size).sum(self.axes, keepdims=True))

    def floor(self, like: Array) -> Any:
        """The smoothing, but never 0, so that shrinkage does not divide by it."""
        return scalars(like, max(self.sigma, 1e-30))[0]

    def __call__(self, y: Array) -> float:
        size = self.lengths(y)
        if self.sigma:
            size = np.where(size < self.sigma, size**2 / (2 * self.sigma), size - self.sigma / 2)
        return float(np.sum(self.weight * size))

    def gradient(self, y: Array) -> Array:
        size = np.maximum(self.lengths(y), self.floor(y))
        return np.asarray(self.penalised(y) / size * self.weight, y.dtype)

    def prox(self, v: Array, step: float) -> Array:
        if self._entrywise:
            out = np.empty(v.shape, v.dtype)
            step, floor = scalars(v, step)[0], self.floor(v)
            pointwise.shrink(v.ravel(), self._weights(v), step, floor, out.ravel())
            return out
        threshold = step * self.weight
        removed = threshold / np.maximum(self.lengths(v), threshold + self.floor(v))
        return np.asarray(v - self.penalised(v) * removed, v.dtype)

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        if not (self._entrywise and a.flags.c_contiguous and state.flags.c_contiguous):
            return super().sweep(a, state, steps)
        numbers = *scalars(a, 1 / steps.beta), self.floor(a), steps.coefficients(a)
        arrays = a.ravel(), state.ravel(), self._weights(a)
        return float(sum(in_bands(pointwise.sweep_l1, a.size, a.size, *arrays, *numbers)))

    def slopes(self, shape: tuple[int, ...]) -> tuple[float, int]:
        grouped = () if self.axes is None else np.atleast_1d(self.axes)
        count = math.prod(shape) // math.prod(shape[axis] for axis in grouped)
        return float(np.mean(self.weight)), count

    def conjugate(self, p: Array) -> float:
        return 0.0

    @property
    def adjustable(self) -> Array:
        return np.asarray(self.penalised(np.greater(self.weight, 0)))

    def dual_scale(self, p: Array) -> float:
        excess = self.lengths(p) / np.where(np.greater(self.weight, 0), self.weight, np.inf)
        return 1 / max(float(excess.max()), 1.0)

    @property
    def _entrywise(self) -> bool:
        return self.axes is None and self.where is None

    def _weights(self, like: Array) -> Array:
        """The weights as the compiled loops take them: one, or one for each entry."""
        real = like.real.dtype
        if np.ndim(self.weight) == 0:
            return np.full(1, self.weight, real)
        cached = self._cached_weights
        if cached is None or cached.size != like.size or cached.dtype != real:
            cached = np.broadcast_to(self.weight, like.shape).astype(real, order="C").ravel()
            self._cached_weights = cached
        return cached


class NuclearNorm(Function):
    """The sum of a real matrix's singular values.

    They come from the smaller Gram matrix in double precision, which for a long matrix is many
    times as fast as an SVD.
    """

    def __init__(self) -> None:
        self._latest: tuple[Array | None, float] = None, 0.0

    @staticmethod
    def _decompose(y: Array) -> tuple[Array, Array]:
        """The singular values, and the singular vectors of the shorter side."""
        wide = (y if y.shape[0] <= y.shape[1] else y.T).astype(np.float64)
        squares, vectors = np.linalg.eigh(wide @ wide.T)
        return np.sqrt(np.maximum(squares, 0)), vectors

    def __call__(self, y: Array) -> float:
        result, value = self._latest
        return value if y is result else float(self._decompose(y)[0].sum())

    def prox(self, v: Array, step: float) -> Array:
        values, vectors = self._decompose(v)
        values, vectors = values[values > step], vectors[:, values > step].astype(v.dtype)
        scaled = vectors * (1 - step / values).astype(v.dtype)
        result = scaled @ (vectors.T @ v) if v.shape[0] <= v.shape[1] else (v @ vectors) @ scaled.T
        self._latest = result, float((values - step).sum())
        return result
