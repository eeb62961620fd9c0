"""Carry out one job: read, restore, write."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from imrestore.arrays import Array
from imrestore.batch.plan import Job
from imrestore.errors import collect_warnings
from imrestore.files.atomic import Writer, write_all
from imrestore.files.formats import output_format
from imrestore.files.images import read_picture, write_picture
from imrestore.files.picture import Picture
from imrestore.report.logs import write_log, write_summary
from imrestore.settings import Settings
from imrestore.tasks.masks import transparent
from imrestore.tasks.restore import restore
from imrestore.tasks.solving import Progress


def read_input(source: str, settings: Settings) -> tuple[Picture, Settings]:
    """The picture, and the settings completed by what its file says."""
    picture = read_picture(source)
    settings = replace(settings, axes=settings.axes or picture.axes)
    if isinstance(settings.mask, str) and settings.mask == "alpha" and picture.alpha is not None:
        # The holes get filled, so the result is opaque.
        return replace(picture, alpha=None), replace(settings, mask=transparent(picture.alpha))
    return picture, settings


def picture_writer(path: Path, values: Array, like: Picture) -> Writer:
    return partial(write_picture, kind=output_format(path), values=values, like=like)


def run_job(
    task: str, job: Job, requested: Settings, loaded: Settings, progress: Progress | None = None
) -> dict[str, Any]:
    """Returns the summary. `loaded` is `requested` with its kernel and mask files read."""
    with collect_warnings() as warnings:
        picture, settings = read_input(job.source, loaded)
        reference = read_picture(job.reference).pixels if job.reference else None
        result = restore(task, picture.pixels, settings, reference, progress)
        summary = result.summary
        warnings += summary["warnings"]
        summary.update(input=job.source, output=str(job.output), warnings=warnings)
        summary.update(settings=requested.requested(task), directory=os.getcwd())

        writers: dict[Path, Writer] = {
            job.output: picture_writer(job.output, result.image, picture)
        }
        if job.degraded:
            scene = result._scene
            writers[job.degraded] = picture_writer(
                job.degraded, scene.layout.join(scene.degraded), picture
            )
        if job.plot:
            from imrestore.report.figure import write_figure

            extension, name = job.plot.suffix[1:].lower(), Path(job.source).name
            writers[job.plot] = partial(write_figure, extension=extension, result=result, name=name)
        if job.logged:
            writers[job.log] = partial(write_log, history=result.history)
            writers[job.summary] = partial(write_summary, summary=summary)
        write_all(writers)
    return summary
