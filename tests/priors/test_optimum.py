"""The default solver against CVXPY, through the real command."""

import csv

import cvxpy as cp
import numpy as np
import pytest
from reference import KERNEL, WEIGHTS, Reference, centred_fft, matrix, small_case, small_picture
from test_matrix import case

import imrestore

EXACTING = {"boundary": "periodic", "precision": "double", "iterations": 3000, "tol": 0}


def check(cli, task, b, options, optimum=None):
    np.save("b.npy", b)
    words = []
    for name, value in (options | EXACTING).items():
        if isinstance(value, np.ndarray):
            np.save(f"{name}.npy", value)
            value = f"{name}.npy"
        words += [f"--{name.replace('_', '-')}", value]
    summary = cli(f"{task} b.npy -o x.npy", *words)
    reference = Reference(task, b, options | {"complex": task == "mri"})
    assert summary["objective"] == pytest.approx(optimum or reference.optimum(), rel=1e-5)
    with open("x.npy.log.csv") as log:
        last = list(csv.DictReader(log))[-1]
    assert float(last["objective"]) == pytest.approx(reference.at(np.load("x.npy")), rel=1e-10)
    assert float(last["data_term"]) == pytest.approx(reference.data_term.value, rel=1e-9)


@pytest.mark.parametrize("task", ["deblur", "inpaint", "mri"])
@pytest.mark.parametrize("model", WEIGHTS)
def test_each_task_and_model(cli, task, model):
    check(cli, task, *case(task, model, None, False))


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(
    "options",
    [
        {"tv": "anisotropic"},
        {"band_weights": "flat", "levels": 3},
        {"wavelet": "db2"},
        {"frame": "orthogonal", "levels": 2},
        {"frame": "orthogonal", "levels": 5, "wavelet": "sym4", "band_weights": "flat"},
        {"mask": np.eye(16, dtype=bool)},
    ],
    ids=lambda options: " ".join(options),
)
def test_model_options_in_colour(cli, options):
    b, degradation = small_case("deblur", colour=True)
    check(
        cli,
        "inpaint" if "mask" in options else "deblur",
        b,
        degradation | WEIGHTS["both"] | options,
    )


def test_bounds_are_a_constraint():
    b, options = small_case("deblur")
    options |= WEIGHTS["tv"]
    result = imrestore.deblur(b, bounds="60:180", **options, **EXACTING)
    reference = Reference("deblur", b, options)
    optimum = reference.optimum(constraints=[reference.x >= 60, reference.x <= 180])
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-5)
    assert (result.image.min(), result.image.max()) == (60, 180)


def test_exact_inpainting_has_no_data_term():
    b, options = small_case("inpaint")
    result = imrestore.inpaint(b, model="tv", **options, **EXACTING)
    reference = Reference("inpaint", b, options | {"tv_weight": 1})
    optimum = reference.optimum(0, [reference.predicted == reference.observed])
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-5)
    np.testing.assert_array_equal(result.image[~options["mask"]], b[~options["mask"]])


def test_simulated_scan_is_real_and_counts_all_its_noise(cli):
    sampling = small_case("mri")[1]["sampling"]
    np.save("truth.npy", small_picture())
    np.save("sampling.npy", sampling)
    summary = cli(
        "mri truth.npy --sampling sampling.npy --noise 3 --tv-weight 1 --precision double",
        *["--tol", "0", "-o", "x.npy", "--save-degraded", "k.npy"],
    )
    reference = Reference("mri", np.load("k.npy"), {"sampling": sampling, "tv_weight": 1})
    assert summary["objective"] == pytest.approx(reference.optimum(), rel=1e-5)
    assert summary["objective"] == pytest.approx(reference.at(np.load("x.npy")), rel=1e-9)
    noise = (np.load("k.npy") - centred_fft(small_picture()))[sampling]
    assert (noise.real.std(), noise.imag.std()) == pytest.approx((3, 3), rel=0.2)


@pytest.mark.parametrize(("model", "margin"), [("tv", (1, 1)), ("both", (2, 2))])
def test_unknown_boundary(model, margin):
    b, options = small_case("deblur")
    options |= WEIGHTS[model]
    result = imrestore.deblur(b, **options, **EXACTING | {"boundary": "unknown"})
    optimum = Reference("deblur", b, options, margin=[margin] * 2).optimum()
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-5)


def test_synthesis_form():
    import pywt
    from scipy import ndimage

    b, options = small_case("deblur")
    wavelet = {"form": "synthesis", "band_weights": "flat", "levels": 1, "wavelet_weight": 1.0}
    result = imrestore.deblur(b, **options, **wavelet, **EXACTING)

    def analyse(x):
        approximation, details = pywt.swt2(x, "haar", 1, trim_approx=True, norm=True)
        return [approximation, *details]

    blur = matrix(lambda e: ndimage.convolve(e, KERNEL, mode="wrap"), b.shape)
    c = cp.Variable(4 * b.size)
    fit = cp.sum_squares(blur @ matrix(analyse, b.shape).T @ c - b.ravel()) / 2
    optimum = cp.Problem(cp.Minimize(fit + cp.norm1(c))).solve(cp.CLARABEL)
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-4)
