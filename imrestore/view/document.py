"""The one input that is open, and the settings that each set of choices makes for it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.batch.job import read_input
from imrestore.batch.plan import Job, Request, make_plan
from imrestore.errors import InputError, collect_warnings
from imrestore.files.degradations import load, named_files
from imrestore.files.presets import read_preset, resolve_settings
from imrestore.measurements.dataset import Dataset, Input, Loaded
from imrestore.options.groups import SOURCES, Degradation
from imrestore.pipeline.restore import measured, working
from imrestore.settings import Settings, all_options, takes
from imrestore.tasks import TASKS
from imrestore.view.choices import MARKS, Choices
from imrestore.view.strokes import painted

PICTURE_TASKS = "deblur", "denoise", "inpaint"
TASK_NAMES = *PICTURE_TASKS, "mri"
_STORED = "preset", "recipe"
_OF_THE_MARKS = "invert_mask", "grow_mask"
"""A painted mask has these applied already."""
_OF_THE_KERNEL = "flip_kernel", "refine_kernel", "kernel_width"
"""These were typed for another kernel than one that the page has chosen."""


class UnmarkedError(InputError):
    """There is nothing to inpaint yet."""


class Run(NamedTuple):
    """What the command would be given."""

    settings: Settings
    options: dict[str, Any]
    """As they would be typed."""
    marks: Array | None
    """A painted mask or region, as its file would hold it. The options do not name it."""


class Document:
    def __init__(self, request: Request, task: str | None, typed: Mapping[str, Any]) -> None:
        """`typed` has the options of the settings that were given, and `request` those of files."""
        self.request = request
        self.typed = dict(typed)
        self.task = task or _implied_task(typed)
        with collect_warnings() as self.warnings:
            self._read()
            if not task and np.iscomplexobj(self._given.array) and self.task != "mri":
                self.task = "mri"
                self._read()

    def _read(self) -> None:
        try:
            settings = resolve_settings(TASKS[self.task], self._checked(self.task, self.typed))
        except UnmarkedError:
            settings = self.run(Choices("denoise")).settings
        self._settings = settings
        self.named_files = named_files(settings.degradation)
        self.job = self.job_for(settings, self.request)
        self.picture, self._given = read_input(self.job, settings, load(settings.degradation))

    def job_for(self, settings: Settings, request: Request) -> Job:
        """Whether its outputs exist is not asked."""
        plan = make_plan(settings.task, request._replace(overwrite=True), self.named_files)
        if plan.batch:
            raise InputError(
                "view shows one picture: name one file, FILE:N for one of its series, or add "
                "--stack for planes"
            )
        return plan.jobs[0]

    @property
    def tasks(self) -> tuple[str, ...]:
        return ("mri",) if self.task == "mri" else PICTURE_TASKS

    def run(self, choices: Choices) -> Run:
        if choices.task not in self.tasks:
            raise InputError(f"this input is not for {choices.task}: choose {self.tasks[0]}")
        task = TASKS[choices.task]
        options = dict(self.typed)
        if task.name != self.task:
            options = {k: v for k, v in options.items() if k not in _STORED + _OF_THE_MARKS}
            options = {k: v for k, v in options.items() if takes(task, all_options()[k])}
            is_sought = Degradation(kernel=options.get("kernel")).wanted_kernel is not None
            if is_sought and "blind" not in task.topics:
                del options["kernel"]
        if "kernel" in choices.options:
            options = {k: v for k, v in options.items() if k not in _OF_THE_KERNEL}
        options |= choices.options
        if not choices.own_strokes:
            return Run(resolve_settings(task, self._checked(task.name, options)), options, None)

        kind = MARKS[task.name]
        options = {k: v for k, v in options.items() if k not in (kind, *_OF_THE_MARKS)}
        marks = painted(self._paintable(kind), choices.own_strokes) * np.uint8(255)
        if not marks.any():
            return Run(resolve_settings(task, self._checked(task.name, options)), options, None)
        stored = self._settings.values if task.name == self.task else {}
        undone = {"invert_mask": False, "grow_mask": 0}  # Those of a preset or a recipe.
        if options.keys() & _STORED:
            options |= {name: off for name, off in undone.items() if stored.get(name)}
        return Run(resolve_settings(task, options | {kind: marks}), options, marks)

    @staticmethod
    def _checked(task: str, options: Mapping[str, Any]) -> Mapping[str, Any]:
        if task == "inpaint" and not options.keys() & {"mask", *_STORED}:
            raise UnmarkedError("Paint over what is to be removed.")
        return options

    def _loaded(self, run: Run) -> Loaded:
        """Only the files that were given are ever read, since no choice can name another."""
        options = run.settings.degradation
        wanted = [kind for kind in SOURCES if getattr(options, kind) is not None]
        names = {k: name for k in wanted if isinstance(name := getattr(options, k), str)}
        typed = [kind for kind, name in names.items() if name == self._settings.values[kind]]
        known = {kind: self._given.loaded[kind] for kind in typed}
        return known | dict(load(options, [kind for kind in wanted if kind not in known]))

    def measured(self, run: Run) -> Dataset[Any]:
        return measured(replace(self._given, loaded=self._loaded(run)), run.settings)

    @cached_property
    def first(self) -> Dataset[Any]:
        """Under the options as they were typed."""
        with working(self._settings) as warnings:
            data = measured(self._given, self._settings)
        self.warnings += warnings
        return data

    @cached_property
    def as_stored(self) -> Dataset[Any] | None:
        """With no hole cut in it. None for a scan or a simulation, which only a run can show."""
        if self.task == "mri" or self._settings.degradation.simulate:
            return None
        layout = {name: self._settings.values[name] for name in ("axes", "interleaved")}
        settings = Settings.parse(TASKS["deblur"], layout | {"kernel": "none"})
        bare: Input = replace(self._given, loaded=load(settings.degradation))
        with working(settings):
            return measured(bare, settings)

    def given_marks(self, kind: str, page: int) -> Array | None:
        """The (rows, columns) that `--mask` or `--region` marked in a page, or in any plane."""
        if self._settings.values[kind] is None:
            return None
        own = self.first.pages[page]
        if kind == "region":
            return None if own.region is None else own.region.inside[0]
        rows, columns = own.shape[-2:]
        return ~own.known.reshape(-1, rows, columns).all(axis=0) if own.masked else None

    def _paintable(self, kind: str) -> Array:
        first, *others = (self.given_marks(kind, n) for n in range(len(self.first.pages)))
        if first is None:
            return np.zeros(self.first.shape[-2:], bool)
        alike = all(other is not None and np.array_equal(first, other) for other in others)
        if not alike or self.first.middle.is_volume or str(self.typed.get(kind)) == "alpha":
            raise InputError(
                f"this --{kind} is not one flat mask, so it cannot be painted on: undo the "
                "strokes, save, and paint on the result"
            )
        return first


def _implied_task(typed: Mapping[str, Any]) -> str:
    """That of a preset or a recipe, or else the first that takes all the options."""
    for kind in typed.keys() & _STORED:
        if (named := read_preset(typed[kind], kind)[0].get("task")) in TASK_NAMES:
            return str(named)
    options = [all_options()[name] for name in typed if name not in _STORED]
    able = (name for name in TASK_NAMES if all(takes(TASKS[name], each) for each in options))
    return next(able, "deblur")
