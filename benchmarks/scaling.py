"""Overheads, scaling and memory, for docs/performance.md. Every time is a ratio within this run."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.fft
import skimage.data
from common import update_table
from PIL import Image
from problems import Case
from scipy import ndimage

import imrestore
from imrestore.batch.job import run_job
from imrestore.batch.plan import Job
from imrestore.files.degradations import load
from imrestore.operators.fourier import Fourier
from imrestore.pipeline.executor import Hooks
from imrestore.settings import Settings
from imrestore.tasks import TASKS

PROGRAM = f"{sys.executable} -m imrestore deblur --kernel uniform:5 -q --overwrite"


def blurred(rows, columns, colour=False):
    """An 8-bit photograph of mirrored copies of a sample."""
    sample = skimage.data.astronaut() if colour else skimage.data.camera()[..., None]
    soft = ndimage.uniform_filter(0.9 * sample.astype("f4") + 10, (5, 5, 1))
    soft = np.pad(soft, [(0, max(n - 512, 0)) for n in (rows, columns, 0)], "symmetric")[
        :rows, :columns
    ]
    soft += 2 * np.random.default_rng(0).standard_normal(soft.shape, "f4")
    return np.rint(soft).clip(0, 255).astype(np.uint8).squeeze()


def best(function, repeat=3):
    return min(timeit.repeat(function, number=1, repeat=repeat))


def together(*commands):
    for process in [subprocess.Popen(command.split()) for command in commands]:
        assert process.wait() == 0


def floor():
    case, ratios, inside = Case("deblur", "tv", 512), [], []
    x = case.data[0][None]

    def timed(method):
        def call(*arguments):
            began = time.perf_counter()
            result = method(*arguments)
            inside.append(time.perf_counter() - began)
            return result

        return call

    def scipy_pair():
        scipy.fft.irfft2(scipy.fft.rfft2(x, workers=-1), workers=-1)

    with patch.multiple(Fourier, forward=timed(Fourier.forward), inverse=timed(Fourier.inverse)):
        for _ in range(7):
            inside.clear()
            iteration = best(lambda: case.restore(iterations=200, tol=0), 1) / 200
            pairs = 2 * np.mean(inside), timeit.timeit(scipy_pair, number=100) / 100
            ratios.append([iteration / pair for pair in pairs])
    ours, scipys = np.median(ratios, axis=0)
    yield (
        "A periodic TV iteration at 512², log included, over the FFT pair inside it",
        f"{ours:.2f}",
    )
    yield "The same over scipy's FFT pair", f"{scipys:.2f}"


def small_pictures():
    Path("many").mkdir()
    for number in range(100):
        Image.fromarray(np.roll(blurred(512, 512), 4 * number, 1)[128:384, :256]).save(
            f"many/{number}.png"
        )
    whole = best(lambda: together(f"{PROGRAM} many/0.png"), 5)
    peer = best(lambda: subprocess.run([sys.executable, "-c", "import pyproximal"], check=True), 5)
    yield "The whole process for a 256² picture, over importing PyProximal", f"{whole / peer:.2f}"
    settings = Settings.parse(TASKS["deblur"], {"kernel": "uniform:5"})
    shared = settings, load(settings.degradation), Hooks()
    run_job(Job("many/0.png", Path("one.png")), *shared)
    began = time.perf_counter()
    for number in range(0, 100, 4):
        run_job(Job(f"many/{number}.png", Path("one.png")), *shared)
    own = 4 * (time.perf_counter() - began)
    batch = best(lambda: together(f"{PROGRAM} many -o out"), 1)
    yield "A batch of 100 of them, over their own solve and file time", f"{batch / own:.2f}"


def large_pictures():
    pictures = blurred(1024, 1024), blurred(3238, 3238)
    results = [imrestore.deblur(picture, "uniform:5") for picture in pictures]
    seconds = [result.summary["solve_seconds"] for result in results]
    yield "10.5 megapixels over 1.05", f"{seconds[1] / seconds[0]:.1f}"
    whole = imrestore.deblur(pictures[1], "uniform:5", tile="off")
    yield "The larger untiled, over tiled", f"{whole.summary['solve_seconds'] / seconds[1]:.2f}"
    difference = 10 * np.log10(255**2 / np.mean((whole.image - results[1].image) ** 2))
    yield "PSNR of tiled against untiled", f"{difference:.0f} dB"

    Image.fromarray(pictures[0]).save("medium.png")
    commands = [f"{PROGRAM} medium.png --tol 0 --iterations 250 -o {n}.png" for n in "ab"]
    alone, pair = (best(lambda n=n: together(*commands[:n]), 2) for n in (1, 2))
    yield "Two processes at once, over one alone", f"{pair / alone:.2f}"


def certificates():
    picture = blurred(256, 256)
    for boundary in ("periodic", "unknown"):
        options = {"model": "tv", "simulate": True, "noise": 2, "boundary": boundary}
        plain, proved = (
            best(partial(imrestore.deblur, picture, "uniform:5", certify=gap, **options), 2)
            for gap in (None, 1e-3)
        )
        yield (
            f"`--certify 1e-3` at 256² over a plain TV run, {boundary} boundary",
            f"{proved / plain:.0f}",
        )


def memory():
    picture = blurred(1024, 1024)
    for boundary in ("periodic", "unknown"):
        tracemalloc.start()
        imrestore.deblur(picture, "uniform:5", model="tv", boundary=boundary, iterations=5)
        peak = tracemalloc.get_traced_memory()[1] / picture.size
        tracemalloc.stop()
        yield f"Bytes per pixel and channel for TV, {boundary} boundary", f"{peak:.0f}"
    Image.fromarray(blurred(4000, 6000, colour=True)).save("large.png", compress_level=1)
    # A child's peak counts its parent's, so a small process in between measures it.
    child = "os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:])"
    script = f"import os, sys; print(os.wait4({child}, 0)[2].ru_maxrss)"
    kibibytes = subprocess.check_output(
        [sys.executable, "-c", script, *PROGRAM.split(), "large.png"]
    )
    assert Path("large.restored.png").exists()
    yield (
        "Peak memory to deblur a 24-megapixel colour photograph",
        f"{int(kibibytes) / 2**20:.1f} GiB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        parts = floor, small_pictures, large_pictures, certificates, memory
        rows = [row for part in parts for row in part()]
    update_table("performance.md", "scaling", ("Measure", "Value"), rows)
