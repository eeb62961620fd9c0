"""The photo model."""

from functools import partial

import camera
import cvxpy as cp
import numpy as np
import pytest
import skimage.data
from PIL import Image
from reference import psnr

import imrestore
from imrestore.compiled import threads
from imrestore.compiled.pointwise import AT_LEAST, MEASURED, MISSING
from imrestore.functions.base import Function, Steps, Term
from imrestore.functions.smoothed import Envelope
from imrestore.functions.tolerant import ColourNorm, ColourVariation, Huber
from imrestore.measurements.picture.light import ToneCurve
from imrestore.operators.fourier import Fourier
from imrestore.operators.gradient import PlaneGradient

SCENE = skimage.data.astronaut()[20:212, 120:312].astype(float)
STEPS = Steps(2.0, 1.5, 0.9, 0.9)


def huber(rng, dtype="f8"):
    b, scales = rng.normal(size=(2, 3, 5, 6)).astype(dtype)
    return Huber(b, rng.choice([MISSING, MEASURED, AT_LEAST], b.shape), abs(scales), 0.4)


def test_the_misfit_and_its_prox_are_cvxpys(rng):
    fit, v = huber(rng), 2 * rng.normal(size=(3, 5, 6))
    y, status = cp.Variable(v.size), fit.status.ravel()
    r = cp.multiply(fit.scales.ravel(), y - fit.b.ravel())
    both = cp.huber(r[status == MEASURED], 0.4), cp.huber(cp.neg(r[status == AT_LEAST]), 0.4)
    value = sum(map(cp.sum, both)) / 2
    cp.Problem(cp.Minimize(value + cp.sum_squares(y - v.ravel()) / 1.4)).solve(cp.CLARABEL)
    np.testing.assert_allclose(fit.prox(v, 0.7).ravel(), y.value, atol=1e-3)
    assert fit(y.value.reshape(v.shape)) == pytest.approx(value.value)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_norm_and_its_prox_are_cvxpys(rng, channels):
    v, weights = rng.normal(size=(2, channels, 4, 5)), rng.random((4, 5)) * [0, 1, 1, 2, 4]
    grey = np.full((channels, channels), 1 / channels)
    metric = np.kron(np.eye(2), grey + 2.5 * (np.eye(channels) - grey))
    y, norm = cp.Variable((2 * channels, 20)), ColourNorm(weights, 2.5)
    value = weights.ravel() @ cp.norm(metric @ y, axis=0)
    cp.Problem(cp.Minimize(value + cp.sum_squares(y - v.reshape(y.shape)) / 1.4)).solve(cp.CLARABEL)
    np.testing.assert_allclose(norm.prox(v, 0.7).reshape(y.shape), y.value, atol=1e-3)
    assert norm(y.value.reshape(v.shape)) == pytest.approx(value.value)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_compiled_misfit_is_the_plain_one(rng, dtype):
    function = huber(rng, dtype)
    plain = (fast := rng.normal(size=(2, 3, 5, 6)).astype(dtype)).copy()
    value = Function.sweep(function, *plain, STEPS)
    assert function.sweep(*fast, STEPS) == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose(fast, plain, atol=1e-3)


@pytest.mark.parametrize(("dtype", "channels"), [("f4", 3), ("f8", 1)])
@pytest.mark.parametrize("smoothed", [False, True])
def test_the_fused_variation_is_the_plain_term(rng, dtype, channels, smoothed, monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 100)  # So that bands meet.
    x = rng.normal(size=(channels, 40, 6)).astype(dtype)
    gradient = PlaneGradient(Fourier(x.shape[1:], x.dtype))
    term = ColourVariation(rng.random(x.shape[1:]).astype(dtype), 2.5, gradient)
    if smoothed:
        term = term.with_function(Envelope(term.function, 0.3))
    plain = (fast := rng.normal(size=(3, *x.shape)).astype(dtype)).copy()
    value = Term.sweep(term, x, plain[:2], STEPS, plain[2])
    assert term.sweep(x, fast[:2], STEPS, fast[2]) == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose(fast, plain, atol=1e-3)


@pytest.mark.parametrize("gamma", [None, 2.2])
def test_the_slope_is_the_curves(gamma):
    curve, light = ToneCurve(255.0, gamma), np.geomspace(0.1, 400, 9)
    difference = (curve.stored(light + 1e-5) - curve.stored(light)) / 1e-5
    np.testing.assert_allclose(curve.slope(curve.stored(light)), difference, rtol=1e-3)


def shared(picture):
    Image.fromarray(picture.round().clip(0, 255).astype("u1")).save("in.jpg", quality=93)
    return "deblur in.jpg --overwrite -o out.npy"


def test_it_beats_tv_on_what_a_camera_delivers(cli, rng):
    command = shared(camera.exposed(SCENE, camera.disk(3), rng))
    scores = {}
    for model in ("auto", "photo", "tv"):
        name = cli(f"{command} --kernel disk:3 --model {model}")["model"]
        scores[name] = psnr(np.load("out.npy").clip(0, 255), SCENE)
    assert scores["learned"] > scores["photo"] > scores["tv"] + 0.2


@pytest.mark.parametrize("light", ["linear", "stored"])
def test_the_light_is_found_without_tags(cli, rng, light):
    kernel = camera.disk(4)
    seen = (
        camera.exposed(SCENE, kernel, rng) if light == "linear" else camera.blurred(SCENE, kernel)
    )
    assert cli(f"{shared(seen)} --kernel disk:4")["light"] == light


def test_an_ideal_picture_or_a_stated_noise_gets_least_squares(rng):
    seen = camera.blurred(SCENE, camera.disk(3)) + rng.normal(0, 2, SCENE.shape)
    seen = seen.round().clip(0, 255).astype("u1")
    convex = partial(imrestore.deblur, seen, tol=1e-3)
    assert convex("disk:3").summary["model"] == "tv"
    assert convex("gaussian:1.7").summary["model"] == "photo"
    with pytest.warns(imrestore.ImrestoreWarning, match="--model photo"):
        assert convex("gaussian:1.7", noise=2).summary["model"] == "tv"


def test_what_cannot_take_it_says_so(cli):
    assert "sc-prsm" in cli.refuses("deblur face.png --model photo --algorithm fista")
    assert "--certify" in cli.refuses("deblur face.png --model photo --certify 0.01")
    assert "--model tv" in cli.refuses("mri sample:phantom --sampling radial:22 --model photo")
