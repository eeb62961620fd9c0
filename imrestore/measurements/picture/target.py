"""The target PSF, under which a result is shown: a Gaussian that is round in space.

It is sampled in space, since one that is cut off in frequency rings.
"""

import math
from collections.abc import Sequence

import numpy as np

from imrestore.arrays import Array

TARGET_SPAN = 3
"""It spans so many times its FWHM."""


def target_profiles(fwhm: float, spacing: Sequence[float]) -> list[Array]:
    """Its profile along each axis, summing to 1. `fwhm` and the axes' `spacing` are in columns."""
    sigma = fwhm / math.sqrt(8 * math.log(2))
    profiles = []
    for step in spacing:
        radius = math.ceil(TARGET_SPAN * fwhm / step / 2)
        profile = np.exp(-((step * np.arange(-radius, radius + 1) / sigma) ** 2) / 2)
        profiles.append(profile / profile.sum())
    return profiles
