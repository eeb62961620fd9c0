"""Damaged training pictures, as the command hands them to the denoiser after its first pass."""

import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import camera
import numpy as np
from common import command
from training_pictures import SIDE, Pictures

from imrestore.priors import learned

_COUNT, _SIDE, WINDOW = 2100, 160, 112
"""So many pictures of this side. The data step sees a window round what the denoiser sees."""
_SHAKEN, _MIXED, _BRIGHT = 0.3, 0.25, 0.25
"""The shares with a wide shake and white noise, with two kinds of damage, and with highlights."""


class Example(NamedTuple):
    """In levels, each (channels, rows, columns)."""

    truth: np.ndarray
    error: np.ndarray
    residual: np.ndarray
    """Both are the first pass's. This one covers its whole canvas, with the picture first."""
    kernel: np.ndarray
    """On the window, with its centre first."""
    schedule: tuple
    """The first level, the last and the stiffness, before any of `learned.Factors`."""
    flawed: bool


def _case(truth, rng):
    truth = truth.clip(0, None if rng.random() < _BRIGHT else 255).astype(float)
    truth = truth.mean(axis=2) if rng.random() < 0.25 else truth
    if rng.random() < _SHAKEN:
        kernel, level = camera.shake(rng, rng.uniform(5, 13)), np.exp(rng.uniform(0, 2.5))
        picture = camera.blurred(truth, kernel) + rng.normal(0, level, truth.shape)
        return camera.Case(truth, *camera.saved(picture, "png"), kernel)
    kind, other = rng.choice(camera.KINDS, 2)
    kernels = camera.kernels_for(other if rng.random() < _MIXED else kind, rng)
    return camera.damaged(truth, kind, *kernels, rng)


def _caught(case):
    """The prior, its problem, and their canvas and units."""
    original, caught = learned.Learned.added_to, []

    def catch(prior, problem, canvas, units, *rest):
        caught.extend([prior, original(prior, problem, canvas, units, *rest), canvas, units])
        return caught[1]

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(learned.Learned, "added_to", catch),
        mock.patch("imrestore.functions.network.denoise", lambda planes, _: planes),
    ):
        source, kernel = Path(folder, f"in.{case.extension}"), Path(folder, "psf.npy")
        source.write_bytes(case.file)
        np.save(kernel, case.kernel)
        words = "--threads", 1, "--model", "learned", "--kind", "photograph"
        command("deblur", source, "--kernel", kernel, *words)
    return caught


@cache
def pictures(folder):
    return Pictures(folder)


def _example(folder, number):
    rng = np.random.default_rng([2, number])
    case = _case(pictures(folder).crop(rng, _SIDE), rng)
    prior, problem, canvas, units = _caught(case)
    data, flawed = problem.terms[0], bool(prior.schedule.knee)
    factors = learned.factors_for(prior.schedule.knee, prior.schedule.steps)
    truth = np.atleast_3d(case.truth).transpose(2, 0, 1).clip(0, 255).astype("f2")
    residual = (data.operator(problem.start) - data.function.b) / factors.residual_gain
    residual = np.roll(residual, [-before for before, _ in canvas.padding], (1, 2))
    impulse = np.zeros_like(problem.start[:1])
    impulse[0, 0, 0], near = 1, np.fft.fftfreq(WINDOW, 1 / WINDOW).astype(int)
    first, last, _, stiffness, *_ = prior.schedule
    return Example(
        truth,
        (canvas.view(problem.start) * units.value - truth).astype("f2"),
        (residual * units.value).astype("f2"),
        data.operator(impulse)[0][np.ix_(near, near)],
        tuple(np.divide([first, last, stiffness], factors[:3])),
        flawed,
    )


def examples(folder, store):
    """They are made once, and kept in `store`."""
    if not store.exists():
        pictures(folder)
        with ProcessPoolExecutor() as pool:
            made = list(pool.map(partial(_example, folder), range(_COUNT), chunksize=20))
        store.write_bytes(pickle.dumps(made))
    return pickle.loads(store.read_bytes())


def sample(example, rng):
    """A random piece, turned and recoloured: the truth, the error, the residual and the kernel.

    A grey picture is the first of three planes.
    """
    i, j = rng.integers(_SIDE - SIDE + 1, size=2)
    around = np.arange(WINDOW) - (WINDOW - SIDE) // 2
    residual = example.residual.take(i + around, 1, mode="wrap").take(j + around, 2, mode="wrap")
    parts = [a[:, i : i + SIDE, j : j + SIDE] for a in example[:2]] + [residual]
    order = rng.permutation(len(residual))
    parts = [np.pad(a[order], [(0, 3 - len(a)), (0, 0), (0, 0)]) for a in parts]
    kernel = example.kernel[None]
    if rng.random() < 0.5:
        parts, kernel = [a.swapaxes(1, 2) for a in parts], kernel.swapaxes(1, 2)
    for axis in (1, 2):
        if rng.random() < 0.5:
            parts = [np.flip(a, axis) for a in parts]
            kernel = np.roll(np.flip(kernel, axis), 1, axis)
    return *parts, kernel
