"""Solve one page, and merge the pages' histories into one log."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.kernels.compiler import clock
from imrestore.settings import Settings
from imrestore.solvers.driver import Record, Rule, minimise
from imrestore.solvers.problem import Problem
from imrestore.tasks.models import Model
from imrestore.tasks.observations import Observation
from imrestore.tasks.posing import Units, pose
from imrestore.tasks.quality import FIGURES, Scorer, squared_error
from imrestore.tasks.stopping import Settled

Progress = Callable[[int, float], None]
"""Told each iteration's number and change."""


class Piece(NamedTuple):
    """A solved page."""

    picture: Array
    stop: str
    sums: Array
    """A row for each iteration, of figures that add up across pages: see `merged_log`."""


def solve(
    observation: Observation,
    model: Model,
    units: Units,
    truth: Array | None,
    time_limit: float | None,
    progress: Progress | None = None,
) -> Piece:
    """Pose the problem and run the algorithm that the model's settings name."""
    began = clock()
    problem = pose(observation, model, units)
    rule = Settled.of(problem, observation, model, units.value)
    piece = trace(problem, model.settings, units, rule, began, truth, time_limit, progress)
    return piece._replace(picture=observation.finish(piece.picture))


def trace(
    problem: Problem,
    settings: Settings,
    units: Units,
    automatic_tol: float | Rule,
    began: float,
    truth: Array | None,
    time_limit: float | None,
    progress: Progress | None,
) -> Piece:
    """Minimise, keeping a row of sums for each iteration. `truth` is of the output's first rows."""
    setup = clock() - began
    rows = []

    def watch(record: Record, output: Array) -> None:
        error = math.nan
        if truth is not None:
            error = squared_error(output[: len(truth)] * units.value, truth)
        terms = record.data_term * units.objective, record.penalty * units.objective
        sizes = (record.change * record.size) ** 2, record.size**2
        skipped = math.nan if record.skipped is None else record.skipped
        rows.append((setup + record.seconds, *terms, *sizes, error, skipped))
        if progress:
            progress(record.iteration, record.change)

    solution = minimise(
        problem,
        settings.algorithm,
        iterations=settings.iterations,
        tol=automatic_tol if isinstance(settings.tol, str) else settings.tol,
        time_limit=time_limit,
        watch=watch,
        **units.parameters(settings.algorithm, settings.parameters()),
    )
    return Piece(problem.output(solution.x) * units.value, solution.stop, np.array(rows))


def merged_log(pieces: Sequence[Piece], scorer: Scorer | None, head_start: float) -> Any:
    """The log of the whole. A piece that has stopped keeps its last values."""
    length = max(len(piece.sums) for piece in pieces)
    total = np.zeros((length, pieces[0].sums.shape[1]))
    for piece in pieces:
        total[: len(piece.sums)] += piece.sums
        total[len(piece.sums) :] += piece.sums[-1] * [1, 1, 1, 0, 1, 1, 1]
    seconds, data_term, penalty, moved, size, error, skipped = total.T
    columns = {
        "iteration": np.arange(length),
        "seconds": head_start + seconds,
        "objective": data_term + penalty,
        "data_term": data_term,
        "penalty": penalty,
        "change": np.sqrt(moved / np.where(size > 0, size, 1)),
        **(scorer.figures(error) if scorer else dict.fromkeys(FIGURES, error)),
    }
    if not np.isnan(skipped).all():
        columns["skipped"] = np.nan_to_num(skipped).astype(int)
    return np.rec.fromarrays(list(columns.values()), [(k, v.dtype) for k, v in columns.items()])
