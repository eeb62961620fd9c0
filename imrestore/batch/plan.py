"""Decide, before any work, which files are read and which are written."""

import os
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from imrestore.batch.inputs import Found, Source, as_stacks, each_series
from imrestore.batch.pairing import ByStem
from imrestore.batch.search import identity
from imrestore.errors import InputError, collect_warnings, unknown_name
from imrestore.files import formats
from imrestore.files.atomic import ignores_case, probe_folder
from imrestore.files.pipes import STDOUT, check_stdout
from imrestore.files.reading import members_of, opened_if_large
from imrestore.tasks import Task

FIGURE_EXTENSIONS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
KERNEL_EXTENSIONS = (".npy", ".tif", ".tiff", ".png", ".csv", ".tsv", ".txt")
_COMPANIONS = ("degraded", "plot", "foreground", "maps", "kernel", "candidates")
_LONGEST_NAME = 255
"""In bytes, on the common file systems."""


class Request(NamedTuple):
    """The options that concern files, as typed."""

    inputs: Sequence[str] = ()
    output: str | None = None
    format: str | None = None
    depth: str = "same"
    reference: str | None = None
    save_degraded: str | None = None
    plot: str | None = None
    foreground: str | None = None
    save_maps: str | None = None
    save_kernel: str | None = None
    candidates: str | None = None
    no_log: bool = False
    overwrite: bool = False
    skip_existing: bool = False
    stack: bool = False
    recursive: bool = False

    @property
    def written(self) -> list[str]:
        """The places that it names for outputs."""
        named = self.output, self.save_degraded, self.plot, self.foreground, self.save_maps
        return list(filter(None, (*named, self.save_kernel, self.candidates)))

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
    candidates: Path | None = None
    alone: bool = False
    """Whether it is in no batch, so that Ctrl-C saves the picture so far."""
    planes: tuple[str, ...] = ()
    own: tuple[tuple[str, str], ...] = ()
    """The options that name a folder, each with this input's file in it."""
    piped: bool = False
    """Whether the picture goes to standard output. `output` then only names its format."""
    depth: str = "same"
    """Of the output and the foreground."""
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
        planes = tuple(os.path.join(self.directory, name) for name in self.planes)
        own = tuple((kind, os.path.join(self.directory, name)) for kind, name in self.own)
        return replace(self, **paths, planes=planes, own=own)

    @property
    def log(self) -> Path:
        return self.output.with_name(self.output.name + ".log.csv")

    @property
    def summary(self) -> Path:
        return self.output.with_name(self.output.name + ".run.json")

    @property
    def outputs(self) -> list[Path]:
        logs = [self.log, self.summary] if self.logged else []
        named = (
            *[self.output] * (not self.piped),
            *logs,
            *(getattr(self, name) for name in _COMPANIONS),
        )
        return [each for path in named if path for each in formats.with_header(path)]


class Plan(NamedTuple):
    jobs: list[Job]
    skipped: list[Job]
    batch: bool
    """Whether the inputs were a folder, a glob or several files."""
    warnings: Sequence[str] = ()
    """Of what was passed over in the search."""


def make_plan(
    task: Task, request: Request, also_read: Sequence[str] = (), folders: Mapping[str, str] = {}
) -> Plan:
    """Name every output, and refuse whatever would lose a file or cannot be written.

    `folders` are the options that name one, with a file for each input.
    """
    if request.overwrite and request.skip_existing:
        raise InputError("--overwrite and --skip-existing contradict each other: give one")
    with collect_warnings() as warnings:
        found = _found(task, request, also_read)
    files = found.files
    if request.stack:
        sources = as_stacks(request.inputs, found)
        many = len(sources) > 1
    else:
        sources = list(map(found.placed, each_series(files)))
        many = len(request.inputs) > 1 or files != list(request.inputs)
    if not (many or request.stack or os.path.isdir(files[0])):
        formats.require_file(files[0])
    batch = many or len(sources) > 1
    if request.reference and (batch or (formats.is_folder(request.reference) and not task.stack)):
        folders = {**folders, "reference": request.reference}
    for option, folder in folders.items():
        sources = ByStem(option, folder, sources).others_of(sources)
    matched = {option: ByStem(option, folder, sources) for option, folder in folders.items()}

    def named(mirrored: bool) -> list[Job]:
        jobs = []
        for source in sources:
            own = {option: folder[source] for option, folder in matched.items()}
            job = _job(task, request, _Namer(source, many, batch, mirrored))
            reference = own.pop("reference", request.reference)
            jobs.append(replace(job, reference=reference, own=tuple(own.items())))
        return jobs

    jobs = named(found.tree)
    if not found.tree and any(source.subfolder for source in sources) and _clash(jobs):
        jobs = named(mirrored=True)  # As when a shell has expanded the `**`.
    read = [*(str(each) for name in files for each in members_of(name)), *also_read]
    read += [name for job in jobs for name in (job.reference, *dict(job.own).values()) if name]
    check_not_inputs((path for job in jobs for path in job.outputs), read)
    if clash := _clash(jobs):
        raise InputError(clash)
    done = {job for job in jobs if request.skip_existing and not job.piped and job.output.exists()}
    pending = [job for job in jobs if job not in done]
    outputs = [path for job in pending for path in job.outputs]
    check_writable(outputs, request.overwrite or request.skip_existing)
    return Plan(pending, [job for job in jobs if job in done], batch, warnings)


def _found(task: Task, request: Request, also_read: Sequence[str]) -> Found:
    if task.stack:  # A folder of video frames is one input.
        return Found(list(request.inputs), Path(*request.inputs).absolute().parts, tree=False)
    found = Found.of(request.inputs, request.recursive)
    references = (
        [request.reference] if request.reference and os.path.isdir(request.reference) else []
    )
    found = found.without_named(request.inputs, [*also_read, *references], request.written)
    for folder in [request.output or ".", *request.written] if request.skip_existing else ():
        found = found.without_results(folder)
    return found


def _is_folder(name: str, many: bool) -> bool:
    stored = formats.WRITTEN.get(formats.extension(name)) is formats.ZARR
    return many or (not stored and (name.endswith(("/", os.sep)) or os.path.isdir(name)))


def _extension(task: Task, source: Source, request: Request) -> str:
    """Of an output that is named automatically."""
    piped = request.output in STDOUT
    with suppress(InputError):  # Reading it will say what is wrong.
        if not (piped or source.planes) and opened_if_large(source.name):
            return ".ome.zarr"
    first = source.planes[0] if source.planes else source.name
    usual = formats.output_extension(first, task.stack or bool(source.planes), piped)
    return formats.extension_holding(request.depth, usual)


class _Namer(NamedTuple):
    """Names the files of one input."""

    source: Source
    many: bool
    """Whether there are several files, so that every output names a folder."""
    batch: bool
    """Whether there are several inputs, which may be the series of one file."""
    mirrored: bool
    """Whether an output's folder gets the input's subfolder."""

    def path(self, given: str, kind: str, extension: Callable[[], str]) -> Path:
        source = self.source
        if _is_folder(given, self.many):
            subfolder = source.subfolder if self.mirrored else ()
            return Path(given, *subfolder, f"{source.stem}{source.series}.{kind}{extension()}")
        if not self.batch:
            return Path(given)
        stem = formats.stem(given)
        return Path(given).with_name(stem + source.series + Path(given).name[len(stem) :])

    def companion(self, given: str | None, kind: str, extension: str, *only: str) -> Path | None:
        """A file beside the output: in any picture's format, or `only` with these extensions."""
        if not given:
            return None
        if given in STDOUT:
            raise InputError(f"only -o can write to standard output: give the {kind} a file")
        path = self.path(given, kind, lambda: extension)
        if not only:
            formats.output_format(path)
        elif path.suffix.lower() not in only:
            raise InputError(f"cannot write the {kind} {path}: end its name in {', '.join(only)}")
        return path


def _output(task: Task, request: Request, namer: _Namer) -> Path:
    chosen = request.format and "." + request.format.lower().lstrip(".")
    if chosen and chosen not in formats.WRITTEN:
        raise unknown_name("--format", chosen[1:], (e[1:] for e in formats.WRITTEN))

    def extension() -> str:
        return chosen or _extension(task, namer.source, request)

    if request.output in STDOUT:
        output = Path("stdout" + extension())
        if namer.batch or formats.output_format(output) in (formats.ZARR, formats.CFL):
            raise InputError("standard output takes one file: pick one picture, or name a place")
        check_stdout()
    else:
        output = namer.path(request.output or ".", "restored", extension)
    if chosen and formats.WRITTEN[chosen] != formats.WRITTEN.get(formats.extension(output)):
        raise InputError(f"-o {output} is not a {chosen} file: drop --format, or name a folder")
    formats.check_depth(output, request.depth)
    return output


def _job(task: Task, request: Request, namer: _Namer) -> Job:
    output, piped = _output(task, request, namer), request.output in STDOUT
    own = formats.extension(output)
    only = (".npy", ".cfl") * task.complex_data
    job = Job(
        namer.source.name,
        output,
        degraded=namer.companion(
            request.save_degraded, "degraded", only[0] if only else own, *only
        ),
        foreground=namer.companion(request.foreground, "foreground", own),
        maps=namer.companion(request.save_maps, "maps", ".npy", *only),
        plot=namer.companion(request.plot, "plot", ".png", *FIGURE_EXTENSIONS),
        kernel=namer.companion(request.save_kernel, "kernel", ".tif", *KERNEL_EXTENSIONS),
        candidates=namer.companion(request.candidates, "candidates", ".png", *FIGURE_EXTENSIONS),
        logged=not (request.no_log or piped),
        alone=not (namer.batch or piped),
        planes=namer.source.planes,
        piped=piped,
        depth=request.depth,
    )
    if job.foreground:
        formats.check_depth(job.foreground, job.depth)
    return job


def check_not_inputs(outputs: Iterable[Path], read: Iterable[str]) -> None:
    files = (formats.with_header(formats.split_variable(source)[0]) for source in read)
    inputs = {identity(path) for pair in files for path in pair}
    for path in outputs:
        inside = (p for p in path.absolute().parents if formats.is_zarr(p))
        if any(identity(each) in inputs for each in (path, *inside)):
            raise InputError(
                f"{path} is an input, and inputs are never replaced: choose a new name"
            )


def _existing(folder: Path) -> Path:
    return next(filter(os.path.exists, (folder, *folder.absolute().parents)))


def _clash(jobs: Sequence[Job]) -> str | None:
    """What to say if two outputs have one name."""
    owners: dict[str, Job] = {}
    folded = cache(lambda folder: ignores_case(_existing(folder)))
    for job in jobs:
        for path in job.outputs:
            place = os.path.realpath(path)
            place = unicodedata.normalize("NFC", place).casefold() if folded(path.parent) else place
            if (rival := owners.get(place)) is job:
                return f"{path} is named for two outputs: give each its own name"
            if rival:
                return (
                    f"{rival.source} and {job.source} would both be written to {path}: "
                    "rename one, or restore them separately"
                )
            owners[place] = job
    return None


def check_writable(outputs: Sequence[Path], may_replace: bool) -> None:
    """Refuse outputs that exist, or whose folder cannot be made or written."""
    for path in outputs:
        if len(os.fsencode(path.name)) > _LONGEST_NAME:
            raise InputError(f"the name {path.name[:40]}… is too long: choose a shorter one")
        stored = formats.WRITTEN.get(formats.extension(path)) is formats.ZARR
        if os.path.exists(path) and not (formats.is_zarr if stored else os.path.isfile)(path):
            raise InputError(f"{path} exists and is not a file: choose another name")
        if os.path.lexists(path) and not may_replace:
            raise InputError(f"{path} exists: add --overwrite, or choose another name")
    for folder in {path.parent for path in outputs}:
        try:
            probe_folder(_existing(folder))
        except OSError as error:
            raise InputError(
                f"cannot write in {folder} ({error.strerror}): choose another place with -o"
            ) from None
