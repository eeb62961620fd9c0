"""Sweep the constants of imrestore/priors/learned.py on the simulated camera's half "fit".

Each argument changes some of them, as in MANY_STEPS=6,_FIRST_PASS_ITERATIONS=12. The cases are
small, so _SMALL=0 shows what a large picture gets.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from camera import KINDS, make_case, psnr
from common import command

from imrestore.priors import learned


def score(model, changes, number):
    vars(learned).update(changes)
    case = make_case("fit", number)
    with tempfile.TemporaryDirectory() as folder:
        source, kernel = Path(folder, f"in.{case.extension}"), Path(folder, "psf.npy")
        source.write_bytes(case.file)
        np.save(kernel, case.kernel)
        words = "--kernel", kernel, "--threads", 1, "--model", model
        return psnr(command("deblur", source, *words)[0], case.truth)


def scores(model, changes=()):
    with ProcessPoolExecutor() as pool:
        return np.array(list(pool.map(partial(score, model, changes), range(4 * len(KINDS)))))


def sweep(arguments):
    tv = scores("tv")
    for argument in arguments:
        pairs = (each.split("=") for each in argument.split(",") if each)
        gains = scores("learned", {k: type(vars(learned)[k])(v) for k, v in pairs}) - tv
        kinds = gains.reshape(-1, len(KINDS)).mean(axis=0).round(1)
        print(
            f"{argument}: {gains.mean():+.2f} dB on TV, at worst {gains.min():+.2f}",
            kinds,
            flush=True,
        )


if __name__ == "__main__":
    sweep(["", *sys.argv[1:]])
