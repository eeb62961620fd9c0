"""The grid of a non-Cartesian picture: its matrix, and its field of view beside the readout's."""

import math
from typing import NamedTuple

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.limits import MAX_MATRIX
from imrestore.measurements.mri.trajectories import readout_step
from imrestore.operators.fourier import fast_length
from imrestore.options.groups import Degradation

# An object within this share of the readout's view shows that it was oversampled twice.
_CONFINED = 0.53
_SMALLEST = 6
# Few spokes see an outlying part at its furthest, so a wider grid is made this much wider still.
_AMPLE = 1.25
_SLACK, _WHOLE_STEP, _PAST, _EXCEEDS = 0.3, 0.9, 0.55, 1.03
"""Delays move samples a little. So a trajectory may pass its matrix by this many samples, a step of
this many cycles is a whole one, only samples past this many cycles a pixel are too fine, and an
object exceeds the field of view only from this multiple of it."""


class Field(NamedTuple):
    matrix: int
    """The side of the picture."""
    side: int
    """Of the grid that is solved, which is larger if the object is."""
    scale: float
    """From the trajectory's unit to cycles per pixel."""
    oversampling: float


def field_of(
    places: Array,
    per_pixel: bool,
    filled: float | None,
    matrix: int | None,
    options: Degradation,
    notes: list[str],
) -> Field:
    """`places` are (..., samples, 2), in cycles per pixel or else per field of view.

    `filled` is the share of a readout's view that holds the object, if that is known.
    """
    step, confined = readout_step(places), filled is not None and filled < _CONFINED
    resolved = 1 / step if per_pixel else 2 * math.ceil(abs(places).max() - _SLACK)
    if isinstance(oversampling := options.oversampling, str):
        if matrix and per_pixel:
            oversampling = resolved / matrix
        else:  # A trajectory in whole steps may count the readout's samples.
            doubled = math.isclose(resolved, 2 * (matrix or 0), rel_tol=0.05)
            counted = per_pixel or (step > _WHOLE_STEP and doubled)
            oversampling = 2.0 if counted and confined else 1.0
        if oversampling > 1.05 and filled is not None:
            notes.append(f"the readout is taken as oversampled (--oversampling {oversampling:.3g})")
    if not matrix:
        matrix = round(resolved / oversampling)
        if not _SMALLEST <= matrix <= MAX_MATRIX:
            raise InputError(
                f"the trajectory asks for a matrix of {matrix}: check its unit, or give --matrix"
            )
        notes.append(f"the picture is taken to be {matrix}×{matrix} (--matrix {matrix})")
        if per_pixel and filled is None:
            warn(
                "this trajectory's unit does not tell the field of view: check it, or give --matrix"
            )
    scale = 1.0 if per_pixel else 1 / (oversampling * matrix)
    if abs(places).max() * scale > _PAST:
        keeping = f"--oversampling {resolved / matrix:.4g} keeps them"
        cure = "check --trajectory-unit" if per_pixel else keeping
        warn(f"samples that are too fine for a matrix of {matrix} are left out: {cure}")
    needed = 0 if filled is None or step * scale * matrix > _WHOLE_STEP else filled / (step * scale)
    # What lies outside a grid would streak across it. Given maps fix the grid.
    if needed > _EXCEEDS * matrix and options.coil_maps is None:
        notes.append("the object exceeds the field of view, so a wider one is solved and cropped")
        side = fast_length(min(round(_AMPLE * needed), 2 * matrix))
        return Field(matrix, side, scale, oversampling)
    return Field(matrix, matrix, scale, oversampling)
