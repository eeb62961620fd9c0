"""What every kind of measurement answers for itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from imrestore.arrays import Array, energy, sample
from imrestore.functions.base import Term
from imrestore.measurements.noise import GAUSSIAN, Noise
from imrestore.operators.fourier import Fourier

Window = tuple[slice, ...]
"""A slice along each axis of the grid."""


class Footprint(NamedTuple):
    """What the priors need of a canvas."""

    reach: int = 0
    """How far apart two pixels under one coefficient can be."""
    block: int = 1
    """The canvas is best a multiple of this."""
    denoiser: bool = False
    """A denoiser needs no FFT, and amplifies round-off."""


class Canvas(NamedTuple):
    """The grid on which x lives, and the data's side of the problem there."""

    fourier: Fourier
    data_term: Term
    guess: Array
    wrap: bool = True
    view: Callable[[Array], Array] = np.asarray
    """From x to the picture."""
    zero_filled: Callable[[], Array] | None = None
    """Makes the start in which holes are black, if that is not `guess`."""
    floor: Array | None = None
    """A lower bound on x."""
    padding: tuple[tuple[int, int], ...] = ()
    """How far it reaches before and after the frame along each axis, if it can be tiled."""
    spacing: tuple[float, ...] = ()
    """The distance between pixels along each axis, if they are not square."""


class View(NamedTuple):
    """Something that a figure can draw."""

    place: str
    """To follow its title."""
    values: Array
    """(channels, rows, columns)."""
    aspect: float = 1.0
    """A pixel's height over its width."""


class Measurement(ABC):
    """The data of one page. Its pictures have a channel axis, and then the grid's axes."""

    noise: Noise = GAUSSIAN
    kernel: Array | None = None
    """The blur, if there is one, with a channel axis."""
    enough: ClassVar[int | None] = None
    """The fused iterations after which its picture gains too little to wait for, if known."""
    flatness = 3e-6
    """The share by which an objective that has converged may still waver."""

    @property
    @abstractmethod
    def observed(self) -> Array:
        """The plainest picture that the data gives, with nothing restored."""

    @abstractmethod
    def canvas(self, footprint: Footprint, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        """The data term, with values counted in `unit`."""

    @abstractmethod
    def noise_level(self, quick: bool = False) -> float:
        """The white noise's standard deviation. A `quick` one is for the record only."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.observed.shape

    @property
    def extent(self) -> tuple[int, ...]:
        """The shape with any margins that weigh on memory."""
        return self.shape

    @cached_property
    def magnitude(self) -> float:
        """About the largest value of x."""
        return float(abs(self.observed).max())

    @cached_property
    def contrast(self) -> float:
        """The standard deviation of x."""
        return float(abs(sample(self.observed)).std(dtype=np.float64))

    def limits(self, low: float, high: float) -> tuple[float, float]:
        """Bounds on the picture as bounds on x. Raises if the data cannot honour them."""
        return low, high

    def finish(self, picture: Array, part: Window = ()) -> Array:
        """The picture to hand over, given the solver's for this `part` of the frame."""
        return picture

    def adjust(self, picture: Array) -> None:
        """Any last change, in place, that needs the whole of the restored page."""
        return

    def likely_error(self, rough: Array, weight: float, unit: float) -> float:
        """Per pixel and in `unit`, for a result like `rough` under priors of this `weight`."""
        return blended_error(math.sqrt(gradient_power(rough)[0]), 5 * weight / unit)

    def panels(self) -> dict[str, Array]:
        """What a figure shows before the result, by title."""
        return {"before": self.observed}

    def views(self, picture: Array) -> list[View]:
        return [View("", picture)]

    @property
    def reach(self) -> int | None:
        """How far apart two pixels that share data can be; None if it cannot be tiled."""
        return None

    @property
    def holes(self) -> Array | None:
        """The only pixels that may change; None if all may."""
        return None

    def crops(self, windows: list[Window], dtype: np.dtype[Any]) -> list[Self]:
        """Parts to be solved alone, in this precision. Needed only if there is a `reach`."""
        raise NotImplementedError

    @property
    def can_fade(self) -> bool:
        """Whether its crops are solved faster when `faded`."""
        return False

    def faded(self, margin: int) -> Self:
        """This crop, given that nothing within `margin` of its edges will be kept."""
        return self


def gradient_power(picture: Array) -> tuple[float, float]:
    """The mean squared gradient, and the mean squared mixed second difference, over some rows."""
    skip = max(1, picture.shape[-2] // 128)
    here = picture[..., :-1:skip, :-1].astype(np.result_type(picture, np.float32), copy=False)
    down, across = picture[..., 1::skip, :-1] - here, picture[..., :-1:skip, 1:] - here
    count = max(here.size, 1)
    return (energy(down) + energy(across)) / count, energy(np.diff(down)) / count


def blended_error(detail: float, noise: float) -> float:
    """A result's error is a share of the picture's detail, and less where the noise is low."""
    return float(detail ** (1 / 3) * min(detail, noise) ** (2 / 3))
