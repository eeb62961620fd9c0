"""Image completion by alternating minimisation (Wexler, Shechtman and Irani, 2007).

Each patch p that touches a hole is matched with a wholly known one, φ(p). The energy is

    E(u, φ) = Σₚ ‖u(p + ·) − u(φ(p) + ·)‖² + nearness·|φ(p) − p| + φ(p)'s distance from p's line,

with each term raised a little where φ(p) − p differs from its neighbours'.

A round lowers it over φ by PatchMatch, and over u by a vote of the patches. That runs from coarse
to fine, since only a coarse patch reaches from a hole's middle to its rim. The vote favours good
matches and those near the rim, so that structure grows inwards; E may then rise a little.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.compiled import patchmatch
from imrestore.compiled.patchmatch import HOLE, RADIUS, SIDE, UNUSED
from imrestore.compiled.threads import in_bands
from imrestore.exemplar.blending import Blending
from imrestore.exemplar.lines import Line, find_lines, line_costs
from imrestore.exemplar.pyramid import Colours, Level, pyramid

_ROUNDS, _FIRST_SEARCHES = (1, 4, 6, 10), 12
"""The rounds at each scale from the finest, where more are logged; the last serves all coarser
ones. And the searches that start a hole."""
_QUICK_SEARCHES = 3
_QUICK_ROUNDS = 3
"""Those of a quick start at the finest scale, where only small holes start. Matches soon spread
across such a hole, and on photographs more of either gains nothing."""
_WINDOW = 3
"""A hole's first patches are matched in a window whose deviation exceeds their depth by this."""
_NEARNESS = 0.01
"""The cost of copying from a picture's side away. It keeps far objects out of a hole's depths."""
_COHERENCE = 0.1
"""A cost rises by this share for each neighbour that copies elsewhere. Large pieces are sharp."""
_TEMPERATURE, _FALL, _DEEPEST = 2.0, 1.8, 1000
"""A patch's vote is exp(−cost / this times the costs' upper quartile), and falls by this factor
with each pixel of depth, as far as double precision allows."""


class _Scale:
    """The targets of one level, and their field."""

    def __init__(
        self, level: Level, scale: int, lines: list[Line], rng: np.random.Generator
    ) -> None:
        self.level, self._rng, self._way = level, rng, 1
        box = around(ndimage.find_objects((level.state == HOLE).view(np.uint8))[0], RADIUS)
        hole, corner = level.state[box] == HOLE, np.array([span.start for span in box])
        touching = ndimage.maximum_filter(hole, SIDE) & (level.state[box] != UNUSED)
        self.holes = (np.argwhere(hole) + corner).astype(np.int32, order="C")
        self.targets = (np.argwhere(touching) + corner).astype(np.int32, order="C")
        self.slots = np.full(level.state.shape, -1, np.int32)
        self.slots[*self.targets.T] = np.arange(len(self.targets))
        # Beyond the picture's edge nothing is known, so a hole there is no shallower for it.
        self._depths = ndimage.distance_transform_edt(~(touching & ~hole))[touching]
        self._lines = line_costs(lines, self.targets, scale)
        self._nearness = _NEARNESS / math.sqrt(level.state.size)
        self.field, self.origins = np.empty_like(self.targets), np.empty_like(self.holes)
        self.costs, self._distances = np.zeros(len(self.targets)), np.full(len(self.targets), -1.0)

    def start(self, coarser: "_Scale | None", searches: int) -> None:
        """From the coarser field, and where there is none from the known pixels around."""
        sources, sigmas = self.level.sources, self._depths + _WINDOW
        self.field[:] = np.unravel_index(sources.argmax(), sources.shape)
        if coarser:
            parents = coarser.slots[*((self.targets - RADIUS) // 2 + RADIUS).T]
            places = self.targets + 2 * (coarser.field - coarser.targets)[parents]
            places = places.clip(0, np.subtract(sources.shape, 1))
            inherited = (parents >= 0) & sources[*places.T]
            self.field[inherited], sigmas[inherited] = places[inherited], 0
        for _ in range(searches if sigmas.any() else 0):
            self.search(sigmas)

    def search(self, sigmas: Array | None = None) -> None:
        old, self.field, self._way = self.field, self.field.copy(), -self._way
        in_bands(
            patchmatch.search, len(old), len(old) * SIDE**3, *self.level, self.slots, self.targets,
            np.empty(0) if sigmas is None else sigmas, self._lines, self._nearness, _COHERENCE,
            int(self._rng.integers(2**62)), self._way, old, self.field, self.costs,
            self._distances,
        )  # fmt: skip

    def vote(self) -> None:
        typical = _TEMPERATURE * np.quantile(self.costs, 0.75) or math.inf
        weights = np.exp(-np.minimum(self.costs / typical, 30))  # No pixel is left without a vote.
        weights *= _FALL ** -np.minimum(self._depths, _DEEPEST)
        arrays = self.level.features, self.slots, self.holes, self.field, weights, self.origins
        in_bands(patchmatch.vote, len(self.holes), len(self.holes) * SIDE**2, *arrays)


def complete(
    picture: Array,
    holes: Array,
    known: Array,
    seed: int,
    quick: bool,
    progress: Callable[[str], None],
) -> Iterator[tuple[Array, float]]:
    """Yields, for each round at the finest scale, the (channels, pixels) of `holes`, and E.

    `picture` is (channels, rows, columns), and is read only where it is `known`. E is in its units
    squared. The result depends on the `seed`, and not on the number of threads. `quick` shortens
    the start of small holes.
    """
    rng, colours, pieces = (
        np.random.default_rng([seed, 2]),
        Colours.of(picture, known),
        ndimage.label(holes)[0],
    )
    levels = pyramid(picture, known, pieces, colours)
    lines, scale = find_lines(levels[0], pieces), None
    del pieces
    for n in reversed(range(count := len(levels))):
        coarser, scale = scale, _Scale(levels.pop(), 2**n, lines, rng)
        searches, rounds = _FIRST_SEARCHES, _ROUNDS[min(n, len(_ROUNDS) - 1) if coarser else -1]
        if quick and n == 0:
            searches, rounds = _QUICK_SEARCHES, min(rounds, _QUICK_ROUNDS)
        scale.start(coarser, searches)
        for _ in range(rounds):
            progress(f"copying texture, scale {count - n} of {count}")
            scale.vote()
            scale.search()
    assert scale is not None
    blend = Blending(scale.level, scale.holes)
    low = picture.min(axis=(1, 2), where=known, initial=np.inf)
    high = picture.max(axis=(1, 2), where=known, initial=-np.inf)
    while True:
        scale.vote()
        fill = colours.values(blend(scale.origins)).clip(low, high)
        scale.search()
        yield fill.T, float(scale.costs.sum()) * colours.unit**2
