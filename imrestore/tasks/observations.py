"""What was measured of one picture, as a data term on a canvas."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from imrestore.arrays import Array, energy, sample
from imrestore.functions.base import Term
from imrestore.functions.fits import AbsoluteDistance, Equal, Fit, KullbackLeibler, SquaredDistance
from imrestore.kernels.pointwise import AT_LEAST
from imrestore.operators.filters import convolution
from imrestore.operators.fourier import Fourier
from imrestore.tasks.light import ToneCurve, floor
from imrestore.tasks.masks import interpolate
from imrestore.tasks.models import Model

FITS: dict[str, type[Fit]] = {
    "gaussian": SquaredDistance,
    "exact": Equal,
    "poisson": KullbackLeibler,
    "impulse": AbsoluteDistance,
}


class Canvas(NamedTuple):
    """The grid on which x lives, and the data's side of the problem there."""

    fourier: Fourier
    view: Callable[[Array], Array]
    """From x to the picture."""
    wrap: bool
    data_term: Term
    guess: Array
    zero_filled: Array | None = None
    """Given if the settings start there."""
    floor: Array | None = None
    """A lower bound on x."""


class Observation(ABC):
    """The measurements of one picture or page."""

    fit: str = "gaussian"
    """The data term: a key of `FITS`."""

    @property
    @abstractmethod
    def zero_filled(self) -> Array:
        """The plainest picture that the data gives: (channels, rows, columns)."""

    @property
    @abstractmethod
    def magnitude(self) -> float:
        """About the largest value in the picture."""

    def _seen(self) -> Array:
        """A sample of the picture's values."""
        return abs(sample(self.zero_filled))

    @cached_property
    def contrast(self) -> float:
        """The standard deviation of the picture's values."""
        return float(self._seen().std(dtype=np.float64))

    @abstractmethod
    def canvas(self, model: Model, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        """The data term, with values counted in `unit`."""

    def solved_for(self, level: float) -> float:
        """A level of the picture, as a level of x."""
        return level

    def finish(self, picture: Array, part: tuple[slice, ...]) -> Array:
        """The picture to hand over, given the solver's for this `part` of the frame."""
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
    """Shape (channels, rows, columns), and 0 where missing."""
    kernel: Array | None
    known: Array | None
    """Shape (1, rows, columns); None if every pixel is."""
    periodic: bool
    fit: str = "gaussian"
    ceiling: float | None = None
    """Values from here up are only lower bounds."""
    filled: Array | None = None
    """The data with its holes interpolated, if a larger picture has told how."""
    tone: ToneCurve | None = None
    """If set, `data` and x are linear light, and this curve makes pictures of them."""
    quantum: float = 0.0
    """The usual step between the levels to which the data was rounded."""
    floored: bool = False
    """Whether x is kept from falling far below the light near it."""

    @property
    def zero_filled(self) -> Array:
        return self.displayed(self.data)

    def displayed(self, values: Array) -> Array:
        return values if self.tone is None else self.tone.stored(values)

    def solved_for(self, level: float) -> float:
        return level if self.tone is None else float(self.tone.linear(np.array(level, float)))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The levels at which the data may have been clipped."""
        if self.data.dtype.kind not in "ui":
            black = 0 if self.tone and self.quantum else -math.inf
            return black, math.inf if self.ceiling is None else self.ceiling
        limits = np.iinfo(self.data.dtype)
        return limits.min, limits.max if self.ceiling is None else self.ceiling

    @cached_property
    def magnitude(self) -> float:
        return max(abs(float(self.data.max())), abs(float(self.data.min())))

    def _seen(self) -> Array:
        values = sample(self.data)
        if self.known is None:
            return values
        seen = values[sample(np.broadcast_to(self.known, self.data.shape))]
        return seen if seen.size else self.data[:, self.known[0]]

    @property
    def brightness(self) -> tuple[float, float]:
        """The mean value, and the mean weighted by the values: where the light is."""
        values = np.maximum(self._seen().astype(np.float64), 0)
        return float(values.mean()), float(np.sum(values**2) / (values.sum() or 1))

    @property
    def sharpness(self) -> float:
        """The kernel's Euclidean norm: 1 for no blur, and 1/N for an N×N box."""
        return 1.0 if self.kernel is None else math.sqrt(energy(self.kernel) / len(self.kernel))

    def crop(self, rows: slice, columns: slice) -> "Pixels":
        """A part, with nothing known of what surrounds it. Past the edges it wraps."""
        height, width = self.data.shape[1:]
        window: tuple[Any, ...] = slice(None), rows, columns
        if min(rows.start, columns.start) < 0 or rows.stop > height or columns.stop > width:
            down, across = np.r_[rows] % height, np.r_[columns] % width
            window = slice(None), down[:, None], across
        known, filled = (None if a is None else a[window] for a in (self.known, self.filled))
        return replace(self, data=self.data[window], known=known, filled=filled, periodic=False)

    def padding(self, model: Model) -> list[tuple[int, int]]:
        """How far the canvas reaches beyond the frame, along each axis."""
        padding = [(0, 0)] * 3
        local = model.name == "patch" and self.kernel is None  # No FFT, and nothing wraps.
        for axis in () if self.periodic or local else (1, 2):
            size = self.data.shape[axis]
            blur = 0 if self.kernel is None else self.kernel.shape[axis] // 2
            needed = max(2 * blur, model.reach)
            # Whole blocks go before the frame, so that every tile sees one grid of wavelets.
            before = -(-(needed // 2) // model.block) * model.block
            blocks = -(-(before + size + needed - needed // 2) // model.block)
            length = scipy.fft.next_fast_len(blocks, real=True) * model.block
            if length % 2 and length > 32:  # Real transforms are quickest at even lengths.
                length = 2 * scipy.fft.next_fast_len(-(-blocks // 2), real=True)
            before = before if model.block > 1 else (length - size) // 2
            padding[axis] = before, length - size - before
        return padding

    def canvas(self, model: Model, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        values = self.data if self.filled is None else self.filled
        b = guess = in_units(values, unit, real_dtype)
        status = self.known
        if status is not None and self.filled is None:
            guess = interpolate(b, status)
        if self.ceiling is not None and (clipped := self.data >= self.ceiling).any():
            status = np.where(clipped, np.uint8(AT_LEAST), np.uint8(1)) * (
                1 if status is None else status
            )
            b = guess = np.minimum(guess, self.ceiling / unit)
        padding = self.padding(model)
        rows, columns = (slice(padding[a][0], padding[a][0] + b.shape[a]) for a in (1, 2))
        if np.any(padding):
            status = np.pad(np.ones((1, *b.shape[1:]), bool) if status is None else status, padding)
            b = guess = np.pad(guess, padding, "edge")
        fourier = Fourier(b.shape[1:], real_dtype)
        blur = None if self.kernel is None else convolution(self.kernel, fourier)
        term = Term(FITS[self.fit](b, status), blur, data=True)
        zero_filled = None
        if model.settings.start == "zero-filled":
            zero_filled = np.pad(in_units(self.data, unit, real_dtype), padding)
        low = None
        if self.floored and self.kernel is not None:
            low = floor(guess, self.kernel, self.ceiling and 0.9999 * self.ceiling / unit)
        return Canvas(
            fourier, lambda x: x[:, rows, columns], self.periodic, term, guess, zero_filled, low
        )

    def finish(self, picture: Array, part: tuple[slice, ...]) -> Array:
        if self.fit == "exact":
            known = True if self.known is None else self.known[part]
            picture = np.where(known, self.data[part], picture)
        return self.displayed(picture)
