"""One restoration: measure the data, choose a recipe, survey the data under it, and solve."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from imrestore.compiled.compiler import clock
from imrestore.compiled.threads import serial_blas, thread_limit
from imrestore.errors import InputError, collect_warnings
from imrestore.measurements.dataset import Dataset, Input, Survey, as_companion
from imrestore.measurements.noise import Exact, Gaussian
from imrestore.pipeline.executor import Hooks, interruptible
from imrestore.pipeline.memory import check_memory
from imrestore.pipeline.parts import Outcome
from imrestore.pipeline.procedures import PROCEDURES
from imrestore.pipeline.result import Result, assemble
from imrestore.pipeline.solve import solve
from imrestore.pipeline.tiles import Tiling
from imrestore.priors.model import Model
from imrestore.recipe import Group, Recipe, SeparateBackground
from imrestore.settings import Settings


class Prepared(NamedTuple):
    """Everything chosen and found, and nothing solved yet."""

    survey: Survey[Any]
    recipe: Recipe
    seconds: float
    warnings: list[str]


def restore(given: Input, settings: Settings, hooks: Hooks) -> Result:
    return finish(prepare(given, settings, hooks), settings, hooks)


@contextmanager
def working(settings: Settings) -> Iterator[list[str]]:
    """Within the user's threads. Yields the list that gathers the warnings."""
    blas = nullcontext() if PROCEDURES[settings.task.name]().threaded_blas else serial_blas
    threads = thread_limit(settings.execution.threads)
    with collect_warnings() as warnings, threads, blas, interruptible():
        yield warnings


def measured(given: Input, settings: Settings) -> Dataset[Any]:
    """The task's measurements, unless they or the options can be refused at once."""
    # A wrong pairing of options is refused before any work. A volume's model is the default.
    model = settings.model("hessian") if "prior" in settings.task.topics else None
    data = PROCEDURES[settings.task.name]().measure(given, settings.degradation)
    if all(page.blank for page in data.pages):
        raise InputError("every input value is NaN or infinite: give a picture with some data")
    if model:
        model.check_grid(len(data.layout.grid))
    check_memory(data.shape, settings)
    return data


def prepare(given: Input, settings: Settings, hooks: Hooks) -> Prepared:
    procedure, began = PROCEDURES[settings.task.name](), clock()
    with working(settings) as warnings:
        data = measured(given, settings)
        hooks.approve(data)
        recipe = procedure.choose(data, settings, hooks.progress)
        survey = procedure.survey(data, recipe)
    return Prepared(survey, recipe, clock() - began, warnings)


def finish(prepared: Prepared, settings: Settings, hooks: Hooks) -> Result:
    """Of the `settings`, only how the work is shared out bears on the picture."""
    with working(settings) as warnings:
        tiling, jobs = Tiling.of(settings), settings.execution.jobs
        outcome = solve(prepared.survey, prepared.recipe, tiling, hooks, jobs)
    return written_up(prepared, settings, outcome, warnings)


def written_up(
    prepared: Prepared, settings: Settings, outcome: Outcome, later_warnings: list[str]
) -> Result:
    survey, recipe, seconds, warnings = prepared
    data = survey.whole
    beside = {name: as_companion(pages, data.layout) for name, pages in outcome.companions.items()}
    data = replace(
        data,
        notes=[*data.notes, *recipe.reasons, *survey.notes],
        companions={**data.companions, **beside},
    )
    stages = [stage.description for stage in recipe.stages]
    done = {"stages": stages, "tiles": outcome.tiles, "unchanged": _why_unchanged(recipe, data)}
    searched = recipe.search.entries() if "blind" in settings.task.topics else {}
    result = assemble(
        settings,
        data,
        outcome._replace(before=seconds + outcome.before),
        described(recipe, data) | searched | done,
        recipe.options(),
        list(dict.fromkeys(warnings + later_warnings)),
    )
    return replace(result, readings=recipe.search.readings)


def _why_unchanged(recipe: Recipe, data: Dataset[Any]) -> str | None:
    """None unless there was no blur to undo, no noise to remove and no hole to fill."""
    if not all(isinstance(group.assumptions.noise, Exact) for group in recipe.groups):
        return None
    if recipe.kernel_name == "identity":
        return recipe.search.refusal
    stated = data.facts.get("kernel") == "none" and all(p.measured_share == 1 for p in data.pages)
    return "the kernel is none, and no --noise was given" if stated else None


def described(recipe: Recipe, data: Dataset[Any]) -> dict[str, Any]:
    """The summary's entries for what was chosen."""
    if isinstance(last := recipe.stages[-1], SeparateBackground):
        return {
            "model": "robust-pca",
            "noise": last.noise,
            **Model("", ()).weights,
            "sparse_weight": last.sparse_weight,
        }
    each = [_summary(group, recipe, data) for group in recipe.groups]
    first = next(own for own, group in zip(each, recipe.groups, strict=True) if not group.untouched)
    return first | {"channels": each} if each[1:] else first


def _summary(group: Group, recipe: Recipe, data: Dataset[Any]) -> dict[str, Any]:
    """The summary's entries for one group of channels."""
    assumed = group.assumptions
    noise = Gaussian(0.0) if isinstance(assumed.noise, Exact) else assumed.noise
    kernel = assumed.kernel or recipe.kernel_name or data.facts.get("kernel")
    if kernel and assumed.kernel_width < 1:
        kernel = f"{kernel}, narrowed to {assumed.kernel_width:.0%}"
    model = Model("none", ()) if group.untouched else group.model
    return {
        "kind": recipe.kind,
        "model": model.name,
        "noise": noise.option,
        "white_noise": group.white_noise or noise.sigma if isinstance(noise, Gaussian) else None,
        "light": recipe.formation.light,
        **data.facts,
        "kernel": kernel,
        **model.weights,
    }
