"""Carry out one job: read, restore, write."""

import os
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.batch.plan import Job
from imrestore.errors import DivergenceError, InputError, collect_warnings
from imrestore.files import formats
from imrestore.files.atomic import Writer, write_all
from imrestore.files.capture import describe_capture
from imrestore.files.picture import Admit, Picture, full_scale
from imrestore.files.reading import read_picture
from imrestore.files.video import read_video
from imrestore.files.writing import Output, check_format, prepare
from imrestore.report.logs import write_log, write_summary
from imrestore.settings import Settings
from imrestore.tasks.background import separate
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.kspace_layout import find_layout
from imrestore.tasks.layout import Layout
from imrestore.tasks.masks import transparent
from imrestore.tasks.memory import check_memory
from imrestore.tasks.pieces import Solver, solve_here
from imrestore.tasks.restore import restore
from imrestore.tasks.result import Interrupted, Result
from imrestore.tasks.scene import Scene
from imrestore.tasks.solving import Progress

Outcome = tuple[dict[str, Any], int]
"""An input's summary and exit code."""


def _admit(task: str, settings: Settings, shape: tuple[int, ...], axes: str | None) -> None:
    if 2 <= len(shape) <= 4 and all(shape):
        stand_in = np.broadcast_to(False, shape)
        check_memory(
            task, Layout.of(stand_in, axes or settings.axes).split(stand_in).shape, settings
        )


def _read(task: str, source: str, settings: Settings, admit: Admit | None = None) -> Picture:
    if task == "background" and os.path.isdir(source):
        return read_video(Path(source), admit)
    return read_picture(source, admit, settings.decimal)


def _with_file_facts(picture: Picture, settings: Settings) -> tuple[Picture, Settings]:
    """The picture, and the settings completed by what its file says."""
    settings = replace(settings, axes=settings.axes or picture.axes)
    whitening = picture.metadata.get("whitening")
    if whitening is not None and np.shape(settings.coil_maps)[-3:-2] == (len(whitening),):
        maps = np.einsum("ab,...byx->...ayx", whitening, settings.coil_maps)
        settings = replace(settings, coil_maps=maps)
    if picture.pixels.ndim > 4 and not settings.axes:
        picture = replace(picture, pixels=picture.pixels.squeeze())
    alpha = picture.alpha
    if isinstance(settings.mask, str) and settings.mask.lower() == "alpha" and alpha is not None:
        # The holes get filled, so the result is opaque.
        opaque = np.full_like(alpha, full_scale(alpha.dtype))
        return replace(picture, alpha=opaque), replace(settings, mask=transparent(alpha))
    return picture, settings


def _check_outputs(task: str, job: Job, picture: Picture, settings: Settings) -> None:
    shape = Layout.of(picture.pixels, settings.axes).split(picture.pixels).shape
    if np.iscomplexobj(picture.pixels):  # Coils become one channel.
        layout = find_layout(picture.pixels, settings.axes, [])
        pages, coils, *plane = layout.split(picture.pixels).shape
        shape = (pages, 1, *plane)
        if job.maps and coils == 1:
            raise InputError("the scan has one coil, so there are no maps: drop --save-maps")
    for path in filter(None, (job.output, job.degraded, job.foreground)):
        check_format(path, shape, picture)


def _maps_output(path: Path, scene: Scene, picture: Picture) -> Output:
    """Each slice's sets in turn, for the coils as they are in the file."""
    found = [
        page.maps for page in scene.pages if isinstance(page, KSpace) and page.maps is not None
    ]
    if len(found) < len(scene.pages):
        raise InputError("a slice has no coil maps: drop --save-maps")
    sets = max(map(len, found))
    maps = np.concatenate([np.pad(m, [(0, sets - len(m))] + [(0, 0)] * 3) for m in found])
    if "whitening" in picture.metadata:
        maps = np.einsum("ab,zbyx->zayx", np.linalg.inv(picture.metadata["whitening"]), maps)
    layout = Layout("zcyx"[len(maps) == 1 :])
    metadata = {"sets": sets, "CFL": picture.metadata.get("CFL", [0, 1])}
    return Output(
        path, Picture(layout.join(maps.astype(np.complex64)), layout.axes, None, metadata)
    )


def failure(job: Job, message: str, code: int) -> Outcome:
    return {"input": job.source, "error": message}, code


def attempt_job(task: str, job: Job, *arguments: Any) -> Outcome:
    """`run_job`, with any expected failure as an outcome."""
    try:
        return run_job(task, job, *arguments).summary, 0
    except InputError as error:
        return failure(job, str(error), 2)
    except DivergenceError as error:
        return failure(job, str(error), 1)
    except MemoryError:
        return failure(job, "out of memory: lower --jobs or --tile, or crop the picture", 2)
    except OSError as error:
        return failure(job, f"{error.filename or job.source}: {error.strerror or error}", 2)


def run_job(
    task: str,
    job: Job,
    requested: Settings,
    loaded: Settings,
    progress: Progress | None = None,
    solver: Solver = solve_here,
    save_if_interrupted: bool = False,
) -> Result:
    """`loaded` is `requested` with its kernel and mask files read."""
    record: dict[str, Any] = {"input": job.source, "output": str(job.output)}
    record |= {"directory": job.directory, "settings": requested.requested(task)}
    job = job if job.directory == os.getcwd() else job.absolute()
    with collect_warnings() as warnings:
        picture = _read(task, job.source, loaded, partial(_admit, task, loaded))
        picture, settings = _with_file_facts(picture, loaded)
        reference = _read(task, job.reference, loaded).pixels if job.reference else None
        _check_outputs(task, job, picture, settings)
        foreground = None
        try:
            if task == "background":
                result, foreground = separate(picture.pixels, settings, reference, progress)
            else:
                capture = describe_capture(picture)
                result = restore(
                    task, picture.pixels, settings, reference, progress, capture, solver
                )
        except Interrupted as stop:
            if save_if_interrupted:
                stop.saved = _unused_name(job.output)
                stop.result.summary.update(record, output=str(stop.saved))
                _write(
                    Job(job.source, stop.saved, logged=job.logged), stop.result, picture, warnings
                )
            raise
        result.summary.update(record)
        _write(job, result, picture, warnings, foreground)
    return result


def _unused_name(output: Path) -> Path:
    stem, extension = formats.stem(output.name).removesuffix(".restored"), formats.extension(output)
    names = (f"{stem}.interrupted{f'-{n}' if n > 1 else ''}{extension}" for n in count(1))
    return next(path for path in map(output.with_name, names) if not os.path.lexists(path))


def _write(
    job: Job,
    result: Result,
    picture: Picture,
    warnings: list[str],
    foreground: Array | None = None,
) -> None:
    summary, scene = result.summary, result._scene
    warnings += summary["warnings"]
    outputs = [prepare(job.output, result.image, scene.layout, picture)]
    if job.degraded:
        layout = scene.degraded_layout
        outputs.append(prepare(job.degraded, layout.join(scene.degraded), layout, picture))
    if job.maps:
        outputs.append(_maps_output(job.maps, scene, picture))
    if job.foreground and foreground is not None:
        signed = (
            formats.output_format(job.foreground) is formats.NPY or picture.pixels.dtype.kind == "f"
        )
        values = foreground if signed else abs(foreground)
        outputs.append(prepare(job.foreground, values, scene.layout, picture))
    summary.update(output_scale=outputs[0].scale, warnings=warnings)

    writers: dict[Path, Writer] = {k: v for output in outputs for k, v in output.writers().items()}
    if job.plot:
        from imrestore.report.figure import write_figure

        extension, name = job.plot.suffix[1:].lower(), Path(job.source).name
        writers[job.plot] = partial(write_figure, extension=extension, result=result, name=name)
    if job.logged:
        writers[job.log] = partial(write_log, history=result.history)
        writers[job.summary] = partial(write_summary, summary=summary)
    write_all(writers)
