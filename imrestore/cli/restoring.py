"""What `deblur`, `denoise`, `inpaint` and `mri` have in common."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from imrestore.cli import options as shared
from imrestore.report.terminal import Terminal
from imrestore.tasks import TASKS


def restoring_command(task: str, examples: str, most_used: str) -> shared.Decorator:
    """Make a function the task's command."""
    return shared.combined(
        click.command(
            task, cls=shared.GroupedCommand, task=TASKS[task], epilog=examples, most_used=most_used
        ),
        click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=shared.PATH),
        shared.preset_option,
        shared.file_option(
            "-o --output", "A file, - for a pipe, or a folder for STEM.restored.EXT. [.]", "PATH"
        ),
        shared.stack_option,
        shared.option(
            "Files",
            "-r",
            "--recursive",
            is_flag=True,
            help="Search folders to any depth, and mirror them in the output folder.",
        ),
        shared.output_options,
        shared.option(
            "Solver", "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."
        ),
        shared.message_options,
    )


@contextmanager
def _lasting() -> Iterator[None]:
    """For a command's imports. Searching them for garbage, now and at exit, is a fifth of a run."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def run(name: str, as_json: bool, quiet: bool, verbose: bool, **options: Any) -> int:
    """Check everything, then restore each input. Returns the exit code."""
    task, scheduler = TASKS[name], options.pop("scheduler", None)
    if not task.stack:  # Before numpy loads, so that BLAS starts no idle threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    with _lasting():
        from imrestore.batch.plan import Request, make_plan
        from imrestore.files.degradations import named_files, named_folders
        from imrestore.files.presets import resolve_settings

    request = Request.taken_from(options)
    settings = resolve_settings(task, options)
    plan = make_plan(
        task, request, named_files(settings.degradation), named_folders(settings.degradation)
    )

    with _lasting():
        from imrestore.batch.run import run_plan

    return run_plan(
        plan,
        settings,
        Terminal(quiet, verbose, as_json, any(job.piped for job in plan.jobs)),
        scheduler,
    )
