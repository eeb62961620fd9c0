"""Masks as people make them."""

import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

PICTURE = skimage.data.astronaut()[:256, 100:356]  # The orange suit is no paint.
Y, X = np.indices(PICTURE.shape[:2])
DEPTH = np.maximum(22 - np.hypot(Y - 60, X - 200), 3 - abs(Y - X / 3 - 150))
BRUSHES = {
    "hard": DEPTH > 0,
    "antialiased": (DEPTH + 0.5).clip(0, 1),
    "soft": (DEPTH / 4 + 1).clip(0, 1),
}


def paint(name, colour, brush="hard", picture=PICTURE):
    cover = np.reshape(BRUSHES[brush], DEPTH.shape + (1,) * (picture.ndim - 2))
    painted = (picture * (1 - cover) + cover * np.array(colour)).round().astype("u1")
    Image.fromarray(painted).save(name, quality=80)
    return name


def marked(cli, *words):
    summary = cli("inpaint --iterations 0 --model tv --save-degraded seen.npy", *words)
    before, after = np.array(Image.open(words[0])), np.load("seen.npy")
    assert not summary["warnings"]
    return np.atleast_3d(before != after).any(axis=2), np.atleast_3d(before).any(axis=2)


def check(found, could_show, brush, reach):
    assert found[(BRUSHES[brush] > 0.1) & could_show].all()
    assert not found[ndimage.distance_transform_edt(BRUSHES[brush] == 0) > reach].any()


@pytest.mark.parametrize("extension", ["png", "jpg"])
@pytest.mark.parametrize("brush", BRUSHES)
@pytest.mark.parametrize(
    ("colour", "spec"),
    [((237, 28, 36), "colour:red"), ((0, 255, 0), "color:green"), ((255, 0, 255), "colour:FF00FF")],
)
def test_paint_on_the_picture(cli, colour, spec, brush, extension):
    found = marked(cli, paint(f"in.{extension}", colour, brush), "--mask", spec)
    check(*found, brush, 0 if (brush, extension) == ("hard", "png") else 6)


@pytest.mark.parametrize("extension", ["png", "jpg"])
@pytest.mark.parametrize("brush", BRUSHES)
@pytest.mark.parametrize("grey", [False, True])
def test_a_painted_copy(cli, brush, extension, grey):
    picture = PICTURE[..., 1] if grey else PICTURE
    Image.fromarray(picture).save("in.png")
    shown = np.dstack([picture] * 3) if grey else picture
    found, could_show = marked(
        cli, "in.png", "--mask", paint(f"copy.{extension}", (255, 0, 0), brush, shown)
    )
    if extension == "jpg":  # A faint fringe is lost in the compression, and the input is clean.
        could_show &= BRUSHES[brush] > 0.7
    check(found, could_show, brush, 0 if extension == "png" else 8)


def test_a_copy_may_have_another_depth(cli):
    np.save("in.npy", PICTURE / 255)
    summary = cli("inpaint in.npy --iterations 0 --mask", paint("copy.png", (0, 0, 255)))
    assert f"with {BRUSHES['hard'].mean():.1%} painted" in summary["notes"][1]


def test_no_paint_is_left_in_the_result(cli):
    cli("inpaint --mask colour:lime -o out.png", paint("in.jpg", (0, 255, 0), "antialiased"))
    out = np.array(Image.open("out.png"), int)
    assert (out[..., 1] - out[..., [0, 2]].max(axis=2)).max() < 40


def test_another_picture_as_the_mask_is_named_as_the_cause(cli):
    Image.fromarray(PICTURE).save("in.png")
    other = paint("other.png", (255, 0, 0), picture=PICTURE[::-1])
    (warning,) = cli("inpaint in.png --iterations 0 --mask", other)["warnings"]
    assert "not a painted copy" in warning and "colour:" in warning


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("sample:chelsea --mask colour:blue", "colour:RRGGBB"),
        ("sample:astronaut --mask colour:magenta", "colour:RRGGBB"),
        ("sample:chelsea --mask colour:reddish", "ff0000"),
        ("face.png --mask colour:red", "colour:white"),
    ],
)
def test_refusals(cli, words, cure):
    assert cure in cli.refuses(f"inpaint {words}")


@pytest.mark.parametrize(("quality", "width"), [(95, 5), (60, 5), (90, 3), (85, 2)])
@pytest.mark.parametrize("colour", ["red", "lime", "blue", "yellow", "magenta"])
def test_a_stroke_beside_a_blob_in_a_jpeg(cli, colour, quality, width):
    picture, cover = Image.fromarray(skimage.data.chelsea()[:128, :128]), Image.new("1", (128, 128))
    ImageDraw.Draw(cover).line((5, 120, 120, 75), 1, width)
    ImageDraw.Draw(cover).ellipse((30, 10, 80, 50), 1)
    picture.paste(colour, mask=cover)
    picture.save("in.jpg", quality=quality)
    found, _ = marked(cli, "in.jpg", "--mask", f"colour:{colour}")
    assert found[np.array(cover)].mean() > 0.99
    assert not found[ndimage.distance_transform_edt(~np.array(cover)) > 8].any()


def page_of_text():
    page = Image.new("1", DEPTH.shape, 1)
    for y in range(4, 250, 18):
        line = "The quick brown fox jumps over the lazy dog"[y % 7 :]
        ImageDraw.Draw(page).text((4, y), line, 0, ImageFont.load_default(15))
    return np.array(page) * np.uint8(255)


@pytest.mark.parametrize("extension", ["png", "jpg"])
@pytest.mark.parametrize("colour", [(255, 0, 0), (237, 28, 36), (255, 255, 0), (128, 128, 128)])
@pytest.mark.parametrize("negative", [False, True])
def test_a_painted_copy_of_a_black_and_white_page(cli, extension, colour, negative):
    page = ~page_of_text() if negative else page_of_text()
    Image.fromarray(page).save("in.png")
    copy = paint(f"copy.{extension}", colour, picture=np.dstack([page] * 3))
    check(*marked(cli, "in.png", "--mask", copy), "hard", 0 if extension == "png" else 4)


def test_black_paint_on_a_copy_of_a_page(cli):
    Image.fromarray(page := page_of_text()).save("in.png")
    check(*marked(cli, "in.png", "--mask", paint("copy.png", 0, picture=page)), "hard", 0)


def test_a_drawn_mask_that_resembles_its_picture_is_no_copy(cli):
    sky = np.where(DEPTH > 0, 255, 3 + 200 * ((X % 40 == 0) & (Y % 40 == 0))).astype("u1")
    Image.fromarray(sky).save("in.png")
    Image.fromarray(DEPTH > 0).save("mask.png")
    np.testing.assert_array_equal(marked(cli, "in.png", "--mask", "mask.png")[0], DEPTH > 0)
