"""Carry out a plan, reporting each input as it ends."""

from pathlib import Path

from imrestore.batch.job import run_job
from imrestore.batch.plan import Plan
from imrestore.errors import DivergenceError, InputError, collect_warnings
from imrestore.files.degradations import load_degradation
from imrestore.report.logs import summary_line
from imrestore.report.terminal import Terminal, closing_line
from imrestore.settings import Settings
from imrestore.tasks.result import Interrupted


def run_plan(task: str, plan: Plan, settings: Settings, terminal: Terminal, as_json: bool) -> int:
    """Returns the exit code."""
    for job in plan.skipped:
        terminal.say(f"{job.output}: exists, skipped")
    with collect_warnings() as shared_warnings:
        loaded = load_degradation(settings)
    for warning in shared_warnings:
        terminal.warn(warning)
    code = 0
    with terminal.live():
        for job in plan.jobs:
            try:
                with terminal.iterations(Path(job.source).name) as progress:
                    summary = run_job(task, job, settings, loaded, progress).summary
            except Interrupted as stop:
                terminal.error(f"interrupted: the picture so far is in {stop.saved}")
                return 130
            except (InputError, DivergenceError) as error:
                terminal.error(f"{job.source}: {error}" if plan.batch else str(error))
                summary = {"input": job.source, "error": str(error)}
                code = 1 if plan.batch or isinstance(error, DivergenceError) else 2
            else:
                for note in summary["notes"]:
                    terminal.say(f"{job.source}: {note}")
                for warning in summary["warnings"]:
                    terminal.warn(f"{job.source}: {warning}" if plan.batch else warning)
                terminal.say(closing_line(summary))
            if as_json:
                terminal.data(summary_line(summary))
    return code
