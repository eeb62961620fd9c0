"""The number of channels that alternate in a stack."""

import numpy as np
import pytest
from scipy import ndimage

from imrestore.estimate.interleaving import interleaving_period


def interleaved(rng, channels, planes=12):
    """The pages of a smooth volume in each channel, with the channels varying fastest."""
    volumes = ndimage.gaussian_filter(rng.normal(size=(planes, channels, 24, 24)), (2, 0, 2, 2))
    return volumes.reshape(-1, 1, 24, 24)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_the_period_is_the_number_of_channels(rng, channels):
    pages = interleaved(rng, channels)
    pages[:, 0, 0, 0] = np.nan
    assert interleaving_period(pages) == channels


def test_an_ordinary_stack_and_pure_noise_have_no_period(rng):
    assert interleaving_period(interleaved(rng, 1, planes=24)) is None
    assert interleaving_period(rng.normal(size=(24, 1, 24, 24))) is None


def test_a_period_needs_several_whole_cycles(rng):
    assert interleaving_period(interleaved(rng, 2)[:6]) is None
    assert interleaving_period(interleaved(rng, 2)[:-1]) is None
