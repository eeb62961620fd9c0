"""Coil maps from the centre of k-space, by Uecker et al.'s ESPIRiT.

Small blocks of multi-coil k-space lie in a subspace. Projecting on it acts at each pixel as a
Hermitian matrix across the coils, whose eigenvectors of eigenvalue 1 are the sensitivities there.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.errors import InputError
from imrestore.operators.fourier import centred_ifft

_REGION = 32
_SINGULAR_VALUE_CUT = 0.02
_POWER_STEPS = 8
# Where the second eigenvalue is within this range its map fades in.
_SECOND_SET = (0.7, 0.9)
# Below this first eigenvalue there is no object, and the map would only invite aliases.
_EMPTY = 0.6
# An object is folded if this share of it has a second eigenvalue this near 1.
_FOLDED_SHARE, _FOLDED_VALUE = 0.005, 0.96


def _blocks(kspace: Array, measured: Array) -> tuple[Array, int]:
    """The fully measured blocks near DC, one to a row, and their side."""
    rows, columns = (
        slice(max(n // 2 - _REGION // 2, 0), n // 2 + _REGION // 2) for n in measured.shape
    )
    for side in (6, 5, 4):
        if side > min(measured.shape):
            continue
        whole: Any = sliding_window_view(measured[rows, columns], (side, side)).all(axis=(2, 3))
        if whole.sum() >= 2 * side**2 and min(whole.any(0).sum(), whole.any(1).sum()) >= side:
            blocks = sliding_window_view(kspace[:, rows, columns], (side, side), axis=(1, 2))
            return np.moveaxis(blocks[:, whole], 0, 1).reshape(whole.sum(), -1), side
    raise InputError(
        "the fully sampled centre of k-space is too small to calibrate the coils: "
        "measure at least 9×9 (24×24 is better), or give --coil-maps"
    )


def _lagged_projection(blocks: Array, coils: int, side: int, sigma: float) -> Array:
    """The projection averaged over every position, as a (coils, coils, lags, lags) array."""
    powers, vectors = np.linalg.eigh(blocks.T @ blocks.conj())
    noise = 2 * (sigma * sum(np.sqrt(blocks.shape))) ** 2
    cut = min(max(_SINGULAR_VALUE_CUT**2 * powers[-1], noise), 0.05**2 * powers[-1])
    basis = vectors[:, powers > cut]
    projection = (basis @ basis.conj().T).reshape(coils, side, side, coils, side, side)
    lagged = np.zeros((coils, coils, 2 * side - 1, 2 * side - 1), np.complex64)
    for i, j in np.ndindex(side, side):
        column = projection[:, :, :, :, side - 1 - i, side - 1 - j]
        lagged[:, :, i : i + side, j : j + side] += column.transpose(0, 3, 1, 2)
    return lagged / side**2


def _unit(vectors: Array) -> tuple[Array, Array]:
    lengths = np.sqrt((vectors.real**2 + vectors.imag**2).sum(axis=0))
    return vectors * (1 / np.maximum(lengths, 1e-18)), lengths


def _power_steps(matrices: Array, vectors: Array, avoided: Array | None) -> tuple[Array, Array]:
    """The leading eigenvectors orthogonal to `avoided`, and their eigenvalues."""
    for _ in range(_POWER_STEPS):
        product = matrices[0] * vectors[0]
        for column, entry in zip(matrices[1:], vectors[1:], strict=True):
            product += column * entry
        if avoided is not None:
            product -= avoided * (avoided.conj() * product).sum(axis=0)
        vectors, values = _unit(product)
    return vectors, values


def estimate_maps(kspace: Array, measured: Array, sigma: float, may_fold: bool = True) -> Array:
    """(sets, coils, rows, columns) for centred (coils, rows, columns) k-space.

    There is a second set only if the object wraps round the field of view, so that some pixels
    hold two places with different sensitivities.
    """
    coils, scale = len(kspace), float(abs(kspace).max()) or 1.0
    kspace = (kspace / scale).astype(np.complex64)
    blocks, side = _blocks(kspace, measured)
    lagged = _lagged_projection(blocks, coils, side, sigma / scale)
    offsets = [np.arange(n) - n // 2 for n in measured.shape]
    down, across = (
        np.exp(2j * np.pi * np.outer(r / r.size, np.arange(1 - side, side))).astype(np.complex64)
        for r in offsets
    )
    window = np.outer(*(np.exp(-((r / 6) ** 2)).astype(np.float32) for r in offsets))
    blurred = centred_ifft(kspace * window)
    flat = blurred.reshape(coils, -1)
    principal = np.linalg.eigh(flat @ flat.conj().T)[1][:, ::-1, None, None]
    by_column = lagged.transpose(1, 0, 2, 3) @ across.T

    def solve_rows(rows: slice) -> tuple[Array, Array]:
        matrices = down[rows] @ by_column
        first, one = _power_steps(
            matrices, _unit(blurred[:, rows])[0] + 0.01 * principal[:, 0], None
        )
        second, two = _power_steps(
            matrices, principal[:, 1] + 0.3 * principal[:, -1] + 0 * first, first
        )
        return np.stack([first, second]), np.stack([one, two])

    bands = [slice(i, i + 8) for i in range(0, measured.shape[0], 8)]
    parts = thread_map(solve_rows, bands, kspace.size * coils)
    maps, values = (np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
    # Each set takes the phase of one virtual coil, which is smooth.
    for found, virtual in zip(maps, (principal[:, 0], principal[:, 1]), strict=True):
        found *= np.exp(-1j * np.angle((virtual.conj() * found).sum(axis=0)))
    low, high = _SECOND_SET
    brightness = _unit(blurred)[1]
    maps = maps.astype(np.complex128)
    maps[0] = _unit(maps[0])[0]
    twofold = (values[1] > _FOLDED_VALUE) & (brightness > 0.1 * brightness.max())
    if not may_fold or twofold.mean() < _FOLDED_SHARE:
        return maps[:1] * (values[0] > _EMPTY)
    maps[1] = _unit(maps[1] - maps[0] * (maps[0].conj() * maps[1]).sum(axis=0))[0]
    maps[1] *= np.clip((values[1] - low) / (high - low), 0, 1)
    return maps
