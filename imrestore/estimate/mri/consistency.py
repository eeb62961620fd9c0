"""How well non-Cartesian samples agree with their trajectory."""

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.mri.gridding import NEAR_DC, central_kspace
from imrestore.operators.fourier import centred_ifft
from imrestore.operators.nufft import to_samples


def inconsistency(samples: Array, places: Array, grid: tuple[int, ...], sigma: float) -> float:
    """The share of the signal near DC that a least-squares fit of each coil's picture leaves.

    `samples` are (coils, samples) with the noise `sigma`, and `places` are in cycles per pixel.
    Samples count by their radius, since DC is the same under any trajectory. Returns 0 if the
    signal there is weaker than the noise.
    """
    radius = np.hypot(*(places * grid).T)
    near = radius < NEAR_DC
    if not near.any():
        return 0.0

    def power_above_noise(values: Array) -> float:
        return float(((abs(values) ** 2 - 2 * sigma**2) @ radius[near]).sum())

    fitted = to_samples(centred_ifft(central_kspace(samples, places, grid)), places[near])
    error = power_above_noise(fitted - samples[:, near])
    signal = power_above_noise(samples[:, near])
    noise = 2 * sigma**2 * len(samples) * radius[near].sum()
    return error / signal if signal > noise else 0.0
