"""ISMRMRD raw data. The grid follows the fields of view, as in Gadgetron."""

import math
import xml.etree.ElementTree as ElementTree
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.codecs.shots import gathered
from imrestore.files.geometry import scanner_geometry
from imrestore.files.picture import Admit, Picture, squeezed
from imrestore.operators.fourier import centred_ifft_along

# Acquisition flags, numbered from 1 as in the specification.
_NOISE, _CALIBRATION_ONLY, _REVERSED = 19, 20, 22
_NOT_IMAGING = (_NOISE, 23, 24, 26, 27, 28, 29, 30, 31)
_COUNTERS = {"set": "g", "repetition": "t", "phase": "f", "contrast": "e", "slice": "z"}
_WHOLE = 0.99
"""The share of a line's samples that are not 0, if it is whole. A measured one can be 0."""


class Encoding:
    """The first encoding in a header."""

    def __init__(self, dataset: Any) -> None:
        text = np.ravel(dataset[()])[0]
        if b"<!ENTITY" in text:
            raise ValueError("its header defines XML entities")
        self._root = ElementTree.fromstring(text)

    def text(self, name: str) -> str:
        steps = ("encoding", *name.split("/"))
        return self._root.findtext("/".join("{*}" + step for step in steps), "").strip()

    def number(self, name: str, default: float) -> float:
        return float(self.text(name) or default)

    def shift(self, axis: str, length: int) -> int:
        """What takes the centre of phase encoding along y or z to the middle of `length` lines."""
        centre = f"encodingLimits/kspace_encoding_step_{'xyz'.index(axis)}/center"
        return length // 2 - int(self.number(centre, self.size("encoded", axis, 1) // 2))

    def size(self, space: str, axis: str, default: int = 0) -> int:
        return int(self.number(f"{space}Space/matrixSize/{axis}", default)) or default

    def step(self, axis: str) -> float:
        """The wanted picture's, in millimetres; 0 if the header does not say."""
        return self.number(f"reconSpace/fieldOfView_mm/{axis}", 0) / self.size("recon", axis, 1)

    def grid(self, axis: str) -> int:
        """How many of the wanted picture's pixels span the encoded field of view."""
        wide, step = self.number(f"encodedSpace/fieldOfView_mm/{axis}", 0), self.step(axis)
        encoded = self.size("encoded", axis, 1)
        return max(round(wide / step) if wide and step else encoded, self.size("recon", axis, 1))


def without_oversampling(kspace: Array, axis: int, wanted: int) -> Array:
    """Narrow the field of view along the readout, if every line that was measured is whole."""
    measured, size = kspace != 0, kspace.shape[axis]
    lines = measured.any(axis=axis, keepdims=True)
    if not 0 < wanted < size or measured.sum() < _WHOLE * size * lines.sum():
        return kspace
    kept = centred_ifft_along(kspace, axis).take(size // 2 - wanted // 2 + np.arange(wanted), axis)
    return centred_ifft_along(kept.conj(), axis).conj() * lines


def _flagged(heads: Array, *flags: int) -> Array:
    return (heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags))) != 0


def _samples(acquisition: Any) -> Array:
    head = acquisition["head"]
    return acquisition["data"].view(np.complex64).reshape(head["active_channels"], -1)


def _line(acquisition: Any, columns: int, mirrored: bool) -> Array:
    """(coils, columns). A reversed line's centre is `mirrored` if counted before reversal."""
    head, samples = acquisition["head"], _samples(acquisition)
    count = samples.shape[1]
    places = np.arange(int(head["discard_pre"]), count - int(head["discard_post"]))
    samples, centre = samples[:, places], int(head["center_sample"]) or count // 2
    if _flagged(head, _REVERSED):
        places, centre = count - 1 - places, count - 1 - centre if mirrored else centre
    places = places + columns // 2 - centre
    line = np.zeros((len(samples), columns), np.complex64)
    inside = (places >= 0) & (places < columns)
    line[:, places[inside]] = samples[:, inside]
    return line


def _centre_is_mirrored(acquisitions: Array, columns: int) -> bool:
    """Files count it both ways. The right one lines up the reversed echoes with the others."""
    backwards = _flagged(acquisitions["head"], _REVERSED)
    if not backwards.any():
        return False

    def profile(some: Array, mirrored: bool) -> Array:
        return np.sum([abs(_line(each, columns, mirrored)).sum(axis=0) for each in some], axis=0)

    central = np.exp(-abs(np.arange(columns) - columns // 2) / 4)
    forward = central if backwards.all() else profile(acquisitions[~backwards], False)
    plain, mirrored = (forward @ profile(acquisitions[backwards], way) for way in (False, True))
    return bool(mirrored > plain)


def _gridded(
    acquisitions: Array, pages: Array, shape: tuple[int, ...], encoding: Encoding, mirrored: bool
) -> Array:
    """(pages, planes, coils, rows, columns), with averages averaged."""
    sums, counts = np.zeros(shape, np.complex64), np.zeros((*shape[:2], 1, *shape[3:]), np.float32)
    shifts = encoding.shift("z", shape[1]), encoding.shift("y", shape[3])
    for acquisition, page in zip(acquisitions, pages, strict=True):
        index = acquisition["head"]["idx"]
        z = int(index["kspace_encode_step_2"]) + shifts[0] if shape[1] > 1 else 0
        y = int(index["kspace_encode_step_1"]) + shifts[1]
        if 0 <= z < shape[1] and 0 <= y < shape[3]:  # The rest is finer than the wanted picture.
            line = _line(acquisition, shape[4], mirrored)
            sums[page, z, :, y] += line
            counts[page, z, :, y] += line.any(axis=0)
    return sums / np.maximum(counts, 1)


def _geometry(heads: Array, encoding: Encoding, size: dict[str, int], axes: str) -> dict[str, Any]:
    """`axes` are ours for the readout, the phase encoding and the slices."""
    steps, directions = {}, {}
    for ours, theirs, name in zip(axes, "xyz", ("read", "phase", "slice"), strict=True):
        steps[ours], directions[ours] = encoding.step(theirs), heads[0][f"{name}_dir"]
    _, firsts = np.unique(heads["idx"]["slice"], return_index=True)
    centres = heads["position"][firsts].astype(float)
    if len(centres) > 1 and (apart := np.linalg.norm(centres[1] - centres[0])):
        steps["z"], directions["z"] = float(apart), (centres[1] - centres[0]) / apart
    origin = centres[0] - sum(directions[a] * steps[a] * (n // 2) for a, n in size.items())
    return scanner_geometry(steps, directions, origin)


def _noise(acquisitions: Array) -> Array | None:
    noise = [_samples(each) for each in acquisitions[_flagged(acquisitions["head"], _NOISE)]]
    return np.hstack(noise) if noise else None


def _non_cartesian(
    dataset: Any,
    heads: Array,
    imaging: Array,
    pages: Array,
    counts: list[int],
    encoding: Encoding,
    admit: Admit,
) -> Picture:
    """A trajectory's component 0 is the header's x, and runs down the picture's rows."""
    heads, pages = heads[imaging], pages[imaging]
    coils, samples = (int(heads[name].max()) for name in ("active_channels", "number_of_samples"))
    admit((math.prod(counts), coils, np.bincount(pages).max(), samples), "zcyx")
    acquisitions, kind = dataset[()], encoding.text("trajectory")
    data, places = gathered(acquisitions[imaging], pages, math.prod(counts), kind)
    size = {a: n for a, b in ("yx", "xy") if (n := encoding.size("recon", b)) > 1}
    if isinstance(places, np.ndarray) and len(places) > 1:
        places = places.reshape(*counts, *places.shape[1:])
    metadata = _geometry(heads, encoding, size, "yxz") | {"trajectory": places, "off grid": kind}
    metadata |= {"size": size, "coil_noise": _noise(acquisitions)}
    data = data.reshape(*counts, *data.shape[1:])
    return Picture(*squeezed(data, "".join(_COUNTERS.values()) + "cyx"), None, metadata)


def read(group: Any, admit: Admit) -> Picture:
    encoding, dataset = Encoding(group["xml"]), group["data"]
    heads = dataset.fields("head")[()]
    mode = encoding.text("parallelImaging/calibrationMode")
    used = ~_flagged(heads, *_NOT_IMAGING) & (heads["encoding_space_ref"] == 0)
    # A separate calibration has another contrast.
    apart = _flagged(heads, _CALIBRATION_ONLY) & (mode in ("separate", "external"))
    imaging = used & ~apart
    if not imaging.any():
        raise InputError("the scan has no imaging acquisitions: give one that has")
    counters = heads["idx"]
    values = [np.unique(counters[name][imaging]) for name in _COUNTERS]
    counts = [len(each) for each in values]
    places = [np.searchsorted(each, counters[n]) for each, n in zip(values, _COUNTERS, strict=True)]
    pages = np.ravel_multi_index(places, counts, mode="clip")
    if encoding.text("trajectory") not in ("", "cartesian"):
        return _non_cartesian(dataset, heads, imaging, pages, counts, encoding, admit)
    volume = bool(counters["kspace_encode_step_2"][imaging].any())
    size = {a: encoding.size("recon", a, encoding.grid(a)) for a in "zyx"[not volume :]}
    shape: tuple[int, ...] = int(np.prod(counts)), encoding.grid("z") if volume else 1
    shape += int(heads["active_channels"][imaging][0]), encoding.grid("y"), encoding.grid("x")
    admit((shape[0] * shape[1], *shape[2:]), "zcyx")

    acquisitions = dataset[()]
    mirrored = _centre_is_mirrored(acquisitions[imaging], shape[-1])
    axes = "".join(_COUNTERS.values()).replace("z", "n" if volume else "z") + "nz"[volume] + "cyx"

    def kspace(chosen: Array) -> Array:
        found = _gridded(acquisitions[chosen], pages[chosen], shape, encoding, mirrored)
        return without_oversampling(found, -1, size["x"]).reshape(*counts, *shape[1:-1], -1)

    data, calibration = kspace(imaging), None
    if (used & apart).any() or mode == "interleaved":
        # One calibration serves every repetition, and interleaved ones make it between them.
        lines = kspace(used & apart) if (used & apart).any() else data
        total, seen = (each.sum(axis=(0, 1, 2), keepdims=True) for each in (lines, lines != 0))
        calibration = np.broadcast_to(total / np.maximum(seen, 1), data.shape)
    metadata: dict[str, Any] = {"size": size, "volume": volume, "coil_noise": _noise(acquisitions)}
    metadata["calibration"] = None if calibration is None else squeezed(calibration, axes)[0]
    metadata |= _geometry(heads[imaging], encoding, size, "xyz")
    return Picture(*squeezed(data, axes), None, metadata)
