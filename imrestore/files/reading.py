"""Read any supported file as a picture."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from imrestore.errors import InputError, missing_extra
from imrestore.files import codecs, formats
from imrestore.files.codecs import table
from imrestore.files.picture import Admit, Picture
from imrestore.files.shipped import sample_path
from imrestore.limits import MAX_PIXELS, require_memory
from imrestore.measurements.mri.phantom import phantom


def _within_limits(name: str, also: Admit | None, shape: tuple[int, ...], axes: str | None) -> None:
    colour = "c" in axes if axes else len(shape) > 2 and shape[-1] <= 4
    pixels = math.prod(shape) // (shape[(axes or "").find("c")] or 1 if colour else 1)
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{name} has {pixels:,} pixels, over the limit of {MAX_PIXELS:,}: split it"
        )
    if also:
        also(shape, axes)
    require_memory(2 * math.prod(shape), f"split {name}")


def read_picture(source: str | Path, admit: Admit | None = None, decimal: str = "auto") -> Picture:
    """Read a file, FILE:NAME or `sample:NAME`. `decimal` is the mark in a text table."""
    if str(source) == "sample:phantom":
        return Picture(phantom())
    if str(source).startswith("sample:"):
        source = sample_path(str(source).removeprefix("sample:"))
    formats.require_file(source)
    path, variable = formats.split_variable(source)
    admit = partial(_within_limits, str(source), admit)
    kind = "a file"
    try:
        format = formats.identify(path)
        kind, codec = format.name, codecs.reader(format)
        if hasattr(codec, "read_variable"):
            picture = codec.read_variable(path, admit, variable)
        elif variable is not None:
            raise InputError(f"{path} is {kind} and has no variables: drop ':{variable}'")
        elif format is formats.TEXT:
            picture = table.read(path, admit, decimal)
        else:
            picture = codec.read(path, admit)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise missing_extra(f"reading {path} ({error.name})") from None
    except Exception as error:  # Decoders raise whatever they like on a damaged file.
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:120]
        raise InputError(
            f"cannot read {path} as {kind} ({cause or type(error).__name__}): "
            "it may be damaged or cut short, so copy or export it again"
        ) from None
    pixels = picture.pixels
    if not pixels.dtype.isnative:
        picture = replace(picture, pixels=pixels.astype(pixels.dtype.newbyteorder("=")))
    return picture
