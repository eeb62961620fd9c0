"""A Zarr that is solved in blocks gives what it would in memory."""

from functools import partial

import numpy as np
import pytest
import skimage.data
import zarr
from scipy import ndimage

from imrestore.files.codecs.ome_zarr import write_folder
from imrestore.files.picture import Picture
from imrestore.pipeline import blocks
from imrestore.pipeline.memory import working_bytes

pytestmark = pytest.mark.threaded

QUICK = "--model tv --iterations 5 --tol 0"


@pytest.fixture
def run(cli, monkeypatch):
    """Gives the summary and the picture."""

    def run(words, streamed=True, output="o.zarr"):
        monkeypatch.setattr("imrestore.files.reading.LARGE", 100 if streamed else np.inf)
        summary = cli(f"{words} -o {output} --overwrite")
        assert any("blocks" in note for note in summary["notes"]) == streamed
        return summary, zarr.open(output)["0"][:]

    return run


@pytest.fixture
def strip(rng):
    soft = ndimage.gaussian_filter(skimage.data.camera()[120:168, 150:390].astype("f4"), 1.2)
    return soft + 2 * rng.standard_normal(soft.shape, "f4")


def save(values, axes="yx"):
    write_folder("a.zarr", Picture(values, axes))


@pytest.mark.parametrize("turned", [False, True])
def test_a_grid_of_kernels_spans_the_picture(run, strip, turned):
    grid = np.zeros((2, 2, 1, 5, 5))
    grid[:, 0, 0, 2, 2], grid[:, 1, 0, 2, :] = 1, 0.2
    np.save("grid.npy", grid.transpose(1, 0, 2, 4, 3) if turned else grid)
    save(strip.T if turned else strip)
    words = "deblur a.zarr --kernel grid.npy --tv-weight 0.5 --iterations 20 --tol 0"
    (summary, streamed), (_, whole) = run(f"{words} --tile 32"), run(words, streamed=False)
    assert summary["tiles"] > 2 and np.std(streamed - whole) < 0.2


def test_a_grid_that_is_found_in_one_block_is_not_stretched_over_each(run, strip, monkeypatch):
    grid = np.zeros((3, 3, 1, 3, 3))
    grid[..., 1, 1], grid[1, 1] = 1, 1 / 9
    monkeypatch.setattr("imrestore.auto.formation.kernel_from_stars", lambda *_: (grid, "stars"))
    save(strip)
    summary, first = run(f"deblur a.zarr {QUICK} --tv-weight 1 --tile 32")
    assert "all blocks take one kernel" in summary["warnings"][-1]
    np.testing.assert_allclose(summary["recipe"]["kernel"], grid[1, 1, 0])
    again = run("deblur a.zarr --recipe o.zarr.run.json", output="b.zarr")[1]
    np.testing.assert_allclose(first, again, atol=1e-3)


@pytest.mark.parametrize("lost", [np.nan, np.inf, 0])
def test_a_lost_middle_frame_does_not_choose_the_recipe(run, strip, lost):
    frames = np.stack([strip, np.full_like(strip, lost), strip])[..., :64]
    save(frames, "tyx")
    summary, restored = run(f"deblur a.zarr --kernel gaussian:1.2 {QUICK}")
    assert summary["noise"] == pytest.approx(2, rel=0.2)
    np.testing.assert_array_equal(restored[1], 0 * frames[1] if lost == 0 else np.nan)
    assert np.isfinite(restored[::2]).all() and (restored[0] != frames[0]).any()


def test_a_channel_that_is_lost_in_the_middle_frame(run, strip):
    frames = np.tile(strip[:, :64], (3, 2, 1, 1))
    frames[1, 1] = np.nan
    save(frames, "tcyx")
    summary, restored = run(f"deblur a.zarr --kernel gaussian:1.2 --channels apart {QUICK}")
    assert summary["channels"][1]["noise"] == summary["channels"][0]["noise"]
    np.testing.assert_array_equal(np.isnan(restored), np.isnan(frames))


def test_a_mosaic_whose_data_lies_between_the_places_that_are_tried(run, strip):
    mosaic = np.full((48, 480), np.nan, "f4")
    mosaic[:, 100:180] = strip[:, :80]
    save(mosaic)
    restored = run(f"deblur a.zarr --kernel gaussian:1.2 {QUICK} --tile 16")[1]
    np.testing.assert_array_equal(np.isnan(restored), np.isnan(mosaic))


def test_the_busiest_block_chooses_the_recipe(run, strip, rng):
    strip[:, 80:] = 100 + 0.2 * rng.standard_normal((48, 160))
    save(strip[:, ::-1])
    summary, _ = run(f"deblur a.zarr --kernel gaussian:1.2 {QUICK} --tile 16")
    assert 1 < summary["white_noise"] < 2.4  # The calm part has 0.2, and the rest 2.


@pytest.mark.parametrize("tile", ["--tile 32", ""])
def test_a_blind_run_replays_exactly(run, strip, monkeypatch, tile):
    from imrestore.auto.blind import Found

    found = Found("gaussian:1.2", "gaussian:1.2")
    monkeypatch.setattr("imrestore.auto.blind.find_kernel", lambda *_: found)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 6e5)
    save(strip)
    summary, first = run(f"deblur a.zarr {QUICK} {tile}")
    _, again = run("deblur a.zarr --recipe o.zarr.run.json", output="b.zarr")
    assert summary["tiles"] > 1
    np.testing.assert_array_equal(first, again)


def test_denoising_streams(run, strip):
    save(strip)
    words = "denoise a.zarr --noise 2 --tv-weight 2 --iterations 30 --tol 0"
    (summary, streamed), (_, whole) = run(f"{words} --tile 32"), run(words, streamed=False)
    assert summary["tiles"] > 2 and np.std(streamed - whole) < 0.05 * np.std(strip - whole)


@pytest.mark.parametrize("task", ["deblur --kernel gaussian:1.2", "denoise --kind photograph"])
def test_no_block_needs_more_than_its_memory(run, strip, monkeypatch, task):
    from imrestore.pipeline import solve

    def measured(solve_part, part, progress):
        needed.append(working_bytes(part.model, part.solving, part.measurement.extent, False))
        return solve_part(part, progress)

    needed = []
    monkeypatch.setattr(solve, "solve_part", partial(measured, solve.solve_part))
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 6e5)
    save(strip)
    run(f"{task} a.zarr --iterations 2")
    assert 3e5 < max(needed) <= 6e5


def test_peaks_that_are_clipped_in_any_block_are_named(run):
    values = np.full((40, 200), 20, "u1")
    values[18:21, 10:13] = 250
    save(values)
    summary, restored = run(
        f"deblur a.zarr --kernel gaussian:1 {QUICK} --tv-weight 0.1 --tile 16 --jobs 1"
    )
    assert restored.max() == 255 and any("255" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("option", ["--reference a.zarr", "--boundary periodic", "--tile off"])
def test_what_needs_the_whole_picture_is_not_streamed(cli, strip, monkeypatch, option):
    monkeypatch.setattr("imrestore.files.reading.LARGE", 100)
    save(strip[:, :48])
    summary = cli(f"deblur a.zarr --kernel gaussian:1 {QUICK} {option} -o o.zarr")
    assert not any("blocks" in note for note in summary["notes"])


def test_a_time_limit_is_divided_among_the_blocks(run, strip, monkeypatch):
    from imrestore.pipeline import solve

    def noted(solve_part, part, progress):
        limits.append(part.solving.time_limit)
        return solve_part(part, progress)

    limits = []
    monkeypatch.setattr(solve, "solve_part", partial(noted, solve.solve_part))
    save(strip)
    run(f"denoise a.zarr {QUICK} --tile 32 --jobs 1 --time-limit 600")
    assert len(limits) > 1 and sum(limits) == pytest.approx(600)
