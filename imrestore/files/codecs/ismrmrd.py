"""ISMRMRD raw data. The grid follows the fields of view, as in Gadgetron."""

import math
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.codecs.acquisitions import (
    CALIBRATION_ONLY,
    NOISE,
    NOT_IMAGING,
    Encoding,
    centre_is_mirrored,
    flagged,
    line_of,
    samples_of,
)
from imrestore.files.codecs.shots import gathered
from imrestore.files.geometry import scanner_geometry
from imrestore.files.picture import Admit, Picture, squeezed
from imrestore.operators.fourier import centred_ifft_along

_COUNTERS = {"set": "g", "repetition": "t", "phase": "f", "contrast": "e", "slice": "z"}
_TIMES = "repetition", "phase", "set"
"""The counters along which frames may run."""
_PARALLEL = 1e-3
"""Parallel slices' directions differ by less than this, for round-off."""
_WHOLE = 0.99
"""The share of a line's samples that are not 0, if it is whole. A measured one can be 0."""


def without_oversampling(kspace: Array, axis: int, wanted: int) -> Array:
    """Narrow the field of view along the readout, if every line that was measured is whole."""
    measured, size = kspace != 0, kspace.shape[axis]
    lines = measured.any(axis=axis, keepdims=True)
    if not 0 < wanted < size or measured.sum() < _WHOLE * size * lines.sum():
        return kspace
    kept = centred_ifft_along(kspace, axis).take(size // 2 - wanted // 2 + np.arange(wanted), axis)
    return centred_ifft_along(kept.conj(), axis).conj() * lines


def _gridded(
    acquisitions: Array, pages: Array, shape: tuple[int, ...], encoding: Encoding, mirrored: bool
) -> Array:
    """(pages, planes, coils, rows, columns), with averages averaged."""
    sums, counts = np.zeros(shape, np.complex64), np.zeros((*shape[:2], 1, *shape[3:]), np.float32)
    heads = acquisitions["head"]
    rows = heads["idx"]["kspace_encode_step_1"].astype(int) + encoding.shift("y", shape[3])
    planes = encoding.plane(heads, shape[1])
    for acquisition, page, z, y in zip(acquisitions, pages, planes, rows, strict=True):
        if 0 <= z < shape[1] and 0 <= y < shape[3]:  # The rest is finer than the wanted picture.
            line = line_of(acquisition, shape[4], mirrored)
            sums[page, z, :, y] += line
            counts[page, z, :, y] += line.any(axis=0)
    return sums / np.maximum(counts, 1)


def _geometry(heads: Array, encoding: Encoding, size: dict[str, int]) -> dict[str, Any]:
    """The readout runs along x, the phase encoding along y, and the slices along z."""
    steps, directions = {}, {}
    for axis, name in zip("xyz", ("read", "phase", "slice"), strict=True):
        steps[axis], directions[axis] = encoding.step(axis), heads[0][f"{name}_dir"]
    _, firsts = np.unique(heads["idx"]["slice"], return_index=True)
    centres = heads["position"][firsts].astype(float)
    if len(centres) > 1 and (apart := np.linalg.norm(centres[1] - centres[0])):
        steps["z"], directions["z"] = float(apart), (centres[1] - centres[0]) / apart
    origin = centres[0] - sum(directions[a] * steps[a] * (n // 2) for a, n in size.items())
    return scanner_geometry(steps, directions, origin)


def _noise(acquisitions: Array) -> Array | None:
    noise = [samples_of(each) for each in acquisitions[flagged(acquisitions["head"], NOISE)]]
    return np.hstack(noise) if noise else None


def _slices_in_order(heads: Array, imaging: Array) -> Array:
    """The slice counters, renumbered by position if they count a stack out of order."""
    counters = heads["idx"]["slice"]
    numbers, firsts = np.unique(counters[imaging], return_index=True)
    slices = heads[imaging][firsts]
    offsets, normals = slices["position"] - slices["position"][0], slices["slice_dir"]
    heights = offsets @ (normals[0] if normals[0].any() else offsets[-1])
    is_stack = np.ptp(normals, axis=0).max() < _PARALLEL and len(set(heights)) == len(heights)
    if not is_stack or (np.diff(heights) < 0).all():
        return counters
    renumbered = np.arange(int(counters.max()) + 1)
    renumbered[numbers[np.argsort(heights)]] = numbers
    return np.asarray(renumbered[counters])


def _centre_calibration(heads: Array, chosen: Array, encoding: Encoding) -> None:
    """Renumber, in place, a separate calibration that counts its own lines from 0."""
    for step, axis in enumerate("yz", 1):
        counter = heads["idx"][f"kspace_encode_step_{step}"]
        centre, middle = -encoding.shift(axis, 0), (int(counter[chosen].max()) + 1) // 2
        if counter[chosen].min() == 0 and middle < centre:
            counter[chosen] += centre - middle


def _page_axes(counts: list[int], volume: bool) -> str:
    """A letter for each counter, and one for the partitions. The longest count of time is t."""
    lengths = dict(zip(_COUNTERS, counts, strict=True))
    longest = max(_TIMES, key=lengths.__getitem__)
    letters = _COUNTERS | {"repetition": _COUNTERS[longest]} | {longest: "t"}
    return "".join(letters.values()).replace("z", "n" if volume else "z") + "nz"[volume]


def read(group: Any, admit: Admit) -> Picture:
    encoding, dataset = Encoding(group["xml"]), group["data"]
    if (bands := encoding.number("parallelImaging/multiband/multiband_factor", 1)) > 1:
        raise InputError(
            f"the scan is multiband, with {bands:g} slices superposed in each readout: separate "
            "them first, as by slice-GRAPPA"
        )
    heads = dataset.fields("head")[()]
    mode = encoding.text("parallelImaging/calibrationMode")
    lines, first = ~flagged(heads, *NOT_IMAGING), heads["encoding_space_ref"] == 0
    used, others = lines & first, lines & ~first & ~flagged(heads, CALIBRATION_ONLY)
    left = ("the readouts of every encoding space but the first",) if others.any() else ()
    # A separate calibration has another contrast.
    apart = flagged(heads, CALIBRATION_ONLY) & (mode in ("separate", "external"))
    imaging = used & ~apart
    if not imaging.any():
        raise InputError("the scan has no imaging acquisitions: give one that has")
    counters = heads["idx"]
    counters["slice"] = _slices_in_order(heads, imaging)
    values = [np.unique(counters[name][imaging]) for name in _COUNTERS]
    counts = [len(each) for each in values]
    indices = [
        np.searchsorted(each, counters[n]) for each, n in zip(values, _COUNTERS, strict=True)
    ]
    pages = np.ravel_multi_index(indices, counts, mode="clip")
    kind, coils = encoding.text("trajectory"), int(heads["active_channels"][imaging].max())
    volume = bool(counters["kspace_encode_step_2"][imaging].any())
    shape: tuple[int, ...] = math.prod(counts), encoding.grid("z") if volume else 1
    axes = _page_axes(counts, volume) + "cyx"
    stored = heads["trajectory_dimensions"][imaging].max() > 1
    if cartesian := kind in ("", "cartesian") or (kind == "epi" and not stored):
        page = encoding.grid("y"), encoding.grid("x")
        size = {a: encoding.size("recon", a, encoding.grid(a)) for a in "yx"}
    else:
        shots = -(-np.bincount(pages[imaging]).max() // shape[1])
        page = int(shots), int(heads["number_of_samples"][imaging].max())
        size = {a: n for a in "yx" if (n := encoding.size("recon", a)) > 1}
    size |= {"z": encoding.size("recon", "z", shape[1])} if volume else {}
    admit((math.prod(shape), coils, *page), "zcyx")

    acquisitions = dataset[()]
    metadata: dict[str, Any] = {"size": size, "volume": volume, "coil_noise": _noise(acquisitions)}
    metadata |= _geometry(heads[imaging], encoding, size) | {"readout": "x"}
    if not cartesian:
        data, places, header = gathered(acquisitions[imaging], pages[imaging], shape, encoding)
        if isinstance(places, np.ndarray) and len(places) > 1:
            places = places.reshape(*counts, *places.shape[1:])
        metadata |= {"trajectory": places, "off grid": kind, "shots": header}
        return Picture(
            *squeezed(data.reshape(*counts, *data.shape[1:]), axes), None, metadata, (), left
        )
    shape += coils, *page
    mirrored = centre_is_mirrored(acquisitions[imaging], shape[-1])

    def kspace(chosen: Array) -> Array:
        found = _gridded(acquisitions[chosen], pages[chosen], shape, encoding, mirrored)
        return without_oversampling(found, -1, size["x"]).reshape(*counts, *shape[1:-1], -1)

    data, calibration = kspace(imaging), None
    if (used & apart).any():
        _centre_calibration(acquisitions["head"], used & apart, encoding)
    if (used & apart).any() or mode == "interleaved":
        # One calibration serves every repetition, and interleaved ones make it between them.
        lines = kspace(used & apart) if (used & apart).any() else data
        total, seen = (each.sum(axis=(0, 1, 2), keepdims=True) for each in (lines, lines != 0))
        calibration = np.broadcast_to(total / np.maximum(seen, 1), data.shape)
    metadata["calibration"] = None if calibration is None else squeezed(calibration, axes)[0]
    return Picture(*squeezed(data, axes), None, metadata | {"epi": kind == "epi"}, (), left)
