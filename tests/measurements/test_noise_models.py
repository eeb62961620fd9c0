"""Poisson and impulse noise, saturation, and the certified gap."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import KERNEL, Reference, psnr, small_case, small_picture
from scipy import ndimage
from skimage.restoration import richardson_lucy

import imrestore

EXACTING = {"boundary": "periodic", "precision": "double", "tol": 1e-9}


@pytest.mark.parametrize("algorithm", ["sc-prsm", "pdhg", "hty", "adal"])
@pytest.mark.parametrize("noise", ["poisson:1", "impulse:0.1"])
def test_optimum(rng, noise, algorithm):
    b = rng.poisson(small_picture() / 20).astype(float)
    reference = Reference("deblur", b, {"kernel": KERNEL, "tv_weight": 0.1})
    if noise == "poisson:1":
        fit = cp.sum(cp.kl_div(reference.observed, reference.predicted))
        optimum = reference.optimum(fit, [reference.x >= 0])
    else:
        optimum = reference.optimum(cp.sum(cp.abs(reference.predicted - reference.observed)))
    result = imrestore.deblur(
        b, KERNEL, noise=noise, tv_weight=0.1, algorithm=algorithm, **EXACTING
    )
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("algorithm", ["sc-prsm", "fista", "alm-s"])
def test_saturated_pixels_are_lower_bounds(algorithm):
    b = np.minimum(small_case("deblur")[0], 150)
    reference = Reference("deblur", b, {"kernel": KERNEL, "tv_weight": 1})
    excess = reference.predicted - reference.observed
    fit = (cp.sum_squares(cp.neg(excess)) + cp.sum_squares(cp.pos(excess[b.ravel() < 150]))) / 2
    options = {"saturation": 150, "tv_weight": 1, "algorithm": algorithm, "iterations": 400}
    result = imrestore.deblur(b, KERNEL, **options, **EXACTING)
    assert result.summary["objective"] == pytest.approx(reference.optimum(fit), rel=1e-4)


def test_highlights_do_not_ring(face, rng):
    truth = face * 0.6
    truth[20:25, 30:35] = 2500
    b = np.clip(ndimage.uniform_filter(truth, 7) + rng.normal(size=face.shape), 0, 255).round()
    auto, off = (
        psnr(
            imrestore.deblur(b.astype(np.uint8), "uniform:7", saturation=s).image.clip(0, 255),
            truth.clip(0, 255),
        )
        for s in ("auto", "off")
    )
    assert auto > off + 3


def test_one_bright_pixel_stays_finite_and_non_negative():
    point = np.zeros((32, 32))
    point[9, 9] = 500
    for options in ({"simulate": True}, {}):
        result = imrestore.deblur(point, "gaussian:1", noise="poisson:1", **options)
        assert np.isfinite(result.history["objective"]).all()
        assert result.history["objective"].min() >= 0 == result.image.min()


def test_poisson_beats_richardson_lucy(face, rng):
    b = 5.0 * rng.poisson(ndimage.uniform_filter(face / 5, 5))
    padded, box = np.pad(b, 8, "symmetric") + 1e-6, np.full((5, 5), 1 / 25)
    rival = max(
        psnr(richardson_lucy(padded, box, n, False)[8:-8, 8:-8], face) for n in range(1, 12)
    )
    assert psnr(imrestore.deblur(b, box, noise="poisson:5").image, face) > rival


def test_simulated_noise_has_its_stated_size(cli):
    np.save("flat.npy", np.pad(np.full((100, 100), 80.0), 1))
    command = "deblur flat.npy --simulate --kernel identity --iterations 0 --overwrite"
    cli(f"{command} --noise poisson:4 --save-degraded b.npy")
    assert np.load("b.npy")[1:-1, 1:-1].var() == pytest.approx(4 * 80, rel=0.05)
    cli(f"{command} --noise impulse:0.2 --save-degraded b.npy")
    assert (np.load("b.npy")[1:-1, 1:-1] == 0).mean() == pytest.approx(0.1, abs=0.01)


def test_l1_beats_the_gaussian_model_on_impulses(face, rng):
    b = np.where(
        rng.random(face.shape) < 0.2,
        rng.choice([0, 255], face.shape),
        ndimage.uniform_filter(face, 5),
    )
    rival = max(
        psnr(imrestore.deblur(b, "uniform:5", tv_weight=w).image, face) for w in (3, 10, 30)
    )
    ours, lighter = (
        psnr(imrestore.deblur(b, "uniform:5", noise="impulse:0.2", strength=s).image, face)
        for s in (1, 0.2)
    )
    assert ours > max(rival + 5, lighter - 1)


@settings(max_examples=40)
@given(
    task=st.sampled_from(["deblur", "inpaint", "mri"]),
    tv=st.sampled_from([0, 0.2, 5]),
    wavelet=st.sampled_from([0, 1]),
    variant=st.sampled_from(["plain", "unknown", "orthogonal", "bounds"]),
    algorithm=st.sampled_from(["sc-prsm", "fista", "pdhg"]),
    precision=st.sampled_from(["single", "double"]),
    iterations=st.sampled_from([10, 40, 300]),
)
def test_the_certified_gap_is_never_below_the_true_one(
    task, tv, wavelet, variant, algorithm, precision, iterations
):
    b, options = small_case(task)
    options |= {"tv_weight": tv or 1 - wavelet, "wavelet_weight": wavelet, "boundary": "periodic"}
    margin = None
    if variant == "orthogonal":
        options |= {"frame": "orthogonal", "levels": 2}
    elif variant == "unknown" and task != "mri":
        options["boundary"], margin = "unknown", [(2, 2)] * 2
    reference, inside = Reference(task, b, options | {"complex": task == "mri"}, margin), []
    if variant == "bounds" and task != "mri":
        options["bounds"], inside = "60:", [reference.x >= 60]
    limits = {"certify": 1e-5, "iterations": iterations, "precision": precision}
    summary = getattr(imrestore, task)(b, algorithm=algorithm, **options, **limits).summary
    true_gap = summary["objective"] / reference.optimum(constraints=inside) - 1
    assert summary["gap"] is not None or iterations == 10
    assert summary["gap"] is None or summary["gap"] >= true_gap - 1e-6


@pytest.mark.parametrize(
    "options",
    [{}, {"mask": np.eye(64), "kernel": None}, {"form": "synthesis", "band_weights": "flat"}],
)
def test_certify_stops_at_the_gap(face, options):
    restore = imrestore.inpaint if "mask" in options else imrestore.deblur
    summary = restore(face[:64, :64], **{"kernel": "uniform:3"} | options, certify=1e-2).summary
    assert (summary["stop"], 0 < summary["gap"] <= 1e-2) == ("certified", True)
