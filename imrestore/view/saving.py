"""Save: the command's own job, with any painted mask written beside its output."""

import os
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from imrestore.batch.job import run_job
from imrestore.batch.plan import Request, check_writable
from imrestore.batch.search import identity
from imrestore.errors import InputError
from imrestore.files import formats
from imrestore.files.atomic import write_all
from imrestore.files.degradations import load
from imrestore.pipeline.executor import Hooks, Progress, R, T, Threads
from imrestore.pipeline.result import Result
from imrestore.view.choices import MARKS, ForbiddenError
from imrestore.view.command import command_line
from imrestore.view.document import Document, Run


class _Counted(Threads):
    """Tells what share of the parts is done."""

    def __init__(self, jobs: int | None, done: Callable[[float], None]) -> None:
        super().__init__(jobs)
        self._done = done

    def map(
        self, function: Callable[[T, Progress], R], items: Sequence[T], progress: Progress
    ) -> Generator[tuple[int, R], None, None]:
        for done, outcome in enumerate(super().map(function, items, progress), 1):
            self._done(done / len(items))
            yield outcome


def checked_name(name: str) -> str:
    """The page may rename the output, but not move it."""
    if any(mark in name for mark in "/\\:\0") or name.startswith("."):
        raise ForbiddenError("the name must be a plain one: give -o for another folder")
    return name


class Saving:
    """One run, under one name."""

    def __init__(self, document: Document, run: Run, name: str) -> None:
        self._document, self._run = document, run
        output = document.job.output.with_name(checked_name(name) or document.job.output.name)
        if output.is_dir() and not formats.is_zarr(output):
            raise InputError(f"{output} is a folder: choose another name")
        self._request = document.request._replace(output=str(output), format=None)
        self._job = replace(document.job_for(run.settings, self._request), alone=False)
        self._kind = MARKS.get(run.settings.task.name, "")
        self._marks = None if run.marks is None else self._marks_path()

    def _marks_path(self) -> Path:
        """Never that of a file that was given."""
        document, output = self._document, self._job.output
        given = [*document.request.inputs, *document.named_files, self._job.reference or ""]
        taken = {identity(name) for name in given}
        stem = f"{formats.stem(output.name)}.{self._kind}"
        paths = (output.with_name(f"{stem}{f'-{n}' if n > 1 else ''}.png") for n in count(1))
        return next(path for path in paths if identity(path) not in taken)

    @property
    def files(self) -> list[Path]:
        return [*self._job.outputs, *filter(None, [self._marks])]

    @property
    def existing(self) -> list[Path]:
        """Those that the user has not yet allowed to be replaced."""
        allowed = self._document.request.overwrite
        return [] if allowed else [path for path in self.files if os.path.lexists(path)]

    @property
    def command(self) -> str:
        """That which writes the same picture, once any mask has been saved."""
        exists = any(map(os.path.lexists, self._job.outputs))
        request = self._request._replace(overwrite=exists, inputs=())._asdict()
        files = {k: v for k, v in request.items() if v != Request._field_defaults[k]}
        marks = {self._kind: self._marks} if self._marks else {}
        task = self._run.settings.task.name
        return command_line(task, self._request.inputs, self._run.options | marks | files)

    @property
    def batch_command(self) -> str | None:
        """That which gives other pictures the same treatment."""
        options = {"recipe": self._job.summary, "output": "restored/"}
        task = self._run.settings.task.name
        return command_line(task, ["FOLDER"], options) if self._job.logged else None

    def save(self, progress: Progress, done: Callable[[float], None]) -> Result:
        """The mask comes last, so that a run that fails leaves the earlier files as they were."""
        settings, marks = self._run.settings, self._run.marks
        check_writable(self.files, may_replace=True)
        loaded = load(settings.degradation)
        if self._marks:
            settings = settings.replace(**{self._kind: str(self._marks)})
        hooks = Hooks(progress, executor=_Counted(settings.execution.jobs, done))
        result = run_job(self._job, settings, loaded, hooks)
        if self._marks and marks is not None:

            def write_marks(file: BinaryIO) -> None:
                Image.fromarray(marks).save(file, "PNG")

            write_all({self._marks: write_marks})
        return result
