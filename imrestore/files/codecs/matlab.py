"""MATLAB's .mat, old and 7.3. Names are as in MATLAB: `psf`, `kernels{3}`, `scan.data`."""

import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.picture import Admit, Picture

_DEEPEST = 4
"""Levels of cells and structures. References in an HDF5 file can form a cycle."""


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        import h5py

        with h5py.File(path, "r") as root:
            arrays = dict(_hdf5_arrays(root, "", root, 0))
            stored = arrays[chosen(path, arrays, variable)]
            admit(stored.shape[::-1], None)
            return _picture(hdf5_values(stored).T)  # MATLAB's arrays are column-major.
    wanted = variable and re.split(r"[{.]", variable)[0]
    names = [(name, shape) for name, shape, _ in scipy.io.whosmat(path, appendmat=False)]
    names = [entry for entry in names if entry[0] == wanted] or names
    for _, shape in names:
        admit(shape, None)

    def loaded_as(declared: bool) -> Any:
        listed = [name for name, _ in names]
        loaded = scipy.io.loadmat(path, appendmat=False, variable_names=listed, mat_dtype=declared)
        arrays = {key: a for name in listed for key, a in _old_arrays(loaded.get(name), name)}
        return arrays[chosen(path, arrays, variable)]

    # MATLAB stores whole numbers narrowly. scipy can give the declared class, but not if complex.
    stored = loaded_as(declared=False)
    with warnings.catch_warnings(action="ignore"):
        return _picture(loaded_as(declared=True) if stored.dtype.kind in "ui" else stored)


def _picture(values: Array) -> Picture:
    """MATLAB's pictures have their rows and columns first. K-space shows its axes itself."""
    if np.iscomplexobj(values) or not 3 <= values.ndim <= 5:
        return Picture(values)
    axes = ("yxczt" if values.shape[2] in (1, 3) or values.ndim == 5 else "yxzt")[: values.ndim]
    return Picture(values, axes, None, {"guessed": True})


def chosen(path: Path, arrays: Mapping[str, Any], variable: str | None) -> str:
    """The name that was asked for, or else that of the only table."""
    if variable and variable in arrays:
        return variable
    names = [name for name, array in arrays.items() if array.size > 1]
    within = ("",) if variable is None else (variable + "{", variable + ".")
    named = [name for name in names if name.startswith(within)]
    tables = [name for name in named if sum(n > 1 for n in arrays[name].shape) > 1] or named
    if len(tables) == 1:
        return tables[0]
    if not names:
        raise InputError(f"{path} holds no array of numbers: save one in it")
    listed = ", ".join(names[:12]) + (", …" if names[12:] else "")
    problem = "several arrays" if tables else f"no array '{variable}'"
    example = f"{path}:{(tables or names)[0]}"
    raise InputError(f"{path} has {problem}: pick one of {listed}, as in '{example}'")


def _old_arrays(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if hasattr(value, "toarray"):
        yield name, value.toarray()
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _old_arrays(value.flat[0][field], f"{name}.{field}")
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for number, cell in enumerate(value.ravel("F"), 1):
            yield from _old_arrays(cell, f"{name}{{{number}}}")
    elif isinstance(value, np.ndarray) and value.dtype.kind in "buifc":
        yield name, value


def _hdf5_arrays(node: Any, name: str, root: Any, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    if depth > _DEEPEST:
        return
    if isinstance(node, h5py.Group):
        for key in (key for key in hdf5_members(node) if key[0] != "#"):
            yield from _hdf5_arrays(node[key], f"{name}.{key}".lstrip("."), root, depth + 1)
    elif node.dtype == object:
        for number, reference in enumerate(node[()].ravel(), 1):
            yield from _hdf5_arrays(root[reference], f"{name}{{{number}}}", root, depth + 1)
    elif node.attrs.get("MATLAB_class") != b"char" and "MATLAB_empty" not in node.attrs:
        yield name, node


def hdf5_members(group: Any) -> list[str]:
    """The names in an HDF5 group, but for links, which could lead to other files."""
    import h5py

    return [key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)]


def hdf5_values(dataset: Any) -> Array:
    """An HDF5 dataset's numbers, with (real, imag) records as complex."""
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name} is stored in other files: save it in one")
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
