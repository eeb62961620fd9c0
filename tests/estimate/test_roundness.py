"""Round objects against long ones."""

import frames
import numpy as np
import pytest
from scipy import ndimage

from imrestore.estimate.roundness import measure_roundness


@pytest.mark.parametrize("kind", ["star field", "galaxies", "fibres", "cells"])
def test_stars_and_galaxies_are_round_and_fibres_are_not(rng, kind):
    light = ndimage.gaussian_filter(2000 * frames.scene(kind, rng, (128, 128)), 1.5)
    values = rng.poisson(light)[None]
    found = measure_roundness([(values, np.ones(values.shape, bool))])
    assert (found > 0.4) == (kind in ("star field", "galaxies"))
