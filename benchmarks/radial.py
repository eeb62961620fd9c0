"""Scans off the grid against the best of a sweep of BART, for docs/mri.md. Needs `bart`.

With the word `strengths` it sweeps the simulated scans on which the weights were chosen.
"""

import sys
import tempfile
from contextlib import chdir
from functools import partial
from itertools import product
from timeit import timeit

import numpy as np
import scipy.io
from bart import bart, read_cfl, write_cfl
from common import data_folder, update_table
from scoring import object_psnr
from waiting import ours

import imrestore
from imrestore.measurements.mri.trajectories import GOLDEN, spokes
from imrestore.operators.fourier import centred_ifft
from imrestore.operators.nufft import to_samples

PRIORS = [f"-e -R W:3:0:{weight}" for weight in (0.0003, 0.001, 0.003)] + ["-R T:3:0:0.001"]
SCANS = {"liver": ("Liver, 1 coil", (2, 4, 8)), "lego": ("Bricks, 16 coils", (2, 3, 4))}
LIVER_DELAY = -0.249
"""In samples, by `bart estdelay`. BART is told it, and we are not."""


def simulated(cases=((1, 50), (1, 120), (6, 24), (6, 60)), noises=(0.03, 0.15)):
    """The Cartesian head under so many coils and spokes: its k-space, trajectory and truth."""
    head = centred_ifft(scipy.io.loadmat(data_folder() / "mri/head_1coil.mat")["data"])
    side, rng = len(head), np.random.default_rng(0)
    y, x = np.indices(head.shape) / side - 0.5
    for (coils, count), noise in product(cases, noises):
        maps = 1 / (
            y + 1j * x - 0.78 * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
        )
        maps /= np.linalg.norm(maps, axis=0)
        places = spokes(count, 2 * side, GOLDEN)
        clean = to_samples(maps * head if coils > 1 else head[None], places.reshape(-1, 2))
        parts = rng.normal(0, noise * abs(head).std(), (2, *clean.shape))
        yield (clean + parts[0] + 1j * parts[1]).reshape(coils, count, -1), places * side, head


def strengths():
    """Mean PSNR on the simulated scans, which should peak near a strength of 1."""
    scans = list(simulated())
    for model, strength in product(("wavelet", "patch"), (1 / 3, 1, 3)):
        options = {"model": model, "strength": strength, "iterations": 200}
        scores = [
            object_psnr(imrestore.mri(k, trajectory=t, **options).image, x) for k, t, x in scans
        ]
        print(f"{model} at {strength:.2g}: {np.mean(scores):.2f} dB")


def calibrate(kspace, places, side):
    """Write k.cfl and t.cfl, and return the seconds that BART takes to make the maps m.cfl."""
    write_cfl("k", kspace.T[None])
    write_cfl("t", np.stack([*places.T, 0 * places.T[0]]))
    steps = f"nufft -i -t -d{side}:{side}:1 t k c", "fft -u 3 c kc", "ecalib -m1 -c0 -r24 kc m"
    steps = steps if len(kspace) > 1 else [f"ones 2 {side} {side} m"]
    return sum(timeit(partial(bart, step), number=1) for step in steps)


def pics(options):
    taken = timeit(partial(bart, f"pics -S {options} -t t k m x"), number=1)
    return read_cfl("x").squeeze(), taken


def row(title, kspace, places, delayed, reference):
    """BART gets the `delayed` places."""
    calibration = calibrate(kspace, delayed, side := len(reference))
    sweep = (pics(f"-i100 {prior}") for prior in PRIORS)
    best, taken = max((object_psnr(x, reference), calibration + s) for x, s in sweep)
    write_cfl("t", np.stack([*places.T, 0 * places.T[0]]))
    found = []
    # The default is run twice, so that it is timed warm.
    for options in ("--iterations 0", "--model wavelet", "--model learned", "", ""):
        seconds = ours(f"mri k.cfl --trajectory t.cfl --matrix {side} -o x.npy {options}")
        found.append(object_psnr(np.load("x.npy"), reference))
    return title, (found[0], best, *found[1:-1], seconds / taken)


def cases():
    for name, (title, thinnings) in SCANS.items():
        scan = np.load(data_folder() / f"radial/{name}.npz")
        kspace, places = scan["kspace"], scan["traj"]
        delayed = places + (name == "liver") * LIVER_DELAY * (places[:, 1:2] - places[:, :1])
        calibrate(kspace, delayed, int(scan["matrix"]))
        reference, _ = pics("-l2 -r0 -i30")
        for step in thinnings:  # Any run of golden angles is evenly spread.
            kept = slice(len(places) // step) if name == "liver" else slice(None, None, step)
            words = f"{title}; {len(places[kept])} of {len(places)} spokes"
            yield words, kspace[:, kept], places[kept], delayed[kept], reference
    noises = 0.01, 0.05, 0.15, 0.4
    for noise, (kspace, places, head) in zip(noises, simulated([(3, 70)], noises), strict=True):
        yield f"Simulated head, 3 coils; 70 spokes, {noise:.0%} noise", kspace, places, places, head


def against_bart():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        table = [row(*case) for case in cases()]
    real = sum(len(thinnings) for _, thinnings in SCANS.values())
    table.insert(real, ("**Mean of the real**", np.mean([v for _, v in table[:real]], axis=0)))
    rows = [(title, *(f"{v:.2f}" for v in values)) for title, values in table]
    columns = "Scan", "Gridded", "BART's best", "`wavelet`", "`learned`", "Default"
    update_table("mri.md", "radial", (*columns, "Our time over BART's"), rows)


if __name__ == "__main__":
    (strengths if "strengths" in sys.argv else against_bart)()
