"""Work out from the data how k-space is laid out. Each function says what it assumed in `notes`."""

from collections.abc import Sequence

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Layout, arranged
from imrestore.operators.fourier import centred_fft, centred_ifft

_PEAKED = 4.0
_MOST_COILS = 64


def _power(array: Array) -> Array:
    size = abs(array)
    return (size / (size.max() or 1)) ** 2


def _near(size: int, centre: int) -> Array:
    reach = size // 16
    return np.arange(centre - reach, centre + reach + 1) % size


def peakedness(array: Array) -> list[float]:
    """For each axis, how much the power gathers at its middle or its ends, as it does at DC."""
    power, found = _power(array), []
    for axis, size in enumerate(array.shape):
        profile = power.sum(axis=tuple(a for a in range(array.ndim) if a != axis))
        peak = max(profile[_near(size, centre)].mean() for centre in (0, size // 2))
        found.append(float(peak / (np.median(profile[profile > 0]) if profile.any() else 1)))
    return found


def find_layout(array: Array, axes: str | None, notes: list[str]) -> Layout:
    """Which axes are frequencies, coils and slices."""
    if axes or array.ndim not in (3, 4) or not array.size:
        return Layout.of(array, axes)
    peaked = [p > _PEAKED and n >= 8 for p, n in zip(peakedness(array), array.shape, strict=True)]
    candidates = ("cyx", "yxc") if array.ndim == 3 else ("zcyx", "zyxc", "yxzc")

    def plane(letters: str, facts: Sequence[int]) -> list[int]:
        return [fact for fact, letter in zip(facts, letters, strict=True) if letter in "yx"]

    def by_size(letters: str) -> bool:
        others = [n for n, letter in zip(array.shape, letters, strict=True) if letter not in "yx"]
        return max(others) < min(plane(letters, array.shape)) and min(others) <= _MOST_COILS

    fitting = [letters for letters in candidates if all(plane(letters, peaked))]
    if len(fitting) != 1:
        fitting = [letters for letters in candidates if by_size(letters)]
    ambiguous = fitting == ["yxzc"] and min(array.shape[2:]) > 1
    if len(fitting) != 1 or ambiguous:
        choices = "yxzc or yxcz" if ambiguous else " or ".join(candidates)
        raise InputError(
            f"cannot tell which axis of the k-space {array.shape} holds the coils: give --axes "
            f"{choices} (c coils, z slices, y rows, x columns)"
        )
    letters = fitting[0]
    if letters == "yxzc" and array.shape[3] == 1:
        letters = "yxcz"
    slices = f" and {array.shape[letters.index('z')]} slices" if "z" in letters else ""
    notes.append(f"taken as {array.shape[letters.index('c')]} coils{slices} (--axes {letters})")
    return Layout.of(array, letters)


def slicing(array: Array, axes: str, notes: list[str]) -> tuple[str, bool]:
    """For k-space with z, y and x: the axis of the slices, and whether it is of frequencies.

    The sampling must be the same all along it, apart from a partial Fourier scan's empty end.
    """
    volume = abs(arranged(array, axes, "".join(sorted(axes, key="zyx".find))))
    volume = volume.reshape(-1, *volume.shape[-3:]).sum(axis=0)
    if peakedness(volume)[2] <= _PEAKED:
        return "x", False
    for letter in "zxy":
        planes = np.moveaxis(volume > 0, "zyx".index(letter), 0)
        first, *_, last = np.flatnonzero(planes.any(axis=(1, 2))).tolist() * 2
        if (planes[first : last + 1] != planes[(first + last) // 2]).mean() < 0.01:
            notes.append(f"the scan is 3-D: it is reconstructed slice by slice along {letter}")
            return letter, True
    raise InputError("this 3-D scan is undersampled along every axis: give 2-D slices of it")


def looks_like_spokes(spectra: Array) -> bool:
    """Whether every line of (pages, coils, rows, columns) passes through DC."""
    across, along = sorted(peakedness(spectra[0, 0]))
    return across < 1.3 and along > 30 and bool(spectra.all())


def central(size: int, wanted: int | None) -> slice:
    length = min(wanted or size, size)
    return slice(size // 2 - length // 2, size // 2 - length // 2 + length)


def in_corner(weights: Array, factor: float) -> bool:
    """Whether a 2-D array is `factor` times as heavy round its corners as round its centre."""
    corner, centre = (
        weights[np.ix_(*(_near(n, n // 2 * half) for n in weights.shape))].mean() for half in (0, 1)
    )
    return bool(corner > factor * centre)


def centred(spectra: Array, dc: str, origin: str, notes: list[str]) -> tuple[Array, str, str]:
    """(pages, coils, rows, columns) with DC and the origin at n // 2, and where those were."""
    corner = dc == "corner" or (dc == "auto" and in_corner(_power(spectra).sum(axis=(0, 1)), 3))
    if corner:
        spectra = np.fft.fftshift(spectra, axes=(2, 3))
        if dc == "auto":
            notes.append("DC is taken to be in the corner (--dc corner)")
    if origin == "auto":
        split = _split_across_corners(spectra[len(spectra) // 2])
        if corner and split:
            origin = "corner"
            notes.append("the image's origin is taken to be in the corner (--origin corner)")
        elif split:
            warn("the object seems to be split across the corners: if so, add --origin corner")
    if origin == "corner":
        moved = centred_fft(np.fft.ifftshift(centred_ifft(spectra), axes=(2, 3)))
        spectra = np.where(spectra == 0, 0, moved)
    return spectra, "corner" if corner else "centre", origin.replace("auto", "centre")


def _split_across_corners(spectra: Array) -> bool:
    """Whether the picture breaks along its middle lines, or else is dark there."""
    picture = np.sqrt(_power(centred_ifft(spectra)).sum(axis=0))

    def along(half: int) -> tuple[float, float]:
        i, j = (n // 2 * half for n in picture.shape)
        here = np.r_[picture[i], picture[:, j]]
        before = np.r_[picture[i - 1], picture[:, j - 1]]
        return float(abs(here - before).mean()), float(here.mean())

    (edge_jump, edge), (middle_jump, middle) = along(0), along(1)
    if edge < 0.01 * picture.max():
        return False
    return edge > 3 * middle or (middle_jump > 3 * edge_jump and middle < 2 * edge)


def is_full(measured: Array) -> bool:
    """Whether a 2-D scan has no gaps, apart from zero padding and cut corners."""
    spans = [np.flatnonzero(measured.any(axis=1 - axis)) for axis in (0, 1)]
    if not spans[0].size:
        return False
    box = measured[spans[0][0] : spans[0][-1] + 1, spans[1][0] : spans[1][-1] + 1]
    down, across = (np.linspace(-1, 1, n) for n in box.shape)
    inside = box[np.hypot(down[:, None], across) <= 1]
    return bool(inside.sum() >= 0.99 * inside.size)
