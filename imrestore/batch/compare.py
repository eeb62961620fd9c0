"""Race algorithms on one problem, or on one for each value of a sweep."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from imrestore.auto.stages import with_stages
from imrestore.batch.contestants import Contestant, Race, Sweep, races
from imrestore.batch.job import check_outputs, read_input, write_outputs
from imrestore.batch.plan import (
    FIGURE_EXTENSIONS,
    Job,
    Request,
    check_not_inputs,
    check_writable,
    make_plan,
)
from imrestore.batch.run import load_aloud
from imrestore.compiled.compiler import on_compiling, own_process
from imrestore.errors import DivergenceError, InputError, collect_warnings
from imrestore.files import formats
from imrestore.files.atomic import Writer, write_all
from imrestore.files.degradations import named_files, named_folders
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.restore import Prepared, described, finish, prepare
from imrestore.pipeline.result import Result
from imrestore.report.comparison import Run, caption, displayed, race_runs
from imrestore.report.comparison_figure import write_comparison
from imrestore.report.logs import write_table
from imrestore.report.terminal import Terminal
from imrestore.settings import Settings
from imrestore.solvers.registry import DEFAULT_ALGORITHM
from imrestore.tasks import Task


def run_comparison(
    task: Task,
    terminal: Terminal,
    source: str,
    algorithms: str | None,
    sweeps: Sequence[str],
    plots: Sequence[str],
    output: str,
    **options: Any,
) -> int:
    """Check everything, run each race, and write the table and figures. Returns the exit code."""
    own_process()
    formats.require_file(source)
    if not (algorithms or sweeps):
        raise InputError("there is nothing to compare: give --algorithms A,B,… or a --sweep")
    if len(sweeps) > 1:
        raise InputError("compare takes one --sweep: loop over the other option in the shell")
    request = Request.taken_from(options)._replace(inputs=[source], output=output)
    sweep = Sweep.parse(sweeps[0]) if sweeps else None
    fields = races(task, algorithms or DEFAULT_ALGORITHM, sweep, options)
    contestants = [each for race in fields for each in race]
    read = [name for each in contestants for name in named_files(each.settings.degradation)]
    jobs = {each.stem: _job(task, request, each, read) for each in contestants}
    table, *figures = _reports(request, plots, read, list(jobs.values()))

    with terminal.live(), on_compiling(terminal.compiling):
        runs = [run for race in fields for run in _run_race(race, sweep, jobs, terminal)]

    rows = [run.row for run in runs]
    cells = [list(row.values()) for row in rows]
    writers: dict[Path, Writer] = {table: partial(write_table, columns=list(rows[0]), rows=cells)}
    finished = any(run.history is not None for run in runs)
    for path in figures if finished else ():
        extension = path.suffix[1:].lower()
        writers[path] = partial(
            write_comparison, extension=extension, runs=runs, name=Path(source).name
        )
    write_all(writers)
    if not (terminal.as_json or terminal.quiet):
        terminal.table(caption(rows), *displayed(rows))
    return 0 if finished else 1


def _job(task: Task, request: Request, contestant: Contestant, read: Sequence[str]) -> Job:
    (source,) = request.inputs
    chosen = request.format and "." + request.format.lstrip(".")
    usual = formats.output_extension(source, task.stack)
    extension = chosen or formats.extension_holding(request.depth, usual)
    path = Path(request.output or ".", contestant.stem + extension)
    job, *more = make_plan(task, request._replace(output=str(path), format=None), read).jobs
    if more or named_folders(contestant.settings.degradation):
        raise InputError("compare takes one picture: pick a series as FILE:N, and name files")
    return job


def _reports(
    request: Request, plots: Sequence[str], read: Sequence[str], jobs: Sequence[Job]
) -> list[Path]:
    """The table, and then each figure."""
    folder = Path(request.output or ".")
    named = [folder / "compare.csv", folder / "compare.png"]
    taken = {path.resolve() for job in jobs for path in job.outputs}
    for path in map(Path, plots):
        if path.suffix.lower() not in FIGURE_EXTENSIONS:
            ends = ", ".join(FIGURE_EXTENSIONS)
            raise InputError(f"cannot write the plot {path}: end its name in {ends}")
        if path.resolve() in taken:
            raise InputError(f"{path} is named for two outputs: give each its own name")
        named.append(path)
    paths = list({path.resolve(): path for path in named}.values())
    check_not_inputs(paths, filter(None, [*request.inputs, request.reference, *read]))
    check_writable(paths, request.overwrite)
    return paths


def _run_race(
    race: Race, sweep: Sweep | None, jobs: Mapping[str, Job], terminal: Terminal
) -> list[Run]:
    # One recipe serves all, so it is chosen for an algorithm that can take least.
    first = max(race, key=lambda each: each.settings.solving.gaussian_only)
    settings, job = first.settings, jobs[first.stem]
    with collect_warnings() as read_warnings:
        picture, given = read_input(job, settings, load_aloud(settings, terminal))
    prepared = prepare(given, settings, Hooks(approve=partial(check_outputs, job, picture)))
    # All share the preparation, whose time would hide the differences between them.
    prepared = prepared._replace(seconds=0.0)
    results: dict[str, Result | None] = {}
    for stem, contestant in {each.stem: each for each in race}.items():
        try:
            result = _solved(prepared, contestant, terminal)
        except DivergenceError as error:
            results[stem] = None
            terminal.warn(f"{stem}: {error}")
            terminal.summary(
                {"input": job.source, "algorithm": contestant.algorithm, "error": str(error)}
            )
            continue
        write_outputs(jobs[stem], result, picture, read_warnings)
        results[stem] = result
        terminal.warn(*(f"{stem}: {warning}" for warning in result.summary["warnings"]))
        terminal.summary(result.summary)
    problem = {"task": settings.task.name, **described(prepared.recipe, prepared.survey.whole)}
    entries = [(each.algorithm, each.value, results[each.stem]) for each in race]
    return race_runs(entries, problem, sweep.name if sweep else None)


def _solved(prepared: Prepared, contestant: Contestant, terminal: Terminal) -> Result:
    settings = contestant.settings
    with terminal.following(contestant.stem) as progress:

        def run(staged: Settings) -> Result:
            recipe = with_stages(prepared.recipe, prepared.survey.whole, staged)
            return finish(prepared._replace(recipe=recipe), settings, Hooks(progress))

        if prepared.recipe.groups[0].model.convex:
            # Or the first to run would pay for loading the loops.
            run(settings.replace(iterations=1, tol=0.0, certify=None))
        return run(settings)
