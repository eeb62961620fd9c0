"""`-h` is short, `--help` is whole, and the manual lists each option once."""

import re
from collections import Counter

import pytest
from generated import commands_page

NEEDED = {
    "deblur": "--kernel",
    "denoise": "--noise",
    "inpaint": "--mask",
    "mri": "--trajectory",
    "view": "--no-browser",
    "background": "--foreground",
    "compare deblur": "--kernel",
    "compare denoise": "--algorithms",
    "compare inpaint": "--mask",
    "compare mri": "--sampling",
}


def options(text):
    return re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text.partition("Most used:")[2])


@pytest.mark.parametrize("command", NEEDED)
def test_the_short_help_is_the_start_of_the_whole(cli, command):
    short, whole = (cli.run(f"{command} {flag}") for flag in ("-h", "--help"))
    assert short.exit_code == whole.exit_code == 0
    few, every = options(short.stdout), options(whole.stdout)
    assert 10 <= len(few) <= 12 and {NEEDED[command], "--output"} <= {*few}
    assert every[: len(few)] == few and len(every) == len({*every})
    assert {"--precision", "--tol", "--help"} <= {*every} - {*few}
    assert short.stdout.startswith(f"Usage: imrestore {command} ")
    assert ("Examples:" in short.stdout) == ("Examples:" in whole.stdout)
    assert f"imrestore {command} --help" in short.stdout.splitlines()[-1]


def test_the_manual_lists_each_option_once_with_its_defaults(cli):
    page = commands_page()
    listed = Counter(re.findall(r"(?m)^- `(?:-\w, )?(--[\w-]+)", page))
    offered = {name for command in NEEDED for name in options(cli.run(f"{command} --help").stdout)}
    assert listed == Counter(offered)
    assert "[auto for deblur]" in page and "; hty for background]" in page
    assert "  - view: What Save writes" in page
