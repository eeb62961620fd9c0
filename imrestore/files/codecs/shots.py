"""Non-Cartesian ISMRMRD acquisitions, gathered as shots with their trajectories."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.options.specs import Spec

_NAMED = {"radial": "radial", "goldenangle": "golden"}


def gathered(
    acquisitions: Array, pages: Array, count: int, kind: str
) -> tuple[Array, Array | Spec | None]:
    """(pages, coils, shots, samples), with 0 for the shots that a page lacks, and their positions.

    With none stored, the header's `kind` of trajectory may name them.
    """
    heads = acquisitions["head"]
    names = "active_channels", "number_of_samples", "discard_pre", "discard_post"
    sizes = np.unique(np.c_[*(heads[n] for n in (*names, "trajectory_dimensions"))], axis=0)
    if len(sizes) > 1:
        raise InputError("the scan's readouts differ in length or coils: give one kind of them")
    coils, length, before, after, components = sizes[0].tolist()
    kept = slice(before, length - after)
    data = np.zeros((count, coils, np.bincount(pages).max(), length), np.complex64)
    places = np.zeros((count, *data.shape[2:], components), np.float32)
    for page in range(count):
        own = acquisitions[pages == page]
        samples = [each.view(np.complex64).reshape(coils, length) for each in own["data"]]
        if samples:
            data[page, :, : len(own)] = np.stack(samples, axis=1)
        trajectories = np.stack(list((own if samples else acquisitions)["traj"]))
        places[page] = np.resize(trajectories, places.shape[1:])
    # A third component that is never negative is a density weight.
    if heads["idx"]["kspace_encode_step_2"].any() or (places[..., 2:] < 0).any():
        raise InputError(f"the scan is 3-D and {kind}: only 2-D ones are supported, so give slices")
    if components < 2:
        return data[..., kept], Spec(_NAMED[kind], {}) if kind in _NAMED else None
    places = places[:1] if (places == places[0]).all() else places
    return data[..., kept], places[:, :, kept, :2]
