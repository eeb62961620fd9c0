"""A recipe: all that is settled between measuring and solving, as plain data.

`tuning` makes one, and `pipeline.restore.solve` follows it. Each field is an option of the same
name, so a recipe is also a preset with no `auto` in it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from imrestore.measurements.base import Assumptions, Formation
from imrestore.options.groups import Solving
from imrestore.priors.model import Model
from imrestore.values import spelt


class Group(NamedTuple):
    """Channels that are solved together: all of them, or the one numbered `channel`."""

    assumptions: Assumptions
    model: Model
    channel: int | None = None
    white_noise: float | None = None
    """For the summary: the part of a Gaussian noise that is white, if not all of it is."""


class Recipe(NamedTuple):
    groups: tuple[Group, ...]
    solving: Solving
    formation: Formation = Formation()
    kind: str | None = None
    """`photograph` or `scientific`, if anything depended on it."""
    reasons: tuple[str, ...] = ()
    """Why `auto` chose as it did, as printed."""
    kernel_name: str | None = None
    """For the summary: a kernel that was found, as a spec or in words."""
    seed: int = 0

    def options(self) -> Mapping[str, Any]:
        """Under a preset's keys. Channels that differ are listed as A;B."""
        each = [group.assumptions._asdict() | group.model.options() for group in self.groups]
        columns = {name: [spelt(own[name]) for own in each] for name in each[0]}
        return {
            "kind": self.kind,
            "channels": "together" if self.groups[0].channel is None else "apart",
            **{name: v for name, v in self.formation._asdict().items() if v is not None},
            **{k: ";".join(map(str, v)) if len(set(v)) > 1 else v[0] for k, v in columns.items()},
            "tol": self.solving.tol,
        }
