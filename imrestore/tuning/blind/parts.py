"""The parts of a photograph that tell most about its blur."""

from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, in_units, sample
from imrestore.measurements.picture.pixels import Pixels
from imrestore.measurements.picture.white_noise import white_noise
from imrestore.tuning.blind.level import SINGLE, Grey

_LUMA = np.array([0.299, 0.587, 0.114], SINGLE)
# A part is about this long, unless the whole is little longer.
_SIDE, _SLACK = 1024, 1.25
_CONTRAST = 0.85


def as_grey(page: Pixels) -> Grey:
    shares = _LUMA if len(page.data) == 3 else np.full(len(page.data), 1 / len(page.data), SINGLE)
    low, high = np.quantile(np.tensordot(shares, sample(page.data), 1), [0.005, 0.995])
    unit = float(high - low) / _CONTRAST or page.magnitude or 1.0
    values = np.tensordot(shares, in_units(page.data, unit, SINGLE), 1)
    clipped = np.tensordot(shares, page.data >= page.extremes[1], 1) > 0.5
    dark = page.extremes[0] / unit
    sigma = white_noise(values[None], ~clipped[None], (dark, np.inf), 1.0, quick=True)
    return Grey(values - values.mean(), clipped, max(sigma, 0.3 * page.quantum / unit, 5e-4))


def telling_parts(page: Pixels, count: int) -> list[Pixels]:
    """Up to `count` parts that overlap little, the most telling first."""
    spans = []
    for size in page.shape[1:]:
        side = size if size < _SLACK * _SIDE else _SIDE
        starts = np.linspace(0, size - side, min(round(2 * size / side) - 1, 12)).astype(int)
        spans.append([slice(start, start + side) for start in starts])
    windows = [(rows, columns) for rows in spans[0] for columns in spans[1]]
    if windows[1:]:
        windows.sort(key=lambda w: -_worth(page.data[:, *w][:, ::8, ::8], page.extremes[1]))
    chosen: list[tuple[slice, slice]] = []
    for window in windows:
        gaps = (max(abs(a.start - b.start) for a, b in zip(window, w, strict=True)) for w in chosen)
        if len(chosen) < count and min(gaps, default=_SIDE) > 0.7 * _SIDE:
            chosen.append(window)
    return [replace(page.crop(window), kernel=None) for window in chosen]


def _worth(coarse: Array, ceiling: float) -> float:
    """Its edges in the direction that has fewest, since an edge says nothing of blur along it."""
    grey, clipped = coarse.mean(axis=0), (coarse >= ceiling).mean(axis=0) > 0.5
    corner, usable = grey[:-1, :-1], ~(clipped[:-1, :-1] | clipped[1:, :-1] | clipped[:-1, 1:])
    down, across = grey[1:, :-1] - corner, grey[:-1, 1:] - corner
    steps = down, across, (down + across) / 2**0.5, (down - across) / 2**0.5
    return float(min(np.sum(abs(step) * usable) for step in steps) * usable.mean() ** 4)
