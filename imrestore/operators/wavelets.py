"""Wavelet transforms of (channels, rows, columns) arrays, at any size."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, scalars
from imrestore.compiled import haar
from imrestore.compiled.threads import in_bands
from imrestore.errors import InputError
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier


def check_orthogonal(name: str, option: str) -> None:
    """Refuse any other wavelet. `option` is the user's word for it."""
    if name == "haar":
        return
    import pywt

    # The discrete Meyer wavelet is left out because it is only roughly orthogonal.
    if not any(name in pywt.wavelist(family) for family in ("db", "sym", "coif")):
        raise InputError(
            f"{option} {name} is not an orthogonal wavelet: "
            "choose haar, db1 to db38, sym2 to sym20 or coif1 to coif17"
        )


def wavelet_filters(name: str) -> tuple[Array, Array]:
    """The low-pass and high-pass taps of an orthogonal wavelet, to correlate with."""
    if name == "haar":  # The default should not pay for importing PyWavelets.
        return np.array([1, 1]) / 2**0.5, np.array([1, -1]) / 2**0.5
    import pywt

    wavelet = pywt.Wavelet(name)
    return np.array(wavelet.rec_lo), np.array(wavelet.rec_hi)


class UndecimatedFrame(Operator):
    """The stationary wavelet transform, computed in the Fourier domain.

    Bands lie along a new first axis: three for each level from the finest, then the
    approximation. `gains` scales each level and, last, the approximation, which is left out if
    its gain is 0. With every gain 1 this is a Parseval frame.
    """

    fourier: Fourier

    def __init__(self, wavelet: str, gains: Sequence[float], fourier: Fourier) -> None:
        self.wavelet, self.gains, self.fourier = wavelet, tuple(gains), fourier
        self.levels = len(gains) - 1
        self.bands = 3 * self.levels + (gains[-1] != 0)
        self.isometry = all(gain == 1 for gain in gains)

    def _responses(self) -> Iterator[tuple[Array, Array]]:
        """Each band's frequency response, as a vertical and a horizontal factor."""
        filters = np.stack(wavelet_filters(self.wavelet), axis=1) / 2**0.5
        taps = np.arange(len(filters))
        low = [np.ones(angle.shape) for angle in self.fourier.angles]
        for level, gain in enumerate(self.gains[:-1]):
            down, across = (
                passed[..., None] * (np.exp(1j * 2**level * angle[..., None] * taps) @ filters)
                for passed, angle in zip(low, self.fourier.angles, strict=True)
            )
            for vertical, horizontal in ((0, 1), (1, 0), (1, 1)):
                yield gain * down[..., vertical], across[..., horizontal]
            low = [down[..., 0], across[..., 0]]
        if self.gains[-1]:
            yield self.gains[-1] * low[0], low[1]

    @cached_property
    def _symbols(self) -> Array:
        symbols = [down * across for down, across in self._responses()]
        return np.array(symbols, self.fourier.complex_dtype)[:, None]

    def __call__(self, x: Array) -> Array:
        return self.fourier.inverse(self._symbols * self.fourier.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.fourier.inverse((self._symbols.conj() * self.fourier.forward(y)).sum(axis=0))

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return (self.bands, *x.shape)

    @cached_property
    def gram(self) -> Array:
        down, across = (
            np.array([abs(factor.ravel()) ** 2 for factor in factors], self.fourier.real_dtype)
            for factors in zip(*self._responses(), strict=True)
        )
        return np.asarray(np.einsum("bi,bj->ij", down, across))


class HaarFrame(UndecimatedFrame):
    """The undecimated Haar wavelet frame, computed by compiled sums and differences."""

    def __init__(self, gains: Sequence[float], fourier: Fourier) -> None:
        super().__init__("haar", gains, fourier)

    def approximations(self, x: Array) -> list[Array]:
        """x and its ever coarser approximations; the last only if it is a band."""
        found = [x]
        for level in range(self.levels - (self.gains[-1] == 0)):
            found.append(np.empty_like(x))
            in_bands(haar.approximate, x.shape[1], x.size, found[-2], 2**level, found[-1])
        return found

    def __call__(self, x: Array) -> Array:
        out = np.empty((self.bands, *x.shape), x.dtype)
        gains = scalars(x, *self.gains)
        for level, coarse in enumerate(self.approximations(x)):
            if level == self.levels:
                np.multiply(coarse, gains[-1], out=out[-1])
            else:
                bands = out[3 * level : 3 * level + 3]
                in_bands(haar.analyse, x.shape[1], x.size, coarse, 2**level, gains[level], bands)
        return out

    def adjoint(self, y: Array) -> Array:
        coarse = np.zeros((2, *y.shape[1:]), y.dtype)
        out = np.empty_like(coarse)
        gains = scalars(y, *self.gains)
        if gains[-1]:
            np.multiply(y[-1], gains[-1], out=coarse[0])
        for level in reversed(range(self.levels)):
            arguments = coarse, y[3 * level : 3 * level + 3], 2**level, gains[level], out
            in_bands(haar.synthesise, y.shape[2], out.size, *arguments)
            coarse, out = out, coarse
        return np.asarray(coarse[0] + coarse[1])


def undecimated_frame(wavelet: str, gains: Sequence[float], fourier: Fourier) -> UndecimatedFrame:
    if wavelet in ("haar", "db1"):
        return HaarFrame(gains, fourier)
    return UndecimatedFrame(wavelet, gains, fourier)


class OrthogonalWavelet(Operator):
    """The periodised wavelet transform, after extension with zeros to a multiple of 2^levels.

    Coefficients are laid out in the usual pyramid, with the approximation at the top left.
    """

    isometry = True

    def __init__(self, wavelet: str, levels: int, shape: tuple[int, ...]) -> None:
        self.wavelet, self.levels, self.shape = wavelet, levels, shape
        self.padded = tuple(n + -n % 2**levels for n in shape)
        self.coisometry = self.padded == shape

    def _quadrants(self, pyramid: Array, level: int) -> list[Array]:
        rows, columns = (n >> (level + 1) for n in self.padded)
        return [
            pyramid[..., i : i + rows, j : j + columns] for j in (0, columns) for i in (0, rows)
        ]

    def __call__(self, x: Array) -> Array:
        import pywt

        out = np.zeros((len(x), *self.padded), x.dtype)
        out[:, : self.shape[0], : self.shape[1]] = x
        coarse = out
        for level in range(self.levels):
            coarse, details = pywt.dwt2(coarse, self.wavelet, "periodization")
            for place, band in zip(self._quadrants(out, level), (coarse, *details), strict=True):
                place[...] = band
        return out

    def adjoint(self, y: Array) -> Array:
        import pywt

        x = self._quadrants(y, self.levels - 1)[0]
        for level in reversed(range(self.levels)):
            x = pywt.idwt2((x, self._quadrants(y, level)[1:]), self.wavelet, "periodization")
        return np.ascontiguousarray(x[:, : self.shape[0], : self.shape[1]])

    def spread(self, gains: Sequence[float]) -> Array:
        """A number for each coefficient, from one for each level and one for the approximation."""
        out = np.full(self.padded, float(gains[0]))
        for level in range(self.levels):
            self._quadrants(out, level)[0][...] = gains[level + 1]
        return out
