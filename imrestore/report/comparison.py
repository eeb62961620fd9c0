"""The table of `imrestore compare`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.pipeline.result import Result

_NEAR_BEST = 1e-3
_OF_THE_RUN = (
    "algorithm",
    "stop",
    "target",
    "iterations",
    "seconds",
    "iterations_to_best",
    "seconds_to_best",
    "total_iterations",
    "total_seconds",
    "objective",
    "isnr",
    "psnr",
    "snr",
)
"""The first columns. Those of the problem follow, and then the sweep's."""
_SHOWN = {
    "algorithm": ("algorithm", ""),
    "value": ("", ""),
    "stop": ("stop", ""),
    "iterations": ("to common", "d"),
    "seconds": ("seconds", ".3f"),
    "iterations_to_best": ("to best", "d"),
    "seconds_to_best": ("seconds", ".3f"),
    "objective": ("objective", ".7g"),
    "isnr": ("ISNR", ".2f"),
}
"""The columns on the terminal, each with its heading and format. The sweep's name heads its own."""

Row = dict[str, Any]


class Run(NamedTuple):
    row: Row
    history: Array | None
    """None if it diverged."""
    optimum: float
    """The reference run's estimate, or else the lowest objective in its race."""


def _reached(history: Array, objective: float) -> tuple[int | None, float | None]:
    rows = np.flatnonzero(history["objective"] <= objective)
    return (int(rows[0]), float(history["seconds"][rows[0]])) if rows.size else (None, None)


def race_runs(
    entries: Sequence[tuple[str, str | None, Result | None]],
    problem: Mapping[str, Any],
    sweep: str | None,
) -> list[Run]:
    """From each algorithm, its value of the `sweep`, and its result unless it diverged.

    `problem` holds the summary's entries for what they all solved.
    """
    objectives = [result.history["objective"] for *_, result in entries if result]
    # One that never got below its start would make the race trivial.
    improved = [each for each in objectives if each.min() < each[0]]
    bests = [float(each.min()) for each in improved or objectives]
    best = min(bests, default=0.0)
    near_best = best * (1 + _NEAR_BEST)
    target = max([near_best, *bests])
    estimates = (result.summary["optimum"] for *_, result in entries if result)
    optimum = min([best, *filter(None, estimates)])
    weights = [key for key in problem if key.endswith("_weight")]
    shared = {key: problem[key] for key in ("task", "model", "noise", *weights)}
    runs = []
    for algorithm, value, result in entries:
        row: Row = dict.fromkeys(_OF_THE_RUN) | {"algorithm": algorithm, "stop": "diverged"}
        if result:
            summary = result.summary
            row["target"] = target
            row["iterations"], row["seconds"] = _reached(result.history, target)
            row["iterations_to_best"], row["seconds_to_best"] = _reached(result.history, near_best)
            row["total_iterations"] = summary["iterations"]
            row["total_seconds"] = summary["solve_seconds"]
            row |= {key: summary[key] for key in ("stop", "objective", "isnr", "psnr", "snr")}
        row |= shared | {"sweep": sweep, "value": value}
        runs.append(Run(row, result.history if result else None, optimum))
    return runs


def caption(rows: Sequence[Row]) -> str:
    targets = {row["target"] for row in rows} - {None}
    common = (
        f"the common objective {targets.pop():.7g}" if len(targets) == 1 else "a common objective"
    )
    goals = f"reach {common}, and to come within {_NEAR_BEST:.1%} of the best"
    return f"Iterations and seconds to {goals}."


def displayed(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The terminal's headings and cells."""
    sweep = rows[0]["sweep"]
    shown = {key: style for key, style in _SHOWN.items() if sweep or key != "value"}
    cells = [
        ["-" if row[key] is None else format(row[key], style[1]) for key, style in shown.items()]
        for row in rows
    ]
    return [heading or sweep for heading, _ in shown.values()], cells
