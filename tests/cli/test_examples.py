"""Every command in the README and in `--help` runs as printed, and helps its picture."""

import json
import re
import shlex
from pathlib import Path

import pytest

from imrestore.cli import main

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
    for path in Path().rglob("*.run.json"):
        isnr = json.loads(path.read_text()).get("isnr")
        assert isnr is None or isnr > 1, path


def test_python_in_the_readme():
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", README, re.DOTALL)), scope)
    assert scope["result"].summary["isnr"] > 1
