"""The figure of `--plot`. Figures are built without pyplot, which is slow and not thread-safe."""

from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from imrestore.arrays import Array
from imrestore.measurements.base import View
from imrestore.pipeline.result import Result
from imrestore.pipeline.scores import scored
from imrestore.report.terminal import plain

_LONGEST_SIDE = 1500
"""Larger pictures are subsampled, since a panel has under 500 dots a side."""
# A blurred picture whose peaks are under this share of the result's would look black beside it.
_DIM = 0.5
_SHOWN_QUANTILES = 0.001, 0.999
"""So that hot pixels do not set the scale."""
DOTS_PER_INCH = 110


def show(axes: Axes, view: View, title: str, low: float, high: float) -> None:
    """Draw with `low` black and `high` white."""
    picture = view.values
    step = -(-max(picture.shape[1:]) // _LONGEST_SIDE)
    values = scored(picture[:, ::step, ::step]).astype(np.float64)
    shown = np.clip((np.nan_to_num(values, nan=low) - low) / (high - low or 1), 0, 1)
    shown = np.moveaxis(shown[:3], 0, -1) if len(shown) >= 3 else shown[0]
    axes.imshow(shown, cmap="gray", vmin=0, vmax=1, aspect=view.aspect)
    axes.set_title(title + view.place)
    axes.set_axis_off()


def label(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.3)
    if x == "iteration" and axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def write_figure(file: BinaryIO, extension: str, result: Result, name: str) -> None:
    """Before, after and the convergence curves; of several pages, the middle one is shown."""
    data, history, summary = result.data, result.history, result.summary
    middle = len(data.pages) // 2
    gain = "" if summary["isnr"] is None else f" (ISNR {summary['isnr']:.2f} dB)"
    *diagrams, before = data.middle.panels().items()
    pictures = [before, ("after" + gain, data.layout.split(result.image)[middle])]
    if data.truth is not None:
        pictures.append(("reference", data.truth[middle]))
    views = data.middle.views
    rows = len(views(before[1]))

    def span(picture: Array) -> Array:
        drawn = np.concatenate([scored(view.values).ravel() for view in views(picture)])
        drawn = drawn[np.isfinite(drawn)]
        return np.quantile(drawn.astype(np.float64) if drawn.size else 0, _SHOWN_QUANTILES)

    shared, own = span(pictures[-1][1]), span(before[1])
    dim = own[1] < _DIM * shared[1]
    pictures[0] = before[0] + ", brightened" * bool(dim), before[1]
    ranges: list[Any] = [(0, float(each.max())) for _, each in diagrams]
    ranges += [own if dim else shared] + [shared] * (len(pictures) - 1)

    figure = Figure(figsize=(4.2 * len(diagrams + pictures), 4.5 + 3 * rows), layout="constrained")
    title = f"{name}: {summary['task']}, {summary['model']}, {summary['algorithm']}"
    figure.suptitle(plain(title), parse_math=False)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.5 + 1.5 * rows, 2]).flat
    columns = top.subplots(rows, len(diagrams + pictures), squeeze=False).T
    for column, (caption, each), ends in zip(columns, diagrams + pictures, ranges, strict=True):
        for axes, view in zip(column, views(each), strict=True):
            show(axes, view, caption, *ends)

    # A denoiser has no value, and what is left of the objective need not fall.
    alone = history["data_term"].any() and not history["penalty"].any()
    curves = {"objective": "data term" if alone else "objective", "change": "change"}
    if data.truth is not None:
        curves["isnr"] = "ISNR (dB)"
    for axes, column in zip(bottom.subplots(1, len(curves)), curves, strict=True):
        axes.plot(history["iteration"], history[column])
        if column != "isnr" and (history[column] > 0).any():
            axes.set_yscale("log")
        label(axes, "iteration", curves[column])
    figure.savefig(file, format=extension, dpi=DOTS_PER_INCH)
