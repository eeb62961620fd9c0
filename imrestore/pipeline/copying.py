"""`--model exemplar` in two stages: restore all but the wide holes, then copy texture there."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.estimate.wide_holes import copyable, has_sources, wide_holes
from imrestore.exemplar.completion import complete
from imrestore.functions.problem import Iterate, Problem
from imrestore.limits import require_memory
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.interpolation import interpolate
from imrestore.measurements.picture.pixels import Pixels
from imrestore.pipeline.executor import Progress
from imrestore.pipeline.history import SUMS, merged
from imrestore.pipeline.parts import Outcome, Recorder, Solved
from imrestore.priors.exemplar import Exemplar
from imrestore.priors.units import Units
from imrestore.recipe import Recipe

Solve = Callable[[Dataset[Pixels], Recipe], tuple[Dataset[Pixels], Outcome]]
_BYTES, _CHANNEL_BYTES, _HOLE_BYTES = 40, 12, 450
"""For each pixel, each of its channels, and each pixel of a wide hole, as measured."""


class _Rounds(Problem):
    """For the driver. x is the holes' pixels, and the objective is their energy."""

    def __init__(self, rounds: Iterator[tuple[Array, float]], units: Units) -> None:
        self._rounds, self._units = rounds, units
        super().__init__([], self._next().x, iterates=iter(self._next, None))

    def _next(self) -> Iterate:
        fill, self._energy = next(self._rounds)
        return Iterate(fill[:, None] / self._units.value)

    def values(self, x: Array) -> list[float]:
        return [self._energy / self._units.objective]

    def parts(self, values: object) -> tuple[float, float]:
        return 0.0, self._energy / self._units.objective


def solve_and_copy(
    data: Dataset[Pixels], recipe: Recipe, solve: Solve, progress: Progress
) -> tuple[Dataset[Pixels], Outcome]:
    """`solve` by the patch prior, and then copy."""
    wide, (prior,) = _holes_to_copy(data), recipe.groups[0].model.priors
    assert isinstance(prior, Exemplar)
    first = recipe._replace(solving=replace(recipe.solving, tol=f"budget:{prior.patch_budget}"))
    if recipe.groups[0].assumptions.noise != "exact" or not wide:
        taken, outcome = solve(data, first)
    elif all(n in wide and (page.known | wide[n]).all() for n, page in enumerate(data.pages)):
        dtype = np.result_type(data.middle.data, recipe.solving.dtype)
        pages, start = np.stack([page.data for page in data.pages], dtype=dtype), np.zeros(1, SUMS)
        taken, outcome = data, Outcome(pages, [Solved(np.empty(0), "budget", start)])
    else:
        aside = [_set_aside(page, wide.get(n)) for n, page in enumerate(data.pages)]
        taken, outcome = data, solve(replace(data, pages=aside), first)[1]
    return taken, _copied_into(outcome, wide, data, recipe, progress) if wide else outcome


def _holes_to_copy(data: Dataset[Pixels]) -> dict[int, Array]:
    """By page."""
    each = ((n, page, wide_holes(page)) for n, page in enumerate(data.pages))
    found = {n: wide for n, page, wide in each if wide.any() and has_sources(page, wide)}
    for holes in found.values():
        needed = holes.size * (_BYTES + _CHANNEL_BYTES * data.shape[1]) + _HOLE_BYTES * holes.sum()
        require_memory(float(needed), "crop the picture, or use --model patch")
    return found


def _set_aside(page: Pixels, holes: Array | None) -> Pixels:
    """With these holes as if known, which spares the first stage most of its work."""
    if holes is None or page.known is None:
        return page
    values = page.data.astype(np.result_type(page.data, np.float32))
    return replace(page, data=interpolate(values, page.known), known=page.known | holes)


def _copied_into(
    outcome: Outcome,
    wide: dict[int, Array],
    data: Dataset[Pixels],
    recipe: Recipe,
    progress: Progress,
) -> Outcome:
    """The log is that of the copying, with the first stage's last data term."""
    first, solved = merged([each.sums for each in outcome.solved])[-1], []
    stop = "interrupted" if any(each.stop == "interrupted" for each in outcome.solved) else None
    for n, holes in wide.items():
        page, known = outcome.pages[n], copyable(data.pages[n], holes)
        units = Units.of(data.pages[n].magnitude, quadratic=True)
        truth = None if data.truth is None else data.truth[n][:, None, holes]
        recorder = Recorder(recipe.solving, units, truth, units.restored, progress)
        try:
            if not stop:
                problem = _Rounds(complete(page, holes, known, recipe.seed, progress), units)
                tol = recipe.solving.tol
                solution = recorder.run(problem, 0.0 if isinstance(tol, str) else tol)
                page[:, holes], sums = units.restored(solution.x)[:, 0], recorder.sums
                sums["size"] += (
                    sum(energy(plane / units.value) for plane in page) - sums["size"][-1]
                )
                solved.append(Solved(np.empty(0), solution.stop, sums))
                continue
        except KeyboardInterrupt:
            stop = "interrupted"
        page[...] = interpolate(page, ~holes[None])
    if stop:
        return outcome._replace(solved=[each._replace(stop=stop) for each in outcome.solved])
    solved[0].sums["data_term"] += first["data_term"]
    before = outcome.before + (outcome.together or first["seconds"])
    return outcome._replace(solved=solved, before=before, together=None)
