"""Proposers: each looks at one view of a picture, and offers a kernel or nothing.

None knows of the others, or decides whether the picture is blurred. That is for `judge.py`.
"""

from collections.abc import Callable
from typing import NamedTuple

from imrestore.estimate.blind.dark_rings import disk_from_rings
from imrestore.estimate.blind.families import Candidate, best_disk, best_gaussian
from imrestore.estimate.blind.shake import LARGEST_SHARE, find_shake
from imrestore.estimate.blind.shapes import centred_on
from imrestore.estimate.blind.streaks import find_streaks
from imrestore.estimate.blind.view import View

_STREAKS_JUDGED = 5
"""So many streaks, those of most gain, have their phase judged."""


class Bounds(NamedTuple):
    """What every proposer is told."""

    largest: int
    """The most pixels that the user lets a kernel span."""
    progress: Callable[[str], None]

    def longest(self, view: View) -> float:
        """The most that it may span in this view."""
        return min(self.largest, LARGEST_SHARE * min(view.grey.values.shape))


def _gaussian(view: View, bounds: Bounds) -> Candidate:
    return best_gaussian(view.evidence, bounds.longest(view))


def _likeliest_disk(view: View, bounds: Bounds) -> Candidate:
    return best_disk(view.evidence, bounds.longest(view))


def _ringed_disk(view: View, bounds: Bounds) -> Candidate | None:
    return disk_from_rings(view.evidence.periodogram, bounds.longest(view))


def _shake(view: View, bounds: Bounds) -> Candidate:
    return Candidate(centred_on(find_shake(view.grey, *bounds)))


def _faint_shake(view: View, bounds: Bounds) -> Candidate:
    return Candidate(centred_on(find_shake(view.grey, *bounds, l0_only=True)))


def _streak(view: View, bounds: Bounds) -> Candidate | None:
    """The lamp's streak that best explains the picture."""
    streaks = find_streaks(view.brightness, bounds.longest(view))
    shortlist = sorted(streaks, key=view.evidence.gain)[-_STREAKS_JUDGED:]
    return Candidate(centred_on(min(shortlist, key=view.evidence.cost))) if streaks else None


class Proposer(NamedTuple):
    family: str
    """As `--kernel auto:FAMILY` names it."""
    propose: Callable[[View, Bounds], Candidate | None]


ISOTROPIC = (
    Proposer("gaussian", _gaussian),
    Proposer("disk", _likeliest_disk),
    Proposer("disk", _ringed_disk),
)
SHAKE = Proposer("shake", _shake)
FAINT_SHAKE = Proposer("shake", _faint_shake)
STREAK = Proposer("streak", _streak)
