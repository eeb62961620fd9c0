"""How good the pictures are, on public data."""

import numpy as np
import pytest
import scipy.io
from PIL import Image
from reference import centred_ifft, psnr
from scoring import aligned_psnr, captures

import imrestore
from imrestore.measurements.mri.phantom import phantom


@pytest.mark.parametrize(("options", "least"), [({"tv_weight": 0.1}, 34.0), ({}, 33.9)])
def test_real_camera_shake(data, options, least):
    scores = [
        aligned_psnr(imrestore.deblur(blurred, kernel, **options).image, sharp)
        for blurred, kernel, sharp in captures(data)
    ]
    assert np.mean(scores) >= least


@pytest.mark.parametrize(("weight", "isnr"), [("tv_weight", 8.3), ("wavelet_weight", 8.5)])
def test_cameraman_under_a_box(cameraman, weight, isnr):
    options = {"simulate": True, "noise": "bsnr:40", "boundary": "periodic", weight: 0.013}
    summary = imrestore.deblur(cameraman, "uniform:9", **options).summary
    assert summary["noise"] == pytest.approx(0.555007, abs=1e-5)
    assert summary["isnr"] >= isnr


def test_phantom_from_radial_lines():
    assert imrestore.mri(phantom(), "radial:22", noise=5e-4, tv_weight=1e-4).summary["isnr"] >= 41.5


def test_text_disappears(data):
    damaged, mask, clean = (
        np.array(Image.open(data / f"inpaint/text_{name}.png").convert("RGB"))
        for name in ("damaged", "mask", "clean")
    )
    assert psnr(imrestore.inpaint(damaged, mask, invert_mask=True).image, clean) > 41.9


def test_real_head_beats_zero_filling(data):
    scan = scipy.io.loadmat(data / "mri/head_1coil.mat")["data"]
    radial = scipy.io.loadmat(data / "mri/radial30.mat")["Q11"]
    assert imrestore.mri(scan, radial, reference=centred_ifft(scan)).summary["isnr"] >= 1.5


@pytest.mark.parametrize("model", ["tv", "wavelet", "both"])
@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("deblur", {"kernel": "uniform:7", "noise": "bsnr:40"}),
        ("deblur", {"kernel": "gaussian:2", "noise": 8}),
        ("inpaint", {"mask": "random:missing=0.6"}),
        ("mri", {"sampling": "radial:20", "noise": 1}),
    ],
)
def test_default_stop_is_as_good_as_convergence(face, task, options, model):
    restore = getattr(imrestore, task)
    stopped = restore(face, simulate=True, model=model, **options).summary
    converged = restore(face, simulate=True, model=model, tol=0, **options).summary
    assert stopped["stop"] == "converged"
    assert stopped["psnr"] > converged["psnr"] - 0.05


@pytest.mark.parametrize(("algorithm", "most"), [("sc-prsm", 60), ("fista", 400), ("ista", 3000)])
def test_the_settled_stop_is_early_but_waits_for_slow_algorithms(face, algorithm, most):
    options = {"kernel": "gaussian:1.5", "simulate": True, "noise": 2}
    stopped = imrestore.deblur(face, algorithm=algorithm, tol="settled", **options).summary
    assert stopped["iterations"] < most
    assert stopped["psnr"] > imrestore.deblur(face, tol=1e-6, **options).summary["psnr"] - 0.1
