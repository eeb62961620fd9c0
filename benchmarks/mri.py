"""imrestore's defaults against the best of a sweep of BART, for the tables of docs/mri.md."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from glob import glob
from itertools import product
from timeit import timeit

import numpy as np
import scipy.io
from bart import bart, read_cfl, write_cfl
from common import data_folder, update_table
from scoring import scan_psnr

import imrestore
from imrestore.intake.mri.sampling import measured_samples
from imrestore.layout import Layout
from imrestore.operators.fourier import centred_ifft
from imrestore.options.specs import parse

DATA = data_folder() / "mri"
CALIBRATIONS = ["-m 1", "-m 2", "-m 2 -S -c 0.6"]
PRIORS = [f"-R W:3:0:{weight}" for weight in (0.001, 0.003, 0.01, 0.03)]
PRIORS += [f"-R T:3:0:{weight}" for weight in (0.002, 0.008, 0.03)]


def cases():
    """Each case's name, full scan (coils first) and sampling."""
    head = scipy.io.loadmat(DATA / "head_1coil.mat")["data"][None]
    folded = np.moveaxis(scipy.io.loadmat(DATA / "folded_8coil.mat")["DATA"], -1, 0)[:, :, 44:212]
    yield "Head, 1 coil; `radial30.mat`", head, scipy.io.loadmat(DATA / "radial30.mat")["Q11"] > 0
    for name, scan, specs in (
        ("Head, 1 coil", head, ("random:kept=0.25", "cartesian:3")),
        ("Folded head, 8 coils", folded, ("radial:60", "random:kept=0.15", "cartesian:4")),
    ):
        for spec in specs:
            sampling = measured_samples(
                parse("sampling", spec),
                Layout("yx"),
                (1, *scan.shape),
                np.random.default_rng(0),
                [],
            )
            yield f"{name}; `{spec}`", scan, sampling[0, 0]


def best_of_bart(case):
    _, scan, sampling = case
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        write_cfl(f"{folder}/k", np.moveaxis(scan * sampling, 0, -1)[:, :, None])
        write_cfl(f"{folder}/maps0", np.ones(scan.shape[1:]))
        calibrations = CALIBRATIONS if len(scan) > 1 else [""]
        for number, options in enumerate(filter(None, calibrations)):
            bart(f"ecalib {options} k maps{number}", folder)

        def run(number, prior):
            bart(f"pics -S -e -i 100 {prior} k maps{number} x", folder)
            sets = read_cfl(f"{folder}/x").reshape(*scan.shape[1:], -1)
            return scan_psnr(
                np.linalg.norm(sets, axis=2), scan
            ), f"{calibrations[number]} {prior}".strip()

        number = max(range(len(calibrations)), key=lambda number: run(number, PRIORS[1]))
        return max(run(number, prior) for prior in PRIORS)


def quality():
    rows, table = [], []
    with ProcessPoolExecutor() as pool:
        rivals = list(pool.map(best_of_bart, cases()))
    for (name, scan, sampling), (theirs, setting) in zip(cases(), rivals, strict=True):
        plain = np.linalg.norm(centred_ifft(scan * sampling), axis=0)
        ours = [
            imrestore.mri(scan * sampling, axes="cyx", model=m).image
            for m in ("wavelet", "learned", "auto")
        ]
        table.append([scan_psnr(plain, scan), theirs, *(scan_psnr(x, scan) for x in ours)])
        before, best, *after = (f"{score:.2f}" for score in table[-1])
        rows.append((name, before, f"{best} (`{setting}`)", *after))
    rows.append(("**Mean**", *(f"{score:.2f}" for score in np.mean(table, axis=0))))
    return (
        "Scan and sampling",
        "Zero-filled",
        "BART's best",
        "`wavelet`",
        "`learned`",
        "Default",
    ), rows


def speed():
    """Ten copies of a scan, from files to files, as whole processes."""
    with tempfile.TemporaryDirectory() as folder:
        for number, suffix in product(range(10), ("cfl", "hdr")):
            shutil.copyfile(DATA / f"brain_8coil.{suffix}", f"{folder}/{number}.{suffix}")

        def ours(model, pattern="?.cfl"):
            words = ["mri", *glob(f"{folder}/{pattern}"), "--model", model, "-q", "--overwrite"]
            words += ["-o", f"{folder}/out/"]
            subprocess.run([sys.executable, "-m", "imrestore", *words], check=True)

        def theirs():
            for number in range(10):
                bart(f"ecalib -m 1 {number} maps", folder)
                bart(f"pics -S -l1 -r 0.005 -i 100 {number} maps picture", folder)

        ratios, rival = [], timeit(theirs, number=1)
        for model in ("tv", "wavelet", "auto"):
            ours(model, "0.cfl")  # Compiles what is needed.
            ratios.append(f"{timeit(partial(ours, model), number=1) / rival:.2f}")
    return ("", "`tv`", "`wavelet`", "Default"), [("Our time over BART's", *ratios)]


if __name__ == "__main__":
    for table in (quality, speed):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            update_table("mri.md", table.__name__, *table())
