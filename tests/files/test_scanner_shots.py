"""Non-Cartesian scans as scanners write them. The object is Gaussian blobs, whose k-space is known.

Positions are in cycles per millimetre: down, across and along the slices.
"""

import json
import shutil
from pathlib import Path

import ismrmrd
import numpy as np
import pytest
from bart import bart, read_cfl, write_cfl
from scanner import header, write

import imrestore

VIEW, N, GOLDEN = 240, 32, -111.246118
BLOBS = [((0, 0, 0), 26, 1), ((45, -25, 20), 11, 2), ((-50, 12, -25), 9, 1.5), ((5, 50, 0), 9, 2)]
"""Each one's centre and deviation in millimetres, and its height."""


def scanned(places):
    n = places.shape[-1]
    return sum(
        height
        * (2 * np.pi * s**2) ** (n / 2)
        * np.exp(-2 * (np.pi * s) ** 2 * (places**2).sum(-1) - 2j * np.pi * places @ centre[:n])
        for centre, s, height in BLOBS
    )


def truth(shape=(N, N), view=(VIEW, VIEW)):
    axes = ((np.arange(n) - n // 2) * v / n for n, v in zip(shape, view, strict=True))
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return sum(h * np.exp(-((grid - c[: len(shape)]) ** 2).sum(-1) / 2 / s**2) for c, s, h in BLOBS)


def error(picture, expected):
    assert picture.shape == expected.shape
    x = abs(picture)
    return np.linalg.norm(x * np.sum(x * expected) / np.sum(x * x) - expected) / np.linalg.norm(
        expected
    )


def spoke(degrees, offsets=range(-N, N)):
    angle = np.radians(degrees)
    return np.outer(np.array(offsets) / 2 / VIEW, [np.sin(angle), np.cos(angle)])


STAR = np.array([spoke(180 * i / 40) for i in range(40)])
_TURN = np.linspace(0, 1, 300) ** 0.7
_ARMS = N / 2 / VIEW * _TURN * np.exp(2j * np.pi * (3 * _TURN + np.arange(8)[:, None] / 8))
SPIRAL = np.stack([_ARMS.real, _ARMS.imag], axis=-1)


def restored(cli, lines, kind="radial", recon=(1, N, N), planes=1, narrow=(160, VIEW, VIEW)):
    for _, facts in lines:
        if "places" in facts:  # A file has kx first, which runs across.
            facts["places"] = facts["places"][:, [1, 0, 2][: facts["places"].shape[1]]]
    doubled = 1 + (kind != "spiral")
    encoded, wide = (planes, N, doubled * N), (160, VIEW, doubled * VIEW)
    write(header(encoded, wide, recon, narrow, kind=kind), lines)
    summary = cli("mri k.h5 -o x.npy")
    assert summary.get("delays") is None
    assert not [each for each in summary["warnings"] if "cannot keep" not in each]
    cli("mri k.h5 --recipe x.npy.run.json -o again.npy")
    np.testing.assert_array_equal(np.load("again.npy"), np.load("x.npy"))
    return np.load("x.npy")


@pytest.mark.parametrize(
    ("offsets", "facts", "turn"),
    [
        (range(-N // 2, N), {"centre": N // 2}, 180),
        (range(-N // 2, N), {"centre": N // 2}, 360),
        (range(-N, N), {"centre": N, "discarded": 9}, 180),
        (range(N), {"centre": 0}, 360),
    ],
    ids=["partial", "partial round the circle", "discarded", "from the centre"],
)
def test_the_radius_comes_from_the_echos_centre(cli, offsets, facts, turn):
    lines = [scanned(spoke(turn * i / 71, offsets)) for i in range(71)]
    for line in lines:
        line[: facts.get("discarded", 0)] = 1e4
    assert (
        error(restored(cli, [(k, facts | {"y": i}) for i, k in enumerate(lines)]), truth()) < 0.02
    )


def test_reversed_spokes(cli):
    back = {"flag": ismrmrd.ACQ_IS_REVERSE, "centre": N - 1}
    lines = [
        (k[::-1], {"y": i, **back}) if i % 2 else (k, {"y": i}) for i, k in enumerate(scanned(STAR))
    ]
    assert error(restored(cli, lines), truth()) < 0.02


def test_the_angle_comes_from_the_counter(cli, rng):
    lines = [(scanned(STAR[i]), {"y": i}) for i in rng.permutation(40)]
    assert error(restored(cli, lines), truth()) < 0.02


def test_averages_are_averaged(cli, rng):
    noise = 3000 * rng.normal(size=STAR.shape[:2])
    pairs = [
        (scanned(STAR[i]) + (-1) ** a * noise[i], {"y": i, "average": a})
        for a, i in np.ndindex(2, 40)
    ]
    assert error(restored(cli, pairs), truth()) < 0.02


def test_golden_angles_run_on_through_the_frames(cli):
    lines = [(scanned(spoke(GOLDEN * i)), {"y": i, "repetition": i // 40}) for i in range(75)]
    assert error(restored(cli, lines, "goldenangle"), np.stack([truth()] * 2)) < 0.02


UNITS = {"pixel": VIEW / N, "pi": 2 * np.pi * VIEW / N, "fov": VIEW, "mm": 1, "m": 1000}


@pytest.mark.parametrize(
    ("kind", "unit", "side"),
    [  # Every pair of values is there.
        (kind, unit, (N, 2 * N)[(i + j) % 2])
        for i, kind in enumerate(["radial", "spiral"])
        for j, unit in enumerate(UNITS)
    ],
)
def test_the_header_settles_the_unit_and_the_scale(cli, kind, unit, side):
    shots = STAR if kind == "radial" else SPIRAL
    lines = [(scanned(own), {"y": i, "places": UNITS[unit] * own}) for i, own in enumerate(shots)]
    assert error(restored(cli, lines, kind, (1, side, side)), truth((side, side))) < 0.03


def test_positions_that_count_the_encoded_field_of_view(cli):
    lines = [(scanned(own), {"y": i, "places": 2 * VIEW * own}) for i, own in enumerate(STAR)]
    assert error(restored(cli, lines), truth()) < 0.02


@pytest.mark.parametrize("shots", [STAR, SPIRAL], ids=["radial", "spiral"])
def test_a_rectangular_header(cli, shots):
    lines = [(scanned(own), {"y": i, "places": own * VIEW / N}) for i, own in enumerate(shots)]
    ours = restored(cli, lines, "spiral", (1, 24, N), narrow=(5, 180, VIEW))
    assert error(ours, truth((24, N), (180, VIEW))) < 0.03


def test_a_recipe_from_before_series_keeps_kx_down(cli):
    lines = [(scanned(own), {"y": i, "places": own * VIEW / N}) for i, own in enumerate(STAR)]
    restored(cli, lines, "radial", (1, 24, N), narrow=(5, 180, VIEW))
    recipe = {"model": "tv", "matrix": "32x24", "delays": "off"}
    Path("old.json").write_text(json.dumps({"task": "mri", "recipe": recipe}))
    assert "transpose" in cli("mri k.h5 --recipe old.json -o old.npy")["warnings"][0]
    assert error(np.load("old.npy"), truth((24, N), (180, VIEW)).T) < 0.05


def test_golden_angles_whose_count_restarts(cli):
    lines = [(scanned(spoke(GOLDEN * i)), {"y": i % 40, "phase": i // 40}) for i in range(80)]
    write(
        header((1, N, 2 * N), (5, VIEW, 2 * VIEW), (1, N, N), (5, VIEW, VIEW), kind="goldenangle"),
        lines,
    )
    cli("mri k.h5 --trajectory golden,vary=yes --model tv -o x.npy")
    assert error(np.load("x.npy"), np.stack([truth()] * 2)) < 0.05


@pytest.mark.parametrize(
    ("scale", "options", "shape"),
    [
        (1000, "--field-of-view 240", (N, N)),
        (1, "--field-of-view 240 --matrix 32x24", (N, 24)),
        (1000, "--field-of-view 240x180", (N, 24)),
        ((VIEW, 180), "--matrix 32x24", (N, 24)),
        (VIEW, "--matrix 32x24", (N, 24)),
    ],
)
def test_options_settle_the_unit_and_the_shape(cli, scale, options, shape):
    np.savez("k.npz", kspace=scanned(SPIRAL), traj=SPIRAL * scale)
    assert not cli(f"mri k.npz {options} -o x.npy")["warnings"]
    assert error(np.load("x.npy"), truth(shape, np.multiply(shape, VIEW / N))) < 0.03


def test_what_is_lacking_is_named(cli):
    np.savez("k.npz", kspace=scanned(SPIRAL), traj=SPIRAL * (VIEW, 180))
    assert "--matrix 32x24" in cli("mri k.npz")["warnings"][0]
    assert "--field-of-view" in cli.refuses("mri k.npz --trajectory-unit metre -o x.npy")
    assert "ROWSxCOLUMNS" in cli.refuses("mri k.npz --matrix 3x4x5 -o x.npy")


def test_echo_planar_lines_lie_on_the_grid(cli):
    lines = scanned(np.moveaxis(np.indices((N, N)) - N // 2, 0, -1) / VIEW)
    space = (1, N, N), (5, VIEW, VIEW)
    write(header(*space, *space, kind="epi"), [(k, {"y": y}) for y, k in enumerate(lines)])
    assert "ghosts" in cli("mri k.h5 -o x.npy")["warnings"][0]
    assert error(np.load("x.npy"), truth()) < 0.02


def stack(shots, planes=range(-8, 8)):
    """(partitions, shots, samples, 3)."""
    return np.array(
        [np.pad(shots, [(0, 0), (0, 0), (0, 1)], constant_values=z / 160) for z in planes]
    )


VOLUME = np.moveaxis(truth((N, N, 16), (VIEW, VIEW, 160)), 2, 0)


@pytest.mark.parametrize("kind", ["radial", "spiral"])
def test_a_scanners_stack(cli, kind):
    places = stack(STAR if kind == "radial" else SPIRAL)
    lines = [(scanned(places[z, i]), {"y": i, "z": z}) for i, z in np.ndindex(places.shape[1::-1])]
    for _, facts in lines if kind == "spiral" else ():
        facts["places"] = places[facts["z"], facts["y"]] * VIEW / N
    ours = restored(cli, lines, kind, (12, N, N), 16, (120, VIEW, VIEW))
    assert error(ours, VOLUME[2:14]) < 0.03


@pytest.mark.parametrize("form", ["axis", "triples", "flat triples", "named"])
def test_a_stack_in_arrays(form):
    places = stack(STAR)
    scan = np.array([1, 0.5j])[:, None, None, None] * scanned(places)
    scan, given = {
        "axis": (scan, STAR * VIEW),
        "triples": (scan, places * (VIEW, VIEW, 160)),
        "flat triples": (scan.reshape(2, -1, 2 * N), places.reshape(-1, 2 * N, 3) * VIEW),
        "named": (scan, "radial"),
    }[form]
    model = "auto" if form == "axis" else "tv"  # The others differ only in how they are read.
    ours = imrestore.mri(scan, trajectory=given, model=model).image
    assert error(ours, VOLUME) < 0.03


def test_slices_are_not_taken_for_partitions():
    heights = np.exp(-((np.arange(8) - 4.0) ** 2) / 8)
    scan = heights[:, None, None, None] * np.array([1, 0.5j])[:, None, None] * scanned(STAR)
    ours = imrestore.mri(scan, trajectory=STAR * VIEW).image
    assert error(ours, heights[:, None, None] * truth()) < 0.03


def test_a_rotated_stack_is_refused(cli):
    places = stack(STAR, range(-2, 2))
    places[::2] = places[::2, ..., [1, 0, 2]] * (1, -1, 1)
    np.savez("k.npz", kspace=scanned(places), traj=places * VIEW)
    assert "rotated" in cli.refuses("mri k.npz")


@pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
def test_barts_two_frames(cli):
    bart(f"traj -r -x {N} -o 2 -y 41 -t 2 t")
    places = np.moveaxis(read_cfl("t").real, 0, -1)[None, ..., :2] / VIEW
    write_cfl("k", scanned(places))
    cli("mri k.cfl --trajectory t.cfl -o x.npy")
    assert error(np.load("x.npy"), np.stack([truth()] * 2)) < 0.02


def test_spokes_that_miss_the_centre():
    places = np.array([spoke(360 * i / 70, range(3, N)) for i in range(70)])
    coils = np.array([np.exp(0.3j) * scanned(places + shift / VIEW) for shift in (0, 0.3)])
    assert error(imrestore.mri(coils, trajectory=places * VIEW).image, truth()) < 0.03


@pytest.mark.parametrize(("shots", "order"), [(STAR, 17), (SPIRAL, 3)], ids=["radial", "spiral"])
def test_a_wrong_trajectory_is_named(shots, order):
    wrong = shots[np.arange(len(shots)) * order % len(shots)]
    summary = imrestore.mri(scanned(shots), trajectory=wrong * VIEW, iterations=1).summary
    assert any("trajectory is probably wrong" in each for each in summary["warnings"])


def test_noise_is_not_taken_for_a_wrong_trajectory(rng):
    scan = scanned(STAR) + 600 * rng.normal(size=(*STAR.shape[:2], 2)) @ [1, 1j]
    assert not imrestore.mri(scan, trajectory=STAR * VIEW, iterations=1).summary["warnings"]


def test_maps_hold_on_a_real_spiral_with_off_resonance(data):
    scan = np.load(data / "radial/spiral_phantom.npz")
    result = imrestore.mri(scan["kspace"], trajectory=scan["traj_per_metre"], field_of_view=384)
    gridded = np.linalg.norm(result.data.middle.coil_pictures(), axis=0)
    inside = gridded > 0.3 * gridded.max()
    assert result.image.shape == (192, 192) and not result.summary["warnings"]
    assert error(result.image[inside], gridded[inside]) < 0.08
