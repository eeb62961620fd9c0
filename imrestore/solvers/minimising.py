"""`minimise`: check a problem and an algorithm, and hand them to the driver."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array, energy
from imrestore.errors import InputError
from imrestore.functions.adapting import adapted
from imrestore.functions.problem import Decomposition, Iterate, Problem
from imrestore.solvers.driver import Limits, Rule, Watch, drive
from imrestore.solvers.optimum import NearOptimum
from imrestore.solvers.registry import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    DEFAULT_ITERATIONS,
    EXACT_DISTANCE,
    find_algorithm,
)
from imrestore.solvers.solution import Record, Solution

OwnAlgorithm = Callable[..., Iterable[Iterate | Array]] | Iterable[Iterate | Array]
_DEFAULT_TOL = 1e-6


class _Method(NamedTuple):
    """An algorithm with its parameters, whether it is ours or the user's."""

    name: str
    iterates: Callable[[Problem], Iterator[Iterate]]
    remedy: str = "shorten its steps"
    distance: float = EXACT_DISTANCE


def minimise(
    problem: Problem,
    algorithm: str | OwnAlgorithm = DEFAULT_ALGORITHM,
    *,
    iterations: int = DEFAULT_ITERATIONS,
    tol: float | str | Rule = "auto",
    budget: int | None = None,
    time_limit: float | None = None,
    watch: Watch | None = None,
    certified: Callable[[Array], bool] | None = None,
    reference: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    **parameters: Any,
) -> Solution:
    """Run an algorithm on a problem, until the first of its limits.

    Parameters
    ----------
    problem : Problem
        The terms, and the start.
    algorithm : str or generator function
        A name from `imrestore list algorithms`, or your own. That is called with the problem and
        the `parameters`, and yields each new x, as an array or an `Iterate`.
    iterations : int
        The most to run.
    tol : float, str or function
        A number bounds the relative change of x, and 0 runs every iteration. "optimum" runs until
        the objective is near the optimum, as `--tol optimum` does. A function says from the
        history whether to stop. "auto" is 1e-6, or the end of a denoiser's levels.
    budget : int, optional
        A planned number of iterations, after which nothing is claimed.
    time_limit : float, optional
        In seconds.
    watch : function, optional
        Called with each record of the history and its x, off the clock.
    certified : function, optional
        Says of each x whether it is proved good enough.
    reference : array_like, optional
        The true x. It adds `isnr` and `snr` to the solution's log. Complex x is compared by its
        magnitude if this is real.
    observed : array_like, optional
        The x over which the ISNR is an improvement; by default the start.
    **parameters
        The algorithm's own, such as `alpha` or `step`.

    Returns
    -------
    Solution
        `x`, and the log of how it was reached.

    Raises
    ------
    InputError, DivergenceError
        With the cause and the cure. An operator whose adjoint is wrong is an `InputError`.

    Examples
    --------
    >>> problem = Problem([least_squares(blur, b), total_variation(0.1, like=b)], start=b)
    >>> solution = minimise(problem, "admm", tol="optimum", reference=truth)
    >>> solution.stop, bool(solution.log["isnr"][-1] > 3)
    ('converged', True)
    """
    problem = adapted(problem)
    if isinstance(algorithm, str):
        method = _our_method(algorithm, parameters, problem)
    else:
        method = _own_method(algorithm, parameters)
    if tol == "auto" and problem.schedule:
        tol, budget = 0.0, budget or len(problem.schedule)
    rule = _rule(tol, problem, method, time_limit)
    limits = Limits(iterations, rule, budget, time_limit, certified)
    scores = None if reference is None else _Scores(problem, reference, observed, watch)
    iterates = problem.iterates or method.iterates(problem)
    solution = drive(problem, iterates, limits, scores or watch, method.name, method.remedy)
    return replace(solution, scores=scores.columns()) if scores else solution


def _our_method(name: str, given: dict[str, Any], problem: Problem) -> _Method:
    algorithm = find_algorithm(name)
    parameters = algorithm.checked(given)
    algorithm.warn_outside_theory(parameters)
    if isinstance(problem, Decomposition) and not algorithm.blocks:
        able = ", ".join(name for name, other in ALGORITHMS.items() if other.blocks)
        raise InputError(f"{algorithm.name} cannot split a sum into parts: use {able}")
    if problem.schedule and not algorithm.denoisers:
        able = ", ".join(name for name, other in ALGORITHMS.items() if other.denoisers)
        raise InputError(f"{algorithm.name} cannot take a denoiser: use {able}")
    iterates = partial(algorithm.load(), **parameters)
    return _Method(algorithm.name, iterates, algorithm.remedy, algorithm.distance)


def _own_method(algorithm: OwnAlgorithm, parameters: dict[str, Any]) -> _Method:
    name = getattr(algorithm, "__name__", "the algorithm")

    def iterates(problem: Problem) -> Iterator[Iterate]:
        # Its start and its iterates are copies, since it may update x in place.
        own = problem.started_at(problem.start.copy())
        steps = algorithm(own, **parameters) if callable(algorithm) else algorithm
        if not isinstance(steps, Iterable) or isinstance(steps, np.ndarray):
            raise InputError(f"{name} is no iterator: make it yield each x, and not return one")
        for step in steps:
            iterate = step if isinstance(step, Iterate) else Iterate(step)
            if not isinstance(iterate.x, np.ndarray) or iterate.x.shape != problem.start.shape:
                raise InputError(
                    f"{name} must yield arrays of the start's shape, {problem.start.shape}"
                )
            yield iterate._replace(x=np.array(iterate.x, problem.start.dtype, order="C"))

    return _Method(name, iterates)


def _rule(
    tol: float | str | Rule, problem: Problem, method: _Method, time_limit: float | None
) -> Rule:
    if callable(tol):
        return tol
    if tol == "optimum":
        if not problem.convex:
            raise InputError("a denoiser has no objective, and so no optimum: leave tol unset")
        return NearOptimum(problem, method.distance, time_limit)
    largest = _DEFAULT_TOL if tol == "auto" else tol
    if isinstance(largest, str):
        raise InputError(f'tol must be a number, "optimum" or a function, not {tol!r}')
    return lambda history: largest > 0 and history[-1].change <= largest


class _Scores:
    """A `Watch` that compares each output with the reference, and then calls the user's own."""

    def __init__(
        self,
        problem: Problem,
        reference: ArrayLike,
        observed: ArrayLike | None,
        watch: Watch | None,
    ) -> None:
        start = problem.output(problem.start)
        baseline = start if observed is None else np.asarray(observed)
        self._truth = np.asarray(reference)
        for name, values in (("reference", self._truth), ("observed x", baseline)):
            if values.shape != start.shape:
                raise InputError(
                    f"the {name} has shape {values.shape}: give one of x's shape, {start.shape}"
                )
        self._truth = self._truth.astype(np.result_type(self._truth, float))
        self._observed_error = self._error(baseline)
        self._watch = watch
        self._errors: list[float] = []

    def _error(self, values: Array) -> float:
        by_magnitude = np.iscomplexobj(values) and not np.iscomplexobj(self._truth)
        return energy((abs(values) if by_magnitude else values) - self._truth)

    def __call__(self, record: Record, output: Array) -> None:
        self._errors.append(self._error(output))
        if self._watch:
            self._watch(record, output)

    def columns(self) -> dict[str, Array]:
        powers = {"isnr": self._observed_error, "snr": energy(self._truth)}
        with np.errstate(all="ignore"):
            return {k: 10 * np.log10(np.divide(power, self._errors)) for k, power in powers.items()}
