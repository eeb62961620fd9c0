"""The table of `imrestore compare`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.pipeline.result import Result

_NEAR_BEST = 1e-3

# Each CSV column, and for those shown on the terminal a heading and a format.
COLUMNS = {
    "algorithm": ("algorithm", ""),
    "stop": ("stop", ""),
    "target": None,
    "iterations": ("to common", "d"),
    "seconds": ("seconds", ".3f"),
    "iterations_to_best": ("to best", "d"),
    "seconds_to_best": ("seconds", ".3f"),
    "total_iterations": None,
    "total_seconds": None,
    "objective": ("objective", ".7g"),
    "isnr": ("ISNR", ".2f"),
    "psnr": None,
}


def _reached(history: Array, objective: float) -> tuple[int | None, float | None]:
    rows = np.flatnonzero(history["objective"] <= objective)
    return (int(rows[0]), float(history["seconds"][rows[0]])) if rows.size else (None, None)


def comparison_rows(results: Mapping[str, Result | None]) -> tuple[list[dict[str, Any]], str]:
    """A row for each algorithm (None if it diverged), and a caption."""
    histories = [result.history["objective"] for result in results.values() if result]
    # One that never got below its start would make the race trivial.
    improved = [h for h in histories if h.min() < h[0]]
    bests = [float(h.min()) for h in improved or histories]
    near_best = min(bests, default=0.0) * (1 + _NEAR_BEST)
    target = max([near_best, *bests])
    rows = []
    for name, result in results.items():
        row: dict[str, Any] = dict.fromkeys(COLUMNS) | {"algorithm": name, "stop": "diverged"}
        if result:
            summary = result.summary
            row["iterations"], row["seconds"] = _reached(result.history, target)
            row["iterations_to_best"], row["seconds_to_best"] = _reached(result.history, near_best)
            row |= {key: summary[key] for key in ("stop", "objective", "isnr", "psnr")}
            row |= {"total_iterations": summary["iterations"], "target": target}
            row["total_seconds"] = summary["solve_seconds"]
        rows.append(row)
    goals = f"reach the common objective {target:.7g}, and to come within {_NEAR_BEST:.1%}"
    return rows, f"Iterations and seconds to {goals} of the best."


def displayed(rows: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The terminal's headings and cells."""
    shown = {key: style for key, style in COLUMNS.items() if style}
    cells = [
        ["-" if row[key] is None else format(row[key], style[1]) for key, style in shown.items()]
        for row in rows
    ]
    return [heading for heading, _ in shown.values()], cells
