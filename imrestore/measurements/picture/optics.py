"""A microscope's PSF: the scalar Debye integral, with Gibson and Lanni's aberration.

At the defocus z and radius r, for k = 2π / wavelength and the immersion's index n,

    h(z, r) = |∫ exp(i k W) J₀(k n r sin θ) cos θ sin θ dθ|²,   0 ≤ θ ≤ arcsin(NA / n),
    W = z n cos θ + d (√(nₛ² − n² sin² θ) − n cos θ).

The second term of the optical path W is for a point at the depth d in a sample of index nₛ (Gibson
and Lanni, 1992). A confocal PSF is h at the excitation's wavelength times h at the emission's
convolved with the pinhole.

Lengths are in micrometres. Later planes are deeper in the sample.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.options.specs import Spec

_MEDIA = ((0.99, 1.0, "air"), (1.27, 1.333, "water"), (math.inf, 1.515, "oil"))
"""The immersion, with its refractive index, that an objective of up to each NA usually has."""
_RAYLEIGH = 0.61
"""The Airy radius, to the first dark ring, in units of wavelength / NA."""
_FAINT, _NEAREST, _FARTHEST, _CONE, _WIDEST = 1e-5, 7, 21, 0.36, 1 / 3
"""The cut, found by trial. It drops light under this share of the peak. Its radius lies between
these many Airy radii, at this share of the stack's depth but at most this share of its side."""
_COARSE, _SQUARE = 4, 0.05
"""A pixel of more Airy radii is probably in the wrong unit, and one whose sides differ by more than
this share probably has its axes in the wrong order. Free choices."""
_NODES, _NODES_PER_WAVE, _MOST_NODES = 64, 4, 4096
"""Gauss-Legendre nodes: a base, more for each wave of phase across the pupil, and a limit. These
and the sampling below are free choices, with limits that bound the memory for absurd voxels."""
_RADII_PER_AIRY, _MOST_RADII = 30, 4000
"""Samples of the radial profile."""
_POINTS_PER_AIRY, _POINTS_PER_PIXEL = 5, (3, 31)
"""Points along each side of a pixel, over which it is averaged."""
_FOCUS_RANGE, _FOCUS_POINTS = 4, 4001
"""The focus is sought within this many times depth × the mismatch of indices, at so many points."""


@dataclass(frozen=True)
class _Objective:
    na: float
    index: float
    sample_index: float
    depth: float

    def intensity(self, wavelength: float, z: Array, r: Array) -> Array:
        """h at each defocus `z` and radius `r`."""
        from scipy.special import j0, roots_legendre

        k, half = 2 * np.pi / wavelength, math.asin(self.na / self.index) / 2
        waves = (self.na * r.max() + self.index * (abs(z).max() + self.depth)) / wavelength
        nodes, weights = roots_legendre(int(min(_NODES + _NODES_PER_WAVE * waves, _MOST_NODES)))
        sin, cos = np.sin(half * (nodes + 1)), np.cos(half * (nodes + 1))
        inside = np.sqrt(self.sample_index**2 - (self.index * sin) ** 2 + 0j)
        path = np.outer(z, self.index * cos) + self.depth * (inside - self.index * cos)
        pupil = np.exp(1j * k * path) * (weights * cos * sin)
        return abs(pupil @ j0(k * self.index * np.outer(sin, r))) ** 2

    def focus(self, wavelength: float) -> float:
        """The defocus at which a point at this depth is brightest."""
        reach = self.depth * min(_FOCUS_RANGE * abs(self.index - self.sample_index), 1)
        z = reach * np.linspace(-1, 1, _FOCUS_POINTS)
        return float(z[self.intensity(wavelength, z, np.zeros(1)).argmax()])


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
    airy, (*deep, dy, dx) = _RAYLEIGH * emitted / objective.na, voxel
    if max(dy, dx) > _COARSE * airy:
        warn(
            f"a pixel of {max(dy, dx):g} µm is far wider than the PSF, so little can be sharpened: "
            "--voxel is Z,Y,X in micrometres, at the sample"
        )
    elif not math.isclose(dy, dx, rel_tol=_SQUARE):
        warn(f"the pixels are not square ({dy:g} by {dx:g} µm): --voxel is in the order Z,Y,X")
    if given.get("excitation", 0) > given["wavelength"]:
        warn(
            "the excitation is redder than the emitted wavelength: check that they are not swapped"
        )
    planes = min(grid[0] // 2, round(_FARTHEST * airy / _CONE / 2 / deep[0]) or 1) if deep else 0
    z = objective.focus(emitted) + np.arange(-planes, planes + 1) * (deep[0] if deep else 0)
    sideways = _CONE * grid[0] * deep[0] if deep else math.inf
    widest = _WIDEST * min(grid[-2] * dy, grid[-1] * dx)
    reach = max(min(sideways, widest, _FARTHEST * airy), _NEAREST * airy)
    halves = [min(round(reach / step), n - 1) for step, n in zip((dy, dx), grid[-2:], strict=True)]
    parts = np.ceil(_POINTS_PER_AIRY * np.array([dy, dx]) / airy).clip(*_POINTS_PER_PIXEL)
    parts = parts.astype(int) | 1
    y, x = (np.arange(n) - n // 2 for n in parts * (2 * np.array(halves) + 1))
    radius = np.hypot(y[:, None] * (dy / parts[0]), x * (dx / parts[1]))
    samples = int(min(_RADII_PER_AIRY * radius.max() / airy, _MOST_RADII)) + 2
    r = np.linspace(0, radius.max(), samples)

    def planes_at(wavelength: float) -> Iterator[Array]:
        return (np.interp(radius, r, each) for each in objective.intensity(wavelength, z, r))

    fine = planes_at(emitted)
    if spec.name == "confocal":
        from scipy.signal import fftconvolve

        # The pinhole's edge fades over one point, so that a closed one is still a point.
        pinhole = ((given.get("pinhole", 1.0) * airy - radius) / (dx / parts[1]) + 0.5).clip(0, 1)
        pairs = zip(fine, planes_at(given["excitation"] / 1000), strict=True)
        fine = (fftconvolve(seen, pinhole, "same") * lit for seen, lit in pairs)
    blocks = -1, parts[0], 2 * halves[1] + 1, parts[1]
    psf = np.array([plane.reshape(blocks).mean(axis=(1, 3)) for plane in fine]).clip(0)
    bright = abs(np.argwhere(psf > _FAINT * psf.max()) - np.array(psf.shape) // 2).max(axis=0)
    psf = psf[*(slice(n // 2 - m, n // 2 + m + 1) for n, m in zip(psf.shape, bright, strict=True))]
    return psf if deep else psf[0]
