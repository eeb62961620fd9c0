"""Wide holes are distinguished from scratches, specks and scattered pixels."""

from dataclasses import replace

import numpy as np
import pytest
import skimage.data

from imrestore.estimate.wide_holes import copyable, has_sources, wide_holes
from imrestore.measurements.picture.pixels import Pixels

SQUARE = np.pad(np.ones((30, 30), bool), [(10, 56), (10, 56)])


def page(missing):
    return Pixels(data=np.zeros((1, *missing.shape)), known=~missing[None])


def test_only_the_wide_hole_is_found_with_its_corners():
    missing = SQUARE.copy()
    missing[80:86] = True  # A scratch, large but thin.
    missing[55:67, 60:72] = True  # A speck, thick but small.
    np.testing.assert_array_equal(wide_holes(page(missing)), SQUARE)


def test_chance_clusters_of_scattered_pixels_are_not_wide_holes(rng):
    assert not wide_holes(page(rng.random(SQUARE.shape) < 0.95)).any()


def test_a_hole_needs_enough_of_the_picture_to_copy_from():
    most = np.pad(np.ones((80, 80), bool), 8)
    assert has_sources(page(SQUARE), SQUARE)
    assert not has_sources(page(most), most)


def test_transparent_pixels_are_not_copied():
    transparent = SQUARE[::-1]
    found = copyable(replace(page(SQUARE), transparent=transparent), SQUARE)
    np.testing.assert_array_equal(found, ~SQUARE & ~transparent)


@pytest.mark.parametrize("share", [0.97, 0.99])
def test_nor_are_they_when_they_merge(rng, share):
    assert not wide_holes(page(rng.random(SQUARE.shape) < share)).any()


def test_a_wide_hole_among_scattered_pixels_is_found(rng):
    assert wide_holes(page(SQUARE | (rng.random(SQUARE.shape) < 0.5)))[SQUARE].mean() > 0.98


@pytest.mark.parametrize("name", ["camera", "gravel", "grass", "moon"])
def test_scratches_in_a_photograph_are_not_wide(name):
    picture = getattr(skimage.data, name)()[100:356, 100:356]
    y, x = np.indices(picture.shape)
    known = (x + y // 3) % 64 >= 6
    found = wide_holes(Pixels(data=(picture * known)[None], known=known[None]))
    assert found[~known].mean() < 0.05
