"""Pictures straight from samples off the grid, with no prior."""

import numpy as np

from imrestore.arrays import Array
from imrestore.operators.fourier import Fourier, centred_fft
from imrestore.operators.normal import conjugate_gradients
from imrestore.operators.nufft import Nufft

_ROUNDS = 15
_CALIBRATION, _STEPS = 48, 5


def density_weights(places: Array, grid: tuple[int, ...]) -> Array:
    """The share of a cell of k-space that each sample stands for, by Pipe and Menon's iteration.

    A sample with no near neighbour stands for about one cell, so that gaps stay empty.
    """
    cells = places * grid
    corner = np.floor(cells).astype(int)
    steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
    shares = (1 - abs(cells - corner - steps)).prod(axis=2)
    index = np.ravel_multi_index(tuple(np.moveaxis(corner + steps, 2, 0)), grid, mode="wrap")
    weights = np.ones(len(places))
    for _ in range(_ROUNDS):
        spread = np.bincount(index.ravel(), (shares * weights).ravel())
        weights /= (shares * spread[index]).sum(axis=0)
    return weights


def central_kspace(samples: Array, places: Array, grid: tuple[int, ...]) -> Array:
    """Each coil's Cartesian k-space round DC, by least squares, and 0 further out."""
    small = tuple(min(n, _CALIBRATION) for n in grid)
    scaled = places * grid / small
    near = (abs(scaled) <= 0.5).all(axis=1)
    operator = Nufft(scaled[near], fourier := Fourier(small, np.dtype(complex)))
    inverse = 1 / (operator.nearly.gram + 0.1)
    pictures = conjugate_gradients(
        operator.normal,
        operator.adjoint(samples[:, near]),
        0,
        lambda r: fourier.inverse(inverse * fourier.forward(r)),
        _STEPS,
    )
    before = [n // 2 - m // 2 for n, m in zip(grid, small, strict=True)]
    padding = [(b, n - m - b) for b, n, m in zip(before, grid, small, strict=True)]
    return np.pad(centred_fft(pictures), [(0, 0), *padding])
