"""One restoration, stage by stage."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from imrestore.compiled.compiler import clock
from imrestore.compiled.threads import serial_blas, thread_limit
from imrestore.errors import collect_warnings
from imrestore.measurements.dataset import Dataset, Input
from imrestore.pipeline.executor import Executor, Progress, Threads
from imrestore.pipeline.parts import divide, gather
from imrestore.pipeline.result import Result, assemble
from imrestore.pipeline.settings import Settings
from imrestore.pipeline.solving import solve
from imrestore.pipeline.tiles import Tiling
from imrestore.priors.model import Model


class Hooks(NamedTuple):
    """How a caller follows a restoration, and where it has the parts solved."""

    progress: Progress = lambda status: None
    approve: Callable[[Dataset[Any]], None] = lambda data: None
    """Sees the measurements before anything is solved, and may refuse them."""
    executor: Executor | None = None


class Prepared(NamedTuple):
    """Everything chosen, and nothing solved yet. Any algorithm can go on from here."""

    data: Dataset[Any]
    model: Model
    seconds: float
    warnings: list[str]


def restore(given: Input, settings: Settings, hooks: Hooks) -> Result:
    return finish(prepare(given, settings, hooks), settings, hooks)


def prepare(given: Input, settings: Settings, hooks: Hooks) -> Prepared:
    task, began = settings.task, clock()
    with collect_warnings() as warnings, thread_limit(settings.execution.threads), serial_blas:
        model = settings.model()
        data = task.measure(given, settings.degradation, settings.weighted)
        task.check_memory(data.shape, settings)
        hooks.approve(data)
        data, suggested = task.assess(data, model)
        if suggested:
            model = settings.model(suggested)
        if model.automatic:
            model = model.weighed(task.difficulty(data))
    return Prepared(data, model, clock() - began, warnings)


def finish(prepared: Prepared, settings: Settings, hooks: Hooks) -> Result:
    data, model, solving = prepared.data, prepared.model, settings.solving
    executor, began = hooks.executor or Threads(settings.execution.jobs), clock()
    with collect_warnings() as warnings, thread_limit(settings.execution.threads), serial_blas:
        parts = list(divide(data, model, solving, Tiling.of(settings)))
        if solving.time_limit:
            each = solving.time_limit * executor.at_once(len(parts)) / len(parts)
            parts = [replace(part, solving=replace(solving, time_limit=each)) for part in parts]
        divided = clock()
        pages, solved = gather(data, parts, executor.map(solve, parts, hooks.progress))
    seconds = prepared.seconds + divided - began, clock() - divided if parts[1:] else None
    gaussian = data.middle.noise.name is None
    chosen = {
        "model": model.name,
        "noise": data.sigma if gaussian else settings.degradation.noise,
        "white_noise": data.sigma if gaussian else None,
        "kernel": None,
        "light": "stored",
        **data.facts,
        **model.weights,
        "tiles": sum(part.tile is not None for part in parts),
    }
    warnings = list(dict.fromkeys(prepared.warnings + warnings))
    return assemble(settings, data, pages, solved, seconds, chosen, warnings, model.convex)
