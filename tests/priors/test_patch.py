"""The patch prior."""

import numpy as np
import pytest
import pywt
import scipy.fft
import skimage.data
from numpy.lib.stride_tricks import sliding_window_view
from reference import centred_fft, psnr
from skimage.restoration import inpaint_biharmonic

import imrestore
from imrestore.compiled import patches


def test_kernels_match_plain_numpy(rng):
    plane = rng.normal(size=(20, 23)).astype(np.float32)
    groups = np.empty((1, 16), np.int64)
    patches.match(plane, np.array([3 * 23 + 9]), 5, groups, 0, 1)
    windows = sliding_window_view(plane, (8, 8))
    distances = ((windows[:9, 4:15] - windows[3, 9]) ** 2).sum(axis=(2, 3))
    rows, columns = np.unravel_index(np.argsort(distances, axis=None)[:16], distances.shape)
    np.testing.assert_array_equal(groups[0], rows * 23 + columns + 4)

    spectra = scipy.fft.dctn(windows[rows, columns + 4], axes=(1, 2), norm="ortho")
    bands = pywt.wavedec(spectra, "haar", axis=0)
    kept = [band**9 / (band**8 + 1) for band in bands]
    kept[0][0, 0, 0] = bands[0][0, 0, 0]
    filtered = scipy.fft.idctn(pywt.waverec(kept, "haar", axis=0), axes=(1, 2), norm="ortho")
    expected, taper = np.zeros((2, 20, 23)), np.outer(np.kaiser(8, 2), np.kaiser(8, 2))
    for patch, i, j in zip(filtered, rows, columns + 4, strict=True):
        expected[:, i : i + 8, j : j + 8] += [taper * patch, taper]
    ours = patches.shrink_groups(plane, plane, False, groups, np.float32(1))
    np.testing.assert_allclose(ours / ours[1].max(), expected / expected[1].max(), atol=1e-5)


@pytest.mark.parametrize(("missing", "margin"), [(0.4, 1.5), (0.8, 0.6)])
def test_inpainting_beats_biharmonic(cameraman, rng, missing, margin):
    mask = rng.random(cameraman.shape) < missing
    ours = imrestore.inpaint(cameraman, mask)
    theirs = 255 * inpaint_biharmonic(cameraman * ~mask, mask)
    assert psnr(ours.image, cameraman) > psnr(theirs, cameraman) + margin
    assert not ours.history["objective"].any()


def test_a_large_hole_is_filled_smoothly():
    ramp = np.add.outer(np.linspace(100, 160, 160), np.linspace(0, 40, 160))
    mask = np.pad(np.ones((60, 60), bool), 50)
    assert abs(imrestore.inpaint(ramp * ~mask, mask).image - ramp).max() < 6


def test_only_the_surroundings_of_a_scratch_matter():
    picture = skimage.data.astronaut()
    mask = np.zeros(picture.shape[:2], bool)
    mask[200:330, 254:258] = True
    result = imrestore.inpaint(picture, mask, reference=picture)
    np.testing.assert_array_equal(result.image[~mask], picture[~mask])
    assert result.summary["psnr"] == pytest.approx(psnr(result.image, picture))
    assert psnr(result.image[mask], picture[mask]) > 25


@pytest.mark.parametrize("algorithm", ["sc-prsm", "admm", "adal"])
def test_deblurring_beats_tv(algorithm):
    picture = skimage.data.astronaut()[30:158, 150:278]
    options = {"kernel": "motion:9,angle=20", "simulate": True, "noise": 3}
    patch = imrestore.deblur(picture, model="patch", algorithm=algorithm, **options)
    assert patch.summary["psnr"] > imrestore.deblur(picture, **options).summary["psnr"] + 1
    assert not patch.history["penalty"].any()


def test_complex_pictures(face):
    truth = face * np.exp(1j * np.linspace(0, 3, 64))
    patch, tv = (
        imrestore.mri(
            centred_fft(truth), "radial:20", model=model, noise=0.5, reference=face
        ).summary
        for model in ("patch", "tv")
    )
    assert patch["psnr"] > tv["psnr"] + 1


@pytest.mark.parametrize("shape", [(1, 9), (5, 5), (9, 40, 3)])
def test_tiny_pictures(shape):
    mask = np.zeros(shape[:2], bool)
    mask[0, 2] = True
    np.testing.assert_allclose(imrestore.inpaint(np.full(shape, 7.0), mask).image, 7, atol=1e-4)


def test_a_pinned_penalty_still_runs_the_whole_schedule(face):
    assert (
        imrestore.inpaint(face, np.eye(64), noise=3, set={"beta": 0.5}).summary["iterations"] == 24
    )
