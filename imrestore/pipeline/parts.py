"""Take one page, tile or streamed block through its stages."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import clock
from imrestore.functions.problem import Problem
from imrestore.measurements.base import Canvas, Measurement
from imrestore.options.groups import Solving
from imrestore.pipeline.executor import Progress, Unfinished, interruptible
from imrestore.pipeline.history import SUMS
from imrestore.pipeline.scores import squared_error
from imrestore.pipeline.stopping import settled
from imrestore.pipeline.tiles import Tile, core_values
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.recipe import Solve
from imrestore.solvers.driver import Rule
from imrestore.solvers.duality import Certificate
from imrestore.solvers.minimising import minimise
from imrestore.solvers.optimum import NearOptimum
from imrestore.solvers.registry import DEFAULT_ALGORITHM, find_algorithm
from imrestore.solvers.solution import Record, Solution

_LARGE_VOLUME = 2**23
"""Voxels on the canvas, from which exact values in the log would add several seconds."""


@dataclass(frozen=True)
class Part:
    """All that is needed to solve one page, or one tile of it."""

    measurement: Measurement
    stages: tuple[Solve, ...]
    units: Units
    solving: Solving
    place: tuple[int | slice, ...]
    """The page, the channels and any box."""
    tile: Tile | None = None
    truth: Array | None = None
    """Of what is kept."""

    @property
    def model(self) -> Model:
        """The last stage's."""
        return self.stages[-1].model

    def canvas(self, dtype: str) -> Canvas:
        return self.measurement.canvas(self.model.footprint, self.units.value, np.dtype(dtype))


class Solved(NamedTuple):
    picture: Array
    stop: str
    sums: Array
    """A row of `SUMS` for each iteration."""
    bounds: tuple[float, float] | None = None
    """The objective and a proven lower bound on its optimum."""
    optimum: float | None = None
    """As a reference run estimated it."""

    @classmethod
    def untouched(cls, picture: Array | None = None) -> Self:
        """The record of what needed no solving."""
        return cls(np.empty(0) if picture is None else picture, "converged", np.zeros(1, SUMS))


class Outcome(NamedTuple):
    """Of all the parts."""

    pages: Array
    solved: list[Solved]
    before: float = 0.0
    together: float | None = None
    """The seconds before the parts and, if they may have overlapped, those for them all."""
    tiles: int = 0
    descends: bool = False
    """Whether the objective ought to fall."""
    companions: Mapping[str, Array] = MappingProxyType({})
    """Other pages that the stages made, by name."""


def solve_part(part: Part, progress: Progress) -> Solved:
    """The last stage is logged, and takes the user's algorithm and limits."""
    measurement, units, solving = part.measurement, part.units, part.solving
    kept = part.tile.kept if part.tile else ()
    if measurement.blank:
        observed = measurement.observed[:, *kept]
        floats = observed.astype(np.result_type(observed, solving.dtype))
        return Solved.untouched(measurement.finish(floats, kept))

    def finished(output: Array) -> Array:
        return measurement.finish(units.restored(output), kept)

    recorder = Recorder(solving, units, part.truth, finished, progress)
    canvas = part.canvas(solving.dtype)
    guide = _guide(part, canvas, progress)
    budget = (
        None if solving.certify else part.stages[-1].stop.budget
    )  # A proof takes what it needs.
    iterations = min(solving.iterations, budget or solving.iterations)

    def stated_on(canvas: Canvas) -> Problem:
        return part.model.problem(measurement, canvas, units, guide, solving.start, iterations)

    problem = stated_on(canvas)
    problem.inner = bool(part.tile and part.tile.inner)
    certificate = None
    if solving.certify:
        certificate = Certificate(stated_on(part.canvas("float64")), solving.certify)
    stop = _stopping_rule(part, problem, progress)
    field = problem.output
    problem.output = lambda x: field(x)[:, *kept]
    problem.quick_values = _logs_roughly(part, problem)
    try:
        solution = recorder.run(problem, stop, budget, certificate)
    except KeyboardInterrupt:
        if recorder.latest is None:
            raise
        raise Unfinished(Solved(finished(recorder.latest), "interrupted", recorder.sums)) from None

    sums = recorder.sums
    if problem.quick_values:
        _correct_log(sums, part, problem, solution.x, canvas)
    bounds = (certificate.upper(solution.x), certificate.lower) if certificate else None
    optimum = stop.optimum if isinstance(stop, NearOptimum) and not part.tile else None
    picture = finished(problem.output(solution.x))
    return Solved(picture, solution.stop, sums, bounds, optimum and optimum * units.objective)


def _guide(part: Part, canvas: Canvas, progress: Progress) -> Array | None:
    """The result of the stages before the last, each of which guides the next.

    They take the default algorithm, and nothing is logged, which saves a third of their time.
    """
    guide = None
    for model, stop in part.stages[:-1]:
        problem = model.problem(part.measurement, canvas, part.units, guide)
        x = problem.start
        for iterate in islice(find_algorithm(DEFAULT_ALGORITHM).load()(problem), stop.budget):
            x = iterate.x
            progress("a first pass")
        guide = problem.feasible(x)
    return guide


def _stopping_rule(part: Part, problem: Problem, progress: Progress) -> float | Rule:
    """For the last stage. A certificate takes the place of its rule."""
    stop, solving = part.stages[-1].stop, part.solving
    if solving.certify or stop.rule is None:
        return stop.change
    if stop.rule == "optimum":
        distance = find_algorithm(solving.algorithm).distance
        waiting = partial(progress, "finding the optimum")
        return NearOptimum(problem, distance, solving.time_limit, waiting)
    rimmed = bool(part.tile and part.tile.rimmed)
    return settled(problem, part.measurement, part.model, part.units, solving.algorithm, rimmed)


def _logs_roughly(part: Part, problem: Problem) -> bool:
    """Whether the log takes the values that the solver has to hand, and is corrected afterwards.

    Those are of a tile with its overlap, and of x before it is clipped to its bounds. Measuring
    the exact ones at every iteration would cost half as much again.
    """
    large = part.measurement.is_volume and problem.start.size > _LARGE_VOLUME
    return bool(part.tile) or (large and not part.solving.seeks_optimum)


def _correct_log(sums: Array, part: Part, problem: Problem, last: Array, canvas: Canvas) -> None:
    """Make the first and last rows exact, and scale those between by the last one's factor.

    A tile's objective becomes that of its core, so that the tiles' add up to the picture's.
    """
    if not (sums["data_term"].any() or sums["penalty"].any()):
        return

    def correct(rows: Array, x: Array) -> None:
        if part.tile:
            spatial = part.model.footprint.block == 1
            exact = core_values(problem, x, part.tile, canvas.padding, spatial)
        else:
            exact = problem.parts(problem.values(x))
        for name, value in zip(("data_term", "penalty"), exact, strict=True):
            rows[name] *= value * part.units.objective / (rows[name][-1:].sum() or 1)

    if part.tile:
        correct(sums[:1], problem.feasible(problem.start))
    correct(sums[1:], last)


@dataclass
class Recorder:
    """Runs a solver, and keeps a row of sums for each iteration. Its clock starts when it is made.

    `truth` is compared with as many of the output's first entries, once they are `finished`.
    """

    solving: Solving
    units: Units
    truth: Array | None
    finished: Callable[[Array], Array]
    progress: Progress
    latest: Array | None = None

    def __post_init__(self) -> None:
        self._began, self._setup, self._rows = clock(), 0.0, list[tuple[float, ...]]()

    @property
    def sums(self) -> Array:
        return np.array(self._rows, SUMS)

    @interruptible()
    def run(
        self,
        problem: Problem,
        tol: float | str | Rule,
        budget: int | None,
        certificate: Certificate | None = None,
    ) -> Solution:
        solving = self.solving
        self._setup = clock() - self._began
        return minimise(
            problem,
            solving.algorithm,
            iterations=solving.iterations,
            tol=tol,
            budget=budget,
            time_limit=solving.time_limit,
            watch=self._watch,
            certified=certificate,
            **self.units.parameters(solving.algorithm, solving.parameters()),
        )

    def _watch(self, record: Record, output: Array) -> None:
        units, error = self.units, math.nan
        if self.truth is not None:
            error = squared_error(self.finished(output[: len(self.truth)]), self.truth)
        terms = record.data_term * units.objective, record.penalty * units.objective
        sizes = (record.change * record.size) ** 2, record.size**2
        skipped = math.nan if record.skipped is None else record.skipped
        self._rows.append((self._setup + record.seconds, *terms, *sizes, error, skipped))
        self.latest = output
        k = record.iteration
        self.progress(f"iteration {k}, change {record.change:.1e}" if k else "solving")
