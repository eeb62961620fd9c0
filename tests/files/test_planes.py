"""Stacks from a file for each plane, and a scanner's slices."""

import nibabel
import numpy as np
import pydicom
import pytest
from PIL import Image

from imrestore.errors import collect_warnings
from imrestore.files.planes import read_planes
from imrestore.files.reading import read_picture

pytestmark = pytest.mark.usefixtures("cli")
THROUGH = "--kernel identity --model tv --tv-weight 1e-6 --iterations 0"


@pytest.mark.parametrize(
    "names",
    [
        "z-10 z-2 z-1 z0 z+1 z2",
        "z0 z0.25 z0.5 z1.0 z10",
        "z-1.5 z-1.25 z0,5",
        "a_-3 a_-2 a_-1",
        "a--2 a--1 a-0 a-1",
        "a-1 a-2 a-10",
        "a1.8 a1.9 a1.10 a1.11",
        "1.2.5 1.2.25 1.3.1",
        "2024-01-02_z-1 2024-01-02_z0 2024-01-10_z-1",
    ],
)
def test_planes_lie_in_numerical_order(names):
    names = [f"{name}.png" for name in names.split()]
    for n, name in enumerate(names):
        Image.new("L", (2, 2), n).save(name)
    assert read_planes(names[::-1], "z", None).pixels[:, 0, 0].tolist() == list(range(len(names)))


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_planes_keep_their_alpha(cli, mode):
    Image.new(mode, (8, 8)).save("z0.png")
    for z in 1, 2:
        Image.new(mode + "A", (8, 8), (9,) * len(mode) + (50 * z,)).save(f"z{z}.png")
    cli(f"deblur z?.png --stack {THROUGH} -o a.tif")
    assert read_picture("a.tif").alpha.reshape(3, -1).mean(axis=1).tolist() == [255, 50, 100]


def test_a_plane_of_another_depth_is_refused(cli):
    for z, mode in enumerate(("L", "I;16")):
        Image.new(mode, (8, 8)).save(f"z{z}.png")
    assert "z1.png differs" in cli.refuses(f"deblur z?.png --stack {THROUGH}")


def dataset(**attributes):
    made = pydicom.Dataset()
    made.update(attributes)
    return made


def write_slices(enhanced, places, slopes=None, photometric="MONOCHROME2"):
    """Sagittal, at these x. In the scanner's units each is 1000 + 10 x, plus its number."""
    slopes, names = slopes or [1] * len(places), []
    values = [np.full((8, 8), (900 + 10 * x + n) / slopes[n], "u2") for n, x in enumerate(places)]
    own = [
        {"ImagePositionPatient": [x, 0, 0], "RescaleSlope": slope, "RescaleIntercept": 100}
        for x, slope in zip(places, slopes, strict=True)
    ]
    if enhanced:
        groups = [dataset(PlanePositionSequence=[dataset(**each)]) for each in own]
        values, own = [np.stack(values)], [{"PerFrameFunctionalGroupsSequence": groups}]
    for n, (pixels, attributes) in enumerate(zip(values, own, strict=True)):
        scan = dataset(SOPClassUID=pydicom.uid.MRImageStorage, InstanceNumber=n, **attributes)
        scan.PixelSpacing, scan.SliceThickness = [1, 1], 2
        scan.ImageOrientationPatient = [0, 1, 0, 0, 0, -1]
        scan.set_pixel_data(pixels, photometric, 16)
        names.append(f"IM{n}.dcm")
        scan.save_as(names[-1], enforce_file_format=True)
    return names


def volume(names):
    with collect_warnings() as said:
        return read_planes(names, "z", None) if names[1:] else read_picture(names[0]), str(said)


@pytest.mark.parametrize("enhanced", [False, True])
class TestSlices:
    @pytest.mark.parametrize("places", [(0, 3, 6, 9), (9, 6, 3, 0), (3, 9, 0, 6)])
    def test_each_is_where_the_affine_says(self, cli, enhanced, places):
        names = " ".join(write_slices(enhanced, places))
        cli(f"deblur {names} {'' if enhanced else '--stack'} {THROUGH} -o a.nii")
        image = nibabel.load("a.nii")
        to_the_right = [(image.affine @ [0, 0, k, 1])[0] for k in range(4)]
        np.testing.assert_allclose(to_the_right, 90 - image.get_fdata()[0, 0] // 10, atol=1e-4)

    def test_they_come_to_one_unit(self, enhanced):
        picture, said = volume(write_slices(enhanced, (0, 3, 6), (1, 0.5, 0.25)))
        assert picture.pixels[:, 0, 0].tolist() == [1000, 1031, 1062]
        assert "floats in the scanner's units" in said and "as stored" not in said

    def test_white_stays_white_in_that_unit(self, enhanced):
        picture, _ = volume(write_slices(enhanced, (0, 3), (1, 0.5), "MONOCHROME1"))
        assert picture.pixels[:, 0, 0].tolist() == [-1000, -1031]

    def test_a_volume_that_is_scanned_again_has_times(self, enhanced):
        picture, _ = volume(write_slices(enhanced, (3, 3, 0, 0)))
        assert (picture.axes, picture.metadata["spacing"]["z"].size) == ("tzyx", 3)
        assert picture.pixels[..., 0, 0].tolist() == [[930, 902], [931, 903]]

    def test_a_gap_is_told_and_no_place_is_claimed(self, enhanced):
        picture, said = volume(write_slices(enhanced, (0, 3, 9)))
        assert "evenly spaced" in said
        assert "orientation" not in picture.metadata and "z" not in picture.metadata["spacing"]
