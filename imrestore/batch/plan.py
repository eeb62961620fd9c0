"""Decide, before any work, which files are read and which are written."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from imrestore.errors import InputError, unknown_name
from imrestore.files import formats
from imrestore.files.atomic import probe_folder
from imrestore.tasks import Task

FIGURE_EXTENSIONS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
KERNEL_EXTENSIONS = (".npy", ".tif", ".tiff", ".png", ".csv", ".tsv", ".txt")
_COMPANIONS = ("degraded", "plot", "foreground", "maps", "kernel")
_LONGEST_NAME = 255
"""In bytes, on the common file systems."""
_OUR_OUTPUT = re.compile(r"\.(restored|degraded|kernel|maps|plot|interrupted(-\d+)?)\.")


class Request(NamedTuple):
    """The options that concern files, as typed."""

    inputs: Sequence[str] = ()
    output: str | None = None
    format: str | None = None
    reference: str | None = None
    save_degraded: str | None = None
    plot: str | None = None
    foreground: str | None = None
    save_maps: str | None = None
    save_kernel: str | None = None
    no_log: bool = False
    overwrite: bool = False
    skip_existing: bool = False

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Request":
        """Removes its own from a command's options, which leaves the settings."""
        return cls(**{key: options.pop(key) for key in cls._fields if key in options})


@dataclass(frozen=True)
class Job:
    """One input and its files."""

    source: str
    output: Path
    reference: str | None = None
    degraded: Path | None = None
    plot: Path | None = None
    logged: bool = True
    foreground: Path | None = None
    maps: Path | None = None
    kernel: Path | None = None
    alone: bool = False
    """Whether it is in no batch, so that Ctrl-C saves the picture so far."""
    directory: str = field(default_factory=os.getcwd)

    def located(self) -> "Job":
        """The same job with paths that hold in this process, which may run in another folder."""
        if self.directory == os.getcwd():
            return self
        paths: dict[str, Any] = {
            name: type(path)(os.path.join(self.directory, path))
            for name in ("source", "output", "reference", *_COMPANIONS)
            if (path := getattr(self, name)) and not str(path).startswith("sample:")
        }
        return replace(self, **paths)

    @property
    def log(self) -> Path:
        return self.output.with_name(self.output.name + ".log.csv")

    @property
    def summary(self) -> Path:
        return self.output.with_name(self.output.name + ".run.json")

    @property
    def outputs(self) -> list[Path]:
        logs = [self.log, self.summary] if self.logged else []
        named = self.output, *logs, *(getattr(self, name) for name in _COMPANIONS)
        return [each for path in named if path for each in formats.with_header(path)]


class Plan(NamedTuple):
    jobs: list[Job]
    skipped: list[Job]
    batch: bool
    """Whether the inputs were a folder, a glob or several files."""


def make_plan(task: Task, request: Request, also_read: Sequence[str] = ()) -> Plan:
    """Name every output, and refuse whatever would lose a file or cannot be written."""
    if request.overwrite and request.skip_existing:
        raise InputError("--overwrite and --skip-existing contradict each other: give one")
    sources = list(request.inputs)
    if not task.stack:  # A folder of video frames is one input.
        sources = list(dict.fromkeys(found for given in sources for found in _expand(given)))
        # A kernel, mask or trajectory that lies among the inputs is not one of them.
        options = {_identity(formats.split_variable(name)[0]) for name in also_read}
        pictures = [s for s in sources if s in request.inputs or _identity(s) not in options]
        sources = pictures or sources
    batch = len(request.inputs) > 1 or sources != list(request.inputs)
    if not batch and not os.path.isdir(sources[0]):
        formats.require_file(sources[0])
    references = _by_stem(request.reference) if batch and request.reference else {}
    jobs = [_job(task, source, request, batch, references) for source in sources]
    read = [*sources, *also_read, *(job.reference for job in jobs if job.reference)]
    check_not_inputs((path for job in jobs for path in job.outputs), read)
    _check_distinct(jobs)
    done = {job for job in jobs if request.skip_existing and job.output.exists()}
    pending = [job for job in jobs if job not in done]
    outputs = [path for job in pending for path in job.outputs]
    check_writable(outputs, request.overwrite or request.skip_existing)
    return Plan(pending, [job for job in jobs if job in done], batch)


def _expand(given: str) -> list[str]:
    if given.startswith("sample:") or os.path.isfile(formats.split_variable(given)[0]):
        return [given]
    if os.path.isdir(given):
        found = [str(path) for path in Path(given).iterdir() if formats.looks_like_input(path)]
    elif re.search(r"[*?[]", given) and not (os.path.lexists(given) or "://" in given):
        found = [name for name in glob.glob(given, recursive=True) if _is_picture(name)]
    else:
        return [given]
    # What an earlier run left here is not a new input, unless there is nothing else.
    found = [name for name in found if not _OUR_OUTPUT.search(Path(name).name)] or found
    if not found:
        raise InputError(f"{given} matches no picture: check the folder or pattern")
    return sorted(found)


def _is_picture(name: str) -> bool:
    return os.path.isfile(name) and not name.endswith((".log.csv", ".run.json", ".hdr"))


def _by_stem(folder: str) -> dict[str, str]:
    if not os.path.isdir(folder):
        raise InputError(f"in a batch --reference names a folder, and {folder} is none")
    return {formats.stem(name): name for name in _expand(folder)}


def _is_folder(name: str, batch: bool) -> bool:
    return batch or name.endswith(("/", os.sep)) or os.path.isdir(name)


def _job(task: Task, source: str, request: Request, batch: bool, references: dict[str, str]) -> Job:
    stem = formats.stem(source)
    chosen = request.format and "." + request.format.lower().lstrip(".")
    if chosen and chosen not in formats.WRITTEN:
        raise unknown_name("--format", chosen[1:], (e[1:] for e in formats.WRITTEN))
    output = Path(request.output or ".")
    if _is_folder(request.output or ".", batch):
        output /= f"{stem}.restored{chosen or formats.output_extension(source, task.stack)}"
    elif chosen and formats.WRITTEN[chosen] != formats.WRITTEN.get(formats.extension(output)):
        raise InputError(f"-o {output} is not a {chosen} file: drop --format, or name a folder")
    formats.output_format(output)

    def companion(given: str | None, kind: str, extension: str, *only: str) -> Path | None:
        if not given:
            return None
        path = Path(given, f"{stem}.{kind}{extension}") if _is_folder(given, batch) else Path(given)
        if not only:
            formats.output_format(path)
        elif path.suffix.lower() not in only:
            raise InputError(f"cannot write the {kind} {path}: end its name in {', '.join(only)}")
        return path

    own = formats.extension(output)
    only = (".npy", ".cfl") * task.complex_data
    degraded = companion(request.save_degraded, "degraded", only[0] if only else own, *only)
    foreground = companion(request.foreground, "foreground", own)
    maps = companion(request.save_maps, "maps", ".npy", *only)
    plot = companion(request.plot, "plot", ".png", *FIGURE_EXTENSIONS)
    kernel = companion(request.save_kernel, "kernel", ".tif", *KERNEL_EXTENSIONS)
    reference = references.get(stem) if batch else request.reference
    if request.reference and not reference:
        raise InputError(
            f"{request.reference} has no picture named {stem}: add it, or drop --reference"
        )
    logged = not request.no_log
    return Job(
        source, output, reference, degraded, plot, logged, foreground, maps, kernel, not batch
    )


def _identity(path: str | Path) -> object:
    """Equal for two names of one file, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def check_not_inputs(outputs: Iterable[Path], read: Iterable[str]) -> None:
    files = (formats.with_header(formats.split_variable(source)[0]) for source in read)
    inputs = {_identity(path) for pair in files for path in pair}
    for path in outputs:
        if _identity(path) in inputs:
            raise InputError(
                f"{path} is an input, and inputs are never replaced: choose a new name"
            )


def _check_distinct(jobs: Sequence[Job]) -> None:
    owners: dict[str, Job] = {}
    for job in jobs:
        for path in job.outputs:
            place = os.path.realpath(path)
            if (rival := owners.get(place)) is job:
                raise InputError(f"{path} is named for two outputs: give each its own name")
            if rival:
                raise InputError(
                    f"{rival.source} and {job.source} would both be written to {path}: "
                    "rename one, or restore them separately"
                )
            owners[place] = job


def check_writable(outputs: Sequence[Path], may_replace: bool) -> None:
    """Refuse outputs that exist, or whose folder cannot be made or written."""
    for path in outputs:
        if len(os.fsencode(path.name)) > _LONGEST_NAME:
            raise InputError(f"the name {path.name[:40]}… is too long: choose a shorter one")
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} exists and is not a file: choose another name")
        if os.path.lexists(path) and not may_replace:
            raise InputError(f"{path} exists: add --overwrite, or choose another name")
    for folder in {path.parent for path in outputs}:
        try:
            probe_folder(next(filter(os.path.exists, (folder, *folder.absolute().parents))))
        except OSError as error:
            raise InputError(
                f"cannot write in {folder} ({error.strerror}): choose another place with -o"
            ) from None
