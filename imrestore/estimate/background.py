"""The background under a picture."""

from collections.abc import Sequence

import numpy as np

from imrestore.arrays import Array


def lower_envelope(values: Array, spreads: Sequence[float]) -> Array:
    """The background under an image's objects, for a blur of these deviations along each axis.

    It is a mean over ±2 deviations against the noise, an erosion over ±4, which is wider than a
    star, and a mean over ±3 against the erosion's steps.
    """
    from scipy import ndimage

    widths = np.array([0, *np.maximum(spreads, 1)])
    darkest = ndimage.minimum_filter(
        ndimage.uniform_filter(values, 2 * (2 * widths).astype(int) + 1),
        2 * (4 * widths).astype(int) + 1,
    )
    return ndimage.uniform_filter(darkest, 2 * (3 * widths).astype(int) + 1)
