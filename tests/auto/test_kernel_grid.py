"""A blur that varies across the picture."""

import numpy as np
import pytest
import skimage.data
from PIL import Image
from reference import psnr
from scipy import ndimage

import imrestore
from imrestore.operators.fourier import Fourier
from imrestore.operators.varying import KernelGrid, VaryingBlur

SHARP = skimage.data.astronaut()[:384, :384].mean(axis=2)


def by_scipy(picture, kernels, mode):
    """Every node's blur of the whole picture, interpolated between them."""
    each = np.array([[ndimage.convolve(picture, k[0], mode=mode) for k in row] for row in kernels])
    y, x = np.indices(picture.shape)
    nodes = (at * (n - 1) / at.max() for at, n in zip((y, x), kernels.shape, strict=False))
    return ndimage.map_coordinates(each, [*nodes, y, x], order=1, mode="nearest")


def some_grid(rng):
    kernels = rng.random((2, 3, 1, 5, 7)) ** 6
    return kernels / kernels.sum(axis=(3, 4), keepdims=True)


def test_the_operator_its_adjoint_and_its_norm(rng):
    kernels, (x, y) = some_grid(rng), rng.normal(size=(2, 2, 18, 25))
    blur = VaryingBlur(KernelGrid.over(kernels, (18, 25)), Fourier((18, 25), np.dtype("f8")))
    np.testing.assert_allclose(blur(x)[1], by_scipy(x[1], kernels, "wrap"), atol=1e-12)
    assert np.vdot(blur(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)))
    matrix = blur(np.eye(450).reshape(-1, 18, 25)).reshape(450, -1)
    assert 1 <= blur.norm / np.linalg.norm(matrix, 2) < 1.2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tile": 64},
        {"model": "patch"},
        {"algorithm": "fista", "tol": "settled"},
        {"model": "photo"},
    ],
)
def test_a_given_grid_is_undone(rng, options):
    kernels, truth = some_grid(rng), SHARP[:128, :160]
    seen = by_scipy(truth, kernels, "mirror") + rng.normal(size=truth.shape)
    whole, central = (
        psnr(imrestore.deblur(seen, kernel, noise=1, **options).image, truth)
        for kernel in (kernels, kernels[1, 1, 0])
    )
    assert whole > max(central, psnr(seen, truth)) + 4


def test_a_grid_is_saved_and_replayed(cli, rng):
    np.save("given.npy", kernels := some_grid(rng))
    seen = by_scipy(SHARP[:96, :96], kernels, "mirror")
    Image.fromarray(seen.round().clip(0, 255).astype("u1")).save("in.png")
    cli("deblur in.png -o a.npy --kernel given.npy --save-kernel grid.npy --plot a.png")
    assert np.load("grid.npy").ndim == 5
    cli("deblur in.png -o b.npy --recipe a.npy.run.json")
    np.testing.assert_array_equal(np.load("b.npy"), np.load("a.npy"))
    given = cli("deblur in.png -o c.npy --kernel grid.npy --save-kernel central.tif")
    assert psnr(np.load("c.npy"), np.load("a.npy") + 1e-9) > 70
    assert "only the central kernel" in given["warnings"][0]


@pytest.mark.parametrize("grid", [np.zeros((2, 2, 1, 3, 3)), np.ones((2, 2, 3, 3, 3))])
def test_a_faulty_grid_is_refused(grid):
    with pytest.raises(imrestore.InputError, match="grid of kernels"):
        imrestore.deblur(SHARP, grid)
