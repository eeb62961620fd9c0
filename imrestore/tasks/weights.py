"""Set the weights that the user left to `auto`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from imrestore.tasks.models import Model
from imrestore.tasks.observations import KSpace, Observation, Pixels


def with_weights(model: Model, pages: Sequence[Observation], sigma: float) -> Model:
    """The model with a number for each of its weights."""
    settings, page = model.settings, pages[len(pages) // 2]
    weight = 1.0
    if not (isinstance(page, Pixels) and page.exact):
        contrast = float(np.std(abs(page.zero_filled[:, ::2, ::2]), dtype=np.float64)) or 1.0
        sigma = max(sigma, 1e-3 * contrast)
        weight = settings.strength * (0.2 if isinstance(page, KSpace) else 0.4) * sigma
        weight *= (sigma / contrast) ** 0.5 * (0.5 if model.name == "both" else 1)
    tv, wavelet = (
        (weight if isinstance(given, str) else given) if model.uses(part) else None
        for part, given in (("tv", settings.tv_weight), ("wavelet", settings.wavelet_weight))
    )
    return replace(model, tv_weight=tv, wavelet_weight=wavelet, sigma=sigma)
