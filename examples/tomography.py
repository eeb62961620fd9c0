"""Few-view tomography under total variation: min ½‖Rx − b‖² + w·TV(x), with x ≥ 0."""

import numpy as np
import scipy.sparse
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

from imrestore.functions import Box, Term, least_squares, total_variation
from imrestore.solvers import Problem, minimise

WEIGHT = 0.3


def projector(side, views):
    """Parallel beams. Each pixel is shared between the two detector bins nearest its shadow."""
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    bins, pixels = 3 * side // 2 + 2, np.arange(side**2)
    rows = []
    for angle in np.linspace(0, np.pi, views, endpoint=False):
        share, below = np.modf(x * np.cos(angle) + y * np.sin(angle) + (bins - 1) / 2)
        places = np.r_[below, below + 1].astype(int), np.r_[pixels, pixels]
        rows.append(scipy.sparse.coo_array((np.r_[1 - share, share], places), (bins, side**2)))
    return scipy.sparse.vstack(rows).tocsr()


def make_data(side=128, views=18):
    truth = resize(shepp_logan_phantom(), (side, side), order=0, anti_aliasing=False)
    radon = projector(side, views)
    return truth, radon, np.random.default_rng(0).normal(radon @ truth.ravel(), 0.1)


def make_problem(truth, radon, sinogram):
    start = np.zeros(truth.shape)
    terms = [least_squares(radon, sinogram), total_variation(WEIGHT, like=start), Term(Box(low=0))]
    return Problem(terms, start)


if __name__ == "__main__":
    truth, radon, sinogram = make_data()
    solution = minimise(make_problem(truth, radon, sinogram), tol=1e-4, reference=truth)
    print(f"{solution.iterations} iterations, SNR {solution.log['snr'][-1]:.1f} dB")
