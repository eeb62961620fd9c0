"""What the user has chosen on the page. None of it can name a file."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from imrestore.options import specs
from imrestore.view.strokes import Stroke

_ADJUSTABLE = {"kernel", "kernel_width", "light", "strength", "model", "algorithm"}
MARKS = {"inpaint": "mask", "deblur": "region"}
"""The option that the brush paints, for each task that has one."""


class ForbiddenError(Exception):
    """A request that the page never makes, and that could reach another file."""


class Choices(NamedTuple):
    task: str
    options: Mapping[str, str] = {}
    """As they would be typed. They take the place of those that were."""
    strokes: Mapping[str, tuple[Stroke, ...]] = {}
    """For the mask, and for the region."""

    @classmethod
    def parse(cls, sent: Any) -> Self:
        """Values are left for the settings to check, which word their errors as the command's."""
        options = {str(name): str(value) for name, value in sent["options"].items()}
        if others := options.keys() - _ADJUSTABLE:
            raise ForbiddenError(f"the page cannot set {min(others)}: give it to imrestore view")
        kernel = options.get("kernel", "none")
        if ";" in kernel or not specs.is_spec("kernel", kernel):
            raise ForbiddenError("the page cannot name a kernel's file: give it to imrestore view")
        strokes = {
            kind: tuple(map(Stroke.parse, sent["strokes"].get(kind, ()))) for kind in MARKS.values()
        }
        return cls(str(sent["task"]), options, strokes)

    @property
    def own_strokes(self) -> tuple[Stroke, ...]:
        """Those that bear on this task."""
        return self.strokes.get(MARKS.get(self.task, ""), ())

    def sent(self) -> dict[str, Any]:
        """The inverse of `parse`."""
        strokes = {k: [s._asdict() for s in self.strokes.get(k, ())] for k in MARKS.values()}
        return {"task": self.task, "options": dict(self.options), "strokes": strokes}
