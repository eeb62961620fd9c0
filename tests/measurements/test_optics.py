"""Computed PSFs against the textbook and a public model, and measured ones at other scales."""

import numpy as np
import pytest
import tifffile
from reference import by_angular_spectrum
from scipy.special import j1

from imrestore.intake.picture.kernels import make_kernel
from imrestore.layout import Labelled
from imrestore.options.specs import parse


def psf(spec, voxel, grid):
    return make_kernel(parse("kernel", spec), False, (1, *grid), [], voxel)[0]


def lines(kernel):
    """Through the centre: along the depth and along a row, with the peak 1."""
    z, y, x = (n // 2 for n in kernel.shape)
    return kernel[:, y, x] / kernel[z, y, x], kernel[z, y] / kernel[z, y, x]


def half_width(line, step):
    falling = line[len(line) // 2 :]
    falling = falling[: np.argmax(falling < 0.5) + 1]
    return 2 * step * np.interp(0.5, falling[::-1], np.arange(len(falling))[::-1])


def test_in_focus_it_is_airys_pattern():
    row = psf("widefield:na=0.3,wavelength=500", (0.05, 0.05), (400, 400))
    row = row[len(row) // 2, len(row) // 2 :] / row.max()
    radii = 0.05 * np.arange(len(row))
    first_zero = radii[np.argmax(np.diff(row) > 0)]
    assert first_zero == pytest.approx(0.61 * 0.5 / 0.3, abs=0.03)
    v = 2 * np.pi * 0.3 / 0.5 * radii[1:]
    np.testing.assert_allclose(row[1:], (2 * j1(v) / v) ** 2, atol=0.003)


@pytest.mark.parametrize(
    ("na", "index", "rel"), [(0.5, 1, 0.01), (1.2, 1.333, 0.04), (1.4, 1.515, 0.06)]
)
def test_axial_width_is_the_textbooks(na, index, rel):
    """The formula lights the pupil evenly. The steepest rays are weaker, which widens the PSF."""
    width = 0.88 * 0.52 / (index - np.sqrt(index**2 - na**2))
    voxel = width / 10, 0.03 / na, 0.03 / na
    kernel = psf(f"widefield:na={na},wavelength=520,index={index}", voxel, (31, 32, 32))
    assert half_width(lines(kernel)[0], voxel[0]) == pytest.approx(width, rel=rel)


def test_the_centre_agrees_with_a_public_scalar_model(data):
    theirs = tifffile.imread(data / "volumes/pollen_widefield_psf.tif")
    ours = psf("widefield:na=1.4,wavelength=520,index=1.515", (0.25, 0.1, 0.1), (24, 96, 96))
    ours, theirs = (a[*(slice(n // 2 - 5, n // 2 + 6) for n in a.shape)] for a in (ours, theirs))
    np.testing.assert_allclose(ours / ours.max(), theirs / theirs.max(), atol=0.01)


def test_a_pinhole_sharpens_and_takes_the_haze_away():
    scale = (0.05, 0.03, 0.03), (61, 64, 64)
    wide = psf("widefield:na=1.2,wavelength=500", *scale)
    closed = psf("confocal:na=1.2,wavelength=500,excitation=500,pinhole=0", *scale)
    for narrow, broad in zip(lines(closed), lines(wide), strict=True):
        assert half_width(narrow, 1) / half_width(broad, 1) == pytest.approx(0.72, abs=0.03)
    usual = psf("confocal:na=1.2,wavelength=500,excitation=480", *scale)
    far = [each[len(each) // 2 + 25].sum() / each.sum(axis=(1, 2)).max() for each in (usual, wide)]
    assert far[0] < 0.1 < 0.7 < far[1]


@pytest.mark.parametrize("excitation", [400, 560])
def test_behind_a_closed_pinhole_it_is_the_product_of_two_airy_patterns(excitation):
    spec = f"confocal:na=0.3,wavelength=600,excitation={excitation},pinhole=0"
    kernel = psf(spec, (0.05, 0.05), (64, 64))
    row = kernel[len(kernel) // 2, len(kernel) // 2 + 1 :] / kernel.max()
    v = 2 * np.pi * 0.3 * 50 * np.arange(1, len(row) + 1) / np.array([[excitation], [600]])
    np.testing.assert_allclose(row, ((2 * j1(v) / v) ** 2).prod(axis=0), atol=0.005)


def test_a_pinhole_of_one_airy_unit_reaches_the_first_dark_ring():
    """The light that passes from a point off the axis is Airy's pattern summed over a disk."""

    def airy(radius):
        v = 2 * np.pi * 0.3 / 0.5 * np.maximum(radius, 1e-9)
        return (2 * j1(v) / v) ** 2

    kernel = psf("confocal:na=0.3,wavelength=500,excitation=500", (0.1, 0.1), (64, 64))
    row = kernel[len(kernel) // 2, len(kernel) // 2 :] / kernel.max()
    y, x = np.mgrid[-1.1:1.1:0.02, -1.1:1.1:0.02]
    disk = np.hypot(y, x) < 0.61 * 0.5 / 0.3
    expected = np.array(
        [airy(r) * airy(np.hypot(y, x - r))[disk].sum() for r in 0.1 * np.arange(len(row))]
    )
    np.testing.assert_allclose(row, expected / expected[0], atol=0.005)


def test_a_mismatched_medium_skews_it_but_leaves_its_peak_in_the_middle():
    scale = (0.1, 0.1, 0.1), (41, 48, 48)
    matched = psf("widefield:na=1.3,wavelength=520,index=1.515,depth=10", *scale)
    deep = psf("widefield:na=1.3,wavelength=520,index=1.515,sample_index=1.33,depth=10", *scale)
    np.testing.assert_allclose(matched, matched[::-1], atol=1e-12)
    axial = lines(deep)[0]
    assert axial.argmax() == len(axial) // 2
    assert abs(axial - axial[::-1]).max() > 0.1
    assert deep.max() < 0.7 * matched.max()


def test_it_is_whole_and_agrees_with_propagating_the_pupil():
    ours = psf("widefield:na=1.2,wavelength=455", (0.25, 0.2, 0.2), (12, 40, 40))
    theirs = by_angular_spectrum(0.25 * np.arange(-11, 12), 0.2, ours.shape[1])
    np.testing.assert_allclose(ours / ours.max(), theirs / theirs.max(), atol=0.01)
    light = ours.sum(axis=(1, 2))
    assert light.min() > 0.95 * light.max()


def test_the_aberration_has_psfmodels_sign():
    """Its scalar model at pz=10, along the axis in steps of 0.5 µm about the brightest plane."""
    theirs = [0.013, 0.025, 0.046, 0.102, 0.29, 0.666, 1, 0.635, 0.153, 0.281, 0.104, 0.149, 0.067]
    spec = "widefield:na=1.3,wavelength=520,index=1.515,sample_index=1.33,depth=10"
    axial = lines(psf(spec, (0.25, 0.1, 0.1), (13, 48, 48)))[0]
    np.testing.assert_allclose(axial[::2], theirs, atol=0.02)


def test_a_measured_psf_is_brought_to_the_stacks_voxels():
    def gaussian(steps):
        z, y, x = (np.exp(-((np.arange(-20, 21) * step / 0.4) ** 2) / 2) for step in steps)
        return np.einsum("i,j,k", z, y, x)

    notes, fine = [], Labelled(gaussian((0.1, 0.1, 0.1)), "zyx", dict.fromkeys("zyx", 0.1))
    kernel = make_kernel(fine, False, (1, 64, 64, 64), notes, (0.2, 0.08, 0.08))[0]
    assert half_width(lines(kernel)[0], 0.2) == pytest.approx(2.355 * 0.4, rel=0.02)
    assert half_width(lines(kernel)[1], 0.08) == pytest.approx(2.355 * 0.4, rel=0.02)
    assert "resampled" in notes[0]
