"""Receiver coils: their maps as users give and get them, whitening and compression."""

from collections.abc import Sequence

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Labelled, Layout

_FEW, _LOST = 6, 0.005
"""Compression keeps at least this many coils, and all but this share of their signal. By trial."""
_SAMPLES_PER_COIL, _SINGULAR = 4, 1e-8
"""A noise scan with fewer samples, or with its covariance's eigenvalues in a lower ratio, cannot be
trusted to invert. Free margins."""
_ORTHOGONAL = 1e-2
"""Sets of maps may overlap by this share of the greatest power, for round-off. A free margin."""


def whitening(noise: Array | None, coils: int) -> Array | None:
    """Noise prewhitening: the matrix (Ψ / mean variance)^−½, for the coils' covariance Ψ.

    It makes their noise independent and equal, at the same mean power.
    """
    if noise is None:
        return None
    noise = noise.astype(np.complex128)
    powers, vectors = np.linalg.eigh(noise @ noise.conj().T)
    short = len(noise) != coils or noise.shape[1] < _SAMPLES_PER_COIL * coils
    if short or not powers[0] > _SINGULAR * powers[-1]:
        warn("the noise scan is too short or empty, so the coils are not whitened")
        return None
    return ((vectors * np.sqrt(powers.mean() / powers)) @ vectors.conj().T).astype(np.complex64)


def compressing(
    samples: Array, white: Array | None, wanted: str | int, notes: list[str]
) -> Array | None:
    """`white`, followed by the projection of (pages, coils, ...) on its principal coils."""
    count = samples.shape[1]
    if wanted == "all" or count <= (_FEW if wanted == "auto" else int(wanted)):
        return white
    white = np.eye(count) if white is None else white
    lines = samples.swapaxes(0, 1).reshape(count, -1) / (abs(samples).max() or 1)
    powers, vectors = np.linalg.eigh(white @ (lines @ lines.conj().T) @ white.conj().T)
    if isinstance(wanted, str):  # The weakest is about all noise.
        signal = (powers - powers[0]).cumsum()
        wanted = max(int(np.sum(signal > _LOST * signal[-1])), _FEW)
        notes.append(f"the {count} coils are compressed to {wanted} (--virtual-coils {wanted})")
    return vectors[:, : -wanted - 1 : -1].conj().T @ white


def mixed(coils: Array, matrix: Array | None) -> Array:
    """(..., coils, rows, columns) with the matrix applied across the coils."""
    return coils if matrix is None else np.einsum("ab,...byx->...ayx", matrix, coils)


def given_maps(
    source: Array | Labelled, layout: Layout, shape: tuple[int, ...], coils: int | None
) -> Array:
    """As (pages, sets, coils, rows, columns), for data of `shape`."""
    maps = layout.matched(source, shape[0], "m") if isinstance(source, Labelled) else None
    if maps is None:
        maps = source.values if isinstance(source, Labelled) else source
        maps = maps.reshape(-1, *maps.shape[-3:]) if maps.ndim > 4 else maps
    if maps.dtype.kind in "uifc" and maps.size and np.isfinite(maps).all() and maps.any():
        for axes in {2: ["yx"], 3: ["cyx", "yxc"], 4: ["zcyx", "zyxc", "yxcz"]}.get(maps.ndim, []):
            found = Layout(axes).split(maps).astype(np.complex128)
            if found.shape[2:] != shape[2:] or found.shape[1] != (coils or found.shape[1]):
                continue
            pages = shape[0] if len(found) % shape[0] == 0 else 1
            found = found.reshape(pages, -1, *found.shape[1:])
            for i, j in zip(*np.triu_indices(found.shape[1], 1), strict=True):
                overlap = abs((found[:, i].conj() * found[:, j]).sum(axis=1)).max()
                if overlap > _ORTHOGONAL * abs(found).max() ** 2:
                    raise InputError("the sets of --coil-maps are not orthogonal: give one set")
            return np.broadcast_to(found, (shape[0], *found.shape[1:]))
    raise InputError(
        f"--coil-maps has shape {maps.shape}: give finite, non-zero maps of shape "
        f"({coils or 'coils'}, {shape[2]}, {shape[3]})"
    )


def maps_to_save(
    found: Sequence[Array | None], white: Array | None, layout: Layout
) -> tuple[Array, Layout]:
    """Each slice's sets in turn, for the coils as they were before they were mixed."""
    slices = [maps for maps in found if maps is not None]
    if not slices:
        raise InputError("the scan has one coil, so there are no maps: drop --save-maps")
    if len(slices) < len(found):
        raise InputError("a slice has no coil maps: drop --save-maps")
    sets = max(map(len, slices))
    maps = np.concatenate([np.pad(m, [(0, sets - len(m))] + [(0, 0)] * 3) for m in slices])
    maps = mixed(maps, None if white is None else np.linalg.pinv(white))
    axes = layout.pages + "m" * (sets > 1) + "c" + layout.grid
    return maps.astype(np.complex64), Layout(axes, layout.sizes + (sets,) * (sets > 1), layout.grid)
