"""One restoration: measure, choose a recipe, and solve it."""

from dataclasses import replace
from typing import Any, NamedTuple

from imrestore.compiled.compiler import clock
from imrestore.compiled.threads import serial_blas, thread_limit
from imrestore.errors import collect_warnings
from imrestore.measurements.dataset import Dataset, Input
from imrestore.pipeline.background import separate
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.memory import check_memory
from imrestore.pipeline.parts import Outcome
from imrestore.pipeline.result import Result, assemble
from imrestore.pipeline.solve import solve
from imrestore.pipeline.stages import STAGES
from imrestore.pipeline.tiles import Tiling
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings


class Prepared(NamedTuple):
    """Everything chosen, and nothing solved yet."""

    data: Dataset[Any]
    recipe: Recipe
    seconds: float
    warnings: list[str]


def restore(given: Input, settings: Settings, hooks: Hooks) -> Result:
    if "video" in settings.task.topics:
        return separate(given, settings, hooks)
    return finish(prepare(given, settings, hooks), settings, hooks)


def prepare(given: Input, settings: Settings, hooks: Hooks) -> Prepared:
    (measure, choose), began = STAGES[settings.task.name](), clock()
    with collect_warnings() as warnings, thread_limit(settings.execution.threads), serial_blas:
        model = settings.model("hessian")  # For a volume, unless another is stated.
        data = measure(given, settings.degradation)
        model.check_grid(len(data.layout.grid))
        check_memory(data.shape, settings)
        hooks.approve(data)
        recipe = choose(data, settings, hooks.progress)
    return Prepared(data, recipe, clock() - began, warnings)


def finish(prepared: Prepared, settings: Settings, hooks: Hooks) -> Result:
    """Of the `settings`, only how the work is shared out bears on the picture."""
    data, recipe, _, _ = prepared
    with collect_warnings() as later, thread_limit(settings.execution.threads), serial_blas:
        data, outcome = solve(data, recipe, Tiling.of(settings), hooks, settings.execution.jobs)
    return written_up(prepared, settings, data, outcome, later)


def written_up(
    prepared: Prepared, settings: Settings, data: Dataset[Any], outcome: Outcome, later: list[str]
) -> Result:
    """`later` are the warnings of solving."""
    _, recipe, seconds, warnings = prepared
    return assemble(
        settings,
        replace(data, notes=[*data.notes, *recipe.reasons]),
        outcome._replace(before=seconds + outcome.before),
        described(recipe, data) | {"tiles": outcome.tiles},
        recipe.options(),
        list(dict.fromkeys(warnings + later)),
    )


def described(recipe: Recipe, data: Dataset[Any]) -> dict[str, Any]:
    """The summary's entries for what was chosen."""
    each = [_summary(group, recipe, data) for group in recipe.groups]
    return each[0] | {"channels": each} if each[1:] else each[0]


def _summary(group: Group, recipe: Recipe, data: Dataset[Any]) -> dict[str, Any]:
    """The summary's entries for one group of channels."""
    noise, width = group.assumptions.noise, group.assumptions.kernel_width
    noise = 0.0 if noise == "exact" else noise
    kernel = recipe.kernel_name or data.facts.get("kernel")
    return {
        "kind": recipe.kind,
        "model": group.model.name,
        "noise": noise,
        "white_noise": None if isinstance(noise, str) else group.white_noise or noise,
        "light": recipe.formation.light,
        **data.facts,
        "kernel": f"{kernel}, narrowed to {width:.0%}" if kernel and width < 1 else kernel,
        **group.model.weights,
    }
