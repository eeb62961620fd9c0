"""Score the plain command on the simulated camera's half "report", beside Richardson-Lucy."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from camera import KINDS, make_case, psnr, richardson_lucy
from common import command, update_table

PER_KIND, LOSS = 10, 0.5
UNSEEN = range(40 * len(KINDS), 70 * len(KINDS))
"""Further cases, whose single results are never looked at."""


def scores(number):
    case = make_case("report", number)
    with tempfile.TemporaryDirectory() as folder:
        source, kernel = Path(folder, f"in.{case.extension}"), Path(folder, "psf.npy")
        source.write_bytes(case.file)
        np.save(kernel, case.kernel)
        words = "deblur", source, "--kernel", kernel, "--threads", 1, "--model"
        ours = [psnr(command(*words, model)[0], case.truth) for model in ("tv", "auto")]
    iterates = richardson_lucy(case.observed.astype("f4"), case.kernel.astype("f4"), 40)
    rival = [psnr(x, case.truth) for x in iterates]
    return psnr(case.observed, case.truth), rival[19], max(rival), *ours


def row(name, table):
    least = (f"{min(table[:, -1] - table[:, column]):+.2f}" for column in (0, -2))
    return name, *(f"{value:.2f}" for value in table.mean(axis=0)), *least


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(scores, range(PER_KIND * len(KINDS)))))
        unseen = np.array(list(pool.map(scores, UNSEEN)))
    rows = [row(kind[0].upper() + kind[1:], table[i :: len(KINDS)]) for i, kind in enumerate(KINDS)]
    columns = "", "Input", "Richardson-Lucy, 20", "Its best", "`tv`", "Default"
    columns += "Least gain", "Least on `tv`"
    update_table("quality.md", "photographs", columns, [*rows, row("**All**", table)])
    rows = []
    for name, column in (("The input", 0), ("Richardson-Lucy at its best", 2), ("`tv`", 3)):
        gains = unseen[:, -1] - unseen[:, column]
        rows.append((name, f"{gains.mean():+.2f}", np.sum(gains < -LOSS), f"{gains.min():+.2f}"))
    columns = "The default against", "Mean gain", f"Cases that lose over {LOSS} dB", "Least gain"
    update_table("quality.md", "unseen", columns, rows)
