"""Wide holes get the picture's own texture."""

import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image
from scipy import ndimage

import imrestore
from imrestore.auto import stages
from imrestore.compiled import patchmatch
from imrestore.exemplar import completion
from imrestore.exemplar.pyramid import Level

GRAVEL = skimage.data.gravel()[:320:2, :320:2]
Y, X = np.indices(GRAVEL.shape)
DISK = np.hypot(Y - 80, X - 85) < 28


def roughness(picture, where):
    return abs(ndimage.laplace(picture.astype(float)))[ndimage.binary_erosion(where)].mean()


def mottled(rng, deviation, shape=GRAVEL.shape):
    field = ndimage.gaussian_filter(rng.normal(size=shape), 1)
    return deviation * field / field.std()


@pytest.mark.parametrize("hole", [DISK, X + Y < 60, (X > 135) & (abs(Y - 80) < 30)])
def test_the_fill_has_the_texture_round_it(hole):
    result = imrestore.inpaint(GRAVEL, hole)
    assert (result.summary["model"], result.summary["stop"]) == ("exemplar", "budget")
    assert "copied from" in result.summary["notes"][0]
    np.testing.assert_array_equal(result.image[~hole], GRAVEL[~hole])
    assert roughness(result.image, hole) == pytest.approx(roughness(GRAVEL, hole), rel=0.25)
    assert result.summary["objective"] == result.history["penalty"][-1] > 0


def test_a_pattern_is_continued():
    tiles = np.tile(skimage.data.camera()[100:123, 200:219], (7, 9))[:160, :160]
    assert abs(imrestore.inpaint(tiles, DISK).image - tiles)[DISK].mean() < 1


@pytest.mark.parametrize(
    ("period", "degrees", "tone"), [(6, 45, 0.7), (9.2, 30, 1.2), (14, 10, 0), (7, 75, X / 80 - 1)]
)
def test_halftone_dots_go_on_under_strokes(period, degrees, tone):
    phase = 2 * np.pi / period * (X + 1j * Y) * np.exp(1j * np.radians(degrees))
    dots = ndimage.gaussian_filter(255.0 * (np.cos(phase.real) + np.cos(phase.imag) < tone), 0.5)
    strokes = (abs(np.hypot(Y - 50, X - 60) - 12) < 3) | ((abs(X - 100.5) < 3) & (Y > 70))
    filled = imrestore.inpaint(dots.astype("u1"), strokes).image
    assert np.corrcoef(filled[strokes], dots[strokes])[0, 1] > 0.93


@pytest.mark.parametrize("slope", [0, 0.13, -0.6])
@pytest.mark.parametrize("seed", range(2))
def test_a_faint_line_runs_straight_through(rng, slope, seed):
    y, x = np.indices((200, 300))
    height = y - 92 - slope * (x - 150)
    picture = 110 + 50 * np.exp(-(height**2) / 4) + mottled(rng, 5, y.shape) + x / 8
    hole = np.hypot(y - 100, x - 150) < 55
    filled = imrestore.inpaint(picture.round().astype("u1"), hole, seed=seed).image
    peaks = ndimage.gaussian_filter(filled, 1)[:, 100:200].argmax(axis=0)
    assert abs(height[peaks, np.arange(100, 200)]).max() < 2


def test_a_torn_corner_grows_no_object_from_afar(rng):
    y, x = np.indices((200, 300))
    picture, corner = 100 + mottled(rng, 8, y.shape), x + y < 110
    for i, j in zip(rng.integers(20, 180, 25), rng.integers(190, 290, 25), strict=True):
        picture[np.hypot(y - i, x - j) < 6] = 230
    for seed in range(3):
        assert imrestore.inpaint(picture.astype("u1"), corner, seed=seed).image[corner].max() < 140


def test_the_sources_come_from_beyond_any_tile():
    picture = np.random.default_rng(0).integers(0, 255, (96, 600, 3)).astype("u1")
    picture[:, :96] = picture[:, -96:] = GRAVEL[:96, :96, None]
    hole = np.pad(np.ones((24, 24), bool), [(36, 36), (36, 540)])
    hole[5, :20] = True
    filled = imrestore.inpaint(picture, hole, tile=64).image
    assert abs(filled - picture)[36:60, 36:60].mean() < 1


def test_the_seed_alone_sets_the_fill():
    picture, hole = skimage.data.gravel()[:320, :320], np.hypot(*np.indices((320, 320)) - 150) < 60
    one, two, other = (
        imrestore.inpaint(picture, hole, threads=threads, seed=seed).image
        for threads, seed in ((1, 0), (2, 0), (2, 1))
    )
    np.testing.assert_array_equal(one, two)
    assert abs(other - one)[hole].mean() > 5


@pytest.mark.parametrize(("dtype", "scale"), [("u2", 257), ("f4", 1e-24), ("f8", 1e13), ("i2", -9)])
@pytest.mark.parametrize("channels", [1, 2, 4])
def test_every_depth_and_number_of_channels(dtype, scale, channels):
    picture = (np.dstack([np.roll(GRAVEL, c, 0) for c in range(channels)]) * float(scale)).astype(
        dtype
    )
    filled = imrestore.inpaint(picture, DISK, model="exemplar", axes="yxc").image / float(scale)
    assert roughness(filled[..., -1], DISK) == pytest.approx(roughness(GRAVEL, DISK), rel=0.3)
    np.testing.assert_allclose(filled[~DISK], picture[~DISK] / float(scale), rtol=1e-6)


def test_what_lies_under_the_mask_does_not_matter():
    black, white = (
        imrestore.inpaint(np.where(DISK, v, GRAVEL), DISK).image for v in np.uint8([0, 255])
    )
    np.testing.assert_array_equal(black, white)


def test_transparent_pixels_are_not_copied(cli):
    colours = np.dstack([GRAVEL // 2] * 3 + [np.full_like(GRAVEL, 255)])
    colours[X > 100] = 255, 0, 255, 0
    Image.fromarray(colours).save("in.png")
    Image.fromarray(DISK).save("mask.png")
    assert cli("inpaint in.png --mask mask.png -o out.png")["model"] == "exemplar"
    out = np.array(Image.open("out.png"))
    np.testing.assert_array_equal(out[..., 3], colours[..., 3])
    assert out[DISK][:, :3].max() <= 128


def test_scratches_get_the_patch_prior_in_the_same_run():
    picture, scratches = skimage.data.camera()[60:220, 150:310], (X % 20 < 2) & (Y < 40)
    both, smooth = (
        imrestore.inpaint(picture, DISK | scratches, model=m) for m in ("auto", "patch")
    )
    errors = [abs(each.image - picture)[scratches].mean() for each in (both, smooth)]
    assert errors[0] < 1.05 * errors[1]
    assert roughness(both.image, DISK) > 2 * roughness(smooth.image, DISK)


def test_noise_is_removed_and_then_texture_copied(rng):
    noisy = GRAVEL + rng.normal(0, 20, GRAVEL.shape)
    result = imrestore.inpaint(noisy, DISK, noise=20, reference=GRAVEL)
    assert abs(result.image - GRAVEL)[~DISK].mean() < 0.95 * abs(noisy - GRAVEL)[~DISK].mean()
    assert roughness(result.image, DISK) > 0.7 * roughness(result.image, ~DISK)
    assert result.history["data_term"][-1] > 0
    assert result.summary["mse"] == pytest.approx(np.mean((result.image - GRAVEL) ** 2))


def test_pages_are_filled_each_from_itself():
    pages, holes = np.stack([GRAVEL // 2, GRAVEL // 2 + 128]), np.stack([DISK, np.eye(160) > 0])
    filled = imrestore.inpaint(pages, holes, axes="tyx").image
    assert filled[0].max() < 128 < filled[1].mean()
    assert roughness(filled[0], DISK) > 0.7 * roughness(pages[0], DISK)


def test_a_scientific_image_gets_texture_only_if_asked(cli):
    tifffile.imwrite("in.ome.tif", GRAVEL)
    Image.fromarray(DISK).save("mask.png")
    smooth = cli("inpaint in.ome.tif --mask mask.png -o a.npy")
    assert smooth["model"] == "patch" and "--model exemplar" in smooth["notes"][0]
    cli("inpaint in.ome.tif --mask mask.png -o b.npy --model exemplar")
    assert roughness(np.load("b.npy"), DISK) > 3 * roughness(np.load("a.npy"), DISK)


@pytest.mark.parametrize("model", ["auto", "exemplar"])
@pytest.mark.parametrize("rim", [2, 9])
def test_with_nothing_to_copy_from_the_fill_is_smooth(model, rim):
    hole = np.pad(np.ones((160 - 2 * rim,) * 2, bool), rim)
    result = imrestore.inpaint(GRAVEL, hole, model=model)
    assert "filled smoothly" in result.summary["notes"][0]
    assert roughness(result.image, DISK) < 1


def test_chance_clusters_of_missing_pixels_are_no_wide_holes(rng):
    summary = imrestore.inpaint(GRAVEL, rng.random(GRAVEL.shape) < 0.95, iterations=1).summary
    assert (summary["model"], summary["notes"]) == ("patch", [])


def test_it_is_only_for_inpainting(cli):
    assert "imrestore inpaint" in cli.refuses("deblur face.png --model exemplar")


def test_an_interrupted_fill_keeps_a_picture(monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(completion, "find_lines", stop)
    with pytest.raises(KeyboardInterrupt) as raised:
        imrestore.inpaint(GRAVEL, DISK)
    assert raised.value.result.image[DISK].mean() == pytest.approx(GRAVEL.mean(), rel=0.2)


def test_the_search_finds_what_brute_force_does(rng, monkeypatch):
    monkeypatch.setattr(completion, "_COHERENCE", 0.0)
    features, hole = rng.normal(size=(30, 30, 3)).astype("f4"), np.zeros((24, 24), bool)
    features = ndimage.gaussian_filter(features, (3, 3, 0))
    hole[10:14, 10:13] = True
    level = Level.of(features, ~hole, hole)
    scale = completion._Scale(level, 1, [], rng)
    scale.start(None, completion._FIRST_SEARCHES)
    for _ in range(200):
        scale.search()
    windows = np.lib.stride_tricks.sliding_window_view
    squares, places = windows(features, (7, 7), axis=(0, 1)), np.argwhere(level.sources)
    best = []
    for y, x in scale.targets:
        weights = np.where(level.state[y - 3 : y + 4, x - 3 : x + 4] == patchmatch.KNOWN, 3, 1)
        gaps = (squares[*(places - 3).T] - squares[y - 3, x - 3]) ** 2
        each = (gaps * weights).sum(axis=(1, 2, 3)) / weights.sum()
        best.append((each + completion._NEARNESS / 30 * np.hypot(*(places - [y, x]).T)).min())
    # The search is random, and may miss a narrow minimum; it can never beat the true one.
    excess = scale.costs / best - 1
    assert excess.min() > -1e-4 and np.mean(excess < 1e-4) > 0.9


@pytest.mark.parametrize("width", [3, 15])  # The wider one's windows skip pixels.
def test_a_start_costs_the_mean_square_in_a_gaussian_window(rng, monkeypatch, width):
    monkeypatch.setattr(completion, "_COHERENCE", 0.0)
    monkeypatch.setattr(completion, "_NEARNESS", 0.0)
    features, hole = rng.normal(size=(46, 46, 3)).astype("f4"), np.zeros((40, 40), bool)
    hole[5 : 5 + width, 8 : 8 + width] = True
    level = Level.of(features, ~hole, hole)
    scale = completion._Scale(level, 1, [], rng)
    scale.start(None, completion._FIRST_SEARCHES)
    known = np.pad(level.state == patchmatch.KNOWN, (0, 30))  # For steps past either edge.
    features, expected = np.pad(features, [(0, 30), (0, 30), (0, 0)]), []
    for target, source, sigma in zip(scale.targets, scale.field, scale._depths + 3, strict=True):
        stride = 1 + int(sigma / 5)
        reach = int(2 * sigma / stride)
        steps = stride * (np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach)
        own, other = tuple((target + steps).T), tuple((source + steps).T)
        squares = np.where(known[other], ((features[own] - features[other]) ** 2).sum(axis=1), 0.4)
        weights = np.exp(-(steps**2).sum(axis=1) / (2 * sigma**2)) * known[own]
        expected.append(np.average(squares, weights=weights))
    np.testing.assert_allclose(scale.costs, expected, rtol=1e-5)


@pytest.mark.parametrize("channels", [1, 3, 4])  # The last needs a second vector of terms.
def test_an_edge_through_a_hole_is_found_in_any_channel(channels):
    y, x = np.mgrid[:60, :70]
    normal, hole = np.array([0.8, 0.6]), (abs(y - 30) < 8) & (abs(x - 35) < 8)
    features = np.zeros((66, 76, channels + 2), "f4")
    features[3:-3, 3:-3, channels - 1] = np.tanh(normal[0] * (y - 30) + normal[1] * (x - 35))
    line = completion.find_lines(Level.of(features, ~hole, hole), hole.astype(int))[-1]
    assert line.normal @ normal > 0.999 and abs((line.point - [30, 35]) @ normal) < 1


def test_the_energy_is_in_the_pictures_units_and_vanishes_for_a_perfect_fill():
    tiles = np.tile(GRAVEL[:20, :20], (8, 8))
    perfect, plain, doubled = (
        imrestore.inpaint(picture, DISK, model="exemplar").summary["objective"]
        for picture in (tiles, GRAVEL, 2.0 * GRAVEL)
    )
    assert doubled == pytest.approx(4 * plain, rel=0.01)
    assert perfect < 0.05 * plain


def spotted(across):
    """Gravel, and a mask of `across`² holes of 15×15 pixels."""
    picture = skimage.data.gravel()[: 36 * across, : 36 * across]
    line = np.arange(len(picture)) % 36 >= 21
    return picture, np.roll(np.outer(line, line), (-10, -10), (0, 1))


@pytest.mark.parametrize(("across", "way", "searches"), [(9, "thorough", 25), (10, "quick", 9)])
def test_many_small_holes_are_searched_quickly(monkeypatch, across, way, searches):
    picture, holes = spotted(across)
    search, calls = completion._Scale.search, []
    monkeypatch.setattr(completion._Scale, "search", lambda *own: calls.append(search(*own)))
    result = imrestore.inpaint(picture, holes)
    assert (result.summary["recipe"]["small_holes"], len(calls)) == (way, searches)
    assert roughness(result.image, holes) == pytest.approx(roughness(picture, holes), rel=0.25)


def test_a_recipe_keeps_its_search_and_an_older_one_is_thorough(monkeypatch):
    monkeypatch.setattr(stages, "_MANY_HOLES", 4)
    picture, holes = spotted(3)
    slow, plain = (imrestore.inpaint(picture, holes, small_holes=w) for w in ("thorough", "auto"))
    assert not np.array_equal(slow.image, plain.image)
    older = {key: value for key, value in slow.summary["recipe"].items() if key != "small_holes"}
    again = imrestore.inpaint(picture, holes, recipe=older)
    np.testing.assert_array_equal(again.image, slow.image)
    monkeypatch.undo()
    again = imrestore.inpaint(picture, holes, recipe=plain.summary["recipe"])
    np.testing.assert_array_equal(again.image, plain.image)
