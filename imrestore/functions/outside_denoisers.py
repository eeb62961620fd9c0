"""A user's own denoiser, as a Python function or an ONNX model, with what it returns checked."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_count
from imrestore.errors import InputError, missing_extra
from imrestore.functions.denoisers import Denoise

_MULTIPLE = 16
"""Networks halve their pictures up to four times."""


def checked_result(result: Any, shape: tuple[int, ...]) -> Array:
    values = np.asarray(result)
    if values.shape != shape or values.dtype.kind not in "fiu":
        raise InputError(
            f"the denoiser made {values.dtype} {values.shape} of a picture {shape}: "
            "it must return real numbers in the same shape"
        )
    if not np.isfinite(values).all():
        raise InputError("the denoiser returned NaN or infinity: check the range that it expects")
    return values


def of_function(function: Callable[[Array, float], Any], unit: float) -> Denoise:
    """It gets (rows, columns) or (rows, columns, channels), and σ, in the input's own units."""

    def denoise(planes: Array, level: float) -> Array:
        image = unit * (planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1))
        result = checked_result(function(np.ascontiguousarray(image), unit * level), image.shape)
        return np.moveaxis(np.atleast_3d(result), -1, 0) / unit

    return denoise


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:160]


@cache
def _session(path: str, stamp: tuple[int, int], threads: int) -> Any:
    """`stamp` tells a file that has changed."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read on import, and is on by default.
    try:
        import onnxruntime
    except ImportError:
        raise missing_extra("--denoiser", "onnx") from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    try:
        return onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    except Exception as error:  # Its errors share no base.
        raise InputError(f"cannot load {path} ({_one_line(error)}): give an ONNX model") from None


def of_onnx(path: str) -> Denoise:
    """Its first input is (1, channels, rows, columns), with values of up to about 1.

    σ goes to a second input, or if there are 2 or 4 channels to the last of them, as for DRUNet.
    """
    try:
        status = os.stat(path)
    except OSError:
        raise InputError(f"--denoiser {path} does not exist: give an ONNX file") from None
    session = _session(path, (status.st_size, status.st_mtime_ns), thread_count())
    picture, *others = session.get_inputs() or [None]
    declared = [n if isinstance(n, int) else None for n in (picture.shape if picture else ())]
    if (
        len(declared) != 4
        or declared[1] not in (None, 1, 2, 3, 4)
        or any(declared[2:])
        or others[1:]
    ):
        raise InputError(
            f"{path} takes {[each.shape for each in session.get_inputs()]}: export it for (1, 1 to "
            "4 channels, any rows, any columns), and σ as a second input if it has one"
        )
    mapped = declared[1] in (2, 4)

    def run(planes: Array, level: float) -> Array:
        given = np.concatenate([planes, np.full_like(planes[:1], level)]) if mapped else planes
        feed = {picture.name: given[None]}
        for each in others:
            free = (1, 1, *planes.shape[1:])[4 - len(each.shape) :] if each.shape[3:] else (1,) * 3
            shape = [n if isinstance(n, int) else m for n, m in zip(each.shape, free, strict=False)]
            feed[each.name] = np.full(shape, level, np.float32)
        try:
            result = session.run(None, feed)[0]
        except Exception as error:
            raise InputError(f"{path} failed ({_one_line(error)}): check its inputs") from None
        return checked_result(result, (1, *planes.shape))[0]

    def denoise(planes: Array, level: float) -> Array:
        _, rows, columns = planes.shape
        margins = (0, 0), (0, -rows % _MULTIPLE), (0, -columns % _MULTIPLE)
        padded = np.pad(planes.astype(np.float32), margins, "symmetric")
        wanted = (declared[1] or len(planes)) - mapped
        if wanted == len(planes):
            return run(padded, level)[:, :rows, :columns]
        each = [run(np.stack([plane] * wanted), level).mean(axis=0) for plane in padded]
        return np.stack(each)[:, :rows, :columns]

    return denoise
