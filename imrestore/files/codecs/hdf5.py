"""Raw MRI data in HDF5: ISMRMRD, and fastMRI's layout, which has an ISMRMRD header too."""

import xml.etree.ElementTree as ElementTree
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.codecs.cfl import NON_CARTESIAN
from imrestore.files.codecs.matlab import hdf5_values
from imrestore.files.picture import Admit, Picture, from_coils
from imrestore.operators.fourier import centred_ifft_along

# Acquisition flags, numbered from 1 as in the specification.
_NOISE, _CALIBRATION_ONLY, _REVERSED = 19, 20, 22
_NOT_IMAGING = (_NOISE, 23, 24, 26, 27, 28, 29, 30, 31)
_PAGE_COUNTERS = ("set", "repetition", "phase", "contrast", "slice")


class _Encoding:
    """The first encoding in an ISMRMRD header."""

    def __init__(self, dataset: Any, path: Path) -> None:
        text = np.ravel(dataset[()])[0]
        if b"<!ENTITY" in text:
            raise ValueError("its header defines XML entities")
        self._root = ElementTree.fromstring(text)
        if (trajectory := self.text("trajectory") or "cartesian") != "cartesian":
            raise InputError(f"{path} has a {trajectory} trajectory, and {NON_CARTESIAN}")

    def text(self, name: str) -> str:
        steps = ("encoding", *name.split("/"))
        return self._root.findtext("/".join("{*}" + step for step in steps), "").strip()

    def number(self, name: str, default: float) -> float:
        return float(self.text(name) or default)

    def size(self, space: str, axis: str, default: int) -> int:
        return int(self.number(f"{space}/matrixSize/{axis}", default))

    def grid(self, axis: str) -> int:
        """Samples across the encoded field of view, at no less than the wanted resolution."""
        encoded = self.size("encodedSpace", axis, 0)
        wanted = self.size("reconSpace", axis, encoded)
        wide, narrow = (
            self.number(f"{s}Space/fieldOfView_mm/{axis}", 1) for s in ("encoded", "recon")
        )
        return (
            encoded
            if wanted <= encoded
            else max(wanted, round(wanted * wide / (narrow or wide or 1)))
        )


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with h5py.File(path, "r") as root:
        # Links could lead to other files.
        own = {
            key: root[key] for key in root if isinstance(root.get(key, getlink=True), h5py.HardLink)
        }
        scans = [key for key, node in own.items() if isinstance(node, h5py.Group) and "xml" in node]
        names = [variable] if variable else ["kspace"] if "kspace" in own else scans or list(own)
        if len(names) != 1 or names[0] not in own:
            raise InputError(
                f"{path} holds {', '.join(own) or 'nothing'}: pick one with {path}:NAME"
            )
        node = own[names[0]]
        if names[0] in scans:
            return _ismrmrd(node["data"], _Encoding(node["xml"], path), admit)
        admit(node.shape, None)
        values = hdf5_values(node)
        if names[0] != "kspace" or values.ndim not in (3, 4):
            return Picture(values)
        pages = values if values.ndim == 4 else values[:, None]
        size = pages.shape[2:]
        if "ismrmrd_header" in own:  # Here the readout runs down the rows.
            encoding = _Encoding(own["ismrmrd_header"], path)
            size = tuple(encoding.size("reconSpace", a, n) for a, n in zip("xy", size, strict=True))
    return from_coils(_without_oversampling(pages, 2, size[0]), {"size": size})


def _without_oversampling(pages: Array, axis: int, wanted: int) -> Array:
    """Narrow the field of view along the readout, if every line is whole."""
    measured, size = (pages != 0).any(axis=1, keepdims=True), pages.shape[axis]
    lines = measured.any(axis=axis, keepdims=True)
    if not 0 < wanted < size or measured.sum() < 0.99 * size * lines.sum():
        return pages
    kept = centred_ifft_along(pages, axis).take(size // 2 - wanted // 2 + np.arange(wanted), axis)
    return centred_ifft_along(kept.conj(), axis).conj() * lines


def _flagged(heads: Array, *flags: int) -> Array:
    return (heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags))) != 0


def _samples(acquisition: Any) -> Array:
    head = acquisition["head"]
    return acquisition["data"].view(np.complex64).reshape(head["active_channels"], -1)


def _ismrmrd(dataset: Any, encoding: _Encoding, admit: Admit) -> Picture:
    heads = dataset.fields("head")[()]
    imaging = ~_flagged(heads, *_NOT_IMAGING) & (heads["encoding_space_ref"] == 0)
    if encoding.text("parallelImaging/calibrationMode") in ("separate", "external"):
        imaging &= ~_flagged(heads, _CALIBRATION_ONLY)  # These have another contrast.
    if not imaging.any():
        raise InputError("the scan has no imaging acquisitions: give one that has")
    first, counters = heads[imaging][0], heads["idx"][imaging]
    keys = np.stack([counters[name] for name in _PAGE_COUNTERS], axis=1)
    page_of = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    depth = encoding.size("encodedSpace", "z", 1) if counters["kspace_encode_step_2"].any() else 1
    rows, columns = encoding.grid("y"), encoding.grid("x")
    shape = (int(page_of.max()) + 1, depth, int(first["active_channels"]), rows, columns)
    admit((shape[0] * depth, *shape[2:]), "zcyx")

    acquisitions = dataset[()]
    sums, counts = (
        np.zeros(shape, np.complex64),
        np.zeros((*shape[:2], 1, rows, columns), np.uint16),
    )
    shifts = [
        n // 2 - int(encoding.number(f"encodingLimits/kspace_encoding_step_{step}/center", n // 2))
        for step, n in ((2, depth), (1, rows))
    ]
    backwards = _flagged(heads, _REVERSED)[imaging]
    for acquisition, page, reverse in zip(acquisitions[imaging], page_of, backwards, strict=True):
        head, line = acquisition["head"], _samples(acquisition)
        count, skipped = line.shape[1], int(head["discard_pre"])
        line = (line[:, ::-1] if reverse else line)[:, skipped : count - int(head["discard_post"])]
        start = skipped + columns // 2 - (int(head["center_sample"]) or count // 2)
        z = int(head["idx"]["kspace_encode_step_2"]) + shifts[0] if depth > 1 else 0
        y = int(head["idx"]["kspace_encode_step_1"]) + shifts[1]
        if min(z, y) < 0:
            raise ValueError("a line lies outside its encoded space")
        line, start = line[:, max(-start, 0) : columns - start], max(start, 0)
        sums[page, z, :, y, start : start + line.shape[1]] += line
        counts[page, z, :, y, start : start + line.shape[1]] += 1
    kspace = sums / np.maximum(counts, 1).astype(np.float32)
    if depth > 1:
        if ((counts > 0) != (counts[:, :1] > 0)).any():
            raise InputError(
                "this 3-D scan is undersampled through its slices: split it into 2-D ones"
            )
        kspace = centred_ifft_along(kspace, 1)
    pages = kspace.reshape(-1, *shape[2:])

    size = encoding.size("reconSpace", "y", rows), encoding.size("reconSpace", "x", columns)
    noise = [_samples(each) for each in acquisitions[_flagged(heads, _NOISE)]]
    metadata = {"size": size, "coil_noise": np.hstack(noise) if noise else None}
    return from_coils(_without_oversampling(pages, 3, size[1]), metadata)
