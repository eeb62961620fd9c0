"""The papers' experiments, for `papers.py` and the tests."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import imrestore
from imrestore.functions.constraints import Ball
from imrestore.functions.norms import NuclearNorm
from imrestore.measurements.mri.phantom import phantom
from imrestore.solvers import Decomposition, Norm, minimise
from imrestore.solvers.registry import ALGORITHMS


def classic(data: Path, name: str):
    return np.array(Image.open(data / "classic" / f"{name}.png"))


def paper_deblur(data, preset, kernel_3a=False, **options):
    """The cameraman with the very noise that the tables were made with."""
    truth = classic(data, "cameraman")
    i = np.arange(-4, 5)
    kernel = 1 / (1 + i**2 + i[:, None] ** 2) if kernel_3a else np.ones((9, 9))
    blurred = ndimage.convolve(truth.astype(float), kernel / kernel.sum(), mode="wrap")
    sigma = 2**0.5 if kernel_3a else blurred.std() / 100
    b = blurred + sigma * np.load(data / "classic/paper_noise.npy")
    return imrestore.deblur(b, kernel, preset=preset, simulate=False, reference=truth, **options)


# Algorithm, iteration as the paper counts, weight, kernel 3A, and the paper's objective.
ALM_OBJECTIVES = [
    ("fista", 100, 0.001, False, 16221.24),
    ("fista", 500, 0.001, False, 13427.78),
    ("ista", 500, 0.001, False, 17993.24),
    ("fista", 100, 0.0075, False, 76909.27),
    ("fista", 100, 0.1, False, 834675.05),
    ("fista", 100, 0.001, True, 16822.89),
]


def alm_objective(data, algorithm, iteration, weight, kernel_3a):
    options = {"algorithm": algorithm, "iterations": iteration - 1, "wavelet_weight": weight}
    return paper_deblur(data, "alm-deblur", kernel_3a, **options).summary["objective"]


# For each weight: FISTA(100), then the iterations to reach it. S1 to S4 differ in mu_g.
ALM_TARGETS = {0.001: 16221.24, 0.0075: 76909.27}
ALM_COUNTS = {
    0.001: {"ista": [1374], "adal": [1375], "sadal": [689], "alm": [689], "falm": [70],
            "alm-s": [1251, 689, 127, 15], "falm-s": [96, 70, 29, 9]},
    0.0075: {"ista": [1208], "adal": [1208], "sadal": [607], "alm": [607], "falm": [70],
             "alm-s": [1067, 535, 155, 409], "falm-s": [94, 84, 49, 71]},
}  # fmt: skip


def alm_count(data, weight, algorithm, variant):
    """Iterations, counted as the paper does, and skipped steps."""
    options = {"algorithm": algorithm, "wavelet_weight": weight}
    if algorithm.endswith("-s"):
        options["set"] = {"mu_g": 10**variant * (0.1 if weight == 0.001 else 1 / 7.5)}
    limit = ALM_COUNTS[weight][algorithm][variant] + 5
    history = paper_deblur(data, "alm-deblur", iterations=limit, **options).history
    row = history[first(history.objective <= ALM_TARGETS[weight])]
    return int(row["iteration"]) + 1, int(row["skipped"]) if "set" in options else None


def first(condition):
    return int(np.flatnonzero(condition)[0])


def msa_figures(data, algorithm, mu=1):
    """Objective and ISNR at iterations 100 and 200."""
    own = {} if algorithm == "grad" else {"mu": mu}
    history = paper_deblur(data, "msa-deblur", algorithm=algorithm, set=own).history
    return [(history.objective[k], history.isnr[k]) for k in (100, 200)]


def prsm_race(task, picture):
    """SC-PRSM's summary after the paper's iterations, and what ADMM and FISTA need to match it."""
    restore, preset = getattr(imrestore, task), f"prsm-{task}"
    summary = restore(phantom() if picture is None else picture, preset=preset).summary
    counts = [summary["iterations"]]
    for algorithm, limit in (("admm", 2 * counts[0] + 10), ("fista", 2 * counts[0] + 300)):
        options = {"preset": preset, "algorithm": algorithm, "iterations": limit}
        history = restore(phantom() if picture is None else picture, **options).history
        counts.append(first(history.objective <= summary["objective"]))
    return summary, counts


def lasso_counts(problem):
    """SC-PRSM's and ADMM's iterations under the paper's stopping rule (6.14), with β = 10."""
    counts, beta = [], 10
    for name in ("sc-prsm", "admm"):
        y = multiplier = problem.start
        for k, iterate in enumerate(
            ALGORITHMS[name].load()(problem, splitting="paper", beta=beta), 1
        ):
            primal, dual = (
                np.linalg.norm(iterate.x - y),
                np.linalg.norm(iterate.state[1] - multiplier),
            )
            y, multiplier = iterate.x, iterate.state[1]
            if max(beta * primal, dual / beta) <= y.size**0.5 * 1e-4:
                counts.append(k)
                break
    return counts


def text_mask(size=256):
    """Lines of text that hide 6% of the picture."""
    canvas = Image.new("1", (size, size))
    for row in range(12, size - 16, 36):
        ImageDraw.Draw(canvas).text(
            (4, row), "Lorem ipsum dolor sit amet, ut enim", 1, font_size=15
        )
    return np.array(canvas)


def hty_inpainting(data, algorithm):
    """SNR and iterations when the objective changes by less than 1e-4 of itself."""
    options = {"preset": "hty-inpaint", "algorithm": algorithm, "iterations": 200}
    history = imrestore.inpaint(classic(data, "peppers"), text_mask(), **options).history
    level = abs(np.diff(history.objective)) < 1e-4 * history.objective[:-1]
    k = 1 + first(level[:-1] & level[1:])  # Once can be a mere turning point.
    return history.snr_centered[k], k


def robust_pca(algorithm, size=500):
    """Objective, low-rank error and SVDs on the first row of He, Tao and Yuan's Table 1."""
    rng = np.random.default_rng(0)
    low_rank = rng.normal(size=(size, size // 20)) @ rng.normal(size=(size // 20, size))
    order = rng.permutation(size * size).reshape(size, size) / size**2
    known = order < 0.8
    observed = known * (low_rank + (order < 0.05) * rng.uniform(-500, 500, order.shape))
    problem = Decomposition([NuclearNorm(), Norm(size**-0.5), Ball(0, known)], observed)
    problem.output = lambda x: x[:2]
    solution = minimise(problem, algorithm, tol=1e-5)
    error = np.linalg.norm(solution.x[0] - low_rank) / np.linalg.norm(low_rank)
    return solution.objective, error, solution.iterations
