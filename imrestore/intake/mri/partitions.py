"""Stacks of stars and of spirals: partitions along kz, which an inverse FFT makes into slices."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.intake.mri.arrangement import central
from imrestore.layout import Layout
from imrestore.measurements.dataset import Input
from imrestore.operators.fourier import centred_ifft_along

_FEWEST, _GATHERED, _SYMMETRIC = 4, 2.0, 4.0
"""An axis is kz if it is this long, its power is this many times as concentrated as after the
transform, and the peak's neighbours agree to this factor. Free margins: slices and video frames
are far the other way, and coils have no symmetry."""
_SAME = 1e-4
"""Positions that differ by this share of their reach are the same but for round-off."""
_UNEVEN = "only a stack with the same shots in every partition is supported"


def _is_kz(array: Array, axis: int) -> bool:
    def shares(values: Array) -> Array:
        power = (abs(np.moveaxis(values, axis, 0)) ** 2).reshape(array.shape[axis], -1).sum(axis=1)
        return power / (power.sum() or 1)

    if (n := array.shape[axis]) < _FEWEST:
        return False
    array = array / (abs(array).max() or 1)
    before, after = shares(array), shares(centred_ifft_along(array, axis))
    if (peak := before.argmax()) not in (n // 2, (n - 1) // 2):
        return False
    low, high = sorted(before[[peak - 1, peak + 1]])
    level = high <= _SYMMETRIC * low or high < before[peak] / n
    return bool(level and before @ before > _GATHERED * (after @ after))


def with_partitions(
    array: Array, letters: str, shot_axes: tuple[int, int], places: Array | None
) -> str:
    """The letters, with z for an unnamed axis that is kz. A lone one is rather the coils'."""
    free = [a for a, letter in enumerate(letters) if letter == "?" and a not in shot_axes]
    free = [a for a in free if places is None or places.shape[a] == 1]
    if "z" in letters or len(free) + ("c" in letters) < 2:
        return letters
    axis = next((a for a in free if _is_kz(array, a)), None)
    return letters if axis is None else f"{letters[:axis]}z{letters[axis + 1 :]}"


def _stacked(layout: Layout, samples: Array, places: Array) -> tuple[Layout, Array, Array]:
    """With an axis z for the third component of the positions, and in-plane positions alone."""
    sizes = layout.sizes if len(layout.pages) > 1 else (len(samples),) * len(layout.pages)
    places = np.broadcast_to(places, (len(samples), *places.shape[1:]))
    places, samples = (
        a.reshape(*sizes, *a.shape[1:]) for a in (places, np.moveaxis(samples, 1, -1))
    )
    deep = [axis for axis in range(len(sizes)) if np.ptp(places[..., 2], axis).any()]
    others = [axis for axis in range(len(sizes)) if axis not in deep]
    count = int(np.prod([sizes[axis] for axis in others]))
    places, samples = (
        np.moveaxis(a, others, range(len(others))).reshape(count, -1, *a.shape[-2:])
        for a in (places, samples)
    )
    levels, shots = np.unique(kz := places[0, :, 0, 2], return_counts=True)
    if np.ptp(shots) or (places[..., 2] != kz[:, None]).any():
        raise InputError(f"the partitions differ in their shots, and {_UNEVEN}: give slices")
    numbers = np.floor(levels / np.diff(levels).min() + 0.75).astype(int)
    order = np.argsort(kz, kind="stable").reshape(len(levels), -1)
    depth = max(-2 * numbers.min(), 2 * numbers.max() + 1)
    stack = np.zeros((count, depth, order.shape[1], *samples.shape[2:]), samples.dtype)
    stack[:, numbers + depth // 2] = samples[:, order]
    places = places[:, order, :, :2]
    if abs(places - places[:, :1]).max() > _SAME * abs(places).max():
        raise InputError(f"the partitions are rotated, and {_UNEVEN}: give slices")
    pages = "".join(layout.pages[axis] for axis in others).replace("z", "n")
    layout = Layout(pages + "zcyx", (*(sizes[axis] for axis in others), depth))
    stack = np.moveaxis(stack, -1, 2).reshape(count * depth, -1, *stack.shape[2:4])
    return layout, stack, np.repeat(places[:, 0], depth if count > 1 else 1, 0)


def in_slices(
    layout: Layout, samples: Array, places: Array | None, given: Input, notes: list[str]
) -> tuple[Layout, Array, Array | None]:
    """(pages, coils, shots, readout) and their positions, with any partitions made into slices."""
    certain = given.volume and bool(given.off_grid)
    if places is not None and places.shape[-1] > 2:
        (layout, samples, places), certain = _stacked(layout, samples, places), True
    if "z" not in layout.pages:
        return layout, samples, places
    sizes = layout.sizes if len(layout.pages) > 1 else (len(samples),)
    axis, stack = layout.pages.index("z"), samples.reshape(*sizes, *samples.shape[1:])
    if not (certain or _is_kz(stack, axis)):
        return layout, samples, places
    acquired = np.asarray(np.moveaxis(stack, axis, 0).any(axis=(-3, -1)))
    first, *_, last = np.flatnonzero(acquired.reshape(len(acquired), -1).any(axis=1)).tolist() * 2
    if (acquired[first : last + 1] != acquired[first]).any():
        raise InputError(f"the partitions are rotated or skipped, and {_UNEVEN}: give slices")
    notes.append("the scan is 3-D: it is reconstructed slice by slice along z")
    wanted = *[slice(None)] * axis, central(sizes[axis], given.size.get("z"))
    stack = centred_ifft_along(stack, axis)[wanted]
    if places is not None and len(places) > 1:
        places = places.reshape(*sizes, *places.shape[1:])[wanted].reshape(-1, *places.shape[1:])
    return Layout(layout.axes, stack.shape[:-3]), stack.reshape(-1, *samples.shape[1:]), places
