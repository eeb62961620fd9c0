"""Receiver coils: whitening and compression as the user asks, and the maps that a user gives."""

from itertools import combinations

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.estimate.mri.coils import FEWEST_COILS, compression_matrix, whitening_matrix
from imrestore.layout import Labelled, Layout

_ORTHOGONAL = 1e-2
"""Sets of maps may overlap by this share of the greatest power, for round-off. A free margin."""
_MAP_AXES = {2: ["yx"], 3: ["cyx", "yxc"], 4: ["zcyx", "zyxc", "yxcz"]}
"""The orders in which given maps are tried, by their number of axes."""


def whitening(noise: Array | None, coils: int) -> Array | None:
    """The matrix that whitens so many coils, or None if there is no usable noise scan."""
    if noise is None:
        return None
    white = whitening_matrix(noise) if len(noise) == coils else None
    if white is None:
        warn("the noise scan is too short or empty, so the coils are not whitened")
    return white


def compressing(
    samples: Array, white: Array | None, wanted: str | int, notes: list[str]
) -> Array | None:
    """`white`, followed by the compression of (pages, coils, ...) to the `wanted` virtual coils."""
    count = samples.shape[1]
    if not isinstance(wanted, str):
        return white if count <= wanted else compression_matrix(samples, white, wanted)
    if wanted == "all" or count <= FEWEST_COILS:
        return white
    matrix = compression_matrix(samples, white)
    kept = len(matrix)
    notes.append(f"the {count} coils are compressed to {kept} (--virtual-coils {kept})")
    return matrix


def too_small_to_calibrate() -> InputError:
    """The error for a scan from which no coil maps can be estimated."""
    return InputError(
        "the fully sampled centre of k-space is too small to calibrate the coils: "
        "measure at least 9×9 (24×24 is better), or give --coil-maps"
    )


def given_maps(
    source: Array | Labelled, layout: Layout, shape: tuple[int, ...], coils: int | None
) -> Array:
    """Read `--coil-maps` as (pages, sets, coils, rows, columns), for data of `shape`.

    They must have so many `coils`, unless that is None.
    """
    pages, _, rows, columns = shape
    values = _map_values(source, layout, pages)
    maps = _laid_out(values, (rows, columns), coils)
    if maps is None:
        raise InputError(
            f"--coil-maps has shape {values.shape}: give finite, non-zero maps of shape "
            f"({coils or 'coils'}, {rows}, {columns})"
        )
    own_for_each_page = len(maps) % pages == 0
    maps = maps.reshape(pages if own_for_each_page else 1, -1, *maps.shape[1:])
    _require_orthogonal(maps)
    return np.broadcast_to(maps, (pages, *maps.shape[1:]))


def _map_values(source: Array | Labelled, layout: Layout, pages: int) -> Array:
    """The maps with at most four axes, in the order of the data's pages if a file names theirs."""
    if isinstance(source, Labelled):
        matched = layout.matched(source, pages, "m")
        if matched is not None:
            return matched
        source = source.values
    return source.reshape(-1, *source.shape[-3:]) if source.ndim > 4 else source


def _laid_out(values: Array, grid: tuple[int, int], coils: int | None) -> Array | None:
    """Finite, non-zero maps as (pages × sets, coils, rows, columns); None if they do not fit."""
    if not (values.dtype.kind in "uifc" and np.isfinite(values).all() and values.any()):
        return None
    for axes in _MAP_AXES.get(values.ndim, []):
        maps = Layout(axes).split(values).astype(np.complex128)
        if maps.shape[2:] == grid and (not coils or maps.shape[1] == coils):
            return maps
    return None


def _require_orthogonal(maps: Array) -> None:
    """Refuse (pages, sets, coils, rows, columns) whose sets overlap at any pixel."""
    for i, j in combinations(range(maps.shape[1]), 2):
        overlap = abs((maps[:, i].conj() * maps[:, j]).sum(axis=1)).max()
        if overlap > _ORTHOGONAL * abs(maps).max() ** 2:
            raise InputError("the sets of --coil-maps are not orthogonal: give one set")
