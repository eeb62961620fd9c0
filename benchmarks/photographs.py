"""Score the plain command on the simulated camera's half "report", beside Richardson-Lucy."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
from camera import KINDS, make_case, psnr, richardson_lucy
from common import command, update_table

PER_KIND, LOSS = 10, 0.5
SEEN, UNSEEN = range(PER_KIND * len(KINDS)), range(40 * len(KINDS), 70 * len(KINDS))
"""The second are further cases, whose single results are never looked at."""
WRONG_KERNELS = "kernel too wide", "kernel too narrow", "wrong shape", "wrong path"


def ours(case, *options):
    with tempfile.TemporaryDirectory() as folder:
        source, kernel = Path(folder, f"in.{case.extension}"), Path(folder, "psf.npy")
        source.write_bytes(case.file)
        np.save(kernel, case.kernel)
        result, _ = command("deblur", source, "--kernel", kernel, "--threads", 1, *options)
    return psnr(result, case.truth)


def scores(number):
    case = make_case("report", number)
    iterates = richardson_lucy(case.observed.astype("f4"), case.kernel.astype("f4"), 40)
    rival = [psnr(x, case.truth) for x in iterates]
    before = psnr(case.observed, case.truth)
    return before, rival[19], max(rival), ours(case, "--model", "tv"), ours(case)


def scores_of_options(number):
    case = make_case("report", number)
    with patch("imrestore.priors.learned._SMALL", 0):
        hurried = ours(case)
    return ours(case, "--kernel-width", 1), ours(case, "--strength", 2), hurried


def by_kind(table):
    def row(name, own):
        least = (f"{min(own[:, -1] - own[:, column]):+.2f}" for column in (0, -2))
        return name, *(f"{value:.2f}" for value in own.mean(axis=0)), *least

    rows = [row(kind[0].upper() + kind[1:], table[i :: len(KINDS)]) for i, kind in enumerate(KINDS)]
    columns = "", "Input", "Richardson-Lucy, 20", "Its best", "`tv`", "Default"
    return (*columns, "Least gain", "Least on `tv`"), [*rows, row("**All**", table)]


def against_others(table):
    rows = []
    for name, column in (("The input", 0), ("Richardson-Lucy at its best", 2), ("`tv`", 3)):
        gains = table[:, -1] - table[:, column]
        mean = f"{table[:, column].mean():.2f}"
        rows.append((name, mean, np.sum(gains < -LOSS), f"{gains.min():+.2f}"))
    columns = "", "Mean", f"Cases where the default is over {LOSS} dB worse", "Its least gain"
    return columns, [*rows, ("Default", f"{table[:, -1].mean():.2f}", "", "")]


def of_options(gains):
    wrong = np.isin(np.resize(KINDS, len(gains)), WRONG_KERNELS)
    names = "`--kernel-width 1`", "`--strength 2`", "The network's 3 steps, as on a large picture"
    rows = [
        (name, *(f"{v:+.2f}" for v in (own[~wrong].mean(), own[wrong].mean(), own[wrong].max())))
        for name, own in zip(names, gains.T, strict=True)
    ]
    return ("Gain over the default", "Right kernels", "Wrong kernels", "The most on one"), rows


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        seen, unseen = (np.array(list(pool.map(scores, cases))) for cases in (SEEN, UNSEEN))
        varied = np.array(list(pool.map(scores_of_options, SEEN)))
    update_table("quality.md", "photographs", *by_kind(seen))
    update_table("quality.md", "unseen", *against_others(unseen))
    update_table("quality.md", "options", *of_options(varied - seen[:, -1:]))
