"""Solve one page or tile."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.kernels.compiler import clock
from imrestore.settings import Settings
from imrestore.solvers.driver import Record, Rule, Solution, minimise
from imrestore.solvers.duality import Certificate
from imrestore.solvers.problem import Problem
from imrestore.tasks.models import Model
from imrestore.tasks.observations import Observation, Pixels
from imrestore.tasks.posing import Units, pose
from imrestore.tasks.quality import squared_error
from imrestore.tasks.stopping import Settled
from imrestore.tasks.tiles import Tile, core_parts

Progress = Callable[[int, float, float], None]
"""Told each iteration's number and change, and the share of the pieces that came before."""


class Piece(NamedTuple):
    """A solved page or tile."""

    picture: Array
    stop: str
    sums: Array
    """A row for each iteration, of figures that add up across pieces: seconds, data term, penalty,
    ‖xₖ − xₖ₋₁‖², ‖xₖ‖², the squared error and the skipped steps."""
    bounds: tuple[float, float] | None = None
    """The objective and a proven lower bound on its optimum."""


class Unfinished(KeyboardInterrupt):
    """Ctrl-C, with the piece as far as it got."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece


@dataclass(frozen=True)
class Work:
    """All that is needed to solve one piece."""

    observation: Observation
    model: Model
    units: Units
    time_limit: float | None
    truth: Array | None = None
    """Of the part that is kept."""
    page: int = 0
    tile: Tile | None = None


def solve(work: Work, progress: Progress | None = None) -> Piece:
    """Pose the problem and run the algorithm that the model's settings name."""
    model, units, settings = work.model, work.units, work.model.settings
    kept = (slice(None), *(work.tile.kept if work.tile else ()))

    def finished(output: Array) -> Array:
        return work.observation.finish(units.restored(output), kept)

    tracer = Tracer(settings, units, work.truth, progress, finished)
    problem = pose(work.observation, model, units)
    certificate = None
    tol: float | Rule = 0.0
    if settings.certify:
        double = replace(model, settings=replace(settings, precision="double"))
        certificate = Certificate(pose(work.observation, double, units), settings.certify)
    elif problem.schedule:
        tol = math.inf  # Iterates are provisional until the schedule ends.
    else:
        tol = Settled.of(problem, work.observation, model, units.value)
    frame = problem.output
    problem.output = lambda x: frame(x)[kept]
    try:
        solution = tracer.run(problem, tol, work.time_limit, certificate)
    except KeyboardInterrupt:
        if tracer.latest is None:
            raise
        raise Unfinished(Piece(finished(tracer.latest), "interrupted", tracer.sums)) from None
    bounds = (certificate.upper(solution.x), certificate.lower) if certificate else None
    sums = tracer.sums
    if work.tile and sums[:, 1:3].any():
        _count_core_only(sums, work, problem, solution.x)
    return Piece(finished(problem.output(solution.x)), solution.stop, sums, bounds)


def _count_core_only(sums: Array, work: Work, problem: Problem, x: Array) -> None:
    """Take the overlap out of a tile's objective: exactly at the start and the end.

    The rows between take the core's share from the end, since measuring it at every iteration
    would cost half as much again.
    """
    assert work.tile and isinstance(work.observation, Pixels)
    padding, spatial = work.observation.padding(work.model), work.model.block == 1
    for rows, point in ((sums[:1], problem.feasible(problem.start)), (sums[1:], x)):
        if len(rows):
            core = np.multiply(
                core_parts(problem, point, work.tile, padding, spatial), work.units.objective
            )
            rows[:, 1:3] *= core / np.where(rows[-1, 1:3], rows[-1, 1:3], 1)


class Tracer:
    """Runs a solver, and keeps a row of sums for each iteration. Its clock starts when it is made.

    `truth` is compared with as many of the output's first entries.
    """

    def __init__(
        self,
        settings: Settings,
        units: Units,
        truth: Array | None,
        progress: Progress | None,
        finished: Callable[[Array], Array],
    ) -> None:
        self._finished = finished
        self._settings, self._units, self._truth, self._progress = settings, units, truth, progress
        self._began, self._setup = clock(), 0.0
        self.latest: Array | None = None
        self._rows: list[tuple[float, ...]] = []

    @property
    def sums(self) -> Array:
        return np.array(self._rows)

    def run(
        self,
        problem: Problem,
        automatic_tol: float | Rule,
        time_limit: float | None,
        certificate: Certificate | None = None,
    ) -> Solution:
        settings = self._settings
        self._setup = clock() - self._began
        return minimise(
            problem,
            settings.algorithm,
            iterations=settings.iterations,
            tol=automatic_tol if isinstance(settings.tol, str) else settings.tol,
            time_limit=time_limit,
            watch=self._watch,
            certified=certificate,
            **self._units.parameters(settings.algorithm, settings.parameters()),
        )

    def _watch(self, record: Record, output: Array) -> None:
        units, error = self._units, math.nan
        if self._truth is not None:
            error = squared_error(self._finished(output[: len(self._truth)]), self._truth)
        terms = record.data_term * units.objective, record.penalty * units.objective
        sizes = (record.change * record.size) ** 2, record.size**2
        skipped = math.nan if record.skipped is None else record.skipped
        self._rows.append((self._setup + record.seconds, *terms, *sizes, error, skipped))
        self.latest = output
        if self._progress:
            self._progress(record.iteration, record.change, 0.0)
