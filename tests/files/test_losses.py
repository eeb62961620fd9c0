"""Over all formats: what is lost is named, a depth is scaled, and no valid file is damaged."""

import gzip
import struct
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import numpy as np
import ome_types
import pillow_heif
import pydicom
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image
from vendors import FLIM, lif_image, write_czi, write_lif

from imrestore.errors import InputError, collect_warnings
from imrestore.files import formats, modality
from imrestore.files.atomic import write_all
from imrestore.files.geometry import NO_UNIT, Step
from imrestore.files.picture import Picture
from imrestore.files.reading import read_picture, series_of
from imrestore.files.writing import prepare
from imrestore.layout import Layout

pytestmark = pytest.mark.usefixtures("cli")
WRITTEN = [
    *{each.name: each.extensions[0] for each in formats.WRITTEN.values()}.values(),
    ".ome.tif",
]
GREY = np.zeros((8, 8), "u1")


def round_trip(picture, extension):
    """The picture as it is read back, and the warnings of writing it."""
    path = Path("out" + extension)
    with collect_warnings() as said:
        output = prepare(path, picture.pixels * 1.0, Layout(picture.axes), picture)
        write_all(output.writers())
    return read_picture(path), " ".join(said)


def measured(entry):
    if not isinstance(entry, dict):
        return entry
    return {a: round(s.to("s" if a == "t" else "um") or -s.size, 3) for a, s in entry.items()}


@pytest.mark.parametrize("extension", WRITTEN)
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("voxel size", "spacing", dict.fromkeys("yx", Step(500, "nm"))),
        ("voxel size", "spacing", dict.fromkeys("yx", Step(0.5, NO_UNIT))),
        ("voxel size", "spacing", dict.fromkeys("yx", Step(2, "furlong"))),
        ("time step", "spacing", {"t": Step(250, "ms")}),
        ("time step", "spacing", {"t": Step(2, NO_UNIT)}),
        ("uneven time steps", "times", [0, 1, 9]),
        ("position", "position", {"x": Step(-2, "mm"), "z": Step(3, "µm")}),
        ("channel names", "channels", ["GFP"]),
        ("optics", "optics", [{"mode": "confocal", "index": 1.4, "pinhole": 2}]),
    ],
)
def test_what_was_found_is_kept_or_named(extension, name, key, value):
    paged = "pages" in formats.WRITTEN[extension].keeps
    pixels, axes = (np.stack([GREY] * 3), "tyx") if paged else (GREY, "yx")
    back, said = round_trip(Picture(pixels, axes, None, {key: value}), extension)
    found, wanted = measured(back.metadata.get(key)), measured(value)
    kept = wanted.items() <= (found or {}).items() if isinstance(value, dict) else found == wanted
    assert kept or name in said
    assert not (kept and name in said and extension.startswith(".ome"))


@pytest.mark.parametrize("mode", [*modality._MODES, "deconvolved"])
def test_a_new_ome_description_has_the_mode_and_the_pinhole(mode):
    optics = [{"mode": mode, "na": 1.2, "pinhole": 1.5}, {"mode": "widefield", "na": 1.2}]
    dyes = Picture(np.stack([GREY] * 2), "cyx", None, {"optics": optics, "dyes": True})
    assert round_trip(dyes, ".ome.tif")[0].metadata["optics"] == optics
    channels = ome_types.from_xml(tifffile.tiffcomment("out.ome.tif")).images[0].pixels.channels
    assert channels[1].acquisition_mode.value == "WideField"


@pytest.mark.parametrize("extension", WRITTEN)
@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [("u2", 0, 65535), ("i2", -1000, 3000), ("u4", 0, 9e5), ("f4", 0, 1), ("f8", 0, 1e6)],
)
def test_no_format_clips_or_flattens_a_depth_that_it_lacks(extension, dtype, low, high):
    ramp = np.tile(np.linspace(low, high, 32), (8, 1)).astype(dtype)
    back, said = round_trip(Picture(ramp, "yx"), extension)
    row = np.atleast_3d(back.pixels.real.squeeze())[0, :, 0].astype(float)
    np.testing.assert_allclose((row - row[0]) / np.ptp(row), np.linspace(0, 1, 32), atol=0.01)
    assert "clipped" not in said


@pytest.mark.parametrize(
    ("high", "metadata", "written"), [(200, {}, 200), (25700, {}, 100), (200, {"white": 1020}, 50)]
)
def test_sixteen_bits_are_scaled_by_their_white_unless_they_fit(high, metadata, written):
    back, said = round_trip(Picture(np.full((8, 8), high, "u2"), "yx", None, metadata), ".bmp")
    assert (back.pixels == written).all() and ("multiplied" in said) == (written != high)


@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.png", "deep.png"])
def test_an_animation_has_its_time_step(name):
    frames = [Image.new("L", (8, 8), 50 * n) for n in range(3)]
    if name == "deep.png":
        deep = np.array(frames, "u2")
        Path(name).write_bytes(imagecodecs.apng_encode(deep, photometric="gray", delay=40))
    else:
        frames[0].save(name, save_all=True, append_images=frames[1:], duration=40)
    assert read_picture(name).metadata["spacing"]["t"].to("s") == pytest.approx(0.04)


def with_more(name):
    """Write a file that holds more than its reader takes."""
    if name == "a.lif":
        write_lif(name, plan=lif_image(GREY, "YX"), decay=(FLIM, b""), line=lif_image(GREY[0], "X"))
    elif name == "a.czi":
        write_czi(name, np.zeros((3, 8, 8), "u2"), shrunk=[2])
    elif name == "a.fits":
        fits.HDUList([fits.PrimaryHDU(GREY), fits.ImageHDU(GREY, name="ERR")]).writeto(name)
    elif name == "a.heic":
        (both := pillow_heif.from_pillow(Image.new("L", (8, 8)))).add_from_heif(both[0])
        both.save(name)
    elif name == "a.dcm":
        scan = pydicom.Dataset()
        scan.SOPClassUID = pydicom.uid.MRImageStorage
        scan.set_pixel_data(GREY, "MONOCHROME2", 8)
        scan.add_new(0x60003000, "OB", bytes(8))
        scan.save_as(name, enforce_file_format=True)
    else:
        scales = [{"axes": ["y", "x"], "datasets": [{"path": "0"}]}]
        group = zarr.create_group(name, attributes={"multiscales": scales})
        group.create_array("0", data=GREY)
        group.create_group("labels")


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("a.lif", "FLIM photons of 'decay'"),
        ("a.lif", "'line'"),
        ("a.czi", "another resolution"),
        ("a.fits", "ERR"),
        ("a.heic", "2 pictures"),
        ("a.dcm", "overlay"),
        ("a.zarr", "labels"),
    ],
)
def test_what_a_reader_passes_over_is_named_once(name, left):
    with_more(name)
    with collect_warnings() as said:
        read_picture(name)
    assert len(series_of(name)) == len(said) == 1 and left in said[0]


def valid_but_unread(name):
    if name == "a.czi":
        write_czi(name, np.zeros((1, 8, 8), "u2"), code=100)
    elif name == "a.lif":
        write_lif(name, decay=(FLIM, b""))
    elif name == "a.jpg":
        Path(name).write_bytes(imagecodecs.jpeg8_encode(GREY.astype("u2"), bitspersample=12))
    elif name == "a.mrc":
        mrcfile.write(name, GREY.astype("i1"))
        with open(name, "r+b") as file:
            file.write(struct.pack("<4i", 16, 8, 1, 101))
    elif name == "a.tif":
        tifffile.imwrite(name, GREY)
        with tifffile.TiffFile(name, mode="r+") as tiff:
            tiff.pages[0].tags["Compression"].overwrite(34661)  # JBIG
    elif name == "a.png.gz":
        Path(name).write_bytes(gzip.compress(Path("face.png").read_bytes()))
    elif name == "a.dcm":
        report = pydicom.Dataset()
        report.SOPClassUID, report.SOPInstanceUID = pydicom.uid.BasicTextSRStorage, "1.2"
        report.save_as(name, enforce_file_format=True, implicit_vr=True)
    else:
        scales = [{"axes": ["angle", "y", "x"], "datasets": [{"path": "0"}]}]
        group = zarr.create_group(name, attributes={"multiscales": scales})
        group.create_array("0", data=GREY[None])


@pytest.mark.parametrize(
    ("name", "words"),
    [(f"a.{kind}", "not supported") for kind in ("czi", "jpg", "mrc", "tif", "zarr")]
    + [("a.lif", "only the raw FLIM"), ("a.png.gz", "unpack"), ("a.dcm", "no picture")],
)
def test_no_valid_file_is_called_damaged(name, words):
    valid_but_unread(name)
    with pytest.raises(InputError, match=words) as refusal:
        read_picture(name)
    assert "damaged" not in str(refusal.value)


def test_an_array_within_a_group_is_read():
    with h5py.File("a.h5", "w") as file:
        file["entry/data"] = GREY
    assert read_picture("a.h5").pixels.shape == read_picture("a.h5:entry/data").pixels.shape
