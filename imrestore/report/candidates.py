"""The contact sheet of `--candidates`: one crop, restored under each reading of the blur."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from imrestore.arrays import Array
from imrestore.estimate.crops import informative_crops
from imrestore.measurements.base import Section
from imrestore.measurements.dataset import Input
from imrestore.measurements.picture.pixels import Pixels
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.restore import restore
from imrestore.pipeline.result import Result
from imrestore.recipe import Reading
from imrestore.report.figure import DOTS_PER_INCH, show
from imrestore.report.terminal import plain
from imrestore.settings import Settings
from imrestore.tasks import TASKS

_SIDE = 400
"""Of the crop, in pixels. Each is drawn about pixel for pixel."""
_SIDE_IN_KERNELS = 4
"""A longer kernel needs a crop of so many of its sides."""
_COLUMNS = 3
_CAPTION_INCHES = 0.6
_KERNEL_INSET = (0.01, 0.01, 0.18, 0.18)
"""Its left, bottom, width and height, as shares of the panel."""
_KERNEL_GAMMA = 0.7
"""Shows a path's faint parts."""


def write_candidates(file: BinaryIO, extension: str, result: Result, name: str) -> None:
    """The readings are best first. That of no blur shows the crop as it is."""
    readings = result.readings
    side = max(_SIDE, *(_SIDE_IN_KERNELS * len(each.kernel) for each in readings))
    (crop,) = informative_crops(result.data.middle, 1, side)
    white = crop.curve.white if crop.curve else float(crop.observed.max())

    columns = min(len(readings), _COLUMNS)
    rows = -(-len(readings) // columns)
    width = _SIDE / DOTS_PER_INCH + 0.2
    height = width * crop.shape[1] / crop.shape[2] + _CAPTION_INCHES
    figure = Figure(figsize=(width * columns, height * rows + 0.4), layout="constrained")
    title = f"{name}: the choice is {result.summary['choice']}"
    figure.suptitle(plain(title), parse_math=False)
    for place, reading in enumerate(readings, 1):
        axes = figure.add_subplot(rows, columns, place)
        restored = _restored(crop, reading, result.summary["kind"])
        show(axes, Section("", restored), "", 0, white)
        chosen = ", chosen" if place == 1 else ""
        caption = f"{place}. {reading.name} (score {reading.score:.2f}{chosen})\n{reading.options}"
        axes.set_title(caption, fontsize=9)
        _inset_kernel(axes, reading.kernel)
    figure.savefig(file, format=extension, dpi=DOTS_PER_INCH)


def _restored(crop: Pixels, reading: Reading, kind: str) -> Array:
    """As the command would restore it, given the reading's kernel."""
    stored = crop.observed
    if reading.kernel.size == 1:
        return stored
    if crop.curve and crop.quantum:
        stored = stored.round().astype(np.min_scalar_type(int(crop.curve.white)))
    gamma = crop.curve.gamma if crop.curve else None
    given = Input(stored, {"kernel": reading.kernel}, axes="cyx", lossy=crop.lossy, gamma=gamma)
    options = {"light": reading.light, "kernel_width": 1, "kind": kind, "kernel": reading.kernel}
    return restore(given, Settings.parse(TASKS["deblur"], options), Hooks()).image


def _inset_kernel(axes: Axes, kernel: Array) -> None:
    if kernel.size > 1:
        inset = axes.inset_axes(_KERNEL_INSET)
        inset.imshow(kernel.clip(0) ** _KERNEL_GAMMA, cmap="gray", vmin=0)
        inset.set_axis_off()
