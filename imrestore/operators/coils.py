"""The SENSE model: what each receiver coil sees of an image, in k-space."""

import math
from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier, centred_ifft


class CoilEncoding(Operator):
    """x ↦ the unitary FFT of Σₘ maps[m, c] · x[m] for each coil c, with DC in the corner.

    `maps` is (sets, coils, rows, columns), and its sets are orthogonal at each pixel. Where they
    are weaker than at their strongest, an extra output for each set makes up the difference. No
    data term looks at it, and it makes LᵀL a constant, so that no solve needs iterations.
    """

    fourier: Fourier

    def __init__(self, maps: Array, fourier: Fourier) -> None:
        self.maps, self.fourier = maps.astype(fourier.complex_dtype), fourier
        self._complex = Fourier(fourier.shape, fourier.complex_dtype)
        root = math.sqrt(math.prod(fourier.shape))  # It makes the transform unitary.
        self._encoding, self._decoding = self.maps / root, self.maps.conj() * root
        power = (abs(maps) ** 2).sum(axis=1)
        self._gain = float(power.max())
        shortfall = self._gain - power
        uneven = shortfall.max() > 4 * np.finfo(fourier.real_dtype).eps * self._gain
        self._rest = np.sqrt(shortfall[: len(maps) if uneven else 0]).astype(fourier.real_dtype)
        self.coils, self.outputs = maps.shape[1], maps.shape[1] + len(self._rest)

    def __call__(self, x: Array) -> Array:
        out = np.empty(self.range_shape(x), self.maps.dtype)

        def encode(coil: int) -> None:
            np.multiply(self._encoding[0, coil], x[0], out=out[coil])
            for maps, part in zip(self._encoding[1:], x[1:], strict=True):
                out[coil] += maps[coil] * part
            out[coil] = self._complex.forward(out[coil])

        thread_map(encode, range(self.coils), 2 * out.size)
        np.multiply(self._rest, x[: len(self._rest)], out=out[self.coils :])
        return out

    def adjoint(self, y: Array) -> Array:
        def decode(coil: int) -> Array:
            return self._decoding[:, coil] * self._complex.inverse(y[coil].astype(self.maps.dtype))

        x, *others = thread_map(decode, range(self.coils), 2 * y.size)
        for other in others:
            x += other
        x[: len(self._rest)] += self._rest * y[self.coils :]
        return np.ascontiguousarray(x.real) if self.fourier.real else x

    def observations(self, kspace: Array, measured: Array) -> tuple[Array, Array]:
        """The coils' centred k-space as this operator lays it out, and which entries count."""
        b = np.zeros((self.outputs, *kspace.shape[1:]), self.maps.dtype)
        b[: self.coils] = np.fft.fft2(centred_ifft(kspace), norm="ortho")
        counted = np.zeros(b.shape, bool)
        counted[: self.coils] = np.fft.ifftshift(measured)
        return b, counted

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return (self.outputs, *x.shape[1:])

    @cached_property
    def gram(self) -> Array:
        return np.full((1, 1), self._gain, self.fourier.real_dtype)
