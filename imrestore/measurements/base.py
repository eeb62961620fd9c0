"""What every kind of measurement answers for itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from imrestore.arrays import Array, energy, sample
from imrestore.functions.base import Term
from imrestore.measurements.noise import Gaussian, Noise
from imrestore.measurements.picture.light import ToneCurve
from imrestore.operators.fourier import Fourier
from imrestore.operators.varying import KernelGrid

Window = tuple[slice, ...]
"""A slice along each axis of the grid."""
Light = Literal["stored", "linear"]
"""The values in which a blur acts."""
_NOISE_PER_WEIGHT = 5
"""The noise that a weight suits, roughly, as fitted with the stop; see benchmarks/stopping.py."""


class Formation(NamedTuple):
    """How a picture's stored values came about: the part of a recipe that all channels share."""

    kernel: str | Array | None = None
    """A blur that was found, as a spec or as numbers. None keeps the given one."""
    light: Light = "stored"
    saturation: float | None = None
    """The level from which values are only lower bounds."""
    fill_value: float | None = None
    """The value that marks no data."""


class LocalFloor(Enum):
    """A lower bound that is measured in each picture, by `estimate/background.py` or beside it."""

    DARKEST = "darkest"
    GROUND = "ground"
    STARS = "stars"
    EVEN = "even"


class Assumptions(NamedTuple):
    """The rest of what a recipe says of the data, for channels that are solved together."""

    noise: Noise = Gaussian()
    kernel: str | None = None
    """The spec of a kernel that is used in the place of the stated one."""
    kernel_width: float = 1.0
    hot_pixel_height: float | None = None
    floor: float | LocalFloor | None = None
    keep_texture: float = 0.0


class Footprint(NamedTuple):
    """What the priors need of a canvas."""

    reach: int = 0
    """How far apart two pixels under one coefficient can be."""
    block: int = 1
    """The canvas is best a multiple of this."""
    denoiser: bool = False
    """A denoiser needs no FFT, and amplifies round-off."""
    rimmed: bool = True
    """Whether tiles away from the picture's edge stop so much sooner as to pay for a rim."""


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
    """How far it reaches beyond the field of view along each axis, if it can be tiled."""
    spacing: tuple[float, ...] = ()
    """The distance between pixels along each axis, if they are not square."""
    refit: float = 0.0
    """The share of the residual that a data-consistency step restores after a denoiser."""
    tone: ToneCurve | None = None
    """From x to stored values in the same unit, if x is linear light."""
    white: float | None = None
    """The stored value that is saturated."""
    frames: int = 1
    """How many frames of a series x holds, each with its channels."""


class Section(NamedTuple):
    """Something that a figure can draw."""

    place: str
    """To follow its title."""
    values: Array
    """(channels, rows, columns)."""
    aspect: float = 1.0
    """A pixel's height over its width."""


class Measurement(ABC):
    """The data of one page. Its pictures have a channel axis, and then the grid's axes."""

    noise: Noise = Gaussian()
    kernel: Array | None = None
    """The blur, if there is one, with a channel axis."""
    kernel_grid: KernelGrid | None = None
    is_volume: ClassVar[bool] = False
    flatness = 3e-6
    """The share by which an objective that has converged may still waver."""

    @property
    @abstractmethod
    def observed(self) -> Array:
        """The plainest picture that the data gives, with nothing restored."""

    @abstractmethod
    def canvas(self, footprint: Footprint, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        """The data term, with values counted in `unit`."""

    def assuming(self, assumptions: Assumptions) -> Self:
        """The same data under a recipe's forward model and noise."""
        return self

    def channel(self, c: int) -> Self:
        """Needed only if its channels can be solved apart."""
        raise NotImplementedError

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

    @property
    def blank(self) -> bool:
        """Whether nothing at all was measured."""
        return False

    @property
    def measured_share(self) -> float:
        """The share of the pixels that have a measurement of their own, as none of a scan's do."""
        return 0.0

    def limits(self, low: float, high: float) -> tuple[float, float]:
        """Bounds on the picture as bounds on x. Raises if the data cannot honour them."""
        return low, high

    def finish(self, picture: Array, part: Window = ()) -> Array:
        """The solver's picture of this `part` of the field of view, in stored values."""
        return picture

    @property
    def box(self) -> Window:
        """The part of the whole picture that is solved; () for all of it."""
        return ()

    def unsolved(self, dtype: np.dtype[Any]) -> Array:
        """What a result of this type holds where no part reaches."""
        return self.observed.astype(dtype)

    def likely_error(self, rough: Array, weight: float, unit: float) -> float:
        """Per pixel and in `unit`, for a result like `rough` under priors of this `weight`."""
        noise = self.noise_under(weight) / unit
        return blended_error(math.sqrt(gradient_power(rough)[0]), noise)

    def noise_under(self, weight: float) -> float:
        return _NOISE_PER_WEIGHT * weight

    def panels(self) -> dict[str, Array]:
        """What a figure shows before the result, by title."""
        return {"before": self.observed}

    def views(self, picture: Array) -> list[Section]:
        return [Section("", picture)]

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
    def slow_at_edges(self) -> bool:
        """Whether most iterations go to what the blur brought in from beyond the field of view."""
        return False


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
