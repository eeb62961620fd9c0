"""Find where a picture repeats itself, as halftone dots, hatching and woven cloth do.

In a window w of known pixels, the detail d has the masked autocorrelation (Padfield, 2012)

    r(s) = Σ w(p) w(p + s) d(p) d(p + s) / Σ w(p) w(p + s) (d(p)² + d(p + s)²) / 2.

A pattern's falls away and then rises again. That of an edge, or of a random texture, only falls.
"""

import numpy as np
from scipy import fft, ndimage

from imrestore.arrays import Array

_CELL = 16
"""One verdict serves a square of this side, in pixels."""
_WINDOW = 48
"""The side of the window round a cell."""
_LONGEST_PERIOD = 24
"""In pixels. Half of the window still overlaps at this shift."""
_MIN_KNOWN_SHARE = 0.5
"""A window with less of it known is not judged."""
_MIN_OVERLAP = 0.25
"""Nor is a shift that pairs under this share of its known pixels, which could agree by chance."""
_TONE_SIDE = 17
"""The detail is what is left without the mean over a square of this side, which is the tone."""
_FALLEN = 0.2
"""The central peak of r ends at this level."""
_MIN_ROUNDNESS = 0.5
"""Round dots have a central peak whose least curvature is at least this share of its greatest."""
_MIN_PEAK_OF_DOTS = 0.6
"""They have another peak of this height, even where their size follows a picture."""
_MIN_PEAK_OF_STRIPES = 0.92
"""Stripes need this. Where they bend, as on cloth, the patch prior is 1 dB nearer the truth."""


def repeats(values: Array, known: Array, wanted: Array) -> Array:
    """Mark the `wanted` pixels that lie in a pattern. Only `values` has an axis of channels."""
    found = np.zeros_like(wanted)
    for corner in np.unique(np.argwhere(wanted) // _CELL, axis=0) * _CELL:
        starts = np.minimum(corner - (_WINDOW - _CELL) // 2, np.subtract(known.shape, _WINDOW))
        window = tuple(slice(start, start + _WINDOW) for start in starts.clip(0))
        if _is_pattern(values[:, *window], known[window]):
            found[tuple(slice(start, start + _CELL) for start in corner)] = True
    return found & wanted


def _is_pattern(values: Array, known: Array) -> bool:
    """Whether a window's autocorrelation has a high peak besides the central one."""
    if known.mean() < _MIN_KNOWN_SHARE:
        return False
    weights, grey = known.astype(float), values.mean(axis=0, dtype=float) * known
    sums, counts = ndimage.uniform_filter(np.stack([grey, weights]), _TONE_SIDE, axes=(1, 2))
    detail = (grey - sums / np.maximum(counts, _TONE_SIDE**-2)) * known
    if not np.ptp(grey[known]):
        return False
    size = (_WINDOW + _LONGEST_PERIOD,) * 2
    d, squares, w = fft.rfft2(np.stack([detail, detail**2, weights]), size)
    spectra = np.stack([d * d.conj(), (squares * w.conj()).real, w * w.conj()])
    shifts = np.arange(-_LONGEST_PERIOD, _LONGEST_PERIOD + 1)
    products, energies, pairs = fft.irfft2(spectra, size)[:, shifts][:, :, shifts]
    centre = _LONGEST_PERIOD, _LONGEST_PERIOD
    enough = (pairs > _MIN_OVERLAP * pairs[centre]) & (energies > _MIN_OVERLAP * energies[centre])
    r = np.divide(products, energies, out=np.zeros_like(products), where=enough)
    peaks = ndimage.label((r > _FALLEN) | ~enough, np.ones((3, 3)))[0]
    height = r.max(where=peaks != peaks[centre], initial=0)
    return bool(height >= (_MIN_PEAK_OF_DOTS if _is_round(r) else _MIN_PEAK_OF_STRIPES))


def _is_round(r: Array) -> bool:
    """Whether the central peak falls alike in all directions, by the eigenvalues of its Hessian."""
    near = r[_LONGEST_PERIOD - 1 : _LONGEST_PERIOD + 2, _LONGEST_PERIOD - 1 : _LONGEST_PERIOD + 2]
    mixed = (near[0, 2] - near[2, 2]) / 4
    least, greatest = np.linalg.eigvalsh([[1 - near[2, 1], mixed], [mixed, 1 - near[1, 2]]])
    return bool(least >= _MIN_ROUNDNESS * greatest)
