"""Solve one page or tile."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import clock
from imrestore.functions.problem import Problem
from imrestore.measurements.base import Canvas, Measurement
from imrestore.options.groups import Solving
from imrestore.pipeline.executor import Progress, Unfinished
from imrestore.pipeline.history import SUMS
from imrestore.pipeline.scores import squared_error
from imrestore.pipeline.stopping import settled
from imrestore.pipeline.tiles import Tile, core_values
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.solvers.driver import Rule
from imrestore.solvers.duality import Certificate
from imrestore.solvers.minimising import minimise
from imrestore.solvers.optimum import NearOptimum
from imrestore.solvers.registry import DEFAULT_ALGORITHM, find_algorithm
from imrestore.solvers.solution import Record, Solution


@dataclass(frozen=True)
class Part:
    """All that is needed to solve one page, or one tile of it."""

    measurement: Measurement
    model: Model
    units: Units
    solving: Solving
    place: tuple[int, slice]
    """The page and the channels."""
    tile: Tile | None = None
    truth: Array | None = None
    """Of what is kept."""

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


def solve_part(part: Part, progress: Progress) -> Solved:
    measurement, model, units, solving = part.measurement, part.model, part.units, part.solving
    kept = part.tile.kept if part.tile else ()

    def finished(output: Array) -> Array:
        return measurement.finish(units.restored(output), kept)

    recorder = Recorder(solving, units, part.truth, finished, progress)
    canvas = part.canvas(solving.dtype)
    guide = _guide(part, canvas, progress)
    problem = model.problem(measurement, canvas, units, solving, guide)
    problem.inner = bool(part.tile and part.tile.inner)
    certificate, tol = None, solving.tol
    stop: float | Rule = 0.0 if isinstance(tol, str) else tol
    if solving.certify:
        exact = model.problem(measurement, part.canvas("float64"), units, solving, guide)
        certificate = Certificate(exact, solving.certify)
    elif tol == "optimum":
        distance = find_algorithm(solving.algorithm).distance
        waiting = partial(progress, "finding the optimum")
        stop = NearOptimum(problem, distance, solving.time_limit, waiting)
    elif str(tol).startswith("settled"):
        rimmed = bool(part.tile and part.tile.rimmed)
        stop = settled(problem, measurement, model, units, solving.algorithm, rimmed)
    field, problem.quick_values = problem.output, bool(part.tile)  # Its log is scaled below.
    problem.output = lambda x: field(x)[:, *kept]
    try:
        solution = recorder.run(problem, stop, certificate)
    except (KeyboardInterrupt, SystemError) as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):  # numba wraps a Ctrl-C that lands in its dispatcher.
            cause = cause.__cause__
        if recorder.latest is None or not isinstance(cause, KeyboardInterrupt):
            raise
        raise Unfinished(Solved(finished(recorder.latest), "interrupted", recorder.sums)) from None
    bounds = (certificate.upper(solution.x), certificate.lower) if certificate else None
    sums = recorder.sums
    if part.tile and (sums["data_term"].any() or sums["penalty"].any()):
        # The rows between the first and the last take the core's share from the last, since
        # measuring it at every iteration would cost half as much again.
        for rows, x in ((sums[:1], problem.feasible(problem.start)), (sums[1:], solution.x)):
            core = core_values(problem, x, part.tile, canvas.padding, model.footprint.block == 1)
            for name, value in zip(("data_term", "penalty"), core, strict=True):
                rows[name] *= value * units.objective / (rows[name][-1:].sum() or 1)
    optimum = stop.optimum if isinstance(stop, NearOptimum) and not part.tile else None
    picture = finished(problem.output(solution.x))
    return Solved(picture, solution.stop, sums, bounds, optimum and optimum * units.objective)


def _guide(part: Part, canvas: Canvas, progress: Progress) -> Array | None:
    """The result of the earlier passes that a prior wants before its own."""
    wanted = [prior.first_pass for prior in part.model.priors if prior.first_pass]
    if not wanted or part.solving.start != "observed":
        return None
    (prior, iterations), *_ = wanted
    earlier = replace(part, model=replace(part.model, priors=(prior,)))
    guide = _guide(earlier, canvas, progress)
    problem = earlier.model.problem(part.measurement, canvas, part.units, guide=guide)
    iterates, x = find_algorithm(DEFAULT_ALGORITHM).load()(problem), problem.start
    for iterate in islice(iterates, iterations):  # Nothing is logged, which saves a third.
        x = iterate.x
        progress("a first pass")
    return problem.feasible(x)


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

    def run(
        self, problem: Problem, tol: float | str | Rule, certificate: Certificate | None = None
    ) -> Solution:
        solving = self.solving
        self._setup = clock() - self._began
        return minimise(
            problem,
            solving.algorithm,
            iterations=solving.iterations,
            tol=tol,
            budget=solving.budget,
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
