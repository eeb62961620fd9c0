"""What `auto` chose can be read, replayed and pinned, on every kind of input."""

import json
from pathlib import Path

import camera
import frames
import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image
from reference import centred_fft
from scipy import ndimage
from unknown_blurs import wandering

import imrestore
from imrestore.measurements.mri.trajectories import GOLDEN, spokes
from imrestore.operators.nufft import to_samples

SHARP = skimage.data.camera()[60:188, 170:298].astype(float)
HEAD = SHARP[::2, ::2] * (np.hypot(*np.indices((64, 64)) - 32) < 28)
COILS = 1 / (np.add.outer(*np.outer([1, 1j], np.arange(64))) - np.c_[[-30, 95 + 20j]][..., None])


def saved(name, picture, **options):
    Path(name).write_bytes(camera.saved(picture, name.split(".")[1], **options)[0])
    return name


def exposure(rng, kind, kernel, shape=(96, 96), gain=2):
    light = camera.blurred(2000 * frames.scene(kind, rng, shape), kernel)
    return (gain * rng.poisson(light.clip(0)) + rng.normal(100, 2, shape)).round().astype("u2")


def tagged(rng):
    picture = camera.exposed(SHARP * 1.2, camera.disk(2), rng)
    return f"deblur {saved('in.jpeg', picture, tagged=True)} --kernel disk:2"


def flawed(rng):
    """A hot pixel, and a kernel that is far too wide."""
    picture = camera.blurred(SHARP, camera.gaussian(1)) + rng.normal(0, 2, SHARP.shape)
    picture[60, 20] += 120
    return f"deblur {saved('in.png', picture)} --kernel gaussian:2.5"


def shaken(rng):
    picture = camera.blurred(skimage.data.camera()[40:200, 130:290] * 1.0, wandering(rng, 9))
    return f"deblur {saved('in.png', picture + rng.normal(size=picture.shape))}"


def sharp(rng):
    return f"deblur {saved('in.png', SHARP)}"


def stars(rng):
    np.save("in.npy", exposure(rng, "star field", camera.gaussian(1.5)))
    return "deblur in.npy --kernel gaussian:1.5"


def dyes(rng):
    each = [exposure(rng, "fibres", camera.gaussian(1.5), gain=gain) for gain in (1, 5)]
    np.save("in.npy", each)
    return "deblur in.npy --axes cyx --kernel gaussian:1.5"


def stack(rng):
    light = ndimage.gaussian_filter(1500 * frames.scene("puncta", rng, (10, 40, 40)), 1.2)
    tifffile.imwrite("in.tif", rng.poisson(light).astype("u2"), photometric="minisblack")
    return "deblur in.tif --axes zyx --kernel gaussian:1.2,z=1.2"


def scratched(rng):
    return f"inpaint face.png --mask {saved('mask.png', 255 * np.eye(64))}"


def torn(rng):
    mask = 255 * (np.eye(64) + np.pad(np.ones((20, 20)), 22))
    return f"inpaint face.png --mask {saved('mask.png', mask)}"


def simulated(rng):
    return "deblur face.png --simulate --kernel disk:2 --noise bsnr:30 --model both"


def cartesian(rng):
    measured = (rng.random(64) < 0.4) | (abs(np.arange(64) - 32) < 9)
    spectra = np.stack([centred_fft(HEAD * coil) for coil in 50 * COILS])
    np.save("in.npy", np.fft.ifftshift((spectra + rng.normal(size=(64, 64))) * measured, (1, 2)))
    return "mri in.npy"


def radial(rng):
    places = spokes(40, 128, GOLDEN)
    delayed = places + 0.8 * (places[:, 1:2] - places[:, :1])
    np.save("in.npy", to_samples(HEAD * 50 * COILS, delayed.reshape(-1, 2)).reshape(2, 40, 128))
    np.save("places.npy", places)
    return "mri in.npy --trajectory places.npy"


INPUTS = tagged, flawed, shaken, sharp, stars, dyes, stack, scratched, torn, simulated
INPUTS += cartesian, radial


def restored(cli, command, *words):
    summary = cli(f"{command} -o out.npy --overwrite", *words)
    return np.load("out.npy"), summary


def typed(options):
    pairs = (("--" + name.replace("_", "-"), value) for name, value in options.items())
    return [flag if value is True else f"{flag}={value}" for flag, value in pairs]


@pytest.mark.parametrize("make", INPUTS)
def test_any_part_of_a_recipe_can_be_pinned(cli, rng, make):
    command = make(rng)
    picture, summary = restored(cli, command)
    recipe = summary["recipe"]
    assert "auto" not in recipe.values()
    Path("out.npy.run.json").rename("first.json")
    again, replayed = restored(cli, " ".join(command.split()[:2]), "--recipe", "first.json")
    np.testing.assert_array_equal(again, picture)
    assert replayed["recipe"] == recipe
    assert "--recipe" not in str(replayed["warnings"])

    weighty = {name for name in recipe if name == "noise" or name.endswith("_weight")}
    for _ in range(4):
        names = {name for name in recipe if rng.random() < 0.4}
        if names & weighty:  # They are for the plain problem unless the data term is stated.
            names |= recipe.keys() & {"noise", "light", "keep_texture", "model"}
        if "algorithm" in names:  # It implies another goal.
            names.add("goal")
        pinned, report = restored(cli, command, *typed({name: recipe[name] for name in names}))
        np.testing.assert_array_equal(pinned, picture, str(names))
        assert report["recipe"] == recipe
    for name in weighty:
        pinned, report = restored(cli, command, *typed({name: recipe[name]}))
        assert np.array_equal(pinned, picture) != ("--recipe" in str(report["warnings"])), name


def test_a_stated_weight_is_for_least_squares_and_says_so(cli, rng):
    command = stack(rng)
    first = restored(cli, command)[1]
    pinned = restored(cli, command, "--hessian-weight", first["hessian_weight"])[1]
    assert isinstance(pinned["noise"], float)
    assert f"--noise {first['noise']}" in pinned["warnings"][0]
    assert first["recipe"]["tol"] == "settled:50"


def test_a_recipe_holds_other_pictures_steady_and_typed_options_win(cli, rng):
    command = tagged(rng)
    first = cli(f"{command} --model tv -o a.png")
    again = "deblur face.png --recipe a.png.run.json --overwrite"
    assert cli(again)["recipe"] == first["recipe"]
    assert cli(f"{again} --tv-weight 3")["recipe"] == first["recipe"] | {"tv_weight": 3}
    assert cli(f"{again} --wavelet-weight 3")["model"] == "wavelet"
    assert cli(f"{again} --model patch")["recipe"]["tol"] == "budget:12"
    mild, strong = (cli(f"{again} --strength {s}")["tv_weight"] for s in (1, 2))
    assert strong == pytest.approx(2 * mild)
    assert cli("deblur face.png --preset a.png.run.json -o b.png")["light"] == "stored"


def test_a_recipe_finds_its_files_from_another_folder(cli, rng, monkeypatch):
    picture = restored(cli, scratched(rng))[0]
    Path("other").mkdir()
    monkeypatch.chdir("other")
    again = restored(cli, "inpaint ../face.png --recipe ../out.npy.run.json")[0]
    np.testing.assert_array_equal(again, picture)


def test_from_python_a_recipe_is_a_result_or_keywords(face):
    first = imrestore.deblur(face, np.eye(3))
    for options in ({"recipe": first}, {"recipe": first.summary}, first.summary["recipe"]):
        np.testing.assert_array_equal(imrestore.deblur(face, **options).image, first.image)
    filled = imrestore.inpaint(face, np.eye(64))
    with pytest.raises(imrestore.InputError, match="mask was an array"):
        imrestore.inpaint(face, recipe=filled)


def test_a_videos_recipe_repeats_it(cli, face, rng):
    np.save("in.npy", face[::4, ::4] + rng.normal(0, 2, (6, 16, 16)))
    picture, summary = restored(cli, "background in.npy")
    Path("first.json").write_text(json.dumps(summary))
    assert summary["recipe"]["noise"] == pytest.approx(2, rel=0.2)
    np.testing.assert_array_equal(
        restored(cli, "background in.npy --recipe first.json")[0], picture
    )


def test_the_logs_last_row_describes_the_output(rng):
    kernel = camera.gaussian(1.5)
    b = exposure(rng, "puncta", kernel)
    result = imrestore.deblur(b, kernel, boundary="periodic")
    given = dict(pair.split("=") for pair in result.summary["noise"].split(",")[1:])
    gain = float(result.summary["noise"].split(",")[0].split(":")[1])
    zero = float(given["offset"]) - float(given.get("read", 0)) ** 2 / gain
    mean = ndimage.convolve(result.image.astype(float), kernel, mode="wrap") - zero
    counts = np.maximum(b - zero, 1e-9)
    divergence = np.sum(mean - counts + counts * np.log(counts / mean))
    assert result.history["data_term"][-1] == pytest.approx(divergence, rel=1e-3)
    assert (result.summary["stop"], result.summary["iterations"]) == ("budget", 48)


@pytest.mark.parametrize(
    ("tol", "stop"), [("budget:7", "budget"), ("settled:7", "budget"), ("settled:900", "converged")]
)
def test_a_stop_can_be_stated(face, tol, stop):
    summary = imrestore.deblur(face, "disk:2", simulate=True, noise=1, tol=tol).summary
    assert (summary["stop"], summary["iterations"] == 7) == (stop, stop == "budget")


def test_the_kind_is_printed_and_can_be_stated(cli, rng):
    command = stars(rng)
    printed = cli.run(command).stderr
    assert "it shows photon noise, so it is taken as a scientific image" in printed
    assert ": scientific, starlet" in printed
    stated = restored(cli, command, "--kind", "photograph")[1]
    assert (stated["kind"], stated["model"], type(stated["noise"])) == (
        "photograph",
        "learned",
        float,
    )


def test_only_a_photographs_kernel_is_narrowed(cli, rng):
    command = flawed(rng)
    photograph, scientific = (
        restored(cli, command, "--kind", kind)[1] for kind in ("auto", "scientific")
    )
    assert photograph["recipe"]["kernel_width"] < 0.6
    assert (scientific["recipe"]["kernel_width"], scientific["kernel"]) == (1, "gaussian:2.5")
    assert "sharper than this kernel allows" in scientific["warnings"][0]


def test_a_night_scene_is_a_photograph_since_its_colours_move_together(rng):
    def kind(scenes):
        light = np.dstack(scenes) * [60, 45, 30]
        counts = rng.poisson(ndimage.gaussian_filter(light, (1.5, 1.5, 0)))
        picture = (3 * counts + 5).clip(0, 255).astype("u1")
        return imrestore.deblur(picture, "gaussian:1.5", tv_weight=1, iterations=0).summary["kind"]

    dyes = [frames.scene("fibres", rng, (160, 160)) for _ in range(3)]
    assert (kind(dyes), kind(dyes[:1] * 3)) == ("scientific", "photograph")


def test_a_file_tells_the_kind(cli, rng, face):
    tifffile.imwrite("in.ome.tif", face)
    Image.fromarray((exposure(rng, "puncta", camera.gaussian(2)) // 20).astype("u1")).save("in.jpg")
    kinds = [cli(f"deblur {name} --kernel disk:1")["kind"] for name in ("in.ome.tif", "in.jpg")]
    assert kinds == ["scientific", "photograph"]


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--recipe missing.json", "does not exist"),
        (f"--recipe {Path(__file__).parents[1]}/batch/stored/format-1.json", "as --preset"),
        ("--recipe photo", "as --preset"),
        ("--kernel disk:1 --noise 1;2", "lists 2 values"),
        ("--kernel disk:1 --noise 1;2 --simulate", "one value"),
        ("--kernel disk:1 --noise exact", "drop --noise exact"),
        ("--kernel [[1,2],[3]]", "whole table"),
        ("--kernel [[1,2", "rows of numbers"),
        ("--kernel disk:1 --tol budget:0", "budget:N"),
        ("--kernel disk:1 --patch-schedule first=1", "steps=N"),
        ("--glow-weights weight=1,dark=2,ground=1,lit=3,curvature=1", "dark <"),
    ],
)
def test_refusals(cli, words, cure):
    assert cure in cli.refuses(f"deblur face.png {words}")
