"""Tiled results against untiled ones."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
import skimage.data
from reference import psnr
from scipy import ndimage

import imrestore
from imrestore.compiled import threads
from imrestore.functions.curvature import DifferenceNorm
from imrestore.functions.problem import Problem
from imrestore.measurements.base import Footprint
from imrestore.measurements.picture.pixels import Pixels
from imrestore.operators.differences import second_differences
from imrestore.operators.fourier import Fourier
from imrestore.pipeline import parts, solve, tiles

pytestmark = pytest.mark.threaded

PICTURE = skimage.data.astronaut()[:230, 100:370]
GREY = PICTURE[..., 1]
BLUR = {"kernel": "motion:9,angle=30", "noise": 2}


@pytest.mark.parametrize(
    ("task", "picture", "options"),
    [
        ("deblur", PICTURE, BLUR),
        ("deblur", PICTURE, BLUR | {"model": "tv"}),
        ("deblur", GREY, {"kernel": "uniform:9", "noise": 0.56, "model": "both"}),
        ("deblur", GREY, BLUR | {"boundary": "periodic", "model": "tv"}),
        ("deblur", GREY, BLUR | {"frame": "orthogonal", "levels": 3}),
        ("deblur", GREY, {"kernel": "gaussian:1", "noise": "poisson:2"}),
        ("inpaint", GREY, {"mask": "random:missing=0.5", "model": "tv"}),
    ],
)
def test_no_seams_and_one_log(task, picture, options):
    restore = getattr(imrestore, task)
    whole, tiled = (restore(picture, simulate=True, tile=tile, **options) for tile in ("off", 120))
    assert (whole.summary["tiles"], tiled.summary["tiles"]) == (0, 6)
    assert psnr(tiled.image, whole.image) > 50
    assert tiled.summary["tv_weight"] == whole.summary["tv_weight"]
    assert tiled.summary["psnr"] == pytest.approx(psnr(tiled.image, picture))
    # The tiles' canvases end at other places than the whole picture's.
    close = 0.05 if "frame" in options else 0.01
    assert tiled.summary["objective"] == pytest.approx(whole.summary["objective"], rel=close)
    assert tiled.history["isnr"][0] == pytest.approx(whole.history["isnr"][0], abs=0.05)


@pytest.mark.parametrize("lamp", [255, 900])
def test_inner_tiles_stop_sooner_and_lose_nothing(lamp, monkeypatch):
    monkeypatch.setattr(tiles, "tile_side", lambda tiling, *_: 220 * (tiling.side == "auto"))
    counts, original = {True: [], False: []}, solve.solve_part

    def counted(part, progress):
        solved = original(part, progress)
        counts[bool(part.tile and part.tile.inner)].append(len(solved.sums))
        return solved

    monkeypatch.setattr(solve, "solve_part", counted)
    scene = skimage.data.camera().astype(float)
    scene[100:112, 350:362] = lamp
    kernel = np.eye(9) / 9
    noise = np.random.default_rng(0).normal(0, 2, scene.shape)
    b = (ndimage.convolve(scene, kernel) + noise).round().clip(0, 255).astype("u1")
    whole, tiled = (imrestore.deblur(b, kernel, model="tv", tile=t) for t in ("off", "auto"))
    assert (len(counts[True]), len(counts[False])) == (4, 13)
    assert np.median(counts[True]) < 0.7 * counts[False][0]
    scores = [psnr(each.image.clip(0, 255), scene.clip(0, 255)) for each in (whole, tiled)]
    assert scores[1] > scores[0] - 0.1
    assert tiled.summary["objective"] == pytest.approx(whole.summary["objective"], rel=0.01)


def test_a_calm_tile_is_judged_by_the_whole_pictures_error(face):
    page = Pixels(np.hstack([face, np.full_like(face, 100)])[None], np.full((1, 3, 3), 1 / 9))
    window = slice(0, 64), slice(64, 128)
    (tile,), alone = page.crops([window], np.dtype("f4")), page.crop(window)
    errors = [each.likely_error(each.data / 256, 0.1, 256) for each in (page, tile, alone)]
    assert errors[1] > errors[0] / 2 > errors[2]


def test_a_hole_larger_than_a_tile():
    mask = np.pad(np.ones((130, 130), bool), 30)
    for model in ("tv", "patch"):
        image = imrestore.inpaint(np.where(mask, 0, 90.0), mask, tile=32, model=model).image
        np.testing.assert_allclose(image, 90, atol=0.01)


@pytest.mark.parametrize("model", ["both", "patch"])
def test_the_thread_count_changes_no_bit(model, monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 5000)
    options = BLUR | {"model": model, "simulate": True, "iterations": 8}
    one, three = (imrestore.deblur(GREY, threads=n, **options).image for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_automatic_tiles_cover_the_picture_on_smaller_canvases_than_equal_ones():
    page = Pixels(np.zeros((1, 2032, 2032), np.uint8), np.ones((1, 17, 17)))
    footprint = Footprint(block=4, denoiser=True, rimmed=False)

    def area(side):
        cut = tiles.grid_tiles(tiles.Tiling(side, False), footprint, page, 0)
        covered = np.zeros(page.shape[1:], int)
        for tile in cut:
            covered[tile.core] += 1
        assert len(cut) == 4 and (covered == 1).all()
        crops = (page.crop(tile.window) for tile in cut)
        return sum(crop.canvas(footprint, 1.0, np.dtype("f4")).guess.size for crop in crops)

    assert area("auto") < 0.92 * area(1016)


def test_a_large_stacks_log_is_exact_at_its_ends_and_near_between(monkeypatch, rng):
    light = 400 * ndimage.gaussian_filter(rng.random((12, 32, 32)) ** 40, 1.2) + 0.2
    stack, exact_values, evaluated = rng.poisson(light), Problem.values, []

    def counted(problem, x):
        evaluated.append(x.shape)
        return exact_values(problem, x)

    def run(**options):
        evaluated.clear()
        options |= {"noise": "poisson:1", "hessian_weight": 0.02, "tol": "budget:30"}
        return imrestore.deblur(stack, "gaussian:1,z=1", axes="zyx", **options), len(evaluated)

    monkeypatch.setattr(Problem, "values", counted)
    exact, every_row = run()
    monkeypatch.setattr(parts, "_LARGE_VOLUME", stack.size)
    rough, the_ends = run()
    assert (every_row, the_ends, run(goal="optimum")[1]) == (31, 2, 31)
    np.testing.assert_array_equal(rough.image, exact.image)
    ratios = rough.history["objective"] / exact.history["objective"]
    np.testing.assert_allclose(ratios[[0, -1]], 1, rtol=1e-6)
    np.testing.assert_allclose(ratios[10:], 1, rtol=0.02)


@pytest.mark.parametrize("grid", [(200, 220), (24, 96, 100)])
def test_a_cores_curvature_is_exact_and_needs_no_array_of_differences(grid, rng):
    """Six such arrays and their temporaries would take a streamed block past its memory."""
    x, weights = rng.random((2, 1, *grid), np.float32)
    operator = second_differences(Fourier(grid, x.dtype), [1.0] * len(grid))
    problem = Problem([DifferenceNorm(weights[0], operator, wrap=False)], x)
    core = tuple(slice(3 + axis, size - 5) for axis, size in enumerate(grid))
    tile = tiles.Tile(tuple(slice(0, size) for size in grid), core)

    def penalty():
        return tiles.core_values(problem, x, tile, ((0, 0),) * len(grid), spatial=True)[1]

    def forward(array, axis):
        return np.roll(array, -1, axis) - array

    squares = sum(
        np.roll(forward(forward(x[0], a), b), int(a == b), a) ** 2
        for a, b in product(range(len(grid)), repeat=2)
    )
    assert penalty() == pytest.approx((weights[0] * np.sqrt(squares))[core].sum(), rel=1e-5)
    tracemalloc.start()
    penalty()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * x.nbytes
