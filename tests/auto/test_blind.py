"""Deblurring with no kernel given."""

import json
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from camera import blurred, disk, gaussian, streak
from PIL import Image
from reference import psnr
from scipy import ndimage, optimize
from scoring import aligned_psnr, captures
from unknown_blurs import likeness, wandering

import imrestore
from imrestore.estimate import crops
from imrestore.estimate.blind.level import Grey, PyramidLevel
from imrestore.estimate.periodogram import power
from imrestore.functions.base import Steps
from imrestore.functions.fused import EdgeCount
from imrestore.measurements.dataset import Input
from imrestore.measurements.picture.pixels import Pixels
from imrestore.operators.fourier import Fourier
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.restore import prepare
from imrestore.settings import Settings
from imrestore.tasks import TASKS

SHARP = skimage.data.camera()[40:296, 130:386]
SHAKE = wandering(np.random.default_rng(1), 12)


def observed(kernel, truth=SHARP, sigma=1.0):
    noise = np.random.default_rng(0).normal(0, sigma, truth.shape)
    return (blurred(truth.astype(float), kernel) + noise).round().clip(0, 255).astype("u1")


@pytest.mark.parametrize("sigma", [1, 5])
def test_shake_gets_most_of_the_true_kernels_gain(sigma):
    gains = []
    for seed in range(3):
        kernel = wandering(np.random.default_rng(seed), 12)
        picture = observed(kernel, sigma=sigma)
        found, told = imrestore.deblur(picture), imrestore.deblur(picture, kernel)
        before, *after = (aligned_psnr(x, SHARP) for x in (picture, found.image, told.image))
        gains.append(np.subtract(after, before))
    assert all(ours > 0.6 * best > 2 for ours, best in gains)
    assert found.summary["kernel"].startswith("estimated")
    assert found.summary["settings"]["kernel"] == "auto"


def test_real_captures(data):
    picture, _, sharp = list(captures(data))[5]
    assert aligned_psnr(imrestore.deblur(picture).image, sharp) > 35


@pytest.mark.parametrize(
    ("kernel", "name", "size"),
    [(disk(4.5), "disk", 4.5), (gaussian(1.8), "gaussian", 1.8), (streak(15, 60), "motion", 15)],
)
def test_a_family_is_named_by_a_spec_that_gives_the_same_picture(kernel, name, size):
    picture = observed(kernel)
    found = imrestore.deblur(picture)
    family, numbers = found.summary["kernel"].split(":")
    assert (family, float(numbers.split(",")[0])) == (name, pytest.approx(size, rel=0.08))
    np.testing.assert_array_equal(
        imrestore.deblur(picture, found.summary["kernel"]).image, found.image
    )


def test_only_a_stated_kernel_has_its_width_doubted(monkeypatch):
    monkeypatch.setattr(
        "imrestore.estimate.kernel_check.check_kernel", lambda *_, **__: (None, 0.5)
    )
    seen = blurred(skimage.data.camera()[40:296, 130:386], disk(4))
    for kernel, width in (("auto", 1), ("disk:4", 0.5)):
        result = imrestore.deblur(seen.round().astype("u1"), kernel, iterations=1)
        assert result.summary["recipe"]["kernel_width"] == width


def test_the_family_and_the_size_can_be_stated():
    picture = observed(disk(3))
    assert imrestore.deblur(picture, "auto:gaussian").summary["kernel"].startswith("gaussian")
    found = imrestore.deblur(observed(SHAKE), "auto:shake,size=7").kernel
    assert np.ptp(np.argwhere(found), axis=0).max() < 7


def test_colour_depth_and_scale_do_not_matter():
    colour = observed(SHAKE, skimage.data.astronaut()[:256, 100:356])
    eight = imrestore.deblur(colour, iterations=1).kernel
    assert likeness(eight, SHAKE) > likeness(eight[::-1, ::-1], SHAKE) + 0.1
    for same in (colour.astype("u2") * 257, colour * 1e-3):
        assert likeness(imrestore.deblur(same, iterations=1).kernel, eight) > 0.95


def _moving_subject():
    subject = ndimage.gaussian_filter(np.pad(np.ones((150, 150)), 53), 3)
    return (subject * observed(SHAKE) + (1 - subject) * SHARP).round().astype("u1")


@pytest.mark.parametrize(
    "picture",
    [
        SHARP,
        skimage.data.chelsea(),
        _moving_subject(),
        np.full((64, 64), 9, "u1"),
        np.full((64, 64), 255, "u1"),
        np.random.default_rng(0).random((80, 80)),
    ],
    ids=["grey", "colour", "moving subject", "flat", "white", "noise"],
)
def test_no_credible_blur_leaves_the_picture_unchanged(picture):
    result = imrestore.deblur(picture)
    np.testing.assert_array_equal(result.image, picture)
    assert (result.summary["kernel"], result.kernel.tolist()) == ("identity", [[1]])
    assert "unchanged" in result.summary["notes"][-1]
    assert "--kernel" in result.summary["notes"][-1]


def test_a_stated_noise_is_still_removed_from_a_sharp_picture():
    noisy = observed(np.ones((1, 1)), sigma=10)
    assert psnr(imrestore.deblur(noisy, noise=10).image, SHARP) > psnr(noisy, SHARP) + 2


def test_a_large_picture_is_judged_by_its_informative_crops(monkeypatch):
    monkeypatch.setattr(crops, "_SIDE", 256)
    stripes = np.tile(127 + 100 * np.sin(np.arange(512) / 5), (256, 1))
    page = Pixels(np.hstack([stripes, observed(SHAKE)]).astype("u1")[None])
    np.testing.assert_array_equal(crops.informative_crops(page, 2)[0].data[0], observed(SHAKE))
    # The blurred part has the more contrast, and the other is plainly sharp.
    mixed = np.hstack([observed(disk(4)), SHARP // 3, SHARP // 3])
    assert "only a part" in imrestore.deblur(mixed).summary["notes"][-1]


@pytest.mark.parametrize(
    ("true", "guess"),
    [
        (gaussian(1.3), "gaussian:1.7"),
        (streak(11, 30), "motion:12,angle=37"),
        (SHAKE, ndimage.gaussian_filter(np.pad(SHAKE, 2), 1)),
    ],
)
def test_refining_corrects_a_guess_and_keeps_its_centre(true, guess):
    picture = observed(true)
    obeyed, refined = (imrestore.deblur(picture, guess, refine_kernel=r) for r in (False, True))
    assert psnr(refined.image, SHARP) > psnr(obeyed.image, SHARP) + 1


def test_a_saved_kernel_reads_back_to_the_same_picture(cli):
    Image.fromarray(observed(SHAKE)[:160, :160]).save("in.png")
    found = cli("deblur in.png -o a.npy --save-kernel k.npy --plot plot.png")
    assert found["kernel"].startswith("estimated")
    assert found["warnings"] == []
    replay = "deblur in.png --recipe a.npy.run.json --overwrite"  # So that one search serves.
    for name in "k.tif", "k.png", "k.csv", "k.txt":
        assert cli(f"{replay} --save-kernel {name}")["warnings"] == [], name
    for name in "k.npy", "k.tif", "k.png", "k.csv", "k.txt":
        assert cli(f"deblur in.png -o b.npy --overwrite --kernel {name}")["warnings"] == [], name
        assert psnr(np.load("a.npy"), np.load("b.npy") + 1e-9) > 70, name


def test_a_batch_finds_each_files_own_kernel(cli):
    Path("in").mkdir()
    for name, kernel in (("a", disk(3)), ("b", gaussian(2))):
        Image.fromarray(observed(kernel)).save(f"in/{name}.png")
    lines = cli.run(
        "deblur in -o out --save-kernel kernels --iterations 1 --json"
    ).stdout.splitlines()
    assert [json.loads(line)["kernel"][:4] for line in lines] == ["disk", "gaus"]
    assert sorted(path.name for path in Path("kernels").iterdir()) == [
        "a.kernel.tif",
        "b.kernel.tif",
    ]


def test_progress_covers_the_estimate():
    told, settings = [], Settings.parse(TASKS["deblur"], {})
    prepare(Input(observed(SHAKE), {"kernel": None}), settings, Hooks(told.append))
    assert told[0].startswith("finding the kernel")
    assert told[-1] == "refining the kernel"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("deblur face.png --simulate", "--kernel"),
        ("deblur face.png --kernel auto:zoom", "shake"),
        ("deblur face.png --kernel auto:shake,size=2", "size"),
        ("deblur sample:astronaut --kernel auto;disk:1;disk:1", "alone"),
        ("deblur face.png --save-kernel k.jpg", ".png"),
        ("deblur face.png --kernel disk:20 --refine-kernel", "third"),
        ("inpaint face.png --mask face.png --kernel auto", "cannot find"),
        ("deblur tiny.npy", "48 pixels"),
    ],
)
def test_refusals(cli, words, named):
    np.save("tiny.npy", np.eye(20))
    assert named in cli.refuses(words)


def test_the_kernel_step_is_non_negative_least_squares(rng):
    level = PyramidLevel(Grey(np.zeros((25, 25), "f4"), np.zeros((25, 25), bool), 0.0), 5)
    sharp, true = rng.normal(size=level.fourier.shape).astype("f4"), rng.normal(0.3, 1, (5, 5))
    seen = ndimage.convolve(sharp, true, mode="wrap").astype("f4")
    a, b = level.fourier.forward(np.stack([sharp, seen]))
    found = level.fitted(np.ones((5, 5), "f4"), power(a), a.conj() * b, 200)
    columns = [np.roll(sharp, (i - 2, j - 2), (0, 1)).ravel() for i, j in np.ndindex(5, 5)]
    best = optimize.nnls(np.transpose(columns), seen.ravel())[0]
    np.testing.assert_allclose(found.ravel(), best / best.sum(), atol=1e-4)


def test_counting_edges_keeps_long_gradients_whole_and_drops_the_rest(rng):
    x = rng.normal(size=(1, 9, 8))
    term, pull = EdgeCount(0.5, Fourier((9, 8), x.dtype), True), np.zeros_like(x)
    term.sweep(x, np.zeros((2, *x.shape)), Steps(0.4, 0.4, 0, 0), pull)
    steps = term.operator(x)
    kept = steps * (0.4 / 2 * (steps**2).sum(axis=0) > 0.5)
    np.testing.assert_allclose(pull, 0.4 * term.operator.adjoint(kept), atol=1e-12)
