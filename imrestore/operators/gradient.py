"""The discrete gradient."""

from functools import cached_property

import numpy as np

from imrestore.arrays import Array, sampled_rows
from imrestore.compiled import gradient
from imrestore.compiled.threads import in_bands
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier


class Gradient(Operator):
    """Forward differences that wrap: (channels, rows, columns) → (2, channels, rows, columns)."""

    fourier: Fourier

    def __init__(self, fourier: Fourier) -> None:
        self.fourier = fourier

    def __call__(self, x: Array) -> Array:
        out = np.empty((2, *x.shape), x.dtype)
        in_bands(gradient.forward, x.shape[1], x.size, x, out)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(y.shape[1:], y.dtype)
        in_bands(gradient.add_adjoint, y.shape[2], out.size, y, out)
        return out

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return (2, *x.shape)

    def sampled(self, x: Array) -> Array:
        rows = sampled_rows(self.range_shape(x))
        here, below = x[:, rows], x[:, (rows + 1) % x.shape[1]]
        return np.stack([below - here, np.roll(here, -1, axis=2) - here])

    @cached_property
    def gram(self) -> Array:
        down, across = (
            (2 * np.sin(angle / 2)).astype(self.fourier.real_dtype) ** 2
            for angle in self.fourier.angles
        )
        return np.asarray(down + across)

    @cached_property
    def norm(self) -> float:
        return 8**0.5
