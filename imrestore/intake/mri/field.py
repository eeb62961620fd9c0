"""The grid of a non-Cartesian picture: its matrix, and its field of view beside the readout's."""

import math
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.limits import MAX_MATRIX
from imrestore.measurements.dataset import Input
from imrestore.measurements.mri.shot_header import ShotHeader
from imrestore.measurements.mri.trajectories import PER_MILLIMETRE, PER_PIXEL, readout_step
from imrestore.operators.fourier import fast_length
from imrestore.options.groups import FIELD_OF_VIEW, MATRIX, Degradation

# An object within this share of the readout's view shows that it was oversampled twice.
_CONFINED = 0.53
_SMALLEST = 6
# Few spokes see an outlying part at its furthest, so a wider grid is made this much wider still.
_AMPLE = 1.25
_SLACK, _WHOLE_STEP, _PAST, _EXCEEDS = 0.3, 0.9, 0.55, 1.03
"""Delays move samples a little. So a trajectory may pass its matrix by this many samples, a step of
this many cycles is a whole one, only samples past this many cycles a pixel are too fine, and an
object exceeds the field of view only from this multiple of it."""
_OBLONG = 0.85
"""A trajectory is oblong if it reaches under this share as far one way as the other. Three spokes
over half a turn reach further."""
Sides = tuple[int, ...]


class Field(NamedTuple):
    matrix: Sides
    """The picture's rows and columns."""
    whole: Sides
    """The field of view that was measured. Spokes see a square."""
    grid: Sides
    """What is solved, which is larger still if the object is."""
    scale: Array
    """From the trajectory's unit to cycles per pixel, down and across."""
    oversampling: float


def _view(matrix: Sides | None, options: Degradation, header: ShotHeader) -> Array:
    """The picture's height and width in millimetres. With one length, the pixels are square."""
    if not options.field_of_view:
        if header.view is None:
            raise InputError("this trajectory's unit needs a length: give --field-of-view MM")
        return np.array(header.view)
    view = np.array(FIELD_OF_VIEW.parse(options.field_of_view))
    return view * matrix / max(matrix) if matrix and view[0] == view[1] else view


def in_cycles(
    places: Array, unit: str, matrix: Sides | None, options: Degradation, header: ShotHeader
) -> Array:
    """Per pixel if the unit is tied to that, and else per field of view."""
    if unit in PER_MILLIMETRE:
        return places * _view(matrix, options, header) / PER_MILLIMETRE[unit]
    return places / PER_PIXEL.get(unit, 1.0)


def _oversampling(
    places: Array, per_pixel: bool, filled: float | None, side: int | None, header: ShotHeader
) -> float:
    """The field of view that the positions imply, over the picture's."""
    step, confined = readout_step(places), filled is not None and filled < _CONFINED
    if per_pixel:
        return 1 / step / side if side else 2.0 if confined else 1.0
    resolved = 2 * abs(places).max()
    if header.view and math.isclose(resolved, header.samples, rel_tol=0.05):
        return header.samples * header.encoded_step / max(header.view) or 1.0
    # A trajectory in whole steps may count the readout's samples.
    doubled = step > _WHOLE_STEP and math.isclose(resolved, 2 * (side or 0), rel_tol=0.05)
    return 2.0 if doubled and confined else 1.0


def field_of(
    places: Array,
    unit: str,
    filled: float | None,
    given: Input,
    options: Degradation,
    notes: list[str],
) -> Field:
    """`places` are (..., samples, 2). `filled` is the share of a spoke's view with the object."""
    header, per_pixel = given.shots, unit in PER_PIXEL
    sides = [given.size[axis] for axis in "yx" if axis in given.size]
    own = (sides[0], sides[-1]) if sides else None
    matrix: Sides | None = MATRIX.parse(options.matrix) if options.matrix else own
    scale = in_cycles(np.ones(2), unit, matrix, options, header)
    if per_pixel and own and header.view and header.encoded_step:  # It counts encoded pixels.
        scale = scale * header.view / own / header.encoded_step
    places = places * scale
    reach, side = abs(places).reshape(-1, 2).max(axis=0), matrix and max(matrix)
    if isinstance(oversampling := options.oversampling, str):
        known = unit in PER_MILLIMETRE
        oversampling = (
            1.0 if known else _oversampling(places, per_pixel, filled, side or None, header)
        )
        if oversampling > 1.05 and filled is not None:
            notes.append(f"the readout is taken as oversampled (--oversampling {oversampling:.3g})")
    resolved = 2 * np.ceil(reach - _SLACK)
    if per_pixel or unit == "fov":
        resolved[:] = 1 / readout_step(places) if per_pixel else resolved.max()
    oblong = not per_pixel and reach.min() < _OBLONG * reach.max()
    if not matrix:
        square = unit == "fov" or scale[0] == scale[1]
        resolved = np.full(2, resolved.max()) if square else resolved
        matrix = _matrix(resolved / oversampling, notes)
        if per_pixel and filled is None:
            warn(
                "this trajectory's unit does not tell the field of view: check it, or give --matrix"
            )
        elif oblong and unit == "fov":
            rows, columns = 2 * np.ceil(reach / oversampling - _SLACK).astype(int)
            warn(f"the trajectory is oblong: if the view is too, give --matrix {rows}x{columns}")
    # Cycles per field of view count each side's own, unless they reach as far along the short one.
    stretched = unit in PER_MILLIMETRE or (unit == "fov" and oblong)
    square = (max(matrix),) * 2
    to_pixels = 1.0 if per_pixel else 1 / (oversampling * np.array(matrix if stretched else square))
    places, scale = places * to_pixels, scale * to_pixels
    if abs(places).max() > _PAST:
        keeping = f"--oversampling {resolved.max() / max(matrix):.4g} keeps them"
        cure = "check --trajectory-unit" if per_pixel else keeping
        warn(f"samples that are too fine for a matrix of {MATRIX(matrix)} are left out: {cure}")
    whole = grid = matrix if filled is None and (stretched or per_pixel) else square
    step = readout_step(places) * max(matrix)
    needed = 0 if filled is None or step > _WHOLE_STEP else filled / step
    # What lies outside a grid would streak across it. Given maps fix the grid.
    if needed > _EXCEEDS and options.coil_maps is None:
        notes.append("the object exceeds the field of view, so a wider one is solved and cropped")
        grid = (fast_length(round(min(_AMPLE * needed, 2) * max(matrix))),) * 2
    return Field(matrix, whole, grid, scale, oversampling)


def _matrix(resolved: Array, notes: list[str]) -> Sides:
    rows, columns = matrix = tuple(map(round, resolved.tolist()))
    if not _SMALLEST <= min(matrix) <= max(matrix) <= MAX_MATRIX:
        raise InputError(
            f"the trajectory asks for a matrix of {rows}×{columns}: check its unit, or give "
            "--matrix or --field-of-view"
        )
    notes.append(f"the picture is taken to be {rows}×{columns} (--matrix {MATRIX(matrix)})")
    return matrix
