"""Stacks of stars and of spirals: partitions along kz, which an inverse FFT makes into slices."""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.estimate.mri.shot_layout import is_kz
from imrestore.layout import Layout
from imrestore.measurements.dataset import Input
from imrestore.measurements.mri.sampling import central
from imrestore.operators.fourier import centred_ifft_along

_SAME = 1e-4
"""Positions that differ by this share of their reach are the same but for round-off."""
_UNEVEN = "only a stack with the same shots in every partition is supported"


def with_partitions(
    array: Array, letters: str, shot_axes: tuple[int, int], places: Array | None
) -> str:
    """The letters, with z for an unnamed axis that is kz. A lone one is rather the coils'."""
    free = [a for a, letter in enumerate(letters) if letter == "?" and a not in shot_axes]
    free = [a for a in free if places is None or places.shape[a] == 1]
    needed = 1 if "c" in letters else 2
    if "z" in letters or len(free) < needed:
        return letters
    axis = next((a for a in free if is_kz(array, a)), None)
    return letters if axis is None else f"{letters[:axis]}z{letters[axis + 1 :]}"


def in_slices(
    layout: Layout, samples: Array, places: Array | None, given: Input, notes: list[str]
) -> tuple[Layout, Array, Array | None]:
    """(pages, coils, shots, readout) and their positions, with any partitions made into slices."""
    certain = given.volume and bool(given.off_grid)
    if places is not None and places.shape[-1] > 2:
        layout, samples, places = _stacked(layout, samples, places)
        certain = True
    if "z" not in layout.pages:
        return layout, samples, places
    sizes = layout.sizes if len(layout.pages) > 1 else (len(samples),)
    axis = layout.pages.index("z")
    stack = samples.reshape(*sizes, *samples.shape[1:])
    if not (certain or is_kz(stack, axis)):
        return layout, samples, places

    _require_same_shots(np.moveaxis(stack, axis, 0))
    notes.append("the scan is 3-D: it is reconstructed slice by slice along z")
    wanted = *[slice(None)] * axis, central(sizes[axis], given.size.get("z"))
    stack = centred_ifft_along(stack, axis)[wanted]
    if places is not None and len(places) > 1:
        places = places.reshape(*sizes, *places.shape[1:])[wanted].reshape(-1, *places.shape[1:])
    return Layout(layout.axes, stack.shape[:-3]), stack.reshape(-1, *samples.shape[1:]), places


def _require_same_shots(stack: Array) -> None:
    """Refuse (partitions, ..., coils, shots, readout) unless each partition measured the same
    shots, apart from empty ones at the ends."""
    acquired = np.asarray(stack.any(axis=(-3, -1)))
    used = np.flatnonzero(acquired.reshape(len(acquired), -1).any(axis=1))
    first, last = used[0], used[-1]
    if (acquired[first : last + 1] != acquired[first]).any():
        raise InputError(f"the partitions are rotated or skipped, and {_UNEVEN}: give slices")


def _stacked(layout: Layout, samples: Array, places: Array) -> tuple[Layout, Array, Array]:
    """Make the positions' third component an axis z of the pages, and keep the in-plane two."""
    outer, samples, places = _by_volume(layout, samples, places)
    volumes = len(samples)
    numbers, shots = _partitions(places)
    places = places[:, shots, :, :2]
    if abs(places - places[:, :1]).max() > _SAME * abs(places).max():
        raise InputError(f"the partitions are rotated, and {_UNEVEN}: give slices")

    depth = max(-2 * numbers.min(), 2 * numbers.max() + 1)
    stack = np.zeros((volumes, depth, shots.shape[1], *samples.shape[2:]), samples.dtype)
    stack[:, numbers + depth // 2] = samples[:, shots]
    stack = np.moveaxis(stack, -1, 2).reshape(volumes * depth, -1, *stack.shape[2:4])
    layout = Layout("".join(outer).replace("z", "n") + "zcyx", (*outer.values(), depth))
    return layout, stack, np.repeat(places[:, 0], depth if volumes > 1 else 1, 0)


def _by_volume(
    layout: Layout, samples: Array, places: Array
) -> tuple[dict[str, int], Array, Array]:
    """Merge the pages along which kz varies with the shots. The other pages count volumes.

    Returns the lengths of those others by letter, the samples as (volumes, shots, readout, coils),
    and the positions as (volumes, shots, readout, 3).
    """
    sizes = layout.sizes if len(layout.pages) > 1 else (len(samples),) * len(layout.pages)
    places = np.broadcast_to(places, (len(samples), *places.shape[1:]))
    kz = places[..., 2].reshape(*sizes, *places.shape[1:-1])
    outer = [axis for axis in range(len(sizes)) if not np.ptp(kz, axis).any()]
    volumes = math.prod(sizes[axis] for axis in outer)

    def merged(pages: Array) -> Array:
        spread = pages.reshape(*sizes, *pages.shape[1:])
        return np.moveaxis(spread, outer, range(len(outer))).reshape(volumes, -1, *pages.shape[-2:])

    lengths = {layout.pages[axis]: sizes[axis] for axis in outer}
    return lengths, merged(np.moveaxis(samples, 1, -1)), merged(places)


def _partitions(places: Array) -> tuple[Array, Array]:
    """Group the shots of (volumes, shots, readout, 3) by their kz.

    Returns each partition's number, counted from DC, and its shots as (partitions, shots).
    """
    kz = places[0, :, 0, 2]
    levels, counts = np.unique(kz, return_counts=True)
    if np.ptp(counts) or (places[..., 2] != kz[:, None]).any():
        raise InputError(f"the partitions differ in their shots, and {_UNEVEN}: give slices")
    # Levels may lie at whole steps or at half steps, and the halves round up.
    numbers = np.floor(levels / np.diff(levels).min() + 0.75).astype(int)
    return numbers, np.argsort(kz, kind="stable").reshape(len(levels), -1)
