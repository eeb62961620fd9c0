"""The judge's readings of a blur: the choice of light, doubt, the sheet and the refusals."""

import shlex
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from camera import blurred, disk, exposed
from PIL import Image
from scipy import ndimage, stats
from unknown_blurs import wandering

import imrestore
from imrestore.auto import blind
from imrestore.estimate.blind import choice
from imrestore.estimate.blind.dark_rings import disk_from_rings
from imrestore.estimate.blind.families import Candidate
from imrestore.estimate.blind.sharpness import sharpness_index
from imrestore.estimate.blind.view import View
from imrestore.measurements.picture.pixels import Pixels

COLOUR = skimage.data.astronaut()[:224, 120:344].astype(float)
GREY = skimage.data.camera()[40:296, 130:386].astype(float)
SHAKE = wandering(np.random.default_rng(1), 12)


def stored(picture, sigma=1.0):
    noise = np.random.default_rng(0).normal(0, sigma, picture.shape)
    return (picture + noise).round().clip(0, 255).astype("u1")


def test_the_sharpness_index_is_that_of_pictures_with_random_phases(rng):
    """By its definition: the variation's mean and deviation under convolution with white noise."""
    picture = np.pad(ndimage.gaussian_filter(GREY[60:100, 60:100] - 100, 1), 12)

    def variation(u):
        return sum(abs(u - np.roll(u, 1, axis)).sum() for axis in (0, 1))

    noises = np.fft.fft2(rng.normal(size=(2000, *picture.shape)), norm="ortho")
    drawn = [variation(each) for each in np.fft.ifft2(np.fft.fft2(picture) * noises).real]
    expected = -stats.norm.logcdf(variation(picture), np.mean(drawn), np.std(drawn)) / np.log(10)
    assert sharpness_index(picture) == pytest.approx(expected, rel=0.2)


def rings(kernel, then=lambda picture: picture):
    page = Pixels(stored(then(blurred(GREY, kernel)), 0.5)[None], quantum=1)
    return disk_from_rings(View(page, "stored").evidence.periodogram, 60)


def test_dark_rings_give_a_disks_radius_after_any_smoothing_and_not_a_shakes():
    found = rings(disk(6), lambda picture: ndimage.gaussian_filter(picture, 1))
    assert float(found.spec.removeprefix("disk:")) == pytest.approx(6, rel=0.05)
    assert rings(SHAKE) is None


@pytest.mark.parametrize("light", ["stored", "linear"])
def test_the_light_of_an_untagged_picture_is_chosen_with_its_kernel(light, rng):
    seen = exposed(COLOUR, disk(4), rng) if light == "linear" else blurred(COLOUR, disk(4))
    summary = imrestore.deblur(stored(seen), iterations=1).summary
    assert summary["light"] == summary["candidates"][0]["light"] == light
    assert {each["light"] for each in summary["candidates"]} == {"stored", "linear"}


def test_each_candidates_options_give_it(cli):
    Image.fromarray(stored(blurred(GREY[:160, :160], SHAKE))).save("in.png")
    summary = cli("deblur in.png -o a.npy --candidates sheet.png")
    listed = summary["candidates"]
    assert summary["choice"] == "clear"
    assert [each["score"] for each in listed] == sorted((e["score"] for e in listed), reverse=True)
    assert {
        "kernel": "no blur",
        "light": "stored",
        "score": 0,
        "options": "--kernel none",
    } in listed
    assert np.asarray(Image.open("sheet.png")).std() > 30
    cli(f"deblur in.png -o b.npy {listed[0]['options']}")
    np.testing.assert_array_equal(np.load("b.npy"), np.load("a.npy"))
    for rival in (each for each in listed if ":" in each["kernel"]):
        again = cli.run(
            "deblur in.png -o c.npy --overwrite --iterations 1", *shlex.split(rival["options"])
        )
        assert f"kernel {rival['kernel']};" in again.stderr


def test_a_candidates_options_name_its_light():
    trial = choice.Trial(Candidate.of("disk:3"), "disk", "linear", 0.1)
    assert blind._reading(trial, None).options == "--kernel disk:3 --kernel-width 1 --light linear"


def test_a_sheet_needs_a_search(cli):
    summary = cli("deblur face.png --kernel disk:2 -o a.png --candidates sheet.png")
    assert (summary["candidates"], summary["choice"]) == ([], None)
    assert "is not drawn" in summary["warnings"][-1] and not Path("sheet.png").exists()


@pytest.mark.parametrize(
    ("scores", "doubtful"),
    [
        ({"disk:4": 0.2, "motion:20": 0.1}, False),
        ({"disk:4": 0.2, "disk:4.1": 0.199}, False),
        ({"disk:4": 0.2, "motion:20": 0.195}, True),
        ({"disk:4": 0.01}, True),
        ({"disk:4": -0.01}, True),
        ({"disk:4": -0.1, "motion:20": -0.101}, False),
    ],
)
def test_a_close_or_weak_choice_is_doubtful(scores, doubtful):
    trials = [choice.Trial(Candidate.of(spec), "", "stored", s) for spec, s in scores.items()]
    assert choice._is_doubtful(trials) == doubtful


def test_a_doubtful_choice_points_to_the_sheet(monkeypatch):
    monkeypatch.setattr(choice, "_WEAK", 10)
    with pytest.warns(imrestore.ImrestoreWarning, match="--candidates"):
        result = imrestore.deblur(stored(blurred(GREY, disk(4))), iterations=1)
    assert result.summary["choice"] == "doubtful"


@pytest.mark.parametrize(
    ("picture", "kernel", "reason", "advice"),
    [
        (skimage.data.gravel()[:256, :256], "auto", "sharp", "--kernel"),
        (np.hstack([GREY, blurred(GREY, disk(5))]), "auto", "only a part", "--region"),
        (stored(GREY, 35), "auto", "sharp", "imrestore denoise"),
        (np.random.default_rng(0).normal(128, 9, (99, 99)), "auto:disk", "disk", "drop --kernel"),
    ],
    ids=["sharp", "part", "noisy", "family"],
)
def test_a_refusal_gives_its_reason_and_something_else_to_do(picture, kernel, reason, advice):
    summary = imrestore.deblur(stored(picture), kernel).summary
    assert reason in summary["unchanged"]
    assert advice in summary["notes"][-1] and kernel not in summary["notes"][-1]


def test_a_stated_disk_on_a_defocused_page_is_not_narrowed(cli, data):
    page = data / "missed/page_defocus.png"
    for stated in ("disk:13.6", "disk:12"):
        summary = cli(f"deblur {page} --kernel {stated} --iterations 1 -o a.png --overwrite")
        assert float(summary["kernel"].removeprefix("disk:")) == pytest.approx(13.6, abs=0.3)
