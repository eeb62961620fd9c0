"""Stacks whose blur crosses their planes."""

from itertools import product
from pathlib import Path

import camera
import cvxpy as cp
import numpy as np
import pytest
import stacks
import tifffile
from reference import matrix, psnr
from scipy import fft, ndimage

import imrestore

WIDEFIELD = "widefield:na=1.4,wavelength=520"
BLUR = "gaussian:1.2,z=1.2"
EXACTING = {"precision": "double", "iterations": 4000, "tol": 0, "axes": "zyx"}


@pytest.fixture(scope="module")
def beads():
    """The truth, and its stack with photon noise."""
    rng = np.random.default_rng(0)
    truth = 20 + 3e4 * ndimage.gaussian_filter(1.0 * (rng.random((12, 32, 40)) < 0.004), 1)
    return truth, rng.poisson(ndimage.gaussian_filter(truth, 1.2)).astype("u2")


def save(name, array, axes="ZYX", **more):
    metadata = {"axes": axes, "spacing": 0.25, "unit": "um"} | more
    tifffile.imwrite(name, array, imagej=True, resolution=(10, 10), metadata=metadata)


@pytest.mark.parametrize("model", ["tv", "hessian"])
@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_the_optimum_is_cvxpys(model, noise, rng):
    shape, steps, kernel = (4, 5, 6), (2.5, 1, 1), rng.random((3, 3, 3)) ** 3
    b = 20 + ndimage.convolve(rng.random(shape) ** 4, kernel, mode="wrap") * 40
    x, weight = cp.Variable(b.size), 0.1 if noise == "gaussian" else 0.005

    def step(e, axis, way=1):
        return way * (np.roll(e, -way, axis) - e) / steps[axis]

    maps = [lambda e, a=a: step(e, a) for a in range(3)]
    if model == "hessian":  # All nine entries.
        pairs = product(range(3), repeat=2)
        maps = [lambda e, a=a, c=c: step(step(e, a), c, -1 if a == c else 1) for a, c in pairs]
    penalty = cp.sum(cp.norm(cp.vstack([matrix(each, shape) @ x for each in maps]), 2, axis=0))
    seen = matrix(lambda e: ndimage.convolve(e, kernel / kernel.sum(), mode="wrap"), shape) @ x
    fit, bounds, stated = cp.sum_squares(seen - b.ravel()) / 2, [], {}
    if noise == "poisson":
        fit, bounds, stated = cp.sum(cp.kl_div(b.ravel(), seen)), [x >= 0], {"noise": "poisson:1"}
    optimum = cp.Problem(cp.Minimize(fit + weight * penalty), bounds).solve(cp.CLARABEL)
    options = {f"{model}_weight": weight, "voxel": (0.25, 0.1, 0.1), "boundary": "periodic"}
    result = imrestore.deblur(b, kernel, **options, **stated, **EXACTING)
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-5)
    x.value = result.image.ravel()
    assert (fit + weight * penalty).value == pytest.approx(optimum, rel=1e-5)


def mirrored_blur(stack, kernel):
    """`camera.blurred`, many times faster under a PSF that is larger than the stack.

    Mirrored surroundings repeat at twice the stack's size, so the PSF is folded to that period.
    """
    period = np.pad(stack, [(0, n) for n in stack.shape], "symmetric")
    folded = np.zeros_like(period)
    places = ((np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, period.shape, strict=True))
    np.add.at(folded, np.ix_(*places), kernel)
    return fft.irfftn(fft.rfftn(period) * fft.rfftn(folded))[tuple(map(slice, stack.shape))]


def test_the_rivals_blur_is_the_benchmarks(rng):
    stack, kernel = rng.random((3, 6, 8)), rng.random((9, 5, 11))
    np.testing.assert_allclose(mirrored_blur(stack, kernel), camera.blurred(stack, kernel))


@pytest.mark.parametrize("number", [1, 5, 7])
def test_defaults_beat_richardson_lucy_at_its_best(number, monkeypatch):
    from frames import rival_scores

    monkeypatch.setattr(camera, "blurred", mirrored_blur)
    case = stacks.make_stack(number)
    result = imrestore.deblur(case.frame, case.kernel, **stacks.options(number))
    assert psnr(result.image, case.truth, case.truth.max()) > max(rival_scores(case, 40))


def test_a_public_stack_gains_from_its_psf(cli, data):
    truth = tifffile.imread(data / "volumes/pollen_widefield_truth.tif")
    stack, psf = (data / f"volumes/pollen_widefield{end}.tif" for end in ("", "_psf"))
    summary = cli("deblur -o x.npy --kernel", psf, stack)
    assert psnr(np.load("x.npy"), truth, truth.max()) > 27.3  # It comes in at 22.5.
    assert summary["model"] == "hessian"


def test_light_from_beyond_the_stack_leaves_its_faces_clean(beads):
    truth, stack = (each[3:-3] for each in beads)
    error = abs(imrestore.deblur(stack, BLUR, axes="zyx").image - truth)
    assert error[[0, -1]].mean() < 0.8 * abs(stack - truth)[[0, -1]].mean()


@pytest.mark.parametrize("algorithm", ["admm", "pdhg", "fista", "falm"])
def test_other_algorithms_reach_the_same_objective(beads, algorithm):
    options = {"axes": "zyx", "tv_weight": 1, "iterations": 400, "tol": 0, "boundary": "periodic"}
    default, other = (
        imrestore.deblur(beads[1][:8, :16, :16], "gaussian:0.7,z=0.7", **options, algorithm=name)
        for name in ("sc-prsm", algorithm)
    )
    assert other.summary["objective"] == pytest.approx(default.summary["objective"], rel=0.01)


def test_a_flat_kernel_still_works_page_by_page(beads):
    options = {"kernel": "gaussian:1.2", "tv_weight": 1, "iterations": 20, "tol": 0}
    stack = imrestore.deblur(beads[1], axes="zyx", **options).image
    np.testing.assert_allclose(stack[5], imrestore.deblur(beads[1][5], **options).image, atol=0.01)


def test_a_hyperstack_is_a_volume_for_each_channel_and_time(cli, beads):
    stack = beads[1]
    series = np.stack([np.stack([each, each[::-1] // 4], 1) for each in (stack, stack[:, ::-1])])
    save("in.tif", series, "TZCYX", finterval=3.5)
    save("one.tif", series[1, :, 1])
    red = "widefield:na=1.4,wavelength=650"
    pinned = "--noise poisson:1 --hessian-weight 0.003 --iterations 10"
    cli(f"deblur in.tif --kernel {WIDEFIELD};{red} {pinned} -o out.tif --save-kernel psf.tif")
    cli(f"deblur in.tif --kernel psf.tif {pinned} -o again.tif")
    cli(f"deblur one.tif --kernel {red} {pinned} -o alone.tif")
    with tifffile.TiffFile("out.tif") as file:
        out, kept = file.asarray(), file.imagej_metadata
        assert (file.series[0].axes, out.dtype) == ("TZCYX", np.uint16)
        assert (kept["spacing"], kept["finterval"], file.pages[0].resolution[0]) == (0.25, 3.5, 10)
    assert psnr(out[1, :, 1], tifffile.imread("alone.tif"), out[1, :, 1].max()) > 45
    assert psnr(out, tifffile.imread("again.tif"), out.max()) > 55


def test_clipped_peaks_are_warned_of(cli, beads):
    save("in.tif", (beads[1] * (6e4 / beads[1].max())).astype("u2"))
    assert "peaks reach" in cli(f"deblur in.tif --kernel {BLUR} -o out.tif")["warnings"][0]
    assert "peaks" not in str(cli(f"deblur in.tif --kernel {BLUR} -o out.npy")["warnings"])
    assert np.load("out.npy").max() > 7e4


@pytest.mark.parametrize(
    ("words", "doubt"),
    [
        (f"{WIDEFIELD} --voxel 250,100,100", "in micrometres"),
        (f"{WIDEFIELD} --voxel .1,.1,.25", "the order Z,Y,X"),
        ("confocal:na=1.4,wavelength=488,excitation=520", "swapped"),
        ("in.tif --voxel 1,.4,.4", "calibrated"),
    ],
)
def test_doubtful_optics_are_warned_of(cli, beads, words, doubt):
    save("in.tif", beads[1])
    assert doubt in str(
        cli(f"deblur in.tif --hessian-weight 1 --iterations 1 --kernel {words}")["warnings"]
    )


def test_tiles_agree_with_the_whole(beads):
    stack = np.pad(beads[1][2:10], [(0, 0), (0, 0), (0, 160)], "symmetric")
    whole, tiled = (imrestore.deblur(stack, BLUR, axes="zyx", tile=side) for side in ("off", 70))
    assert tiled.summary["tiles"] == 3
    assert psnr(tiled.image, whole.image, whole.image.max()) > 50


def test_simulating_plotting_and_comparing(cli, beads):
    save("clean.tif", beads[0].astype("f4"))
    damage = f"clean.tif --simulate --kernel {BLUR} --noise poisson:1"
    summary = cli(f"deblur {damage} --plot plot.png --save-degraded seen.tif")
    assert summary["isnr"] > 6
    assert tifffile.imread("seen.tif").mean() == pytest.approx(beads[0].mean(), rel=0.01)
    assert Path("plot.png").stat().st_size > 2e4
    race = f"compare deblur {damage} --algorithms admm,pdhg --iterations 5 --tol 0 -o race"
    assert cli.run(race).exit_code == 0
    assert len(list(Path("race").glob("*.log.csv"))) == 2


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        (f"deblur bare.npy --kernel {WIDEFIELD}", "--voxel Z,Y,X"),
        (f"deblur in.tif --kernel {WIDEFIELD},index=1.33", "lower na"),
        ("deblur in.tif --kernel widefield:na=1.4", "wavelength=NM"),
        (f"deblur in.tif --kernel {BLUR} --voxel 0,1", "Z,Y,X in micrometres"),
        (f"deblur in.tif --kernel {BLUR} --model wavelet", "--model tv or hessian"),
        (f"deblur in.tif --kernel {BLUR} --model patch", "--model tv or hessian"),
        (f"deblur in.tif --kernel {BLUR} --refine-kernel", "2-D"),
        (f"deblur in.tif --kernel {BLUR} --save-kernel k.csv", "k.tif"),
        (f"deblur in.tif --kernel {BLUR} -o out.png", "out.tif"),
        (f"deblur in.tif --axes tyx --kernel {WIDEFIELD} --voxel .25,.1,.1", "z in --axes"),
        ("deblur in.tif --kernel widefield:na=1.4,wavelength=0.52", "nanometres"),
        (f"deblur face.png --kernel {BLUR}", "2-D kernel"),
    ],
)
def test_refusals(cli, beads, command, cure):
    save("in.tif", beads[1])
    np.save("bare.npy", beads[1])
    assert cure in cli.refuses(command)
