"""What the codecs of microscopes' files share: picking a series, and naming its axes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.geometry import Step, timed
from imrestore.files.picture import Admit, Picture, squeezed
from imrestore.layout import arranged

_LISTED = 8


def picked(path: Path, names: Sequence[str], wanted: str | None) -> int:
    """The series of FILE:N, counted from 0, or of FILE:NAME."""
    if not names:
        raise InputError(f"{path} holds no picture: give a file that does")
    if wanted is None and len(names) == 1:
        return 0
    if wanted and wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    if wanted and wanted in names:
        return names.index(wanted)
    listed = ", ".join(f"{n} {name}".strip() for n, name in enumerate(names[:_LISTED]))
    raise InputError(
        f"{path} holds {len(names)} series ({listed}{', …' * (len(names) > _LISTED)}): "
        f"pick one, as in {path.name}:0"
    )


def announce(admit: Admit, shape: Sequence[int], axes: str) -> None:
    """For `stack`'s axes."""
    sizes = dict(zip(axes.lower(), shape, strict=True))
    planes = sizes.get("t", 1) * sizes.get("z", 1)
    channels = math.prod(n for letter, n in sizes.items() if letter not in "tzyx")
    admit((planes, channels, sizes["y"], sizes["x"]), "zcyx")


def stack(
    values: Array,
    axes: str,
    spacing: Mapping[str, Step],
    names: Sequence[str | None] = (),
    optics: Sequence[Mapping[str, Any]] = (),
    position: Mapping[str, Step] | None = None,
    seconds: Sequence[float] | Array = (),
) -> Picture:
    """In OME's order. `axes` are t, z, y, x, and s for a colour camera's samples; any others make
    the channels together. `seconds` are the times of the time points."""
    dyes = "".join(letter for letter in axes if letter not in "tzyxs")
    values = arranged(values, axes, f"t{dyes}zyxs")
    shape = values.shape
    values = values.reshape(shape[0], count := math.prod(shape[1:-4]), *shape[-4:])
    colour = shape[-1] > 1
    values, order = squeezed(values, "tdzyxc" if colour else "tczyxs")
    metadata: dict[str, Any] = {
        "instrument": True,
        "dyes": not colour,
        "position": position,
        "channels": list(names) if len(names) == count and all(names) and not colour else None,
        "optics": optics if len(optics) in (1, count) else (),
    }
    steps = {axis: step for axis, step in spacing.items() if axis in order}
    metadata |= timed(steps, seconds if len(seconds) == shape[0] else ())
    return Picture(values, order, None, metadata)
