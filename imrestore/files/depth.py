"""Choose the type in which a picture is written, and round to it with a word on what is lost."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.files import formats
from imrestore.files.picture import Picture, full_scale

_MANY_CLIPPED = 0.01
"""Clipping this share of the values is warned of in any picture."""
_OVERSHOOT = 1.02
"""A measured peak of so many times the top has lost more than its noise."""
_FEW_LEVELS = 16
"""Values that span fewer levels than this show as bands."""
_EIGHT_BIT_PEAK = 300
"""Floats below this are taken for 0 to 255, with some overshoot."""
_ROWS = 256
"""Rounded at once, so that a large picture needs no more large arrays."""


class Storage(NamedTuple):
    """How a result's values are stored."""

    dtype: np.dtype[Any]
    scale: float | None = None
    """The factor by which they are multiplied first, if they are."""
    black: float = 0.0
    """What is subtracted before that."""

    def scaled(self, values: Array) -> Array:
        values = values - self.black if self.black else values
        return values if self.scale is None else values * self.scale


def storage_like(like: Picture, path: Path, depth: str, result: Array | None = None) -> Storage:
    """For a real `result` of the input `like`. A stated depth rescales only integers."""
    format = formats.output_format(path)
    own = np.dtype(np.uint8) if like.pixels.dtype == bool else like.pixels.dtype
    if depth == "same":
        return _nearest(own, like, like.pixels if result is None else result, path)
    if depth == "float":
        exact = np.result_type(own, np.float32)
        return Storage(exact if exact.name in format.depths else np.dtype(np.float32))
    dtype = np.dtype(formats.DEPTHS[depth])
    if own.kind not in "ui":
        return Storage(dtype)
    if own.itemsize == dtype.itemsize:  # Signed values stay so, where they can.
        return Storage(own if own.name in format.depths else dtype)
    return Storage(dtype, full_scale(dtype) / like.metadata.get("white", full_scale(own)))


def storage_of_magnitude(magnitude: Array, path: Path, depth: str) -> Storage:
    """An image from k-space has no range of its own, so it fills that of an integer type."""
    held = formats.output_format(path).depths
    dtype = np.dtype(formats.DEPTHS.get(depth) or ("float32" if "float32" in held else held[-1]))
    if dtype.kind == "f":
        return Storage(dtype)
    return Storage(dtype, full_scale(dtype) / (float(magnitude.max()) or 1.0))


def _nearest(own: np.dtype[Any], like: Picture, result: Array, path: Path) -> Storage:
    """The input's type, or else the nearest that the format has, with the values fitted to it."""
    format = formats.output_format(path)
    if wider := [name for name in format.depths if np.can_cast(own, name)]:
        return Storage(own if own.name in format.depths else np.dtype(wider[0]))
    storage = Storage(np.dtype(format.depths[-1]))
    if storage.dtype.kind == "u":
        storage = _fitted(like, result, storage.dtype)
    changes = [f"raised by {-storage.black:g}"] * bool(storage.black)
    changes += [f"multiplied by {storage.scale:.6g}"] if storage.scale else []
    warn(
        f"{format.name} cannot hold {own.name}, so {path.name} is {storage.dtype} "
        f"and {', then '.join(changes) or 'not rescaled'}: .tif keeps the depth"
    )
    return storage


def _fitted(like: Picture, result: Array, widest: np.dtype[Any]) -> Storage:
    """In unsigned integers. Values that fit stay as they are, unless the format fixed their white.
    Otherwise white becomes the top: the type's for 16 bits, and else the highest value."""
    kind, top = like.pixels.dtype.kind, full_scale(widest)
    if white := like.metadata.get("white"):
        return Storage(widest, top / white)
    (low, high), (lowest, highest) = _range(like.pixels), _range(result)
    if kind == "f" and high < _FEW_LEVELS:  # Such floats are shares of white.
        return Storage(widest, top / (1 if high <= 1 else max(high, highest)))
    if kind == "f" and high < _EIGHT_BIT_PEAK:
        return Storage(np.dtype(np.uint8))
    # Negative integers are levels, as in CT. Negative floats are mostly noise about a black of 0.
    black = float(np.floor(lowest)) if kind == "i" and low < 0 else 0.0
    if high - black <= top:
        return Storage(widest, None, black)
    white = full_scale(like.pixels.dtype) if like.pixels.dtype == np.uint16 else max(high, highest)
    return Storage(widest, top / (white - black), black)


def _range(values: Array) -> tuple[float, float]:
    """Of 0 and those that are finite."""
    finite = np.isfinite(values)
    return float(values.min(initial=0, where=finite)), float(values.max(initial=0, where=finite))


def quantised(values: Array, dtype: np.dtype[Any]) -> Array:
    """Rounded and clipped to a type. In integers, NaN becomes 0."""
    if dtype.kind in "fc":
        limit = np.finfo(dtype).max
        finite = values.clip(-limit, limit) if dtype.itemsize == 2 else values
        return finite.astype(dtype, copy=False)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    out = np.empty(values.shape, dtype)
    for part in _slices(values):
        rounded = _rounded(values[part], dtype)
        out[part] = rounded.clip(low, np.nextafter(high, 0) if dtype.itemsize == 8 else high)
    return out


def _slices(values: Array) -> list[slice]:
    return [slice(i, i + _ROWS) for i in range(0, len(values), _ROWS)]


def _rounded(values: Array, dtype: np.dtype[Any]) -> Array:
    rounded = np.rint(values.astype(np.float64 if dtype.itemsize > 2 else np.float32))
    rounded[np.isnan(rounded)] = 0
    return rounded


def warn_of_rounding(
    values: Array, storage: Storage, original: Array | None, path: Path, measured: bool
) -> None:
    """Of `values` that are scaled already, and were restored from the `original`.

    The few highest peaks matter if they are `measured`, as a photograph's glints are not.
    """
    dtype = storage.dtype
    if dtype.kind not in "ui":
        return
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    same_range = original is not None and (original.dtype == dtype or storage.scale is not None)
    clipped, peak = 0, high
    for part in _slices(values):
        rounded = _rounded(values[part], dtype)
        outside = (rounded < low) | (rounded > high)
        if original is not None and same_range and original.dtype.kind in "ui":
            ends = np.iinfo(original.dtype)  # What lies on these was clipped already.
            outside &= (original[part] > ends.min) & (original[part] < ends.max)
        clipped += int(np.count_nonzero(outside))
        peak = max(peak, rounded[outside].max(initial=0))
    if clipped > _MANY_CLIPPED * values.size:
        warn(
            f"{clipped / values.size:.0%} of {path.name} is clipped to {low}–{high}: "
            f"{_in_floats(path)} to keep what is beyond black and white, or try --strength 2 "
            "if edges have halos"
        )
    elif measured and peak > _OVERSHOOT * high:
        warn_of_peaks(peak, high, path)
    coarser = original is not None and (original.dtype.kind == "f" or (storage.scale or 1) < 1)
    if coarser and 0 < (span := np.ptp(values)) < _FEW_LEVELS:
        warn(
            f"the values span only {span:.3g}, so rounding flattens {path.name}: {_in_floats(path)}"
        )


def warn_of_peaks(peak: float, top: float, path: Path) -> None:
    warn(
        f"the peaks reach {peak:.0f} and are clipped to {top} in {path.name}: "
        f"{_in_floats(path)} to keep them"
    )


def _in_floats(path: Path) -> str:
    """How to get this output unrounded."""
    held = formats.output_format(path).holds("float")
    return "use --depth float" if held else "write .tif with --depth float"
