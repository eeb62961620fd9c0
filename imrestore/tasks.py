"""Every task, and which options it takes. `pipeline/stages.py` has the code that each runs."""

from collections.abc import Mapping
from typing import NamedTuple


class Task(NamedTuple):
    name: str
    topics: tuple[str, ...] = ("prior",)
    """Of the options that it takes. With `blur` it takes a picture with any noise, and is tiled."""
    models: tuple[str, ...] = ("tv", "wavelet")
    """What `--model auto` takes, best first; docs/quality.md has the measurements."""
    defaults: Mapping[str, str] = {}
    required: str | None = None
    """An option with no default."""
    complex_data: bool = False
    """Whether its data needs a format that holds complex numbers, and several copies in double."""
    stack: bool = False
    """Whether a folder is one input, and the result always has pages."""


_TABLE = [
    Task(
        "deblur",
        ("prior", "blur", "kernel", "blind", "region", "marks"),
        defaults={"kernel": "auto"},
    ),
    Task("denoise", ("prior", "blur")),
    Task(
        "inpaint",
        ("prior", "blur", "kernel", "mask", "holes", "marks"),
        ("patch", "tv", "wavelet"),
        required="mask",
    ),
    Task("mri", ("prior", "scan"), ("patch", "wavelet", "tv"), complex_data=True),
    Task("background", ("mask", "marks", "video"), defaults={"algorithm": "hty"}, stack=True),
]
TASKS = {task.name: task for task in _TABLE}
