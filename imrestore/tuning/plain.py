"""The choices for any measurement. A kind of measurement that knows better has a file beside this.

`assess` settles the noise, may mend the measurements, and names the models that suit the data. It
returns a dataset for each group of channels that shares a weight.
`difficulty` is then asked only if some weight is left to choose.
"""

import math
from dataclasses import replace

from imrestore.measurements.dataset import Dataset, M
from imrestore.priors.base import Difficulty
from imrestore.priors.model import Model

LEAST_NOISE = 5e-4
"""Noise-free data still needs some weight: this share of the contrast stands in for its noise."""


def assess(data: Dataset[M], model: Model) -> list[Dataset[M]]:
    if data.sigma is None:
        gaussian = data.middle.noise.quadratic
        data = replace(data, sigma=data.noise_level(quick=not model.automatic) if gaussian else 0.0)
    return [data]


def difficulty(data: Dataset[M], factor: float = 0.8, gain: float = 1.0) -> Difficulty:
    """The best weight is about σ·√(σ / contrast), for a measurement that amplifies by `gain`."""
    sigma = max((data.sigma or 0.0) / gain, LEAST_NOISE * data.contrast)
    weight = factor * sigma * math.sqrt(sigma / data.contrast)
    return Difficulty(sigma, data.contrast, weight, weight, curvature=gain**2)
