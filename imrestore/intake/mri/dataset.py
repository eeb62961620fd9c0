"""Gather a scan's slices into a dataset, with the arrays that may be saved beside its result."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.layout import Layout
from imrestore.measurements.base import Window
from imrestore.measurements.dataset import Companion, Dataset, Input, as_companion, checked_truth
from imrestore.measurements.mri.coils import mixed
from imrestore.measurements.mri.scan import Scan


def dataset_of(
    slices: Sequence[Scan],
    layout: Layout,
    given: Input,
    notes: list[str],
    *,
    degraded: tuple[Array, Layout],
    settled: Mapping[str, Any],
    truth: Array | None = None,
    mixing: Array | None = None,
    window: Window = (),
) -> Dataset[Scan]:
    """Make the dataset of these slices, whose picture has the `layout`.

    `degraded` is the k-space as it is saved, and `truth` serves if no reference is given. The maps
    are saved within the `window`, and for the coils as they were before `mixing`.
    """
    if given.reference is not None:
        truth = checked_truth(given.reference, layout, (len(slices), *slices[0].shape))
    maps = [None if each.maps is None else each.maps[:, :, *window] for each in slices]
    companions: dict[str, Companion] = {
        "degraded": as_companion(*degraded),
        "maps": partial(maps_to_save, maps, mixing, layout),
    }
    return Dataset(slices, layout, truth, slices[0].real, companions, notes, settled=settled)


def maps_to_save(
    found: Sequence[Array | None], mixing: Array | None, layout: Layout
) -> tuple[Array, Layout]:
    """Each slice's sets of maps in turn, for the coils before `mixing`, and their layout."""
    slices = [maps for maps in found if maps is not None]
    if not slices:
        raise InputError("the scan has one coil, so there are no maps: drop --save-maps")
    if len(slices) < len(found):
        raise InputError("a slice has no coil maps: drop --save-maps")
    sets = max(map(len, slices))
    maps = np.concatenate([np.pad(m, [(0, sets - len(m))] + [(0, 0)] * 3) for m in slices])
    if mixing is not None:
        maps = mixed(maps, np.linalg.pinv(mixing))
    if sets > 1:
        saved = Layout(f"{layout.pages}mc{layout.grid}", (*layout.sizes, sets), layout.grid)
    else:
        saved = Layout(f"{layout.pages}c{layout.grid}", layout.sizes, layout.grid)
    return maps.astype(np.complex64), saved
