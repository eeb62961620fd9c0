"""Nikon ND2, through nd2. Each stage position is a series."""

from pathlib import Path
from typing import Any

import nd2

from imrestore.files.geometry import optics_of, spacing_of, with_disk_pinhole
from imrestore.files.modality import mode_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack


def _names(file: Any) -> list[str]:
    loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    names = [point.name or "" for loop in loops for point in loop.parameters.points]
    return names if len(names) == file.sizes.get("P", 1) else [""] * file.sizes.get("P", 1)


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
        periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
    # The library gives a step of 1 where there is none.
    known = channels[0].volume.axesCalibrated if channels else (False,) * 3
    lengths = {a: (n * real, "µm") for a, n, real in zip("xyz", voxel, known, strict=True)}
    spacing = spacing_of(**lengths, t=(next(iter(periods), None), "ms"))
    optics = [_optics(each.microscope, each.channel) for each in channels]
    return stack(values, axes, spacing, [each.channel.name for each in channels], optics)
