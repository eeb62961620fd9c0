"""Kinds of fault that restoration tools are prone to, each on a small input."""

import numpy as np
import pytest
from reference import centred_fft, psnr, small_picture
from scipy import ndimage

import imrestore
from imrestore.priors.registry import models_for
from imrestore.solvers.registry import ALGORITHMS

MODELS = ["tv", "wavelet", "both", "patch"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("level", [0, 77])
def test_a_constant_stays_that_constant(model, level):
    flat = np.full((32, 32), level, np.uint8)
    for result in (
        imrestore.deblur(flat, "gaussian:1.5", model=model),
        imrestore.inpaint(flat, np.eye(32), model=model),
        imrestore.mri(flat, "radial:8", model=model),
    ):
        np.testing.assert_allclose(result.image, level, atol=1e-4 * level)
        assert result.summary["stop"] == ("budget" if model in ("glow", "patch") else "converged")


@pytest.mark.parametrize("model", MODELS)
def test_a_block_on_black_is_finite(model):
    block = np.zeros((32, 32))
    block[10:20, 12:22] = 200
    result = imrestore.deblur(block, "uniform:3", simulate=True, model=model)
    assert np.isfinite(result.history["objective"]).all()
    assert result.summary["isnr"] > 10


@pytest.mark.parametrize("shape", [(45, 45), (17, 19), (129, 255)])
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize("frame", ["undecimated", "orthogonal"])
@pytest.mark.parametrize("model", MODELS)
def test_odd_sizes_do_not_shift_a_point(shape, boundary, frame, model):
    point = np.zeros(shape)
    point[7, 11] = 100
    options = {"boundary": boundary, "frame": frame, "model": model, "iterations": 30}
    image = imrestore.deblur(point, "gaussian:1,size=9", simulate=True, **options).image
    assert image.shape == shape
    assert np.unravel_index(image.argmax(), shape) == (7, 11)


def test_an_even_kernel_is_centred_at_half(face):
    kernel = np.zeros((4, 4))
    kernel[2, 2] = 1
    np.testing.assert_allclose(
        imrestore.deblur(face, kernel, tv_weight=1e-4).image, face, atol=0.25
    )


def test_a_kernel_round_the_corners_warns(face):
    line = np.exp(-(np.arange(-4, 5) ** 2) / 4)
    summary = imrestore.deblur(face, np.fft.ifftshift(np.outer(line, line)), iterations=1).summary
    assert "ifftshift" in summary["warnings"][0]


def test_the_kernel_is_not_flipped(face):
    kernel = np.zeros((7, 7))
    kernel[3, 1:5], kernel[0:3, 1] = 2, 1
    blurred = ndimage.convolve(face.astype(float), kernel / kernel.sum())
    right, wrong = (
        imrestore.deblur(blurred, kernel, flip_kernel=flip, reference=face, noise=1).summary["isnr"]
        for flip in (False, True)
    )
    assert right > 8 > 0 > wrong


def test_a_frame_sized_kernel_costs_nothing_more(face, rng):
    kernel = rng.random((15, 15))
    small, padded = (
        imrestore.deblur(face, k, simulate=True, noise=1)
        for k in (kernel, np.pad(kernel, (25, 24)))
    )
    np.testing.assert_allclose(small.image, padded.image, atol=1e-3)
    assert small.summary["objective"] == pytest.approx(padded.summary["objective"])


@pytest.mark.parametrize("model", MODELS)
def test_a_cropped_ramp_does_not_ring(model):
    ramp = np.add.outer(np.arange(80.0), 2 * np.arange(80.0))
    blurred = ndimage.uniform_filter(ramp, 7)[10:70, 10:70]
    image = imrestore.deblur(blurred, "uniform:7", model=model, noise=0.5).image
    # These priors may turn a slope into stairs, but must never overshoot.
    assert abs(image - ramp[10:70, 10:70]).max() < 7
    assert np.diff(image, axis=1).min() > -0.5


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_holes_on_the_edges(dtype):
    mask = np.zeros((32, 32), bool)
    mask[:3, :3] = mask[-3:, -3:] = mask[:3, -3:] = mask[-3:, :3] = True
    mask[14:18, :2] = mask[14:18, -2:] = mask[:2, 14:18] = mask[-2:, 14:18] = True
    image = imrestore.inpaint(np.where(mask, 0, 128).astype(dtype), mask).image
    np.testing.assert_allclose(image, 128, atol=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_opposite_edges_never_meet(model):
    picture, mask = np.zeros((32, 32)), np.zeros((32, 32), bool)
    picture[:, 16:], mask[4:28, :3] = 255, True
    assert abs(imrestore.inpaint(picture, mask, model=model).image[:, :8]).max() < 1


@pytest.mark.parametrize("options", [{}, {"noise": 2}, {"kernel": "uniform:3"}])
def test_hidden_pixels_do_not_leak(face, rng, options):
    mask = rng.random(face.shape) < 0.2
    black, white, nan = (
        imrestore.inpaint(np.where(mask, hidden, face), mask, **options).image
        for hidden in (0.0, 255.0, np.nan)
    )
    np.testing.assert_array_equal(black, white)
    np.testing.assert_array_equal(black, nan)


@pytest.mark.parametrize("model", MODELS)
def test_channels_do_not_mix(model):
    red = np.zeros((32, 32, 3))
    red[8:24, 8:24, 0] = 200
    image = imrestore.deblur(red, "gaussian:1", simulate=True, model=model).image
    assert abs(image[..., 1:]).max() < 1e-3


@pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
def test_more_weight_means_less_variation(algorithm):
    tv = "tv" in models_for(algorithm)
    variations = []
    for weight in (0.3, 3, 30):
        options = {"tv_weight": weight} if tv else {"wavelet_weight": weight, "frame": "orthogonal"}
        options |= {"algorithm": algorithm.name, "iterations": 100}
        x = imrestore.deblur(small_picture(), "uniform:3", simulate=True, noise=2, **options).image
        variations.append(np.hypot(np.diff(x, axis=0)[:, 1:], np.diff(x, axis=1)[1:]).sum())
    assert variations[0] > variations[1] > variations[2]


def test_mask_spellings(face, rng):
    mask = rng.random(face.shape) < 0.2
    expected = imrestore.inpaint(face, mask).image
    for spelt in (
        mask * 1,
        mask * np.uint8(255),
        mask * np.uint16(65535),
        np.dstack([mask * 255] * 3),
    ):
        np.testing.assert_array_equal(imrestore.inpaint(face, spelt).image, expected)
    np.testing.assert_array_equal(imrestore.inpaint(face, ~mask, invert_mask=True).image, expected)


def test_mask_polarity_warns(face):
    summary = imrestore.inpaint(face, 1 - np.eye(64), model="tv", iterations=1).summary
    assert "--invert-mask" in summary["warnings"][0]


@pytest.mark.parametrize("factor", [1e-24, 1e13])
@pytest.mark.parametrize("task", ["deblur", "inpaint", "mri"])
def test_automatic_choices_follow_the_scale(face, rng, task, factor):
    noisy = ndimage.uniform_filter(face * 1.0, 3) + rng.normal(size=face.shape)
    data, degradation = {
        "deblur": (noisy, "uniform:3"),
        "inpaint": (noisy, rng.random(face.shape) < 0.3),
        "mri": (centred_fft(noisy), "random:kept=0.4"),
    }[task]
    restore = getattr(imrestore, task)
    expected, scaled = (restore(data * f, degradation).image / f for f in (1, factor))
    assert psnr(abs(scaled), abs(expected)) > 60


def test_k_space_centring_and_phase():
    point = np.zeros((33, 35), complex)
    point[9, 22] = 5 * np.exp(0.7j)
    image = imrestore.mri(centred_fft(point), tv_weight=1e-5).image
    np.testing.assert_allclose(image, point, atol=1e-3)


def test_a_global_phase_changes_no_magnitude(face):
    plain, turned = (
        imrestore.mri(centred_fft(face) * np.exp(1j * phase), "radial:20").image for phase in (0, 1)
    )
    assert psnr(abs(turned), abs(plain)) > 60


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, np.longdouble])
def test_every_kind_of_number(face, dtype):
    values = (face > 99 if dtype is bool else face // 2).astype(dtype)
    assert imrestore.deblur(values, "uniform:3", simulate=True, noise=1).summary["isnr"] > 3
    assert np.isfinite(imrestore.deblur(values, "uniform:3", iterations=3).image).all()


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_scales_beyond_single_precision(face, factor):
    expected, scaled = (imrestore.deblur(face * f, "uniform:3").image / f for f in (1.0, factor))
    assert psnr(scaled, expected) > 60


@pytest.mark.parametrize("algorithm", ["sc-prsm", "adal", "admm-multi", "pdhg"])
def test_a_noise_free_scan_is_not_lost_in_round_off(algorithm):
    picture = small_picture(colour=True, size=80)
    assert (
        imrestore.mri(picture, "radial:20", algorithm=algorithm, iterations=200).summary["isnr"] > 1
    )


def test_an_empty_slice_stays_empty(face):
    image = imrestore.mri(np.stack([centred_fft(face), 0j * face]), "radial:20", axes="zyx").image
    assert psnr(abs(image[0]), face) > 22
    assert not image[1].any()
