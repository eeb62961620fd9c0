"""Restore what is on screen, and keep what can serve the next request."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise, product
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.base import Window
from imrestore.measurements.dataset import Dataset
from imrestore.options.declare import declared
from imrestore.options.groups import Degradation
from imrestore.pipeline.executor import Progress
from imrestore.pipeline.preview import Chosen, Patch, choose, restore_part
from imrestore.pipeline.restore import working
from imrestore.pipeline.result import Result
from imrestore.view.choices import Choices
from imrestore.view.document import Document, Run
from imrestore.view.planes import Place, Planes

CELL = 64
"""Windows are restored in whole cells of this side, which every tile's stride divides."""
_MOST_CELLS = 18
"""Along a window's side. A larger view comes in several, of a second or two each."""
_KEPT = 6
"""So many of the latest measurements and recipes are kept, so that going back is quick."""
_KEPT_BYTES = 2**30
"""The oldest patches go beyond this."""

_revisions = count(1)


@dataclass
class Preview:
    """What has been restored under one set of choices."""

    key: str
    chosen: Chosen
    planes: Planes
    patches: list[Patch] = field(default_factory=list)
    result: Result | None = None
    """That of the latest patch."""
    revision: int = 0
    """Another for each patch of any preview, so that the page knows when its tiles are stale."""

    def add(self, patch: Patch, result: Result) -> None:
        patches = [*self.patches, patch]  # A new list, since tiles are being drawn from the old.
        while len(patches) > 1 and sum(each.pixels.nbytes for each in patches) > _KEPT_BYTES:
            del patches[0]
        self.patches, self.result, self.revision = patches, result, next(_revisions)

    def layers(self, place: Place) -> list[tuple[Window, Array]]:
        """Each restored window of a plane, with its (channels, rows, columns)."""
        page = self.planes.page(place)
        return [
            (window, self.planes.plane_of(pixels[pages.index(page)], place))
            for pages, window, pixels in self.patches
            if page in pages
        ]

    def unrestored(self, place: Place, block: Window) -> Window | None:
        """The box round what is yet to be restored of a `block` of cells, in pixels."""
        grid = self.planes.data.shape[-2:]
        missing = np.zeros([-(-size // CELL) for size in grid], bool)
        missing[block] = True
        for window, _ in self.layers(place):
            missing[_cells(window)] = False
        if not missing.any():
            return None
        return tuple(
            slice(int(used.min()) * CELL, min((int(used.max()) + 1) * CELL, size))
            for used, size in zip(missing.nonzero(), grid, strict=True)
        )


class Previews:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._measured: dict[str, tuple[Dataset[Any], list[str]]] = {}
        self._chosen: dict[str, Chosen] = {}
        self.latest: Preview | None = None
        """What the page shows."""

    def under(self, run: Run, choices: Choices, progress: Progress) -> Preview:
        """The latest preview if it is for this run, or else an empty one."""
        key = _key(run, choices)
        if self.latest and self.latest.key == key:
            return self.latest
        strength = run.settings.values["strength"]
        but_strength = _key(run, choices, without={"strength"})
        earlier = self._chosen.get(but_strength)
        chosen = earlier and earlier.at_strength(strength)
        if chosen is None:
            data, warnings = self._measure(run, choices)
            progress("looking at the picture")
            chosen = choose(data, run.settings, progress)
            chosen.warnings[:0] = [*self._document.warnings, *warnings]
            _keep(self._chosen, but_strength, chosen)
        return Preview(key, chosen, Planes(chosen.data))

    def _measure(self, run: Run, choices: Choices) -> tuple[Dataset[Any], list[str]]:
        key = _key(run, choices, without=run.settings.values.keys() - declared(Degradation))
        if key not in self._measured:
            with working(run.settings) as warnings:
                _keep(self._measured, key, (self._document.measured(run), warnings))
        return self._measured[key]

    def restoring(
        self, preview: Preview, place: Place, view: Window, progress: Progress
    ) -> Iterator[Patch]:
        """Restore what the `view` lacks, from its middle outwards. Yields each part when shown."""
        for block in _blocks(view):
            if window := preview.unrestored(place, block):
                page = preview.planes.page(place)
                patch, result = restore_part(preview.chosen, page, window, progress)
                progress("drawing")  # The last chance for a newer request to cancel this one.
                preview.add(patch, result)
                self.latest = preview
                yield patch


def _key(run: Run, choices: Choices, without: Any = frozenset()) -> str:
    options = {k: v for k, v in run.settings.requested().items() if k not in without}
    return json.dumps([choices.task, options, choices.own_strokes], sort_keys=True, default=str)


def _keep(kept: dict[str, Any], key: str, value: Any) -> None:
    kept[key] = value
    while len(kept) > _KEPT:
        del kept[next(iter(kept))]


def _cells(window: Window) -> Window:
    """Those that it touches."""
    return tuple(slice(span.start // CELL, -(-span.stop // CELL)) for span in window)


def _blocks(view: Window) -> list[Window]:
    """The view's cells, in blocks of equal size, the most central first."""
    cells, lines = _cells(view), []
    for span in cells:
        blocks = -(-(span.stop - span.start) // _MOST_CELLS)
        cuts = np.linspace(span.start, span.stop, blocks + 1, dtype=int).tolist()
        lines.append([slice(*ends) for ends in pairwise(cuts)])

    def distance(block: Window) -> float:
        pairs = zip(block, cells, strict=True)
        return sum((a.start + a.stop - b.start - b.stop) ** 2 for a, b in pairs)

    return sorted(product(*lines), key=distance)
