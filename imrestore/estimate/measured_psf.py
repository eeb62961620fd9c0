"""Examine a measured PSF: its background and noise, its offset, and whether its file cuts it off.

The background is the median of the PSF's rim and the noise its median absolute deviation. The
offset is a centroid. PSFs here are (rows, columns) or (planes, rows, columns).

The thresholds were found by trial.
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.deviation import robust_deviation
from imrestore.measurements.picture.moments import moments

_MIN_SIDE_FOR_BACKGROUND = 9
"""A PSF needs this side, in pixels, to have an inner rim as well as an outer one."""
_INNER_RIM_INSET = 0.25
"""The inner rim lies this share of the way from the edge to the middle."""
_MIN_WING_RATIO = 1.25
"""From the inner rim to the edge a PSF's own wings fall by more than this factor, and a background
by less."""
_MIN_PEAK_SNR = 10
"""A PSF's peak stands this many standard deviations above its noise."""
_MIN_BACKGROUND_SHARE = 0.02
"""The background and noise matter once they add up to this share of the PSF's light."""
_MIN_COMPONENT_SHARE = 0.05
"""A separate region with under this share of the brightest one's light is noise."""

_MIN_SIDE_FOR_PLACING = 7
"""A kernel with a shorter side, in pixels, is not judged as a PSF."""
_MAX_CORE_SHARE = 0.35
"""A kernel with more than this share of its area above half its peak is not judged as a PSF."""
_MAX_OFFSET = 1.5
"""A PSF is off centre if its core's centroid is more than this many pixels from the middle."""
_MAX_CENTROID_GAP = 1 / 3
"""The whole of an off-centre PSF has its centroid within this share of the offset from its core's.
A camera shake does not."""
_MAX_EDGE_LEVEL = 0.03
"""A PSF is cut off if an edge is above this share of its peak."""


class CleanedPsf(NamedTuple):
    """A PSF without its background, and what was taken off, in the PSF's units."""

    psf: Array
    """Non-negative, and zero wherever there was only noise."""
    background: float
    noise: float
    """The standard deviation of the background."""


class Placing(NamedTuple):
    """The faults in how a compact PSF lies in its array."""

    offset: Array | None
    """Its core's centroid from index n // 2, in pixels along each axis; None if it is centred."""
    edge_level: float | None
    """The median of its brightest edge, as a share of its peak; None if it is not cut off."""


def cleaned(psf: Array) -> CleanedPsf | None:
    """Subtract a flat background from a PSF, and zero the noise round it.

    Returns None if there is no background that matters. A box, a disk and falling wings have none.
    """
    if min(psf.shape[-2:]) < _MIN_SIDE_FOR_BACKGROUND:
        return None
    focused = _planes_in_focus(psf)
    rim = _rim(focused, 0)
    outer = float(np.median(rim))
    inner = float(np.median(_rim(focused, _INNER_RIM_INSET)))
    background = min(outer, inner)  # A camera's edge can be brighter than the rest.
    noise = robust_deviation(rim - outer)
    light = psf - background
    flat = inner - background <= (_MIN_WING_RATIO - 1) * abs(background) + noise / 2
    matters = (abs(background) + noise / 2) * psf.size > _MIN_BACKGROUND_SHARE * light.sum()
    has_peak = light.max() > _MIN_PEAK_SNR * noise
    if not (flat and matters and has_peak):
        return None
    return CleanedPsf(np.where(_support(light, noise), np.maximum(light, 0), 0), background, noise)


def _planes_in_focus(psf: Array) -> Array:
    """Keep the planes whose peak is in the upper half of the PSF's range.

    Out of focus a widefield PSF's own light is as flat as any background.
    """
    if psf.ndim == 2:
        return psf
    return psf[psf.max(axis=(1, 2)) > psf.max() - np.ptp(psf) / 2]


def _rim(psf: Array, inset: float) -> Array:
    """The values on a rectangle in each plane, at this share of the way from edge to middle."""
    i, j = (int(inset * (n // 2)) for n in psf.shape[-2:])
    inner = psf[..., i : psf.shape[-2] - i, j : psf.shape[-1] - j]
    return np.concatenate([inner[..., [0, -1], :].ravel(), inner[..., 1:-1, [0, -1]].ravel()])


def _support(light: Array, noise: float) -> Array:
    """Mark where the light, averaged over 3×3 pixels, clears that average's noise threefold.

    Faint connected components are dropped, and the others dilated by a pixel.
    """
    from scipy import ndimage

    labels, _ = ndimage.label(ndimage.uniform_filter(light, 3, axes=(-2, -1)) > noise)
    totals = np.bincount(labels.ravel(), (light * (labels > 0)).ravel())
    return ndimage.binary_dilation(totals[labels] > _MIN_COMPONENT_SHARE * totals.max())


def check_placing(psf: Array) -> Placing:
    """Measure whether a compact PSF is off centre, and whether its array cuts it off.

    Its core is what lies above half its peak. A small kernel, or a broad core, shows neither fault.
    """
    core = psf > psf.max() / 2
    if min(psf.shape[-2:]) < _MIN_SIDE_FOR_PLACING or core.mean() > _MAX_CORE_SHARE:
        return Placing(None, None)
    offset, _ = moments(psf * core)
    centroid, _ = moments(psf)
    centroid_gap = abs(centroid - offset).max()
    off_centre = abs(offset).max() > max(_MAX_OFFSET, centroid_gap / _MAX_CENTROID_GAP)
    edges = (np.median(psf.take(end, axis)) for axis in (-2, -1) for end in (0, -1))
    edge_level = float(max(edges) / psf.max())
    cut_off = edge_level > _MAX_EDGE_LEVEL
    return Placing(offset if off_centre else None, edge_level if cut_off else None)
