"""The parts of a photograph that tell most about its blur."""

import numpy as np

from imrestore.arrays import in_units, sample
from imrestore.measurements.picture.pixels import Pixels
from imrestore.measurements.picture.white_noise import white_noise
from imrestore.tuning.blind.level import SINGLE, Grey

_LUMA = np.array([0.299, 0.587, 0.114], SINGLE)
_CONTRAST = 0.85


def as_grey(page: Pixels) -> Grey:
    shares = _LUMA if len(page.data) == 3 else np.full(len(page.data), 1 / len(page.data), SINGLE)
    low, high = np.quantile(np.tensordot(shares, sample(page.data), 1), [0.005, 0.995])
    unit = float(high - low) / _CONTRAST or page.magnitude or 1.0
    values = np.tensordot(shares, in_units(page.data, unit, SINGLE), 1)
    clipped = np.tensordot(shares, page.data >= page.extremes[1], 1) > 0.5
    dark = page.extremes[0] / unit
    sigma = white_noise(values[None], ~clipped[None], (dark, np.inf), 1.0, quick=True)
    return Grey(values - values.mean(), clipped, max(sigma, 0.3 * page.quantum / unit, 5e-4))
