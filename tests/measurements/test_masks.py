"""Masks as instruments make them, and the word on any that marks nothing or nearly everything."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import imrestore
from imrestore.files import formats
from imrestore.files.atomic import write_all
from imrestore.files.picture import Picture
from imrestore.files.writing import prepare
from imrestore.layout import Layout

Y, X = np.indices((64, 64))
HOLES = (np.hypot(Y - 20, X - 40) < 9) | ((Y == 50) & (X % 9 == 0))
QUICK = "--model tv --iterations 0 --overwrite"


def missing(picture, mask, **options):
    result = imrestore.inpaint(picture, mask, model="tv", iterations=0, **options)
    return ~result.data.middle.known[0]


@pytest.mark.parametrize(
    ("dtype", "words"),
    [
        ("i2", (1, 16, 1024)), ("i2", (2, 4, -32768)), ("u1", (1, 8, 128)), ("u1", (1, 2, 255)),
        ("u2", (4, 4096, 65535)), ("u4", (1, 513, 2**31)), ("f4", (1, 16, 1024)), ("i8", (1, 2, 3)),
    ],
)  # fmt: skip
@pytest.mark.parametrize("invert", [False, True])
def test_every_flag_marks_its_pixel(face, dtype, words, invert):
    flags = np.zeros(face.shape, dtype)
    flags[:, 3], flags[5::9, 9], flags[50:53, 50:53] = words
    np.testing.assert_array_equal(missing(face, flags, invert_mask=invert), (flags != 0) ^ invert)


def test_a_faint_flag_round_a_strong_one(face):
    flags = np.select([np.hypot(Y - 30, X - 30) < r for r in (4, 5, 6)], [1024, 3, 1])
    np.testing.assert_array_equal(missing(face, flags), flags > 0)


def test_every_label_marks_its_object(face):
    labels = ndimage.label((Y % 6 < 3) & (X % 6 < 3))[0].astype("u1")
    np.testing.assert_array_equal(missing(face, labels), labels > 0)


@pytest.mark.parametrize(("ink", "quality"), [(255, 60), (255, 100), (128, 75), (200, 95)])
def test_ripples_are_no_flags(cli, face, ink, quality):
    Image.fromarray(HOLES * np.uint8(ink)).save("mask.jpg", quality=quality)
    level = np.array(Image.open("mask.jpg"))
    np.testing.assert_array_equal(missing(face, "mask.jpg"), level > 0.1 * level.max())


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u1", 180), ("u2", 50000), ("f4", 1)])
def test_a_brushs_tail_is_no_flag(face, dtype, white):
    level = (white * ndimage.gaussian_filter(HOLES * 1.0, 3)).astype(dtype)
    np.testing.assert_array_equal(missing(face, level), level > 0.1 * level.max())


@pytest.mark.parametrize(
    ("dtype", "near", "far", "mark", "colour"),
    [
        ("u2", 600, 3000, 0, "black"), ("u2", 90, 60000, 0, "black"), ("u1", 40, 90, 0, "black"),
        ("i2", -300, 900, -32768, "black"), ("i4", 600, 3000, 0, "black"),
        ("f4", 0.6, 8, 0, "black"), ("f8", 100, 900, -9999, "black"),
        ("u2", 600, 3000, 4095, "white"),
    ],
)  # fmt: skip
def test_the_gaps_in_a_depth_map(dtype, near, far, mark, colour):
    depth = np.maximum(near, near + (far - near) * (X - 20) / 43).astype(
        dtype
    )  # A wall and a ramp.
    damaged = np.where(HOLES, mark, depth).astype(dtype)
    filled = imrestore.inpaint(damaged, f"colour:{colour}", model="patch").image
    np.testing.assert_allclose(filled[~HOLES], depth[~HOLES], rtol=1e-6)
    assert abs(filled - depth).max() < 0.1 * (far - near)


def test_a_depth_map_without_gaps_keeps_its_nearest_wall():
    with pytest.raises(imrestore.InputError, match="no value"):
        imrestore.inpaint(np.maximum(600, 50 * X).astype("u2"), "colour:black")


def test_soft_black_paint_in_16_bits_loses_its_fringe(face):
    cover = (10 - np.hypot(Y - 30, X - 30)).clip(0, 3) / 3
    picture = ((20000 + 100.0 * face) * (1 - cover)).astype("u2")
    assert missing(picture, "colour:black")[cover > 0].all()


def test_paint_on_12_bits_of_colour(face):
    picture = np.dstack([face.astype("u2") * 12] * 3)
    picture[HOLES] = 4095, 0, 0
    np.testing.assert_array_equal(missing(picture, "colour:red"), HOLES)


COVERS = {"nothing": X < 0, "some": X < 16, "nearly all": X < 62, "all": X >= 0}


def check_word(cli, task, words, cover):
    """A refusal or a warning names the mask or the region, unless its share is an ordinary one."""
    blur = "--kernel uniform:1 --noise 1" * (task == "deblur")
    result = cli.run(f"{task} {words} {blur} {QUICK} -o out.tif")
    said = [
        line for line in result.stderr.lower().splitlines() if "mask" in line or "region" in line
    ]
    alarms = [line for line in said if line.startswith(("warning", "error"))]
    assert len(alarms) == (cover != "some"), result.stderr
    refused = cover == ("nothing" if task == "deblur" else "all")
    assert result.exit_code == 2 * (refused or (cover == "nothing" and "colour:" in words))


@pytest.mark.parametrize("cover", COVERS)
@pytest.mark.parametrize(
    "words",
    [
        "inpaint nan.npy --mask nan",
        "inpaint cut.png --mask alpha",
        "inpaint painted.png --mask colour:red",
        "inpaint face.png --simulate --mask random:missing={share}",
        "inpaint face.png --mask painted.png",
        "inpaint face.png --mask flags.npy",
        "inpaint face.png --mask layer.png",
        "inpaint face.png --mask inverse.png --invert-mask",
        "inpaint face.png --mask thin.png --grow-mask 5",
        "deblur face.png --region flags.npy",
        "deblur face.png --region painted.png",
        "deblur cut.png --region alpha",
        "deblur face.png --region {corner},0,64,64",
    ],
)
def test_no_kind_of_mask_is_silent_at_the_extremes(cli, face, words, cover):
    marked, colours = COVERS[cover], np.dstack([face] * 3)
    np.save("nan.npy", np.where(marked, np.nan, face))
    np.save("flags.npy", marked * np.where(Y < 5, 512, 512 if cover == "all" else 2))
    Image.fromarray(np.dstack([face, ~marked * np.uint8(255)])).save("cut.png")
    Image.fromarray(np.where(marked[..., None], np.uint8([255, 0, 0]), colours)).save("painted.png")
    Image.fromarray(np.dstack([marked * np.uint8(255)] * 2)).save("layer.png")
    Image.fromarray(~marked).save("inverse.png")
    Image.fromarray(ndimage.minimum_filter(marked, 11)).save("thin.png")
    task, rest = words.format(share=marked.mean(), corner=marked[0].sum() - 64).split(" ", 1)
    check_word(cli, task, rest, cover)


@pytest.mark.parametrize("cover", COVERS)
@pytest.mark.parametrize(
    "extension", [*{each: name for name, each in formats.WRITTEN.items()}.values(), ".gif", ".csv"]
)
def test_no_format_of_mask_is_silent_at_the_extremes(cli, tmp_path, extension, cover):
    levels, path = COVERS[cover] * np.uint8(255), tmp_path / f"m{extension}"
    if extension == ".gif":
        Image.fromarray(levels).save(path)
    elif extension == ".csv":
        np.savetxt(path, levels, "%d", ",")
    else:
        write_all(prepare(path, levels, Layout("yx"), Picture(levels)).writers())
    check_word(cli, "inpaint", f"face.png --mask {path.name}", cover)


def test_one_nearly_lost_page_is_named(face):
    mask = np.stack([X < 62, X < 0, X < 0])
    result = imrestore.inpaint(np.stack([face] * 3), mask, axes="tyx", model="tv", iterations=0)
    assert "96.9% of a page" in result.summary["warnings"][0]


def test_a_stated_fill_value_is_no_empty_mask(cli, face):
    np.save("in.npy", np.where(HOLES, -9999.0, face))
    assert not cli(f"inpaint in.npy --mask nan --fill-value -9999 {QUICK} -o out.npy")["warnings"]
    assert np.load("out.npy").min() >= 0


@pytest.mark.parametrize(
    ("dtype", "value", "tag"),
    [
        ("f4", -9999, "-9999"), ("f4", np.finfo("f4").min, "-3.40282e+38"), ("f4", np.nan, "nan"),
        ("f8", np.finfo("f8").min, "-1.7976931348623157e+308"), ("i2", -32768, "-32768"),
        ("u2", 65535, "65535"), ("u1", 0, "0"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("mask", ["nan", "mask.npy"])
def test_a_geotiffs_no_data_is_filled(cli, dtype, value, tag, mask):
    heights, drawn = (100 + X + Y).astype(dtype), (X == 5) & (mask != "nan")
    damaged = np.where(HOLES, np.array(value, dtype), heights)
    tifffile.imwrite("in.tif", damaged, extratags=[(42113, "s", 0, tag, True)])
    np.save("mask.npy", drawn)
    summary = cli(f"inpaint in.tif --mask {mask} -o out.tif")
    errors = abs(tifffile.imread("out.tif").astype(float) - heights)
    assert not summary["warnings"] and not errors[~(HOLES | drawn)].any()
    assert dtype == "u1" or summary["model"] != "exemplar"
    assert errors.max() < 20
