"""Estimate the noise from the data."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imrestore.arrays import Array, sample
from imrestore.tasks.crops import evenly_spread
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.observations import Observation, Pixels

_MEDIAN_OF_NORMAL = 0.6745
_MEDIAN_OF_RAYLEIGH = 1.1774
_PATCHES = 2400
_PAGES = 4
# Rounding to whole numbers leaves this much noise, though flat areas do not show it.
_QUANTISATION = 12**-0.5


def robust_deviation(values: Array) -> float:
    """The standard deviation of zero-mean Gaussian values, whatever a minority of them do."""
    return float(np.median(abs(values))) / _MEDIAN_OF_NORMAL if values.size else 0.0


def some_pages(pages: Sequence[Observation]) -> list[Observation]:
    """A few pages, evenly spread through a stack."""
    return evenly_spread(pages, _PAGES)


def estimate_noise(pages: Sequence[Observation], quick: bool = False) -> float:
    """The standard deviation of the noise; for k-space, of each part.

    A `quick` estimate is for the record only, when no weight depends on it.
    """
    estimates = [
        _in_pixels(page, quick)
        if isinstance(page, Pixels)
        else outer_deviation(page.data, page.measured[0])
        for page in some_pages(pages)
        if isinstance(page, Pixels | KSpace)
    ]
    return float(np.median(estimates))


def outer_deviation(kspace: Array, measured: Array) -> float:
    """From the outermost samples, where little signal is left."""
    if not measured.any():
        return 0.0
    down, across = (abs(np.arange(n) - n // 2) / n for n in measured.shape)
    radius = np.hypot(down[:, None], across)[measured]
    outer = kspace[:, measured][:, radius >= np.quantile(radius, 0.9)]
    return float(np.median(abs(outer))) / _MEDIAN_OF_RAYLEIGH


def _in_pixels(page: Pixels, quick: bool) -> float:
    floor = _QUANTISATION * page.quantum
    for side in (7, 5, 3)[quick:]:
        patches = _clean_patches(page, side, _PATCHES // 3 if quick else _PATCHES)
        if len(patches) >= 8 * side**2:
            return max(floor, page.magnitude * _quietest_directions(patches))
    values = np.where(
        True if page.known is None else sample(page.known), sample(page.data[:1]), np.nan
    )
    steps = np.diff(values, axis=2)
    return max(floor, robust_deviation(steps[np.isfinite(steps)]) / 2)


def _clean_patches(page: Pixels, side: int, wanted: int) -> Array:
    """Random patches, as rows from top to bottom, that hold no missing or clipped pixel."""
    if min(page.data.shape[1:]) < side or not page.magnitude:
        return np.empty((0, side * side))
    windows = sliding_window_view(page.data, (side, side), axis=(1, 2))
    count = min(wanted * (1 if page.known is None else 4), windows[..., 0, 0].size)
    rng = np.random.default_rng(0)
    c, i, j = (rng.integers(0, n, count) for n in windows.shape[:3])
    i.sort()
    if page.known is not None:
        whole = sliding_window_view(page.known[0], (side, side))[i, j].all(axis=(1, 2))
        c, i, j = c[whole], i[whole], j[whole]
    patches = np.ascontiguousarray(windows[c, i, j].reshape(len(i), side * side).T)
    low, high = page.extremes
    patches = patches[:, (patches.min(axis=0) > low) & (patches.max(axis=0) < high)].T
    return patches[:: len(patches) // wanted or 1] / page.magnitude


def _quietest_directions(patches: Array) -> float:
    """The deviation along the principal directions of least variance, in the calmest patches.

    A blur leaves only noise there, whatever its shape. Directions are found in one half of the
    picture and measured in the other, and calm is judged along the remaining directions, so that
    neither choice favours low noise.
    """
    patches = patches - patches.mean(axis=1, keepdims=True)
    halves = np.array_split(patches, 2)
    powers = []
    for taught, measured in (halves, halves[::-1]):
        directions = np.linalg.eigh(taught.T @ taught)[1][:, 1:]
        squares = (measured @ directions) ** 2
        quiet = directions.shape[1] // 4
        texture = squares[:, quiet:].sum(axis=1)
        powers.append(squares[texture <= np.quantile(texture, 0.25), :quiet].mean())
    return math.sqrt(np.mean(powers))
