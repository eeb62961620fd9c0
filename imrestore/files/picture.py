"""A picture as a file holds it."""

from dataclasses import dataclass, field
from typing import Any

from imrestore.arrays import Array


@dataclass(frozen=True)
class Picture:
    """Pixels as displayed, and what else the file had that an output should keep."""

    pixels: Array
    format: str
    axes: str | None = None
    """As `--axes`; None where the file does not say."""
    alpha: Array | None = None
    """Shaped like the pixels without their channel axis."""
    metadata: dict[str, Any] = field(default_factory=dict)
