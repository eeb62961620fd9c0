"""Kernels, masks and sampling patterns made from specs."""

import numpy as np
import pytest
from scipy import ndimage

import imrestore
from imrestore.intake.mri.sampling import measured_samples
from imrestore.intake.picture.kernels import make_kernel
from imrestore.layout import Layout
from imrestore.measurements.mri.phantom import phantom
from imrestore.measurements.picture.blurs import blur
from imrestore.options import specs


def kernel(spec):
    return make_kernel(
        specs.parse("kernel", spec) if isinstance(spec, str) else spec, False, (1, 99, 99), []
    )[0]


def test_gaussian_matches_scipy():
    point = np.zeros((17, 17))
    point[8, 8] = 1
    expected = ndimage.gaussian_filter(point, 2, mode="constant")
    np.testing.assert_allclose(kernel("gaussian:2"), expected)
    assert kernel("gaussian:14,size=5").shape == (5, 5)


def test_simple_kernels():
    np.testing.assert_allclose(kernel("uniform:4"), np.full((4, 4), 1 / 16))
    rational = kernel("rational:9")
    assert rational[4, 4] / rational[2, 5] == pytest.approx(6)
    assert 1 / kernel("disk:5.3").max() == pytest.approx(np.pi * 5.3**2, rel=0.005)


def test_motion_runs_anticlockwise_from_the_horizontal():
    np.testing.assert_allclose(kernel("motion:7"), np.full((1, 7), 1 / 7))
    np.testing.assert_allclose(kernel("motion:7,angle=90"), np.full((7, 1), 1 / 7))
    slanted = kernel("motion:11,angle=45")
    centre = len(slanted) // 2
    assert slanted[centre - 3, centre + 3] > 0 == slanted[centre + 3, centre + 3]


def test_simulation_mirrors_the_surroundings(rng):
    x, k = rng.random((20, 23)), rng.random((5, 4))
    np.testing.assert_allclose(
        blur(x[None], k[None], False)[0], ndimage.convolve(x, k, mode="reflect")
    )


def pattern(spec, size=128):
    return measured_samples(
        specs.parse("sampling", spec),
        Layout("yx"),
        (1, 1, size, size),
        np.random.default_rng(0),
        [],
    )[0, 0]


def test_radial_lines_and_phantom_match_the_paper():
    assert pattern("radial:22").sum() == 2665
    start = imrestore.mri(phantom(), "radial:22", noise=5e-4, iterations=0).summary
    assert start["snr"] == pytest.approx(5.421, abs=0.002)


def test_cartesian_keeps_whole_columns_and_the_centre():
    measured = pattern("cartesian:4")
    assert (measured == measured[0]).all()
    assert measured[0].sum() == 32
    assert measured[0, 52:76].all()


def test_random_is_denser_towards_dc():
    measured = pattern("random:kept=0.25,centre=8")
    assert measured.mean() == 0.25
    assert measured[60:68, 60:68].all()
    assert measured[32:96, 32:96].mean() > 2 * measured[:16].mean()
