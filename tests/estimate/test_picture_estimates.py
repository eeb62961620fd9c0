"""What is worked out from a picture and its kernel: noise, hot pixels and a PSF's background."""

import numpy as np
import pytest
import skimage.data

from imrestore.estimate.hot_pixels import find_hot_pixels, is_spike
from imrestore.estimate.measured_psf import check_placing, cleaned
from imrestore.estimate.white_noise import white_noise

BOX = np.ones((1, 3, 3))
LINE = np.exp(-((np.arange(-15, 16) / 1.5) ** 2) / 2)
PSF = 3000 * np.outer(LINE, LINE)


def noise_of(picture, known=None):
    return white_noise(picture[None], known, (-np.inf, np.inf), 255, False)


def test_texture_is_not_taken_for_noise(rng):
    picture = rng.normal(100, 2, (128, 128))
    picture[:, 64:] += skimage.data.grass()[:128, :64]
    assert noise_of(picture) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("missing", [0.1, 0.7])
def test_missing_pixels_are_not_taken_for_noise(rng, missing):
    known = rng.random((128, 128)) > missing
    found = noise_of(rng.normal(100, 2, known.shape) * known, known[None])
    assert 1.3 < found < 2.2


def test_a_star_under_a_sharp_kernel_is_not_a_hot_pixel():
    star, sharp = np.zeros((1, 32, 32)), BOX.copy()
    star[0, 9, 9] = sharp[0, 1, 1] = 20
    assert find_hot_pixels(star, 1).size == 1
    assert [is_spike(kernel) for kernel in (BOX, sharp)] == [False, True]


def test_sparse_photons_are_not_hot_pixels(rng):
    photons = rng.poisson(0.01, (1, 128, 128))
    assert find_hot_pixels(photons, 0.5).size == 0


def test_a_hot_pixel_is_not_judged_by_hidden_neighbours():
    known = np.ones((1, 32, 32), bool)
    known[0, 8:11, 8:11], known[0, 9, 9] = False, True
    assert find_hot_pixels(100.0 * known, 1, known).size == 0


def test_a_speck_beside_a_measured_psf_goes_with_its_background(rng):
    bead = PSF + 100
    bead[3:5, 3:5] += 200
    psf = cleaned(rng.poisson(bead).astype(float)).psf
    assert not psf[:7, :7].any()
    assert psf.sum() == pytest.approx(PSF.sum(), rel=0.02)


def test_a_measured_psfs_background_and_noise_are_found(rng):
    bead = np.pad(PSF, 60)
    found = cleaned(bead + rng.normal(100, 4, bead.shape))
    assert found.background == pytest.approx(100, abs=1.5)
    assert found.noise == pytest.approx(4, rel=0.15)


def test_falling_wings_are_not_a_background():
    offsets = np.arange(-15, 16)
    assert cleaned(1 / (1 + offsets[:, None] ** 2 + offsets**2)) is None


def test_a_psfs_offset_is_measured():
    assert check_placing(PSF) == (None, None)
    offset, edge_level = check_placing(np.roll(PSF, (3, -2), axis=(0, 1)))
    assert offset == pytest.approx([3, -2])
    assert edge_level is None


def test_the_level_at_which_a_psf_is_cut_off_is_measured():
    offset, edge_level = check_placing(0.9 * PSF + 0.1 * PSF.max())
    assert offset is None
    assert edge_level == pytest.approx(0.1)


def test_a_hot_pixel_is_taken_from_every_plane_of_a_stack(rng):
    stack = rng.normal(0, 1, (1, 9, 24, 24))
    stack[0, 3:6] += 20 * np.arange(24)  # On this slope no one plane shows it.
    stack[..., 7, 11] += 40
    assert sum(find_hot_pixels(plane[None], 8).size for plane in stack[0]) == 6
    found = find_hot_pixels(stack, 8)
    assert np.transpose(found.places).tolist() == [[0, z, 7, 11] for z in range(9)]
    assert abs(found.guesses - (stack[0, :, 7, 11] - 40)).max() < 4
    known = np.ones(stack.shape, bool)
    known[0, 4, 7, 11] = False
    assert find_hot_pixels(stack, 8, known).size == 8
