"""Score the plain command on the simulated camera's half "report", beside Richardson-Lucy."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from camera import KINDS, make_case, psnr, richardson_lucy
from common import command, update_table

PER_KIND = 10


def scores(number):
    case = make_case("report", number)
    with tempfile.TemporaryDirectory() as folder:
        source, kernel = Path(folder, f"in.{case.extension}"), Path(folder, "psf.npy")
        source.write_bytes(case.file)
        np.save(kernel, case.kernel)
        ours = command("deblur", source, "--kernel", kernel, "--threads", 1)[0]
    iterates = richardson_lucy(case.observed.astype("f4"), case.kernel.astype("f4"), 40)
    rival = [psnr(x, case.truth) for x in iterates]
    return psnr(case.observed, case.truth), rival[19], max(rival), psnr(ours, case.truth)


def row(name, table):
    worst = (table[:, 3] - table[:, 0]).min()
    return name, *(f"{value:.2f}" for value in table.mean(axis=0)), f"{worst:+.2f}"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(scores, range(PER_KIND * len(KINDS)))))
    rows = [row(kind[0].upper() + kind[1:], table[i :: len(KINDS)]) for i, kind in enumerate(KINDS)]
    columns = "", "Input", "Richardson-Lucy, 20", "Its best", "Default", "Our least gain"
    update_table("quality.md", "photographs", columns, [*rows, row("**All**", table)])
