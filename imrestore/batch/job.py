"""Carry out one job: read, restore, write."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from imrestore.arrays import Array
from imrestore.batch.plan import Job
from imrestore.errors import collect_warnings
from imrestore.files.atomic import Writer, write_all
from imrestore.files.formats import output_format
from imrestore.files.images import holds_floats, read_picture, write_picture
from imrestore.files.picture import Picture
from imrestore.files.video import read_video
from imrestore.report.logs import write_log, write_summary
from imrestore.settings import Settings
from imrestore.tasks.background import separate
from imrestore.tasks.masks import transparent
from imrestore.tasks.restore import restore
from imrestore.tasks.result import Result
from imrestore.tasks.solving import Progress


def _with_file_facts(picture: Picture, settings: Settings) -> tuple[Picture, Settings]:
    """The picture, and the settings completed by what its file says."""
    settings = replace(settings, axes=settings.axes or picture.axes)
    if isinstance(settings.mask, str) and settings.mask == "alpha" and picture.alpha is not None:
        # The holes get filled, so the result is opaque.
        return replace(picture, alpha=None), replace(settings, mask=transparent(picture.alpha))
    return picture, settings


def run_job(
    task: str, job: Job, requested: Settings, loaded: Settings, progress: Progress | None = None
) -> Result:
    """`loaded` is `requested` with its kernel and mask files read."""
    with collect_warnings() as warnings:
        read = read_video if task == "background" else read_picture
        picture, settings = _with_file_facts(read(job.source), loaded)
        reference = read(job.reference).pixels if job.reference else None
        others: dict[Path, Array] = {}
        if task == "background":
            result, foreground = separate(picture.pixels, settings, reference, progress)
            if job.foreground:
                signed = holds_floats(job.foreground, picture)
                others[job.foreground] = foreground if signed else abs(foreground)
        else:
            result = restore(task, picture.pixels, settings, reference, progress)
        if job.degraded:
            others[job.degraded] = result._scene.layout.join(result._scene.degraded)
        summary = result.summary
        warnings += summary["warnings"]
        summary.update(input=job.source, output=str(job.output), warnings=warnings)
        summary.update(settings=requested.requested(task), directory=os.getcwd())

        writers: dict[Path, Writer] = {
            path: partial(write_picture, kind=output_format(path), values=values, like=picture)
            for path, values in ({job.output: result.image} | others).items()
        }
        if job.plot:
            from imrestore.report.figure import write_figure

            extension, name = job.plot.suffix[1:].lower(), Path(job.source).name
            writers[job.plot] = partial(write_figure, extension=extension, result=result, name=name)
        if job.logged:
            writers[job.log] = partial(write_log, history=result.history)
            writers[job.summary] = partial(write_summary, summary=summary)
        write_all(writers)
    return result
