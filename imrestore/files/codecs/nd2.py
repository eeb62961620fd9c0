"""Nikon ND2, through nd2. Each stage position is a series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import nd2

from imrestore.files.geometry import Step, optics_of, position_of, spacing_of, with_disk_pinhole
from imrestore.files.modality import mode_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack


def _points(file: Any) -> list[Any]:
    """Each series' stage position, or None."""
    loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    points, count = [p for loop in loops for p in loop.parameters.points], file.sizes.get("P", 1)
    return points if len(points) == count else [None] * count


def _names(file: Any) -> list[str]:
    return [(point and point.name) or "" for point in _points(file)]


def _position(point: Any) -> dict[str, Step]:
    stage = point.stagePositionUm if point else ()
    return position_of(**{a: (at, "µm") for a, at in zip("xyz", stage, strict=False)})


def _period(file: Any) -> float | None:
    """In milliseconds; None if the time-lapse has several phases, or ran as fast as it could."""
    loops = {loop.type: loop.parameters for loop in file.experiment}
    phases = loops["NETimeLoop"].periods if "NETimeLoop" in loops else [loops.get("TimeLoop")]
    return (phases[0].periodMs or None) if len(phases) == 1 and phases[0] else None


def _seconds(file: Any, position: int) -> list[float]:
    """When each time point's first frame was taken, if the file says."""
    first: dict[int, int] = {}
    for frame, place in enumerate(file.loop_indices):
        if place.get("P", 0) == position:
            first.setdefault(place["T"], frame)
    try:
        frames = map(file.frame_metadata, first.values())
        return [each.channels[0].time.relativeTimeMs / 1000 for each in frames]
    except (AttributeError, LookupError):
        return []


def _optics(microscope: Any, channel: Any) -> dict[str, Any]:
    optics = optics_of(
        microscope.objectiveNumericalAperture,
        microscope.immersionRefractiveIndex,
        channel.emissionLambdaNm,
        channel.excitationLambdaNm,
        mode_of(*microscope.modalityFlags, name=channel.name),
    )
    magnification = microscope.objectiveMagnification
    return with_disk_pinhole(optics, microscope.pinholeDiameterUm, magnification)


def series(path: Path) -> list[str]:
    with nd2.ND2File(path) as file:
        return _names(file)


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with nd2.ND2File(path) as file:
        position, axes = picked(path, _names(file), variable), "".join(file.sizes).lower()
        announce(admit, tuple(1 if a == "P" else n for a, n in file.sizes.items()), axes)
        values, voxel = file.asarray(position), file.voxel_size()
        channels = getattr(file.metadata, "channels", None) or []
        period, place = _period(file), _position(_points(file)[position])
        seconds = _seconds(file, position) if "t" in axes and not period else []
        layers = ("its binary layers",) if not file.is_legacy and file.binary_data else ()
        if "s" in axes and not file.is_legacy:  # A colour camera's samples are blue, green, red.
            values = values[..., ::-1]
    # The library gives a step of 1 where there is none.
    known = channels[0].volume.axesCalibrated if channels else (False,) * 3
    lengths = {a: (n * real, "µm") for a, n, real in zip("xyz", voxel, known, strict=True)}
    spacing = spacing_of(**lengths, t=(period, "ms"))
    optics = [_optics(each.microscope, each.channel) for each in channels]
    names = [each.channel.name for each in channels]
    return replace(stack(values, axes, spacing, names, optics, place, seconds), passed_over=layers)
