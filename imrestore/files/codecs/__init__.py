"""One module for each family of formats, imported only when a file needs it."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Protocol

from imrestore.files.formats import Format
from imrestore.files.picture import Admit, Picture


class Reader(Protocol):
    def read(self, path: Path, admit: Admit) -> Picture:
        """Call `admit` before decoding the pixels."""


class VariableReader(Protocol):
    def read_variable(self, path: Path, admit: Admit, variable: str | None) -> Picture:
        """`read` for a file of several arrays, where FILE:NAME picks one."""


class Encoder(Protocol):
    def write(self, file: BinaryIO, picture: Picture, extension: str) -> None:
        """`picture` has been through `writing.prepare`."""


class SeriesReader(VariableReader, Protocol):
    def series(self, path: Path) -> list[str]:
        """The names of the pictures that a batch would restore. They may be empty."""


if TYPE_CHECKING:  # List a new codec here, and mypy checks its signatures.
    from . import (
        cfl,
        czi,
        deltavision,
        dicom,
        fits,
        hdf5,
        heif,
        lif,
        matlab,
        mrc,
        nd2,
        netpbm,
        nifti,
        npy,
        npz,
        ome_zarr,
        pillow,
        png,
        raw,
        tiff,
    )

    _READERS: list[Reader] = [
        cfl,
        dicom,
        heif,
        mrc,
        netpbm,
        nifti,
        npy,
        pillow,
        png,
        raw,
    ]
    _VARIABLE_READERS: list[VariableReader] = [fits, hdf5, matlab, npz]
    _SERIES_READERS: list[SeriesReader] = [czi, deltavision, lif, nd2, ome_zarr, tiff]
    _ENCODERS: list[Encoder] = [cfl, fits, netpbm, nifti, npy, pillow, png, tiff]


def reader(format: Format) -> Reader | VariableReader:
    """A text table is the exception: its `read` also takes the decimal mark."""
    return import_module(f"{__name__}.{format.codec}")


def encoder(format: Format) -> Encoder:
    return import_module(f"{__name__}.{format.codec}")
