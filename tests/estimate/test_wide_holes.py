"""Wide holes are distinguished from scratches, specks and scattered pixels."""

from dataclasses import replace

import numpy as np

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
