"""Propose kernels in each light, judge them all, and refine only the winner."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from imrestore.compiled.threads import thread_map
from imrestore.estimate.blind import judge
from imrestore.estimate.blind.families import Candidate
from imrestore.estimate.blind.proposers import (
    FAINT_SHAKE,
    ISOTROPIC,
    SHAKE,
    STREAK,
    Bounds,
    Proposer,
)
from imrestore.estimate.blind.refine import finished
from imrestore.estimate.blind.shake import SEARCH_PASSES
from imrestore.estimate.blind.shapes import likeness, principal_axes
from imrestore.estimate.blind.symptoms import edge_sharpness
from imrestore.estimate.blind.view import View
from imrestore.measurements.base import Light
from imrestore.measurements.picture.pixels import Pixels

_CRISP_EDGES = 0.56
"""Over this `edge_sharpness` no kernel could clear the bar, so the search is spared."""
_PLAIN_RINGS = 0.04
"""With so much `Candidate.support` a disk's rings are plain, and no shake is sought."""
_NATURAL_ISOTROPIC = 0.86
_NATURAL_FREE_FORM = 1.6
"""A sharp photograph shows kernels of up to these deviations, in pixels."""
_SMEARED_ISOTROPIC = 1.2
_SMEARED_FREE_FORM = 4.5
"""Smeared edges are ramps, which no kernel of under these makes."""
_STILL_RUNNING = 0.02
"""A light that trails the best by more seldom wins by a faint shake, so none is sought in it."""
_WEAK = 0.03
"""A best score within this of the bar leaves in doubt whether the picture is blurred."""
_CLOSE = 0.01
_UNLIKE = 0.7
"""A rival within that of the best score leaves the kernel in doubt, if its `likeness` is less."""


class Trial(NamedTuple):
    """A candidate, as the judge found it."""

    candidate: Candidate
    family: str
    light: Light
    score: float
    """Over the bar, so that no blur has 0."""


class Verdict(NamedTuple):
    trials: list[Trial]
    """Best first, with one for each spec or family in each light. The winner is refined."""
    doubtful: bool = False

    @property
    def winner(self) -> Trial | None:
        return self.trials[0] if self.trials and self.trials[0].score > 0 else None


def search(
    parts: Sequence[Pixels], lights: Sequence[Light], family: str | None, bounds: Bounds, told: bool
) -> Verdict:
    """Weigh the readings of a photograph's blur.

    `parts` are crops in stored values: the one to search, and any that may contradict it. `family`
    limits the proposers. `told` is whether the user says that the picture is blurred.
    """
    views = {light: [View(part, light) for part in parts] for light in lights}
    first = views[lights[0]][0]
    edges = edge_sharpness(first.grey)
    if edges > _CRISP_EDGES and not told:
        return Verdict([])

    def tried(pairs: Iterable[tuple[Proposer, Light]]) -> list[Trial]:
        jobs = [(proposer, light) for proposer, light in pairs if family in (None, proposer.family)]
        work = SEARCH_PASSES * first.grey.values.size
        found = thread_map(
            lambda job: _trial(job[0], views[job[1]], bounds, None if told else edges), jobs, work
        )
        return [trial for trial in found if trial]

    trials = tried(product(ISOTROPIC, lights))
    if not any(trial.candidate.support > _PLAIN_RINGS for trial in trials):
        trials += tried(product([SHAKE], lights))
        leading = _leading(trials) or lights
        trials += tried([*product([FAINT_SHAKE], leading), *product([STREAK], lights)])
    bar = judge.bar(edges)
    streaks = (trial for trial in trials if trial.family == "streak")
    if told or any(judge.is_a_lamps(views[t.light][0], t.candidate) for t in streaks):
        bar = judge.BAR_IF_SURE
    # A free-form kernel is had again by naming its family, so is listed only if that would work.
    kept = (t for t in trials if t.candidate.spec or t.score > judge.BAR_IF_SURE)
    trials = [trial._replace(score=trial.score - bar) for trial in _best_of_each(list(kept))]

    verdict = Verdict(trials, _is_doubtful(trials))
    if (best := verdict.winner) and not best.candidate.spec:
        bounds.progress("refining the kernel")
        refined = finished(views[best.light][0], best.candidate.kernel, bounds.largest)
        trials[0] = best._replace(candidate=refined)
    return verdict


def _trial(
    proposer: Proposer, views: list[View], bounds: Bounds, edges: float | None
) -> Trial | None:
    """`edges` is None if the user's word stands above the picture's edges and its other parts."""
    view, *witnesses = views
    candidate = proposer.propose(view, bounds)
    if candidate is None or (edges is not None and _is_too_short(candidate, edges)):
        return None
    score = judge.score(view, candidate, proposer.family, [] if edges is None else witnesses)
    return Trial(candidate, proposer.family, view.light, score)


def _leading(trials: list[Trial]) -> list[Light]:
    """The lights in which a trial comes near to the best."""
    best = max((trial.score for trial in trials), default=0.0)
    return sorted({trial.light for trial in trials if trial.score > best - _STILL_RUNNING})


def _is_too_short(candidate: Candidate, edges: float) -> bool:
    """Whether it is too short to be the blur of a picture with such edges."""
    if edges < judge.SMEARED_EDGES:
        least = _SMEARED_ISOTROPIC if candidate.spec else _SMEARED_FREE_FORM
    else:
        least = _NATURAL_ISOTROPIC if candidate.spec else _NATURAL_FREE_FORM
    return principal_axes(candidate.kernel)[0] < least


def _best_of_each(trials: list[Trial]) -> list[Trial]:
    best: dict[tuple[str, Light], Trial] = {}
    for trial in sorted(trials, key=lambda each: -each.score):
        best.setdefault((trial.candidate.spec or trial.family, trial.light), trial)
    return list(best.values())


def _is_doubtful(trials: list[Trial]) -> bool:
    if not trials:
        return False
    best, *rivals = trials
    if best.score < _WEAK:
        return best.score > -_WEAK
    close = (rival for rival in rivals if rival.score > best.score - _CLOSE)
    return any(likeness(each.candidate.kernel, best.candidate.kernel) < _UNLIKE for each in close)
