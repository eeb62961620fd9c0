"""TV deblurring in the toolkit's public names, against the command, for docs/performance.md."""

import tempfile
from pathlib import Path

import numpy as np
from common import command, update_table
from scipy import ndimage
from skimage import data

from imrestore.functions import least_squares, total_variation
from imrestore.operators import Convolution
from imrestore.solvers import Problem, minimise

KERNEL, WEIGHT, RUNS = np.ones((9, 9)) / 81, 0.03, 5
PICTURES = {"512² grey": data.camera(), "512² colour": data.astronaut()}


def by_toolkit(b):
    b = np.moveaxis(b, -1, 0) if b.ndim == 3 else b
    terms = [least_squares(Convolution(KERNEL, like=b), b), total_variation(WEIGHT, like=b)]
    solution = minimise(Problem(terms, start=b), tol="optimum")
    return solution.log["seconds"][-1], solution.objective, solution.iterations


def by_command(path):
    options = "--kernel uniform:9 --boundary periodic --algorithm sc-prsm --tv-weight"
    _, summary = command("deblur", path, *options.split(), WEIGHT)
    return summary["solve_seconds"], summary["objective"], summary["iterations"]


def row(name, truth):
    blurred = ndimage.uniform_filter(truth.astype(float), 9, mode="wrap", axes=(0, 1))
    b = np.random.default_rng(0).normal(blurred, 0.56).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "in.npy"), b)
        runs = [(by_toolkit(b), by_command(path)) for _ in range(RUNS)]
    toolkit, whole = (min(each) for each in zip(*runs, strict=True))
    ratios = f"{toolkit[0] / whole[0]:.2f}", f"{toolkit[1] / whole[1]:.6f}"
    return name, *ratios, f"{toolkit[2]}; {whole[2]}"


if __name__ == "__main__":
    columns = "", "Time over the command's", "Objective over the command's", "Iterations of each"
    update_table("performance.md", "toolkit", columns, [row(*each) for each in PICTURES.items()])
