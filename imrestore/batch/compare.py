"""Run several algorithms on one problem."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from imrestore.batch.job import check_outputs, read_input, write_outputs
from imrestore.batch.plan import Request, check_not_inputs, check_writable, make_plan
from imrestore.batch.run import load_aloud
from imrestore.compiled.compiler import on_compiling, own_process
from imrestore.errors import DivergenceError, InputError, collect_warnings
from imrestore.files import formats
from imrestore.files.atomic import Writer, write_all
from imrestore.files.degradations import named_files, named_folders
from imrestore.files.presets import resolve_settings
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.restore import finish, prepare
from imrestore.pipeline.result import Result
from imrestore.priors.registry import models_for
from imrestore.report.comparison import COLUMNS, comparison_rows, displayed
from imrestore.report.figure import write_comparison
from imrestore.report.logs import write_table
from imrestore.report.terminal import Terminal
from imrestore.settings import Settings, checked_options
from imrestore.solvers.registry import ALGORITHMS, find_algorithm
from imrestore.tasks import Task
from imrestore.tuning.request import with_stop


def _contestants(task: Task, names: str, options: Mapping[str, Any]) -> dict[str, Settings]:
    """Each algorithm's settings, with one model for all. `--set` goes to those that know it."""
    everyone = names.strip() == "all"
    listed = list(ALGORITHMS) if everyone else [n.strip() for n in names.split(",") if n.strip()]
    algorithms = [find_algorithm(name) for name in listed or [names]]
    given = checked_options(task, {"set": options["set"]})["set"]
    for key in given:
        if "." not in key and not any(key in algorithm.parameters for algorithm in algorithms):
            raise InputError(
                f"none of {names} has a parameter '{key}': see imrestore list algorithms"
            )
    settings = {}
    for name, algorithm in zip(listed, algorithms, strict=True):
        own = {key: v for key, v in given.items() if "." in key or key in algorithm.parameters}
        settings[name] = resolve_settings(task, {**options, "algorithm": name, "set": own})
    # Objectives are compared, so an automatic model must have one.
    choosiest = min(listed, key=lambda name: len(models_for(find_algorithm(name))))
    model = settings[listed[0] if everyone else choosiest].model()
    stated = settings[choosiest].values["model"] != "auto"
    name_for_all = model.name if model.convex or stated else "tv"
    able = {}
    for name, each in settings.items():
        try:
            (pinned := each.replace(model=name_for_all)).model()
            able[name] = pinned
        except InputError:
            if not everyone:
                raise
    return able


def run_comparison(
    task: Task, terminal: Terminal, source: str, algorithms: str, output: str, **options: Any
) -> int:
    """Returns the exit code."""
    own_process()
    formats.require_file(source)
    request = Request.taken_from(options)
    contestants = _contestants(task, algorithms, options)
    # One recipe serves all, so it is chosen for an algorithm that can take least.
    first = max(contestants.values(), key=lambda each: each.solving.gaussian_only)
    read = named_files(first.degradation)
    chosen = request.format and "." + request.format.lstrip(".")
    extension = chosen or formats.output_extension(source, task.stack)
    jobs = {}
    for name in contestants:
        path = str(Path(output, name + extension))
        named = request._replace(inputs=[source], output=path, format=None)
        jobs[name], *more = make_plan(task, named, read).jobs
        if more or named_folders(first.degradation):
            raise InputError("compare takes one picture: pick a series as FILE:N, and name files")
    table, figure = Path(output, "compare.csv"), Path(output, "compare.png")
    check_not_inputs([table, figure], filter(None, [source, request.reference, *read]))
    check_writable([table, figure], request.overwrite)

    with collect_warnings() as read_warnings:
        picture, given = read_input(jobs[name], first, load_aloud(first, terminal))
    results: dict[str, Result | None] = dict.fromkeys(contestants)
    with terminal.live(), on_compiling(terminal.compiling):
        prepared = prepare(given, first, Hooks(approve=partial(check_outputs, jobs[name], picture)))
        # All share the preparation, whose time would hide the differences between them.
        prepared, recipe = prepared._replace(seconds=0.0), prepared.recipe
        for name, settings in contestants.items():
            try:
                solving = with_stop(settings.solving, recipe.groups[0].model, prepared.data)
                own = prepared._replace(recipe=recipe._replace(solving=solving))
                with terminal.following(name) as progress:
                    result = finish(own, settings, Hooks(progress))
                write_outputs(jobs[name], result, picture, read_warnings)
                results[name], summary = result, result.summary
            except DivergenceError as error:
                summary = {"input": source, "algorithm": name, "error": str(error)}
            for warning in summary.get("warnings", [summary.get("error")]):
                terminal.warn(f"{name}: {warning}")
            terminal.summary(summary)

    rows, caption = comparison_rows(results)
    cells = [list(row.values()) for row in rows]
    writers: dict[Path, Writer] = {table: partial(write_table, columns=list(COLUMNS), rows=cells)}
    if histories := {name: result.history for name, result in results.items() if result}:
        writers[figure] = partial(write_comparison, histories=histories, name=Path(source).name)
    write_all(writers)
    if not (terminal.as_json or terminal.quiet):
        terminal.table(caption, *displayed(rows))
    return 0 if histories else 1
