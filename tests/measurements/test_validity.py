"""What is no measurement is left out: fill, NaN, clipping, hot pixels and a volume's mask."""

import camera
import frames
import numpy as np
import pytest
from frames import psnr
from scipy import ndimage

import imrestore
from imrestore.estimate.validity import clipping_level, fill_value

DEEP = {"kernel": "gaussian:1.6,z=1.5", "axes": "zyx"}


def exposed(light, rng):
    return (2 * rng.poisson(light / 2) + rng.normal(100, 2, light.shape)).round().astype("u2")


@pytest.fixture(scope="module")
def specimen():
    """The truth, the stack, and its restoration."""
    rng = np.random.default_rng(0)
    light = 2000 * frames.scene("fibres", rng, (16, 48, 48))
    stack = exposed(ndimage.gaussian_filter(light, (1.5, 1.6, 1.6)), rng)
    return light + 100, stack, imrestore.deblur(stack, **DEEP).image


@pytest.fixture(scope="module")
def sky():
    rng = np.random.default_rng(1)
    light = 700 + 4000 * frames.scene("galaxies", rng, (128, 128))
    seen = camera.blurred(light, camera.gaussian(1.8)) + rng.normal(0, 20, light.shape)
    return light, seen.astype("f4"), imrestore.deblur(seen, "gaussian:1.8").image


@pytest.mark.parametrize("shape", ["wedge", "planes"])
def test_a_stacks_fill_is_left_out_and_stays(specimen, shape):
    truth, stack, whole = specimen
    z, _, x = np.indices(stack.shape)
    fill = x < 1.5 * z if shape == "wedge" else (z == 0) | (z == 15)
    result = imrestore.deblur(np.where(fill, 0, stack), **DEEP)
    assert psnr(result.image[~fill], truth[~fill]) > psnr(whole[~fill], truth[~fill]) - 1
    assert not result.image[fill].any()
    assert any("no data" in note for note in result.summary["notes"])
    again = imrestore.deblur(np.where(fill, 0, stack), recipe=result)
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize(("value", "ground"), [(0, 0), (0, 700), (np.nan, 0), (-9999, 0)])
def test_a_skys_fill_is_left_out_and_stays(sky, value, ground):
    fill = np.pad(np.add(*np.indices(sky[0].shape)) < 30, [(0, 20), (12, 0)], constant_values=True)
    truth, seen, whole = (np.pad(each, [(0, 20), (12, 0)]) for each in sky)
    result = imrestore.deblur(np.where(fill, np.float32(value), seen - ground), "gaussian:1.8")
    assert result.summary["kind"] == "scientific"
    assert result.summary["noise"] == pytest.approx(20, rel=0.15)
    assert psnr(result.image[~fill] + ground, truth[~fill]) > psnr(whole[~fill], truth[~fill]) - 1
    np.testing.assert_array_equal(result.image[fill], value)


def test_each_dye_has_its_own_fill(sky):
    dyes = np.stack([sky[1]] * 2)
    dyes[0, :, :20] = dyes[1, :20] = 0
    result = imrestore.deblur(dyes, "gaussian:1.8", axes="cyx").image
    np.testing.assert_array_equal(result == 0, dyes == 0)
    assert psnr(result[1, 24:], sky[0][24:]) > psnr(sky[2][24:], sky[0][24:]) - 1


def test_a_page_of_fill_and_a_plot_of_nan(cli, sky):
    pages = np.stack([sky[1], np.full_like(sky[1], np.nan), sky[1]])
    pages[2, :9] = np.nan
    np.save("in.npy", pages)
    cli("deblur in.npy --axes zyx --kernel gaussian:1.8 -o out.npy --plot out.png")
    np.testing.assert_array_equal(np.isnan(np.load("out.npy")), np.isnan(pages))
    assert psnr(np.load("out.npy")[0], sky[0]) > psnr(sky[2], sky[0]) - 1


@pytest.mark.parametrize("kind", ["counts", "clipped noise", "no noise", "rounded", "box"])
def test_a_ground_that_really_is_zero_is_not_fill(kind, rng):
    bodies = 300.0 * (ndimage.gaussian_filter(rng.normal(size=(128, 128)), 8) > 0.02)
    light = ndimage.gaussian_filter(bodies, 1.5)
    picture = {
        "counts": rng.poisson(light / 30 + 0.02),
        "clipped noise": (light + rng.normal(-4, 4, light.shape)).clip(0),
        "no noise": light,
        "rounded": light.round(),
        "box": ndimage.uniform_filter(bodies, 5).round(3),
    }[kind]
    assert np.mean(picture == 0) > 0.2 and fill_value(picture[None]) is None


def test_a_sky_that_was_taken_off_and_rounded_is_not_fill():
    assert fill_value(frames.make_frame(34, real=True).frame[None]) is None


def test_sparse_counts_are_not_fill(rng):
    assert fill_value(rng.poisson(0.05, (1, 12, 64, 64))) is None


@pytest.mark.parametrize(("top", "dtype"), [(1.0, "f4"), (4095, "u2")])
def test_clipping_below_the_types_maximum_is_found(top, dtype, rng):
    light = camera.blurred(frames.scene("star field", rng, (96, 96)), camera.gaussian(2))
    light = (light * 4 / light.max() + rng.normal(0.05, 0.004, light.shape)) * top
    clipped = light.clip(0, top).astype(dtype)
    found, told = (imrestore.deblur(clipped, "gaussian:2", saturation=s) for s in ("auto", top))
    np.testing.assert_array_equal(found.image, told.image)
    assert found.summary["recipe"]["saturation"] == top and not found.summary["warnings"]


@pytest.mark.parametrize("rounded", [False, True])
def test_a_flat_top_that_is_not_clipped(rounded):
    light = ndimage.gaussian_filter(np.pad(np.full((40, 40), 200.0), 20), 2)[None]
    assert clipping_level(light.round() if rounded else light) is None


def test_a_stacks_hot_pixels_are_left_out(specimen, rng):
    truth, stack, whole = specimen
    hot = stack.copy()
    hot[:, *rng.integers(0, 48, (2, 3))] += 2500
    result = imrestore.deblur(hot, **DEEP)
    assert psnr(result.image, truth) > psnr(whole, truth) - 0.3
    assert "48 hot or dead pixels are left out" in result.summary["notes"]


@pytest.mark.parametrize("deep", [False, True])
def test_a_volume_takes_a_mask(specimen, deep):
    truth, stack, whole = specimen
    mask = np.zeros(stack.shape, bool)
    mask[:, 20:22] = True
    mask[7] = deep
    mask = mask if deep else mask[0]
    result = imrestore.inpaint(np.where(mask, 9000, stack), mask, **DEEP)
    assert result.summary["model"] == "hessian"
    assert psnr(result.image, truth) > psnr(whole, truth) - 1
