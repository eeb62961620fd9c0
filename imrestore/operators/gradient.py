"""The discrete gradient."""

from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled import gradient
from imrestore.compiled.threads import in_bands
from imrestore.operators.differences import Differences, first_differences
from imrestore.operators.fourier import Fourier


class PlaneGradient(Differences):
    """`first_differences` of (channels, rows, columns) at unit spacing, by compiled loops."""

    def __init__(self, fourier: Fourier) -> None:
        super().__init__(first_differences(fourier, (1, 1)).filters, fourier)

    def __call__(self, x: Array) -> Array:
        out = np.empty((2, *x.shape), x.dtype)
        in_bands(gradient.forward, x.shape[1], x.size, x, out)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(y.shape[1:], y.dtype)
        in_bands(gradient.add_adjoint, y.shape[2], out.size, y, out)
        return out

    @cached_property
    def gram(self) -> Array:
        real = self.fourier.real_dtype
        down, across = ((2 * np.sin(angle / 2)).astype(real) ** 2 for angle in self.fourier.angles)
        return down + across

    @cached_property
    def norm(self) -> float:
        return 8**0.5
