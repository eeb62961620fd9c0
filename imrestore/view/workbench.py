"""All that the page can ask for, with no HTTP in it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.measurements.base import Window
from imrestore.pipeline.preview import Patch, whole_patch
from imrestore.view import descriptions
from imrestore.view.choices import Choices
from imrestore.view.display import Dials, Display, Square, marks_tile
from imrestore.view.document import Document
from imrestore.view.planes import Place, Planes
from imrestore.view.previews import Preview, Previews
from imrestore.view.saving import Saving

Emit = Callable[..., None]
"""Sends its keywords to the page as one event. It raises if the request has been cancelled."""


class Workbench:
    """`restore` and `save` run one at a time. The rest may be called beside them."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._first = Planes(document.first)
        self._stored = document.as_stored and Planes(document.as_stored)
        picture = document.picture
        self._previews = Previews(document)
        self._display = Display(self._before, picture.pixels.dtype, picture.metadata.get("icc"))
        self._candidates: list[dict[str, Any]] = []
        self.choices = Choices(document.task)
        """The latest, which a page that is reloaded starts from."""

    @property
    def _before(self) -> Planes:
        if self._stored:
            return self._stored
        latest = self._previews.latest
        return latest.planes if latest else self._first

    def state(self) -> dict[str, Any]:
        described = descriptions.of_input(self._document, self._before)
        return described | {"choices": self.choices.sent(), "candidates": self._candidates}

    def restore(self, choices: Choices, place: Place, view: Window, name: str, emit: Emit) -> None:
        """Restore a `view` of one plane. `name` is the output's, for the command."""
        try:
            run = self._document.run(choices)
            emit(command=Saving(self._document, run, name).command)
            preview = self._previews.under(run, choices, lambda status: emit(status=status))
            if choices.task == "deblur" and "kernel" not in choices.options:
                readings = preview.chosen.recipe.search.readings
                self._candidates = [descriptions.of_reading(each) for each in readings]
                emit(candidates=self._candidates)
            grid = self._first.data.shape[-2:]
            view = tuple(slice(*s.indices(size)[:2]) for s, size in zip(view, grid, strict=True))
            if preview.result:
                emit(**self._report(preview))
            restoring = self._previews.restoring(preview, place, view, lambda s: emit(status=s))
            for patch in restoring:
                self._announce(preview, patch, emit)
        except (InputError, ArithmeticError, MemoryError):
            self._previews.latest = None  # An older result must not pass for this one.
            raise

    def _announce(self, preview: Preview, patch: Patch, emit: Emit) -> None:
        kind = preview.chosen.recipe.kind or "scientific"
        self._display.settle(patch.pixels[0], "scan" if self._document.task == "mri" else kind)
        emit(**self._report(preview))

    def _report(self, preview: Preview) -> dict[str, Any]:
        assert preview.result is not None
        return {
            "report": descriptions.of_result(preview.result),
            "revision": preview.revision,
            "adjustable": self._display.adjustable,
        }

    def save(self, choices: Choices, name: str, replace: bool, emit: Emit) -> None:
        """Unless it may `replace` them, files that exist are only named."""
        run = self._document.run(choices)
        saving = Saving(self._document, run, name)
        if saving.existing and not replace:
            emit(existing=[path.name for path in saving.existing])
            return
        result = saving.save(lambda status: emit(status=status), lambda done: emit(done=done))
        emit(
            saved=[path.name for path in saving.files if path.exists()],
            command=saving.command,
            batch=saving.batch_command,
            report=descriptions.of_result(result),
        )
        # The page then shows what was saved. A streamed picture is not in memory.
        preview = self._previews.under(run, choices, lambda status: None)
        pages = result.data.layout.split(result.image)
        if pages.shape == preview.planes.data.shape:
            patch = whole_patch(range(len(pages)), pages)
            preview.patches = []
            preview.add(patch, result)
            self._previews.latest = preview
            self._announce(preview, patch, emit)

    def tile(
        self, layer: str, square: Square, place: Place, channel: int | None, dials: Dials
    ) -> bytes | None:
        """Of `before`, `after`, or the `mask` or `region` that was given. None if there is none."""
        if layer not in ("before", "after"):
            marks = self._document.given_marks(layer, self._first.page(place))
            shares = np.empty(0) if marks is None else square.sampled([((), marks[None])])
            return marks_tile(square.reduced(shares)[0]) if shares.size else None
        layers: list[tuple[Window, Array]] = [((), self._before.before(place))]
        if layer == "after" and (latest := self._previews.latest):
            layers += latest.layers(place)
        values = square.sampled(layers)
        return self._display.tile(square.reduced(values), channel, dials) if values.size else None
