"""The figure of `--plot`. Figures are built without pyplot, which is slow and not thread-safe."""

from collections.abc import Callable
from functools import partial
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from imrestore.arrays import Array
from imrestore.estimate.deviation import robust_deviation
from imrestore.measurements.base import Section
from imrestore.measurements.picture.pixels import Pixels
from imrestore.pipeline.result import Result
from imrestore.pipeline.scores import scored
from imrestore.report.stretch import Stretch, with_wings
from imrestore.report.terminal import plain

_LONGEST_SIDE = 1500
"""Larger pictures are subsampled, since a panel has under 500 dots a side."""
# A blurred picture whose peaks are under this share of the result's would look black beside it.
_DIM = 0.5
_SHOWN_QUANTILES = 0.001, 0.999
"""So that hot pixels do not set the scale."""
_RESIDUAL_RANGE = 5
"""In deviations, each way. Noise alone never reaches it."""
DOTS_PER_INCH = 110

Panel = Callable[[Axes], None]
Column = list[Panel]
"""A picture's panel for each of its views."""


def _thinned(picture: Array) -> Array:
    step = -(-max(picture.shape[1:]) // _LONGEST_SIDE)
    return picture[:, ::step, ::step]


def show(axes: Axes, view: Section, title: str, low: float, high: float) -> None:
    """Draw with `low` black and `high` white."""
    values = scored(_thinned(view.values)).astype(np.float64)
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
    data, summary = result.data, result.summary
    scientific = summary.get("kind") == "scientific" and isinstance(data.middle, Pixels)
    columns = _scientific_columns(result) if scientific else _linear_columns(result)
    if summary["task"] == "mri":
        columns += _profile_over_time(result)
    rows = len(columns[0])

    figure = Figure(figsize=(4.2 * len(columns), 4.5 + 3 * rows), layout="constrained")
    title = f"{name}: {summary['task']}, {summary['model']}, {summary['algorithm']}"
    figure.suptitle(plain(title), parse_math=False)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.5 + 1.5 * rows, 2]).flat
    for column, places in zip(
        columns, top.subplots(rows, len(columns), squeeze=False).T, strict=True
    ):
        for panel, axes in zip(column, places, strict=True):
            panel(axes)
    _draw_curves(bottom, result)
    figure.savefig(file, format=extension, dpi=DOTS_PER_INCH)


def _middle_number(result: Result) -> int:
    """Of the page that is shown."""
    middle = result.data.middle
    return next(n for n, page in enumerate(result.data.pages) if page is middle)


def _pictures(result: Result) -> tuple[dict[str, Array], dict[str, Array]]:
    """By title: the diagrams, such as the kernel; and before, after and any reference."""
    data, isnr = result.data, result.summary["isnr"]
    middle = _middle_number(result)
    gain = "" if isnr is None else f" (ISNR {isnr:.2f} dB)"
    *diagrams, before = data.middle.panels().items()
    pictures = [before, ("after" + gain, data.layout.split(result.image)[middle])]
    if data.truth is not None:
        pictures.append(("reference", data.truth[middle]))
    return dict(diagrams), dict(pictures)


def _column(views: list[Section], title: str, low: float, high: float) -> Column:
    return [partial(show, view=view, title=title, low=low, high=high) for view in views]


def _linear_columns(result: Result) -> list[Column]:
    views = result.data.middle.views
    diagrams, pictures = _pictures(result)

    def span(picture: Array) -> Array:
        drawn = np.concatenate([scored(view.values).ravel() for view in views(picture)])
        drawn = drawn[np.isfinite(drawn)]
        return np.quantile(drawn.astype(np.float64) if drawn.size else 0, _SHOWN_QUANTILES)

    (caption, before), *later = pictures.items()
    shared, own = span(later[-1][1]), span(before)
    dim = own[1] < _DIM * shared[1]
    return [
        *(_column(views(each), title, 0, float(each.max())) for title, each in diagrams.items()),
        _column(views(before), caption + ", brightened" * bool(dim), *(own if dim else shared)),
        *(_column(views(each), title, *shared) for title, each in later),
    ]


def _profile_over_time(result: Result) -> list[Column]:
    """Of a scan's series: the row of the picture that changes most, in each frame."""
    data = result.data
    middle = _middle_number(result)
    pages = next(each for each in data.layout.series(len(data.pages)) if middle in each)
    if len(pages) < 2:
        return []
    frames = abs(data.layout.split(result.image)[list(pages), 0])
    row = int(frames.var(axis=0).sum(axis=1).argmax())
    profile = frames[:, row]
    view = Section("", profile[None], aspect=frames.shape[1] / len(pages))
    return [_column([view], f"row {row} over {len(pages)} frames, downwards", 0, profile.max())]


def _scientific_columns(result: Result) -> list[Column]:
    """The PSF, the pictures under one stretch, and the residual."""
    page = result.data.middle
    diagrams, pictures = _pictures(result)
    before, after, *_ = pictures.values()

    def drawn(picture: Array) -> list[Section]:
        return [view._replace(values=_thinned(view.values[:3])) for view in page.views(picture)]

    def values(picture: Array) -> Array:
        return np.hstack([view.values.reshape(len(view.values), -1) for view in drawn(picture)])

    seen, restored = values(before), values(after)
    if page.known is not None:
        seen = np.where(values(np.broadcast_to(page.known, page.shape)), seen, np.nan)
    # Dyes have nothing to do with each other, but colours must keep their balance.
    dyes = result.data.dyes
    stretches = list(map(Stretch.of, seen, restored)) if dyes else [Stretch.of(seen, restored)]

    def stretched(view: Section) -> Section:
        channels = [stretches[c % len(stretches)](each) for c, each in enumerate(view.values)]
        return view._replace(values=np.array(channels))

    columns = [
        _column(list(map(with_wings, page.views(each))), title.replace("kernel", "PSF"), 0, 1)
        for title, each in diagrams.items()
    ]
    for title, each in pictures.items():
        columns.append(_column(list(map(stretched, drawn(each))), f"{title}, asinh", 0, 1))
    exact = page.kernel is None and not result.summary["noise"]
    too_large = page.is_volume and result.summary["tiles"]  # The haze needs all of it at once.
    if not (exact or too_large):
        columns.append(_residual_column(page, after, result))
    return columns


def _residual_column(page: Pixels, after: Array, result: Result) -> Column:
    """Of the channels that are shown, added so that noise keeps its deviation."""
    from imrestore.report.residual import residual_of

    shown = after[: 3 if len(after) >= 3 else 1]
    values, in_deviations = residual_of(page, shown, result.summary)
    total = values.sum(axis=0) / np.sqrt(len(values))
    unit = 1.0 if in_deviations else robust_deviation(total[np.isfinite(total)]) or 1.0
    views = page.views(np.broadcast_to(total, page.shape))
    title = "residual / noise" if in_deviations else "residual"
    limit = _RESIDUAL_RANGE * unit
    return [partial(_show_signed, view=view, title=title, limit=limit) for view in views]


def _show_signed(axes: Axes, view: Section, title: str, limit: float) -> None:
    """Red is light that the result lacks, and blue light that it has too much of."""
    values = _thinned(view.values)[0]
    image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect=view.aspect)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.04, 1)))
    axes.set_title(title + view.place)
    axes.set_axis_off()


def _draw_curves(bottom: SubFigure, result: Result) -> None:
    data, history = result.data, result.history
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
