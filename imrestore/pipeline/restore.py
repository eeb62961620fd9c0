"""One restoration, stage by stage."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from imrestore.compiled.compiler import clock
from imrestore.compiled.threads import serial_blas, thread_limit
from imrestore.errors import collect_warnings
from imrestore.lazy import late
from imrestore.measurements.dataset import Dataset, Input
from imrestore.pipeline.executor import Executor, Progress, Threads
from imrestore.pipeline.parts import divide, gather
from imrestore.pipeline.result import Result, assemble
from imrestore.pipeline.settings import Settings
from imrestore.pipeline.solving import solve
from imrestore.pipeline.tiles import Tiling
from imrestore.priors.model import Model

_find_kernel = late("tuning.blind.stage", "with_kernel")


class Hooks(NamedTuple):
    """How a caller follows a restoration, and where it has the parts solved."""

    progress: Progress = lambda status: None
    approve: Callable[[Dataset[Any]], None] = lambda data: None
    """Sees the measurements before anything is solved, and may refuse them."""
    executor: Executor | None = None


class Prepared(NamedTuple):
    """Everything chosen, and nothing solved yet. Any algorithm can go on from here."""

    data: Dataset[Any]
    groups: list[tuple[Dataset[Any], Model]]
    """The channels that share a model and its weights."""
    seconds: float
    warnings: list[str]


def restore(given: Input, settings: Settings, hooks: Hooks) -> Result:
    return finish(prepare(given, settings, hooks), settings, hooks)


def prepare(given: Input, settings: Settings, hooks: Hooks) -> Prepared:
    task, began = settings.task, clock()
    with collect_warnings() as warnings, thread_limit(settings.execution.threads), serial_blas:
        model = settings.model()
        data = task.measure(given, settings.degradation, settings.weighted)
        model.check_grid(len(data.layout.grid))
        task.check_memory(data.shape, settings)
        hooks.approve(data)
        if settings.degradation.wanted_kernel is not None or settings.degradation.refine_kernel:
            data = _find_kernel(data, settings.degradation, hooks.progress)
        groups = []
        for group in task.assess(data, model):
            own = settings.model(group.suggested) if group.suggested else model
            groups.append((group, own.weighed(task.difficulty(group)) if own.automatic else own))
    return Prepared(data, groups, clock() - began, warnings)


def finish(prepared: Prepared, settings: Settings, hooks: Hooks) -> Result:
    data, groups, solving = prepared.data, prepared.groups, settings.solving
    executor, began = hooks.executor or Threads(settings.execution.jobs), clock()
    with collect_warnings() as warnings, thread_limit(settings.execution.threads), serial_blas:
        parts = [part for group in groups for part in divide(*group, solving, Tiling.of(settings))]
        if solving.time_limit:
            each = solving.time_limit * executor.at_once(len(parts)) / len(parts)
            parts = [replace(part, solving=replace(solving, time_limit=each)) for part in parts]
        divided = clock()
        pages, solved = gather(data, parts, executor.map(solve, parts, hooks.progress))
        for group, _ in groups:
            for page, picture in zip(group.pages, pages, strict=True):
                page.adjust(picture[group.channels])
    seconds = prepared.seconds + divided - began, clock() - divided if parts[1:] else None
    each_choice = [_choices(*group, settings.degradation.noise) for group in groups]
    chosen = each_choice[0] | {"tiles": sum(part.tile is not None for part in parts)}
    notes = groups[0][0].notes
    if groups[1:]:
        chosen["channels"] = each_choice
        notes = [*data.notes, *(f"channel {g.channel}: {n}" for g, _ in groups for n in g.notes)]
    shown = replace(data if groups[1:] else groups[0][0], notes=notes)
    warnings = list(dict.fromkeys(prepared.warnings + warnings))
    return assemble(settings, shown, pages, solved, seconds, chosen, warnings, groups[0][1].convex)


def _choices(data: Dataset[Any], model: Model, stated: str | float) -> dict[str, Any]:
    """The summary's entries for one group of channels."""
    noise = data.middle.noise
    other = noise.name and (str(noise) if stated == "auto" else stated)
    return {
        "model": model.name,
        "noise": other or data.sigma,
        "white_noise": None if other else data.sigma,
        "kernel": None,
        "light": "stored",
        **data.facts,
        **model.weights,
    }
