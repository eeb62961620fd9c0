"""Maps that multiply the spectrum: periodic blur and k-space sampling."""

from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier


class Filter(Operator):
    """Multiplication of the spectrum by `symbol`, one for all channels or one each."""

    fourier: Fourier

    def __init__(self, symbol: Array, fourier: Fourier) -> None:
        self.symbol = np.ascontiguousarray(symbol, fourier.complex_dtype)
        self.fourier = fourier

    def __call__(self, x: Array) -> Array:
        return self._multiply(x, self.symbol)

    def adjoint(self, y: Array) -> Array:
        return self._multiply(y, self.symbol.conj())

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return x.shape

    def _multiply(self, x: Array, symbol: Array) -> Array:
        spectrum = self.fourier.forward(self.checked_input(x))
        spectrum *= symbol
        return self.fourier.inverse(spectrum)

    @cached_property
    def gram(self) -> Array:
        return np.asarray(self.symbol.real**2 + self.symbol.imag**2)


def convolution(kernel: Array, fourier: Fourier) -> Filter:
    """True periodic convolution with a kernel of channels and a grid, centred at n // 2."""
    padded = np.zeros((len(kernel), *fourier.shape), fourier.dtype)
    for axis, size in enumerate(fourier.shape, 1):
        if (n := kernel.shape[axis]) > size:  # It wraps on to itself.
            lines = np.moveaxis(kernel, axis, 0)
            folded = np.zeros((size, *lines.shape[1:]), kernel.dtype)
            for i, line in enumerate(lines):
                folded[(i - n // 2 + size // 2) % size] += line
            kernel = np.moveaxis(folded, 0, axis)
    sides = zip(kernel.shape[1:], fourier.shape, strict=True)
    padded[:, *np.ix_(*((np.arange(n) - n // 2) % size for n, size in sides))] = kernel
    return Filter(fourier.forward(padded), fourier)


def sampling(measured: Array, fourier: Fourier) -> Filter:
    """A filter with the same LᵀL as keeping the centred k-space samples marked in `measured`.

    On a real grid a sample also tells half of what there is to know of its mirror image.
    """
    density = np.fft.ifftshift(measured).astype(fourier.real_dtype)
    if fourier.real:
        mirrored = np.roll(density[::-1, ::-1], (1, 1), axis=(0, 1))
        density = ((density + mirrored) / 2)[:, : fourier.shape[1] // 2 + 1]
    return Filter(np.sqrt(density)[None], fourier)
