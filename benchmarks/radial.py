"""Scans off the grid against the best of a sweep of BART, for docs/mri.md. Needs `bart`.

`simulated` makes the scans on which the constants in imrestore/tuning/scans.py were chosen.
"""

import tempfile
import time
from contextlib import chdir
from itertools import product

import numpy as np
import scipy.io
from bart import bart, read_cfl, write_cfl
from common import data_folder, update_table
from scipy import ndimage
from waiting import ours

from imrestore.measurements.mri.trajectories import GOLDEN, spokes
from imrestore.operators.fourier import centred_ifft
from imrestore.operators.nufft import to_samples

PRIORS = [f"-e -R W:3:0:{weight}" for weight in (0.0003, 0.001, 0.003)] + ["-R T:3:0:0.001"]
SCANS = {"liver": ("Liver, 1 coil", (2, 4, 8)), "lego": ("Bricks, 16 coils", (2, 3, 4))}


def simulated():
    """The Cartesian head under 1 or 6 coils: each scan's k-space, trajectory and truth."""
    head = centred_ifft(scipy.io.loadmat(data_folder() / "mri/head_1coil.mat")["data"])
    side, rng = len(head), np.random.default_rng(0)
    y, x = np.indices(head.shape) / side - 0.5
    centres = 0.6 * np.exp(2j * np.pi * np.arange(6) / 6)[:, None, None]
    maps = 1 / (y + 1j * x - centres * 1.3)
    maps /= np.linalg.norm(maps, axis=0)
    for (coils, count), noise in product([(1, 50), (1, 120), (6, 24), (6, 60)], (0.03, 0.15)):
        places = spokes(count, 2 * side, GOLDEN)
        clean = to_samples(maps * head if coils > 1 else head[None], places.reshape(-1, 2))
        parts = rng.normal(0, noise * abs(head).std(), (2, *clean.shape))
        yield (clean + parts[0] + 1j * parts[1]).reshape(coils, count, -1), places * side, head


def score(picture, reference):
    """PSNR of magnitudes where the object is, at the best-fit scale."""
    x, t = abs(picture).astype(float), abs(reference).astype(float)
    level = ndimage.gaussian_filter(t, 3)
    x, t = (each[ndimage.binary_fill_holes(level > level.max() / 10)] for each in (x, t))
    return -10 * np.log10(np.mean((x * (x @ t) / (x @ x) - t) ** 2) / t.max() ** 2)


def barts(kspace, places, side, settings):
    """Each setting's picture, and its seconds with the calibration's. Leaves k.cfl and t.cfl."""
    write_cfl("k", kspace.T[None])
    write_cfl("t", np.stack([*places.T, 0 * places.T[0]]))
    steps = f"nufft -i -t -d{side}:{side}:1 t k c", "fft -u 3 c kc", "ecalib -m1 -c0 -r24 kc m"
    began = time.perf_counter()
    for step in steps if len(kspace) > 1 else [f"ones 2 {side} {side} m"]:
        bart(step)
    calibration = time.perf_counter() - began
    for options in settings:
        began = time.perf_counter()
        bart(f"pics -S {options} -t t k m x")
        yield read_cfl("x").reshape(side, side), calibration + time.perf_counter() - began


def rows(name, title, thinnings):
    scan = np.load(data_folder() / f"radial/{name}.npz")
    kspace, places, side = scan["kspace"], scan["traj"], int(scan["matrix"])
    [(reference, _)] = barts(kspace, places, side, ["-l2 -r0 -i30"])
    for step in thinnings:  # Any run of golden angles is evenly spread.
        kept = slice(len(places) // step) if name == "liver" else slice(None, None, step)
        sweep = barts(kspace[:, kept], places[kept], side, [f"-i100 {p}" for p in PRIORS])
        best, taken = max((score(x, reference), seconds) for x, seconds in sweep)
        found = []
        for options in ("--iterations 0", "--model wavelet", "", ""):  # The last is warm.
            seconds = ours(f"mri k.cfl --trajectory t.cfl --matrix {side} -o x.npy {options}")
            found.append(score(np.load("x.npy"), reference))
        figures = (f"{v:.2f}" for v in (found[0], best, found[1], found[2], seconds / taken))
        yield f"{title}; {len(places[kept])} of {len(places)} spokes", *figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        table = [row for name, scan in SCANS.items() for row in rows(name, *scan)]
    columns = "Scan", "Gridded", "BART's best", "`wavelet`", "Default", "Our time over BART's"
    update_table("mri.md", "radial", columns, table)
