"""A scan's noise, from the outermost samples of k-space, where little signal is left."""

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.mri.scan import Scan

_OUTER = 0.1
"""The share of the samples from which the noise is read. By trial."""
_MEDIAN_OF_RAYLEIGH = 1.1774
"""The median magnitude of complex Gaussian noise, in deviations of each part."""


def outer_deviation(samples: Array, radii: Array) -> float:
    """Estimate the noise of (coils, samples) by the median magnitude at the greatest `radii`.

    Returns the deviation of each part of a sample, or 0 if there are no samples.
    """
    if not radii.size:
        return 0.0
    outer = samples[:, radii >= np.quantile(radii, 1 - _OUTER)]
    return float(np.median(abs(outer))) / _MEDIAN_OF_RAYLEIGH


def estimate_noise(scan: Scan) -> float:
    """Estimate the deviation of each part of a scan's samples, by `outer_deviation`."""
    return outer_deviation(*scan.samples_and_radii())
