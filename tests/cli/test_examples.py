"""Every command in the README and in `--help` runs as printed, and helps its picture."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scoring import aligned_psnr

from imrestore.cli import main
from imrestore.files.shipped import sample_path

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
TEXTS = {
    "README": "\n".join(re.findall(r"```sh\n(.*?)```", README, re.DOTALL)),
    "imrestore": main.help,
    **{name: command.epilog for name, command in main.commands.items() if command.epilog},
}


@pytest.mark.parametrize("name", TEXTS)
def test_commands(cli, name):
    lines = [line.strip() for line in TEXTS[name].replace("\\\n", " ").splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("imrestore ")]
    assert commands
    for _, *words in commands:
        result = cli.run(*words)
        assert result.exit_code == 0, result.stderr
    runs = [json.loads(path.read_text()) for path in Path().rglob("*.run.json")]
    for run in runs:
        assert run["isnr"] is None or run["isnr"] > 1, run["output"]
        if run["settings"].get("kernel") == "auto":  # It has no reference of its own.
            truth = np.array(Image.open(sample_path("camera")), float)
            before, after = (np.array(Image.open(run[key])) for key in ("input", "output"))
            assert aligned_psnr(after, truth) > aligned_psnr(before, truth) + 1, run["output"]


def test_python_in_the_readme():
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", README, re.DOTALL)), scope)
    assert scope["result"].summary["isnr"] > 1
