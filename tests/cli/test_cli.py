"""The command line's contract: files written, logs, summaries and errors."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.metrics import structural_similarity

import imrestore

BLUR = "deblur face.png --kernel uniform:3"


def read_log(name):
    with open(f"{name}.log.csv") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("model", "curve"), [("tv", "objective"), ("learned", "data term")])
def test_the_plot_says_when_a_denoiser_leaves_only_the_data_term(cli, model, curve):
    cli(f"{BLUR} --simulate --noise 2 --model {model} --plot p.svg")
    assert re.findall(r"<!-- (objective|data term) -->", Path("p.svg").read_text()) == [curve]


def test_log_summary_and_figures(cli, face):
    summary = cli(
        f"{BLUR} --simulate --noise 2 --model tv -o x.npy --save-degraded b.npy --plot p.png"
    )
    x, b, t = np.load("x.npy"), np.load("b.npy"), face.astype(float)
    error = np.sum((x - t) ** 2)
    expected = {
        "isnr": 10 * np.log10(np.sum((b - t) ** 2) / error),
        "snr": 10 * np.log10(np.sum(t**2) / error),
        "snr_centered": 10 * np.log10(np.sum((t - t.mean()) ** 2) / error),
        "psnr": 10 * np.log10(255**2 * t.size / error),
        "mse": error / t.size,
    }
    log = read_log("x.npy")
    assert list(log[0]) == [
        *["iteration", "seconds", "objective", "data_term", "penalty", "change"],
        *expected,
    ]
    assert [int(row["iteration"]) for row in log] == list(range(summary["iterations"] + 1))
    assert float(log[0]["isnr"]) == pytest.approx(0, abs=1e-5)
    for name, value in expected.items():
        assert float(log[-1][name]) == summary[name] == pytest.approx(value)
    assert summary["ssim"] == pytest.approx(structural_similarity(x, t, data_range=255), abs=1e-4)
    assert summary == json.loads(Path("x.npy.run.json").read_text())
    assert (summary["format"], summary["noise"], summary["settings"]["tv_weight"]) == (1, 2, "auto")
    assert np.array(Image.open("p.png")).shape[1] > 800


def test_without_a_reference_the_figures_are_empty(cli):
    summary = cli(BLUR)
    assert (summary["output"], summary["isnr"]) == ("face.restored.png", None)
    assert read_log("face.restored.png")[-1]["isnr"] == ""


def test_limits(cli):
    assert cli(f"{BLUR} -o a.npy --iterations 4 --tol 0")["stop"] == "iterations"
    assert cli(f"{BLUR} -o b.npy --iterations 5 --tol 0")["iterations"] == 5
    old, new = np.load("a.npy"), np.load("b.npy")
    change = np.linalg.norm(new - old) / np.linalg.norm(new)
    assert float(read_log("b.npy")[-1]["change"]) == pytest.approx(change, rel=1e-4)
    assert cli(f"{BLUR} -o c.npy --tol 1e-3")["stop"] == "converged"
    changes = [float(row["change"]) for row in read_log("c.npy")[1:]]
    assert changes[-1] <= 1e-3 < min(changes[:-1])
    assert cli(f"{BLUR} -o d.npy --time-limit 1e-9")["stop"] == "time"


def test_values_are_never_rescaled(cli):
    Image.new("RGB", (20, 20), (200, 100, 50)).save("flat.png")
    Image.fromarray(np.full((20, 20), 1000, np.uint16)).save("deep.png")
    tifffile.imwrite("float.tif", np.linspace(-500, 4000, 400, dtype="f4").reshape(20, 20))
    cli("deblur flat.png deep.png float.tif --kernel identity --tv-weight 1e-4 -o out")
    assert (np.array(Image.open("out/flat.restored.png")) == (200, 100, 50)).all()
    assert (np.array(Image.open("out/deep.restored.png")) == 1000).all()
    span = tifffile.imread("out/float.restored.tif")
    assert (span.min(), span.max()) == pytest.approx((-500, 4000), abs=0.01)


def test_a_run_repeats_from_its_summary(cli, monkeypatch):
    np.save("k.npy", np.ones((3, 2)))
    first = cli(
        "deblur face.png --kernel k.npy --simulate --noise 3 --seed 5 --set alpha=0.7 -o a.npy"
    )
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    again = cli("deblur ../face.png --preset ../a.npy.run.json -o b.npy")
    assert again["objective"] == first["objective"]
    np.testing.assert_array_equal(np.load("b.npy"), np.load("../a.npy"))


def test_python_gives_what_the_command_does(cli, face):
    summary = cli(f"{BLUR} --wavelet-weight 0.5 -o x.npy")
    result = imrestore.deblur(face, kernel="uniform:3", wavelet_weight=0.5)
    np.testing.assert_array_equal(result.image, np.load("x.npy"))
    assert result.history["objective"][-1] == summary["objective"]
    assert (result.summary["model"], result.summary["tv_weight"]) == ("wavelet", None)


def test_strength_scales_only_automatic_weights(face):
    plain, strong = (
        imrestore.deblur(
            face, "uniform:3", model="both", tv_weight=1, strength=s, iterations=0
        ).summary
        for s in (1, 3)
    )
    assert strong["tv_weight"] == 1
    assert strong["wavelet_weight"] == pytest.approx(3 * plain["wavelet_weight"])


def test_k_space_gives_a_complex_array_or_a_magnitude(cli):
    cli("mri sample:phantom --sampling radial:30 --save-degraded k.npy --iterations 0")
    cli("mri k.npy -o x.npy --iterations 5")
    assert cli("mri k.npy --iterations 5")["output"] == "k.restored.tif"
    np.testing.assert_allclose(tifffile.imread("k.restored.tif"), abs(np.load("x.npy")))
    assert np.iscomplexobj(np.load("x.npy"))


def test_transparent_and_nan_pixels_are_masks(cli, face):
    holes = np.eye(64, dtype=bool)
    Image.fromarray(np.dstack([face, ~holes * np.uint8(255)])).save("cut.png")
    np.save("nan.npy", np.where(holes, np.nan, face))
    cli("inpaint cut.png --mask alpha -o a.npy")
    cli("inpaint nan.npy --mask nan -o b.npy")
    np.testing.assert_allclose(np.load("a.npy")[..., 0], np.load("b.npy"), atol=1e-3)
    assert (np.load("a.npy")[..., 1] == 255).all()
    np.testing.assert_array_equal(np.load("b.npy")[~holes], face[~holes])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("deblur absent.png --kernel disk:2", "absent.png does not exist"),
        ("deblur junk.png --kernel disk:2", "junk.png"),
        ("deblur face.png --simulate", "--kernel"),
        ("deblur face.png --kernel gausian:2", "did you mean 'gaussian'"),
        ("deblur face.png --kernel gaussian:-2", "sigma"),
        ("deblur face.png --kernel motion:5,tilt=3", "motion:LENGTH[,angle=DEG]"),
        ("deblur face.png --kernel uniform:99", "larger than the image"),
        ("deblur face.png --kernel edge.npy", "sums to zero"),
        ("deblur face.png --kernel absent.npy", "absent.npy does not exist"),
        ("deblur sample:camra --kernel disk:2", "did you mean 'camera'"),
        ("inpaint face.png --mask edge.npy", "same size"),
        ("inpaint face.png --mask random:missing=0.3", "--simulate"),
        ("inpaint face.png --mask alpha", "transparency"),
        ("inpaint face.png --mask nan --bounds 50:60", "widen"),
        ("mri face.png", "--sampling"),
        ("mri face.png --sampling radial:9 --noise poisson:1", "Gaussian"),
        (f"{BLUR} --model patch --algorithm fista", "sc-prsm, admm, adal"),
        (f"{BLUR} --model patch --certify 1e-3", "--model tv"),
        (f"{BLUR} --noise impulse:0.1 --certify 1e-3", "Gaussian"),
        (f"{BLUR} --noise poisson:1 --algorithm fista", "sc-prsm"),
        (f"{BLUR} --algorithm amdm", "admm"),
        (f"{BLUR} --set alpah=0.5", "did you mean 'alpha'"),
        (f"{BLUR} --set alpha", "NAME=VALUE"),
        (f"{BLUR} --model tvv", "did you mean 'tv'"),
        (f"{BLUR} --model tv --wavelet-weight 1", "--model both"),
        (f"{BLUR} --wavelet bior2.2", "orthogonal"),
        (f"{BLUR} --tv-weight nan", "--tv-weight"),
        (f"{BLUR} --noise loud", "--noise"),
        (f"{BLUR} --bounds 5:1", "LOW:HIGH"),
        (f"{BLUR} --axes cyx", "--axes"),
        (f"{BLUR} --reference edge.npy", "reference"),
        (f"{BLUR} --preset phot", "did you mean 'photo'"),
        (f"{BLUR} --colour", "--colour"),
        (f"{BLUR} -o out.xyz", ".png"),
        (f"{BLUR} -o junk.png", "--overwrite"),
        (f"{BLUR} -o face.png --overwrite", "input"),
        (f"{BLUR} -o junk.png/out.png", "cannot write"),
    ],
)
def test_bad_input_names_its_cause(cli, command, cause):
    Path("junk.png").write_text("not a picture")
    np.save("edge.npy", [[1, -1], [1, -1]])
    assert cause in cli.refuses(command)


def test_divergence_names_the_parameter(cli):
    assert "step" in cli.refuses(f"{BLUR} --algorithm fista --set step=5", code=1)


def test_lists(cli):
    rows = map(json.loads, cli.run("list algorithms --json").stdout.splitlines())
    assert "alpha" in next(row for row in rows if row["name"] == "sc-prsm")["parameters"]
    assert "phantom" in cli.run("list samples").stdout
    assert "photo" in cli.run("list presets").stdout


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "imrestore", "deblur", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Degradation:" in result.stdout
    assert not any(name in result.stderr for name in ("scipy", "numba", "numpy"))


def test_help_in_a_legacy_code_page():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-m", "imrestore", "deblur", "--help"]
    assert b"--kernel" in subprocess.check_output(command, env=environment)


def test_a_presets_task_in_capitals(cli):
    Path("p.toml").write_text('task = "DEBLUR"\nkernel = "disk:1"')
    assert cli("deblur face.png --preset p.toml --noise 2")["kernel"] == "disk:1"
