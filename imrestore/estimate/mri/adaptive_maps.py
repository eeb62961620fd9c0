"""Coil maps of a non-Cartesian scan, from the coils' own pictures.

At each pixel the maps are the leading eigenvector of the local mean of y yᴴ, for the vector y of
the coils' values. The object's phase cancels in that, so off-resonance does not harm them as
it does ESPIRiT's. But they would follow the streaks of gridding, so ESPIRiT's maps s first take
those out: y = s x + G(b − A s x), for the gridding G and a rough SENSE picture x.

Walsh, Gmitro and Marcellin, "Adaptive reconstruction of phased array MR imagery", Magnetic
Resonance in Medicine 43 (2000).
"""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.estimate.mri.espirit import estimate_maps
from imrestore.measurements.mri.gridding import central_kspace, density_weights, gridded
from imrestore.measurements.mri.scan import outer_deviation
from imrestore.operators.fourier import centred_fft, centred_ifft
from imrestore.operators.nufft import to_grid, to_samples

_WINDOW, _POWER_STEPS = 1 / 50, 12
"""The local mean's deviation, as a share of the side; and the steps of power iteration."""
_DETAIL, _INSIDE = 24, 0.04
"""Maps are judged on pictures of about so many cycles, in which few spokes leave few streaks, and
where these have this share of their peak power."""
_SENSE_STEPS, _STEP, _ERROR = 4, 0.7, 1e-4
"""Density-compensated gradient steps towards x, their length, and the NUFFT's tolerance. These and
the window were chosen on the scans of benchmarks/radial.py."""
_POOR = 0.1
"""Missing this share of the power is worth a warning. Real scans missed under 0.01."""


def _adaptive_maps(pictures: Array) -> Array:
    """(1, coils, rows, columns). They take the phase of the principal virtual coil."""
    from scipy import ndimage

    y = (pictures / (abs(pictures).max() or 1)).astype(np.complex64)
    flat, widths = y.reshape(len(y), -1), [_WINDOW * max(y.shape[1:])] * 2
    virtual = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1, None, None]
    local = [ndimage.gaussian_filter(y * own.conj(), widths, axes=(1, 2)) for own in y]
    maps = np.broadcast_to(virtual, y.shape)
    for _ in range(_POWER_STEPS):
        maps = np.sum([column * own for column, own in zip(local, maps, strict=True)], axis=0)
        maps /= np.maximum(np.linalg.norm(maps, axis=0), np.finfo("f4").tiny)
    return (maps * np.exp(-1j * np.angle((virtual.conj() * maps).sum(axis=0)))).astype(complex)[
        None
    ]


def _coarse(pictures: Array) -> Array:
    window = np.outer(
        *(np.exp(-(((np.arange(n) - n // 2) / _DETAIL) ** 2)) for n in pictures.shape[1:])
    )
    return centred_ifft(centred_fft(pictures / (abs(pictures).max() or 1)) * window)


def _unexplained(maps: Array, pictures: Array) -> float:
    """The share of the object's power that lies off the maps, which have unit norm or none."""
    power = (abs(pictures) ** 2).sum(axis=0)
    inside = power > _INSIDE * np.quantile(power, 0.99)
    along = abs((maps[0].conj() * pictures).sum(axis=0)) ** 2
    return 1 - float(along[inside].sum() / power[inside].sum())


def non_cartesian_maps(samples: Array, places: Array, grid: tuple[int, ...]) -> Array:
    """For (coils, samples) at `places`, in cycles per pixel."""
    noise, centre = (
        outer_deviation(samples, np.hypot(*places.T)),
        central_kspace(samples, places, grid),
    )
    rough = estimate_maps(centre, np.ones(grid, bool), noise, may_fold=False)[0]
    weights, residual = density_weights(places, grid), gridded(samples, places, grid)
    x = np.zeros(grid, complex)
    for step in 1, *[_STEP] * _SENSE_STEPS:
        x += step * (rough.conj() * residual).sum(axis=0)
        residual = to_grid(
            weights * (samples - to_samples(rough * x, places, _ERROR)), places, grid, _ERROR
        )
    maps = _adaptive_maps(pictures := rough * x + residual)
    if _unexplained(maps, _coarse(pictures)) > _POOR:
        warn(
            "no coil maps explain the coils' pictures, so the result may be worse than gridding: "
            "check --axes and --trajectory, or give --coil-maps"
        )
    return maps
