"""A robust standard deviation, from the median absolute value."""

import numpy as np

from imrestore.arrays import Array

_MEDIAN_OF_NORMAL = 0.6745
"""The median absolute value of a zero-mean Gaussian, in standard deviations."""


def robust_deviation(values: Array) -> float:
    """Estimate the standard deviation of zero-mean Gaussian values, despite a minority of outliers.

    This is the median absolute deviation about zero, scaled. Returns 0 for an empty array.
    """
    if not values.size:
        return 0.0
    return float(np.median(abs(values))) / _MEDIAN_OF_NORMAL
