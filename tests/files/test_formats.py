"""Pictures in every format, against independent readers."""

import json
import shutil
import sys
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageCms, ImageOps
from reference import psnr

from imrestore.files.reading import read_picture


def unchanged(cli, source, *options):
    """Inpaint with nothing missing, and return the summary without the warning of that."""
    summary = cli("inpaint", source, "--mask", "nan", "--overwrite", *options)
    summary["warnings"] = [each for each in summary["warnings"] if "marks no pixel" not in each]
    return summary


def rgba(samples):
    samples = np.atleast_3d(samples)
    colour = samples[..., : 1 if samples.shape[2] < 3 else 3] * np.ones(3, samples.dtype)
    opaque = np.full_like(colour[..., :1], np.iinfo(samples.dtype).max)
    return np.dstack([colour, samples[..., -1:] if samples.shape[2] % 2 == 0 else opaque])


def displayed(path):
    with Image.open(path) as picture:
        return np.array(ImageOps.exif_transpose(picture).convert("RGBA"))


def test_pngsuite(cli, data):
    for path in sorted(data.glob("formats/png/*.png")):
        ours = rgba(imagecodecs.png_decode(Path(unchanged(cli, path)["output"]).read_bytes()))
        deep = ours.dtype == np.uint16
        assert deep == path.stem.endswith("16"), path
        if (listed := data / f"formats/png_expected/{path.stem}.json").exists():
            expected = np.reshape(json.loads(listed.read_text()), ours.shape)
            wide = expected.max() > 255
            error = (ours if wide or not deep else ours / 257) - expected
            visible = ours[..., 3] > 0  # The lists blacken what cannot be seen.
            assert abs(error[visible]).max() <= (deep and not wide), path
            assert abs(error[..., 3]).max() <= (deep and not wide), path
        elif deep and path.stem[4] == "0":
            np.testing.assert_array_equal(ours[..., 0], Image.open(path), path.name)
        elif deep:  # Pillow gives the high bytes of 16-bit colour.
            np.testing.assert_array_equal(ours[..., :3] >> 8, displayed(path)[..., :3], path.name)
        else:
            np.testing.assert_array_equal(ours, displayed(path), path.name)


@pytest.mark.parametrize("folder", ["jpeg", "bmp", "webp", "pnm"])
def test_public_files_look_the_same(cli, data, folder):
    for path in sorted(data.glob(f"formats/{folder}/*")):
        output = unchanged(cli, path)["output"]
        np.testing.assert_allclose(displayed(output), displayed(path), atol=1, err_msg=path.name)
        if path.suffix == ".pfm":
            np.testing.assert_array_equal(Image.open(output), Image.open(path))


def test_public_tiffs(cli, data):
    for path in sorted(data.glob("formats/tiff/*")):
        output = unchanged(cli, path)["output"]
        if any(word in path.name for word in ("palette", "white", "cmyk", "ycbcr")):
            tolerance = 8 if "jpeg" in path.name else 0
            np.testing.assert_allclose(
                displayed(output), displayed(path), atol=tolerance, err_msg=path.name
            )
            continue
        with tifffile.TiffFile(path) as tiff:
            stored, axes = tiff.asarray(), tiff.series[0].axes
        expected = np.moveaxis(stored, 0, -1) if axes[0] == "S" else stored
        np.testing.assert_array_equal(tifffile.imread(output), expected, path.name, strict=True)


def test_public_scientific_files(cli, data):
    source = data / "formats/fits/m13.fits"
    pixels, header = fits.getdata(unchanged(cli, source)["output"], header=True)
    np.testing.assert_array_equal(pixels, fits.getdata(source), strict=True)
    assert header["CRVAL1"] == fits.getheader(source)["CRVAL1"]
    for path in data.glob("formats/nifti/*"):
        ours, theirs = nibabel.load(unchanged(cli, path)["output"]), nibabel.load(path)
        np.testing.assert_array_equal(ours.get_fdata(), theirs.get_fdata())
        np.testing.assert_array_equal(ours.affine, theirs.affine)
        assert ours.header.get_zooms() == theirs.header.get_zooms()
    for path in data.glob("formats/dicom/*"):
        ours = tifffile.imread(unchanged(cli, path)["output"])
        np.testing.assert_array_equal(ours, pydicom.dcmread(path).pixel_array)


@pytest.mark.parametrize("extension", ["png", "tif", "ppm"])
def test_16_bit_colour_is_bit_identical(cli, rng, extension):
    pixels = rng.integers(0, 65536, (9, 11, 3), np.uint16)
    Path("deep.png").write_bytes(imagecodecs.png_encode(pixels))
    unchanged(cli, "deep.png", "-o", f"out.{extension}")
    unchanged(cli, f"out.{extension}", "-o", "back.tif")
    np.testing.assert_array_equal(tifffile.imread("back.tif"), pixels, strict=True)
    if extension == "ppm":
        assert Path("out.ppm").read_bytes().endswith(pixels.astype(">u2").tobytes())


def test_plain_netpbm_and_colour_pfm(cli):
    Path("a.pgm").write_text("P2 # a comment\n3 2\n# another\n15\n0 5 15\n1 2 3\n")
    np.testing.assert_array_equal(read_picture("a.pgm").pixels, [[0, 85, 255], [17, 34, 51]])
    Path("a.pbm").write_text("P1\n3 1\n101")
    np.testing.assert_array_equal(read_picture("a.pbm").pixels, [[0, 255, 0]])
    Path("a.pfm").write_bytes(b"PF\n1 2\n1.0\n" + np.arange(-1, 5, dtype=">f4").tobytes())
    np.testing.assert_array_equal(read_picture("a.pfm").pixels[:, 0], [[2, 3, 4], [-1, 0, 1]])


def test_signed_fits(cli):
    fits.writeto("a.fits", np.array([[-5, 7], [0, 300]], np.int16))
    assert fits.getdata(unchanged(cli, "a.fits")["output"])[0, 0] == -5


def tagged(name, orientation):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Pinhole"})
    exif.get_ifd(34665)[34855] = 400
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    pixels = np.random.default_rng(0).integers(0, 256, (10, 14, 3), np.uint8)
    Image.fromarray(pixels).save(name, exif=exif.tobytes(), icc_profile=profile, dpi=(300, 300))
    return profile


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp"])
def test_orientation_is_applied_once(cli, extension, orientation):
    tagged(f"a.{extension}", orientation)
    shown = displayed(f"a.{extension}")
    Image.new("1", shown.shape[1::-1]).save("mask.png")
    cli(f"inpaint a.{extension} --mask mask.png -o out.png")
    np.testing.assert_array_equal(displayed("out.png"), shown)


@pytest.mark.parametrize("source", ["jpg", "png", "tif"])
@pytest.mark.parametrize("target", ["jpg", "png", "tif", "webp"])
def test_metadata_is_kept_or_its_loss_is_told(cli, source, target):
    profile = tagged(f"a.{source}", 6)
    warnings = unchanged(cli, f"a.{source}", "-o", f"out.{target}")["warnings"]
    with Image.open(f"out.{target}") as result:
        assert result.info["icc_profile"] == profile
        assert (result.getexif()[271], result.getexif().get_ifd(34665)[34855]) == ("Pinhole", 400)
        if target == "webp":
            assert "resolution" in warnings[0]
        else:
            assert not warnings
            assert list(map(float, result.info["dpi"])) == pytest.approx([300, 300], abs=0.1)


def test_a_quarter_turn_swaps_the_resolutions(cli):
    exif = Image.Exif()
    exif[274] = 6
    Image.new("L", (8, 4)).save("a.jpg", exif=exif.tobytes(), dpi=(100, 200))
    assert read_picture("a.jpg").metadata["dpi"] == (200, 100)


def test_alpha_passes_through_a_deblur(cli, face, rng):
    alpha = rng.integers(0, 256, face.shape, np.uint8)
    Image.fromarray(np.dstack([face] * 3 + [alpha])).save("a.png")
    for extension in ("png", "tif", "webp"):
        cli(f"deblur a.png --kernel gaussian:0.5 -o out.{extension}")
        np.testing.assert_array_equal(displayed(f"out.{extension}")[..., 3], alpha)
    assert "transparency" in cli("deblur a.png --kernel gaussian:0.5 -o out.jpg")["warnings"][0]


def test_lost_depth_and_clipping_warn(cli):
    np.save("wide.npy", np.linspace(-500, 4000, 400).reshape(20, 20))
    assert "clipped" in " ".join(unchanged(cli, "wide.npy", "-o", "a.png")["warnings"])
    assert np.array(Image.open("a.png")).max() == 4000
    stated = unchanged(cli, "sample:phantom", "-o", "b.png", "--depth", "16")
    assert "flattens" in " ".join(stated["warnings"])


@pytest.mark.parametrize("shape", [(3, 20, 24), (2, 3, 20, 24)])
def test_a_stack_is_restored_page_by_page(cli, rng, shape):
    pages = rng.integers(0, 4000, shape, np.uint16)
    tifffile.imwrite("stack.tif", pages, imagej=True, metadata={"axes": "TZYX"[-len(shape) :]})
    np.save("last.npy", pages.reshape(-1, 20, 24)[-1])
    options = "--kernel uniform:3 --tv-weight 30 --iterations 20 --tol 0"
    cli(f"deblur stack.tif last.npy {options} --format tif")
    restored = tifffile.imread("stack.restored.tif")
    assert restored.shape == shape
    np.testing.assert_array_equal(
        restored.reshape(-1, 20, 24)[-1], tifffile.imread("last.restored.tif")
    )
    assert "pages" in cli.refuses(f"deblur stack.tif {options} -o flat.png")


@pytest.mark.parametrize("name", ["my [best] café.PNG", "[red]$x^{.png", "really a png.jpg", "-"])
def test_awkward_names(cli, face, name):
    shutil.copy("face.png", name)
    result = cli.run("inpaint --mask nan --plot plot.png --", name)
    (output,) = Path().glob("*.restored.png")
    assert output.name in result.stderr
    np.testing.assert_array_equal(Image.open(output), face)


def test_a_missing_extra_says_how_to_install(cli, monkeypatch):
    fits.writeto("a.fits", np.ones((4, 4)))
    monkeypatch.delitem(sys.modules, "imrestore.files.codecs.fits", raising=False)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    assert "pip install '.[formats]'" in cli.refuses("inpaint a.fits --mask nan")
    assert "pip install '.[formats]'" in cli.refuses("inpaint face.png --mask nan -o b.fits")


def test_soft_and_jpeg_masks_leave_no_outline(cli, face):
    rows, columns = np.ogrid[:64, :64]
    cover = np.clip((9 - np.hypot(rows - 50, columns - 50)) / 3, 0, 1)
    flat = np.full((64, 64), 120.0)
    Image.fromarray(np.uint8(flat + cover * (255 - flat))).save("spot.png")
    for name in ("mask.png", "mask.jpg"):
        Image.fromarray(np.uint8(255 * cover)).save(name)
        cli(f"inpaint spot.png --mask {name} -o out.npy --overwrite")
        assert psnr(np.load("out.npy"), flat) > 44


def test_public_soft_mask(cli, data):
    source, mask = (data / f"inpaint/soft_{name}.png" for name in ("image", "mask"))
    summary = cli("inpaint", source, "--mask", mask, "--invert-mask")
    changed = (displayed(summary["output"]) != displayed(source)).any(axis=2)
    level = displayed(mask)[..., 0]
    assert not changed[level > 0.9 * 255].any()
    assert changed[(level > 0) & (level < 0.9 * 255)].mean() > 0.9
