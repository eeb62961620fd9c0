"""What the page is told of the input and of a result, as JSON values."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from imrestore.arrays import evenly_spread
from imrestore.errors import InputError
from imrestore.pipeline.result import Result
from imrestore.priors.registry import MODELS
from imrestore.recipe import Reading
from imrestore.report.stretch import with_wings
from imrestore.report.terminal import closing_line, plain
from imrestore.settings import Settings
from imrestore.solvers.registry import ALGORITHMS
from imrestore.tasks import TASKS
from imrestore.view.choices import MARKS
from imrestore.view.display import TILE, thumbnail
from imrestore.view.document import Document
from imrestore.view.planes import Planes

_AXES = {"z": "Plane", "t": "Time", "e": "Echo"}
_COLOURS = "Red", "Green", "Blue"
_CURVE_POINTS = 200
_KERNEL_GAMMA = 0.7
"""Shows a path's faint parts."""


def of_input(document: Document, planes: Planes) -> dict[str, Any]:
    data = planes.data
    count = data.shape[1]
    names = document.picture.metadata.get("channels") or ()
    if len(names) != count:
        is_colour = count == 3 and not data.dyes
        names = _COLOURS if is_colour else [f"Channel {c}" for c in range(count)]
    shown = "kernel", "strength", "model", "algorithm"
    return {
        "name": plain(Path(document.job.source).name),
        "height": data.shape[-2],
        "width": data.shape[-1],
        "tile": TILE,
        "axes": [
            {"letter": axis, "name": _AXES.get(axis, "Page"), "size": size}
            for axis, size in planes.sizes.items()
        ],
        "channels": [plain(name) for name in names],
        "models": {task: _models(task) for task in document.tasks},
        "algorithms": list(ALGORITHMS),
        "typed": {name: plain(document.typed[name]) for name in shown if name in document.typed},
        "marks": MARKS,
        "marked": [kind for kind in MARKS.values() if document.given_marks(kind, 0) is not None],
        "output": plain(document.job.output.name),
        "folder": plain(document.job.output.absolute().parent),
    }


def _models(name: str) -> list[str]:
    """Those that the task takes."""
    task = TASKS[name]
    required = {task.required: "nan"} if task.required else {}

    def is_taken(model: str) -> bool:
        try:
            Settings.parse(task, {"model": model, **required})
        except InputError:
            return False
        return True

    return list(filter(is_taken, MODELS))


def of_result(result: Result) -> dict[str, Any]:
    summary = result.summary
    return {
        "line": plain(closing_line(summary | {"output": ""}).removeprefix(": ")),
        "notes": [plain(note) for note in summary["notes"]],
        "warnings": [plain(warning) for warning in summary["warnings"]],
        "diagram": _diagram(result),
        "curve": _curve(result),
    }


def _diagram(result: Result) -> dict[str, str] | None:
    """The kernel, or a scan's sampling."""
    page = result.data.middle
    *diagrams, _ = page.panels().items()
    if not diagrams:
        return None
    name, values = diagrams[0]
    section = page.views(values)[0]
    section = with_wings(section) if page.is_volume else section
    return {"name": name, "image": thumbnail(section.values.mean(axis=0))}


def _curve(result: Result) -> dict[str, Any]:
    """A denoiser has no objective, and its change from step to step is shown instead."""
    history = result.history
    has_objective = np.isfinite(history["objective"][1:]).all()
    name = "objective" if has_objective else "change"
    rows = evenly_spread(history[np.isfinite(history[name])].tolist(), _CURVE_POINTS)
    columns = history.dtype.names or ()
    across, up = columns.index("iteration"), columns.index(name)
    return {"name": name, "points": [[row[across], row[up]] for row in rows]}


def of_reading(reading: Reading) -> dict[str, Any]:
    words = shlex.split(reading.options)
    names = (word.removeprefix("--").replace("-", "_") for word in words[::2])
    return reading.entry() | {
        "options": dict(zip(names, words[1::2], strict=True)),
        "image": thumbnail(np.pad(reading.kernel.clip(0), 2) ** _KERNEL_GAMMA),
    }
