"""Spell options as the command that a shell would run."""

import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def command_line(task: str, inputs: Sequence[str], options: Mapping[str, Any]) -> str:
    names = [f"./{name}" if name.startswith("-") and name != "-" else name for name in inputs]
    words = ["imrestore", task, *names]
    for name, value in options.items():
        words += _words(name.replace("_", "-"), value)
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _words(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        yield f"--{name}" if value else f"--no-{name}"
        return
    for each in value if isinstance(value, tuple) else [value]:
        yield from ("-o" if name == "output" else f"--{name}", str(each))
