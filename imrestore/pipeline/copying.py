"""The stage that copies texture into wide holes, by `imrestore.exemplar`."""

from collections.abc import Iterator

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.exemplar.completion import complete
from imrestore.functions.problem import Iterate, Problem
from imrestore.limits import require_memory
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.interpolation import interpolate
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.groups import Solving
from imrestore.pipeline.executor import Progress, interruptible
from imrestore.pipeline.history import merged
from imrestore.pipeline.parts import Outcome, Recorder, Solved
from imrestore.priors.units import Units
from imrestore.recipe import CopyTexture

# The memory that it needs, as measured.
_BYTES_PER_PIXEL = 40
_BYTES_PER_VALUE = 12
_BYTES_PER_HOLE_PIXEL = 450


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


def copy_texture(
    stage: CopyTexture, before: Outcome, data: Dataset[Pixels], solving: Solving, progress: Progress
) -> Outcome:
    """Fill the pages so far, in place. After Ctrl-C the holes that are left are filled smoothly.

    The log is that of the copying, with the last data term of the stage before.
    """
    waiting = {
        n: page.wide_holes for n, page in enumerate(data.pages) if page.wide_holes is not None
    }
    if not waiting:
        return before
    interrupted = any(each.stop == "interrupted" for each in before.solved)
    solved = []
    try:
        for n in [] if interrupted else list(waiting):
            truth = None if data.truth is None else data.truth[n]
            solved.append(_copy(stage, before.pages[n], data.pages[n], truth, solving, progress))
            del waiting[n]
    except KeyboardInterrupt:
        interrupted = True
    if interrupted:
        for n, holes in waiting.items():
            before.pages[n] = interpolate(before.pages[n], ~holes[None])
        return before._replace(solved=[each._replace(stop="interrupted") for each in before.solved])
    last = merged([each.sums for each in before.solved])[-1]
    solved[0].sums["data_term"] += last["data_term"]
    seconds = before.before + (before.together or last["seconds"])
    return before._replace(solved=solved, before=seconds, together=None)


@interruptible()
def _copy(
    stage: CopyTexture,
    picture: Array,
    page: Pixels,
    truth: Array | None,
    solving: Solving,
    progress: Progress,
) -> Solved:
    """Into the wide holes of one `picture`, which is the `page` as restored so far."""
    holes, sources = page.wide_holes, page.copyable
    assert holes is not None
    assert sources is not None
    needed = _BYTES_PER_PIXEL * holes.size + _BYTES_PER_VALUE * picture.size
    needed += _BYTES_PER_HOLE_PIXEL * int(holes.sum())
    require_memory(needed, "crop the picture, or use --model patch")

    units = Units.of(page.magnitude, quadratic=True)
    truth = None if truth is None else truth[:, None, holes]
    recorder = Recorder(solving, units, truth, units.restored, progress)
    quick = stage.small_holes == "quick"
    problem = _Rounds(complete(picture, holes, sources, stage.seed, quick, progress), units)
    solution = recorder.run(problem, stage.stop.change, stage.stop.budget)
    picture[:, holes] = units.restored(solution.x)[:, 0]
    sums = recorder.sums
    # ‖x‖² counts the known pixels too.
    sums["size"] += sum(energy(plane / units.value) for plane in picture) - sums["size"][-1]
    return Solved(np.empty(0), solution.stop, sums)
