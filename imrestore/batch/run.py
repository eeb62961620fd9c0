"""Carry out a plan, reporting each input as it ends."""

import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from imrestore.batch.job import Outcome, attempt_job
from imrestore.batch.plan import Job, Plan
from imrestore.errors import collect_warnings
from imrestore.files.degradations import load_degradation
from imrestore.kernels.threads import available_cores
from imrestore.report.logs import summary_line
from imrestore.report.terminal import Terminal, closing_line
from imrestore.settings import Settings
from imrestore.tasks.pieces import Solver, solve_here
from imrestore.tasks.result import Interrupted


def run_plan(
    task: str,
    plan: Plan,
    settings: Settings,
    terminal: Terminal,
    as_json: bool,
    scheduler: str | None,
) -> int:
    """Returns the exit code."""
    for job in plan.skipped:
        terminal.say(f"{job.output}: exists, skipped")
    with collect_warnings() as shared_warnings:
        loaded = load_degradation(settings)
    for warning in shared_warnings:
        terminal.warn(warning)
    with ExitStack() as stack:
        if scheduler and plan.jobs:
            from imrestore.batch.cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(scheduler)))
            if len(plan.jobs) > 1:
                outcomes = cluster.run_jobs(task, plan.jobs, settings, loaded)
            else:
                outcomes = _run_here(task, plan, settings, loaded, terminal, cluster.solve)
        else:
            outcomes = _run_here(task, plan, settings, loaded, terminal, solve_here)
        stack.enter_context(terminal.live())
        overall = stack.enter_context(terminal.bar("all inputs", len(plan.jobs), shown=plan.batch))
        failures = []
        try:
            for done, (summary, code) in enumerate(stack.enter_context(closing(outcomes)), 1):
                prefix = f"{summary['input']}: " * plan.batch
                if code:
                    failures.append(code)
                    terminal.error(prefix + summary["error"])
                else:
                    for note in summary["notes"]:
                        terminal.say(prefix + note)
                    for warning in summary["warnings"]:
                        terminal.warn(prefix + warning)
                    terminal.say(closing_line(summary))
                if as_json:
                    terminal.data(summary_line(summary))
                overall(f"{done} of {len(plan.jobs)}", done)
        except Interrupted as stop:
            saved = f": the picture so far is in {stop.saved}" if stop.saved else ""
            terminal.error(f"interrupted{saved}")
            return 130
    if plan.batch:
        counts = len(plan.jobs) - len(failures), len(plan.skipped), len(failures)
        terminal.say("{} restored, {} skipped, {} failed".format(*counts))
    return 0 if not failures else 1 if plan.batch else failures[0]


def _run_here(
    task: str, plan: Plan, requested: Settings, loaded: Settings, terminal: Terminal, solver: Solver
) -> Generator[Outcome, None, None]:
    """Inputs side by side on threads, which share the cores and the compiled code."""
    cores, stopping = available_cores(), threading.Event()
    jobs = min(len(plan.jobs), loaded.jobs or max(cores // (loaded.threads or 1), 1))
    if jobs > 1:
        loaded = replace(loaded, threads=loaded.threads or max(cores // jobs, 1), jobs=None)

    def attempt(job: Job) -> Outcome:
        with terminal.iterations(Path(job.source).name) as show:

            def progress(iteration: int, change: float, done: float) -> None:
                if stopping.is_set():
                    raise KeyboardInterrupt
                show(iteration, change, done)

            return attempt_job(task, job, requested, loaded, progress, solver, not plan.batch)

    if jobs <= 1:
        yield from map(attempt, plan.jobs)
        return
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from pool.map(attempt, plan.jobs)
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
