"""A microscope's PSF: the scalar Debye integral, with Gibson and Lanni's aberration.

Lengths are in micrometres. Later planes are deeper in the sample.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.options.specs import Spec

# The immersion that an objective of up to each aperture usually has.
_MEDIA = ((0.99, 1.0, "air"), (1.27, 1.333, "water"), (math.inf, 1.515, "oil"))
# Light under this share of the peak is left out, and so is any beyond this many Airy radii.
_FAINT, _FARTHEST = 1e-5, 21
# A small stack still gets this many Airy radii.
_NEAREST = 7
# The reach sideways, as a share of the stack's depth.
_CONE = 0.36
# A pixel of more Airy radii than this is probably in the wrong unit.
_COARSE = 4


@dataclass(frozen=True)
class _Objective:
    na: float
    index: float
    sample_index: float
    depth: float

    def intensity(self, wavelength: float, z: Array, r: Array) -> Array:
        """At each defocus `z` and radius `r`."""
        from scipy.special import j0, roots_legendre

        k, half = 2 * np.pi / wavelength, math.asin(self.na / self.index) / 2
        turns = (self.na * r.max() + self.index * (abs(z).max() + self.depth)) / wavelength
        nodes, weights = roots_legendre(int(min(64 + 4 * turns, 4096)))
        sin, cos = np.sin(half * (nodes + 1)), np.cos(half * (nodes + 1))
        inside = np.sqrt(self.sample_index**2 - (self.index * sin) ** 2 + 0j)
        path = np.outer(z, self.index * cos) + self.depth * (inside - self.index * cos)
        pupil = np.exp(1j * k * path) * (weights * cos * sin)
        return abs(pupil @ j0(k * self.index * np.outer(sin, r))) ** 2

    def focus(self, wavelength: float) -> float:
        """The defocus at which a point at this depth is brightest."""
        z = np.linspace(-1, 1, 4001) * self.depth * min(abs(self.index - self.sample_index) * 4, 1)
        return float(z[self.intensity(wavelength, z, np.zeros(1)).argmax()]) if z.any() else 0.0


def _objective(name: str, given: dict[str, Any], notes: list[str]) -> _Objective:
    na, index = given["na"], given.get("index")
    if index is None:
        _, index, medium = next(row for row in _MEDIA if na <= row[0])
        if (note := f"the objective is taken to be in {medium} (index={index:g})") not in notes:
            notes.append(note)
    if na > index:
        raise InputError(
            f"--kernel {name}: an NA of {na:g} is above the immersion's index of {index:g}: "
            "lower na, or raise index (1.333 for water, 1.515 for oil)"
        )
    return _Objective(na, index, given.get("sample_index", index), given.get("depth", 0.0))


def optical_psf(
    spec: Spec, voxel: tuple[float, ...], grid: tuple[int, ...], notes: list[str]
) -> Array:
    """For a stack or, in focus, for a picture. It is averaged over each pixel's area.

    Up to a limit it is as deep as the stack, and reaches further sideways in a deeper one, where
    the cone of haze has more room to open. Too narrow a cut leaves haze, and bands above and below
    a bright body. Too wide a one digs moats in a stack that has less haze than the model.
    """
    given, objective = spec.arguments, _objective(spec.name, spec.arguments, notes)
    emitted = given["wavelength"] / 1000
    airy, (*deep, dy, dx) = 0.61 * emitted / objective.na, voxel
    if max(dy, dx) > _COARSE * airy:
        warn(
            f"a pixel of {max(dy, dx):g} µm is far wider than the PSF, so little can be sharpened: "
            "--voxel is Z,Y,X in micrometres, at the sample"
        )
    elif not math.isclose(dy, dx, rel_tol=0.05):
        warn(f"the pixels are not square ({dy:g} by {dx:g} µm): --voxel is in the order Z,Y,X")
    if given.get("excitation", 0) > given["wavelength"]:
        warn(
            "the excitation is redder than the emitted wavelength: check that they are not swapped"
        )
    planes = min(grid[0] // 2, round(_FARTHEST * airy / _CONE / 2 / deep[0]) or 1) if deep else 0
    z = objective.focus(emitted) + np.arange(-planes, planes + 1) * (deep[0] if deep else 0)
    sideways = _CONE * grid[0] * deep[0] if deep else math.inf
    reach = min(sideways, grid[-2] * dy / 3, grid[-1] * dx / 3, _FARTHEST * airy)
    reach = max(reach, _NEAREST * airy)
    halves = [min(round(reach / step), n - 1) for step, n in zip((dy, dx), grid[-2:], strict=True)]
    parts = [min(max(math.ceil(5 * step / airy), 3), 31) | 1 for step in (dy, dx)]
    y, x = (
        (np.arange((2 * half + 1) * n) - (2 * half + 1) * n // 2) * (step / n)
        for half, n, step in zip(halves, parts, (dy, dx), strict=True)
    )
    radius = np.hypot(y[:, None], x)
    r = np.linspace(0, radius.max(), int(min(30 * radius.max() / airy, 4000)) + 2)
    profiles = objective.intensity(emitted, z, r)
    fine = (np.interp(radius, r, profile) for profile in profiles)
    if spec.name == "confocal":
        from scipy.signal import fftconvolve

        edge = (given.get("pinhole", 1.0) * airy - radius) / (dx / parts[1]) + 0.5
        pinhole = edge.clip(0, 1) + 1e-9 * (radius == 0)
        lit = objective.intensity(given["excitation"] / 1000, z, r)
        pairs = zip(fine, lit, strict=True)
        fine = (fftconvolve(seen, pinhole, "same") * np.interp(radius, r, p) for seen, p in pairs)
    blocks = -1, parts[0], 2 * halves[1] + 1, parts[1]
    psf = np.array([plane.reshape(blocks).mean(axis=(1, 3)) for plane in fine]).clip(0)
    bright = abs(np.argwhere(psf > _FAINT * psf.max()) - np.array(psf.shape) // 2).max(axis=0)
    psf = psf[*(slice(n // 2 - m, n // 2 + m + 1) for n, m in zip(psf.shape, bright, strict=True))]
    return psf if deep else psf[0]
