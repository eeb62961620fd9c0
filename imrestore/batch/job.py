"""Carry out one job: read, restore, write."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from imrestore.batch.plan import Job
from imrestore.errors import DivergenceError, InputError, collect_warnings
from imrestore.files import formats
from imrestore.files.atomic import Folder, Writer, write_all
from imrestore.files.capture import as_input
from imrestore.files.degradations import load
from imrestore.files.kernels import grid_writers, kernel_writers
from imrestore.files.picture import Admit, Picture, full_scale, in_named_order
from imrestore.files.pipes import write_to_stdout
from imrestore.files.planes import read_planes, read_video
from imrestore.files.reading import opened_if_large, read_picture
from imrestore.files.writing import Output, check_format, prepare
from imrestore.intake.picture.masks import transparent
from imrestore.layout import Layout, labelled
from imrestore.measurements.dataset import Dataset, Input, Loaded
from imrestore.options.specs import Spec
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.memory import check_memory
from imrestore.pipeline.restore import restore
from imrestore.pipeline.result import Interrupted, Result
from imrestore.report.logs import write_log, write_summary
from imrestore.settings import Settings

_GUESSED_AXES, _NAMED_AXES = 5, 16
"""The most axes that an array has without names (t, z, c, y, x), and with them (as in BART)."""

Outcome = tuple[dict[str, Any], int]
"""An input's summary and exit code."""


def _admit(settings: Settings, shape: tuple[int, ...], axes: str | None) -> None:
    if 2 <= len(shape) <= (_NAMED_AXES if axes else _GUESSED_AXES) and all(shape):
        stand_in = np.broadcast_to(False, shape)
        layout = Layout.of(stand_in, axes or settings.degradation.axes)
        check_memory(layout.split(stand_in).shape, settings)


def _read(source: str, settings: Settings, admit: Admit | None = None) -> Picture:
    if settings.task.stack and formats.is_folder(source):
        return read_video(Path(source), admit)
    return read_picture(source, admit, settings.degradation.decimal)


def read_input(job: Job, settings: Settings, loaded: Loaded) -> tuple[Picture, Input]:
    """The file's picture, which the outputs take after, and what is restored of it."""
    admit = partial(_admit, settings)
    picture = (
        read_planes(job.planes, "z", admit) if job.planes else _read(job.source, settings, admit)
    )
    if picture.pixels.ndim > _GUESSED_AXES and not (settings.degradation.axes or picture.axes):
        picture = replace(picture, pixels=picture.pixels.squeeze())
    picture = in_named_order(picture, settings.degradation.axes)
    mask, alpha = loaded.get("mask"), picture.alpha
    if isinstance(mask, Spec) and mask.name == "alpha" and alpha is not None:
        # The holes get filled, so the result is opaque.
        loaded = {**loaded, "mask": labelled(transparent(alpha), picture.axes)}
        picture = replace(picture, alpha=np.full_like(alpha, full_scale(alpha.dtype)))
    reference = _read(job.reference, settings) if job.reference else None
    return picture, as_input(picture, loaded, reference)


def check_outputs(job: Job, picture: Picture, data: Dataset[Any]) -> None:
    pages, channels, *deep, rows, columns = data.shape
    for path in filter(None, (job.output, job.degraded, job.foreground)):
        check_format(path, (math.prod([pages, *deep]), channels, rows, columns), picture)
    if job.kernel and data.middle.kernel is not None:
        kernel_writers(job.kernel, data.middle.kernel)
    if job.maps:
        data.companions["maps"]()  # It refuses if there are none.


def failure(job: Job, message: str, code: int) -> Outcome:
    return {"input": job.source, "error": message}, code


def attempt_job(job: Job, settings: Settings, loaded: Loaded, hooks: Hooks) -> Outcome:
    """`run_job`, with any expected failure as an outcome."""
    try:
        return run_job(job, settings, loaded, hooks).summary, 0
    except InputError as error:
        return failure(job, str(error), 2)
    except DivergenceError as error:
        return failure(job, str(error), 1)
    except MemoryError:
        return failure(job, "out of memory: lower --jobs or --tile, or crop the picture", 2)
    except BrokenPipeError:
        raise
    except OSError as error:
        return failure(job, f"{error.filename or job.source}: {error.strerror or error}", 2)


def run_job(job: Job, settings: Settings, loaded: Loaded, hooks: Hooks) -> Result:
    with collect_warnings() as warnings:
        if own := dict(job.located().own):
            settings = settings.replace(**own)
            loaded = {**loaded, **load(settings.degradation, own)}
        if streamed := _streamed(job, settings, loaded, hooks):
            return streamed
        picture, given = read_input(job.located(), settings, loaded)
    hooks = hooks._replace(approve=partial(check_outputs, job, picture))
    try:
        result = restore(given, settings, hooks)
    except Interrupted as stop:
        if job.alone:
            stop.saved = _unused_name(job.output)
            unfinished = Job(job.source, stop.saved, logged=job.logged, depth=job.depth)
            write_outputs(unfinished, stop.result, picture, warnings)
        raise
    write_outputs(job, result, picture, warnings)
    return result


def _streamed(job: Job, settings: Settings, loaded: Loaded, hooks: Hooks) -> Result | None:
    """None unless it is a large OME-Zarr, and nothing that is asked needs all of it at once."""
    here, options = job.located(), settings.degradation
    whole = job.reference, job.degraded, job.plot, job.candidates, job.planes
    arranged = options.simulate, options.axes, options.region is not None
    joined = options.interleaved > 1, options.boundary == "periodic", settings.solving.certify
    may_stream = settings.task.name in ("deblur", "denoise") and settings.execution.tile != "off"
    if any(whole + arranged + joined) or not may_stream:
        return None
    if formats.output_format(job.output) is not formats.ZARR or not (
        large := opened_if_large(here.source)
    ):
        return None
    from imrestore.batch.streaming import restore_in_blocks

    restore_into = partial(restore_in_blocks, here, *large, settings, loaded, hooks)

    def fill(folder: Path) -> None:
        result = restore_into(folder)
        result.summary.update(input=job.source, output=str(job.output), directory=job.directory)
        write_all(_companions(here, result))
        results.append(result)

    results: list[Result] = []
    write_all({here.output: Folder(fill)})
    return results[0]


def _unused_name(output: Path) -> Path:
    stem, extension = formats.stem(output.name).removesuffix(".restored"), formats.extension(output)
    names = (f"{stem}.interrupted{f'-{n}' if n > 1 else ''}{extension}" for n in count(1))
    return next(path for path in map(output.with_name, names) if not os.path.lexists(path))


def write_outputs(job: Job, result: Result, picture: Picture, earlier: list[str]) -> None:
    """`earlier` are the warnings of reading."""
    summary, data = result.summary, result.data
    summary.update(
        input=job.source, output="-" if job.piped else str(job.output), directory=job.directory
    )
    job = job.located()
    if data.layout.axes.count("c") > (picture.axes or "c").count("c"):
        picture = replace(picture, metadata=picture.metadata | {"dyes": data.dyes})
    if data.regridded:
        places = {a: d for a, d in picture.metadata.get("CFL", {}).items() if a not in "yx"}
        picture = replace(picture, metadata=picture.metadata | {"CFL": places})
    with collect_warnings() as warnings:
        warnings += earlier + summary["warnings"]
        outputs = [prepare(job.output, result.image, data.layout, picture, job.depth)]
        if job.degraded:
            pages, layout = data.companions["degraded"]()
            outputs.append(prepare(job.degraded, layout.join(pages), layout, picture))
        if job.maps:
            maps, layout = data.companions["maps"]()
            metadata = {"CFL": picture.metadata.get("CFL", {})}
            coils = Picture(layout.join(maps), layout.axes, None, metadata)
            outputs.append(Output(job.maps, coils))
        if job.foreground:
            pages, layout = data.companions["foreground"]()
            exact = formats.output_format(job.foreground) is formats.NPY
            floats = exact or picture.pixels.dtype.kind == "f"
            signed = job.depth == "float" or (job.depth == "same" and floats)
            moving = layout.join(pages if signed else abs(pages))
            outputs.append(prepare(job.foreground, moving, layout, picture, job.depth))
        summary.update(output_scale=outputs[0].scale, warnings=warnings)

        writers = {k: v for each in outputs for k, v in each.writers().items()}
        piped = writers.pop(job.output) if job.piped else None
        write_all(writers | _companions(job, result))
        if callable(piped):
            write_to_stdout(piped)


def _companions(job: Job, result: Result) -> dict[Path, Writer | Folder]:
    """The kernel, the figures and the logs."""
    data, writers = result.data, dict[Path, Writer | Folder]()

    def drawn_by(write: Callable[..., None], path: Path) -> Writer:
        extension, name = path.suffix[1:].lower(), Path(job.source).name
        return partial(write, extension=extension, result=result, name=name)

    if job.kernel and data.middle.kernel_grid:
        writers |= grid_writers(job.kernel, data.middle.kernel_grid)
    elif job.kernel:
        kernel = data.middle.kernel
        writers |= kernel_writers(job.kernel, np.ones((1, 1, 1)) if kernel is None else kernel)
    if job.plot:
        from imrestore.report.figure import write_figure

        writers[job.plot] = drawn_by(write_figure, job.plot)
    if job.candidates and result.readings:
        from imrestore.report.candidates import write_candidates

        writers[job.candidates] = drawn_by(write_candidates, job.candidates)
    elif job.candidates:
        result.summary["warnings"].append(
            f"{job.candidates.name} is not drawn, since the kernel was stated or measured, and "
            "no others were tried: --kernel auto:shake or auto:disk asks for a search"
        )
    if job.logged:
        writers[job.log] = partial(write_log, history=result.history)
        writers[job.summary] = partial(write_summary, summary=result.summary)
    return writers
