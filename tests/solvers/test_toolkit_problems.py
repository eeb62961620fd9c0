"""Problems that are stated in public names, against the commands and CVXPY."""

import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.sparse
import tomography
from reference import KERNEL, Reference, centred_fft, difference, matrix, small_case, small_picture
from scipy import ndimage
from scipy.sparse.linalg import aslinearoperator

import imrestore
from imrestore import InputError
from imrestore.functions import (
    Norm,
    SquaredDistance,
    Term,
    denoiser,
    equality,
    l1,
    least_absolute,
    least_squares,
    poisson,
    total_variation,
)
from imrestore.operators import (
    Coils,
    Convolution,
    FourierSampling,
    Gradient,
    Mask,
    Operator,
    Subsampling,
    Wavelets,
    normal,
)
from imrestore.solvers import Iterate, Problem, minimise, split
from imrestore.solvers.registry import ALGORITHMS

GENERAL = [name for name, algorithm in ALGORITHMS.items() if not algorithm.only]


@pytest.fixture
def only_ffts(monkeypatch):
    monkeypatch.delattr(normal, "_WarmConjugateGradients")


def variation(x, shape):
    steps = [matrix(lambda e, a=a: difference(e, a, True), shape) @ x for a in (0, 1)]
    return cp.sum(cp.norm(cp.vstack(steps), 2, axis=0))


def lowest(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(cp.CLARABEL)


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("model", ["tv", "wavelet"])
def test_deblurring_follows_the_command_at_every_iteration(model, colour, only_ffts):
    b, options = small_case("deblur", colour)
    limits = {"iterations": 30, "tol": 0}
    options |= {f"{model}_weight": 1.5, "boundary": "periodic"}
    command = imrestore.deblur(b, **options, **limits, reference=small_picture(colour))
    b, truth = (np.moveaxis(each, -1, 0) if colour else each for each in (b, small_picture(colour)))
    prior = total_variation(1.5, b) if model == "tv" else l1(1.5, Wavelets(b, gains=(1, 0.25, 0)))
    problem = Problem([least_squares(Convolution(KERNEL, b), b), prior], b)
    log = minimise(problem, **limits, reference=truth).log
    for column in ("objective", "data_term", "isnr", "snr"):
        np.testing.assert_allclose(log[column], command.history[column], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", GENERAL)
def test_every_algorithm_takes_a_masked_blur(name, only_ffts):
    b, options = small_case("inpaint")
    optimum = Reference("inpaint", b, options | {"kernel": KERNEL, "tv_weight": 1.5}).optimum()
    hidden = np.where(options["mask"], np.nan, b)
    fit = least_squares(Mask(~options["mask"]) @ Convolution(KERNEL, b), hidden)
    solution = minimise(Problem([fit, total_variation(1.5, b)], b), name, tol="optimum")
    assert solution.objective == pytest.approx(optimum, rel=ALGORITHMS[name].distance)


@pytest.mark.parametrize("name", ["sc-prsm", "admm", "pdhg", "hty", "fista"])
@pytest.mark.parametrize("dtype", [np.float32, complex])
@pytest.mark.parametrize("coils", [0, 3])
def test_scans(name, dtype, coils, rng, only_ffts):
    truth, measured = small_picture(size=8), rng.random((8, 8)) < 0.5
    maps = rng.normal(size=(coils, 8, 8, 2)).view(complex)[..., 0] if coils else 1
    kspace = measured * centred_fft(maps * truth)
    x = cp.Variable(64, complex=dtype is complex)
    forward = matrix(lambda e: measured * centred_fft(maps * e), (8, 8))
    optimum = lowest(cp.sum_squares(forward @ x - kspace.ravel()) / 2 + 2 * variation(x, (8, 8)))
    start = np.zeros((8, 8), dtype)
    scan = FourierSampling(measured, start)
    scan = scan @ Coils(maps, start) if coils else scan
    problem = Problem([least_squares(scan, kspace), total_variation(2, start)], start)
    solution = minimise(problem, name, tol="optimum")
    assert solution.x.dtype == dtype
    assert solution.objective == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("make", [least_squares, least_absolute, poisson, equality])
def test_each_data_term_in_super_resolution(make, only_ffts):
    truth, x = small_picture(), cp.Variable(256)
    shrink = matrix(lambda e: ndimage.convolve(e, KERNEL, mode="wrap")[::2, ::2], truth.shape)
    b, predicted = (shrink @ truth.ravel()).round(), shrink @ x
    misfit = {
        least_squares: cp.sum_squares(predicted - b) / 2,
        least_absolute: cp.norm1(predicted - b),
        poisson: cp.sum(cp.kl_div(b, predicted)),
        equality: 0,
    }[make]
    optimum = lowest(
        misfit + 0.3 * variation(x, truth.shape), *[predicted == b] * (make is equality)
    )
    operator = Subsampling(np.s_[::2, ::2], truth) @ Convolution(KERNEL, truth)
    terms = [make(operator, b.reshape(8, 8)), total_variation(0.3, truth)]
    solution = minimise(Problem(terms, np.kron(b.reshape(8, 8), np.ones((2, 2)))), tol="optimum")
    assert solution.objective == pytest.approx(optimum, rel=1e-3)


@pytest.fixture(scope="module")
def scan():
    """A small tomography problem, and its optimum without and with the bound."""
    truth, radon, sinogram = tomography.make_data(side=16, views=5)
    x = cp.Variable(truth.size)
    objective = cp.sum_squares(radon @ x - sinogram) / 2
    objective += tomography.WEIGHT * variation(x, truth.shape)
    return truth, radon, sinogram, lowest(objective), lowest(objective, x >= 0)


def test_the_tomography_example_agrees_with_cvxpy(scan):
    *data, _, optimum = scan
    assert minimise(tomography.make_problem(*data)).objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("name", ["alm", "falm"])
def test_smoothing_from_a_poor_start_ends_near_the_optimum(scan, name):
    truth, radon, sinogram, optimum, _ = scan
    start = np.full(truth.shape, 5.0)
    terms = [least_squares(radon, sinogram), total_variation(tomography.WEIGHT, start)]
    solution = minimise(Problem(terms, start), name)
    assert solution.stop == "converged"
    assert solution.objective == pytest.approx(optimum, rel=1e-2)


class Radon(Operator):
    def __init__(self, radon):
        self.radon = radon

    def __call__(self, x):
        return (self.radon @ x.ravel()).reshape(5, -1)

    def adjoint(self, y):
        return (self.radon.T @ y.ravel()).reshape(16, 16)


@pytest.mark.parametrize("name", ["sc-prsm", "fista", "pdhg", "hty"])
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize(
    "make",
    [Radon, scipy.sparse.coo_matrix, aslinearoperator, pylops.MatrixMult, lambda r: r.toarray()],
)
def test_any_kind_of_operator_serves(scan, make, dtype, name):
    truth, radon, sinogram, optimum, _ = scan
    start = np.zeros(truth.shape, dtype)
    fit = Term(SquaredDistance(sinogram.reshape(5, -1)), make(radon))
    prior = Term(Norm(tomography.WEIGHT, axes=0), Gradient(start))
    solution = minimise(Problem([fit, prior], start), name, tol="optimum")
    assert solution.objective == pytest.approx(optimum, rel=1e-3)


def test_pylops_keeps_the_shape_of_its_result():
    b, _ = small_case("deblur")
    steps = pylops.Gradient(b.shape, kind="forward")
    optimum = Reference("deblur", b, {"tv_weight": 4}, margin=[(0, 0), (0, 0)]).optimum()
    problem = Problem([least_squares(None, b), Term(Norm(4, axes=0), steps)], b)
    assert minimise(problem, "pdhg").objective == pytest.approx(optimum, rel=1e-3)


def test_a_wrong_adjoint_stops_the_run(scan):
    class Doubled(Radon):
        def adjoint(self, y):
            return 2 * super().adjoint(y)

    with pytest.raises(InputError, match="Doubled is 2 times"):
        minimise(Problem([least_squares(Doubled(scan[1]), scan[2])], scan[0]))


def test_a_complex_matrix_makes_x_complex(rng):
    design = rng.normal(size=(9, 4, 2)).view(complex)[..., 0]
    x = np.array([1, 1j, -2, 0])
    solution = minimise(Problem([least_squares(design, design @ x), l1(1e-6)], np.zeros(4)))
    np.testing.assert_allclose(solution.x, x, atol=1e-4)


def deblurring():
    b, _ = small_case("deblur")
    return Problem([least_squares(Convolution(KERNEL, b), b), total_variation(1.5, b)], b)


@pytest.mark.parametrize("wrap", [np.asarray, Iterate])
def test_an_algorithm_of_ones_own_that_works_in_place(wrap):
    def forward_backward(problem, step):
        f, g = split(problem)
        x = problem.start
        while True:
            x[...] = g.prox(x - step * f.gradient(x), step)
            yield wrap(x)

    problem = deblurring()
    own, ours = (minimise(problem, each, step=0.7, tol=1e-4) for each in (forward_backward, "ista"))
    assert own.stop == "converged" and own.iterations == ours.iterations > 10
    np.testing.assert_allclose(own.log["objective"], ours.log["objective"])


def test_an_algorithm_that_ends_claims_nothing():
    problem = deblurring()
    solution = minimise(problem, iter([problem.start + 1, problem.start + 2]))
    assert (solution.stop, solution.iterations) == ("budget", 2)


def test_the_isnr_is_over_the_observation():
    problem, truth = deblurring(), small_picture()
    b = problem.start
    solution = minimise(problem.started_at(0 * b), iterations=9, reference=truth, observed=b)
    gain = np.sum((b - truth) ** 2) / np.sum((solution.x - truth) ** 2)
    assert solution.log["isnr"][-1] == pytest.approx(10 * np.log10(gain))
    assert solution.log["snr"][0] == 0


def test_a_denoiser_of_ones_own_sees_the_picture_at_each_level():
    problem, seen = deblurring(), []

    def smooth(picture, level):
        seen.append((picture.shape, round(level, 6)))
        return ndimage.gaussian_filter(picture, 0.4)

    problem = Problem([problem.terms[0], denoiser(2, [9, 5, 3], smooth)], problem.start)
    assert minimise(problem).stop == "budget"
    assert seen == [((16, 16), level) for level in (9, 5, 3)]
    with pytest.raises(InputError, match="cannot take a denoiser"):
        minimise(problem, "fista")


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda p: minimise(p, lambda problem: problem.start), "make it yield"),
        (lambda p: minimise(p, iter([np.zeros(3)])), "start's shape"),
        (lambda p: minimise(p, reference=np.zeros(3)), "the reference has shape"),
        (lambda p: minimise(p, tol="best"), "tol must be"),
        (lambda p: minimise(p.started_at(np.zeros((9, 9)))), "like=start"),
        (lambda p: minimise(Problem([*p.terms, l1(1, Gradient(p.start > 0))], p.start)), "float32"),
        (
            lambda p: minimise(Problem([least_squares(Gradient(p.start), [1] * 3)], p.start)),
            "gives",
        ),
        (lambda p: Problem([Norm()], p.start), "no term"),
        (lambda p: least_squares(None, [np.nan]), "with a Mask"),
        (lambda p: l1(Gradient(p.start)), "first argument"),
    ],
)
def test_refusals(run, cause):
    with pytest.raises(InputError, match=cause):
        run(deblurring())
