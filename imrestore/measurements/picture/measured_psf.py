"""A PSF as it is measured: on a background, in noise, and perhaps off centre or cut off."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.measurements.noise import robust_deviation

_SMALLEST = 9
# Wings fall by more than this factor over the outer quarter, and a background by less.
_WINGS = 1.25
# A background, or its noise, matters from this share of the PSF's own light.
_MATTERS = 0.02
_CUT_OFF = 0.03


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
    outer, inner = float(np.median(rim)), float(np.median(_border(focused, 0.25)))
    level = min(outer, inner)  # A camera's edge can be brighter than the rest.
    noise, light = robust_deviation(rim - outer), psf - level
    flat = inner - level <= (_WINGS - 1) * abs(level) + noise / 2
    peaked = light.max() > 10 * noise and np.mean(light > light.max() / 2) < 0.2
    own = light[light > 3 * noise].sum()
    if not (flat and peaked and (abs(level) + noise / 2) * psf.size > _MATTERS * own):
        return psf
    from scipy import ndimage

    # The PSF is where the light, averaged over 3×3 pixels, clears that average's noise threefold.
    islands, _ = ndimage.label(ndimage.uniform_filter(light, 3, axes=(-2, -1)) > noise)
    masses = np.bincount(islands.ravel(), light.ravel())
    masses[0] = 0
    kept = ndimage.binary_dilation(masses[islands] > 0.05 * masses.max())
    notes.append(f"the PSF's background of {level:.4g}, with noise of {noise:.3g}, is taken off")
    return np.where(kept, np.maximum(light, 0), 0)


def check_placing(psf: Array) -> None:
    """Warn of a compact PSF that is off centre, or that its file cuts off."""
    if min(psf.shape[-2:]) < 7 or np.mean(psf > psf.max() / 2) > 0.35:
        return
    shifts, spreads = moments(psf * (psf > psf.max() / 2))
    compact = abs(moments(psf)[0] - shifts).max() < abs(shifts).max() / 3  # A shake is not.
    if compact and abs(shifts).max() > max(1.5, 2 * spreads.max()):
        names = "planes", "rows", "columns"
        where = ", ".join(f"{s:+.1f} {n}" for s, n in zip(shifts, names[-psf.ndim :], strict=True))
        warn(
            f"the PSF is off centre by {where}, so the result shifts the other way: "
            "crop it round its peak"
        )
    edges = (np.median(psf.take(end, axis)) for axis in (-2, -1) for end in (0, -1))
    if (edge := max(edges) / psf.max()) > _CUT_OFF:
        warn(f"the PSF is cut off at {edge:.0%} of its peak, which leaves a halo: crop it less")


def moments(kernel: Array) -> tuple[Array, Array]:
    """Along each axis, the centre of mass from n // 2, and the standard deviation."""
    found = []
    for axis, size in enumerate(kernel.shape):
        profile = abs(np.moveaxis(kernel, axis, 0)).reshape(size, -1).sum(axis=1)
        offsets = np.arange(size) - size // 2
        centre = np.average(offsets, weights=profile)
        found.append((centre, np.average((offsets - centre) ** 2, weights=profile) ** 0.5))
    centres, spreads = np.transpose(found)
    return centres, spreads
