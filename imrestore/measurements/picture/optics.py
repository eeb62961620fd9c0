"""A microscope's PSF: the scalar Debye integral, with Gibson and Lanni's aberration.

At the defocus z and radius r, for k = 2π / wavelength and the immersion's index n,

    h(z, r) = |∫ exp(i k W) J₀(k n r sin θ) cos θ sin θ dθ|²,   0 ≤ θ ≤ arcsin(NA / n),
    W = d (√(nₛ² − n² sin² θ) − n cos θ) − z n cos θ.

The first term of the optical path W is for a point at the depth d in a sample of index nₛ (Gibson
and Lanni, 1992), and focusing deeper by z thins the immersion. A confocal PSF is h at the
excitation's wavelength times h at the emission's convolved with the pinhole.

Lengths are in micrometres. Later planes are deeper in the sample.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.options.specs import Spec

OPTICS = {"widefield": ("na", "wavelength"), "confocal": ("na", "wavelength", "excitation")}
"""The numbers that each model needs."""
_MEDIA = ((0.99, 1.0, "air"), (1.27, 1.333, "water"), (math.inf, 1.515, "oil"))
"""The immersion, with its refractive index, that an objective of up to each NA usually has."""
_RAYLEIGH = 0.61
"""The Airy radius, to the first dark ring, in units of wavelength / NA."""
_FAINT, _NEAREST, _MOST_VOXELS, _STEEPEST = 1e-3, 7, 12e6, 3
"""The cut drops at most this share of the light along each axis. Sideways it follows the cone, of
at most this slope, for so many Airy radii more, while the PSF has no more voxels than this."""
_CORE = 4
"""Within so many Airy radii a pixel is averaged over its area, and beyond that along the radius."""
_SQUARE = 0.05
"""A pixel whose sides differ by more than this share probably has its axes in the wrong order."""
_NODES, _NODES_PER_WAVE, _MOST_NODES = 64, 4, 4096
"""Gauss-Legendre nodes: a base, more for each wave of phase across the pupil, and a limit. These
and the sampling below are free choices, with limits that bound the memory for absurd voxels."""
_RADII_PER_AIRY, _MOST_RADII = 30, 4000
"""Samples of the radial profile."""
_POINTS_PER_AIRY, _POINTS_PER_PIXEL = 5, (3, 31)
"""Points along each side of a pixel, over which it is averaged. So are planes too far apart."""
_FOCUS_RANGE, _FOCUS_POINTS = 4, 4001
"""The focus is sought within this many times depth × the mismatch of indices, at so many points."""
_WIDTH_RANGE = 12
"""The FWHM is sought within so many Nyquist steps of the focus. Unaberrated it is about two."""
_WIDTH_POINTS = 120
"""Samples to each side, which gives ten to a step."""
_WIDTH_FINER = 20
"""They are interpolated to so many times more, for a width to 0.3%."""


@dataclass(frozen=True)
class _Objective:
    na: float
    index: float
    sample_index: float
    depth: float

    def intensity(self, wavelength: float, z: Array, r: Array, pinhole: float = 0.0) -> Array:
        """h at each defocus `z` and evenly spaced radius `r`, summed over a pinhole's radius."""
        from scipy.special import j0, roots_legendre

        k, half = 2 * np.pi / wavelength, math.asin(self.na / self.index) / 2
        waves = (self.na * r.max() + self.index * (abs(z).max() + self.depth)) / wavelength
        nodes, weights = roots_legendre(int(min(_NODES + _NODES_PER_WAVE * waves, _MOST_NODES)))
        sin, cos = np.sin(half * (nodes + 1)), np.cos(half * (nodes + 1))
        inside = np.sqrt(self.sample_index**2 - (self.index * sin) ** 2 + 0j)
        path = self.depth * (inside - self.index * cos) - np.outer(z, self.index * cos)
        pupil = np.exp(1j * k * path) * (weights * cos * sin)
        bessel = j0(k * self.index * np.outer(sin, r))
        h = (pupil.real @ bessel) ** 2 + (pupil.imag @ bessel) ** 2
        return h @ _through(pinhole, r) if len(r) > 1 and pinhole > r[1] else h

    def focus(self, wavelength: float) -> float:
        """The defocus at which a point at this depth is brightest."""
        reach = self.depth * min(_FOCUS_RANGE * abs(self.index - self.sample_index), 1)
        z = reach * np.linspace(-1, 1, _FOCUS_POINTS)
        return float(z[self.intensity(wavelength, z, np.zeros(1)).argmax()])


def _through(pinhole: float, r: Array) -> Array:
    """The arc of each ring, in rows, that lies in a pinhole centred at each radius, in columns."""
    ring, centre = np.maximum(r, r[1] / 8)[:, None], np.maximum(r, r[1] / 8)
    return ring * np.arccos(((ring**2 + centre**2 - pinhole**2) / (2 * ring * centre)).clip(-1, 1))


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


def nyquist_steps(spec: Spec) -> tuple[float, float]:
    """The axial and lateral steps that sample all that the objective passes of the emitted light.

    They are λ / 2n(1 − cos α) and λ / 4NA. A confocal passes up to twice that band, but faintly.
    """
    objective, emitted = (
        _objective(spec.name, spec.arguments, []),
        spec.arguments["wavelength"] / 1000,
    )
    cosine = math.sqrt(1 - (objective.na / objective.index) ** 2)
    return emitted / (2 * objective.index * (1 - cosine)), emitted / (4 * objective.na)


def psf_widths(spec: Spec) -> tuple[float, float]:
    """The axial and lateral FWHM through the focus, before any averaging over voxels."""
    objective, emitted = (
        _objective(spec.name, spec.arguments, []),
        spec.arguments["wavelength"] / 1000,
    )
    axial, lateral = nyquist_steps(spec)
    offsets = np.linspace(-_WIDTH_RANGE, _WIDTH_RANGE, 2 * _WIDTH_POINTS + 1)
    z, r = objective.focus(emitted) + axial * offsets, lateral * offsets[_WIDTH_POINTS:]
    h = _profiles(spec, objective, z, r)
    in_focus = h[h[:, 0].argmax()]
    return _half_width(z, h[:, 0]), _half_width(
        np.r_[-r[:0:-1], r], np.r_[in_focus[:0:-1], in_focus]
    )


def _half_width(places: Array, values: Array) -> float:
    """The full width at half the maximum, with the profile interpolated linearly."""
    fine, step = np.linspace(places[0], places[-1], _WIDTH_FINER * len(places), retstep=True)
    return float(np.count_nonzero(np.interp(fine, places, values) > values.max() / 2) * step)


def _profiles(spec: Spec, objective: _Objective, z: Array, r: Array) -> Array:
    """The model's PSF at each defocus `z` and evenly spaced radius `r`."""
    given = spec.arguments
    emitted = given["wavelength"] / 1000
    if spec.name != "confocal":
        return objective.intensity(emitted, z, r)
    pinhole = given.get("pinhole", 1.0) * (_RAYLEIGH * emitted / objective.na)
    detected = objective.intensity(emitted, z, r, pinhole)
    return detected * objective.intensity(given["excitation"] / 1000, z, r)


def optical_psf(
    spec: Spec, voxel: tuple[float, ...], grid: tuple[int, ...], notes: list[str]
) -> Array:
    """For a stack or, in focus, for a picture. It is averaged over each pixel's area.

    It spans the distance between any two planes, and the cone of light at that distance. A cut that
    takes light from its outer planes hollows a thick body, and puts ghosts above and below it.
    """
    given, objective = spec.arguments, _objective(spec.name, spec.arguments, notes)
    emitted = given["wavelength"] / 1000
    airy, (*deep, dy, dx) = _RAYLEIGH * emitted / objective.na, voxel
    if not math.isclose(dy, dx, rel_tol=_SQUARE):
        warn(f"the pixels are not square ({dy:g} by {dx:g} µm): --voxel is in the order Z,Y,X")
    if given.get("excitation", 0) > given["wavelength"]:
        warn(
            "the excitation is redder than the emitted wavelength: check that they are not swapped"
        )
    planes, dz = (grid[0] - 1, deep[0]) if deep else (0, 0.0)
    cosine = math.sqrt(1 - (objective.na / objective.index) ** 2)
    slope = min(objective.na / objective.index / max(cosine, 1e-9), _STEEPEST)
    focus = objective.focus(emitted)
    reach = _NEAREST * airy * (1 if deep else _STEEPEST) + slope * (planes * dz + abs(focus) / 2)
    most = int(math.sqrt(_MOST_VOXELS / (2 * planes + 1)) / 2)
    halves = [min(round(reach / d), n - 1, most) for d, n in zip((dy, dx), grid[-2:], strict=True)]
    nyquist, _ = nyquist_steps(spec)
    layers = min(math.ceil(dz / nyquist) | 1, _POINTS_PER_PIXEL[1])
    z = (
        focus
        + (np.arange((2 * planes + 1) * layers) - (planes * layers + layers // 2)) * dz / layers
    )
    farthest = math.hypot((halves[0] + 1) * dy, (halves[1] + 1) * dx)
    r = np.linspace(0, farthest, int(min(_RADII_PER_AIRY * farthest / airy, _MOST_RADII)) + 2)
    profiles = _profiles(spec, objective, z, r).reshape(-1, layers, len(r)).mean(axis=1)
    psf = _cut(_on_pixels(profiles, r, halves, (dy, dx), airy))
    return psf if deep else psf[0]


def _on_pixels(
    profiles: Array, r: Array, halves: Sequence[int], sides: Sequence[float], airy: float
) -> Array:
    """Radial profiles as planes. One quadrant is computed, and mirrored."""
    from scipy import ndimage

    def quadrant(values: Array, counts: Sequence[int], parts: Sequence[int]) -> Array:
        spans = zip(counts, parts, sides, strict=True)
        y, x = ((np.arange(n * p) - p // 2) * side / p for n, p, side in spans)
        radius, blocks = np.hypot(y[:, None], x), (counts[0], parts[0], counts[1], parts[1])
        return np.array([np.interp(radius, r, v).reshape(blocks).mean(axis=(1, 3)) for v in values])

    width = max(round(sides[1] / r[1]), 1) | 1
    psf = quadrant(ndimage.uniform_filter1d(profiles, width), [n + 1 for n in halves], (1, 1))
    parts = np.ceil(_POINTS_PER_AIRY * np.array(sides) / airy).clip(*_POINTS_PER_PIXEL)
    core = [min(int(_CORE * airy / d) + 3, n + 1) for d, n in zip(sides, halves, strict=True)]
    psf[:, : core[0], : core[1]] = quadrant(profiles, core, (parts.astype(int) | 1).tolist())
    return np.pad(psf.clip(0), [(0, 0), *((n, 0) for n in halves)], "reflect")


def _cut(psf: Array) -> Array:
    """Without its faintest planes, rows and columns."""
    spans = []
    for axis, size in enumerate(psf.shape):
        light = psf.sum(axis=tuple({0, 1, 2} - {axis}))
        within = np.bincount(abs(np.arange(size) - size // 2), light).cumsum() / light.sum()
        half = int(np.searchsorted(within, 1 - _FAINT))
        spans.append(slice(size // 2 - half, size // 2 + half + 1))
    return psf[*spans]
