"""A PSF as it is measured: on a background, in noise, and perhaps off centre or cut off.

The thresholds were found by trial.
"""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.estimate.deviation import robust_deviation
from imrestore.measurements.picture.moments import moments

_SMALLEST, _INSET, _WINGS = 9, 0.25, 1.25
"""A PSF needs this side to have a second rim, this share of the way in. From there to the edge its
own wings fall by more than this factor, and a background by less."""
_PEAK_SNR, _MATTERS = 10, 0.02
"""A PSF stands this many deviations above its noise. The background and noise matter from this
share of its light."""
_FAINTEST_ISLAND = 0.05
"""A separate region with under this share of the brightest one's light is noise."""
_SMALLEST_PLACED, _LARGEST_CORE = 7, 0.35
"""A smaller kernel, or one with more of its area above half its peak, is not judged as a PSF."""
_OFF_CENTRE, _COMPACT, _CUT_OFF = 1.5, 1 / 3, 0.03
"""A warning needs a core this many pixels off centre, with the whole PSF's centroid within this
share of that distance from it, as a camera shake's is not; or an edge at this share of the peak."""


def _border(psf: Array, inset: float) -> Array:
    """The rim of each plane, at this share of the way from the edge to the middle."""
    i, j = (int(inset * (n // 2)) for n in psf.shape[-2:])
    inner = psf[..., i : psf.shape[-2] - i, j : psf.shape[-1] - j]
    return np.concatenate([inner[..., [0, -1], :].ravel(), inner[..., 1:-1, [0, -1]].ravel()])


def cleaned(psf: Array, notes: list[str]) -> Array:
    """Without a flat background and its noise. A box, a disk and falling wings are left alone."""
    if min(psf.shape[-2:]) < _SMALLEST:
        return psf
    # Out of focus a widefield PSF's own light is as flat as any background.
    focused = psf if psf.ndim == 2 else psf[psf.max(axis=(1, 2)) > psf.max() - np.ptp(psf) / 2]
    rim = _border(focused, 0)
    outer, inner = float(np.median(rim)), float(np.median(_border(focused, _INSET)))
    level = min(outer, inner)  # A camera's edge can be brighter than the rest.
    noise, light = robust_deviation(rim - outer), psf - level
    flat = inner - level <= (_WINGS - 1) * abs(level) + noise / 2
    matters = (abs(level) + noise / 2) * psf.size > _MATTERS * light.sum()
    if not (flat and matters and light.max() > _PEAK_SNR * noise):
        return psf
    from scipy import ndimage

    # The PSF is where the light, averaged over 3×3 pixels, clears that average's noise threefold.
    islands, _ = ndimage.label(ndimage.uniform_filter(light, 3, axes=(-2, -1)) > noise)
    masses = np.bincount(islands.ravel(), (light * (islands > 0)).ravel())
    kept = ndimage.binary_dilation(masses[islands] > _FAINTEST_ISLAND * masses.max())
    notes.append(f"the PSF's background of {level:.4g}, with noise of {noise:.3g}, is taken off")
    return np.where(kept, np.maximum(light, 0), 0)


def check_placing(psf: Array) -> None:
    """Warn of a compact PSF that is off centre, or that its file cuts off."""
    core = psf > psf.max() / 2
    if min(psf.shape[-2:]) < _SMALLEST_PLACED or core.mean() > _LARGEST_CORE:
        return
    shifts, _ = moments(psf * core)
    if abs(shifts).max() > max(_OFF_CENTRE, abs(moments(psf)[0] - shifts).max() / _COMPACT):
        names = ("planes", "rows", "columns")[-psf.ndim :]
        where = ", ".join(f"{s:+.1f} {n}" for s, n in zip(shifts, names, strict=True))
        warn(
            f"the PSF is off centre by {where}, so the result shifts the other way: "
            "crop it round its peak"
        )
    edges = (np.median(psf.take(end, axis)) for axis in (-2, -1) for end in (0, -1))
    if (edge := max(edges) / psf.max()) > _CUT_OFF:
        warn(f"the PSF is cut off at {edge:.0%} of its peak, which leaves a halo: crop it less")
