"""Choices that must hold, or at least not be silent, when the input or an option changes."""

import numpy as np
import pytest
import skimage.data
import tifffile
from camera import blurred, disk, gaussian, psnr
from PIL import Image

import imrestore

TRUTH = skimage.data.camera()[40:296, 130:386].astype(float)


def soft(kernel, rng):
    return (blurred(TRUTH, kernel) + rng.normal(size=TRUTH.shape)).round().clip(0, 255).astype("u1")


@pytest.mark.parametrize("count", [140, 160, 600])
def test_more_hot_pixels_are_no_cliff(rng, count):
    spoilt = soft(gaussian(1.5), rng) // 2
    places = tuple(1 + 3 * each for each in np.divmod(rng.choice(85**2, count, False), 85))
    spoilt[places] += rng.integers(70, 127, count, "u1")
    summary = imrestore.deblur(spoilt, "gaussian:1.5", iterations=0).summary
    (note,) = (note for note in summary["notes"] if "hot or dead pixels are left out" in note)
    # One that lies on a strong edge does not stand out from its neighbours' range.
    assert 0.75 * count < int(note.split()[0]) <= count


@pytest.mark.parametrize("options", [{"precision": "double"}, {"iterations": 2999}])
def test_the_arithmetic_and_a_limit_do_not_change_the_model(face, options):
    plain, changed = (imrestore.deblur(face, "gaussian:0.8", **each) for each in ({}, options))
    assert changed.summary["model"] == plain.summary["model"] == "learned"
    np.testing.assert_allclose(changed.image, plain.image, atol=0.5)


@pytest.mark.parametrize(
    "options", [{"tol": 0.01}, {"start": "zero"}, {"set": {"alpha": 0.5}}, {"certify": 0.1}]
)
def test_an_option_that_changes_the_model_is_named_in_a_note(face, options):
    notes = " ".join(imrestore.deblur(face, "gaussian:0.8", **options).summary["notes"])
    assert f"--{next(iter(options))} the model is" in notes
    assert "auto would use learned" in notes


def test_a_recipe_is_refused_at_another_depth(cli, face):
    tifffile.imwrite("deep.tif", face * np.uint16(257))
    cli("deblur face.png --kernel disk:2 --model tv -o a.png")
    cli("deblur deep.tif --kernel disk:2 --model tv -o b.tif")
    assert "of this depth" in cli.refuses("deblur deep.tif --recipe a.png.run.json")
    assert "of this depth" in cli.refuses("deblur face.png --recipe b.tif.run.json")


def test_a_recipe_on_floats_of_another_scale_gets_a_warning(face):
    first = imrestore.deblur(face, "disk:2", model="tv")
    with pytest.warns(imrestore.ImrestoreWarning, match="another depth or scale"):
        imrestore.deblur(face / 255, recipe=first)


@pytest.mark.parametrize("name", ["chelsea", "coffee", "rocket", "astronaut", "grass", "brick"])
def test_a_photograph_in_16_bits_is_still_one(name):
    picture = getattr(skimage.data, name)() * np.uint16(257)
    summary = imrestore.deblur(picture, "gaussian:1", iterations=0, model="tv").summary
    assert summary["kind"] == "photograph"


@pytest.mark.parametrize("name", ["chelsea", "coffee"])
def test_a_lit_scene_with_photon_noise_in_all_16_bits_is_a_photograph(rng, name):
    picture = (20 * rng.poisson(10.0 * blurred(getattr(skimage.data, name)(), disk(3)))).astype(
        "u2"
    )
    assert imrestore.deblur(picture, "disk:3", iterations=0).summary["kind"] == "photograph"


def test_a_grid_of_kernels_is_obeyed(rng):
    widths = 0.4, 3.0, 3.0
    grid = np.array([[[np.pad(k, (25 - len(k)) // 2)] for k in map(gaussian, widths)]] * 2)
    seen = soft(gaussian(0.4), rng)  # The busiest crop is sharper than the central kernel.
    summary = imrestore.deblur(seen, grid, iterations=0, model="tv").summary
    assert summary["recipe"]["kernel_width"] == 1
    assert summary["noise"] < 2 * summary["white_noise"]


def test_a_stated_noise_warns_of_the_kernel_that_auto_would_use(rng):
    with pytest.warns(imrestore.ImrestoreWarning, match=r"auto would use --kernel disk:(3\.9|4)"):
        result = imrestore.deblur(soft(disk(4), rng), "gaussian:2", noise=1, iterations=0)
    assert result.summary["kernel"] == "gaussian:2"


def test_a_denoiser_beside_a_weight_is_refused(cli):
    assert "--denoiser" in cli.refuses(
        "deblur face.png --kernel disk:2 --denoiser a.onnx --tv-weight 1"
    )


def test_a_weight_beside_a_recipe_displaces_its_denoiser(face):
    first = imrestore.deblur(face, "disk:2", denoiser=lambda image, sigma: image)
    assert imrestore.deblur(face, recipe=first, tv_weight=1).summary["model"] == "tv"


@pytest.mark.parametrize("offset", [1e9, -1e9])
def test_values_far_from_zero_give_the_same_picture(rng, offset):
    seen = soft(gaussian(1.5), rng).astype(float)
    near, far = (imrestore.deblur(each, "gaussian:1.5").image for each in (seen, seen + offset))
    assert psnr(far - offset, TRUTH) == pytest.approx(psnr(near, TRUTH), abs=0.1)


@pytest.mark.parametrize(
    ("options", "stages"),
    [
        ({"model": "tv"}, ["tv, settled"]),
        ({"model": "glow"}, ["glow, budget:40"] * 3),
        ({"model": "patch"}, ["tv, budget:60", "patch, budget:12"]),
        ({"model": "patch", "start": "zero"}, ["patch, budget:12"]),
    ],
)
def test_the_summary_lists_the_stages(face, options, stages):
    assert imrestore.deblur(face, "disk:2", iterations=1, **options).summary["stages"] == stages


def test_only_the_stages_that_holes_need_are_run(cli, face):
    mask = np.zeros((128, 128), "u1")
    mask[40:70, 40:70] = 255
    Image.fromarray(np.tile(face, (2, 2))).save("tiled.png")
    Image.fromarray(mask).save("wide.png")
    mask[100] = 255
    Image.fromarray(mask).save("scratched.png")
    wide, scratched = (
        cli(f"inpaint tiled.png --mask {name}.png -o {name}.out.png")["stages"]
        for name in ("wide", "scratched")
    )
    assert wide == ["copied texture, budget:2"]
    assert scratched == ["patch, budget:24", *wide]
