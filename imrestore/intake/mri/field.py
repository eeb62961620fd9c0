"""The grid of a non-Cartesian picture: its matrix, and its field of view beside the readout's."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.intake.mri.trajectory import PER_MILLIMETRE, PER_PIXEL
from imrestore.limits import MAX_MATRIX
from imrestore.measurements.dataset import Input
from imrestore.measurements.mri.shot_header import ShotHeader
from imrestore.measurements.mri.trajectories import readout_step
from imrestore.operators.fourier import fast_length
from imrestore.options.groups import FIELD_OF_VIEW, MATRIX, Degradation

_CONFINED = 0.53
"""An object within this share of the readout's view shows that it was oversampled twice."""
_SAME_LENGTH = 0.05
"""Two counts of samples are the same if they differ by this share at most. By trial."""
_OVERSAMPLED = 1.05
"""Oversampling by more than this factor is worth a note. By trial."""
_SMALLEST = 6
"""The least side of a matrix that a trajectory may imply, in pixels. By trial."""
_SLACK = 0.3
"""A trajectory may pass its matrix by this many samples, since delays move samples a little."""
_WHOLE_STEP = 0.9
"""For the same reason, a step of this many cycles is a whole one."""
_TOO_FINE = 0.55
"""For the same reason, only samples past this many cycles per pixel are too fine."""
_EXCEEDS = 1.03
"""For the same reason, an object exceeds the field of view only from this multiple of it."""
_AMPLE = 1.25
"""Few spokes see an outlying part at its furthest, so a wider grid is made this many times as wide
as the object."""
_WIDEST = 2
"""But it is at most this many times as wide as the matrix. By trial."""
_OBLONG = 0.85
"""A trajectory is oblong if it reaches under this share as far one way as the other. Three spokes
over half a turn reach further."""
Sides = tuple[int, ...]


class Field(NamedTuple):
    """The grids of a non-Cartesian scan, and how its trajectory maps to them."""

    matrix: Sides
    """The picture's rows and columns."""
    whole: Sides
    """The field of view that was measured. Spokes see a square."""
    grid: Sides
    """What is solved, which is larger still if the object is."""
    scale: Array
    """From the trajectory's unit to cycles per pixel, down and across."""
    oversampling: float
    """The field of view that the positions imply, over the picture's."""


@dataclass(frozen=True)
class _Coverage:
    """The part of k-space that a trajectory covers."""

    cycles: Array
    """The positions: per pixel if the unit is tied to that, and else per field of view."""
    unit: str
    """The unit that they were given in."""

    @property
    def per_pixel(self) -> bool:
        return self.unit in PER_PIXEL

    @cached_property
    def reach(self) -> Array:
        """The greatest frequency down and across."""
        return abs(self.cycles).reshape(-1, 2).max(axis=0)

    @cached_property
    def step(self) -> float:
        """The distance between a readout's samples."""
        return readout_step(self.cycles)

    @property
    def oblong(self) -> bool:
        return not self.per_pixel and bool(self.reach.min() < _OBLONG * self.reach.max())

    @property
    def counts_each_side(self) -> bool:
        """Whether cycles are per the view's own height and width, and not per its longer side.

        Cycles per field of view count each side's own, unless they reach as far along the short
        one.
        """
        return self.unit in PER_MILLIMETRE or (self.unit == "fov" and self.oblong)

    @property
    def resolved(self) -> Array:
        """The rows and columns that it resolves in the readout's field of view."""
        if self.per_pixel:
            return np.full(2, 1 / self.step)
        sides = 2 * np.ceil(self.reach - _SLACK)
        return np.full(2, sides.max()) if self.unit == "fov" else sides


def field_of(
    places: Array,
    unit: str,
    extent: float | None,
    given: Input,
    options: Degradation,
    notes: list[str],
) -> Field:
    """Settle the matrix, the oversampling and the grid, for (..., samples, 2) `places` in `unit`.

    `extent` is the share of a spoke's view that the object fills; None if there are no spokes.
    """
    matrix = MATRIX.parse(options.matrix) if options.matrix else _header_matrix(given)
    to_cycles = _scale_to_cycles(unit, matrix, given, options)
    coverage = _Coverage(places * to_cycles, unit)

    oversampling = options.oversampling
    if isinstance(oversampling, str):
        oversampling = _implied_oversampling(coverage, extent, matrix, given.shots)
        if oversampling > _OVERSAMPLED and extent is not None:
            notes.append(f"the readout is taken as oversampled (--oversampling {oversampling:.3g})")
    if not matrix:
        square_view = to_cycles[0] == to_cycles[1]
        matrix = _implied_matrix(coverage, oversampling, square_view, notes)
        _warn_if_view_is_unsure(coverage, extent, oversampling)

    to_pixels = _scale_to_pixels(coverage, matrix, oversampling)
    places = coverage.cycles * to_pixels
    _warn_if_too_fine(places, coverage, matrix)

    whole = _measured_view(coverage, extent, matrix)
    grid = whole
    # What lies outside a grid would streak across it. Given maps fix the grid.
    if extent is not None and options.coil_maps is None:
        grid = _wider_grid(places, extent, matrix, notes) or whole
    return Field(matrix, whole, grid, to_cycles * to_pixels, oversampling)


def in_cycles(
    places: Array, unit: str, matrix: Sides | None, options: Degradation, header: ShotHeader
) -> Array:
    """The positions in cycles: per pixel if the unit is tied to that, else per field of view."""
    if unit in PER_MILLIMETRE:
        return places * _view(matrix, options, header) / PER_MILLIMETRE[unit]
    return places / PER_PIXEL.get(unit, 1.0)


def _view(matrix: Sides | None, options: Degradation, header: ShotHeader) -> Array:
    """The picture's height and width in millimetres. With one length, the pixels are square."""
    if not options.field_of_view:
        if header.view is None:
            raise InputError("this trajectory's unit needs a length: give --field-of-view MM")
        return np.array(header.view)
    view = np.array(FIELD_OF_VIEW.parse(options.field_of_view))
    return view * matrix / max(matrix) if matrix and view[0] == view[1] else view


def _header_matrix(given: Input) -> Sides | None:
    """The rows and columns that the file asks for. One length stands for both."""
    sides = [given.size[axis] for axis in "yx" if axis in given.size]
    return (sides[0], sides[-1]) if sides else None


def _scale_to_cycles(unit: str, matrix: Sides | None, given: Input, options: Degradation) -> Array:
    """The factors from the trajectory's unit to `_Coverage.cycles`, down and across."""
    header = given.shots
    scale = in_cycles(np.ones(2), unit, matrix, options, header)
    own = _header_matrix(given)
    if unit in PER_PIXEL and own and header.view and header.encoded_step:
        return scale * header.view / own / header.encoded_step  # It counts encoded pixels.
    return scale


def _implied_oversampling(
    coverage: _Coverage, extent: float | None, matrix: Sides | None, header: ShotHeader
) -> float:
    """The field of view that the positions imply, over the picture's."""
    if coverage.unit in PER_MILLIMETRE:
        return 1.0
    side = max(matrix) if matrix else 0
    confined = extent is not None and extent < _CONFINED
    if coverage.per_pixel:
        if side:
            return 1 / coverage.step / side
        return 2.0 if confined else 1.0
    resolved = 2 * coverage.reach.max()
    if header.view and math.isclose(resolved, header.samples, rel_tol=_SAME_LENGTH):
        return header.samples * header.encoded_step / max(header.view) or 1.0
    # A trajectory in whole steps may count the readout's samples.
    doubled = coverage.step > _WHOLE_STEP and math.isclose(resolved, 2 * side, rel_tol=_SAME_LENGTH)
    return 2.0 if doubled and confined else 1.0


def _implied_matrix(
    coverage: _Coverage, oversampling: float, square_view: bool, notes: list[str]
) -> Sides:
    """The matrix that the trajectory resolves."""
    resolved = coverage.resolved
    if square_view:
        resolved = np.full(2, resolved.max())
    matrix = tuple(map(round, (resolved / oversampling).tolist()))
    rows, columns = matrix
    if not _SMALLEST <= min(matrix) <= max(matrix) <= MAX_MATRIX:
        raise InputError(
            f"the trajectory asks for a matrix of {rows}×{columns}: check its unit, or give "
            "--matrix or --field-of-view"
        )
    notes.append(f"the picture is taken to be {rows}×{columns} (--matrix {MATRIX(matrix)})")
    return matrix


def _warn_if_view_is_unsure(coverage: _Coverage, extent: float | None, oversampling: float) -> None:
    """Warn if the trajectory alone does not fix the matrix that was taken from it."""
    if coverage.per_pixel and extent is None:
        warn("this trajectory's unit does not tell the field of view: check it, or give --matrix")
    elif coverage.oblong and coverage.unit == "fov":
        rows, columns = 2 * np.ceil(coverage.reach / oversampling - _SLACK).astype(int)
        warn(f"the trajectory is oblong: if the view is too, give --matrix {rows}x{columns}")


def _square(matrix: Sides) -> Sides:
    """The least square that holds the matrix."""
    return max(matrix), max(matrix)


def _scale_to_pixels(coverage: _Coverage, matrix: Sides, oversampling: float) -> Array:
    """The factors from `_Coverage.cycles` to cycles per pixel, down and across."""
    if coverage.per_pixel:
        return np.ones(2)
    sides = matrix if coverage.counts_each_side else _square(matrix)
    return 1 / (oversampling * np.array(sides))


def _warn_if_too_fine(places: Array, coverage: _Coverage, matrix: Sides) -> None:
    """Warn if `places`, in cycles per pixel, pass the Nyquist limit of the matrix."""
    if abs(places).max() > _TOO_FINE:
        if coverage.per_pixel:
            cure = "check --trajectory-unit"
        else:
            cure = f"--oversampling {coverage.resolved.max() / max(matrix):.4g} keeps them"
        warn(f"samples that are too fine for a matrix of {MATRIX(matrix)} are left out: {cure}")


def _measured_view(coverage: _Coverage, extent: float | None, matrix: Sides) -> Sides:
    """The field of view that was measured, in pixels. Spokes see a square."""
    if extent is None and (coverage.counts_each_side or coverage.per_pixel):
        return matrix
    return _square(matrix)


def _wider_grid(places: Array, extent: float, matrix: Sides, notes: list[str]) -> Sides | None:
    """A square grid that holds the object, if oversampled spokes show it to exceed the matrix."""
    step = readout_step(places) * max(matrix)  # In cycles per field of view.
    needed = 0 if step > _WHOLE_STEP else extent / step
    if needed <= _EXCEEDS:
        return None
    notes.append("the object exceeds the field of view, so a wider one is solved and cropped")
    side = fast_length(round(min(_AMPLE * needed, _WIDEST) * max(matrix)))
    return side, side
