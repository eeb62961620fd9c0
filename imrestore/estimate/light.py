"""Whether a photograph was blurred before its tone curve, as in a camera, or after it."""

import numpy as np

from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.parts import as_grey
from imrestore.estimate.crops import informative_crops
from imrestore.measurements.picture.pixels import Pixels

_CROP_SIDE = 640
_CROP_SIDE_IN_KERNELS = 8
"""The crop that is examined is the larger of these."""


def linear_light_gain(page: Pixels) -> float:
    """How much better the kernel explains the spectrum in linear light than in stored values.

    Only in the light in which a blur happened does the spectrum keep the kernel's nulls. The result
    is a difference of `Evidence.gain`. In simulations of the two cases its medians are ±0.05.
    """
    assert page.kernel is not None
    (stored,) = informative_crops(page, 1, max(_CROP_SIDE, _CROP_SIDE_IN_KERNELS * page.reach))
    kernel = page.kernel.mean(axis=0, dtype=np.float32)
    linear_gain = Evidence(as_grey(stored.in_linear_light())).gain(kernel)
    return linear_gain - Evidence(as_grey(stored)).gain(kernel)
