"""Coil maps of a non-Cartesian scan, from the coils' own pictures.

At each pixel the maps are the leading eigenvector of the local mean of y yᴴ, for the vector y of
the coils' values. The object's phase cancels in that, so off-resonance does not harm them as
it does ESPIRiT's. But they would follow the streaks of gridding, so ESPIRiT's maps s first take
those out: y = s x + G(b − A s x), for the gridding G and a rough SENSE picture x.

Walsh, Gmitro and Marcellin, "Adaptive reconstruction of phased array MR imagery", Magnetic
Resonance in Medicine 43 (2000).
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.mri.espirit import estimate_maps
from imrestore.estimate.mri.noise import outer_deviation
from imrestore.measurements.mri.gridding import central_kspace, density_weights, gridded
from imrestore.operators.fourier import centred_fft, centred_ifft
from imrestore.operators.nufft import to_grid, to_samples

_SENSE_STEPS = 4
"""Density-compensated gradient steps towards x. Chosen on the scans of benchmarks/radial.py."""
_STEP = 0.7
"""Their length, as a share of a full step. Chosen on the same scans."""
_NUFFT_ERROR = 1e-4
"""The relative tolerance of their NUFFT. Chosen on the same scans."""
_WINDOW = 1 / 50
"""The local mean's deviation, as a share of the side. Chosen on the same scans."""
_POWER_STEPS = 12
"""The steps of power iteration. By trial."""
_DETAIL = 24
"""Maps are judged on pictures of about so many cycles, in which few spokes leave few streaks."""
_INSIDE = 0.04
"""They are judged where those pictures have this share of their peak power. By trial."""


class AdaptiveMaps(NamedTuple):
    """Coil maps, and how well they fit."""

    maps: Array
    """(1, coils, rows, columns), of unit norm across the coils."""
    unexplained: float
    """The share of the object's power in the coils' pictures that lies off the maps."""


def estimate_adaptive_maps(
    samples: Array, places: Array, grid: tuple[int, ...]
) -> AdaptiveMaps | None:
    """Estimate maps by Walsh's method, for (coils, samples) at `places` in cycles per pixel.

    Returns None if the grid is too small for ESPIRiT to calibrate on.
    """
    sigma = outer_deviation(samples, np.hypot(*places.T))
    centre = central_kspace(samples, places, grid)
    rough = estimate_maps(centre, np.ones(grid, bool), sigma, may_fold=False)
    if rough is None:
        return None
    pictures = _without_streaks(samples, places, rough[0])
    maps = _local_eigenvectors(pictures)
    return AdaptiveMaps(maps[None], _unexplained(maps, _coarse(pictures)))


def _without_streaks(samples: Array, places: Array, rough: Array) -> Array:
    """The coils' pictures y = s x + G(b − A s x), for the `rough` maps s."""
    grid = rough.shape[1:]
    weights = density_weights(places, grid)
    residual = gridded(samples, places, grid)
    x = np.zeros(grid, complex)
    for step in [1] + [_STEP] * _SENSE_STEPS:
        x += step * (rough.conj() * residual).sum(axis=0)
        misfit = samples - to_samples(rough * x, places, _NUFFT_ERROR)
        residual = to_grid(weights * misfit, places, grid, _NUFFT_ERROR)
    return rough * x + residual


def _local_eigenvectors(pictures: Array) -> Array:
    """The leading eigenvectors of the local mean of y yᴴ, in the principal virtual coil's phase."""
    from scipy import ndimage

    y = (pictures / (abs(pictures).max() or 1)).astype(np.complex64)
    flat = y.reshape(len(y), -1)
    virtual = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1, None, None]
    widths = [_WINDOW * max(y.shape[1:])] * 2
    local = [ndimage.gaussian_filter(y * own.conj(), widths, axes=(1, 2)) for own in y]
    maps = np.broadcast_to(virtual, y.shape)
    for _ in range(_POWER_STEPS):
        maps = np.sum([column * own for column, own in zip(local, maps, strict=True)], axis=0)
        maps /= np.maximum(np.linalg.norm(maps, axis=0), np.finfo("f4").tiny)
    phase = np.angle((virtual.conj() * maps).sum(axis=0))
    return (maps * np.exp(-1j * phase)).astype(complex)


def _coarse(pictures: Array) -> Array:
    """The pictures under a Gaussian low-pass filter, at any scale."""
    down, across = (np.exp(-(((np.arange(n) - n // 2) / _DETAIL) ** 2)) for n in pictures.shape[1:])
    window = np.outer(down, across)
    return centred_ifft(centred_fft(pictures / (abs(pictures).max() or 1)) * window)


def _unexplained(maps: Array, pictures: Array) -> float:
    """The share of the object's power that lies off the maps, which have unit norm or none."""
    power = (abs(pictures) ** 2).sum(axis=0)
    inside = power > _INSIDE * np.quantile(power, 0.99)
    along = abs((maps.conj() * pictures).sum(axis=0)) ** 2
    return 1 - float(along[inside].sum() / power[inside].sum())
