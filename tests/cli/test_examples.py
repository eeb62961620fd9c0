"""Every command in the README, the walk-throughs and `--help` runs, and helps its picture."""

import json
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scoring import aligned_psnr
from shown import GUIDES, ROOT, blocks, commands

from imrestore.cli import main
from imrestore.files.reading import read_picture

README = ROOT / "README.md"
TEXTS = {
    "README": blocks(README, "sh"),
    "imrestore": main.help,
    **{name: command.epilog for name, command in main.commands.items() if command.epilog},
    **{f"guide/{name}": blocks(page, "sh") for name, page in GUIDES.items()},
}


def read(name):
    values = read_picture(name).pixels.astype(float)
    return values.mean(axis=-1) if values.ndim == 3 else values


def check_removal(run):
    """The lawn goes on, with its texture, where the tripod stood."""
    after, original = read(run["output"]), read("sample:camera")
    hole = (read(run["input"]) != original)[340:]
    filled, lawn = after[340:][hole], original[340:, 420:]
    assert abs(filled.mean() - lawn.mean()) < 8 and 0.6 < filled.std() / lawn.std() < 1.4
    assert original[340:][hole].std() > 2 * lawn.std()


def check_against_its_source(run, samples):
    """A file that an earlier command made of a sample has no reference of its own."""
    after = read(run["output"])
    truth = next(each for each in map(read, samples) if each.shape == after.shape)
    if run["task"] == "mri":
        assert np.mean((after - truth) ** 2) < 0.01 * np.mean(truth**2)
    else:
        assert aligned_psnr(after, truth) > aligned_psnr(read(run["input"]), truth) + 1


@pytest.mark.parametrize("name", [name for name in TEXTS if name != "view"])  # That one serves.
def test_commands(cli, name):
    assert commands(TEXTS[name])
    for words in commands(TEXTS[name]):
        result = cli.run(*words)
        assert result.exit_code == 0, result.stderr
    runs = [json.loads(path.read_text()) for path in Path().rglob("*.run.json")]
    assert runs
    for run in runs:
        assert not run["warnings"], run["output"]
        if run["isnr"] is not None:
            assert run["isnr"] > 1, run["output"]
        elif run["input"] == "sample:painted":
            check_removal(run)
        else:
            check_against_its_source(run, [r["input"] for r in runs if "sample:" in r["input"]])


@pytest.mark.parametrize("name", GUIDES)
def test_the_advice_names_real_options(cli, name):
    known = "".join(cli.run(f"{task} --help").stdout for task in ("deblur", "mri", "view"))
    named = set(re.findall(r"--[a-z][a-z-]+", GUIDES[name].read_text(encoding="utf-8")))
    assert named - set(re.findall(r"--[a-z-]+", known)) <= {"--algorithms", "--sweep"}


def test_the_pages_can_be_followed_in_one_folder():
    """An output that exists is refused, so no two commands may write the same name."""
    writing, names = ("-o", "--plot", "--save-degraded", "--save-kernel"), Counter()
    for words in commands("\n".join(TEXTS.values())):
        names.update(name for option, name in pairwise(words) if option in writing)
        if "-o" not in words:
            names[f"the default name for {words[1]}"] += 1
    assert names and not [name for name, count in names.items() if count > 1]


def test_python_in_the_readme():
    scope = {}
    exec(blocks(README, "python"), scope)
    assert scope["result"].summary["isnr"] > 1


def test_help_starts_with_what_most_people_need(cli):
    text = cli.run("deblur --help").stdout
    places = [text.index(f"  {word}") for word in ("--kernel", "-o,", "--noise", "--algorithm")]
    assert places == sorted(places) and text[: places[1]].count("\n") < 25
