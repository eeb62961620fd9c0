import io

import numpy as np
import pytest
from scipy import ndimage

import imrestore
from imrestore.report import figure
from imrestore.report.residual import residual_of
from imrestore.report.stretch import Stretch

QUICK = {"kind": "scientific", "model": "tv", "iterations": 1}


def sky(rng, shape=(64, 64)):
    return 100 + 2e4 * (rng.random(shape) < 0.005)


@pytest.mark.parametrize("resolution", ["full", 2.5])
@pytest.mark.parametrize("noise", [3.0, "poisson:2"])
def test_the_truth_leaves_unit_noise(rng, noise, resolution):
    truth = sky(rng)
    light = ndimage.gaussian_filter(truth, 1.5)
    data = rng.normal(light, 3) if noise == 3 else 2.0 * rng.poisson(light / 2)
    result = imrestore.deblur(data, "gaussian:1.5", noise=noise, **QUICK)
    result.summary["recipe"]["resolution"] = resolution
    shown = truth if resolution == "full" else ndimage.gaussian_filter(truth, resolution / 2.355)
    values, in_deviations = residual_of(result.data.middle, shown[None], result.summary)
    assert in_deviations
    assert values.std() == pytest.approx(1, abs=0.1)


def test_light_from_beyond_a_volume_is_no_residual(rng):
    truth = np.zeros((24, 32, 32))
    truth[5, 10:20, 10:20] = 2000  # Three planes before the stack begins.
    kernel = ndimage.gaussian_filter(np.pad([[[1.0]]], ((7, 7), (3, 3), (3, 3))), (2.5, 1, 1))
    data = rng.normal(ndimage.convolve(truth, kernel)[8:], 1)
    result = imrestore.deblur(data, kernel, axes="zyx", noise=1, **QUICK)
    assert residual_of(result.data.middle, truth[None, 8:], result.summary).values.std() < 1.2


def test_the_stretch_shows_the_sky_and_spares_a_planet(rng):
    stars = rng.normal(ndimage.gaussian_filter(sky(rng, (128, 128)), 1.5), 3)
    dark, bright = Stretch.of(stars, stars)(np.array([94, 106]))
    assert bright - dark > 0.04  # Linear, it is 0.008.
    planet = rng.normal(np.pad(np.full((32, 32), 4e4), 16), 1)
    belt, zone = Stretch.of(planet, planet)(np.array([3e4, 4e4]))
    assert zone - belt > 0.2


@pytest.mark.parametrize("kind", ["scientific", "photograph"])
def test_only_a_scientific_image_is_stretched(rng, kind):
    data = rng.normal(ndimage.gaussian_filter(sky(rng), 1.5), 3)
    data[:4, :4] = np.nan
    result = imrestore.deblur(data, "gaussian:1.5", **QUICK | {"kind": kind})
    figure.write_figure(file := io.BytesIO(), "svg", result, "sky")
    for title in b"PSF", b"after, asinh", b"residual / noise":
        assert (b"<!-- " + title in file.getvalue()) == (kind == "scientific")
