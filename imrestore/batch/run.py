"""Carry out a plan, reporting each input as it ends."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from imrestore.batch.job import Outcome, attempt_job, failure
from imrestore.batch.plan import Job, Plan
from imrestore.compiled.compiler import on_compiling, own_process
from imrestore.errors import ClusterError, collect_warnings
from imrestore.files.degradations import load, named_folders
from imrestore.measurements.dataset import Loaded
from imrestore.options.groups import SOURCES
from imrestore.pipeline.executor import Executor, Hooks, Progress, Threads
from imrestore.pipeline.result import Interrupted
from imrestore.report.terminal import Terminal, closing_line
from imrestore.settings import Settings


def load_aloud(settings: Settings, terminal: Terminal) -> Loaded:
    """Read the kernel, mask and the like, which every input shares, and show their warnings."""
    with collect_warnings() as warnings:
        folders = named_folders(settings.degradation)
        loaded = load(settings.degradation, [kind for kind in SOURCES if kind not in folders])
    terminal.warn(*warnings)
    return loaded


def _attempt_there(settings: Settings, loaded: Loaded, job: Job, progress: Progress) -> Outcome:
    """A cluster's worker reads and writes the files itself."""
    return attempt_job(job, settings, loaded, Hooks(executor=Threads(None)))


def run_plan(plan: Plan, settings: Settings, terminal: Terminal, scheduler: str | None) -> int:
    """Returns the exit code."""
    own_process()
    terminal.warn(*plan.warnings)
    for job in plan.skipped:
        terminal.say(f"{job.output}: exists, skipped")
    loaded, execution = load_aloud(settings, terminal), settings.execution
    files: Executor = Threads(execution.jobs, execution.threads, ordered=True)
    parts: Executor | None = Threads(None) if files.at_once(len(plan.jobs)) > 1 else None

    def attempt(job: Job, check: Progress) -> Outcome:
        with terminal.following(Path(job.source).name) as show:

            def progress(status: str) -> None:
                check(status)
                show(status)

            return attempt_job(job, settings, loaded, Hooks(progress, executor=parts))

    function: Callable[[Job, Progress], Outcome] = attempt
    with ExitStack() as stack:
        if scheduler and plan.jobs:
            from imrestore.batch.cluster import Cluster

            if denoiser := settings.values["denoiser"]:  # The workers run in other folders.
                settings = settings.replace(denoiser=os.path.join(os.getcwd(), denoiser))
            cluster = Cluster(scheduler, execution.threads or 1, terminal.say)
            stack.callback(cluster.close)
            if len(plan.jobs) > 1:
                files, function = cluster, partial(_attempt_there, settings, loaded)
            else:
                parts = cluster
        outcomes = stack.enter_context(closing(files.map(function, plan.jobs, lambda status: None)))
        stack.enter_context(terminal.live())
        stack.enter_context(on_compiling(terminal.compiling))
        overall = stack.enter_context(terminal.bar("all inputs", len(plan.jobs), shown=plan.batch))
        failures, waiting = [], dict(enumerate(plan.jobs))
        try:
            for done, (index, (summary, code)) in enumerate(outcomes, 1):
                del waiting[index]
                prefix = f"{summary['input']}: " * plan.batch
                if code:
                    failures.append(code)
                    terminal.error(prefix + summary["error"])
                else:
                    for note in summary["notes"]:
                        terminal.say(prefix + note)
                    terminal.warn(*(prefix + warning for warning in summary["warnings"]))
                    terminal.say(closing_line(summary))
                terminal.summary(summary)
                overall(f"{done} of {len(plan.jobs)}", done)
        except ClusterError as error:
            terminal.error(str(error))
            for job in waiting.values():
                terminal.summary(failure(job, str(error), 1)[0])
            return 1
        except Interrupted as stop:
            saved = f": the picture so far is in {stop.saved}" if stop.saved else ""
            terminal.error(f"interrupted{saved}")
            return 130
    if plan.batch:
        counts = len(plan.jobs) - len(failures), len(plan.skipped), len(failures)
        terminal.say("{} restored, {} skipped, {} failed".format(*counts))
    return 0 if not failures else 1 if plan.batch else failures[0]
