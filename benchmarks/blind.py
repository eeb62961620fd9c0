"""`deblur` with no kernel given: its pictures and its time, for docs/blind.md.

Name `quality`, `captures` or `time` to measure only that, and `fit` to print the other half.
"""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path

import numpy as np
from common import command, data_folder, update_table
from scoring import aligned_psnr, captures
from unknown_blurs import BLURRED, KINDS, make_case, wandering
from waiting import ours, save_shaken

import imrestore

PER_KIND = 8


def grey(picture):
    picture = np.clip(picture, 0, 255)
    return picture @ [0.299, 0.587, 0.114] if picture.ndim == 3 else picture


def scores(number):
    """The PSNR of the input, of the true kernel's result and of ours, and whether that is new."""
    case = make_case("fit" if "fit" in sys.argv else "report", number)
    with tempfile.TemporaryDirectory() as folder:
        source, kernel = Path(folder, f"in.{case.extension}"), Path(folder, "psf.npy")
        source.write_bytes(case.file)
        np.save(kernel, case.kernel)
        blind, summary = command("deblur", source, "--threads", 1)
        blurred = KINDS[number % len(KINDS)] in BLURRED
        known = (
            command("deblur", source, "--kernel", kernel, "--threads", 1)[0] if blurred else blind
        )
    found = (aligned_psnr(grey(x), grey(case.truth)) for x in (case.observed, known, blind))
    return *found, summary["kernel"] != "identity"


def row(name, table, blurred=True):
    before, known, blind, changed = table.T
    means = [f"{each.mean():.2f}" for each in (before, known, blind)] if blurred else [""] * 3
    near = f"{np.sum(blind > known - 3)}" if blurred else ""
    return name, len(table), *means, near, f"{np.sum(changed == 0)}", f"{min(blind - before):+.2f}"


def quality():
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(scores, range(PER_KIND * len(KINDS)))))
    each = {kind: table[i :: len(KINDS)] for i, kind in enumerate(KINDS)}
    rows = [row(kind.capitalize(), each[kind]) for kind in BLURRED]
    rows.append(row("**All blurred**", np.concatenate([each[kind] for kind in BLURRED])))
    rows += [row(kind.capitalize(), each[kind], False) for kind in KINDS if kind not in BLURRED]
    columns = (
        "",
        "Cases",
        "Input",
        "True kernel",
        "Found",
        "Within 3 dB",
        "Left alone",
        "Least gain",
    )
    if "fit" in sys.argv:
        print(*rows, sep="\n")
    else:
        update_table("blind.md", "simulated", columns, rows)


def real_captures():
    table = [
        [
            aligned_psnr(x, sharp)
            for x in (y, imrestore.deblur(y, k).image, imrestore.deblur(y).image)
        ]
        for y, k, sharp in captures(data_folder())
    ]
    rows = [[f"{value:.2f}" for value in (*np.mean(table, axis=0), np.min(table, axis=0)[-1])]]
    update_table("blind.md", "captures", ("Input", "Measured kernel", "Found", "Its worst"), rows)


def times():
    from skimage import data

    kernel, rows = wandering(np.random.default_rng(3), 20).astype("f4"), []
    large = np.pad(data.astronaut(), ((0, 2510), (0, 3510), (0, 0)), "symmetric")
    small = np.pad(data.camera(), len(kernel) // 2, "symmetric")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.save("kernel.npy", kernel)
        for name, truth, runs in ("512² grey", small, 7), ("12 megapixels of colour", large, 3):
            save_shaken(truth, kernel)
            pairs = [
                [ours(f"deblur in.tif {words}") for words in ("", "--kernel kernel.npy")]
                for _ in range(runs)
            ]
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
            rows.append((name, f"{np.median(np.divide(*np.transpose(pairs))):.1f}", f"{peak:.1f}"))
    update_table(
        "blind.md", "time", ("Picture", "Time over that with the kernel given", "GiB"), rows
    )


if __name__ == "__main__":
    parts = {"time": times, "quality": quality, "captures": real_captures}
    for name in [name for name in parts if name in sys.argv] or parts:
        parts[name]()
