"""Every task: how its measurements are made and tuned, and which options it takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from imrestore.lazy import late


@dataclass(frozen=True)
class Task:
    name: str
    measure: Callable[..., Any]
    """From an `Input`, the `Degradation` and whether a weight is stated, to a `Dataset`."""
    assess: Callable[..., Any] = late("tuning.plain", "assess")
    difficulty: Callable[..., Any] = late("tuning.plain", "difficulty")
    models: tuple[str, ...] = ("tv", "wavelet")
    """What `--model auto` takes, best first; docs/quality.md has the measurements."""
    topics: tuple[str, ...] = ("prior",)
    """Of the options that it takes. With `blur` it takes any noise, and is tiled."""
    required: str | None = None
    """An option with no default."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    restore: Callable[..., Any] = late("pipeline.restore", "restore")
    check_memory: Callable[..., Any] = late("pipeline.memory", "check_memory")
    complex_data: bool = False
    """Whether its data needs a format that holds complex numbers, and several copies in double."""
    stack: bool = False
    """Whether a folder is one input, and the result always has pages."""


_DEBLUR = Task(
    "deblur", late("measurements.picture.measure", "measure"),
    late("tuning.pictures", "assess"), late("tuning.pictures", "difficulty"),
    topics=("prior", "blur", "blind"), defaults={"kernel": "auto"},
)  # fmt: skip
_TABLE = [
    _DEBLUR,
    replace(
        _DEBLUR, name="inpaint", defaults={},
        models=("patch", "tv", "wavelet"), topics=("prior", "blur", "mask"), required="mask",
    ),
    Task(
        "mri", late("measurements.mri.measure", "measure"),
        late("tuning.scans", "assess"), late("tuning.scans", "difficulty"),
        models=("patch", "wavelet", "tv"), topics=("prior", "scan"), complex_data=True,
    ),
    Task(
        "background", _DEBLUR.measure, topics=("mask", "video"), defaults={"algorithm": "hty"},
        restore=late("pipeline.background", "separate"),
        check_memory=late("pipeline.background", "check_memory"), stack=True,
    ),
]  # fmt: skip
TASKS = {task.name: task for task in _TABLE}
