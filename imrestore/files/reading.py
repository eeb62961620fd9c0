"""Read any supported file as a picture."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from imrestore.errors import InputError, missing_extra, warn
from imrestore.files import codecs, formats
from imrestore.files.codecs import table
from imrestore.files.picture import Admit, Picture
from imrestore.files.pipes import STDIN
from imrestore.files.shipped import sample_path
from imrestore.files.slices import assembled
from imrestore.files.unread import explained, refuse_if_known
from imrestore.limits import MAX_PIXELS, require_memory
from imrestore.measurements.mri.phantom import cine, phantom

if TYPE_CHECKING:
    from imrestore.files.codecs.ome_zarr import Lazy

LARGE = 2**25
"""Values. Solving so many as one volume takes about 3 GiB."""


def _within_limits(name: str, also: Admit | None, shape: tuple[int, ...], axes: str | None) -> None:
    colour = "c" in axes if axes else len(shape) > 2 and shape[-1] <= 4
    pixels = math.prod(shape) // (shape[(axes or "").find("c")] or 1 if colour else 1)
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{name} has {pixels:,} pixels, over the limit of {MAX_PIXELS:,}: split it, or "
            "restore it from OME-Zarr to OME-Zarr"
        )
    if also:
        also(shape, axes)
    require_memory(2 * math.prod(shape), f"split {name}")


def series_of(source: str) -> list[str]:
    """The names of a file's series. Any fault is left for reading to report."""
    with suppress(Exception):
        path, variable = formats.split_variable(source)
        if variable is None and (format := formats.identify(path)).name in formats.WITH_SERIES:
            return cast(codecs.SeriesReader, codecs.reader(format)).series(path)
    return [""]


def members_of(source: str) -> set[Path]:
    """The files that are read along with this one, as in a set of OME-TIFFs."""
    path = formats.split_variable(source)[0]
    with suppress(Exception):
        if formats.identify(path) is formats.TIFF:
            from imrestore.files.codecs.tiff import members

            return members(path)
    return {path}


def opened_if_large(source: str) -> tuple["Lazy", Picture] | None:
    """An OME-Zarr that is better not read at once."""
    path, variable = formats.split_variable(source)
    if not formats.is_zarr(path):
        return None
    with decoding(source):
        from imrestore.files.codecs.ome_zarr import opened

        values, picture = opened(path, variable)
    return (values, picture) if picture.pixels.size > LARGE else None


@contextmanager
def decoding(source: str | Path) -> Iterator[formats.Format]:
    """Gives the file's format, and turns whatever its codec raises into one line."""
    path, format = formats.split_variable(source)[0], None
    name = "standard input" if source in STDIN else path
    try:
        refuse_if_known(path, format := formats.identify(path))
        yield format
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        extra = format.extra if format else "formats"
        raise missing_extra(f"reading {name} ({error.name})", extra) from None
    except Exception as error:  # Decoders raise whatever they like on a damaged file.
        raise InputError(
            f"cannot read {name} as {format.name if format else 'a file'} "
            + explained(error, format)
        ) from None


def warn_of_passed_over(source: str | Path, picture: Picture) -> None:
    if picture.passed_over:
        name = "standard input" if source in STDIN else formats.split_variable(source)[0].name
        warn(f"not all of {name} is read. Passed over: {'; '.join(picture.passed_over)}")


def read_picture(source: str | Path, admit: Admit | None = None, decimal: str = "auto") -> Picture:
    """Read a file, FILE:NAME or `sample:NAME`. `decimal` is the mark in a text table."""
    return assembled(decoded(source, admit, decimal))


def decoded(source: str | Path, admit: Admit | None = None, decimal: str = "auto") -> Picture:
    """As its codec gives it, which for a scanner's slices is not yet `assembled`."""
    if str(source) == "sample:phantom":
        return Picture(phantom())
    if str(source) == "sample:cine":
        return Picture(cine(), "tyx")
    if str(source).startswith("sample:"):
        source = sample_path(str(source).removeprefix("sample:"))
    formats.require_file(source)
    path, variable = formats.split_variable(source)
    admit = partial(_within_limits, str(source), admit)
    with decoding(source) as format:
        kind, codec = format.name, codecs.reader(format)
        if hasattr(codec, "read_variable"):
            picture = codec.read_variable(path, admit, variable)
        elif variable is not None:
            raise InputError(f"{path} is {kind} and has no variables: drop ':{variable}'")
        elif format is formats.TEXT:
            picture = table.read(path, admit, decimal)
        else:
            picture = codec.read(path, admit)
    warn_of_passed_over(source, picture)
    pixels = picture.pixels
    if not pixels.dtype.isnative:
        picture = replace(picture, pixels=pixels.astype(pixels.dtype.newbyteorder("=")))
    return picture
