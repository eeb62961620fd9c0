"""What is shown is what the command would write, and only that much is solved."""

import io
import json
import threading

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

import imrestore
from imrestore.auto import blind
from imrestore.files.degradations import load
from imrestore.measurements.dataset import Input
from imrestore.pipeline import preview
from imrestore.pipeline.restore import measured
from imrestore.settings import Settings
from imrestore.tasks import TASKS
from imrestore.view import previews
from imrestore.view.display import Square
from imrestore.view.strokes import Stroke, painted


def soft(picture, rng, sigma=1.5):
    blurred = ndimage.gaussian_filter(picture.astype(float), sigma, axes=(0, 1))
    return (blurred + rng.normal(0, 2, picture.shape)).round().clip(0, 255).astype(np.uint8)


def tile(served, path):
    return np.array(Image.open(io.BytesIO(served.request(f"tile/{path}").content)), int)


@pytest.fixture
def solved(monkeypatch):
    """The shape of each part that is solved."""
    shapes, finish = [], preview.finish

    def noted(prepared, *rest):
        shapes.append(prepared.survey.whole.shape)
        return finish(prepared, *rest)

    monkeypatch.setattr(preview, "finish", noted)
    return shapes


def test_only_the_view_is_restored_and_it_matches_the_command(serve, cli, rng, solved):
    given = soft(skimage.data.camera(), rng)
    Image.fromarray(given).save("soft.png")
    served = serve("soft.png --kernel gaussian:1.5 --model tv")
    assert served.run("restore", view=[200, 70, 300, 120])["ended"] == "done"
    assert np.prod(solved) < given.size / 5

    cli("deblur soft.png --kernel gaussian:1.5 --model tv -o whole.png")
    shown, whole = tile(served, "after/0/0/0"), np.array(Image.open("whole.png"), int)
    inside = np.s_[64:128, 192:320]
    gain = np.std((whole - given)[inside])
    assert np.std((shown - whole)[inside]) < gain / 8
    shown[inside] = given[inside]
    assert np.array_equal(shown, given)
    assert np.array_equal(tile(served, "before/0/0/0"), given)

    served.run("restore", view=[210, 80, 290, 110])
    assert len(solved) == 1


def test_of_a_stack_only_the_plane_in_view_is_restored(serve, face, rng, solved):
    face = soft(face, rng, 1)
    np.save("stack.npy", np.stack([face, face.T, face[::-1], face[:, ::-1], face]))
    served = serve("stack.npy --axes tyx --kernel gaussian:1 --model tv --noise 2")
    served.run("restore", place={"t": 1})
    assert solved == [(1, 1, 64, 64)]
    assert np.array_equal(tile(served, "after/0/0/0?t=2"), face[::-1])
    assert 0.5 < np.std(tile(served, "after/0/0/0?t=1") - face.T) < 20


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("deblur", {"kernel": "gaussian:1.5"}),
        ("deblur", {"kernel": "gaussian:1.5", "model": "both", "region": "4,4,56,56"}),
        ("deblur", {"kernel": "gaussian:1.5", "kind": "scientific", "channels": "apart"}),
        ("denoise", {}),
    ],
)
def test_a_new_strength_gives_the_commands_recipe_without_choosing_again(task, options, rng):
    given = soft(skimage.data.astronaut()[80:208:2, 160:288:2], rng)
    settings = Settings.parse(TASKS[task], options | {"strength": 0.5})
    data = measured(Input(given, load(settings.degradation)), settings)
    quick = preview.choose(data, settings, print).at_strength(2.0).recipe.options()
    anew = getattr(imrestore, task)(given, strength=2, iterations=1, **options).summary["recipe"]
    assert quick.keys() & {"learned_schedule", "tv_weight", "k_sigma", "hessian_weight"}
    for name in anew.keys() & quick.keys():
        assert quick[name] == anew[name], name


def test_the_kernel_is_sought_once_whatever_the_model(serve, rng, monkeypatch):
    searches, search = [], blind.search
    monkeypatch.setattr(blind, "search", lambda *a: searches.append(1) or search(*a))
    Image.fromarray(soft(skimage.data.camera()[80:208, 180:308], rng)).save("soft.png")
    served = serve("soft.png --kernel auto:gaussian --iterations 3")
    first = served.run("restore", options={"model": "tv"})
    second = served.run("restore", options={"model": "wavelet"})
    assert first["candidates"] == second["candidates"] != []
    assert "wavelet" in second["report"]["line"]
    assert len(searches) == 1


def test_a_large_pictures_recipe_comes_from_a_crop(monkeypatch, rng):
    monkeypatch.setattr(preview, "_STAND_IN_SIDE", 200)
    monkeypatch.setattr(preview, "_MOST_CHOSEN_WHOLE", 300**2)
    settings = Settings.parse(TASKS["deblur"], {"kernel": "gaussian:1.5", "kernel_width": 1})
    given = Input(soft(skimage.data.camera(), rng), load(settings.degradation))
    chosen = preview.choose(measured(given, settings), settings, print)
    assert chosen.recipe.groups[0].white_noise == pytest.approx(2, rel=0.15)
    patch, _ = preview.restore_part(chosen, 0, np.s_[448:512, 448:512], print)
    assert patch.pixels.shape == (1, 1, 64, 64)


def test_a_newer_request_cancels_an_older_one(serve, monkeypatch):
    served = serve("face.png --kernel gaussian:1 --model tv")
    began, restore_part = threading.Event(), previews.restore_part

    def endless_at_first(chosen, page, window, progress):
        if not began.is_set():
            began.set()
            for _ in range(6000):
                progress("waiting")
                threading.Event().wait(0.01)
        return restore_part(chosen, page, window, progress)

    monkeypatch.setattr(previews, "restore_part", endless_at_first)
    older = {}
    asking = threading.Thread(target=lambda: older.update(served.run("restore")))
    asking.start()
    assert began.wait(60)
    assert served.run("restore", options={"strength": 2})["ended"] == "done"
    asking.join()
    assert older["ended"] == "cancelled"
    assert "report" not in older


def test_a_bad_value_gets_the_commands_error_and_no_stale_picture(serve, cli, face):
    served = serve("face.png --kernel gaussian:1 --model tv")
    served.run("restore")
    assert not np.array_equal(tile(served, "after/0/0/0"), face)
    answer = served.run("restore", options={"strength": "-1"})
    assert cli.refuses("deblur face.png --strength -1") == f"error: {answer['error']}\n"
    assert np.array_equal(tile(served, "after/0/0/0"), face)


@pytest.mark.parametrize(
    ("words", "task"),
    [
        ("face.png", "deblur"),
        ("face.png --mask colour:red", "inpaint"),
        ("face.png --task inpaint", "inpaint"),
        ("face.png --sampling radial:9", "mri"),
        ("face.png --preset prsm-mri", "mri"),
        ("kspace.npy", "mri"),
    ],
)
def test_the_task_follows_from_the_input_and_the_options(serve, face, words, task):
    np.save("kspace.npy", np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(face))))
    marked = np.dstack([face] * 3)
    marked[9:12] = 255, 0, 0
    Image.fromarray(marked if "red" in words else face).save("face.png")
    assert json.loads(serve(words).request("state").content)["choices"]["task"] == task


def test_another_task_leaves_out_the_options_that_it_cannot_take(serve):
    served = serve("face.png --kernel auto:disk --region 0,0,60,60 --model tv")
    answer = served.run(
        "restore", task="inpaint", strokes={"mask": [{"points": [[9, 9]], "size": 3}]}
    )
    assert answer["ended"] == "done"
    assert answer["command"].startswith("imrestore inpaint face.png --model tv --mask ")


def test_a_coarse_tile_is_the_mean_of_the_plane_with_its_patches(rng):
    plane, patch = rng.random((1, 1200, 1100)), rng.random((1, 128, 140))
    window = np.s_[960:1088, 960:1100]
    whole = plane.copy()
    whole[:, *window] = patch
    for square, part in (
        (Square(1, 0, 0), whole[:, :1024, :1024]),
        (Square(1, 1, 1), whole[:, 1024:, 1024:]),
    ):
        means = part.reshape(1, part.shape[1] // 2, 2, -1, 2).mean(axis=(2, 4))
        drawn = square.reduced(square.sampled([((), plane), (window, patch)]))
        assert np.allclose(drawn, means, atol=1e-6)


def test_a_stroke_marks_what_lies_within_half_its_size():
    line, hole = Stroke(((10.5, 20.5), (50.5, 20.5)), 11), Stroke(((30.5, 20.5),), 5, erase=True)
    y, x = np.indices((40, 64))
    from_line, from_hole = np.hypot(x - x.clip(10, 50), y - 20), np.hypot(x - 30, y - 20)
    mask = painted(np.zeros((40, 64), bool), [line, hole])
    assert mask[(from_line < 5) & (from_hole > 3)].all()
    assert not mask[(from_line > 6) | (from_hole < 2)].any()
