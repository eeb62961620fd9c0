"""Coils, and the layouts and formats of k-space."""

import shutil
from pathlib import Path

import cvxpy as cp
import h5py
import ismrmrd
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from bart import bart, read_cfl, write_cfl
from PIL import Image
from reference import (
    Reference,
    centred_fft,
    ismrmrd_header,
    matrix,
    psnr,
    small_case,
    small_picture,
)
from scoring import scan_psnr

import imrestore
from imrestore.arrays import inner
from imrestore.estimate.mri.espirit import estimate_maps
from imrestore.measurements.mri.phantom import phantom
from imrestore.operators.coils import CoilEncoding
from imrestore.operators.fourier import Fourier
from imrestore.priors.registry import models_for
from imrestore.solvers.registry import ALGORITHMS

needs_bart = pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
PLAIN = "--tv-weight 1e-9 --iterations 3"


def coil_maps(shape, count=4):
    """Smooth sensitivities of unit norm."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    angles = 2 * np.pi * np.arange(count)[:, None, None] / count
    towards = np.cos(angles) * x + np.sin(angles) * y
    maps = np.exp(towards + 1j * (angles + 0.8 * np.sin(angles) * x))
    return maps / np.linalg.norm(maps, axis=0)


HEAD = np.pad(phantom(40), ((3, 4), (5, 8)))  # 47×53, and off centre.
MAPS = coil_maps(HEAD.shape)
SCAN = centred_fft(MAPS * HEAD)


def same_head(image):
    return image.shape == HEAD.shape and psnr(abs(image), HEAD, 1) > 40


@pytest.mark.parametrize("dtype", [float, complex])
def test_coil_operator(rng, dtype):
    maps = 3 * coil_maps((7, 9))[None] * rng.random((7, 9))
    operator = CoilEncoding(maps, Fourier((7, 9), np.dtype(dtype)))
    x = rng.normal(size=(1, 7, 9)).astype(dtype)
    y = rng.normal(size=(5, 7, 9)) + 1j * rng.normal(size=(5, 7, 9))
    np.testing.assert_allclose(operator(x)[:4], np.fft.fft2(maps[0] * x, norm="ortho"))
    assert inner(operator(x), y) == pytest.approx(inner(x, operator.adjoint(y)))
    np.testing.assert_allclose(operator.adjoint(operator(x)), operator.norm**2 * x)


@pytest.fixture(scope="module")
def sense():
    """A small scan with uneven maps, and CVXPY's statement and optimum of it."""
    rng, sampling = np.random.default_rng(0), small_case("mri")[1]["sampling"]
    maps = 1.5 * coil_maps((16, 16), 2) * np.linspace(0.6, 1, 16)
    scan = sampling * (centred_fft(maps * small_picture()) + rng.normal(size=maps.shape))
    weights = {"tv_weight": 1.5, "wavelet_weight": 1.5}
    reference = Reference("mri", scan[0], {"sampling": sampling, "complex": True} | weights)
    rows = [matrix(lambda e, m=m: centred_fft(m * e)[sampling], (16, 16)) for m in maps]
    predicted = scipy.sparse.vstack(rows) @ reference.x[:, 0]
    reference.data_term = cp.sum_squares(predicted - scan[:, sampling].ravel()) / 2
    return scan, weights | {"coil_maps": maps}, reference, reference.optimum()


@pytest.mark.parametrize(
    "name", [name for name, a in ALGORITHMS.items() if "both" in models_for(a)]
)
def test_sense_under_every_algorithm(sense, name):
    scan, options, reference, optimum = sense
    iterations = 1500 if name in ("msa", "grad") else 300
    result = imrestore.mri(scan, algorithm=name, iterations=iterations, **options)
    assert result.summary["objective"] == pytest.approx(reference.at(result.image), rel=1e-4)
    assert result.summary["objective"] == pytest.approx(
        optimum, rel=1e-3 if name == "sc-prsm" else 1e-2
    )


def test_estimated_maps_cover_the_object_and_not_the_corners():
    seen = estimate_maps(SCAN, np.ones(HEAD.shape, bool), 1e-3).any(axis=(0, 1))
    assert seen[HEAD > 0].all()
    assert not seen[0, 0]


@pytest.mark.parametrize("model", ["tv", "wavelet", "both", "patch"])
def test_estimated_maps_unfold_the_aliasing(model):
    sampling = np.arange(53) % 2 == 0
    sampling[20:33] = True
    summary = imrestore.mri(SCAN, sampling, model=model, noise=1e-3).summary
    assert summary["isnr"] > 15
    assert "the full scan is the reference" in summary["notes"]
    assert not summary["warnings"]


@pytest.mark.parametrize("extension", ["npy", "cfl"])
def test_saved_maps_are_the_true_ones_and_load_again(cli, extension):
    np.save("k.npy", SCAN)
    cli(f"mri k.npy {PLAIN} -o a.npy --save-maps maps.{extension}")
    maps = (
        np.load("maps.npy")
        if extension == "npy"
        else np.moveaxis(read_cfl("maps").squeeze(), -1, 0)
    )
    assert abs((maps.conj() * MAPS).sum(axis=0))[HEAD > 0].min() > 0.999
    cli(f"mri k.npy {PLAIN} -o b.npy --coil-maps maps.{extension}")
    np.testing.assert_allclose(np.load("b.npy"), np.load("a.npy"), atol=1e-4)


def test_a_folded_object_gets_two_sets_and_a_warning():
    tall = np.pad(phantom(64), 4) + 0.2 * np.pad(phantom(64) > 0, 4)
    scan = centred_fft(coil_maps(tall.shape, 8) * tall)[:, ::2]
    result = imrestore.mri(scan, tv_weight=1e-6)
    assert "wraps" in result.summary["warnings"][0]
    assert scan_psnr(result.image, scan) > 35


LAYOUTS = {
    "coils first": (SCAN, "cyx"),
    "coils last": (np.moveaxis(SCAN, 0, -1), "yxc"),
    "shifted": (np.fft.ifftshift(SCAN, (1, 2)), "--dc corner"),
    "plain fft2": (np.fft.fft2(MAPS * HEAD, norm="ortho"), "--origin corner"),
    "one slice": (np.moveaxis(SCAN, 0, -1)[:, :, None], "4 coils"),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("scale", [1e-6, 1e13])
def test_layouts(cli, name, scale):
    scipy.io.savemat("k.mat", {"k": scale * LAYOUTS[name][0]})
    result = cli.run("mri k.mat --model tv --strength 1e-3 -o x.npy")
    assert LAYOUTS[name][1] in result.stderr
    assert same_head(np.load("x.npy").squeeze() / scale)


def test_slices_and_output_formats(cli):
    np.save("k.npy", np.stack([SCAN, 2 * SCAN]))
    cli(f"mri k.npy {PLAIN} -o x.nii.gz")
    assert same_head(nibabel.load("x.nii.gz").get_fdata()[..., 1] / 2)
    np.save("one.npy", SCAN)
    scale = cli(f"mri one.npy {PLAIN} -o x.png --plot plot.png")["output_scale"]
    assert same_head(np.array(Image.open("x.png")) / scale)


def test_a_sampling_with_dc_in_the_corner(face, rng):
    sampling = rng.random((64, 64)) < 0.2
    sampling[24:40, 24:40] = True
    plain, shifted = (
        imrestore.mri(centred_fft(face), s, model="tv")
        for s in (sampling, np.fft.ifftshift(sampling))
    )
    np.testing.assert_array_equal(plain.image, shifted.image)


def write_ismrmrd(name, scan, xml, noise=None):
    with ismrmrd.Dataset(name) as file:
        file.write_xml_header(xml)
        extras = [(ismrmrd.ACQ_IS_NAVIGATION_DATA, 1e3 * scan[:, 0])]
        for flag, samples in extras + [(ismrmrd.ACQ_IS_NOISE_MEASUREMENT, noise)] * (
            noise is not None
        ):
            acquisition = ismrmrd.Acquisition.from_array(samples.astype(np.complex64))
            acquisition.set_flag(flag)
            file.append_acquisition(acquisition)
        for row in range(scan.shape[1]):
            acquisition = ismrmrd.Acquisition.from_array(scan[:, row].astype(np.complex64))
            acquisition.idx.kspace_encode_step_1, acquisition.center_sample = (
                row,
                scan.shape[2] // 2,
            )
            file.append_acquisition(acquisition)


def test_ismrmrd_oversampling_is_removed(cli):
    oversampled = centred_fft(np.pad(MAPS * HEAD, ((0, 0), (4, 4), (27, 26))))
    write_ismrmrd("k.h5", oversampled, ismrmrd_header((106, 55), (53, 47)))
    cli(f"mri k.h5 {PLAIN} -o x.npy")
    assert same_head(np.load("x.npy"))


def test_a_noise_scan_whitens_the_coils(cli, rng):
    def noise(*shape):
        white = rng.normal(size=(*shape, 4)) + 1j * rng.normal(size=(*shape, 4))
        return np.moveaxis(white * [0.1, 0.01, 0.01, 0.01], -1, 0)

    np.save("maps.npy", MAPS)
    scan, scores = SCAN + noise(*HEAD.shape), []
    for name, samples in (("plain", None), ("whitened", noise(500))):
        write_ismrmrd(f"{name}.h5", scan, ismrmrd_header((53, 47), (53, 47)), samples)
        cli(f"mri {name}.h5 --coil-maps maps.npy --tv-weight 1e-6 -o {name}.npy")
        scores.append(psnr(abs(np.load(f"{name}.npy")), HEAD, 1))
    assert scores[1] > scores[0] + 6


@pytest.mark.parametrize("coils", [True, False])
def test_fastmri(cli, coils):
    padded = np.pad((MAPS if coils else np.ones((1, 1, 1))) * HEAD, ((0, 0), (24, 23), (3, 3)))
    with h5py.File("k.h5", "w") as file:
        file["kspace"] = np.stack([centred_fft(padded).squeeze()] * 2).astype(np.complex64)
        file["ismrmrd_header"] = ismrmrd_header((94, 59), (47, 53))
    cli(f"mri k.h5 {PLAIN} -o x.npy")
    assert same_head(np.load("x.npy")[1])


def test_refusals(cli):
    write_ismrmrd("spiral.h5", SCAN, ismrmrd_header((53, 47), (53, 47), "spiral"))
    assert "--trajectory" in cli.refuses("mri spiral.h5")
    np.save("k.npy", SCAN)
    assert "--coil-maps" in cli.refuses("mri k.npy --sampling cartesian:6,centre=2")
    np.save("maps.npy", MAPS[:3])
    assert "(4, 47, 53)" in cli.refuses("mri k.npy --coil-maps maps.npy")
    np.save("cube.npy", np.ones((9, 9, 9), complex))
    assert "--axes" in cli.refuses("mri cube.npy")
    write_cfl("k", SCAN[0])
    assert "input" in cli.refuses("mri k.hdr -o k.cfl --overwrite")
    Path("k.hdr").unlink()
    assert "k.hdr" in cli.refuses("mri k.cfl")


@needs_bart
def test_bart_agrees_on_orientation_and_phase(cli):
    write_cfl("image", (HEAD * np.exp(1j * np.linspace(0, 2, 53)))[None])
    write_cfl("maps", np.moveaxis(MAPS, 0, -1)[None])
    bart("fmac image maps views")
    for source, extra in (("image", ""), ("views", "--coil-maps maps.cfl")):
        bart(f"fft -u 7 {source} k")
        cli(f"mri k.cfl {PLAIN} -o ours.cfl --overwrite {extra}")
        bart("nrmse -t 1e-3 image ours")


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("brain_8coil.npy", (230, 180)),
        ("brain_8coil.cfl", (180, 230)),
        ("folded_8coil.mat", (320, 256)),
        ("phantom_ismrmrd.h5", (256, 256)),
    ],
)
def test_public_scans(cli, data, name, shape):
    summary = cli("mri", data / "mri" / name, "-o", "x.npy", "--iterations", 8)
    image = abs(np.load("x.npy"))
    assert image.shape == shape
    assert image[:12, :12].mean() < 0.25 * image[100:140, 60:120].mean()
    assert any("cannot keep" not in each for each in summary["warnings"]) == name.startswith(
        "folded"
    )


def test_defaults_beat_barts_best_on_the_head(data):
    scan = scipy.io.loadmat(data / "mri/head_1coil.mat")["data"]
    result = imrestore.mri(scan, f"{data}/mri/radial30.mat:Q1")
    assert scan_psnr(result.image, scan[None]) >= 31.2


def test_a_phantom_gets_tv_and_its_true_noise(rng):
    scan = centred_fft(phantom()) + 1e-3 * (rng.normal(size=(128, 128, 2)) @ [1, 1j])
    summary = imrestore.mri(scan, "radial:30").summary
    assert (summary["model"], summary["noise"]) == ("tv", pytest.approx(1e-3, rel=0.5))
