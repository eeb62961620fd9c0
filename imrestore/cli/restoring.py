"""What `deblur`, `inpaint` and `mri` have in common."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import click

from imrestore.cli.options import (
    Decorator,
    GroupedCommand,
    combined,
    file_options,
    message_options,
    option,
    preset_option,
)
from imrestore.report.terminal import Terminal
from imrestore.tasks import TASKS


def restoring_command(task: str, examples: str) -> Decorator[Any]:
    """Make a function the task's command."""
    return combined(
        click.command(task, cls=GroupedCommand, task=TASKS[task], epilog=examples),
        preset_option,
        file_options,
        option("Solver", "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
        message_options,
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


def run(
    name: str,
    as_json: bool,
    quiet: bool,
    verbose: bool,
    scheduler: str | None = None,
    **options: Any,
) -> int:
    """Check everything, then restore each input. Returns the exit code."""
    task = TASKS[name]
    if not task.stack:  # Before numpy loads, so that BLAS starts no idle threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    with _lasting():
        from imrestore.batch.plan import Request, make_plan
        from imrestore.files.degradations import named_files
        from imrestore.files.presets import resolve_settings

    request = Request(
        **{
            field.name: options.pop(field.name)
            for field in fields(Request)
            if field.name in options
        }
    )
    settings = resolve_settings(task, options)
    plan = make_plan(task, request, named_files(settings.degradation))

    with _lasting():
        from imrestore.batch.run import run_plan

    return run_plan(plan, settings, Terminal(quiet, verbose), as_json, scheduler)
