"""Noise, weights and models chosen from the data."""

import numpy as np
import pytest
import skimage.data
from reference import psnr
from scipy import ndimage

import imrestore

PICTURE = skimage.data.camera()[60:260, 150:350].astype(float)


def photograph(kernel, sigma, truth=PICTURE):
    noise = sigma * np.random.default_rng(0).normal(size=truth.shape)
    blurred = ndimage.convolve(truth, kernel / kernel.sum()) + noise
    return np.clip(np.rint(blurred), 0, 255).astype(np.uint8)


def chosen(b, kernel, **options):
    return imrestore.deblur(b, kernel, iterations=0, model="tv", **options).summary


@pytest.mark.parametrize("sigma", [1, 4, 12])
@pytest.mark.parametrize("gain", [1, 1.6])
def test_noise_estimate(sigma, gain):
    b = photograph(np.eye(7), sigma, gain * PICTURE)
    assert chosen(b, np.eye(7))["noise"] == pytest.approx(np.hypot(sigma, 12**-0.5), rel=0.2)


def peppered(picture, fraction):
    rng = np.random.default_rng(1)
    hit = rng.random(picture.shape) < fraction
    return np.where(hit, rng.choice([0, 255], picture.shape), picture).astype(np.uint8)


@pytest.mark.parametrize("fraction", [0.01, 0.2])
def test_salt_and_pepper_costs_little(fraction):
    clean = photograph(kernel := np.eye(9), 1)
    results = (imrestore.deblur(b, kernel).image for b in (peppered(clean, fraction), clean))
    assert np.subtract(*(psnr(result, PICTURE) for result in results)) > -5


@pytest.mark.parametrize(
    ("kind", "bits"), [("photograph", 8), ("scientific", 8), ("scientific", 16)]
)
def test_the_network_fills_many_impulses_and_not_its_first_pass(kind, bits, monkeypatch):
    """All 16 bits make an emission image, which has a plan of its own."""

    def score():
        return psnr(imrestore.deblur(b, kernel, model="learned", kind=kind).image / scale, PICTURE)

    b, scale = peppered(photograph(kernel := np.eye(9), 1), 0.2), (2**bits - 1) // 255
    if bits == 16:
        between = np.random.default_rng(2).integers(scale, size=b.shape) * ((b > 0) & (b < 255))
        b = (b.astype(int) * scale + between).astype(np.uint16)
    plain = score()
    monkeypatch.setattr("imrestore.auto.stages._NEARLY_WHOLE", 0)
    assert plain > score() + 0.2


def test_stated_impulses_allow_for_slight_noise():
    clean = photograph(kernel := np.ones((9, 9)), 1)
    result = imrestore.deblur(peppered(clean, 0.01), kernel, noise="impulse:0.01")
    assert psnr(result.image, PICTURE) > psnr(clean, PICTURE) + 3


@pytest.mark.parametrize("sigma", [30, 80])
def test_clipped_noise_is_no_salt_and_pepper(sigma):
    assert not any(
        "hot" in note for note in chosen(photograph(np.eye(9), sigma), np.eye(9))["notes"]
    )


def test_choices_follow_the_bit_depth_and_ignore_the_reference():
    b = photograph(np.ones((5, 5)), 3)
    weight = chosen(b, "uniform:5")["tv_weight"]
    assert chosen(b * np.uint16(257), "uniform:5")["tv_weight"] == pytest.approx(
        257 * weight, rel=0.01
    )
    assert chosen(b, "uniform:5", reference=PICTURE.T)["tv_weight"] == weight


def test_pinning_the_weight_repeats_the_picture():
    b = photograph(np.ones((5, 5)), 3)
    first = imrestore.deblur(b, "uniform:5")
    again = imrestore.deblur(b, "uniform:5", tv_weight=first.summary["tv_weight"])
    np.testing.assert_array_equal(again.image, first.image)


def test_an_inexact_kernel_raises_the_weight():
    stated = np.pad(np.ones((7, 7)), 1)
    actual = ndimage.rotate(stated, 15, reshape=False, order=1) + 2 * np.pad([[1.0]], 4)
    right, wrong = (
        chosen(photograph(k, 0.5, 0.8 * PICTURE + 20), stated)["tv_weight"]
        for k in (stated, actual)
    )
    assert wrong > 2 * right


@pytest.mark.parametrize("model", ["tv", "wavelet", "both"])
@pytest.mark.parametrize(("kernel", "sigma"), [(np.ones((9, 9)), 1), (np.eye(11), 8)])
def test_the_weight_is_near_the_best(cameraman, model, kernel, sigma):
    truth = cameraman[20:180, 40:200].astype(float)
    b = photograph(kernel, sigma, truth)
    low, ours, high = (
        psnr(imrestore.deblur(b, kernel, model=model, strength=s).image, truth)
        for s in (0.6, 1, 1.7)
    )
    assert ours > max(low, high) - 0.3


@pytest.mark.parametrize(
    ("task", "options", "model"),
    [
        ("deblur", {"kernel": "disk:2"}, "learned"),
        ("deblur", {"kernel": "disk:2", "start": "zero"}, "tv"),
        ("deblur", {"kernel": "disk:2", "wavelet": "db2"}, "wavelet"),
        ("deblur", {"kernel": "disk:2", "tv_weight": 1, "wavelet_weight": 1}, "both"),
        ("inpaint", {"mask": np.eye(64)}, "patch"),
        ("inpaint", {"mask": np.eye(64), "algorithm": "fista"}, "tv"),
        ("inpaint", {"mask": np.eye(64), "certify": 0.1}, "tv"),
    ],
)
def test_the_automatic_model_is_one_that_the_options_allow(face, task, options, model):
    assert getattr(imrestore, task)(face, iterations=1, **options).summary["model"] == model
