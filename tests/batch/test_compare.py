"""`imrestore compare`, and presets."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imrestore.batch import compare
from imrestore.files import shipped
from imrestore.files.presets import read_preset

RACE = "compare deblur face.png --simulate --kernel uniform:5 --noise 1 --iterations 40 -o out"


def table():
    with open("out/compare.csv") as file:
        return {row["algorithm"]: row for row in csv.DictReader(file)}


def test_table_logs_and_figure(cli):
    result = cli.run(
        f"{RACE} --algorithms sc-prsm,fista,ista,salsa --set ista.step=9 --set alpha=0.8"
    )
    assert result.exit_code == 0
    assert "diverged" in result.stdout
    rows = table()
    assert rows["ista"]["stop"] == "diverged"
    for name in ("sc-prsm", "fista", "salsa"):
        with open(f"out/{name}.png.log.csv") as file:
            objectives = [float(row["objective"]) for row in csv.DictReader(file)]
        count = int(rows[name]["iterations"])
        assert objectives[count] <= float(rows[name]["target"]) < min(objectives[:count])
    assert int(rows["sc-prsm"]["iterations"]) < int(rows["fista"]["iterations"])
    assert np.array(Image.open("out/compare.png")).shape[1] > 800
    assert "--overwrite" in cli.refuses(f"{RACE} --algorithms admm")


def test_the_shared_preparation_is_no_algorithms_cost(cli, monkeypatch):
    day, prepare = 86400, compare.prepare
    monkeypatch.setattr(compare, "prepare", lambda *given: prepare(*given)._replace(seconds=day))
    assert cli.run(f"{RACE} --algorithms sc-prsm,admm").exit_code == 0
    for row in table().values():
        assert 0 < float(row["seconds"]) <= float(row["total_seconds"]) < day


def test_all_means_those_that_can(cli):
    assert cli.run(f"{RACE} --algorithms all --iterations 2").exit_code == 0
    assert len(table()) == 23


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--algorithms admm,tval3 --model wavelet", "--model tv"),
        ("--algorithms yall1", "--frame orthogonal"),
        ("--algorithms admm,fistaa", "did you mean 'fista'"),
        ("--algorithms admm --set step=1", "step"),
    ],
)
def test_refusals(cli, options, cause):
    assert cause in cli.refuses(f"{RACE} {options}")


def test_skipped_steps_are_logged(cli):
    cli("deblur face.png --kernel uniform:5 --algorithm falm-s --set mu_g=500 --iterations 9")
    with open("face.restored.png.log.csv") as file:
        assert 0 < int(list(csv.DictReader(file))[-1]["skipped"]) <= 9


@pytest.mark.parametrize("name", shipped.presets())
def test_shipped_presets_run(cli, name):
    keys = read_preset(name)[0]
    needed = {"deblur": "--kernel uniform:3", "inpaint": "--mask random:missing=0.3"}
    extra = "" if keys.get("simulate") else f"--simulate --noise 3 {needed[keys['task']]}"
    if keys.get("levels", 0) > 6:  # More would pad the 64×64 face to the paper's size.
        extra += " --levels 6"
    source = "sample:phantom" if keys["task"] == "mri" else "face.png"
    assert cli(f"{keys['task']} {source} --preset {name} {extra}")["isnr"] > 0.5


def test_the_command_line_wins_over_a_preset(cli):
    summary = cli("deblur face.png --preset msa-deblur --algorithm admm --model tv --iterations 3")
    assert (summary["algorithm"], summary["tv_weight"], summary["iterations"]) == ("admm", 0.001, 3)
    assert summary["wavelet_weight"] is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("tv-wieght = 1", "did you mean 'tv-weight'"),
        ("overwrite = true", "command line"),
        ('depth = "16"', "command line"),
        ("skip-existing = true", "command line"),
        ('task = "mri"', "imrestore mri"),
        ('task = "deblurr"', "did you mean 'deblur'"),
        ("iterations = 2.5", "whole number"),
        ("format = 2", "upgrade"),
        ("model = tv", "line 1"),
    ],
)
def test_bad_presets(cli, content, cause):
    Path("mine.toml").write_text(content)
    assert cause in cli.refuses("deblur face.png --kernel disk:2 --preset mine.toml")


def test_a_stored_run_of_format_1_repeats(cli):
    """The stored file must never be edited: users have ones like it."""
    path = Path(__file__).parent / "stored/format-1.json"
    stored, again = json.loads(path.read_text()), cli("deblur face.png --preset", path)
    assert stored.keys() <= again.keys()
    assert stored["settings"].items() <= again["settings"].items()
    assert again["psnr"] == pytest.approx(stored["psnr"], abs=0.05)


PROBLEM = "compare deblur face.png --simulate --kernel uniform:5 --noise 1 -o out"


def rows():
    with open("out/compare.csv") as file:
        return list(csv.DictReader(file))


def test_a_race_runs_to_the_optimum(cli):
    problem = "inpaint face.png --simulate --mask random:missing=0.5 --noise 2 --model wavelet"
    long = cli(f"{problem} --tol 0 --iterations 3000 --precision double -o long.npy")
    assert cli.run(f"compare {problem} --algorithms sc-prsm,admm,hty -o out").exit_code == 0
    for row in rows():
        assert row["stop"] == "converged"
        assert float(row["objective"]) == pytest.approx(long["objective"], rel=1e-3)
        assert (row["task"], row["model"], row["tv_weight"]) == ("inpaint", "wavelet", "")
        assert float(row["wavelet_weight"]) == long["wavelet_weight"]
        assert float(row["snr"]) == pytest.approx(long["snr"], abs=0.2)


def test_a_sweep_of_a_parameter_is_one_race(cli):
    words = "--algorithms sc-prsm,admm --sweep alpha=0.3,0.9 --set sc-prsm.alpha=0.5"
    assert cli.run(f"{PROBLEM} {words}").exit_code == 0
    slow, fast, admm, again = rows()
    assert [(row["algorithm"], row["sweep"], row["value"]) for row in (slow, again)] == [
        ("sc-prsm", "alpha", "0.3"),
        ("admm", "alpha", "0.9"),
    ]
    assert len({row["target"] for row in rows()}) == 1 and admm["seconds"] == again["seconds"]
    assert int(fast["iterations"]) < int(slow["iterations"])
    problem = "deblur face.png --simulate --kernel uniform:5 --noise 1"
    alone = cli(f"{problem} --algorithm sc-prsm --set alpha=0.3")
    assert alone["objective"] == float(slow["objective"])
    pictures = {path.stem for path in Path("out").glob("*.png")}
    assert pictures == {"sc-prsm_alpha=0.3", "sc-prsm_alpha=0.9", "admm", "compare"}


def test_a_sweep_of_the_weight_is_a_race_for_each_value(cli):
    assert cli.run(f"{PROBLEM} --algorithms admm,pdhg --sweep tv-weight=0.1,2").exit_code == 0
    assert [row["tv_weight"] for row in rows()] == ["0.1", "0.1", "2.0", "2.0"]
    for row in rows():
        assert float(row["objective"]) == pytest.approx(float(row["target"]), rel=2e-3)
        assert row["iterations_to_best"]


def test_a_swept_spec_keeps_its_own_commas(cli):
    assert (
        cli.run(f"{PROBLEM} --sweep kernel=motion:5,angle=30,disk:2 --iterations 3").exit_code == 0
    )
    assert [row["value"] for row in rows()] == ["motion:5,angle=30", "disk:2"]
    kernels = {json.loads(path.read_text())["kernel"] for path in Path("out").glob("*.run.json")}
    assert kernels == {"motion:5,angle=30", "disk:2"}


def test_a_value_that_diverges_still_has_its_row(cli):
    assert cli.run(f"{PROBLEM} --algorithms ista --sweep step=1,9 --iterations 40").exit_code == 0
    assert [(row["stop"], row["model"]) for row in rows()] == [
        ("iterations", "tv"),
        ("diverged", "tv"),
    ]


@pytest.mark.parametrize(
    "command", [f"{RACE} --algorithms admm", "deblur face.png --kernel disk:2 --iterations 2"]
)
@pytest.mark.parametrize(("name", "start"), [("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_plots_come_as_vectors(cli, command, name, start):
    assert cli.run(f"{command} --plot {name}").exit_code == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "nothing to compare"),
        ("--sweep alpha", "NAME=A,B"),
        ("--sweep alpha=0.5,,1", "NAME=A,B"),
        ("--sweep alpha=0.5,0.5", "repeats"),
        ("--sweep alfa=0.5", "did you mean 'alpha'"),
        ("--sweep alpha=0.5,much", "must be a number"),
        ("--sweep tv-weight=1,-1", "at least 0"),
        ("--sweep algorithm=admm,hty", "--algorithms"),
        ("--sweep mask=nan", "belongs to inpaint"),
        ("--sweep alpha=0.5 --sweep beta=1", "one --sweep"),
        ("--algorithms admm --plot a.doc", ".pdf"),
        ("--algorithms admm --plot face.png", "is an input"),
        ("--algorithms admm --plot out/admm.png", "two outputs"),
    ],
)
def test_bad_sweeps_and_plots(cli, options, cause):
    assert cause in cli.refuses(f"{PROBLEM} {options}")
