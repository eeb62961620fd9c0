"""Whether an image's bright objects are round or long, by the eigenvalues of its Hessian.

At a peak both are negative and alike. On a filament or a planet's limb one is near 0, as in Frangi
et al.'s vesselness (1998).
"""

import numpy as np

from imrestore.estimate.sensor import Crops

_SCALE = 2.0
"""The image is smoothed by a Gaussian of so many pixels, so that noise has little curvature."""


def measure_roundness(crops: Crops) -> float:
    """The eigenvalues' ratio where the more negative one peaks, weighted by that one's square.

    It is about 0.8 for stars, 0.3 for noise, and under 0.2 for filaments.
    """
    from scipy import ndimage

    total = weighted = 0.0
    for values, _ in crops:
        smooth = ndimage.gaussian_filter(values.mean(axis=0, dtype=float), _SCALE)
        down = np.diff(smooth, 2, axis=0)[:, 1:-1]
        across = np.diff(smooth, 2, axis=1)[1:-1]
        mixed = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
        mean, spread = -(down + across) / 2, np.hypot((down - across) / 2, mixed)
        strong, weak = np.maximum(mean + spread, 0), np.maximum(mean - spread, 0)
        crests = strong == ndimage.maximum_filter(strong, 3)
        strong, weak = strong[crests], weak[crests]
        total += np.sum(strong**2)
        weighted += np.sum(strong * weak)
    return float(weighted / total) if total else 0.0
