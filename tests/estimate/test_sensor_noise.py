"""A sensor's noise, against noise of a known level, correlation and gain."""

import numpy as np
import pytest
from scipy import ndimage

from imrestore.estimate.deviation import robust_deviation
from imrestore.estimate.sensor import detail, noise_by_scale, photon_noise

SHAPE = (256, 256)
LINE = np.exp(-((np.arange(-16, 17) / 4) ** 2) / 2)
PSF = np.outer(LINE, LINE)[None] / LINE.sum() ** 2
RAMP = np.broadcast_to(np.linspace(20, 2000, SHAPE[1]), SHAPE)


def crops(picture):
    return [(picture[None], np.ones((1, *picture.shape), bool))]


def test_outliers_do_not_sway_the_robust_deviation(rng):
    values = rng.normal(0, 3, 20_000)
    values[:200] = 1e6
    assert robust_deviation(values) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_white_noise_has_one_deviation_at_every_scale(rng, scale):
    found = detail(crops(RAMP + rng.normal(0, 5, SHAPE)), scale)
    assert found.deviation == pytest.approx(5, rel=0.08)
    assert found.level.mean() == pytest.approx(RAMP.mean(), rel=0.01)
    assert found.gaussian


def test_heavy_tails_are_not_gaussian(rng):
    spikes = rng.normal(0, 1, SHAPE) + 30 * (rng.random(SHAPE) < 0.005)
    assert not detail(crops(RAMP + spikes)).gaussian


def test_unusable_values_do_not_reach_the_detail(rng):
    usable = rng.random((1, *SHAPE)) > 0.01
    values = np.where(usable, rng.normal(0, 5, usable.shape), 1e6)
    assert detail([(values, usable)]).fine.std() == pytest.approx(5, rel=0.08)


def test_the_backgrounds_noise_is_that_of_the_darker_half(rng):
    deviations = np.where(RAMP.mean() > RAMP, 2, 10)
    found = detail(crops(RAMP + rng.normal(0, deviations)))
    assert found.background == pytest.approx(2, rel=0.1)


def test_a_scene_over_white_noise_is_not_taken_for_correlated_noise(rng):
    scene = ndimage.gaussian_filter(rng.normal(0, 50_000, SHAPE), 2)
    line = np.exp(-((np.arange(-8, 9) / 2) ** 2) / 2)
    psf = np.outer(line, line)[None] / line.sum() ** 2
    (found,) = noise_by_scale(crops(scene + rng.normal(0, 5, SHAPE)), psf)
    assert found.deviation == pytest.approx(5, rel=0.1)


def test_white_noise_is_measured_at_the_finest_scale_alone(rng):
    assert len(noise_by_scale(crops(rng.normal(0, 5, SHAPE)), PSF)) == 1


def test_smoothed_noise_is_measured_at_a_coarser_scale(rng):
    scene = ndimage.gaussian_filter(rng.normal(0, 200, SHAPE), 4)
    noise = ndimage.gaussian_filter(rng.normal(0, 5, SHAPE), 0.6)
    found = noise_by_scale(crops(scene + noise), PSF)
    assert found[0].deviation < 1
    assert 3.5 < found[-1].deviation < 5


@pytest.mark.parametrize("gain", [0.5, 4])
def test_the_photon_transfer_curve_gives_the_gain_and_the_offset(rng, gain):
    picture = gain * rng.poisson(RAMP / gain) + 500.0
    found_gain, zero = photon_noise(*detail(crops(picture)))
    assert found_gain == pytest.approx(gain, rel=0.08)
    assert zero == pytest.approx(500, abs=20)


def test_noise_of_constant_variance_is_not_photon_noise(rng):
    assert photon_noise(*detail(crops(RAMP + rng.normal(0, 5, SHAPE)))) is None
