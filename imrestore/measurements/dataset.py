"""One input: the arrays that came from files, and the measurements that are made of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from imrestore.arrays import Array, evenly_spread
from imrestore.errors import InputError
from imrestore.layout import Labelled, Layout, guess_note
from imrestore.measurements.base import Assumptions, Measurement
from imrestore.measurements.mri.shot_header import ShotHeader
from imrestore.options.specs import Spec

M = TypeVar("M", bound=Measurement)
Source = Spec | Array | Labelled | list[Any]
Loaded = Mapping[str, Any]
"""Each option that may name a file, as a `Source`: the parsed spec, the file's array, or a list of
those with one for each channel."""
Companion = Callable[[], tuple[Array, Layout]]
"""Makes an array that may be saved beside the result, and says what its axes are."""

_LARGEST = 1e100
"""Sums of the squares of larger values could overflow."""
_SAMPLED_PAGES = 4
"""Enough for a median that one odd page does not sway."""


@dataclass(frozen=True)
class Input:
    """The array to restore, and all else that files have told of it."""

    array: Array
    loaded: Loaded = field(default_factory=dict)
    reference: Array | Labelled | None = None
    axes: str | None = None
    guessed: bool = False
    """Whether those axes are only the usual ones for the format."""
    voxel: Mapping[str, float] = field(default_factory=dict)
    """The steps along them that the file gives, in micrometres."""
    scale: tuple[float, float] | None = None
    """A pixel's height and width on the sky, in seconds of arc."""
    optics: Sequence[Mapping[str, Any]] = ()
    """For each channel or for all, the fields of a microscope's `--kernel` that the file gives,
    and its modality as `mode`."""
    mosaic: str | None = None
    """The pattern of a colour filter array."""
    notes: Sequence[str] = ()
    dyes: bool = False
    """Whether its channels have nothing to do with each other."""
    size: Mapping[str, int] = field(default_factory=dict)
    """Along each axis, the length of the central part that a scan's header asks for."""
    volume: bool = False
    """Whether k-space may have three axes: z, y and x."""
    trajectory: Spec | Array | None = None
    """Where its samples lie, if the scan is non-Cartesian and the file tells."""
    off_grid: str | None = None
    """The file's word for such a scan."""
    shots: ShotHeader = field(default_factory=ShotHeader)
    readout: str | None = None
    """The axis along which a scanner's file has kx."""
    epi: bool = False
    calibration: Array | None = None
    """Other k-space like `array`, from which to find the coil maps."""
    coil_noise: Array | None = None
    """(coils, samples) from a noise scan."""
    source: str | None = None
    """`camera` if one put its tone curve on the light; `instrument` for a scientific format."""
    gamma: float | None = None
    """The tone curve, if it is not sRGB's."""
    lossy: bool = False
    alpha: Array | None = None
    """Shaped like `array`, with one channel."""
    no_data: float | None = None
    """The value that the file declares to mark none."""
    within: tuple[tuple[int, int], tuple[int, int]] | None = None
    """Of a streamed block: its first row and column, and the whole picture's rows and columns."""


@dataclass(frozen=True)
class Dataset(Generic[M]):
    """An input's measurements, page by page."""

    pages: Sequence[M]
    layout: Layout
    """Of the restored picture."""
    truth: Array | None = None
    """The pages of the true picture."""
    simulated: bool = False
    companions: Mapping[str, Companion] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """What was assumed about the data."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Entries for the summary."""
    settled: Mapping[str, Any] = field(default_factory=dict)
    """The options that had to be settled to read it at all, as a recipe states them."""
    source: str | None = None
    """As in `Input`."""
    dyes: bool = False
    """Whether its channels have nothing to do with each other."""
    microscope: bool = False
    """Whether it is a microscope's, by its dyes or by a pixel's size in micrometres."""
    regridded: bool = False
    """Whether the result's rows and columns are other axes than the input's."""
    unblurred: tuple[int, ...] = ()
    """The channels whose kernel is `none`, in a list that blurs the others."""
    psf_advised: bool = False
    """Whether a warning has said already which `--kernel` its microscope needs."""
    searches: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)
    """What each search for its kernel found, so that another recipe for it need not search."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The restored picture's pages, channels and grid."""
        return len(self.pages), *self.pages[0].shape

    def each(self, change: Callable[[M], M]) -> "Dataset[M]":
        return replace(self, pages=[change(page) for page in self.pages])

    def assuming(self, assumptions: Assumptions) -> "Dataset[M]":
        return self.each(lambda page: page.assuming(assumptions))

    def channel(self, c: int | None) -> "Dataset[M]":
        """That one alone, or all for None."""
        if c is None:
            return self
        truth = None if self.truth is None else self.truth[:, None, c]
        return replace(self.each(lambda page: page.channel(c)), truth=truth)

    @property
    def _with_data(self) -> Sequence[M]:
        return [page for page in self.pages if not page.blank] or self.pages

    @property
    def middle(self) -> M:
        return (pages := self._with_data)[len(pages) // 2]

    @property
    def some_pages(self) -> list[M]:
        """A few that stand for all."""
        return evenly_spread(self._with_data, _SAMPLED_PAGES)

    @property
    def contrast(self) -> float:
        """Never 0."""
        pages = self.some_pages
        return float(np.mean([page.contrast for page in pages])) or pages[0].magnitude or 1.0


class Survey(NamedTuple, Generic[M]):
    """A dataset as a recipe takes it, ready to be solved."""

    whole: Dataset[M]
    groups: Sequence[Dataset[M]]
    """The channels of each of the recipe's groups."""
    notes: Sequence[str] = ()
    """What was found."""


def as_companion(pages: Array, layout: Layout) -> Companion:
    """A companion that is made already. Unlike a lambda, it lets a result be pickled."""
    return partial(_pair, pages, layout)


def _pair(pages: Array, layout: Layout) -> tuple[Array, Layout]:
    return pages, layout


def workable(array: Array) -> Array:
    """In a type that arithmetic supports: booleans become 0 and 255."""
    if array.dtype == bool:
        return array * np.uint8(255)
    if array.dtype.kind == "f" and array.dtype.itemsize not in (4, 8):
        return array.astype(np.float32 if array.dtype.itemsize < 4 else np.float64)
    return array


def random_streams(seed: int) -> list[np.random.Generator]:
    """For the pattern and the noise, so that neither depends on the other."""
    return [np.random.default_rng([seed, 1]), np.random.default_rng(seed)]


def require_finite(pages: Array, known: Array | None, cure: str) -> None:
    if pages.dtype.kind in "fc":
        counted = True if known is None else known
        if bad := np.count_nonzero(~np.isfinite(pages) & counted):
            raise InputError(f"{bad} input values are NaN or infinite: {cure}")
        if pages.real.dtype.itemsize > 4 and ((abs(pages) > _LARGEST) & counted).any():
            raise InputError(f"values above {_LARGEST:g} cannot be squared: scale the data down")


def laid_out(given: Input, axes: str | None, grid: str = "yx") -> tuple[Layout, list[str]]:
    """The layout that the user or else the file states, and the notes so far."""
    notes = list(given.notes)
    if given.guessed and given.axes and not axes:
        notes.append(guess_note(given.axes))
    return Layout.of(given.array, axes or given.axes, notes, grid), notes


def checked_truth(
    given: Array | Labelled | None, layout: Layout, shape: tuple[int, ...]
) -> Array | None:
    if given is None:
        return None
    reference = given.values if isinstance(given, Labelled) else given
    wanted = layout.join(np.broadcast_to(False, shape)).shape
    pages = layout.matched(given, shape[0]) if isinstance(given, Labelled) else None
    if pages is not None and pages.shape == shape:
        reference = layout.join(pages)
    if reference.shape != wanted or reference.dtype.kind not in "buifc":
        raise InputError(
            f"the reference has shape {reference.shape} but the result will have {wanted}: "
            "give the true picture at the same size and channels"
        )
    if not np.isfinite(reference).all():
        raise InputError("the reference holds NaN or infinity: give a complete picture")
    return layout.split(workable(reference))
