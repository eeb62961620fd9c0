import numpy as np
import pytest
from scipy import ndimage

import imrestore


@pytest.fixture
def stars(rng):
    points = np.zeros((64, 64))
    points[16::32, 16::32] = [[1e5, 2e5], [4e5, 6e5]]
    return rng.poisson(ndimage.gaussian_filter(points, 1.7) + 300).astype("f4")


def test_saturated_cores_become_peaks(stars):
    result = imrestore.inpaint(stars, stars > 3000, kind="scientific")
    tops = ndimage.maximum_filter(result.image, 13)
    assert (result.image > 0.95 * tops)[16::32, 16::32].all()
    again = imrestore.inpaint(stars, stars > 3000, recipe=result)
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize("holes", ["columns", "scattered", "blemish", "photograph"])
def test_other_holes_keep_the_patch_prior(stars, rng, holes):
    y, x = np.indices(stars.shape)
    mask = {
        "columns": abs(x - 16) < 2,
        "scattered": rng.random(stars.shape) < 0.1,
        "blemish": np.hypot(y - 20, x - 20) < 4,
        "photograph": stars > 10000,
    }[holes]
    kind = "photograph" if holes == "photograph" else "scientific"
    assert imrestore.inpaint(stars, mask, kind=kind, iterations=1).summary["model"] != "hessian"
