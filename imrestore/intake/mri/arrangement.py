"""Work out from the data how k-space is laid out. Each function says what it assumed in `notes`.

The thresholds here were all found by trial.
"""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Layout, arranged
from imrestore.operators.fourier import centred_fft, centred_ifft

_PEAKED, _NEAR_DC = 4.0, 1 / 16
"""An axis is of frequencies if the power within this share of its length from DC is, on average,
this many times the median."""
_ACROSS_SPOKES, _ALONG_SPOKES = 1.3, 30
"""The same ratio is below the first from one radial spoke to the next, and above the second along
their readout."""
_STRAY = 0.01
"""The share of samples that may depart from a sampling pattern: a measured one can be exactly 0."""
_SPLIT, _BRIGHT_MIDDLE = 3, 2
"""An image is split across its corners if its middle lines are this many times as dark as its
edges; or as discontinuous, unless they are also this many times as bright."""


def _power(array: Array) -> Array:
    size = abs(array)
    return (size / (size.max() or 1)) ** 2


def _near(size: int, centre: int) -> Array:
    reach = int(size * _NEAR_DC)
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
    """Which axes are frequencies, coils and slices.

    The frequencies are the two along which power peaks, or failing that the two longest.
    """
    if axes or array.ndim not in (3, 4) or not array.size:
        return Layout.of(array, axes)
    candidates = ("cyx", "yxc") if array.ndim == 3 else ("zcyx", "zyxc", "yxzc")
    peaked, sizes = np.array(peakedness(array)) > _PEAKED, np.array(array.shape)
    planes = {letters: np.isin(list(letters), ["y", "x"]) for letters in candidates}
    fitting = [letters for letters, yx in planes.items() if peaked[yx].all()]
    if len(fitting) != 1:
        fitting = [letters for letters, yx in planes.items() if sizes[~yx].max() < sizes[yx].min()]
    ambiguous = fitting == ["yxzc"] and min(array.shape[2:]) > 1
    if len(fitting) != 1 or ambiguous:
        choices = "yxzc or yxcz" if ambiguous else " or ".join(candidates)
        raise InputError(
            f"cannot tell which axis of the k-space {array.shape} holds the coils: give --axes "
            f"{choices} (c coils, z slices, y rows, x columns)"
        )
    letters = "yxcz" if fitting == ["yxzc"] and array.shape[3] == 1 else fitting[0]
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
        if (planes[first : last + 1] != planes[(first + last) // 2]).mean() < _STRAY:
            notes.append(f"the scan is 3-D: it is reconstructed slice by slice along {letter}")
            return letter, True
    raise InputError("this 3-D scan is undersampled along every axis: give 2-D slices of it")


def looks_like_spokes(spectra: Array) -> bool:
    """Whether every line of (pages, coils, rows, columns) passes through DC."""
    across, along = sorted(peakedness(spectra[0, 0]))
    return across < _ACROSS_SPOKES and along > _ALONG_SPOKES


def central(size: int, wanted: int | None) -> slice:
    """The `wanted` indices round size // 2; all of them if that is None or too many."""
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
    breaks = middle_jump > _SPLIT * edge_jump and middle < _BRIGHT_MIDDLE * edge
    return breaks or edge > _SPLIT * middle


def is_full(measured: Array) -> bool:
    """Whether a 2-D scan has no gaps, apart from zero padding and cut corners."""
    if not measured.any():
        return False
    box = measured[*(slice(each.min(), each.max() + 1) for each in measured.nonzero())]
    down, across = (np.linspace(-1, 1, n) for n in box.shape)
    inside = box[np.hypot(down[:, None], across) <= 1]
    return bool(inside.sum() >= (1 - _STRAY) * inside.size)
