"""A standard deviation that outliers do not sway."""

import numpy as np

from imrestore.arrays import Array

_MEDIAN_OF_NORMAL = 0.6745
"""The median size of a Gaussian value, in deviations."""


def robust_deviation(values: Array) -> float:
    """The standard deviation of zero-mean Gaussian values, whatever a minority of them do."""
    return float(np.median(abs(values))) / _MEDIAN_OF_NORMAL if values.size else 0.0
