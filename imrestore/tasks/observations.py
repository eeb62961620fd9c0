"""What was measured of one picture, as a data term on a canvas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from imrestore.arrays import Array, energy
from imrestore.functions.base import Term
from imrestore.functions.fits import Equal, SquaredDistance
from imrestore.operators.filters import convolution, sampling
from imrestore.operators.fourier import Fourier, centred_fft, centred_ifft
from imrestore.tasks.masks import interpolate
from imrestore.tasks.models import Model


class Canvas(NamedTuple):
    """The grid on which x lives, and the data's side of the problem there."""

    fourier: Fourier
    frame: tuple[slice, slice, slice]
    wrap: bool
    data_term: Term
    guess: Array


class Observation(ABC):
    """The measurements of one picture or page."""

    @property
    @abstractmethod
    def zero_filled(self) -> Array:
        """The plainest picture that the data gives: (channels, rows, columns)."""

    @property
    @abstractmethod
    def magnitude(self) -> float:
        """About the largest value in the picture."""

    @abstractmethod
    def canvas(self, model: Model, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        """The data term, with values counted in `unit`."""

    def finish(self, picture: Array) -> Array:
        """The picture to hand over, given the solver's."""
        return picture


def in_units(values: Array, unit: float, dtype: np.dtype[Any]) -> Array:
    """values / unit as a new array, with no double-precision copy on the way."""
    out = np.empty(values.shape, dtype)
    wide = np.result_type(values, dtype)
    return np.asarray(np.multiply(values, 1 / unit, out=out, dtype=wide, casting="same_kind"))


@dataclass(frozen=True)
class Pixels(Observation):
    """A picture that is blurred, has holes, or both."""

    data: Array
    kernel: Array | None
    known: Array | None
    """Shape (1, rows, columns); None if every pixel is."""
    periodic: bool
    exact: bool
    """Whether known pixels are a constraint."""

    @property
    def zero_filled(self) -> Array:
        return self.data if self.known is None else np.where(self.known, self.data, 0)

    @cached_property
    def magnitude(self) -> float:
        values = self.zero_filled
        return max(abs(float(values.max())), abs(float(values.min())))

    def _padding(self, model: Model) -> list[tuple[int, int]]:
        padding = [(0, 0)] * 3
        for axis in () if self.periodic else (1, 2):
            size = self.data.shape[axis]
            blur = 0 if self.kernel is None else self.kernel.shape[axis] // 2
            blocks = -(-(size + max(2 * blur, model.reach)) // model.block)
            margin = scipy.fft.next_fast_len(blocks, real=True) * model.block - size
            padding[axis] = margin // 2, margin - margin // 2
        return padding

    def canvas(self, model: Model, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        b = guess = in_units(self.zero_filled, unit, real_dtype)
        status = self.known
        if status is not None:
            guess = interpolate(b, status)
        padding = self._padding(model)
        rows, columns = (slice(padding[a][0], padding[a][0] + b.shape[a]) for a in (1, 2))
        if np.any(padding):
            status = np.pad(np.ones((1, *b.shape[1:]), bool) if status is None else status, padding)
            b = guess = np.pad(guess, padding, "edge")
        fourier = Fourier(b.shape[1:], real_dtype)
        blur = None if self.kernel is None else convolution(self.kernel, fourier)
        term = Term((Equal if self.exact else SquaredDistance)(b, status), blur, data=True)
        return Canvas(fourier, (slice(None), rows, columns), self.periodic, term, guess)

    def finish(self, picture: Array) -> Array:
        if not self.exact:
            return picture
        return np.where(True if self.known is None else self.known, self.data, picture)


@dataclass(frozen=True)
class KSpace(Observation):
    """Samples of a picture's centred, unitary Fourier transform."""

    data: Array
    """Shape (channels, rows, columns), and 0 where not measured."""
    measured: Array
    """Shape (1, rows, columns)."""
    real: bool

    @cached_property
    def zero_filled(self) -> Array:
        picture = centred_ifft(self.data)
        return picture.real if self.real else picture

    @cached_property
    def magnitude(self) -> float:
        return float(abs(self.zero_filled).max())

    def canvas(self, model: Model, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        dtype = real_dtype if self.real else np.result_type(real_dtype, np.complex64)
        fourier = Fourier(self.data.shape[1:], dtype)
        operator = sampling(self.measured[0], fourier)
        b = guess = in_units(self.zero_filled, unit, dtype)
        offset = 0.0
        if self.real:
            # ½‖MFx − data‖² = ½‖Kx − b‖² + the part of the data that no real picture explains.
            spectrum = fourier.forward(guess) / np.maximum(operator.symbol.real, 0.5)
            b = fourier.inverse(spectrum.copy())
            best = fourier.inverse(spectrum / np.maximum(operator.symbol.real, 0.5))
            offset = energy(self.measured * centred_fft(best) - self.data / unit) / 2
        term = Term(SquaredDistance(b, offset=offset), operator, data=True)
        return Canvas(fourier, (slice(None),) * 3, True, term, guess)
