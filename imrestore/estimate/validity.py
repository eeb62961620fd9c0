"""Detect values that are not measurements: a fill value, and clipping at a saturation level.

Both show as a plateau of one exact value, and are distinguished from flat regions by the intensity
profile at their boundary. A blurred scene departs from a flat level gradually. Beside fill the
scene is at its full level at once, and beside clipping it falls away at once.

The thresholds were chosen by trial on simulated stacks, skies and photon counts.
"""

import math
from functools import reduce

import numpy as np

from imrestore.arrays import Array, sample
from imrestore.measurements.picture.pixels import FILL, SPOILT

_MIN_FILL_RUN = 5
"""A plateau of fill is at least this many pixels long."""
_MIN_CLIPPED_RUN = 2
"""A plateau of clipped values is at least this many pixels long."""
_PROFILE_LENGTH = 5
"""A boundary profile follows this many pixels outwards from a plateau."""
_MAX_SCANNED_VALUES = 2_000_000
"""Lines are skipped so that about this many values at most are scanned along each axis."""
_MIN_PROFILES = 8
"""The fewest boundary profiles from which a plateau is judged."""
_MIN_FILL_SHARE = 1e-3
"""Fill makes up at least this share of the values."""
_MIN_ABRUPTNESS = 0.8
"""Beside fill a profile's second pixel has at least this share of its last one's level."""
_MAX_RECURRENCE = 0.2
"""Beside fill, under this share of the profiles' pixels has the fill value again. Sparse counts and
clipped noise have it more often."""
_MIN_DROP_SHARE = 1e-3
"""Beside clipping a profile's first pixel is lower by at least this share of the data's range."""
_MIN_DROP_STEPS = 3
"""Beside clipping a profile's first pixel is lower by at least this many quantisation steps."""


def fill_value(data: Array) -> float | None:
    """Find the value that marks where nothing was measured, in (channels, *grid).

    The candidates are zero, and the minimum if it is negative. Returns None if neither is fill.
    """
    values = sample(data)
    for value in {0.0, min(float(values.min()), 0.0)}:
        if np.mean(values == value) >= _MIN_FILL_SHARE and _is_fill(data, value):
            return value
    return None


def _is_fill(data: Array, value: float) -> bool:
    """Whether `value` lies mostly in plateaus, beside which the scene starts abruptly."""
    profiles = _boundary_profiles(data, value, _MIN_FILL_RUN)
    if len(profiles) < _MIN_PROFILES or np.mean(profiles[:, 1:] == 0) >= _MAX_RECURRENCE:
        return False
    median_profile = np.median(profiles, axis=0)
    if not median_profile[1] >= _MIN_ABRUPTNESS * median_profile[-1]:
        return False
    marked = data == value
    # Noise that was rounded has a few plateaus by chance.
    return bool(_plateaus(marked).sum() > marked.sum() / 2)


def clipping_level(data: Array) -> float | None:
    """Find the saturation level of (channels, *grid).

    Returns the maximum if it forms plateaus from which the values fall steeply, and otherwise None.
    """
    top = data.max()
    if np.count_nonzero(data == top) < _MIN_PROFILES:
        return None
    levels = np.unique(sample(data)).astype(float)
    profiles = _boundary_profiles(data, float(top), _MIN_CLIPPED_RUN)
    if len(profiles) < _MIN_PROFILES or len(levels) < 2:
        return None
    quantisation_step = np.diff(levels).min()
    data_range = float(top) - levels[0]
    min_drop = max(_MIN_DROP_STEPS * quantisation_step, _MIN_DROP_SHARE * data_range)
    return float(top) if np.median(profiles[:, 0]) >= min_drop else None


def marked_as_fill(data: Array, value: float, together: bool) -> Array:
    """Label each value: `FILL` if it is `value`, `SPOILT` if it adjoins a plateau of fill, or 0.

    If the channels go `together`, as colours do, a pixel is fill only where all of them are.
    """
    from scipy import ndimage

    fill = data == (data.dtype.type(value) if data.dtype.kind == "f" else value)
    if together:
        fill = np.broadcast_to(fill.all(axis=0), fill.shape)
    adjoining = ndimage.maximum_filter(_plateaus(fill), 3, axes=(-2, -1))
    return np.where(fill, np.uint8(FILL), adjoining * np.uint8(SPOILT))


def _runs(marked: Array, length: int) -> Array:
    """Keep the marks that lie in a run of at least `length` along the last axis."""
    count = max(marked.shape[-1] - length + 1, 0)
    starts = reduce(np.logical_and, (marked[..., i : i + count] for i in range(length)))
    found = np.zeros_like(marked)
    for i in range(length):
        found[..., i : i + count] |= starts
    return found


def _plateaus(marked: Array) -> Array:
    """Keep the marks that lie in a run long enough for fill, along a row or a column."""
    along_rows = _runs(marked, _MIN_FILL_RUN)
    along_columns = _runs(marked.swapaxes(-1, -2), _MIN_FILL_RUN).swapaxes(-1, -2)
    return along_rows | along_columns


def _boundary_profiles(data: Array, value: float, run: int) -> Array:
    """Collect the intensity profiles that lead out of plateaus, both ways along each grid axis.

    A plateau is at least `run` pixels of `value` in a line. Returns absolute differences from
    `value`, as (profiles, `_PROFILE_LENGTH`).
    """
    step = math.ceil(data.size / _MAX_SCANNED_VALUES)
    rows = np.ascontiguousarray(data[..., ::step, :])  # Interleaved colours are slow to scan.
    columns = np.ascontiguousarray(data[..., ::step].swapaxes(-1, -2))
    row_plateaus = _runs(rows == value, run)
    scans = [(rows, row_plateaus), (columns, _runs(columns == value, run))]
    if data.ndim > 3:  # A plane of fill may be only one deep, so its runs are those of its rows.
        scans.append((rows.swapaxes(1, 3), row_plateaus.swapaxes(1, 3)))
    profiles = [np.empty((0, _PROFILE_LENGTH))]
    for lines, plateaus in scans:
        if lines.shape[-1] > _PROFILE_LENGTH:
            profiles.append(_profiles_after(lines, plateaus))
            profiles.append(_profiles_after(lines[..., ::-1], plateaus[..., ::-1]))
    return abs(np.concatenate(profiles) - value)


def _profiles_after(lines: Array, plateaus: Array) -> Array:
    """The values that follow the end of each plateau along the last axis, a row for each."""
    ends = plateaus[..., :-_PROFILE_LENGTH] > plateaus[..., 1 : 1 - _PROFILE_LENGTH]
    *line, end = np.unravel_index(np.flatnonzero(ends), ends.shape)
    return np.stack([lines[*line, end + 1 + n] for n in range(_PROFILE_LENGTH)], axis=1)
