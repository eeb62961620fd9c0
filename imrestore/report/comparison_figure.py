"""The figure of `imrestore compare`."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from imrestore.report.comparison import Run
from imrestore.report.figure import DOTS_PER_INCH, label
from imrestore.report.terminal import plain

_LEAST_EXCESS = 1e-7
"""Below this a curve shows only round-off."""
_LEAST_ISNR = -3
"""In decibels, so that a poor start does not set the scale."""
_WIDE_SWEEP = 10
"""Values that span this factor are drawn on a logarithmic axis."""
_UNEVEN_RACE = 30
"""So are runs of which one is this many times as long as another."""
_LEAST_SPAN = 0.5
"""Of the last ISNRs' axis, in decibels, so that equal pictures look equal."""
_LINES = "-", "--", ":", "-."
_COLOURS = 10
"""In matplotlib's cycle."""


def write_comparison(file: BinaryIO, extension: str, runs: Sequence[Run], name: str) -> None:
    """The objective, and the ISNR if known, against iterations, time and any sweep's value."""
    first = runs[0].row
    has_isnr = any(run.row["isnr"] is not None for run in runs)
    columns = 3 if first["sweep"] else 2
    figure = Figure(figsize=(4.4 * columns + 2.2, 7.5 if has_isnr else 4.2), layout="constrained")
    models = " or ".join(dict.fromkeys(run.row["model"] for run in runs))
    figure.suptitle(plain(f"{name}: {first['task']}, {models}"), parse_math=False)
    panels = figure.subplots(2 if has_isnr else 1, columns, squeeze=False)
    for row in panels:
        row[1].sharey(row[0])
    for column, x in enumerate(("iteration", "seconds")):
        _draw_curves(list(panels[:, column]), runs, x)
    if first["sweep"]:
        _draw_sweep(
            panels[0, 2], runs, "iterations_to_best", "iterations to within 0.1% of the best"
        )
        panels[0, 2].set_ylim(bottom=0)
        if has_isnr:
            _draw_sweep(panels[1, 2], runs, "isnr", "last ISNR (dB)")
            low, high = panels[1, 2].get_ylim()
            margin = max(_LEAST_SPAN - (high - low), 0) / 2
            panels[1, 2].set_ylim(low - margin, high + margin)
    legend = figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right upper")
    for text in legend.get_texts():
        text.set_parse_math(False)
    figure.savefig(file, format=extension, dpi=DOTS_PER_INCH)


def _distinct(runs: Sequence[Run], key: str) -> list[Any]:
    return list(dict.fromkeys(run.row[key] for run in runs))


def _line(number: int) -> str:
    return _LINES[number % len(_LINES)]


def _style(run: Run, runs: Sequence[Run]) -> dict[str, Any]:
    """Colours tell the algorithms apart; or in a sweep the values, and then dashes do."""
    row = run.row
    number = _distinct(runs, "algorithm").index(row["algorithm"])
    if not row["sweep"]:
        line = _line(number // _COLOURS)
        return {"color": f"C{number}", "linestyle": line, "label": row["algorithm"]}
    if sum(other.history is run.history for other in runs) > 1:  # It has no such parameter.
        return {"color": "black", "linestyle": _line(number), "label": row["algorithm"]}
    colour = f"C{_distinct(runs, 'value').index(row['value'])}"
    text = plain(f"{row['algorithm']}, {row['sweep'].rpartition('.')[2]} {row['value']}")
    return {"color": colour, "linestyle": _line(number), "label": text}


def _draw_curves(panels: Sequence[Axes], runs: Sequence[Run], x: str) -> None:
    """The objective in the first panel, and the ISNR in any second."""
    order = _distinct(runs, "algorithm")
    drawn = {id(run.history): run for run in runs}.values()
    for run in sorted(drawn, key=lambda run: order.index(run.row["algorithm"])):
        if run.history is None:
            continue
        style = _style(run, runs)
        excess = np.maximum(run.history["objective"] / (run.optimum or 1) - 1, _LEAST_EXCESS)
        panels[0].semilogy(run.history[x], excess, **style)
        for axes in panels[1:]:
            axes.plot(run.history[x], run.history["isnr"], **style)
    ends = [run.history[x][-1] for run in runs if run.history is not None]
    for axes in panels if max(ends) > _UNEVEN_RACE * min(ends) > 0 else ():
        axes.set_xscale("log")
    label(panels[0], x, "objective above the lowest known, relative")
    for axes in panels[1:]:
        label(axes, x, "ISNR (dB)")
        highest = max(np.nanmax(line.get_ydata()) for line in axes.lines)
        lowest = max(axes.get_ylim()[0], min(_LEAST_ISNR, highest - 1))
        axes.set_ylim(lowest, highest + (highest - lowest) / 20)


def _draw_sweep(axes: Axes, runs: Sequence[Run], key: str, title: str) -> None:
    """A column of the table against the swept value, with a line for each algorithm."""
    values = _distinct(runs, "value")
    try:
        places = [float(value) for value in values]
    except ValueError:
        places = list(range(len(values)))
    if min(places) > 0 and max(places) >= _WIDE_SWEEP * min(places):
        axes.set_xscale("log")
    for number, algorithm in enumerate(_distinct(runs, "algorithm")):
        rows = (run.row for run in runs if run.row["algorithm"] == algorithm)
        points = np.array([(places[values.index(row["value"])], row[key]) for row in rows], float)
        x, y = points[points[:, 0].argsort()].T
        colour = f"C{number // len(_LINES) - 1}" if number >= len(_LINES) else "black"
        axes.plot(x, y, color=colour, linestyle=_line(number), marker="o", label=algorithm)
    axes.set_xticks(places, [plain(value) for value in values], parse_math=False)
    axes.set_xticks([], minor=True)
    axes.legend(fontsize="small")
    label(axes, plain(runs[0].row["sweep"]), title)
