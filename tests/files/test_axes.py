"""Axes, geometry and metadata, through the command and back with each format's own library."""

import gzip
import io
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pillow_heif
import pydicom
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from PIL import Image
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.encaps import encapsulate

import imrestore


def through(cli, *words):
    return cli("deblur --kernel identity --tv-weight 1e-6 --iterations 0 --overwrite", *words)


def random_stack(rng, letters, depths):
    axes = "".join(letter for letter in letters if letter in "YX" or rng.random() < 0.6)
    shape = [rng.integers(5, 12) if letter in "YX" else rng.integers(2, 5) for letter in axes]
    return rng.integers(0, 200, shape).astype(rng.choice(depths)), axes


@pytest.mark.parametrize("seed", range(12))
def test_ome_goes_round(cli, seed):
    rng = np.random.default_rng(seed)
    values, axes = random_stack(
        rng, [*rng.permutation(list("TZC")), *"YX"], ["u1", "u2", "i4", "f4", "f8"]
    )
    steps = {f"PhysicalSize{a}": round(rng.uniform(0.05, 2), 3) for a in "XYZ"} | {
        "TimeIncrement": 2.5
    }
    names = [f"dye {n}" for n in range(values.shape[axes.find("C")] if "C" in axes else 1)]
    described = {"axes": axes, "Channel": {"Name": names}, "PhysicalSizeZUnit": "nm", **steps}
    tifffile.imwrite("a.ome.tif", values, photometric="minisblack", metadata=described)
    summary = through(cli, "a.ome.tif")
    assert (summary["output"], summary["warnings"]) == ("a.restored.ome.tif", [])
    with tifffile.TiffFile(summary["output"]) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), values, strict=True)
        assert tiff.series[0].axes == axes
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert steps.items() <= pixels.items()
    assert pixels["PhysicalSizeZUnit"] == "nm"
    assert [each["Name"] for each in np.atleast_1d(pixels["Channel"])] == names


@pytest.mark.parametrize("seed", range(12))
def test_imagej_goes_round_and_reaches_ome(cli, seed):
    rng = np.random.default_rng(seed)
    values, axes = random_stack(rng, "TZCYX", ["u1", "u2", "f4"])
    kept = {
        "unit": "um",
        "spacing": 0.3,
        "finterval": 20,
        "tunit": "ms",
        "cf": 0,
        "c0": -5,
        "vunit": "HU",
    }
    tifffile.imwrite(
        "a.tif", values, imagej=True, resolution=(8, 4), metadata={"axes": axes, **kept}
    )
    with tifffile.TiffFile(through(cli, "a.tif")["output"]) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), values, strict=True)
        assert (tiff.series[0].axes, tiff.pages.first.resolution) == (axes, (8, 4))
        assert kept.items() <= tiff.imagej_metadata.items()
    assert "ImageJ header" in through(cli, "a.tif", "-o", "b.ome.tif")["warnings"][0]
    with tifffile.TiffFile("b.ome.tif") as tiff:
        assert tiff.series[0].axes == axes
        assert 'PhysicalSizeX="0.125"' in tiff.ome_metadata


@pytest.mark.parametrize("seed", range(6))
def test_nifti_fits_and_npy_go_round(cli, seed):
    rng = np.random.default_rng(seed)
    values, _ = random_stack(rng, "YXZTE", ["u1", "i2", "f4", "f8"])
    affine = np.diag([*rng.uniform(0.5, 3, 3), 1])[[1, 0, 2, 3]]
    nibabel.save(nibabel.Nifti1Image(values, affine), "a.nii")
    ours = nibabel.load(through(cli, "a.nii")["output"])
    np.testing.assert_array_equal(ours.dataobj, values, strict=True)
    np.testing.assert_allclose(ours.affine, affine, atol=1e-6)
    fits.writeto("a.fits", values.T, fits.Header({"CDELT1": 0.25}))
    pixels, header = fits.getdata(through(cli, "a.fits")["output"], header=True)
    np.testing.assert_array_equal(pixels, values.T)
    assert header["CDELT1"] == 0.25
    np.save("a.npy", values.T)
    summary = through(cli, "a.npy")
    np.testing.assert_array_equal(np.load(summary["output"]), values.T)
    assert bool(summary["notes"]) == (values.ndim > 2)


def test_spacing_crosses_between_nifti_and_tiff(cli, rng):
    values = rng.integers(0, 999, (9, 8, 5), np.int16)
    nibabel.save(nibabel.Nifti1Pair(values, np.diag([2, 0.5, 3, 1])), "a.img")
    for name in ("a.img", "a.hdr"):
        assert "NIfTI header" in through(cli, name, "-o", "b.tif")["warnings"][0]
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.pages.first.resolution, tiff.imagej_metadata["spacing"]) == ((2, 0.5), 3)
    back = nibabel.load(through(cli, "b.tif", "-o", "c.nii")["output"])
    np.testing.assert_array_equal(back.dataobj, values)
    assert back.header.get_zooms() == (2, 0.5, 3)
    assert back.header["qform_code"] == back.header["sform_code"] == 0


def test_rgb_nifti(cli, rng):
    colours = rng.integers(0, 256, (7, 6, 2, 3), np.uint8).view([(c, "u1") for c in "RGB"])[..., 0]
    nibabel.save(nibabel.Nifti1Image(colours, np.eye(4)), "a.nii")
    np.testing.assert_array_equal(nibabel.load(through(cli, "a.nii")["output"]).dataobj, colours)


def test_a_matlab_stack_has_its_pages_last(cli, rng):
    stack = rng.normal(size=(30, 32, 6))
    scipy.io.savemat("a.mat", {"stack": stack})
    summary = cli("deblur a.mat --kernel gaussian:1.5 --tv-weight 0.1 -o a.npy")
    assert "--axes yxz" in summary["notes"][0]
    expected = imrestore.deblur(stack, "gaussian:1.5", tv_weight=0.1, axes="yxz").image
    np.testing.assert_array_equal(np.load("a.npy"), expected)


def test_a_matlab_double_of_whole_numbers_stays_double(cli):
    file = io.BytesIO()
    scipy.io.savemat(file, {"a": np.arange(20, dtype="u1").reshape(4, 5)})
    content = bytearray(file.getvalue())
    content[144] = 6  # The class becomes double, and the values stay stored as bytes.
    Path("a.mat").write_bytes(content)
    assert tifffile.imread(through(cli, "a.mat")["output"]).dtype == np.float64


def test_companions_are_matched_by_the_names_of_their_axes(cli, rng):
    values = rng.integers(50, 60, (3, 3, 12, 12), np.uint8)
    mask = np.zeros((3, 12, 12), np.uint8)
    mask[1, 4, 4] = 255
    for name, array, axes in (
        ("a", values, "TZYX"),
        ("m", mask, "ZYX"),
        ("r", values.swapaxes(0, 1), "ZTYX"),
    ):
        tifffile.imwrite(
            f"{name}.ome.tif", array, photometric="minisblack", metadata={"axes": axes}
        )
    options = "--start zero-filled --iterations 0 --model tv --reference r.ome.tif -o x.npy"
    summary = cli(f"inpaint a.ome.tif --mask m.ome.tif {options}")
    np.testing.assert_array_equal(np.load("x.npy"), values * (mask == 0))
    assert summary["mse"] == pytest.approx(np.mean((values * (mask > 0.0) * 1.0) ** 2))


def test_black_ink_on_a_transparent_layer_is_a_mask(cli):
    picture, layer = np.full((20, 20), 90, np.uint8), np.zeros((20, 20, 4), np.uint8)
    picture[8:10], layer[8:10, :, 3] = 255, 255
    Image.fromarray(picture).save("a.png")
    Image.fromarray(layer).save("m.png")
    assert (np.array(Image.open(cli("inpaint a.png --mask m.png")["output"])) == 90).all()
    Image.fromarray(0 * picture).save("m.png")
    assert "no pixel" in cli("inpaint a.png --mask m.png --overwrite")["warnings"][0]
    assert (
        cli("inpaint face.png --mask random:missing=0.3 --simulate --iterations 1")["stop"]
        == "iterations"
    )


def test_odd_tiffs(cli, face):
    ramp = np.arange(0, 65536, 257, np.uint16)
    lut = np.stack([0 * ramp, ramp, 0 * ramp])
    tifffile.imwrite(
        "lut.tif", np.stack([face] * 2), imagej=True, colormap=lut, metadata={"axes": "ZYX"}
    )
    with tifffile.TiffFile(through(cli, "lut.tif")["output"]) as tiff:
        assert tiff.asarray().shape == (2, 64, 64)
        np.testing.assert_array_equal(tiff.pages.first.colormap, lut)

    tifffile.imwrite(
        "geo.tif", face, extratags=[(33550, "d", 3, (30, 30, 0)), (42113, "s", 0, "0")]
    )
    with tifffile.TiffFile(through(cli, "geo.tif")["output"]) as tiff:
        assert [tiff.pages.first.tags[code].value for code in (33550, 42113)] == [(30, 30, 0), "0"]
    assert "tags" in through(cli, "geo.tif", "-o", "geo.png")["warnings"][0]

    with tifffile.TiffWriter("thumb.tif") as tiff:
        tiff.write(face[::4, ::4], subfiletype=1, metadata=None)
        tiff.write(face, metadata=None)
    np.testing.assert_array_equal(tifffile.imread(through(cli, "thumb.tif")["output"]), face)

    tifffile.imwrite("pre.tif", np.full((8, 8, 4), (100, 0, 0, 128), np.uint8), extrasamples=[1])
    through(cli, "pre.tif", "-o", "pre.png")
    assert Image.open("pre.png").getpixel((0, 0)) == (199, 0, 0, 128)


def test_a_16_bit_animation(cli, rng):
    frames = rng.integers(4000, 37200, (3, 9, 9), np.uint16)
    Path("a.png").write_bytes(imagecodecs.apng_encode(frames, photometric="gray"))
    np.testing.assert_array_equal(tifffile.imread(through(cli, "a.png")["output"]), frames)


@pytest.mark.parametrize("name", ["a.heic", "a.avif"])
def test_phone_formats(cli, face, name):
    picture = Image.fromarray(face).convert("RGB")
    (pillow_heif.from_pillow(picture) if name == "a.heic" else picture).save(name, quality=95)
    ours = np.array(Image.open(through(cli, name)["output"]), float)
    assert abs(ours[..., 1] - face).mean() < 2


def test_fits_parts_and_packing(cli, face):
    parts = [fits.ImageHDU(face * np.float32(n), name="SCI", ver=n) for n in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("two.fits")
    assert "SCI,2" in through(cli, "two.fits:SCI")["notes"][0]
    np.testing.assert_array_equal(
        fits.getdata(through(cli, "two.fits:SCI,2")["output"]), 2.0 * face
    )
    Path("in").mkdir()
    fits.writeto("in/c.fits", face)
    Path("in/a.fits.gz").write_bytes(gzip.compress(Path("in/c.fits").read_bytes()))
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(face)]).writeto("in/b.fits.fz")
    through(cli, "in", "-o", "out", "--no-log")
    for stem in "abc":
        np.testing.assert_array_equal(fits.getdata(f"out/{stem}.restored.fits"), face)


def dicom(name, pixels, packed=None, syntax=None, **attributes):
    scan = Dataset()
    scan.file_meta = FileMetaDataset()
    scan.SOPClassUID, scan.SOPInstanceUID = pydicom.uid.MRImageStorage, "1.2.3"
    scan.set_pixel_data(pixels, attributes.pop("photometric", "MONOCHROME2"), 12)
    scan.update(attributes)
    if packed:
        scan.PixelData, scan.file_meta.TransferSyntaxUID = encapsulate([packed]), syntax
    scan.save_as(name, enforce_file_format=True)


def item(**attributes):
    made = Dataset()
    made.update(attributes)
    return [made]


SLICE = np.add.outer(np.arange(16), np.arange(24)).astype("u2") * 50 + 400


def test_dicom_says_what_it_did_to_the_values(cli):
    dicom("a.dcm", SLICE, photometric="MONOCHROME1", RescaleSlope=2, RescaleIntercept=-100)
    summary = through(cli, "a.dcm")
    assert "inverted, to 4095 − stored" in summary["warnings"][0]
    assert "-2 × value +8090" in summary["warnings"][0]
    np.testing.assert_array_equal(
        -2.0 * tifffile.imread(summary["output"]) + 8090, 2.0 * SLICE - 100
    )


def test_a_signed_dicom_is_inverted_within_its_range(cli):
    dicom("a.dcm", signed := SLICE.astype("i2") - 1000, photometric="MONOCHROME1")
    np.testing.assert_array_equal(tifffile.imread(through(cli, "a.dcm")["output"]), -1 - signed)


def test_enhanced_dicom_reaches_nifti_in_place(cli):
    shared = item(
        PixelMeasuresSequence=item(PixelSpacing=[0.5, 0.25]),
        PixelValueTransformationSequence=item(RescaleIntercept=-1024, RescaleSlope=1),
        PlaneOrientationSequence=item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0]),
    )
    frames = [item(PlanePositionSequence=item(ImagePositionPatient=[10, 20, z]))[0] for z in (5, 8)]
    groups = {"SharedFunctionalGroupsSequence": shared, "PerFrameFunctionalGroupsSequence": frames}
    dicom("a.dcm", np.stack([SLICE] * 2), **groups)
    assert "-1024" in through(cli, "a.dcm", "-o", "a.nii")["warnings"][0]
    # Row 2, column 4 of frame 1 is at (11, 21, 8) to the left, back and head.
    np.testing.assert_allclose(nibabel.load("a.nii").affine @ [2, 4, 1, 1], [-11, -21, 8, 1])


@pytest.mark.parametrize("lossless", [True, False])
def test_dicom_jpeg(cli, lossless):
    packed = imagecodecs.jpeg8_encode(
        SLICE, level=None if lossless else 100, lossless=lossless, bitspersample=12
    )
    syntax = pydicom.uid.JPEGLosslessSV1 if lossless else pydicom.uid.JPEGExtended12Bit
    dicom("a.dcm", SLICE, packed, syntax)
    np.testing.assert_allclose(
        tifffile.imread(through(cli, "a.dcm")["output"]), SLICE, atol=0 if lossless else 2
    )


@pytest.mark.parametrize("stem", ["IM000", "1.2.840.55."])
def test_dicom_folders_with_no_extensions(cli, stem):
    Path("in").mkdir()
    Path("in/README").write_text("Not a picture.")
    for n in (1, 2):
        dicom(f"in/{stem}{n}", SLICE)
    through(cli, "in", "-o", "out", "--no-log")
    assert sorted(p.name for p in Path("out").iterdir()) == [
        f"{stem}{n}.restored.tif" for n in (1, 2)
    ]
