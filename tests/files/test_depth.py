"""`--depth`: the type of the output, its scale, and the headers that depend on them."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from imrestore.files.reading import read_picture


def copied(cli, source, words):
    """Inpainting with no holes returns the input."""
    np.save("none.npy", np.zeros((16, 16), bool))
    return cli(f"inpaint {source} --mask none.npy --model tv {words}")


def ramp(dtype, top):
    return np.linspace(0, top, 256).reshape(16, 16).astype(dtype)


@pytest.mark.parametrize("output", ["o.tif", "o.npy"])
@pytest.mark.parametrize(
    ("dtype", "top", "depth", "written", "scale"),
    [
        ("u1", 255, "16", "u2", 257),
        ("u2", 65535, "8", "u1", 1 / 257),
        ("i2", 32767, "8", "u1", 255 / 32767),
        ("i2", 255, "16", "i2", None),
        ("u2", 65535, "float", "f4", None),
        ("f4", 255, "16", "u2", None),
    ],
)
def test_only_integers_are_rescaled(cli, output, dtype, top, depth, written, scale):
    tifffile.imwrite("a.tif", values := ramp(dtype, top))
    summary = copied(cli, "a.tif", f"--depth {depth} -o {output}")
    out = read_picture(output).pixels
    assert (out.dtype, summary["output_scale"]) == (written, scale)
    np.testing.assert_array_equal(out, np.rint(values * float(scale or 1)))


@pytest.mark.parametrize(
    "words",
    [
        "deblur face.png --depth float -o a.png",
        "deblur face.png --depth 16 --format jpg",
        "mri face.png --depth 8 -o a.cfl",
        "background face.png --depth float -o a.tif --foreground b.png",
        "compare deblur face.png --algorithms admm --depth float --format png -o race",
    ],
)
def test_a_format_without_the_depth_is_refused(cli, words):
    assert "write .tif, or drop --depth" in cli.refuses(words)


def test_automatic_names_hold_the_depth(cli):
    problem = "face.png --kernel gaussian:1 --model tv --iterations 2 --depth float"
    assert cli(f"deblur {problem}")["output"] == "face.restored.tif"
    cli(f"compare deblur {problem} --algorithms admm -o race")
    assert tifffile.imread("race/admm.tif").dtype == "f4"


def test_alpha_and_a_pnms_maximum_follow(cli):
    Image.fromarray(np.dstack([ramp("u1", 255)] * 4)).save("a.png")
    copied(cli, "a.png", "--depth 16 -o o.png")
    assert read_picture("o.png").alpha.max() == 65535
    with open("a.pgm", "wb") as file:
        file.write(b"P5 16 16 4095\n" + ramp(">u2", 4095).tobytes())
    copied(cli, "a.pgm", "--depth 8 -o o.pgm")
    assert read_picture("o.pgm").pixels.max() == 255


def test_k_space_fills_the_stated_depth(cli):
    np.save("k.npy", np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(ramp("f4", 1)))))
    cli("mri k.npy --model tv --iterations 1 --depth 8 -o o.tif")
    assert tifffile.imread("o.tif").max() == 255


def test_a_fits_header_follows(cli):
    fits = pytest.importorskip("astropy.io.fits")
    header = fits.Header({"OBJECT": "M1", "SATURATE": 51400, "GAIN": 2.0})
    fits.writeto("a.fits", ramp("u2", 65535), header)
    copied(cli, "a.fits", "--depth 8 -o 8.fits")
    copied(cli, "a.fits", "--depth float -o f.fits")
    keys = "OBJECT", "BITPIX", "SATURATE", "GAIN", "BZERO"
    assert list(map(fits.getheader("8.fits").get, keys)) == ["M1", 8, 200, 514, None]
    assert list(map(fits.getheader("f.fits").get, keys)) == ["M1", -32, 51400, 2, None]


def test_imagej_and_ome_headers_follow(cli):
    values, lut = ramp("u1", 255), np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    entries = {"min": 1.0, "max": 100.0, "cf": 0, "c0": 5.0, "c1": 514.0}
    tifffile.imwrite("a.tif", values, imagej=True, metadata=entries, colormap=lut)
    for depth, expected in ("16", [257, 25700, 0, 5, 2]), ("float", list(entries.values())):
        copied(cli, "a.tif", f"--depth {depth} -o {depth}.tif")
        with tifffile.TiffFile(f"{depth}.tif") as file:
            assert [file.imagej_metadata[key] for key in entries] == expected
        assert read_picture(f"{depth}.tif").pixels.shape == values.shape
    tifffile.imwrite("a.ome.tif", values, metadata={"SignificantBits": 8, "Name": "cell"})
    copied(cli, "a.ome.tif", "--depth float -o o.ome.tif")
    with tifffile.TiffFile("o.ome.tif") as file:
        for entry in 'Type="float"', 'SignificantBits="32"', 'Name="cell"':
            assert entry in file.ome_metadata


def test_a_no_data_tag_follows(cli):
    tifffile.imwrite("a.tif", ramp("u1", 255), extratags=[(42113, "s", 0, "255", True)])
    copied(cli, "a.tif", "--depth 16 -o o.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert file.pages[0].tags[42113].value == "65535"


@pytest.mark.parametrize(
    ("output", "advice"), [("o.tif", ": use --depth float"), ("o.png", ".tif with --depth float")]
)
def test_clipped_peaks_advise_floats(cli, output, advice):
    star = 6e4 * np.exp(-((np.indices((48, 48)) - 24) ** 2).sum(axis=0) / 8)
    tifffile.imwrite("a.tif", star.astype("u2"))
    words = "deblur a.tif --kernel gaussian:1.5 --tv-weight 1 --iterations 20"
    assert advice in str(cli(f"{words} -o {output}")["warnings"])
    assert "clipped" not in str(cli(f"{words} --depth float -o f.tif")["warnings"])
    assert tifffile.imread("f.tif").max() > 7e4
