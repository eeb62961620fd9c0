"""HDF5: a plain array, ISMRMRD, or fastMRI's layout, which has an ISMRMRD header too."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from imrestore.errors import InputError
from imrestore.files.codecs import ismrmrd
from imrestore.files.codecs.acquisitions import Encoding
from imrestore.files.codecs.matlab import hdf5_members, hdf5_values
from imrestore.files.geometry import scanner_geometry
from imrestore.files.picture import Admit, Picture, squeezed

_DEEPEST = 8
"""Levels of groups, which can form a cycle."""


def _members(group: Any, within: str = "") -> Iterator[tuple[str, Any]]:
    """Arrays and ISMRMRD's scans, by their paths."""
    for key in hdf5_members(group):
        if not isinstance(node := group[key], h5py.Group) or "xml" in node:
            yield within + key, node
        elif within.count("/") < _DEEPEST:
            yield from _members(node, f"{within}{key}/")


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with h5py.File(path, "r") as root:
        own = dict(_members(root))
        scans = [key for key, node in own.items() if isinstance(node, h5py.Group) and "xml" in node]
        names = [variable] if variable else ["kspace"] if "kspace" in own else scans or list(own)
        if len(names) != 1 or names[0] not in own:
            held = ", ".join(own) or "nothing"
            raise InputError(f"{path} holds {held}: pick one with {path}:NAME")
        node = own[names[0]]
        if names[0] in scans:
            return ismrmrd.read(node, admit)
        admit(node.shape, None)
        values = hdf5_values(node)
        if names[0] != "kspace" or values.ndim not in (3, 4):
            return Picture(values)
        pages = values if values.ndim == 4 else values[:, None]
        metadata: dict[str, Any] = {}
        if "ismrmrd_header" in own:  # Here the readout runs down the rows.
            encoding, (rows, columns) = Encoding(own["ismrmrd_header"]), pages.shape[2:]
            rows, columns = encoding.size("recon", "x", rows), encoding.size("recon", "y", columns)
            steps = {a: encoding.step(b) for a, b in zip("yxz", "xyz", strict=True)}
            metadata = scanner_geometry(steps, {}, None) | {"size": {"y": rows, "x": columns}}
            pages = ismrmrd.without_oversampling(pages, 2, rows)
    return Picture(*squeezed(pages, "zcyx"), None, metadata)
