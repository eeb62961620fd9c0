"""Gridding: Cartesian data from non-Cartesian samples, with no prior."""

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.mri.sampling import central
from imrestore.operators.fourier import Fourier, centred_fft, centred_ifft
from imrestore.operators.normal import conjugate_gradients
from imrestore.operators.nufft import Nufft, to_grid

_DENSITY_ITERATIONS = 15
"""Found by trial."""
_CENTRE_SIDE = 48
"""The side of the centre that is fitted, in samples. It exceeds what ESPIRiT reads. By trial."""
_CG_ITERATIONS = 5
"""The iterations of that fit. By trial."""
_DAMPING = 0.1
"""Bounds the fit's circulant preconditioner where samples are sparse. By trial."""
_HOLE = 0.75
"""Samples that keep this many cycles from DC leave a hole there. By trial."""
_HOLE_ITERATIONS = 25
"""Only the object's finite extent tells what is in a hole, and that takes more iterations."""
NEAR_DC = 16
"""Within so many cycles of DC most trajectories cross themselves."""


def _hole(places: Array, grid: tuple[int, ...]) -> float:
    """Its radius in cycles; 0 if there is none."""
    nearest = float(np.hypot(*(places * grid).T).min())
    return nearest if _HOLE < nearest < NEAR_DC else 0.0


def density_weights(places: Array, grid: tuple[int, ...]) -> Array:
    """Density compensation by Pipe and Menon's iteration (1999): w ← w / (C Cᵀ w), from w = 1.

    C interpolates bilinearly from the Cartesian `grid` to `places`, which are in cycles per pixel.
    An isolated sample weighs about one cell of k-space, so that gaps stay empty.
    """
    cells = places * grid
    corner = np.floor(cells).astype(int)
    steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
    shares = (1 - abs(cells - corner - steps)).prod(axis=2)
    index = np.ravel_multi_index(tuple(np.moveaxis(corner + steps, 2, 0)), grid, mode="wrap")
    weights = np.ones(len(places))
    for _ in range(_DENSITY_ITERATIONS):
        spread = np.bincount(index.ravel(), (shares * weights).ravel())
        weights /= (shares * spread[index]).sum(axis=0)
    return weights


def central_kspace(samples: Array, places: Array, grid: tuple[int, ...]) -> Array:
    """Each coil's Cartesian k-space round DC, and 0 further out, to calibrate the coils from.

    It is the FFT of the coarse image that minimises ‖Ax − b‖² over the samples b near DC.
    """
    small = tuple(min(n, _CENTRE_SIDE) for n in grid)
    scaled = places * grid / small
    near = (abs(scaled) <= 0.5).all(axis=1)
    operator = Nufft(scaled[near], fourier := Fourier(small, np.dtype(complex)))

    def precondition(residual: Array) -> Array:
        return fourier.inverse(fourier.forward(residual) / (operator.nearly.gram + _DAMPING))

    adjoint = operator.adjoint(samples[:, near])
    iterations = _HOLE_ITERATIONS if _hole(places, grid) else _CG_ITERATIONS
    images, _ = conjugate_gradients(operator.normal, adjoint, 0, precondition, iterations)
    kspace = np.zeros((len(samples), *grid), complex)
    kspace[:, *map(central, grid, small)] = centred_fft(images)
    return kspace


def gridded(samples: Array, places: Array, grid: tuple[int, ...]) -> Array:
    """Each coil's picture. A hole round DC, as dead time leaves, is filled by `central_kspace`."""
    pictures = to_grid(samples * density_weights(places, grid), places, grid)
    if not (hole := _hole(places, grid)):
        return pictures
    inner = np.hypot(*np.ix_(*(np.arange(n) - n // 2 for n in grid))) < hole + 2
    return centred_ifft(
        np.where(inner, central_kspace(samples, places, grid), centred_fft(pictures))
    )
